"""What a contract lets a proof assume, and what it makes it owe."""

import pytest

from tests.patience import prove_until
from tests.support import expect, node, proved, rejection, verdicts, warnings


def test_a_callees_guarantee_is_owed_only_while_its_assumptions_have_held():
    text = """node total(x: int) returns (s: int); (*@contract assume "in" x >= 0; guarantee "out" s >= {}; *)
    let s = x + (0 -> pre s); tel
    node n(x: int) returns (s: int); let s = total(-1 -> 0); tel"""
    assert verdicts(text.format(0)) == {"total.in": "falsified", "total.out": "valid"}
    assert verdicts(text.format(1).replace("-1 ->", "0 ->")) == {"total.in": "valid", "total.out": "falsified"}


@pytest.mark.parametrize(("given", "verdict"), [("3 when c", "valid"), ("x when c", "falsified")])
def test_each_assumption_counts_on_its_own_clock(given, verdict):
    text = f"""type small = subrange [0, 5] of int;
    node imported hold(c: bool; v: small when c) returns (y: int);
    (*@contract guarantee y = merge c (true -> v) (false -> 0); guarantee y <= 5; *)
    node n(c: bool; x: int) returns (y: int); let y = hold(c, {given}); check "p" y <= 5; tel"""
    assert verdicts(text, "p") == {"p": verdict}


def test_a_restart_starts_the_premise_again():
    text = """node imported f(x: int) returns (y: int); (*@contract assume x > 0; guarantee y = 1; *)
    node n(r: bool; x: int) returns (y: int); let y = (restart f every r)(x); check "p" r and x > 0 => y = 1; tel"""
    assert verdicts(text, "p") == {"p": "valid"}


@pytest.mark.parametrize(
    ("assumption", "assumed"),
    [
        ("assume y < 9", False),
        ("var big: bool = y >= 9; assume not big", False),
        ("assume same(y) < 9", False),
        ("mode low (require y < 9;); assume ::low", False),
        ("assume x < 9 and (true -> pre y < 9)", True),
        ("assume x < 9 and late(y) < 9", True),
        ("var both: int^2 = [x, y]; assume both[0] < 9", True),
    ],
)
def test_an_assumption_on_a_current_output_is_not_assumed(assumption, assumed):
    text = f"""function same(a: int) returns (b: int); let b = a; tel
    node late(a: int) returns (b: int); let b = 0 -> pre a; tel
    node n(x: int) returns (y: int); (*@contract {assumption}; guarantee "g" y < 9; *) let y = x; tel"""
    assert verdicts(node(text, "n"), "g") == {"g": "valid" if assumed else "falsified"}
    assert any("reads a current output" in message for message in warnings(text)) != assumed


def test_such_an_assumption_excuses_no_callee():
    text = """node f(x: int) returns (y: int); (*@contract assume "a" y > 0; guarantee "g" y > 0; *) let y = x; tel
    node n(x: int) returns (y: int); let y = f(x); tel"""
    assert verdicts(text) == {"f.a": "falsified", "f.g": "falsified"}


def test_each_import_has_its_own_free_constants():
    text = """contract level(x: int) returns (y: int); let const at: int; assume x = at; tel
    node n(a, b: int) returns (y: int); (*@contract import level(a) returns (y); import level(b) returns (y); *)
    let y = 0; check "equal" a = b; check "steady" true -> b = pre b; tel"""
    assert verdicts(text) == {"equal": "falsified", "steady": "valid"}
    assert node(text).inputs == ["a", "b", "at", "at#2"]


def test_a_free_constant_shares_no_column():
    text = """const k: int; function outer() returns (y: int); let y = k; tel
    node n() returns (); const k: int; let check "p" k = outer(); tel"""
    assert verdicts(text) == {"p": "falsified"}


def test_an_unused_contract_is_checked_for_cycles():
    text = "contract c(x: int) returns (y: int); let var a: int = b; var b: int = {}; guarantee y = a; tel"
    assert [message.split(":")[0] for message in warnings(text.format("a"))] == ["instantaneous cycle"]
    assert warnings(text.format("0 -> pre a")) == []


def test_imported_nodes_are_instances_and_functions_are_one_for_each_static_argument():
    text = """node imported noise(x: int) returns (y: int);
    function imported f<<const k: int>>(x: int) returns (y: int);
    function g(const k: int; x: int) returns (y: int);
    node n(x, z: int; const k: int) returns (); let check "node" noise(x) = noise(x);
      check "same" x = z => f<<1>>(x) = f<<1>>(z); check "other" f<<1>>(x) = f<<2>>(x);
      check "const" k = 1 => g(1, x) = g(k, x); tel"""
    assert verdicts(text) == {"node": "falsified", "same": "valid", "other": "falsified", "const": "valid"}


def test_what_a_function_leaves_undefined_is_a_function_of_its_inputs():
    text = """{} part(x: int) returns (y, z: int); let if x > 0 then y = 1; fi tel
    node n(a, b: int) returns (y, z: int); let y, z = part(a);
      check "equal" a = b => (y, z) = part(b); check "apart" a < 0 => y = z; tel"""
    assert verdicts(text.format("function")) == {"equal": "valid", "apart": "falsified"}
    assert verdicts(text.format("node"))["equal"] == "falsified"
    expect(text.format("function"), {"a": "1 0", "b": "0 0"}, {"y": "1 nil", "z": "nil nil"})


def test_unread_free_constants_are_in_their_types():
    text = """const top: int; const gap: subtype {{ v: int | {} }};
    node n() returns (y: int); let y = top; check "p" top > 4; tel"""
    assert verdicts(text.format("4 <= v and v < top")) == {"p": "valid"}
    unrelated = node(text.format("v > 0"))
    impossible = prove_until(lambda found: found["p"].vacuity_depth is None, node(text.format("v > v")))["p"]
    assert (unrelated.inputs, verdicts(unrelated)) == (["top"], {"p": "falsified"})
    assert (impossible.verdict, impossible.vacuous) == ("valid", True)


def test_a_constants_type_may_read_a_free_constant_through_a_call():
    text = """const low: subrange [5, 9] of int; function limit() returns (y: int); let y = low; tel
    const k: subtype { v: int | v < limit() } = 3; node n() returns (y: int); let y = k; tel"""
    assert verdicts(text) == {"k in its type": "valid"}


def test_a_constant_is_not_computed_by_a_node_with_state():
    text = """node tick() returns (y: int); let y = 0 -> pre y + 1; tel function two() returns (y: int); let y = 2; tel
    const bad = tick(); const good = two(); node n() returns (y: int); let y = {}; tel"""
    assert "`bad` varies with time" in rejection(text.format("bad"))
    assert "varies with time" in warnings(text.format("good"))[0]
    expect(text.format("good"), {}, {"y": "2 2"})


def test_namesakes_are_numbered_past_the_names_that_are_taken():
    text = 'node n(x: int) returns (); let check "a" x > 0; check "a" true; check "a#2" x < 0; tel'
    assert verdicts(text) == {"a": "falsified", "a#3": "valid", "a#2": "falsified"}
    assert list(verdicts(text, "a")) == ["a", "a#3"]


def test_a_name_selects_its_properties_in_every_top_node(write):
    text = 'node a(x: int) returns (); let check "p" x > 0; tel node b() returns (); let check "p" true; tel'
    assert proved(write("n.lus", text), "--prop", "p", code=40)[0] == {"a/p": "falsified", "b/p": "valid"}


def test_every_stated_property_gets_a_verdict_or_a_warning(write):
    text = """node inner(x: int) returns (y: int); let y = x; check reachable "goal" x = 1; tel
    node sized<<const k: int>>(c: bool) returns (); let reset check "deep" k > 0; every c tel
    node poly<<T>>(x: T; c: bool) returns (); let switch c | true do check "typed" x = x; | false do end tel
    node n(x: int) returns (y: int); let y = inner(x); check "p" y = x; tel"""
    found, messages = proved(write("n.lus", text))
    assert found == {"poly/typed": "valid", "n/p": "valid"}
    assert "`goal` in `inner` is not checked" in messages and "`deep` in `sized` is not checked" in messages
    assert messages.count("is not checked") == 2


def test_so_do_imported_contracts_constants_and_nodes_that_need_an_instance(write):
    text = """const free: int; const k: subtype { v: int | v > 0 } = free;
    contract c(x: int) returns (y: int); let guarantee y > x; tel
    node other(x: int) returns (y: int); (*@contract import c(x) returns (y); *) let y = x; tel
    node sized<<const k: int>>() returns (); let check "sized" k > 0; tel
    node n() returns (); let check "p" true; MAIN tel"""
    found, messages = proved(write("n.lus", text.replace("MAIN", "--%MAIN;\n")))
    assert found == {"n/p": "valid"}
    assert all(f"{what} is not checked" in messages for what in ("`c` in `other`", "`k in its type`", "in `sized`"))
    assert proved(write("n.lus", text.replace("MAIN", "")), code=40)[0]["n/p"] == "valid"
