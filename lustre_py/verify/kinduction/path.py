"""A path of steps of a step function, as formulas. Only what is asked for is built: that is the cone of influence.

Symbols end in their step: `i3_0` is input 3, `u5_0` undefined or external value 5, and `r9_0` the register that is
operation 9. An array is a function of its keys. Step -1 starts in any state, and is linked to no other.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from functools import partial

from lustre_py.flat.arrays.binding import free_variables
from lustre_py.flat.circuit import BOUND, CALL, CONST, INPUT, REGISTER, UNKNOWN, Kind, Op, Ref, is_unbounded
from lustre_py.flat.sorts import INT, TEXT, Sort
from lustre_py.flat.step import StepFunction, Tie
from lustre_py.verify.kinduction.operators import Formula, Operators

Bound = dict[Ref, Formula]  # the value of each bound variable in scope
Keys = tuple[Formula, ...]


class Path(Operators):
    def __init__(
        self, step: StepFunction, from_start: bool, check: Callable[[], None], cut: Container[Ref] = ()
    ) -> None:
        """`check` is called now and then, and may raise to stop the work. Operations that are `cut` take any value."""
        super().__init__()
        self._step, self._ops, self._from_start, self._check = step, step.circuit.ops, from_start, check
        self._cut = cut
        free = free_variables(step.circuit) if is_unbounded(step.circuit) else [()] * len(self._ops)
        self._free = [[ref for ref in refs if not self._ops[ref].sort.is_array] for refs in free]
        self._formulas: dict[tuple[object, ...], Formula] = {}
        self._waiting: list[Callable[[], Formula]] = []  # axioms that are still to be built
        self._started: set[tuple[object, Ref, int]] = set()
        self._functions: dict[tuple[object, ...], str] = {}
        self._identities: dict[Sort, list[tuple[Ref, int]]] = {}
        self._ties: dict[Ref, list[Tie]] = {}
        for tie in step.ties:
            self._ties.setdefault(tie.result, []).append(tie)

    def definitions(self) -> list[Formula]:
        """What ties together the symbols of all the formulas so far: the transition relation, above all."""
        while self._waiting:
            self.axioms.append(self._waiting.pop()())
        return self.axioms

    def at(self, ref: Ref, time: int, bound: Bound | None = None, keys: Keys = ()) -> Formula:
        """An operation's value at a step; for an array, its cell at `keys`."""
        if not self._is_plain(ref):
            bound = bound or {}
            if (key := (ref, time, keys, *map(bound.get, self._free[ref]))) not in self._formulas:
                self._formulas[key] = self._formula(ref, time, bound, keys)
            return self._formulas[key]
        known, pending = self._formulas, [ref]
        while pending:  # no recursion, as a circuit may be very deep
            top = pending.pop()
            if missing := [arg for arg in _read_by(self._ops[top]) if (arg, time) not in known and self._is_plain(arg)]:
                pending += [top, *missing]
            elif (top, time) not in known:
                known[top, time] = self._formula(top, time, {}, ())
        return known[ref, time]

    def _is_plain(self, ref: Ref) -> bool:
        sort = self._ops[ref].sort
        return not (self._free[ref] or sort.is_array or sort is TEXT)

    def _formula(self, ref: Ref, time: int, bound: Bound, keys: Keys) -> Formula:
        op = self._ops[ref]
        kind, args = op.kind, op.args
        self._check()
        if ref in self._cut:
            return self.symbol(f"c{ref}_{time}", op.sort)
        if kind is CONST:
            return self.constant(op.sort.cell, op.constant)
        if kind is REGISTER:
            return self._register(ref, op, time, keys)
        if kind in (INPUT, UNKNOWN, CALL, Kind.UNPACK):
            return self._from_outside(ref, op, time, bound, keys)
        if kind is BOUND:
            return self.symbol(f"x{ref}_{time}", op.sort.cell, keys) if op.sort.is_array else bound[ref]
        if kind is Kind.SELECT:
            return self.at(args[0], time, bound, (self.at(args[1], time, bound), *keys))
        if kind is Kind.LAMBDA:
            return self.at(args[1], time, bound | {args[0]: keys[0]}, keys[1:])
        if kind is Kind.FORALL:
            return self.for_all([self._ops[args[0]].sort], lambda x: self.at(args[1], time, bound | {args[0]: x}))
        if kind is Kind.FIX:  # its cells are defined one from another, so just one array solves this
            self._once("fix", ref, time, partial(self._equal, (args[0], time), (args[1], time)))
            return self.at(args[0], time, bound, keys)
        operands = [self.at(arg, time, bound, keys if self._ops[arg].sort.is_array else ()) for arg in args]
        return self.apply(kind, op.sort.cell, self._ops[args[0]].sort.cell, operands)

    def _once(self, what: object, ref: Ref, time: int, axiom: Callable[[], Formula]) -> None:
        if (what, ref, time) not in self._started:
            self._started.add((what, ref, time))
            self._waiting.append(axiom)

    def _equal(self, one: tuple[Ref, int], other: tuple[Ref, int]) -> Formula:
        """Of two operations, each at its step; of arrays, cell by cell."""
        return self.for_all(
            self._ops[one[0]].sort.keys,
            lambda *keys: self.make.EqualsOrIff(self.at(*one, {}, keys), self.at(*other, {}, keys)),
        )

    def _register(self, ref: Ref, op: Op, time: int, keys: Keys) -> Formula:
        register = self._step.circuit.registers[op.number]
        if not time and self._from_start:
            return self.constant(op.sort.cell, register.initial)
        if time > 0 and keys:
            return self.at(register.next, time - 1, {}, keys)
        if time > 0:
            self._once("next", ref, time, partial(self._equal, (ref, time), (register.next, time - 1)))
        return self.symbol(f"r{ref}_{time}", op.sort.cell, keys)

    def _from_outside(self, ref: Ref, op: Op, time: int, bound: Bound, keys: Keys) -> Formula:
        """Any value of its type. The result of a function is also the same wherever the arguments are."""
        if op.kind is INPUT:
            name, members = f"i{op.number}", self._step.inputs[op.number].signal.type.members
        elif op.kind is Kind.UNPACK:
            name = f"i{self._ops[op.args[0]].number}p{op.part.number}"
            members = op.part.layout.leaves[op.part.number].cell.names
        else:
            number = op.extern.unknown if op.kind is CALL else op.number
            name, members = f"u{number}", self._step.unknowns[number].type.members
        variables = self._free[ref] if op.kind is CALL else []
        domain = [*(self._ops[variable].sort for variable in variables), *op.sort.keys]

        def value(*arguments: Formula) -> Formula:
            return self.symbol(f"{name}_{time}", op.sort.cell, arguments)

        def is_member(*arguments: Formula) -> Formula:
            make, member = self.make, value(*arguments)
            return make.And(make.LE(make.Int(0), member), make.LT(member, make.Int(len(members))))

        if members:
            self._once("enum", ref, time, partial(self.for_all, domain, is_member))
        for tie in self._ties.get(ref, ()):
            self._once(tie, ref, time, partial(self._tied, tie.function, tie, time))
        if op.kind is CALL and op.extern.pure:
            tie = Tie(0, op.args[0], op.args[2:], ref)
            self._once("call", ref, time, partial(self._tied, op.extern.function, tie, time))
        return value(*(bound[variable] for variable in variables), *keys)

    def _tied(self, function: object, tie: Tie, time: int) -> Formula:
        """Where the call ticks, its result is an uninterpreted function of its arguments."""
        sorts = [self._ops[ref].sort for ref in (tie.result, *tie.arguments)]
        variables = sorted({bound for ref in (tie.ticks, tie.result, *tie.arguments) for bound in self._free[ref]})
        if variables and any(sort.is_array for sort in sorts[1:]):
            return self.make.TRUE()
        name = self._functions.setdefault((function, *sorts), f"f{len(self._functions)}")

        def holds(*values: Formula) -> Formula:
            bound, keys = dict(zip(variables, values)), values[len(variables) :]
            arguments = [self._argument(ref, time, bound) for ref in tie.arguments]
            applied = self.symbol(name, sorts[0].cell, [*arguments, *keys])
            same = self.make.EqualsOrIff(self.at(tie.result, time, bound, keys), applied)
            return self.make.Implies(self.at(tie.ticks, time, bound), same)

        return self.for_all([*(self._ops[ref].sort for ref in variables), *sorts[0].keys], holds)

    def _argument(self, ref: Ref, time: int, bound: Bound) -> Formula:
        """An array is passed as a number, which equal arrays share: Ackermann's reduction."""
        if not (sort := self._ops[ref].sort).is_array:
            return self.at(ref, time, bound)
        identity, earlier = self.symbol(f"e{ref}_{time}", INT), self._identities.setdefault(sort, [])
        if (ref, time) not in earlier:
            self._waiting += [partial(self._alike, (ref, time), other) for other in earlier]
            earlier.append((ref, time))
        return identity

    def _alike(self, one: tuple[Ref, int], other: tuple[Ref, int]) -> Formula:
        numbers = (self._argument(ref, time, {}) for ref, time in (one, other))
        return self.make.Implies(self._equal(one, other), self.make.Equals(*numbers))

    def cone(self, roots: Sequence[Ref]) -> list[Ref]:
        """The operations that the roots depend on, at any step."""
        seen, pending = set[Ref](), list(roots)
        while pending:
            if (ref := pending.pop()) not in seen:
                seen.add(ref)
                op = self._ops[ref]
                pending += [self._step.circuit.registers[op.number].next] if op.kind is REGISTER else _read_by(op)
                pending += [read for tie in self._ties.get(ref, ()) for read in (tie.ticks, *tie.arguments)]
        return sorted(seen)

    def is_chosen(self, ref: Ref) -> bool:
        """Whether a run picks its value freely at each step, as it does an input's."""
        op = self._ops[ref]
        is_from_outside = op.kind in (INPUT, UNKNOWN, Kind.UNPACK) or (op.kind is CALL and not op.extern.pure)
        return is_from_outside and op.sort is not TEXT and not self._free[ref] and ref not in self._ties

    def agree(self, refs: Sequence[Ref], first: int, second: int) -> Formula:
        return self.make.And([self._equal((ref, first), (ref, second)) for ref in refs])


def _read_by(op: Op) -> tuple[Ref, ...]:
    """An imported node may give anything, whatever it is passed."""
    return () if op.kind is CALL and not op.extern.pure else op.args
