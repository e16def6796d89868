"""Overlays, families, automata, and long runs in the report."""

import json
import re

import pytest

import lustre_py
from tests.support import lsim

INPUTS = {"button": [step == 1 for step in range(600)], "door_open": False, "target": 180.0}


def words(figure):
    return re.findall(r">([^<>]+)</text>", figure._repr_svg_())


def data(path):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', path.read_text())[1])


def test_a_sweep_is_a_labelled_family():
    trace = lustre_py.load("oven_loop.lus").node().run(INPUTS, steps=600, constants={"KP": [0.01, 0.5]})
    assert {"KP = 0.01", "KP = 0.5"} <= set(words(trace.plot()))
    shared = trace.plot(show=["power"], overlay=[["temperature", "target"]])
    assert {"temperature", "target", "KP = 0.5", "100", "20"} <= set(words(shared))


def test_an_automaton_lists_its_transitions():
    main = lustre_py.load("oven.lus").node()
    assert {"Off (initial)", "unless too_hot then Tripped"} <= set(words(main.plot_automaton()))
    with pytest.raises(lustre_py.UsageError, match="it has: phase"):
        main.plot_automaton(name="other")


@pytest.mark.slow
@pytest.mark.parametrize(("steps", "is_whole"), [(6000, True), (50_000, False)])
def test_a_report_spans_the_whole_run(write, tmp_path, steps, is_whole):
    text = f'node n() returns (k: int); let k = 0 fby (k + 1); check "p" k < {steps - 1}; tel'
    lsim("run", write("n.lus", text), "--steps", steps, "--report", tmp_path / "r.html")
    for entry in data(tmp_path / "r.html")["entries"]:
        trace = entry["trace"]
        numbers = trace.get("numbers", list(range(steps)))
        assert trace["flows"][0]["values"] == list(map(str, numbers)) and (numbers[0], numbers[-1]) == (0, steps - 1)
        assert ("leftOut" not in trace) == is_whole
    assert trace["why"][f"1,{trace['steps'] - 1}"] == [[0, trace["steps"] - 1]]
