"""Slips that leave a program its meaning."""

import pytest

from tests.support import expect, rejection, warnings

HEAD = "node n(c: bool; x, d: int; r: real; s: subrange [0, 2] of int; w: uint8; a: int^3) returns (y: int);"


@pytest.mark.parametrize(
    "body",
    [
        "y = x div d",
        "y = if d >= 0 then x mod d else 0",
        "y = if d <> 0 then 0 -> pre (x div d) else 0",
        "y = x div s",
        "y = floor(1.0 / r)",
        "y = int(w div (w + uint8(1)))",
        "y = a[x]",
        "y = a[s + 1]",
        "y = a[x mod 4]",
        "y = if x <= 2 then a[x] else 0",
        "var i: subrange [1, 2] of int; let i = x; y = 10 div i tel",
        "var i: int; let i = 0 -> if pre i >= 3 then 0 else pre i + 1; y = a[i] tel",
        "assert r <= 1.0e200 and r >= 1.0; y = floor(1.0 / (r * r + real(x)))",
        "y = 0; check x div d = 1 or c",
        "if c then y = 1; elsif x > 0 then y = 2; fi",
    ],
)
def test_a_nil_that_can_be_seen(body):
    assert ["the nil can reach" in message for message in warnings(f"{HEAD} let {body}; tel")] == [True]


@pytest.mark.parametrize(
    "body",
    [
        "y = x div 2 + floor(r / 0.5)",
        "y = if d = 0 then 0 else x div d",
        "y = if d > 0 then x div d else if d < -3 then x mod d else 0",
        "y = if r > 0.0 then floor(1.0 / r) else 0",
        "y = if x > d then 1 div (x - d) else 0",
        "y = x div (s + 1) + x div (d * d + 1)",
        "y = x div (if d < 1 then 1 else d)",
        "var k: int; let k = 1 -> pre k + 1; y = x div k tel",
        "var i: int; let i = 0 -> if pre i >= 2 then 0 else pre i + 1; y = a[i] tel",
        "y = if (if r < 0.0 then -r else r) > 0.001 then floor(1.0 / r) else 0",
        "y = if d > 0 or d < 0 then x div d else 0",
        "y = if r >= 0.0 and r < 3.0 then a[floor(r)] else 0",
        "assert d >= 1; y = x div d",
        "y = 0; check d <> 0 => x div d <= x",
        "y = a[s] + a[x mod 3] + a[2 - s]",
        "y = if 0 <= x and x < 3 then a[x] else 0",
        "y = if x < 0 or x > 2 then 0 else a[x]",
        "y = a[if x < 0 then 0 else if x > 2 then 2 else x]",
        "y = a[0 -> pre (x mod 3)]",
        "switch d > 0 | true do y = x div d | false do y = 0 end",
        "frame (y) y = 0; let if c then y = 1; fi tel",
    ],
)
def test_one_that_cannot(body):
    assert warnings(f"{HEAD} let {body}; tel") == []


@pytest.mark.parametrize(
    ("value", "warned"),
    [
        ("0 fby x + 1", True),
        ("x + 1 fby x", True),
        ("0 fby 1 fby x * 2", True),
        ("0 fby x -> 1", True),
        ("0 fby (x + 1)", False),
        ("(0 fby x) + 1", False),
        ("-1 fby 0 fby pre x", False),
        ("0 -> 1 fby x", False),
    ],
)
def test_fby_that_the_dialects_group_differently(value, warned):
    assert any("dialects group" in message for message in warnings(f"{HEAD} let y = {value}; tel")) == warned


def test_a_flow_given_to_a_const_input():
    text = "node f(const k: int) returns (y: int); let y = k; tel node n(x: int; const k: int) returns (y: int);"
    assert "varies with time" in warnings(f"{text} let y = f(x); tel")[0]
    assert warnings(f"{text} let y = f(k + 1) + f(3); tel") == []
    expect(f"{text} let y = f(x); tel", {"x": "1 2", "k": "0 0"}, {"y": "1 2"})


@pytest.mark.parametrize(
    ("declaration", "says"),
    [
        ("node g<<T>>(x: T) returns (y: T); let y = z; tel", "unknown name `z`"),
        ("node g<<const k: int>>(x: int^k) returns (y: bool); let y = x[0]; tel", "must be bool, but this is int"),
        ("node g<<T>>(c: bool; x: T) returns (y: T); let y = x when c; tel", "is on the base clock"),
        ("node g(const k: int; x: int^k) returns (y: int); let y = x[0] + 1.0; tel", "int and real"),
        ("node g<<node f(a: int) returns (b: bool)>>() returns (y: int); let y = f(1); tel", "must be int"),
        ("node g<<T>>(x: T) returns (y: T); let y = y; tel", "instantaneous cycle"),
        ("node g<<T>>(x: T) returns (y: T); let y = x + z; tel", "unknown name `z`"),
        ("node imported g() returns (y: int); (*@contract var a: int = a; *)", "instantaneous cycle"),
        ("node g<<const k: subrange [1, 3] of int>>() returns (); let tel node h = g<<7>>;", "outside its type"),
        ("type pair<<T>> = [T, U];", "unknown type `U`"),
        ("model m needs type t; body node g(x: t) returns (y: t); let y = z; tel end", "unknown name `z`"),
    ],
)
def test_a_slip_in_what_nothing_uses(declaration, says):
    text = f"{declaration} node n() returns (y: int); let y = 1; tel"
    assert says in rejection(text, strict=True)
    expect(text, {}, {"y": "1"})


def test_a_generic_node_may_do_what_some_instance_allows():
    text = """node g<<type t; const k: int; node f(a: t) returns (b: t)>>(x: t^k; p: t) returns (y: t; z: t^(k + 1));
    let y = with k = 1 then f(x[0]) + p.gain else red<<+, k - 1>>(x[0], x[1..k - 1]); z = map<<f, k>>(x) | [p]; tel"""
    assert warnings(text) == []


@pytest.mark.parametrize(
    "rest",
    [
        "returns (y: int); let y = merge(c[k - 1]; x when c[k - 1]; 0); tel",
        "returns (y: int when c[k - 1]); let y = x when c[k - 1]; tel",
        "returns (y: int); let y = with k = 1 then x else x when c[0]; tel",
    ],
)
def test_a_clock_may_wait_for_a_static_argument(rest):
    assert warnings(f"node g<<const k: int>>(c: bool^k; x: int) {rest}") == []
