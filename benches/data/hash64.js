// Arithmetic on 64 bits: draws keys from a generator with rotations, hashes them, and enters them in a Bloom filter.
"use strict";

const { benchmark } = require("../programs/_driver.js");

/** @type {(word: bigint, count: bigint) => bigint} */
const rotateLeft = (word, count) => BigInt.asUintN(64, (word << count) | (word >> (64n - count)));

/**
 * Spreads each bit over the whole word.
 * @param {bigint} seed
 */
function scramble(seed) {
  let word = BigInt.asUintN(64, (seed ^ (seed >> 30n)) * 0xbf58476d1ce4e5b9n);
  word = BigInt.asUintN(64, (word ^ (word >> 27n)) * 0x94d049bb133111ebn);
  return word ^ (word >> 31n);
}

/** The generator xoroshiro128++. */
class Xoroshiro {
  /** @param {bigint} seed */
  constructor(seed) {
    this.low = scramble(seed);
    this.high = scramble(this.low);
  }

  next() {
    const result = BigInt.asUintN(64, rotateLeft(BigInt.asUintN(64, this.low + this.high), 17n) + this.low);
    const mixed = this.high ^ this.low;
    this.low = rotateLeft(this.low, 49n) ^ mixed ^ BigInt.asUintN(64, mixed << 21n);
    this.high = rotateLeft(mixed, 28n);
    return result;
  }
}

/**
 * The FNV-1a hash of a word's bytes.
 * @param {bigint} word
 */
function fnvHash(word) {
  let hash = 0xcbf29ce484222325n;
  for (let shift = 0n; shift <= 56n; shift += 8n) {
    hash = BigInt.asUintN(64, (hash ^ ((word >> shift) & 255n)) * 0x100000001b3n);
  }
  return hash;
}

/** @param {number} count */
function workload(count) {
  const generator = new Xoroshiro(2018n);
  const filter = new BigUint64Array(4096);
  let repeats = 0;
  let digest = 0n;
  for (let drawn = 0; drawn < count; drawn++) {
    const hash = scramble(fnvHash(generator.next()));
    const index = Number(hash >> 52n);
    const bits = (1n << (hash & 63n)) | (1n << ((hash >> 6n) & 63n));
    if ((filter[index] & bits) === bits) repeats++;
    filter[index] |= bits;
    digest = BigInt.asUintN(64, rotateLeft(digest, 5n) + hash);
  }
  return [repeats, Number(digest >> 32n), Number(digest & 0xffffffffn)];
}

benchmark(workload, 60_000, [3173, 597693147, 4291656720]);
