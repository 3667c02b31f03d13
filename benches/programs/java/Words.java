// Strings and Maps: writes a long text by appending, counts its words and word pairs, and formats a report.

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Supplier;
import java.util.stream.Stream;

final class Words {
    static String withCapital(String text) {
        return Character.toUpperCase(text.charAt(0)) + text.substring(1);
    }

    static String withoutStop(String text) {
        return text.endsWith(".") ? text.substring(0, text.length() - 1) : text;
    }

    /** The spaces that fill the text out to the width. */
    static String padding(String text, int width) {
        return " ".repeat(Math.max(width - text.length(), 0));
    }

    /** Counts how often it is given each key. */
    static final class Tally<T> {
        private final Map<T, Integer> counts = new LinkedHashMap<>();

        int size() {
            return counts.size();
        }

        int countOf(T key) {
            return counts.getOrDefault(key, 0);
        }

        void add(T key) {
            counts.merge(key, 1, Integer::sum);
        }

        /** A line for each key that came at least so many times, in order of first appearance. */
        String report(int least) {
            var report = new StringBuilder();
            counts.forEach((key, count) -> {
                if (count < least) return;
                String name = key.toString();
                String figure = count.toString();
                report.append(name).append(padding(name, 24)).append(padding(figure, 6)).append(figure).append('\n');
            });
            return report.toString();
        }
    }

    static String compose(List<List<String>> sentences) {
        var text = new StringBuilder();
        for (List<String> sentence : sentences) {
            for (int index = 0; index < sentence.size(); index++) {
                if (index == 0) text.append(withCapital(sentence.get(index)));
                else text.append(' ').append(sentence.get(index));
            }
            text.append(".\n");
        }
        return text.toString();
    }

    static long[] workload(List<List<String>> sentences) {
        var singles = new Tally<String>();
        var pairs = new Tally<String>();
        var letters = new Tally<Character>();
        for (String line : compose(sentences).trim().split("\n")) {
            String previous = null;
            for (String word : withoutStop(line).toLowerCase(Locale.ROOT).split(" ")) {
                singles.add(word);
                if (previous != null) pairs.add(previous + " " + word);
                previous = word;
            }
        }
        String report = singles.report(1) + pairs.report(2);
        for (char letter : report.toCharArray()) letters.add(letter);
        int sample = Checksum.of(Stream.of('a', 'e', '1', '2', ' ').mapToInt(letters::countOf));
        return new long[] {singles.size(), pairs.size(), report.length(), sample};
    }

    static <T> List<T> draw(int count, Supplier<T> source) {
        return Stream.generate(source).limit(count).toList();
    }

    public static void main(String[] arguments) {
        var random = new SeededRandom(1611);
        var syllables = List.of("ka lo mi ren tu sha vor el din qua bri os ne pa zul fen".split(" "));
        var vocabulary = draw(1500, () -> String.join("", draw(random.between(1, 4), () -> random.pick(syllables))));
        // Drawing the bound first favours the early words, as natural text favours a few.
        Supplier<String> word = () -> vocabulary.get(random.below(random.between(1, vocabulary.size())));
        var story = draw(6000, () -> draw(random.between(4, 14), word));
        Benchmark.run(arguments, Words::workload, story, 972, 38158, 211328, 263227);
    }
}
