// Strings and Maps: writes a long text by appending, counts its words and word pairs, and formats a report.
"use strict";

const { checksum } = require("./_checksum.js");
const { benchmark } = require("./_driver.js");
const { SeededRandom } = require("./_random.js");

/** @param {string} text */
const withCapital = (text) => text[0].toUpperCase() + text.slice(1);

/** @param {string} text */
const withoutStop = (text) => (text.endsWith(".") ? text.slice(0, -1) : text);

/** Counts how often it is given each string. */
class Tally {
  constructor() {
    /** @type {Map<string, number>} */
    this.counts = new Map();
  }

  get size() {
    return this.counts.size;
  }

  /** @param {string} key */
  countOf(key) {
    return this.counts.get(key) ?? 0;
  }

  /** @param {string} key */
  add(key) {
    this.counts.set(key, this.countOf(key) + 1);
  }

  /**
   * A line for each string that came at least so many times, in order of first appearance.
   * @param {number} least
   */
  report(least) {
    let report = "";
    for (const [key, count] of this.counts) {
      if (count >= least) report += `${key.padEnd(24)}${String(count).padStart(6)}\n`;
    }
    return report;
  }
}

/** @param {string[][]} sentences */
function compose(sentences) {
  let text = "";
  for (const sentence of sentences) {
    sentence.forEach((word, index) => {
      text += index === 0 ? withCapital(word) : ` ${word}`;
    });
    text += ".\n";
  }
  return text;
}

const random = new SeededRandom(1611);
const syllables = "ka lo mi ren tu sha vor el din qua bri os ne pa zul fen".split(" ");
const vocabulary = Array.from({ length: 1500 }, () =>
  Array.from({ length: random.between(1, 4) }, () => random.pick(syllables)).join(""),
);
// Drawing the bound first favours the early words, as natural text favours a few.
const drawWord = () => vocabulary[random.below(random.between(1, vocabulary.length))];
const story = Array.from({ length: 6000 }, () => Array.from({ length: random.between(4, 14) }, drawWord));

/** @param {string[][]} sentences */
function workload(sentences) {
  const singles = new Tally();
  const pairs = new Tally();
  const letters = new Tally();
  for (const line of compose(sentences).trim().split("\n")) {
    let previous = null;
    for (const word of withoutStop(line).toLowerCase().split(" ")) {
      singles.add(word);
      if (previous !== null) pairs.add(`${previous} ${word}`);
      previous = word;
    }
  }
  const report = singles.report(1) + pairs.report(2);
  for (const letter of report) letters.add(letter);
  return [
    singles.size,
    pairs.size,
    report.length,
    checksum(["a", "e", "1", "2", " "].map((each) => letters.countOf(each))),
  ];
}

benchmark(workload, story, [972, 38158, 211328, 263227]);
