// The longest that a program is held up while it builds a large live set, and while it then replaces every item of it.
//
//   node --max-old-space-size=8000 pauses.js tree|array|table|strings [MEGABYTES [TURNOVERS]]
//
// The megabytes are those that the same number of items takes in Harding.
"use strict";

const { argument, reportMemory, time } = require("./_meter.js");

/**
 * @typedef {object} LiveSet
 * @property {number} bytesOfItem
 * @property {number} stride
 * @property {(number: number) => void} put Adds the next item, or replaces an earlier one.
 * @property {() => number} total
 */

class Pair {
  /**
   * @param {Pair | number} head
   * @param {Pair | null} tail
   */
  constructor(head, tail) {
    this.head = head;
    this.tail = tail;
  }
}

/**
 * @param {number} number
 * @param {number} levels
 * @returns {Pair}
 */
function treeOf(number, levels) {
  return levels === 1 ? new Pair(number, null) : new Pair(treeOf(number, levels - 1), treeOf(number, levels - 1));
}

/**
 * @param {Pair} pair
 * @returns {number}
 */
function numberOfPair(pair) {
  return pair.tail === null ? Number(pair.head) : numberOfPair(pair.tail);
}

/**
 * Joining makes a flat string, as Harding's are, where `+` would make a rope.
 * @param {number} number
 */
function textFor(number) {
  return ["the text of the message ", number].join("");
}

/**
 * @template Item
 * @param {number} bytesOfItem
 * @param {number} stride
 * @param {(number: number) => Item} itemFor
 * @param {(item: Item) => number} numberOf
 * @returns {LiveSet}
 */
function arrayOf(bytesOfItem, stride, itemFor, numberOf) {
  /** @type {Item[]} */
  const items = [];
  return {
    bytesOfItem,
    stride,
    put(number) {
      items[number] = itemFor(number);
    },
    total: () => items.reduce((sum, item) => sum + numberOf(item), 0),
  };
}

/** @returns {LiveSet} */
function index() {
  /** @type {Map<string, Pair>} */
  const items = new Map();
  return {
    bytesOfItem: 120,
    stride: 64,
    put(number) {
      items.set(`id-${number}`, new Pair(number, null));
    },
    total: () => [...items.values()].reduce((sum, item) => sum + numberOfPair(item), 0),
  };
}

const shapes = new Map([
  ["tree", () => arrayOf(3056, 1, (number) => treeOf(number, 7), numberOfPair)],
  ["array", () => arrayOf(32, 64, (number) => new Pair(number, null), numberOfPair)],
  ["table", index],
  ["strings", () => arrayOf(72, 64, textFor, (text) => Number(text.slice(24)))],
]);
const shape = shapes.get(process.argv[2]);
if (shape === undefined) throw new Error("SHAPE must be tree, array, table or strings");
const live = shape();
const count = Math.floor((argument(2, "MEGABYTES", 1, 1000) * 1_000_000) / live.bytesOfItem);
const turnovers = argument(3, "TURNOVERS", 1, 3);

time("building", count, live.stride, (number) => live.put(number));
// Steps of a prime length scatter the replacements, so that old items die all over the heap.
time("churning", count * turnovers, live.stride, (turn) => live.put(((turn * 15_013) % count) | 0));
reportMemory();
if (live.total() !== (count * (count - 1)) / 2) throw new Error("an item was lost");
