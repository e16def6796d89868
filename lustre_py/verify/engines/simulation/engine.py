"""Falsification by simulation: biased and held inputs reach failures far deeper than a solver can unroll."""

from __future__ import annotations

from itertools import count

from lustre_py.verify.engines.simulation.explorer import Explorer
from lustre_py.verify.portfolio.messages import Link

# Traces, the rounds in each epoch, and whether to select for novelty in place of extreme values.
_SEARCHES = (
    (2048, [4] * 16 + [16] * 4 + [1024], False),
    (2048, [1] * 500, True),
    (64, [8] * 4 + [4096] * 8, False),
    (1024, [2] * 24 + [32] * 32, False),
    (2048, [1, 1, 2, 4] * 200, True),
    (512, [16] * 8 + [256] * 16, False),
    (32, [64] * 4 + [16_384] * 16, False),
)


def run(link: Link) -> None:
    if not all(application.name for application in link.problem.applications):
        return
    explorer = Explorer(link)
    for seed in count(1):
        if not explorer.steered.is_faithful or explorer.refuted.issuperset(link.knowledge().undecided):
            return
        explorer.explore(seed, *_SEARCHES[(seed - 1) % len(_SEARCHES)])
