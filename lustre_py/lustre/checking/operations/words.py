"""Machine integers of any width, and joining and cutting their bits."""

from __future__ import annotations

import re

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.flat.sorts import NATIVE_WORDS, word_sort
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed.expressions import Expr, Operator
from lustre_py.lustre.typed.types import INT, Basic, describe
from lustre_py.source import Span


def named(name: str, span: Span) -> Basic | None:
    """The type `uint<N>` or `sint<N>`."""
    found = re.fullmatch(r"([su])int<(\d+)>", name)
    return word(found[1] == "s", int(found[2]), span) if found else None


def word(signed: bool, bits: int, span: Span) -> Basic:
    if not 1 <= bits <= limits.WORD_BITS:
        raise ProgramError(f"a machine integer has between 1 and {limits.WORD_BITS:,} bits", span)
    sort = word_sort(bits, signed)
    return Basic(str(sort) if sort in NATIVE_WORDS else f"{'s' if signed else 'u'}int<{bits}>", sort)


def joined(high: Expr, low: Expr, span: Span) -> Expr:
    low_bits = _bits(low, "`++`")
    type_ = word(False, _bits(high, "`++`") + low_bits, span)
    steps: list[tuple[Operator, Expr, Span]] = [(Operator.SHIFT_LEFT, typed.literal(INT, low_bits, span), span)]
    steps.append((Operator.BIT_OR, typed.Cast(type_, span, low), span))
    return typed.Infix(type_, span, typed.Cast(type_, span, high), steps)


def extracted(operand: Expr, high: int, low: int, span: Span) -> Expr:
    if not low <= high < (bits := _bits(operand, "`[high:low]`")):
        raise ProgramError(f"the bits of {describe(operand.type)} run from {bits - 1} down to 0", span)
    width = high - low + 1
    steps: list[tuple[Operator, Expr, Span]] = [(Operator.SHIFT_RIGHT, typed.literal(INT, low, span), span)]
    # With the other bits cleared, the cast changes no value, so `--faults` does not take it for one that may.
    steps.append((Operator.BIT_AND, typed.literal(operand.type, (1 << width) - 1, span), span))
    return typed.Cast(word(False, width, span), span, typed.Infix(operand.type, span, operand, steps))


def _bits(operand: Expr, what: str) -> int:
    type_ = operand.type
    if not isinstance(type_, Basic) or not type_.sort.is_word or type_.sort.is_signed:
        raise ProgramError(f"{what} needs an unsigned machine integer, not {describe(type_)}", operand.span)
    return type_.sort.bits
