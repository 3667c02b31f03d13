// Big integers with each other: signs and checks numbers by modular powers, sums fractions, and prints and parses.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");

/** @type {(number: bigint, exponent: bigint, modulus: bigint) => bigint} */
function power(number, exponent, modulus) {
  let result = 1n;
  let base = number;
  for (let rest = exponent; rest > 0n; rest >>= 1n) {
    if (rest & 1n) result = (result * base) % modulus;
    base = (base * base) % modulus;
  }
  return result;
}

/**
 * The sum of the reciprocals in a range, as a numerator and a denominator.
 * @type {(first: number, last: number) => bigint[]}
 */
function reciprocals(first, last) {
  if (first === last) return [1n, BigInt(first)];
  const middle = (first + last) >> 1;
  const left = reciprocals(first, middle);
  const right = reciprocals(middle + 1, last);
  return [left[0] * right[1] + right[0] * left[1], left[1] * right[1]];
}

/** @type {(number: bigint, modulus: bigint) => bigint} */
function inverse(number, modulus) {
  return number === 1n ? 1n : (1n + modulus * (number - inverse(modulus % number, number))) / number;
}

const p = 2n ** 521n - 1n;
const q = 2n ** 607n - 1n;
const privateKey = inverse(65537n, (p - 1n) * (q - 1n));

/** @param {number} count */
function workload(count) {
  const modulus = p * q;
  const signatures = Array.from({ length: count }, (_, index) =>
    String(power(BigInt(index + 2) ** 150n, privateKey, modulus)),
  );
  signatures.forEach((signature, index) => {
    if (power(BigInt(signature), 65537n, modulus) !== BigInt(index + 2) ** 150n) throw new Error("a bad signature");
  });
  const [numerator, denominator] = reciprocals(1, count * 1000);
  const text = String((numerator * 10n ** 30_000n) / denominator);
  return [
    checksum(signatures.map((each) => Number(each.slice(-6)))),
    text.length,
    Number(BigInt([...text].reverse().join("")) % 1_000_003n),
  ];
}

benchmark(workload, 8, [308121, 30001, 679586]);
