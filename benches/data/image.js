// Packed integers: blurs a grey image, finds its edges, equalises it by a histogram, and stacks the frames.
"use strict";

const { mix } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

class Image {
  /**
   * @param {number} width
   * @param {number} height
   */
  constructor(width, height) {
    this.width = width;
    this.height = height;
    this.pixels = new Int32Array(width * height);
  }

  /** @type {(x: number, y: number) => number} */
  at(x, y) {
    return this.pixels[y * this.width + x];
  }

  /**
   * An image of the function's value at each place away from the border.
   * @param {(x: number, y: number) => number} levelAt
   */
  filtered(levelAt) {
    const result = new Image(this.width, this.height);
    for (let y = 1; y < this.height - 1; y++) {
      for (let x = 1; x < this.width - 1; x++) result.pixels[y * this.width + x] = levelAt(x, y);
    }
    return result;
  }

  blurred() {
    return this.filtered(
      (x, y) =>
        (this.at(x, y) * 4 + this.at(x - 1, y) + this.at(x + 1, y) + this.at(x, y - 1) + this.at(x, y + 1)) >> 3,
    );
  }

  edges() {
    return this.filtered((x, y) =>
      Math.min(Math.abs(this.at(x + 1, y) - this.at(x - 1, y)) + Math.abs(this.at(x, y + 1) - this.at(x, y - 1)), 255),
    );
  }

  equalised() {
    const counts = new Int32Array(256);
    for (const level of this.pixels) counts[level]++;
    for (let index = 1; index < 256; index++) counts[index] += counts[index - 1];
    return this.filtered((x, y) => Math.floor((counts[this.at(x, y)] * 255) / this.pixels.length));
  }
}

const random = new SeededRandom(1826);
const photograph = new Image(400, 300).filtered((x, y) => ((((x + 1) * (y + 1)) >> 6) + random.below(40)) % 256);

/** @param {Image} original */
function workload(original) {
  let frame = original;
  const stack = new Int32Array(frame.pixels.length);
  for (let pass = 0; pass < 10; pass++) {
    frame = frame.blurred();
    const { pixels } = frame.edges().equalised();
    for (let index = 0; index < stack.length; index++) stack[index] += pixels[index];
  }
  for (let index = 0; index < stack.length; index++) stack[index] *= 3;
  return [stack.reduce((sum, each) => sum + each), frame.pixels.reduce(mix, 0)];
}

benchmark(workload, photograph, [473679384, 786641]);
