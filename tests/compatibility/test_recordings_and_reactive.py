"""Pins the flags and API for recordings, `.frp` nodes and doubles, and a stored dead end."""

import inspect
from pathlib import Path

import click
import pytest

import lustre_py
from lustre_py import cli
from tests.support import lsim

STORED = Path(__file__).parent / "stored"
OPTIONS = {
    lustre_py.load: "dialect='auto'",
    lustre_py.loads: "dialect='auto' language=None",
    lustre_py.Node.run: "stats=False",
    lustre_py.Node.replay: "path columns=None steps=None seed=0 engine='auto' exact=False show=() stats=False",
    lustre_py.Node.prove: "numbers='exact' faults=False",
    lustre_py.Node.stepper: "seed=0",
}
FLAGS = {
    "run": "--column --stats",
    "plot": "--column --stats",
    "prove": "--numbers --faults",
    "test": "--show",
    "step": "--seed",
}


@pytest.mark.parametrize("function", OPTIONS, ids=lambda function: function.__name__)
def test_options(function):
    parameters = inspect.signature(function).parameters.values()
    assert set(OPTIONS[function].split()) <= {
        p.name + f"={p.default!r}" * (p.default is not p.empty) for p in parameters
    }


@pytest.mark.parametrize("name", FLAGS)
def test_flags(name):
    parameters = cli.lsim.get_command(click.Context(cli.lsim), name).params
    assert set(FLAGS[name].split()) <= {flag for parameter in parameters for flag in parameter.opts}


def test_a_replay(tmp_path):
    (path := tmp_path / "log.csv").write_text("# bench 2\ntime,button\n0.0,0\n0.5,1\n")
    trace = lustre_py.load("edge.lus").node().replay(path, columns={"b": "button"})
    assert trace["rise"].tolist() == [False, True] and trace.notes
    assert (trace.time.label, list(trace.time.values)) == ("time", [0.0, 0.5])


def test_a_reactive_node():
    node = lustre_py.load("thermostat.frp").node()
    assert (node.promise.calculus, bool(node.promise.text), node.promise.cells > 0) == ("rtfrp", True, True)
    assert "live cells" in node.run(steps=2, engine="machine", stats=True)
    assert node.cost()[0].is_bounded


def test_violations_and_coverage():
    node = lustre_py.loads(
        'node m(x: int) returns (y: int); let y = if x > 0 then 1 else 0; check "p" y = 0; tel'
    ).node()
    (found,) = node.run({"x": [0, 1]}, check=True).violations
    assert (found.kind, found.name, found.step, found.trace, found.location[:7]) == ("property", "p", 1, 0, "<text>:")
    point = node.test(traces=64).coverage[0]
    assert (point.kind, point.label, point.status) == ("branch", "then", "covered")


def test_a_stored_counterexample_on_doubles_replays():
    done = lsim("run", STORED / "doubles.lus", "--expect", STORED / "doubles-counterexample-1.csv")
    assert "`absorbs` is false at step 0" in done.stderr


def test_a_stored_dead_end_replays():
    done = lsim("run", STORED / "contract.lus", "--input", STORED / "dead-end-1.csv", "--format", "csv")
    assert len(done.stdout.splitlines()) == 3 and "broken at step 1" in done.stderr
