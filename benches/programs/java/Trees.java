// Allocation and collection: immutable binary search trees, of which some versions live long and most die young.

import java.util.ArrayList;
import java.util.Arrays;
import java.util.function.IntBinaryOperator;

final class Trees {
    sealed interface Tree {
        /** A tree with one more key, which shares all but the path to it with this one. */
        Tree with(int newKey);

        /** A wholly new tree, with the offset added to each key. */
        Tree shiftedBy(int offset);

        int height();

        int reduce(int initial, IntBinaryOperator combine);
    }

    /** The tree without keys. Its one instance ends every branch. */
    enum Empty implements Tree {
        TREE;

        @Override
        public Tree with(int newKey) {
            return new Branch(this, newKey, this);
        }

        @Override
        public Tree shiftedBy(int offset) {
            return this;
        }

        @Override
        public int height() {
            return 0;
        }

        @Override
        public int reduce(int initial, IntBinaryOperator combine) {
            return initial;
        }
    }

    record Branch(Tree left, int key, Tree right) implements Tree {
        @Override
        public Tree with(int newKey) {
            if (newKey < key) return new Branch(left.with(newKey), key, right);
            if (newKey > key) return new Branch(left, key, right.with(newKey));
            return this;
        }

        @Override
        public Tree shiftedBy(int offset) {
            return new Branch(left.shiftedBy(offset), key + offset, right.shiftedBy(offset));
        }

        @Override
        public int height() {
            return 1 + Math.max(left.height(), right.height());
        }

        @Override
        public int reduce(int initial, IntBinaryOperator combine) {
            return right.reduce(combine.applyAsInt(left.reduce(initial, combine), key), combine);
        }
    }

    static long[] workload(int[] keys) {
        Tree tree = Empty.TREE;
        var versions = new ArrayList<Tree>();
        for (int count = 1; count <= keys.length; count++) {
            tree = tree.with(keys[count - 1]);
            if (count % 1500 == 0) versions.add(tree.shiftedBy(count));
        }
        return new long[] {
            versions.stream().mapToInt(Tree::height).sum(),
            Checksum.of(versions.stream().mapToInt(each -> each.reduce(0, Checksum::mix))),
        };
    }

    public static void main(String[] arguments) {
        var random = new SeededRandom(8128);
        var numbers = new int[20_000];
        Arrays.setAll(numbers, index -> random.below(1_000_000));
        Benchmark.run(arguments, Trees::workload, numbers, 377, 547437);
    }
}
