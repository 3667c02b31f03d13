// A JSON parser that works a character at a time: reads a catalogue, surveys it, and writes it out again.
// It knows all of JSON but the \u escape.
"use strict";

const { benchmark } = require("./_driver.js");
const { SeededRandom } = require("./_random.js");

/** @typedef {null | boolean | number | string | unknown[] | Map<string, unknown>} Element */

// Reading

class MalformedJson extends Error {}

/** The character that each letter after a backslash stands for. */
const UNESCAPED = new Map(Object.entries({ n: "\n", t: "\t", r: "\r", b: "\b", f: "\f", "/": "/" }));
UNESCAPED.set('"', '"').set("\\", "\\");

/** A position in a text. Past the end, the present character is the empty string. */
class Cursor {
  /** @param {string} text */
  constructor(text) {
    this.text = text;
    this.position = -1;
    this.current = "";
    this.advance();
  }

  get atEnd() {
    return this.position >= this.text.length;
  }

  get atDigit() {
    return this.current >= "0" && this.current <= "9";
  }

  get atSpace() {
    return this.current === " " || this.current === "\n" || this.current === "\t" || this.current === "\r";
  }

  /** @param {number} start */
  textSince(start) {
    return this.text.slice(start, this.position);
  }

  skipSpace() {
    while (this.atSpace) this.advance();
  }

  /**
   * @param {string} problem
   * @returns {never}
   */
  fail(problem) {
    throw new MalformedJson(`${problem} at ${this.position + 1}`);
  }

  advance() {
    this.position++;
    this.current = this.atEnd ? "" : this.text[this.position];
  }

  /**
   * Steps over the character if it comes next, and returns whether it did.
   * @param {string} character
   */
  accept(character) {
    if (this.current !== character) return false;
    this.advance();
    return true;
  }

  /** @param {string} character */
  expect(character) {
    if (!this.accept(character)) this.fail(`expected ${character}`);
  }

  skipDigits() {
    if (!this.atDigit) this.fail("expected a digit");
    while (this.atDigit) this.advance();
  }
}

/** Makes Maps, arrays, strings, numbers, booleans and null from a text, by recursive descent. */
class JsonReader {
  /** @param {string} text */
  constructor(text) {
    this.cursor = new Cursor(text);
  }

  /** @param {string} text */
  static read(text) {
    return new JsonReader(text).readDocument();
  }

  readDocument() {
    const document = this.readPadded();
    if (!this.cursor.atEnd) this.cursor.fail("expected the end");
    return document;
  }

  readPadded() {
    this.cursor.skipSpace();
    const element = this.readElement();
    this.cursor.skipSpace();
    return element;
  }

  /** @returns {Element} */
  readElement() {
    switch (this.cursor.current) {
      case '"':
        return this.readString();
      case "{":
        return this.readObject();
      case "[":
        return this.readArray();
      case "t":
        return this.readWord("true", true);
      case "f":
        return this.readWord("false", false);
      case "n":
        return this.readWord("null", null);
      default:
        return this.readNumber();
    }
  }

  /**
   * @param {string} word
   * @param {boolean | null} meaning
   */
  readWord(word, meaning) {
    for (const each of word) this.cursor.expect(each);
    return meaning;
  }

  /**
   * Calls the function for each of the parts that commas separate between the brackets.
   * @param {string} opener
   * @param {string} closer
   * @param {() => void} readPart
   */
  readList(opener, closer, readPart) {
    this.cursor.expect(opener);
    this.cursor.skipSpace();
    if (this.cursor.accept(closer)) return;
    do readPart();
    while (this.cursor.accept(","));
    this.cursor.expect(closer);
  }

  readArray() {
    /** @type {Element[]} */
    const elements = [];
    this.readList("[", "]", () => elements.push(this.readPadded()));
    return elements;
  }

  readObject() {
    /** @type {Map<string, Element>} */
    const members = new Map();
    this.readList("{", "}", () => members.set(this.readKey(), this.readPadded()));
    return members;
  }

  readKey() {
    this.cursor.skipSpace();
    const key = this.readString();
    this.cursor.skipSpace();
    this.cursor.expect(":");
    return key;
  }

  readString() {
    this.cursor.expect('"');
    let string = this.readPlainText();
    while (this.cursor.accept("\\")) string += this.readEscape() + this.readPlainText();
    this.cursor.expect('"');
    return string;
  }

  get atPlainText() {
    const { current } = this.cursor;
    return current >= " " && current !== '"' && current !== "\\";
  }

  readPlainText() {
    const start = this.cursor.position;
    while (this.atPlainText) this.cursor.advance();
    return this.cursor.textSince(start);
  }

  readEscape() {
    const character = UNESCAPED.get(this.cursor.current) ?? this.cursor.fail("unknown escape");
    this.cursor.advance();
    return character;
  }

  readNumber() {
    const start = this.cursor.position;
    this.cursor.accept("-");
    if (!this.cursor.accept("0")) this.cursor.skipDigits();
    this.skipFraction();
    this.skipExponent();
    return Number(this.cursor.textSince(start));
  }

  skipFraction() {
    if (this.cursor.accept(".")) this.cursor.skipDigits();
  }

  skipExponent() {
    if (!this.cursor.accept("e") && !this.cursor.accept("E")) return;
    if (!this.cursor.accept("+")) this.cursor.accept("-");
    this.cursor.skipDigits();
  }
}

// Visiting

/**
 * Tells the visitor what kind of element it has.
 * @param {unknown} element
 * @param {Survey | JsonWriter} visitor
 */
function visit(element, visitor) {
  if (typeof element === "string") visitor.visitString(element);
  else if (typeof element === "number") visitor.visitNumber(element);
  else if (Array.isArray(element)) visitor.visitArray(element);
  else if (element instanceof Map) visitor.visitObject(element);
  else visitor.visitConstant(element);
}

/** Counts what a document holds. */
class Survey {
  constructor() {
    this.constants = 0;
    this.total = 0;
    this.characters = 0;
    this.containers = 0;
    this.depth = 0;
    this.deepest = 0;
  }

  figures() {
    return [this.constants, Math.round(this.total), this.characters, this.containers, this.deepest];
  }

  visitConstant() {
    this.constants++;
  }

  /** @param {number} number */
  visitNumber(number) {
    this.total += number;
  }

  /** @param {string} string */
  visitString(string) {
    this.characters += string.length;
  }

  /** @param {unknown[]} elements */
  visitArray(elements) {
    this.descend(() => {
      for (const each of elements) visit(each, this);
    });
  }

  /** @param {Map<string, unknown>} members */
  visitObject(members) {
    this.descend(() => {
      for (const [key, element] of members) {
        this.visitString(key);
        visit(element, this);
      }
    });
  }

  /** @param {() => void} action */
  descend(action) {
    this.containers++;
    this.depth++;
    this.deepest = Math.max(this.deepest, this.depth);
    action();
    this.depth--;
  }
}

// Writing

/** How to write the characters that cannot stand in a string. */
const ESCAPED = new Map(Object.entries({ "\n": "\\n", "\t": "\\t", "\r": "\\r", '"': '\\"', "\\": "\\\\" }));

/** Writes a document with each part of a container on an indented line of its own. */
class JsonWriter {
  constructor() {
    this.text = "";
    this.depth = 0;
  }

  /** @param {Element} document */
  static write(document) {
    const writer = new JsonWriter();
    visit(document, writer);
    return writer.text;
  }

  /** @param {string} string */
  put(string) {
    this.text += string;
  }

  newLine() {
    this.put("\n");
    this.put("  ".repeat(this.depth));
  }

  /** @param {unknown} constant */
  visitConstant(constant) {
    this.put(String(constant));
  }

  /** @param {number} number */
  visitNumber(number) {
    this.put(String(number));
  }

  /** @param {string} string */
  visitString(string) {
    this.put('"');
    for (const each of string) this.put(ESCAPED.get(each) ?? each);
    this.put('"');
  }

  /** @param {unknown[]} elements */
  visitArray(elements) {
    this.writeList("[", "]", elements, (each) => visit(each, this));
  }

  /** @param {Map<string, unknown>} members */
  visitObject(members) {
    this.writeList("{", "}", [...members.keys()], (key) => {
      this.visitString(key);
      this.put(": ");
      visit(members.get(key), this);
    });
  }

  /**
   * @template Part
   * @param {string} opener
   * @param {string} closer
   * @param {Part[]} parts
   * @param {(part: Part) => void} writePart
   */
  writeList(opener, closer, parts, writePart) {
    this.put(opener);
    this.depth++;
    parts.forEach((each, index) => {
      if (index > 0) this.put(",");
      this.newLine();
      writePart(each);
    });
    this.depth--;
    if (parts.length > 0) this.newLine();
    this.put(closer);
  }
}

// The document

/** @param {Record<string, Element>} members */
const object = (members) => new Map(Object.entries(members));

/** Invents the products of a shop. */
class Catalogue {
  random = new SeededRandom(8259);
  vocabulary = 'oak steel lamp shelf "classic" folding garden blue compact 3\\4 kettle woven spare\tpart'.split(" ");

  /**
   * @param {number} most
   * @param {() => Element} invent
   */
  upTo(most, invent) {
    return Array.from({ length: this.random.between(0, most) }, invent);
  }

  /** @param {number} length */
  phrase(length) {
    return Array.from({ length }, () => this.random.pick(this.vocabulary)).join(" ");
  }

  /** An odd number of eighths, which both languages print alike. */
  measure() {
    return (this.random.below(4000) * 2 + 1) / 8;
  }

  review() {
    return object({
      stars: this.random.between(1, 5),
      verified: this.random.below(3) > 0,
      text: `${this.phrase(6)}\n${this.phrase(4)}`,
    });
  }

  /**
   * @param {number} id
   * @param {number} mostVariants
   * @returns {Element}
   */
  product(id, mostVariants) {
    return object({
      id,
      title: this.phrase(3),
      price: this.measure(),
      balance: this.random.between(-50, 500),
      supplier: this.random.below(4) === 0 ? null : this.phrase(1),
      dimensions: Array.from({ length: 3 }, () => this.measure()),
      reviews: this.upTo(3, () => this.review()),
      variants: this.upTo(mostVariants, () => this.product(id, mostVariants - 1)),
    });
  }

  /** @param {number} count */
  products(count) {
    return Array.from({ length: count }, (_, index) => this.product(index + 1, 2));
  }
}

const source = JsonWriter.write(new Catalogue().products(900));

/** @param {string} text */
function workload(text) {
  const products = /** @type {Element[]} */ (JsonReader.read(text));
  const survey = new Survey();
  visit(products, survey);
  const excerpt = JsonWriter.write(products.slice(0, Math.floor(products.length / 8)));
  visit(JsonReader.read(excerpt), survey);
  return [...survey.figures(), excerpt.length];
}

benchmark(workload, source, [4395, 6653377, 503476, 13865, 8, 161723]);
