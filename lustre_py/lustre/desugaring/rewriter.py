"""What the passes share: rewriting nested statements, and making expressions that have a clock."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeVar

from msgspec.structs import replace

from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed.expressions import Expr, Memory, Variable
from lustre_py.lustre.typed.statements import Clock, Node, Statement
from lustre_py.lustre.typed.types import Type
from lustre_py.source import Span

Clocked = TypeVar("Clocked", bound=Expr | Variable)


class Rewriter(ABC):
    """A pass moves expressions but never rebuilds one, so the clocks found for them stay valid."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.clocks = replace(node.clocks, flows=dict(node.clocks.flows))

    @abstractmethod
    def rewrite(self, statement: Statement) -> Sequence[Statement]: ...

    def finished(self, **changes: Any) -> Node:
        return replace(self.node, clocks=self.clocks, **changes)

    def all(self, body: Sequence[Statement]) -> list[Statement]:
        return [new for old in body for new in self.rewrite(old)]

    def inside(self, statement: Statement) -> Statement:
        """The statement, with those inside it rewritten."""
        match statement:
            case stated.Scoped() | stated.Reset() | stated.Guarded() | stated.Cover():
                return replace(statement, body=self.all(statement.body))
            case stated.Frame(initial=initial, body=body):
                return replace(statement, initial=self.all(initial), body=self.all(body))
            case stated.IfBlock(_, branches, otherwise):
                rewritten = [(test, self.all(body)) for test, body in branches]
                return replace(statement, branches=rewritten, otherwise=self.all(otherwise))
            case stated.Switch(arms=arms):
                return replace(statement, arms=[replace(arm, block=self.inside(arm.block)) for arm in arms])
        return statement

    def on(self, clock: Clock | None, made: Clocked) -> Clocked:
        if clock:
            self.clocks.flows[made] = (clock,)
        return made

    def helper(self, clock: Clock | None, type_: Type, span: Span, name: str = "") -> Variable:
        return self.on(clock, typed.helper(type_, span, name))

    def delayed(self, clock: Clock | None, first: Expr, later: Expr, span: Span, bookkeeping: bool = False) -> Expr:
        """`first fby later`."""
        return self.on(clock, typed.Temporal(first.type, span, Memory.FBY, [first, later], bookkeeping))
