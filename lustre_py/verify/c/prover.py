"""Decides the claims of a module. A proof is of an abstraction; a counterexample is a run of the faithful miter."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

from msgspec.structs import replace

from lustre_py.deadlines import Deadline, OutOfTime
from lustre_py.durations import step_text
from lustre_py.errors import Diagnostic
from lustre_py.flat.sorts import BOOL, INT, Sort
from lustre_py.flat.step import Claim, ScalarType, Signal, StepFunction
from lustre_py.objects.interface import CModule
from lustre_py.parameters import source_text
from lustre_py.source import Span
from lustre_py.traces.table import NIL, Table, input_rows
from lustre_py.verify.abstractions.base import Level
from lustre_py.verify.budget import Budget
from lustre_py.verify.c.abstraction import Abstracted, Precision, concretised
from lustre_py.verify.c.correspondence import LEMMA, Correspondence
from lustre_py.verify.c.interface import Mismatch
from lustre_py.verify.c.product import DEFINED, JUSTIFIED, Product, Shown
from lustre_py.verify.c.reading.unit import Unit
from lustre_py.verify.c.simulation import Row, Simulation
from lustre_py.verify.equivalence.miter import SAME
from lustre_py.verify.kinduction.induction import KInduction, Outcome
from lustre_py.verify.kinduction.solving import solve_with
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.prove import search
from lustre_py.verify.results import Assumed, Result, Results
from lustre_py.verify.settings import Settings
from lustre_py.verify.smt.solver import Solver, SolverFailure
from lustre_py.verify.verdict import Verdict
from lustre_py.verify.workers import ProcessGroup, Stopped

Nesting = Callable[[Callable[[], Any]], Any]  # runs what recurses as deep as the C is nested

_GLANCE, _SEARCH = 100_000, 5_000_000  # operations to simulate before any proof, and after one has failed
_SHARERS, _SHARERS_AT_FIRST = 3, 1.3  # little can be proved until the registers are merged
_LONG = (300, 300, 1000, 10_000)  # steps, for timers
_SEARCHED_A_SECOND = 1000  # operations, at the least, where a short trace or a shallow induction is enough
_LENGTHS, _VARIATIONS, _LONGEST_REPLAY, _NAMED = (4, 16, 16, 64, 300), 200, 100_000, 4


class _WrongRange(Exception):
    """A run leaves a range that was only a hint."""


class Verification:
    def __init__(self, module: CModule, unit: Unit, settings: Settings, nested: Nesting) -> None:
        self._module, self._unit, self._nested, self._budget = module, unit, nested, Budget(settings.timeout)
        self._settings = Settings(
            solver=settings.solver, engines=settings.engines, confirm=settings.confirm, evidence=False
        )
        entry = unit.functions.get(f"{module.prefix}_step")
        self._ranges, self._span = dict(module.ranges), entry.span if entry else unit.start
        self._results = {name: self._open(name) for name in (DEFINED, SAME, JUSTIFIED)}
        self._diagnostics: list[Diagnostic] = []

    def _open(self, name: str, detail: str = "time ran out") -> Result:
        return Result(name, self._module.step.name, str(self._span), Verdict.UNKNOWN.value, detail=detail)

    def run(self) -> Results:
        try:
            with self._budget.stoppable(), self._budget.evidence:
                while True:
                    self._budget.evidence.check()
                    with suppress(_WrongRange):
                        self._decide()
                        break
        except Mismatch as fault:
            self._refute(SAME, f"{fault.span}: {fault}", fault.span, None)
        results, is_interrupted = list(self._results.values()), self._budget.is_cancelled
        for result in (result for result in results if is_interrupted and result.verdict == Verdict.UNKNOWN):
            result.detail = "interrupted"
        if self._is_refuted:  # the search ends at the first fault
            results = [result for result in results if result.verdict != Verdict.UNKNOWN]
        is_open = any(result.verdict == Verdict.UNKNOWN for result in results)
        return Results(results, self._diagnostics, is_interrupted, timed_out=is_open and not self._budget.left)

    @property
    def _is_refuted(self) -> bool:
        return any(result.verdict == Verdict.FALSIFIED for result in self._results.values())

    def _product(self, faithful: Product | None) -> Product:
        return self._nested(lambda: Product(self._module, self._unit, self._ranges, self._budget, faithful))

    def _decide(self) -> None:
        self._faithful = faithful = self._product(None)
        if not faithful.limits:
            self._results.pop(JUSTIFIED, None)
        self._step = faithful.step(*self._results)
        shown = [*faithful.given, *(column for compared in faithful.compared for column in compared.columns)]
        roots = [ref for column in shown for ref in (column.value, column.present, column.nil)]
        roots += [obligation.holds for obligation in faithful.obligations] + [c.agrees for c in faithful.compared]
        self._simulation = Simulation(self._step, roots)
        if self._fails_on(self._random_runs(_GLANCE, _LENGTHS)):
            return
        if not self._prove(faithful.step(DEFINED), faithful, self._budget.share(2)):
            for name in self._results.keys() - {DEFINED}:
                self._results[name].detail = f"it rests on `{DEFINED}`"
            return
        ideal = self._product(faithful)
        step = ideal.step(SAME, JUSTIFIED)
        with suppress(OutOfTime, SolverFailure, Stopped):
            step = Correspondence(ideal).merged(self._budget.share(_SHARERS_AT_FIRST))
        self._prove(step, ideal, self._budget)

    def _prove(self, step: StepFunction, product: Product, budget: Budget) -> bool:
        """Nearly always the claims hold in any state, and the kernel alone shows it. Else all the engines search."""
        names = [claim.name for claim in step.properties if claim.name in self._results]
        for precision in (Precision.RESULTS, Precision.FUNCTIONS):
            abstract = Abstracted(step, product.results, precision)
            if _kernel_proves(abstract.step, self._settings.solver, budget.share(2)):
                for name in names:
                    self._conclude(name, "kernel", 1, confirmed=True)
                return True
        trial = min(budget.left / _SHARERS, 1 + len(abstract.step.circuit.ops) / _SEARCHED_A_SECOND)
        found = self._search(abstract.step, budget.part(trial), self._settings.engines or ["kind"])
        if not found.all_hold and not self._finds_a_fault(found, budget.part(trial)):
            abstract = Abstracted(step, product.results, Precision.INTEGERS)
            found = self._search(abstract.step, budget, self._settings.engines)
            if any(result.table for result in found.values()):
                self._finds_a_fault(found, budget)
        for name in names if not self._is_refuted else ():
            needed = [result for result in found.values() if result.name in (name, LEMMA)]
            if all(result.verdict == Verdict.VALID for result in needed):
                k = max(result.k or 1 for result in needed)
                self._conclude(name, found[name].engine, k, all(result.confirmed for result in needed))
            elif any(result.table for result in needed):
                self._results[name].detail = "the two compute differently, but no run was found that shows it"
            else:
                self._results[name].detail = "no proof and no counterexample was found"
        return all(self._results[name].verdict == Verdict.VALID for name in names)

    def _finds_a_fault(self, found: Results, budget: Budget) -> bool:
        """A trace of the ideal miter may overflow on its way, so the faithful one is searched too."""
        if self._replays(found):
            return True
        if any(result.table for result in found.values()):
            abstract = Abstracted(self._step, self._faithful.results, Precision.FUNCTIONS)
            if self._replays(self._search(abstract.step, budget.share(2), ["bmc"])):
                return True
        return self._fails_on(chain(self._random_runs(_SEARCH, _LENGTHS), self._random_runs(2 * _SEARCH, _LONG)))

    def _search(self, step: StepFunction, budget: Budget, engines: Sequence[str]) -> Results:
        def watch(entries: list[Result]) -> None:
            if any(entry.table for entry in entries):
                budget.expire()

        ledger, budget = Ledger(step, step.properties), budget.part(budget.left)
        search(ledger, Level(step, step.properties), replace(self._settings, engines=engines), budget, (), watch)
        self._diagnostics += [said for said in ledger.diagnostics if said.severity != "note"]
        return ledger.results()

    def _conclude(self, name: str, engine: str, k: int, confirmed: bool) -> None:
        result = self._results[name] = self._open(name, "")
        result.verdict, result.engine, result.k, result.seconds = Verdict.VALID.value, engine, k, self._budget.elapsed
        result.confirmed = confirmed and (name == DEFINED or self._results[DEFINED].confirmed)
        if name == JUSTIFIED:
            result.detail = f"only where {self._too_large}"
        for span, limit in self._faithful.limits.items() if result.name == SAME else ():
            result.assumes.append(Assumed.at(span, "limits", f"no step has returned LSIM_OVERFLOW, as past {limit:,}"))

    @property
    def _too_large(self) -> str:
        limit, cast = self._module.limit, self._module.cast_limit
        return f"an integer of the model is past {limit:,}" + (f", or a cast past {cast:,}" if cast < limit else "")

    def _random_runs(self, work: int, lengths: Sequence[int]) -> Iterator[list[Row]]:
        steps = max(work // self._simulation.size, _LENGTHS[0])
        while steps > 0:
            for length in lengths:
                yield self._simulation.drawn(max(min(length, steps), 0))
                steps -= length

    def _replays(self, found: Results) -> bool:
        """Whether a trace of an abstraction, or one near it, shows a fault."""
        signals = [flow.signal for flow in self._step.inputs]
        for table in (result.table for result in found.values() if result.table):
            if table.length <= _LONGEST_REPLAY:
                bare = [replace(signal, type=replace(signal.type, sort=_abstract(signal))) for signal in signals]
                rows = [
                    [concretised(s.type.sort, cell) for s, cell in zip(signals, row)] for row in input_rows(table, bare)
                ]
                count = _VARIATIONS if any(signal.type.sort.is_real for signal in signals) else 0
                if self._fails_on(chain([rows], (self._simulation.with_other_reals(rows) for _ in range(count)))):
                    return True
        return False

    def _fails_on(self, runs: Iterator[list[Row]]) -> bool:
        for rows in runs:
            for number, values in enumerate(self._simulation.run(rows)):
                self._budget.evidence.check()
                if claim := next((claim for claim in self._step.properties if not values[claim.holds]), None):
                    self._explain(claim, rows[: number + 1], list(values))
                    return True
        return False

    def _explain(self, claim: Claim, rows: list[Row], last: list[Any]) -> None:
        faithful, when, span = self._faithful, step_text(len(rows) - 1, self._module.step.period), self._span
        columns = list(faithful.given)
        if claim.name == DEFINED:
            broken = next(obligation for obligation in faithful.obligations if not last[obligation.holds])
            if faithful.hints.get(broken) in self._ranges:
                del self._ranges[faithful.hints[broken]]
                raise _WrongRange
            where = f"at {when}" if broken.argument is None else f"for {str(last[broken.argument]).lower()}"
            detail, span = f"{broken.span}: {broken.fault} {where}", broken.span
        elif claim.name == SAME:
            differing = [compared for compared in faithful.compared if not last[compared.agrees]]
            columns += [column for compared in differing for column in compared.columns]
            listed = ", ".join(f"`{compared.name}`" for compared in differing[:_NAMED])
            listed += f" and {len(differing) - _NAMED} more" if len(differing) > _NAMED else ""
            detail = f"{listed} differ{'s' if len(differing) == 1 else ''} at {when}"
        else:
            detail = f"LSIM_OVERFLOW is returned at {when}, where the model has no integer past {self._module.limit:,}"
        cells = [[_cell(column, values) for column in columns] for values in self._simulation.run(rows)]
        signals = [_fit_for(column.signal, [row[n] for row in cells]) for n, column in enumerate(columns)]
        table = Table(signals, [list(column) for column in zip(*cells)], len(rows), period=self._module.step.period)
        self._refute(claim.name, detail, span, table)
        for signal, column in zip(signals, table.columns):
            if signal.name in self._module.defaults and signal.name.isidentifier() and math.isfinite(column[-1]):
                text = signal.type.members[column[-1]] if signal.type.members else source_text(column[-1])
                self._results[claim.name].constants[signal.name] = text

    def _refute(self, name: str, detail: str, span: Span, table: Table | None) -> None:
        result = self._results[name] = self._open(name, detail)
        result.verdict, result.location, result.table = Verdict.FALSIFIED.value, str(span), table
        result.engine, result.seconds = "replay" if table else "", self._budget.elapsed


def _kernel_proves(step: StepFunction, solver_name: str, deadline: Deadline) -> bool:
    group = ProcessGroup()
    with suppress(OutOfTime, SolverFailure, Stopped), deadline.enforced_by(group.close):
        solver = Solver(solver_name if solver_name.startswith("pysmt-") else "z3", group)
        kernel, goals = KInduction(step, solve_with(solver), deadline.check), [c.holds for c in step.properties]
        # The range of a timer that a transition ends follows only from the step before.
        return kernel.implies(goals, ()) or (
            step.properties[0].name == DEFINED and kernel.prove(goals, 1) is Outcome.CONFIRMED
        )
    return False


def _abstract(signal: Signal) -> Sort:
    return INT if signal.type.sort.is_real else signal.type.sort


def _cell(column: Shown, values: list[Any]) -> Any:
    return None if not values[column.present] else NIL if values[column.nil] else values[column.value]


def _fit_for(signal: Signal, cells: list[Any]) -> Signal:
    """Faulty C can give a number that is no Boolean, or no member of its enum."""
    count = 2 if signal.type.sort is BOOL else len(signal.type.members)
    is_fit = not count or all(cell in (None, NIL) or 0 <= cell < count for cell in cells)
    return signal if is_fit else replace(signal, type=ScalarType(INT))
