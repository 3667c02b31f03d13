// Folds integers that are not negative into a small one that depends on their order.

import java.util.stream.IntStream;

final class Checksum {
    private Checksum() {}

    static int mix(int sum, int integer) {
        return (int) ((sum * 31L + integer) % 1000003);
    }

    static int of(int... integers) {
        int sum = 0;
        for (int each : integers) sum = mix(sum, each);
        return sum;
    }

    static int of(Iterable<Integer> integers) {
        int sum = 0;
        for (int each : integers) sum = mix(sum, each);
        return sum;
    }

    /** The stream has to be sequential, since mixing is not associative. */
    static int of(IntStream integers) {
        return integers.reduce(0, Checksum::mix);
    }
}
