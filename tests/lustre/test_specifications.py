import json

import pytest

from tests.support import expect, lsim, node, texts, verdicts

HALF = """node half(x: int) returns (y: int);
(*@contract assume "even" x mod 2 = 0; guarantee "exact" {}; *)
let y = x div 2; tel
node n(a: int) returns (b: int); let b = half({}); check "back" b = a; tel"""


def test_assumptions_bind_the_main_node_and_oblige_a_caller():
    assert verdicts(node(HALF.format("2 * y = x", "2 * a"), "half")) == {"exact": "valid"}
    assert verdicts(HALF.format("2 * y = x", "2 * a + 1")) == {
        "back": "valid",
        "half.even": "falsified",
        "half.exact": "valid",
    }
    assert verdicts(HALF.format("y > 0", "2 * a"), "half.exact") == {"half.exact": "falsified"}


@pytest.mark.parametrize(
    ("guarantee", "code", "expected"),
    [
        ("2 * y = x", 0, {"exact": "valid", "back": "valid"}),
        ("y <= x or x < 0", 0, {"exact": "valid", "back": "valid"}),
        ("2 * y = x and y > 0", 40, {"exact": "falsified", "half.exact": "falsified", "back": "valid"}),
    ],
)
def test_compositional_proofs_use_the_body_where_a_contract_is_weak_or_unproved(write, guarantee, code, expected):
    done = lsim("prove", write("n.lus", HALF.format(guarantee, "2 * a")), "--compositional", "--json", code=code)
    assert expected.items() <= {p["name"]: p["verdict"] for p in json.loads(done.stdout)["properties"]}.items()


def test_modes_ghosts_and_imports():
    text = """contract sign(x: int) returns (y: int);
    let var seen: bool = ::negative or (false -> pre seen);
        mode negative (require x < 0; ensure "flips" y = -x;);
        mode positive (require x > 0; ensure "keeps" y = x;);
        guarantee "seen" ::negative => seen; tel
    node n(a: int) returns (b: int);
    (*@contract import sign(a) returns (b); guarantee "grows" ::sign::negative => b > a; *)
    let b = if a < 0 then -a else a; tel"""
    valid = dict.fromkeys(["sign::negative::flips", "sign::positive::keeps", "sign::seen", "grows"], "valid")
    valid |= {"mode sign::negative is reachable": "valid", "mode sign::positive is reachable": "valid"}
    assert verdicts(text.replace("require x > 0", "require x > x"))["mode sign::positive is reachable"] == "falsified"
    assert verdicts(text) == valid | {"one mode is active": "falsified"}


def test_an_imported_node_is_bound_by_its_contract_only_while_its_assumptions_hold():
    text = """node imported f(x: int) returns (y: int); (*@contract assume "pos" x > 0; guarantee 0 < y and y <= x; *)
    node n(x: int) returns (); let check "p" f(x) > 0; tel"""
    assert verdicts(text) == {"p": "falsified", "f.pos": "falsified"}
    assert verdicts(text.replace("f(x) >", "f(5) >")) == {"p": "valid", "f.pos": "valid"}


def test_reachability_has_witnesses():
    results = node("""node n() returns (k: int); let k = 0 -> pre k + 1;
    check reachable "three" k = 3; check reachable "late" k > 0 from 5; check reachable "soon" k = 3 within 2;
    check "given" k > 5 provided k > 6; tel""").prove()
    assert [result.verdict for result in results.values()] == ["valid", "valid", "falsified", "valid", "valid"]
    assert (texts(results["three"].witness, "k"), results["late"].witness.steps) == ("0 1 2 3", 6)


def test_if_and_frame_blocks():
    text = """node n(a, b: bool) returns (x, y, z: int);
    let frame (x, y) x = 10; y = 20; let
          if a then x = pre x + 1; elsif b then y = 0; fi
        tel
        if a then z = 1; fi
        check true;
    tel"""
    expect(text, {"a": "t t f f", "b": "t t f t"}, {"x": "10 11 11 11", "y": "20 20 20 0", "z": "1 1 nil nil"})


def test_quantifiers_choices_and_refinements():
    text = """type even = subtype { k: int | k mod 2 = 0 };
    node n(a: int^3; e: even) returns (y: even; z: int | z > e);
    let y = any { k: int | k = e + 2 }; z = e;
      assert forall (i: int) 0 <= i and i < 3 => a[i] >= i;
      check "some" exists (i: subrange [0, 2] of int) a[i] > 1;
      check "all" forall (i: int) 0 <= i and i < 3 => a[i] > 0;
      check "any" forall (k: even) k + e <> 1;
      check "rigid" forall (k: int) (true -> pre (k + e) = k + pre e);
      check "wide" forall (k: int) k <> 123456;
    tel"""
    valid = dict.fromkeys(["some", "any", "rigid", "y in its type"], "valid")
    assert verdicts(text) == valid | dict.fromkeys(["all", "wide", "z in its type"], "falsified")
