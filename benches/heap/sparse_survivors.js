// How much memory stays resident after batches of which one item in a hundred is kept.
//
//   node sparse_survivors.js [LINES IN A BATCH [SECONDS OF REST]]
"use strict";

const { argument, reportMemory } = require("./_meter.js");

const count = argument(1, "LINES", 100, 1_000_000);
const rest = argument(2, "SECONDS", 0, 5);
const widths = [16, 36, 56, 76, 96, 128, 160];
/** @type {string[]} */
const kept = [];

/**
 * Joining makes a flat string, as Harding's are, where `padStart` would make a rope.
 * @param {number} number
 * @param {number} width
 */
function lineFor(number, width) {
  const digits = String(number);
  return [" ".repeat(width - digits.length), digits].join("");
}

/** @param {number} width */
function sift(width) {
  const batch = Array.from({ length: count }, (_, index) => lineFor(index + 1, width));
  for (let number = 100; number <= count; number += 100) kept.push(batch[number - 1]);
}

for (const width of widths) sift(width);
setTimeout(() => {
  reportMemory();
  const expected = Math.floor(count / 100) * widths.reduce((sum, width) => sum + width);
  if (kept.reduce((sum, line) => sum + line.length, 0) !== expected) throw new Error("a line was lost");
}, 1000 * rest);
