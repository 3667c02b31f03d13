// Data of middle age: each ledger takes a few megabytes, so it outlives a minor collection, and it dies soon after.
"use strict";

const { benchmark } = require("../programs/_driver.js");

class Account {
  /** @param {number} number */
  constructor(number) {
    const digit = number % 10;
    this.number = number;
    /** @type {Account} */
    this.sponsor = this;
    this.history = [digit, digit, digit];
  }
}

/**
 * Builds a ledger, links its accounts, and returns a sum that follows the links.
 * @param {number} size
 */
function audit(size) {
  const ledger = [];
  for (let each = 1; each <= size; each++) ledger.push(new Account(each));
  for (const account of ledger) account.sponsor = ledger[Math.floor(account.number / 3)];
  return ledger.reduce((sum, account) => sum + account.sponsor.history[2], 0);
}

/** @param {number} size */
function workload(size) {
  let sum = 0;
  for (let day = 1; day <= 40; day++) sum += audit(size + day);
  return [sum];
}

benchmark(workload, 50_000, [9003519]);
