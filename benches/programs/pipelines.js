// Collection pipelines: the monthly figures of a shop, by filtering, mapping, grouping and reducing its orders.
"use strict";

const { checksum } = require("./_checksum.js");
const { benchmark } = require("./_driver.js");
const { SeededRandom } = require("./_random.js");

/** @param {number[]} numbers */
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

/**
 * Stands in for `Map.groupBy`, which node 20 lacks.
 * @template T, Key
 * @param {T[]} items
 * @param {(item: T) => Key} keyOf
 */
function groupBy(items, keyOf) {
  /** @type {Map<Key, T[]>} */
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** A line of an order. Prices are in cents. */
class Item {
  /** @param {{product: number, price: number, quantity: number}} fields */
  constructor({ product, price, quantity }) {
    this.product = product;
    this.price = price;
    this.quantity = quantity;
  }

  cost() {
    return this.price * this.quantity;
  }
}

class Order {
  /** @param {{customer: number, region: string, month: number, cancelled: boolean, items: Item[]}} fields */
  constructor({ customer, region, month, cancelled, items }) {
    this.customer = customer;
    this.region = region;
    this.month = month;
    this.cancelled = cancelled;
    this.items = items;
  }

  total() {
    return sum(this.items.map((each) => each.cost()));
  }

  isBulk() {
    return this.items.some((each) => each.quantity > 8);
  }

  isCheap() {
    return this.items.every((each) => each.price < 3000);
  }
}

/** Answers questions about some orders. */
class Ledger {
  /** @param {Order[]} orders */
  constructor(orders) {
    this.orders = orders;
  }

  /** @param {number} month */
  upToMonth(month) {
    return new Ledger(this.orders.filter((each) => !each.cancelled).filter((each) => each.month <= month));
  }

  totals() {
    return this.orders.map((each) => each.total());
  }

  revenue() {
    return sum(this.totals());
  }

  bulkCount() {
    return this.orders.filter((each) => each.isBulk()).length;
  }

  thriftyCustomers() {
    return new Set(this.orders.filter((each) => each.isCheap()).map((each) => each.customer));
  }

  bestRegionRevenue() {
    const groups = [...groupBy(this.orders, (each) => each.region).values()];
    return Math.max(...groups.map((group) => new Ledger(group).revenue()));
  }

  discounts() {
    return this.totals()
      .filter((each) => each > 50_000)
      .map((each) => Math.floor(each / 20))
      .reduce((total, each) => total + Math.min(each, 4000), 0);
  }

  /** @param {number} product */
  buyersOf(product) {
    return this.orders.filter((order) => order.items.map((each) => each.product).includes(product)).length;
  }

  firstLargeCustomer() {
    return /** @type {Order} */ (this.orders.find((each) => each.total() > 130_000)).customer;
  }

  figures() {
    return [
      this.revenue(),
      this.bulkCount(),
      this.thriftyCustomers().size,
      this.bestRegionRevenue(),
      this.discounts(),
      this.buyersOf(7),
      this.firstLargeCustomer(),
    ];
  }
}

const random = new SeededRandom(2718);
const regions = ["north", "south", "east", "west", "islands", "abroad"];
const drawItem = () =>
  new Item({ product: random.below(200), price: random.between(100, 5000), quantity: random.between(1, 10) });
const drawOrder = () =>
  new Order({
    customer: random.below(2000),
    region: random.pick(regions),
    month: random.between(1, 12),
    cancelled: random.below(10) === 0,
    items: Array.from({ length: random.between(1, 6) }, drawItem),
  });
const year = Array.from({ length: 12_000 }, drawOrder);

/** @param {Order[]} orders */
function workload(orders) {
  const ledger = new Ledger(orders);
  const months = Array.from({ length: 12 }, (_, index) => ledger.upToMonth(index + 1).figures());
  return [months[11][0], checksum(months.map(checksum))];
}

benchmark(workload, year, [527950334, 896687]);
