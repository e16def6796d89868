"""The model's time, the name of a saved trace, and a bar with no value."""

import pytest

TIMED = "--%PERIOD 250 ms;\nnode n(x: int) returns (y: int); let y = x; tel"
BAR = r"""calculus rizzo
include "gui.frp"
node main (total : Real)
  output bar = const (Progress (map (1.0 /) (latest 0.0 total)))
"""


@pytest.mark.slow
def test_the_time_follows_the_model_and_the_slider(visit, write):
    page = visit(write("n.lus", TIMED))
    assert page.each("#time", "hidden") == [True]
    page.type("#period", "5")
    for _ in range(3):
        page.click("#step")
    assert page.each("#time") == ["at 500 ms"]
    page.click("#position")
    page.until("document.getElementById('time').textContent === 'at 250 ms'")


@pytest.mark.parametrize(("file", "text", "name"), [("a.lus", TIMED, "n.csv"), ("oven.frp", BAR, "oven.csv")])
def test_a_trace_of_main_is_named_after_the_file(visit, write, file, text, name):
    page = visit(write(file, text))
    assert page.value("fetch('trace.csv').then((answer) => answer.headers.get('Content-Disposition'))").endswith(name)


@pytest.mark.slow
def test_a_nil_bar_does_not_look_busy(visit, write):
    page = visit(write("bar.frp", BAR))
    assert (page.each("progress.nil", "position"), page.each("#time", "hidden")) == ([0], [True])
    page.type("#inputs [name=total]", "2")
    page.click("[aria-label='Send total']")
    assert (page.each("progress", "position"), page.each("progress.nil")) == ([0.5], [])
