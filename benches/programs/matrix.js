// Floats in arrays: products of square matrices that are stored as arrays of rows.
"use strict";

const { benchmark } = require("./_driver.js");
const { SeededRandom } = require("./_random.js");

class Matrix {
  /**
   * A square matrix whose elements the function computes from their row and column.
   * @param {number} order
   * @param {(row: number, column: number) => number} element
   */
  constructor(order, element) {
    this.rows = Array.from({ length: order }, (_, row) =>
      Array.from({ length: order }, (_, column) => element(row, column)),
    );
  }

  get order() {
    return this.rows.length;
  }

  /**
   * @param {number} row
   * @param {number} column
   */
  at(row, column) {
    return this.rows[row][column];
  }

  transposed() {
    return new Matrix(this.order, (row, column) => this.at(column, row));
  }

  trace() {
    return this.rows.reduce((sum, row, index) => sum + row[index], 0);
  }

  /** @param {Matrix} other */
  times(other) {
    return new Matrix(this.order, (row, column) => this.rowTimesColumn(row, other, column));
  }

  /**
   * @param {number} row
   * @param {Matrix} other
   * @param {number} column
   */
  rowTimesColumn(row, other, column) {
    let sum = 0;
    for (let k = 0; k < this.order; k++) sum += this.at(row, k) * other.at(k, column);
    return sum;
  }
}

const random = new SeededRandom(31337);
const matrix = new Matrix(150, () => random.fraction() - 0.5);

/** @param {Matrix} base */
function workload(base) {
  const gram = base.times(base.transposed());
  const result = gram.times(gram).times(base);
  return [Math.round(gram.trace() * 1e3), Math.round(result.trace() * 1e3)];
}

benchmark(workload, matrix, [1887644, 1398703]);
