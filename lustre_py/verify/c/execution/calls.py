"""Calls of what is not simply inlined: the maths library, imported code, and the helpers that raise the status."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from msgspec import Struct
from msgspec.structs import replace
from pycparser import c_ast

from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import EQ, LE, NEG, Ref
from lustre_py.flat.maths import library_arity
from lustre_py.flat.odd_words import container
from lustre_py.flat.sorts import INT, Sort, machine_range
from lustre_py.flat.step import ScalarType
from lustre_py.objects.interface import Status
from lustre_py.source import Span
from lustre_py.verify.budget import Deadline
from lustre_py.verify.c.execution.arithmetic import Arithmetic
from lustre_py.verify.c.execution.expressions import Address, Operand, Place
from lustre_py.verify.c.execution.memory import Access, Interval, Memory, Value, clipped
from lustre_py.verify.c.execution.statements import Statements
from lustre_py.verify.c.reading.preprocessor import outside_subset
from lustre_py.verify.c.reading.types import (
    C_INT,
    C_INT64,
    DOUBLE,
    FLOAT,
    HANDLE,
    TRUTH,
    VOID,
    Number,
    Pointer,
    Type,
    leaves,
)
from lustre_py.verify.c.reading.unit import Function, Node, Unit
from lustre_py.verify.c.terms import Terms

WIDEST = 2**62  # that a cast to `int` may give
_CHECKERS = {"lsim_limit": 2, "lsim_floor": 1, "lsim_floorf": 1, "lsim_widen": 1}  # with their numbers of values
_CLASSIFIERS = ("isfinite", "isnan")
_BREAKS_CONTRACT = "`{}` does not do what its name says"


class Imported(Struct, frozen=True):
    """Code that the user supplies, as far as the model's calls tell. The state of a node is one more int."""

    name: str
    arguments: Sequence[Sort] | None = None
    results: Mapping[int, ScalarType] = {}
    has_state: bool = False
    resets: bool = False


class Check(Struct, frozen=True):
    """One call of a helper that may raise OVERFLOW."""

    overflows: Ref
    limit: int
    span: Span


def holds_all(type_: Type, scalar: ScalarType) -> bool:
    """Whether a type of C can hold each value of a model's type, or of `int64_t` if that is unbounded."""
    if not isinstance(type_, Number) or (type_.sort.is_real or scalar.sort.is_real):
        return isinstance(type_, Number) and type_.sort is scalar.sort
    low, high = scalar.bounds if scalar.sort is INT or scalar.sort.is_word else (0, 1)
    least, most = (low, high) if scalar.sort.is_word else (C_INT64.low, C_INT64.high)
    assert least is not None and most is not None
    return (
        type_.low <= max(least, least if low is None else low)
        and min(most, most if high is None else high) <= type_.high
    )


class Executor(Statements):
    """Given `any_status`, it is faithful to the C. Otherwise it is ideal: a check passes its value on, and no more.

    The faithful execution obliges each check to do just that unless it raises OVERFLOW. Until then the two agree.
    """

    def __init__(
        self,
        unit: Unit,
        memory: Memory,
        arithmetic: Arithmetic,
        deadline: Deadline,
        imports: Mapping[str, Imported],
        any_status: Ref | None,
    ) -> None:
        self._imports, self._any_status = imports, any_status
        self.checks: list[Check] = []
        self.results: dict[tuple[str, int], Interval] = {}  # the types of the ints that imported code gives
        for name, function in unit.functions.items():
            if _library(name) or name in _CLASSIFIERS or (name in imports and function.body):
                raise outside_subset(f"a function of its own named `{name}`", function.span)
        super().__init__(unit, memory, arithmetic, deadline)

    def call(self, node: Node) -> Operand:
        arguments = self.unsequenced(
            [partial(self.evaluate, given) for given in (node.args.exprs if node.args else ())]
        )
        self.at(node)
        if not isinstance(node.name, c_ast.ID) or node.name.name in self.scope:
            raise self.refusal("a call through a pointer")
        name, function = node.name.name, self.unit.functions.get(node.name.name)
        if function is None:
            return self._maths(name, arguments)
        if len(arguments) != len(function.parameters):
            raise ProgramError(f"`{name}` takes {len(function.parameters)} arguments", self.memory.span)
        if name in self._imports:
            self._import(self._imports[name], function, arguments)
            return None
        if function.body is None:
            raise self.refusal(f"a call of `{name}`, which has no body and is no import of the model,")
        types = [type_ for _, type_ in function.parameters]
        if (
            name.startswith("lsim_")
            and types[-1:] == [Pointer(C_INT, False)]
            and all(isinstance(t, Number) for t in types[:-1])
        ):
            values = [self.cells_for(type_, given)[0] for type_, given in zip(types[:-1], arguments)]
            return self._helper(function, values, self.target(self.passed(Pointer(C_INT, False), arguments[-1])))
        return self.invoke(function, arguments)

    def _maths(self, name: str, arguments: Sequence[Operand]) -> Value:
        build, values = self.build, [given for given in arguments if isinstance(given, Value)]
        if "math.h" in self.unit.headers and len(values) == len(arguments):
            if name in _CLASSIFIERS and len(values) == 1 and values[0].type.sort.is_real:
                real = values[0].ref
                holds = build.is_finite(real) if name == "isfinite" else build.not_(build.op(EQ, real, real))
                return self.arithmetic.of(TRUTH, holds)
            if (found := _library(name)) and library_arity(found[0]) == len(values):
                refs = [self.arithmetic.converted(value, found[1]).ref for value in values]
                return Value(found[1], build.apply(found[0], found[1].sort, refs))
        raise self.refusal(f"this call of `{name}`")

    def _helper(self, function: Function, values: Sequence[Operand], status: Place) -> Operand:
        """It runs on a status of its own, and the real one rises to that. So calls commute, as C may reorder them."""
        memory, arithmetic = self.memory, self.arithmetic
        if len(status.starts) > 1 or status.is_const:
            raise self.refusal("this status")
        is_checker = _CHECKERS.get(function.name) == len(values) and function.result == C_INT64
        if is_checker and self._any_status is None:
            ideal, beyond, limit = self._specification(function, values)
            self.checks.append(Check(self.build.and_(memory.path, beyond), limit, memory.span))
            return ideal
        fault, cell = _BREAKS_CONTRACT.format(function.name), status.starts[0][1]
        result, raised = self._on_own_status(function, values, arithmetic.constant(C_INT, Status.OK))
        before = self.defined(memory.load(cell, Access.RAISE), C_INT)
        before = arithmetic.bounded(before, Status.OK, Status.OVERFLOW, "the status is no status")
        if self._any_status is not None:
            other = Value(C_INT, self._any_status, Status.OK, Status.OVERFLOW)
            other_result, after = self._on_own_status(function, values, other)
            memory.oblige(arithmetic.binary("==", after, self._greater(other, raised)).ref, fault)
            if isinstance(result, Value) and isinstance(other_result, Value):
                memory.oblige(self.build.identical(*memory.aligned(result, other_result, result.type)), fault)
            elif result is not None:
                raise self.refusal("a helper that gives a struct")
        memory.store(cell, self._greater(before, raised), Access.RAISE)
        return self._checked(function, values, result, raised) if is_checker else result

    def _on_own_status(self, function: Function, values: Sequence[Operand], status: Value) -> tuple[Operand, Value]:
        place = self.new(C_INT, [status])
        return self.invoke(function, [*values, self.address_of(place)]), self.defined(self.read(place)[0], C_INT)

    def _greater(self, a: Value, b: Value) -> Value:
        if a.high <= b.low or b.high <= a.low:
            return b if a.high <= b.low else a
        found = self.memory.chosen([self.arithmetic.binary("<", a, b).ref] * 2, [b, a])
        assert found
        return found

    def _specification(self, function: Function, values: Sequence[Operand]) -> tuple[Value, Ref, int]:
        """Of a checker: its ideal result, where it may raise OVERFLOW, and its limit."""
        build, x, bound = self.build, values[0], values[-1]
        assert isinstance(x, Value) and isinstance(bound, Value)
        limit = bound.low if values[1:] else WIDEST
        if values[1:] and (build.value(bound.ref) != limit or not 0 < limit <= C_INT64.high):
            raise self.refusal("a limit that is not a positive constant")
        exact = self.arithmetic.exact(x)
        if x.type.sort.is_real:
            return Value(C_INT64, exact, -limit, limit), is_too_large(build, x.ref), limit
        inside = build.within(exact, -limit, limit if values[1:] else limit - 1)
        return clipped(Value(C_INT64, exact, x.low, x.high), -limit, limit), build.not_(inside), limit

    def _checked(self, function: Function, values: Sequence[Operand], result: Operand, raised: Value) -> Value:
        assert isinstance(result, Value)
        build, memory, fault = self.build, self.memory, _BREAKS_CONTRACT.format(function.name)
        ideal, beyond, limit = self._specification(function, values)
        passes, overflows = (
            self.arithmetic.binary("==", raised, self.arithmetic.constant(C_INT, status)).ref
            for status in (Status.OK, Status.OVERFLOW)
        )
        exact = self.arithmetic.exact(result)
        memory.oblige(build.ite(passes, build.op(EQ, exact, ideal.ref), build.and_(overflows, beyond)), fault)
        self.checks.append(Check(build.and_(memory.path, overflows), limit, memory.span))
        return self.arithmetic.bounded(replace(result, ref=exact), ideal.low, ideal.high, fault)

    def _import(self, code: Imported, function: Function, operands: Sequence[Operand]) -> None:
        """An uninterpreted function of the arguments, and of the state if it has one."""
        build, types = self.build, [type_ for _, type_ in function.parameters]
        mismatch = ProgramError(f"`{function.name}` does not have the types of the model's import", function.span)
        if function.result != VOID or (code.has_state and types[:1] != [Pointer(HANDLE, False)]):
            raise mismatch
        handle = self.target(self.passed(Pointer(HANDLE, False), operands[0])) if code.has_state else None
        if handle and code.resets:
            self.write(handle, [self.arithmetic.constant(C_INT64, 0)])
            return
        values, results = list[Value](), list[Place]()
        for type_, given in list(zip(types, operands))[code.has_state :]:
            if isinstance(type_, Pointer) and not type_.is_const:
                results += self._scalars(type_, given)
            elif isinstance(type_, Pointer):
                values += [self._scalar(self.contents(place)) for place in self._scalars(type_, given)]
            else:
                values += map(self._scalar, self.cells_for(type_, given))
        sorts = [_sort_for(value.type) for value in values] if code.arguments is None else code.arguments
        if len(sorts) != len(values) or any(number >= len(results) for number in code.results):
            raise mismatch
        refs = [self._argument(value, sort, mismatch) for value, sort in zip(values, sorts)]
        if handle:
            refs.insert(0, self.defined(self.read(handle)[0], C_INT64, "an imported node runs before its reset").ref)
            self.write(handle, [self.arithmetic.of(C_INT64, build.apply(code.name, INT, refs, -1))])
        for number, place in enumerate(results):
            assert isinstance(place.type, Number)
            scalar = code.results.get(number) or ScalarType(_sort_for(place.type))
            if number in code.results and not holds_all(place.type, scalar):
                raise mismatch
            value = self.arithmetic.of(place.type, build.apply(code.name, scalar.sort, refs, number))
            if scalar.sort is INT:
                value = clipped(value, 0, len(scalar.members) - 1) if scalar.members else value
                self.results[code.name, number] = value.low, value.high
            self.write(place, [value])

    def _scalar(self, operand: Operand) -> Value:
        if not isinstance(operand, Value):
            raise self.refusal("this argument of imported code")
        return self.defined(operand, operand.type)

    def _scalars(self, type_: Pointer, operand: Operand) -> list[Place]:
        """Those that a parameter points to, by the length that it declares."""
        address: Address = self.passed(type_, operand)
        index = self.arithmetic.bounded(address.index, 0, address.length - type_.length, "an array is too short")
        if address.length < type_.length:
            raise ProgramError("this passes an array that is too short", self.memory.span)
        first, parts = self.target(replace(address, index=index)), [leaf for _, leaf in leaves(type_.target)]
        if not all(isinstance(leaf, Number) for leaf in parts):
            raise self.refusal("this argument of imported code")
        return [
            Place(leaf, [(when, start + offset) for when, start in first.starts], first.is_const)
            for offset, leaf in enumerate(parts * type_.length)
        ]

    def _argument(self, value: Value, sort: Sort, mismatch: ProgramError) -> Ref:
        if sort is INT and not value.type.sort.is_real:
            return self.arithmetic.exact(value)
        if value.type.sort is not (container(sort) if sort.is_word else sort):
            raise mismatch
        if sort.is_word:
            value = self.arithmetic.bounded(value, *machine_range(sort), f"an argument does not fit in {sort}")
        return self.build.convert(sort, value.ref)


def _library(name: str) -> tuple[str, Number] | None:
    """The function on doubles that a name of <math.h> stands for, and its precision."""
    if library_arity(name):
        return name, DOUBLE
    return (name[:-1], FLOAT) if name.endswith("f") and library_arity(name[:-1]) else None


def _sort_for(type_: Number) -> Sort:
    return INT if type_.sort.is_word else type_.sort


def is_too_large(build: Terms, real: Ref) -> Ref:
    """For a cast to `int`. NaN is not."""
    limit = build.const(build.sort(real), WIDEST)
    return build.or_(build.op(LE, limit, real), build.op(LE, real, build.op(NEG, limit)))
