// A stock ledger as a script keeps one: objects as records, commands sent by name, and counters on a class.
"use strict";

const { checksum } = require("./_checksum.js");
const { benchmark } = require("./_driver.js");
const { SeededRandom } = require("./_random.js");

/** @typedef {"receive" | "sell" | "writeOff"} Command */
/** @typedef {{command: Command, article: string, quantity: number, price: number}} Order */

class Ledger {
  static refusals = 0;

  static noteRefusal() {
    Ledger.refusals++;
  }

  constructor() {
    /** @type {Map<string, {stock: number, sold: number, takings: number}>} */
    this.items = new Map();
  }

  /** @param {Order} order */
  itemFor(order) {
    let item = this.items.get(order.article);
    if (item === undefined) {
      item = { stock: 0, sold: 0, takings: 0 };
      this.items.set(order.article, item);
    }
    return item;
  }

  /** @param {Order} order */
  receive(order) {
    this.itemFor(order).stock += order.quantity;
  }

  /** @param {Order} order */
  sell(order) {
    const item = this.itemFor(order);
    if (item.stock < order.quantity) {
      Ledger.noteRefusal();
      return;
    }
    item.stock -= order.quantity;
    item.sold += order.quantity;
    item.takings += order.quantity * order.price;
  }

  /** @param {Order} order */
  writeOff(order) {
    const item = this.itemFor(order);
    item.stock = Math.max(item.stock - order.quantity, 0);
  }
}

/** @param {number} count */
function workload(count) {
  const random = new SeededRandom(11);
  /** @type {Command[]} */
  const commands = ["receive", "receive", "sell", "sell", "writeOff"];
  const articles = Array.from({ length: 500 }, (_, index) => `article ${index + 1}`);
  const orders = Array.from({ length: count }, () => ({
    command: random.pick(commands),
    article: random.pick(articles),
    quantity: random.between(1, 20),
    price: random.between(4, 400) * 0.25,
  }));
  const ledger = new Ledger();
  const before = Ledger.refusals;
  for (let pass = 0; pass < 8; pass++) {
    for (const order of orders) ledger[order.command](order);
  }
  const items = [...ledger.items.values()];
  return [
    Ledger.refusals - before,
    checksum(items.map((item) => item.sold)),
    Math.floor(items.reduce((sum, item) => sum + item.takings, 0)),
  ];
}

benchmark(workload, 80_000, [80320, 242657, 85456323]);
