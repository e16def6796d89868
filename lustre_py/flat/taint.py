"""Taint propagation, cell by cell: the rules by which a nil, or a wrong number, spreads through a circuit.

An operation's flag is the condition under which it is tainted. That of an array is a Boolean array with the same keys.
The simulator's nil conditions, the fault claims and the assertions of proofs all come from `Taint.visit`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import count

from lustre_py.flat.arrays.binding import exists, for_all, selected, substituted, tabulated
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import AND, BOUND, ITE, OR, REGISTER, UNKNOWN, Circuit, Kind, Op, Ref
from lustre_py.flat.sorts import BOOL, Sort, array_sort

Flags = Mapping[Ref, Ref]  # an operation that has no flag is never tainted


class Taint:
    """The flags of one set of sources. Visit the operations that they reach, in order, and then call `close`.

    Where other sources are followed apart, `nil` and `wrong` have the flags of all the nils and all the wrong numbers.
    A nil condition picks no branch, and neither a nil nor a wrong operand settles an `and`.
    """

    def __init__(self, build: Builder, circuit: Circuit, nil: Flags | None = None, wrong: Flags | None = None) -> None:
        self.build, self.circuit = build, circuit
        self.flags: dict[Ref, Ref] = {}
        self._nil, self._wrong = nil or {}, wrong or {}

    def __getitem__(self, ref: Ref) -> Ref:
        return self.flags.get(ref, self.build.false)

    def visit(self, ref: Ref, values: tuple[Ref, ...], arises: Ref | None = None) -> None:
        """`values` are the arguments in `build`. At a source, `arises` says when defined arguments give a taint."""
        build, op = self.build, self.circuit.ops[ref]
        flag = self._inherited(ref, op, values)
        if arises is not None and op.kind != UNKNOWN:
            defined = build.not_(build.or_(*(self._nil.get(arg, build.false) for arg in op.args)))
            flag = build.or_(flag, build.and_(defined, arises))
        self.flags[ref] = flag

    def close(self) -> None:
        for ref, flag in self.flags.items():
            if (op := self.circuit.ops[ref]).kind == REGISTER:
                self.build.connect(flag, self.cells(self.circuit.registers[op.number].next))

    def cells(self, ref: Ref) -> Ref:
        """The flag, as an array if the operation is one, even if it is never tainted."""
        return self.flags[ref] if ref in self.flags else self._uniform(self.circuit.ops[ref].sort, False)

    def anywhere(self, flag: Ref) -> Ref:
        if (constant := self.build.value(flag)) is not None:
            return self.build.const(BOOL, constant)
        keys = [self.variable(key) for key in self.build.sort(flag).keys]
        return exists(self.build, keys, selected(self.build, flag, keys))

    def throughout(self, sort: Sort, condition: Ref) -> Ref:
        """The flag of a value whose cells are all tainted at once."""
        if not sort.is_array:
            return condition
        return self.build.ite(condition, self._uniform(sort, True), self._uniform(sort, False))

    def variable(self, sort: Sort) -> Ref:
        """A bound variable that captures no other."""
        return self.build.add(Op(BOUND, sort, (), next(self._unused_numbers)))

    @cached_property
    def _unused_numbers(self) -> Iterator[int]:
        taken = [op.number for ops in (self.circuit.ops, self.build.ops) for op in ops if op.kind == BOUND]
        return count(min([0, *taken]) - 1, -1)

    def _uniform(self, sort: Sort, tainted: bool) -> Ref:
        return self.build.const(array_sort(sort.keys, BOOL), tainted)

    def _inherited(self, ref: Ref, op: Op, values: tuple[Ref, ...]) -> Ref:
        build, args = self.build, op.args
        if op.kind == UNKNOWN:
            return self._uniform(op.sort, True)
        if op.kind == REGISTER:
            return build.register(array_sort(op.sort.keys, BOOL), False)
        if op.kind == ITE:
            return self._picked(op, args[0], build.ite(values[0], self.cells(args[1]), self.cells(args[2])))
        if op.kind in (AND, OR):
            neutral = [value if op.kind == AND else build.not_(value) for value in values]
            return build.and_(build.or_(self[args[0]], self[args[1]]), *map(self._settles_nothing, args, neutral))
        if not op.sort.is_array and not any(build.sort(value).is_array for value in values):
            return self._quantified(op, values) if op.kind == Kind.FORALL else build.or_(*(self[arg] for arg in args))
        match op.kind:
            case Kind.SELECT:
                return self._picked(op, args[1], build.select(self.cells(args[0]), values[1]))
            case Kind.LAMBDA:
                return tabulated(build, [values[0]], self.cells(args[1]))
            case Kind.BOUND:  # that of a fixed point, whose flag is another
                return self.variable(array_sort(op.sort.keys, BOOL))
            case Kind.FIX:
                return self._fixed_point(ref, op, values)
            case Kind.PACK:  # the text spells out the other nils, and `flat.arrays.shown` finds them
                return build.or_(*(self.anywhere(self[arg]) for arg in args[: op.layout.outline_count]))
        return self.throughout(op.sort, build.or_(*(self.anywhere(self[arg]) for arg in args)))

    def _picked(self, op: Op, selector: Ref, taken: Ref) -> Ref:
        """Of a branch or a cell: a tainted selector taints it, and otherwise only what is `taken` counts."""
        build, is_nil = self.build, self._nil.get(selector, self.build.false)
        if not op.sort.is_array:
            return build.or_(self[selector], build.and_(build.not_(is_nil), taken))
        return build.ite(
            self[selector], self._uniform(op.sort, True), build.ite(is_nil, self._uniform(op.sort, False), taken)
        )

    def _settles_nothing(self, operand: Ref, is_neutral: Ref) -> Ref:
        false = self.build.false
        return self.build.or_(self[operand], self._nil.get(operand, false), self._wrong.get(operand, false), is_neutral)

    def _quantified(self, op: Op, values: tuple[Ref, ...]) -> Ref:
        """As for `and`, one false case settles it."""
        build, variable, body = self.build, [values[0]], op.args[1]
        unsettled = for_all(build, variable, self._settles_nothing(body, values[1]))
        return build.and_(exists(build, variable, self[body]), unsettled)

    def _fixed_point(self, ref: Ref, op: Op, values: tuple[Ref, ...]) -> Ref:
        """The flags are a fixed point of their own, in which the values and the other flags are already solved."""
        build, (variable, body) = self.build, op.args
        solved = {values[0]: build.make(Kind.FIX, op.sort, values)}
        solved |= {others[variable]: others[ref] for others in (self._nil, self._wrong) if variable in others}
        cells = substituted(build, self.cells(body), solved)
        return build.make(Kind.FIX, build.sort(cells), (self[variable], cells))
