// Floats that start as the integer 0: heat spreads over a plate, while probes keep statistics of it.
"use strict";

const { benchmark } = require("../programs/_driver.js");

class Probe {
  count = 0;
  mean = 0;
  spread = 0;
  peak = 0;

  /**
   * @param {number} row
   * @param {number} column
   */
  constructor(row, column) {
    this.row = row;
    this.column = column;
  }

  /** @param {number} value */
  record(value) {
    this.count++;
    const change = value - this.mean;
    this.mean += change / this.count;
    this.spread += change * (value - this.mean);
    this.peak = Math.max(this.peak, value);
  }
}

/** @type {(size: number) => number[][]} */
const newPlate = (size) => Array.from({ length: size }, () => new Array(size).fill(0));

/** @param {number} size */
function workload(size) {
  let plate = newPlate(size);
  let next = newPlate(size);
  const probes = Array.from(
    { length: 2000 },
    (_, index) => new Probe(((index + 1) * 7) % size, Math.floor(((index + 1) * 13) / 5) % size),
  );
  const columnTotals = new Array(size).fill(0);
  let energy = 0;
  for (let step = 1; step <= 300; step++) {
    plate[Math.floor(size / 2) - 1][Math.floor(size / 3) - 1] = 100;
    plate[Math.floor(size / 4) - 1][(step % (size - 2)) + 1] = 62.5;
    for (let row = 1; row < size - 1; row++) {
      const above = plate[row - 1];
      const here = plate[row];
      const below = plate[row + 1];
      const target = next[row];
      let sum = 0;
      for (let column = 1; column < size - 1; column++) {
        const around = above[column] + below[column] + here[column - 1] + here[column + 1];
        const heat = here[column] * 0.2 + around * 0.2;
        target[column] = heat;
        columnTotals[column] += heat;
        sum += heat;
      }
      energy += sum;
    }
    [plate, next] = [next, plate];
    for (const probe of probes) probe.record(plate[probe.row][probe.column]);
  }
  const statistics = probes.reduce((sum, probe) => sum + (probe.spread + probe.mean + probe.peak), 0);
  return [energy, Math.max(...columnTotals), statistics].map(Math.floor);
}

benchmark(workload, 160, [3812478, 165457, 484652]);
