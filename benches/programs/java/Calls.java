// Recursive calls: four counting problems, each solved straight from its recurrence.

final class Calls {
    /** The ways to climb this many stairs, taking one, two or three at a time. */
    static int climbs(int stairs) {
        if (stairs < 0) return 0;
        if (stairs == 0) return 1;
        return climbs(stairs - 1) + climbs(stairs - 2) + climbs(stairs - 3);
    }

    /** The ways to choose some of this many things, by Pascal's rule. */
    static int choose(int things, int count) {
        if (count == 0 || count == things) return 1;
        return choose(things - 1, count - 1) + choose(things - 1, count);
    }

    /** The ways to write the number as a sum of parts no greater than the largest. */
    static int partitions(int number, int largest) {
        if (number == 0) return 1;
        if (number < 0 || largest == 0) return 0;
        return partitions(number - largest, largest) + partitions(number, largest - 1);
    }

    /** The ways to cover a strip of three rows and this many columns with dominoes. */
    static int tilings(int columns) {
        if (columns < 2) return 1 - columns;
        return tilings(columns - 2) + notchedTilings(columns - 1) + notchedTilings(columns - 1);
    }

    /** The same for a strip that lacks a corner. */
    static int notchedTilings(int columns) {
        if (columns < 2) return columns;
        return tilings(columns - 1) + notchedTilings(columns - 2);
    }

    static long[] workload(int n) {
        return new long[] {climbs(n), choose(n, 8), partitions(n * 2, n), tilings(n + 1)};
    }

    public static void main(String[] arguments) {
        Benchmark.run(arguments, Calls::workload, 23, 755476, 490314, 101050, 5757961);
    }
}
