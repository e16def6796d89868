"""Decides whether a property holds with only some elements kept. Removing more never makes a false one true."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from enum import Enum, auto
from functools import cached_property

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.deadlines import NEVER
from lustre_py.flat.activation import Element, Switched
from lustre_py.flat.assumptions import excusing_nil
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import REGISTER, UNKNOWN, Ref
from lustre_py.flat.passes import cone
from lustre_py.flat.step import Claim, ClaimKind
from lustre_py.verify.abstractions.base import Level
from lustre_py.verify.analyses.cores.paths import SwitchedPath
from lustre_py.verify.analyses.cores.reproving import failure_within, reprove
from lustre_py.verify.analyses.cores.running import Runner
from lustre_py.verify.budget import Budget
from lustre_py.verify.claims import select, with_obligations
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.problem import pose
from lustre_py.verify.proof import Proof
from lustre_py.verify.prove import search, without_maths_contracts
from lustre_py.verify.results import Result
from lustre_py.verify.settings import Settings
from lustre_py.verify.smt.encoding import encoded
from lustre_py.verify.smt.solver import Irrational, SolverFailure, Undecided
from lustre_py.verify.smt.terms import Apply, Term, registers_in, renumbered, written
from lustre_py.verify.workers import ProcessGroup, Stopped

Kept = frozenset[Element]
_DEEPEST_K, _SHALLOW, _DEEPER = 24, 2, 6


class Effort(Enum):
    GLANCE = auto()  # a shallow search, and the proof at hand
    SEARCH = auto()  # simulation, a deeper search and a deeper induction
    PROVE = auto()  # every engine


class Finding(Struct, frozen=True):
    """With neither field set, the question is open."""

    sufficient: Kept | None = None  # the property holds with these alone
    is_broken: bool = False


class Judge:
    def __init__(self, switched: Switched, names: Sequence[str], settings: Settings, budget: Budget) -> None:
        """The claims `names` hold with everything kept. The negations of their antecedents follow in `self.claims`."""
        flows = {flow.name for flow in switched.step.flows} - {claim.name for claim in switched.step.properties}
        step, of_flows = select(switched.step, [name for name in names if name in flows])
        build = Builder.extending(step.circuit)
        nevers = {
            name: [
                Claim("antecedent@", build.not_(p.hit), build.true, p.span) for p in switched.antecedents.get(name, [])
            ]
            for name in names
        }
        self.switched = replace(switched, step=replace(step, circuit=build.circuit([])))
        self.settings = replace(settings, explain=False, confirm="never")
        self.everything, self.budget = frozenset(switched.switches), budget
        # The limits of the C follow from a program that can be emitted, so its switches must be set.
        is_c = settings.numbers != "exact"
        step = with_obligations(self.switched.keeping(self.everything) if is_c else self.switched.step, settings)
        known = {claim.name: claim for claim in [*step.properties, *of_flows]}
        self.claims, self.antecedents = [known[name] for name in names if name in known], dict[int, range]()
        for number, claim in enumerate(list(self.claims)):
            self.antecedents[number] = range(len(self.claims), len(self.claims) + len(nevers[claim.name]))
            self.claims += nevers[claim.name]
        self._step = step
        step, claims = excusing_nil(without_maths_contracts(step, settings)[0], self.claims)
        self._problem, self._origin = pose(step, claims, NEVER, settings.bound)
        self._encoding = encoded(self._problem)
        inputs = {unknown: len(step.inputs) + n for n, unknown in enumerate(self._origin.unknowns)}
        self._inputs = {e: inputs[n] for e, n in switched.switches.items() if inputs.get(n) in self._encoding.inputs}
        self._guesses = {_holding(number): None for number in self.antecedents}
        self._k, self._group = 1, ProcessGroup()
        self._has_solver = not self._problem.has_arrays and not is_c  # else only the engines decide
        self._is_exact = not any(application.name for application in self._problem.applications)

    @contextmanager
    def session(self) -> Iterator[None]:
        with closing(self._group), self.budget.enforced_by(self._group.kill):
            try:
                yield
            finally:
                for path in filter(None, map(vars(self).get, ("_start", "_anywhere"))):
                    path.solver.close()

    @property
    def has_time(self) -> bool:
        return bool(self.budget.left)

    @cached_property
    def _start(self) -> SwitchedPath:
        return SwitchedPath(self._encoding, list(self._inputs.values()), True, self._group)

    @cached_property
    def _anywhere(self) -> SwitchedPath:
        return SwitchedPath(self._encoding, list(self._inputs.values()), False, self._group)

    @cached_property
    def _runner(self) -> Runner:
        return Runner(self._problem, self.budget)

    def in_reach(self, number: int) -> Kept:
        """The elements that a property or any assumption reads."""
        step = self._step
        roots = [claim.holds for claim in [self.claims[number], *step.assumptions]]
        roots += [ref for tie in step.ties for ref in (tie.ticks, *tie.arguments)]
        ops, refs = self.switched.step.circuit.ops, cone(step.circuit, [*roots, *step.sizes])
        read = {ops[ref].number for ref in refs if ref < len(ops) and ops[ref].kind == UNKNOWN}
        return frozenset(element for element, unknown in self.switched.switches.items() if unknown in read)

    def first_core(self, number: int) -> Kept:
        """In the C, an overflow anywhere ends a run, so there what is out of reach may still be needed."""
        kept = self.in_reach(number) | self.sites(number)
        if self.settings.numbers == "exact" or kept == self.everything:
            return self.shrunk(number, kept)
        finding = self.decide(number, kept, Effort.PROVE, self.budget.share(2 * len(self.antecedents)).seconds)
        return self.everything if finding.sufficient is None else kept

    def sites(self, number: int) -> Kept:
        """For a fault, the statement in which it would arise."""
        claim = self.claims[number]
        candidates = self.everything if claim.kind in (ClaimKind.FAULT, ClaimKind.LIMIT) else ()
        near = (element for element in candidates if element.span.source is claim.span.source)
        return frozenset(element for element in near if element.span.start <= claim.span.start < element.span.end)

    def learn(self, proof: Proof | None, copies: Mapping[Ref, list[Ref]] | None = None) -> None:
        """Its lemmas become guesses. `copies` translates the registers, if it is about the plain step function."""
        if proof is None or not self._has_solver:
            return
        self._k = min(max(self._k, proof.k), _DEEPEST_K)
        ops, moved, numbers = self._problem.circuit.ops, self._origin.moved, dict[int, int]()
        for theirs, ref in proof.registers.items():
            refs = [moved[r] for r in ([ref] if copies is None else copies.get(ref, [])) if r in moved]
            if ours := [ops[r].number for r in refs if ops[r].kind == REGISTER]:
                numbers[theirs] = ours[0]
                self._guesses |= {f"(= r{ours[0]}_@ r{other}_@)": None for other in ours[1:]}
        for lemma in (part for whole in proof.lemmas for part in _conjuncts(whole)):
            if registers_in(lemma) <= numbers.keys():
                self._guesses[written(renumbered(lemma, numbers), "@")] = None

    def decide(self, number: int, kept: Kept, effort: Effort, seconds: float = 0) -> Finding:
        """`seconds` are for the engines."""
        if effort is Effort.PROVE:
            result, proof = self.prove(number, kept, seconds)
            if proof:
                self.learn(proof)
                return Finding(self.shrunk(number, kept))
            return Finding(is_broken=bool(result and result.table))
        with self._quickly():
            on = self._on(kept)
            simulates = effort is Effort.SEARCH and self._has_solver and self._is_exact
            if simulates and self._runner.breaks_by_chance(number, {n: n in on for n in self._inputs.values()}):
                return Finding(is_broken=True)
            if self._fails_within(number, on, self._k + (_SHALLOW if effort is Effort.GLANCE else _DEEPER)):
                return Finding(is_broken=True)
        return Finding(self._reproved(number, kept, self._k + (effort is Effort.SEARCH)))

    def settle(self, number: int, kept: Kept, seconds: float) -> Finding:
        """With as much effort as it takes."""
        for effort in Effort:
            if (finding := self.decide(number, kept, effort, seconds)) != Finding():
                break
        return finding

    def shrunk(self, number: int, sufficient: Kept) -> Kept:
        smaller = self._reproved(number, sufficient, self._k)
        return sufficient if smaller is None else smaller

    def prove(
        self, number: int, kept: Kept, seconds: float, show: Sequence[str] = ()
    ) -> tuple[Result | None, Proof | None]:
        if self.budget.is_cancelled or not seconds:
            return None, None
        step, claim = self.switched.keeping(kept), self.claims[number]
        if claim.kind in (ClaimKind.FAULT, ClaimKind.LIMIT):  # these follow from the circuit, and so are made anew
            step = with_obligations(step, self.settings)
            if not (again := [other for other in step.properties if other.name == claim.name]):
                return None, None
            claim = again[0]
        search(ledger := Ledger(step, [claim]), Level(step, [claim]), self.settings, Budget(seconds, grace=0.2), show)
        return ledger.results()[claim.name], ledger.proofs.get(claim.name)

    def _on(self, kept: Kept) -> set[int]:
        return {number for element, number in self._inputs.items() if element in kept}

    @contextmanager
    def _quickly(self) -> Iterator[None]:
        """A shortcut that fails decides nothing."""
        try:
            with self.budget.stoppable(), suppress(Undecided, Irrational):
                yield
        except (SolverFailure, Stopped):
            self._has_solver = False
        self._has_solver &= not self.budget.is_cancelled

    def _fails_within(self, number: int, on: set[int], steps: int) -> bool:
        if not (self._has_solver and self._is_exact):
            return False
        self._start.reach(steps)
        found = self._start.allows(on, [failure_within(steps, _holding(number))])
        return found and self._runner.breaks(number, self._start.unrolling.inputs())

    def _reproved(self, number: int, kept: Kept, k: int) -> Kept | None:
        with self._quickly():
            if self._has_solver:
                used = reprove(self._start, self._anywhere, self._on(kept), _holding(number), list(self._guesses), k)
                return None if used is None else frozenset(e for e in kept if self._inputs.get(e) in used)
        return None


def _holding(number: int) -> str:
    return f"(=> a_@ p{number}_@)"


def _conjuncts(term: Term) -> list[Term]:
    if isinstance(term, Apply) and term.operator == "and":
        return [part for argument in term.arguments for part in _conjuncts(argument)]
    return [term]
