"""Calls of what is not simply inlined: the maths library, imported code, and the module's helpers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from msgspec import Struct
from msgspec.structs import replace
from pycparser import c_ast

from lustre_py.deadlines import Deadline
from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import EQ, Ref
from lustre_py.flat.maths import HAVE_ONE_RIGHT_RESULT, library_arity
from lustre_py.flat.odd_words import container
from lustre_py.flat.sorts import INT, Sort, machine_range
from lustre_py.flat.step import ScalarType
from lustre_py.verify.c.execution.arithmetic import Arithmetic
from lustre_py.verify.c.execution.expressions import Address, Operand, Place
from lustre_py.verify.c.execution.helpers import STATUS, Helpers, is_helper
from lustre_py.verify.c.execution.memory import Interval, Memory, Value, clipped
from lustre_py.verify.c.execution.statements import Statements
from lustre_py.verify.c.reading.preprocessor import outside_subset
from lustre_py.verify.c.reading.types import (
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

_CLASSIFIERS = ("isfinite", "isnan")


class Imported(Struct, frozen=True):
    """Code that the user supplies, as far as the model's calls tell. The state of a node is one more int."""

    name: str
    arguments: Sequence[Sort] | None = None
    results: Mapping[int, ScalarType] = {}
    has_state: bool = False
    resets: bool = False
    first_state: int = 0  # which no other import has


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
    def __init__(
        self,
        unit: Unit,
        memory: Memory,
        arithmetic: Arithmetic,
        deadline: Deadline,
        imports: Mapping[str, Imported],
        is_ideal: bool,
    ) -> None:
        self._imports, self.helpers = imports, Helpers(self, memory.build, is_ideal)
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
            result, library = self._maths(name, arguments), _library(name)
            if library and library[0] not in HAVE_ONE_RIGHT_RESULT and not all(map(self._is_volatile, node.args.exprs)):
                raise self.refusal(f"`{name}` of what is not `volatile`, which a compiler may fold to other bits,")
            return result
        if len(arguments) != len(function.parameters):
            raise ProgramError(f"`{name}` takes {len(function.parameters)} arguments", self.memory.span)
        if name in self._imports:
            self._import(self._imports[name], function, arguments)
            return None
        if function.body is None:
            raise self.refusal(f"a call of `{name}`, which has no body and is no import of the model,")
        if not function.is_static and not name.startswith(f"{self.unit.prefix}_"):  # it may be one of the library's
            raise self.refusal(f"a call of `{name}`, which is not `static`,")
        if is_helper(function):
            values = [
                self._scalar(*self.cells_for(own, given))
                for (_, own), given in zip(function.parameters[:-1], arguments)
            ]
            return self.helpers.call(function, values, self.target(self.passed(STATUS, arguments[-1])))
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

    def _import(self, code: Imported, function: Function, operands: Sequence[Operand]) -> None:
        """An uninterpreted function of the arguments, and of the state if it has one."""
        build, types = self.build, [type_ for _, type_ in function.parameters]
        mismatch = ProgramError(f"`{function.name}` does not have the types of the model's import", function.span)
        if function.result != VOID or (code.has_state and types[:1] != [Pointer(HANDLE, False)]):
            raise mismatch
        handle = self.target(self.passed(Pointer(HANDLE, False), operands[0])) if code.has_state else None
        if handle and code.resets:
            self.write(handle, [self.arithmetic.constant(C_INT64, code.first_state)])
            return
        values, sources, results = list[Value](), list[Place](), list[Place]()
        for type_, given in list(zip(types, operands))[code.has_state :]:
            if isinstance(type_, Pointer) and not type_.is_const:
                results += self._scalars(type_, given)
            elif isinstance(type_, Pointer):
                sources += (places := self._scalars(type_, given))
                values += [self._scalar(self.contents(place)) for place in places]
            else:
                values += map(self._scalar, self.cells_for(type_, given))
        written = [cell for place in results for cell in _cells(place)]
        if len(set(written)) < len(written) or set(written) & set().union(*map(_cells, sources)):
            raise self.refusal("a result of imported code that may share memory with another argument")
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

    def _is_volatile(self, node: Node) -> bool:
        return isinstance(node, c_ast.ID) and any(self.scope.get(node.name) is place for place in self.volatile)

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


def _cells(place: Place) -> set[int]:
    return {start for _, start in place.starts}


def _library(name: str) -> tuple[str, Number] | None:
    """The function on doubles that a name of <math.h> stands for, and its precision."""
    if library_arity(name):
        return name, DOUBLE
    return (name[:-1], FLOAT) if name.endswith("f") and library_arity(name[:-1]) else None


def _sort_for(type_: Number) -> Sort:
    return INT if type_.sort.is_word else type_.sort
