// Where a program stops and how it goes on, in each mode of the compiler.

const assert = require("node:assert/strict");
const { test } = require("./session");

const ACCOUNT = `Account := Object derive: #(balance)
Account>>initialize [ balance := 0 ]
Account>>deposit: amount [
  balance := balance + amount
  ^ balance
]
account := Account new
result := account deposit: 5
result println
`;

const HOT = `Integer>>twice [ | doubled |
  doubled := self * 2
  ^ doubled
]
running := true
sum := 0
turns := 0
[ running ] whileTrue: [
  turns := turns + 1
  sum := sum + turns twice
  turns = 300000 ifTrue: [ "hot" println ]
]
(sum = (turns * (turns + 1))) println
`;

const BROKEN = `Shape := Object derive
Shape>>area: side [
  ^ side squre
]
(Shape new area: 4) println
`;

for (const mode of ["off", "on", "eager"]) {
  const launch = { options: [`--jit=${mode}`] };

  test(`steps go in, over and out (${mode})`, async (s) => {
    await s.open(ACCOUNT, launch);
    const [{ id }] = await s.breakAt([8]);
    await s.configurationDoneRequest();
    assert.deepEqual((await s.stopped()).hitBreakpointIds, [id]);
    const stop = await s.go("stepIn");
    assert.deepEqual([stop.reason, stop.line, s.top.name], ["step", 4, "Account>>deposit:"]);
    assert.equal((await s.go("next")).line, 5);
    assert.equal((await s.go("stepOut")).line, 9);
    assert.equal((await s.texts(await s.scope("Locals")))["(returned)"], "5");
    assert.equal(await s.finish(), 0);
  });

  test(`a breakpoint is set in a hot loop that never yields (${mode})`, async (s) => {
    await s.run(HOT, launch);
    await s.until(() => s.printed.stdout);
    await s.breakAt([{ line: 3, condition: "self \\\\ 1000 = 7" }]);
    assert.equal((await s.stopped()).line, 3);
    assert.equal(await s.value("doubled \\\\ 2000"), "14");
    await s.value("running := false", "repl", s.frames.at(-1));
    assert.equal(await s.finish(), 0);
    assert.equal(s.printed.stdout, "hot\ntrue\n");
  });

  test(`a hot loop is paused, stepped and changed (${mode})`, async (s) => {
    await s.run(HOT, launch);
    await s.until(() => s.printed.stdout);
    assert.equal((await s.go("pause")).reason, "pause");
    assert.equal((await s.go("next")).reason, "step");
    const { variablesReference } = await s.scope("Locals", s.frames.at(-1));
    await s.setVariableRequest({ variablesReference, name: "running", value: "false" });
    assert.equal(await s.finish(), 0);
    assert.equal(s.printed.stdout, "hot\ntrue\n");
  });

  test(`the console changes a program that is running (${mode})`, async (s) => {
    await s.run(HOT, launch);
    await s.until(() => s.printed.stdout);
    assert.equal(await s.value("turns >= 300000"), "true");
    await s.value("running := false");
    assert.equal(await s.exited(), 0);
  });

  test(`a missing method is defined at its error (${mode})`, async (s) => {
    const stop = await s.runToStop(BROKEN, launch);
    assert.deepEqual([stop.reason, stop.line], ["exception", 3]);
    const info = await s.ask("exceptionInfo", { threadId: stop.threadId });
    assert.deepEqual([info.exceptionId, info.breakMode], ["MessageNotUnderstood", "unhandled"]);
    assert.match(info.description, /squre/);
    await assert.rejects(s.go("next"), /in the way/);
    await s.value("Integer>>squre [ ^ self * self ]");
    assert.equal(await s.finish(), 0);
    assert.equal(s.printed.stdout, "16\n");
  });

  test(`a wrong method is redefined and restarted (${mode})`, async (s) => {
    await s.runToStop(BROKEN, launch);
    const text = "Shape>>area: side [\n  a := side * side\n  ^ a\n]";
    await s.value(text);
    await s.restartFrameRequest({ frameId: s.top.id });
    assert.equal((await s.stopped()).reason, "restart");
    const source = s.top.source;
    assert.equal((await s.ask("source", { source, sourceReference: source?.sourceReference })).content, text);
    assert.equal((await s.ask("setBreakpoints", { source, breakpoints: [{ line: 3 }] })).breakpoints[0].verified, true);
    assert.equal((await s.go("continue")).line, 3);
    assert.equal(await s.finish(), 0);
    assert.equal(s.printed.stdout, "16\n");
  });

  test(`:return has a frame return a value (${mode})`, async (s) => {
    await s.runToStop(BROKEN, launch);
    assert.equal(await s.value(":return side + 1"), "returning 5");
    await s.event("continued");
    assert.equal((await s.stopped()).line, 5);
    assert.equal(await s.finish(), 0);
    assert.equal(s.printed.stdout, "5\n");
  });
}

test(":reload takes a fix from the file", async (s) => {
  await s.runToStop(BROKEN);
  s.write("main.hrd", BROKEN.replace("squre", "squared"));
  const [old, script] = (await s.ask("stackTrace", { threadId: 1 })).stackFrames;
  assert.equal((await s.ask("source", old.source)).content, BROKEN);
  assert.equal(script.source.path, s.program);
  await assert.rejects(s.value(":reload absent.hrd"), /absent\.hrd/);
  assert.match(await s.value(`:reload ${s.program}`), /reloaded/);
  assert.match(await s.value(":reload"), /reloaded/);
  await s.value(":restart");
  await s.stopped();
  assert.equal(s.top.source?.path, s.program);
  assert.equal(await s.finish(), 0);
  assert.equal(s.printed.stdout, "16\n");
});

test("an error takes its course after a stop", async (s) => {
  await s.runToStop(BROKEN);
  assert.equal(await s.finish(), 1);
  assert.match(s.printed.stderr, /squre/);
});

test("stops at errors can be switched off", async (s) => {
  await s.open(BROKEN);
  await s.setExceptionBreakpointsRequest({ filters: [] });
  await s.configurationDoneRequest();
  assert.equal(await s.exited(), 1);
});

test("breakpoints are moved, refused and replaced", async (s) => {
  await s.open(ACCOUNT);
  const [moved, late, malformed] = await s.breakAt([3, 99, { line: 5, condition: "1 +" }]);
  assert.deepEqual([moved.verified, moved.line, late.verified, malformed.verified], [true, 4, false, false]);
  assert.match(`${late.message}`, /no statement/);
  assert.match(`${malformed.message}`, /malformed/);
  assert.match(`${(await s.breakAt([1], `${s.folder}/absent.hrd`))[0].message}`, /cannot read/);
  await s.breakAt([{ line: 9, condition: "result foo" }]);
  await s.configurationDoneRequest();
  assert.equal((await s.stopped()).line, 9);
  assert.match(s.printed.console, /condition.*foo/);
});

test("a breakpoint waits for its file to be loaded", async (s) => {
  const other = s.write("other.hrd", "a := 1\na println\n");
  await s.open('Harding load: "other.hrd"');
  await s.breakAt([2], other);
  await s.configurationDoneRequest();
  await s.stopped();
  assert.deepEqual([s.top.source?.path, s.top.line], [other, 2]);
});

test("a function breakpoint is verified once its method is there", async (s) => {
  await s.open(`${ACCOUNT}account deposit: 7`);
  const wanted = [{ name: "Account>>deposit:", condition: "amount > 5" }, { name: "nonsense" }];
  const [pending, refused] = (await s.ask("setFunctionBreakpoints", { breakpoints: wanted })).breakpoints;
  assert.deepEqual([pending.reason, refused.reason], ["pending", "failed"]);
  await s.configurationDoneRequest();
  assert.equal((await s.stopped()).reason, "function breakpoint");
  assert.deepEqual((await s.event("breakpoint")).breakpoint, { id: pending.id, verified: true });
  assert.equal(await s.value("amount"), "7");
});

test("frames of the core library are subtle, and have a source", async (s) => {
  await s.runToStop("outer := 3\n#(1) do: [:each | self halt ]");
  const core = s.frames[1];
  assert.deepEqual([core.presentationHint, core.source?.path], ["subtle", undefined]);
  const { content } = await s.ask("source", { sourceReference: core.source?.sourceReference });
  assert.match(content.split("\n")[core.line - 1], /value:/);
  assert.deepEqual((await s.ask("scopes", { frameId: core.id })).scopes, []);
  assert.equal(await s.value("outer", "repl", core), "3");
  await assert.rejects(s.restartFrameRequest({ frameId: core.id }), /core library/);
});

test("a stack that has overflowed comes in pages", async (s) => {
  const stop = await s.runToStop("Integer>>deeper [ ^ (self + 1) deeper + 1 ]\n1 deeper", { options: ["--jit=off"] });
  assert.match(stop.text, /StackOverflow/);
  const { totalFrames } = await s.ask("stackTrace", { threadId: 1, levels: 1 });
  assert.ok(totalFrames > 10000);
  const { stackFrames } = await s.ask("stackTrace", { threadId: 1, startFrame: totalFrames - 3, levels: 20 });
  assert.equal(stackFrames.length, 3);
  assert.equal(await s.value("self", "watch", stackFrames[0]), "2");
});

test("each process is a thread", async (s) => {
  const stop = await s.runToStop(`gate := Semaphore new
[ mine := 7. self halt. gate signal ] fork
gate wait
"woken" println`);
  const { threads } = await s.ask("threads");
  assert.deepEqual(
    threads.map((/** @type {{ id: number }} */ thread) => thread.id),
    [1, stop.threadId],
  );
  assert.equal(await s.value("mine"), "7");
  assert.equal((await s.ask("stackTrace", { threadId: 1 })).stackFrames.at(-1).line, 3);
  s.threadId = 1;
  const next = await s.go("next");
  assert.deepEqual([next.threadId, next.line], [1, 4]);
});

test("a pause straight after the start is not lost", async (s) => {
  await s.open("Processor sleep: 1000000");
  const [, stop] = await Promise.all([s.configurationDoneRequest(), s.go("pause")]);
  assert.equal(stop.reason, "pause");
});

test("an expression from the console stops at a breakpoint", async (s) => {
  await s.run(`${ACCOUNT}Processor sleep: 1000000`);
  await s.until(() => s.printed.stdout);
  await s.breakAt([5]);
  const value = s.value("account deposit: 1");
  const { threadId, line } = await s.stopped();
  assert.equal(line, 5);
  assert.deepEqual((await s.ask("threads")).threads.at(-1), { id: threadId, name: "debug console" });
  await s.continueRequest({ threadId });
  assert.equal(await value, "6");
});

test("two pauses make one stop", async (s) => {
  await s.run(HOT);
  await s.until(() => s.printed.stdout);
  await Promise.all([s.pauseRequest({ threadId: 1 }), s.go("pause")]);
  await s.breakAt([13]);
  await s.ask("evaluate", { expression: "running := false" });
  assert.equal((await s.go("continue")).reason, "breakpoint");
});

test("a pause shows the process that is busy", async (s) => {
  await s.run('[ "started" println. [ true ] whileTrue: [ 1 ] ] fork\nProcessor sleep: 1000000');
  await s.until(() => s.printed.stdout);
  const stop = await s.go("pause");
  assert.deepEqual([stop.threadId, stop.line], [2, 1]);
});
