// Recursion that remembers its answers in Maps: by an integer, by a pair, and by the rest of a string.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/**
 * @template Key
 * @param {Map<Key, number>} answers
 * @param {Key} key
 * @param {() => number} compute
 */
function remembered(answers, key, compute) {
  let answer = answers.get(key);
  if (answer === undefined) {
    answer = compute();
    answers.set(key, answer);
  }
  return answer;
}

class Puzzles {
  chains = new Map([[1, 1]]);
  /** @type {Map<string, number>} */
  packings = new Map();
  splits = new Map([["", 1]]);

  /**
   * @param {{weight: number, worth: number}[]} items
   * @param {string[]} words
   */
  constructor(items, words) {
    this.items = items;
    this.words = words;
  }

  /** @type {(n: number) => number} */
  chainFrom(n) {
    return remembered(this.chains, n, () => 1 + this.chainFrom(n % 2 === 0 ? n / 2 : 3 * n + 1));
  }

  /**
   * The most that the items from an index on are worth within a weight.
   * @type {(index: number, room: number) => number}
   */
  best(index, room) {
    if (index >= this.items.length) return 0;
    return remembered(this.packings, `${index},${room}`, () => {
      const { weight, worth } = this.items[index];
      const without = this.best(index + 1, room);
      return weight > room ? without : Math.max(without, worth + this.best(index + 1, room - weight));
    });
  }

  /**
   * In how many ways the text can be cut into words, modulo a prime.
   * @type {(text: string) => number}
   */
  splitsOf(text) {
    return remembered(this.splits, text, () => {
      const starts = this.words.filter((word) => text.startsWith(word));
      return starts.reduce((sum, word) => sum + this.splitsOf(text.slice(word.length)), 0) % 1_000_003;
    });
  }
}

const random = new SeededRandom(1968);
const goods = Array.from({ length: 80 }, () => ({ weight: random.between(5, 60), worth: random.between(10, 300) }));
const pieces = "a b ab ba aab bab abb aa bb abab".split(" ");
const texts = Array.from({ length: 300 }, () => Array.from({ length: 30 }, () => random.pick(pieces)).join(""));

/** @param {number} limit */
function workload(limit) {
  const puzzles = new Puzzles(goods, pieces);
  let winner = 0;
  let longest = 0;
  for (let each = 1; each <= limit; each++) {
    const length = puzzles.chainFrom(each);
    if (length > longest) [winner, longest] = [each, length];
  }
  return [winner, puzzles.best(0, 700), checksum(texts.map((each) => puzzles.splitsOf(each)))];
}

benchmark(workload, 50_000, [35655, 6798, 373485]);
