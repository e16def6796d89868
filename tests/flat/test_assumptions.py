"""An assertion that is nil excludes no input, in proofs as in runs."""

import re

import pytest

from lustre_py.flat.assumptions import excusing_nil
from tests.support import lsim, node, verdicts

# Each excludes d = 0 if its nil is taken for a number, since no number makes it true there.
NIL_AT_ZERO = [
    "d * (x div d) > 0",
    "d * (x mod d) > 0",
    "d * [5, 6][d - 1] > 0",
    "d * pre x > 0",
    "d * current (x when c) > 0",
    "d * f(x div d) > 0",
    "x > 0 and (d * (x div d) > 0 or x < 0)",
]
IMPORTED = "function imported f(a: int) returns (b: int);\n"


def program(body, contract=""):
    return f"{IMPORTED}node m(x, d: int; c: bool) returns (y: int); {contract} {body} tel\n"


@pytest.mark.parametrize("numbers", ["exact", "c"])
@pytest.mark.parametrize("condition", NIL_AT_ZERO)
def test_an_input_that_makes_an_assertion_nil_is_admitted(condition, numbers):
    text = program(f'let assert {condition}; y = 0; check "p" d <> 0;')
    assert verdicts(text, numbers=numbers) == {"p": "falsified"}


def test_so_it_is_for_a_contract_a_callee_and_a_choice():
    condition = NIL_AT_ZERO[0]
    contract = f"(*@contract assume {condition}; guarantee y <> 0; *)"
    assert node(program("let y = d;", contract)).prove().verdict == "falsified"
    callee = f"node g(x, d: int) returns (y: int); let assert {condition}; y = d; tel\n"
    assert verdicts(callee + program('let y = g(x, d); check "p" y <> 0;')) == {"p": "falsified"}
    assert verdicts(program(f'let y = any {{ v: int | {condition} }}; check "p" d <> 0;')) == {"p": "falsified"}


def test_so_it_is_for_a_cell_of_a_collection():
    text = 'node m(const n: int; a: int^n; i: int) returns (); let assert (n - i) * a[i] > 0; check "p" i <> n; tel'
    assert verdicts(text) == {"p": "falsified"}


def test_on_doubles_a_cast_of_an_infinity_is_nil():
    text = 'node m(x: real) returns (); var k: int; let k = floor(x * x); assert k < k; check "p" false; tel'
    assert verdicts(text) == {"p": "valid"}
    assert verdicts(text, numbers="c") == {"p": "falsified"}


def test_the_part_that_is_not_nil_is_still_assumed():
    text = program('let assert x > 0 and x div d > 1; y = 0; check "p" x > 0; check "q" d > 0 => x > d;')
    assert verdicts(text) == {"p": "valid", "q": "valid"}
    assert verdicts(program('let assert x > pre x; y = 0; check "p" true -> x > pre x;')) == {"p": "valid"}


def test_an_assertion_restricts_a_first_value_but_not_a_quotient():
    body = 'var k: int; let k = {}; assert k > 0; y = 0 -> pre y + k; check "p" y >= 0;'
    assert verdicts(program(body.format("pre k"))) == {"p": "valid"}
    assert verdicts(program(body.format("pre x"))) == {"p": "valid"}
    assert verdicts(program(body.format("x div d"))) == {"p": "falsified"}


def test_a_first_value_that_no_assertion_reads_stays_free():
    text = program('let assert d * pre x > 0; y = pre d; check "p" (d <> 0 or y > 0) -> true;')
    assert verdicts(text) == {"p": "falsified"}


def test_a_guarantee_is_assumed_of_any_argument():
    callee = "node imported g(a: int) returns (b: int); (*@contract guarantee b > a; *)\n"
    assert verdicts(callee + program('var q: int; let q = x div d; y = g(q); check "p" y > q;')) == {"p": "valid"}


@pytest.mark.sampled
@pytest.mark.parametrize("value", ["x div d", "f(x div d)"])
@pytest.mark.parametrize("numbers", ["exact", "c"])
def test_a_recorded_nil_breaks_no_assertion_in_the_replay(tmp_path, numbers, value):
    (file := tmp_path / "m.lus").write_text(program(f'let y = {value}; assert y > 0; check "p" y > 0;'))
    lsim("prove", file, "--numbers", numbers, "--cex", tmp_path / "cex.csv", code=40)
    told = lsim("run", file, "--input", tmp_path / "cex.csv").stderr
    assert "`p` is false at step 0" in told
    assert not re.search("assertion .* at step", told)


def test_a_step_function_whose_assertions_cannot_be_nil_is_left_alone():
    step = node(program("let assert true -> x > pre x; assert x div 2 > 0; y = pre x div d;")).step
    assert excusing_nil(step, step.properties, on_doubles=True)[0] is step
