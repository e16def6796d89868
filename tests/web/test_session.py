"""The clock and the history behind a page."""

import copy
import gc
import random
import tempfile
import tracemalloc

import pytest

import lustre_py
from lustre_py.sim.journal import BLOCK, Journal
from lustre_py.web import messages
from lustre_py.web.frames import csv_pieces, frame
from lustre_py.web.session import Session


def session_of(path):
    return Session(lustre_py.load(path).node().subject((), False, 0))


@pytest.mark.parametrize("has_disk", [True, False])
def test_a_journal_behaves_as_a_list(has_disk, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path if has_disk else tmp_path / "missing"))
    journal, plain, dice = Journal(), [], random.Random(1)
    for _ in range(60):
        for _ in range(dice.randrange(3 * BLOCK)):
            plain.append(dice.random())
            journal.append(plain[-1])
        start, stop = sorted(dice.randrange(len(plain) + 1) for _ in range(2))
        assert list(journal.between(start, stop)) == plain[start:stop]
        length = dice.choice([stop, stop // BLOCK * BLOCK])
        journal.truncate(length)
        del plain[length:]
        assert list(copy.deepcopy(journal).between(0, len(journal))) == plain


@pytest.mark.slow
@pytest.mark.parametrize("example", ["stopwatch.lus", "clicks.frp"])
def test_memory_is_held_and_the_first_steps_can_still_be_reached(young_heap, example):
    session = session_of(example)

    def in_use_after(blocks):
        for _ in range(blocks * BLOCK):
            session.tick()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    in_use_after(2)
    early = "".join(csv_pieces(session)).splitlines()
    tracemalloc.start()
    try:
        before, after = in_use_after(1), in_use_after(2)
    finally:
        tracemalloc.stop()
    assert after - before < 40 * 2 * BLOCK  # a step that stayed in memory would take over 200 bytes
    session.stepper.back(session.stepper.steps - 600)
    session.tick()
    assert "".join(csv_pieces(session)).splitlines() == early[:602]


def test_arrays_and_choices_survive_the_disk(write):
    text = "node n(k: int) returns (s: set<int>; y: int); let s = {k} -> pre s + {k}; y = any { v: int | v > k }; tel"
    stepper = lustre_py.load(write("n.lus", text)).node().stepper()
    shown = [stepper.step(k=step % 3)["s"] for step in range(3 * BLOCK)]
    stepper.back(3 * BLOCK - 1)
    assert stepper.step(k=1)["s"] == shown[1]


def test_timers_fire_in_the_order_of_their_times_and_together_when_those_meet(write):
    text = """calculus rizzo
node main ()
  output fast = () :: mkSig (wait (timer 200))
  output slow = () :: mkSig (wait (timer 300))
"""
    session = session_of(write("n.frp", text))
    times = []
    for _ in range(5):
        session.tick()
        times.append(session.now * 1000)
    lanes = {lane["name"]: lane["cells"] for lane in frame(session, 9, None)["lanes"]}
    assert times == [200, 300, 400, 600, 800]
    assert lanes["timer#1"] == ["true", None, "true", "true", "true"]
    assert lanes["timer#2"] == [None, "true", None, "true", None]


def test_a_key_press_shorter_than_a_period_lasts_one_step():
    session = session_of("stopwatch.lus")
    for command in (messages.Run(), messages.Hold({"lap": "true"}, tap=True), messages.Hold({"lap": "false"})):
        session.obey(command)
    session.tick()
    session.tick()
    assert session.stepper.trace()["lap"].tolist() == [True, False]


def test_a_property_that_needs_missing_code_is_not_said_to_hold(write):
    text = "function imported f(x: int) returns (y: bool);\nnode n(x: int) returns (y: int); let y = x; check f(x); tel"
    session = session_of(write("n.lus", text))
    session.tick()
    assert session.stepper.steps == 1 and [claim.flow for claim in session.subject.claims] == [""]


def test_a_restart_takes_the_first_step_again_with_the_inputs_now_held():
    session = session_of("paddle.frp")
    for command in (messages.Step(), messages.Hold({"left": "true"}), messages.Restart()):
        session.obey(command)
    assert session.stepper.trace()["paddle"].tolist() == [312]


def test_a_fault_in_external_code_keeps_the_history(write):
    text = "extern f : Int -> Int\nnode main (x : Int)\n  output y = map (box f) x\n"
    node = lustre_py.load(write("n.frp", text), externs={"f": lambda x: 6 // x}).node()
    session = Session(node.subject((), False, 0))
    faults = []
    for x in "203":
        session.obey(messages.Send({"x": x}))
        faults.append("`f(0)` failed" in session.fault)
    assert (faults, session.stepper.trace()["y"].tolist()) == ([False, True, False], [3, 2])


@pytest.mark.parametrize("calculus", ["rattus", "ratt", "bounded", "rtfrp"])
def test_claims_are_watched_in_each_calculus(write, calculus):
    text = f'calculus {calculus}\nnode main (x : Int)\n  output y = x\n  assume x > 0\n  check "y" y < 5\n'
    session = session_of(write("n.frp", text))
    for x in "170":
        session.obey(messages.Send({"x": x}))
    assert frame(session, 9, None)["claims"] == [{"now": "false", "firstFalse": 2}, {"now": "true", "firstFalse": 1}]


def test_a_step_leaves_nothing_for_the_cycle_collector(young_heap):
    session = session_of("paddle.frp")
    gc.collect()
    gc.disable()
    try:
        for _ in range(200):
            session.tick()
        assert gc.collect() < 100
    finally:
        gc.enable()
