"""Running a contract, and what `prove` says of one."""

from fractions import Fraction

import pytest

import lustre_py
from tests.patience import patiently
from tests.support import lsim

TANK = """node imported tank(inflow: int) returns (level, drain: int);
(*@contract
  assume 0 <= inflow and inflow <= 2;
  guarantee 0 <= drain and drain <= 3;
  guarantee level = (0 -> pre level - pre drain) + inflow;
  guarantee drain <= level and level <= 3;
*)"""
EMPTY = "node imported e(x: int) returns (y: int); (*@contract guarantee 0 < y and y < x; *)\n"


def test_a_run_stays_viable():
    trace = lustre_py.loads(TANK).runnable().run(steps=40, traces=2, check=True)
    assert not trace.violations
    assert (trace["level"] - trace["drain"]).max() <= 1  # or an inflow of 2 would be too much
    assert set(trace["inflow"].flat) == {0, 1, 2}


@pytest.mark.parametrize(("word", "low", "high"), [("uint8", 3, 6), ("int8", -2, 1)])
def test_a_run_of_machine_integers_stays_viable(word, low, high):
    kept = f"true -> {word}({low}) < pre y + {word}(1) and pre y <= {word}({high})"
    node = lustre_py.loads(f"node imported n() returns (y: {word}); (*@contract guarantee {kept}; *)").runnable()
    assert not node.warnings
    assert all(low <= y <= high for y in node.run(steps=10)["y"])


def test_a_top_level_contract_runs():
    program = lustre_py.loads("contract c(x: int) returns (y: int); let guarantee y = x + 1; tel")
    assert list(program.runnable("c").run({"x": [1, 5]})["y"]) == [2, 6]


def test_reals_are_exact():
    text = "node imported n(x: real) returns (y: real); (*@contract guarantee 3.0 * y = x; *)"
    assert lustre_py.loads(text).runnable().stepper().step(x=1)["y"] == Fraction(1, 3)


def test_step_chooses_outputs(tmp_path):
    (tmp_path / "tank.lus").write_text(TANK)
    done = lsim("step", tmp_path / "tank.lus", stdin="2\n2\n2\n2\nback\n2\n")
    assert done.stdout.count("inflow = 2  level = ") == 5 and not done.stderr


def test_external_code_still_runs():
    program = lustre_py.loads(EMPTY.replace("node", "function"), externs={"e": lambda x: x + 7})
    assert list(program.runnable("e").run({"x": [1]})["y"]) == [8]


def test_prove_doubts_an_unrealizable_premise(tmp_path):
    main = "node m(x: int) returns (z: int); let z = e(x) + any {v: int | v > x}; check x > 1; tel"
    (tmp_path / "m.lus").write_text(EMPTY + main)
    warned = patiently(lambda n: lsim("prove", tmp_path / "m.lus", slowdown=n).stderr, lambda said: "assume" in said)
    assert "the contract of `e`, which is unrealizable" in warned and "this `any`" not in warned


def test_prove_points_to_realize(tmp_path):
    (tmp_path / "e.lus").write_text(EMPTY)
    assert "lsim realize" in lsim("prove", tmp_path / "e.lus").stderr
