// Sorting with a comparator: the library's sort on integers, floats, strings and records, shuffled and nearly in order.
// The numbers are boxed, because the sort for primitives takes no comparator and is another algorithm.

import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;

final class Sorting {
    record Runner(int bib, String surname, int age, double time) {
        /** Orders by decade of age, and within it by time. */
        int compareRank(Runner other) {
            if (decade() != other.decade()) return Integer.compare(decade(), other.decade());
            return Double.compare(time, other.time);
        }

        int decade() {
            return age / 10;
        }
    }

    static <T> List<T> sorted(List<T> items, Comparator<T> order) {
        var copy = new ArrayList<>(items);
        copy.sort(order);
        return copy;
    }

    static int bibsOf(List<Runner> runners) {
        return Checksum.of(runners.stream().mapToInt(Runner::bib));
    }

    static long[] workload(List<Runner> runners) {
        List<Runner> ranked = sorted(runners, Runner::compareRank);
        // Many runners share a surname, so this result also depends on the sort being stable.
        List<Runner> alphabetical = sorted(runners, (a, b) -> a.surname().compareTo(b.surname()));
        List<Double> times = sorted(runners.stream().map(Runner::time).toList(), Comparator.reverseOrder());
        List<Integer> seconds = sorted(runners.stream().map(each -> (int) each.time()).toList(), Integer::compare);
        List<Integer> handicapped = sorted(seconds.stream().map(each -> each + each % 7).toList(), Integer::compare);
        return new long[] {
            bibsOf(ranked),
            bibsOf(alphabetical),
            Checksum.of(times.stream().mapToInt(Double::intValue)),
            Checksum.of(handicapped),
        };
    }

    public static void main(String[] arguments) {
        var random = new SeededRandom(1896);
        var syllables = List.of("an ber cas dor ek fal gun hol is jen kov lind mar nor ost pet".split(" "));
        var entrants = new ArrayList<Runner>();
        for (int bib = 1; bib <= 20_000; bib++) {
            String surname = random.pick(syllables) + random.pick(syllables) + random.pick(syllables);
            entrants.add(new Runner(bib, surname, random.between(18, 79), random.fraction() * 9000 + 7500));
        }
        Benchmark.run(arguments, Sorting::workload, entrants, 330165, 311348, 305920, 591703);
    }
}
