// A first-in, first-out queue between async functions: the twin of an unbounded SharedQueue.
"use strict";

/** @template Item */
class AsyncQueue {
  /** @type {Item[]} */
  #items = [];
  /** @type {((item: Item) => void)[]} */
  #readers = [];

  /** @param {Item} item */
  put(item) {
    const reader = this.#readers.shift();
    if (reader) reader(item);
    else this.#items.push(item);
  }

  /**
   * The oldest item, or a promise of the next one if there is none.
   * @returns {Item | Promise<Item>}
   */
  take() {
    if (this.#items.length > 0) return /** @type {Item} */ (this.#items.shift());
    return new Promise((resolve) => this.#readers.push(resolve));
  }
}

module.exports = { AsyncQueue };
