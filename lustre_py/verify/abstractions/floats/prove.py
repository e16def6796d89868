"""Proves properties of the numbers that the emitted C computes, giving each method more time in each round."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from msgspec.structs import replace

from lustre_py.errors import Diagnostic
from lustre_py.flat.assumptions import excusing_nil
from lustre_py.flat.circuit import CONST, DIV, MUL, REGISTER
from lustre_py.flat.passes import cone, influenced
from lustre_py.flat.sorts import REAL
from lustre_py.flat.step import Claim, ClaimKind, StepFunction
from lustre_py.sim.kernel import matching_flows
from lustre_py.traces.table import Table
from lustre_py.verify.abstractions.floats.bit_precise import BitPreciseProver
from lustre_py.verify.abstractions.floats.bounds import COUNTED_STEPS, Bounds, envelope, while_counters_are_small
from lustre_py.verify.abstractions.floats.findings import Findings
from lustre_py.verify.abstractions.floats.limits import INPUT_POWER
from lustre_py.verify.abstractions.floats.model import Rows, model_of, with_limits
from lustre_py.verify.abstractions.floats.replay import replay
from lustre_py.verify.abstractions.floats.rounding.abstraction import Precision
from lustre_py.verify.abstractions.floats.rounding.linear import LinearProver
from lustre_py.verify.abstractions.floats.search import Search
from lustre_py.verify.budget import Deadline, OutOfTime
from lustre_py.verify.portfolio.schedule import plan
from lustre_py.verify.prove import Progress, Settings
from lustre_py.verify.results import Results
from lustre_py.verify.smt import solver as solvers

COARSE = Precision()
ENVELOPED = Precision(enveloped=True)
FINE = Precision(fine=True, anchors=4, peers=2)
FINEST = Precision(fine=True, anchors=10, peers=6, nonlinear=True)
UNROUNDED = Precision(fine=True, nonlinear=True, rounds=False)

_FIRST_SHARE, _FIRST_SECONDS, _GROWTH, _LEAST_SECONDS = 0.25, 2.0, 3, 0.4
_VACUITY_STEPS, _VACUITY_SECONDS = 64, 0.2
_ONLY_UP_TO_OVERFLOW = "the proof for `{name}` covers only the steps before the C returns LSIM_OVERFLOW"
_SPURIOUS = "`{name}` may fail at step {step}, but no trace that was found for it fails on doubles"


class _Method:
    """`attempt` takes claims and seconds, and returns the claims for which more time is of no use."""

    def __init__(self, attempt: Callable[[list[int], float], list[int]], suits: Callable[[int], bool]) -> None:
        self.attempt, self.suits, self.spent = attempt, suits, set[int]()

    def claims(self, findings: Findings) -> list[int]:
        return [number for number in findings.open if number not in self.spent and self.suits(number)]


def prove_on_doubles(
    step: StepFunction,
    claims: Sequence[Claim],
    settings: Settings,
    show: Sequence[str] = (),
    progress: Progress | None = None,
) -> Results:
    step, claims = excusing_nil(step, claims, on_doubles=True)
    plan(settings.engines)
    solvers.require(settings.solver)
    return _Proof(step, claims, settings, show, progress).results()


class _Proof:
    def __init__(
        self,
        step: StepFunction,
        claims: Sequence[Claim],
        settings: Settings,
        show: Sequence[str],
        progress: Progress | None,
    ) -> None:
        self.limit, self.last_moment = Deadline(settings.timeout), Deadline(settings.timeout + settings.grace)
        self.claims, self.settings, self.progress = claims, settings, progress
        self.shown = matching_flows(step, show) if show else []
        self.step, self.owed, running = with_limits(step, claims)
        self.model = model_of(self.step, claims, self.owed, running, settings.bound)
        self.findings = Findings(step, claims, self._replay)
        circuit = self.model.circuit
        self.on_reals = influenced(circuit, (ref for ref, op in enumerate(circuit.ops) if op.sort == REAL))
        self.round, self.timed_out = 0, True

    def _replay(self, number: int, rows: Rows) -> Table | None:
        return replay(self.step, self.model, self.claims[number], self.owed[number], rows, self.shown)

    def results(self) -> Results:
        findings = self.findings
        try:
            with suppress(OutOfTime):
                self._settle()
        except KeyboardInterrupt:
            findings.interrupted = True
        for result in findings.results:
            result.shortest = result.table is not None and result.table.steps <= result.depth + 1
        for result in (findings.results[number] for number in findings.open if self.step.horizon):
            assert self.step.horizon
            result.detail = f"{result.summary}; {self.step.horizon.reason}"
        timed_out = self.timed_out and bool(findings.open)
        certificate = "".join(findings.certificates)
        return Results(findings.results, self._diagnostics(), findings.interrupted, certificate, timed_out)

    def _diagnostics(self) -> list[Diagnostic]:
        findings, undecided = self.findings, self.findings.open
        found = [d for d in findings.diagnostics if d.severity != "note" or undecided or "crashed" in d.message]
        for number, (claim, result) in enumerate(zip(self.claims, findings.results)):
            if number in findings.fail_past_limits and result.engine and not result.table:
                found.append(Diagnostic("warning", _ONLY_UP_TO_OVERFLOW.format(name=claim.name), claim.span))
            elif number in undecided and not self.timed_out and findings.spurious.get(number, -1) >= result.depth:
                found.append(Diagnostic("note", _SPURIOUS.format(name=claim.name, step=findings.spurious[number])))
        return list(dict.fromkeys(found))

    def _settle(self) -> None:
        findings, bounds = self.findings, Bounds(self.model, self.limit)
        if not self.step.horizon and (early := while_counters_are_small(self.model, self.limit)):
            for number, holds in enumerate(self.model.holds):
                findings.clear(number, COUNTED_STEPS * early.of[holds].low)
        search = Search(self.model, bounds, findings)
        methods = self._methods(bounds, search)
        seconds = min(_FIRST_SHARE * self.settings.timeout, _FIRST_SECONDS)
        try:
            while self.limit.left and not findings.interrupted and any(m.claims(findings) for m in methods):
                for method in methods:
                    if (numbers := method.claims(findings)) and self.limit.left and not findings.interrupted:
                        is_alone = not any(other.claims(findings) for other in methods if other is not method)
                        share = self.limit.left if is_alone else min(seconds, self.limit.left)
                        method.spent.update(method.attempt(numbers, share))
                self.round, seconds = self.round + 1, seconds * _GROWTH
            self.timed_out = not self.limit.left
        finally:
            self._check_vacuity(search)

    def _methods(self, bounds: Bounds, search: Search) -> list[_Method]:
        findings, model, engines = self.findings, self.model, set(self.settings.engines)
        linear = LinearProver(self.step, self.claims, model, bounds, findings)
        exact = BitPreciseProver(
            self.step, model, bounds, findings, "kind" in (engines or {"kind"}), self.settings.certificate
        )
        ops, restricted = model.circuit.ops, not self.on_reals.isdisjoint(model.assumptions)
        products = (ref for ref, op in enumerate(ops) if op.sort == REAL and op.kind in (MUL, DIV))
        nonlinear = influenced(model.circuit, (r for r in products if all(ops[x].kind != CONST for x in ops[r].args)))

        def abstractly(precision: Precision, numbers: list[int], seconds: float) -> list[int]:
            grace = min(self.settings.grace, self.last_moment.left - seconds)
            settings = replace(self.settings, timeout=seconds, grace=max(grace, 0))
            try:
                return linear.attempt(numbers, precision, settings, search, self.progress)
            except OutOfTime:
                return []

        def randomly(numbers: list[int], seconds: float) -> list[int]:
            search.at_random(Deadline(seconds / 2))
            return numbers if self.round >= 3 else []

        def one_by_one(numbers: list[int], seconds: float) -> list[int]:
            """A counter that does overflow, too late to be seen, would keep any proof of them all from ending."""
            spent, deadline = [], Deadline(seconds)
            for position, number in enumerate(numbers):
                if deadline.left and not findings.interrupted:
                    share = max(deadline.left / (len(numbers) - position), min(_LEAST_SECONDS, deadline.left))
                    spent += abstractly(COARSE, [number], share)
            return spent

        def has_reals(number: int) -> bool:
            has_any = model.holds[number] in self.on_reals or (restricted and number in findings.spurious)
            return has_any and not is_late(number)

        def is_late(number: int) -> bool:
            return findings.results[number].depth >= COUNTED_STEPS and self.claims[number].kind == ClaimKind.LIMIT

        def is_plain(number: int) -> bool:
            """Its range decides it, so it need not wait for a hard one."""
            return bounds.of[model.holds[number]].is_point

        def is_apart(number: int) -> bool:
            return is_late(number) and not is_plain(number)

        coarse = _Method(partial(abstractly, COARSE), lambda n: not is_apart(n))
        fine = _Method(partial(abstractly, FINE), lambda n: n in coarse.spent or has_reals(n))
        finest = _Method(
            partial(abstractly, FINEST),
            lambda n: has_reals(n) and (n in fine.spent or model.holds[n] in nonlinear),
        )
        methods = [_Method(partial(abstractly, COARSE), is_plain), coarse]
        if "simulate" in (engines or {"simulate"}):
            methods.append(_Method(randomly, lambda n: has_reals(n) or n in findings.spurious))
        unbounded = influenced(model.circuit, envelope(model, bounds))
        methods.append(_Method(partial(abstractly, ENVELOPED), lambda n: has_reals(n) and model.holds[n] in unbounded))
        methods += [fine, finest, _Method(partial(abstractly, UNROUNDED), lambda n: has_reals(n) and n in fine.spent)]
        if not engines or engines & {"bmc", "kind"}:
            methods.append(
                _Method(lambda numbers, seconds: exact.attempt(numbers, Deadline(seconds), search), has_reals)
            )
        return [*methods, _Method(one_by_one, is_apart)]

    def _check_vacuity(self, search: Search) -> None:
        """The abstraction has more runs than the program, so only a run on doubles shows that there is one."""
        model, findings = self.model, self.findings
        proofs = [result for result in findings.results if result.engine and not result.table and not result.vacuous]
        read = [model.circuit.ops[ref] for ref in cone(model.circuit, model.assumptions)]
        if not any(op.sort == REAL or (op.kind == CONST and abs(int(op.constant)) >= 1 << INPUT_POWER) for op in read):
            proofs = [result for result in proofs if result.engine == "fp-kind" and model.assumptions]
        if not proofs:
            return
        has_memory = any(op.kind == REGISTER for op in read)
        search.longest_run(_VACUITY_STEPS if has_memory else 1, Deadline(min(_VACUITY_SECONDS, self.last_moment.left)))
        for result in proofs:
            result.vacuity_depth = None if findings.longest_run and not has_memory else findings.longest_run
