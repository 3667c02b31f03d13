// The twin of examples/access_report.hrd, which prints the same report.
// Usage: node access_report.js LOG
"use strict";

const { createReadStream } = require("node:fs");
const { createInterface } = require("node:readline");

const REQUEST = /^(\S+) \S+ \S+ \[([^:]+:\d\d)[^\]]*\] "\S+ ([^ ?]+)[^"]*" (\d\d\d) (\d+|-)/;

class Counts {
  /** @type {Map<string, number>} */
  counts = new Map();

  /** @param {string} key */
  add(key) {
    this.counts.set(key, (this.counts.get(key) ?? 0) + 1);
  }

  /** @param {string} title */
  print(title) {
    console.log(`\n${title}`);
    const commonest = [...this.counts].sort((one, other) => other[1] - one[1]).slice(0, 5);
    for (const [key, count] of commonest) console.log(`${String(count).padStart(9)}  ${key}`);
  }
}

class Report {
  clients = new Counts();
  hours = new Counts();
  paths = new Counts();
  statuses = new Counts();
  missing = new Counts();
  requests = 0;
  bytes = 0;
  skipped = 0;

  /** @param {string} line */
  add(line) {
    const fields = REQUEST.exec(line);
    if (!fields) {
      if (line.trim() !== "") this.skipped++;
      return;
    }
    this.requests++;
    this.clients.add(fields[1]);
    this.hours.add(fields[2]);
    this.paths.add(fields[3]);
    this.statuses.add(fields[4]);
    if (fields[4] === "404") this.missing.add(fields[3]);
    this.bytes += Number(fields[5]) || 0;
  }

  print() {
    console.log(`${this.requests} requests from ${this.clients.counts.size} clients, ${this.bytes} bytes sent`);
    if (this.skipped > 0) console.log(`lines that are not requests: ${this.skipped}`);
    this.statuses.print("Statuses");
    this.hours.print("Busiest hours");
    this.paths.print("Paths");
    this.missing.print("Not found");
    this.clients.print("Clients");
  }
}

const report = new Report();
// Events are quicker than `for await`.
createInterface({ input: createReadStream(process.argv[2]), crlfDelay: Number.POSITIVE_INFINITY })
  .on("line", (line) => report.add(line))
  .on("close", () => report.print());
