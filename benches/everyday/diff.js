// Tables of dynamic programming: the differences between two versions of a file, and the word nearest a typo.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @type {(text: string, other: string) => number} */
function distance(text, other) {
  let previous = Array.from({ length: other.length + 1 }, (_, index) => index);
  for (let row = 0; row < text.length; row++) {
    const current = new Array(other.length + 1);
    current[0] = row + 1;
    for (let column = 0; column < other.length; column++) {
      const replacing = previous[column] + (text[row] === other[column] ? 0 : 1);
      current[column + 1] = Math.min(replacing, Math.min(previous[column + 1], current[column]) + 1);
    }
    previous = current;
  }
  return previous[other.length];
}

/** @type {(old: string[], fresh: string[]) => string[]} */
function diff(old, fresh) {
  const common = Array.from({ length: old.length + 1 }, () => new Array(fresh.length + 1).fill(0));
  for (let row = old.length - 1; row >= 0; row--) {
    for (let column = fresh.length - 1; column >= 0; column--) {
      common[row][column] =
        old[row] === fresh[column]
          ? common[row + 1][column + 1] + 1
          : Math.max(common[row + 1][column], common[row][column + 1]);
    }
  }
  const edits = [];
  let i = 0;
  let j = 0;
  while (i < old.length && j < fresh.length) {
    if (old[i] === fresh[j]) {
      i++;
      j++;
    } else if (common[i + 1][j] >= common[i][j + 1]) edits.push(`- ${old[i++]}`);
    else edits.push(`+ ${fresh[j++]}`);
  }
  return edits;
}

const random = new SeededRandom(1974);
const syllables = "ka lo mi ren tu sha vor el din qua".split(" ");
const newWord = () => Array.from({ length: random.between(2, 4) }, () => random.pick(syllables)).join("");
const newLine = () => `${newWord()} := ${newWord()}`;
const before = Array.from({ length: 1000 }, newLine);
const after = before.map((line) => (random.below(8) === 0 ? newLine() : line));
const dictionary = Array.from({ length: 600 }, newWord);
const misspelt = Array.from({ length: 60 }, () => `${newWord()}s`);

/** @param {string} typo */
function nearestTo(typo) {
  let nearest = "";
  let least = Infinity;
  for (const word of dictionary) {
    const each = distance(typo, word);
    if (each < least) [nearest, least] = [word, each];
  }
  return nearest;
}

/** @param {string[]} typos */
function workload(typos) {
  const edits = diff(before, after);
  return [edits.length, checksum([...edits, ...typos.map(nearestTo)].map((each) => each.length))];
}

benchmark(workload, misspelt, [238, 98297]);
