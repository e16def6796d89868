import pytest

from tests.support import expect, node, rejection, verdicts, warnings

COUNT = "node count(by: int) returns (n: int); let n = by + (0 -> pre n); tel "


def test_delays_count_their_own_ticks():
    text = """node n(c: bool; x: int) returns (a, b: int when not c; h: int);
    let a = 9 fby (x when not c); b = (9 fby x) when not c; h = current a; tel"""
    expect(text, {"c": "t f t f f", "x": "1 2 3 4 5"}, {"a": "_ 9 _ 2 4", "b": "_ 1 _ 3 4", "h": "nil 9 9 2 4"})


def test_a_call_with_constant_arguments_takes_the_clock_of_its_context():
    text = COUNT + "node n(c: bool) returns (y: int); let y = merge c (true -> count(1)) (false -> count(-1)); tel"
    expect(text, {"c": "t t f t f"}, {"y": "1 2 -1 3 -2"})


def test_both_branches_of_if_advance():
    text = COUNT + "node n(c: bool) returns (y: int); let y = if c then count(1) else count(-1); tel"
    expect(text, {"c": "t t f t f"}, {"y": "1 2 -3 4 -5"})


def test_an_output_may_carry_the_clock_of_another():
    text = """node positive(x: int) returns (c: bool; y: int when c); let c = x > 0; y = x when c; tel
    node n(x: int) returns (k: bool; z: int when k); let (k, z) = positive(x); tel"""
    expect(text, {"x": "3 -1 4"}, {"z": "3 _ 4"})


def test_sampling_down_two_levels_at_once():
    text = """node n(a: bool; b: bool when a; x: int) returns (y: int when b); let y = 0 -> pre (x when b); tel"""
    expect(text, {"a": "t f t t", "b": "t _ f t", "x": "1 2 3 4"}, {"y": "0 _ _ 1"})


def test_a_trailing_when_in_a_merge():
    text = """node n(c: bool; x: int) returns (whole, part: int); var s: int when c;
    let s = x when c;
      whole = merge(c; x + 1 when c; 0 -> pre whole when not c);
      part = merge c (true -> s + x when c) (false -> x - 1 when not c);
    tel"""
    expect(text, {"c": "t f f t", "x": "1 2 3 4"}, {"whole": "2 2 2 5", "part": "2 1 2 8"})


def test_kind_2_activates_a_call_that_is_a_whole_branch():
    text = COUNT + "node n(c: bool; x: int) returns (y: int); let y = merge(c; count(x); 0); tel"
    expect(text, {"c": "t f t", "x": "1 10 100"}, {"y": "1 0 101"})


def test_tuples_pass_through_every_operator():
    text = """node n(c: bool) returns (a, b: int; one: bool);
    let a, b = (0, 1) -> if c then pre (b, a + b) else pre (a, b); one = #(c, a = 1, false); tel"""
    expect(text, {"c": "t t t f t"}, {"a": "0 1 1 1 2", "b": "1 1 2 2 3", "one": "t f f t t"})


def test_a_constant_operand_leaves_an_expression_on_its_clock():
    text = """const on = true; node n(c, b: bool) returns (y: int);
    let y = current count(if (b when c) or on then 1 else 0); check "p" c or (false and (b when c)); tel"""
    assert "different clocks" in warnings(COUNT + text)[0]
    text = text.replace("c or (false", "(false")
    expect(COUNT + text, {"c": "t f f t", "b": "f f f f"}, {"y": "1 1 1 2"})
    assert node(COUNT + text).run({"c": [False, True], "b": [False] * 2}, check=True).violations[0].step == 1


def test_a_clock_error_that_a_constant_makes_irrelevant_is_a_warning():
    text = "const on = {}; node n(c: bool; x: int) returns (y: int); let y = if on then x when c else x; tel"
    assert "different clocks" in rejection(text.format("true"))
    assert "different clocks" in warnings(text.format("false"))[0]
    expect(text.format("false"), {"c": "t f", "x": "1 2"}, {"y": "1 2"})


def test_a_when_stays_in_its_parentheses():
    text = """node n(c: bool; x: int) returns (inner, whole: int);
    let inner = merge(c; 9 fby (x when c); 0); whole = merge(c; 9 fby x when c; 0); tel"""
    expect(text, {"c": "t f t", "x": "1 2 3"}, {"inner": "9 0 1", "whole": "9 0 2"})


@pytest.mark.parametrize(
    ("left", "right", "same"),
    [
        ("c", "alias", True),
        ("(c and d)", "(d and c)", True),
        ("not (k = A)", "B(k)", True),
        ("(x > 1)", "not (x <= 1)", False),
        ("(x <> 1)", "not (1 = x)", True),
        ("v[0]", "c", True),
        ("v[1]", "c", False),
        ("(v[1..1] | v)[0]", "d", True),
        ("v[0 := d][0]", "d", True),
        ("v[0 := d][1]", "c", False),
        ("(if 1 < 2 then c else d)", "c", True),
        ("(c and 0.1 + 0.2 = 0.3)", "c", False),
        ("(true fby c)", "(true fby d)", False),
        ("v[x]", "[c, c][x]", False),
    ],
)
def test_two_spellings_of_one_condition_are_one_clock(left, right, same):
    text = f"""type e = enum {{ A, B }}; node n(c, d: bool; k: e; x: int) returns (y: int); var alias: bool; v: bool^2;
    let alias = c; v = [c, d]; y = current ((x when {left}) + (x when {right})); tel"""
    assert node(text).outputs == ["y"] if same else "different clocks" in rejection(text)


def test_each_cell_may_use_a_clock_of_its_own_on_the_way():
    text = (
        COUNT
        + """node n(c: bool^2) returns (y: int^2);
    let y[i] = merge(c[i] and true; count(1 when (c[i] and true)); 0); tel"""
    )
    expect(text, {"c[0]": "t t f", "c[1]": "f t t"}, {"y[0]": "1 2 0", "y[1]": "0 1 2"})
    assert "differs from one cell" in rejection(
        "node n(c: bool^2) returns (); let check forall (i: subrange [0, 1] of int) true when c[i]; tel"
    )


@pytest.mark.parametrize("head", ["node n(const k: bool; x: bool)", "const k: bool; node n(x: bool)"])
def test_a_merge_on_a_constant_is_on_the_base_clock(head):
    text = f"""{head} returns (y: bool); let y = merge(k; x when k; false when not k);
    check "p" merge(k; x or not x when k; false); tel"""
    assert verdicts(text) == {"p": "falsified"}


@pytest.mark.parametrize(
    "body",
    [
        "c, y = (restart positive every x = 9)(x); z = 0",
        "automaton state A do c, y = positive(x) end; z = 0",
        "c = x > 0; y = sampled(c, x); z = merge c (true -> sampled(c, x)) (false -> 0) + merge(c; sampled(c, x); 0)",
    ],
)
def test_a_callees_clocked_output(body):
    text = f"""node positive(x: int) returns (c: bool; y: int when c); let c = x > 0; y = x when c; tel
    node sampled(c: bool; x: int) returns (y: int when c); let y = x when c; tel
    node n(x: int) returns (c: bool; y: int when c; z: int); let {body}; tel"""
    expect(text, {"x": "3 -1 4"}, {"y": "3 _ 4"})
