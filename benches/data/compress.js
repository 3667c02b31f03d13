// Byte loops: compresses a text by references to earlier bytes, expands it again, and takes the CRC-32 of both forms.
"use strict";

const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

const crcTable = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});

/** @param {Uint8Array} bytes */
function crcOf(bytes) {
  let crc = -1;
  for (let index = 0; index < bytes.length; index++) crc = crcTable[(crc ^ bytes[index]) & 255] ^ (crc >>> 8);
  return ~crc >>> 0;
}

/** Bytes that grow at their end. */
class Output {
  bytes = new Uint8Array(64);
  size = 0;

  /** @param {number} byte */
  add(byte) {
    if (this.size === this.bytes.length) {
      const larger = new Uint8Array(this.size * 2);
      larger.set(this.bytes);
      this.bytes = larger;
    }
    this.bytes[this.size++] = byte;
  }

  contents() {
    return this.bytes.subarray(0, this.size);
  }
}

/**
 * A byte below 128 stands for itself. Any other holds the length of a match, and the next two its distance.
 * @param {Uint8Array} input
 */
function compress(input) {
  const output = new Output();
  const latest = new Int32Array(4096).fill(-1);
  let position = 0;
  while (position < input.length) {
    let length = 0;
    let candidate = -1;
    if (position + 2 < input.length) {
      const slot = ((input[position] << 8) ^ (input[position + 1] << 4) ^ input[position + 2]) & 4095;
      candidate = latest[slot];
      latest[slot] = position;
      if (candidate >= 0 && position - candidate < 65536) {
        const limit = Math.min(input.length - position, 127);
        while (length < limit && input[candidate + length] === input[position + length]) length++;
      }
    }
    if (length > 3) {
      output.add(128 + length);
      output.add((position - candidate) >> 8);
      output.add((position - candidate) & 255);
      position += length;
    } else {
      output.add(input[position++]);
    }
  }
  return output.contents();
}

/** @param {Uint8Array} input */
function expand(input) {
  const output = new Output();
  let position = 0;
  while (position < input.length) {
    const byte = input[position];
    if (byte < 128) {
      output.add(byte);
      position++;
    } else {
      const distance = (input[position + 1] << 8) + input[position + 2];
      for (let count = 128; count < byte; count++) output.add(output.bytes[output.size - distance]);
      position += 3;
    }
  }
  return output.contents();
}

const random = new SeededRandom(1977);
const syllables = "ka lo mi ren tu sha vor el din qua bri os ne pa zul fen".split(" ");
const vocabulary = Array.from({ length: 400 }, () => Array.from({ length: 3 }, () => random.pick(syllables)).join(""));
const text = Array.from({ length: 150_000 }, () => random.pick(vocabulary)).join(" ");

/** @param {Uint8Array} bytes */
function workload(bytes) {
  const packed = compress(bytes);
  const unpacked = expand(packed);
  if (Buffer.compare(unpacked, bytes) !== 0) throw new Error("the text has changed");
  return [packed.length, crcOf(packed), crcOf(unpacked)];
}

benchmark(workload, new TextEncoder().encode(text), [798770, 3446717387, 1948355205]);
