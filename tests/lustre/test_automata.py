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
