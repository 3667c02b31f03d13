// Times a workload as often as the command line asks, checks each result, and prints each time in milliseconds.
// The twins are CommonJS because node starts that sooner than an ES module, and whole-process time is compared.
"use strict";

/** The first argument of the script, or one. */
function iterations() {
  const count = Number(process.argv[2] ?? 1);
  if (!Number.isInteger(count) || count < 1) throw new Error("ITERATIONS must be a positive integer");
  return count;
}

/**
 * Stops the clock, checks the result, and prints the time.
 * @param {bigint} start
 * @param {number[]} result
 * @param {number[]} expected
 */
function finish(start, result, expected) {
  const elapsed = process.hrtime.bigint() - start;
  if (result.join() !== expected.join()) throw new Error(`expected [${expected}] but got [${result}]`);
  console.log(Number(elapsed) / 1e6);
}

/**
 * Runs the workload on the input, which it must not change. Every run has to return the expected integers.
 * @template Input
 * @param {(input: Input) => number[]} workload
 * @param {Input} input
 * @param {number[]} expected
 */
function benchmark(workload, input, expected) {
  // Each run fetches its input from an array, so a compiler cannot take it for a constant and hoist the work.
  for (const each of new Array(iterations()).fill(input)) {
    const start = process.hrtime.bigint();
    finish(start, workload(each), expected);
  }
}

/**
 * The same for a workload that has to be awaited.
 * @template Input
 * @param {(input: Input) => Promise<number[]>} workload
 * @param {Input} input
 * @param {number[]} expected
 */
async function benchmarkAsync(workload, input, expected) {
  for (const each of new Array(iterations()).fill(input)) {
    const start = process.hrtime.bigint();
    finish(start, await workload(each), expected);
  }
}

module.exports = { benchmark, benchmarkAsync };
