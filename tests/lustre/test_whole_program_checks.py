import pytest

from tests.support import expect, node, rejection


def test_a_cycle_is_spelled_out_through_calls():
    text = """function same(i: int) returns (o: int); let o = i; tel
    node n() returns (a: int); var b: int; let a = same(b); b = a + 1; tel"""
    assert "a -> same.o -> same.i -> b -> a" in rejection(text)


def test_a_cycle_in_unused_flows_or_through_a_clock_is_refused():
    assert "cycle" in rejection("node n() returns (y: int); var z: int; let y = 1; z = z; tel")
    assert "cycle" in rejection("node n() returns (c: bool); let c = current (true when c); tel")


def test_causality_is_judged_on_scalars():
    text = """function swap(a, b: int) returns (c, d: int); let c = b; d = a; tel
    node n(x: int) returns (p, q: int); let p, q = swap(p + 1, x); tel"""
    expect(text, {"x": "5"}, {"p": "5", "q": "6"})


@pytest.mark.parametrize(
    ("body", "warned"),
    [
        ("y = 0 -> pre x", False),
        ("y = 0 -> if c then pre y + x else pre y", False),
        ("y = if (true -> false) then 0 else pre x", False),
        ("y = if (false -> c) and pre c then 1 else 0", False),
        ("y = 0 -> pre (0 -> pre x)", False),
        ("y = pre x", True),
        ("y = 0 -> pre pre x", True),
        ("y = pre x -> 0", True),
        ("y = 0 * pre x", True),
        ("y = current (x when c)", True),
        ("y = 0; assert pre c", True),
        ("y = 0; check pre c", True),
        ("y = 0 -> current (pre (x when c))", True),
    ],
)
def test_only_a_nil_that_can_be_seen_is_warned_of(body, warned):
    text = f"node n(c: bool; x: int) returns (y: int); let {body}; tel"
    assert bool(node(text).warnings) == warned
    if warned:
        assert "nil" in rejection(text, strict=True)
