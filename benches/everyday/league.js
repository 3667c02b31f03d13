// Sorting by several keys: ranks players by club, score and name, finds each club's median, and keeps a top ten.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @type {(a: string, b: string) => number} */
const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);

/** @param {number[]} numbers */
function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

const random = new SeededRandom(1888);
const syllables = "ka lo mi ren tu sha vor el din qua bri os".split(" ");
const newName = () => Array.from({ length: 3 }, () => random.pick(syllables)).join("");
const clubs = Array.from({ length: 40 }, () => `${newName()} United`);
const register = Array.from({ length: 20_000 }, () => ({
  name: newName(),
  club: random.pick(clubs),
  score: random.below(60),
  age: random.between(16, 40),
}));

/** @param {typeof register} players */
function workload(players) {
  const ranked = players.toSorted((a, b) => compare(a.club, b.club) || b.score - a.score || compare(a.name, b.name));
  const byAge = players.toSorted((a, b) => a.age - b.age || compare(a.name, b.name));
  /** @type {Map<string, typeof register>} */
  const groups = new Map();
  for (const each of players) {
    const members = groups.get(each.club);
    if (members === undefined) groups.set(each.club, [each]);
    else members.push(each);
  }
  const medians = [...groups.values()].map((members) => Math.floor(median(members.map((each) => each.score))));
  /** @type {typeof register} */
  const best = [];
  for (const each of players) {
    best.splice(best.findLastIndex((other) => other.score >= each.score) + 1, 0, each);
    if (best.length > 10) best.pop();
  }
  const names = [...new Set(players.map((each) => each.name))].sort();
  return [
    checksum(ranked.map((each) => each.age)),
    checksum(byAge.map((each) => each.score)),
    checksum([...medians, ...best.map((each) => each.age)]),
    checksum(names.map((each) => each.length)),
  ];
}

benchmark(workload, register, [350731, 679227, 81556, 29824]);
