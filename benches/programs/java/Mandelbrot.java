// Float arithmetic in a tight loop: the escape times of a square of points near the edge of the Mandelbrot set.

import java.util.Arrays;

final class Mandelbrot {
    /** A square of the complex plane, and how many steps a point gets to escape. */
    record Viewport(double left, double top, double span, int pixels, int patience) {
        double offsetOf(int pixel) {
            return span * pixel / pixels;
        }

        int escapeTime(double real, double imaginary) {
            double x = 0;
            double y = 0;
            int steps = 0;
            while (steps < patience && x * x + y * y <= 4) {
                double nextX = x * x - y * y + real;
                y = 2 * x * y + imaginary;
                x = nextX;
                steps++;
            }
            return steps;
        }

        int[] row(int row) {
            double imaginary = top - offsetOf(row);
            var times = new int[pixels];
            Arrays.setAll(times, index -> escapeTime(left + offsetOf(index + 1), imaginary));
            return times;
        }

        int[][] rows() {
            var rows = new int[pixels][];
            Arrays.setAll(rows, index -> row(index + 1));
            return rows;
        }
    }

    static long[] workload(int pixels) {
        var view = new Viewport(-1.25, 0.75, 0.75, pixels, 200);
        int[][] rows = view.rows();
        return new long[] {
            Arrays.stream(rows).flatMapToInt(Arrays::stream).filter(steps -> steps == view.patience()).count(),
            Checksum.of(Arrays.stream(rows).mapToInt(Checksum::of)),
        };
    }

    public static void main(String[] arguments) {
        Benchmark.run(arguments, Mandelbrot::workload, 360, 47467, 809141);
    }
}
