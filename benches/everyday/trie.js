// Many small Maps: a trie that completes prefixes, and anagrams grouped by their sorted letters.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

class Trie {
  /** @type {Map<string, Trie>} */
  children = new Map();
  isWord = false;

  /** @param {string} word */
  add(word) {
    /** @type {Trie} */
    let node = this;
    for (const letter of word) {
      let child = node.children.get(letter);
      if (child === undefined) {
        child = new Trie();
        node.children.set(letter, child);
      }
      node = child;
    }
    node.isWord = true;
  }

  /** @param {string} prefix */
  completionsOf(prefix) {
    /** @type {Trie | undefined} */
    let node = this;
    for (const letter of prefix) {
      node = node.children.get(letter);
      if (node === undefined) return [];
    }
    /** @type {string[]} */
    const words = [];
    node.forEachAfter(prefix, (word) => words.push(word));
    return words;
  }

  /** @type {(prefix: string, visit: (word: string) => void) => void} */
  forEachAfter(prefix, visit) {
    if (this.isWord) visit(prefix);
    for (const [letter, child] of this.children) child.forEachAfter(prefix + letter, visit);
  }
}

const random = new SeededRandom(1960);
const syllables = "ka lo mi ren tu sha vor el din qua bri os ne pa zul fen ak ol im".split(" ");
const lexicon = Array.from({ length: 25_000 }, () =>
  Array.from({ length: random.between(2, 4) }, () => random.pick(syllables)).join(""),
);

/** @param {string[]} words */
function workload(words) {
  const trie = new Trie();
  for (const word of words) trie.add(word);
  const counts = words.slice(0, 800).map((word) => trie.completionsOf(word.slice(0, 4)).length);
  /** @type {Map<string, string[]>} */
  const anagrams = new Map();
  for (const word of words) {
    const key = [...word].sort().join("");
    const group = anagrams.get(key);
    if (group === undefined) anagrams.set(key, [word]);
    else group.push(word);
  }
  return [checksum(counts), anagrams.size, Math.max(...Array.from(anagrams.values(), (each) => each.length))];
}

benchmark(workload, lexicon, [937700, 3882, 176]);
