"""Searches again with tighter bounds for as long as the traces found are spurious."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from lustre_py.errors import Diagnostic, RunError
from lustre_py.flat.circuit import CONST, DIV, MUL
from lustre_py.flat.sorts import REAL
from lustre_py.flat.step import Claim, Flow, StepFunction
from lustre_py.verify.abstractions.libm.judging import SPURIOUS, MathsConclusion
from lustre_py.verify.abstractions.libm.refining import refine
from lustre_py.verify.budget import Deadline, OutOfTime
from lustre_py.verify.conclusion import Progress, result_of
from lustre_py.verify.portfolio.director import Director, Status
from lustre_py.verify.portfolio.schedule import plan
from lustre_py.verify.problem import Origin, Problem, Refinement, pose
from lustre_py.verify.results import Result, Results
from lustre_py.verify.settings import Settings
from lustre_py.verify.verdict import Verdict

_MOST_REFINEMENTS = 40  # for one property
_LINEAR_FIRST = 8  # refinements
_PATIENCE, _PATIENCE_SHARE = 0.1, 0.3  # how long the other properties may delay a refinement: seconds, or of all so far


class _Restart(Exception):
    pass


class Rounds:
    """The bounds of every round are true, so what any round settles stays settled."""

    def __init__(
        self,
        step: StepFunction,
        claims: Sequence[Claim],
        settings: Settings,
        shown: Sequence[Flow],
        progress: Progress | None,
        limit: Deadline,
        last_moment: Deadline,
    ) -> None:
        self.step, self.claims, self.settings, self.shown, self.progress = step, claims, settings, shown, progress
        self.limit, self.last_moment, self._started = limit, last_moment, time.monotonic()
        self._refinement = Refinement({}, {})
        self._may_use_products = True
        self._refinements = Counter[Claim]()
        self._given_up: set[Claim] = set()
        self._settled: dict[Claim, MathsConclusion] = {}  # by the latest round that did so
        self._refuted: set[Claim] = set()
        self._statuses = {claim: Status() for claim in claims}  # of the open ones, without their spurious traces

    def run(self, problem: Problem, origin: Origin) -> Results:
        """`problem` is that of all the claims, with the first bounds."""
        claims, timed_out = list(self.claims), False
        while True:
            latest = self._search(claims, problem, origin)
            self._record(latest)
            if latest.director.interrupted or (self.settings.until_trace and self._refuted):
                break
            try:
                if not self._tighten(latest):
                    break
                # What is proved goes in again, because the rest may need it as a lemma.
                claims = [claim for claim in claims if claim not in self._refuted and claim not in self._given_up]
                if all(claim in self._settled for claim in claims):
                    break
                problem, origin = self._posed(claims)
            except OutOfTime:
                timed_out = True
                break
            except KeyboardInterrupt:
                latest.director.interrupted = True
                break
        return self._results(latest, timed_out)

    def _posed(self, claims: list[Claim]) -> tuple[Problem, Origin]:
        return pose(self.step, claims, self.limit, self.settings.bound, self._refinement)

    def _search(self, claims: list[Claim], problem: Problem, origin: Origin) -> MathsConclusion:
        director = Director(problem, self.settings.solver, plan(self.settings.engines))
        conclusion = MathsConclusion(self.step, claims, origin, director, self.shown, self.last_moment)
        conclusion.bound = self.settings.bound
        patience = max(_PATIENCE, _PATIENCE_SHARE * (time.monotonic() - self._started))

        def meanwhile(_: Director) -> None:
            if director.idle:
                conclusion.judge_traces()
            self._record(conclusion)
            if self.progress:
                self.progress([(claim.name, self._statuses[claim]) for claim in self.claims])
            if any(director.elapsed > director.statuses[number].seconds + patience for number in conclusion.spurious):
                raise _Restart

        with suppress(_Restart):  # products can stall a solver, so they get only half of the time
            seconds = self.limit.left / (2 if self._refinement.algebraic else 1)
            director.run(seconds, meanwhile, self.settings.until_trace)
        conclusion.judge_traces()
        return conclusion

    def _record(self, conclusion: MathsConclusion) -> None:
        for number, (claim, status) in enumerate(zip(conclusion.claims, conclusion.director.statuses)):
            if number in conclusion.tables or status.verdict == Verdict.VALID:
                self._settled[claim], self._statuses[claim] = conclusion, status
                self._refuted.update([claim] if number in conclusion.tables else [])
            elif claim not in self._settled:
                clear = min(status.clear, len(status.inputs) - 1) if status.inputs else status.clear
                self._statuses[claim].clear = max(self._statuses[claim].clear, clear)

    def _tighten(self, latest: MathsConclusion) -> bool:
        """Returns whether another round could settle more."""
        director, refinement = latest.director, self._refinement
        switched = False
        if refinement.algebraic and (director.timed_out or director.known.unwitnessed):
            refinement.algebraic, switched = False, True
        elif self._may_use_products and (latest.spurious or director.known.unwitnessed):
            switched = _wants_identities(latest.without_bounds, max(self._refinements.values(), default=0))
            refinement.algebraic, self._may_use_products = switched, not switched
        learnt = {}
        for number in latest.spurious:
            with suppress(RunError):  # its numbers have outgrown the interpreter
                rows = director.statuses[number].inputs or []
                learnt[number] = refine(refinement, latest.without_bounds, rows, self.limit)
        for number in latest.spurious:
            claim = latest.claims[number]
            self._refinements[claim] += 1
            if not (switched or any(learnt.values())) or self._refinements[claim] > _MOST_REFINEMENTS:
                self._given_up.add(claim)
        return switched or bool(latest.spurious)

    def _results(self, latest: MathsConclusion, timed_out: bool) -> Results:
        settings = self.settings
        rounds = dict.fromkeys([latest, *self._settled.values()])
        concluded = {each: each.results(settings.explain, settings.certificate) for each in rounds}
        results: list[Result] = []
        # An earlier round's notes are about what was open then.
        notes = [d for each in rounds for d in concluded[each].diagnostics if each is latest or d.severity != "note"]
        for claim in self.claims:
            source, status = self._settled.get(claim, latest), self._statuses[claim]
            result = concluded[source][claim.name] if claim in source.claims else None
            results.append(result or result_of(self.step, claim, status, None))
            spurious = Diagnostic("note", SPURIOUS.format(name=claim.name))
            if claim in self._settled:
                notes = [note for note in notes if note.message != spurious.message]
            else:
                results[-1].depth = status.clear
                notes += [spurious] if self._refinements[claim] else []
        certificate = "".join(found.certificate for found in concluded.values())
        timed_out |= concluded[latest].timed_out
        return Results(results, list(dict.fromkeys(notes)), latest.director.interrupted, certificate, timed_out)


def _wants_identities(problem: Problem, refinements: int) -> bool:
    """The identities of `sqrt` and its kin take a linear problem into nonlinear arithmetic, so there they come late."""
    ops = problem.circuit.ops
    factors = (op.args if op.kind == MUL else op.args[1:] for op in ops if op.kind in (MUL, DIV) and op.sort == REAL)
    if any(all(ops[ref].kind != CONST for ref in refs) for refs in factors):
        return True
    powers = (call.name == "pow" and ops[call.arguments[1]].kind == CONST for call in problem.applications)
    return refinements >= _LINEAR_FIRST and any(powers)
