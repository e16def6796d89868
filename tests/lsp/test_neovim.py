"""The shipped set-up, in a real client."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ENVIRONMENT, ROOT

LIBRARY = 'node gain(x: int; by: int) returns (y: int);\nlet y = oops; check "one" y = 1; tel\n'
MAIN = 'include "../lib/gain.lus"\nnode main() returns (y: int); let y = gain(1, 22); tel\n'


@pytest.mark.skipif(not shutil.which("nvim"), reason="needs Neovim")
def test_a_session_in_neovim(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    for project, library in (first, LIBRARY), (second, LIBRARY.replace("oops", "1")):
        for name, text in ("lib/gain.lus", library), ("app/main.lus", MAIN):
            (project / name).parent.mkdir(parents=True)
            (project / name).write_text(text)
    (second / ".git").mkdir()
    homes = {f"XDG_{kind}_HOME": str(tmp_path) for kind in ("CACHE", "DATA", "STATE", "CONFIG")}
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    set_up, session = ROOT / "editors/neovim/lsim.lua", ROOT / "tests/lsp/neovim.lua"
    command = ["nvim", "--headless", "-n", "-u", set_up, "-S", session, "-c", "cquit"]
    done = subprocess.run(
        command, cwd=first, env={**ENVIRONMENT, **homes, "PATH": path}, capture_output=True, text=True, timeout=150
    )
    assert done.stdout and "deprecated" not in done.stderr and "Error" not in done.stderr, done.stderr
    shown = json.loads(done.stdout)
    assert "oops" in shown["error"] and "y: int" in shown["hover"] and shown["verdict"].startswith("valid")
    assert shown.get("hint", shown["verdict"]) == shown["verdict"]
    assert shown["filetypes"] == ["lustre", "lustre", "frp"]
    assert shown.get("parameter", "by: int") == "by: int"
    for project in first, second:
        assert (project / "app/main.lus").read_text() == MAIN.replace("gain(", "boost(")
