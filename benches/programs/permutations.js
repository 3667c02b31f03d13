// Permutations: tries every order of visiting some towns, to find the shortest and the longest round trip.
"use strict";

const { benchmark } = require("./_driver.js");
const { SeededRandom } = require("./_random.js");

/**
 * Enumerates the orders of some items by rearranging one array in place.
 * @template T
 */
class Arrangements {
  /** @param {T[]} items */
  constructor(items) {
    this.items = [...items];
  }

  /**
   * @param {(items: T[]) => void} visit
   * @param {number} start
   */
  each(visit, start = 0) {
    if (start === this.items.length - 1) {
      visit(this.items);
      return;
    }
    for (let index = start; index < this.items.length; index++) {
      this.exchange(start, index);
      this.each(visit, start + 1);
      this.exchange(start, index);
    }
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

/** A place on a grid of streets. */
class Town {
  /**
   * @param {number} east
   * @param {number} north
   */
  constructor(east, north) {
    this.east = east;
    this.north = north;
  }

  /** @param {Town} other */
  distanceTo(other) {
    return Math.abs(this.east - other.east) + Math.abs(this.north - other.north);
  }
}

/** @param {Town[]} towns */
function roundTrip(towns) {
  let length = 0;
  let previous = towns[towns.length - 1];
  for (const each of towns) {
    length += previous.distanceTo(each);
    previous = each;
  }
  return length;
}

/**
 * The lengths of the shortest and the longest round trip, and of all of them together.
 * @param {Town[]} towns
 */
function survey(towns) {
  let shortest = roundTrip(towns);
  let longest = shortest;
  let total = 0;
  new Arrangements(towns).each((route) => {
    const length = roundTrip(route);
    shortest = Math.min(shortest, length);
    longest = Math.max(longest, length);
    total += length;
  });
  return [shortest, longest, total];
}

const random = new SeededRandom(4021);
const drawTown = () => new Town(random.below(100), random.below(100));
const counties = Array.from({ length: 2 }, () => Array.from({ length: 9 }, drawTown));

/** @param {Town[][]} areas */
const workload = (areas) => areas.flatMap(survey);
benchmark(workload, counties, [338, 724, 202305600, 320, 680, 185431680]);
