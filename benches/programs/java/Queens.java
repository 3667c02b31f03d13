// Backtracking: every way to put queens on a board so that none attacks another.

import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;

final class Queens {
    record Queen(int row, int column) {
        /** Queens are placed one to a row, so only columns and diagonals can clash. */
        boolean attacks(Queen other) {
            return column == other.column || Math.abs(column - other.column) == Math.abs(row - other.row);
        }
    }

    /** A square board that is filled row by row. */
    static final class Board {
        private final int width;
        private final List<Queen> queens = new ArrayList<>();

        Board(int width) {
            this.width = width;
        }

        boolean isSafe(Queen candidate) {
            for (Queen each : queens) {
                if (each.attacks(candidate)) return false;
            }
            return true;
        }

        /** Passes the queens of each full board to the action. */
        void forEachSolution(Consumer<List<Queen>> action) {
            if (queens.size() == width) {
                action.accept(queens);
                return;
            }
            for (int column = 1; column <= width; column++) {
                var queen = new Queen(queens.size() + 1, column);
                if (isSafe(queen)) {
                    queens.add(queen);
                    forEachSolution(action);
                    queens.remove(queens.size() - 1);
                }
            }
        }
    }

    static long[] workload(int widest) {
        var solutions = new ArrayList<Integer>();
        for (int width = 4; width <= widest; width++) {
            var board = new Board(width);
            board.forEachSolution(queens -> solutions.add(Checksum.of(queens.stream().mapToInt(Queen::column))));
        }
        return new long[] {solutions.size(), Checksum.of(solutions)};
    }

    public static void main(String[] arguments) {
        Benchmark.run(arguments, Queens::workload, 11, 3904, 680613);
    }
}
