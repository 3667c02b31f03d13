// Has VS Code debug with `harding dap`, and fills in what a launch configuration leaves out.

/** @import * as VSCode from "vscode" */

/**
 * The editor's API is a parameter because it exists only inside the editor, and the tests run outside.
 * @param {typeof VSCode} vscode
 * @returns {VSCode.Disposable[]}
 */
function registerDebugger(vscode) {
  /** @param {VSCode.WorkspaceFolder | undefined} folder */
  const settings = (folder) => vscode.workspace.getConfiguration("harding", folder?.uri);

  /** @type {VSCode.DebugConfigurationProvider} */
  const provider = {
    resolveDebugConfiguration(folder, given) {
      const configuration = { ...given };
      // Without a launch.json, F5 gives a configuration that has at most `noDebug`.
      if (!given.type && !given.request && !given.name) {
        const document = vscode.window.activeTextEditor?.document;
        if (document?.languageId !== "harding" || document.isUntitled) {
          vscode.window.showErrorMessage("Open a Harding file that has been saved, to debug it.");
          return undefined;
        }
        const program = document.uri.fsPath;
        Object.assign(configuration, { type: "harding", request: "launch", name: "Debug the open file", program });
      }
      configuration.cwd ??= folder?.uri.fsPath;
      /** @type {string[]} */
      const options = configuration.options ?? [];
      if (Array.isArray(options) && !options.some((option) => String(option).startsWith("--newlines"))) {
        configuration.options = [`--newlines=${settings(folder).get("newlines", "harding")}`, ...options];
      }
      return configuration;
    },
  };

  /** @type {VSCode.DebugAdapterDescriptorFactory} */
  const factory = {
    createDebugAdapterDescriptor: (session) =>
      new vscode.DebugAdapterExecutable(settings(session.workspaceFolder).get("path", "harding"), ["dap"]),
  };

  return [
    vscode.debug.registerDebugConfigurationProvider("harding", provider),
    vscode.debug.registerDebugAdapterDescriptorFactory("harding", factory),
  ];
}

module.exports = { registerDebugger };
