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
