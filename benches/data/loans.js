// A formatted report: the schedules of loans, with powers for the interest, remainders, and a template for each line.
"use strict";

const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @type {(number: number, width: number, places: number) => string} */
const fixed = (number, width, places) => number.toFixed(places).padStart(width);

class Loan {
  /**
   * @param {string} holder
   * @param {number} amount
   * @param {number} rate
   * @param {number} months
   */
  constructor(holder, amount, rate, months) {
    this.holder = holder;
    this.amount = amount;
    this.rate = rate;
    this.months = months;
  }

  payment() {
    const growth = (1 + this.rate / 12) ** this.months;
    return (this.amount * (this.rate / 12) * growth) / (growth - 1);
  }

  /** @param {number} month */
  balanceAfter(month) {
    const growth = (1 + this.rate / 12) ** month;
    return this.amount * growth - (this.payment() * (growth - 1)) / (this.rate / 12);
  }

  /** @param {string[]} lines */
  writeOn(lines) {
    const { holder, amount, rate, months } = this;
    lines.push(`${holder.padEnd(12)} borrows ${amount} at ${(rate * 100).toFixed(2)}% for ${months} months`);
    for (let month = 1; month < months; month++) {
      const balance = this.balanceAfter(month);
      const today = balance / 1.02 ** (month / 12);
      const weekday = (month * 30.4) % 7;
      lines.push(
        `${String(month).padStart(4)} ${fixed(balance, 12, 2)} ${fixed(today, 12, 2)} ${fixed(weekday, 6, 1)}`,
      );
    }
  }
}

const random = new SeededRandom(360);
const holders = ["Ada", "Bertrand", "Chidi", "Dolores", "Emeka", "Fen"];
const book = Array.from(
  { length: 300 },
  () =>
    new Loan(
      random.pick(holders),
      random.between(50, 4000) * 100,
      random.between(150, 900) / 10_000,
      random.between(2, 15) * 12,
    ),
);

/** @param {Loan[]} loans */
function workload(loans) {
  /** @type {string[]} */
  const lines = [];
  for (const loan of loans) loan.writeOn(lines);
  const report = lines.join("\n");
  let sevens = 0;
  for (let at = report.indexOf("7"); at >= 0; at = report.indexOf("7", at + 1)) sevens++;
  return [lines.length, report.length, sevens];
}

benchmark(workload, book, [31056, 1184118, 46879]);
