from contextlib import closing

import pytest

import lustre_py
from lustre_py.verify.realizability.decide import decide_all
from lustre_py.verify.realizability.host import Host
from tests.patience import patiently
from tests.realizing.games import compare
from tests.support import lsim

YES, NO, OPEN = "realizable", "unrealizable", "unknown"


def contract(items, ports="(x: int) returns (y: int)", before=""):
    return f"{before}\nnode imported n{ports};\n(*@contract {items} *)"


def annotated(given, body):
    return f"node n(x: int; y: subrange [0, 9] of int) returns (); let --%REALIZABLE {given};\n{body} tel"


def body(equations, before=""):
    return f"{before}\nnode n(x: int) returns (y, z: int); let {equations} tel"


FUNCTION = "function imported f(a: int) returns (b: int);"
LESS = "node less(a: int) returns (b: int); let b = any {v: int | v < a and a > 0}; tel"
CASES = {
    "only the first step fails": (contract("guarantee (y < x and y > x) -> true;"), [NO]),
    "no integer between": (contract("guarantee x < y and y < x + 1;"), [NO]),
    "a real between": (contract("guarantee x < y and y < x + 1.0;", "(x: real) returns (y: real)"), [YES]),
    "halves": (contract("assume x mod 2 = 0; guarantee 2 * y = x;"), [YES]),
    "an assumption on a past output": (contract("assume true -> x = pre y; guarantee true -> x = 3;"), [YES]),
    "a circular assumption": (contract("assume y = x; guarantee x = 3;"), [NO]),
    "an any that copies an output": (contract("guarantee any {v: int | v = y + 1} < y;"), [NO, YES]),
    "and is used well": (contract("guarantee any {v: int | v = y + 1} > x;"), [YES, YES]),
    "an any above an output": (contract("guarantee any {v: int | v >= y} < y;"), [NO, YES]),
    "an any that the component cannot count on": (contract("guarantee any {v: int | v >= y} = y;"), [OPEN, YES]),
    "an any in a callee copies an output": (
        contract(
            "guarantee copy(y) <> y;", before="node copy(a: int) returns (b: int); let b = any {v: int | v = a}; tel"
        ),
        [NO, YES],
    ),
    "an assumption through an any": (contract("assume any {v: int | v = y} = x; guarantee x = 3;"), [NO]),
    "a choose that copies an output": (contract("guarantee choose {v: int | v = y} < y;"), [NO, YES]),
    "a choose of an input is one function": (
        contract(
            "guarantee twin(x) = twin(x + 0);",
            before="function twin(a: int) returns (b: int); let b = choose {v: int | v > a}; tel",
        ),
        [YES, YES, YES],
    ),
    "an empty choose": (body("y = choose {v: int | 0 < v and v < x}; z = choose {v: int | v > x};"), [NO, YES]),
    "an undefined pre is not chosen": (contract("guarantee pre y = 0;"), [NO]),
    "a counter": (contract("var c: int = 0 -> pre c + 1; guarantee 0 <= y and y <= c;"), [YES]),
    "a late dead end": (contract("var c: int = 0 -> pre c + 1; guarantee c <= y and y < 5;"), [NO]),
    "an enum has no other value": (
        contract("guarantee y <> A and y <> B;", "() returns (y: E)", "type E = enum {A, B};"),
        [NO],
    ),
    "an enum input": (contract("guarantee y = x;", "(x: E) returns (y: E)", "type E = enum {A, B};"), [YES]),
    "words": (contract("guarantee y > x;", "(x: uint8) returns (y: uint8)"), [NO]),
    "a clock": (contract("guarantee (y > 0) and (false when c);", "(c: bool) returns (y: int when c)"), [NO]),
    "an idle clock": (
        contract("assume not c; guarantee (y > 0) and (y < 0);", "(c: bool) returns (y: int when c)"),
        [YES],
    ),
    "modes clash": (contract("mode a (require x >= 0; ensure y = 1;); mode b (require x <= 0; ensure y = 2;);"), [NO]),
    "modes need not cover": (contract("mode a (require x > 0; ensure y = 1;);"), [YES]),
    "a constant input": (contract("guarantee true -> pre y = k;", "(const k: int) returns (y: int)"), [YES]),
    "a function of an input": (contract("guarantee y = f(x);", before=FUNCTION), [YES]),
    "a function of an output": (contract("guarantee y = f(y);", before=FUNCTION), [OPEN]),
    "a function keeps its results": (contract("guarantee true -> f(0) = pre f(0);", before=FUNCTION), [OPEN]),
    "an unbounded quantifier": (contract("guarantee forall (i: int) y > i;"), [OPEN]),
    "top level": ("contract c(x: int) returns (y: int); let guarantee y > x; guarantee y < 0; tel", [NO]),
    "jkind": (annotated("x", "assert x < 9; --%PROPERTY y > x;\n"), [YES]),
    "jkind output type": (annotated("x", "--%PROPERTY y > x;\n"), [NO]),
    "types": ("type A = subtype {v: int | v > 0}; type B = subtype {v: A | v < 1};", [YES, NO]),
    "a refined output": ("node imported n(x: int) returns (y: subtype {v: int | 0 < v and v < x});", [NO]),
    "any in context": (body("assert x > 1; y = any {v: int | 0 < v and v < x}; z = 0;"), [YES]),
    "an assertion about an any": (body("y = any {v: int | 0 < v and v < x}; z = 0; assert y > 0 and x > 5;"), [YES]),
    "an assertion through an any": (
        body("y = any {v: int | 0 < v and v < x}; z = y + 1; assert 2 < z and z < x;"),
        [YES],
    ),
    "an assertion that leaves an any empty": (body("y = any {v: int | 0 < v and v < x}; z = 0; assert y < x;"), [NO]),
    "an any cannot escape by breaking an assertion": (
        body("z = 0 -> pre z + 1; y = any {v: int | 0 < v and v < 9 - z}; assert y < 3;"),
        [NO],
    ),
    "inputs that no choice can serve are ruled out": (
        body("z = 9 -> pre x; y = any {v: int | 0 < v and v < z}; assert y < x;"),
        [YES],
    ),
    "nor by breaking a later any": (body("y = any {v: int | true -> false}; z = any {v: int | v > y};"), [NO, YES]),
    "nor by breaking an assertion about its past": (
        body("z = 0 -> pre z + 1; y = any {v: int | 0 < v and v < 9 - z}; assert true -> pre y < 3;"),
        [NO],
    ),
    "a later any does not choose for an earlier one": (
        body("y = any {v: int | 0 <= v and v <= 1 and (true -> pre y = 0)}; z = any {v: int | v = y}; assert z = y;"),
        [YES, YES],
    ),
    "a dead end that an assertion about the past may rule out": (
        body("z = 9 -> pre x; y = any {v: int | 0 < v and v < z}; assert true -> pre y < pre x;"),
        ["unknown"],
    ),
    "or that it could avoid through a later any": (
        body("y = any {v: int | true -> pre z = 0}; z = any {v: int | v = y};"),
        ["unknown", YES],
    ),
    "two empty anys": (body("y = any {v: int | 0 < v and v < x}; z = any {v: int | 0 < v and v < x};"), [NO, NO]),
    "any after any": (body("y = any {v: int | v > 1}; z = any {v: int | 0 < v and v < y};"), [YES, YES]),
    "a chain of anys": (
        body("y = any {v: int | v > any {w: int | w > 0}}; z = any {v: int | 0 < v and v < y};"),
        [YES, YES, YES],
    ),
    "an any bounds an input": (
        body("z = any {v: int | 0 < v and v < x}; y = any {v: int | v > 1}; assert x > y;"),
        [YES, YES],
    ),
    "asserted anys excuse only one": (
        body("y = any {v: int | 0 < v and v < x}; z = any {v: int | 0 < v and v < x}; assert y < 9; assert z < 9;"),
        [NO, YES],
    ),
    "each call chooses alone": (body("y = less(5); z = less(y);", LESS), [YES, NO]),
    "each cell chooses alone": (
        "node n() returns (y: int^2); let y[i] = any {v: int | v > 0 and v < 2 - i}; tel",
        [YES, NO],
    ),
    "a record is one choice": (
        body("y = (any {v: R | v.a > x and v.b > v.a}).b; z = 0;", "type R = struct {a: int; b: int};"),
        [YES],
    ),
}


@pytest.fixture(scope="module")
def host():
    with closing(Host()) as made:
        yield made


@pytest.mark.parametrize("name", CASES)
def test_verdict(name, host):
    text, expected = CASES[name]
    results = decide_all(lustre_py.loads(text).requirements().specifications, host, 60)
    assert [result.verdict for result in results] == expected, results


def test_generated_games_agree_with_their_explicit_solution(sample):
    assert {None, 0, 1} <= set(compare(range(sample(30))))


def test_the_conflict_spans_steps_and_leaves_the_rest_out():
    items = 'guarantee "on" y; guarantee "other" z = x; guarantee "was_off" true -> not pre y;'
    (result,) = lustre_py.loads(contract(items, "(x: bool) returns (y, z: bool)")).realize()
    assert [guarantee.name for guarantee in result.conflict] == ["on", "was_off"]
    assert result.minimal and result.dead_end.steps == 2


def test_an_endless_search_ends_unknown():
    program = lustre_py.loads(contract("guarantee y >= 0 and (true -> y < pre y);"))
    (result,) = patiently(lambda _: program.realize(timeout=0.5), lambda found: found[0].depth >= 3)
    assert result.verdict == OPEN and "out of time" in result.summary


def test_impossible_assumptions_are_flagged(host):
    program = lustre_py.loads(contract("assume x < x; guarantee false;"))
    assert decide_all(program.requirements().specifications, host, 60)[0].vacuous


def test_a_wrong_annotation_is_located():
    with pytest.raises(lustre_py.ProgramError, match=r"1:\d+: error: `n` has no input `w`"):
        lustre_py.loads(annotated("w", "")).realize()


def test_a_choice_in_an_included_file_is_checked(write):
    write("less.lus", LESS)
    path = write("top.lus", 'include "less.lus"\nnode top(x: int) returns (y: int); let y = less(x); tel')
    assert [(result.kind, result.verdict) for result in lustre_py.load(path).realize()] == [("any", NO)]


def test_a_dead_end_that_breaks_the_predicate_of_an_any_is_printed(write):
    path = write("n.lus", contract("guarantee any {v: int | v = y} > y;"))
    assert "any {v: int | v = y}" in lsim("realize", path, "--report", path.with_name("n.html"), code=40).stdout
