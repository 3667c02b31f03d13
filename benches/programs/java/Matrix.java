// Floats in arrays: products of square matrices that are stored as arrays of rows.

final class Matrix {
    interface Formula {
        double at(int row, int column);
    }

    private final double[][] rows;

    /** A square matrix whose elements the formula computes from their row and column. */
    Matrix(int order, Formula formula) {
        rows = new double[order][order];
        for (int row = 0; row < order; row++) {
            for (int column = 0; column < order; column++) rows[row][column] = formula.at(row, column);
        }
    }

    int order() {
        return rows.length;
    }

    double at(int row, int column) {
        return rows[row][column];
    }

    Matrix transposed() {
        return new Matrix(order(), (row, column) -> at(column, row));
    }

    double trace() {
        double sum = 0;
        for (int each = 0; each < order(); each++) sum += at(each, each);
        return sum;
    }

    Matrix times(Matrix other) {
        return new Matrix(order(), (row, column) -> rowTimesColumn(row, other, column));
    }

    private double rowTimesColumn(int row, Matrix other, int column) {
        double sum = 0;
        for (int k = 0; k < order(); k++) sum += at(row, k) * other.at(k, column);
        return sum;
    }

    static long[] workload(Matrix base) {
        Matrix gram = base.times(base.transposed());
        Matrix result = gram.times(gram).times(base);
        return new long[] {Math.round(gram.trace() * 1e3), Math.round(result.trace() * 1e3)};
    }

    public static void main(String[] arguments) {
        var random = new SeededRandom(31337);
        var matrix = new Matrix(150, (row, column) -> random.fraction() - 0.5);
        Benchmark.run(arguments, Matrix::workload, matrix, 1887644, 1398703);
    }
}
