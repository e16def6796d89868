"""Writes a circuit's operations as LLVM IR: explicit vectors over traces, or scalars for a single trace.

In vectors a Boolean is a mask as wide as an integer, which is what the processor's comparisons produce and its
blends consume.
"""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Container, Iterable

from lustre_py.flat.circuit import Circuit, Kind, Op
from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import BOOL, FLOAT32, INT, REAL, Sort
from lustre_py.flat.widths import Checks
from lustre_py.sim.externs import maths_function

CACHE_LINE = 64
_REALS = {REAL: "double", FLOAT32: "float"}
_INSTRUCTIONS = {Kind.ADD: "add", Kind.SUB: "sub", Kind.MUL: "mul", Kind.AND: "and", Kind.OR: "or"}
_INSTRUCTIONS |= {Kind.BITAND: "and", Kind.BITOR: "or", Kind.BITXOR: "xor"}


def element_bits(sort: Sort, bits: int) -> int:
    """The width of one lane of a register."""
    return {REAL: 64, FLOAT32: 32}.get(sort) or sort.bits or bits


class IrWriter:
    def __init__(self, circuit: Circuit, bits: int, checks: Checks, lanes: int, streaming: bool = False) -> None:
        """With `streaming`, wide outputs bypass the cache, which halves their traffic; they must be aligned."""
        self.streaming = streaming
        self.circuit, self.bits, self.checks, self.lanes = circuit, bits, checks, lanes
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self.names = [""] * len(circuit.ops)  # of each operation's value
        self.inputs = [op.number for op in circuit.ops if op.kind == Kind.INPUT]
        self.uniform: Container[int] = ()  # the inputs that have one value a row, for all traces
        self.lane = "%lane"  # where in a row the values of inputs and outputs are
        self._tests: dict[str, str] = {}
        self._excess: dict[tuple[int, int], str] = {}

    # Types and constants

    def vector(self, element: str) -> str:
        return element if self.lanes == 1 else f"<{self.lanes} x {element}>"

    def element(self, sort: Sort) -> str:
        if sort == BOOL and self.lanes == 1:
            return "i1"
        return _REALS.get(sort) or f"i{element_bits(sort, self.bits)}"

    def type(self, sort: Sort) -> str:
        return self.vector(self.element(sort))

    def splat(self, element: str, value: float) -> str:
        if element in _REALS.values():  # a float too is written as the bits of a double
            text = f"0x{struct.unpack('<Q', struct.pack('<d', value))[0]:016X}"
        else:
            half = 1 << int(element[1:]) - 1
            text = str((int(value) + half) % (2 * half) - half)
        return text if self.lanes == 1 else "<" + ", ".join([f"{element} {text}"] * self.lanes) + ">"

    def constant(self, sort: Sort, value: float) -> str:
        return self.splat(self.element(sort), -int(value) if sort == BOOL else value)

    def emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def resize(self, value: str, source: str, target: str, signed: bool = True) -> str:
        if source == target:
            return value
        how = "trunc" if int(source[1:]) > int(target[1:]) else "sext" if signed else "zext"
        return self.emit(f"{how} {self.vector(source)} {value} to {self.vector(target)}")

    def compare(self, predicate: str, sort: Sort, a: str, b: str) -> str:
        return self.emit(f"{'fcmp' if sort.is_real else 'icmp'} {predicate} {self.type(sort)} {a}, {b}")

    def select(self, test: str, sort: Sort, a: str, b: str) -> str:
        hint = ", !unpredictable !{}" if self.lanes == 1 else ""  # or LLVM would make branches of some
        return self.emit(f"select {self.vector('i1')} {test}, {self.type(sort)} {a}, {self.type(sort)} {b}{hint}")

    def test(self, mask: str) -> str:
        if self.lanes > 1 and mask not in self._tests:
            self._tests[mask] = self.compare("slt", BOOL, mask, self.constant(BOOL, 0))
        return self._tests.get(mask, mask)

    # Operators

    def operation(self, op: Op) -> str:
        args, sort, type_ = [self.names[arg] for arg in op.args], op.sort, self.type(op.sort)
        source = self.circuit.ops[op.args[0]].sort
        if op.kind in _INSTRUCTIONS:
            return self.emit(f"{'f' if sort.is_real else ''}{_INSTRUCTIONS[op.kind]} {type_} {args[0]}, {args[1]}")
        if op.kind in (Kind.NOT, Kind.BITNOT):
            return self.emit(f"xor {type_} {args[0]}, {self.splat(self.element(sort), -1)}")
        if op.kind == Kind.NEG:
            return self.emit(f"fneg {type_} {args[0]}" if sort.is_real else f"sub {type_} zeroinitializer, {args[0]}")
        if op.kind == Kind.ITE:
            return self.select(self.test(args[0]), sort, args[1], args[2])
        if op.kind in (Kind.EQ, Kind.LT, Kind.LE):
            prefix = "o" if source.is_real else "" if op.kind == Kind.EQ else "s" if source.is_signed else "u"
            return self.resize(self.compare(prefix + op.kind, source, *args), "i1", self.element(BOOL))
        if op.kind in (Kind.DIV, Kind.MOD):
            divisor = self.circuit.ops[op.args[1]]
            is_positive = divisor.kind == Kind.CONST and rounded(sort, divisor.constant) > 0
            return self.divide(op.kind, sort, args[0], args[1], plain=is_positive)
        if op.kind in (Kind.SHL, Kind.SHR):
            return self.shift(op.kind, sort, *args)
        return self.convert(source, sort, args[0]) if op.kind == Kind.CONVERT else self.call(op, args)

    def divide(self, kind: Kind, sort: Sort, a: str, b: str, plain: bool) -> str:
        type_, nought, one = self.type(sort), self.constant(sort, 0), self.constant(sort, 1)
        by_zero = self.compare("oeq" if sort.is_real else "eq", sort, b, nought)
        if sort.is_real:
            quotient = self.emit(f"fdiv {type_} {a}, {b}")
            return quotient if plain else self.select(by_zero, sort, nought, quotient)
        signed, safe = sort.is_signed, b
        if not plain:  # the processor traps on 0, and on the least integer divided by -1
            safe = self.select(by_zero, sort, one, b)
            if signed:
                by_minus_one = self.compare("eq", sort, b, self.constant(sort, -1))
                safe = self.select(by_minus_one, sort, one, safe)
        quotient = self.emit(f"{'s' if signed else 'u'}div {type_} {a}, {safe}")
        remainder = self.emit(f"sub {type_} {a}, {self.emit(f'mul {type_} {quotient}, {safe}')}")
        if sort == INT:  # from truncation to Euclid's rule
            below = self.compare("slt", sort, remainder, nought)
            sign = (
                one if plain else self.select(self.compare("slt", sort, b, nought), sort, self.constant(sort, -1), one)
            )
            correction = self.select(below, sort, sign, nought)
            quotient = self.emit(f"sub {type_} {quotient}, {correction}")
            remainder = self.emit(f"add {type_} {remainder}, {self.emit(f'mul {type_} {correction}, {safe}')}")
        if kind == Kind.MOD or plain:
            return remainder if kind == Kind.MOD else quotient
        if signed:
            quotient = self.select(by_minus_one, sort, self.emit(f"sub {type_} {nought}, {a}"), quotient)
        return self.select(by_zero, sort, nought, quotient)

    def shift(self, kind: Kind, sort: Sort, a: str, amount: str) -> str:
        top = self.constant(sort, sort.bits - 1)
        in_range = self.compare("ule", sort, amount, top)
        instruction = "shl" if kind == Kind.SHL else "ashr" if sort.is_signed else "lshr"
        shifted = self.emit(f"{instruction} {self.type(sort)} {a}, {self.select(in_range, sort, amount, top)}")
        return shifted if instruction == "ashr" else self.select(in_range, sort, shifted, self.constant(sort, 0))

    def convert(self, source: Sort, sort: Sort, value: str) -> str:
        limit = 1 << self.bits - 2
        if sort.is_real:
            how = "sitofp" if not source.is_real else "fpext" if sort == REAL else "fptrunc"
            return value if source == sort else self.emit(f"{how} {self.type(source)} {value} to {self.type(sort)}")
        if sort == INT and (source.bits or 64) >= self.bits:  # saturate, so that the range check sees it
            prefix = "o" if source.is_real else "s" if source.is_signed else "u"
            for predicate, bound in (("gt", limit), ("lt", -limit))[: 1 + (prefix != "u")]:
                edge = self.constant(source, bound)
                value = self.select(self.compare(prefix + predicate, source, value, edge), source, edge, value)
        if not source.is_real:
            return self.resize(value, self.element(source), self.element(sort), source.is_signed)
        real = self.type(source)
        floor = f"@llvm.floor.{'' if self.lanes == 1 else f'v{self.lanes}'}f{element_bits(source, 0)}"
        self.declarations.add(f"declare {real} {floor}({real})")
        value = self.select(self.compare("ord", source, value, value), source, value, self.constant(source, 0))
        return self.emit(f"fptosi {real} {self.emit(f'call {real} {floor}({real} {value})')} to {self.type(sort)}")

    def call(self, op: Op, args: list[str]) -> str:
        address = ctypes.cast(maths_function(self.circuit, op), ctypes.c_void_p).value
        sort, sources = op.sort, [self.circuit.ops[ref].sort for ref in op.call_arguments]
        real, element, result = self.type(sort), self.element(sort), "poison"
        ticks, arguments = args[0], [self.convert(source, sort, arg) for source, arg in zip(sources, args[2:])]
        for lane in range(self.lanes):
            scalars = [a if self.lanes == 1 else self.emit(f"extractelement {real} {a}, i32 {lane}") for a in arguments]
            value = self.emit(
                f"call {element} inttoptr (i64 {address} to ptr)({', '.join(f'{element} {s}' for s in scalars)})"
            )
            result = (
                value if self.lanes == 1 else self.emit(f"insertelement {real} {result}, {element} {value}, i32 {lane}")
            )
        return self.select(self.test(ticks), sort, result, self.constant(sort, 0))

    # Memory

    def stored_element(self, sort: Sort) -> str:
        return {BOOL: "i8", INT: "i64"}.get(sort) or self.element(sort)

    def cell(self, array: int, sort: Sort) -> str:
        return self.emit(f"getelementptr {self.stored_element(sort)}, ptr %row{array}, i64 {self.lane}")

    def check(self, value: str, bits: int, power: int) -> None:
        type_ = self.vector(f"i{bits}")
        shifted = self.emit(f"add {type_} {value}, {self.splat(f'i{bits}', 1 << power)}")
        before = self._excess.get((bits, power))
        self._excess[bits, power] = self.emit(f"or {type_} {before}, {shifted}") if before else shifted

    def _broadcast(self, scalar: str, element: str) -> str:
        if self.lanes == 1:
            return scalar
        type_ = self.vector(element)
        first = self.emit(f"insertelement {type_} poison, {element} {scalar}, i32 0")
        return self.emit(f"shufflevector {type_} {first}, {type_} poison, {self.vector('i32')} zeroinitializer")

    def load_input(self, ref: int, op: Op) -> str:
        stored, element = self.stored_element(op.sort), self.element(op.sort)
        array = self.inputs.index(op.number)
        if op.number in self.uniform:
            value = self._broadcast(self.emit(f"load {stored}, ptr %row{array}, align 1"), stored)
        else:
            value = self.emit(f"load {self.vector(stored)}, ptr {self.cell(array, op.sort)}, align 1")
        if ref in self.checks:
            self.check(value, 64, self.checks[ref])
        if op.sort.is_real:
            return value
        value = self.resize(value, stored, element, signed=False)
        if op.sort == BOOL and self.lanes > 1:
            return self.emit(f"sub {self.type(BOOL)} zeroinitializer, {value}")
        return value

    def store_output(self, array: int, ref: int) -> None:
        sort, value = self.circuit.ops[ref].sort, self.names[ref]
        stored = self.stored_element(sort)
        if not sort.is_real:
            value = self.resize(value, self.element(sort), stored)
        if sort == BOOL:
            value = self.emit(f"and {self.vector(stored)} {value}, {self.splat(stored, 1)}")
        bypass = self.streaming and stored in ("i64", "double")
        how = f"align {min(CACHE_LINE, 8 * self.lanes)}, !nontemporal !{{i32 1}}" if bypass else "align 1"
        self.lines.append(f"store {self.vector(stored)} {value}, ptr {self.cell(array, sort)}, {how}")

    def compute(self, refs: Iterable[int], registers: dict[int, str]) -> None:
        for ref in refs:
            op = self.circuit.ops[ref]
            if op.kind == Kind.CONST:
                self.names[ref] = self.constant(
                    op.sort, rounded(op.sort, op.value) if op.sort.is_real else int(op.constant)
                )
            elif op.kind == Kind.INPUT:
                self.names[ref] = self.load_input(ref, op)
            else:
                self.names[ref] = registers[op.number] if op.kind == Kind.REGISTER else self.operation(op)
                self.check_result(ref)

    def check_result(self, ref: int) -> None:
        if ref in self.checks:
            self.check(self.names[ref], self.bits, self.checks[ref])

    def with_overflows(self, flags: str) -> str:
        """The overflow flags, with the checks made since they were last updated."""
        for (bits, power), excess in self._excess.items():
            type_ = self.vector(f"i{bits}")
            beyond = self.emit(f"lshr {type_} {excess}, {self.splat(f'i{bits}', power + 1)}")
            if bits != self.bits:
                beyond = self.resize(self.emit(f"icmp ne {type_} {beyond}, zeroinitializer"), "i1", f"i{self.bits}")
            flags = self.emit(f"or {self.type(INT)} {flags}, {beyond}")
        self._excess = {}
        return flags
