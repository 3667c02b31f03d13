// A priority queue: a binary heap whose first item is the one that a predicate puts before all others.
"use strict";

/** @template T */
class BinaryHeap {
  /** @param {(a: T, b: T) => boolean} precedes */
  constructor(precedes) {
    /** @type {T[]} */
    this.items = [];
    this.precedes = precedes;
  }

  get isEmpty() {
    return this.items.length === 0;
  }

  get first() {
    return this.items[0];
  }

  /** @param {T} item */
  add(item) {
    this.items.push(item);
    this.siftUp(this.items.length - 1);
  }

  removeFirst() {
    const top = this.first;
    this.exchange(0, this.items.length - 1);
    this.items.pop();
    this.siftDown(0);
    return top;
  }

  /** @param {number} index */
  siftUp(index) {
    const parent = (index - 1) >> 1;
    if (index > 0 && this.isBefore(index, parent)) {
      this.exchange(index, parent);
      this.siftUp(parent);
    }
  }

  /** @param {number} index */
  siftDown(index) {
    let child = index * 2 + 1;
    if (child + 1 < this.items.length && this.isBefore(child + 1, child)) child++;
    if (child < this.items.length && this.isBefore(child, index)) {
      this.exchange(index, child);
      this.siftDown(child);
    }
  }

  /**
   * @param {number} index
   * @param {number} other
   */
  isBefore(index, other) {
    return this.precedes(this.items[index], this.items[other]);
  }

  /**
   * @param {number} index
   * @param {number} other
   */
  exchange(index, other) {
    const item = this.items[index];
    this.items[index] = this.items[other];
    this.items[other] = item;
  }
}

module.exports = { BinaryHeap };
