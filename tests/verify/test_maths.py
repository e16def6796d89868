"""Proofs about programs that call the maths library."""

import math
import re
import subprocess
import sys
from fractions import Fraction

import pytest
import z3

from lustre_py.flat.maths import _MATHS
from lustre_py.verify.abstractions.libm.running import with_true_results
from lustre_py.verify.problem import pose
from tests.patience import prove_until
from tests.support import ENVIRONMENT, lsim, node, texts, verdicts

OPTIONS = {"solver": "z3", "timeout": 600}


def declared(text):
    used = [(name, arity) for name, (_, arity) in _MATHS.items() if re.search(rf"\b{name}\(", text)]
    return "".join(f"function imported {n}({', '.join('ab'[:k])}: real) returns (r: real);\n" for n, k in used) + text


def stating(formula):
    return declared(f"node main(x, y: real) returns (ok: bool); let ok = {formula}; check ok; tel")


def proved(text, **options):
    return node(text, "main", **options).prove(**OPTIONS)


@pytest.mark.sampled
@pytest.mark.parametrize(
    "formula",
    [
        "sqrt(0.0) = 0.0 and log10(1000.0) = 3.0 and pow(4.0, 1.5) = 8.0",
        "sqrt(2.0) * sqrt(2.0) = 2.0",
        "sin(x) * sin(x) + cos(x) * cos(x) = 1.0",
        "sin(x) + cos(x) <= 1.42",
        "0.0 <= x and x <= 50.0 => sqrt(x) <= 7.072",
        "10.0 <= x and x <= 12.0 => sin(x) < 0.0",
        "exp(x) >= 1.0 + x and ln(exp(x)) = x",
        "true -> (x > pre x => tanh(x) > pre tanh(x))",
        "floor(x) <= x and x <= ceil(x) and abs(round(x) - x) <= 0.5 and min(x, y) <= max(x, y)",
        "y > 0.0 => fmod(x, y) < y and hypot(x, y) >= y and atan2(y, x) > 0.0",
        "2.0 <= x and x <= 2.5 and 2.0 <= y and y <= 2.5 => pow(x, y) <= 10.0",
        "pow(x, 2.0) = x * x and (pow(x, 9000.0) >= 0.0)",
    ],
)
def test_valid(formula):
    assert proved(stating(formula))["ok"].verdict == "valid"


@pytest.mark.parametrize(
    "formula",
    [
        "0.0 <= x and x <= 50.0 => sqrt(x) <= 7.071",
        "x >= 0.0 => sqrt(x) <> 2.5",
        "exp(x) < 1000000.0",
        "abs(x) < 1.0 / 3.0",
        "true -> sin(x) - pre sin(x) < 1.9",
    ],
)
def test_a_counterexample_fails_in_a_run_of_its_inputs_alone(formula):
    main = node(stating(formula), "main")
    result = prove_until(lambda found: found["ok"].shortest or not found["ok"].table, main, **OPTIONS)["ok"]
    assert (result.verdict, result.undefined_values, result.shortest) == ("falsified", [], True)
    inputs = {name: texts(result.trace, name).split() for name in "xy"}
    assert texts(main.run(inputs, exact=True), "ok").endswith("f")


def test_rounding_alone_falsifies_nothing():
    main = node(stating("exp(1.0) * exp(1.0) = exp(2.0)"), "main")
    assert texts(main.run(steps=1, exact=True), "ok") == "f"
    results = main.prove(**OPTIONS)
    assert results["ok"].verdict == "unknown"
    assert any("their real values" in note.message for note in results.diagnostics)


def test_a_failure_that_rounding_hides_is_not_reported():
    results = proved(stating("x = 1.0 / 3.0 => abs(x) <> x"))
    assert (results["ok"].verdict, results.timed_out) == ("unknown", False)


@pytest.mark.parametrize("formula", ["sqrt(x) >= 0.0", "(if x >= 0.0 then sqrt(x) else -1.0) >= 0.0"])
def test_outside_the_domain_the_result_is_arbitrary_and_recorded(formula, tmp_path):
    (tmp_path / "m.lus").write_text(stating(formula))
    assert "sqrt.extern@" in lsim("prove", "m.lus", "--solver", "z3", "--cex", "c.csv", cwd=tmp_path, code=40).stdout
    assert "false" in lsim("run", "m.lus", "--input", "c.csv", cwd=tmp_path).stdout


def test_a_counterexample_that_records_an_impossible_result_still_replays():
    trace = node(stating("sqrt(x) <= 10.0"), "main").run({"x": ["0"], "y": ["0"], "sqrt.extern@1:19": ["11"]})
    assert texts(trace, "ok") == "f"


def test_a_wide_counterexample_shows_the_arguments_that_decided_it(tmp_path):
    text = 'node main(a: real^50; k: real) returns (); let check "ok" k > 0.0 or sin(a[7]) < 0.5; tel'
    (tmp_path / "m.lus").write_text(declared(text))
    shown = lsim("prove", "m.lus", "--solver", "z3", "--report", "r.html", cwd=tmp_path, code=40).stdout
    assert re.findall(r"^    (a\[\d+\]|k) ", shown, re.MULTILINE) == ["a[7]", "k"]


def test_each_property_keeps_its_verdict_through_the_rounds():
    text = """node main(x: real) returns (d: real); let assert 0.0 <= x and x <= 50.0; d = sqrt(x);
      check "loose" d >= 0.0; check "wrong" d < 3.0; check "tight" d <= 7.072; check reachable "far" d > 7.0; tel"""
    results = node(declared(text), "main").prove(**OPTIONS, certificate=True, explain=True)
    assert [result.verdict for result in results.values()] == ["valid", "falsified", "valid", "valid"]
    assert "enclosure: `sqrt` lies within lsim's bounds" in results.certificate
    assert set(z3.Z3_eval_smtlib2_string(z3.main_ctx().ref(), results.certificate).split()) == {"unsat"}


def test_clocks_and_state():
    text = """node main(c: bool; x: real) returns (held, level: real); var s: real when c;
    let s = sin(x when c); held = merge c (true -> s) (false -> (0.0 -> pre held) when not c);
      level = 0.0 -> 0.5 * pre level + held;
      check "bounded" level <= 2.0 and held <= 1.0; check "low" level < 1.6; tel"""
    results = proved(declared(text))
    assert (results["bounded"].verdict, results["low"].verdict) == ("valid", "falsified")
    assert results["low"].table.steps == 4


def test_a_python_binding_takes_the_meaning_away():
    assert proved(stating("abs(x) >= 0.0"), externs={"abs": lambda x: x})["ok"].verdict == "falsified"


def test_other_types_and_bodies_get_no_meaning():
    text = "function imported abs(a: int) returns (r: int); node main(x: int) returns (); let check abs(x) >= 0; tel"
    assert proved(text).verdict == "falsified"
    text = "function sin(a: real) returns (r: real); let r = a; tel node main(x: real) returns ();"
    assert proved(text + "let check sin(x) <= 1.0; tel").verdict == "falsified"


def test_another_function_stays_one_when_its_arguments_get_their_real_values():
    text = "function imported f(a: real) returns (r: real);" + stating("x = 9.0 => f(sqrt(x)) = f(3.0)")
    assert proved(text)["ok"].verdict == "valid"


@pytest.mark.slow
@pytest.mark.parametrize("compositional", [False, True])
def test_contracts(compositional):
    text = """function imported sqrt(a: real) returns (r: real); (*@contract assume a >= 0.0; guarantee r >= 0.0; *)
    node gain(v: real) returns (g: real); (*@contract assume v >= 0.0 and v <= 9.0; guarantee g <= 3.0; *)
    let g = sqrt(v); tel
    node main(x: real) returns (g: real); let assert 1.0 <= x and x <= 4.0; g = gain(x);
      check "by contract" g <= 3.0; check "by body" g <= 2.0; check "wrong" g <= 1.5; tel"""
    results = proved(text, compositional=compositional)
    assert {name: r.verdict for name, r in results.items() if r.verdict != "valid"} == {"wrong": "falsified"}
    assert {"by contract", "by body"} <= results.keys()


def test_a_contract_that_only_exact_results_meet():
    text = """function imported sqrt(a: real) returns (r: real); (*@contract guarantee a >= 0.0 => r * r = a; *)
    node main(x: real) returns (); let check "ok" x >= 0.0 => sqrt(x) <= 3.0; tel"""
    assert proved(text)["ok"].verdict == "falsified"


def test_a_python_binding_reaches_the_proof_of_a_callee():
    text = """node size(v: real) returns (s: real); (*@contract guarantee s >= 0.0; *) let s = abs(v); tel
    node main(x: real) returns (); let check "ok" size(x) >= 0.0; tel"""
    assert proved(declared(text), compositional=True, externs={"abs": lambda x: x})["ok"].verdict == "falsified"


def test_beside_a_collection():
    text = """node main(const n: int; a: real^n; i: int) returns (); let assert 0 <= i and i < n;
      check "range" sin(a[i]) <= 1.0; check "wrong" sin(a[i]) <= 0.5; tel"""
    assert [result.verdict for result in proved(declared(text)).values()] == ["valid", "falsified"]


def test_the_libraries_of_lustrec_and_heptagon():
    lustrec = "#open <math>\nnode main(x: real) returns (ok: bool); let ok = cos(x) <= cosh(x); tel"
    heptagon = "open Mathlib fun main(x: float) returns (ok: bool) let ok = atan(x) <. 1.6 tel"
    for main in (node(lustrec, "main"), node(heptagon, "main", dialect="heptagon")):
        assert main.prove("ok", **OPTIONS).verdict == "valid"


def test_true_results_of_rows():
    step = node(stating("sqrt(x) + (0.0 -> pre exp(sqrt(x))) > y"), "main").step
    problem, _ = pose(step, step.properties)
    rows = with_true_results(problem, [{0: Fraction(x), 1: Fraction(0)} for x in (4, 2)])
    column = next(problem.circuit.ops[call.result].number for call in problem.applications if call.name == "exp")
    assert [float(row[column]) for row in rows] == pytest.approx([math.exp(2), math.exp(math.sqrt(2))])


def test_other_programs_do_not_import_the_package():
    text = "function imported f(a: real) returns (r: real); node m(x: real) returns (); let check f(x) = f(x); tel"
    script = f"import sys, lustre_py; lustre_py.loads({text!r}).node('m').prove(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], env=ENVIRONMENT, text=True).split()
    assert "lustre_py.verify.prove" in modules
    assert "lustre_py.verify.abstractions.libm" not in modules


def test_a_negative_power_of_zero_is_arbitrary():
    text = """function imported pow(a, b: real) returns (r: real);
    node n(x: real) returns ();
    let check "all" pow(x, -2.0) >= 0.0; check "defined" x <> 0.0 => pow(x, -2.0) >= 0.0; tel"""
    assert verdicts(text, solver="z3") == {"all": "falsified", "defined": "valid"}


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("numbers", "clause", "claim", "verdict", "says"),
    [
        ("exact", "r * r = x", "y * y = x", "valid", None),
        ("c", "r * r = x", "y * y = x", "falsified", "is false on doubles"),
        ("c", "r >= 0.0", "y >= 0.0", "valid", None),
        ("exact", "r <= x", "y <= x", "falsified", "is false of the real function"),
    ],
)
def test_a_contract_on_a_known_function_counts_only_as_far_as_it_is_proved(numbers, clause, claim, verdict, says):
    text = f"""function imported sqrt(x: real) returns (r: real); (*@contract assume x >= 0.0; guarantee {clause}; *)
    node m(x: real) returns (y: real); let assert 0.0 <= x and x <= 4.0; y = sqrt(x); check "p" {claim}; tel"""

    def warnings(results):
        return [found.message for found in results.diagnostics if found.severity == "warning"]

    def is_settled(results):
        return results["p"].verdict != "unknown" and not any("not proved" in text for text in warnings(results))

    results = prove_until(is_settled, node(text), "p", numbers=numbers)
    assert results["p"].verdict == verdict
    assert warnings(results) == [f"this part of the contract of `sqrt` {says}, so it is not assumed"] * bool(says)
