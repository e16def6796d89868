"""`--cover` and `--suite` call a goal unreachable only if no input that `lsim run` accepts reaches it, on doubles."""

import json
import math

import pytest

from tests.support import lsim, node, texts


def branching(condition, more=""):
    return f"node n(x: real; k: int) returns (y: int); let y = if {condition} then 1 else 0; {more} tel"


def then_branch(text, folder):
    """As a point of `cover`, and as a goal of the suite."""
    report = node(text).test(traces=4, steps=4, cover=600, suite=folder)
    (point,) = [point for point in report.coverage if point.label == "then"]
    (goal,) = [goal for goal in report.suite.goals if goal.label == "then"]
    return point, goal


@pytest.mark.parametrize(
    ("condition", "more"),
    [
        ("x + 0.5 = x", ""),
        ("x > 0.0 and x * 0.5 = 0.0", ""),
        ("7 * k = 864199", "assert 7 * k = 864199 => x + 0.5 = x;"),
    ],
)
def test_what_only_rounding_reaches_is_reached(condition, more, tmp_path):
    point, goal = then_branch(text := branching(condition, more), tmp_path)
    assert (point.status, point.reason, goal.status) == ("reachable", "", "covered")
    witness = point.proof.witness
    assert texts(node(text).run({name: witness[name] for name in "xk"}), "y").endswith("1")


@pytest.mark.parametrize("condition", ["not (x = x)", "not (x < 0.0) and not (x >= 0.0)", "x > 1.0 and x * 0.5 = x"])
def test_what_only_a_nan_or_an_infinity_reaches_is_said_to_be_so(condition, tmp_path):
    point, goal = then_branch(branching(condition, "check y < 2;"), tmp_path)
    assert (point.status, goal.status) == ("reachable", "open")
    assert "only a NaN or an infinity reaches it" in point.reason and "only a NaN or an infinity" in goal.reason
    assert not math.isfinite(point.proof.witness["x"][-1])


def test_the_command_says_so_too(tmp_path):
    (file := tmp_path / "n.lus").write_text(branching("not (x = x)", "check true;"))
    flags = ("test", file, "--traces", 4, "--cover", "--timeout", 600)
    assert "`then` reachable: only a NaN or an infinity reaches it" in lsim(*flags).stdout
    assert "only a NaN" in json.loads(lsim(*flags, "--json").stdout)["coverage"][0]["reason"]


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("condition", "more"),
    [
        ("x > 2.0 and x < 1.0", ""),
        ("not (x = x)", "assert x > 0.0;"),
        ("x > 1.0 and x < 1.00000000000000000001", ""),
        ("k > 2 and k < 1", "assert x > 0.0;"),
    ],
)
def test_what_no_double_reaches_is_unreachable(condition, more, tmp_path):
    point, goal = then_branch(branching(condition, more), tmp_path)
    assert (point.status, goal.status) == ("unreachable", "uncoverable")


def test_a_run_is_not_bound_by_the_limits_of_the_c(tmp_path):
    point, goal = then_branch(branching(f"k > {2**59} and x > 0.0"), tmp_path)
    assert (point.status, goal.status) == ("reachable", "open")


def test_an_assertion_that_is_nil_hides_no_goal(tmp_path):
    text = branching("7 * k = 864199", "assert 7 * k + 0 * (1 div (7 * k - 864199)) <> 864199;")
    point, goal = then_branch(text, tmp_path)
    assert (point.status, goal.status) == ("reachable", "covered")


def test_the_variable_of_a_quantifier_restricts_no_test(tmp_path):
    check = "check forall (j: int) j > 4 => any { v: int | 3 < v and v < j } > 3;"
    point, goal = then_branch(branching("k < 2", check), tmp_path)
    assert (point.status, goal.status) == ("covered", "covered")


def test_a_branch_is_not_judged_by_only_some_of_its_instances(tmp_path):
    text = """function sign(x: int) returns (y: int); let y = if x < 0 then -1 else 1; tel
        node n(const size: int; a: int^size) returns (b: int^size; y: int); let b[i] = sign(a[i]); y = sign(4); tel"""
    report = node(text).test(traces=4, steps=4, cover=600, suite=tmp_path)
    assert not report.suite.having("uncoverable") and "unreachable" not in {point.status for point in report.coverage}


def test_beside_a_collection_a_goal_on_reals_is_not_ruled_out(tmp_path):
    text = "node n(s: set<int>; x: real) returns (y: int); let y = if 1 in s and x + 0.5 = x then 1 else 0; tel"
    point, goal = then_branch(text, tmp_path)
    assert (point.status, goal.status) == ("missed", "open")


def test_a_branch_that_only_a_constant_round_takes_is_covered():
    text = "node n(c: bool) returns (b: int^3); let assert not c; b[i] = if i = 0 or c then 1 else 2; tel"
    assert {point.label: point.status for point in node(text).test(traces=4, steps=2, cover=600).coverage} == {
        "then": "covered",
        "else": "covered",
    }
