"""Indexing that is never out of range, and iterators whose accumulator comes last."""

from __future__ import annotations

from collections.abc import Callable

from lustre_py.errors import ProgramError
from lustre_py.lustre.budget import require_width
from lustre_py.lustre.checking.environment import Callee
from lustre_py.lustre.checking.operations import data, operators
from lustre_py.lustre.checking.pervasives.use import Use
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Operator
from lustre_py.lustre.typed.types import INT


def _cell(use: Use, array: Expr, position: Expr) -> Expr:
    index = data.index(array.type, position, True, use.span)
    return typed.Select(index.type, use.span, array, index)


def _size(use: Use, array: Expr, position: Expr) -> Expr:
    operators.require(position.type, INT, "an index", position.span)
    return use.integer(operators.as_array(array.type, "only an array has cells", use.span).size or 1)


def _at_least(use: Use, count: int) -> list[Expr]:
    return use.arguments if len(use.arguments) >= count else use.exactly(count)


def _nearest(use: Use) -> Expr:
    array, position = use.exactly(2)
    size = _size(use, array, position)
    return use.let([position], lambda named: _cell(use, array, use.clamped(named[0], size)), use.span)


def _or_default(use: Use) -> Expr:
    array, default, *positions = _at_least(use, 3)

    def selected(named: list[Expr]) -> Expr:
        cell, tests = array, []
        for position in named:
            size = _size(use, cell, position)
            tests += [use.binary(use.integer(0), "<=", position), use.binary(position, "<", size)]
            cell = _cell(use, cell, position)
        cell, other = use.precisions.alike([cell, default])
        operators.require(other.type, cell.type, "the default", default.span)
        return use.choice(typed.boolean(Operator.AND, tests, use.span), cell, other)

    return use.let(positions, selected, use.span)


def _updated(use: Use) -> Expr:
    """Even a constant index may be out of range, and then nothing changes."""
    array, value, *positions = _at_least(use, 3)
    path: list[typed.Selector] = []
    for position in positions:
        path.append(data.index(path[-1].type if path else array.type, position, True, use.span))
    value = use.precisions.adapted(value, path[-1].type)
    operators.require(value.type, path[-1].type, "the new value", value.span)
    return typed.Update(array.type, use.span, array, path, value)


class _Iteration:
    """The static arguments are the node, how many arguments each instance gets whole, and the sizes, innermost first.

    An instance takes those arguments, a cell of each array, any indices from the outermost in, and any accumulator.
    """

    def __init__(self, use: Use) -> None:
        if len(use.statics) < 3 or not isinstance(use.statics[0], Callee):
            raise ProgramError(f"`{use.name}` needs a node and a size", use.span)
        self.use, self.callee, self.shared = use, use.statics[0], use.static(1) or 0
        self.sizes = [use.static(position) for position in reversed(range(2, len(use.statics)))]
        self.folds, self.counts = "fold" in use.name, use.name.endswith("i")
        if any(size is not None and size < 1 for size in self.sizes):
            raise ProgramError(f"`{use.name}` needs a positive size", use.span)
        if len(use.arguments) < self.shared + self.folds:
            raise ProgramError(f"`{use.name}` needs the first value of its accumulator", use.span)

    def over(self, flows: list[Expr]) -> Expr:
        end = len(flows) - self.folds
        result = self._dimension(flows[: self.shared], flows[self.shared : end], [], flows[end:])
        return self._rotated(result, 1)

    def _rotated(self, value: Expr, by: int) -> Expr:
        """`Iterate` wants the accumulator first."""
        span = self.use.span
        if not self.folds or len(types.items(value.type)) < 2:
            return value
        return self.use.let([value], lambda flows: typed.group(flows[by:] + flows[:by], span), span)

    def _dimension(self, shared: list[Expr], arrays: list[Expr], indices: list[Expr], first: list[Expr]) -> Expr:
        use, span = self.use, self.use.span
        if len(indices) == len(self.sizes):
            return self._instance([*shared, *arrays, *(indices if self.counts else [])], first)
        size, index = self.sizes[len(indices)], typed.helper(INT, span, constant=True)
        for array in arrays:
            if not types.same(array.type, types.array(types.Open("cell"), size)):
                message = f"`{use.name}` runs over arrays of {size or 'some'} cells, not {types.describe(array.type)}"
                raise ProgramError(message, array.span, "the last size is the outermost" if len(self.sizes) > 1 else "")
        carried = [typed.helper(value.type, span) for value in first]
        use.precisions.named.update(zip(carried, first))
        cells = [_cell(use, array, typed.read(index)) for array in arrays]
        body = self._dimension(shared, cells, [*indices, typed.read(index)], [*map(typed.read, carried)])
        results = types.items(body.type)
        made = [types.array(item, size) for item in results[len(carried) :]]
        require_width(max([size or 1, *(array.width for array in made)]), span)
        type_ = types.grouped([*results[: len(carried)], *made])
        iterate = typed.Iterate(type_, span, index, size or 1, carried[0] if carried else None, [body])
        return typed.Let(type_, span, carried, first[0], iterate) if carried else iterate

    def _instance(self, arguments: list[Expr], accumulator: list[Expr]) -> Expr:
        use = self.use
        result = use.apply(self.callee, arguments + accumulator, use.span)
        if accumulator:
            result = use.precisions.adapted(
                result, types.grouped([*types.items(result.type)[:-1], accumulator[0].type])
            )
            results = types.items(result.type)
            last = types.grouped(results[-1:] if use.name == "mapfold" else results)
            operators.require(last, accumulator[0].type, f"the accumulator that `{use.name}` gets back", use.span)
        return self._rotated(result, -1)


def _iterated(use: Use) -> Expr:
    return use.let(use.arguments, _Iteration(use).over, use.span)


RULES: dict[str, Callable[[Use], Expr]] = {
    **dict.fromkeys(("map", "mapi", "fold", "foldi", "mapfold"), _iterated),
    "[> <]": _nearest,
    "default": _or_default,
    "with": _updated,
}
