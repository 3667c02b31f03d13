// Code that never settles: each phase brings a new class, redefines a hot method, and changes the kind of its numbers.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");

class Parcel {
  /** @param {number} weight */
  constructor(weight) {
    this.weight = weight;
  }

  rate() {
    return 0;
  }

  surcharge() {
    return 0;
  }

  postage() {
    return this.rate() * this.weight;
  }
}

/** @param {number} phase */
function kindFor(phase) {
  const kind = class extends Parcel {};
  kind.prototype.rate = phase % 2 === 0 ? () => 2 : () => 1.5;
  return kind;
}

/** @this {Parcel} */
function byWeight() {
  return this.weight;
}

/** @param {number} phases */
function workload(phases) {
  const totals = [];
  for (let phase = 1; phase <= phases; phase++) {
    const Kind = kindFor(phase);
    Parcel.prototype.surcharge = phase % 3 === 0 ? () => 1 : byWeight;
    const parcels = Array.from({ length: 100 }, (_, index) => new Kind(phase % 4 < 2 ? index + 1 : (index + 1) / 2));
    let total = 0;
    for (let round = 0; round < 100; round++) {
      for (const each of parcels) total = total + each.postage() + each.surcharge();
    }
    totals.push(Math.floor(total));
  }
  return [checksum(totals)];
}

benchmark(workload, 60, [272002]);
