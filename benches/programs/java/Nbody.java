// Floats in fields: a small cluster of stars that move under their own gravity.

import java.util.Arrays;
import java.util.function.BiConsumer;

final class Nbody {
    /** Added to each squared distance, so that a close pass does not fling a star away. */
    static final double SOFTENING = 0.05;

    static final class Star {
        final double mass;
        double x, y, z;
        double vx, vy, vz;

        Star(SeededRandom random) {
            mass = random.fraction() + 0.5;
            x = random.fraction() * 8;
            y = random.fraction() * 8;
            z = random.fraction() * 8;
            vx = random.fraction() - 0.5;
            vy = random.fraction() - 0.5;
            vz = random.fraction() - 0.5;
        }

        double distanceTo(Star other) {
            double dx = other.x - x;
            double dy = other.y - y;
            double dz = other.z - z;
            return Math.sqrt(dx * dx + dy * dy + dz * dz + SOFTENING);
        }

        double kineticEnergy() {
            return 0.5 * mass * (vx * vx + vy * vy + vz * vz);
        }

        double bindingEnergyWith(Star other) {
            return mass * other.mass / distanceTo(other);
        }

        void fallToward(Star other, double time) {
            double distance = distanceTo(other);
            double pull = other.mass * time / (distance * distance * distance);
            vx += (other.x - x) * pull;
            vy += (other.y - y) * pull;
            vz += (other.z - z) * pull;
        }

        void drift(double time) {
            x += vx * time;
            y += vy * time;
            z += vz * time;
        }
    }

    static final class Cluster {
        final Star[] stars;

        Cluster(int count) {
            var random = new SeededRandom(60221);
            stars = new Star[count];
            Arrays.setAll(stars, index -> new Star(random));
        }

        /** Passes each pair of different stars to the action, in both orders. */
        void forEachPair(BiConsumer<Star, Star> action) {
            for (Star star : stars) {
                for (Star other : stars) {
                    if (star != other) action.accept(star, other);
                }
            }
        }

        void advance(double time) {
            forEachPair((star, other) -> star.fallToward(other, time));
            for (Star each : stars) each.drift(time);
        }

        double energy() {
            double[] energy = {0};
            for (Star each : stars) energy[0] += each.kineticEnergy();
            forEachPair((star, other) -> energy[0] -= star.bindingEnergyWith(other) / 2);
            return energy[0];
        }
    }

    static long[] workload(int steps) {
        var cluster = new Cluster(16);
        for (int step = 0; step < steps; step++) cluster.advance(0.001);
        return new long[] {Math.round(cluster.energy() * 1e6), Math.round(cluster.stars[0].x * 1e6)};
    }

    public static void main(String[] arguments) {
        Benchmark.run(arguments, Nbody::workload, 16_000, -23924157, 1165795);
    }
}
