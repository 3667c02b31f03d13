// A stack machine: picks each instruction by a long switch, and calls functions and methods with arrays.
"use strict";

const { benchmark } = require("../programs/_driver.js");

class Plotter {
  x = 0;
  y = 0;
  distance = 0;

  home() {
    return this.moveTo(0, 0);
  }

  /** @type {(x: number, y: number) => number} */
  moveTo(x, y) {
    this.distance += Math.abs(x - this.x) + Math.abs(y - this.y);
    this.x = x;
    this.y = y;
    return this.distance;
  }
}

/** @type {Record<string, (...numbers: number[]) => number>} */
const functions = {
  half: (n) => Math.floor(n / 2),
  larger: (a, b) => Math.max(a, b),
  clamp: (n, low, high) => Math.min(Math.max(n, low), high),
};

/** @typedef {{operation: string, operand: number, name: string, count: number}} Instruction */

class Machine {
  /** @type {number[]} */
  stack = [];
  variables = [0, 0, 0, 0];
  plotter = new Plotter();

  pop() {
    return /** @type {number} */ (this.stack.pop());
  }

  /** @param {Instruction[]} program */
  run(program) {
    let next = 0;
    for (;;) {
      const instruction = program[next++];
      const { operation } = instruction;
      if (operation === "halt") return this;
      if (operation === "jump") next = instruction.operand;
      else if (operation !== "unless") this.execute(instruction);
      else if (this.pop() === 0) next = instruction.operand;
    }
  }

  /** @param {Instruction} instruction */
  execute({ operation, operand, name, count }) {
    const { stack, variables, plotter } = this;
    switch (operation) {
      case "push":
        return stack.push(operand);
      case "load":
        return stack.push(variables[operand]);
      case "store":
        variables[operand] = this.pop();
        return;
      case "drop":
        return this.pop();
      case "call":
        return stack.push(functions[name](...stack.splice(stack.length - count)));
      case "send":
        return stack.push(Reflect.get(plotter, name).apply(plotter, stack.splice(stack.length - count)));
    }
    const right = this.pop();
    const left = this.pop();
    switch (operation) {
      case "add":
        return stack.push(left + right);
      case "subtract":
        return stack.push(left - right);
      case "multiply":
        return stack.push(left * right);
      case "modulo":
        return stack.push(left % right);
      case "less":
        return stack.push(left < right ? 1 : 0);
      case "equal":
        return stack.push(left === right ? 1 : 0);
    }
    throw new Error(`no such operation: ${operation}`);
  }
}

/** @type {(operation: string, operand?: number) => Instruction} */
const op = (operation, operand = 0) => ({ operation, operand, name: "", count: 0 });
/** @type {(operation: string, name: string, count: number) => Instruction} */
const named = (operation, name, count) => ({ operation, operand: 0, name, count });

// Follows the Collatz sequence from each number below a limit, and plots it. Variable 2 is the greatest value met.
const collatz = [
  [op("push", 1200), op("store", 0)],
  [op("load", 0), op("unless", 44), op("load", 0), op("store", 1)],
  [op("push", 1), op("load", 1), op("less"), op("unless", 37)],
  [op("load", 1), op("push", 2), op("modulo"), op("push", 0), op("equal"), op("unless", 19)],
  [op("load", 1), named("call", "half", 1), op("jump", 24)],
  [op("load", 1), op("push", 3), op("multiply"), op("push", 1), op("add")],
  [op("store", 1), op("load", 1), op("load", 2), named("call", "larger", 2), op("store", 2)],
  [op("load", 0), op("load", 1), op("push", 10), op("push", 500), named("call", "clamp", 3)],
  [named("send", "moveTo", 2), op("drop"), op("jump", 6)],
  [named("send", "home", 0), op("drop"), op("load", 0), op("push", 1), op("subtract"), op("store", 0), op("jump", 2)],
  [op("halt")],
].flat();

/** @param {Instruction[]} program */
function workload(program) {
  const machine = new Machine().run(program);
  return [machine.variables[2], machine.plotter.distance];
}

benchmark(workload, collatz, [250504, 7165978]);
