"""Turns the values of a value change dump into cells of a sheet."""

from __future__ import annotations

from typing import Any

from lustre_py import limits
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import ScalarType
from lustre_py.traces.cells import BadCell, OpenCell
from lustre_py.traces.table import NIL

UNKNOWN = "bx"  # what a variable holds before its first change


class EitherSign(OpenCell):
    """Bits whose first is 1, in a file that does not say whether it is a sign."""

    def __init__(self, unsigned: int, signed: int) -> None:
        self.unsigned, self.signed = unsigned, signed

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EitherSign) and (self.unsigned, self.signed) == (other.unsigned, other.signed)

    def as_type(self, type_: ScalarType) -> int:
        low, high = type_.bounds
        if type_.sort == BOOL or (low is not None and self.signed < low):
            return self.unsigned
        if high is not None and self.unsigned > high:
            return self.signed
        return self.when_both_fit()

    def when_both_fit(self) -> int:
        raise BadCell(
            f"these bits are {self.unsigned} if unsigned, and {self.signed} if signed",
            "give the flow a type that holds only one of them, or use --column FLOW=SIGNAL:signed or :unsigned",
        )


def cell_of(value: str, signed: bool | None) -> Any:
    """`signed` is None where the file does not say. All `z` is absent, and any other undefined bit is nil."""
    text = value[1:]
    if value[0] == "s":
        return text
    if value[0] == "r":
        return text + ".0" if text.lstrip("+-").isdigit() else text
    if "x" in text or "z" in text:
        return NIL if text.strip("z") else None
    if len(text.lstrip("0")) > 3 * limits.NUMBER_DIGITS:
        return text  # which is refused as too long, if it is read
    number = int(text, 2)
    if text[0] == "0" or len(text) == 1 or signed is False:
        return number
    negative = number - (1 << len(text))
    return negative if signed else EitherSign(number, negative)


def as_boolean(cell: Any) -> Any:
    return bool(cell) if isinstance(cell, int) else cell
