// Generators: merges two streams of events, filters and batches them lazily, and walks a tree in order.
"use strict";

const { mix } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @typedef {Generator<number, void>} Numbers */

/** @type {(seed: number, count: number) => Numbers} */
function* events(seed, count) {
  const random = new SeededRandom(seed);
  let time = 0;
  for (let made = 0; made < count; made++) {
    time += random.between(1, 20);
    yield time;
  }
}

/** @type {(left: Numbers, right: Numbers) => Numbers} */
function* merge(left, right) {
  let waiting = right.next();
  for (const each of left) {
    while (!waiting.done && waiting.value < each) {
      yield waiting.value;
      waiting = right.next();
    }
    yield each;
  }
  if (!waiting.done) yield waiting.value;
  yield* right;
}

/** @type {(source: Numbers, test: (each: number) => boolean) => Numbers} */
function* filter(source, test) {
  for (const each of source) if (test(each)) yield each;
}

/** @type {(source: Numbers, transform: (each: number) => number) => Numbers} */
function* map(source, transform) {
  for (const each of source) yield transform(each);
}

/** @type {(source: Numbers, size: number) => Generator<number[], void>} */
function* batches(source, size) {
  let batch = [];
  for (const each of source) {
    batch.push(each);
    if (batch.length === size) {
      yield batch;
      batch = [];
    }
  }
}

/** @typedef {{left: Node | null, value: number, right: Node | null}} Node */

/** @type {(low: number, high: number) => Node | null} */
function treeOf(low, high) {
  if (low > high) return null;
  const middle = (low + high) >> 1;
  return { left: treeOf(low, middle - 1), value: middle, right: treeOf(middle + 1, high) };
}

/** @type {(node: Node) => Numbers} */
function* walk(node) {
  if (node.left !== null) yield* walk(node.left);
  yield node.value;
  if (node.right !== null) yield* walk(node.right);
}

const tree = /** @type {Node} */ (treeOf(1, 20_000));

/** @param {number} count */
function workload(count) {
  const merged = merge(events(5, count), events(8, count));
  const chosen = filter(merged, (time) => time % 3 > 0);
  const seconds = map(chosen, (time) => time % 60);
  let sum = 0;
  for (const batch of batches(seconds, 16)) sum = mix(sum, Math.max(...batch));
  let total = 0;
  for (const value of walk(tree)) total = mix(total, value);
  return [sum, total];
}

benchmark(workload, 120_000, [712706, 711572]);
