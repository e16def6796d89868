"""A proof ends within a second of its timeout, whatever evidence is still wanted."""

import time

from lustre_py.verify import replay
from tests.support import node

NEVER_SETTLED = 'k = 0 -> pre k + 1; check "far" k < 1000000000;'


def timed(main, **options):
    started = time.monotonic()
    results = main.prove(**options)
    assert time.monotonic() - started < options["timeout"] + 1
    return results


def test_a_search_for_vacuity_that_cannot_finish():
    text = f"""node n(x, y, z: int) returns (k: int); let {NEVER_SETTLED}
    assert k = 20 => x * x * x + y * y * y + z * z * z = 33; check "p" x <= x; tel"""
    result = timed(node(text), timeout=1, engines=["kind"], solver="z3", explain=True)["p"]
    assert (result.verdict, result.vacuous) == ("valid", False) and result.vacuity_depth <= 20


def test_slow_replays_start_early_and_those_left_over_are_no_verdict(monkeypatch):
    original = replay.replay

    def slow(*arguments):
        time.sleep(0.1)
        return original(*arguments)

    monkeypatch.setattr(replay, "replay", slow)
    checks = "".join(f'check "p{n}" x > {n};' for n in range(40))
    results = timed(
        node(f"node n(x: int) returns (k: int); let {NEVER_SETTLED} {checks} tel"), timeout=2, engines=["bmc"]
    )
    falsified = [result for result in results.values() if result.verdict == "falsified"]
    assert 6 < len(falsified) < 40 and all(result.counterexample for result in falsified)
    assert sum("could be replayed" in note.message for note in results.diagnostics) == 40 - len(falsified)


def test_no_time_at_all():
    assert timed(node("node n(x: int) returns (); let check x <= x; tel"), timeout=0).verdict == "unknown"
