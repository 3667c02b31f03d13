// A Lehmer generator of pseudo-random numbers. Its products stay below 2^53, so Harding draws the same sequence.
"use strict";

class SeededRandom {
  /** @param {number} seed */
  constructor(seed) {
    this.state = seed;
  }

  next() {
    this.state = (this.state * 48271) % 2147483647;
    return this.state;
  }

  /**
   * An integer from zero up to, and without, the limit.
   * @param {number} limit
   */
  below(limit) {
    // Without the truncation V8 holds the result as a float, and so would every array and field that it reaches.
    return (this.next() % limit) | 0;
  }

  /**
   * An integer in the range, both ends included.
   * @param {number} low
   * @param {number} high
   */
  between(low, high) {
    return low + this.below(high - low + 1);
  }

  /** A number between zero and one. */
  fraction() {
    return this.next() / 2147483647;
  }

  /**
   * @template T
   * @param {T[]} items
   */
  pick(items) {
    return items[this.below(items.length)];
  }
}

module.exports = { SeededRandom };
