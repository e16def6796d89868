"""What engines and the director tell each other. Properties go by their number in the problem."""

from __future__ import annotations

import queue
from collections.abc import Callable, Sequence
from functools import cached_property

from msgspec import Struct

from lustre_py.flat.circuit import Ref, Scalar
from lustre_py.verify.problem import Origin, Problem, Row
from lustre_py.verify.smt.encoding import Encoding, encoded, has_products
from lustre_py.verify.smt.solver import RestartingSolver, Solver
from lustre_py.verify.smt.terms import (
    Holds,
    Term,
)
from lustre_py.verify.workers import ProcessGroup, Stopped


class Refuted(Struct, frozen=True):
    """These inputs make the properties false at the last step. The director replays them before believing it."""

    properties: list[int]
    inputs: Sequence[Row]


class Refutable(Struct, frozen=True):
    """Spacer sees a counterexample, which bounded model checking then has to produce."""

    properties: list[int]  # one of them fails


class Unwitnessed(Struct, frozen=True):
    """The property may fail at this step, but no inputs were found that a trace can hold."""

    property: int


class Clear(Struct, frozen=True):
    """These properties do not fail within the first `steps` steps. None means all that are open and not unwitnessed."""

    steps: int
    properties: list[int] | None = None


class Proved(Struct, frozen=True):
    """The lemmas hold in every reachable state, and with them the properties are k-inductive."""

    properties: list[int]
    k: int
    lemmas: tuple[Term, ...] = ()
    bounds: tuple[tuple[Ref, Scalar, Scalar], ...] | None = None  # from intervals: those of some operations too


class Stuck(Struct, frozen=True):
    """A path that defeats induction: it starts in `state`, which may be unreachable."""

    properties: list[int]
    state: list[Scalar]
    inputs: list[Row]


class Deepened(Struct, frozen=True):
    """Induction has begun on this depth."""

    k: int


class Ended(Struct, frozen=True):
    reason: str = ""  # empty if the engine simply has nothing more to try
    is_crash: bool = False


Message = Refuted | Refutable | Unwitnessed | Clear | Proved | Stuck | Deepened | Ended


class Knowledge(Struct, frozen=True):
    """What the director has accepted so far."""

    open: tuple[int, ...]
    valid: tuple[int, ...] = ()
    lemmas: tuple[Term, ...] = ()
    clear: int = 0  # the most steps for which any property is clear
    refuted: tuple[int, ...] = ()  # false, but left open in the hope of a shorter counterexample
    unwitnessed: tuple[int, ...] = ()  # `clear` does not speak of these; open in the hope of a rational trace
    depths: tuple[int, ...] = ()  # the steps for which each is clear

    def depth(self, number: int) -> int:
        return self.depths[number] if self.depths else 0

    @property
    def facts(self) -> list[Term]:
        """All that may be assumed of any step."""
        return [*self.lemmas, *map(Holds, self.valid)]

    @property
    def undecided(self) -> list[int]:
        return [number for number in self.open if number not in self.refuted]


class Task(Struct, frozen=True):
    problem: Problem
    solver: str
    knowledge: Knowledge


class Link:
    """An engine's view of the world: its problem, its solvers, and the director."""

    def __init__(self, task: Task, send: Callable[[Message], None], encoding: Encoding | None = None) -> None:
        self.problem, self.solver_name, self._known = task.problem, task.solver, task.knowledge
        self.send = send
        self.origin: Origin | None = None  # for the kernel, which reads the step function and not the problem
        self.encoding = (encoding or encoded(task.problem)).for_solver(task.solver)
        self.group = ProcessGroup()
        self.embedded: Callable[[str], Solver] | None = None  # makes a solver in this process, given its options
        self.inbox: queue.SimpleQueue[Knowledge | None] = queue.SimpleQueue()

    def knowledge(self, wait: bool = False) -> Knowledge:
        """The latest; with `wait`, blocks until there is news."""
        while wait or not self.inbox.empty():
            news, wait = self.inbox.get(), False
            if news is None:
                raise Stopped
            self._known = news
        return self._known

    @cached_property
    def linear(self) -> Encoding | None:
        """With each product free, if there are any. Only Z3 can be stopped when that turns out not to pay."""
        problem = self.problem
        is_wanted = self.solver_name == "z3" and self.encoding.is_incremental and has_products(problem)
        return Encoding(problem, linear=True) if is_wanted else None

    def solver(self, encoding: Encoding | None = None, options: str = "") -> Solver:
        encoding = encoding or self.encoding
        options += encoding.options(self.solver_name)
        kind = Solver if encoding.is_incremental else RestartingSolver
        solver = self.embedded(options) if self.embedded else kind(self.solver_name, self.group, options)
        solver.send(encoding.preamble())
        return solver
