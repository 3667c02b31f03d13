// Allocation and collection: immutable binary search trees, of which some versions live long and most die young.
"use strict";

const { checksum, mix } = require("./_checksum.js");
const { benchmark } = require("./_driver.js");
const { SeededRandom } = require("./_random.js");

/**
 * @typedef {object} Tree
 * @property {(key: number) => Tree} with A tree with one more key, which shares all but the path to it with this one.
 * @property {(offset: number) => Tree} shiftedBy A wholly new tree, with the offset added to each key.
 * @property {() => number} height
 * @property {(combine: (result: number, key: number) => number, initial: number) => number} reduce
 */

/**
 * The tree without keys, which ends every branch.
 * @type {Tree}
 */
const EMPTY = {
  with: (key) => new Branch(EMPTY, key, EMPTY),
  shiftedBy: () => EMPTY,
  height: () => 0,
  reduce: (_combine, initial) => initial,
};

class Branch {
  /**
   * @param {Tree} left
   * @param {number} key
   * @param {Tree} right
   */
  constructor(left, key, right) {
    this.left = left;
    this.key = key;
    this.right = right;
  }

  /** @type {Tree["with"]} */
  with(key) {
    if (key < this.key) return new Branch(this.left.with(key), this.key, this.right);
    if (key > this.key) return new Branch(this.left, this.key, this.right.with(key));
    return this;
  }

  /** @type {Tree["shiftedBy"]} */
  shiftedBy(offset) {
    return new Branch(this.left.shiftedBy(offset), this.key + offset, this.right.shiftedBy(offset));
  }

  height() {
    return 1 + Math.max(this.left.height(), this.right.height());
  }

  /** @type {Tree["reduce"]} */
  reduce(combine, initial) {
    return this.right.reduce(combine, combine(this.left.reduce(combine, initial), this.key));
  }
}

const random = new SeededRandom(8128);
const numbers = Array.from({ length: 20_000 }, () => random.below(1_000_000));

/** @param {number[]} keys */
function workload(keys) {
  let tree = EMPTY;
  /** @type {Tree[]} */
  const versions = [];
  keys.forEach((key, index) => {
    tree = tree.with(key);
    if ((index + 1) % 1500 === 0) versions.push(tree.shiftedBy(index + 1));
  });
  return [
    versions.map((each) => each.height()).reduce((sum, each) => sum + each, 0),
    checksum(versions.map((each) => each.reduce(mix, 0))),
  ];
}

benchmark(workload, numbers, [377, 547437]);
