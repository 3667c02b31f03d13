// Linked lists: builds, filters, maps, reverses and merge-sorts singly linked lists.
"use strict";

const { checksum, mix } = require("./_checksum.js");
const { benchmark } = require("./_driver.js");
const { SeededRandom } = require("./_random.js");

class Cell {
  /** @param {number} item */
  constructor(item) {
    this.item = item;
    /** @type {Cell | null} */
    this.next = null;
  }
}

/** A singly linked list that knows both of its ends. */
class Chain {
  constructor() {
    /** @type {Cell | null} */
    this.head = null;
    /** @type {Cell | null} */
    this.tail = null;
  }

  /** @param {number[]} items */
  static from(items) {
    const chain = new Chain();
    for (const each of items) chain.add(each);
    return chain;
  }

  get isEmpty() {
    return this.head === null;
  }

  get hasSeveral() {
    return this.head !== this.tail;
  }

  get first() {
    return /** @type {Cell} */ (this.head).item;
  }

  /** @param {number} item */
  add(item) {
    const cell = new Cell(item);
    if (this.tail === null) this.head = cell;
    else this.tail.next = cell;
    this.tail = cell;
  }

  removeFirst() {
    const { item, next } = /** @type {Cell} */ (this.head);
    this.head = next;
    if (next === null) this.tail = null;
    return item;
  }

  /** @param {(item: number) => void} visit */
  each(visit) {
    for (let cell = this.head; cell !== null; cell = cell.next) visit(cell.item);
  }

  /**
   * @param {(result: number, item: number) => number} combine
   * @param {number} initial
   */
  reduce(combine, initial) {
    let result = initial;
    this.each((item) => {
      result = combine(result, item);
    });
    return result;
  }

  /** @param {(item: number) => number} transform */
  map(transform) {
    const result = new Chain();
    this.each((item) => result.add(transform(item)));
    return result;
  }

  /** @param {(item: number) => boolean} test */
  filter(test) {
    const result = new Chain();
    this.each((item) => {
      if (test(item)) result.add(item);
    });
    return result;
  }

  /** Turns the links around in place. */
  turnAround() {
    let cell = this.head;
    this.tail = cell;
    this.head = null;
    while (cell !== null) {
      const following = cell.next;
      cell.next = this.head;
      this.head = cell;
      cell = following;
    }
  }

  /**
   * A merge sort that deals the items alternately into two halves.
   * @returns {Chain}
   */
  ascending() {
    if (!this.hasSeveral) return this;
    const halves = [new Chain(), new Chain()];
    let turn = 0;
    this.each((item) => {
      halves[turn].add(item);
      turn = 1 - turn;
    });
    return halves[0].ascending().mergeWith(halves[1].ascending());
  }

  /**
   * Uses up two ascending lists to make one.
   * @param {Chain} other
   */
  mergeWith(other) {
    const result = new Chain();
    while (!this.isEmpty && !other.isEmpty) {
      result.add(this.first <= other.first ? this.removeFirst() : other.removeFirst());
    }
    this.each((item) => result.add(item));
    other.each((item) => result.add(item));
    return result;
  }
}

const random = new SeededRandom(977);
const numbers = Array.from({ length: 3000 }, () => random.below(100_000));

/** @param {number[]} items */
function workload(items) {
  const chain = Chain.from(items);
  const sums = [];
  for (let divisor = 2; divisor <= 36; divisor++) {
    const kept = chain.filter((each) => each % divisor > 0).map((each) => each + divisor);
    sums.push(kept.ascending().reduce(mix, 0));
    chain.turnAround();
    sums.push(chain.reduce(mix, 0));
  }
  return [checksum(sums)];
}

benchmark(workload, numbers, [782404]);
