"""k-induction (Sheeran, Singh and Stålmarck): a base case, and a step on paths that repeat no state."""

from __future__ import annotations

import threading
from collections.abc import Callable, Container, Sequence
from enum import Enum, auto
from functools import partial
from io import StringIO
from itertools import combinations

from pysmt.smtlib.printers import SmtDagPrinter

from lustre_py.flat.circuit import REGISTER, Ref
from lustre_py.flat.step import StepFunction
from lustre_py.verify.kinduction.operators import Formula, Lemma
from lustre_py.verify.kinduction.path import Path

Solve = Callable[[str], bool | None]  # whether an SMT-LIB script is satisfiable, or None if the solver cannot tell
_printing = threading.Lock()  # under a quantifier, pysmt's printer uses the global environment


class Outcome(Enum):
    CONFIRMED = auto()
    UNFINISHED = auto()
    REFUTED = auto()


class KInduction:
    """Proves invariants one batch after another. Each batch may lean on the `facts` that earlier ones proved.

    An invariant is true at the last step of every run that meets the assumptions at each of its steps.
    """

    def __init__(self, step: StepFunction, solve: Solve, check: Callable[[], None] = lambda: None) -> None:
        self._step, self._circuit, self.solve, self._check = step, step.circuit, solve, check
        self._assumptions = [claim.holds for claim in step.assumptions]
        self._start, self._anywhere = Path(step, True, check), Path(step, False, check)
        self.facts: list[Lemma] = []

    def prove(self, goals: Sequence[Lemma], k: int, compared: Sequence[Ref] | None = None) -> Outcome:
        """Whether the goals are k-inductive together. An engine told states apart by the registers `compared`."""
        answer = self.solve(self.base_case(goals, k))
        if answer is False:
            answer = self._step_fails(goals, k, compared)
        if answer is False:
            self.facts += goals
        return Outcome.UNFINISHED if answer is None else Outcome.REFUTED if answer else Outcome.CONFIRMED

    def implies(self, goals: Sequence[Lemma], cut: Container[Ref]) -> bool:
        """Whether the facts prove the goals, whatever else is known of some scalar operations. Those are then facts."""
        path = Path(self._step, False, self._check, cut)
        given = _all(path, [*self._assumptions, *self.facts], 0)
        if is_implied := self.solve(_script(path, [given, path.make.Not(_all(path, goals, 0))])) is False:
            self.facts += goals
        return is_implied

    def _step_fails(self, goals: Sequence[Lemma], k: int, compared: Sequence[Ref] | None) -> bool | None:
        if self.solve(self.step_case(goals, goals, k)) is False:
            return False
        answer = self.solve(self.step_case(goals, goals, k, self.state(goals)))
        if answer and compared is not None and not set(self.state(goals)) <= set(compared):
            answer = self.solve(self.step_case(goals, goals, k, compared))
            if answer is False and self.solve(self.other_state_matters(goals, compared)) is not False:
                return None
        return answer

    def _cone(self, goals: Sequence[Lemma]) -> list[Ref]:
        pending, roots = [*goals, *self.facts], list(self._assumptions)
        while pending:
            part = pending.pop()
            pending += part[1:] if isinstance(part, list) else []
            roots += [part] if isinstance(part, int) else []
        return self._anywhere.cone(roots)

    def state(self, goals: Sequence[Lemma]) -> list[Ref]:
        """A shortest run to a failure never has the same values in these registers twice."""
        return [ref for ref in self._cone(goals) if self._circuit.ops[ref].kind is REGISTER]

    def other_state_matters(self, goals: Sequence[Lemma], state: Sequence[Ref]) -> str:
        """Unsatisfiable if `state` serves as well: the other registers change no goal, assumption or next state."""
        path, circuit = self._anywhere, self._circuit
        chosen = [ref for ref in self._cone([*goals, *state]) if path.is_chosen(ref)]
        nexts = [circuit.registers[circuit.ops[ref].number].next for ref in state]
        verdicts = path.make.Iff(*(_all(path, goals, time) for time in (0, -1)))
        same = path.make.And(verdicts, path.agree([*self._assumptions, *nexts], 0, -1))
        return _script(path, [path.agree([*state, *chosen], 0, -1), path.make.Not(same)])

    def base_case(self, goals: Sequence[Lemma], k: int, since: int = 0) -> str:
        """Satisfiable if a goal fails in one of the first k steps, from step `since` on."""
        path, make = self._start, self._start.make
        failure = make.FALSE()
        for time in reversed(range(k)):
            fails_now = make.Not(_all(path, goals, time)) if time >= since else make.FALSE()
            failure = make.And(_all(path, [*self._assumptions, *self.facts], time), make.Or(fails_now, failure))
        return _script(path, [failure])

    def step_case(
        self, held: Sequence[Lemma], goals: Sequence[Lemma], k: int, state: Sequence[Ref] | None = None
    ) -> str:
        """Satisfiable if a goal fails after k steps on which `held` hold. With `state`, no two steps share one."""
        path = self._anywhere
        formulas = [_all(path, [*self._assumptions, *self.facts], time) for time in range(k + 1)]
        formulas += [_all(path, held, time) for time in range(k)]
        if state is not None:
            formulas += [path.make.Not(path.agree(state, *times)) for times in combinations(range(k + 1), 2)]
        return _script(path, [*formulas, path.make.Not(_all(path, goals, k))])


def _all(path: Path, lemmas: Sequence[Lemma], time: int) -> Formula:
    return path.make.And([path.lemma(lemma, partial(path.at, time=time)) for lemma in lemmas])


class _Printer(SmtDagPrinter):  # type: ignore[misc]
    def printer(self, formula: Formula) -> None:
        """Skips the search for a clash with the printer's own names, which takes quadratic time."""
        self.names = set[str]()
        self.write(self.walk(formula))
        self.write(")" * self.openings)


def _script(path: Path, formulas: list[Formula]) -> str:
    whole, text = path.make.And(*path.definitions(), *formulas), StringIO()
    text.write("(set-logic ALL)\n")
    text.writelines(f"(declare-fun {name} {s.symbol_type().as_smtlib()})\n" for name, s in path.symbols.items())
    text.write("(assert ")
    with _printing:
        _Printer(text, "t%d").printer(whole)
    return text.getvalue() + ")\n"
