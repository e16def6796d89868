"""The layout of C text: parentheses, indentation and long lines."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence

from msgspec import Struct

from lustre_py.emit.c_terms import c_type
from lustre_py.emit.module.declarations import INT32, INT64
from lustre_py.emit.module.remarks import WIDTH
from lustre_py.flat.sorts import Sort, machine_range

ATOM, UNARY, _CONDITIONAL = "atom", "unary", "?"
_CHAINS = {"+": "+", "-": "+", "*": "*", "/": "*", "&&": "&&", "||": "||"}  # these need no parentheses on their left


class Code(Struct, frozen=True):
    text: str
    top: str = ATOM  # the outermost operator
    is_plain_int: bool = False  # a constant of C's type `int`, whatever type is wanted

    @property
    def operand(self) -> str:
        return self.text if self.top in (ATOM, UNARY) else f"({self.text})"


def infix(left: Code, symbol: str, right: Code) -> Code:
    def side(code: Code) -> str:
        return f"({code.text})" if code.text[0] == "!" and symbol not in ("&&", "||") else code.operand

    continues = symbol in _CHAINS and _CHAINS.get(left.top) == _CHAINS[symbol]
    return Code(f"{left.text if continues else side(left)} {symbol} {side(right)}", symbol)


def prefix(symbol: str, code: Code) -> Code:
    return Code(symbol + (f"({code.text})" if code.text[0] in "-!~" else code.operand), UNARY)


def cast(sort: Sort, code: Code) -> Code:
    return prefix(f"({c_type(sort)})", code)


def conditional(condition: Code, then: Code, otherwise: Code) -> Code:
    text = f"{condition.operand} ? {then.operand} : {otherwise.operand}"
    return Code(text, _CONDITIONAL, then.is_plain_int and otherwise.is_plain_int)


def number(value: int, word: Sort) -> Code:
    """A literal for a place of that type."""
    if value == machine_range(INT64)[0]:
        return Code("INT64_MIN")
    if value == machine_range(INT32)[0] and word is INT32:
        return Code("INT32_MIN")
    if abs(value) >= 2**31 and word.bits == 64:
        text = f"{'' if word.is_signed else 'U'}INT64_C({abs(value)})"
        return Code(f"-{text}", UNARY) if value < 0 else Code(text)
    return Code(f"{value}{'' if word.is_signed else 'U'}", UNARY if value < 0 else ATOM, True)


def indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" if line and not line.startswith("#") else line for line in lines]


def wrapped(line: str) -> list[str]:
    """Code has no strings, so it can break at any space."""
    code = line.lstrip()
    if len(line) <= WIDTH or code.startswith(("/*", "* ", "#")) or "/*" in code:
        return [line]
    margin = line[: -len(code)]
    for symbol in ("&&", "||", "?", ":", "+", "-", "*", "/", "=", "==", "!=", "<", "<=", ">", ">="):
        code = code.replace(f" {symbol} ", f" {symbol}\0" if len(symbol) < 2 or symbol[1] in "&|" else f"\0{symbol}\0")
    width = max(WIDTH, len(margin) + 60)
    lines = textwrap.wrap(
        code,
        width,
        initial_indent=margin,
        subsequent_indent=margin + "    ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [own.replace("\0", " ") for own in lines]


def text_of(paragraphs: Sequence[Sequence[str]]) -> str:
    return (
        "\n\n".join("\n".join(own for line in lines for own in wrapped(line)) for lines in paragraphs if lines) + "\n"
    )
