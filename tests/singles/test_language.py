"""Which precision each part of a program has, and where lsim warns that precisions mix."""

import numpy as np
import pytest

import lustre_py
from tests.support import expect, node, rejection, texts

F = np.float32
CALLEES = """
const TENTH = 0.1; const SUM = TENTH + 0.6; const TABLE = [0.1, 0.7]; const PAIR = {0.1, 0.7};
const DOUBLE: real = 0.1;
type point = struct { a: float32; b: real };
function same(a: float32) returns (b: float32); let b = a; tel
function wide(a: real) returns (b: real); let b = a; tel
function both(a: float32) returns (b: float32; c: real); let b = a; c = real(a); tel
function add(a, b: float32) returns (c: float32); let c = a + b; tel
function fixed(const k: float32) returns (b: float32); let b = k + 0.6; tel
function static<<const k: float32>>() returns (b: float32); let b = k + 0.6; tel
function larger<<type T>>(a, b: T) returns (c: T); let c = if a > b then a else b; tel
"""
SUM = str(F(0.1) + F(0.6))  # which is not the single nearest to 0.7


def program(value, type_="float32"):
    ports = f"(x: float32; d: real; c: bool) returns (y: {type_})"
    return lustre_py.loads(f"--%PERIOD 100 ms;\n{CALLEES}node main{ports}; let y = {value}; tel")


def result(loaded):
    return texts(loaded.node().run({"x": [0.6], "d": [0.6], "c": [True]}), "y")


@pytest.mark.parametrize(
    "value",
    [
        "0.1 + 0.6",
        "x + 0.1",
        "0.1 + x",
        "0.1f + x",
        "SUM",
        "TENTH + x",
        "PERIOD + x",
        "TABLE[0] + x",
        "TABLE[if c then 0 else 1] + 0.6",
        "1 / 10.0 + x",
        "10.0 ** -1 + x",
        "(if c then 0.1 else 0.2) + x",
        "(0.1 -> 0.2) + x",
        "(0.1 fby x) + x",
        "(merge c (true -> 0.1 when c) (false -> x when not c)) + x",
        "[0.1, x][0] + x",
        "([0.1] | [x])[0] + x",
        "(0.1^2 + x^2)[1]",
        "((0.1^2)[1 := x])[0] + x",
        "point { a = 0.1; b = 0.1 }.a + x",
        "same(0.1 + 0.6)",
        "fixed(0.1)",
        "static<<0.1>>()",
        "larger(0.1, -x) + x",
        "condact(c, add(0.1, x), 0.0)",
        "condact(not c, same(x), 0.1 + 0.6)",
        "red<<+, 1>>(0.1, [x])",
        "red<<add, 2>>(0.0, [0.1, 0.6])",
        "(map<<add, 2>>(TABLE, x^2))[0]",
        "float32(0.1 + 0.6)",
        "float32(d) + 0.1",
        "(d: float32) + 0.1",
    ],
)
def test_a_literal_takes_the_precision_of_its_context(value):
    loaded = program(value)
    assert (result(loaded), loaded.warnings) == (SUM, [])


@pytest.mark.parametrize(
    ("value", "type_", "expected", "warnings"),
    [
        ("d + 0.1", "float32", "0.7", ["rounded"]),
        ("x + 0.1", "real", repr(float(F(0.1) + F(0.6))), ["widened"]),
        ("x + d", "real", repr(float(F(0.6)) + 0.6), ["widened"]),
        ("x + DOUBLE", "real", repr(float(F(0.6)) + 0.1), ["widened"]),
        ("x + real(0.1)", "real", repr(float(F(0.6)) + 0.1), ["widened"]),
        ("if c then x else d", "real", repr(float(F(0.6))), ["widened"]),
        ("larger(x, d)", "real", repr(float(F(0.6))), ["widened"]),
        ("wide(x)", "float32", "0.6", ["widened", "rounded"]),
        ("fixed(DOUBLE)", "float32", SUM, ["rounded"]),
        ("[both(x)][1]", "real", repr(float(F(0.6))), ["widened"]),
        ("red<<add, 1>>(d, [0.1])", "real", repr(float(F(0.1) + F(0.6))), ["rounded", "widened"]),
        ("x = d", "bool", "f", ["widened"]),
        ("0.1 + 0.6", "real", "0.7", []),
        ("real(x)", "real", repr(float(F(0.6))), []),
    ],
)
def test_mixing_converts_with_a_warning(value, type_, expected, warnings):
    loaded = program(value, type_)
    assert result(loaded) == expected
    assert [warning.message.split()[3] for warning in loaded.warnings] == warnings


def test_a_rational_is_rounded_once():
    """By way of a double, both would go to the even neighbour."""
    text = "node n(i: int) returns (a, b: float32); let a = 16777217.0000000001; b = float32(i); tel"
    expect(text, {"i": str(2**57 + 2**33 + 1)}, {"a": "16777218.0", "b": "1.441152e+17"})


def test_records_tuples_and_clocked_results_convert_part_by_part():
    text = f"""{CALLEES}
    type other = struct {{ a: real; b: float32 }};
    node sampled(x: float32) returns (c: bool; y: float32 when c); let c = x > 0.0; y = x when c; tel
    node main(x: float32) returns (r: other; t: [float32, real]; u: real; v: float32; c: bool; w: real when c);
    let r = point {{ a = x; b = 0.1 }}; t = PAIR; (u, v) = both(x); (c, w) = sampled(x); tel"""
    wide = "0.10000000149011612"
    outputs = {"r.a": wide, "r.b": "0.1", "t.%0": "0.1", "t.%1": "0.7", "u": wide, "v": "0.1", "w": wide}
    expect(text, {"x": "0.1"}, outputs)


def test_contracts_states_and_constants_convert():
    loaded = lustre_py.loads("""
    const D: real = 0.5; const S: float32 = D;
    contract above(const k: float32; a: real) returns (b: real); let guarantee b >= a + k; tel
    node main(x: float32) returns (y: float32);
    (*@contract import above(0.5, x) returns (y); *)
    let y = x + S; tel""")
    assert 2 in [warning.span.line for warning in loaded.warnings]
    assert [result.verdict for result in loaded.node().prove().values()] == ["valid"]


def test_collections_hold_singles():
    text = """node main(x: float32; const n: int) returns (has: bool; m: map<int, float32>; a: real^n);
    var s: set<float32>; b: float32^n;
    let s = {0.1, 0.5}; has = x in s and x in {0.1}; m = map[1 := 0.1][2 := 0.6]; b = x^n; a = b; tel"""
    trace = node(text, dialect="kind2-v3").run({"x": [0.1], "n": 1})
    assert (texts(trace, "has"), texts(trace, "a")) == ("t", "[0.10000000149011612]")
    assert "0.1" in texts(trace, "m") and "0.10" not in texts(trace, "m")


def test_heptagon_has_singles_too():
    text = "node main(x: float32) returns (y: float32) let y = fold<<1>> (+.)([x], 0.1) *. 1.0; tel"
    expect(text, {"x": "0.6"}, {"y": SUM}, dialect="heptagon")


def test_the_flag_makes_every_real_single():
    text = """function imported sin(x: real) returns (y: real);
    const K: real = 0.1;
    node main(x: real; i: int) returns (y: float64; s, r: real; f: int);
    let y = x + K; s = sin(x); r = real(i); f = floor(x * 100.0); tel"""
    expect(text, {"x": "0.6", "i": "16777217"}, {"y": SUM, "s": "0.5646425", "r": "16777216.0"}, real="float32")
    assert lustre_py.loads(text, real="float32").warnings == []


def test_a_constant_argument_is_computed_in_singles():
    text = """function hold(const k: real) returns (y: real); let y = k; tel
    node main() returns (y: real); let y = hold(0.1 + 0.6); tel"""
    expect(text, {}, {"y": SUM}, real="float32")


def test_exact_runs_have_one_precision():
    assert (
        texts(program("x + d + 0.1").node().run({"x": ["0.6"], "d": ["1/3"], "c": [True]}, exact=True), "y") == "31/30"
    )


def test_errors():
    assert "must be float32, but this is int" in rejection("node n(i: int) returns (y: float32); let y = i; tel")
    assert "rounded to a float32" in rejection("node n(x: real) returns (y: float32); let y = x; tel", strict=True)
    with pytest.raises(lustre_py.UsageError, match="`double` or `float32`"):
        lustre_py.loads("", real="half")
