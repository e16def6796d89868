import pytest

import lustre_py
from tests.support import expect, node, rejection, verdicts, warnings

UP = {"up": "t f t t"}


def framed(body, initial="level = 3;"):
    return f"node main(up: bool) returns (level: int); let frame (level) {initial} let {body} tel tel"


@pytest.mark.parametrize(
    "body",
    [
        "if up then level = last level + 1; fi",
        "when up then level = last level + 1; end",
        "cond | up : level = last level + 1; end",
        "level = when up then last level + 1 else last level;",
    ],
)
def test_last_starts_from_the_frame_and_follows_every_step(body):
    expect(framed(body), UP, {"level": "4 4 5 6"})
    assert node(framed(body)).c_module().warnings == []


def test_it_is_not_the_pre_of_a_lazy_branch():
    body = "when up then level = {} + 1; else level = 10; end"
    expect(framed(body.format("last level")), UP, {"level": "4 10 11 12"})
    expect(framed(body.format("(3 -> pre level)")), UP, {"level": "4 10 5 6"})


def test_with_no_initial_value_it_is_nil():
    expect(framed("when up then level = 1; else level = last level; end", ""), {"up": "f t f"}, {"level": "nil 1 1"})


def test_a_chosen_initial_value_is_chosen_once():
    text = """node main(up: bool) returns (a, b: int); let
      frame (a, b) a = any { v: int | v > 0 }; let when up then a = last a; end b = last a; tel
      check "same" a = b; tel"""
    assert verdicts(text) == {"same": "valid"}


def test_a_last_that_is_declared_keeps_its_own_first_value():
    text = "node main() returns (x: int); let last x = 7; frame (x) x = 3; let x = last x + 1; tel tel"
    expect(text, {}, {"x": "3 4"})


def test_it_is_refused_outside_a_frame_and_of_an_input():
    assert "`last x` has no first value" in rejection(
        "node m() returns (x: int); let x = last x; tel", dialect="kind2-v3"
    )
    assert "`last up` has no first value" in rejection(framed("level = if last up then 1 else 0;"))
    assert "--dialect kind2-v3" in rejection(framed("level = last level;"), dialect="kind2-v2")


def test_outside_a_frame_a_missing_branch_is_warned_of():
    found = warnings("node m(up: bool) returns (x: int); let when up then x = 1; end tel")
    assert found == ["a flow is nil where this leaves it without an equation, and the nil can reach output `x`"]


def test_an_included_frame_whose_meaning_the_includer_changes_is_warned_of(tmp_path):
    (tmp_path / "old.lus").write_text(
        "node f(c: bool) returns (y: int); let frame (y) y = 3; let if c then y = 1; fi tel tel"
    )
    (path := tmp_path / "new.lus").write_text(
        'include "old.lus" node main(c: bool) returns (y: int); let y = when c then f(c) else 0; tel'
    )
    said = [[found.message for found in lustre_py.load(path, dialect=name).warnings] for name in ("auto", "kind2-v3")]
    assert len(said[0]) == 1 and "the including file is Kind 2 v3" in said[0][0] and not said[1]
