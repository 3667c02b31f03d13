// Short-lived objects full of floats: a ray tracer with four kinds of shape, shadows, mirrors and glass.
"use strict";

const { checksum } = require("./_checksum.js");
const { benchmark } = require("./_driver.js");

/** A hit nearer than this is the surface that the ray has just left. */
const NEAREST = 0.0001;

// Geometry

class Vector {
  /**
   * @param {number} x
   * @param {number} y
   * @param {number} z
   */
  constructor(x, y, z) {
    this.x = x;
    this.y = y;
    this.z = z;
  }

  /** @param {Vector} other */
  plus(other) {
    return new Vector(this.x + other.x, this.y + other.y, this.z + other.z);
  }

  /** @param {Vector} other */
  minus(other) {
    return new Vector(this.x - other.x, this.y - other.y, this.z - other.z);
  }

  /** @param {number} factor */
  times(factor) {
    return new Vector(this.x * factor, this.y * factor, this.z * factor);
  }

  /** @param {Vector} other */
  dot(other) {
    return this.x * other.x + this.y * other.y + this.z * other.z;
  }

  length() {
    return Math.sqrt(this.dot(this));
  }

  unit() {
    return this.times(1 / this.length());
  }

  /** @param {Vector} normal */
  reflectedIn(normal) {
    return this.minus(normal.times(2 * this.dot(normal)));
  }

  /** @param {Vector} other */
  cross(other) {
    return new Vector(
      this.y * other.z - this.z * other.y,
      this.z * other.x - this.x * other.z,
      this.x * other.y - this.y * other.x,
    );
  }
}

/** A half-line. Its direction has length one. */
class Ray {
  /**
   * @param {Vector} origin
   * @param {Vector} direction
   */
  constructor(origin, direction) {
    this.origin = origin;
    this.direction = direction;
  }

  /** @param {number} distance */
  pointAt(distance) {
    return this.origin.plus(this.direction.times(distance));
  }
}

/**
 * The square root stands in for a display's gamma.
 * @param {number} level
 */
const byteFor = (level) => Math.floor(Math.sqrt(Math.min(level, 1)) * 255);

class Colour {
  /**
   * @param {number} red
   * @param {number} green
   * @param {number} blue
   */
  constructor(red, green, blue) {
    this.red = red;
    this.green = green;
    this.blue = blue;
  }

  /** @param {number} level */
  static grey(level) {
    return new Colour(level, level, level);
  }

  /** @param {Colour} other */
  plus(other) {
    return new Colour(this.red + other.red, this.green + other.green, this.blue + other.blue);
  }

  /** @param {number} factor */
  times(factor) {
    return new Colour(this.red * factor, this.green * factor, this.blue * factor);
  }

  /** @param {Colour} other */
  filteredBy(other) {
    return new Colour(this.red * other.red, this.green * other.green, this.blue * other.blue);
  }

  /**
   * @param {Colour} other
   * @param {number} share
   */
  blend(other, share) {
    return this.times(1 - share).plus(other.times(share));
  }

  packed() {
    return (byteFor(this.red) * 256 + byteFor(this.green)) * 256 + byteFor(this.blue);
  }
}

// Shapes

/**
 * @typedef {object} Shape
 * @property {Material} material
 * @property {(ray: Ray) => number | null} distanceAlong How far along the ray the surface is first met, if at all.
 * @property {(point: Vector) => Vector} normalAt
 */

class Sphere {
  /**
   * @param {Vector} centre
   * @param {number} radius
   * @param {Material} material
   */
  constructor(centre, radius, material) {
    this.centre = centre;
    this.radius = radius;
    this.material = material;
  }

  /** @param {Vector} point */
  normalAt(point) {
    return point.minus(this.centre).unit();
  }

  /** @param {Ray} ray */
  distanceAlong(ray) {
    const toCentre = this.centre.minus(ray.origin);
    const middle = toCentre.dot(ray.direction);
    const clearance = this.radius * this.radius - toCentre.dot(toCentre) + middle * middle;
    if (clearance < 0) return null;
    const halfChord = Math.sqrt(clearance);
    if (middle - halfChord > NEAREST) return middle - halfChord;
    return middle + halfChord > NEAREST ? middle + halfChord : null;
  }
}

class Plane {
  /**
   * @param {Vector} anchor
   * @param {Vector} normal
   * @param {Material} material
   */
  constructor(anchor, normal, material) {
    this.anchor = anchor;
    this.normal = normal;
    this.material = material;
  }

  normalAt() {
    return this.normal;
  }

  /** @param {Ray} ray */
  distanceAlong(ray) {
    const approach = ray.direction.dot(this.normal);
    if (Math.abs(approach) < NEAREST) return null;
    const distance = this.anchor.minus(ray.origin).dot(this.normal) / approach;
    return distance > NEAREST ? distance : null;
  }
}

class Disc extends Plane {
  /**
   * @param {Vector} anchor
   * @param {Vector} normal
   * @param {number} radius
   * @param {Material} material
   */
  constructor(anchor, normal, radius, material) {
    super(anchor, normal, material);
    this.radius = radius;
  }

  /** @param {Ray} ray */
  distanceAlong(ray) {
    const distance = super.distanceAlong(ray);
    if (distance === null) return null;
    return ray.pointAt(distance).minus(this.anchor).length() <= this.radius ? distance : null;
  }
}

class Triangle extends Plane {
  /**
   * @param {Vector[]} corners
   * @param {Material} material
   */
  constructor(corners, material) {
    const [first, second, third] = corners;
    super(first, second.minus(first).cross(third.minus(first)).unit(), material);
    this.corners = corners;
  }

  /** @param {Ray} ray */
  distanceAlong(ray) {
    const distance = super.distanceAlong(ray);
    if (distance === null) return null;
    return this.encloses(ray.pointAt(distance)) ? distance : null;
  }

  /** @param {Vector} point */
  encloses(point) {
    let previous = this.corners[2];
    for (const corner of this.corners) {
      if (corner.minus(previous).cross(point.minus(previous)).dot(this.normal) < 0) return false;
      previous = corner;
    }
    return true;
  }
}

/** Where a ray meets a shape. The normal faces the ray. */
class Hit {
  /**
   * @param {Shape} shape
   * @param {Ray} ray
   * @param {number} distance
   */
  constructor(shape, ray, distance) {
    this.point = ray.pointAt(distance);
    this.incoming = ray.direction;
    const outward = shape.normalAt(this.point);
    this.entering = this.incoming.dot(outward) < 0;
    this.normal = this.entering ? outward : outward.times(-1);
  }

  reflection() {
    return new Ray(this.point, this.incoming.reflectedIn(this.normal));
  }

  /**
   * The ray that goes on through the surface, or the reflection when the angle is too shallow for one.
   * @param {number} index
   */
  refraction(index) {
    const ratio = this.entering ? 1 / index : index;
    const cosine = -this.incoming.dot(this.normal);
    const remainder = 1 - ratio * ratio * (1 - cosine * cosine);
    if (remainder < 0) return this.reflection();
    const bend = this.normal.times(ratio * cosine - Math.sqrt(remainder));
    return new Ray(this.point, this.incoming.times(ratio).plus(bend));
  }
}

// Materials

/** @typedef {(hit: Hit, scene: Scene, bounces: number) => Colour} Shader */
/** @typedef {{shade: Shader}} Material */

/** Scatters the light of the lamps, with a highlight. */
class Matte {
  /** @param {Colour} colour */
  constructor(colour) {
    this.colour = colour;
  }

  /** @param {Vector} _point */
  colourAt(_point) {
    return this.colour;
  }

  /** @type {Shader} */
  shade(hit, scene, _bounces) {
    return scene.lightOn(hit).filteredBy(this.colourAt(hit.point));
  }
}

class Chequered extends Matte {
  /**
   * @param {Colour} colour
   * @param {Colour} alternate
   */
  constructor(colour, alternate) {
    super(colour);
    this.alternate = alternate;
  }

  /** @param {Vector} point */
  colourAt(point) {
    return (Math.floor(point.x) + Math.floor(point.z)) % 2 === 0 ? this.colour : this.alternate;
  }
}

class Polished extends Matte {
  /**
   * @param {Colour} colour
   * @param {number} shine
   */
  constructor(colour, shine) {
    super(colour);
    this.shine = shine;
  }

  /** @type {Shader} */
  shade(hit, scene, bounces) {
    return super.shade(hit, scene, bounces).blend(scene.trace(hit.reflection(), bounces - 1), this.shine);
  }
}

class Glass {
  /**
   * @param {Colour} tint
   * @param {number} index
   */
  constructor(tint, index) {
    this.tint = tint;
    this.index = index;
  }

  /** @type {Shader} */
  shade(hit, scene, bounces) {
    const through = scene.trace(hit.refraction(this.index), bounces - 1);
    const mirrored = scene.trace(hit.reflection(), bounces - 1);
    return through.filteredBy(this.tint).blend(mirrored, 0.125);
  }
}

// The scene

class Lamp {
  /**
   * @param {Vector} position
   * @param {Colour} colour
   */
  constructor(position, colour) {
    this.position = position;
    this.colour = colour;
  }

  /**
   * @param {Hit} hit
   * @param {Scene} scene
   */
  lightOn(hit, scene) {
    const offset = this.position.minus(hit.point);
    const direction = offset.unit();
    const facing = direction.dot(hit.normal);
    if (facing <= 0) return Colour.grey(0);
    if (scene.blocks(new Ray(hit.point, direction), offset.length())) return Colour.grey(0);
    return this.colour.times(facing + this.highlightOn(hit, direction));
  }

  /**
   * @param {Hit} hit
   * @param {Vector} direction
   */
  highlightOn(hit, direction) {
    let alignment = Math.max(hit.incoming.reflectedIn(hit.normal).dot(direction), 0);
    for (let count = 0; count < 4; count++) alignment *= alignment;
    return alignment;
  }
}

class Scene {
  /**
   * @param {Shape[]} shapes
   * @param {Lamp[]} lamps
   */
  constructor(shapes, lamps) {
    this.shapes = shapes;
    this.lamps = lamps;
    this.ambient = Colour.grey(0.08);
    this.horizon = new Colour(0.8, 0.8, 0.9);
    this.zenith = new Colour(0.1, 0.3, 0.8);
  }

  /** @param {Ray} ray */
  skyAlong(ray) {
    return this.horizon.blend(this.zenith, Math.abs(ray.direction.y));
  }

  /** @param {Hit} hit */
  lightOn(hit) {
    return this.lamps.reduce((sum, each) => sum.plus(each.lightOn(hit, this)), this.ambient);
  }

  /**
   * @param {Ray} ray
   * @param {number} limit
   */
  blocks(ray, limit) {
    return this.shapes.some((each) => {
      const distance = each.distanceAlong(ray);
      return distance !== null && distance < limit;
    });
  }

  /**
   * @param {Ray} ray
   * @param {number} bounces
   */
  trace(ray, bounces) {
    if (bounces === 0) return this.ambient;
    let closest = null;
    let least = 1e30;
    for (const each of this.shapes) {
      const distance = each.distanceAlong(ray);
      if (distance !== null && distance < least) {
        closest = each;
        least = distance;
      }
    }
    if (closest === null) return this.skyAlong(ray);
    return closest.material.shade(new Hit(closest, ray, least), this, bounces);
  }
}

class Camera {
  /**
   * @param {Vector} eye
   * @param {Vector} target
   */
  constructor(eye, target) {
    this.eye = eye;
    this.forward = target.minus(eye).unit();
    this.right = new Vector(0, 1, 0).cross(this.forward).unit();
    this.up = this.forward.cross(this.right);
  }

  /**
   * @param {number} across
   * @param {number} down
   */
  ray(across, down) {
    const direction = this.forward.plus(this.right.times(across - 0.5)).plus(this.up.times(0.5 - down));
    return new Ray(this.eye, direction.unit());
  }

  /**
   * The packed colours of a square picture, row by row.
   * @param {Scene} scene
   * @param {number} pixels
   */
  photograph(scene, pixels) {
    const picture = [];
    for (let row = 1; row <= pixels; row++) {
      for (let column = 1; column <= pixels; column++) {
        picture.push(scene.trace(this.ray(column / pixels, row / pixels), 5).packed());
      }
    }
    return picture;
  }
}

// A still life

function floor() {
  const tiles = new Chequered(Colour.grey(0.9), new Colour(0.2, 0.25, 0.3));
  return new Plane(new Vector(0, 0, 0), new Vector(0, 1, 0), tiles);
}

function beads() {
  return [1, 2, 3, 4, 5].map((each) => {
    const paint = new Polished(new Colour(each / 5, 0.3, 1 - each / 5), 0.3);
    return new Sphere(new Vector(each * 1.2 - 3.6, 0.5, each * 0.4), 0.5, paint);
  });
}

function globe() {
  return new Sphere(new Vector(1.1, 0.9, -1.5), 0.9, new Glass(new Colour(0.9, 1, 0.95), 1.5));
}

function mirror() {
  const silver = new Polished(Colour.grey(0.7), 0.85);
  return new Disc(new Vector(1.5, 2, 4), new Vector(-0.3, -0.1, -1).unit(), 1.9, silver);
}

function pyramid() {
  const clay = new Matte(new Colour(0.9, 0.6, 0.2));
  const apex = new Vector(-1.7, 1.6, -1.2);
  const base = [new Vector(-2.6, 0, -1.6), new Vector(-1.1, 0, -2.1), new Vector(-1.4, 0, -0.3)];
  return base.map((corner, index) => new Triangle([base[(index + 2) % 3], corner, apex], clay));
}

const stillLife = new Scene(
  [floor(), ...beads(), globe(), mirror(), ...pyramid()],
  [
    new Lamp(new Vector(-5, 7, -6), new Colour(0.7, 0.65, 0.6)),
    new Lamp(new Vector(6, 5, -3), new Colour(0.25, 0.3, 0.35)),
  ],
);
const camera = new Camera(new Vector(0.3, 2.6, -7.1), new Vector(0, 0.8, 0));

/** @param {Scene} scene */
const workload = (scene) => [checksum(camera.photograph(scene, 150))];
benchmark(workload, stillLife, [453292]);
