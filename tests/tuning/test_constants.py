"""`--set`, `--sweep` and `constants=`."""

import csv
import io
import json
from datetime import timedelta

import numpy as np
import pytest

import lustre_py
from lustre_py.api.sweeps import Sweep
from lustre_py.parameters import values_in
from tests.support import ENGINES, lsim, node, texts

TEXT = """--%PERIOD 10 ms;
include "control.lus"
type Gear = enum { Low, High };
const K = 2.0; const HALF = K / 3.0; const N = 2; const WAIT = 20 ms; const GEAR = Low; const TABLE = [1.0, 2.0];
node n(x: real) returns (y: real; cells: real^N; late: bool);
const BIAS = 0.0;
let
  y = HALF * x + BIAS + TABLE[1] + (if GEAR = High then 100.0 else 0.0);
  cells = y^N;
  late = on_delay(WAIT, true);
  check "small" K * x < 10.0;
tel"""


@pytest.mark.parametrize(
    ("constants", "flow", "values"),
    [
        ({"K": 3}, "y", "3.0 4.0 5.0"),
        ({"K": "-6/2", "n.BIAS": 0.5}, "y", "1.5 0.5 -0.5"),
        ({"K": 0, "GEAR": "High", "TABLE": np.array([5, 7])}, "y", "107.0 107.0 107.0"),
        ({"K": 0, "N": 3, "BIAS": 1e-05}, "cells[2]", "2.00001 2.00001 2.00001"),
        ({"WAIT": "30ms"}, "late", "f f t"),
        ({"WAIT": timedelta(milliseconds=10)}, "late", "t t t"),
    ],
)
def test_any_constant_can_be_set(constants, flow, values):
    assert texts(node(TEXT, constants=constants).run({"x": [1, 2, 3]}), flow) == values


@pytest.mark.parametrize(
    ("constants", "message"),
    [
        ({"k": 1}, "did you mean `K`"),
        ({"N": 2.5}, "int"),
        ({"K": "20ms"}, "real"),
        ({"K": True}, "real"),
        ({"WAIT": "15ms"}, "whole number"),
        ({"K": "1.0; const J = 2"}, "not one value"),
        ({"K": float("nan")}, "cannot have"),
    ],
)
def test_a_wrong_name_or_type_is_refused(constants, message):
    with pytest.raises(lustre_py.LustreError, match=message):
        node(TEXT, constants=constants)


def test_a_free_constant_a_const_input_and_a_reactive_definition():
    text = "const N: int; node n(const k: int; x: int^N) returns (y: int); let y = k * x[N - 1]; tel"
    assert texts(node(text, constants={"N": 2, "k": 3}).run({"x": [[1, 2]]}), "y") == "6"
    reactive = "calculus rattus\ngain = 1.0\nnode main (x : Real)\n  output y = map (box (\\v -> gain * v)) x"
    assert texts(node(reactive, constants={"gain": 3}).run({"x": [2.0]}), "y") == "6.0"
    assert node(reactive).run({"x": [2.0]}, constants={"gain": [1, 4]})["y"].tolist() == [[2.0, 8.0]]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_sweep_equals_its_points_set_one_by_one(engine):
    points = lustre_py.grid(K=np.linspace(0.1, 1, 5), N=[1, 2], WAIT=["10ms", "30 ms"], GEAR=["Low", "High"])
    inputs = {"x": np.array([1.0, 2.7, 3.0])}
    swept = node(TEXT).run(inputs, constants=points, engine=engine)
    assert swept.parameters["K"].tolist() == points["K"] and swept.parameters["GEAR"].tolist() == points["GEAR"]
    for number in range(0, 40, 3):
        alone = node(TEXT, constants={name: values[number] for name, values in points.items()}).run(inputs)
        assert all(texts(swept, name, number) == texts(alone, name) for name in alone)
    assert swept.absent("cells[1]")[0].tolist() == [size == 1 for size in points["N"]]


def test_only_what_sets_a_size_is_compiled_in():
    sweep = Sweep(node(TEXT), lustre_py.grid(K=[1, 2, 3], N=[1, 2], WAIT=["10ms", "1 s"], BIAS=[0, 1]))
    assert (sweep.free, len(sweep.groups)) == (["K", "WAIT", "BIAS"], 2)


def test_each_trace_pairs_with_its_own_value():
    found = node(TEXT).run({"x": np.array([[3.0, 6.0]])}, constants={"K": [1, 2], "N": [2, 1]})
    assert found["y"].tolist() == [[3.0, 6.0]]
    free = node("const K: real; node n(x: real) returns (y: real); let y = K * x; tel")
    assert free.run({"x": [1.0, 1.0], "K": [1.0, 2.0, 3.0]})["y"].tolist() == [[1.0, 2.0, 3.0]] * 2
    with pytest.warns(lustre_py.LustreWarning, match="only the first value"):
        assert free.run({"x": [1.0, 1.0], "K": [1.0, 2.0]})["y"].tolist() == [1.0, 1.0]


def test_ranges():
    assert values_in("0:1:3") == ["0", "0.5", "1"] and values_in("1s:2s:3") == ["1 s", "1.5 s", "2 s"]
    assert values_in("[1, 2],P::A") == ["[1, 2]", "P::A"]


def test_the_command_gives_each_trace_its_values(write):
    model, rows = write("n.lus", TEXT), write("in.csv", "time,x\n0,3\n0.02,6\n")
    flags = "--sweep", "K=1:3:3", "--sweep", "N=1,2", "--resample", "hold", "--show", "time,y", "--format", "csv"
    done = lsim("run", model, "--input", rows, *flags)
    last = list(csv.DictReader(io.StringIO(done.stdout)))[-1]
    assert last == {"step": "2", "trace": "5", "time": "0.02", "K": "3.0", "N": "2", "y": "8.0"}
    assert "`small` is false at step 2 (20 ms) of trace 2 (K = 2, N = 1)" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("inputs", [("--range", "x=0:4"), ("--input", "in.csv")])
def test_a_test_says_for_which_values_a_property_fails(write, tmp_path, inputs):
    write("n.lus", TEXT), write("in.csv", "x\n1\n4\n")
    flags = "n.lus", *inputs, "--sweep", "N=1,2", "--sweep", "K=1:5:5", "--steps", 20
    (found,) = json.loads(lsim("test", *flags, "--json", code=40, cwd=tmp_path).stdout)["properties"]
    assert found["failing"] == [{"N": size, "K": gain} for size in (1, 2) for gain in (3, 4, 5)]
    done = lsim("test", *flags, "--cex", "c.csv", code=40, cwd=tmp_path)
    assert "fails for N = 2, K = 3 to 5" in done.stdout
    again = done.stderr.split("`lsim ")[-1].split("`")[0].split()
    assert "`small` is false" in lsim(*again, cwd=tmp_path).stderr


def test_a_point_that_the_assertions_rule_out_is_no_pass():
    text = 'const K = 1; node n(x: bool) returns (); let assert K > 0 or (x and not x); check "p" x or not x; tel'
    assert node(text).test(sweep={"K": [1, 2]}, traces=4).verdict == "passed"
    assert node(text).test(sweep={"K": [0, 2]}, traces=4)["p"].summary == "never tested for 1 of 2 values"


def test_a_failure_that_fractions_cannot_follow_is_not_blamed_on_rounding():
    text = """const K = 1.0; node n(c: bool) returns (y: real; k: int);
    let k = 0 fby (k + 1); y = 0.3 fby (y + K * 0.01 * y * y); check "p" k < 60 or y < 0.31; tel"""
    found = node(text).test(sweep=lustre_py.grid(K=[0, 1, 1, 2]), traces=2)["p"]
    assert (found.verdict, found.rounding, found.failing) == ("falsified", False, [{"K": 1.0}, {"K": 2.0}])


@pytest.mark.parametrize("engine", ENGINES)
def test_constants_are_folded_as_doubles_would_be(engine):
    text = """node n(x: real) returns (a, b, c, d: real);
    let a = 0.1 + 0.2; b = 0.0 * -1.0; c = 1.0e308 * 10.0; d = x / (0.1 + 0.2 - 0.3); tel"""
    trace = node(text).run({"x": [1.0]}, engine=engine)
    assert [repr(float(trace[name][0])) for name in "abcd"] == [repr(v) for v in (0.1 + 0.2, -0.0, np.inf, 2.0**54)]
