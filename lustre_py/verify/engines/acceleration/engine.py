"""Gives the two accelerated searches equal time, and reports the traces that the interpreter bears out."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from lustre_py import limits
from lustre_py.errors import NumberTooLarge
from lustre_py.flat.passes import with_outputs
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.engines.leaping import LeapingInterpreter
from lustre_py.traces.run_length import Repeated
from lustre_py.verify.engines.acceleration import bmc, deep_cones, exploration
from lustre_py.verify.engines.acceleration.counters import WIDE
from lustre_py.verify.portfolio.messages import Link, Refuted
from lustre_py.verify.problem import Problem, Row

_SHRINKING, _PATIENCE = 4000, 400


def run(link: Link) -> None:
    wanted = set(link.knowledge().undecided)
    is_wide = len(link.problem.circuit.registers) > WIDE
    searches = [bmc.failures]
    if not link.problem.applications:  # these two would not keep the results of a function consistent
        searches = [deep_cones.failures if is_wide else bmc.failures, exploration.failures]
    spent = {search(link, wanted): 0.0 for search in searches}
    while wanted and spent:
        search, started = min(spent, key=spent.__getitem__), time.process_time()
        try:
            rows = next(search)
        except StopIteration:
            del spent[search]
            continue
        spent[search] += time.process_time() - started
        for number in sorted(wanted) if rows else ():
            if rows and (failing := _until_failure(link.problem, rows, number)):
                link.send(Refuted([number], _shrunk(link.problem, failing, number)))
                wanted.remove(number)
        wanted.intersection_update(link.knowledge().undecided)


def _until_failure(
    problem: Problem, rows: Repeated[Row], number: int, patience: int | None = None
) -> Repeated[Row] | None:
    """The rows up to the first that breaks a property, if the assumptions hold so far. `patience` counts real steps."""
    circuit = with_outputs(problem.circuit, [problem.properties[number], *problem.assumptions])
    run = LeapingInterpreter(Interpreter(circuit, exact=True), circuit)
    with suppress(NumberTooLarge):
        for _ in islice(run.play(rows.map(problem.inputs_from), []), patience):
            if not all(run.outputs):
                return rows.prefix(run.steps) if all(run.outputs[1:]) else None
    return None


def _shrunk(problem: Problem, rows: Repeated[Row], number: int) -> Repeated[Row]:
    """Delta debugging on the structure of the rows. It would leave the results of functions with other arguments."""
    attempts = 0 if problem.applications else _SHRINKING // len(problem.circuit.ops)
    while True:
        for simpler in _simpler(rows):
            if (attempts := attempts - 1) < 0:
                return rows
            found = _until_failure(problem, simpler, number, _PATIENCE)
            if found and _cost(found) < _cost(rows):
                rows = found
                break
        else:
            return rows


def _cost(rows: Repeated[Row]) -> tuple[bool, int, int]:
    """A table needs a row for each change of the inputs."""
    changes = _changes(rows)
    return changes > limits.UNFOLDED_STEPS, len(rows), changes


def _changes(rows: Repeated[Row]) -> int:
    each = sum(_changes(part) if isinstance(part, Repeated) else 1 for part in rows.parts)
    return each if each == 1 else each * rows.times


def _simpler(rows: Repeated[Row]) -> Iterator[Repeated[Row]]:
    """Each row held all the time; then each with one part left out, at any depth."""
    leaves = {tuple(row.items()): row for row, _ in islice(rows.runs(), 20)}
    yield from (Repeated([row], len(rows)) for row in leaves.values())
    yield from _without_a_part(rows)


def _without_a_part(rows: Repeated[Row]) -> Iterator[Repeated[Row]]:
    parts = rows.parts
    for position in range(len(parts) if len(parts) > 1 else 0):
        yield Repeated(parts[:position] + parts[position + 1 :], rows.times)
    for position, part in enumerate(parts):
        for smaller in _without_a_part(part) if isinstance(part, Repeated) else ():
            yield Repeated([*parts[:position], smaller, *parts[position + 1 :]], rows.times)
