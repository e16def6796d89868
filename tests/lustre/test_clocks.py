from tests.support import expect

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
