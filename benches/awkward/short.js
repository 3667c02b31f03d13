// A script that is over in a few milliseconds, just after its loops have become hot: digit sums and their counts.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");

/**
 * @param {number} number
 * @returns {number}
 */
function sumOfDigits(number) {
  return number < 10 ? number : (number % 10) + sumOfDigits(Math.floor(number / 10));
}

/** @param {number} limit */
function workload(limit) {
  /** @type {Map<number, number>} */
  const counts = new Map();
  for (let each = 1; each <= limit; each++) {
    const sum = sumOfDigits(each * each);
    counts.set(sum, (counts.get(sum) ?? 0) + 1);
  }
  return [counts.size, checksum([...counts.values()])];
}

benchmark(workload, 3000, [23, 100568]);
