// A ring of 1,000 async functions. Each takes a token from its own queue, mixes in its number, and passes it on.
"use strict";

const { mix } = require("../programs/_checksum.js");
const { benchmarkAsync } = require("../programs/_driver.js");
const { AsyncQueue } = require("./_queue.js");

const SIZE = 1000;

/** @param {number} laps */
async function workload(laps) {
  /** @type {AsyncQueue<number>[]} */
  const queues = Array.from({ length: SIZE }, () => new AsyncQueue());
  const members = queues.map(async (inbox, index) => {
    const outbox = queues[(index + 1) % SIZE];
    for (let lap = 0; lap < laps; lap++) outbox.put(mix(await inbox.take(), index + 1));
  });
  queues[0].put(0);
  await Promise.all(members);
  return [await queues[0].take()];
}

benchmarkAsync(workload, 1000, [114652]);
