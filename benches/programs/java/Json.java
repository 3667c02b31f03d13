// A JSON parser that works a character at a time: reads a catalogue, surveys it, and writes it out again.
// It knows all of JSON but the escape for a code point.

import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;

final class Json {
    // ==== Reading

    static final class MalformedJson extends RuntimeException {
        private static final long serialVersionUID = 1;

        MalformedJson(String message) {
            super(message);
        }
    }

    /** A position in a text. Past the end, the present character is zero. */
    static final class Cursor {
        private final String text;
        int position = -1;
        char current;

        Cursor(String text) {
            this.text = text;
            advance();
        }

        boolean atEnd() {
            return position >= text.length();
        }

        boolean atDigit() {
            return current >= '0' && current <= '9';
        }

        boolean atSpace() {
            return current == ' ' || current == '\n' || current == '\t' || current == '\r';
        }

        String textSince(int start) {
            return text.substring(start, position);
        }

        void skipSpace() {
            while (atSpace()) advance();
        }

        MalformedJson failure(String problem) {
            return new MalformedJson(problem + " at " + position);
        }

        void advance() {
            position++;
            current = atEnd() ? 0 : text.charAt(position);
        }

        /** Steps over the character if it comes next, and returns whether it did. */
        boolean accept(char character) {
            if (current != character) return false;
            advance();
            return true;
        }

        void expect(char character) {
            if (!accept(character)) throw failure("expected " + character);
        }

        void skipDigits() {
            if (!atDigit()) throw failure("expected a digit");
            while (atDigit()) advance();
        }
    }

    /** Makes Maps, Lists, Strings, numbers, Booleans and null from a text, by recursive descent. */
    static final class JsonReader {
        private final Cursor cursor;

        private JsonReader(String text) {
            cursor = new Cursor(text);
        }

        static Object read(String text) {
            return new JsonReader(text).readDocument();
        }

        private Object readDocument() {
            Object document = readPadded();
            if (!cursor.atEnd()) throw cursor.failure("expected the end");
            return document;
        }

        private Object readPadded() {
            cursor.skipSpace();
            Object element = readElement();
            cursor.skipSpace();
            return element;
        }

        private Object readElement() {
            return switch (cursor.current) {
                case '"' -> readString();
                case '{' -> readObject();
                case '[' -> readArray();
                case 't' -> readWord("true", true);
                case 'f' -> readWord("false", false);
                case 'n' -> readWord("null", null);
                default -> readNumber();
            };
        }

        private Object readWord(String word, Object meaning) {
            for (int index = 0; index < word.length(); index++) cursor.expect(word.charAt(index));
            return meaning;
        }

        /** Runs the action for each of the parts that commas separate between the brackets. */
        private void between(char opener, char closer, Runnable action) {
            cursor.expect(opener);
            cursor.skipSpace();
            if (cursor.accept(closer)) return;
            do {
                action.run();
            } while (cursor.accept(','));
            cursor.expect(closer);
        }

        private List<Object> readArray() {
            var elements = new ArrayList<Object>();
            between('[', ']', () -> elements.add(readPadded()));
            return elements;
        }

        private Map<String, Object> readObject() {
            var members = new LinkedHashMap<String, Object>();
            between('{', '}', () -> members.put(readKey(), readPadded()));
            return members;
        }

        private String readKey() {
            cursor.skipSpace();
            String key = readString();
            cursor.skipSpace();
            cursor.expect(':');
            return key;
        }

        private String readString() {
            cursor.expect('"');
            String string = readPlainText();
            while (cursor.accept('\\')) string = string + readEscape() + readPlainText();
            cursor.expect('"');
            return string;
        }

        private String readPlainText() {
            int start = cursor.position;
            while (cursor.current >= ' ' && cursor.current != '"' && cursor.current != '\\') cursor.advance();
            return cursor.textSince(start);
        }

        private char readEscape() {
            char character = switch (cursor.current) {
                case 'n' -> '\n';
                case 't' -> '\t';
                case 'r' -> '\r';
                case 'b' -> '\b';
                case 'f' -> '\f';
                case '/', '"', '\\' -> cursor.current;
                default -> throw cursor.failure("unknown escape");
            };
            cursor.advance();
            return character;
        }

        private Number readNumber() {
            int start = cursor.position;
            cursor.accept('-');
            if (!cursor.accept('0')) cursor.skipDigits();
            boolean hasFraction = skipFraction();
            boolean hasExponent = skipExponent();
            String digits = cursor.textSince(start);
            if (hasFraction || hasExponent) return Double.valueOf(digits);
            return Long.valueOf(digits);
        }

        private boolean skipFraction() {
            if (!cursor.accept('.')) return false;
            cursor.skipDigits();
            return true;
        }

        private boolean skipExponent() {
            if (!cursor.accept('e') && !cursor.accept('E')) return false;
            if (!cursor.accept('+')) cursor.accept('-');
            cursor.skipDigits();
            return true;
        }
    }

    // ==== Visiting

    interface Visitor {
        void visitConstant(Boolean constant);

        void visitNumber(Number number);

        void visitString(String string);

        void visitArray(List<?> elements);

        void visitObject(Map<?, ?> members);

        /** The library's classes take no new methods, so the visitor asks what an element is. */
        default void visit(Object element) {
            if (element instanceof Number number) visitNumber(number);
            else if (element instanceof String string) visitString(string);
            else if (element == null || element instanceof Boolean) visitConstant((Boolean) element);
            else if (element instanceof List<?> elements) visitArray(elements);
            else visitObject((Map<?, ?>) element);
        }
    }

    /** Counts what a document holds. */
    static final class Survey implements Visitor {
        int constants;
        double total;
        int characters;
        int containers;
        int deepest;
        private int depth;

        @Override
        public void visitConstant(Boolean constant) {
            constants++;
        }

        @Override
        public void visitNumber(Number number) {
            total += number.doubleValue();
        }

        @Override
        public void visitString(String string) {
            characters += string.length();
        }

        @Override
        public void visitArray(List<?> elements) {
            descend(() -> elements.forEach(this::visit));
        }

        @Override
        public void visitObject(Map<?, ?> members) {
            descend(() -> members.forEach((key, element) -> {
                visitString((String) key);
                visit(element);
            }));
        }

        private void descend(Runnable action) {
            containers++;
            depth++;
            deepest = Math.max(deepest, depth);
            action.run();
            depth--;
        }
    }

    // ==== Writing

    /** Writes a document with each part of a container on an indented line of its own. */
    static final class JsonWriter implements Visitor {
        private final StringBuilder text = new StringBuilder();
        private int depth;

        static String write(Object document) {
            var writer = new JsonWriter();
            writer.visit(document);
            return writer.text.toString();
        }

        @Override
        public void visitConstant(Boolean constant) {
            text.append(constant);
        }

        @Override
        public void visitNumber(Number number) {
            text.append(number);
        }

        @Override
        public void visitString(String string) {
            text.append('"');
            for (int index = 0; index < string.length(); index++) {
                char each = string.charAt(index);
                switch (each) {
                    case '\n' -> text.append("\\n");
                    case '\t' -> text.append("\\t");
                    case '\r' -> text.append("\\r");
                    case '"', '\\' -> text.append('\\').append(each);
                    default -> text.append(each);
                }
            }
            text.append('"');
        }

        @Override
        public void visitArray(List<?> elements) {
            between('[', ']', elements, this::visit);
        }

        @Override
        public void visitObject(Map<?, ?> members) {
            between('{', '}', members.entrySet(), member -> {
                visitString((String) member.getKey());
                text.append(": ");
                visit(member.getValue());
            });
        }

        private <T> void between(char opener, char closer, Collection<T> parts, Consumer<T> action) {
            text.append(opener);
            depth++;
            boolean isFirst = true;
            for (T each : parts) {
                if (!isFirst) text.append(',');
                isFirst = false;
                newLine();
                action.accept(each);
            }
            depth--;
            if (!parts.isEmpty()) newLine();
            text.append(closer);
        }

        private void newLine() {
            text.append('\n').append("  ".repeat(depth));
        }
    }

    // ==== The document

    /** Invents the products of a shop. */
    static final class Catalogue {
        private static final List<String> VOCABULARY = List.of(
                "oak steel lamp shelf \"classic\" folding garden blue compact 3\\4 kettle woven spare\tpart"
                        .split(" "));
        private final SeededRandom random = new SeededRandom(8259);

        List<Map<String, Object>> products(int count) {
            return IntStream.rangeClosed(1, count).mapToObj(id -> product(id, 2)).toList();
        }

        private static <T> List<T> draw(int count, Supplier<T> source) {
            return Stream.generate(source).limit(count).toList();
        }

        private String phrase(int length) {
            return String.join(" ", draw(length, () -> random.pick(VOCABULARY)));
        }

        /** An odd number of eighths, which both languages print alike. */
        private double measure() {
            return (random.below(4000) * 2 + 1) / 8.0;
        }

        private Map<String, Object> review() {
            var review = new LinkedHashMap<String, Object>();
            review.put("stars", random.between(1, 5));
            review.put("verified", random.below(3) > 0);
            review.put("text", phrase(6) + "\n" + phrase(4));
            return review;
        }

        private Map<String, Object> product(int id, int mostVariants) {
            var product = new LinkedHashMap<String, Object>();
            product.put("id", id);
            product.put("title", phrase(3));
            product.put("price", measure());
            product.put("balance", random.between(-50, 500));
            product.put("supplier", random.below(4) == 0 ? null : phrase(1));
            product.put("dimensions", draw(3, this::measure));
            product.put("reviews", draw(random.between(0, 3), this::review));
            product.put("variants", draw(random.between(0, mostVariants), () -> product(id, mostVariants - 1)));
            return product;
        }
    }

    static long[] workload(String text) {
        var products = (List<?>) JsonReader.read(text);
        var survey = new Survey();
        survey.visit(products);
        String excerpt = JsonWriter.write(products.subList(0, products.size() / 8));
        survey.visit(JsonReader.read(excerpt));
        return new long[] {
            survey.constants,
            Math.round(survey.total),
            survey.characters,
            survey.containers,
            survey.deepest,
            excerpt.length(),
        };
    }

    public static void main(String[] arguments) {
        String source = JsonWriter.write(new Catalogue().products(900));
        Benchmark.run(arguments, Json::workload, source, 4395, 6653377, 503476, 13865, 8, 161723);
    }
}
