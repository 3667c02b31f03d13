// A simulation by events in a binary heap: patients arrive, wait for one of several doctors, and some come back.
"use strict";

const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @typedef {{time: number, action: () => void}} Appointment */

class Agenda {
  /** @type {Appointment[]} */
  heap = [];

  /** @param {Appointment} event */
  add(event) {
    const { heap } = this;
    let index = heap.length;
    for (; index > 0 && event.time < heap[(index - 1) >> 1].time; index = (index - 1) >> 1) {
      heap[index] = heap[(index - 1) >> 1];
    }
    heap[index] = event;
  }

  removeFirst() {
    const { heap } = this;
    const first = heap[0];
    const last = /** @type {Appointment} */ (heap.pop());
    if (heap.length === 0) return first;
    let index = 0;
    for (let child = 1; child < heap.length; child = index * 2 + 1) {
      if (child + 1 < heap.length && heap[child + 1].time < heap[child].time) child++;
      if (heap[child].time >= last.time) break;
      heap[index] = heap[child];
      index = child;
    }
    heap[index] = last;
    return first;
  }
}

class Clinic {
  now = 0;
  agenda = new Agenda();
  random = new SeededRandom(1909);
  freeDoctors = 40;
  /** @type {number[]} */
  waiting = [];
  /** @type {number[]} */
  waits = [];

  /** @type {(delay: number, action: () => void) => void} */
  after(delay, action) {
    this.agenda.add({ time: this.now + delay, action });
  }

  arrive() {
    this.waiting.push(this.now);
    this.callNext();
  }

  callNext() {
    if (this.freeDoctors === 0 || this.waiting.length === 0) return;
    this.freeDoctors--;
    this.waits.push(this.now - /** @type {number} */ (this.waiting.shift()));
    this.after(this.random.fraction() * 56, () => {
      this.freeDoctors++;
      if (this.random.below(4) === 0) this.after(this.random.fraction() * 5000, () => this.arrive());
      this.callNext();
    });
  }

  /** @param {number} count */
  admit(count) {
    if (count === 0) return;
    this.after(this.random.fraction() * 2, () => {
      this.arrive();
      this.admit(count - 1);
    });
  }

  run() {
    while (this.agenda.heap.length > 0) {
      const event = this.agenda.removeFirst();
      this.now = event.time;
      event.action();
    }
  }
}

/** @param {number} patients */
function workload(patients) {
  const clinic = new Clinic();
  clinic.admit(patients);
  clinic.run();
  const { waits, now } = clinic;
  return [waits.length, waits.reduce((a, b) => a + b), waits.reduce((a, b) => Math.max(a, b)), now].map(Math.floor);
}

benchmark(workload, 70_000, [93350, 194062, 24, 88496]);
