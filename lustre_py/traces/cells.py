"""Reads one cell of an input table as a value of a flow's type. What could mean two things is refused."""

from __future__ import annotations

import math
import numbers
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from fractions import Fraction
from typing import Any

from lustre_py import limits
from lustre_py.errors import did_you_mean
from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import BOOL, REAL, Sort
from lustre_py.flat.step import ScalarType
from lustre_py.traces.table import NIL, nil_text
from lustre_py.traces.text import unquoted

_TRUE = ("true", "t", "1", "1.0", "1,0", "yes", "y", "on", "wahr", "vrai", "verdadero", "vero")
_FALSE = ("false", "f", "0", "0.0", "0,0", "no", "n", "off", "falsch", "faux", "falso")
_BOOLEANS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)
_ABSENT = ("", "_")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_ONE_MARK = re.compile(r"-?\d{1,30}[.,]\d{1,30}", re.ASCII)
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ \u00a0\u202f'\u2019]\d{3})+([.,]\d+)?", re.ASCII)
THOUSANDS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(?P<rest>[.,]\d*)?", re.ASCII) for mark in ".,"}


class BadCell(Exception):
    def __init__(self, message: str, help: str = "") -> None:
        super().__init__(message)
        self.help = help


class Mark(Enum):
    """Whether the point or comma in a number such as `1.300` is a decimal mark, as far as the file shows."""

    DECIMAL = auto()
    GROUPING = auto()
    UNKNOWN = auto()
    DISPUTED = auto()


class OpenCell(ABC):
    """A cell whose value depends on the type of the flow that reads it."""

    @abstractmethod
    def as_type(self, type_: ScalarType) -> Any: ...


class Unstated(OpenCell):
    """A value that a prover's trace does not give. A log lacks it, and a run takes the `stand_in` if any will do."""

    def __init__(self, stand_in: Any = None) -> None:
        self.stand_in = stand_in

    def as_type(self, type_: ScalarType) -> Any:
        if self.stand_in is None:
            raise BadCell("Kind 2 does not print this value, and none was found that fits the rest of the trace")
        return self.stand_in


class Uncomputed:
    """A formula in a workbook that holds no result for it."""

    def __str__(self) -> str:
        return "=formula"


class CellReader:
    """`decimal` is the decimal mark, if the format fixes it. Only a recorded trace may hold nil.

    `judge` is asked about a mark, and the number that holds it, when the mark might group thousands.
    With `verbatim`, the format has strings of its own, so text is never quoted, nor a mark of absence.
    An `event` that carries nothing may be written `()`.
    """

    def __init__(
        self,
        type_: ScalarType,
        exact: bool,
        decimal: str = "",
        recorded: bool = False,
        judge: Callable[[str, str], Mark] | None = None,
        verbatim: bool = False,
        event: bool = False,
    ) -> None:
        self.type, self.exact, self.decimal, self.recorded = type_, exact, decimal, recorded
        self._verbatim, self._event = verbatim, event
        self._judge = judge or self._fixed_meaning

    def _fixed_meaning(self, mark: str, number: str) -> Mark:
        if not self.decimal:
            return Mark.UNKNOWN
        return Mark.DECIMAL if mark == self.decimal else Mark.DISPUTED

    def read(self, cell: Any) -> Any:
        """The value, or None for an empty cell."""
        type_ = self.type
        if isinstance(cell, OpenCell):
            cell = cell.as_type(type_)
        if type_.sort == Sort.TEXT and cell is not None and cell is not NIL and not isinstance(cell, Uncomputed):
            return self._text(cell)
        if isinstance(cell, str):
            cell = cell.strip()
            if cell in type_.members:
                return type_.members.index(cell)
            if cell == nil_text(type_):
                cell = NIL
        if cell is NIL and not self.recorded:
            raise BadCell("an input cannot be nil")
        if cell is None or cell is NIL or (isinstance(cell, str) and cell in _ABSENT):
            return NIL if cell is NIL else None
        if isinstance(cell, Uncomputed):
            raise BadCell(
                "the workbook holds no computed value for this formula",
                "recalculate it in a spreadsheet and save it, or write values instead of formulas",
            )
        if type_.sort == BOOL:
            return self._boolean(cell)
        if type_.members and isinstance(cell, str):
            alike = [n for n, member in enumerate(type_.members) if member.lower() == cell.lower()]
            if len(alike) != 1:
                raise BadCell(
                    f"`{_short(cell)}` is not one of {', '.join(type_.members)}", did_you_mean(cell, type_.members)
                )
            return alike[0]
        return self._real(cell) if type_.sort.is_real else self._integer(cell)

    def _text(self, cell: Any) -> Any:
        if self.recorded and (cell is False if self._verbatim else cell == "nil"):
            return NIL
        if not isinstance(cell, str):
            if isinstance(cell, bool) or not isinstance(cell, int):  # its spelling is lost
                raise BadCell(f"`{_short(cell)}` is not text", "store it as text")
            return str(cell)
        if not self._verbatim and cell in _ABSENT:
            return None
        text = str(cell) if self._verbatim else unquoted(cell)
        if self.type.layout and not text:  # no collection is written so
            return None
        if re.search("[\ud800-\udfff]", text):
            raise BadCell(f"`{_short(cell)}` is not valid Unicode")
        return text

    def _boolean(self, cell: Any) -> bool:
        if self._event and str(cell) == "()":
            return True
        if (value := _BOOLEANS.get(str(cell).lower())) is not None:
            return value
        with suppress(BadCell):
            if (number := self._number(cell)) in (0, 1):
                return number == 1
        raise BadCell(f"`{_short(cell)}` is not a Boolean", "write true or false")

    def _integer(self, cell: Any) -> int:
        number = self._number(cell)
        if isinstance(number, float) or number.denominator != 1:
            raise BadCell(f"`{_short(cell)}` is not an integer")
        if isinstance(cell, float) and abs(cell) > 2**53:
            raise BadCell(
                f"`{cell}` is too large to be exact as a floating-point number", "give it as text or an integer"
            )
        low, high = self.type.bounds
        if not self.recorded and ((low is not None and number < low) or (high is not None and number > high)):
            raise BadCell(
                f"{_short(cell)} is outside the range [{'*' if low is None else low}, {'*' if high is None else high}]"
            )
        return int(number)

    def _real(self, cell: Any) -> float | Fraction:
        sort = self.type.sort
        if isinstance(cell, float) and not self.exact:
            return cell if sort is REAL else rounded(sort, cell)
        if not self.exact and isinstance(cell, str) and _ONE_MARK.fullmatch(cell):
            return rounded(sort, self._without_grouping(cell))  # as below, without the cost of a fraction
        number = self._number(cell)
        if isinstance(number, float) and self.exact and not self.recorded:
            raise BadCell(f"`{cell}` is not a rational number")
        if self.exact:
            return number if isinstance(number, float) else Fraction(number)
        return -0.0 if number == 0 and str(cell).startswith("-") else rounded(sort, number)

    def _number(self, cell: Any) -> int | Fraction | float:
        """The exact value of a cell. Only infinities and NaN come as floats."""
        if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
            if isinstance(cell, numbers.Rational):
                return Fraction(int(cell.numerator), int(cell.denominator))
            return Fraction(str(cell)) if math.isfinite(cell) else float(cell)
        text = str(cell).replace("\u2212", "-")
        if len(text) > limits.NUMBER_DIGITS:
            raise BadCell(f"this number has more than {limits.NUMBER_DIGITS:,} digits")
        if text.isascii() and text.isdigit():
            return int(text)
        if text.lower() in ("inf", "-inf", "+inf", "nan", "infinity", "-infinity"):
            return float(text)
        if re.fullmatch(r"[+-]?0[xX][\da-fA-F]+", text, re.ASCII):
            return int(text, 16)
        parts = [self._without_grouping(part.strip()) for part in text.split("/")]
        if len(parts) > 2 or not all(map(_PLAIN.fullmatch, parts)) or not Fraction(parts[-1] if parts[1:] else 1):
            raise BadCell(f"`{_short(cell)}` is not a number")
        return Fraction(parts[0]) / Fraction(parts[1]) if parts[1:] else Fraction(parts[0])

    def _without_grouping(self, text: str) -> str:
        if _SPACED_THOUSANDS.fullmatch(text):
            return re.sub(r"[^\d.,+-]", "", text).replace(",", ".")
        for mark, pattern in THOUSANDS.items():
            found = pattern.fullmatch(text)
            if not found or (found["rest"] or "")[:1] == mark:
                continue
            if found["rest"] or text.count(mark) > 1:
                return text.replace(mark, "").replace(",", ".")
            # One mark before three digits: a thousand and more, or a fraction?
            meaning = self._judge(mark, text)
            if meaning == Mark.GROUPING:
                return text.replace(mark, "")
            likely = self.type.sort == BOOL or (self.type.sort.is_real and mark == ".")  # 1000 is no Boolean
            if meaning == Mark.DISPUTED or (meaning == Mark.UNKNOWN and not likely):
                either = f"write {text.replace(mark, '')}"
                if self.type.sort.is_real:
                    either += f", or {text.replace(mark, '.')}0"
                elif text.endswith("000"):
                    either += f", or {text[:-4]}"
                raise BadCell(f"`{text}` is ambiguous: `{mark}` may separate thousands or decimals", either)
        return text.replace(",", ".")


def _short(cell: Any) -> str:
    text = "".join(character if character.isprintable() else "?" for character in str(cell)[:41])
    return text if len(text) <= 40 else text[:37] + "..."
