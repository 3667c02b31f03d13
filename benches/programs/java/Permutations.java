// Permutations: tries every order of visiting some towns, to find the shortest and the longest round trip.

import java.util.Arrays;
import java.util.IntSummaryStatistics;
import java.util.function.Consumer;
import java.util.stream.LongStream;

final class Permutations {
    /** Enumerates the orders of some items by rearranging one array in place. */
    static final class Arrangements<T> {
        private final T[] items;

        Arrangements(T[] items) {
            this.items = items.clone();
        }

        void forEach(Consumer<T[]> action) {
            forEachFrom(0, action);
        }

        private void forEachFrom(int start, Consumer<T[]> action) {
            if (start == items.length - 1) {
                action.accept(items);
                return;
            }
            for (int index = start; index < items.length; index++) {
                exchange(start, index);
                forEachFrom(start + 1, action);
                exchange(start, index);
            }
        }

        private void exchange(int index, int other) {
            T item = items[index];
            items[index] = items[other];
            items[other] = item;
        }
    }

    /** A place on a grid of streets. */
    record Town(int east, int north) {
        int distanceTo(Town other) {
            return Math.abs(east - other.east) + Math.abs(north - other.north);
        }
    }

    static int roundTrip(Town[] towns) {
        int length = 0;
        Town previous = towns[towns.length - 1];
        for (Town each : towns) {
            length += previous.distanceTo(each);
            previous = each;
        }
        return length;
    }

    /** The lengths of the shortest and the longest round trip, and of all of them together. */
    static LongStream survey(Town[] towns) {
        var lengths = new IntSummaryStatistics();
        new Arrangements<>(towns).forEach(route -> lengths.accept(roundTrip(route)));
        return LongStream.of(lengths.getMin(), lengths.getMax(), lengths.getSum());
    }

    static long[] workload(Town[][] areas) {
        return Arrays.stream(areas).flatMapToLong(Permutations::survey).toArray();
    }

    public static void main(String[] arguments) {
        var random = new SeededRandom(4021);
        var counties = new Town[2][9];
        for (Town[] towns : counties) Arrays.setAll(towns, index -> new Town(random.below(100), random.below(100)));
        Benchmark.run(arguments, Permutations::workload, counties, 338, 724, 202305600, 320, 680, 185431680);
    }
}
