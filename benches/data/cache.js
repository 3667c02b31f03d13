// A cache of pages that evicts the key used longest ago, which is the first in its Map.
"use strict";

const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

class Cache {
  /** @type {Map<string, string>} */
  entries = new Map();
  misses = 0;

  /** @param {number} capacity */
  constructor(capacity) {
    this.capacity = capacity;
  }

  /** @type {(key: string, make: () => string) => string} */
  fetch(key, make) {
    let value = this.entries.get(key);
    if (value === undefined) {
      this.misses++;
      value = make();
    } else {
      this.entries.delete(key);
    }
    this.entries.set(key, value);
    if (this.entries.size > this.capacity)
      this.entries.delete(/** @type {string} */ (this.entries.keys().next().value));
    return value;
  }
}

const random = new SeededRandom(1965);
const paths = Array.from({ length: 8000 }, (_, index) => `/articles/${index + 1}`);
// Drawing the bound first makes some pages popular.
const log = Array.from({ length: 60_000 }, () => paths[random.below(random.between(1, paths.length))]);

/** @param {string[]} requests */
function workload(requests) {
  return [50, 1000].flatMap((capacity) => {
    const cache = new Cache(capacity);
    const served = requests.reduce((sum, path) => sum + cache.fetch(path, () => `<h1>${path}</h1>`).length, 0);
    return [cache.misses, served];
  });
}

benchmark(workload, log, [59275, 1352374, 46024, 1352374]);
