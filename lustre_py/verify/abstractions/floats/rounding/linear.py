"""Hands an abstraction over rationals to the ordinary prover. Its proofs count; its traces are only suggestions."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.flat.circuit import INPUT, Op, Ref
from lustre_py.flat.meaning import double_value
from lustre_py.flat.sorts import REAL
from lustre_py.flat.step import Claim, Flow, Role, ScalarType, Signal, StepFunction, Tie
from lustre_py.traces.table import Table
from lustre_py.verify.abstractions.floats.bounds import Bounds, envelope
from lustre_py.verify.abstractions.floats.findings import Findings
from lustre_py.verify.abstractions.floats.model import Model
from lustre_py.verify.abstractions.floats.rounding.abstraction import Abstraction, Precision
from lustre_py.verify.abstractions.floats.search import Search
from lustre_py.verify.budget import Deadline
from lustre_py.verify.prove import Progress, Settings, prove
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict

_CHOICE = "rounding@"
_ABOUT = (
    "; Its reals are doubles, each with flags for NaN and the infinities; the inputs rounding@N choose the errors.\n"
    "; Its assumptions include the properties that are proved above.\n"
)


class LinearProver:
    def __init__(
        self, step: StepFunction, claims: Sequence[Claim], model: Model, bounds: Bounds, findings: Findings
    ) -> None:
        self._step, self._claims, self._model, self._bounds, self._findings = step, claims, model, bounds, findings

    def attempt(
        self,
        numbers: Sequence[int],
        precision: Precision,
        settings: Settings,
        search: Search,
        progress: Progress | None = None,
    ) -> list[int]:
        """Returns the claims for which more time at this precision is of no use."""
        findings, model, deadline = self._findings, self._model, Deadline(settings.timeout + settings.grace)
        goals = [(model.owed if precision.fine else model.holds)[number] for number in numbers]
        step, claims = self._abstract_step(numbers, goals, precision, deadline)
        left = max(deadline.left - settings.grace, 0)
        results = prove(step, claims, replace(settings, timeout=left), (), progress)
        findings.interrupted |= results.interrupted
        spent = []
        for number, goal, claim in zip(numbers, goals, claims):
            result = results[claim.name]
            if precision.rounds:
                self._record(number, goal, result)
            if result.table:
                suggested = list(zip(*result.table.columns[: len(model.ports)])) or [()] * result.table.steps
                if not search.near(number, result.engine, suggested, deadline) and not precision.enveloped:
                    findings.spurious[number] = result.table.steps - 1
            if result.verdict != Verdict.UNKNOWN or not results.timed_out:
                spent.append(number)
        if precision.rounds:
            findings.diagnostics += [
                found for found in results.diagnostics if _is_about_the_program(found.severity, found.message)
            ]
            if results.certificate:
                findings.certificates.append(results.certificate.replace("\n", "\n" + _ABOUT, 1))
        return spent

    def _record(self, number: int, goal: Ref, result: Result) -> None:
        self._findings.clear(number, result.depth)
        if result.verdict == Verdict.VALID:
            own = self._findings.proved(number, result.engine, result.k, goal)
            own.vacuous, own.invariants = result.vacuous, result.invariants
            own.vacuity_depth = result.vacuity_depth if self._step.assumptions else None
        elif result.induction_table and not self._findings.results[number].induction_table:
            own = self._findings.results[number]
            own.induction_table, own.induction_causes = _in_doubles(result.induction_table), result.induction_causes

    def _abstract_step(
        self, numbers: Sequence[int], goals: list[Ref], precision: Precision, deadline: Deadline
    ) -> tuple[StepFunction, list[Claim]]:
        model, step, ops = self._model, self._step, self._model.circuit.ops
        lemmas = [ref for ref in self._findings.lemmas if not self._bounds.of[ref].is_point]
        # 0.0 and -0.0 are one rational, but external code can tell them apart.
        ties = [tie for tie in model.ties if all(ops[ref].sort != REAL for ref in tie.arguments)]
        roots = [
            *goals,
            *model.assumptions,
            *lemmas,
            *(r for tie in ties for r in (tie.ticks, tie.result, *tie.arguments)),
        ]
        bounds = Bounds(model, deadline, envelope(model, self._bounds)) if precision.enveloped else self._bounds
        abstraction = Abstraction(model, bounds, roots, precision, deadline)
        terms, at = abstraction.terms, abstraction.plain

        def input_flow(name: str, type_: ScalarType, ref: Ref) -> Flow:
            return Flow(Signal(name, ScalarType(type_.sort, type_.members), Role.INPUT), ref, terms.true, step.span)

        inputs = [
            input_flow(port.signal.name, port.signal.type, terms.add(Op(INPUT, port.signal.type.sort, (), number)))
            for number, port in enumerate(model.ports)
        ]
        inputs += [input_flow(f"{_CHOICE}{n}", ScalarType(terms.sort(ref)), ref) for n, ref in enumerate(terms.choices)]
        flows = [
            Flow(replace(flow.signal, role=Role.LOCAL), at[flow.value], terms.true, flow.span)
            for flow in model.flows
            if flow.value in at
        ]
        claims = [
            Claim(
                self._claims[number].name,
                terms.and_(at[goal], abstraction.keeps_envelope),
                terms.true,
                self._claims[number].span,
            )
            for number, goal in zip(numbers, goals)
        ]
        assumed = [replace(c, holds=at[ref], active=terms.true) for c, ref in zip(step.assumptions, model.assumptions)]
        assumed += [Claim("a proved property", at[ref], terms.true, step.span) for ref in lemmas]
        tied = tuple(Tie(t.function, at[t.ticks], tuple(at[r] for r in t.arguments), at[t.result]) for t in ties)
        abstract = StepFunction(
            step.name,
            step.span,
            terms.circuit([]),
            inputs,
            flows,
            [],
            claims,
            assumed,
            [],
            [],
            [],
            [],
            tied,
            step.horizon,
            labels={at[ref]: label for ref, label in model.labels.items() if ref in at},
        )
        return abstract, claims


def _is_about_the_program(severity: str, message: str) -> bool:
    """A note on a trace of the abstraction is not."""
    return severity != "note" or message.startswith("engine")


def _in_doubles(table: Table) -> Table:
    kept = [number for number, signal in enumerate(table.signals) if not signal.name.startswith(_CHOICE)]
    columns = [list(map(double_value, table.columns[n])) for n in kept]
    return Table([table.signals[number] for number in kept], columns, table.steps)
