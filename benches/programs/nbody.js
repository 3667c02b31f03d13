// Floats in fields: a small cluster of stars that move under their own gravity.
"use strict";

const { benchmark } = require("./_driver.js");
const { SeededRandom } = require("./_random.js");

/** Added to each squared distance, so that a close pass does not fling a star away. */
const SOFTENING = 0.05;

/** @param {number} number */
const squared = (number) => number * number;

class Star {
  /** @param {SeededRandom} random */
  constructor(random) {
    this.mass = random.fraction() + 0.5;
    this.x = random.fraction() * 8;
    this.y = random.fraction() * 8;
    this.z = random.fraction() * 8;
    this.vx = random.fraction() - 0.5;
    this.vy = random.fraction() - 0.5;
    this.vz = random.fraction() - 0.5;
  }

  /** @param {Star} other */
  distanceTo(other) {
    return Math.sqrt(squared(other.x - this.x) + squared(other.y - this.y) + squared(other.z - this.z) + SOFTENING);
  }

  kineticEnergy() {
    return 0.5 * this.mass * (squared(this.vx) + squared(this.vy) + squared(this.vz));
  }

  /** @param {Star} other */
  bindingEnergyWith(other) {
    return (this.mass * other.mass) / this.distanceTo(other);
  }

  /**
   * @param {Star} other
   * @param {number} time
   */
  fallToward(other, time) {
    const distance = this.distanceTo(other);
    const pull = (other.mass * time) / (squared(distance) * distance);
    this.vx += (other.x - this.x) * pull;
    this.vy += (other.y - this.y) * pull;
    this.vz += (other.z - this.z) * pull;
  }

  /** @param {number} time */
  drift(time) {
    this.x += this.vx * time;
    this.y += this.vy * time;
    this.z += this.vz * time;
  }
}

class Cluster {
  /** @param {number} count */
  constructor(count) {
    const random = new SeededRandom(60221);
    this.stars = Array.from({ length: count }, () => new Star(random));
  }

  /**
   * Passes each pair of different stars to the visitor, in both orders.
   * @param {(star: Star, other: Star) => void} visit
   */
  forEachPair(visit) {
    for (const star of this.stars) {
      for (const other of this.stars) {
        if (star !== other) visit(star, other);
      }
    }
  }

  /** @param {number} time */
  advance(time) {
    this.forEachPair((star, other) => star.fallToward(other, time));
    for (const each of this.stars) each.drift(time);
  }

  energy() {
    let energy = this.stars.reduce((sum, each) => sum + each.kineticEnergy(), 0);
    this.forEachPair((star, other) => {
      energy -= star.bindingEnergyWith(other) / 2;
    });
    return energy;
  }
}

/** @param {number} steps */
function workload(steps) {
  const cluster = new Cluster(16);
  for (let step = 0; step < steps; step++) cluster.advance(0.001);
  return [Math.round(cluster.energy() * 1e6), Math.round(cluster.stars[0].x * 1e6)];
}

benchmark(workload, 16_000, [-23924157, 1165795]);
