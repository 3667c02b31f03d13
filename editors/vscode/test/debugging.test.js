// Runs the extension's debugging hooks against a stand-in for the editor.

const assert = require("node:assert/strict");
const { test } = require("node:test");
const { registerDebugger } = require("../src/debugging");

const folder = { uri: { fsPath: "/project" } };

/**
 * @param {Record<string, string>} settings
 * @param {object} [document] The open one.
 */
function editor(settings, document) {
  /** @type {any} */
  const seen = { errors: [] };
  /** @type {any} */
  const vscode = {
    workspace: {
      getConfiguration: () => ({ get: (/** @type {string} */ key, /** @type {string} */ or) => settings[key] ?? or }),
    },
    window: {
      activeTextEditor: document && { document },
      showErrorMessage: (/** @type {string} */ text) => seen.errors.push(text),
    },
    debug: {
      registerDebugConfigurationProvider: (/** @type {string} */ _, /** @type {object} */ it) =>
        Object.assign(seen, it),
      registerDebugAdapterDescriptorFactory: (/** @type {string} */ _, /** @type {object} */ it) =>
        Object.assign(seen, it),
    },
    DebugAdapterExecutable: class {
      /** @param {unknown[]} words */
      constructor(...words) {
        this.words = words.flat();
      }
    },
  };
  registerDebugger(vscode);
  return seen;
}

test("F5 without a launch.json runs the open file", () => {
  const hooks = editor({ newlines: "indented" }, { languageId: "harding", uri: { fsPath: "/project/a.hrd" } });
  assert.deepEqual(hooks.resolveDebugConfiguration(folder, { noDebug: true }), {
    type: "harding",
    request: "launch",
    name: "Debug the open file",
    program: "/project/a.hrd",
    cwd: "/project",
    options: ["--newlines=indented"],
    noDebug: true,
  });
});

test("F5 without a saved Harding file says so", () => {
  for (const document of [undefined, { languageId: "json" }, { languageId: "harding", isUntitled: true }]) {
    const hooks = editor({}, document);
    assert.equal(hooks.resolveDebugConfiguration(folder, {}), undefined);
    assert.equal(hooks.errors.length, 1);
  }
});

test("a configuration keeps its own folder and newline style", () => {
  const given = {
    type: "harding",
    request: "launch",
    program: "a.hrd",
    cwd: "/b",
    options: ["--newlines", "trailing"],
  };
  assert.deepEqual(editor({ newlines: "indented" }).resolveDebugConfiguration(folder, given), given);
});

test("the adapter is the configured command", () => {
  assert.deepEqual(editor({ path: "/opt/harding" }).createDebugAdapterDescriptor({}).words, ["/opt/harding", "dap"]);
});
