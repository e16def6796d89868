"""Random inputs that assertions define or bound are computed."""

import numpy as np
import pytest

import lustre_py
from lustre_py.sim.random_testing.random_inputs import Drawing, RandomInputs
from lustre_py.sim.random_testing.stimulus import Shaping

ABOVE = """type pair = struct { n: int; r: real }; type mode = enum { Off, Slow, Fast };
node total(x: int) returns (s: int); let s = x + (0 -> pre s); tel
node plug(x, y: int) returns (ok: bool); let assert y = x + 7000; ok = true; tel
"""
PORTS = "a, b, c, d: int; x, y, z: real; p, q: bool; u, v: pair; m: mode; w: uint8; const k: int"
WIRINGS = {
    "a chain in any order": "assert d = c + 100; assert b = a * a + 100; assert total(b) = c;",
    "records": "assert u = v; assert v = pair { n = a + 100; r = x / 3.0 };",
    "delays": "assert true -> a = pre b + 100; assert c = (500 -> pre c + 1);",
    "an unguarded delay": "assert a = pre a + 100 and b = a + 100;",
    "locals and callees": "assert ok; assert plug(b, c) and p and not q;",
    "implications": "assert p => a = b + 100; assert not p => a = b - 100; assert q or (c = a + 100 and d = c + 100);",
    "cases": "assert if m = Off then x = 50.5 else if m = Slow then x = y + 77.0 else x = 99.0 * y;",
    "overlapping cases": "assert p => a = b + 100; assert q => a = c - 100; assert p and q;",
    "two definitions": "assert a = b + 1000; assert a = c * c;",
    "a linear system": "assert a + b = 1000; assert a - b = 500;",
    "a bound on what is defined": "assert a = b + 1000; assert a >= 5000 and a <= 5001;",
    "narrow intervals": "assert a > b + 100 and a < b + 102; assert x > y + 50.0 and x < y + 50.001;",
    "alternatives": "assert a = b + 100 or a = b + 200; assert a <> b + 100;",
    "a named guarantee": "assert p = (q => a > b + 100); assert p; assert q;",
    "a constant input": "assert k = 3 * 1000 + 1; assert a = k + b;",
    "machine integers": "assert w = uint8(a) + uint8(100); assert b = a + 100;",
    "a demand on the past": "assert c = d + 100; assert true -> pre a > pre b + 100;",
    "maths": "assert x = sin(y) + 50.0; assert z = sin(x);",
}


def wired(body, ports=PORTS, **options):
    sine = "extern function sin(x: real) returns (y: real);"
    text = f"{ABOVE}{sine} node main({ports}) returns (ok: bool); let ok = a = b + 100; {body} tel"
    return lustre_py.loads(text, **options).node()


@pytest.mark.parametrize("name", WIRINGS)
def test_a_run_meets_them(name):
    trace = wired(WIRINGS[name]).run(steps=8, traces=2, seed=1)
    assert trace.violations == []
    assert len(set(trace["y"].ravel())) > 8


@pytest.mark.parametrize("engine", ["numpy", "native"])
def test_every_engine_computes_the_same(engine):
    node = wired("assert a = b + 100 and x > y + 50.0; assert p => b = 99;", "a, b: int; x, y: real; p: bool")
    ours, reference = (node.run(steps=5, traces=3, engine=name) for name in (engine, "python"))
    assert reference.violations == []
    assert all(np.array_equal(ours[name], reference[name]) for name in node.inputs)


def test_a_trace_is_computed_only_from_where_drawing_fails():
    step, count = wired("assert a = b + 1 and p and q;", "a, b: int; p, q: bool").step, 12
    drawn, computed = (
        np.array([c.values for c in Drawing(source, 0, range(count), "numpy", 2).draw(2)])
        for source in (RandomInputs(step, Shaping(), False, {}, computing) for computing in (False, True))
    )
    met = np.logical_and.accumulate((drawn[0] == drawn[1] + 1) & drawn[2:].all(axis=0))
    assert 0 < met[-1].sum() < count
    assert np.array_equal(drawn[:, met], computed[:, met])
    assert (computed[0] == computed[1] + 1).all()


def test_stretches_join_up_where_computing_starts_late():
    step = wired("assert total(1) > 4 => a = b + 100;", "a, b: int").step
    whole, parts = (Drawing(RandomInputs(step, Shaping(), False, {}), 3, range(2), "python", 9) for _ in range(2))
    a, b = (column.values for column in whole.draw(9))
    assert np.array_equal(np.vstack([parts.draw(3)[0].values for _ in range(3)]), a)
    assert (a == b + 100).all(axis=1).tolist() == [False] * 4 + [True] * 5


def test_types_and_ranges_are_kept():
    node = wired(
        'assert a = b + 1000 and c = b + 2000; check "p" a <= 5 and c >= 1002 and c <= 1004;',
        "a: subrange [0, 5] of int; b, c: int",
    )
    report = node.test(traces=20, steps=5, ranges={"c": (1002, 1004)})
    assert (report["p"].verdict, report.steps_tested, report.traces_by_solver) == ("passed", 100, 0)


@pytest.mark.parametrize(
    "body", ["assert a = b + 1; assert b = a + 1;", "assert a = 100; assert a = 200;", "assert c = a * a + 100;"]
)
def test_what_cannot_be_met_is_reported(body):
    trace = wired(body, "a, b: int; c: subrange [0, 5] of int").run(steps=5)
    assert {(found.kind, found.step) for found in trace.violations} == {("assertion", 0)}
    assert set(trace["c"]) <= set(range(6))


def test_a_failure_on_rounded_inputs_is_confirmed_exactly():
    node = wired('assert x = y / 3.0 + 70.0; check "p" total(1) < 20;', "a, b: int; x, y: real")
    report = node.test(traces=1, steps=20, holds={"y": 1}, ranges={"y": (1, 2)})
    assert (report["p"].verdict, report.traces_by_solver) == ("falsified", 0)


def test_external_code_with_state_runs_once_a_step():
    calls = []

    class Plant:
        def __call__(self, x):
            calls.append(x)
            return x

    text = """node imported plant(x: int) returns (y: int); function imported far(x: int) returns (y: int);
      node main(a, b: int) returns (o: int); let assert a = far(b); o = plant(a); assert true -> pre o > -999; tel"""
    trace = lustre_py.loads(text, externs={"plant": Plant, "far": lambda x: x + 100}).node().run(steps=3)
    assert trace.violations == []
    assert calls[-6:] == 2 * list(trace["a"])  # as they are drawn, and as they are run
