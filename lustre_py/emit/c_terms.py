"""Each operator, type and name in C99."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from lustre_py.flat.circuit import Kind, Op, Scalar
from lustre_py.flat.meaning import rounded, shortest
from lustre_py.flat.odd_words import container
from lustre_py.flat.sorts import BOOL, FLOAT32, INT, REAL, UINT64, Sort

C_KEYWORDS = (
    "auto bool break case char const continue default do double else enum extern false float for goto if inline int "
    "long register restrict return short signed sizeof static struct switch true typedef union unsigned void volatile "
    "while asm typeof linux unix errno stdin stdout stderr math_errhandling main "
    "alignas alignof constexpr nullptr static_assert thread_local typeof_unqual i386 mips"
)
_INFIX = {
    Kind.AND: "&",
    Kind.OR: "|",
    Kind.EQ: "==",
    Kind.LT: "<",
    Kind.LE: "<=",
    Kind.ADD: "+",
    Kind.SUB: "-",
    Kind.MUL: "*",
}
_INFIX |= {Kind.BITAND: "&", Kind.BITOR: "|", Kind.BITXOR: "^"}

HELPERS = {
    "lsim_mod": (
        "int64_t lsim_mod(int64_t a, int64_t b) { int64_t r = b ? a % b : 0; "
        "return r >= 0 ? r : b < 0 ? r - b : r + b; }"
    ),
    "lsim_div": "int64_t lsim_div(int64_t a, int64_t b) { return b ? a / b - (a % b < 0) * (b < 0 ? -1 : 1) : 0; }",
    "lsim_real_div": "double lsim_real_div(double a, double b) { return b == 0.0 ? 0.0 : a / b; }",
    "lsim_floor": (
        "int64_t lsim_floor(double x) {\n"
        "  int64_t n = x != x ? 0 : x > 4e18 ? INT64_C(1) << 62 : x < -4e18 ? -(INT64_C(1) << 62) : (int64_t)x;\n"
        "  return n - ((double)n > x);\n}"
    ),
    "lsim_float32_div": "float lsim_float32_div(float a, float b) { return b == 0.0f ? 0.0f : a / b; }",
    "lsim_floorf": (
        "int64_t lsim_floorf(float x) {\n"
        "  int64_t n = x != x ? 0 : x > 4e18f ? INT64_C(1) << 62 : x < -4e18f ? -(INT64_C(1) << 62) : (int64_t)x;\n"
        "  return n - ((float)n > x);\n}"
    ),
    "lsim_widen": "int64_t lsim_widen(uint64_t x) { return x >> 62 ? INT64_C(1) << 62 : (int64_t)x; }",
    "lsim_sdiv": (
        "uint64_t lsim_sdiv(int64_t a, int64_t b) { return b == -1 ? -(uint64_t)a : b ? (uint64_t)(a / b) : 0; }"
    ),
    "lsim_smod": "uint64_t lsim_smod(int64_t a, int64_t b) { return b == -1 || !b ? 0 : (uint64_t)(a % b); }",
    "lsim_udiv": "uint64_t lsim_udiv(uint64_t a, uint64_t b) { return b ? a / b : 0; }",
    "lsim_umod": "uint64_t lsim_umod(uint64_t a, uint64_t b) { return b ? a % b : 0; }",
    "lsim_shl": "uint64_t lsim_shl(uint64_t a, uint64_t n) { return n < 64 ? a << n : 0; }",
    "lsim_ushr": "uint64_t lsim_ushr(uint64_t a, uint64_t n) { return n < 64 ? a >> n : 0; }",
    "lsim_sshr": (
        "int64_t lsim_sshr(int64_t a, uint64_t n) { n = n < 63 ? n : 63; return a < 0 ? ~(~a >> n) : a >> n; }"
    ),
}


def c_type(sort: Sort) -> str:
    return {BOOL: "bool", INT: "int64_t", REAL: "double", FLOAT32: "float"}.get(sort) or f"{container(sort)}_t"


def comment_text(text: str) -> str:
    """Text that cannot end a comment, or continue its line."""
    return re.sub(r"[^ -~]|\\|(?<=\*)/|(?<=/)\*|(?<=\?)\?", "_", text)


class Identifiers:
    """Distinct C names for source names, clear of keywords, macros and library names."""

    def __init__(self, taken: Sequence[str] = ()) -> None:
        self._taken = {*C_KEYWORDS.split(), "in", "out", "state", "status", *taken}

    def __call__(self, name: str) -> str:
        plain = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_") or "v"
        if plain[0].isdigit() or plain.lower().startswith("lsim_"):
            plain = f"v_{plain}"
        if plain.endswith("_t") or (plain[:2].isupper() and len(plain) > 2):
            plain += "_"
        while plain in self._taken:
            plain += "_"
        self._taken.add(plain)
        return plain


def literal(sort: Sort, value: Scalar) -> str:
    if sort == BOOL:
        return "true" if value else "false"
    if sort == REAL:
        number = rounded(sort, value)
        text = repr(number) if math.isfinite(number) else f"({math.copysign(1e308, number)} * 10.0)"
    elif sort == FLOAT32:
        number = rounded(sort, value)
        text = f"{shortest(number)!r}f" if math.isfinite(number) else f"({math.copysign(1e38, number)}f * 10.0f)"
    elif value == -(2**63):
        return "INT64_MIN"
    else:
        text = str(value) if -(2**31) < value < 2**31 else f"{'U' if sort == UINT64 else ''}INT64_C({value})"
    return f"({text})" if text.startswith("-") else text


def expression(op: Op, source: Op, last: Op, args: Sequence[str]) -> str:
    """In parentheses unless it is a call. `source` and `last` are the first and last arguments."""
    kind, sort, type_ = op.kind, op.sort, c_type(op.sort)
    if kind == Kind.ITE:
        narrow = sort == INT and all(arg.strip("(-)").isdigit() for arg in args[1:])  # or sums would be in C's int
        return "({} ? {}{} : {})".format(args[0], "(int64_t)" if narrow else "", args[1], args[2])
    if kind == Kind.NOT:
        return f"(!{args[0]})"
    if kind == Kind.CONVERT:
        helper = (
            {REAL: "lsim_floor", FLOAT32: "lsim_floorf", UINT64: "lsim_widen"}.get(source.sort) if sort == INT else None
        )
        return f"{helper}({args[0]})" if helper else f"(({type_}){args[0]})"
    if sort.is_word:  # unsigned arithmetic wraps where signed would be undefined
        if kind in (Kind.DIV, Kind.MOD, Kind.SHL, Kind.SHR):
            sign = "" if kind == Kind.SHL else "s" if sort.is_signed else "u"
            return f"(({type_})lsim_{sign}{kind}({', '.join(args)}))"
        wide = [f"(uint64_t){arg}" for arg in args]
        if kind in _INFIX:
            return f"(({type_})({wide[0]} {_INFIX[kind]} {wide[1]}))"
        return f"(({type_})({'~' if kind == Kind.BITNOT else '-'}{wide[0]}))"
    if kind == Kind.NEG:
        return f"(-{args[0]})"
    if kind in (Kind.DIV, Kind.MOD):
        plain = sort.is_real and last.kind == Kind.CONST and rounded(sort, last.value)
        helper = f"lsim_{sort}_{kind}" if sort.is_real else f"lsim_{kind}"
        return f"({args[0]} / {args[1]})" if plain else f"{helper}({args[0]}, {args[1]})"
    return f"({args[0]} {_INFIX[kind]} {args[1]})"
