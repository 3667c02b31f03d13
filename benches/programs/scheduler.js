// Polymorphic calls: simulates a multi-core kernel, tick by tick, that runs one mix of tasks under three policies.
"use strict";

const { checksum, mix } = require("./_checksum.js");
const { benchmark } = require("./_driver.js");
const { BinaryHeap } = require("./_heap.js");

// Tasks

/** A position in a list of instructions that is run some number of times, and the frame to go on with afterwards. */
class Frame {
  /**
   * @param {Instruction[]} instructions
   * @param {number} turns
   * @param {Frame | null} outer
   */
  constructor(instructions, turns, outer) {
    this.instructions = instructions;
    this.position = 0;
    this.turnsLeft = turns;
    this.outer = outer;
  }

  get instruction() {
    return this.instructions[this.position];
  }

  /**
   * Steps past the present instruction, and returns the frame that holds the next one, or null.
   * @returns {Frame | null}
   */
  advanced() {
    this.position++;
    if (this.position < this.instructions.length) return this;
    this.position = 0;
    this.turnsLeft--;
    return this.turnsLeft > 0 ? this : this.outer;
  }
}

/** A running program with one register. Priority 1 is the most urgent. */
class Task {
  /**
   * @param {number} id
   * @param {number} priority
   */
  constructor(id, priority) {
    this.id = id;
    this.priority = priority;
    /** @type {"new" | "ready" | "running" | "blocked" | "finished"} */
    this.state = "new";
    /** @type {Frame | null} */
    this.frame = null;
    this.register = id;
    this.progress = 0;
    this.ticksRun = 0;
    this.readySince = 0;
    this.ticksWaited = 0;
  }

  get isRunning() {
    return this.state === "running";
  }

  advance() {
    this.frame = /** @type {Frame} */ (this.frame).advanced();
  }

  block() {
    this.state = "blocked";
  }

  /**
   * @param {Instruction[]} instructions
   * @param {number} times
   */
  enter(instructions, times) {
    this.frame = new Frame(instructions, times, this.frame);
  }

  /** @param {number} time */
  becomeReady(time) {
    this.state = "ready";
    this.readySince = time;
  }

  /** @param {number} time */
  dispatch(time) {
    this.state = "running";
    this.ticksWaited += time - this.readySince;
  }

  /** @param {Kernel} kernel */
  step(kernel) {
    this.ticksRun++;
    if (this.frame === null) kernel.retire(this);
    else this.frame.instruction.run(this, kernel);
  }

  /**
   * Spends a tick on an instruction that needs several.
   * @param {number} ticks
   */
  workToward(ticks) {
    this.progress++;
    if (this.progress === ticks) {
      this.progress = 0;
      this.advance();
    }
  }

  /** The time that the task has run, in which an urgent task's ticks count for less. */
  get charge() {
    return this.ticksRun * this.priority;
  }
}

// What tasks wait for

/** Blocked tasks, in order of arrival. */
class WaitList {
  constructor() {
    /** @type {Task[]} */
    this.tasks = [];
  }

  /** @param {Task} task */
  hold(task) {
    task.block();
    this.tasks.push(task);
  }

  /**
   * Returns the task that was woken, or null.
   * @param {Kernel} kernel
   */
  wakeOne(kernel) {
    const task = this.tasks.shift();
    if (task === undefined) return null;
    kernel.makeReady(task);
    return task;
  }
}

/** A lock that passes straight from its owner to the task that has waited longest. */
class Lock {
  constructor() {
    /** @type {Task | null} */
    this.owner = null;
    this.waiting = new WaitList();
  }

  /** @param {Task} task */
  acquire(task) {
    if (this.owner === null) this.owner = task;
    else this.waiting.hold(task);
  }

  /** @param {Kernel} kernel */
  release(kernel) {
    this.owner = this.waiting.wakeOne(kernel);
  }
}

/** A bounded queue of numbers. A task that has to wait tries its instruction again when it is woken. */
class Channel {
  /** @param {number} capacity */
  constructor(capacity) {
    this.capacity = capacity;
    /** @type {number[]} */
    this.buffer = [];
    this.senders = new WaitList();
    this.receivers = new WaitList();
  }

  /** @type {Action} */
  takeFrom(task, kernel) {
    if (this.buffer.length === this.capacity) return this.senders.hold(task);
    this.buffer.push(task.register);
    this.receivers.wakeOne(kernel);
    task.advance();
  }

  /** @type {Action} */
  giveTo(task, kernel) {
    const number = this.buffer.shift();
    if (number === undefined) return this.receivers.hold(task);
    task.register = mix(task.register, number);
    this.senders.wakeOne(kernel);
    task.advance();
  }
}

/** Serves one request at a time, and takes longer the further its head has to move. */
class Disk {
  constructor() {
    this.track = 0;
    this.freeAt = 0;
  }

  /**
   * Queues a request, and returns when it will be done.
   * @param {number} target
   * @param {number} time
   */
  seek(target, time) {
    this.freeAt = Math.max(this.freeAt, time) + 2 + Math.floor(Math.abs(target - this.track) / 16);
    this.track = target;
    return this.freeAt;
  }
}

class Alarm {
  /**
   * @param {number} time
   * @param {Task} task
   */
  constructor(time, task) {
    this.time = time;
    this.task = task;
  }

  /** @param {Alarm} other */
  ringsBefore(other) {
    return this.time < other.time || (this.time === other.time && this.task.id < other.task.id);
  }
}

// Instructions

/** @typedef {(task: Task, kernel: Kernel) => void} Action */
/** @typedef {{run: Action}} Instruction One step of a program. Running it takes a tick. */

class Compute {
  /** @param {number} ticks */
  constructor(ticks) {
    this.ticks = ticks;
  }

  /** @type {Action} */
  run(task) {
    task.workToward(this.ticks);
  }
}

class Update {
  /** @param {(register: number) => number} formula */
  constructor(formula) {
    this.formula = formula;
  }

  /** @type {Action} */
  run(task) {
    task.register = this.formula(task.register);
    task.advance();
  }
}

class Sleep {
  /** @param {number} ticks */
  constructor(ticks) {
    this.ticks = ticks;
  }

  /** @type {Action} */
  run(task, kernel) {
    task.advance();
    kernel.suspend(task, kernel.clock + this.ticks);
  }
}

class Yield {
  /** @type {Action} */
  run(task, kernel) {
    task.advance();
    kernel.makeReady(task);
  }
}

class Acquire {
  /** @param {Lock} lock */
  constructor(lock) {
    this.lock = lock;
  }

  /** @type {Action} */
  run(task) {
    task.advance();
    this.lock.acquire(task);
  }
}

class Release {
  /** @param {Lock} lock */
  constructor(lock) {
    this.lock = lock;
  }

  /** @type {Action} */
  run(task, kernel) {
    task.advance();
    this.lock.release(kernel);
  }
}

class Send {
  /** @param {Channel} channel */
  constructor(channel) {
    this.channel = channel;
  }

  /** @type {Action} */
  run(task, kernel) {
    this.channel.takeFrom(task, kernel);
  }
}

class Receive {
  /** @param {Channel} channel */
  constructor(channel) {
    this.channel = channel;
  }

  /** @type {Action} */
  run(task, kernel) {
    this.channel.giveTo(task, kernel);
  }
}

class Access {
  /** @param {Disk} disk */
  constructor(disk) {
    this.disk = disk;
  }

  /** @type {Action} */
  run(task, kernel) {
    task.advance();
    kernel.suspend(task, this.disk.seek(task.register % 128, kernel.clock));
  }
}

class Spawn {
  /** @param {Instruction[]} program */
  constructor(program) {
    this.program = program;
  }

  /** @type {Action} */
  run(task, kernel) {
    task.advance();
    kernel.start(this.program, task.priority);
  }
}

class Repeat {
  /**
   * @param {number} times
   * @param {Instruction[]} body
   */
  constructor(times, body) {
    this.times = times;
    this.body = body;
  }

  /** @type {Action} */
  run(task) {
    task.advance();
    task.enter(this.body, this.times);
  }
}

// Policies

/**
 * Holds the ready tasks, and decides which one runs next and for how long.
 * @typedef {object} Policy
 * @property {(task: Task) => void} admit
 * @property {() => Task | null} nextTask
 * @property {(task: Task) => number} sliceFor
 */

class EqualSlices {
  sliceFor() {
    return 6;
  }
}

class RoundRobin extends EqualSlices {
  /** @type {Task[]} */
  queue = [];

  /** @param {Task} task */
  admit(task) {
    this.queue.push(task);
  }

  nextTask() {
    return this.queue.shift() ?? null;
  }
}

/** Always prefers the more urgent task, and makes up for it with longer slices for the others. */
class StrictPriority {
  /** @type {Task[][]} */
  levels = [[], [], [], []];

  /** @param {Task} task */
  admit(task) {
    this.levels[task.priority - 1].push(task);
  }

  nextTask() {
    return this.levels.find((each) => each.length > 0)?.shift() ?? null;
  }

  /** @param {Task} task */
  sliceFor(task) {
    return task.priority * 3;
  }
}

/** Prefers the task that has been charged least. */
class FairShare extends EqualSlices {
  /** @type {BinaryHeap<Task>} */
  heap = new BinaryHeap((a, b) => a.charge < b.charge);

  /** @param {Task} task */
  admit(task) {
    this.heap.add(task);
  }

  nextTask() {
    return this.heap.isEmpty ? null : this.heap.removeFirst();
  }
}

// The kernel

class Core {
  constructor() {
    /** @type {Task | null} */
    this.task = null;
    this.sliceLeft = 0;
    this.idleTicks = 0;
    this.switches = 0;
  }

  /** @param {Kernel} kernel */
  tick(kernel) {
    if (this.task === null) this.dispatch(kernel);
    if (this.task === null) this.idleTicks++;
    else this.run(this.task, kernel);
  }

  /** @param {Kernel} kernel */
  dispatch(kernel) {
    this.task = kernel.policy.nextTask();
    if (this.task === null) return;
    this.task.dispatch(kernel.clock);
    this.sliceLeft = kernel.policy.sliceFor(this.task);
    this.switches++;
  }

  /** @type {Action} */
  run(task, kernel) {
    task.step(kernel);
    this.sliceLeft--;
    if (task.isRunning && this.sliceLeft === 0) kernel.makeReady(task);
    if (!task.isRunning) this.task = null;
  }
}

/** @param {number[]} numbers */
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

class Kernel {
  /** @param {Policy} policy */
  constructor(policy) {
    this.policy = policy;
    this.clock = 0;
    this.started = 0;
    this.cores = Array.from({ length: 4 }, () => new Core());
    /** @type {BinaryHeap<Alarm>} */
    this.alarms = new BinaryHeap((a, b) => a.ringsBefore(b));
    /** @type {Task[]} */
    this.retired = [];
  }

  /**
   * @param {Instruction[]} program
   * @param {number} priority
   */
  start(program, priority) {
    this.started++;
    const task = new Task(this.started, priority);
    task.enter(program, 1);
    this.makeReady(task);
  }

  /** @param {Task} task */
  makeReady(task) {
    task.becomeReady(this.clock);
    this.policy.admit(task);
  }

  /**
   * @param {Task} task
   * @param {number} until
   */
  suspend(task, until) {
    task.block();
    this.alarms.add(new Alarm(until, task));
  }

  /** @param {Task} task */
  retire(task) {
    task.state = "finished";
    this.retired.push(task);
  }

  get isAlarmDue() {
    return !this.alarms.isEmpty && this.alarms.first.time <= this.clock;
  }

  tick() {
    this.clock++;
    while (this.isAlarmDue) this.makeReady(this.alarms.removeFirst().task);
    for (const each of this.cores) each.tick(this);
  }

  run() {
    while (this.retired.length < this.started) this.tick();
  }

  statistics() {
    return [
      this.clock,
      sum(this.cores.map((each) => each.switches)),
      sum(this.cores.map((each) => each.idleTicks)),
      sum(this.retired.map((each) => each.ticksWaited)),
      checksum(this.retired.map((each) => each.register)),
    ];
  }
}

// The mix of tasks

/** A web service: clients send requests to workers, which share a cache and log to a disk, beside background jobs. */
class Service {
  /** @param {number} rounds An even number. */
  constructor(rounds) {
    this.rounds = rounds;
    this.requests = new Channel(8);
    this.records = new Channel(4);
    this.cacheLock = new Lock();
    this.disk = new Disk();
  }

  /** @param {number} number */
  client(number) {
    const body = [
      new Update((register) => (register * 17 + number) % 10007),
      new Send(this.requests),
      new Sleep(20 + number * 3),
    ];
    return [new Repeat(this.rounds, body)];
  }

  worker() {
    const request = [
      new Receive(this.requests),
      new Compute(4),
      new Acquire(this.cacheLock),
      new Update((register) => Math.floor(register / 2) + 1),
      new Release(this.cacheLock),
    ];
    return [new Repeat(this.rounds / 2, [new Repeat(4, request), new Send(this.records)])];
  }

  logger() {
    return [new Repeat((this.rounds * 3) / 2, [new Receive(this.records), new Access(this.disk)])];
  }

  batchJob() {
    return [new Repeat(this.rounds, [new Compute(9), new Yield()])];
  }

  housekeeper() {
    const sweep = [new Acquire(this.cacheLock), new Compute(3), new Release(this.cacheLock), new Access(this.disk)];
    return [new Repeat(this.rounds / 2, [new Spawn(sweep), new Sleep(90)])];
  }

  /**
   * The counts match, so that all that is sent is received and every task ends.
   * @param {Kernel} kernel
   */
  start(kernel) {
    for (let number = 1; number <= 12; number++) kernel.start(this.client(number), 2);
    for (let count = 0; count < 6; count++) kernel.start(this.worker(), 1);
    for (let count = 0; count < 2; count++) kernel.start(this.logger(), 3);
    for (let count = 0; count < 3; count++) kernel.start(this.batchJob(), 4);
    kernel.start(this.housekeeper(), 3);
  }
}

/** @param {number} rounds */
function workload(rounds) {
  return [new RoundRobin(), new StrictPriority(), new FairShare()].map((policy) => {
    const kernel = new Kernel(policy);
    new Service(rounds).start(kernel);
    kernel.run();
    return checksum(kernel.statistics());
  });
}

benchmark(workload, 700, [10208, 966296, 417708]);
