"""The period, durations, and times beside steps."""

from datetime import timedelta
from fractions import Fraction

import pytest

import lustre_py
from tests.support import expect, lsim, node, rejection, verdicts, warnings

RELAY = 'include "control.lus"\nnode relay(x: bool) returns (y: bool); let y = on_delay({}, x); tel'
HELD = """--%PERIOD 500 ms;
node n(x: int; b: bool) returns (y: int); let y = x; check "small" x < 7; tel"""


@pytest.mark.parametrize("duration", ["300 ms", "300ms", "0.3 s", "300000 us", "0.005 min", "100 ms + 200 ms"])
def test_a_duration_is_a_number_of_steps(duration):
    expect("--%PERIOD 100 ms;\n" + RELAY.format(duration), {"x": "t t t t"}, {"y": "f f t t"})


@pytest.mark.parametrize("period", ["150ms", 0.15, Fraction(3, 20), timedelta(milliseconds=150)])
def test_a_given_period_wins(period):
    expect("--%PERIOD 100 ms;\n" + RELAY.format("300 ms"), {"x": "t t t"}, {"y": "f t t"}, period=period)


@pytest.mark.parametrize("period", ["10", "0 s", "-1 s", "fast", 0, float("nan")])
def test_a_bad_period_is_refused(period):
    with pytest.raises(lustre_py.UsageError, match="not a period"):
        lustre_py.loads(RELAY.format(1), period=period)


def test_a_duration_needs_a_period_that_divides_it():
    assert "needs a period" in rejection(RELAY.format("1 s"))
    assert "the nearest are 200 ms and 300 ms" in rejection(RELAY.format("250 ms"), period="0.1s")


def test_the_period_is_a_constant_unless_the_program_has_its_own():
    text = "--%PERIOD 1 s;\n{} node n() returns (y: real); let y = PERIOD; tel"
    assert [node(text.format(own)).run(steps=1)["y"][0] for own in ("", "const PERIOD = 7.0;")] == [1.0, 7.0]


def test_an_included_file_may_declare_the_period(write):
    write("part.lus", "--%PERIOD 10 ms;\nconst T = 1 s;")
    text = '{}include "part.lus"\nnode n() returns (y: int); let y = T; tel'
    assert lustre_py.load(write("a.lus", text.format(""))).node().run(steps=1)["y"][0] == 100
    both = lustre_py.load(write("b.lus", text.format("--%PERIOD 20 ms;\n")))
    assert both.node().run(steps=1)["y"][0] == 50 and "is ignored" in both.warnings[0].message


def test_what_was_accepted_before_keeps_its_meaning():
    assert "no period" in warnings("--%PERIOD fast\n" + RELAY.format(1))[0]
    assert node("(* --%PERIOD 1 s; *)" + RELAY.format(1)).period is None
    expect(
        "node n(c: bool; s: int) returns (y: int); let y = merge c 0 s; tel".replace("s: int", "s: int when not c"),
        {"c": "t f", "s": "_ 4"},
        {"y": "0 4"},
    )
    own = "node often(x: bool) returns (y: bool); let y = x; tel node n(a: bool) returns (); let assert often (a);"
    assert verdicts(own + 'check "p" a; tel') == {"p": "valid"}


@pytest.mark.parametrize(
    ("equation", "is_slow"),
    [
        ("y = current on_delay(T, x when c)", True),
        ("y = current waits(x when c)", True),
        ("y = condact(c, on_delay(1 s, x), false)", True),
        ("y = current ((k when c) > 1 s)", True),
        ("y = current (on_delay(T, x) when c)", False),
        ("y = current on_delay(3, x when c)", False),
        ("automaton state A do y = waits(x); until c then A end", False),
    ],
)
def test_a_duration_on_a_slower_clock_gets_a_warning(equation, is_slow):
    text = f"""--%PERIOD 1 s;
    include "control.lus" const T = 2 s;
    node waits(x: bool) returns (y: bool); let y = on_delay(T, x); tel
    node n(c, x: bool; k: int) returns (y: bool); let {equation}; tel"""
    assert any("slower clock" in said for said in warnings(text)) == is_slow


def test_a_goal_can_be_bounded_by_a_duration():
    text = 'node n() returns (k: int); let k = 0 -> pre k + 1; check reachable "p" k = 5 within {}; tel'
    assert [verdicts(node(text.format(d), period="1s"))["p"] for d in ("5 s", "4 s")] == ["valid", "falsified"]


def test_a_counterexample_shows_its_times(write, tmp_path):
    model = write("n.lus", '--%PERIOD 10 ms;\nnode n() returns (k: int); let k = 0 -> pre k + 1; check "p" k < 3; tel')
    done = lsim("prove", model, "--plot", tmp_path / "p.svg", code=40)
    assert "fails at step 3 (30 ms)" in done.stdout and "time" in done.stdout and "20ms" in done.stdout
    assert "20 ms" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize(
    "times",
    ["time,x,b\n1,5,t\n2,,f\n2.1,6,\n2.4,7,t\n3,8,t", "time [ms],x,b\n1000,5,t\n2000,,f\n2100,6,\n2400,7,t\n3000,8,t"],
)
def test_resampling_holds_the_latest_values(write, times):
    trace = node(HELD).replay(write("in.csv", times), resample="hold", show=["time", "y", "b"])
    assert trace["y"].tolist() == [5, 5, 5, 7, 8] and trace["b"].tolist() == [True, True, False, True, True]
    assert trace["time"].tolist() == trace.time.values.tolist() == [1, 1.5, 2, 2.5, 3]
    assert "1 row, from row 4 on, gave way" in trace.notes[0]


def test_resampling_refuses_what_it_cannot_do(write):
    model = write("n.lus", HELD)
    for rows, said in (
        ("time,x,b\n1,5,t\n0,5,t", "row 3, column `time`: the time goes back"),
        ("x,b\n5,t", "no column of times"),
    ):
        assert said in lsim("run", model, "--input", write("in.csv", rows), "--resample", "hold", code=3).stderr
    assert "needs a period" in lsim("run", "edge.lus", "--input", "-", "--resample", "hold", code=2).stderr


def test_a_recordings_time_reaches_the_outputs(write):
    rows = write("in.csv", "time,x,b\n10,5,t\n10.5,9,t\n13,5,t")
    done = lsim("run", write("n.lus", HELD), "--input", rows, "--show", "time,y", "--format", "csv")
    assert done.stdout.split() == ["step,time,y", "0,10.0,5", "1,10.5,9", "2,13.0,5"]
    assert "false at step 1 (10.5 s)" in done.stderr and "did not come 500 ms after" in done.stderr
    assert node(HELD).replay(rows).to_pandas()["time"].tolist() == [10, 10.5, 13]
    assert node(HELD).run(steps=3).to_pandas()["time"].tolist() == [0, 0.5, 1]
