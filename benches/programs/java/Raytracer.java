// Short-lived objects full of floats: a ray tracer with four kinds of shape, shadows, mirrors and glass.

import java.util.ArrayList;
import java.util.List;

final class Raytracer {
    /** A hit nearer than this is the surface that the ray has just left. */
    static final double NEAREST = 0.0001;

    /** The distance to a shape that the ray never meets. */
    static final double MISS = Double.POSITIVE_INFINITY;

    // ==== Geometry

    record Vector(double x, double y, double z) {
        Vector plus(Vector other) {
            return new Vector(x + other.x, y + other.y, z + other.z);
        }

        Vector minus(Vector other) {
            return new Vector(x - other.x, y - other.y, z - other.z);
        }

        Vector times(double factor) {
            return new Vector(x * factor, y * factor, z * factor);
        }

        double dot(Vector other) {
            return x * other.x + y * other.y + z * other.z;
        }

        double length() {
            return Math.sqrt(dot(this));
        }

        Vector unit() {
            return times(1 / length());
        }

        Vector reflectedIn(Vector normal) {
            return minus(normal.times(2 * dot(normal)));
        }

        Vector cross(Vector other) {
            return new Vector(y * other.z - z * other.y, z * other.x - x * other.z, x * other.y - y * other.x);
        }
    }

    /** A half-line. Its direction has length one. */
    record Ray(Vector origin, Vector direction) {
        Vector pointAt(double distance) {
            return origin.plus(direction.times(distance));
        }
    }

    record Colour(double red, double green, double blue) {
        static Colour grey(double level) {
            return new Colour(level, level, level);
        }

        Colour plus(Colour other) {
            return new Colour(red + other.red, green + other.green, blue + other.blue);
        }

        Colour times(double factor) {
            return new Colour(red * factor, green * factor, blue * factor);
        }

        Colour filteredBy(Colour other) {
            return new Colour(red * other.red, green * other.green, blue * other.blue);
        }

        Colour blend(Colour other, double share) {
            return times(1 - share).plus(other.times(share));
        }

        /** The square root stands in for a display's gamma. */
        private static int byteFor(double level) {
            return (int) (Math.sqrt(Math.min(level, 1)) * 255);
        }

        int packed() {
            return (byteFor(red) * 256 + byteFor(green)) * 256 + byteFor(blue);
        }
    }

    // ==== Shapes

    /** A surface. It knows how far along a ray it is first met, and its normal at a point. */
    abstract static class Shape {
        final Material material;

        Shape(Material material) {
            this.material = material;
        }

        abstract double distanceAlong(Ray ray);

        abstract Vector normalAt(Vector point);
    }

    static final class Sphere extends Shape {
        private final Vector centre;
        private final double radius;

        Sphere(Vector centre, double radius, Material material) {
            super(material);
            this.centre = centre;
            this.radius = radius;
        }

        @Override
        Vector normalAt(Vector point) {
            return point.minus(centre).unit();
        }

        @Override
        double distanceAlong(Ray ray) {
            Vector toCentre = centre.minus(ray.origin());
            double middle = toCentre.dot(ray.direction());
            double clearance = radius * radius - toCentre.dot(toCentre) + middle * middle;
            if (clearance < 0) return MISS;
            double halfChord = Math.sqrt(clearance);
            if (middle - halfChord > NEAREST) return middle - halfChord;
            return middle + halfChord > NEAREST ? middle + halfChord : MISS;
        }
    }

    static class Plane extends Shape {
        final Vector anchor;
        final Vector normal;

        Plane(Vector anchor, Vector normal, Material material) {
            super(material);
            this.anchor = anchor;
            this.normal = normal;
        }

        @Override
        Vector normalAt(Vector point) {
            return normal;
        }

        @Override
        double distanceAlong(Ray ray) {
            double approach = ray.direction().dot(normal);
            if (Math.abs(approach) < NEAREST) return MISS;
            double distance = anchor.minus(ray.origin()).dot(normal) / approach;
            return distance > NEAREST ? distance : MISS;
        }
    }

    static final class Disc extends Plane {
        private final double radius;

        Disc(Vector anchor, Vector normal, double radius, Material material) {
            super(anchor, normal, material);
            this.radius = radius;
        }

        @Override
        double distanceAlong(Ray ray) {
            double distance = super.distanceAlong(ray);
            return distance != MISS && ray.pointAt(distance).minus(anchor).length() <= radius ? distance : MISS;
        }
    }

    static final class Triangle extends Plane {
        private final Vector[] corners;

        Triangle(Vector first, Vector second, Vector third, Material material) {
            super(first, second.minus(first).cross(third.minus(first)).unit(), material);
            corners = new Vector[] {first, second, third};
        }

        @Override
        double distanceAlong(Ray ray) {
            double distance = super.distanceAlong(ray);
            return distance != MISS && encloses(ray.pointAt(distance)) ? distance : MISS;
        }

        private boolean encloses(Vector point) {
            Vector previous = corners[corners.length - 1];
            for (Vector corner : corners) {
                if (corner.minus(previous).cross(point.minus(previous)).dot(normal) < 0) return false;
                previous = corner;
            }
            return true;
        }
    }

    /** Where a ray meets a shape. The normal faces the ray. */
    record Hit(Vector point, Vector normal, Vector incoming, boolean entering) {
        static Hit on(Shape shape, Ray ray, double distance) {
            Vector point = ray.pointAt(distance);
            Vector normal = shape.normalAt(point);
            boolean entering = ray.direction().dot(normal) < 0;
            return new Hit(point, entering ? normal : normal.times(-1), ray.direction(), entering);
        }

        Ray reflection() {
            return new Ray(point, incoming.reflectedIn(normal));
        }

        /** The ray that goes on through the surface, or the reflection when the angle is too shallow for one. */
        Ray refraction(double index) {
            double ratio = entering ? 1 / index : index;
            double cosine = -incoming.dot(normal);
            double remainder = 1 - ratio * ratio * (1 - cosine * cosine);
            if (remainder < 0) return reflection();
            return new Ray(point, incoming.times(ratio).plus(normal.times(ratio * cosine - Math.sqrt(remainder))));
        }
    }

    // ==== Materials

    interface Material {
        Colour shade(Hit hit, Scene scene, int bounces);
    }

    /** Scatters the light of the lamps, with a highlight. */
    static class Matte implements Material {
        final Colour colour;

        Matte(Colour colour) {
            this.colour = colour;
        }

        Colour colourAt(Vector point) {
            return colour;
        }

        @Override
        public Colour shade(Hit hit, Scene scene, int bounces) {
            return scene.lightOn(hit).filteredBy(colourAt(hit.point()));
        }
    }

    static final class Chequered extends Matte {
        private final Colour alternate;

        Chequered(Colour colour, Colour alternate) {
            super(colour);
            this.alternate = alternate;
        }

        @Override
        Colour colourAt(Vector point) {
            return (long) (Math.floor(point.x()) + Math.floor(point.z())) % 2 == 0 ? colour : alternate;
        }
    }

    static final class Polished extends Matte {
        private final double shine;

        Polished(Colour colour, double shine) {
            super(colour);
            this.shine = shine;
        }

        @Override
        public Colour shade(Hit hit, Scene scene, int bounces) {
            return super.shade(hit, scene, bounces).blend(scene.trace(hit.reflection(), bounces - 1), shine);
        }
    }

    record Glass(Colour tint, double index) implements Material {
        @Override
        public Colour shade(Hit hit, Scene scene, int bounces) {
            Colour through = scene.trace(hit.refraction(index), bounces - 1);
            Colour mirrored = scene.trace(hit.reflection(), bounces - 1);
            return through.filteredBy(tint).blend(mirrored, 0.125);
        }
    }

    // ==== The scene

    record Lamp(Vector position, Colour colour) {
        Colour lightOn(Hit hit, Scene scene) {
            Vector offset = position.minus(hit.point());
            Vector direction = offset.unit();
            double facing = direction.dot(hit.normal());
            if (facing <= 0 || scene.blocks(new Ray(hit.point(), direction), offset.length())) return Colour.grey(0);
            return colour.times(facing + highlightOn(hit, direction));
        }

        private static double highlightOn(Hit hit, Vector direction) {
            double alignment = Math.max(hit.incoming().reflectedIn(hit.normal()).dot(direction), 0);
            for (int turn = 0; turn < 4; turn++) alignment *= alignment;
            return alignment;
        }
    }

    static final class Scene {
        final List<Shape> shapes = new ArrayList<>();
        final List<Lamp> lamps = new ArrayList<>();
        private final Colour ambient = Colour.grey(0.08);
        private final Colour horizon = new Colour(0.8, 0.8, 0.9);
        private final Colour zenith = new Colour(0.1, 0.3, 0.8);

        Colour skyAlong(Ray ray) {
            return horizon.blend(zenith, Math.abs(ray.direction().y()));
        }

        Colour lightOn(Hit hit) {
            Colour sum = ambient;
            for (Lamp each : lamps) sum = sum.plus(each.lightOn(hit, this));
            return sum;
        }

        boolean blocks(Ray ray, double limit) {
            for (Shape each : shapes) {
                if (each.distanceAlong(ray) < limit) return true;
            }
            return false;
        }

        Colour trace(Ray ray, int bounces) {
            if (bounces == 0) return ambient;
            Shape closest = null;
            double least = MISS;
            for (Shape each : shapes) {
                double distance = each.distanceAlong(ray);
                if (distance < least) {
                    closest = each;
                    least = distance;
                }
            }
            if (closest == null) return skyAlong(ray);
            return closest.material.shade(Hit.on(closest, ray, least), this, bounces);
        }
    }

    record Camera(Vector eye, Vector forward, Vector right, Vector up) {
        static Camera facing(Vector eye, Vector target) {
            Vector forward = target.minus(eye).unit();
            Vector right = new Vector(0, 1, 0).cross(forward).unit();
            return new Camera(eye, forward, right, forward.cross(right));
        }

        Ray rayThrough(double across, double down) {
            return new Ray(eye, forward.plus(right.times(across - 0.5)).plus(up.times(0.5 - down)).unit());
        }

        /** The packed colours of a square picture, row by row. */
        List<Integer> photograph(Scene scene, int pixels) {
            var picture = new ArrayList<Integer>();
            for (int row = 1; row <= pixels; row++) {
                for (int column = 1; column <= pixels; column++) {
                    picture.add(scene.trace(rayThrough((double) column / pixels, (double) row / pixels), 5).packed());
                }
            }
            return picture;
        }
    }

    // ==== A still life

    static void addFloor(Scene scene) {
        var tiles = new Chequered(Colour.grey(0.9), new Colour(0.2, 0.25, 0.3));
        scene.shapes.add(new Plane(new Vector(0, 0, 0), new Vector(0, 1, 0), tiles));
    }

    static void addBeads(Scene scene) {
        for (int each = 1; each <= 5; each++) {
            var paint = new Polished(new Colour(each / 5.0, 0.3, 1 - each / 5.0), 0.3);
            scene.shapes.add(new Sphere(new Vector(each * 1.2 - 3.6, 0.5, each * 0.4), 0.5, paint));
        }
    }

    static void addGlobe(Scene scene) {
        scene.shapes.add(new Sphere(new Vector(1.1, 0.9, -1.5), 0.9, new Glass(new Colour(0.9, 1, 0.95), 1.5)));
    }

    static void addMirror(Scene scene) {
        var silver = new Polished(Colour.grey(0.7), 0.85);
        scene.shapes.add(new Disc(new Vector(1.5, 2, 4), new Vector(-0.3, -0.1, -1).unit(), 1.9, silver));
    }

    static void addPyramid(Scene scene) {
        var clay = new Matte(new Colour(0.9, 0.6, 0.2));
        var apex = new Vector(-1.7, 1.6, -1.2);
        Vector[] base = {new Vector(-2.6, 0, -1.6), new Vector(-1.1, 0, -2.1), new Vector(-1.4, 0, -0.3)};
        Vector previous = base[base.length - 1];
        for (Vector corner : base) {
            scene.shapes.add(new Triangle(previous, corner, apex, clay));
            previous = corner;
        }
    }

    static Scene stillLife() {
        var scene = new Scene();
        addFloor(scene);
        addBeads(scene);
        addGlobe(scene);
        addMirror(scene);
        addPyramid(scene);
        scene.lamps.add(new Lamp(new Vector(-5, 7, -6), new Colour(0.7, 0.65, 0.6)));
        scene.lamps.add(new Lamp(new Vector(6, 5, -3), new Colour(0.25, 0.3, 0.35)));
        return scene;
    }

    static final Camera CAMERA = Camera.facing(new Vector(0.3, 2.6, -7.1), new Vector(0, 0.8, 0));

    static long[] workload(Scene scene) {
        return new long[] {Checksum.of(CAMERA.photograph(scene, 150))};
    }

    public static void main(String[] arguments) {
        Benchmark.run(arguments, Raytracer::workload, stillLife(), 453292);
    }
}
