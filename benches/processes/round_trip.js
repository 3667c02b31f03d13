// Round trips: a client sends a number to a server through one queue, and waits for the reply on another.
"use strict";

const { mix } = require("../programs/_checksum.js");
const { benchmarkAsync } = require("../programs/_driver.js");
const { AsyncQueue } = require("./_queue.js");

/**
 * @param {AsyncQueue<number | null>} requests
 * @param {AsyncQueue<number>} replies
 */
async function serve(requests, replies) {
  let served = 0;
  for (let request = await requests.take(); request !== null; request = await requests.take()) {
    replies.put(request * 2);
    served++;
  }
  return served;
}

/** @param {number} trips */
async function workload(trips) {
  /** @type {AsyncQueue<number | null>} */
  const requests = new AsyncQueue();
  /** @type {AsyncQueue<number>} */
  const replies = new AsyncQueue();
  const server = serve(requests, replies);
  let sum = 0;
  for (let trip = 1; trip <= trips; trip++) {
    requests.put(trip);
    sum = mix(sum, await replies.take());
  }
  requests.put(null);
  return [await server, sum];
}

benchmarkAsync(workload, 500000, [500000, 397779]);
