"""A false contract on a maths function hides nothing from tests, suites or realizability."""

import shutil

import pytest

import lustre_py
from tests.support import compiled, node

SQRT = "function imported sqrt(a: real) returns (r: real); (*@contract guarantee r <= 1.0; *)\n"
MAIN = f"""{SQRT}node top(x: real) returns (y: real);
let assert 0.0 <= x and x <= 9.0; y = if sqrt(x) > 2.0 then 1.0 else 0.0; check "p" y = 0.0; tel"""


def test_random_inputs():
    assert node(MAIN).test(traces=20, steps=10)["p"].verdict == "falsified"


def test_a_suite(tmp_path):
    suite = node(MAIN).test(traces=20, steps=10, suite=tmp_path / "suite").suite
    assert {goal.status for goal in suite.goals if goal.kind == "branch"} == {"covered"}


def test_runs_and_the_c_accept_what_a_suite_holds(tmp_path):
    assert not node(MAIN).run({"x": [9.0]}).violations
    if shutil.which("gcc"):
        assert compiled(node(MAIN), tmp_path)("x\n9.0\n").returncode == 0


def verdict(before, items):
    text = f"{before}node imported top(x: real; k: int) returns (y: real); (*@contract {items} *)"
    return lustre_py.loads(text).realize("top")[0].verdict


def test_realizability():
    items = "assume x >= 0.0; guarantee y >= sqrt(x) and y <= 1.0;"
    assert verdict(SQRT, items) in ("unrealizable", "unknown")
    assert verdict(SQRT, f"assume x <= 0.25; {items}") == "realizable"


@pytest.mark.parametrize(("goal", "expected"), [("k <> 0", "unrealizable"), ("k >= 0", "realizable")])
def test_an_assumption_that_is_nil_excludes_no_input(goal, expected):
    assert verdict("", f"assume k >= 0; assume k * (1 div k) > 0; guarantee {goal};") == expected
