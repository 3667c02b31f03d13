// Dates: reads the day of each invoice, counts working days to when it is due, and totals the amounts by month.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

const millisecondsInDay = 86_400_000;
const holidays = new Set(["2023-12-25", "2024-01-01", "2024-05-01", "2024-12-25", "2025-01-01"].map(Date.parse));

/** @param {Date} day */
const isWorkingDay = (day) => day.getUTCDay() % 6 !== 0 && !holidays.has(day.getTime());

/** @param {Date} day */
const spell = (day) => day.toISOString().slice(0, 10);

/** @type {(start: Date, count: number) => Date} */
function afterWorkingDays(start, count) {
  let day = start;
  for (let counted = 0; counted < count; counted++) {
    do day = new Date(day.getTime() + millisecondsInDay);
    while (!isWorkingDay(day));
  }
  return day;
}

const random = new SeededRandom(1582);
/** @param {number} limit */
const twoDigits = (limit) => String(random.between(1, limit)).padStart(2, "0");
const ledger = Array.from({ length: 8000 }, () => ({
  day: `${random.between(2023, 2025)}-${twoDigits(12)}-${twoDigits(28)}`,
  amount: random.between(10, 5000),
}));

/** @param {typeof ledger} invoices */
function workload(invoices) {
  /** @type {Map<number, number>} */
  const totals = new Map();
  let waited = 0;
  const letters = invoices.map(({ day, amount }) => {
    const issued = new Date(day);
    const due = afterWorkingDays(issued, 10);
    waited += (due.getTime() - issued.getTime()) / millisecondsInDay;
    const month = due.getUTCFullYear() * 100 + due.getUTCMonth() + 1;
    totals.set(month, (totals.get(month) ?? 0) + amount);
    const latest = new Date(issued);
    latest.setUTCMonth(issued.getUTCMonth() + 2);
    return `Please pay by ${spell(due)}, or at the latest by ${spell(latest)}`;
  });
  return [waited, checksum([...totals.values()]), letters.filter((each) => each.includes("-03-1")).length];
}

benchmark(workload, ledger, [109532, 234449, 452]);
