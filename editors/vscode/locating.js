// Finds an lsim that can serve.
const { execFile } = require("node:child_process");
const { existsSync } = require("node:fs");
const { homedir } = require("node:os");
const path = require("node:path");

// Windows looks for a command in the current folder first, so that must not be the workspace.
const options = { cwd: homedir() };

// The commands to try, best first. `environments` are the folders of Python environments.
function candidates(setting, environments) {
  if (setting && setting !== "lsim") return [setting.replace(/^~(?=[\\/])/, homedir)];
  const program = process.platform === "win32" ? "Scripts/lsim.exe" : "bin/lsim";
  const installed = environments.map((folder) => path.join(folder, program)).filter((file) => existsSync(file));
  return [...new Set(installed), "lsim"];
}

// Holds the shortest session with a command. Gives what is wrong with it, or nothing.
function faultOf(command) {
  const session = [
    { id: 1, method: "initialize", params: { processId: null, rootUri: null, capabilities: {} } },
    { id: 2, method: "shutdown" },
    { method: "exit" },
  ].map((message) => JSON.stringify({ jsonrpc: "2.0", ...message }));
  return new Promise((resolve) => {
    const child = execFile(command, ["lsp"], { ...options, timeout: 60_000 }, (error, output, complaint) => {
      const said = complaint.trim().split(/\s*\n[\s=]*/).slice(-2).join("; ") || error?.code || "it gave no answer";
      if (output.includes('"capabilities"')) resolve(undefined);
      else resolve(error?.code === "ENOENT" ? `${command} was not found` : `${command} did not start: ${said}`);
    });
    child.stdin.on("error", () => {}); // it may have ended already
    child.stdin.end(session.map((body) => `Content-Length: ${body.length}\r\n\r\n${body}`).join(""));
  }).catch((error) => `${command} did not start: ${error.message}`);
}

// How to start the server. Throws an error for the user to read.
async function locate(setting, environments) {
  const faults = [];
  for (const command of candidates(setting, environments)) {
    const fault = await faultOf(command);
    if (!fault) return { command, args: ["lsp"], options };
    faults.push(fault);
  }
  throw new Error(faults[0]);
}

module.exports = { locate };
