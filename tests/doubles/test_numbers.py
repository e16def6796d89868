"""`--numbers c`: what is true of doubles, and that its counterexamples are runs of the C."""

import csv
import json
import math
import shutil
import subprocess

import pytest

import lustre_py
from lustre_py.verify.smt.solver import command
from tests.patience import decided, prove_until, searched, verdicts_of
from tests.support import compiled, lsim, node

IMPORTS = "".join(f"function imported {name}(x: real) returns (y: real);\n" for name in ("sin", "sqrt", "f"))
UNIT = "0.0 <= x and x <= 1.0 and 0.0 <= y and y <= 1.0"


def stating(claim, assumption="true", more=""):
    return node(
        f'{IMPORTS}node m(x, y: real; i: int) returns (); let assert {assumption}; check "p" {claim};{more} tel'
    )


def result_of(claim, assumption="true"):
    return stating(claim, assumption).prove(numbers="c", timeout=600)["p"]


def beside_a_failure(claim, assumption, failing):
    """The verdict of a claim that may never be settled, given the time in which a like one is falsified."""
    main = stating(claim, assumption, f'check "control" {failing};')
    results = prove_until(decided("control"), main, numbers="c", timeout=1)
    assert results["control"].verdict == "falsified"
    return results["p"].verdict


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("claim", "assumption"),
    [
        ("0.1 + 0.2 > 0.3", "true"),
        ("x + 1.0e17 = 1.0e17", UNIT),
        ("x + y >= x", UNIT),
        ("x <= y => x * 0.1 <= y * 0.1", "true"),
        ("(x + 1000.0) - 1000.0 - x <= 1.0e-13", UNIT),
        ("x * y <= x", UNIT),
        ("x * x >= 0.0", "true"),
        ("(x - y) + y = x", "1.0 <= x and x <= 2.0 and 1.0 <= y and y <= 2.0"),
        ("x * 4.0 / 4.0 = x", UNIT),
        ("sin(x) <= 1.0 and sqrt(x) <= 1.0", UNIT),
        ("real(i) + 1.0 > real(i)", "0 <= i and i < 1000000"),
        ("i < 288230376151711744", "true"),
    ],
)
def test_what_holds_of_doubles(claim, assumption):
    main = stating(claim, assumption)
    result = prove_until(lambda found: found["p"].vacuity_depth is None, main, numbers="c", timeout=600)["p"]
    assert (result.verdict, result.vacuous, result.vacuity_depth) == ("valid", False, None)


@pytest.mark.parametrize(
    ("claim", "assumption"),
    [
        ("0.1 + 0.2 = 0.3", "true"),
        ("x + 1.0 > x", "true"),
        ("(x + y) + 0.1 = x + (y + 0.1)", UNIT),
        ("x / 2.0 * 2.0 = x", UNIT),
        ("x * y - x * y = 0.0", "true"),
        ("x + 1.0 <> 1.2345678", UNIT),
        ("x > 0.0 => x * x > 0.0", UNIT),
        ("sqrt(x) * sqrt(x) = x", UNIT),
        ("real(i) + 1.0 > real(i)", "true"),
        ("f(x) = f(y)", "true"),
    ],
)
def test_what_fails_on_doubles(claim, assumption):
    result = result_of(claim, assumption)
    assert result.verdict == "falsified" and "exact@" not in result.counterexample


@pytest.mark.slow
def test_calls_on_zeros_of_either_sign_are_kept_apart():
    imports = "function imported abs(x: real) returns (y: real);\n"
    imports += "".join(f"function imported {name}(x, y: real) returns (z: real);\n" for name in ("atan2", "fmin"))

    pairs = {
        "negated": ("abs(x)", "if x < 0.0 then -x else x"),
        "same": ("abs(x)", "abs(x)"),
        "least": ("fmin(x, y)", "if y < x or x <> x then y else x"),
    }
    checks = "".join(f'check "{name}" atan2({a}, -1.0) = atan2({b}, -1.0);' for name, (a, b) in pairs.items())
    main = node(f"{imports}node m(x, y: real) returns (); let {checks} tel")
    found = verdicts_of(prove_until(decided("negated", "same"), main, numbers="c", timeout=3))
    assert (found["negated"], found["same"]) == ("falsified", "valid") and found["least"] != "valid"


def test_a_name_bound_to_other_code_is_not_the_maths_library(tmp_path):
    (file := tmp_path / "m.lus").write_text(
        f"{IMPORTS}node m(x, y: real) returns (); let assert {UNIT};\n"
        'check "bound" sin(x) <= 1.0; check "library" sqrt(x) <= 1.0; check "both" sqrt(x) < 0.5 or sin(x) < 2.0; tel'
    )
    results = lustre_py.load(file, externs={"sin": lambda x: 5.0}).node().prove(numbers="c", timeout=600)
    assert [result.verdict for result in results.values()] == ["falsified", "valid", "falsified"]


@pytest.mark.slow
def test_a_trace_of_the_abstraction_alone_is_no_counterexample():
    assert beside_a_failure("sin(x) < 0.9", UNIT, "sin(x) < 0.8") == "unknown"
    assert beside_a_failure("x = y => f(x) = f(y)", "x >= 1.0", "f(x) = f(y)") != "falsified"
    found = result_of("sin(x) < 0.5", UNIT).counterexample
    assert math.sin(found["x"][0]) >= 0.5


@pytest.mark.parametrize(
    ("claim", "engine"),
    [("x + y >= x", "kind"), pytest.param("x < y => x + 5.0e-324 <= y", "fp-kind", marks=pytest.mark.slow)],
)
def test_certificates_check(claim, engine):
    text = f'node m(x, y: real) returns (); let assert {UNIT}; check "p" {claim}; tel'
    results = node(text).prove(numbers="c", certificate=True, engines=["kind"], timeout=600)
    answers = subprocess.run(command("z3"), input=results.certificate, capture_output=True, text=True).stdout.split()
    assert (results["p"].engine, set(answers)) == (engine, {"unsat"})


def test_assertions_that_no_double_meets_are_not_called_satisfiable():
    result = result_of("false", "x + 1.0e17 = 1.0e17 + 32.0 and x < 1.0")
    assert result.verdict == "valid" and (result.vacuous or result.vacuity_depth == 0)


def test_a_run_ends_where_the_c_overflows():
    text = 'node m() returns (n: int); let n = 1 -> pre n * 1024; check "p" n < 1000000000000000000000000; tel'
    assert [node(text).prove(numbers=numbers).verdict for numbers in ("exact", "c")] == ["falsified", "valid"]
    assert "only the steps before the C returns LSIM_OVERFLOW" in node(text).prove(numbers="c").diagnostics[0].message


@pytest.mark.slow
def test_a_guessed_range_counts_only_if_it_is_kept():
    text = 'node m() returns (y: real); let y = 1.0 -> pre y * 1.5; check "p" y * 1.0e-9 * 1.0e-9 < 1.0; tel'
    assert prove_until(searched(8), node(text), numbers="c", engines=["kind"], timeout=2).verdict != "valid"
    assert lustre_py.load("thermostat.lus").node().prove(numbers="c", faults=True).verdict == "valid"


def test_goals_reactive_nodes_and_wrong_arguments():
    text = 'node m(x: real) returns (); let check reachable "stuck" x + 1.0 = x; check reachable "odd" x <> x; tel'
    results = node(text).prove(numbers="c")
    assert (results["stuck"].verdict, results["odd"].verdict) == ("valid", "falsified") and results["stuck"].witness
    assert lustre_py.load("filter.frp").node().prove(numbers="c", faults=True)["y.finite@7:3"].verdict == "valid"
    with pytest.raises(lustre_py.UsageError, match="`exact` or `c`"):
        node(text).prove(numbers="float")


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_counterexamples_replay_bit_for_bit_natively_and_in_c(tmp_path):
    (file := tmp_path / "m.lus").write_text(
        f"{IMPORTS}node m(x: real; c: bool; z: real when c; i: int) returns (sum, back, big: real; n: int; ok: bool);\n"
        "let assert 0.0 <= x and x <= 1.0; sum = x -> pre sum + sin(x); back = (sum + 1000.0) - 1000.0;\n"
        "big = merge c (true -> z * 3.0) (false -> 0.0); n = i * i; ok = true -> back = sum; check ok; tel\n"
    )
    done = lsim("prove", file, "--numbers", "c", "--faults", "--json", "--cex", tmp_path / "bad.csv", code=40)
    printed, run_c = json.loads(done.stdout), compiled(lustre_py.load(file).node(), tmp_path)
    failed = [record["name"].partition("@")[0] for record in printed["properties"] if record["verdict"] == "falsified"]
    assert (printed["numbers"], failed) == ("c", ["ok", "big.finite", "i.no_overflow"])

    def bits(text):
        rows = list(csv.DictReader(text.splitlines()))
        return [[float(row[name]).hex() for name in ("sum", "back", "big")] + [row["n"], row["ok"]] for row in rows]

    for name in ("bad.csv", "bad-2.csv"):
        saved = (tmp_path / name).read_text()
        native = lsim("run", file, "--input", tmp_path / name, "--engine", "native", "--format", "csv").stdout
        assert bits(saved) == bits(native) == bits(run_c(saved).stdout)
    assert bits((tmp_path / "bad.csv").read_text())[-1][-1] == "false" and "inf" in bits(saved)[-1][2]
    assert "an integer passed its limit" in run_c((tmp_path / "bad-3.csv").read_text()).stderr
