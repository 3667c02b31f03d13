// Arithmetic on 32 bits: the SHA-256 digest of a long message, with masks, shifts and rotations.
"use strict";

const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @type {(word: number, count: number) => number} */
const rotateRight = (word, count) => (word >>> count) | (word << (32 - count));

/** @type {number[]} */
const primes = [];
for (let each = 2; each <= 311; each++) if (primes.every((prime) => each % prime !== 0)) primes.push(each);
const roundConstants = Int32Array.from(primes, (prime) => (Math.cbrt(prime) % 1) * 4294967296);

class Sha256 {
  state = Int32Array.from(primes.slice(0, 8), (prime) => (Math.sqrt(prime) % 1) * 4294967296);
  schedule = new Int32Array(64);

  /**
   * The digest as eight words.
   * @param {Buffer} message
   */
  digest(message) {
    const padded = Buffer.alloc(Math.ceil((message.length + 9) / 64) * 64);
    message.copy(padded);
    padded[message.length] = 128;
    padded.writeUIntBE(message.length * 8, padded.length - 6, 6);
    for (let start = 0; start < padded.length; start += 64) {
      this.fillSchedule(padded, start);
      this.compress();
    }
    return Array.from(this.state, (word) => word >>> 0);
  }

  /** @type {(bytes: Buffer, start: number) => void} */
  fillSchedule(bytes, start) {
    const { schedule } = this;
    for (let index = 0; index < 16; index++) schedule[index] = bytes.readInt32BE(start + index * 4);
    for (let index = 16; index < 64; index++) {
      const early = schedule[index - 15];
      const late = schedule[index - 2];
      const s0 = rotateRight(early, 7) ^ rotateRight(early, 18) ^ (early >>> 3);
      const s1 = rotateRight(late, 17) ^ rotateRight(late, 19) ^ (late >>> 10);
      schedule[index] = schedule[index - 16] + s0 + schedule[index - 7] + s1;
    }
  }

  compress() {
    const { state, schedule } = this;
    let [a, b, c, d, e, f, g, h] = [state[0], state[1], state[2], state[3], state[4], state[5], state[6], state[7]];
    for (let round = 0; round < 64; round++) {
      const s1 = rotateRight(e, 6) ^ rotateRight(e, 11) ^ rotateRight(e, 25);
      const choice = (e & f) ^ (~e & g);
      const first = (h + s1 + choice + roundConstants[round] + schedule[round]) | 0;
      const s0 = rotateRight(a, 2) ^ rotateRight(a, 13) ^ rotateRight(a, 22);
      const majority = (a & b) ^ (a & c) ^ (b & c);
      h = g;
      g = f;
      f = e;
      e = (d + first) | 0;
      d = c;
      c = b;
      b = a;
      a = (first + s0 + majority) | 0;
    }
    [a, b, c, d, e, f, g, h].forEach((word, index) => {
      state[index] += word;
    });
  }
}

const random = new SeededRandom(180);
const message = Buffer.from(Uint8Array.from({ length: 4_000_000 }, () => random.below(256)));

/** @param {Buffer} bytes */
const workload = (bytes) => new Sha256().digest(bytes).slice(0, 4);

benchmark(workload, message, [942124834, 4012309373, 382932265, 4140510359]);
