// A Lehmer generator of pseudo-random numbers, which draws the same sequence as Harding's.

import java.util.List;

final class SeededRandom {
    private long state;

    SeededRandom(int seed) {
        state = seed;
    }

    int next() {
        state = state * 48271 % 2147483647;
        return (int) state;
    }

    /** An integer from zero up to, and without, the limit. */
    int below(int limit) {
        return next() % limit;
    }

    /** An integer in the range, both ends included. */
    int between(int low, int high) {
        return low + below(high - low + 1);
    }

    /** A number between zero and one. */
    double fraction() {
        return next() / 2147483647.0;
    }

    <T> T pick(List<T> items) {
        return items.get(below(items.size()));
    }
}
