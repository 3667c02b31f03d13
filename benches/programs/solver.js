// A finite-domain constraint solver, by propagation and backtracking, and five puzzles whose solutions it counts.
"use strict";

const { checksum, mix } = require("./_checksum.js");
const { benchmark } = require("./_driver.js");
const { SeededRandom } = require("./_random.js");

// Variables

/** An unknown integer. Its domain is an ascending array, never empty, that is replaced and never changed. */
class Variable {
  /**
   * @param {Solver} solver
   * @param {number[]} domain
   */
  constructor(solver, domain) {
    this.solver = solver;
    this.domain = domain;
    /** @type {Constraint[]} */
    this.constraints = [];
  }

  get lowest() {
    return this.domain[0];
  }

  get highest() {
    return this.domain[this.domain.length - 1];
  }

  get freedom() {
    return this.domain.length;
  }

  get isFixed() {
    return this.domain.length === 1;
  }

  /** @param {number} number */
  allows(number) {
    return this.domain.includes(number);
  }

  /** @param {number} number */
  isFixedAt(number) {
    return this.isFixed && this.lowest === number;
  }

  /**
   * Drops the values that fail the test.
   * @param {(number: number) => boolean} test
   */
  keep(test) {
    if (!this.domain.every(test)) this.solver.narrow(this, this.domain.filter(test));
  }

  /** @param {number} number */
  fixAt(number) {
    this.keep((each) => each === number);
  }

  /** @param {number} number */
  exclude(number) {
    this.keep((each) => each !== number);
  }

  /** @param {number} factor */
  times(factor) {
    return new Term(factor, this);
  }
}

/** A variable times a constant, as part of a sum. */
class Term {
  /**
   * @param {number} factor
   * @param {Variable} variable
   */
  constructor(factor, variable) {
    this.factor = factor;
    this.variable = variable;
  }

  get least() {
    return this.factor * (this.factor > 0 ? this.variable.lowest : this.variable.highest);
  }

  get most() {
    return this.factor * (this.factor > 0 ? this.variable.highest : this.variable.lowest);
  }

  /**
   * @param {number} low
   * @param {number} high
   */
  keepBetween(low, high) {
    this.variable.keep((each) => {
      const product = this.factor * each;
      return product >= low && product <= high;
    });
  }
}

// Constraints

/** A relation among variables. Propagating it drops values that cannot be part of any solution. */
class Constraint {
  /** @param {Variable[]} variables */
  constructor(variables) {
    this.variables = variables;
    this.pending = false;
  }

  propagate() {
    throw new Error("a subclass defines this");
  }
}

class PairConstraint extends Constraint {
  /**
   * @param {Variable} left
   * @param {Variable} right
   */
  constructor(left, right) {
    super([left, right]);
    this.left = left;
    this.right = right;
  }
}

class Different extends PairConstraint {
  propagate() {
    if (this.left.isFixed) this.right.exclude(this.left.lowest);
    if (this.right.isFixed) this.left.exclude(this.right.lowest);
  }
}

class Less extends PairConstraint {
  propagate() {
    this.left.keep((each) => each < this.right.highest);
    this.right.keep((each) => each > this.left.lowest);
  }
}

/** The right variable is the left one plus a gap. */
class Offset extends PairConstraint {
  /**
   * @param {Variable} left
   * @param {Variable} right
   * @param {number} gap
   */
  constructor(left, right, gap) {
    super(left, right);
    this.gap = gap;
  }

  propagate() {
    this.left.keep((each) => this.right.allows(each + this.gap));
    this.right.keep((each) => this.left.allows(each - this.gap));
  }
}

/** Any relation between two variables, given as a function. */
class Relation extends PairConstraint {
  /**
   * @param {Variable} left
   * @param {Variable} right
   * @param {(left: number, right: number) => boolean} test
   */
  constructor(left, right, test) {
    super(left, right);
    this.test = test;
  }

  propagate() {
    this.left.keep((each) => this.right.domain.some((other) => this.test(each, other)));
    this.right.keep((each) => this.left.domain.some((other) => this.test(other, each)));
  }
}

class AllDifferent extends Constraint {
  propagate() {
    /** @type {number[]} */
    const taken = [];
    for (const each of this.variables) {
      if (each.isFixed) {
        if (taken.includes(each.lowest)) return each.solver.fail();
        taken.push(each.lowest);
      }
    }
    for (const each of this.variables) {
      if (!each.isFixed) each.keep((number) => !taken.includes(number));
    }
  }
}

/** The terms add up to a total. Only the bounds of the other terms are used to narrow each one. */
class LinearSum extends Constraint {
  /**
   * @param {Term[]} terms
   * @param {number} total
   */
  constructor(terms, total) {
    super(terms.map((each) => each.variable));
    this.terms = terms;
    this.total = total;
  }

  propagate() {
    const slack = this.total - this.terms.reduce((sum, each) => sum + each.least, 0);
    const surplus = this.terms.reduce((sum, each) => sum + each.most, 0) - this.total;
    for (const each of this.terms) each.keepBetween(each.most - surplus, each.least + slack);
  }
}

/** No more than a limit of the variables take a certain value. */
class AtMost extends Constraint {
  /**
   * @param {number} limit
   * @param {Variable[]} variables
   * @param {number} number
   */
  constructor(limit, variables, number) {
    super(variables);
    this.limit = limit;
    this.number = number;
  }

  propagate() {
    const used = this.variables.reduce((count, each) => (each.isFixedAt(this.number) ? count + 1 : count), 0);
    if (used > this.limit) return this.variables[0].solver.fail();
    if (used < this.limit) return;
    for (const each of this.variables) {
      if (!each.isFixed) each.exclude(this.number);
    }
  }
}

// Search

/** The domain that a variable had before it was narrowed. */
class Change {
  /** @param {Variable} variable */
  constructor(variable) {
    this.variable = variable;
    this.domain = variable.domain;
  }

  undo() {
    this.variable.domain = this.domain;
  }
}

class Solver {
  constructor() {
    /** @type {Variable[]} */
    this.variables = [];
    /** @type {Constraint[]} */
    this.agenda = [];
    /** @type {Change[]} */
    this.trail = [];
    this.failed = false;
    this.guesses = 0;
  }

  fail() {
    this.failed = true;
  }

  /**
   * @param {number} low
   * @param {number} high
   */
  newVariable(low, high) {
    const domain = Array.from({ length: high - low + 1 }, (_, index) => low + index);
    const variable = new Variable(this, domain);
    this.variables.push(variable);
    return variable;
  }

  /**
   * @param {number} count
   * @param {number} low
   * @param {number} high
   */
  newVariables(count, low, high) {
    return Array.from({ length: count }, () => this.newVariable(low, high));
  }

  /** @param {Constraint} constraint */
  require(constraint) {
    for (const each of constraint.variables) each.constraints.push(constraint);
    this.schedule(constraint);
  }

  /** @param {Constraint} constraint */
  schedule(constraint) {
    if (constraint.pending) return;
    constraint.pending = true;
    this.agenda.push(constraint);
  }

  /**
   * @param {Variable} variable
   * @param {number[]} domain
   */
  narrow(variable, domain) {
    if (domain.length === 0) return this.fail();
    this.trail.push(new Change(variable));
    variable.domain = domain;
    for (const each of variable.constraints) this.schedule(each);
  }

  /** Propagates until nothing changes, and returns whether a solution may still exist. */
  settle() {
    for (let constraint = this.agenda.shift(); constraint; constraint = this.agenda.shift()) {
      constraint.pending = false;
      if (!this.failed) constraint.propagate();
    }
    return !this.failed;
  }

  /**
   * Runs the action, and then takes back all that it narrowed.
   * @param {() => void} action
   */
  tentatively(action) {
    const mark = this.trail.length;
    action();
    while (this.trail.length > mark) this.trail.pop()?.undo();
    this.failed = false;
  }

  /** The open variable with the fewest values, or null when all are fixed. */
  tightestVariable() {
    let best = null;
    for (const each of this.variables) {
      if (!each.isFixed && (best === null || each.freedom < best.freedom)) best = each;
    }
    return best;
  }

  /**
   * Passes the values of the variables in each solution to the visitor.
   * @param {(values: number[]) => void} visit
   */
  forEachSolution(visit) {
    if (!this.settle()) return;
    const variable = this.tightestVariable();
    if (variable === null) return visit(this.variables.map((each) => each.lowest));
    for (const number of variable.domain) {
      this.guesses++;
      this.tentatively(() => {
        variable.fixAt(number);
        this.forEachSolution(visit);
      });
    }
  }
}

// Puzzles

/** @typedef {(solver: Solver) => void} Puzzle Poses its variables and constraints. */

/**
 * The number of solutions, and a checksum of them and of the effort to find them.
 * @param {Puzzle} pose
 */
function solve(pose) {
  const solver = new Solver();
  pose(solver);
  /** @type {number[]} */
  const solutions = [];
  solver.forEachSolution((values) => solutions.push(checksum(values)));
  return [solutions.length, mix(checksum(solutions), solver.guesses)];
}

/**
 * Lines up two of each number so that the two of number k have k others between them.
 * @type {(pairs: number) => Puzzle}
 */
const pairing = (pairs) => (solver) => {
  const firsts = solver.newVariables(pairs, 1, pairs * 2);
  const seconds = solver.newVariables(pairs, 1, pairs * 2);
  for (let k = 1; k <= pairs; k++) solver.require(new Offset(firsts[k - 1], seconds[k - 1], k + 1));
  solver.require(new AllDifferent([...firsts, ...seconds]));
};

/**
 * Fills a square of four by four with 1 to 16, from a given start, so that all lines have the same sum.
 * @type {(start: number[]) => Puzzle}
 */
const magicSquare = (start) => (solver) => {
  const cells = solver.newVariables(16, 1, 16);
  /** @type {(first: number, stride: number) => void} */
  const requireLine = (first, stride) => {
    const terms = [0, 1, 2, 3].map((step) => cells[step * stride + first].times(1));
    solver.require(new LinearSum(terms, 34));
  };
  solver.require(new AllDifferent(cells));
  for (let each = 0; each < 4; each++) {
    requireLine(each * 4, 1);
    requireLine(each, 4);
  }
  requireLine(0, 5);
  requireLine(3, 3);
  for (const [index, number] of start.entries()) cells[index].fixAt(number);
};

/**
 * Gives each letter its own digit so that the words add up to the result.
 * @type {(addends: string[], result: string) => Puzzle}
 */
const alphametic = (addends, result) => (solver) => {
  /** @type {Map<string, number>} */
  const weights = new Map();
  /** @type {(word: string, sign: number) => void} */
  const weigh = (word, sign) => {
    let place = sign;
    for (const letter of [...word].reverse()) {
      weights.set(letter, (weights.get(letter) ?? 0) + place);
      place *= 10;
    }
  };
  for (const each of addends) weigh(each, 1);
  weigh(result, -1);
  /** @type {Map<string, Variable>} */
  const digits = new Map();
  const terms = [];
  for (const [letter, weight] of weights) {
    const digit = solver.newVariable(0, 9);
    digits.set(letter, digit);
    if (weight !== 0) terms.push(digit.times(weight));
  }
  solver.require(new AllDifferent([...digits.values()]));
  solver.require(new LinearSum(terms, 0));
  for (const word of [...addends, result]) digits.get(word[0])?.exclude(0);
};

/**
 * Colours a random map with four colours so that neighbours differ.
 * @type {(countries: number) => Puzzle}
 */
const colouring = (countries) => (solver) => {
  const random = new SeededRandom(1852);
  const colours = solver.newVariables(countries, 1, 4);
  for (let border = 0; border < countries * 4; border++) {
    const one = random.pick(colours);
    const other = random.pick(colours);
    if (one !== other) solver.require(new Different(one, other));
  }
  solver.require(new Less(colours[0], colours[1]));
  solver.require(new Less(colours[1], colours[2]));
};

/**
 * Gives each day to one of four nurses: in fair shares, never twice running, and never to the next on the list.
 * @type {(days: number) => Puzzle}
 */
const roster = (days) => (solver) => {
  const duties = solver.newVariables(days, 1, 4);
  for (let nurse = 1; nurse <= 4; nurse++) solver.require(new AtMost(Math.ceil(days / 4), duties, nurse));
  for (let day = 1; day < days; day++) {
    solver.require(
      new Relation(duties[day - 1], duties[day], (before, after) => after !== before && after !== before + 1),
    );
  }
};

/** @param {number} pairs */
function workload(pairs) {
  const puzzles = [
    pairing(pairs),
    magicSquare([7, 12, 1]),
    alphametic(["block", "stack", "class"], "object"),
    colouring(30),
    roster(8),
  ];
  return puzzles.flatMap(solve);
}

benchmark(workload, 8, [300, 259665, 4, 692183, 4, 421036, 684, 557640, 120, 466463]);
