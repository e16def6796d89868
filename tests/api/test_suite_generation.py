"""Suites are judged from their files alone: by `run --expect`, by the emitted C, and by evaluating the source here."""

import csv
import itertools
import json
import random
import shutil
from operator import itemgetter
from pathlib import Path

import pytest

import lustre_py
from tests.differential.checks.case import Case
from tests.patience import patiently
from tests.support import ROOT, compiled, lsim, node

TWINS = sorted((ROOT / "verify").glob("*_faulty.lus"))
GATE = "node n(a, b: bool) returns (y: bool); let y = a and b; tel"
CONNECTIVES = {
    "and": lambda a, b: a and b,
    "or": lambda a, b: a or b,
    "=>": lambda a, b: not a or b,
    "xor": lambda a, b: a != b,
    "=": lambda a, b: a == b,
}


def suite_of(main, folder, **options):
    return (node(main) if isinstance(main, str) else main).test(**{"traces": 512, **options}, suite=folder).suite


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def statuses(suite, kind):
    return {goal.label: goal.status for goal in suite.goals if goal.kind == kind}


def original_of(twin):
    name = twin.name.replace("_faulty", "")
    return twin.with_name(name) if twin.with_name(name).exists() else ROOT / "nodes" / name


def agrees(main, path):
    replayed, expected = main.replay(path), lustre_py.load_trace(path)
    return all(replayed.columns[name].cells(0) == expected.columns[name].cells(0) for name in main.outputs)


@pytest.mark.sampled
@pytest.mark.parametrize("twin", TWINS, ids=lambda path: path.stem)
def test_suites_tell_the_examples_from_their_twins(twin, tmp_path):
    right, wrong = lustre_py.load(original_of(twin)).node(), lustre_py.load(twin).node()
    for seed in range(2):
        suite = suite_of(right, tmp_path, seed=seed, engine="numpy")
        files = [tmp_path / name for name in suite.tests]
        assert not suite.having("open") and suite.steps < 100
        assert all(agrees(right, file) for file in files)
        telling = [file for file in files if not agrees(wrong, file)]
        assert telling, seed
    lsim("run", original_of(twin), "--input", telling[0], "--expect", telling[0])
    lsim("run", twin, "--input", telling[0], "--expect", telling[0], code=1)


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
@pytest.mark.parametrize(
    "text",
    [
        'include "cruise.lus" node n(e, b: bool; s: real) returns (v: real); var t, u: real; r: bool; c: real when r;'
        "let v, t, u, r, c = cruise(e, b, s); tel",
        "type E = enum {A, B}; node n(const k: int; c: bool; x: int when c; e: E) returns (y: int when c; z: bool);"
        "let y = if x > (k when c) then x else pre x; z = e = A or c; tel",
        "node n(x: int) returns (y: int; big: bool); let y = 3 -> pre y * pre y + x; big = y > 1000000; tel",
    ],
)
def test_the_c_driver_gives_the_expected_outputs(text, tmp_path):
    main = node(text)
    suite, run = suite_of(main, tmp_path / "suite", steps=12), compiled(main, tmp_path)
    assert suite.tests
    for file in (tmp_path / "suite" / name for name in suite.tests):
        done = run(file.read_text())
        assert (done.returncode, done.stderr) == (0, "")
        for got, wanted in zip(csv.DictReader(done.stdout.splitlines()), rows_of(file), strict=True):
            assert all(cell == wanted[name] or float(cell) == float(wanted[name]) for name, cell in got.items())


def formula(chance, size, leaves):
    """Its text, and its value from those of its conditions, which are appended to `leaves` from left to right."""
    if size == 1:
        leaves.append(chance.choice("abcd"))
        return leaves[-1], itemgetter(len(leaves) - 1)
    word, split = chance.choice(list(CONNECTIVES)), chance.randrange(1, size)
    (left, first), (right, second) = formula(chance, split, leaves), formula(chance, size - split, leaves)
    negated = chance.random() < 0.3
    text = f"(not ({left} {word} {right}))" if negated else f"({left} {word} {right})"
    return text, lambda values: CONNECTIVES[word](first(values), second(values)) != negated


def effects(decide, leaves, inputs):
    """Each condition whose inversion alone inverts the decision, with its value and the decision's."""
    found = set()
    for given in inputs:
        values = [given[name] for name in leaves]
        for n, value in enumerate(values):
            if decide(values) != decide([*values[:n], not value, *values[n + 1 :]]):
                found.add((n, value, decide(values)))
    return found


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(10))
def test_mcdc_agrees_with_truth_tables(seed, tmp_path):
    chance, leaves = random.Random(seed), []
    text, decide = formula(chance, chance.randint(2, 6), leaves)
    source = f"node n(a, b, c, d: bool) returns (y: bool); let assert not (a and d); y = {text}; tel"
    suite = suite_of(source, tmp_path, traces=1 + 60 * (seed % 2), steps=2)  # one trace leaves most to the prover
    rows = {
        name: [{k: v == "true" for k, v in row.items()} for row in rows_of(tmp_path / name)] for name in suite.tests
    }
    filed = [row for test in rows.values() for row in test]
    every = [dict(zip("abcd", values)) for values in itertools.product((False, True), repeat=4)]
    possible = effects(decide, leaves, [row for row in every if not (row["a"] and row["d"])])
    assert all(row["y"] == decide([row[name] for name in leaves]) and not (row["a"] and row["d"]) for row in filed)
    assert effects(decide, leaves, filed) == possible
    starts, claimed = sorted({goal.span.start for goal in suite.goals}), set()
    assert len(starts) == len(leaves)
    for goal in suite.goals:
        effect = starts.index(goal.span.start), "is true" in goal.label, "decision true" in goal.label
        assert goal.status == ("covered" if effect in possible else "uncoverable")
        if goal.status == "covered":
            assert goal.observed and effect in effects(decide, leaves, [rows[goal.test][goal.step]])
            claimed.add(effect)
    assert claimed == possible


def test_the_prover_reaches_what_simulation_misses_and_does_so_repeatably(tmp_path):
    text = """node n(x, y: int) returns (z: bool); let assert x > y;
        z = false -> 3 * x + 7 * pre y = 100003 and x - y = 4242; tel"""
    suite = suite_of(text, tmp_path / "a", traces=8, steps=8)
    assert set(statuses(suite, "condition").values()) == {"covered"} and suite.repeatable
    assert any(row["z"] == "true" for name in suite.tests for row in rows_of(tmp_path / "a" / name))
    suite_of(text, tmp_path / "b", traces=8, steps=8, engine="python")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


@pytest.mark.parametrize(
    ("condition", "never"),
    [
        ("x > 123456789012345678901.0 and x + 1.0 = x", "uncoverable"),  # only rounding makes it true
        ("x > 1.0 and x < 1.00000000000000000001", "covered"),  # no double lies there
    ],
)
def test_goals_are_judged_on_doubles(condition, never, tmp_path):
    text = f"node n(x: real) returns (y: int); let y = if {condition} then 1 else 0; tel"
    suite = patiently(
        lambda _: suite_of(text, tmp_path, cover=1), lambda made: statuses(made, "branch")["then"] != "open"
    )
    status, taken = statuses(suite, "branch")["then"], {r["y"] for t in suite.tests for r in rows_of(tmp_path / t)}
    assert status != never and ("1" in taken) == (status == "covered")


def test_a_goal_beyond_the_limits_of_c_stays_open(tmp_path):
    suite = suite_of(
        f"node n(x: int) returns (y: int); let y = if x > {2**60} then 1 else 0; tel", tmp_path, traces=8, steps=8
    )
    assert statuses(suite, "branch") == {"then": "open", "else": "covered"}


def test_the_delayed_effect_of_a_solved_goal_is_seen(tmp_path):
    text = "node n(x: int) returns (y: bool); let y = false fby false fby (7 * x = 864199); tel"
    assert [goal.observed for goal in suite_of(text, tmp_path, traces=8, steps=8).goals] == [True, True]


@pytest.mark.parametrize("seed", range(4))
def test_no_run_of_a_generated_program_meets_an_uncoverable_goal(seed, tmp_path):
    main = Case(seed).node

    def made(traces, steps, seconds):
        report = (tester := main.tester((), steps, seed, "numpy", {}, {}, {})).run(0, None, None)
        main.suite_writer(tmp_path, "suite")(tester, report, traces, seconds)
        return report.suite

    proved, simulated = made(2, 4, 1), made(256, 20, 0)
    assert simulated.having("covered")
    assert ("uncoverable", "covered") not in {(a.status, b.status) for a, b in zip(proved.goals, simulated.goals)}


def test_modes_of_callees_are_goals_and_claims_have_no_decisions(tmp_path):
    text = """node f(x: int) returns (y: int);
        (*@contract mode up (require x >= 0; ensure y = x;); mode down (require x < 0;); *) let y = x; tel
        node n(x: int) returns (y: int); let assert x > 5 and x < 9; y = f(x); check y > 0 or y < 0; tel"""
    suite = suite_of(text, tmp_path)
    assert {(g.kind, g.label, g.status) for g in suite.goals} == {
        ("mode", "up", "covered"),
        ("mode", "down", "uncoverable"),
    }


def test_a_decision_counts_only_where_it_is_used_and_is_observed_only_at_an_output(tmp_path):
    text = """node n(a, b: bool) returns (y: bool); var first, unused: bool;
        let first = true -> false; unused = a or b; y = false -> first and a; tel"""
    goals = {goal.label + goal.span.position: goal for goal in suite_of(text, tmp_path).goals}
    assert [g.status for label, g in goals.items() if label.startswith("first is")] == ["uncoverable", "covered"]
    assert [g.observed for label, g in goals.items() if label.startswith("b is")] == [False, False]


def test_a_new_suite_replaces_the_old_one_and_nothing_else(tmp_path):
    (tmp_path / "test-900.csv").write_text("mine")
    assert len(suite_of(GATE, tmp_path, steps=1).tests) == 3
    suite_of("node n(a: int) returns (y: int); let y = a; tel", tmp_path)
    assert sorted(contents(tmp_path)) == ["lsim-suite.json", "test-001.csv", "test-900.csv"]
    assert (tmp_path / "test-900.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("has_suite", "name", "text", "message"),
    [
        (False, "test-001.csv", "mine", "is not part of a suite"),
        (True, "test-001.csv", "edited", "was changed"),
        (False, "lsim-suite.json", "[]", "is not the index"),
        (
            False,
            "lsim-suite.json",
            json.dumps({"format": "lsim-suite", "tests": [{"file": "../x", "sha256": ""}]}),
            "is not the index",
        ),
    ],
)
def test_a_users_file_is_never_overwritten(has_suite, name, text, message, tmp_path):
    if has_suite:
        suite_of(GATE, tmp_path)
    (tmp_path / name).write_text(text)
    before = contents(tmp_path)
    with pytest.raises(lustre_py.UsageError, match=message):
        suite_of(GATE, tmp_path)
    assert contents(tmp_path) == before


def test_a_failed_write_leaves_the_old_suite(tmp_path, monkeypatch):
    suite_of(GATE, tmp_path, steps=1)
    before, replace = contents(tmp_path), Path.replace

    def failing(source, target):
        if source.parent.name == "new" and target == tmp_path / "test-001.csv":
            raise OSError(28, "No space left on device")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(lustre_py.RunError, match="No space"):
        suite_of(GATE.replace("and", "or"), tmp_path)
    assert contents(tmp_path) == before


def test_bad_requests_are_refused(tmp_path):
    (tmp_path / "file").touch()
    for folder, message in [(tmp_path / "file", "not a folder"), (tmp_path / "a" / "b", "no folder"), ("", "name")]:
        with pytest.raises(lustre_py.UsageError, match=message):
            suite_of(GATE, folder)
    with pytest.raises(lustre_py.UsageError, match="no flat step function"):
        suite_of(lustre_py.load("crud.frp").node(), tmp_path / "frp")
    assert list(contents(tmp_path)) == ["file"]


@pytest.mark.parametrize(
    ("local", "equation"),
    [
        ("z: bool", "(y, z) = (false, false) -> (a and b, a)"),
        ("z: bool when b", "(z, y) = (false when b, false) -> (a when b, a and b)"),
    ],
)
def test_the_right_of_an_arrow_on_tuples_does_not_count_at_the_first_step(tmp_path, local, equation):
    text = f"node n(a, b: bool) returns (y: bool); var {local}; let assert true -> not a; {equation}; tel"
    found = statuses(suite_of(text, tmp_path, traces=8, steps=8), "condition")
    assert found["a is true, decision true"] == "uncoverable"
    assert found["a is false, decision false"] == "covered"


@pytest.mark.parametrize("delay", ["fby", "-> pre"])
def test_a_delayed_decision_counts_where_the_arm_around_it_is_not_taken(tmp_path, delay):
    text = f"node n(a, b: bool) returns (y: bool); let y = if a then (false {delay} (not a and b)) else false; tel"
    goals = [goal for goal in suite_of(text, tmp_path, traces=16, steps=16).goals if goal.span.text == "b"]
    assert [(goal.status, goal.observed) for goal in goals] == [("covered", True)] * 2


def test_no_time_still_gives_the_suite_that_simulation_finds(tmp_path):
    (tmp_path / "gate.lus").write_text(GATE)
    done = lsim("test", "gate.lus", "--suite", "suite", "--timeout", "0", "--traces", "8", "--json", cwd=tmp_path)
    assert [goal["status"] for goal in json.loads(done.stdout)["suite"]["goals"]] == ["covered"] * 4
