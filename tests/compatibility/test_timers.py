"""Run-length encoded traces, and the engines for timers, as programs rely on them."""

from pathlib import Path

import lustre_py


def test_a_stored_trace_with_repeats_replays():
    trace = lustre_py.load("counter.lus").node().replay(Path(__file__).parent / "stored" / "repeats-1.csv")
    assert (trace.steps, trace["count"][2], trace["count"][-1]) == (400_004, 3, 400_000)


def test_engines_and_members():
    engines = ["intervals", "polyhedra", "accelerate"]
    (result,) = lustre_py.load("counter.lus").node().prove(engines=engines).values()
    assert (result.verdict, result.missing_relations) == ("valid", [])
