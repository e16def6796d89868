"""Accelerated bounded model checking: the solver chooses the inputs, and how long each is held."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from lustre_py.traces.run_length import Repeated
from lustre_py.verify.engines.acceleration.transformation import accelerated, unfolded
from lustre_py.verify.portfolio.messages import Link
from lustre_py.verify.problem import Row
from lustre_py.verify.smt.encoding import Encoding
from lustre_py.verify.smt.solver import Irrational, Undecided
from lustre_py.verify.smt.unrolling import Unrolling, holding

_FIRST_LIMIT, _SHORTENING_LIMIT, _SHORTENINGS = 0.25, 0.05, 4


def failures(link: Link, wanted: set[int]) -> Iterator[Repeated[Row] | None]:
    """Yields after each query: inputs that break a property, or None. The caller removes from `wanted`."""
    encoding = Encoding(accelerated(link.problem))
    with link.solver(encoding) as solver:
        path, seconds = Unrolling(solver, encoding, from_start=True), _FIRST_LIMIT
        while wanted:
            step = path.extend()
            for number in sorted(wanted):
                found = None
                try:
                    if number in wanted and path.allows(broken := f"(not {holding([number], step)})", seconds):
                        found = _shortened(link, path, broken)
                except Undecided:
                    seconds *= 1.5
                except Irrational:
                    pass
                yield found


def _shortened(link: Link, path: Unrolling, broken: str) -> Repeated[Row]:
    """The solver may wait far longer than it must. This asks for half the length, for as long as that is easy."""
    rows = unfolded(link.problem, path.inputs())
    total = f"(+ {path.steps} {' '.join(f'i{len(link.problem.inputs)}_{step}' for step in range(path.steps))})"
    with suppress(Undecided, Irrational):
        for divisor in (2, 2, 2, 1)[:_SHORTENINGS]:
            if path.allows(f"(and {broken} (< {total} {len(rows) // divisor}))", _SHORTENING_LIMIT):
                rows = unfolded(link.problem, path.inputs())
    return rows
