// What the benchmarks of the heap share: their arguments, the gaps between steps, and memory.
"use strict";

const v8 = require("node:v8");
const vm = require("node:vm");

/**
 * The script's argument at an index from one, which has to be a whole number of at least `least`.
 * @param {number} index
 * @param {string} name
 * @param {number} least
 * @param {number} fallback
 */
function argument(index, name, least, fallback) {
  const number = Number(process.argv[index + 1] ?? fallback);
  if (!Number.isInteger(number) || number < least) throw new Error(`${name} must be an integer of ${least} or more`);
  return number;
}

/**
 * @param {string} label
 * @param {number} figure
 * @param {string} unit
 */
function report(label, figure, unit) {
  console.log(`${label.padEnd(32)}${figure.toFixed(2).padStart(10)} ${unit}`);
}

/**
 * Runs the action on each number below the count, and reads the clock after every `stride` of them. It reports the
 * longest time between two readings, and the total.
 * @param {string} phase
 * @param {number} count
 * @param {number} stride
 * @param {(number: number) => void} action
 */
function time(phase, count, stride, action) {
  const start = performance.now();
  let last = start;
  let longest = 0;
  for (let first = 0; first < count; first += stride) {
    const end = Math.min(first + stride, count);
    for (let number = first; number < end; number++) action(number);
    const now = performance.now();
    longest = Math.max(longest, now - last);
    last = now;
  }
  report(`longest gap while ${phase}`, longest, "ms");
  report(`time spent ${phase}`, (last - start) / 1e3, "s");
}

/** Reports memory as the program has left it, and only then collects to learn how much is live. */
function reportMemory() {
  const resident = process.memoryUsage.rss();
  const peak = process.resourceUsage().maxRSS * 1024;
  v8.setFlagsFromString("--expose-gc");
  vm.runInNewContext("gc")();
  const live = process.memoryUsage().heapUsed;
  report("live", live / 1e6, "MB");
  report("resident at the end", resident / 1e6, "MB");
  report("resident at the peak", peak / 1e6, "MB");
  report("peak over live", peak / live, "times");
}

module.exports = { argument, reportMemory, time };
