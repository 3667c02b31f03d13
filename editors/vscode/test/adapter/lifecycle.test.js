// Starting and ending a program, its streams, and requests that are wrong.

const assert = require("node:assert/strict");
const { pathToFileURL } = require("node:url");
const { test } = require("./session");

const SPINNING = '[ "started" println. [ true ] whileTrue: [ 1 ] ] ensure: [ "cleaned" println ]';
const SLEEPING = '[ "started" println. Processor sleep: 1000000 ] ensure: [ "cleaned" println ]';
const HALTING = '[ "started" println. self halt. "went on" println ] ensure: [ "cleaned" println ]';

test("the client's own launch sequence reaches a breakpoint", async (s) => {
  s.write("main.hrd", "a := 1\nb := 2\n");
  await s.hitBreakpoint({ program: s.program }, { path: s.program, line: 2 });
  assert.equal(await s.finish(), 0);
});

test("a launch has arguments, a folder, an environment and options", async (s) => {
  s.write("data.txt", "here");
  const text = `System arguments println
(File readAll: "data.txt") println
(System env: "COLOUR") println
(System env: "HOME") println
System exit: 3`;
  const env = { COLOUR: "grün", HOME: null };
  await s.run(text, { program: "main.hrd", cwd: s.folder, args: ["--", "-x", "a b"], env, options: ["--stats"] });
  assert.equal(await s.exited(), 3, s.printed.stderr);
  assert.equal(s.printed.stdout, '#("--" "-x" "a b")\nhere\ngrün\nnil\n');
  assert.match(s.printed.stderr, /collect/i);
  await s.event("terminated");
  await s.disconnectRequest();
  assert.deepEqual(await s.closed, [0, null]);
});

test("attributes that are empty count as absent", async (s) => {
  await s.run("System arguments println", { env: [], args: null, cwd: "" });
  assert.equal(await s.exited(), 0);
  assert.equal(s.printed.stdout, "#()\n");
});

test("configuration may come before the launch", async (s) => {
  s.write("main.hrd", "A := Object derive\nA>>b [ ^ 1 ]\n\nA new b\n");
  await s.initializeRequest();
  assert.deepEqual(await s.breakAt([3]), [{ id: 1, verified: true, line: 4 }]);
  await s.setFunctionBreakpointsRequest({ breakpoints: [{ name: "A>>b" }] });
  await s.configurationDoneRequest();
  await s.ask("launch", { program: s.program });
  assert.equal((await s.stopped()).line, 4);
  assert.equal((await s.go("continue")).line, 2);
});

test("stopOnEntry stops once, ahead of the first statement that runs", async (s) => {
  const stop = await s.runToStop("# A\nInteger>>a [ ^ 1 ]\n1 to: 2 do: [:i | i a println ]\n", { stopOnEntry: true });
  assert.deepEqual([stop.reason, stop.line, s.printed.stdout], ["entry", 3, ""]);
  assert.equal(await s.finish(), 0);
});

test("noDebug stops nowhere", async (s) => {
  await s.open("1 println\nnil foo\n", { noDebug: true, stopOnEntry: true });
  assert.equal((await s.breakAt([1]))[0].verified, false);
  await s.configurationDoneRequest();
  assert.equal(await s.exited(), 1);
  assert.match(s.printed.stderr, /foo/);
});

for (const [name, text, launch, report] of /** @type {const} */ ([
  ["a syntax error", "a := (1 +\n", {}, /main\.hrd:\d/],
  ["a missing program", "", { program: "absent.hrd" }, /cannot read .*absent\.hrd/],
  ["no program", "", { program: undefined }, /program/],
  ["a missing folder", "", { cwd: "absent" }, /cannot work in absent/],
  ["a bad variable", "", { env: { "A=B": "c" } }, /environment/],
  ["a bad option", "", { options: ["--jit=sometimes"] }, /sometimes/],
  ["a second program", "", { options: ["-e", "1"] }, /names a program/],
])) {
  test(`${name} fails the launch`, async (s) => {
    await assert.rejects(s.open(text, launch), report);
    await s.disconnectRequest();
    assert.deepEqual(await s.closed, [0, null]);
  });
}

test("lines and columns may count from zero, and paths may be URIs", async (s) => {
  const uri = pathToFileURL(s.write("a b.hrd", 'a := 1\nb := "😀". self halt\n')).href;
  await s.open("", { program: uri }, { linesStartAt1: false, columnsStartAt1: false, pathFormat: "uri" });
  assert.equal((await s.breakAt([0], uri))[0].line, 0);
  await s.configurationDoneRequest();
  await s.stopped();
  assert.deepEqual([s.top.line, s.top.column, s.top.source?.path], [0, 0, uri]);
  await s.go("continue");
  assert.deepEqual([s.top.line, s.top.column], [1, 'b := "😀". self '.length]);
});

test("all that is written arrives whole, ahead of the stop", async (s) => {
  await s.runToStop(`Stdin readLine println
("é😀" repeat: 50000) println
Stderr writeline: "Content-Length: 5"
(Command words: #("sh" "-c" "cat; printf '\\\\303'; sleep 0.1; printf '\\\\251'; echo child >&2")) runAttached
((ForeignLibrary open: "libc.so.6") function: "puts" arguments: #(#string) returns: #int) value: "from C"
self halt`);
  assert.equal(s.printed.stdout, `nil\n${"é😀".repeat(50000)}\néfrom C\n`);
  assert.equal(s.printed.stderr, "Content-Length: 5\nchild\n");
});

for (const [state, text] of Object.entries({ spinning: SPINNING, sleeping: SLEEPING, halted: HALTING })) {
  for (const way of ["terminate", "disconnect", "closing the input", "SIGTERM"]) {
    test(`${way} runs the cleanups of a program that is ${state}`, async (s) => {
      await s.run(text);
      await (text === HALTING ? s.stopped() : s.until(() => s.printed.stdout));
      if (way === "SIGTERM") s.child.kill();
      else if (way === "closing the input") s.child.stdin.end();
      else await s.ask(way);
      assert.equal(await s.exited(), 143);
      assert.equal(s.printed.stdout, "started\ncleaned\n");
      if (way === "terminate") await s.disconnectRequest();
      assert.deepEqual(await s.closed, way === "SIGTERM" ? [null, "SIGTERM"] : [0, null]);
    });
  }
}

test("terminate ends a forked process that is busy, paused or not", async (s) => {
  await s.run(`[ ${SPINNING} ] fork`);
  await s.until(() => s.printed.stdout);
  await s.go("pause");
  await s.terminateRequest();
  assert.equal(await s.exited(), 143);
  assert.equal(s.printed.stdout, "started\ncleaned\n");
});

test("terminate ends a program that runs without debugging", async (s) => {
  await s.run(`[ ${SPINNING} ] fork`, { noDebug: true });
  await s.until(() => s.printed.stdout);
  await s.terminateRequest();
  assert.equal(await s.exited(), 143);
  assert.equal(s.printed.stdout, "started\ncleaned\n");
});

test("a cleanup that never ends does not keep the adapter", async (s) => {
  await s.runToStop("[ self halt ] ensure: [ [ true ] whileTrue: [ 1 ] ]");
  await s.disconnectRequest();
  assert.deepEqual(await s.closed, [1, null]);
  assert.match(s.printed.console, /killed/);
});

test("a program that is called off never starts", async (s) => {
  await s.open("1 println");
  await s.terminateRequest();
  await s.event("terminated");
  assert.equal(s.printed.stdout, "");
});

test("a deadlock is still found", async (s) => {
  assert.match((await s.runToStop("Semaphore new wait")).text, /Deadlock/);
});

test("requests in the wrong state are refused", async (s) => {
  await assert.rejects(s.threadsRequest(), /initialize/);
  await s.open(SLEEPING);
  await assert.rejects(s.initializeRequest(), /only one/);
  await assert.rejects(s.ask("launch", { program: s.program }), /only one/);
  await assert.rejects(s.ask("next", { threadId: 1 }), /not started/);
  await s.configurationDoneRequest();
  for (const command of ["continue", "next", "stackTrace", "scopes", "exceptionInfo", "restartFrame"]) {
    await assert.rejects(s.ask(command, { threadId: 1, frameId: 1 }), /notStopped/);
  }
  await s.terminateRequest();
  await s.exited();
  await assert.rejects(s.value("1"), /has ended/);
  assert.deepEqual((await s.ask("threads")).threads, []);
});

test("malformed and unknown requests are refused", async (s) => {
  await s.runToStop("self halt");
  let raw = "";
  s.child.stdout.on("data", (bytes) => {
    raw += bytes;
  });
  for (const body of ["{", "[]", '{"seq":900}']) s.child.stdin.write(`Content-Length: ${body.length}\r\n\r\n${body}`);
  await assert.rejects(s.ask("stepBack", { threadId: 1 }), /not supported/);
  assert.equal(raw.match(/"message":"the request is malformed/g)?.length, 3);
  const commands = "stackTrace scopes variables setVariable setExpression evaluate next source setBreakpoints";
  for (const command of commands.split(" ")) {
    for (const args of [undefined, { threadId: "x", frameId: -1, variablesReference: 1.5, source: 1 }]) {
      await assert.rejects(s.ask(command, args), /are wrong|no source/);
    }
  }
  await assert.rejects(s.ask("stackTrace", { threadId: 99 }), /no process 99/);
  await assert.rejects(s.ask("exceptionInfo", { threadId: 1 }), /not stopped at an error/);
  assert.equal(await s.finish(), 0);
});

test("input without framing ends the session", async (s) => {
  await s.runToStop(HALTING);
  s.child.stdin.write("nonsense\r\n");
  assert.equal(await s.exited(), 143);
  assert.equal(s.printed.stdout, "started\ncleaned\n");
});

for (const [place, text] of Object.entries({
  "an error": "nil foo",
  "a generator": "(Generator on: [:out | self halt. out yield: 1 ]) next",
  "a cleanup": "[ 1 ] ensure: [ self halt ]",
  "another process": "[ self halt ] fork. Processor sleep: 1000000",
})) {
  test(`terminate ends a program that has stopped in ${place}`, async (s) => {
    await s.runToStop(`[ ${text}. "went on" println ] ensure: [ "cleaned" println ]`);
    await s.terminateRequest();
    assert.equal(await s.exited(), 143);
    assert.deepEqual([s.printed.stdout, s.printed.stderr], ["cleaned\n", ""]);
  });
}
