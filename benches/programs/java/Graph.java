// Graph analysis with Maps and Sets keyed by objects: seven classic questions about one directed, weighted network.

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.function.ToLongFunction;

final class Graph {
    // ==== The network

    record Edge(Vertex source, Vertex target, int weight) {}

    static final class Vertex {
        final int id;
        final List<Edge> outgoing = new ArrayList<>();
        final List<Edge> incoming = new ArrayList<>();

        Vertex(int id) {
            this.id = id;
        }

        /** The vertices that an edge joins to this one, in either direction. */
        Set<Vertex> neighbours() {
            var neighbours = new HashSet<Vertex>();
            for (Edge each : outgoing) neighbours.add(each.target());
            for (Edge each : incoming) neighbours.add(each.source());
            return neighbours;
        }
    }

    static final class Network {
        final List<Vertex> vertices = new ArrayList<>();
        final List<Edge> edges = new ArrayList<>();

        /** Most edges join near neighbours on a ring, which makes clusters, and a few go anywhere as short cuts. */
        Network(int count, SeededRandom random) {
            for (int id = 1; id <= count; id++) vertices.add(new Vertex(id));
            for (Vertex source : vertices) {
                for (int left = random.between(1, 5); left > 0; left--) {
                    int reach = random.below(8) == 0 ? count - 1 : 8;
                    Vertex target = vertices.get((source.id - 1 + random.between(1, reach)) % count);
                    connect(source, target, random.between(1, 100));
                }
            }
        }

        private void connect(Vertex source, Vertex target, int weight) {
            var edge = new Edge(source, target, weight);
            edges.add(edge);
            source.outgoing.add(edge);
            target.incoming.add(edge);
        }

        /** A few vertices, evenly spread, for searches to start from. */
        List<Vertex> landmarks() {
            return vertices.stream().filter(each -> each.id % (vertices.size() / 4) == 0).toList();
        }

        /** A Map with what the function returns for each vertex. */
        <T> Map<Vertex, T> tabulate(Function<Vertex, T> function) {
            var table = new HashMap<Vertex, T>();
            for (Vertex each : vertices) table.put(each, function.apply(each));
            return table;
        }
    }

    // ==== Distances

    static long total(Map<Vertex, Integer> distances) {
        return distances.values().stream().mapToLong(Integer::longValue).sum();
    }

    /** How many edges lie between the landmarks and all that they reach, by breadth-first search. */
    static long hopCounts(Network network) {
        return network.landmarks().stream().mapToLong(each -> total(hopsFrom(each))).sum();
    }

    static Map<Vertex, Integer> hopsFrom(Vertex start) {
        var hops = new HashMap<Vertex, Integer>();
        hops.put(start, 0);
        var queue = new ArrayDeque<>(List.of(start));
        while (!queue.isEmpty()) {
            Vertex vertex = queue.removeFirst();
            for (Edge edge : vertex.outgoing) {
                if (!hops.containsKey(edge.target())) {
                    hops.put(edge.target(), hops.get(vertex) + 1);
                    queue.addLast(edge.target());
                }
            }
        }
        return hops;
    }

    /** The end of a path, and its length. */
    record Route(Vertex end, int length) {
        Route extendedBy(Edge edge) {
            return new Route(edge.target(), length + edge.weight());
        }
    }

    /** The lengths of the lightest paths from the landmarks, by Dijkstra's algorithm. */
    static long shortestPaths(Network network) {
        return network.landmarks().stream().mapToLong(each -> total(distancesFrom(each))).sum();
    }

    static Map<Vertex, Integer> distancesFrom(Vertex start) {
        var distances = new HashMap<Vertex, Integer>();
        var frontier = new BinaryHeap<Route>((a, b) -> a.length() < b.length());
        frontier.add(new Route(start, 0));
        while (!frontier.isEmpty()) {
            Route route = frontier.removeFirst();
            if (distances.containsKey(route.end())) continue;
            distances.put(route.end(), route.length());
            for (Edge edge : route.end().outgoing) {
                if (!distances.containsKey(edge.target())) frontier.add(route.extendedBy(edge));
            }
        }
        return distances;
    }

    // ==== Structure

    /** A vertex on the path of a depth-first search, and how many of its edges have been followed. */
    static final class Visit {
        final Vertex vertex;
        private int followed;

        Visit(Vertex vertex) {
            this.vertex = vertex;
        }

        boolean isDone() {
            return followed == vertex.outgoing.size();
        }

        Vertex nextTarget() {
            return vertex.outgoing.get(followed++).target();
        }
    }

    /** The sizes of the groups of vertices that all reach each other, by Kosaraju's two searches. */
    static long strongComponents(Network network) {
        var seen = new HashSet<Vertex>();
        var finished = new ArrayList<Vertex>();
        for (Vertex each : network.vertices) {
            if (seen.add(each)) explore(each, seen, finished);
        }
        Collections.reverse(finished);
        var assigned = new HashSet<Vertex>();
        var sizes = new ArrayList<Integer>();
        for (Vertex each : finished) {
            if (!assigned.contains(each)) sizes.add(gather(each, assigned));
        }
        return Checksum.of(sizes);
    }

    /** The path is a Deque, since it grows longer than the call stack may. */
    static void explore(Vertex start, Set<Vertex> seen, List<Vertex> finished) {
        Deque<Visit> path = new ArrayDeque<>(List.of(new Visit(start)));
        while (!path.isEmpty()) {
            if (path.getLast().isDone()) {
                finished.add(path.removeLast().vertex);
            } else {
                Vertex target = path.getLast().nextTarget();
                if (seen.add(target)) path.addLast(new Visit(target));
            }
        }
    }

    /** Assigns the free vertices that reach the root to its component, and returns how many there are. */
    static int gather(Vertex root, Set<Vertex> assigned) {
        int before = assigned.size();
        assigned.add(root);
        var waiting = new ArrayDeque<>(List.of(root));
        while (!waiting.isEmpty()) {
            for (Edge edge : waiting.removeLast().incoming) {
                if (assigned.add(edge.source())) waiting.addLast(edge.source());
            }
        }
        return assigned.size() - before;
    }

    /** One of a number of disjoint sets, which are merged by pointing the smaller at the larger. */
    static final class Partition {
        private Partition leader;
        private int members = 1;

        Partition root() {
            if (leader == null) return this;
            leader = leader.root();
            return leader;
        }

        void absorb(Partition other) {
            if (members < other.members) {
                other.absorb(this);
            } else {
                other.leader = this;
                members += other.members;
            }
        }
    }

    /** The weight of the lightest edges that hold the network together, by Kruskal's algorithm. */
    static long spanningTree(Network network) {
        Map<Vertex, Partition> partitions = network.tabulate(each -> new Partition());
        var edges = new ArrayList<>(network.edges);
        edges.sort(Comparator.comparingInt(Edge::weight));
        long weight = 0;
        for (Edge edge : edges) {
            Partition one = partitions.get(edge.source()).root();
            Partition other = partitions.get(edge.target()).root();
            if (one != other) {
                one.absorb(other);
                weight += edge.weight();
            }
        }
        return weight;
    }

    /** How many triples of vertices are all neighbours of each other. */
    static long triangles(Network network) {
        Map<Vertex, Set<Vertex>> neighbours = network.tabulate(Vertex::neighbours);
        return network.vertices.stream().mapToLong(each -> trianglesAt(each, neighbours)).sum();
    }

    /** Each triangle is counted at the corner with the lowest id. */
    static int trianglesAt(Vertex corner, Map<Vertex, Set<Vertex>> neighbours) {
        Set<Vertex> around = neighbours.get(corner);
        int count = 0;
        for (Vertex second : around) {
            if (second.id <= corner.id) continue;
            for (Vertex third : neighbours.get(second)) {
                if (third.id > second.id && around.contains(third)) count++;
            }
        }
        return count;
    }

    /** Gives each vertex, the busiest first, the lowest colour that none of its neighbours has. */
    static long greedyColours(Network network) {
        var vertices = new ArrayList<>(network.vertices);
        vertices.sort((a, b) -> Integer.compare(b.incoming.size(), a.incoming.size()));
        var colours = new LinkedHashMap<Vertex, Integer>();
        for (Vertex each : vertices) colours.put(each, freeColour(each, colours));
        return Checksum.of(colours.values());
    }

    static int freeColour(Vertex vertex, Map<Vertex, Integer> colours) {
        List<Integer> taken = vertex.neighbours().stream().map(colours::get).toList();
        int colour = 1;
        while (taken.contains(colour)) colour++;
        return colour;
    }

    // ==== Influence

    /** How much time a random walker spends at the most visited vertex, in millionths of the average. */
    static long influence(Network network) {
        Map<Vertex, Double> ranks = network.tabulate(each -> 1.0);
        for (int round = 0; round < 8; round++) {
            Map<Vertex, Double> previous = ranks;
            ranks = network.tabulate(each -> 0.15 + 0.85 * flowInto(each, previous));
        }
        return Math.round(Collections.max(ranks.values()) * 1e6);
    }

    static double flowInto(Vertex vertex, Map<Vertex, Double> ranks) {
        double sum = 0;
        for (Edge edge : vertex.incoming) sum += ranks.get(edge.source()) / edge.source().outgoing.size();
        return sum;
    }

    static final List<ToLongFunction<Network>> ANALYSES = List.of(
            Graph::hopCounts,
            Graph::shortestPaths,
            Graph::strongComponents,
            Graph::spanningTree,
            Graph::triangles,
            Graph::greedyColours,
            Graph::influence);

    static long[] workload(Network network) {
        return ANALYSES.stream().mapToLong(each -> each.applyAsLong(network)).toArray();
    }

    public static void main(String[] arguments) {
        var roads = new Network(5000, new SeededRandom(1736));
        Benchmark.run(arguments, Graph::workload, roads, 226020, 9281281, 222828, 104369, 2861, 767866, 6099786);
    }
}
