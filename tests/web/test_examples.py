"""The shipped examples, worked by mouse and keyboard. The trace that each page saves must replay."""

import csv

import pytest

import lustre_py
from tests.support import texts
from tests.web.reading import lane, saved, values, verdicts

MARKUP = "<b>&lt;'"


def replayed(example, page, folder, flow):
    return lustre_py.load(example).node().replay(saved(page, folder), show=[flow])


def test_the_stopwatch(visit, tmp_path):
    page = visit("stopwatch.lus")
    for button in ("[aria-label='Pulse start_stop']", "#step", "[aria-label='Pulse lap']", "#step", "#step"):
        page.click(button)
    assert (values(page)["time"], values(page)["display"]) == ("5", "3")
    assert page.each(".state.active") == ["Running", "Frozen"]
    assert verdicts(page) == {"never_ahead": "holds", "reset_clears": "holds"}
    page.click("#back")
    page.click("#back")
    assert page.each(".state.active") == ["Running", "Live"]
    assert texts(replayed("stopwatch.lus", page, tmp_path, "time"), "time") == "1 2 3"
    page.type("#period", "2")
    page.click("#run")
    page.until(f"{lane('time')} > 40")
    page.click("#run")
    assert page.each("#count") == [f"{int(values(page)['time']):,} steps"]


def test_the_form(visit, tmp_path):
    page = visit("form.frp")
    for number, name in enumerate(["Ada", MARKUP, "Grace"], 1):
        page.click(".widget [name=add]")
        page.type(f"[name='field#{number}']", name)
    page.click("[name='remove#1']")
    assert page.each(".widget input", "value") == [MARKUP, "Grace"] and not page.each("b")
    page.click("#back")
    assert page.each(".widget input", "value") == ["Ada", MARKUP, "Grace"]
    page.click("[name='remove#2']")
    assert replayed("form.frp", page, tmp_path, "fields")["fields"][-1] == '["Ada", "Grace"]'


def test_the_counter(visit):
    page = visit("clicks.frp")
    assert page.each(".widget .label") == ["0"]
    for _ in range(3):
        page.click(".widget button")
    assert page.each(".widget .label") == ["3"]


def test_the_timer(visit, tmp_path):
    page = visit("timer.frp")
    page.until(f"{lane('elapsed')} >= 2")
    page.click("#run")
    page.click(".widget .slider")
    for key in ("Home", "ArrowRight", "ArrowRight"):
        page.key(key)
    page.click(".widget button")
    page.click("#step")
    assert page.each(".widget .label") == ["Elapsed", "0.1 s", "Duration", "0.2 s"]
    assert page.each("progress", "value") == [0.5]
    page.click("#step")
    page.click("#step")
    assert (values(page)["elapsed"], page.each("progress", "value")) == ("2", [1])
    assert texts(replayed("timer.frp", page, tmp_path, "elapsed"), "elapsed").endswith(" 0 1 2 2")


def test_crud(visit, tmp_path):
    page = visit("crud.frp")
    assert page.each(".widget button", "matches(':disabled')") == [False, True, True]
    page.type(".widget [name=name]", MARKUP)
    page.type(".widget [name=surname]", "Liskov")
    page.click(".widget [name=create]")
    page.type(".widget [name=prefix]", "L")
    assert page.each(".widget option") == ["Lovelace, Ada", f"Liskov, {MARKUP}"]
    page.click(".widget option:last-child")
    page.type(".widget [name=name]", "Barbara")
    page.click(".widget [name=update]")
    page.click(".widget option")
    assert page.each(".widget .field", "value") == ["L", "Ada", "Lovelace"]
    page.click(".widget [name=delete]")
    assert page.each(".widget option") == ["Liskov, Barbara"]
    assert verdicts(page) == {"chosen_is_listed": "holds"}
    assert replayed("crud.frp", page, tmp_path, "entries")["entries"][-1] == '[(4, "Liskov, Barbara")]'


@pytest.mark.slow
def test_pong(visit, tmp_path):
    page = visit("paddle.frp")
    page.key("ArrowLeft", "keyDown")
    page.until(f"{lane('paddle')} == 48")
    page.key("ArrowLeft", "keyUp")
    page.key(" ")
    page.until(f"{lane('ball.dy')} != 0")
    page.click("#run")
    page.click("#step")
    assert (values(page)["left"], values(page)["space"]) == ("false", "false")
    pixel = """(() => {
      const canvas = document.querySelector(".picture"), scale = canvas.width / 640;
      return [...canvas.getContext("2d").getImageData(%d * scale, 376 * scale, 1, 1).data];
    })()"""
    assert (page.value(pixel % 20), page.value(pixel % 200)) == ([86, 180, 233, 255], [16, 32, 54, 255])
    rows = list(csv.DictReader(saved(page, tmp_path).read_text().splitlines()))
    assert texts(replayed("paddle.frp", page, tmp_path, "ball.x"), "ball.x").split() == [row["ball.x"] for row in rows]


def test_a_paddle_that_follows_the_ball_scores_and_one_that_flees_misses():
    stepper = lustre_py.load("paddle.frp").node().stepper()
    flows = stepper.step(left=False, right=False, space=True)
    for _ in range(400):
        gap = flows["ball.x"] - flows["paddle"]
        flows = stepper.step(left=gap < -8, right=gap > 8, space=False)
    assert flows["score"] == 3
    for _ in range(400):
        flows = stepper.step(left=True, right=False, space=False)
    assert (flows["ball.dy"], flows["ball.x"]) == (0, 48) and not stepper.violations


@pytest.mark.sampled
@pytest.mark.parametrize("example", ["clicks.frp", "timer.frp", "paddle.frp"])
def test_properties_are_proved(example):
    results = lustre_py.load(example).node().prove(timeout=600)
    assert {result.verdict for result in results.values()} == {"valid"}
