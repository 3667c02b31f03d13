// A session with the real `harding dap`, through the client that VS Code's own adapters are tested with.

const { spawn } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");
const nodeTest = require("node:test");
const { DebugClient } = require("@vscode/debugadapter-testsupport");

/** @import { DebugProtocol } from "@vscode/debugprotocol" */

const harding = process.env.HARDING ?? path.join(__dirname, "../../../../target/debug/harding");

/** Only a test that hangs gets this far. */
const TIMEOUT = 60_000;

const EVENTS =
  "initialized stopped continued exited terminated output breakpoint invalidated progressStart progressEnd";

class Session extends DebugClient {
  constructor() {
    super(harding, "dap", "harding");
    this.defaultTimeout = TIMEOUT;
    this.folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), "harding-dap-")));
    this.program = path.join(this.folder, "main.hrd");
    /** @type {DebugProtocol.Event[]} The events that no test has taken. */
    this.events = [];
    /** @type {Record<string, string>} */
    this.printed = { stdout: "", stderr: "", console: "" };
    /** @type {DebugProtocol.StackFrame[]} Those of the latest stop. */
    this.frames = [];
    this.threadId = 1;
    for (const name of EVENTS.split(" ")) {
      this.on(name, (event) => {
        if (name === "output") this.printed[event.body.category] += event.body.output;
        else this.events.push(event);
        this.emit("news");
      });
    }
    // The client's own `start` keeps the child to itself, and the tests need its input and its status.
    this.child = spawn(harding, ["dap"], { stdio: ["pipe", "pipe", "inherit"] });
    this.closed = once(this.child, "close");
    this.connect(this.child.stdout, this.child.stdin);
  }

  /**
   * @param {string} name
   * @param {string} text
   */
  write(name, text) {
    const file = path.join(this.folder, name);
    fs.writeFileSync(file, text);
    return file;
  }

  /**
   * @param {string} command
   * @param {object} [args]
   * @returns {Promise<any>} The response's body.
   */
  async ask(command, args) {
    return (await this.send(command, args)).body;
  }

  /** @param {() => unknown} holds */
  async until(holds) {
    while (!holds()) await once(this, "news");
  }

  /**
   * Takes the oldest event of a kind, and answers its body.
   * @param {string} name
   */
  async event(name) {
    const find = (/** @type {string} */ kind) => this.events.findIndex((event) => event.event === kind);
    await this.until(() => find(name) >= 0 || find("terminated") >= 0);
    if (find(name) < 0) throw new Error(`the program has ended without ${name}: ${JSON.stringify(this.printed)}`);
    return this.events.splice(find(name), 1)[0].body;
  }

  /**
   * Launches a program, which waits for `configurationDone`.
   * @param {string} text
   * @param {object} [launch]
   * @param {object} [initialize]
   */
  async open(text, launch, initialize) {
    this.write("main.hrd", text);
    await this.ask("initialize", { adapterID: "harding", ...initialize });
    await this.event("initialized");
    await this.ask("launch", { program: this.program, ...launch });
  }

  /**
   * @param {string} text
   * @param {object} [launch]
   * @param {object} [initialize]
   */
  async run(text, launch, initialize) {
    await this.open(text, launch, initialize);
    await this.configurationDoneRequest();
  }

  /**
   * Runs a program up to its first stop.
   * @param {string} text
   * @param {object} [launch]
   * @param {object} [initialize]
   */
  async runToStop(text, launch, initialize) {
    await this.run(text, launch, initialize);
    return this.stopped();
  }

  /**
   * @param {(number | DebugProtocol.SourceBreakpoint)[]} places
   * @returns {Promise<DebugProtocol.Breakpoint[]>}
   */
  async breakAt(places, file = this.program) {
    const breakpoints = places.map((place) => (typeof place === "number" ? { line: place } : place));
    return (await this.ask("setBreakpoints", { source: { path: file }, breakpoints })).breakpoints;
  }

  /** Waits for a stop, and answers its event with the line of the program's innermost frame. */
  async stopped() {
    const stop = await this.event("stopped");
    this.threadId = stop.threadId;
    this.frames = (await this.ask("stackTrace", { threadId: stop.threadId, levels: 20 })).stackFrames;
    return { ...stop, line: this.top?.line };
  }

  get top() {
    return /** @type {DebugProtocol.StackFrame} */ (this.frames.find((frame) => frame.presentationHint !== "subtle"));
  }

  /**
   * Goes on to the next stop.
   * @param {string} command
   */
  async go(command) {
    await this.ask(command, { threadId: this.threadId });
    return this.stopped();
  }

  /** Goes on to the end, and answers the exit status. */
  async finish() {
    await this.continueRequest({ threadId: this.threadId });
    return this.exited();
  }

  async exited() {
    return (await this.event("exited")).exitCode;
  }

  /** @param {string} expression */
  evaluation(expression, context = "repl", frame = this.top) {
    return this.ask("evaluate", { expression, context, frameId: frame?.id });
  }

  /** @param {string} expression */
  async value(expression, context = "repl", frame = this.top) {
    return (await this.evaluation(expression, context, frame)).result;
  }

  /**
   * @param {string} name
   * @returns {Promise<DebugProtocol.Scope>}
   */
  async scope(name, frame = this.top) {
    const { scopes } = await this.ask("scopes", { frameId: frame.id });
    return scopes.find((/** @type {DebugProtocol.Scope} */ scope) => scope.name === name);
  }

  /**
   * @param {{ variablesReference: number }} parent
   * @param {object} [page]
   * @returns {Promise<DebugProtocol.Variable[]>}
   */
  async children({ variablesReference }, page) {
    return (await this.ask("variables", { variablesReference, ...page })).variables;
  }

  /**
   * The texts of a node's children, by name.
   * @param {{ variablesReference: number }} parent
   * @param {object} [page]
   */
  async texts(parent, page) {
    return Object.fromEntries((await this.children(parent, page)).map(({ name, value }) => [name, value]));
  }
}

/**
 * @param {string} name
 * @param {(session: Session) => Promise<void>} body
 */
function test(name, body) {
  nodeTest.test(name, { timeout: TIMEOUT }, async (context) => {
    const session = new Session();
    context.after(async () => {
      session.child.stdin.end();
      await session.closed;
      fs.rmSync(session.folder, { recursive: true });
    });
    await body(session);
  });
}

module.exports = { test };
