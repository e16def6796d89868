"""Writes a problem as SMT-LIB text. One step is written once, with `@` where its number goes.

Names are made here and never come from the source: `r3_@` is register 3 at the start of a step, `i0_@` an
input, `t9_@` operation 9, `p1_@` a property, and `a_@` all the assumptions.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction

from msgspec import Struct

from lustre_py.flat.circuit import (
    ADD,
    AND,
    BITAND,
    BITNOT,
    BITOR,
    BITXOR,
    CONST,
    CONVERT,
    DIV,
    EQ,
    INPUT,
    ITE,
    LE,
    LT,
    MOD,
    MUL,
    NEG,
    NOT,
    OR,
    REGISTER,
    SHL,
    SHR,
    SUB,
    Op,
    Scalar,
)
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL, INT, REAL, Sort
from lustre_py.verify.problem import Application, Problem
from lustre_py.verify.smt.bitwise import number_of_word, word_of_number

_INLINE_DEPTH = 24
_ON_ANY_SORT = {NOT: "not", AND: "and", OR: "or", ITE: "ite", EQ: "="}
_ON_NUMBERS = {LT: "<", LE: "<=", NEG: "-", ADD: "+", SUB: "-", MUL: "*", DIV: "div", MOD: "mod"}
_ON_WORDS = {NEG: "bvneg", ADD: "bvadd", SUB: "bvsub", MUL: "bvmul", SHL: "bvshl"}
_ON_WORDS |= {BITNOT: "bvnot", BITAND: "bvand", BITOR: "bvor", BITXOR: "bvxor"}
_ON_SIGNED = {LT: "bvslt", LE: "bvsle", DIV: "bvsdiv", MOD: "bvsrem", SHR: "bvashr"}
_ON_UNSIGNED = {LT: "bvult", LE: "bvule", DIV: "bvudiv", MOD: "bvurem", SHR: "bvlshr"}


def sort_name(sort: Sort) -> str:
    return f"(_ BitVec {sort.bits})" if sort.is_word else sort.capitalize()


def literal(sort: Sort, value: Scalar) -> str:
    if sort == BOOL:
        return "true" if value else "false"
    if sort.is_word:
        return "#b" + format(int(value) % 2**sort.bits, f"0{sort.bits}b")
    size = abs(Fraction(value))
    text = (
        str(size)
        if sort == INT
        else f"{size}.0"
        if size.denominator == 1
        else f"(/ {size.numerator}.0 {size.denominator}.0)"
    )
    return f"(- {text})" if value < 0 else text


def conjunction(terms: Iterable[str]) -> str:
    listed = list(terms)
    return f"(and {' '.join(listed)})" if len(listed) > 1 else listed[0] if listed else "true"


def disjunction(terms: Iterable[str]) -> str:
    listed = list(terms)
    return f"(or {' '.join(listed)})" if len(listed) > 1 else listed[0] if listed else "false"


def at(template: str, step: int | str) -> str:
    return template.replace("@", str(step))


def _conversion(source: Sort, target: Sort, value: str, bit_by_bit: bool) -> str:
    if REAL in (source, target):
        return f"({'to_real' if target.is_real else 'to_int'} {value})"
    if source == INT:
        width = target.bits
        return word_of_number(value, width) if bit_by_bit else f"((_ int2bv {width}) {value})"
    bits = source.bits
    if target == INT and bit_by_bit:
        return number_of_word(value, bits, source.is_signed)
    if target == INT:
        half = 1 << bits - 1  # flipping the sign bit adds half the range
        return (
            f"(- (bv2nat (bvxor {value} {literal(source, half)})) {half})" if source.is_signed else f"(bv2nat {value})"
        )
    if target.bits <= bits:
        return f"((_ extract {target.bits - 1} 0) {value})"
    return f"((_ {'sign' if source.is_signed else 'zero'}_extend {target.bits - bits}) {value})"


def term(op: Op, source: Sort, args: Sequence[str], bit_by_bit: bool = False) -> str:
    """`source` is the sort of the first argument. A zero divisor needs no care: lowering guards each one."""
    if op.kind == CONST:
        return literal(op.sort, op.constant)
    if op.kind == INPUT:
        return f"i{op.value}_@"
    if op.kind == REGISTER:
        return f"r{op.value}_@"
    if op.kind == CONVERT:
        return _conversion(source, op.sort, args[0], bit_by_bit)
    if op.kind in _ON_ANY_SORT:
        name = _ON_ANY_SORT[op.kind]
    elif source.is_word:
        name = _ON_WORDS.get(op.kind) or (_ON_SIGNED if source.is_signed else _ON_UNSIGNED)[op.kind]
    else:
        name = "/" if (op.kind, source) == (DIV, REAL) else _ON_NUMBERS[op.kind]
    return f"({name} {' '.join(args)})"


class Product(Struct, frozen=True):
    """`result` is `first` times `second`. In a quotient, `first` is the divisor, and nothing is said if it is 0."""

    sort: Sort
    first: str  # of a product, the factor that depends on the earlier inputs
    second: str
    result: str
    is_quotient: bool
    stage: tuple[int, ...]  # its factors depend only on products of earlier stages
    is_input: bool  # whether `first` is


class Encoding:
    """Of a problem over scalars. Those for arrays and for doubles derive from it, and unroll in the same way."""

    products: Sequence[Product] = ()
    is_incremental = True  # whether one solver should take query after query
    sort_name, literal, term = staticmethod(sort_name), staticmethod(literal), staticmethod(term)

    def __init__(self, problem: Problem, for_yices: bool = False, linear: bool = False) -> None:
        """With `linear`, each of the `products` is a free variable."""
        self.problem, circuit = problem, problem.circuit
        ops = circuit.ops
        self.registers = [(f"r{n}_@", register.sort) for n, register in enumerate(circuit.registers)]
        self.inputs = {op.number: (f"i{op.value}_@", op.sort) for op in ops if op.kind == INPUT}
        self.definitions: list[tuple[str, Sort, str]] = []  # name, sort and term, in order
        uses = Counter(arg for op in ops for arg in op.args)
        uses.update([*circuit.outputs, *(register.next for register in circuit.registers)])
        texts: list[str] = []
        depths: list[int] = []
        for ref, op in enumerate(ops):
            source = ops[op.args[0]].sort if op.args else op.sort
            text = self.term(op, source, [texts[arg] for arg in op.args], bit_by_bit=for_yices)
            depth = 1 + max([depths[arg] for arg in op.args]) if op.args else 0
            if linear and is_product(ops, op):
                text, depth = f"t{ref}_@", 0
            if depth and (uses[ref] > 1 or depth > _INLINE_DEPTH):
                self.definitions.append((f"t{ref}_@", op.sort, text))
                text, depth = f"t{ref}_@", 0
            texts.append(text)
            depths.append(depth)
        self.texts = texts
        self.definitions += [(f"p{n}_@", BOOL, texts[ref]) for n, ref in enumerate(problem.properties)]
        self.definitions.append(("a_@", BOOL, conjunction(texts[ref] for ref in problem.assumptions)))
        self.nexts = [texts[register.next] for register in circuit.registers]
        self.logic = _logic(problem, for_yices)
        self._functions = {}
        for a in problem.applications:
            domain = " ".join(self.sort_name(ops[ref].sort) for ref in a.arguments)
            self._functions[a.function] = (
                f"(declare-fun f{a.function} ({domain}) {self.sort_name(ops[a.result].sort)})\n"
            )
        lines = [f"(declare-fun {name} () {self.sort_name(sort)})" for name, sort in self.inputs.values()]
        if linear:
            self.products = _products(problem, texts)
            lines += [
                f"(declare-fun {texts[n]} () {self.sort_name(op.sort)})"
                for n, op in enumerate(ops)
                if is_product(ops, op)
            ]
        lines += [f"(define-fun {name} () {self.sort_name(sort)} {text})" for name, sort, text in self.definitions]
        lines += [self._tied(application) for application in problem.applications]
        self._step = "\n".join(lines) + "\n"
        self._state = "".join(f"(declare-fun {name} () {self.sort_name(sort)})\n" for name, sort in self.registers)
        self._link = "".join(
            f"(assert (= {name[:-1]}$ {value}))\n" for (name, _), value in zip(self.registers, self.nexts)
        )

    def _tied(self, call: Application) -> str:
        arguments = " ".join(self.texts[ref] for ref in call.arguments)
        applied = f"(f{call.function} {arguments})" if arguments else f"f{call.function}"
        return f"(assert (=> {self.texts[call.ticks]} (= {self.texts[call.result]} {applied})))"

    def for_solver(self, name: str) -> Encoding:
        """Yices has no `bv2nat` or `int2bv`, and takes the logic ALL to be linear. The names stay the same."""
        return Encoding(self.problem, for_yices=True) if name == "yices" and self.logic == "ALL" else self

    def options(self, solver: str) -> str:
        """In the logic ALL, cvc5 looks for an irrational model for ever, unless it may use algebraic coverings."""
        if solver == "z3" and self.logic == "QF_LRA":  # its older simplex is two to four times as fast there
            return "(set-option :smt.arith.solver 2)\n"
        if solver != "cvc5" or self.logic != "ALL":
            return ""
        has_reals = any(op.sort.is_real for op in self.problem.circuit.ops)
        return "(set-option :nl-cov true)\n" if has_reals and _is_nonlinear(self.problem) else ""

    def preamble(self) -> str:
        return f"(set-logic {self.logic})\n" + "".join(self._functions.values())

    def initial_state(self) -> str:
        pairs = zip(self.registers, self.problem.circuit.registers)
        return "".join(
            f"(define-fun {at(name, 0)} () {self.sort_name(s)} {self.literal(s, r.initial)})\n"
            for (name, s), r in pairs
        )

    def is_initial(self, step: int) -> str:
        pairs = zip(self.registers, self.problem.circuit.registers)
        return conjunction(f"(= {at(name, step)} {self.literal(sort, r.initial)})" for (name, sort), r in pairs)

    def any_state(self) -> str:
        return at(self._state, 0)

    def step(self, number: int) -> str:
        """The inputs and operations of a step whose state is declared."""
        return at(self._step, number)

    def state_after(self, number: int) -> str:
        return at(self._state, number + 1) + at(self._link, number).replace("$", str(number + 1))

    def differ(self, first: int, second: int) -> str:
        return disjunction(f"(not (= {at(name, first)} {at(name, second)}))" for name, _ in self.registers)


def encoded(problem: Problem) -> Encoding:
    if problem.on_doubles:
        from lustre_py.verify.smt.ieee_encoding import IeeeEncoding

        return IeeeEncoding(problem)
    if not problem.has_arrays:
        return Encoding(problem)
    from lustre_py.verify.smt.array_encoding import ArrayEncoding

    return ArrayEncoding(problem)


def is_nonlinear(ops: Sequence[Op], op: Op) -> bool:
    if op.kind == MUL:
        return all(ops[arg].kind != CONST for arg in op.args)
    return op.kind in (DIV, MOD) and (ops[op.args[1]].kind != CONST or not ops[op.args[1]].value)


def is_product(ops: Sequence[Op], op: Op) -> bool:
    """Of two flows, or a quotient of reals."""
    return (op.sort.is_real or (op.kind == MUL and op.sort == INT)) and is_nonlinear(ops, op)


def has_products(problem: Problem) -> bool:
    return any(is_product(problem.circuit.ops, op) for op in problem.circuit.ops)


def _is_nonlinear(problem: Problem) -> bool:
    return any(is_nonlinear(problem.circuit.ops, op) for op in problem.circuit.ops)


def _products(problem: Problem, texts: Sequence[str]) -> list[Product]:
    """Within a level, those that only assumptions read come first: they tend to define inputs."""
    ops, found = problem.circuit.ops, list[Product]()
    levels, latest = list[int](), list[int]()
    in_goals = set(cone(problem.circuit, problem.properties))
    for ref, op in enumerate(ops):
        levels.append(max([levels[arg] for arg in op.args], default=0) + is_product(ops, op))
        latest.append(op.number if op.kind == INPUT else max([latest[arg] for arg in op.args], default=-1))
        if is_product(ops, op):
            a, b, c = (
                (op.args[1], ref, op.args[0]) if op.kind == DIV else (*sorted(op.args, key=latest.__getitem__), ref)
            )
            stage = levels[ref], ref in in_goals
            found.append(Product(op.sort, texts[a], texts[b], texts[c], op.kind == DIV, stage, ops[a].kind == INPUT))
    return sorted(found, key=lambda product: product.stage)


def _logic(problem: Problem, for_yices: bool) -> str:
    ops = problem.circuit.ops
    sorts = {op.sort for op in ops}
    integers, reals, words = INT in sorts, REAL in sorts, any(sort.is_word for sort in sorts)
    if words:
        return "ALL" if integers or reals else "QF_UFBV" if problem.applications else "QF_BV"
    nonlinear = _is_nonlinear(problem)
    if integers and reals and (problem.applications or nonlinear) and not for_yices:
        return "ALL"
    numbers = "I" * (integers or not reals) + "R" * reals
    return f"QF_{'UF' * bool(problem.applications)}{'N' if nonlinear else 'L'}{numbers}A"
