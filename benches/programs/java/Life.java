// Conway's Life on an unbounded plane, whose cells are records in HashSets and HashMaps.

import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

final class Life {
    /** It keeps a record's own hash. HashMap would fold Harding's `x * 65536 + y` into `x ^ y`, which collides. */
    record Cell(int x, int y) {
        Cell plus(Cell offset) {
            return new Cell(x + offset.x, y + offset.y);
        }
    }

    static final Cell[] AROUND = {
        new Cell(-1, -1), new Cell(-1, 0), new Cell(-1, 1), new Cell(0, -1),
        new Cell(0, 1), new Cell(1, -1), new Cell(1, 0), new Cell(1, 1),
    };

    static final class Colony {
        Set<Cell> cells;

        Colony(Cell... cells) {
            this.cells = new HashSet<>(List.of(cells));
        }

        Map<Cell, Integer> neighbourCounts() {
            var counts = new HashMap<Cell, Integer>();
            for (Cell cell : cells) {
                for (Cell offset : AROUND) counts.merge(cell.plus(offset), 1, Integer::sum);
            }
            return counts;
        }

        void step() {
            var next = new HashSet<Cell>();
            neighbourCounts().forEach((cell, count) -> {
                if (count == 3 || (count == 2 && cells.contains(cell))) next.add(cell);
            });
            cells = next;
        }
    }

    static long[] workload(int generations) {
        var colony = new Colony(new Cell(1, 0), new Cell(2, 0), new Cell(0, 1), new Cell(1, 1), new Cell(1, 2));
        for (int generation = 0; generation < generations; generation++) colony.step();
        int spread = colony.cells.stream().mapToInt(cell -> Math.abs(cell.x()) + Math.abs(cell.y())).sum();
        return new long[] {colony.cells.size(), spread};
    }

    public static void main(String[] arguments) {
        Benchmark.run(arguments, Life::workload, 500, 174, 8388);
    }
}
