// The twin of latency.hrd.

const { once } = require("node:events");
const { Worker } = require("node:worker_threads");

const scale = Number(process.argv[2] ?? 50);
const port = 'const port = require("node:worker_threads").parentPort;';

/**
 * @param {Worker} echo
 * @param {number} count
 * @returns {Promise<void>}
 */
function trips(echo, count) {
  return new Promise((resolve, reject) => {
    let id = 1;
    echo.removeAllListeners("message").on("message", (message) => {
      if (message.id !== id) reject(new Error("the wrong message has come back"));
      else if (id === count) resolve();
      else echo.postMessage({ id: ++id, name: "ping" });
    });
    echo.postMessage({ id, name: "ping" });
  });
}

async function main() {
  const starts = [];
  for (let turn = 0; turn < scale; turn++) {
    const start = performance.now();
    const worker = new Worker(`${port} port.postMessage("ready");`, { eval: true });
    const exit = once(worker, "exit");
    const [message] = await once(worker, "message");
    if (message !== "ready") throw new Error("the worker has not started");
    starts.push(performance.now() - start);
    await exit;
  }
  starts.sort((one, other) => one - other);
  console.log(`start: ${starts[scale >> 1].toFixed(2)} ms`);

  const echo = new Worker(`${port} port.on("message", (message) => port.postMessage(message));`, { eval: true });
  await trips(echo, scale * 200);
  const start = performance.now();
  await trips(echo, scale * 1000);
  console.log(`round trip: ${((performance.now() - start) / scale).toFixed(1)} µs`);
  await echo.terminate();
}

main();
