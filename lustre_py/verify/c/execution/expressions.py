"""Evaluates expressions: where an lvalue is, and what an rvalue holds."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections import ChainMap
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

from msgspec import Struct
from msgspec.structs import replace
from pycparser import c_ast

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import Ref
from lustre_py.verify.c.execution.arithmetic import Arithmetic
from lustre_py.verify.c.execution.memory import Access, Memory, Value
from lustre_py.verify.c.reading.preprocessor import outside_subset
from lustre_py.verify.c.reading.types import (
    C_INT,
    C_INT64,
    DOUBLE,
    FLOAT,
    HANDLE,
    VOID,
    Array,
    Number,
    Pointer,
    Record,
    Type,
    leaves,
)
from lustre_py.verify.c.reading.unit import Node, Unit, integer_literal

_REAL = re.compile(r"((?:\d+\.\d*|\.\d+|\d+(?=e))(?:e[+-]?\d{1,4})?)(f?)|0x([\da-f]*)\.?([\da-f]*)p([+-]?\d{1,4})(f?)")


class Place(Struct, frozen=True):
    """An object. It starts at the cell whose condition holds; only an index that is not constant gives several."""

    type: Type
    starts: list[tuple[Ref, int]]
    is_const: bool = False


class Address(Struct, frozen=True):
    """Of element `index` of the `length` that start at `first`. A lone object counts as an array of one."""

    first: Place
    length: int
    index: Value


class Aggregate(Struct, frozen=True):
    type: Record
    cells: list[Value | None]


Operand = Value | Address | Aggregate | None  # None is void


class Expressions(ABC):
    def __init__(self, unit: Unit, memory: Memory, arithmetic: Arithmetic) -> None:
        self.unit, self.memory, self.build, self.arithmetic = unit, memory, memory.build, arithmetic
        self.globals: dict[str, Place | Address] = {}
        self.scope = ChainMap(self.globals)

    @abstractmethod
    def call(self, node: Node) -> Operand: ...

    def refusal(self, what: str) -> ProgramError:
        return outside_subset(what, self.memory.span)

    def at(self, node: Node) -> None:
        self.memory.span = self.unit.span(node)

    def new(self, type_: Type, cells: Sequence[Value | None] = (), is_const: bool = False) -> Place:
        return Place(type_, [(self.build.true, self.memory.allocate(cells or [None] * type_.size))], is_const)

    def address_of(self, place: Place, length: int = 1) -> Address:
        return Address(place, length, self.arithmetic.constant(C_INT, 0))

    def unsequenced(self, parts: Sequence[Callable[[], Any]]) -> list[Any]:
        """C may evaluate these in any order, so none may write what another uses."""
        log, results, used = self.memory.accesses, [], []
        for part in parts:
            start = len(log)
            results.append(part())
            used += [(start, len(log))] if len(log) > start else []
        seen: dict[int, Access] = {}
        for start, end in used if len(used) > 1 else ():
            own: dict[int, Access] = {}
            for cell, access in log[start:end]:
                own[cell] = access if own.get(cell, access) is access else Access.WRITE
            if any(
                cell in seen and (seen[cell] is not access or access is Access.WRITE) for cell, access in own.items()
            ):
                raise self.refusal("an expression whose value may depend on the order of evaluation")
            seen |= own
        return results

    def place(self, node: Node) -> Place:
        match node:
            case c_ast.ID() if isinstance(found := self.scope.get(node.name), Place):
                return found
            case c_ast.StructRef():
                outer = self.place(node.name) if node.type == "." else self.target(self.address(node.name))
                if not isinstance(outer.type, Record) or node.field.name not in outer.type.fields:
                    raise ProgramError(f"there is no member `{node.field.name}`", self.unit.span(node.field))
                offset, type_ = outer.type.fields[node.field.name]
                return Place(type_, [(when, start + offset) for when, start in outer.starts], outer.is_const)
            case c_ast.ArrayRef():
                return self.target(self._element(node))
            case c_ast.UnaryOp(op="*"):
                return self.target(self.address(node.expr))
            case c_ast.ID() if node.name not in self.scope:
                raise ProgramError(f"lsim knows no variable `{node.name}`", self.unit.span(node))
        raise self.unit.refusal("this use of a pointer or a value as an object", node)

    def _element(self, node: Node) -> Address:
        base, index = self.unsequenced([partial(self.address, node.name), partial(self.number, node.subscript)])
        self.at(node)
        if index.type.sort.is_real:
            raise self.refusal("an index that is a real")
        index = self.arithmetic.bounded(index, -base.index.high, base.length - 1, "an index is out of bounds")
        index = self.arithmetic.binary("+", base.index, self.arithmetic.converted(index, C_INT64))
        return replace(base, index=self.arithmetic.bounded(index, 0, base.length - 1, "an index is out of bounds"))

    def target(self, address: Address) -> Place:
        first, index, constant = address.first, address.index, self.arithmetic.constant
        if index.low == index.high:
            picks = [(self.build.true, index.low)]
        else:
            numbers = range(index.low, index.high + 1)
            picks = [(self.arithmetic.binary("==", index, constant(C_INT64, n)).ref, n) for n in numbers]
        starts = [(self.build.and_(a, b), start + n * first.type.size) for a, start in first.starts for b, n in picks]
        return replace(first, starts=starts)

    def read(self, place: Place) -> list[Value | None]:
        conditions, load = [when for when, _ in place.starts], self.memory.load
        rows = ([load(start + offset) for _, start in place.starts] for offset in range(place.type.size))
        return [self.memory.chosen(conditions, row) for row in rows]

    def write(self, place: Place, cells: Sequence[Value | None]) -> None:
        memory = self.memory
        if place.is_const:
            raise ProgramError("this writes to a `const` object", memory.span)
        for when, start in place.starts:
            for cell, value in enumerate(cells, start):
                kept = [memory.cells[cell]] if len(place.starts) > 1 else []
                memory.store(cell, memory.chosen([when, when][: len(kept) + 1], [value, *kept]))

    def defined(self, value: Value | None, type_: Number, fault: str = "a variable is read before it is set") -> Value:
        self.memory.oblige(value.defined if value else self.build.false, fault)
        if value is None:
            return self.arithmetic.constant(type_, type_.low if type_.members else 0)
        return value if value.defined == self.build.true else replace(value, defined=self.build.true)

    def contents(self, place: Place) -> Operand:
        if isinstance(place.type, Number):
            return self.defined(self.read(place)[0], place.type)
        if isinstance(place.type, Array):
            return self.address_of(replace(place, type=place.type.element), place.type.length)
        if isinstance(place.type, Record) and all(leaf != HANDLE for _, leaf in leaves(place.type)):
            return Aggregate(place.type, self.read(place))
        raise self.refusal("a copy of the state of an imported node")

    def cells_for(self, type_: Type, operand: Operand) -> list[Value | None]:
        """As an assignment converts it."""
        if isinstance(type_, Number) and isinstance(operand, Value):
            return [self.arithmetic.converted(operand, type_)]
        if isinstance(operand, Aggregate) and operand.type is type_:
            return operand.cells
        raise self.refusal("a conversion between these types")

    def passed(self, type_: Pointer, operand: Operand) -> Address:
        if not isinstance(operand, Address) or operand.first.type != type_.target:
            raise self.refusal("a conversion between these types")
        return replace(operand, first=replace(operand.first, is_const=operand.first.is_const or type_.is_const))

    def address(self, node: Node) -> Address:
        if not isinstance(found := self.evaluate(node), Address):
            raise self.unit.refusal("this use of what is no array or pointer", node)
        return found

    def number(self, node: Node) -> Value:
        if not isinstance(found := self.evaluate(node), Value):
            raise self.unit.refusal("this use of what is no number", node)
        return found

    def condition(self, node: Node) -> Ref:
        return self.arithmetic.truth(self.number(node))

    def evaluate(self, node: Node) -> Operand:
        arithmetic = self.arithmetic
        match node:
            case c_ast.ID() if isinstance(found := self.scope.get(node.name), Address):
                return found
            case c_ast.ID() if node.name in self.unit.enumerators and node.name not in self.scope:
                return arithmetic.constant(C_INT, self.unit.enumerators[node.name])
            case c_ast.ID() | c_ast.StructRef() | c_ast.ArrayRef() | c_ast.UnaryOp(op="*"):
                place = self.place(node)
                self.at(node)
                return self.contents(place)
            case c_ast.Constant():
                return self._literal(node)
            case c_ast.BinaryOp(op="&&" | "||"):
                return self._short_circuit(node)
            case c_ast.BinaryOp(op="+", right=c_ast.Constant()) if self._is_matrix(node.left):
                return self._element(c_ast.ArrayRef(node.left, node.right, node.coord))
            case c_ast.BinaryOp():
                a, b = self.unsequenced([partial(self.number, node.left), partial(self.number, node.right)])
                self.at(node)
                return arithmetic.binary(node.op, a, b)
            case c_ast.UnaryOp(op="-" | "+" | "!" | "~"):
                a = self.number(node.expr)
                self.at(node)
                return arithmetic.unary(node.op, a)
            case c_ast.UnaryOp(op="&"):
                is_element = isinstance(node.expr, c_ast.ArrayRef)
                return self._element(node.expr) if is_element else self.address_of(self.place(node.expr))
            case c_ast.TernaryOp():
                return self._conditional(node)
            case c_ast.Cast():
                return self._cast(node)
            case c_ast.FuncCall():
                return self.call(node)
        raise self.unit.refusal("this expression", node)

    def _is_matrix(self, node: Node) -> bool:
        """Whether it names an array of arrays, some of whose rows a module passes as `m + 1`."""
        type_ = self._type_of(node)
        return isinstance(type_, Array) and isinstance(type_.element, Array)

    def _type_of(self, node: Node) -> Type | None:
        """Of a variable or a part of one, without evaluating it. A pointer counts as an array."""
        if isinstance(node, c_ast.ID):
            found = self.scope.get(node.name)
            if isinstance(found, Address):
                return Array(found.first.type, found.length, 0)
            return found.type if found else None
        outer = self._type_of(node.name) if isinstance(node, c_ast.StructRef | c_ast.ArrayRef) else None
        outer = outer.element if isinstance(outer, Array) else outer
        if isinstance(node, c_ast.StructRef) and isinstance(outer, Record):
            return outer.fields.get(node.field.name, (0, None))[1]
        return outer

    def _literal(self, node: Node) -> Value:
        if integer := integer_literal(node.value):
            return self.arithmetic.constant(integer[1], integer[0])
        if len(node.value) > limits.NUMBER_DIGITS or not (found := _REAL.fullmatch(node.value.lower())):
            raise self.unit.refusal(f"the constant `{node.value}`", node)
        if found[1]:
            return self.arithmetic.constant(FLOAT if found[2] else DOUBLE, Fraction(found[1]))
        number = int(found[3] + found[4], 16) * Fraction(2) ** (int(found[5]) - 4 * len(found[4]))
        return self.arithmetic.constant(FLOAT if found[6] else DOUBLE, number)

    def _cast(self, node: Node) -> Operand:
        type_ = self.unit.type(node.to_type)
        if type_ == VOID:
            if not isinstance(node.expr, c_ast.ID):  # compilers take `(void)x` for no read
                self.evaluate(node.expr)
            return None
        operand = self.evaluate(node.expr)
        self.at(node)
        if isinstance(type_, Pointer):
            return self.passed(type_, operand)
        if not isinstance(type_, Number):
            raise self.refusal("this cast")
        return self.cells_for(type_, operand)[0]

    def _short_circuit(self, node: Node) -> Value:
        build, left = self.build, self.condition(node.left)
        goes_on, right = left if node.op == "&&" else build.not_(left), list[Ref]()
        self.memory.either(
            [(goes_on, lambda: right.append(self.condition(node.right))), (build.not_(goes_on), lambda: None)]
        )
        return self.arithmetic.of(C_INT, build.and_(left, *right) if node.op == "&&" else build.or_(left, *right))

    def _conditional(self, node: Node) -> Operand:
        """Both arms are evaluated, as even one that is never taken has a say in the type."""
        memory, condition = self.memory, self.condition(node.cond)
        conditions, arms, branches = [condition, self.build.not_(condition)], [], []
        for when, arm in zip(conditions, (node.iftrue, node.iffalse)):
            memory.open(when)
            arms.append(self.evaluate(arm))
            branches.append(memory.close())
        memory.join(branches)
        self.at(node)
        a, b = arms
        if isinstance(a, Aggregate):
            pairs = zip(a.cells, self.cells_for(a.type, b))
            return Aggregate(a.type, [memory.chosen(conditions, pair) for pair in pairs])
        if not isinstance(a, Value) or not isinstance(b, Value):
            raise self.refusal("a choice between these types")
        type_, values = self.arithmetic.common_type(a.type, b.type), []
        for when, value in zip(conditions, (a, b)):
            memory.open(when)
            values.append(self.arithmetic.converted(value, type_))
            memory.close()
        return memory.chosen(conditions, values)
