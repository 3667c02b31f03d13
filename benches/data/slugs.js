// Characters that are not ASCII: scans titles one character at a time, spells them in Latin letters, and joins them.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

const latin = "a,b,v,g,d,e,zh,z,i,k,l,m,n,o,p,r,s,t,u,ch,sh,y,,ya,e,e,e,a,o,ue,oe,ae,ss,n".split(",");
const spellings = new Map([..."абвгдежзиклмнопрстучшыьяéèêàôüöäßñ"].map((letter, index) => [letter, latin[index]]));

/** @param {string} each */
const isBreak = (each) => each === " " || each === "—" || each === "," || each === "«" || each === "»";

/** @param {string} text */
function piecesOf(text) {
  const pieces = [];
  let start = 0;
  for (let index = 0; index <= text.length; index++) {
    if (index === text.length || isBreak(text[index])) {
      if (index > start) pieces.push(text.slice(start, index));
      start = index + 1;
    }
  }
  return pieces;
}

/** @param {string} text */
function inLatinLetters(text) {
  const letters = [];
  for (const each of text) letters.push(each >= "a" && each <= "z" ? each : (spellings.get(each) ?? "_"));
  return letters.join("");
}

const random = new SeededRandom(9);
const words =
  "Война и мир «Тишина» книга, жизнь Человек — été Forêt château Größe über Straße mañana the of 東京".split(" ");
const shelf = Array.from({ length: 12_000 }, () =>
  Array.from({ length: random.between(3, 9) }, () => random.pick(words)).join(" "),
);

/** @param {string[]} titles */
function workload(titles) {
  const index = titles
    .map((title) => `${title} → ${piecesOf(title.toLowerCase()).map(inLatinLetters).join("-")}`)
    .join("\n");
  let dashes = 0;
  for (const each of index) if (each === "-" || each === "—") dashes++;
  return [index.length, dashes, checksum(index.split("\n").map((line) => line.charCodeAt(line.length - 1)))];
}

benchmark(workload, shelf, [804790, 60044, 538679]);
