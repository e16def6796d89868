"""Time limits that load cannot break: work that ran out too early is done again, on a slower clock.

A test says what progress it needs, such as a depth or the verdict of an easy property. It judges the verdicts itself,
and only once, so that no wrong answer is ever tried again.
"""

import sys
import threading
import time
from contextlib import contextmanager
from unittest.mock import patch

SLOWDOWNS = (1, 4, 16, 64)


@contextmanager
def slower_clock(factor):
    """To this process, the machine seems `factor` times as fast. That stretches lsim's own fixed limits too."""
    now, timer, start = time.monotonic, threading.Timer, time.monotonic()
    with (
        patch("time.monotonic", lambda: start + (now() - start) / factor),
        patch("threading.Timer", lambda seconds, *rest: timer(min(seconds * factor, threading.TIMEOUT_MAX), *rest)),
    ):
        yield


def patiently(attempt, got_far_enough):
    """`attempt` takes the slowdown, to hand to another process, as `lsim` in `support.py` does."""
    for factor in SLOWDOWNS:
        with slower_clock(factor):
            outcome = attempt(factor)
        if got_far_enough(outcome):
            return outcome
    raise AssertionError(f"{SLOWDOWNS[-1]} times the limit was not enough: {outcome}")


def prove_until(got_far_enough, main, *names, **options):
    return patiently(lambda _: main.prove(*names, **options), got_far_enough)


def decided(*names):
    return lambda results: all(results[name].verdict != "unknown" for name in names or results)


def searched(steps):
    """Each property has a verdict, or was searched so deep that its `unknown` is not for want of time."""
    return lambda results: all(result.verdict != "unknown" or result.depth >= steps for result in results.values())


def verdicts_of(results):
    return {name: result.verdict for name, result in results.items()}


if __name__ == "__main__":  # `lsim`, with the slowdown as its first argument
    from lustre_py.__main__ import main

    with slower_clock(int(sys.argv.pop(1))):
        main()
