// Conway's Life on an unbounded plane. A Map compares objects by identity, so each cell is kept under a number.
"use strict";

const { benchmark } = require("./_driver.js");

class Cell {
  /**
   * @param {number} x
   * @param {number} y
   */
  constructor(x, y) {
    this.x = x;
    this.y = y;
  }

  /** @param {Cell} offset */
  plus(offset) {
    return new Cell(this.x + offset.x, this.y + offset.y);
  }

  get key() {
    return this.x * 65536 + this.y;
  }
}

const steps = [-1, 0, 1];
const around = steps.flatMap((x) => steps.map((y) => new Cell(x, y))).filter((offset) => offset.key !== 0);

class Colony {
  /** @param {Cell[]} cells */
  constructor(cells) {
    this.cells = new Map(cells.map((cell) => [cell.key, cell]));
  }

  neighbourCounts() {
    /** @type {Map<number, {cell: Cell, count: number}>} */
    const counts = new Map();
    for (const cell of this.cells.values()) {
      for (const offset of around) {
        const neighbour = cell.plus(offset);
        const entry = counts.get(neighbour.key);
        if (entry === undefined) counts.set(neighbour.key, { cell: neighbour, count: 1 });
        else entry.count++;
      }
    }
    return counts;
  }

  step() {
    const next = new Map();
    for (const [key, { cell, count }] of this.neighbourCounts()) {
      if (count === 3 || (count === 2 && this.cells.has(key))) next.set(key, cell);
    }
    this.cells = next;
  }
}

/** @param {number} generations */
function workload(generations) {
  const colony = new Colony([new Cell(1, 0), new Cell(2, 0), new Cell(0, 1), new Cell(1, 1), new Cell(1, 2)]);
  for (let generation = 0; generation < generations; generation++) colony.step();
  const cells = [...colony.cells.values()];
  return [cells.length, cells.reduce((sum, cell) => sum + Math.abs(cell.x) + Math.abs(cell.y), 0)];
}

benchmark(workload, 500, [174, 8388]);
