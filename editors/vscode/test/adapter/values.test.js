// Variables, and expressions in the console, watches and hovers.

const assert = require("node:assert/strict");
const { test } = require("./session");

const NODE = `Node := Object deriveWithAccessors: #(label link)
Node>>visit: depth [ | note |
  note := "seen"
  self halt
  ^ { label. depth. note }
]
Limit := 10
node := Node new label: "first"
node link: node
(node visit: 2) println
Limit println
`;

const ENDLESS = '"spinning" println. [ true ] whileTrue: [ 1 ]';

for (const options of [["--jit=off"], ["--jit=eager"], ["--stress=gc"]]) {
  test(`variables, slots and globals are read and assigned (${options})`, async (s) => {
    await s.runToStop(NODE, { options });
    const [locals, slots, globals] = await Promise.all(["Locals", "Slots", "Globals"].map((name) => s.scope(name)));
    assert.deepEqual(await s.texts(locals), { self: "a Node", depth: "2", note: '"seen"' });
    assert.deepEqual(await s.texts(slots), { label: '"first"', link: "a Node" });
    assert.deepEqual(await s.texts(globals), { Node: "Node", Limit: "10" });
    /** @type {(parent: { variablesReference: number }, name: string, value: string) => Promise<any>} */
    const set = ({ variablesReference }, name, value) => s.ask("setVariable", { variablesReference, name, value });
    assert.equal((await set(locals, "depth", "depth + 1")).value, "3");
    await set(slots, "label", "note size");
    await set(globals, "Limit", "11");
    await s.ask("setExpression", { expression: "note", value: "#changed", frameId: s.top.id });
    await assert.rejects(set(locals, "self", "1"), /cannot be assigned/);
    await assert.rejects(set(locals, "depth", "1 / 0"), /DivisionByZero/);
    assert.equal(await s.finish(), 0);
    assert.equal(s.printed.stdout, "#(4 3 #changed)\n11\n");
  });
}

test("a cycle can be followed", async (s) => {
  await s.runToStop(NODE);
  let node = await s.evaluation("self");
  for (let turn = 0; turn < 3; turn++) node = (await s.children(node))[1];
  assert.deepEqual([node.name, node.type, node.namedVariables], ["link", "Node", 2]);
  const ring = await s.evaluation("ring := Array new. ring add: ring");
  assert.equal((await s.children((await s.children(ring))[0])).length, 1);
});

test("collections are expanded and changed", async (s) => {
  await s.runToStop(`Key := Object derive
table := #{"a" -> 1, Key new -> 2, Key new -> 3}
items := #(10 20) copy
self halt`);
  const table = await s.evaluation("table");
  assert.deepEqual(await s.texts(table), { '"a"': "1", "a Key": "2", "a Key (3)": "3" });
  await s.setVariableRequest({ variablesReference: table.variablesReference, name: "a Key (3)", value: "4" });
  assert.equal(await s.value("table values"), "#(1 2 4)");

  const items = await s.evaluation("items");
  await s.setVariableRequest({ variablesReference: items.variablesReference, name: "1", value: "11" });
  const { evaluateName } = (await s.children(items))[1];
  await s.ask("setExpression", { expression: evaluateName, value: "20 + 2", frameId: s.top.id });
  assert.equal(await s.value("items"), "#(11 22)");
  await assert.rejects(s.ask("setExpression", { expression: "1 + 2", value: "3" }), /can be assigned/);

  const set = await s.evaluation("#(7) asSet");
  assert.deepEqual(await s.texts(set), { 1: "7" });
  await assert.rejects(s.ask("setVariable", { ...set, name: "1", value: "8" }), /cannot be assigned/);
  for (const plain of ['"text"', "#name", "3", "2.5", "nil", "#()", "[ 1 ]"]) {
    assert.equal((await s.evaluation(plain)).variablesReference, 0, plain);
  }
});

test("a huge collection comes in pages", async (s) => {
  await s.runToStop("items := (1 to: 1000000) asArray\nself halt");
  const items = await s.evaluation("items");
  assert.equal(items.indexedVariables, 1000000);
  assert.ok(items.result.length < 3000);
  assert.deepEqual(await s.texts(items, { filter: "indexed", start: 999999, count: 100 }), { 1000000: "1000000" });
  assert.deepEqual(await s.children(items, { filter: "named" }), []);
  assert.deepEqual(await s.children(items, { start: 2 ** 40, count: 5 }), []);
  const unpaged = await s.children(items);
  assert.equal(unpaged.length, 1001);
  assert.equal((await s.children(unpaged[1000]))[0].name, "1001");
  const set = await s.evaluation("(1 to: 5000) asSet");
  assert.equal((await s.children(set, { filter: "indexed", start: 4990, count: 100 })).length, 10);
  assert.equal((await s.evaluation("1 to: 1000000000000")).indexedVariables, 2 ** 31 - 1);
});

test("a printString that fails, spins or waits spoils only its own value", async (s) => {
  await s.runToStop(`Failing := Object derive
Failing>>printString [ ^ 1 / 0 ]
Spinning := Object derive
Spinning>>printString [ [ true ] whileTrue: [ 1 ] ]
Waiting := Object derive
Waiting>>printString [ Semaphore new wait ]
a := Failing new. b := Spinning new. c := Waiting new. d := 4
self halt`);
  assert.deepEqual(await s.texts(await s.scope("Locals")), {
    a: "a Failing (its printString fails)",
    b: "a Spinning (its printString takes too long)",
    c: "a Waiting (its printString takes too long)",
    d: "4",
  });
  assert.equal(await s.finish(), 0);
});

test("a hover only reads a name", async (s) => {
  await s.runToStop(NODE);
  assert.equal(await s.value("label", "hover"), '"first"');
  assert.equal(await s.value("Limit", "hover"), "10");
  for (const text of ["depth := 9", "self label: 1", "unknown", ":return 1", ""]) {
    await assert.rejects(s.value(text, "hover"), /only the value of a name|not a variable/);
  }
  assert.equal(await s.value("{ depth. label }", "watch"), '#(2 "first")');
});

test("the console keeps its variables, and survives mistakes", async (s) => {
  await s.runToStop(NODE, {}, { supportsInvalidatedEvent: true });
  await s.value('kept := depth * 21. "said" println');
  assert.equal(s.printed.stdout, "said\n");
  assert.deepEqual(await s.event("invalidated"), { areas: ["variables"] });
  await assert.rejects(s.value("kept +"), /input-2/);
  await assert.rejects(s.value("depth := 5. nil foo"), /foo/);
  await assert.rejects(s.value(":nonsense"), /:return/);
  assert.equal(await s.value("self halt. { kept. depth }"), "#(42 5)");
});

test("an expression may end the program", async (s) => {
  await s.runToStop(NODE);
  await assert.rejects(s.value("System exit: 4"), /unwound/);
  assert.equal(await s.exited(), 4);
});

test("references do not outlast their stop", async (s) => {
  await s.runToStop("a := #(1)\nself halt\nself halt");
  const frame = s.top;
  const array = await s.evaluation("a");
  await s.go("continue");
  await s.evaluation("a");
  await assert.rejects(s.scope("Locals", frame), /no frame/);
  await assert.rejects(s.value("a", "repl", frame), /no frame/);
  await assert.rejects(s.children(array), /no variables/);
  await assert.rejects(s.children({ variablesReference: 0 }), /no variables/);
});

for (const by of ["requestId", "progressId"]) {
  test(`an endless expression is cancelled by its ${by}`, async (s) => {
    await s.runToStop(NODE, {}, { supportsProgressReporting: true });
    const refused = assert.rejects(s.value(ENDLESS), /cancelled/);
    const progress = await s.event("progressStart");
    await s.ask("cancel", { [by]: progress[by] });
    await refused;
    assert.equal((await s.event("progressEnd")).progressId, progress.progressId);
    assert.equal(await s.value("depth"), "2");
  });
}

test("an endless expression gives way to continue", async (s) => {
  await s.runToStop(NODE);
  const refused = assert.rejects(s.value(ENDLESS), /cancelled/);
  assert.equal(await s.finish(), 0);
  await refused;
});

test("an endless expression in a running program gives way to pause", async (s) => {
  await s.run('"started" println. Processor sleep: 1000000');
  await s.until(() => s.printed.stdout);
  const refused = assert.rejects(s.value(ENDLESS), /cancelled/);
  await s.until(() => s.printed.stdout.includes("spinning"));
  assert.equal((await s.go("pause")).reason, "pause");
  await refused;
});

test("an endless expression in a running program gives way to terminate", async (s) => {
  await s.run('"started" println. Processor sleep: 1000000');
  await s.until(() => s.printed.stdout);
  const refused = assert.rejects(s.value(ENDLESS), /cancelled/);
  await s.until(() => s.printed.stdout.includes("spinning"));
  await s.terminateRequest();
  assert.equal(await s.exited(), 143);
  await refused;
});

test("an endless watch is interrupted", async (s) => {
  await s.runToStop(NODE);
  await assert.rejects(s.value(ENDLESS, "watch"), /too long/);
  assert.equal(await s.value("depth"), "2");
});

test("an endless watch is interrupted during a pause, in which the program stands still", async (s) => {
  await s.run('turns := 0\n"started" println\n[ true ] whileTrue: [ turns := turns + 1 ]');
  await s.until(() => s.printed.stdout);
  await s.go("pause");
  const before = await s.value("turns");
  await assert.rejects(s.value(ENDLESS, "watch"), /too long/);
  assert.equal(await s.value("turns"), before);
});

test("an expression that outlasts the program is answered", async (s) => {
  await s.run('Done := false\n"started" println\n[ Done ] whileFalse: [ Processor sleep: 1 ]');
  await s.until(() => s.printed.stdout);
  await assert.rejects(s.value("Done := true. Processor sleep: 1000000"), /has ended/);
});
