"""Reads the S-expressions that solvers answer with."""

from __future__ import annotations

import re
import struct
from fractions import Fraction
from typing import Any

from lustre_py.flat.circuit import Kind, Scalar
from lustre_py.flat.meaning import meaning
from lustre_py.flat.sorts import BOOL, INT, Sort

Sexpr = Any  # a string, or a list of S-expressions
_TOKEN = re.compile(r'[()]|"[^"]*"|\|[^|]*\||[^\s()]+')


class NotRational(Exception):
    """A solver's value that no trace can hold, such as the square root of 2."""


def parse(text: str) -> list[Sexpr]:
    stack: list[list[Sexpr]] = [[]]
    for token in _TOKEN.findall(text):
        if token == "(":
            stack.append([])
        elif token == ")":
            finished = stack.pop()
            stack[-1].append(finished)
        else:
            stack[-1].append(token)
    return stack[0]


def written(expression: Sexpr) -> str:
    return expression if isinstance(expression, str) else f"({' '.join([written(item) for item in expression])})"


def _number(expression: Sexpr) -> Fraction:
    if isinstance(expression, str):
        return Fraction(expression)
    if expression[0] == "-" and len(expression) == 2:
        return -_number(expression[1])
    if expression[0] == "/":
        return _number(expression[1]) / _number(expression[2])
    raise NotRational(written(expression))


def _float(expression: Sexpr, sort: Sort) -> float:
    if expression[0] == "_":
        return float(expression[1].replace("zero", "0").replace("oo", "inf"))
    sign, exponent, fraction = (int("0" + part[1:], 0) for part in expression[1:])
    if sort is Sort.FLOAT32:
        return float(struct.unpack(">f", (sign << 31 | exponent << 23 | fraction).to_bytes(4, "big"))[0])
    return float(struct.unpack(">d", (sign << 63 | exponent << 52 | fraction).to_bytes(8, "big"))[0])


def value(expression: Sexpr, sort: Sort) -> Scalar:
    if sort == BOOL:
        return {"true": True, "false": False}[expression]
    if sort == INT:
        return int(expression if isinstance(expression, str) else _number(expression))
    if sort.is_real and (expression[0] == "fp" or expression[-2:] in (["11", "53"], ["8", "24"])):
        return _float(expression, sort)
    if sort.is_real:
        return _number(expression)
    word = int("0" + expression[1:], 0) if isinstance(expression, str) else int(expression[1].removeprefix("bv"))
    return meaning(Kind.CONVERT, sort)(word)


def substituted(expression: Sexpr, names: dict[str, Sexpr]) -> Sexpr:
    """With the names replaced, and every `let` and annotation expanded away."""
    if isinstance(expression, str):
        return names.get(expression, expression)
    if expression[0] == "let":
        return substituted(expression[2], names | {name: substituted(term, names) for name, term in expression[1]})
    return (
        substituted(expression[1], names) if expression[0] == "!" else [substituted(part, names) for part in expression]
    )
