"""No route from a current output into what a contract assumes excuses a broken guarantee."""

import pytest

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
