// Times a workload as often as the command line asks, checks each result, and prints each time in milliseconds.

import java.util.Arrays;
import java.util.Collections;
import java.util.function.Function;

final class Benchmark {
    private Benchmark() {}

    /** Runs the workload on the input, which it must not change. Every run has to return the expected integers. */
    static <T> void run(String[] arguments, Function<T, long[]> workload, T input, long... expected) {
        // Each run fetches its input from a list, so a compiler cannot take it for a constant and hoist the work.
        for (T each : Collections.nCopies(iterations(arguments), input)) {
            long start = System.nanoTime();
            long[] result = workload.apply(each);
            long elapsed = System.nanoTime() - start;
            if (!Arrays.equals(result, expected)) {
                throw new AssertionError(
                        "expected " + Arrays.toString(expected) + " but got " + Arrays.toString(result));
            }
            System.out.println(elapsed / 1e6);
        }
    }

    /** The first argument of the program, or one. */
    private static int iterations(String[] arguments) {
        int count = arguments.length == 0 ? 1 : Integer.parseInt(arguments[0]);
        if (count < 1) throw new IllegalArgumentException("ITERATIONS must be a positive integer");
        return count;
    }
}
