// Sets and their algebra: finds which courses share students, gives each a period, and suggests friends of friends.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @typedef {Set<number>} Numbers */

// Node 20 lacks the methods of Set that do these.
/** @type {(left: Numbers, right: Numbers) => Numbers} */
function intersection(left, right) {
  const result = new Set();
  for (const each of left) if (right.has(each)) result.add(each);
  return result;
}

/** @type {(left: Numbers, right: Numbers) => Numbers} */
function union(left, right) {
  const result = new Set(left);
  for (const each of right) result.add(each);
  return result;
}

/** @type {(left: Numbers, right: Numbers) => Numbers} */
function difference(left, right) {
  const result = new Set();
  for (const each of left) if (!right.has(each)) result.add(each);
  return result;
}

const random = new SeededRandom(1852);
const enrolments = Array.from(
  { length: 220 },
  () => new Set(Array.from({ length: random.between(10, 40) }, () => random.below(2500))),
);

/** @param {Numbers[]} courses */
function workload(courses) {
  const indices = [...courses.keys()];
  const clashes = courses.map(
    (course) => new Set(indices.filter((other) => intersection(course, courses[other]).size > 0)),
  );
  /** @type {Map<number, number>} */
  const periods = new Map();
  clashes.forEach((rivals, course) => {
    const taken = new Set(Array.from(rivals, (rival) => periods.get(rival) ?? 0));
    let period = 1;
    while (taken.has(period)) period++;
    periods.set(course, period);
  });
  const suggestions = clashes.map((rivals) => {
    const reached = [...rivals].slice(0, 6).reduce((all, rival) => union(all, clashes[rival]), new Set());
    return difference(reached, rivals).size;
  });
  return [Math.max(...periods.values()), checksum([...periods.values()]), checksum(suggestions)];
}

benchmark(workload, enrolments, [23, 327315, 241511]);
