"""Proves a reduced miter, and guesses again whenever a lemma fails or resists."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from msgspec.structs import replace

from lustre_py.deadlines import OutOfTime
from lustre_py.durations import step_text
from lustre_py.errors import Diagnostic, LustreError
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import EQ
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import Sort
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.traces.table import NIL, Table
from lustre_py.verify.agenda import Agenda, Goal, Job
from lustre_py.verify.budget import Budget
from lustre_py.verify.claims import with_obligations
from lustre_py.verify.driver import Progress
from lustre_py.verify.equivalence.miter import SAME, miter
from lustre_py.verify.equivalence.partners import Partners
from lustre_py.verify.equivalence.ports import matched
from lustre_py.verify.equivalence.speculation import Reduced, reduced, with_reals_cut
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.prove import without_maths_contracts
from lustre_py.verify.results import Result, Results
from lustre_py.verify.settings import Settings
from lustre_py.verify.verdict import Verdict

Runner = Callable[[Job, Budget, Progress], Ledger]
_SHARERS, _SHARERS_WHEN_HOPEFUL = 3, 1.3
_STEPS_AFTER, _MOST_SIMULATED, _NAMED = 12, 20_000_000, 4  # the second is in operations


class Comparison:
    """After `run`, `step` is the step function that the verdicts are of, with the flows `old.x` and `new.x`."""

    def __init__(
        self, old: StepFunction, new: StepFunction, outputs: Sequence[str], settings: Settings, show: Sequence[str]
    ) -> None:
        self._budget = Budget(settings.timeout)
        self._ports, self._is_exact = matched(old, new, outputs), settings.numbers == "exact"
        self._settings = replace(settings, faults=False)
        self.step, self.show, self._given = old, list(show), (new, settings)  # until the miter is built

    def _build_miter(self) -> None:
        new, settings = self._given
        old, new = (without_maths_contracts(step, settings)[0] for step in (self.step, new))
        old, stated = with_obligations(old, self._settings), {claim.name for claim in new.properties}
        new = with_obligations(new, settings)
        owed = [claim for claim in new.properties if claim.name not in stated]
        self._miter = miter(old, new, self._ports, owed, self._is_exact)
        self.step = self._miter.step
        self.show = self._in_both(self.show)

    def _in_both(self, show: Sequence[str]) -> list[str]:
        """A plain name stands for the flow in each version that has it."""
        from lustre_py.traces.patterns import matching_names

        names, found = [flow.name for flow in [*self.step.inputs, *self.step.flows]], list[str]()
        for pattern in show:
            own = list[str]()
            for label in ("old.", "new."):
                with suppress(LustreError):
                    own += matching_names(names, [label + pattern])
            found += own or matching_names(names, [pattern])
        return found

    def run(self, progress: Progress | None = None, runner: Runner = Job.run) -> Results:
        """What the new version assumes of its own serves to make a trace real, and never a proof."""
        budget, bare = self._budget, None
        with budget.stoppable(), budget.evidence:
            self._build_miter()
            bare = self._miter
        if bare is None:
            return self._untried([Claim(SAME, 1, 1, self.step.span)])
        results = self._decided(budget, progress, runner)
        if bare.unproved and results.verdict == Verdict.FALSIFIED and not results.interrupted:
            self._miter = replace(bare, step=replace(bare.step, assumptions=[*bare.step.assumptions, *bare.unproved]))
            unconditional, results = results, self._decided(budget, progress, runner)
            self._miter, results.certificate = bare, unconditional.certificate
            for name, result in results.items():
                if result.verdict == Verdict.VALID and unconditional[name].verdict != Verdict.VALID:
                    _reopen(result, f"only if the new version can always meet `{bare.unproved[0].span.text}`")
        if bare.has_guessed_calls and any(name.startswith("new.") for name in results[SAME].undefined_values):
            _reopen(
                results[SAME], "it is not clear which calls of an imported node correspond; name their results alike"
            )
        return results

    def _decided(self, budget: Budget, progress: Progress | None, runner: Runner) -> Results:
        latest: tuple[Reduced, Agenda] | None = None
        with budget.stoppable():
            with budget.evidence:
                partners = Partners(self._miter)
            while True:
                with budget.evidence:
                    problem = self._reduced(partners, budget)
                agenda, ledger = self._attempt(problem, budget, progress, runner)
                latest, self.step = (problem, agenda), problem.step
                with budget.evidence:
                    if not ledger or ledger.interrupted or not self._tries_again(problem, ledger, partners, budget):
                        break
        if latest is None:
            self.step = self._miter.step
            return self._untried(self.step.properties)
        results = self._concluded(latest[0], latest[1].results()[0], budget)
        for name in partners.always_nil[:1] if results[SAME].verdict == Verdict.VALID else ():
            message = f"`{name}` seems to be nil at every step, and a nil equals any other"
            results.diagnostics.append(Diagnostic("warning", message, self.step.span))
        return results

    def _untried(self, claims: Sequence[Claim]) -> Results:
        ledger = Ledger(self.step, claims)
        ledger.interrupted, ledger.timed_out = self._budget.is_cancelled, True
        return ledger.results()

    def _attempt(
        self, problem: Reduced, budget: Budget, progress: Progress | None, runner: Runner
    ) -> tuple[Agenda, Ledger | None]:
        """There is a ledger if another guess may do better."""
        goal = Goal(problem.step, None, (), self.show, self._settings)
        agenda = Agenda([], [goal], self._settings, budget)
        if _compares_tables(problem.step):
            goal.record(ledger := Ledger(problem.step, problem.step.properties))
            ledger.entries[SAME].detail = "collections are compared only where both versions compute them alike"
            return agenda, None
        if settled := self._without_doubles(problem, budget, runner):
            return settled, None
        share = budget.share(_SHARERS_WHEN_HOPEFUL if problem.lemmas and not self._is_last(budget) else 1)
        patience = share.part(budget.left / _SHARERS if problem.lemmas and not self._is_last(budget) else math.inf)
        goal.record(ledger := runner(goal.job(), share, self._watcher(problem, share, patience, progress)))
        return agenda, ledger

    def _without_doubles(self, problem: Reduced, budget: Budget, runner: Runner) -> Agenda | None:
        """A change to the logic alone is proved for any outcome of the comparisons, and so for doubles too."""
        if self._is_exact or not problem.lemmas or len(self._miter.step.properties) > 1:
            return None
        settings, share = replace(self._settings, numbers="exact"), budget.share(_SHARERS)
        goal = Goal(with_reals_cut(problem.step), None, (), (), settings)

        def watch(entries: list[Result]) -> None:
            if any(entry.table for entry in entries):
                share.expire()

        agenda = Agenda([], [goal], settings, budget)
        goal.record(ledger := runner(goal.job(), share, watch))
        for entry in ledger.entries.values() if problem.step.assumptions else ():
            entry.vacuity_depth = None if entry.vacuous else 0
        return agenda if goal.results.all_hold or ledger.interrupted else None

    def _is_last(self, budget: Budget) -> bool:
        return budget.left < budget.seconds / _SHARERS

    def _reduced(self, partners: Partners, budget: Budget) -> Reduced:
        guessed = {} if self.step.horizon else partners.guessed()
        while (problem := reduced(self._miter, guessed, Builder(exact=self._is_exact))).unfit:
            guessed = {new: old for new, old in guessed.items() if (new, old) not in problem.unfit and budget.left}
        return problem

    def _watcher(self, problem: Reduced, share: Budget, patience: Budget, progress: Progress | None) -> Progress:
        """Lemmas that are enough for the claim are worth more time than others."""

        def watch(entries: list[Result]) -> None:
            is_hopeful = patience.left or any(e.name == SAME and e.verdict == Verdict.VALID for e in entries)
            if not is_hopeful or any(entry.table for entry in entries if entry.name in problem.lemmas):
                share.expire()
            if progress:
                progress(entries)

        return watch

    def _tries_again(self, problem: Reduced, ledger: Ledger, partners: Partners, budget: Budget) -> bool:
        failed = [(name, table) for name in problem.lemmas if (table := ledger.entries[name].table)]
        wanted = [name for name in ledger.entries if name not in problem.lemmas and not ledger.entries[name].table]
        for name, table in sorted(failed, key=lambda pair: pair[1].length)[:1] if wanted else ():
            partners.banned.update(problem.lemmas[name])
            if (difference := self._learn(partners, table, budget)) and SAME in wanted:
                ledger.proofs.pop(SAME, None)  # it was of the reduced miter, under a lemma that is false
                ledger.refute(SAME, difference, ledger.entries[name].engine)
                ledger.entries[SAME].k, ledger.entries[SAME].depth = None, 0
                wanted.remove(SAME)
                self.step = self._miter.step
        open_ = [name for name in problem.lemmas if name not in ledger.proofs]
        partners.banned.update(pair for name in ([] if failed else open_) for pair in problem.lemmas[name])
        is_cut_short = bool(problem.lemmas) and ledger.timed_out and any(map(ledger.is_open, wanted))
        return bool(wanted) and bool(budget.left) and (bool(open_) or is_cut_short)

    def _learn(self, partners: Partners, table: Table, budget: Budget) -> Table | None:
        """Simulates the failure of a lemma, and some steps more. Gives the trace if an output then differs."""
        step = self._miter.step
        if table.length * len(step.circuit.ops) > _MOST_SIMULATED:
            return None
        rows = [[None if cell is NIL else cell for cell in row] for row in table.rows([f.name for f in step.inputs])]
        rows += rows[-1:] * _STEPS_AFTER
        if (last := partners.learn(rows)) is None or not self._is_exact:
            return None
        from lustre_py.sim.kernel import matching_flows
        from lustre_py.verify.replay import replay

        given = [{number: cell for number, cell in enumerate(row) if cell is not None} for row in rows[: last + 1]]
        with suppress(LustreError, OutOfTime):  # only rounding caused it
            return replay(step, step.properties[0], [], given, matching_flows(step, self.show), budget.evidence)
        return None

    def _concluded(self, problem: Reduced, found: Results, budget: Budget) -> Results:
        """A proof counts only with all the lemmas, and is confirmed only if they are."""
        lemmas, results = [found[name] for name in problem.lemmas], []
        is_sound = all(lemma.verdict == Verdict.VALID for lemma in lemmas)
        for result in (result for result in found.values() if result.name not in problem.lemmas):
            if not result.table and not is_sound:
                depth = min(lemma.depth for lemma in [result, *lemmas] if lemma.verdict != Verdict.VALID)
                result = Result(result.name, result.node, result.location, Verdict.UNKNOWN.value, kind=result.kind)
                result.depth = depth
            elif result.verdict == Verdict.VALID:
                result.confirmed &= all(lemma.confirmed for lemma in lemmas)
                result.invariants += [name for name in problem.lemmas if self._settings.explain and ":" in name]
                result.invariants += [text for lemma in lemmas for text in lemma.invariants]
                result.invariants = list(dict.fromkeys(result.invariants))
            elif result.table and result.name == SAME:
                result.shortest &= all(
                    lemma.verdict == Verdict.VALID or lemma.depth >= result.depth for lemma in lemmas
                )
                result.detail = self._difference(result.table)
            result.seconds = budget.elapsed
            results.append(result)
        said = [d for d in found.diagnostics if "`lemma " not in d.message or d.message.startswith("internal error")]
        is_open = any(result.verdict == Verdict.UNKNOWN for result in results)
        certificate = found.certificate if is_sound else ""
        return Results(
            results, [*self._ports.remarks, *said], found.interrupted, certificate, is_open and not budget.left
        )

    def _difference(self, table: Table) -> str:
        last = {signal.name: (signal, column[-1]) for signal, column in zip(table.signals, table.columns)}

        def seen(name: str) -> object:
            signal, cell = last.get(name, (None, None))
            if signal and signal.type.members and isinstance(cell, int):
                return signal.type.members[cell]
            return "NaN" if cell != cell else cell

        names = [
            f"`{flow.name}`" for flow, _ in self._ports.outputs if seen(f"old.{flow.name}") != seen(f"new.{flow.name}")
        ]
        listed = ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
        what = f"{listed} differ{'s' * (len(names) == 1)}" if names else "a clock, or what an `any` allows, differs"
        return f"{what} at {step_text(table.length - 1, self.step.period)}"


def _reopen(result: Result, reason: str) -> None:
    result.verdict, result.detail, result.table, result.k = Verdict.UNKNOWN.value, reason, None, None
    result.confirmed, result.invariants, result.assumes = False, [], []


def _compares_tables(step: StepFunction) -> bool:
    ops = step.circuit.ops
    read = (ops[ref] for ref in cone(step.circuit, [claim.holds for claim in [*step.properties, *step.assumptions]]))
    return any(op.kind == EQ and (ops[op.args[0]].sort == Sort.TEXT or ops[op.args[0]].sort.is_array) for op in read)
