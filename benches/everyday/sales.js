// CSV: reads rows under a header, groups and totals them, and writes the large orders out again.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @param {string} text */
function parse(text) {
  const rows = [];
  let row = [];
  let index = 0;
  while (index < text.length) {
    if (text[index] === '"') {
      let end = text.indexOf('"', index + 1);
      while (text[end + 1] === '"') end = text.indexOf('"', end + 2);
      row.push(text.slice(index + 1, end).replaceAll('""', '"'));
      index = end + 1;
    } else {
      const start = index;
      while (index < text.length && text[index] !== "," && text[index] !== "\n") index++;
      row.push(text.slice(start, index));
    }
    if (text[index++] !== ",") {
      rows.push(row);
      row = [];
    }
  }
  return rows;
}

/** @param {string} text */
function parseWithHeader(text) {
  const [header, ...rows] = parse(text);
  return rows.map((row) => {
    /** @type {Record<string, string>} */
    const record = {};
    for (let column = 0; column < header.length; column++) record[header[column]] = row[column];
    return record;
  });
}

/** @param {string} field */
const quoted = (field) => (/[",\n]/.test(field) ? `"${field.replaceAll('"', '""')}"` : field);

/** @param {string[][]} rows */
const stringify = (rows) => rows.map((row) => `${row.map(quoted).join(",")}\n`).join("");

const random = new SeededRandom(4180);
const regions = ["north", "south", "east", "west", '"overseas, by air"'];
const lines = Array.from({ length: 25_000 }, (_, index) =>
  [
    index + 1,
    random.pick(regions),
    `item ${random.below(300)}`,
    random.between(1, 30),
    random.between(4, 999) / 4,
  ].join(),
);

/** @param {Record<string, string>} row */
const worth = (row) => Number(row.units) * Number(row.price);

/** @param {string} text */
function workload(text) {
  const rows = parseWithHeader(text);
  /** @type {Map<string, typeof rows>} */
  const groups = new Map();
  for (const row of rows) {
    const group = groups.get(row.region);
    if (group === undefined) groups.set(row.region, [row]);
    else group.push(row);
  }
  const totals = [...groups.values()].map((group) => Math.floor(group.reduce((sum, row) => sum + worth(row), 0)));
  const large = rows.filter((row) => worth(row) > 2000).map((row) => [row.id, row.region, row.product.toUpperCase()]);
  return [checksum(totals), stringify(large).length];
}

benchmark(workload, `id,region,product,units,price\n${lines.join("\n")}\n`, [947563, 217595]);
