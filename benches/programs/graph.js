// Graph analysis with Maps and Sets keyed by objects: seven classic questions about one directed, weighted network.
"use strict";

const { checksum } = require("./_checksum.js");
const { benchmark } = require("./_driver.js");
const { BinaryHeap } = require("./_heap.js");
const { SeededRandom } = require("./_random.js");

/** @param {number[]} numbers */
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

// The network

/** @typedef {{source: Vertex, target: Vertex, weight: number}} Edge */

class Vertex {
  /** @param {number} id */
  constructor(id) {
    this.id = id;
    /** @type {Edge[]} */
    this.outgoing = [];
    /** @type {Edge[]} */
    this.incoming = [];
  }

  /** The vertices that an edge joins to this one, in either direction. */
  neighbours() {
    /** @type {Set<Vertex>} */
    const neighbours = new Set();
    for (const { target } of this.outgoing) neighbours.add(target);
    for (const { source } of this.incoming) neighbours.add(source);
    return neighbours;
  }
}

class Network {
  /** @param {number} count */
  constructor(count) {
    this.vertices = Array.from({ length: count }, (_, index) => new Vertex(index + 1));
    /** @type {Edge[]} */
    this.edges = [];
  }

  /**
   * Most edges join near neighbours on a ring, which makes clusters, and a few go anywhere, which makes short cuts.
   * @param {number} count
   * @param {SeededRandom} random
   */
  static drawn(count, random) {
    const network = new Network(count);
    for (const source of network.vertices) {
      for (let left = random.between(1, 5); left > 0; left--) {
        const reach = random.below(8) === 0 ? count - 1 : 8;
        const target = network.vertices[(source.id - 1 + random.between(1, reach)) % count];
        network.connect(source, target, random.between(1, 100));
      }
    }
    return network;
  }

  /**
   * @param {Vertex} source
   * @param {Vertex} target
   * @param {number} weight
   */
  connect(source, target, weight) {
    const edge = { source, target, weight };
    this.edges.push(edge);
    source.outgoing.push(edge);
    target.incoming.push(edge);
  }

  /** A few vertices, evenly spread, for searches to start from. */
  landmarks() {
    return this.vertices.filter((each) => each.id % Math.floor(this.vertices.length / 4) === 0);
  }

  /**
   * A Map with what the function returns for each vertex.
   * @template T
   * @param {(vertex: Vertex) => T} compute
   */
  tabulate(compute) {
    /** @type {Map<Vertex, T>} */
    const table = new Map();
    for (const each of this.vertices) table.set(each, compute(each));
    return table;
  }
}

// Distances

/**
 * How many edges lie between the landmarks and all that they reach, by breadth-first search.
 * @param {Network} network
 */
function hopCounts(network) {
  return sum(network.landmarks().map((each) => sum([...hopsFrom(each).values()])));
}

/** @param {Vertex} start */
function hopsFrom(start) {
  const hops = new Map([[start, 0]]);
  const queue = [start];
  for (const vertex of queue) {
    for (const { target } of vertex.outgoing) {
      if (!hops.has(target)) {
        hops.set(target, /** @type {number} */ (hops.get(vertex)) + 1);
        queue.push(target);
      }
    }
  }
  return hops;
}

/** The end of a path, and its length. */
class Route {
  /**
   * @param {Vertex} end
   * @param {number} length
   */
  constructor(end, length) {
    this.end = end;
    this.length = length;
  }

  /** @param {Edge} edge */
  extendedBy(edge) {
    return new Route(edge.target, this.length + edge.weight);
  }
}

/**
 * The lengths of the lightest paths from the landmarks, by Dijkstra's algorithm.
 * @param {Network} network
 */
function shortestPaths(network) {
  return sum(network.landmarks().map((each) => sum([...distancesFrom(each).values()])));
}

/** @param {Vertex} start */
function distancesFrom(start) {
  /** @type {Map<Vertex, number>} */
  const distances = new Map();
  /** @type {BinaryHeap<Route>} */
  const frontier = new BinaryHeap((a, b) => a.length < b.length);
  frontier.add(new Route(start, 0));
  while (!frontier.isEmpty) {
    const route = frontier.removeFirst();
    if (distances.has(route.end)) continue;
    distances.set(route.end, route.length);
    for (const edge of route.end.outgoing) {
      if (!distances.has(edge.target)) frontier.add(route.extendedBy(edge));
    }
  }
  return distances;
}

// Structure

/** A vertex on the path of a depth-first search, and how many of its edges have been followed. */
class Visit {
  /** @param {Vertex} vertex */
  constructor(vertex) {
    this.vertex = vertex;
    this.followed = 0;
  }

  get isDone() {
    return this.followed === this.vertex.outgoing.length;
  }

  nextTarget() {
    return this.vertex.outgoing[this.followed++].target;
  }
}

/**
 * The sizes of the groups of vertices that all reach each other, by Kosaraju's two searches.
 * @param {Network} network
 */
function strongComponents(network) {
  /** @type {Set<Vertex>} */
  const seen = new Set();
  /** @type {Vertex[]} */
  const finished = [];
  for (const each of network.vertices) {
    if (!seen.has(each)) explore(each, seen, finished);
  }
  /** @type {Set<Vertex>} */
  const assigned = new Set();
  const sizes = [];
  for (const each of finished.toReversed()) {
    if (!assigned.has(each)) sizes.push(gather(each, assigned));
  }
  return checksum(sizes);
}

/**
 * The path is an array, since it grows longer than the call stack may.
 * @param {Vertex} start
 * @param {Set<Vertex>} seen
 * @param {Vertex[]} finished
 */
function explore(start, seen, finished) {
  seen.add(start);
  const path = [new Visit(start)];
  while (path.length > 0) {
    const visit = path[path.length - 1];
    if (visit.isDone) {
      path.pop();
      finished.push(visit.vertex);
      continue;
    }
    const vertex = visit.nextTarget();
    if (!seen.has(vertex)) {
      seen.add(vertex);
      path.push(new Visit(vertex));
    }
  }
}

/**
 * Assigns the free vertices that reach the root to its component, and returns how many there are.
 * @param {Vertex} root
 * @param {Set<Vertex>} assigned
 */
function gather(root, assigned) {
  const before = assigned.size;
  assigned.add(root);
  const waiting = [root];
  for (let vertex = waiting.pop(); vertex; vertex = waiting.pop()) {
    for (const { source } of vertex.incoming) {
      if (!assigned.has(source)) {
        assigned.add(source);
        waiting.push(source);
      }
    }
  }
  return assigned.size - before;
}

/** One of a number of disjoint sets, which are merged by pointing the smaller at the larger. */
class Partition {
  constructor() {
    /** @type {Partition | null} */
    this.leader = null;
    this.members = 1;
  }

  /** @returns {Partition} */
  root() {
    if (this.leader === null) return this;
    this.leader = this.leader.root();
    return this.leader;
  }

  /**
   * @param {Partition} other
   * @returns {void}
   */
  absorb(other) {
    if (this.members < other.members) return other.absorb(this);
    other.leader = this;
    this.members += other.members;
  }
}

/**
 * The weight of the lightest edges that hold the network together, by Kruskal's algorithm.
 * @param {Network} network
 */
function spanningTree(network) {
  const partitions = network.tabulate(() => new Partition());
  let weight = 0;
  for (const edge of network.edges.toSorted((a, b) => a.weight - b.weight)) {
    const one = /** @type {Partition} */ (partitions.get(edge.source)).root();
    const other = /** @type {Partition} */ (partitions.get(edge.target)).root();
    if (one !== other) {
      one.absorb(other);
      weight += edge.weight;
    }
  }
  return weight;
}

/**
 * How many triples of vertices are all neighbours of each other.
 * @param {Network} network
 */
function triangles(network) {
  const neighbours = network.tabulate((each) => each.neighbours());
  return network.vertices.reduce((total, each) => total + trianglesAt(each, neighbours), 0);
}

/**
 * Each triangle is counted at the corner with the lowest id.
 * @param {Vertex} corner
 * @param {Map<Vertex, Set<Vertex>>} neighbours
 */
function trianglesAt(corner, neighbours) {
  const around = /** @type {Set<Vertex>} */ (neighbours.get(corner));
  let count = 0;
  for (const second of around) {
    if (second.id <= corner.id) continue;
    for (const third of /** @type {Set<Vertex>} */ (neighbours.get(second))) {
      if (third.id > second.id && around.has(third)) count++;
    }
  }
  return count;
}

/**
 * Gives each vertex, the busiest first, the lowest colour that none of its neighbours has.
 * @param {Network} network
 */
function greedyColours(network) {
  /** @type {Map<Vertex, number>} */
  const colours = new Map();
  for (const each of network.vertices.toSorted((a, b) => b.incoming.length - a.incoming.length)) {
    colours.set(each, freeColourFor(each, colours));
  }
  return checksum([...colours.values()]);
}

/**
 * @param {Vertex} vertex
 * @param {Map<Vertex, number>} colours
 */
function freeColourFor(vertex, colours) {
  const taken = [...vertex.neighbours()].map((each) => colours.get(each));
  let colour = 1;
  while (taken.includes(colour)) colour++;
  return colour;
}

// Influence

/**
 * How much time a random walker spends at the most visited vertex, in millionths of the average.
 * @param {Network} network
 */
function influence(network) {
  let ranks = network.tabulate(() => 1);
  for (let step = 0; step < 8; step++) ranks = network.tabulate((each) => 0.15 + 0.85 * flowInto(each, ranks));
  return Math.round(Math.max(...ranks.values()) * 1e6);
}

/**
 * @param {Vertex} vertex
 * @param {Map<Vertex, number>} ranks
 */
function flowInto(vertex, ranks) {
  return vertex.incoming.reduce(
    (total, { source }) => total + /** @type {number} */ (ranks.get(source)) / source.outgoing.length,
    0,
  );
}

const analyses = [hopCounts, shortestPaths, strongComponents, spanningTree, triangles, greedyColours, influence];
const roads = Network.drawn(5000, new SeededRandom(1736));

/** @param {Network} network */
const workload = (network) => analyses.map((analyse) => analyse(network));
benchmark(workload, roads, [226020, 9281281, 222828, 104369, 2861, 767866, 6099786]);
