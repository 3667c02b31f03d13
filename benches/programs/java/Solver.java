// A finite-domain constraint solver, by propagation and backtracking, and five puzzles whose solutions it counts.

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;

final class Solver {
    // ==== Variables

    /** An unknown integer. Its domain is an ascending array, never empty, that is replaced and never changed. */
    static final class Variable {
        final Search search;
        final List<Constraint> constraints = new ArrayList<>();
        int[] domain;

        Variable(Search search, int[] domain) {
            this.search = search;
            this.domain = domain;
        }

        int lowest() {
            return domain[0];
        }

        int highest() {
            return domain[domain.length - 1];
        }

        int freedom() {
            return domain.length;
        }

        boolean isFixed() {
            return domain.length == 1;
        }

        boolean isFixedAt(int number) {
            return isFixed() && lowest() == number;
        }

        boolean allows(int number) {
            for (int each : domain) {
                if (each == number) return true;
            }
            return false;
        }

        boolean allowsAny(IntPredicate test) {
            for (int each : domain) {
                if (test.test(each)) return true;
            }
            return false;
        }

        /** Drops the values that fail the test. */
        void keep(IntPredicate test) {
            if (!allPass(test)) search.narrow(this, passing(test));
        }

        private boolean allPass(IntPredicate test) {
            for (int each : domain) {
                if (!test.test(each)) return false;
            }
            return true;
        }

        private int[] passing(IntPredicate test) {
            var kept = new int[domain.length];
            int count = 0;
            for (int each : domain) {
                if (test.test(each)) kept[count++] = each;
            }
            return Arrays.copyOf(kept, count);
        }

        void fixAt(int number) {
            keep(each -> each == number);
        }

        void exclude(int number) {
            keep(each -> each != number);
        }
    }

    /** A variable times a constant, as part of a sum. */
    record Term(int factor, Variable variable) {
        int least() {
            return factor * (factor > 0 ? variable.lowest() : variable.highest());
        }

        int most() {
            return factor * (factor > 0 ? variable.highest() : variable.lowest());
        }

        void keepBetween(int low, int high) {
            variable.keep(each -> low <= factor * each && factor * each <= high);
        }
    }

    // ==== Constraints

    /** A relation among variables. Propagating it drops values that cannot be part of any solution. */
    abstract static class Constraint {
        final Variable[] variables;
        boolean pending;

        Constraint(Variable... variables) {
            this.variables = variables;
        }

        abstract void propagate();
    }

    abstract static class PairConstraint extends Constraint {
        final Variable left;
        final Variable right;

        PairConstraint(Variable left, Variable right) {
            super(left, right);
            this.left = left;
            this.right = right;
        }
    }

    static final class Different extends PairConstraint {
        Different(Variable left, Variable right) {
            super(left, right);
        }

        @Override
        void propagate() {
            if (left.isFixed()) right.exclude(left.lowest());
            if (right.isFixed()) left.exclude(right.lowest());
        }
    }

    static final class Less extends PairConstraint {
        Less(Variable left, Variable right) {
            super(left, right);
        }

        @Override
        void propagate() {
            left.keep(each -> each < right.highest());
            right.keep(each -> each > left.lowest());
        }
    }

    /** The right variable is the left one plus a gap. */
    static final class Offset extends PairConstraint {
        private final int gap;

        Offset(Variable left, Variable right, int gap) {
            super(left, right);
            this.gap = gap;
        }

        @Override
        void propagate() {
            left.keep(each -> right.allows(each + gap));
            right.keep(each -> left.allows(each - gap));
        }
    }

    interface PairTest {
        boolean holds(int left, int right);
    }

    /** Any relation between two variables, given as a function. */
    static final class Relation extends PairConstraint {
        private final PairTest test;

        Relation(Variable left, Variable right, PairTest test) {
            super(left, right);
            this.test = test;
        }

        @Override
        void propagate() {
            left.keep(each -> right.allowsAny(other -> test.holds(each, other)));
            right.keep(each -> left.allowsAny(other -> test.holds(other, each)));
        }
    }

    static final class AllDifferent extends Constraint {
        AllDifferent(Variable[] variables) {
            super(variables);
        }

        @Override
        void propagate() {
            var taken = new ArrayList<Integer>();
            for (Variable each : variables) {
                if (!each.isFixed()) continue;
                if (taken.contains(each.lowest())) {
                    each.search.fail();
                    return;
                }
                taken.add(each.lowest());
            }
            for (Variable each : variables) {
                if (!each.isFixed()) each.keep(number -> !taken.contains(number));
            }
        }
    }

    /** The terms add up to a total. Only the bounds of the other terms are used to narrow each one. */
    static final class LinearSum extends Constraint {
        private final Term[] terms;
        private final int total;

        LinearSum(Term[] terms, int total) {
            super(Arrays.stream(terms).map(Term::variable).toArray(Variable[]::new));
            this.terms = terms;
            this.total = total;
        }

        @Override
        void propagate() {
            int slack = total;
            for (Term each : terms) slack -= each.least();
            int surplus = -total;
            for (Term each : terms) surplus += each.most();
            for (Term each : terms) each.keepBetween(each.most() - surplus, each.least() + slack);
        }
    }

    /** No more than a limit of the variables take a certain value. */
    static final class AtMost extends Constraint {
        private final int limit;
        private final int number;

        AtMost(int limit, Variable[] variables, int number) {
            super(variables);
            this.limit = limit;
            this.number = number;
        }

        @Override
        void propagate() {
            int used = 0;
            for (Variable each : variables) {
                if (each.isFixedAt(number)) used++;
            }
            if (used > limit) variables[0].search.fail();
            if (used != limit) return;
            for (Variable each : variables) {
                if (!each.isFixed()) each.exclude(number);
            }
        }
    }

    // ==== Search

    /** The domain that a variable had before it was narrowed. */
    record Change(Variable variable, int[] domain) {
        void undo() {
            variable.domain = domain;
        }
    }

    static final class Search {
        int guesses;
        private final List<Variable> variables = new ArrayList<>();
        private final Deque<Constraint> agenda = new ArrayDeque<>();
        private final Deque<Change> trail = new ArrayDeque<>();
        private boolean failed;

        void fail() {
            failed = true;
        }

        Variable variable(int low, int high) {
            var variable = new Variable(this, IntStream.rangeClosed(low, high).toArray());
            variables.add(variable);
            return variable;
        }

        Variable[] variables(int count, int low, int high) {
            var made = new Variable[count];
            Arrays.setAll(made, index -> variable(low, high));
            return made;
        }

        void require(Constraint constraint) {
            for (Variable each : constraint.variables) each.constraints.add(constraint);
            schedule(constraint);
        }

        private void schedule(Constraint constraint) {
            if (constraint.pending) return;
            constraint.pending = true;
            agenda.addLast(constraint);
        }

        void narrow(Variable variable, int[] domain) {
            if (domain.length == 0) {
                fail();
                return;
            }
            trail.addLast(new Change(variable, variable.domain));
            variable.domain = domain;
            for (Constraint each : variable.constraints) schedule(each);
        }

        /** Propagates until nothing changes, and returns whether a solution may still exist. */
        private boolean settle() {
            while (!agenda.isEmpty()) {
                Constraint constraint = agenda.removeFirst();
                constraint.pending = false;
                if (!failed) constraint.propagate();
            }
            return !failed;
        }

        /** Runs the action, and then takes back all that it narrowed. */
        private void tentatively(Runnable action) {
            int mark = trail.size();
            action.run();
            while (trail.size() > mark) trail.removeLast().undo();
            failed = false;
        }

        /** The open variable with the fewest values, or null when all are fixed. */
        private Variable tightestVariable() {
            Variable best = null;
            for (Variable each : variables) {
                if (!each.isFixed() && (best == null || each.freedom() < best.freedom())) best = each;
            }
            return best;
        }

        /** Passes the values of the variables in each solution to the action. */
        void forEachSolution(Consumer<int[]> action) {
            if (!settle()) return;
            Variable variable = tightestVariable();
            if (variable == null) {
                action.accept(variables.stream().mapToInt(Variable::lowest).toArray());
                return;
            }
            for (int number : variable.domain) {
                guesses++;
                tentatively(() -> {
                    variable.fixAt(number);
                    forEachSolution(action);
                });
            }
        }
    }

    // ==== Puzzles

    interface Puzzle {
        void pose(Search search);

        /** The number of solutions, and a checksum of them and of the effort to find them. */
        default LongStream solve() {
            var search = new Search();
            pose(search);
            var solutions = new ArrayList<Integer>();
            search.forEachSolution(values -> solutions.add(Checksum.of(values)));
            return LongStream.of(solutions.size(), Checksum.mix(Checksum.of(solutions), search.guesses));
        }
    }

    /** Lines up two of each number so that the two of number k have k others between them. */
    record Pairing(int pairs) implements Puzzle {
        @Override
        public void pose(Search search) {
            Variable[] places = search.variables(pairs * 2, 1, pairs * 2);
            for (int k = 1; k <= pairs; k++) search.require(new Offset(places[k - 1], places[pairs + k - 1], k + 1));
            search.require(new AllDifferent(places));
        }
    }

    /** Fills a square of four by four with 1 to 16, from a given start, so that all lines have the same sum. */
    record MagicSquare(int... start) implements Puzzle {
        @Override
        public void pose(Search search) {
            Variable[] cells = search.variables(16, 1, 16);
            search.require(new AllDifferent(cells));
            for (int each = 0; each < 4; each++) {
                search.require(line(cells, each * 4, 1));
                search.require(line(cells, each, 4));
            }
            search.require(line(cells, 0, 5));
            search.require(line(cells, 3, 3));
            for (int index = 0; index < start.length; index++) cells[index].fixAt(start[index]);
        }

        private static Constraint line(Variable[] cells, int first, int stride) {
            var terms = new Term[4];
            Arrays.setAll(terms, step -> new Term(1, cells[first + step * stride]));
            return new LinearSum(terms, 34);
        }
    }

    /** Gives each letter its own digit so that the words add up to the result. */
    record Alphametic(List<String> addends, String result) implements Puzzle {
        @Override
        public void pose(Search search) {
            var weights = new LinkedHashMap<Character, Integer>();
            for (String each : addends) weigh(each, 1, weights);
            weigh(result, -1, weights);
            var digits = new LinkedHashMap<Character, Variable>();
            var terms = new ArrayList<Term>();
            weights.forEach((letter, weight) -> {
                digits.put(letter, search.variable(0, 9));
                if (weight != 0) terms.add(new Term(weight, digits.get(letter)));
            });
            search.require(new AllDifferent(digits.values().toArray(Variable[]::new)));
            search.require(new LinearSum(terms.toArray(Term[]::new), 0));
            for (String word : addends) digits.get(word.charAt(0)).exclude(0);
            digits.get(result.charAt(0)).exclude(0);
        }

        private static void weigh(String word, int sign, Map<Character, Integer> weights) {
            int place = sign;
            for (int index = word.length() - 1; index >= 0; index--) {
                weights.merge(word.charAt(index), place, Integer::sum);
                place *= 10;
            }
        }
    }

    /** Colours a random map with four colours so that neighbours differ. */
    record Colouring(int countries) implements Puzzle {
        @Override
        public void pose(Search search) {
            var random = new SeededRandom(1852);
            List<Variable> colours = List.of(search.variables(countries, 1, 4));
            for (int border = 0; border < countries * 4; border++) {
                Variable one = random.pick(colours);
                Variable other = random.pick(colours);
                if (one != other) search.require(new Different(one, other));
            }
            search.require(new Less(colours.get(0), colours.get(1)));
            search.require(new Less(colours.get(1), colours.get(2)));
        }
    }

    /** Gives each day to one of four nurses: in fair shares, never twice running, and never to the next on the list. */
    record Roster(int days) implements Puzzle {
        @Override
        public void pose(Search search) {
            Variable[] duties = search.variables(days, 1, 4);
            for (int nurse = 1; nurse <= 4; nurse++) search.require(new AtMost((days + 3) / 4, duties, nurse));
            PairTest handover = (before, after) -> after != before && after != before + 1;
            for (int day = 1; day < days; day++) search.require(new Relation(duties[day - 1], duties[day], handover));
        }
    }

    static long[] workload(int pairs) {
        Stream<Puzzle> puzzles = Stream.of(
                new Pairing(pairs),
                new MagicSquare(7, 12, 1),
                new Alphametic(List.of("block", "stack", "class"), "object"),
                new Colouring(30),
                new Roster(8));
        return puzzles.flatMapToLong(Puzzle::solve).toArray();
    }

    public static void main(String[] arguments) {
        Benchmark.run(arguments, Solver::workload, 8, 300, 259665, 4, 692183, 4, 421036, 684, 557640, 120, 466463);
    }
}
