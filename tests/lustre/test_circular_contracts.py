"""No route from a current output into what a contract assumes excuses a broken guarantee."""

import pytest

import lustre_py
from tests.support import node, verdicts, warnings

BEFORE = """type natural = subrange [0, *] of int;
function imported copy(k: int) returns (r: int); (*@contract guarantee r = k; *)
function imported narrow(k: int) returns (r: natural); (*@contract guarantee r = k; *)
node imported sample(k: int) returns (r: int); (*@contract guarantee r = k; *)
function open(k: int) returns (r: int); let tel
node picked(k: int) returns (r: int); let r = any { v: int | v = k }; tel
node asserted(k: int) returns (r: int); let r = any { v: int | true }; assert r = k; tel
node checked(k: int) returns (ok: bool); let assert k >= 0; ok = true; tel
node outer(k: int) returns (ok: bool); let ok = checked(k); tel
node linked(a, b: int) returns (ok: bool); let assert a = b; ok = true; tel
contract through(k: int) returns (r: int); let var c: int = any { v: int | v = r }; assume c >= 0; tel
"""
ROUTES = [
    "var c: int = any { v: int | v = y }; assume c >= 0;",
    "assume any { v: int | v <= y } >= 0;",
    "assume any { v: bool | v and y >= 0 };",
    "var c: int = any { v: natural | v = y }; assume c >= 0;",
    "var c: int = any { v: int | v = y }; var d: int = any { v: int | v = c }; assume d >= 0;",
    "assume choose { v: int | v = y } >= 0;",
    "assume any@<subtype { v: int | v = y }> >= 0;",
    "assume copy(y) >= 0;",
    "assume narrow(y) = narrow(y + 0 * x) + 0;",
    "assume sample(y) >= 0;",
    "assume open(y) = 1 and open(-1) = 0; assume x >= -1;",
    "assume picked(y) >= 0;",
    "assume asserted(y) >= 0;",
    "assume checked(y);",
    "assume true -> pre outer(y);",
    "var c: bool = outer(y);",
    "var c: int = any { v: int | true }; var d: bool = linked(c, y); assume c >= 0;",
    "var c: int = any { v: int | true }; var d: int = any { v: int | v = c and v = y }; assume c >= 0;",
    "assume condact(y < 0, checked(-1), true);",
    "assume (when y < 0 then any { v: int | false } else 0) = 0;",
    "const c: subtype { v: int | y >= 0 };",
    "mode up (require any { v: int | v = y } >= 0;); assume ::up;",
    "import through(x) returns (y);",
]


def top(items, x="int"):
    return f'{BEFORE}node top(x: {x}) returns (y: int); (*@contract {items} guarantee "g" y >= 0; *) let y = x; tel\n'


@pytest.mark.parametrize("items", ROUTES)
def test_the_guarantee_is_not_excused(items):
    assert verdicts(node(top(items)), "g") == {"g": "falsified"}
    assert any("reads a current output of `top`" in message for message in warnings(top(items)))


@pytest.mark.parametrize("compositional", [False, True])
@pytest.mark.parametrize("items", ["assume picked(y) >= 0;", "assume checked(y);"])
def test_nor_in_a_callee(items, compositional):
    text = top(items) + 'node main(x: int) returns (); let check "p" top(x) >= 0; tel'
    assert verdicts(node(text, compositional=compositional), "p") == {"p": "falsified"}


@pytest.mark.parametrize(
    "items",
    [
        "assume picked(x) >= 0;",
        "assume checked(x);",
        "var c: int = any { v: int | v = x }; assume c >= 0; guarantee any { v: int | v = c + y } = 2 * x;",
        "var c: int = any { v: int | v = y }; assume x >= (0 -> pre c * pre c);",
    ],
)
def test_inputs_and_earlier_outputs_may_be_read(items):
    assert set(verdicts(node(top(items))).values()) == {"valid"}
    assert not any("current output" in message for message in warnings(top(items)))


def test_a_choice_that_a_guarantee_reads_keeps_its_predicate():
    text = top('var c: int = any { v: int | v = y }; assume c >= 0; guarantee "same" c = y;')
    assert verdicts(node(text)) == {"same": "valid", "g": "falsified"}


def test_so_does_one_that_a_property_of_a_callee_reads():
    callee = 'node same(k: int) returns (r: int); let r = any { v: int | v = k }; check "p" r = k; tel\n'
    assert verdicts(node(callee + top("assume same(y) >= 0;"))) == {"same.p": "valid", "g": "falsified"}


@pytest.mark.sampled
@pytest.mark.parametrize(
    "items",
    [
        "var c: int = any { v: int | v = y and v >= 0 };",
        "var c: int = any { v: natural | v = y }; guarantee c = y;",
        "var c: int = choose { v: int | 0 <= v and v <= y }; guarantee c <= y;",
        "var c: int = any { v: natural | v = y }; assume true -> pre c >= 0;",
        "var c: int = any { v: natural | true }; var d: int = any { v: int | v = c and v = y }; guarantee d = y;",
        "var c: int = any { v: int | v * v = y }; guarantee c = c;",
        "var c: int = any { v: int | copy(v) = y and v >= 0 }; guarantee c = c;",
        "guarantee below(y) <= y;",
        "var c: int = below(y);",
    ],
)
@pytest.mark.parametrize("compositional", [False, True])
def test_a_choice_without_a_value_excludes_no_output(items, compositional):
    text = "node below(k: int) returns (r: int); let r = any { v: int | 0 <= v and v <= k }; tel\n" + top(items)
    assert verdicts(node(text, compositional=compositional), "g") == {"g": "falsified"}
    text += 'node main(x: int) returns (); let check "p" top(x) >= 0; tel'
    assert verdicts(node(text, compositional=compositional), "p") == {"p": "falsified"}


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("type_", "predicate", "claim"),
    [
        ("int", "v = y and v >= 0", "y >= 0 => c = y"),
        ("int", "y < v and v < y + 2", "c = y + 1"),
        ("int", "y <= 3 * v and 3 * v < y + 3", "c = (y + 2) div 3"),
        ("int", "y - 2 * v = 0", "y mod 2 = 0 => c + c = y"),
        ("int", "v >= y and v <> y and v <> y + 1", "c > y + 1"),
        ("real", "real(y) < v and v / 2.0 < real(y) / 2.0 + 0.1", "floor(c) = y"),
        ("bool", "v = (y > 0)", "c => y > 0"),
        ("int^2", "v[0] < v[1] and v[1] < y", "c[0] < y - 1"),
        ("side", "v <> Left and (v = Right => y > 0)", "y <= 0 => c = Middle"),
    ],
)
def test_and_one_with_a_value_meets_its_predicate(type_, predicate, claim):
    items = f'var c: {type_} = any {{ v: {type_} | {predicate} }}; guarantee "c" {claim};'
    text = "type side = enum { Left, Middle, Right };" + top(items)
    assert verdicts(text) == {"c": "valid", "g": "falsified"}
    assert not any("current output" in message for message in warnings(text))


def test_a_predicate_that_cannot_be_solved_gets_a_warning():
    assert any("only where lsim can solve it" in w for w in warnings(top("guarantee any { v: int | v * v = y } >= 0;")))


def test_realize_still_asks_whether_the_choice_has_a_value():
    results = lustre_py.loads(top("guarantee any { v: natural | v = y } = y;")).realize("top")
    assert [result.verdict for result in results if result.kind == "any"] == ["unrealizable"]
