"""The step case of k-induction, with path compression. Bounded model checking supplies the base case."""

from __future__ import annotations

from contextlib import suppress

from lustre_py.flat.circuit import REGISTER
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL
from lustre_py.verify.engines.localization import is_first_step
from lustre_py.verify.engines.turns import Turn, turns
from lustre_py.verify.portfolio.messages import Deepened, Knowledge, Link, Proved, Stuck
from lustre_py.verify.problem import Problem
from lustre_py.verify.smt.encoding import at, conjunction
from lustre_py.verify.smt.solver import Irrational, Undecided
from lustre_py.verify.smt.terms import Held, Term, any_of, written
from lustre_py.verify.smt.unrolling import Unrolling, holding

_PATHS_REPORTED = _FEW = 8
_DEEPEST_ROUGH = 3


def run(link: Link) -> None:
    if link.linear:  # most properties need only the signs and sizes of products
        with link.solver() as solver:
            _Induction(link, Unrolling(solver, link.linear, False, is_rough=True), next(turns(link))).deepen()
    for turn in turns(link):
        if not link.knowledge().open:
            return
        with link.solver() as solver:
            _Induction(link, Unrolling(solver, turn.encoding, from_start=False), turn).deepen()


class _Induction:
    def __init__(self, link: Link, path: Unrolling, turn: Turn) -> None:
        self.link, self.path, self.turn = link, path, turn
        self.is_slow = not path.encoding.is_incremental  # whether each property needs a query of its own
        self._reports = 0

    def deepen(self) -> None:
        link, path, known = self.link, self.path, self.link.knowledge()
        facts: dict[Term, str] = {}  # each written once, for any step
        while known.open and not self.turn.is_over and not (path.is_rough and path.steps > _DEEPEST_ROUGH):
            k = path.extend()
            link.send(Deepened(k))
            known, ready = self._with_base_cases(k)
            if not ready:
                return
            path.solver.assume(at(conjunction(facts.values()), k))
            news = {fact: written(fact, "@") for fact in known.facts if fact not in facts}
            for step in range(k + 1 if news else 0):
                path.solver.assume(at(conjunction(news.values()), step))
            facts |= news
            if not k and len(ready) > _FEW and link.problem.is_whole and not (known.lemmas or link.linear):
                continue  # it takes a query to rule each one out, and k = 1 proves all that k = 0 would
            if proved := self._inductive_subset(ready, k):
                link.send(Proved(proved, k))
                while proved[0] in known.open:
                    known = link.knowledge(wait=True)
            if k == 1 and (rest := [number for number in ready if number not in proved]):
                self._with_premises(rest)

    def _with_premises(self, properties: list[int]) -> None:
        """A guarantee counts while its assumptions have always held. That they have is inductive together with them."""
        first, latches = len(self.link.problem.properties), _premise_latches(self.link.problem)
        for number, lemma in enumerate(latches, first):
            self.path.solver.send(*(f"(define-fun p{number}_{n} () Bool {written(lemma, n)})\n" for n in (0, 1)))
        inductive = self._inductive_subset([*properties, *range(first, first + len(latches))], 1) if latches else []
        if lemmas := tuple(latches[number - first] for number in inductive if number >= first):
            self.link.send(Proved(proved := [number for number in inductive if number < first], 1, lemmas))
            while set(proved) & set(self.link.knowledge().open):
                self.link.knowledge(wait=True)

    def _with_base_cases(self, k: int) -> tuple[Knowledge, list[int]]:
        """Waits for them all, unless bounded model checking has gone on without some."""
        known = self.link.knowledge()
        while True:
            wanted = [n for n in known.undecided if not (k and n in known.unwitnessed) and n not in self.turn.postponed]
            ready = [number for number in wanted if known.depth(number) >= k]
            is_late = self.path.is_rough and k > 1  # its base case may take an exact search
            if (ready and known.clear > k) or (ready == wanted and (ready or self.turn.postponed)) or is_late:
                self.turn.postpone(set(wanted).difference(ready))
                return known, ready
            known = self.link.knowledge(wait=True)

    def _inductive_subset(self, properties: list[int], k: int) -> list[int]:
        """The most properties that, holding together for k steps, hold at the next."""
        self._reports, follow = 0, set[int]()
        while goals := [number for number in properties if number not in follow]:
            goals = goals[:1] if self.is_slow else goals
            try:
                failed = self._failures(properties, goals, k)
            except Undecided:
                self.is_slow, failed = True, goals if len(goals) == 1 else []
                # With quantifiers a solver can seldom end a satisfiable query, so that is no reason to stop deepening.
                own = [number for number in failed if number < len(self.link.problem.properties)]
                self.turn.postpone([] if self.link.problem.has_arrays else own)
            else:
                follow.update([] if failed else goals)
            if failed:
                # Those that followed may have leant on these. They are asked again last, when more have dropped out.
                properties = sorted((n for n in properties if n not in failed), key=follow.__contains__)
                follow = set() if k else follow
        return sorted(properties)

    def _failures(self, assumed: list[int], goals: list[int], k: int) -> list[int]:
        link, path = self.link, self.path
        seconds = (1 + k) / 4 if link.problem.has_arrays else self.turn.limit(len(link.knowledge().undecided))
        while path.allows(f"(and {holding(assumed, *range(k))} (not {holding(goals, k)}))", seconds):
            if not path.encoding.is_incremental:  # such a path can be neither compressed nor shown
                return goals
            failed = path.false_among(assumed, k)
            try:
                states = path.states() if k and (link.problem.is_whole or (k <= 2 and not path.is_rough)) else []
            except Irrational:
                states = []
            # A shortest counterexample never repeats a state, so a path that does proves nothing. The kernel
            # compares the states of the whole problem, so only those may be compared here.
            first_visit: dict[tuple[object, ...], int] = {}
            repeats = [
                (seen, step)
                for step, state in enumerate(states if link.problem.is_whole else ())
                if (seen := first_visit.setdefault(tuple(state), step)) != step
            ]
            if not repeats:
                self._reports += 1
                if states and k <= 2 and not path.is_rough and self._reports <= _PATHS_REPORTED:
                    with suppress(Irrational):
                        own = [number for number in failed if number < len(link.problem.properties)]
                        link.send(Stuck(own, states[0], path.inputs()))
                return failed
            for pair in repeats:
                path.solver.assume(link.encoding.differ(*pair))
        return []


def _premise_latches(problem: Problem) -> list[Term]:
    """For each flag that an assumption reads and that reads itself: that it is set, at least after the first step."""
    circuit, ops = problem.circuit, problem.circuit.ops
    started = [Held(op.number) for op in ops if is_first_step(circuit, op)][:1]
    found = []
    for ref in cone(circuit, problem.assumptions, through_registers=False):
        if ops[ref].kind == REGISTER and ops[ref].sort == BOOL:
            register, flag = circuit.registers[ops[ref].number], Held(ops[ref].number)
            if (register.initial or started) and ref in cone(circuit, [register.next], through_registers=False):
                found.append(flag if register.initial else any_of([*started, flag]))
    return found
