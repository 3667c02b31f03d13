// Union-find: joins the nearest towns by roads, shortest first, until a few clusters are left.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @typedef {{x: number, y: number}} Town */

/** @type {(one: Town, other: Town) => number} */
const distance = (one, other) => Math.sqrt((one.x - other.x) ** 2 + (one.y - other.y) ** 2);

/** Keeps track of which objects belong together. */
class Partition {
  /** @type {Map<Town, Town>} */
  parents = new Map();
  /** @type {Map<Town, number>} */
  sizes = new Map();

  /** @type {(member: Town) => Town} */
  rootOf(member) {
    const parent = this.parents.get(member);
    if (parent === undefined) return member;
    const root = this.rootOf(parent);
    this.parents.set(member, root);
    return root;
  }

  /** @param {Town} root */
  sizeOf(root) {
    return this.sizes.get(root) ?? 1;
  }

  /**
   * Returns whether the two were apart.
   * @type {(one: Town, other: Town) => boolean}
   */
  join(one, other) {
    const roots = [this.rootOf(one), this.rootOf(other)];
    if (roots[0] === roots[1]) return false;
    if (this.sizeOf(roots[0]) < this.sizeOf(roots[1])) roots.reverse();
    this.parents.set(roots[1], roots[0]);
    this.sizes.set(roots[0], this.sizeOf(roots[0]) + this.sizeOf(roots[1]));
    return true;
  }
}

const random = new SeededRandom(1956);
const country = Array.from({ length: 6000 }, (_, index) => ({
  x: (index + 1) / 6 + random.fraction(),
  y: random.fraction() * 100,
}));

/** @param {Town[]} towns */
function workload(towns) {
  const roads = [];
  for (const [index, from] of towns.entries()) {
    for (const to of towns.slice(index + 1, index + 13)) roads.push({ from, to, length: distance(from, to) });
  }
  const partition = new Partition();
  const built = roads
    .toSorted((a, b) => a.length - b.length)
    .filter((road) => road.length < 9 && partition.join(road.from, road.to));
  /** @type {Map<Town, number>} */
  const clusters = new Map();
  for (const town of towns) {
    const root = partition.rootOf(town);
    clusters.set(root, (clusters.get(root) ?? 0) + 1);
  }
  return [
    built.length,
    Math.floor(built.reduce((sum, road) => sum + road.length, 0)),
    checksum([...clusters.values()]),
  ];
}

benchmark(workload, country, [5760, 19247, 240618]);
