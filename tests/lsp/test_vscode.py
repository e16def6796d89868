"""The extension in a real VS Code. It is slow, so it runs only with LSIM_TEST_VSCODE=1. It leaves screenshots."""

import json
import os
import shlex
import shutil
import zipfile

import pytest

from tests.lsp.code_server import packaged, workbench
from tests.lsp.editor import COMMAND

pytestmark = pytest.mark.skipif(
    not (os.environ.get("LSIM_TEST_VSCODE") and all(map(shutil.which, ["code-server", "chromium", "npm"]))),
    reason="needs LSIM_TEST_VSCODE=1, code-server, Chromium and npm",
)
COUNTER = """node counter(up: bool) returns (n: int);
let
  n = 1000 -> if up then pre n + 1 else pre n;
  check "small" n < 1012;
  check "first" n = 1000;
  check "positive" n > 0;
tel
"""
# Stands in for Microsoft's Python extension: the folder `conda` of the workspace is the selected environment.
PYTHON = """exports.activate = () => ({ environments: {
  onDidChangeActiveEnvironmentPath: () => ({ dispose() {} }),
  getActiveEnvironmentPath: (folder) => ({ path: folder.fsPath + "/conda" }),
  resolveEnvironment: async ({ path }) => ({ executable: { sysPrefix: path } }),
} });"""
NO_EXTRA = [COMMAND[0], "-c", f"import sys; sys.modules['pygls'] = None; {COMMAND[2]}"]


@pytest.fixture(scope="module")
def code(tmp_path_factory):
    home = tmp_path_factory.mktemp("vscode")
    manifest = {"publisher": "ms-python", "name": "python", "version": "0.0.1", "engines": {"vscode": "^1.82.0"}}
    with zipfile.ZipFile(python := home / "python.vsix", "w") as archive:
        archive.writestr("extension/package.json", json.dumps(manifest | {"main": "main.js", "activationEvents": []}))
        archive.writestr("extension/main.js", PYTHON)
    with workbench(home, [packaged(home / "source"), python]) as bench:
        yield bench


def install(environment, command=COMMAND[:-1]):
    """Returns a file that exists once this lsim has been run."""
    (program := environment / "bin/lsim").parent.mkdir(parents=True, exist_ok=True)
    program.write_text(f'#!/bin/sh\ntouch "$0.ran"\nexec {shlex.join(command)} "$@"\n')
    program.chmod(0o755)
    return program.with_suffix(".ran")


def test_verdicts_and_reports(code, write, tmp_path):
    code.configure({"security.workspace.trust.enabled": False, "workbench.colorTheme": "Default Dark Modern"})
    install(tmp_path / ".venv")
    code.open(write("counter.lus", COUNTER))
    code.palette("lsim: ")
    code.until(lambda: sum(row.startswith("lsim: ") for row in code.texts(".quick-input-list-entry")) == 4)
    code.picture("palette")
    code.key("Escape")
    code.run("lsim: Open the Report")
    code.wait(".notification-list-item", "no counterexample to show")
    code.run("lsim: Prove This File")
    code.wait(".view-line", "falsified: fails at step 12")
    code.wait(".view-line", "1010, 1011, 1012")
    code.wait(".codelens-decoration", "valid")
    code.picture("verdicts")
    code.run("lsim: Show the Values")
    code.click(".quick-input-list-entry", "`first`")
    code.wait(".view-line", "n = 1000, 1001")
    code.click(".codelens-decoration a", "fails at step 12")
    code.until(lambda: "fails at step 12" in code.report())
    code.picture("report")
    code.return_to("counter.lus")
    code.run("lsim: Open the Report")
    code.click(".quick-input-list-entry", "`first`")
    code.until(lambda: "first" in (text := code.report()) and "fails at step 12" not in text)
    code.return_to("counter.lus")
    code.wait(".view-line", "falsified")
    code.run("lsim: Restart the Server")
    code.until(lambda: not any("falsified" in line for line in code.texts(".view-line")))
    code.run("lsim: Prove This File")
    code.wait(".codelens-decoration", "falsified: fails at step 12")


def test_finding_lsim(code, write, tmp_path):
    code.configure({"security.workspace.trust.enabled": False})
    code.open(write("broken.lus", COUNTER.replace("pre n + 1", "oops")))
    assert "lsim.path" in code.wait(".notification-list-item", "lsim was not found")
    code.picture("missing")
    install(tmp_path / ".venv", NO_EXTRA)
    code.click(".notification-list-item .monaco-button", "Try Again")
    code.wait(".notification-list-item", "pip install 'lsim[lsp]'")
    code.picture("no-extra")
    local, selected = install(tmp_path / ".venv"), install(tmp_path / "conda")
    local.unlink()
    code.click(".notification-list-item .monaco-button", "Try Again")
    code.wait(".squiggly-error")
    assert selected.exists() and not local.exists()
    named = install(tmp_path / "elsewhere")
    code.configure({"lsim.path": str(named.with_suffix(""))}, "Machine")
    code.until(named.exists)
    code.configure({"lsim.path": "/nowhere/lsim"}, "Machine")
    code.wait(".notification-list-item", "/nowhere/lsim was not found")
    code.click(".notification-list-item .monaco-button", "Open Setting")
    code.wait(".setting-item-description", "The lsim command")
    code.picture("setting")


def test_nothing_is_run_from_a_folder_that_is_not_trusted(code, write, tmp_path):
    code.configure({"security.workspace.trust.enabled": True})
    code.configure({}, "Machine")
    local = install(tmp_path / ".venv")
    code.open(write("broken.lus", COUNTER.replace("pre n + 1", "oops")))
    code.wait(".notification-list-item", "trust the workspace")
    code.picture("untrusted")
    assert not local.exists()
    code.click(".statusbar-item", "Restricted Mode")
    code.click(".workspace-trust-editor .monaco-button", "Trust")
    code.until(local.exists)
