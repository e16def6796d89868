"""What lustrec's constructs do. The expected values follow its parser, its clock calculus and the C that it writes."""

import math

import pytest

import lustre_py
from tests.support import expect, lsim, node, rejection, texts, verdicts, warnings

LUSTREC = {"dialect": "lustrec"}
COUNT = "node count(by: int) returns (n: int); let n = by -> pre n + by; tel\n"


@pytest.mark.parametrize(
    ("type_", "expression", "values"),
    [
        ("int", "x / 2", "-3 3"),
        ("int", "x div -2", "3 -3"),
        ("int", "x mod 2", "-1 1"),
        ("int", "x mod -2", "-1 1"),
        ("int", "-7 / 2", "-3 -3"),
        ("real", "7.0 div 2.0", "3.5 3.5"),
        ("bool", "not x < 0", "f t"),
        ("bool", "x!=7", "t f"),
        ("bool", "x > 0 || x < 0 && false", "f t"),
        ("bool", "false => false => false", "t t"),
        ("int", "0 fby x + 1", "0 -6"),
        ("int", "1 (* a (* nested *) comment *) + x", "-6 8"),
        ("int", "((*! /inlining/: true; *) x)", "-7 7"),
    ],
)
def test_precedence_and_division(type_, expression, values):
    text = f"node m(x: int) returns (y: {type_}); let y = {expression}; tel"
    expect(text, {"x": "-7 7"}, {"y": values}, **LUSTREC)


def test_division_truncates_in_proofs_too():
    text = "node m(x: int) returns (ok: bool); let ok = (-x) / 3 = -(x / 3); --!PROPERTY: ok;\ntel"
    assert verdicts(node(text, **LUSTREC)) == {"ok": "valid"}
    assert verdicts(text) == {"ok": "falsified"}


def test_syntax_that_could_be_a_slip_chooses_lustrec_with_a_warning():
    text = "node m(x: int) returns (y: int); let y = if x != 0 then x / 2 else 0; tel"
    expect(text, {"x": "-7"}, {"y": "-3"})
    assert ["only lustrec reads this" in message for message in warnings(text)] == [True]
    assert not warnings("#open <conv>\n" + text)
    assert warnings("-- state one: not an automaton\n" + text)
    assert warnings("/* state two: nor this */" + text)
    assert "cannot find the module" in rejection("#open <nowhere>\n" + text)
    assert "`#open` is lustrec's" in rejection("#open <conv>", dialect="v6")


def test_when_samples_all_before_it_and_local_clocks_are_inferred():
    text = f"""{COUNT} node m(c: bool clock; x: int) returns (y: int); var slow, sum: int;
    let
      slow = x + 1 when c;
      sum = count(slow);
      y = merge c (true -> count(sum)) (false -> -x whenot c);
    tel"""
    expect(text, {"c": "t f t", "x": "1 2 3"}, {"slow": "2 _ 4", "sum": "2 _ 6", "y": "2 -2 8"})


def test_enum_clocks_and_clocks_on_clocks():
    text = """type gear = enum { Low, High };
    node m(g: gear clock; c: bool clock when High(g); x: int when High(g) when c) returns (y: int);
    let y = merge g (Low -> 0) (High -> merge c (true -> x + (1 when true(c))) (false -> 9 when false(c))); tel"""
    trace = node(text).run({"g": ["Low", "High", "High"], "c": [None, True, False], "x": [None, 4, None]})
    assert texts(trace, "y") == "0 5 9"


def test_every_resets_before_the_step_and_takes_all_that_follows():
    text = f"""{COUNT} node m(a, b: bool) returns (y, z: int);
    let y = 10 + count(1) every a or b; z = (count(1) every a) + 10; tel"""
    expect(text, {"a": "f f t f f", "b": "f f f f t"}, {"y": "11 12 11 12 11", "z": "11 12 11 12 13"})


def test_constants_structs_arrays_and_fbyn():
    text = """type point = struct { x: int; y: real; };
    const origin = { x = -1, y = 2.5 };
    node fill(const n; v: int) returns (a: int^n); let a = v^n; tel.
    node m(v: int) returns (p: point; late, last: int);
    var current: int^3; const k = 2; any: int;
    let p = origin; current = fill(3, v); any = current[k]; last = any; late = fbyn(v, 2, 0); tel;"""
    expect(text, {"v": "1 2 3"}, {"p.x": "-1 -1 -1", "last": "1 2 3", "late": "0 0 1"}, **LUSTREC)


def test_an_int_among_reals_is_widened_with_a_warning():
    text = "#open <conv>\nnode m(n: int) returns (y: real); let y = n / 2 * 0.5 + n; tel"
    expect(text, {"n": "-3 5"}, {"y": "-3.5 6.0"})
    assert set(warnings(text)) == {"this int is among reals, and is read as a real"}


@pytest.mark.parametrize(
    ("call", "values"),
    [
        ("real_to_int(x)", "-2 -1 0 0 2"),
        ("_Floor(x)", "-3 -2 0 0 2"),
        ("_Ceiling(x)", "-2 -1 1 1 3"),
        ("_Round(x)", "-3 -1 0 1 3"),
        ("real_to_int(_floor(x) + _ceil(x) + _round(x) + trunc(x) + fabs(int_to_real(-10)))", "0 5 11 12 20"),
    ],
)
def test_conversions_round_as_c_does(call, values):
    text = f"#open <conv>\nnode m(x: real) returns (y: int); let y = {call}; tel"
    expect(text, {"x": "-2.5 -1.25 0.49999999999999994 0.5 2.5"}, {"y": values})


def test_floor_and_ceil_are_the_c_librarys():
    text = "#open <math>\nnode m(x: real) returns (down, up: real); let down = floor(x); up = ceil(x); tel"
    expect(text, {"x": "-0.5 1e300 inf"}, {"down": "-1.0 1e+300 inf", "up": "-0.0 1e+300 inf"})
    assert "LSIM_LIMIT(" not in node(text).emit("c").partition("m_step(")[2]
    assert node(text).run({"x": ["0.99999999999999999999"]}, exact=True)["down"].tolist() == [0]


def test_the_maths_library_runs():
    names = ["sqrt", "exp", "erf", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh"]
    names += ["tanh", "asinh", "atanh"]
    body = " ".join(f"y_{name} = {name}(x);" for name in names) + " z = acosh(1.0) + pow(x, 2.0) + atan2(0.0, x);"
    main = node(f"#open <math>\nnode m(x: real) returns (z, y_{', y_'.join(names)}: real); let {body} tel")
    expect(main, {"x": "0.25"}, {"z": "0.0625"} | {f"y_{name}": repr(getattr(math, name)(0.25)) for name in names})


def test_proofs_know_the_roundings_and_that_the_rest_are_functions():
    text = """#open <conv>
    node m(x, y: real) returns (near, inwards, same: bool);
    let
      near = fabs(round(x) - x) <= 0.5;
      inwards = fabs(int_to_real(real_to_int(x))) <= fabs(x);
      same = x = y => sin(x) = sin(y);
    tel"""
    assert set(verdicts(text, "near", "inwards", "same").values()) == {"valid"}


@pytest.mark.parametrize("rule", ["euclid", "trunc"])
def test_simulink_remainders(rule):
    text = """#open <simulink_math_fcn>
    node m(a, b: int; x, y: real) returns (i, j: int; r, s: real);
    let i = rem_int(a, b); j = mod_int(a, b); r = rem_real(x, y); s = mod_real(x, y); tel"""
    inputs = {"a": "7 -7 7 -7 7", "b": "2 2 -2 -2 0", "x": "7.5 -7.5 7.5 -7.5 7.5", "y": "2 2 -2 -2 0"}
    outputs = {"i": "1 -1 1 -1 nil", "j": "1 -1 -1 -1 7", "r": "1.5 -1.5 1.5 -1.5 0.0", "s": "1.5 0.5 -0.5 -1.5 7.5"}
    expect(text, inputs, outputs, int_div=rule)


def test_open_finds_a_source_or_else_a_header(tmp_path):
    (tmp_path / "own.lus").write_text("function half(x: int) returns (y: int); let y = x / 2; tel")
    (tmp_path / "own.lusi").write_text("function half(x: int) returns (y: int);")
    (tmp_path / "board.lusi").write_text(
        "function cbrt(x: real) returns (y: real) prototype C lib m;\n"
        "(*@ ensures v >= 0; *)\nnode sensor(on: bool) returns (v: int);\n"
        "--@ ensures v < 0;\nnode other(on: bool) returns (v: int);"
    )
    (tmp_path / "m.lus").write_text(
        '#open "own"\n#open "board"\nnode m(b: bool) returns (ok: bool);\n'
        "let ok = half(-7) = -3 and sensor(b) > other(b);\n--%PROPERTY ok;\ntel"
    )
    assert verdicts(lustre_py.load(tmp_path / "m.lus").node("m"))["ok"] == "valid"
    lsim("check", tmp_path / "board.lusi")


def test_specifications_before_a_node():
    text = """node small(n: int) returns (ok: bool); let ok = n < 10; tel
    (*@ requires x >= 0;
        ensures y > x;
        observer small(y);
        behavior zero: assumes x = 0; ensures y = 1;
        behavior one: assumes x > 0; assumes x < 2; ensures y = 3; *)
    --@ ensures forall k: int; k < 0 => k < y; -- a remark
    node m(x: int) returns (y: int); let y = x + 1; tel"""
    assert verdicts(node(text, **LUSTREC)) == {
        "ensures y > x": "valid",
        "observer small(y)": "falsified",
        "zero::ensures y = 1": "valid",
        "one::ensures y = 3": "falsified",
        "ensures forall k: int; k < 0 => k < y": "valid",
    }
    assert any("@ requires` is ignored" in message for message in warnings(text))


def test_contracts_of_later_releases():
    text = """(*@ contract grows(x: int) returns (y: int); let guarantee "up" y > x; tel
        contract stays(x: int) returns (y: int); let guarantee "same" y = x; tel *)
    node m(x: int) returns (y: int);
    (*@ contract import grows(x) returns (y); import stays(x) returns (y); guarantees y != 0; *)
    let y = x + 1; (*! MAIN: true; *) tel"""
    found = verdicts(node(text, **LUSTREC))
    assert found == {"grows::up": "valid", "stays::same": "falsified", "guarantees y != 0": "falsified"}


def test_an_annotation_that_is_ignored_is_named():
    text = 'node m(x: int) returns (y: int); let y = x; --! /machine_types/: (x, "int8");\n --! a remark\n tel'
    assert warnings(text, **LUSTREC) == ['unknown annotation `--! /machine_types/: (x, "int8");` is ignored']


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("#open <mpfr_lustre>", "`mpfr_lustre` is not supported"),
        ("#open <nowhere>", "cannot find the module `nowhere`"),
        ("node m(x: int) returns (y: int); var z; let y = x; tel", "without a type is not supported"),
        ("node m(x: int) returns (y: int); (*@ var z = x; *) let y = x; tel", "without a type is not supported"),
        ('node m(x: int) returns (y: int); let y = "a"; tel', "strings are not supported"),
        ("node m(x: int) returns (y: int); let y = fbyn(x, x, 0); tel", "`fbyn` must be a literal"),
        ("const c = { a = 1 };", "no struct"),
        ("(*@ ensures true; *) const c = 1;", "belongs to no node"),
        ("(* (* *)", "comments nest"),
        ("node m() returns (y: int); let automaton a state A: var const k = 1; let y = k; tel tel", "in a state"),
    ],
)
def test_what_is_not_read_is_refused_by_name(text, says):
    assert says in rejection(text, **LUSTREC)


def test_an_opened_module_is_lustrec_whoever_includes_its_opener(tmp_path):
    half = "function half(x: int) returns (y: int); let y = x / 2; tel"
    (tmp_path / "own.lus").write_text(half)
    (tmp_path / "plain.lus").write_text(half.replace("half", "lower_half"))
    (tmp_path / "opener.lus").write_text('#open "own"')
    (tmp_path / "m.lus").write_text(
        'include "opener.lus" include "plain.lus"\n'
        "node m(x: int) returns (y, z: int); let y = half(x); z = lower_half(x); tel"
    )
    expect(lustre_py.load(tmp_path / "m.lus").node(), {"x": "-7"}, {"y": "-3", "z": "-4"})


def test_a_specification_is_not_assumed_of_the_bodiless_function_above_it():
    text = """function g(x: int) returns (y: int);
    (*@ (* of m *) ensures y > 0; *)
    node m(x: int) returns (y: int); let y = g(x); tel"""
    assert verdicts(node(text, **LUSTREC)) == {"ensures y > 0": "falsified"}


def test_a_specification_that_is_not_read_is_named(tmp_path):
    text = "node f(x: int) returns (y: int); let y = x; tel"
    assert "unknown annotation" in warnings("(*@\n invariant y > 0; *)" + text, **LUSTREC)[0]
    (tmp_path / "own.lus").write_text(text)
    (tmp_path / "own.lusi").write_text("(*@ ensures y > 0; *) node f(x: int) returns (y: int);")
    (tmp_path / "m.lus").write_text('#open "own"')
    assert ["specification is ignored" in w.message for w in lustre_py.load(tmp_path / "m.lus").warnings] == [True]


def test_no_clock_of_a_list_is_dropped():
    text = """node m(b, c: bool clock; d: bool clock) returns (y: int); var k: int whenot c when d;
    let k = 0 -> pre k + 1; y = merge c (true -> -1) (false -> merge d (true -> k) (false -> -2)); tel"""
    expect(text, {"b": "t t t t", "c": "f t f f", "d": "t _ f t"}, {"y": "0 -1 -2 1"})
    assert "is on another" in rejection(text.replace("d: bool clock", "d: bool clock when b"), **LUSTREC)


def test_a_local_takes_its_clock_from_a_callee():
    text = """node down(c: bool clock; x: int) returns (y: int when c); let y = x when c; tel
    node m(c: bool clock; x: int) returns (y: int); var k: int; let k = down(c, x); y = x; tel"""
    expect(text, {"c": "t f", "x": "1 2"}, {"k": "1 _"})
