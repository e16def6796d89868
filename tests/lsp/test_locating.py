"""How the VS Code extension chooses an lsim."""

import json
import os
import shutil
import subprocess

import pytest

from tests.support import ROOT

SCRIPT = """const { locate } = require(process.argv[1]);
const outcome = (given) => locate(...given).then((server) => server.command, (error) => error.message);
Promise.all(JSON.parse(process.argv[2]).map(outcome)).then((found) => console.log(JSON.stringify(found)));"""


@pytest.mark.skipif(os.name != "posix" or not shutil.which("node"), reason="needs Node.js and a shell")
def test_the_first_that_serves_is_chosen(tmp_path):
    empty, good, broken = (str(tmp_path / name) for name in ("empty", "a good one", "broken"))
    for folder, body in (good, """echo '{"capabilities": {}}'"""), (broken, "echo 'needs pygls' >&2; exit 2"):
        (program := tmp_path / folder / "bin/lsim").parent.mkdir(parents=True)
        program.write_text(f"#!/bin/sh\n{body}\n")
        program.chmod(0o755)
    cases = [
        (["lsim", [empty, broken, good]], f"{good}/bin/lsim"),
        (["lsim", [broken]], f"{broken}/bin/lsim did not start: needs pygls"),
        (["lsim", [empty]], "lsim was not found"),
        (["~/a good one/bin/lsim", [broken]], f"{good}/bin/lsim"),
        ([f"{empty}/lsim", [good]], f"{empty}/lsim was not found"),
    ]
    command = [shutil.which("node"), "-e", SCRIPT, ROOT / "editors/vscode/locating.js"]
    found = subprocess.check_output(
        [*command, json.dumps([given for given, _ in cases])], env={"HOME": str(tmp_path), "PATH": empty}
    )
    assert json.loads(found) == [expected for _, expected in cases]
