// Early returns and exceptions in hot code: a warehouse that searches its shelves and now and then refuses a request.
"use strict";

const { benchmark } = require("./_driver.js");
const { SeededRandom } = require("./_random.js");

class UnknownProduct extends Error {}

class OutOfStock extends Error {
  /** @param {number} shortfall */
  constructor(shortfall) {
    super("out of stock");
    this.shortfall = shortfall;
  }
}

/** @typedef {{product: number, quantity: number}} Request */

class Bin {
  /**
   * @param {number} product
   * @param {number} stock
   */
  constructor(product, stock) {
    this.product = product;
    this.stock = stock;
  }

  /** @param {number} quantity */
  take(quantity) {
    if (quantity > this.stock) throw new OutOfStock(quantity - this.stock);
    this.stock -= quantity;
  }

  /** @param {number} quantity */
  restock(quantity) {
    this.stock += quantity;
  }
}

/** Shelves of bins, with one product in each bin. */
class Warehouse {
  constructor() {
    this.shelves = Array.from({ length: 8 }, (_, shelf) =>
      Array.from({ length: 8 }, (_, place) => new Bin(shelf * 8 + place + 1, 500)),
    );
    this.visits = 0;
    this.shipped = 0;
    this.backordered = 0;
    this.unknown = 0;
  }

  /** @param {number} product */
  binFor(product) {
    for (const shelf of this.shelves) {
      for (const bin of shelf) {
        if (bin.product === product) return bin;
      }
    }
    throw new UnknownProduct("unknown product");
  }

  /** @param {number} level */
  hasBinBelow(level) {
    for (const shelf of this.shelves) {
      for (const bin of shelf) {
        if (bin.stock < level) return true;
      }
    }
    return false;
  }

  /**
   * Returns how many items went out, and counts the visit however it ends.
   * @param {Request} request
   */
  fetch(request) {
    try {
      if (request.quantity === 0) return 0;
      this.binFor(request.product).take(request.quantity);
    } finally {
      this.visits++;
    }
    return request.quantity;
  }

  /** @param {Request} request */
  fetchOrBackorder(request) {
    try {
      return this.fetch(request);
    } catch (error) {
      if (!(error instanceof OutOfStock)) throw error;
      this.backordered += error.shortfall;
      this.binFor(request.product).restock(500);
      return 0;
    }
  }

  /** @param {Request} request */
  serve(request) {
    try {
      this.shipped += this.fetchOrBackorder(request);
    } catch (error) {
      if (!(error instanceof UnknownProduct)) throw error;
      this.unknown++;
    }
  }
}

const random = new SeededRandom(404);
const day = Array.from({ length: 20_000 }, () => ({
  product: random.below(400) === 0 ? 99 : random.between(1, 64),
  quantity: random.below(8),
}));

/** @param {Request[]} requests */
function workload(requests) {
  const warehouse = new Warehouse();
  let alerts = 0;
  for (let round = 0; round < 8; round++) {
    for (const each of requests) {
      warehouse.serve(each);
      if (warehouse.hasBinBelow(20)) alerts++;
    }
  }
  return [warehouse.visits, warehouse.shipped, warehouse.backordered, warehouse.unknown, alerts];
}

benchmark(workload, day, [160000, 553249, 3210, 480, 132019]);
