// Boards of 64 bits: counts the games of Reversi to a fixed depth, with a word for the discs of each side.
"use strict";

const { benchmark } = require("../programs/_driver.js");

const full = 0xffffffffffffffffn;

/** A step across the board, and the squares that it can reach without wrapping round. */
class Direction {
  /**
   * @param {bigint} step
   * @param {bigint} reach
   */
  constructor(step, reach) {
    this.step = step;
    this.reach = reach;
  }

  /** @param {bigint} discs */
  move(discs) {
    return (discs << this.step) & this.reach;
  }

  /**
   * The opposing discs that lie in a row from any of the starting squares.
   * @type {(starts: bigint, theirs: bigint) => bigint}
   */
  run(starts, theirs) {
    let run = this.move(starts) & theirs;
    for (let count = 0; count < 5; count++) run |= this.move(run) & theirs;
    return run;
  }
}

const directions = [
  ...[1n, 9n, -7n].map((step) => new Direction(step, 0xfefefefefefefefen)),
  new Direction(8n, full),
  ...[-1n, -9n, 7n].map((step) => new Direction(step, 0x7f7f7f7f7f7f7f7fn)),
  new Direction(-8n, full),
];

/** @param {bigint} word */
function bitCount(word) {
  let count = 0;
  for (let rest = word; rest !== 0n; rest &= rest - 1n) count++;
  return count;
}

class Board {
  /**
   * @param {bigint} mine
   * @param {bigint} theirs
   */
  constructor(mine, theirs) {
    this.mine = mine;
    this.theirs = theirs;
  }

  moves() {
    let moves = 0n;
    for (const each of directions) moves |= each.move(each.run(this.mine, this.theirs));
    return moves & ((this.mine | this.theirs) ^ full);
  }

  /**
   * The board as the other side sees it after a disc is put on the square.
   * @param {bigint} square
   */
  after(square) {
    let flipped = 0n;
    for (const each of directions) {
      const run = each.run(square, this.theirs);
      if ((each.move(run) & this.mine) !== 0n) flipped |= run;
    }
    return new Board(this.theirs ^ flipped, this.mine | flipped | square);
  }

  /** @type {(depth: number, visit: (board: Board) => void) => void} */
  forEachLeaf(depth, visit) {
    if (depth === 0) return visit(this);
    let moves = this.moves();
    while (moves !== 0n) {
      const square = moves & -moves;
      this.after(square).forEachLeaf(depth - 1, visit);
      moves ^= square;
    }
  }
}

/** @param {Board} start */
function workload(start) {
  let games = 0;
  let discs = 0;
  start.forEachLeaf(4, (board) => {
    games++;
    discs += bitCount(board.mine);
  });
  return [games, discs];
}

benchmark(workload, new Board(0x8040_0c28_1420_0000n, 0x0010_3014_2818_0400n), [22450, 249297]);
