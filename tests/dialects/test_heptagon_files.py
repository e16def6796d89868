"""Heptagon's modules, and what is refused."""

import subprocess
import sys

import pytest

import lustre_py
from tests.support import ENVIRONMENT, expect, lsim, rejection, verdicts, warnings

SHAPES = """
type kind = Round | Square
type box = { w: int; h: int }
const unit: int = 2
fun area(b: box) returns (a: int) let a = b.w * b.h tel
fun (+++)(a, b: int) returns (c: int) let c = a + b + Shapes.unit tel
node unused() returns (o: int) let o = 0 tel
"""


def loaded(folder, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text)
    return lustre_py.load(folder / name.replace("_", "."))


def test_qualified_names(tmp_path):
    text = """node main(k: Shapes.kind) returns (o: int) var b: Shapes.box; let
      b = { Shapes.w = Shapes.unit; Shapes.h = 3 };
      o = merge k (Shapes.Round -> b.Shapes.w when Shapes.Round(k))
        (Shapes.Square -> Shapes.area(b) when Shapes.Square(k))
    tel"""
    program = loaded(tmp_path, shapes_ept=SHAPES, main_ept=text)
    expect(program.node(), {"k": "Round Square"}, {"o": "2 6"})
    assert program.names == ["main"]


def test_a_declaration_hides_an_opened_one_from_there_on(tmp_path):
    text = """open Shapes
      fun area(b: box) returns (a: int) let a = area(b) +++ unit tel
      node main(x: int) returns (o: int) let o = area({ w = x; h = 10 }) tel"""
    expect(loaded(tmp_path, shapes_ept=SHAPES, main_ept=text).node(), {"x": "1 2"}, {"o": "14 24"})


def test_an_interface_declares_external_code(tmp_path):
    interface = "type handle\nexternal fun twice(int) returns (int)\nval node later(x: int) returns (y: int)"
    loaded(tmp_path, device_epi=interface, main_ept="node main(x: int) returns (o: int) let o = Device.twice(x) tel")
    main = lustre_py.load(tmp_path / "main.ept", externs={"twice": lambda x: 2 * x}).node()
    assert list(main.run({"x": [1, 4]})["o"]) == [2, 8]


def test_lustre_includes_heptagon_that_opens_a_module(tmp_path):
    files = {
        "shapes_ept": SHAPES,
        "one_ept": "fun one() returns (o: int) let o = Shapes.unit tel",
        "two_ept": "open Shapes fun two() returns (o: int) let o = -7 / unit tel",
        "main_lus": 'include "one.ept" include "two.ept" node main() returns (o: int); let o = one() * two(); tel',
    }
    expect(loaded(tmp_path, **files).node(), {}, {"o": "-6"})


def test_modules_may_not_use_one_another(tmp_path):
    with pytest.raises(lustre_py.ProgramError, match="Main -> Other -> Main"):
        loaded(tmp_path, other_ept="open Main", main_ept="open Other")


def test_mathlib():
    text = "open Mathlib fun f(n: int) returns (y: float) let y = max_float(floor(float(n) /. 2.0), cos(0.0)) tel"
    expect(text, {"n": "0 7"}, {"y": "1.0 3.0"}, dialect="heptagon")


def test_printing_is_ignored_with_a_warning():
    text = 'open Iostream unsafe fun f(x: int) returns () let () = printf("%d\\n", x + 1) tel'
    assert warnings(text, dialect="heptagon") == ["`printf` prints nothing in lsim"]


def equation(text):
    return f"node f(x: int; r: float; c: bool; a: int^3) returns (o: int) var d: bool; let d = x > 0; {text} tel"


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (equation("o = x + r"), "`+` needs int, not real"),
        (equation("o = x /. x"), "`/.` needs real, not int"),
        (equation("o = x mod 2"), "unknown operator `mod`"),
        (equation("o = x +- 2"), "unknown operator `+-`"),
        (equation("o = x when c fby x"), "the left side of `fby` needs parentheses"),
        (equation("o = a[2..1][0]"), "this slice is empty"),
        (equation("o = fold<<2>> (+) (a, 0)"), "runs over arrays of 2 cells"),
        (equation("o = fold<<3>> (<) (a, 0)"), "the accumulator that `fold` gets back"),
        (equation("o = last x"), "`last x` has no first value"),
        (equation("o = x when d"), "which callers cannot see"),
        (equation("o = x + (x when c)"), "different clocks"),
        (equation("o = ((x when c) :: . on c on c)"), "different clocks"),
        (equation("o = { y = 1 }.y"), "no record type above has a field `y`"),
        (equation("o = Nowhere.x"), "cannot find the module `Nowhere`"),
        (equation("o = Outer.Inner.x"), "a module inside a module is not supported"),
        (equation('o = "text"'), "string"),
        (equation("() = exit(c)"), "`exit` is not supported"),
        ("const s: string = 0", "string"),
        ("external fun f(int; ...) returns (int)", "a variable number of arguments"),
        ("type t = true | false", "an enum of `true` and `false`"),
        ("node f(at: int) returns () let tel", "`at` is reserved in Heptagon"),
        ("(* (* *)", "this comment is never closed"),
        (
            "fun g<<n: int | n > 1>>() returns (o: int) let o = n tel"
            + equation("o = g<<1>>()").replace("node", " node"),
            "break this constraint",
        ),
    ],
)
def test_refusals(text, says):
    assert says in rejection(text, dialect="heptagon")


def test_plain_lustre_imports_nothing_of_it():
    script = """import sys, lustre_py
lustre_py.loads("node f(c: bool) returns (o: int when c); let o = 1 when c; tel").node()
assert not [name for name in sys.modules if "heptagon" in name or "pervasives" in name]"""
    subprocess.run([sys.executable, "-P", "-c", script], check=True, env=ENVIRONMENT)


@pytest.mark.parametrize(
    "text",
    [
        "function m(x: int) returns (y: int); let y = x div 2; --%PROPERTY y < 3;\n tel",
        "node m(x: int) returns (y: int); (*@contract guarantee y < 3; *) let y = x; tel",
    ],
)
def test_lustre_under_a_heptagon_ending_is_still_read_with_its_claims(tmp_path, text):
    (tmp_path / "old.ept").write_text(text)
    program = lustre_py.load(tmp_path / "old.ept")
    assert ["read as Lustre" in warning.message for warning in program.warnings] == [True]
    assert [result.verdict for result in program.node("m").prove().values()] == ["falsified"]
    with pytest.raises(lustre_py.ProgramError):
        lustre_py.load(tmp_path / "old.ept", dialect="heptagon")


@pytest.mark.parametrize(
    ("above", "type_", "expression", "values"),
    [
        ("", "real", "-real(x) * 2.0 + 1.0 -> 0.5", "15.0 0.5"),
        ("", "int", "([x, 1] + [x, 2])[0] / 4", "-4 1"),
        ("", "int", "[x, 2][1..0][1]", "-7 3"),
        ("type T = int; type u = T;", "u", "x", "-7 3"),
        ("node f(x: int) returns (y: int); let y = x; tel", "int", "condact(x > 0, f(x), 9)", "9 3"),
    ],
)
def test_lustre_that_parses_as_heptagon_keeps_its_meaning(tmp_path, above, type_, expression, values):
    program = loaded(tmp_path, old_ept=f"{above} node m(x: int) returns (y: {type_}); let y = {expression}; tel")
    assert ["read as Lustre" in warning.message for warning in program.warnings] == [True]
    expect(program.node(), {"x": "-7 3"}, {"y": values})


def test_what_is_wrong_as_lustre_too_gets_heptagons_error(tmp_path):
    with pytest.raises(lustre_py.ProgramError, match="cannot find the module `Nowhere`"):
        loaded(tmp_path, main_ept="node m() returns (y: int) let y = Nowhere.k tel")


@pytest.mark.parametrize(
    ("main", "dialect", "included", "half"),
    [("m.ept", "auto", "h.lus", "-4"), ("m.ept", "heptagon", "h.lus", "-4"), ("m.lus", "v6", "h.ept", "-3")],
)
def test_an_included_file_goes_by_its_own_ending(tmp_path, main, dialect, included, half):
    (tmp_path / included).write_text("node half(x: int) returns (y: int); let y = x / 2; tel")
    (tmp_path / main).write_text(f'include "{included}" node m(x: int) returns (y: int); let y = half(x); tel')
    expect(lustre_py.load(tmp_path / main, dialect=dialect).node(), {"x": "-7"}, {"y": half})


@pytest.mark.parametrize("claim", ["--!PROPERTY y > 0;", "(*!PROPERTY y > 0; *)", "/*%PROPERTY y > 0; */"])
def test_every_spelling_of_a_property_gets_a_verdict(tmp_path, claim):
    program = loaded(tmp_path, m_ept=f"node m(x: int) returns (y: int); let y = x; {claim}\n tel")
    assert verdicts(program.node()) == {"y > 0": "falsified"}


@pytest.mark.parametrize("dialect", ["auto", "heptagon"])
@pytest.mark.parametrize(
    "opening", ["(*%PROPERTI", "(*@ ensures", "(*@ contract", "(*@ guarantee", "(*! PROPERTY", "--@PROPERTY"]
)
def test_an_annotation_that_is_not_read_is_named(opening, dialect):
    text = f"node m(x: int) returns (y: int); {opening} y > 0; *)\n let y = x; tel"
    assert warnings(text, dialect=dialect) == [f"unknown annotation `{opening}` is ignored"]


def test_an_unchecked_assert_in_a_contract_is_named(tmp_path):
    (tmp_path / "m.ept").write_text(
        """node g<<n: int>>(x: int) returns () contract let () = assert(x > n) tel enforce true let tel
        node m() returns () contract enforce true let tel"""
    )
    assert "`assert(x > n)` in `g` is not checked" in lsim("prove", tmp_path / "m.ept").stderr


@pytest.mark.parametrize("other", ['include "other/uses.ept"', "package Util body const k = 2; end"])
def test_a_module_is_not_taken_for_another_of_its_name(tmp_path, other):
    (tmp_path / "other").mkdir()
    for folder, k in ((tmp_path, 1), (tmp_path / "other", 2)):
        (folder / "util.ept").write_text(f"const k: int = {k}")
        (folder / "uses.ept").write_text(f"fun f{k}() returns (y: int) let y = Util.k tel")
    with pytest.raises(lustre_py.ProgramError, match="is also named `Util`"):
        loaded(tmp_path, main_lus=f'include "uses.ept" {other}')


def test_a_module_includes_nothing(tmp_path):
    with pytest.raises(lustre_py.ProgramError, match="`include` is not supported in a module"):
        loaded(tmp_path, other_ept='include "more.ept"', main_ept="open Other")
