// Starts `lsim lsp`, which does all the work, and gives its commands and reports a place in the editor.
const path = require("node:path");
const { commands, env, extensions, Uri, ViewColumn, window, workspace } = require("vscode");
const { ExecuteCommandRequest, LanguageClient } = require("vscode-languageclient/node");
const { locate } = require("./locating");

const LANGUAGES = ["lustre", "frp"];
// A report is made for a browser's plain page, and not for the styles that a webview starts with.
const PLAIN_PAGE = `<style>html { background: white; color-scheme: light; }</style>
<script>document.getElementById("_defaultStyles")?.remove();</script>`;

let started = Promise.resolve(); // gives the client, or nothing if there is no server
let output, pythonWatcher, reportPanel;

// The extension registers the server's commands itself, so that they work from the palette, with no arguments.
class Client extends LanguageClient {
  registerFeature(feature) {
    if (feature.registrationType?.method !== ExecuteCommandRequest.method) super.registerFeature(feature);
  }
}

async function selectedEnvironment() {
  const python = (await extensions.getExtension("ms-python.python")?.activate())?.environments;
  if (!python) return undefined;
  pythonWatcher ??= python.onDidChangeActiveEnvironmentPath(restart);
  const selected = python.getActiveEnvironmentPath(workspace.workspaceFolders?.[0]?.uri);
  return (await python.resolveEnvironment(selected))?.executable.sysPrefix;
}

// Opening a folder must not run a program from it, until the user trusts it.
async function environments() {
  if (!workspace.isTrusted) return [];
  const selected = await selectedEnvironment().catch((error) => output.appendLine(`No Python is selected: ${error}`));
  const own = (folder) => [".venv", "venv"].map((name) => path.join(folder.uri.fsPath, name));
  return [selected, ...(workspace.workspaceFolders ?? []).flatMap(own)].filter(Boolean);
}

async function start() {
  const settings = workspace.getConfiguration("lsim");
  const server = await locate(settings.get("path"), await environments());
  output.appendLine(`Running ${server.command} lsp`);
  const client = new Client("lsim", "lsim", server, {
    documentSelector: LANGUAGES.map((language) => ({ language, scheme: "file" })),
    initializationOptions: { dialect: settings.get("dialect"), timeout: settings.get("timeout") },
    middleware: { window: { showDocument: showReport } },
    outputChannel: output,
  });
  await client.start();
  return client;
}

async function explain(error) {
  const where = workspace.isTrusted ? "in the workspace's .venv" : "in the workspace's .venv and trust the workspace";
  const advice = `Install lsim with its "lsp" extra ${where}, or name the command in the setting lsim.path.`;
  const settings = env.remoteName ? "workbench.action.openRemoteSettings" : "workbench.action.openSettings";
  const chosen = await window.showErrorMessage(`${error.message}. ${advice}`, "Open Setting", "Try Again");
  if (chosen === "Open Setting") commands.executeCommand(settings, { query: "lsim.path" });
  if (chosen === "Try Again") restart();
}

const stop = () => started.then((client) => client?.dispose()).catch((error) => output.appendLine(`${error}`));

function restart() {
  started = stop().then(start).catch((error) => void explain(error));
  return started;
}

// The page is on the server's machine, where the user's browser may not be.
async function showReport({ uri }) {
  const page = new TextDecoder().decode(await workspace.fs.readFile(Uri.parse(uri)));
  if (!reportPanel) {
    const options = { enableScripts: true, retainContextWhenHidden: true, localResourceRoots: [] };
    reportPanel = window.createWebviewPanel("lsim.report", "lsim report", ViewColumn.Active, options);
    reportPanel.onDidDispose(() => (reportPanel = undefined));
  }
  reportPanel.webview.html = page.replace("</head>", `${PLAIN_PAGE}</head>`);
  reportPanel.reveal();
  return { success: true };
}

function currentEditor() {
  const { languageId, uri } = window.activeTextEditor?.document ?? {};
  if (LANGUAGES.includes(languageId) && uri.scheme === "file") return window.activeTextEditor;
  throw new Error("go to a .lus, .ept or .frp file first");
}

// The arguments for the counterexample on the cursor's line, or else for one of the file that the user picks.
async function chosenTrace(client, command) {
  const { document, selection } = currentEditor();
  const textDocument = client.code2ProtocolConverter.asTextDocumentIdentifier(document);
  for (const [first, last] of [[selection.start.line, selection.end.line], [0, document.lineCount]]) {
    const range = { start: { line: first, character: 0 }, end: { line: last, character: 0 } };
    const params = { textDocument, range, context: { diagnostics: [] } };
    const found = (await client.sendRequest("textDocument/codeAction", params))
      .filter((action) => action.command === command)
      .map((action) => ({ ...action, label: action.title }));
    if (found.length) return (found.length === 1 ? found[0] : await window.showQuickPick(found))?.arguments;
  }
  throw new Error("no counterexample to show; save to prove");
}

const currentFile = (client) => [client.code2ProtocolConverter.asUri(currentEditor().document.uri)];

function serverCommand(command, defaultArguments) {
  return commands.registerCommand(command, async (...given) => {
    const client = (await started) ?? (await restart());
    try {
      const chosen = client && (given.length ? given : await defaultArguments(client, command));
      return chosen && (await client.sendRequest(ExecuteCommandRequest.type, { command, arguments: chosen }));
    } catch (error) {
      window.showWarningMessage(`lsim: ${error.message}`);
    }
  });
}

exports.activate = (context) => {
  context.subscriptions.push(
    (output = window.createOutputChannel("lsim")),
    serverCommand("lsim.prove", currentFile),
    serverCommand("lsim.openReport", chosenTrace),
    serverCommand("lsim.showValues", chosenTrace),
    commands.registerCommand("lsim.restart", async () => void (await restart())),
    workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("lsim") && restart()),
    workspace.onDidGrantWorkspaceTrust(restart),
  );
  restart();
};

exports.deactivate = () => {
  pythonWatcher?.dispose();
  return stop();
};
