// Big integers with small ones: the digits of pi, one at a time from a spigot, and all at once from Machin's formula.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");

/** @param {number} count */
function spigot(count) {
  const digits = [];
  let [q, r, t, k] = [1n, 0n, 1n, 0n];
  while (digits.length < count) {
    k++;
    r = (q * 2n + r) * (k * 2n + 1n);
    t *= k * 2n + 1n;
    q *= k;
    const digit = (q * 3n + r) / t;
    if (q <= r && digit === (q * 4n + r) / t) {
      digits.push(Number(digit));
      r = (r - t * digit) * 10n;
      q *= 10n;
    }
  }
  return digits;
}

/**
 * The angle whose tangent is one over the integer, times the scale.
 * @type {(x: bigint, scale: bigint) => bigint}
 */
function arcCotangent(x, scale) {
  let power = scale / x;
  let sum = power;
  let n = 1n;
  while (power > 0n) {
    power /= x * x;
    n += 2n;
    sum = n % 4n === 1n ? sum + power / n : sum - power / n;
  }
  return sum;
}

/** @param {number} count */
function workload(count) {
  const digits = spigot(count);
  const scale = 10n ** BigInt(count * 5);
  const text = String(arcCotangent(5n, scale) * 16n - arcCotangent(239n, scale) * 4n);
  if (!text.startsWith(digits.join(""))) throw new Error("the two methods disagree");
  return [checksum(digits), checksum([...text].map(Number))];
}

benchmark(workload, 1000, [442541, 483550]);
