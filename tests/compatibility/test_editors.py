"""Pins the names that users of the VS Code extension put in their settings and key bindings."""

import json

from tests.support import ROOT


def test_commands_settings_and_languages():
    given = json.loads((ROOT / "editors/vscode/package.json").read_text())["contributes"]
    commands = {entry["command"] for entry in given["commands"]}
    assert commands >= {"lsim.prove", "lsim.openReport", "lsim.showValues", "lsim.restart"}
    assert given["configuration"]["properties"].keys() >= {"lsim.path", "lsim.dialect", "lsim.timeout"}
    assert {language["id"] for language in given["languages"]} >= {"lustre", "frp"}
