// Runs the grammar through the tokenizer that VS Code uses.

const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const { test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

const root = path.join(__dirname, "..");
const manifest = require("../package.json");
const declared = manifest.contributes.grammars[0];

const loading = new textmate.Registry({
  onigLib: oniguruma
    .loadWASM(fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")))
    .then(() => oniguruma),
  loadGrammar: async () =>
    textmate.parseRawGrammar(fs.readFileSync(path.join(root, declared.path), "utf8"), declared.path),
}).loadGrammar(declared.scopeName);

/**
 * The pieces of a text that have a scope, and how many brackets and strings are left open.
 * @param {string} text
 * @param {string} scope
 */
async function scan(text, scope) {
  const grammar = await loading;
  assert.ok(grammar);
  let state = textmate.INITIAL;
  const pieces = text.split("\n").flatMap((line) => {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
    state = ruleStack;
    const matching = tokens.filter((token) => token.scopes.at(-1) === `${scope}.harding`);
    return matching.map((token) => line.slice(token.startIndex, token.endIndex));
  });
  return { pieces, open: state.depth - 1 };
}

/** @type {[scope: string, text: string, pieces: string[]][]} */
const cases = [
  ["comment.line.number-sign", '#!/bin/x\na # "b\n#--- c\n#= d\n#', ["#!/bin/x", '# "b', "#--- c", "#= d", "#"]],
  ["comment.line.number-sign", '#a #+ #(b) #{1 -> 2} "# c" #"d"', []],
  ["constant.other.symbol", "#at:put: #<= #, #é", ["#at:put:", "#<=", "#,", "#é"]],
  ["constant.other.symbol", "#(a nil (b) [c] #(d:) 1)", ["a", "d:"]],
  ["constant.other.symbol", "#(a { b. #c } #{d -> e} f) { g }", ["a", "#c", "f"]],
  ["string.quoted.double", 'a "b\n]" c', ['"', "b", "]", '"']],
  ["constant.character.escape", '"\\" \\u{1F600} \\d \\\\" \\n', ['\\"', "\\u{1F600}", "\\\\"]],
  ["constant.numeric", "1_000 16rFF 3.14 1e-3 a1 2. 3", ["1_000", "16rFF", "3.14", "1e-3", "2", "3"]],
  ["constant.language", "nil nils isnil true", ["nil", "true"]],
  ["variable.language", "self selfish super<A>", ["self", "super"]],
  ["entity.name.type", "Point class>>x [ aB Été ]", ["Point", "Été"]],
  ["entity.name.function", "A>>at: i put: x [ ]. A>> + b [ ]. A>>c <primitive c>. a >> b", ["at:", "put:", "+", "c"]],
  ["entity.name.function.call", "a:=b at: 1 put:2", ["at:", "put:"]],
  ["variable.parameter", "A>>at: i [ [:a :b | c ] ]", ["i", "a", "b"]],
  ["keyword.other.primitive", "<primitive a> <primitives", ["<primitive"]],
  ["keyword.control.return", "[ ^ 1 ]", ["^"]],
  ["invalid.illegal.single-quotes", "'a' \"it's\"", ["'a'"]],
];

for (const [scope, text, pieces] of cases) {
  test(`${scope} in ${JSON.stringify(text)}`, async () =>
    assert.deepEqual(await scan(text, scope), { pieces, open: 0 }));
}

test("the core library has nothing illegal, and leaves nothing open", async () => {
  const folder = path.join(root, "../../corelib/classes");
  for (const name of fs.readdirSync(folder)) {
    const text = fs.readFileSync(path.join(folder, name), "utf8");
    assert.deepEqual(await scan(text, "invalid.illegal.single-quotes"), { pieces: [], open: 0 }, name);
  }
});
