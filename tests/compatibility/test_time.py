"""Periods, liveness and monitoring, as programs rely on them."""

import json

import lustre_py
from tests.support import lsim

TEXT = (
    'node n(a: bool) returns (b: bool); let b = false -> pre a; check "p" a => b; check eventually "q" b after a; tel'
)


def test_flags_and_json(write):
    model, log = write("n.lus", TEXT), write("log.csv", "time,a\n0,false\n2,true\n")
    flags = "--period", "1s", "--resample", "hold", "--json"
    found = json.loads(lsim("monitor", model, "--input", log, *flags, code=40).stdout)
    assert (found["format"], found["version"], found["steps"], found["complete"]) == ("lsim-monitor", 1, 3, True)
    interval = {"first_step": 2, "last_step": 2, "first_time": 2.0, "last_time": 2.0, "log": str(log)}
    first, second = found["properties"]
    assert (first["verdict"], first["triggers"], first["violations"]) == ("violated", 1, [interval])
    assert (second["verdict"], second["pending"], second["unknown"]) == ("unknown", [interval], [])
    (proved,) = json.loads(lsim("prove", model, "--prop", "q", "--json").stdout)["properties"]
    assert (proved["kind"], proved["within"], proved["loop_start"], len(proved["witness"]) > 0) == (
        "eventually",
        1,
        None,
        True,
    )


def test_api():
    node = lustre_py.loads(TEXT, period="10ms").node()
    report = node.monitor({"a": [False, True]}, properties=["p"], columns={}, resample=None, engine="auto", exact=False)
    assert isinstance(report, lustre_py.MonitorReport) and report["p"].violations[0].first_time == 0.01
    assert node.run({"a": [False, True]}, check=True).pending == ["q"] and node.prove("q")["q"].within == 1


def test_a_static_parameter_may_be_called_often():
    text = """node g(x: bool) returns (y: bool); let y = x; tel
    node f<<node often(x: bool) returns (y: bool)>>(x: bool) returns (y: bool); let y = x; assert often(x); tel
    node m(x: bool) returns (y: bool); let y = f<<g>>(x); check "p" y; tel"""
    assert lustre_py.loads(text).node("m").prove()["p"].verdict == "valid"


def test_a_flow_called_often_may_be_in_a_set():
    text = "node m(often: bool; s: set<bool>) returns (y: int); let y = 1; check often in s; tel"
    assert [claim.kind for claim in lustre_py.loads(text).node().step.owed] == ["property"]
