"""A proof ends within a second of its timeout, whatever evidence is still wanted."""

import time

import pytest

from lustre_py.verify import replay
from tests.patience import decided, patiently
from tests.support import node

NEVER_SETTLED = 'k = 0 -> pre k + 1; check "far" k < 1000000000;'


def timed(main, got_far_enough=lambda _: True, **options):
    """A busy machine is in time on a slower clock, and work that ignores the timeout on none."""

    def attempt(_):
        started = time.monotonic()
        return main.prove(**options), time.monotonic() - started

    return patiently(attempt, lambda found: found[1] < options["timeout"] + 1 and got_far_enough(found[0]))[0]


@pytest.mark.slow
def test_a_search_for_vacuity_that_cannot_finish():
    text = f"""node n(x, y, z: int) returns (k: int); let {NEVER_SETTLED}
    assert k = 20 => x * x * x + y * y * y + z * z * z = 33; check "p" x <= x; tel"""
    result = timed(node(text), decided("p"), timeout=1, engines=["kind"], solver="z3", explain=True)["p"]
    assert (result.verdict, result.vacuous) == ("valid", False) and result.vacuity_depth <= 20


@pytest.mark.slow
def test_slow_replays_start_early_and_those_left_over_are_no_verdict(monkeypatch):
    original = replay.replay

    def slow(*arguments, **named):
        done = time.monotonic() + 0.1  # on the clock that the proof reads
        while time.monotonic() < done:
            time.sleep(0.01)
        return original(*arguments, **named)

    monkeypatch.setattr(replay, "replay", slow)
    checks = "".join(f'check "p{n}" x > {n};' for n in range(40))
    main = node(f"node n(x: int) returns (k: int); let {NEVER_SETTLED} {checks} tel")
    results = timed(main, lambda found: sum(bool(r.table) for r in found.values()) > 6, timeout=2, engines=["bmc"])
    falsified = [result for result in results.values() if result.verdict == "falsified"]
    assert 6 < len(falsified) < 40 and all(result.counterexample for result in falsified)
    assert sum("could be replayed" in note.message for note in results.diagnostics) == 40 - len(falsified)


def test_no_time_at_all():
    assert timed(node("node n(x: int) returns (); let check x <= x; tel"), timeout=0).verdict == "unknown"
