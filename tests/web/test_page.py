"""The page of any node."""

import lustre_py
from tests.support import texts
from tests.web.reading import saved, values, verdicts

TYPES = """type colour = enum { Red, Green };
node n(go: bool; level: subrange [2, 9] of int; gain: real; hue: colour; big: int) returns (y: real; c: colour; z: int);
let y = gain * real(level); c = hue; z = if go then big + 1 else 0; tel"""
GAPS = """node n(c: bool; x: int) returns (late: int; some: int when c);
let
  late = pre x; some = x when c;
  check "<b>small</b>" x < 5;
  check "rising" x >= late;
  check reachable "seven" x = 7;
  assert x <> 7;
tel"""
DIVIDING = r"""node main (x : Int, extra : Maybe Int)
  output total = scan (box (\sum x -> if 12 div x > 0 then Just x else sum)) Nothing x
  output echo = extra
"""
UNDRAWN = r"""include "picture.frp"
data Widget = Label Int
node main (x : Real)
  output w = map (box (\_ -> Label 3)) x
  output p = map (box (\x -> Picture 9.0 9.0 (Cons (Circle (Rgb 0 0 0) (1.0 / x, 1.0) 1.0) Nil))) x
"""


def test_each_type_has_its_control(visit, write):
    page = visit(write("n.lus", TYPES))
    kinds = ["checkbox", "text", "range", "text", "select-one", "text"]
    assert page.each("#inputs :is(input, select)", "type") == kinds
    page.click("[name=go]")
    page.click("#inputs [type=range]")
    page.key("End")
    page.type("[name=gain]", "0.5")
    page.key("End")  # the focus has gone on to the choice of `hue`
    page.type("[name=big]", str(2**70))
    page.click("#step")
    assert page.each(".lane > .value", "title")[5:8] == ["4.5", "Green", str(2**70 + 1)]


def test_absent_and_nil_are_not_zero_and_claims_follow_the_step_in_view(visit, write):
    page = visit(write("n.lus", GAPS))
    page.click("#step")
    first = {"<b>small</b>": "holds", "rising": "nil", "seven": "not reached"}
    assert (values(page)["late"], values(page)["some"]) == ("nil", "absent")
    assert first.items() <= verdicts(page).items() and not page.each("b")
    page.type("[name=x]", "7")
    page.click("#step")
    assert list(verdicts(page).values()) == ["false at step 1", "holds", "reached at step 1", "false at step 1"]
    assert values(page)["seven"] == "true"
    page.click("#position")
    page.key("Home")
    page.until("document.getElementById('count').textContent === '2 steps, showing step 0'")
    assert first.items() <= verdicts(page).items()
    page.click("#back")
    page.type("[name=x]", "1")
    page.click("#step")
    assert list(verdicts(page).values()) == ["holds", "holds", "not reached", "holds"]


def test_a_fault_is_shown_and_loses_no_history(visit, write, tmp_path):
    model = write("n.frp", DIVIDING)
    page = visit(model)
    page.type("[name=x]", "3")
    page.type("[name=extra]", "8")
    page.click("[aria-label='Send extra']")
    for typed, message in [("0", "n.frp:2:"), ("<b>", "`<b>` is not a number")]:
        page.type("[name=x]", typed)
        page.click("#run")
        page.until("document.getElementById('run').textContent === 'Run'")
        assert message in page.each("#fault")[0] and page.each("#count") == ["1 step"]
    page.type("[name=x]", "-4")
    page.click("#step")
    assert page.each("#fault", "hidden") == [True] and values(page)["total"] == "3"
    trace = lustre_py.load(model).node().replay(saved(page, tmp_path))
    assert (texts(trace, "x"), texts(trace, "echo")) == ("3 -4", "8 _")


def test_a_channel_that_no_widget_works_gets_a_control(visit, write):
    text = 'calculus rizzo\nnode main ()\n  output y = map (\\n -> n + 1) (0 :: mkSig (wait (chan "dial")))\n'
    page = visit(write("n.frp", text))
    page.type("[name='dial#1']", "5")
    page.click("[aria-label='Send dial#1']")
    assert values(page) == {"y": "6", "dial#1": "5"}


def test_a_users_own_widget_type_is_text_and_a_nil_shape_is_not_drawn_at_zero(visit, write):
    page = visit(write("n.frp", UNDRAWN))
    assert values(page)["w"] == "Label 3" and page.each("#more")[0].endswith(": 1.")


def test_an_event_of_data_is_sent_whole_and_a_long_real_keeps_its_exponent(visit, write):
    text = """calculus rizzo
data Command = Stop | Move Real
speed Stop = 0.0
speed (Move by) = by / 3.0
node main (command : Command)
  output y = map speed (Stop :: mkSig (wait command))
"""
    page = visit(write("n.frp", text))
    page.value("document.querySelector('#inputs select').focus()")
    page.key("End")
    page.type("[name='command.Move']", "1e-20")
    page.click("[aria-label='Send command']")
    assert (values(page)["command.tag"], values(page)["y"]) == ("Move", "≈3.33333333e-21")


def test_keys_are_events_in_rizzo(visit, write):
    text = r"""calculus rizzo
include "gui.frp"
include "picture.frp"
node main (up : (), space : Bool)
  output presses = changing 0 [upon up (\_ n -> n + 1)]
  output isDown = latest false space
  output screen = const (Picture 1.0 1.0 [])
"""
    page = visit(write("n.frp", text))
    for key, kind in [("ArrowUp", "keyDown"), ("ArrowUp", "keyDown"), ("ArrowUp", "keyUp"), (" ", "keyDown")]:
        page.key(key, kind)
    assert (values(page)["presses"], values(page)["isDown"]) == ("1", "true")
    page.key(" ", "keyUp")
    assert values(page)["isDown"] == "false"
