"""Gives the two accelerated searches equal time, and reports the traces that the interpreter bears out."""

from __future__ import annotations

import time
from collections.abc import Iterator

from lustre_py.flat.passes import with_outputs
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.engines.leaping import LeapingInterpreter
from lustre_py.traces.run_length import Repeated, mapped
from lustre_py.verify.engines.acceleration import bmc, exploration
from lustre_py.verify.portfolio.messages import Link, Refuted
from lustre_py.verify.problem import Problem, Row


def run(link: Link) -> None:
    wanted = set(link.knowledge().undecided)
    searches = [bmc.failures] if link.problem.applications else [bmc.failures, exploration.failures]
    spent = {search(link, wanted): 0.0 for search in searches}
    while wanted and spent:
        search, started = min(spent, key=spent.__getitem__), time.process_time()
        try:
            rows = next(search)
        except StopIteration:
            del spent[search]
            continue
        spent[search] += time.process_time() - started
        for number, steps in _first_failures(link.problem, rows, set(wanted)) if rows else ():
            link.send(Refuted([number], rows.prefix(steps)))
            wanted.remove(number)
        wanted.intersection_update(link.knowledge().undecided)


def _first_failures(problem: Problem, rows: Repeated[Row], numbers: set[int]) -> Iterator[tuple[int, int]]:
    """Each property that fails while the assumptions hold, with the steps that it takes."""
    circuit = with_outputs(problem.circuit, [*problem.properties, *problem.assumptions])
    run = LeapingInterpreter(Interpreter(circuit, exact=True), circuit)
    for _ in run.play(mapped(rows, problem.inputs_from), []):
        if not all(run.outputs[len(problem.properties) :]):
            return
        for number in [number for number in numbers if not run.outputs[number]]:
            numbers.remove(number)
            yield number, run.steps
