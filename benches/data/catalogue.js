// JSON that is not ASCII: reads a catalogue in several languages, picks one for each shop, and writes the result.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @typedef {{id: number, price: number, name: Record<string, string>, description: Record<string, string>}} Product */

const random = new SeededRandom(8259);
const vocabulary = Object.entries({
  fr: "théière crème fraîche pâté bûche légère dorée à l'ancienne".split(" "),
  ru: 'чайник свежий большой "домашний" пирог с мёдом новый'.split(" "),
  ja: "急須 新しい 手作り 抹茶 の 大きな お菓子 限定".split(" "),
});
/** @type {(words: string[], length: number) => string} */
const phrase = (words, length) => Array.from({ length }, () => random.pick(words)).join(" ");
/** @param {number} size */
const phrases = (size) => Object.fromEntries(vocabulary.map(([language, words]) => [language, phrase(words, size)]));
const catalogue = JSON.stringify(
  Array.from({ length: 3000 }, (_, index) => ({
    id: index + 1,
    price: random.between(100, 9999),
    name: phrases(3),
    description: phrases(12),
  })),
);

/** @param {string} text */
function workload(text) {
  /** @type {Product[]} */
  const products = JSON.parse(text);
  return ["fr", "ru", "ja"].map((language) => {
    const page = JSON.stringify(
      products.map((product) => ({
        id: product.id,
        title: `${product.name[language]} — ${product.price} €`,
        text: product.description[language],
      })),
    );
    /** @type {{title: string}[]} */
    const entries = JSON.parse(page);
    return page.length + checksum(entries.map((entry) => entry.title.length));
  });
}

benchmark(workload, catalogue, [882223, 1119787, 933065]);
