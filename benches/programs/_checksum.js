// Folds integers that are not negative into a small one that depends on their order.
"use strict";

/** @type {(sum: number, integer: number) => number} */
const mix = (sum, integer) => (sum * 31 + integer) % 1000003;

/** @param {number[]} integers */
const checksum = (integers) => integers.reduce(mix, 0);

module.exports = { checksum, mix };
