// Backtracking: every way to put queens on a board so that none attacks another.
"use strict";

const { checksum } = require("./_checksum.js");
const { benchmark } = require("./_driver.js");

class Queen {
  /**
   * @param {number} row
   * @param {number} column
   */
  constructor(row, column) {
    this.row = row;
    this.column = column;
  }

  /**
   * Queens are placed one to a row, so only columns and diagonals can clash.
   * @param {Queen} other
   */
  attacks(other) {
    return this.column === other.column || Math.abs(this.column - other.column) === Math.abs(this.row - other.row);
  }
}

/** A square board that is filled row by row. */
class Board {
  /** @param {number} width */
  constructor(width) {
    this.width = width;
    /** @type {Queen[]} */
    this.queens = [];
  }

  /** @param {Queen} candidate */
  isSafe(candidate) {
    return !this.queens.some((each) => each.attacks(candidate));
  }

  /**
   * Passes the queens of each full board to the visitor.
   * @param {(queens: Queen[]) => void} visit
   */
  forEachSolution(visit) {
    if (this.queens.length === this.width) {
      visit(this.queens);
      return;
    }
    for (let column = 1; column <= this.width; column++) {
      const queen = new Queen(this.queens.length + 1, column);
      if (this.isSafe(queen)) {
        this.queens.push(queen);
        this.forEachSolution(visit);
        this.queens.pop();
      }
    }
  }
}

/** @param {number} widest */
function workload(widest) {
  /** @type {number[]} */
  const solutions = [];
  for (let width = 4; width <= widest; width++) {
    new Board(width).forEachSolution((queens) => solutions.push(checksum(queens.map((each) => each.column))));
  }
  return [solutions.length, checksum(solutions)];
}

benchmark(workload, 11, [3904, 680613]);
