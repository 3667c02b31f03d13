// Float arithmetic in a tight loop: the escape times of a square of points near the edge of the Mandelbrot set.
"use strict";

const { checksum } = require("./_checksum.js");
const { benchmark } = require("./_driver.js");

/** A square of the complex plane, and how many steps a point gets to escape. */
class Viewport {
  /** @param {{left: number, top: number, span: number, pixels: number, patience: number}} settings */
  constructor({ left, top, span, pixels, patience }) {
    this.left = left;
    this.top = top;
    this.span = span;
    this.pixels = pixels;
    this.patience = patience;
  }

  /** @param {number} pixel */
  offsetOf(pixel) {
    return (this.span * pixel) / this.pixels;
  }

  /**
   * @param {number} real
   * @param {number} imaginary
   */
  escapeTime(real, imaginary) {
    let x = 0;
    let y = 0;
    let steps = 0;
    while (steps < this.patience && x * x + y * y <= 4) {
      const nextX = x * x - y * y + real;
      y = 2 * x * y + imaginary;
      x = nextX;
      steps++;
    }
    return steps;
  }

  /** @param {number} row */
  row(row) {
    const imaginary = this.top - this.offsetOf(row);
    const times = [];
    for (let column = 1; column <= this.pixels; column++) {
      times.push(this.escapeTime(this.left + this.offsetOf(column), imaginary));
    }
    return times;
  }

  rows() {
    return Array.from({ length: this.pixels }, (_, index) => this.row(index + 1));
  }
}

/** @param {number} pixels */
function workload(pixels) {
  const view = new Viewport({ left: -1.25, top: 0.75, span: 0.75, pixels, patience: 200 });
  const rows = view.rows();
  return [
    rows.map((row) => row.filter((steps) => steps === view.patience).length).reduce((sum, each) => sum + each, 0),
    checksum(rows.map(checksum)),
  ];
}

benchmark(workload, 360, [47467, 809141]);
