// Binary records: writes sensor readings as fields of several bytes, each with a name in UTF-8, and reads them back.
"use strict";

const { mix } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @typedef {{sensor: number, time: number, level: number, flags: number, name: string}} Reading */

/** Writes fields one after another into a Buffer of a known size. */
class Encoder {
  /** @param {number} size */
  constructor(size) {
    this.bytes = Buffer.alloc(size);
    this.position = 0;
  }

  contents() {
    return Buffer.from(this.bytes.subarray(0, this.position));
  }

  /** @param {string} text */
  text(text) {
    const size = this.bytes.write(text, this.position + 1);
    this.position = this.bytes.writeUInt8(size, this.position) + size;
  }

  /** @param {Reading} reading */
  reading(reading) {
    this.position = this.bytes.writeUInt16BE(reading.sensor, this.position);
    this.position = this.bytes.writeUInt32BE(reading.time, this.position);
    this.position = this.bytes.writeInt32BE(reading.level, this.position);
    this.position = this.bytes.writeUInt8(reading.flags, this.position);
    this.text(reading.name);
  }
}

class Decoder {
  /** @param {Buffer} bytes */
  constructor(bytes) {
    this.bytes = bytes;
    this.position = 0;
  }

  atEnd() {
    return this.position >= this.bytes.length;
  }

  /** @param {number} size */
  unsigned(size) {
    this.position += size;
    return this.bytes.readUIntBE(this.position - size, size);
  }

  /** @param {number} size */
  signed(size) {
    this.position += size;
    return this.bytes.readIntBE(this.position - size, size);
  }

  text() {
    const size = this.unsigned(1);
    this.position += size;
    return this.bytes.toString("utf8", this.position - size, this.position);
  }

  reading() {
    return {
      sensor: this.unsigned(2),
      time: this.unsigned(4),
      level: this.signed(4),
      flags: this.unsigned(1),
      name: this.text(),
    };
  }
}

const random = new SeededRandom(71);
const places = ["boiler", "north gate", "cellar", "roof", "pump house", "yard"];
const samples = Array.from({ length: 120_000 }, (_, index) => ({
  sensor: random.below(60_000),
  time: 1_700_000_000 + (index + 1) * 15,
  level: random.between(-500_000, 500_000),
  flags: random.below(256),
  name: random.pick(places),
}));

/** @param {Reading[]} readings */
function workload(readings) {
  const encoder = new Encoder(readings.length * 32);
  for (const each of readings) encoder.reading(each);
  const bytes = encoder.contents();
  const decoder = new Decoder(bytes);
  let sum = 0;
  let lowest = 0;
  while (!decoder.atEnd()) {
    const reading = decoder.reading();
    sum = mix(sum, reading.sensor + reading.time + reading.flags + reading.name.length);
    lowest = Math.min(lowest, reading.level);
  }
  return [bytes.length, sum, lowest];
}

benchmark(workload, samples, [2240204, 148439, -499997]);
