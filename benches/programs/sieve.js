// The sieve of Eratosthenes for a series of limits, with a survey of the primes that each one finds.
"use strict";

const { benchmark } = require("./_driver.js");

/** Knows which numbers up to a limit are prime. */
class Sieve {
  /** @param {number} limit */
  constructor(limit) {
    this.limit = limit;
    this.composite = new Uint8Array(limit + 1);
    const root = Math.floor(Math.sqrt(limit));
    for (let each = 2; each <= root; each++) {
      if (this.isPrime(each)) this.strikeMultiplesOf(each);
    }
  }

  /** @param {number} number */
  isPrime(number) {
    return !this.composite[number];
  }

  /** @param {number} prime */
  strikeMultiplesOf(prime) {
    for (let multiple = prime * prime; multiple <= this.limit; multiple += prime) this.composite[multiple] = 1;
  }

  primes() {
    const primes = [];
    for (let each = 2; each <= this.limit; each++) {
      if (this.isPrime(each)) primes.push(each);
    }
    return primes;
  }
}

/** @param {number} rounds */
function workload(rounds) {
  let found = 0;
  let twins = 0;
  for (let round = 1; round <= rounds; round++) {
    const sieve = new Sieve(50_000 + round * 1000);
    const primes = sieve.primes();
    found += primes.length;
    twins += primes.filter((each) => each > 3 && sieve.isPrime(each - 2)).length;
  }
  return [found, twins];
}

benchmark(workload, 32, [212140, 27919]);
