// Packed floats: trains a perceptron with whole-vector operations, and smooths its weights element by element.
"use strict";

const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @type {(left: Float64Array, right: Float64Array) => number} */
function dot(left, right) {
  let sum = 0;
  for (let index = 0; index < left.length; index++) sum += left[index] * right[index];
  return sum;
}

/** @type {(target: Float64Array, other: Float64Array) => void} */
function add(target, other) {
  for (let index = 0; index < target.length; index++) target[index] += other[index];
}

/** @type {(target: Float64Array, factor: number) => void} */
function scale(target, factor) {
  for (let index = 0; index < target.length; index++) target[index] *= factor;
}

/** @param {Float64Array} vector */
function smooth(vector) {
  const result = new Float64Array(vector.length);
  for (let index = 1; index < vector.length - 1; index++) {
    result[index] = (vector[index - 1] + vector[index + 1]) * 0.25 + vector[index] * 0.5;
  }
  return result;
}

// Every value is a small multiple of a power of two, so sums are exact in any order.
const random = new SeededRandom(1958);
const randomVector = () => Float64Array.from({ length: 256 }, () => random.between(-16, 16) / 8);
const hidden = randomVector();
const examples = Array.from({ length: 400 }, () => {
  const features = randomVector();
  return { features, label: dot(features, hidden) + random.between(-12, 12) > 0 ? 1 : -1 };
});

/** @param {typeof examples} data */
function workload(data) {
  const weights = new Float64Array(256);
  const step = new Float64Array(256);
  const total = new Float64Array(256);
  let mistakes = 0;
  for (let epoch = 1; epoch <= 100; epoch++) {
    if (epoch % 5 === 0) weights.fill(0);
    for (const { features, label } of data) {
      if (dot(weights, features) * label > 0) continue;
      mistakes++;
      step.fill(0);
      add(step, features);
      scale(step, label * 0.5);
      add(weights, step);
      add(total, smooth(weights));
    }
  }
  return [mistakes, Math.floor(total.reduce((sum, each) => sum + each) * 64), Math.floor(dot(weights, hidden) * 128)];
}

benchmark(workload, examples, [7014, -7225129, 124599]);
