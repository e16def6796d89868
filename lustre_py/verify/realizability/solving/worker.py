"""Solves games in a process of its own, because only ending a process is sure to stop Z3."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Iterator

import z3

from lustre_py.verify.realizability.messages import Answer, Game, GaveUp, Survived, Won
from lustre_py.verify.realizability.solving.arena import Arena
from lustre_py.verify.realizability.solving.circuits import as_circuit
from lustre_py.verify.realizability.solving.dead_end import explanations
from lustre_py.verify.realizability.solving.fixpoint import Fixpoint
from lustre_py.verify.realizability.solving.recheck import recheck
from lustre_py.verify.realizability.solving.terms import Undecided, satisfiable


def answers(game: Game) -> Iterator[Answer]:
    """Progress reports, then the verdict, then better explanations. Each replaces the one before."""
    try:
        arena = Arena(game)
        fixpoint = Fixpoint(arena, list(range(len(arena.guarantees))))
        while not fixpoint.loses_at_first():
            yield Survived(len(fixpoint.layers) + 1)
            if not fixpoint.shrinks():
                recheck(fixpoint)
                losing = as_circuit(arena, fixpoint.losing()) if game.implement else None
                vacuous = not satisfiable(arena.scratch, arena.initial, arena.assumed)
                parts = sum(bool(part.outputs) for part in fixpoint.parts)
                yield Won(len(fixpoint.layers) + 1, parts, vacuous, losing)
                return
        yield from explanations(fixpoint)
    except Undecided as reason:
        yield GaveUp(str(reason))
    except z3.Z3Exception as fault:
        yield GaveUp(f"Z3 failed: {fault}")


def main() -> None:
    sys.set_int_max_str_digits(0)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        for answer in answers(pickle.load(sys.stdin.buffer)):
            _send(answer)
        _send(None)


def _send(answer: Answer | None) -> None:
    sys.stdout.buffer.write(pickle.dumps(answer))
    sys.stdout.buffer.flush()
