// Recursive calls: four counting problems, each solved straight from its recurrence.
"use strict";

const { benchmark } = require("./_driver.js");

/**
 * The ways to climb the stairs, taking one, two or three at a time.
 * @param {number} stairs
 * @returns {number}
 */
function climbs(stairs) {
  if (stairs < 0) return 0;
  if (stairs === 0) return 1;
  return climbs(stairs - 1) + climbs(stairs - 2) + climbs(stairs - 3);
}

/**
 * The ways to choose some of the things, by Pascal's rule.
 * @param {number} things
 * @param {number} count
 * @returns {number}
 */
function choose(things, count) {
  if (count === 0 || count === things) return 1;
  return choose(things - 1, count - 1) + choose(things - 1, count);
}

/**
 * The ways to write the total as a sum of parts no greater than the largest.
 * @param {number} total
 * @param {number} largest
 * @returns {number}
 */
function partitions(total, largest) {
  if (total === 0) return 1;
  if (total < 0 || largest === 0) return 0;
  return partitions(total - largest, largest) + partitions(total, largest - 1);
}

/**
 * The ways to cover a strip of three rows with dominoes.
 * @param {number} columns
 * @returns {number}
 */
function tilings(columns) {
  if (columns < 2) return 1 - columns;
  return tilings(columns - 2) + notchedTilings(columns - 1) + notchedTilings(columns - 1);
}

/**
 * The same for a strip that lacks a corner.
 * @param {number} columns
 * @returns {number}
 */
function notchedTilings(columns) {
  if (columns < 2) return columns;
  return tilings(columns - 1) + notchedTilings(columns - 2);
}

/** @param {number} n */
const workload = (n) => [climbs(n), choose(n, 8), partitions(n * 2, n), tilings(n + 1)];
benchmark(workload, 23, [755476, 490314, 101050, 5757961]);
