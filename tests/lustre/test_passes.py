"""Each pass on its own, through what it prints."""

import pytest

import lustre_py
from lustre_py.lustre.printing import passes
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.loader import parse_with_includes
from lustre_py.lustre.syntax.parser import parse
from lustre_py.source import Source

PROGRAM = """const k = 2;
node n(c: bool; x: int) returns (y, z: int);
(*@contract assume x > 0; guarantee y > 0; *)
let
  y = merge(c; x + k when c; 1 when not c);
  automaton state A var k: int; do k = x; z = k; until c then B state B do z = 0; end;
tel"""


@pytest.fixture(scope="module")
def printed():
    return passes(parse_with_includes(Source("p", PROGRAM)), "n")


def lines(text):
    return [line.strip() for line in text.splitlines()]


def test_the_dialect_pass_leaves_one_spelling_of_merge(printed):
    assert "Merge POSITIONAL" in lines(printed["parse"]) and "Merge MERGE" in lines(printed["dialect"])
    order = {name: printed[name].index("When") < printed[name].index("Binary +") for name in ("parse", "dialect")}
    assert order == {"parse": False, "dialect": True}


def test_each_use_is_tied_to_its_innermost_declaration(printed):
    assert {"5:20 k -> Constant 1:7", "6:47 k -> Variable 6:25"} <= set(lines(printed["resolve"]))


def test_each_expression_has_a_type_and_then_a_clock(printed):
    assert "Infix <int> PLUS" in lines(printed["types"]) and " on " not in printed["types"]
    assert {"When <int> on c", "When <int> on not c", "Merge <int> True"} <= set(lines(printed["clocks"]))


@pytest.mark.parametrize(
    ("before", "after", "construct"),
    [("clocks", "automata", "Automaton"), ("automata", "blocks", "Switch"), ("blocks", "contracts", "Claim")],
)
def test_each_pass_removes_its_construct(printed, before, after, construct):
    assert [any(line.startswith(construct) for line in lines(printed[name])) for name in (before, after)] == [
        True,
        False,
    ]


def test_a_contract_becomes_obligations_and_then_scalars(printed):
    claims = [line for line in lines(printed["contracts"]) if line.startswith("Obligation")]
    assert claims == [
        "Obligation ASSUMED PROPERTY assume x > 0 ASSUMPTION",
        "Obligation OWED PROPERTY guarantee y > 0 GUARANTEE",
    ]
    assert "int const 2" in printed["scalarise"]


BROKEN = """node a(x: int) returns (y, z: int); let y = x +; z = x; tel
node b(x int) returns (y: int); let y = x; tel
node c(x: int) returns (y: int); let y = b(x) + a(x); z = 1 ? 2; tel
node d(x: int) returns (y: bool); let y = x; tel"""


def test_broken_text_leaves_holes_in_a_whole_tree():
    a, b, _, d = parse(Source("p", BROKEN), errors := [])
    assert [type(part) for part in (*a.body, b, d)] == [tree.Hole, tree.Equation, tree.Hole, tree.Node]
    assert len(errors) == 3


def test_a_slip_hides_no_other_error_and_causes_none():
    with pytest.raises(lustre_py.ProgramError) as caught:
        lustre_py.loads(BROKEN)
    found = [(diagnostic.span.line, diagnostic.message) for diagnostic in caught.value.diagnostics]
    assert [line for line, _ in found] == [1, 2, 3, 4] and "must be bool" in found[-1][1]
