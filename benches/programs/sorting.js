// Sorting with a function: the library's sort on integers, floats, strings and records, shuffled and nearly in order.
"use strict";

const { checksum } = require("./_checksum.js");
const { benchmark } = require("./_driver.js");
const { SeededRandom } = require("./_random.js");

class Runner {
  /** @param {{bib: number, surname: string, age: number, time: number}} fields */
  constructor({ bib, surname, age, time }) {
    this.bib = bib;
    this.surname = surname;
    this.age = age;
    this.time = time;
  }

  /**
   * Orders by decade of age, and within it by time.
   * @param {Runner} other
   */
  compareRank(other) {
    return this.decade - other.decade || this.time - other.time;
  }

  get decade() {
    return Math.floor(this.age / 10);
  }
}

/** @type {(a: string, b: string) => number} */
const compareText = (a, b) => (a < b ? -1 : a > b ? 1 : 0);

const random = new SeededRandom(1896);
const syllables = "an ber cas dor ek fal gun hol is jen kov lind mar nor ost pet".split(" ");
const entrants = Array.from(
  { length: 20_000 },
  (_, index) =>
    new Runner({
      bib: index + 1,
      surname: Array.from({ length: 3 }, () => random.pick(syllables)).join(""),
      age: random.between(18, 79),
      time: random.fraction() * 9000 + 7500,
    }),
);

/** @param {Runner[]} runners */
const bibsOf = (runners) => checksum(runners.map((each) => each.bib));

/** @param {Runner[]} runners */
function workload(runners) {
  const ranked = runners.toSorted((a, b) => a.compareRank(b));
  // Many runners share a surname, so this result also depends on the sort being stable.
  const alphabetical = runners.toSorted((a, b) => compareText(a.surname, b.surname));
  const times = runners.map((each) => each.time).toSorted((a, b) => b - a);
  const seconds = runners.map((each) => Math.floor(each.time)).toSorted((a, b) => a - b);
  const handicapped = seconds.map((each) => each + (each % 7)).toSorted((a, b) => a - b);
  return [bibsOf(ranked), bibsOf(alphabetical), checksum(times.map(Math.floor)), checksum(handicapped)];
}

benchmark(workload, entrants, [330165, 311348, 305920, 591703]);
