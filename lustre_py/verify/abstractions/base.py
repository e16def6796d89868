"""What the driver asks of a mode of proof."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from msgspec import Struct

from lustre_py.deadlines import Deadline
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.traces.table import Table
from lustre_py.verify.budget import Budget
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.problem import Origin, Problem, Row
from lustre_py.verify.proof import Bounded, Proof


class Level(Struct, frozen=True):
    """One lowering of a node, and what is to be proved of it."""

    step: StepFunction
    claims: list[Claim]
    replaced: tuple[int, ...] = ()  # the callees, by number, whose contracts stand in for their bodies

    @property
    def invariants(self) -> Level:
        return Level(self.step, [claim for claim in self.claims if not claim.kind.is_live], self.replaced)


class Spurious(Struct, frozen=True):
    """A trace of a problem that shows nothing of the program. `remark` says why, with a place for the claim's name."""

    remark: str = ""
    rows: Sequence[Row] = ()  # if the abstraction can learn from them


class Search(Struct, frozen=True):
    """How the engines left a problem. Claims go by their number in it."""

    spurious: dict[int, Spurious]
    timed_out: bool
    is_unwitnessed: bool  # some claim may fail, but on no trace that can be written down


class Abstraction(ABC):
    """Counterexample-guided abstraction refinement (CEGAR). `concretise` and `refine` speak of the latest problem."""

    is_exact = False  # every trace of its problems is one of the program, so replays can wait
    sharers = 1  # a problem that may stall gets only its share of a turn

    def __init__(self) -> None:
        self.spent: set[str] = set()  # the claims for which more time is of no use

    def wants(self, ledger: Ledger, name: str) -> bool:
        return ledger.is_open(name) and name not in self.spent

    @abstractmethod
    def batches(self, ledger: Ledger) -> list[list[Claim]]:
        """The claims to work on now, as they are to be posed together. With none, it gets no turn."""

    def abstract(self, claims: Sequence[Claim], ledger: Ledger, deadline: Deadline) -> tuple[Problem, Origin] | None:
        """A problem with one property for each claim; None if it has no use for the engines."""
        return None

    def simulate(self, claims: Sequence[Claim], budget: Budget) -> Iterator[tuple[Claim, Table]]:
        """The failures that it finds by itself, before the engines start."""
        return iter(())

    def lift(self, found: Proof | Bounded) -> Proof | Bounded:
        """What an answer about the problem says of the program."""
        return found

    def concretise(self, number: int, rows: Sequence[Row], deadline: Deadline) -> Table | Spurious:
        """Replays a trace of the problem on the program."""
        return Spurious()

    def refine(self, search: Search, deadline: Deadline) -> bool:
        """Returns whether the next problem will differ, so that it is worth another search."""
        return False

    def conclude(self, ledger: Ledger, budget: Budget) -> None:  # noqa: B027
        """Adds what only this mode knows, after the analyses."""


class Wrapper(Abstraction):
    """Leaves to another abstraction all that it does not override."""

    def __init__(self, inner: Abstraction) -> None:
        self.wrap(inner)

    def wrap(self, inner: Abstraction) -> None:
        self.inner, self.spent = inner, inner.spent

    def batches(self, ledger: Ledger) -> list[list[Claim]]:
        return self.inner.batches(ledger)

    def abstract(self, claims: Sequence[Claim], ledger: Ledger, deadline: Deadline) -> tuple[Problem, Origin] | None:
        self.sharers = self.inner.sharers
        return self.inner.abstract(claims, ledger, deadline)

    def simulate(self, claims: Sequence[Claim], budget: Budget) -> Iterator[tuple[Claim, Table]]:
        return self.inner.simulate(claims, budget)

    def lift(self, found: Proof | Bounded) -> Proof | Bounded:
        return self.inner.lift(found)

    def concretise(self, number: int, rows: Sequence[Row], deadline: Deadline) -> Table | Spurious:
        return self.inner.concretise(number, rows, deadline)

    def refine(self, search: Search, deadline: Deadline) -> bool:
        return self.inner.refine(search, deadline)

    def conclude(self, ledger: Ledger, budget: Budget) -> None:
        self.inner.conclude(ledger, budget)
