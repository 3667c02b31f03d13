// Places as arrays of two numbers, spelt out as keys: a breadth-first search of a maze, and the size of each room.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

const steps = [
  [1, 0],
  [0, 1],
  [-1, 0],
  [0, -1],
];

/** @param {number[]} place */
const keyOf = (place) => `${place[0]},${place[1]}`;

class Maze {
  /** @type {Set<string>} */
  walls = new Set();

  /** @param {number} size */
  constructor(size) {
    this.size = size;
  }

  /** @param {number[]} place */
  isOpen(place) {
    return place.every((each) => each >= 1 && each <= this.size) && !this.walls.has(keyOf(place));
  }

  /** @param {number[]} place */
  neighboursOf(place) {
    return steps.map((step) => [place[0] + step[0], place[1] + step[1]]).filter((each) => this.isOpen(each));
  }

  /**
   * A Map from each place that can be reached to the number of steps.
   * @param {number[]} start
   */
  distancesFrom(start) {
    const distances = new Map([[keyOf(start), 0]]);
    const queue = [start];
    for (const place of queue) {
      for (const next of this.neighboursOf(place)) {
        const key = keyOf(next);
        if (distances.has(key)) continue;
        distances.set(key, (distances.get(keyOf(place)) ?? 0) + 1);
        queue.push(next);
      }
    }
    return distances;
  }
}

const random = new SeededRandom(1959);
const labyrinth = new Maze(170);
for (let count = 0; count < 11_000; count++)
  labyrinth.walls.add(keyOf([random.between(1, 170), random.between(1, 170)]));

/** @param {Maze} maze */
function workload(maze) {
  const seen = new Set();
  const rooms = [];
  for (let x = 1; x <= maze.size; x++) {
    for (let y = 1; y <= maze.size; y++) {
      const place = [x, y];
      if (!maze.isOpen(place) || seen.has(keyOf(place))) continue;
      const distances = maze.distancesFrom(place);
      for (const key of distances.keys()) seen.add(key);
      rooms.push(distances.size + Math.max(...distances.values()));
    }
  }
  return [rooms.length, checksum(rooms)];
}

benchmark(workload, labyrinth, [287, 536489]);
