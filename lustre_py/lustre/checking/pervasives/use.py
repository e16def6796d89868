"""One use of a built-in operation, with what it needs of the checker."""

from __future__ import annotations

from collections.abc import Callable

from msgspec import Struct

from lustre_py.errors import ProgramError, plural
from lustre_py.lustre.checking.environment import Callee, Known, Static
from lustre_py.lustre.checking.operations import operators
from lustre_py.lustre.checking.precision import Precisions
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed.expressions import Expr, Variable
from lustre_py.lustre.typed.types import INT, Type
from lustre_py.source import Span


class Use(Struct, frozen=True):
    name: str
    statics: tuple[Static, ...]
    arguments: list[Expr]  # one flow each
    span: Span
    let: Callable[[list[Expr], Callable[[list[Expr]], Expr], Span], Expr]
    apply: Callable[[Callee, list[Expr], Span], Expr]
    pin: Callable[[Variable, list[Expr]], None]
    precisions: Precisions
    real: Type

    def exactly(self, count: int) -> list[Expr]:
        if len(self.arguments) != count:
            raise ProgramError(f"`{self.name}` takes {plural(count, 'argument')}, not {len(self.arguments)}", self.span)
        return self.arguments

    def static(self, position: int, expected: Type = INT) -> int | None:
        """None while it waits for a static argument of the node."""
        argument = self.statics[position] if position < len(self.statics) else None
        if not isinstance(argument, Known):
            raise ProgramError(f"`{self.name}` needs a constant between `<<` and `>>`", self.span)
        operators.require(argument.type, expected, f"a static argument of `{self.name}`", self.span)
        return int(argument.scalars[0]) if argument.scalars else None

    def integer(self, value: int) -> Expr:
        return typed.literal(INT, value, self.span)

    def binary(self, left: Expr, operator: str, right: Expr) -> Expr:
        left, right = self.precisions.alike([left, right])
        return operators.binary(operator, left, right, self.span)

    def choice(self, condition: Expr, then: Expr, otherwise: Expr) -> Expr:
        return typed.If(then.type, self.span, [(condition, then, self.span)], otherwise)

    def clamped(self, value: Expr, size: Expr) -> Expr:
        """The nearest of 0 to `size - 1`. It reads each operand several times."""
        zero, last = self.integer(0), self.binary(size, "-", self.integer(1))
        below_size = self.choice(self.binary(value, "<", zero), zero, value)
        return self.choice(self.binary(value, ">", last), last, below_size)
