// Characters: codes the rows of a picture by their runs, decodes them, and shifts the letters by a cipher.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @param {string} text */
function encode(text) {
  let out = "";
  let index = 0;
  while (index < text.length) {
    const letter = text[index++];
    let count = 1;
    for (; text[index] === letter; index++) count++;
    if (count > 1) out += count;
    out += letter;
  }
  return out;
}

/** @param {string} text */
function decode(text) {
  let out = "";
  let count = 0;
  for (const each of text) {
    if (each >= "0" && each <= "9") {
      count = count * 10 + Number(each);
    } else {
      out += each.repeat(Math.max(count, 1));
      count = 0;
    }
  }
  return out;
}

/** @type {(text: string, places: number) => string} */
function shift(text, places) {
  let out = "";
  for (const each of text) {
    out += each >= "a" && each <= "z" ? String.fromCharCode(((each.charCodeAt(0) - 97 + places) % 26) + 97) : each;
  }
  return out;
}

const random = new SeededRandom(1967);
const colours = [..."bwrgy"];
const picture = Array.from({ length: 2500 }, () =>
  Array.from({ length: 60 }, () => random.pick(colours).repeat(random.between(1, random.between(1, 14)))).join(""),
);

/** @param {string[]} rows */
function workload(rows) {
  const coded = rows.map(encode);
  const secret = coded.map((row) => shift(row, 13));
  if (!coded.map(decode).every((row, index) => row === rows[index])) throw new Error("the picture has changed");
  return [checksum(secret.map((row) => row.length + row.charCodeAt(row.length - 1)))];
}

benchmark(workload, picture, [719482]);
