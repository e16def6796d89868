"""The circuit's operators, and the operators of SMT-LIB that lemmas use, as pysmt formulas."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from pysmt import typing as types
from pysmt.environment import Environment

from lustre_py.flat.circuit import CONVERT, DIV, MOD, NEG, Kind, Scalar
from lustre_py.flat.sorts import BOOL, FLOAT32, INT, REAL, Sort

Formula = Any  # pysmt's FNode
Lemma = Any  # an S-expression of SMT-LIB, in which an `int` stands for that operation of the circuit

_TYPES = {BOOL: types.BOOL, INT: types.INT, REAL: types.REAL, FLOAT32: types.REAL}
_LOGIC = {Kind.NOT: "Not", Kind.AND: "And", Kind.OR: "Or", Kind.ITE: "Ite", Kind.EQ: "EqualsOrIff"}
_ARITHMETIC = {Kind.LT: "LT", Kind.LE: "LE", Kind.ADD: "Plus", Kind.SUB: "Minus", Kind.MUL: "Times"}
_WORDS = {NEG: "BVNeg", Kind.ADD: "BVAdd", Kind.SUB: "BVSub", Kind.MUL: "BVMul", Kind.SHL: "BVLShl"}
_WORDS |= {Kind.BITNOT: "BVNot", Kind.BITAND: "BVAnd", Kind.BITOR: "BVOr", Kind.BITXOR: "BVXor"}
_SIGNED = {Kind.LT: "BVSLT", Kind.LE: "BVSLE", DIV: "BVSDiv", MOD: "BVSRem", Kind.SHR: "BVAShr"}
_UNSIGNED = {Kind.LT: "BVULT", Kind.LE: "BVULE", DIV: "BVUDiv", MOD: "BVURem", Kind.SHR: "BVLShr"}

_IN_LEMMAS = {"not": "Not", "and": "And", "or": "Or", "=>": "Implies", "xor": "Xor", "ite": "Ite", "=": "EqualsOrIff"}
_IN_LEMMAS |= {"<": "LT", "<=": "LE", ">": "GT", ">=": "GE", "+": "Plus", "*": "Times", "/": "Div", "to_real": "ToReal"}
_IN_LEMMAS |= {"distinct": "AllDifferent", "bv2nat": "BVToNatural", "ubv_to_int": "BVToNatural", "concat": "BVConcat"}
_IN_LEMMAS |= {name.lower(): name for table in (_WORDS, _SIGNED, _UNSIGNED) for name in table.values()}
_IN_LEMMAS |= {"bvshl": "BVLShl", "bvuge": "BVUGE", "bvugt": "BVUGT", "bvsge": "BVSGE", "bvsgt": "BVSGT"}
_INDEXED = {"extract": "BVExtract", "sign_extend": "BVSExt", "zero_extend": "BVZExt"}


class UnknownOperator(Exception):
    """A lemma uses an operator of some solver's own."""


class Operators:
    """pysmt has no `div`, `mod`, floor or cast to a word. Each is a new symbol, with an axiom that fixes its value."""

    def __init__(self) -> None:
        self._environment = Environment()  # pysmt's global one is not safe in threads
        self.make = self._environment.formula_manager
        self.symbols: dict[str, Formula] = {}
        self.axioms: list[Formula] = []
        self.quantified: list[Formula] = []  # the variables of the quantifiers around the formula being built
        self._defined: dict[tuple[object, ...], Formula] = {}

    def type(self, sort: Sort) -> Any:
        return types.BVType(sort.bits) if sort.is_word else _TYPES[sort]

    def constant(self, sort: Sort, value: Scalar) -> Formula:
        if sort.is_word:
            return self.make.BV(int(value) % 2**sort.bits, sort.bits)
        if sort is BOOL:
            return self.make.Bool(bool(value))
        return self.make.Int(int(value)) if sort is INT else self.make.Real(Fraction(value))

    def symbol(self, name: str, sort: Sort, arguments: Sequence[Formula] = ()) -> Formula:
        """A free constant, or an uninterpreted function applied to the arguments."""
        if name not in self.symbols:
            domain, result = [self._environment.stc.get_type(argument) for argument in arguments], self.type(sort)
            self.symbols[name] = self.make.Symbol(name, types.FunctionType(result, domain) if domain else result)
        return self.make.Function(self.symbols[name], list(arguments))

    def for_all(self, sorts: Sequence[Sort], body: Callable[..., Formula]) -> Formula:
        variables = [self.make.FreshSymbol(self.type(sort), "b%d") for sort in sorts]
        outer, self.quantified = self.quantified, [*self.quantified, *variables]
        formula, self.quantified = body(*variables), outer
        return self.make.ForAll(variables, formula)

    def apply(self, kind: Kind, sort: Sort, source: Sort, args: Sequence[Formula]) -> Formula:
        """`sort` is that of the result, and `source` that of the first argument."""
        make = self.make
        if kind in _LOGIC:
            return getattr(make, _LOGIC[kind])(*args)
        if kind is CONVERT:
            return self._converted(args[0], source, sort)
        zero = self.constant(source, 0)
        if kind in (DIV, MOD) and args[1] is zero:
            return zero
        if source.is_word:
            result = getattr(make, _WORDS.get(kind) or (_SIGNED if source.is_signed else _UNSIGNED)[kind])(*args)
        elif kind in (DIV, MOD):
            result = make.Div(*args) if sort.is_real else self._euclidean(*args)[kind is MOD]
        else:
            result = make.Minus(zero, *args) if kind is NEG else getattr(make, _ARITHMETIC[kind])(*args)
        if kind in (DIV, MOD) and not args[1].is_constant():
            return make.Ite(make.Equals(args[1], zero), zero, result)
        return result

    def _converted(self, value: Formula, source: Sort, target: Sort) -> Formula:
        make = self.make
        if source.is_real and target.is_real:  # both are rational here
            return value
        if source.is_word and target.is_word:
            extend = make.BVSExt if source.is_signed else make.BVZExt
            more = target.bits - source.bits
            return extend(value, more) if more > 0 else make.BVExtract(value, 0, target.bits - 1)
        if source.is_word:
            is_negative = make.BVSLT(value, self.constant(source, 0)) if source.is_signed else make.FALSE()
            value = make.Minus(make.BVToNatural(value), make.Ite(is_negative, make.Int(2**source.bits), make.Int(0)))
        elif source.is_real:
            value = self._floor(value)
        if target.is_word:
            low_bits = self._euclidean(value, make.Int(2**target.bits))[1]
            return self._such_that(target, [low_bits], lambda word: make.Equals(make.BVToNatural(word), low_bits))
        return make.ToReal(value) if target.is_real else value

    def _such_that(self, sort: Sort, operands: Sequence[Formula], axiom: Callable[[Formula], Formula]) -> Formula:
        """The value that meets the axiom. There must be one, whatever the operands are."""
        if (key := (sort, *operands)) not in self._defined:
            value = self.symbol(f"d{len(self._defined)}", sort, operands if self.quantified else ())
            self._defined[key] = value
            self.axioms.append(self.make.ForAll(self.quantified, axiom(value)))
        return self._defined[key]

    def _euclidean(self, a: Formula, b: Formula) -> tuple[Formula, Formula]:
        """The quotient and the remainder, if the divisor is not zero."""
        make, zero = self.make, self.make.Int(0)

        def leaves_a_remainder(quotient: Formula) -> Formula:
            rest = make.Minus(a, make.Times(b, quotient))
            is_small = make.Or(make.LT(rest, b), make.LT(rest, make.Minus(zero, b)))
            return make.Or(make.Equals(b, zero), make.And(make.LE(zero, rest), is_small))

        quotient = self._such_that(INT, [a, b], leaves_a_remainder)
        return quotient, make.Minus(a, make.Times(b, quotient))

    def _floor(self, x: Formula) -> Formula:
        make = self.make
        return self._such_that(
            INT, [x], lambda n: make.And(make.LE(make.ToReal(n), x), make.LT(x, make.ToReal(make.Plus(n, make.Int(1)))))
        )

    def lemma(self, lemma: Lemma, operation: Callable[[int], Formula]) -> Formula:
        """A lemma is proved before it is used, so misreading one could only lose a proof."""
        make = self.make
        if isinstance(lemma, int):
            return operation(lemma)
        if isinstance(lemma, str):
            return self._literal(lemma)
        name, args = lemma[0].removesuffix("_i"), [self.lemma(part, operation) for part in lemma[1:]]
        if name.startswith("(_ "):
            name, *numbers = name[3:-1].split()
            if name in _INDEXED:
                return getattr(make, _INDEXED[name])(args[0], *map(int, reversed(numbers)))
        sorts = [self._environment.stc.get_type(arg) for arg in args]
        if name == "/" or types.REAL in sorts:
            args = [make.ToReal(arg) if sort == types.INT else arg for arg, sort in zip(args, sorts)]
        if name == "-":
            return reduce(
                make.Minus, args if args[1:] else [self.constant(REAL if types.REAL in sorts else INT, 0), *args]
            )
        if name in ("div", "mod"):
            return self._euclidean(*args)[name == "mod"]
        if name == "to_int":
            return self._floor(*args)
        if name not in _IN_LEMMAS:
            raise UnknownOperator(name)
        return getattr(make, _IN_LEMMAS[name])(*args)

    def _literal(self, text: str) -> Formula:
        if text in ("true", "false"):
            return self.make.Bool(text == "true")
        if text.startswith("#"):
            return self.make.BV(int("0" + text[1:], 0), (len(text) - 2) * (4 if text[1] == "x" else 1))
        if text.startswith("(_ bv"):
            return self.make.BV(*map(int, text[5:-1].split()))
        return self.constant(REAL if "." in text else INT, Fraction(text))
