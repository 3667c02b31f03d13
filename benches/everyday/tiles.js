// Small arrays copied all the time: plays a game of sliding tiles with slices, reversals, transposition and comparison.
"use strict";

const { checksum } = require("../programs/_checksum.js");
const { benchmark } = require("../programs/_driver.js");
const { SeededRandom } = require("../programs/_random.js");

/** @typedef {number[][]} Board */

/** @param {number[]} row */
function slide(row) {
  const tiles = row.filter((each) => each !== 0);
  const merged = [];
  for (let tile = tiles.shift(); tile !== undefined; tile = tiles.shift()) {
    merged.push(tiles[0] === tile ? tile + (tiles.shift() ?? 0) : tile);
  }
  return merged.concat(new Array(row.length - merged.length).fill(0));
}

/** @param {Board} board */
const transpose = (board) => board[0].map((_, column) => board.map((row) => row[column]));
/** @param {Board} board */
const left = (board) => board.map(slide);
/** @param {Board} board */
const right = (board) => board.map((row) => slide(row.toReversed()).toReversed());
/** @param {Board} board */
const up = (board) => transpose(left(transpose(board)));
/** @param {Board} board */
const down = (board) => transpose(right(transpose(board)));
/** @param {Board} board */
const freeCount = (board) => board.flat().filter((each) => each === 0).length;
/** @param {number[]} cells */
const rowsOf = (cells) => [0, 4, 8, 12].map((start) => cells.slice(start, start + 4));
/** @type {(one: Board, other: Board) => boolean} */
const areEqual = (one, other) => one.every((row, y) => row.every((tile, x) => tile === other[y][x]));

/** @type {(board: Board, random: InstanceType<typeof SeededRandom>) => Board} */
function withTile(board, random) {
  const cells = board.flat();
  cells[random.pick([...cells.keys()].filter((index) => cells[index] === 0))] = 2;
  return rowsOf(cells);
}

/** @param {number} games */
function workload(games) {
  const random = new SeededRandom(2014);
  const scores = Array.from({ length: games }, () => {
    let board = rowsOf(new Array(16).fill(0));
    for (;;) {
      board = withTile(board, random);
      const choices = [left, up, right, down].map((move) => move(board)).filter((each) => !areEqual(each, board));
      if (choices.length === 0) return board.flat().reduce((a, b) => a + b) + Math.max(...board.flat());
      const counts = choices.map(freeCount);
      board = choices[counts.indexOf(Math.max(...counts))];
    }
  });
  return [checksum(scores)];
}

benchmark(workload, 12, [945598]);
