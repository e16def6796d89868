"""Expressions as C, in the manner of MISRA C: operands of one type, and parentheses wherever precedence differs."""

from __future__ import annotations

from collections.abc import Callable

from lustre_py.emit import c_terms
from lustre_py.emit.c_terms import c_type
from lustre_py.emit.module import support
from lustre_py.emit.module.code import UNARY, Code, cast, conditional, infix, number, prefix
from lustre_py.emit.module.declarations import INT32, INT64, Declarations, holding
from lustre_py.flat.maths import HAVE_ONE_RIGHT_RESULT
from lustre_py.flat.sorts import FLOAT32, UINT32, UINT64, Sort, machine_range
from lustre_py.objects import terms, traversal
from lustre_py.objects.language import Expr, Literal, Named, Op, Operator, Place, Variable, Window
from lustre_py.objects.ranges import intervals
from lustre_py.objects.ranges.analysis import slot_of
from lustre_py.objects.ranges.intervals import Range
from lustre_py.objects.types import BOOL, INT, Basic, Record, innermost, sort_of

_CHECKS = (Operator.LIMIT, Operator.CHECKED_TIMES)
_SYMBOLS = {Operator.DIV: "/", Operator.QUOTIENT: "/", Operator.MOD: "%", Operator.REMAINDER: "%"}


class Expressions:
    """`spell` gives a variable's C name, and says whether that is a pointer to it."""

    def __init__(self, declared: Declarations, spell: Callable[[Variable], tuple[str, bool]], status: str) -> None:
        self.declared, self.facts, self._spell, self._status = declared, declared.facts, spell, status
        self.functions: dict[str, str] = {}  # the support that is called
        self.constants: set[Named | Variable] = set()
        self.limits: set[int] = set()
        self.read: set[Variable] = set()
        self.needs_status = self.needs_maths = self.has_short_cast = False

    @property
    def status(self) -> Code:
        self.needs_status = True
        return Code(self._status)

    def call(self, name: str, *arguments: Code) -> Code:
        if name in support.FUNCTIONS:
            self.functions[name] = support.FUNCTIONS[name]
        self.needs_maths |= name.startswith("lsim_floor")
        return Code(f"{name}({', '.join(argument.text for argument in arguments)})")

    def place(self, place: Place, is_read: bool = True) -> Code:
        """For a window, its first cell."""
        text, is_pointer = self._spell(place.variable)
        self.read.update([place.variable] if is_read else [])
        self.constants.update([place.variable] if place.variable.cells else [])
        type_ = innermost(place.variable.type)
        for step in place.path:
            if isinstance(step, str):
                assert isinstance(type_, Record)
                text += ("->" if is_pointer else ".") + self.declared.record_field(type_, step)
                type_, is_pointer = innermost(type_.fields[step]), False
            else:
                text += f"[{step.start if isinstance(step, Window) else self.value(step).text}]"
        return Code(f"*{text}", UNARY) if is_pointer else Code(text)

    def into(self, value: Expr, slot: object) -> Code:
        """As it is assigned to, or passed for, a variable with this slot."""
        if value.type != INT:
            return self.value(value)
        word = self.declared.word(slot)
        if isinstance(value, Literal):
            return number(int(value.value), word)
        if isinstance(value, Place):
            return self.place(value) if self._word(value) is word else cast(word, self.place(value))
        wide = INT64 if INT64 in (word, self._width(value)) else INT32
        found = self._integer(value, wide)
        fits = found.is_plain_int and word.is_signed and isinstance(value, Named)
        return found if wide is word or fits else cast(word, found)

    def value(self, value: Expr) -> Code:
        type_ = value.type
        if isinstance(value, Place):
            return self.place(value)
        assert isinstance(type_, Basic)
        if type_ == INT:
            return self._integer(value, self._width(value))
        if isinstance(value, Named):
            self.constants.add(value)
            return Code(self.declared.constants[value])
        if isinstance(value, Literal):
            return self._literal(type_, value)
        assert isinstance(value, Op)
        operator, first = value.operator, value.operands[0]
        if operator in terms.OPPOSITES:
            return self._comparison(value)
        if type_.sort.is_word and operator is not Operator.IF:
            return self._on_words(value, type_.sort)
        operands = [self.value(operand) for operand in value.operands]
        match operator:
            case Operator.IF:
                return conditional(*operands)
            case Operator.NOT | Operator.NEGATE:
                return prefix("!" if operator is Operator.NOT else "-", operands[0])
            case Operator.CONVERT:
                return prefix(f"({self.declared.type_name(type_, None)})", operands[0])
            case Operator.IS_FINITE:
                self.needs_maths = True
                return infix(self.call("isfinite", *operands), "!=", Code("0"))
            case Operator.MATHS:
                return self._maths(value.label, type_.sort, operands)
        assert first.type == BOOL or sort_of(first.type).is_real
        return infix(operands[0], operator.value, operands[1])

    def _literal(self, type_: Basic, literal: Literal) -> Code:
        if type_.members:
            return Code(self.declared.members[type_, int(literal.value)])
        if type_.sort.is_word:
            return number(int(literal.value), type_.sort)
        text = c_terms.literal(type_.sort, literal.value)
        return Code(text[1:-1], UNARY) if text.startswith("(-") and " " not in text else Code(text)

    def _maths(self, name: str, sort: Sort, operands: list[Code]) -> Code:
        function, self.needs_maths = name + ("f" if sort is FLOAT32 else ""), True
        if name in HAVE_ONE_RIGHT_RESULT:
            return self.call(function, *operands)
        self.functions[f"lsim_{function}"] = support.maths_wrapper(function, c_type(sort), len(operands))
        return self.call(f"lsim_{function}", *operands)

    # Unbounded integers

    def _word(self, place: Place) -> Sort:
        return self.declared.word(slot_of(place))

    def _range(self, value: Expr) -> Range:
        """Anything for what never runs."""
        if (constant := terms.known(value)) is not None:
            return Range(constant, constant)
        return self.facts.results.get(id(value), intervals.ANY_INT)

    def _width(self, value: Expr) -> Sort:
        """The type in which all of it can be computed."""
        if isinstance(value, Place):
            return INT64 if self._word(value) is INT64 else INT32
        own = holding(self._range(value), [INT32, INT64])
        if not isinstance(value, Op) or value.operator is Operator.POSITION:
            return own if not isinstance(value, Op) else INT32
        if value.operator is Operator.CONVERT:
            source = sort_of(value.operands[0].type)
            return INT64 if (source.is_real and not value.label) or source.bits == 64 or source is UINT32 else INT32
        inner = [self._width(operand) for operand in value.operands if operand.type == INT]
        known = self.facts.operands.get(id(value))
        may_trap = value.operator in terms.DIVISIONS and (not known or known[0].low == machine_range(INT32)[0])
        return INT64 if INT64 in (own, *inner) or may_trap or value.operator in _CHECKS else INT32

    def _integer(self, value: Expr, word: Sort) -> Code:
        if isinstance(value, Literal):
            return number(int(value.value), INT64)
        if isinstance(value, Named):
            self.constants.add(value)
            return Code(self.declared.constants[value], is_plain_int=abs(self._range(value).low) < 2**31)
        if isinstance(value, Place):
            return self.place(value) if self._word(value) is word else cast(word, self.place(value))
        assert isinstance(value, Op)
        operator, first = value.operator, value.operands[0]
        if operator is Operator.IF:
            return conditional(self.value(first), *(self._integer(branch, word) for branch in value.operands[1:]))
        if operator is Operator.CONVERT:
            return self._to_integer(first, word, bool(value.label))
        if operator is Operator.POSITION:
            return self.call("lsim_index", *(self._integer(operand, INT64) for operand in value.operands))
        operands = [self._integer(operand, word) for operand in value.operands]
        if operator is Operator.CHECKED_TIMES:
            return self.call("lsim_times", *operands, self.status)
        if operator is Operator.LIMIT:
            self.limits.add(limit := int(self._range(value.operands[1]).low))
            return self.call("lsim_limit", operands[0], Code(limit_name(limit)), self.status)
        if operator in terms.DIVISIONS and not self._is_plain_division(value):
            return self.call(f"lsim_{operator}{'' if word is INT64 else 32}", *operands)
        if all(operand.is_plain_int for operand in operands) and (word is INT64 or isinstance(first, Op)):
            operands[0] = cast(word, operands[0])
        if operator is Operator.NEGATE:
            return prefix("-", operands[0])
        return infix(operands[0], _SYMBOLS.get(operator, operator.value), operands[1])

    def _is_plain_division(self, op: Op) -> bool:
        dividend, divisor = self.facts.operands.get(id(op)) or map(self._range, op.operands)
        if divisor.has_zero or (op.operator in (Operator.DIV, Operator.MOD) and dividend.low < 0):
            return False
        sort = sort_of(op.type)
        return not sort.is_word or dividend.low > machine_range(sort)[0] or not divisor.low <= -1 <= divisor.high

    def _to_integer(self, source: Expr, word: Sort, is_short: bool) -> Code:
        sort = sort_of(source.type)
        if sort.is_real:
            name = ("lsim_floorf" if sort is FLOAT32 else "lsim_floor") + ("32" if is_short else "")
            self.has_short_cast |= is_short
            found = self.call(name, self.value(source), self.status)
            return cast(word, found) if is_short and word is INT64 else found
        if sort is UINT64 and self._range(source).high > intervals.CAST_LIMIT:
            return self.call("lsim_widen", self.value(source), self.status)
        return cast(word, self.value(source))

    def _comparison(self, op: Op) -> Code:
        left, right = op.operands
        if not sort_of(left.type).is_real:  # compilers warn of a comparison that its types or its form decide
            bounds = [Range(0, 0)] * 2 if left == right else [self._by_type(left), self._by_type(right)]
            if (truth := intervals.compared(op.operator, *bounds).truth) is not None and not self._can_fail(op):
                return Code(str(truth).lower())
        words = [self._word(side) for side in op.operands if isinstance(side, Place) and side.type == INT]
        if left.type != INT or (not any(isinstance(s, Op) for s in op.operands) and all(w.is_signed for w in words)):
            return infix(self.value(left), op.operator.value, self.value(right))
        word = INT64 if INT64 in map(self._width, op.operands) else INT32
        return infix(self._integer(left, word), op.operator.value, self._integer(right, word))

    def _can_fail(self, value: Expr) -> bool:
        return any(isinstance(part, Op) and part.operator in _CHECKS for part in traversal.parts(value))

    def _by_type(self, value: Expr) -> Range:
        assert isinstance(value.type, Basic)
        if (constant := terms.known(value)) is not None:
            return Range(constant, constant)
        if isinstance(value, Place) and value.type == INT:
            return Range(*machine_range(self._word(value)))
        if isinstance(value, Op) and value.operator is Operator.CONVERT and sort_of(value.operands[0].type).is_word:
            inner, whole = self._by_type(value.operands[0]), intervals.anything(value.type)
            return inner if whole.low <= inner.low and inner.high <= whole.high else whole
        if isinstance(value, Op) and value.operator is Operator.IF:
            return self._by_type(value.operands[1]) | self._by_type(value.operands[2])
        return intervals.anything(value.type)

    # Machine integers

    def _on_words(self, op: Op, sort: Sort) -> Code:
        """Unsigned arithmetic wraps, where signed would be undefined."""
        operator, first, last, wide = (
            op.operator,
            op.operands[0],
            op.operands[-1],
            UINT64 if sort.bits == 64 else UINT32,
        )

        def unsigned(value: Expr, to: Sort = wide) -> Code:
            if isinstance(value, Literal) and 0 <= value.value < 2**31:
                return (
                    cast(to, number(int(value.value), to))
                    if to is UINT64 and value is first
                    else number(int(value.value), to)
                )
            return (
                self.value(value)
                if value.type == Basic(to) and not isinstance(value, Named)
                else cast(to, self.value(value))
            )

        sign, amount = "s" if sort.is_signed else "u", terms.known(last)
        if operator is Operator.CONVERT:
            result = unsigned(first) if first.type == INT else cast(sort, self.value(first))
            return cast(sort, result) if first.type == INT and sort is not wide else result
        if operator in terms.DIVISIONS and self._is_plain_division(op):
            return cast(sort, infix(self.value(first), _SYMBOLS[operator], self.value(last)))
        if operator in terms.DIVISIONS:
            name = f"lsim_{sign}{'div' if operator is Operator.QUOTIENT else 'mod'}"
            result, wide = self.call(name, self.value(first), self.value(last)), UINT64
        elif operator in (Operator.SHIFT_LEFT, Operator.SHIFT_RIGHT):
            keeps_sign = operator is Operator.SHIFT_RIGHT and sort.is_signed
            if amount is not None and 0 <= amount < wide.bits and not keeps_sign:
                result = infix(unsigned(first), operator.value, Code(f"{amount}U"))
            else:
                name = "lsim_shl" if operator is Operator.SHIFT_LEFT else f"lsim_{sign}shr"
                shifted = self.value(first) if keeps_sign else unsigned(first, UINT64)
                result, wide = self.call(name, shifted, unsigned(last, UINT64)), UINT64
        elif operator is Operator.NEGATE:
            result = infix(Code("0U"), "-", unsigned(first))
        elif operator is Operator.BIT_NOT:
            result = prefix("~", unsigned(first))
        else:
            result = infix(unsigned(first), operator.value, unsigned(last))
        return result if sort is wide else cast(sort, result)


def limit_name(limit: int) -> str:
    return f"LSIM_LIMIT_{(limit - 1).bit_length()}"
