"""Falsification by simulation: biased and held inputs reach failures far deeper than a solver can unroll."""

from __future__ import annotations

from itertools import count

from lustre_py.verify.engines.explorer import Explorer
from lustre_py.verify.mining.features import Features
from lustre_py.verify.portfolio.messages import Link

# Traces, and the rounds in each epoch: from broad and shallow to narrow and deep.
_SEARCHES = (
    (2048, [4] * 16 + [16] * 4 + [1024]),
    (64, [8] * 4 + [4096] * 8),
    (1024, [2] * 24 + [32] * 32),
    (512, [16] * 8 + [256] * 16),
    (32, [64] * 4 + [16_384] * 16),
)


def run(link: Link) -> None:
    if link.problem.applications:
        return
    explorer = Explorer(link, Features(link.problem, link.knowledge().undecided).wishes)
    for seed in count(1):
        if explorer.refuted.issuperset(link.knowledge().undecided):
            return
        explorer.explore(seed, *_SEARCHES[(seed - 1) % len(_SEARCHES)])
