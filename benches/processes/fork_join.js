// Fork and join: batches of 100 short async functions, whose values are gathered in order. In every other batch each
// function yields once, so that all of them are alive together.
"use strict";

const { mix } = require("../programs/_checksum.js");
const { benchmarkAsync } = require("../programs/_driver.js");

/**
 * @param {number} batch
 * @param {number} number
 */
async function work(batch, number) {
  if (batch % 2 === 0) await null;
  return batch * number;
}

/** @param {number} batches */
async function workload(batches) {
  let sum = 0;
  for (let batch = 1; batch <= batches; batch++) {
    const workers = [];
    for (let number = 1; number <= 100; number++) workers.push(work(batch, number));
    for (const worker of workers) sum = mix(sum, await worker);
  }
  return [sum];
}

benchmarkAsync(workload, 4000, [213779]);
