// Starts `harding lsp`, starts it again when its settings change, and registers the debugger.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");
const { registerDebugger } = require("./debugging");

/** @type {LanguageClient | undefined} */
let client;

/** The start or stop in progress. Each waits for the one before, so that there is never a second server. */
let pending = Promise.resolve();

async function start() {
  const settings = vscode.workspace.getConfiguration("harding");
  const command = settings.get("path", "harding");
  const args = ["lsp", "--newlines", settings.get("newlines", "harding")];
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "harding" }));
  client = new LanguageClient("harding", "Harding", { command, args }, { documentSelector });
  try {
    await client.start();
  } catch {
    client = undefined;
    vscode.window.showErrorMessage("The Harding server did not start. Put harding on the PATH, or set harding.path.");
  }
}

async function stop() {
  const running = client;
  client = undefined;
  await running?.dispose();
}

function restart() {
  // A server that has already died cannot be stopped, which is no reason not to start another.
  pending = pending.then(stop).then(start, start);
  return pending;
}

/** @param {vscode.ExtensionContext} context */
function activate(context) {
  context.subscriptions.push(
    ...registerDebugger(vscode),
    vscode.commands.registerCommand("harding.restartServer", restart),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("harding") && restart()),
  );
  return restart();
}

function deactivate() {
  return pending.then(stop);
}

module.exports = { activate, deactivate };
