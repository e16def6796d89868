"""Constants, sweeps, scenarios and `equiv`, as programs rely on them."""

import json

import lustre_py
from tests.support import lsim

TEXT = 'const K = 1; node n(x: int) returns (y: int); let y = K * x; check "p" y < 5; tel'


def test_flags_and_json(write):
    model, rows = write("n.lus", TEXT), write("in.csv", "x\n2\n")
    found = json.loads(lsim("test", model, "--input", rows, "--sweep", "K=1:3:3", "--json", code=40).stdout)
    assert (found["properties"][0]["failing"], found["properties"][0]["constants"]) == ([{"K": 3}], {"K": "3"})
    assert [(case["name"], case["verdict"]) for case in found["scenarios"]] == [(str(rows), "falsified")]
    found = json.loads(lsim("equiv", model, model, "--set", "K=2", "--json").stdout)
    assert (found["format"], found["old"], found["properties"][0]["name"]) == (
        "lsim-verdicts",
        str(model),
        "same outputs",
    )


def test_the_api(write):
    old, new = (lustre_py.loads(TEXT, constants={"K": gain}).node() for gain in (1, 2))
    assert old.equiv(new, "y", timeout=60, numbers="exact")["same outputs"].counterexample is not None
    trace = old.replay(write("in.csv", "x\n2\n"), constants=lustre_py.grid(K=[1, 2]), check=False)
    assert (trace.parameters["K"].tolist(), trace["y"].tolist()) == ([1, 2], [[2, 4]])
    old.test(sweep={"K": [1, 2]}, scenarios=[write("in.csv", "x\n2\n")]).require()
