// Linked lists: builds, filters, maps, reverses and merge-sorts singly linked lists.

import java.util.ArrayList;
import java.util.Arrays;
import java.util.function.IntBinaryOperator;
import java.util.function.IntConsumer;
import java.util.function.IntPredicate;
import java.util.function.IntUnaryOperator;

final class Lists {
    static final class Cell {
        final int item;
        Cell next;

        Cell(int item) {
            this.item = item;
        }
    }

    /** A singly linked list that knows both of its ends. */
    static final class Chain {
        private Cell head;
        private Cell tail;

        static Chain of(int[] items) {
            var chain = new Chain();
            for (int each : items) chain.add(each);
            return chain;
        }

        boolean isEmpty() {
            return head == null;
        }

        boolean hasSeveral() {
            return head != tail;
        }

        int first() {
            return head.item;
        }

        void add(int item) {
            var cell = new Cell(item);
            if (isEmpty()) head = cell;
            else tail.next = cell;
            tail = cell;
        }

        int removeFirst() {
            int item = head.item;
            head = head.next;
            if (head == null) tail = null;
            return item;
        }

        void forEach(IntConsumer action) {
            for (Cell cell = head; cell != null; cell = cell.next) action.accept(cell.item);
        }

        int reduce(int initial, IntBinaryOperator combine) {
            int result = initial;
            for (Cell cell = head; cell != null; cell = cell.next) result = combine.applyAsInt(result, cell.item);
            return result;
        }

        Chain map(IntUnaryOperator function) {
            var result = new Chain();
            forEach(each -> result.add(function.applyAsInt(each)));
            return result;
        }

        Chain filter(IntPredicate predicate) {
            var result = new Chain();
            forEach(each -> {
                if (predicate.test(each)) result.add(each);
            });
            return result;
        }

        /** Turns the links around in place. */
        void turnAround() {
            Cell cell = head;
            tail = head;
            head = null;
            while (cell != null) {
                Cell following = cell.next;
                cell.next = head;
                head = cell;
                cell = following;
            }
        }

        /** A merge sort that deals the items alternately into two halves. */
        Chain ascending() {
            if (!hasSeveral()) return this;
            Chain[] halves = {new Chain(), new Chain()};
            int turn = 0;
            for (Cell cell = head; cell != null; cell = cell.next) {
                halves[turn].add(cell.item);
                turn = 1 - turn;
            }
            return halves[0].ascending().mergeWith(halves[1].ascending());
        }

        /** Uses up two ascending lists to make one. */
        Chain mergeWith(Chain other) {
            var result = new Chain();
            while (!isEmpty() && !other.isEmpty()) {
                result.add(first() <= other.first() ? removeFirst() : other.removeFirst());
            }
            forEach(result::add);
            other.forEach(result::add);
            return result;
        }
    }

    static Chain withoutMultiples(Chain chain, int divisor) {
        return chain.filter(each -> each % divisor > 0).map(each -> each + divisor);
    }

    static long[] workload(int[] items) {
        Chain chain = Chain.of(items);
        var sums = new ArrayList<Integer>();
        for (int divisor = 2; divisor <= 36; divisor++) {
            sums.add(withoutMultiples(chain, divisor).ascending().reduce(0, Checksum::mix));
            chain.turnAround();
            sums.add(chain.reduce(0, Checksum::mix));
        }
        return new long[] {Checksum.of(sums)};
    }

    public static void main(String[] arguments) {
        var random = new SeededRandom(977);
        var numbers = new int[3000];
        Arrays.setAll(numbers, index -> random.below(100_000));
        Benchmark.run(arguments, Lists::workload, numbers, 782404);
    }
}
