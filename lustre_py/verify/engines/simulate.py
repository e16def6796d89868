"""Falsification by simulation: biased and held inputs reach failures far deeper than a solver can unroll."""

from __future__ import annotations

from fractions import Fraction
from itertools import count

import numpy as np

from lustre_py.flat.passes import with_outputs
from lustre_py.sim.batch import Batch, Runnable
from lustre_py.sim.shrink import shortened
from lustre_py.verify.messages import Link, Refuted, Row
from lustre_py.verify.mining.features import Features
from lustre_py.verify.sampling import driven

# (traces, steps) of successive rounds: broad and shallow, to narrow and deep.
_SHAPES = ((2048, 64), (512, 1024), (64, 32_768), (8192, 256), (32, 262_144))
_ROUNDS_AT_ONCE = 4096


def run(link: Link) -> None:
    problem = link.problem
    if problem.applications:  # random results would not be those of any one function
        return
    numbers = link.knowledge().undecided
    model, drawn = driven(problem, [problem.properties[n] for n in numbers], Features(problem, numbers).wishes)
    build = model.build
    failed = [model.ever(build.not_(value)) for value, _ in model.watched]
    searching = Runnable(model.circuit([model.stuck, *failed]))
    recording = Runnable(model.circuit([model.accepted, *model.inputs, *failed]))
    reported: set[int] = set()
    for seed in count():
        traces, steps = _SHAPES[seed % len(_SHAPES)]
        batch = Batch(searching, traces, "native", inexact=True)
        inputs = [np.full(traces, steps, np.uint32), *model.stimulus.parameters(seed, np.arange(traces))]
        while batch.steps_done < steps:
            stuck, *found = batch.advance(inputs, min(steps, _ROUNDS_AT_ONCE), last_only=True)
            waiting = [number for number in link.knowledge().undecided if number not in reported]
            if not waiting:
                return
            for position, number in enumerate(numbers):
                for trace in np.flatnonzero(found[position])[:1] if number in waiting else []:
                    one = [array[trace : trace + 1] for array in inputs]
                    accepted, *columns = Batch(recording, 1, inexact=True).advance(one, batch.steps_done)
                    length = int(columns[len(drawn) + position][accepted].argmax()) + 1
                    values = [column[accepted][:length].tolist() for column in columns[: len(drawn)]]
                    rows = [{n: _exact(column[step]) for n, column in zip(drawn, values)} for step in range(length)]
                    if confirmed := _confirmed(link, number, rows):
                        link.send(Refuted([number], confirmed))
                        reported.add(number)
            if stuck.all():
                break


def _exact(value: float) -> Fraction | float:
    return Fraction(repr(value)) if isinstance(value, float) else value


def _confirmed(link: Link, number: int, rows: list[Row]) -> list[Row] | None:
    """The trace, shortened, if it also fails in exact arithmetic."""
    problem = link.problem
    circuit = with_outputs(problem.circuit, [problem.properties[number], *problem.assumptions])
    lists = [[row.get(n) for n in range(len(problem.inputs))] for row in rows]
    kept = shortened(circuit, lists)
    return kept and [{n: row[n] for n in rows[0]} for row in kept]
