"""Modular causality and initialisation analysis, so that an editor need not inline the program.

A node is clear if it has no cycle, and no nil of its own reaches a port, a claim or a clock, whatever its inputs and
the results of its calls are. Its callers then need to know only which inputs each output reads within a step.
"""

from __future__ import annotations

from collections.abc import Callable

from msgspec.structs import replace

from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import CALL, Extern
from lustre_py.flat.step import Claim
from lustre_py.lustre.lowering.initialisation import initialisation_warnings
from lustre_py.lustre.lowering.inline import Inliner, Plan
from lustre_py.lustre.lowering.instances import Instance
from lustre_py.lustre.lowering.lower import lower
from lustre_py.lustre.scalar import form
from lustre_py.lustre.typed.expressions import Signature

Reads = tuple[int, ...]  # for each output, a bit for each input that it reads


class Unclear(Exception):
    """Only inlining the whole program can tell."""


def screened(plan: Plan, reads_of: Callable[[Signature], Reads | None], is_root: bool) -> Reads:
    """`reads_of` gives those of a callee to leave out, and None for one to inline."""
    inliner = _Shallow(plan, reads_of).run()
    if inliner.netlist.bounds or inliner.warnings:
        raise Unclear
    try:
        step = lower(plan, inliner).step
    except ProgramError:
        raise Unclear from None
    if not is_root:  # the ranges of its inputs are only claims, and it may assert on a slower clock
        step = replace(step, inputs=[], assumptions=[], clocks=step.clocks + step.assumptions)
    if initialisation_warnings(step):
        raise Unclear
    main = inliner.instances[0]
    return tuple(inliner.netlist.supports(main.wires(plan.main.outputs), main.wires(plan.main.inputs)))


class _Shallow(Inliner):
    """Takes a clear callee for external code, which must never be given a nil."""

    def __init__(self, plan: Plan, reads_of: Callable[[Signature], Reads | None]) -> None:
        super().__init__(plan)
        self._reads_of = reads_of

    def _call(self, caller: Instance, number: int, call: form.Call, paths: tuple[str, str]) -> None:
        written, cells, timing = call.written, self.netlist.cells, caller.at(call.place)
        if any(written.quantified) or written.statically_quantified or self.plan.callee(written.callee).recursion:
            raise Unclear
        if (reads := self._reads_of(written.callee)) is None:
            super()._call(caller, number, call, paths)
            return
        arguments, site = caller.wires(call.arguments), len(cells)
        self.clocks += [Claim("", wire, wire, written.span) for wire in (timing.enable, timing.reset, *arguments)]
        for output, (result, mask) in enumerate(zip(call.results, reads, strict=True)):
            read = [wire for position, wire in enumerate(arguments) if mask >> position & 1]
            sort, code = caller.node.ops[result].sort, Extern(written.callee.name, output, len(reads), site, False, -1)
            cells[caller.base + result] = self.netlist.add(CALL, sort, timing.enable, timing.reset, *read, value=code)
