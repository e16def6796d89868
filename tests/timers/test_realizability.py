"""Contracts whose conflict, or lack of one, lies behind a timer."""

import pytest

import lustre_py
from tests.patience import patiently

VALVE = """node imported valve(leak: bool) returns (open: bool);
(*@contract
  var age: int = if leak then (0 -> pre age) + 1 else 0;
  guarantee "vents" age >= {vents} => open;
  guarantee "holds" age <= {holds} => not open;
*)"""


@pytest.mark.parametrize("steps", [40, 100_000])
@pytest.mark.parametrize(("overlap", "verdict"), [(0, "unrealizable"), (-1, "realizable")])
def test_deadlines_that_overlap_by_one_step_conflict(steps, overlap, verdict):
    program = lustre_py.loads(VALVE.format(vents=steps, holds=steps + overlap))
    (found,) = patiently(lambda _: program.realize(timeout=20), lambda found: found[0].verdict != "unknown")
    assert found.verdict == verdict
    assert verdict == "realizable" or found.dead_end.steps >= steps


def _decided(guarantees):
    text = f"""node imported v(leak: bool) returns (open, h: bool);
    (*@contract var age: int = if leak then (0 -> pre age) + 1 else 0; {guarantees} *)"""
    return patiently(lambda _: lustre_py.loads(text).realize(timeout=20), lambda r: "time" not in r[0].summary)[0]


@pytest.mark.slow
def test_the_component_may_have_to_change_its_reply_during_a_wait():
    found = _decided("""var run: int = if h then (0 -> pre run) + 1 else 0;
    guarantee run < 25; guarantee leak and age mod 50 <> 0 => h or open; guarantee age >= 200 => not open;""")
    assert found.verdict == "unrealizable" and found.depth < found.dead_end.steps


def test_a_smaller_conflict_is_not_a_later_one():
    found = _decided("""guarantee "early" (false -> pre h) and age >= 30 => open; guarantee "shut" not open;
    guarantee "late" age >= 100 => open; guarantee "helper" h;""")
    assert found.dead_end["h"][:-1].all()
