"""Turns what the director knows into results, with as much evidence as a deadline allows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import TYPE_CHECKING

from msgspec.structs import replace

from lustre_py.errors import Diagnostic, NumberTooLarge, TooManyCases
from lustre_py.flat.step import Claim, Flow, StepFunction
from lustre_py.traces.table import Table
from lustre_py.verify.budget import Deadline, OutOfTime
from lustre_py.verify.portfolio.director import Director, Status
from lustre_py.verify.problem import Origin, Row
from lustre_py.verify.results import Result, Results
from lustre_py.verify.verdict import Verdict

if TYPE_CHECKING:
    from lustre_py.verify.analyses.explain import Names

Progress = Callable[[list[tuple[str, Status]]], None]

_VACUITY_SECONDS = 1.0
_REPLAY_AFTER = 0.25  # seconds; most proofs are over by then, or have found a shorter counterexample
_FAILURES_EXPLAINED = 8
_ONLY_IRRATIONAL = "the trace found for `{name}`, to step {step}, needs an irrational number, so it cannot be replayed"
_NO_TIME = "time ran out before a trace found for `{name}` could be replayed"
_TOO_MANY_CASES = "the trace found for `{name}` cannot be replayed: a quantifier has too many cases to try"
_TOO_LARGE = "the trace found for `{name}` cannot be replayed: a number in it grows too large"
_NO_SMALL_TRACE = "`{name}` may fail at step {step}, but no trace with small collections was found to show it"


class Unusable(Exception):
    """A trace shows nothing. The argument is the note to give, with a place for the property's name."""


class Conclusion:
    def __init__(
        self,
        step: StepFunction,
        claims: Sequence[Claim],
        origin: Origin,
        director: Director,
        shown: Sequence[Flow],
        deadline: Deadline,
    ) -> None:
        self.step, self.claims, self.origin, self.director = step, claims, origin, director
        self.shown, self.deadline = shown, deadline
        self.tables: dict[int, Table] = {}
        self.unusable: dict[int, str] = {}  # for a trace that does not count, the note that says why

    def _not_replayed(self) -> list[int]:
        """The properties with a new or shorter counterexample; first those that have no other."""
        numbers = [
            number
            for number, status in enumerate(self.director.statuses)
            if status.inputs
            and number not in self.unusable
            and (number not in self.tables or len(status.inputs) < self.tables[number].steps)
        ]
        return sorted(numbers, key=self.tables.__contains__)

    def _table(self, number: int, rows: list[Row]) -> Table:
        from lustre_py.verify.replay import replay, require_functions

        require_functions(self.director.problem, self.claims[number], rows, self.deadline)
        return replay(self.step, self.claims[number], self.origin.unknowns, rows, self.shown, self.deadline)

    def _replay(self, number: int) -> None:
        rows = self.director.statuses[number].inputs
        assert rows
        try:
            self.deadline.check()
            self.tables[number] = self._table(number, rows)
        except OutOfTime:
            pass
        except TooManyCases:
            self.unusable[number] = _TOO_MANY_CASES
        except NumberTooLarge:
            self.unusable[number] = _TOO_LARGE
        except Unusable as reason:
            self.unusable[number] = str(reason)

    def replay_while_idle(self) -> None:
        """While the engines work on the other properties, because little time is left after the timeout."""
        director = self.director
        if director.idle and director.elapsed > _REPLAY_AFTER:
            for number in self._not_replayed():
                if director.elapsed > director.statuses[number].seconds + _REPLAY_AFTER:
                    self._replay(number)
                if not director.idle:
                    return

    def results(self, explain: bool, with_certificate: bool) -> Results:
        director = self.director
        for number in self._not_replayed():
            self._replay(number)
        results = [
            result_of(self.step, claim, status, self.tables.get(number))
            for number, (claim, status) in enumerate(zip(self.claims, director.statuses))
        ]
        unwitnessed = _NO_SMALL_TRACE if director.problem.has_tables else _ONLY_IRRATIONAL
        undecided = any(result.verdict == Verdict.UNKNOWN for result in results)
        diagnostics = [Diagnostic("note", note) for note in director.notes if undecided or "crashed" in note]
        diagnostics += [
            Diagnostic("note", self.unusable.get(number, _NO_TIME).format(name=result.name))
            for number, (result, status) in enumerate(zip(results, director.statuses))
            if status.inputs and result.table is None
        ]
        diagnostics += [
            Diagnostic("note", unwitnessed.format(name=results[number].name, step=results[number].depth))
            for number in director.known.unwitnessed
            if results[number].verdict == Verdict.UNKNOWN
        ]
        certificate = self._certificate() if with_certificate and director.known.valid else ""
        if undecided:
            self._add_induction_failures(results)
        if self.step.assumptions and director.known.valid:
            seconds = self.deadline.left / 2 if explain else self.deadline.left
            diagnostics += self._add_vacuity(results, 0 if director.interrupted else min(seconds, _VACUITY_SECONDS))
        if explain:
            diagnostics += self._add_invariants(results)
        timed_out = director.timed_out or bool(self._not_replayed())
        return Results(results, diagnostics, director.interrupted, certificate, timed_out)

    @cached_property
    def _names(self) -> Names:
        from lustre_py.verify.analyses.explain import Names

        return Names(self.step, self.director.problem, self.origin)

    def _certificate(self) -> str:
        from lustre_py.verify.analyses.certificate import certificate

        known = self.director.known
        deepest = max(self.director.statuses[number].k for number in known.valid)
        return certificate(self.step.name, self.claims, self._names, known, deepest)

    def _add_induction_failures(self, results: list[Result]) -> None:
        from lustre_py.verify.analyses.explain import induction_table

        stuck = [(n, s.stuck) for n, s in enumerate(self.director.statuses) if s.verdict == Verdict.UNKNOWN and s.stuck]
        for number, path in stuck[:_FAILURES_EXPLAINED]:
            if self.deadline.left:
                result = results[number]
                with suppress(NumberTooLarge):
                    shown = induction_table(self._names, number, result.name, path)
                    result.induction_table, result.induction_causes = shown

    def _add_vacuity(self, results: list[Result], seconds: float) -> list[Diagnostic]:
        from lustre_py.verify.analyses import vacuity

        found = vacuity.search(self.director.problem, self.director.first_solver, Deadline(seconds))
        for number in self.director.known.valid:
            results[number].vacuous = found.dead_end is not None
            results[number].vacuity_depth = found.alive if found.dead_end is None and not found.endless else None
        if found.dead_end is None:
            return []
        start = f"the proof is vacuous from step {found.dead_end} on"
        if found.assumption is None:
            return [Diagnostic("warning", f"{start}, or sooner: no run meets the assertions there", self.step.span)]
        assumption = self.step.assumptions[found.assumption]
        return [
            Diagnostic("warning", f"{start}: no run meets the assertion `{assumption.name}` there", assumption.span)
        ]

    def _add_invariants(self, results: list[Result]) -> list[Diagnostic]:
        from lustre_py.verify.analyses.explain import needed_lemmas

        problem, known, spelt = self.director.problem, self.director.known, cache(self._names.invariant)
        for number, status in enumerate(self.director.statuses):
            if status.verdict == Verdict.VALID and status.lemmas:
                if not self.deadline.left:
                    return [Diagnostic("note", "time ran out before every proof was explained")]
                then = replace(known, lemmas=known.lemmas[: status.lemmas])
                lemmas = needed_lemmas(problem, then, number, status.k, self.deadline)
                results[number].invariants = [text for text in dict.fromkeys(map(spelt, lemmas)) if text != "true"]
        return []


def result_of(step: StepFunction, claim: Claim, status: Status, table: Table | None) -> Result:
    result = Result(
        claim.name, step.name, str(claim.span), Verdict.UNKNOWN.value, kind=claim.kind.value, depth=status.clear
    )
    if status.verdict == Verdict.VALID:
        result.k = status.k
    elif table:
        result.table, result.shortest = table, table.steps <= status.clear + 1
    else:  # a counterexample counts only once it has replayed
        return result
    wanted = table is not None if claim.is_goal else table is None
    result.verdict = (Verdict.VALID if wanted else Verdict.FALSIFIED).value
    result.engine, result.seconds = status.engine, status.seconds
    return result
