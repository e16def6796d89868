"""Where `real` meets `float32`: literals take the precision of their context, and anything else is converted.

An expression is checked bottom-up, with its literals as `real`. If it then meets a single, and has no real in it but
literals, it is rebuilt in single precision. A *mask* has a Boolean for each real of a type, which is true for a single.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import Any

from msgspec.structs import astuple, replace

from lustre_py.errors import Diagnostic
from lustre_py.lustre.forms import children
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Constant, Expr, Operation, Variable
from lustre_py.lustre.typed.types import Type, singles, with_singles

Mask = tuple[bool, ...]
# The reals of these come from those of their operands alone.
_TRANSPARENT = (
    *(typed.Prefix, typed.Infix, typed.If, typed.Temporal, typed.When, typed.Merge),
    *(typed.Repeat, typed.Select, typed.Update, typed.Tabulate, typed.Collective),
)


class SingleConstants:
    """What single precision makes of the constants that declare no type. A whole program shares one."""

    def __init__(self) -> None:
        self.masks: dict[Constant, Mask] = {}
        self.twins: dict[tuple[Constant, Mask], Constant] = {}


class Precisions:
    def __init__(self, constants: SingleConstants, warnings: list[Diagnostic]) -> None:
        self._constants, self._warnings = constants, warnings
        self.named: dict[Variable, Expr] = {}  # the values of the checker's own variables
        self.renamed: dict[Variable, Expr] = {}  # those that turned out to be wanted as singles

    def adapted(self, value: Expr, expected: Type, quietly: bool = False) -> Expr:
        """The value in the precisions of a type. Any other difference between the types is left to the caller."""
        if value.type is expected:
            return value
        own, wanted = singles(value.type), singles(expected)
        return value if own == wanted or len(own) != len(wanted) else self._as(value, wanted, quietly)

    def alike(self, values: Sequence[Expr]) -> list[Expr]:
        """In one precision: single where each value can be, and else double, as in C."""
        masks = {singles(value.type) for value in values}
        if len(masks) < 2 or len(set(map(len, masks))) > 1:
            return list(values)
        wanted = _all([tuple(map(any, zip(*masks))), *map(self.narrowest, values)])
        return [self._as(value, wanted, False) for value in values]

    def cells_alike(self, parts: Sequence[Expr]) -> list[Expr]:
        """As `alike`, for the parts of an array, of which each may give several cells."""
        masks = {singles(item) for part in parts for item in types.items(part.type)}
        if len(masks) < 2 or len(set(map(len, masks))) > 1:
            return list(parts)
        wanted = _all([tuple(map(any, zip(*masks))), self._of_cells(parts, len(next(iter(masks))))])
        return [self._as(part, wanted * len(types.items(part.type)), False) for part in parts]

    def narrowest(self, value: Expr) -> Mask:
        """Which of its reals are singles, or can be made so without a conversion."""
        own = singles(value.type)
        if all(own):
            return own
        match value:
            case typed.Literal(adapts=True) | typed.Cast(adapts=True):
                return (True,) * len(own)
            case typed.ConstantUse(constant=constant) if constant.adapts:
                if not constant.value:  # a sweep has left it free
                    return (True,) * len(own)
                if constant not in self._constants.masks:
                    self._constants.masks[constant] = self.narrowest(constant.value)
                return self._constants.masks[constant]
            case typed.Read(variable=variable) if variable in self.named:
                return self.narrowest(self.named[variable])
            case typed.Compose(type=types.Array(), parts=parts):
                return self._of_cells(parts, len(own))
            case typed.Compose(parts=parts):
                return self._side_by_side(parts)
            case typed.Collective(operation=Operation.STORE, operands=[collection, *entry]):
                return _all([self.narrowest(collection), self._side_by_side(entry)])
            case typed.Collective(operation=Operation.LOOKUP):
                return own
        if not isinstance(value, _TRANSPARENT):
            return own
        found = (True,) * len(own)
        for child in children(value):
            part = child.value if isinstance(child, typed.Case) else child
            if isinstance(part, Expr) and (mask := self.narrowest(part)):
                found = _all([found, mask]) if len(mask) == len(own) else own
            if found == own:
                break
        return found

    def _side_by_side(self, parts: Sequence[Expr]) -> Mask:
        return tuple([single for part in parts for single in self.narrowest(part)])

    def _of_cells(self, parts: Sequence[Expr], reals: int) -> Mask:
        joined = self._side_by_side(parts)
        return tuple([all(joined[start::reals]) for start in range(reals)])

    def _as(self, value: Expr, wanted: Mask, quietly: bool) -> Expr:
        span, own = value.span, singles(value.type)
        if own == wanted:
            return value
        type_ = with_singles(value.type, wanted)
        if isinstance(value, typed.Compose) and not isinstance(type_, types.Array):
            parts = [self._as(part, mask, quietly) for part, mask in _shared_out(value.parts, wanted)]
            return replace(value, type=type_, parts=parts)
        free = tuple([is_single or (can and want) for is_single, can, want in zip(own, self.narrowest(value), wanted)])
        value = self._narrowed(value, free)
        if free == wanted:
            return value
        if not quietly:
            self._warn(value, rounds=any(want and not is_single for is_single, want in zip(free, wanted)))
        if not isinstance(type_, types.Group):
            return typed.Cast(type_, span, value)
        flows = [typed.helper(item, span) for item in types.items(value.type)]  # each may have a clock of its own
        return typed.Let(
            type_, span, flows, value, self._as(typed.group([*map(typed.read, flows)], span), wanted, True)
        )

    def _warn(self, value: Expr, rounds: bool) -> None:
        message = "this real is rounded to a float32" if rounds else "this float32 is widened to a real"
        hint = f"keep to one precision, or convert with `{'float32' if rounds else 'real'}(x)`"
        self._warnings.append(Diagnostic("warning", message, value.span, hint))

    def _narrowed(self, value: Expr, mask: Mask) -> Expr:
        """Rebuilt with singles in places that `narrowest` allows."""
        if singles(value.type) in (mask, ()):
            return value
        type_ = with_singles(value.type, mask)
        match value:
            case typed.Literal():
                return replace(value, type=type_)
            case typed.Cast(operand=operand):
                return self._narrowed(operand, mask) if singles(operand.type) else replace(value, type=type_)
            case typed.ConstantUse(constant=constant):
                if not constant.value:
                    return typed.Cast(type_, value.span, value)
                if (constant, mask) not in self._constants.twins:
                    twin = replace(constant, declared=type_, value=self._narrowed(constant.value, mask))
                    self._constants.twins[constant, mask] = twin
                return typed.ConstantUse(type_, value.span, self._constants.twins[constant, mask])
            case typed.Read(variable=variable):  # whoever named the value checks its scope again
                self.renamed[variable] = self._narrowed(self.named[variable], mask)
                return typed.Cast(type_, value.span, value)
            case typed.Compose(parts=parts):
                cells = sum(len(types.items(part.type)) for part in parts) if isinstance(type_, types.Array) else 1
                return replace(value, type=type_, parts=[self._narrowed(*p) for p in _shared_out(parts, mask * cells)])
            case typed.Collective(operation=Operation.STORE, operands=[collection, *entry]):
                operands = [self._narrowed(collection, mask), *(self._narrowed(*p) for p in _shared_out(entry, mask))]
                return replace(value, type=type_, operands=operands)

        def rebuilt(field: Any) -> Any:
            if type(field) is list or type(field) is tuple:
                return type(field)(map(rebuilt, field))
            if isinstance(field, typed.Case):
                return replace(field, value=self._narrowed(field.value, mask))
            if isinstance(field, typed.Selector):
                return replace(field, type=with_singles(field.type, mask))
            return self._narrowed(field, mask) if isinstance(field, Expr) else field

        return type(value)(type_, *map(rebuilt, astuple(value)[1:]))


def _all(masks: Sequence[Mask]) -> Mask:
    return tuple(map(all, zip(*masks)))


def _shared_out(parts: Sequence[Expr], mask: Mask) -> list[tuple[Expr, Mask]]:
    rest = iter(mask)
    return [(part, tuple(islice(rest, len(singles(part.type))))) for part in parts]
