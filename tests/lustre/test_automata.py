import pytest

from tests.support import expect, node, rejection, verdicts

NESTED = """node n(pause, flip: bool) returns (y: int);
let
  automaton outer
    state Run do
      automaton inner
        state A var k: int; do k = 0 -> pre k + 1; y = k; until flip then B
        state B do y = -1; until flip continue A
      end
      until pause then Rest
    state Rest do y = 99; unless not pause {} Run
  end;
  check "known" (inner = B => y = -1) and (outer = Rest => inner <> A);
tel"""


@pytest.mark.parametrize(("how", "y"), [("then", "0 1 -1 99 0 1 -1"), ("continue", "0 1 -1 99 -1 -1 2")])
def test_entering_a_state_resets_or_resumes_everything_inside(how, y):
    inputs = {"pause": "f f t t f f f", "flip": "f t f f f t f"}
    expect(NESTED.format(how), inputs, {"y": y, "outer": "Run Run Run Rest Run Run Run"})


def test_states_and_their_variables_are_flows():
    inputs = {"pause": "f f t t f", "flip": "f t f f f"}
    expect(NESTED.format("then"), inputs, {"inner": "A A B _ A", "k": "0 1 _ _ 0"})
    assert verdicts(NESTED.format("then")) == {"known": "valid"}
    assert "outer" in node(NESTED.format("then")).run(steps=1)


def test_the_first_transition_wins_and_unnamed_automata_are_numbered():
    text = """node n(a, b: bool) returns (x: int); let
      automaton initially if a then Q; otherwise P
        state P do x = 0 until a then Q | b then R
        state Q do x = 1 until true then P
        state R do x = 2
      end;
      automaton state Idle do unless R = state then Done state Done do end
    tel"""
    expect(
        text, {"a": "t f t f f f", "b": "f f t f t f"}, {"x": "1 0 0 1 0 2", "state2": "Idle Idle Idle Idle Idle Done"}
    )


def test_parameters_come_from_strong_and_weak_transitions():
    text = """node n(x: int) returns (y: int); let
      automaton initially Hold(7)
        state Hold(v: int) do y = v; unless x > v then Hold(x) until x < 0 then Hold(v - 5)
      end tel"""
    expect(text, {"x": "1 9 2 -1 0"}, {"y": "7 9 9 9 4"})


def test_last_keeps_a_value_that_a_case_leaves_alone_and_pre_follows_the_case():
    text = """node n(c: bool; x: float64) returns (last held: real = 0.5; own: int); let
      switch c
      | true do held = x + last held; own = 0 fby (own + 1)
      | false do own = 100 fby (own + 1)
      end tel"""
    expect(text, {"c": "f t f t", "x": "1.0 2.0 3.0 4.0"}, {"held": "0.5 2.5 2.5 6.5", "own": "100 0 101 1"})


def test_a_reset_block():
    text = "node n(r: bool) returns (a, b: int) let reset a = 0 fby (a + 1); b = 5 -> 6 every r tel"
    expect(text, {"r": "f f t f"}, {"a": "0 1 0 1", "b": "5 6 5 6"})


def test_an_automaton_on_a_sub_clock():
    text = """node n(c, go: bool) returns (y: int when c); let
      automaton state A do y = 0 -> pre y + 1; until go when c then B state B do y = -1; end tel"""
    expect(text, {"c": "t f t f t", "go": "f t t f f"}, {"y": "0 _ 1 _ -1", "state": "A _ A _ B"})


def test_a_property_in_a_state_holds_there_only():
    text = (
        "node n(x: int) returns (); let automaton state A do unless x > 0 then B "
        'state B do check "p" x > 0; unless x <= 0 then A end tel'
    )
    assert verdicts(text) == {"p": "valid"}


@pytest.mark.parametrize(
    ("states", "says"),
    [
        ("state A do y = 0; until c then Bee state B do y = 1;", "unknown state `Bee`"),
        ("state A do y = 0; until c then B state B do", "`y` has no equation in state B"),
        ("state A do y = last y;", "`last y` has no first value"),
        ("state A do y = 0; until c then A(1)", "arguments of state A"),
        ("state A do y = 0; unless y > 0 then B state B do y = 1;", "instantaneous cycle"),
        ("state A do y = 0; state A do y = 1;", "declared twice"),
    ],
)
def test_wrong_automata(states, says):
    assert says in rejection(f"node n(c: bool) returns (y: int); let automaton {states} end tel")


@pytest.mark.parametrize(("how", "lit"), [("then", "t t f f t t f"), ("continue", "t t f f t f f")])
def test_entering_afresh_by_unless_restarts_the_guards(how, lit):
    text = f"""node n(go: bool) returns (lit: bool); let automaton
      state Off do lit = false; unless go {how} On
      state On do lit = true; unless false -> true then Off end tel"""
    expect(text, {"go": "t f f f t f f"}, {"lit": lit})


def test_that_restart_waits_for_a_state_that_is_left_at_once():
    text = """node n(go, out, back: bool) returns (y: int); let automaton
      state A do y = 0; unless go then B | back continue B
      state B do y = 1; unless false -> true then A until out then A end tel"""
    inputs = {"go": "t f f t f f f", "out": "f f f t f f f", "back": "f f f f t f f"}
    expect(text, inputs, {"y": "1 1 0 1 1 1 0"})


def test_last_given_in_one_state_follows_the_flow_in_all():
    text = """node n(flip: bool) returns (x: int); let automaton
      state Down do x = last x - 1; until flip then Up
      state Up do last x = 5; x = last x + 10; until flip then Down end tel"""
    expect(text, {"flip": "f t f t f t f"}, {"x": "4 3 13 23 22 21 31"})


def test_branches_may_order_their_equations_differently():
    text = """node n(c: bool; i: int) returns (x, y: int); let automaton
      state A do x = i; y = x + 1; until c then B state B do y = -i; x = {}; end tel"""
    expect(text.format("y - 1"), {"c": "t f", "i": "1 2"}, {"x": "1 -3", "y": "2 -2"})
    assert "cycle: x -> x" in rejection(text.format("x"))


def test_a_branch_reads_the_flow_itself_where_a_block_around_overrules_it():
    text = """node n(c: bool) returns (x, y: int); let frame (x) x = 10; let
      switch c | true do x = 1; y = x | false do x = 2; y = x end tel tel"""
    expect(text, {"c": "t t f"}, {"x": "10 1 2", "y": "10 1 2"})


def test_a_block_may_define_part_of_an_array():
    text = """node n(c: bool; i: int) returns (a: int^2); let a[1] = i;
      switch c | true do a[0] = a[1] + 1 | false do a[0] = 0 end tel"""
    expect(text, {"c": "t f", "i": "1 2"}, {"a[0]": "2 0", "a[1]": "1 2"})


def test_the_first_value_of_last_reads_nothing_that_may_be_absent_then():
    text = """node n(c: bool) returns (y: int); let automaton initially {}
      state A do y = last y + 1; until c then B(50) state B(p: int) do last y = p; y = last y; end tel"""
    assert "where `p` may be absent" in rejection(text.format("A"))
    expect(text.format("B(7)"), {"c": "f f"}, {"y": "7 7"})


def test_a_branch_that_a_constant_rules_out_makes_no_cycle():
    text = "node n(x: int) returns (y, z: int); let if 1 > 2 then y = z; z = x; else z = y; y = x; fi tel"
    expect(text, {"x": "4"}, {"z": "4"})


def test_a_block_for_each_cell_of_a_long_array():
    blocks = "".join(f"if x = {n} then y[{n}] = 1; else y[{n}] = 0; fi " for n in range(1500))
    assert len(node(f"node n(x: int) returns (y: int^1500); let {blocks} tel").step.circuit.ops) < 5000
