"""Each solver takes all that lsim writes, and no inexact value of theirs becomes a verdict."""

import pytest

from lustre_py.verify.smt.solver import command
from tests.support import node, verdicts


@pytest.fixture(params=["z3", "yices", "cvc5", "pysmt", "auto"])
def solver(request):
    if request.param != "auto" and not command(request.param):
        pytest.skip(f"{request.param} is not installed")
    return request.param


ROOTS = """
node roots(x: real) returns (n: int; kept: real);
let
  n = 0 -> pre n + 1;
  kept = 0.0 -> pre x;
  check "root" x * x <> 2.0;
  check "late_root" n < 1 or kept * kept <> 3.0;
  check "early" n < 3;
  check "counts" n >= 0;
tel
"""


@pytest.mark.sampled
def test_an_irrational_counterexample_costs_no_other_verdict(solver):
    results = node(ROOTS).prove(solver=solver, engines=["kind"], timeout=600)
    found = {name: result.verdict for name, result in results.items()}
    assert found == {"root": "unknown", "late_root": "unknown", "early": "falsified", "counts": "valid"}
    assert (results["root"].depth, results["late_root"].depth) == (0, 1)
    assert sum("irrational" in note.message for note in results.diagnostics) == 2


@pytest.mark.sampled
def test_induction_does_not_rest_on_a_base_case_that_fails_irrationally(solver):
    program = """node first(x: real) returns (n: int);
    let n = 0 -> pre n + 1; check "root" (x * x <> 2.0) -> true; check "early" n < 6; tel"""
    assert verdicts(program, solver=solver, engines=["kind"]) == {"root": "unknown", "early": "falsified"}


def test_a_rational_counterexample_is_found_beside_irrational_ones(solver):
    program = 'node ring(x, y: real) returns (); let check "off" x * x + y * y <> 2.0; tel'
    assert verdicts(program, solver=solver, engines=["bmc"]) == {"off": "falsified"}


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("inputs", "claim", "only_failure"),
    [
        ("x: uint8", "int(x) <> 146", 146),
        ("x: int8", "int(x) <> -110", -110),
        ("x: int8", "int(x) <> -128", -128),
        ("x: uint64", "int(x) <> 18446744073709551615", 2**64 - 1),
        ("x: subrange [256, 511] of int", "uint8(x) <> uint8(146)", 402),
        ("x: subrange [-256, -1] of int", "int8(x) <> int8(3)", -253),
        ("x: subrange [-3, 3] of int", "int32(x) <> int32(-2)", -2),
        ("x: int8", "int16(x) <> int16(-3) or uint16(uint8(x)) <> uint16(253)", -3),
        ("x: uint8", "(x lsh uint8(1)) <> uint8(6) or (x rsh uint8(7)) = uint8(0)", 131),
        ("x: uint8", "x div uint8(7) <> uint8(20) or x mod uint8(7) <> uint8(6)", 146),
        ("x: int8", "x div int8(7) <> int8(-2) or x mod int8(7) <> int8(-1)", -15),
        ("x: int", "x div -7 <> 2 or x mod -7 <> 1", -13),
        ("x: int", "floor(real(x) / 2.0) <> -2 or x mod 2 = 0", -3),
    ],
)
def test_each_solver_gives_an_operator_its_meaning(solver, inputs, claim, only_failure):
    program = f"""node main({inputs}) returns ();
    let check "fails" {claim}; check "only_there" ({claim}) or int(x) = {only_failure}; tel"""
    results = node(program).prove(solver=solver, engines=["kind"], timeout=600)
    assert (results["fails"].verdict, results["only_there"].verdict) == ("falsified", "valid")
    assert results["fails"].table.columns[0] == [only_failure]


def test_a_nonlinear_problem_may_mix_integers_and_reals(solver):
    program = 'node mixed(x: real; n: int) returns (); let check "square" n <> 1 or x * x >= real(n) - 1.0; tel'
    assert verdicts(program, solver=solver, engines=["kind"]) == {"square": "valid"}
