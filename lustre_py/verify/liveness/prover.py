"""Gives the claims of liveness their turns, and enters their verdicts and worst cases."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from operator import or_

from msgspec.structs import replace

from lustre_py.durations import step_text, steps_text
from lustre_py.errors import Diagnostic
from lustre_py.flat.step import Claim, ClaimKind, Flow, Premise, Role, StepFunction
from lustre_py.traces.table import LOOP_MARK, Table
from lustre_py.verify.abstractions.base import Level
from lustre_py.verify.budget import Budget
from lustre_py.verify.driver import Progress
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.liveness.observers import Violation
from lustre_py.verify.liveness.search import BEYOND, Asker, Search
from lustre_py.verify.prove import without_maths_contracts
from lustre_py.verify.results import Assumed, Result
from lustre_py.verify.settings import Settings
from lustre_py.verify.verdict import Verdict

_VACUITY_SECONDS, _LEAST_FOR_A_WORST_CASE, _WORST_CASE_FACTOR = 2.0, 15.0, 5
_OPEN = "no bound on the wait was proved, and no endless run found"


def prove_liveness(
    ledger: Ledger, level: Level, settings: Settings, budget: Budget, show: Sequence[str], progress: Progress | None
) -> None:
    quiet = replace(settings, explain=False, certificate=False, faults=False, evidence=False, bit_precise=False)
    ask = Asker(ledger, quiet, show, progress)
    bare = without_maths_contracts(level.step, settings)[0]
    level = Level(replace(level.step, fairness=bare.fairness), level.claims)
    with budget.stoppable(), budget.evidence:
        may_stop = settings.numbers == "c" and _may_overflow(ask, level.step, budget.share(3))
        tasks = [_Task(ask, level.step, claim, may_stop) for claim in level.claims]
        for task, turn in budget.turns(tasks, lambda task: not ledger.interrupted and task.is_ready):
            task.work(turn)
        _check_vacuity(ask, level, budget)
    ledger.interrupted |= budget.is_cancelled
    ledger.timed_out |= not budget.left and any(ledger.is_open(claim.name) for claim in level.claims)


def _may_overflow(ask: Asker, step: StepFunction, budget: Budget) -> bool:
    """A proof about the C covers the steps before it stops, and every wait would end there. Counters take too long."""
    from lustre_py.verify.abstractions.floats.bounds import COUNTED_STEPS
    from lustre_py.verify.abstractions.floats.limits import with_limit_claims

    def is_safe(entry: Result) -> bool:
        return entry.verdict == Verdict.VALID or entry.depth >= COUNTED_STEPS

    limited = with_limit_claims(replace(step, properties=[], liveness=(), fairness=()))
    found = replace(ask, show=())(limited, budget, lambda entries: any(entry.table for entry in entries))
    return not all(map(is_safe, found.entries.values()))


def _usable_fairness(step: StepFunction, ledger: Ledger) -> list[Claim]:
    """An imported guarantee counts once its premises are proved, so that no reasoning is circular."""
    return [other for other in step.fairness if all(p.name in ledger.proofs for p in _premises(step, other))]


def _premises(step: StepFunction, guarantee: Claim) -> list[Claim]:
    """What the contract of a callee assumes of infinite runs. Its caller owes that."""
    own = (claim for claim in step.liveness if guarantee.callee and claim.callee == guarantee.callee)
    return [claim for claim in own if claim.premise is Premise.ASSUMPTION and guarantee.premise is Premise.GUARANTEE]


class _Task:
    """One claim: first its verdict, and then its worst case."""

    def __init__(self, ask: Asker, step: StepFunction, claim: Claim, may_stop: bool) -> None:
        self._may_stop = may_stop
        shown = [claim.flow, *([] if claim.trigger is None else [_trigger_flow(claim, claim.trigger)])]
        shown = [replace(flow, signal=replace(flow.signal, role=Role.OUTPUT)) for flow in shown]
        self._shown = [flow for flow in shown if flow.name not in {other.name for other in step.flows}]
        self._ask, self._claim, self._step = ask, claim, replace(step, flows=[*step.flows, *self._shown])
        self._entry, self._assumed = ask.ledger.entries[claim.name], self._usable()
        self._search, self._seconds_for_worst = self._for_the_verdict(), _LEAST_FOR_A_WORST_CASE
        self._entry.detail = _OPEN

    def _usable(self) -> list[Claim]:
        return _usable_fairness(self._step, self._ask.ledger) + _premises(self._step, self._claim)

    def _for_the_verdict(self) -> Search:
        step, claim = self._step, self._claim
        # A run that breaks a premise excuses the guarantee. Any other run has to keep it.
        kept = [other for other in step.fairness if claim not in _premises(step, other)] + _premises(step, claim)
        violation = Violation.of(step, claim, kept)
        finds_worst = claim.kind is not ClaimKind.SETTLES and not kept and not self._may_stop
        return Search(self._ask, violation, Violation.of(step, claim, self._assumed), finds_worst)

    @property
    def is_ready(self) -> bool:
        is_proved = self._claim.name in self._ask.ledger.proofs
        return not self._search.is_done and (not is_proved or self._search.seconds < self._seconds_for_worst)

    def work(self, turn: Budget) -> None:
        ledger, name = self._ask.ledger, self._claim.name
        if ledger.is_open(name) and (usable := self._usable()) != self._assumed:
            self._assumed = usable
            self._search = self._for_the_verdict()
        while turn.left and self.is_ready:
            search, was_open = self._search, ledger.is_open(name)
            search.work(turn if was_open else turn.part(self._seconds_for_worst - search.seconds))
            if search.lasso and was_open:
                self._refute(search.lasso, search.closes)
            elif search.proof and self._may_stop:
                self._entry.detail = "it holds if the C never returns LSIM_OVERFLOW, which --faults would have to show"
            elif search.proof:
                self._prove(search, was_open)
            elif was_open:
                known = f"; some run waits {self._steps(search.low)}" if search.finds_worst else ""
                self._entry.detail = _OPEN + known
            elif search.lasso:
                self._entry.detail = "by fairness; the wait has no bound"

    def _steps(self, count: int) -> str:
        return steps_text(count, self._step.period)

    def _refute(self, lasso: Table, closes: bool) -> None:
        table = self._tidied(lasso)
        self._ask.ledger.refute(self._claim.name, table, "lasso")
        start = step_text(table.loop_start or 0, self._step.period)
        loop = f"a loop of {self._steps(table.length - (table.loop_start or 0))} from {start}"
        self._entry.detail = loop if closes else f"{loop}; its inputs repeat for ever, though the state does not"

    def _prove(self, search: Search, was_open: bool) -> None:
        assert search.proof
        entry, step, claim = self._entry, self._step, self._claim
        self._ask.ledger.prove_by(claim.name, *search.proof)
        if was_open:
            self._seconds_for_worst = max(_LEAST_FOR_A_WORST_CASE, _WORST_CASE_FACTOR * search.seconds)
        if not search.finds_worst:
            fairness = (Assumed.at(other.span, other.premise.value) for other in self._assumed)
            entry.assumes = list(dict.fromkeys([*entry.assumes, *fairness]))
            entry.detail = "by k-liveness" if search.high is not None else "by a ranking function"
            if claim.kind is not ClaimKind.SETTLES:
                unfair = Violation.of(step, claim, ())
                self._search, entry.detail = (
                    Search(self._ask, unfair, unfair, True),
                    entry.detail + "; no worst case found",
                )
        elif search.low == search.high:
            entry.within, entry.detail = search.low, f"within {self._steps(search.low)}"
            entry.longest_wait = search.longest and self._tidied(search.longest)
        elif search.high is not None:
            found = f"the longest wait found in the time is {self._steps(search.low)}"
            entry.detail = f"within {self._steps(search.high)}, but {found}"
            entry.longest_wait = search.longest and self._tidied(search.longest)
        else:
            known = (
                f"can pass {BEYOND:,} steps" if search.low >= BEYOND else f"can take {self._steps(search.low)} or more"
            )
            entry.detail = f"by a ranking function; the wait {known}"

    def _tidied(self, table: Table) -> Table:
        """Without the observer's claim, and with the whole loop marked."""
        own, signals, columns = {flow.name for flow in self._shown}, [], []
        for signal, column in zip(table.signals, table.columns):
            if signal.role is not Role.PROPERTY:
                signals.append(replace(signal, role=Role.PROPERTY) if signal.name in own else signal)
                columns.append(list(accumulate(column, or_)) if signal == LOOP_MARK else column)
        return replace(table, signals=signals, columns=columns, period=self._step.period)


def _trigger_flow(claim: Claim, trigger: int) -> Flow:
    return replace(claim.flow, signal=replace(claim.flow.signal, name=f"{claim.name}: asked"), value=trigger)


def _check_vacuity(ask: Asker, level: Level, budget: Budget) -> None:
    step, ledger = level.step, ask.ledger
    proved = [ledger.entries[claim.name] for claim in level.claims if claim.name in ledger.proofs]
    fairness = _usable_fairness(step, ledger)
    if not proved or not (step.assumptions or fairness):
        return
    runs = Violation.of(step, None, fairness)
    search = Search(replace(ask, show=(), settings=replace(ask.settings, confirm="never")), runs, runs, False)
    search.work(Budget(min(_VACUITY_SECONDS, budget.evidence.left), 0.1))
    for entry in proved:
        entry.vacuous, entry.vacuity_depth = bool(search.proof), None if search.proof or search.lasso else 0
    if search.proof:
        claim, *others = [*fairness, *step.assumptions]
        what = f"`{claim.name}`" + " and the other assumptions" * bool(others)
        ledger.diagnostics.append(
            Diagnostic("warning", f"the proof is vacuous: no infinite run meets {what}", claim.span)
        )
