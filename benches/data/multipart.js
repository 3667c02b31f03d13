// Searching and copying bytes: cuts uploads at their boundary, sorts the parts by their header, and joins the bodies.
"use strict";

const { mix } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

const boundary = Buffer.from("\r\n--frontier\r\n");
const blankLine = Buffer.from("\r\n\r\n");
const imageHeader = Buffer.from("Content-Type: image/");

/** @type {(bytes: Buffer, separator: Buffer) => Buffer[]} */
function split(bytes, separator) {
  const parts = [];
  let start = 0;
  for (let end = bytes.indexOf(separator); end >= 0; end = bytes.indexOf(separator, start)) {
    parts.push(bytes.subarray(start, end));
    start = end + separator.length;
  }
  parts.push(bytes.subarray(start));
  return parts;
}

const random = new SeededRandom(2046);
const types = ["image/png", "text/plain", "image/jpeg", "application/pdf"];
const uploads = Array.from({ length: 150 }, () => {
  const pieces = [];
  for (let part = 0; part < 12; part++) {
    pieces.push(Buffer.from(`Content-Type: ${random.pick(types)}`), blankLine);
    pieces.push(
      Uint8Array.from({ length: random.between(20, 1200) }, () => random.below(256)),
      boundary,
    );
  }
  return Buffer.concat(pieces);
});

/** @param {Buffer[]} messages */
function workload(messages) {
  let sum = 0;
  let imageCount = 0;
  for (let pass = 0; pass < 12; pass++) {
    for (const message of messages) {
      const bodies = [];
      for (const part of split(message, boundary)) {
        const headerEnd = part.indexOf(blankLine);
        if (headerEnd < 0) continue;
        const body = part.subarray(headerEnd + blankLine.length);
        if (part.subarray(0, imageHeader.length).equals(imageHeader)) {
          bodies.push(body);
          imageCount++;
        } else {
          sum = mix(sum, body.indexOf(0) + 1);
        }
      }
      const images = Buffer.concat(bodies);
      sum = mix(sum, images.length + (images[images.length >> 1] ?? 0));
    }
  }
  return [imageCount, sum];
}

benchmark(workload, uploads, [10968, 316540]);
