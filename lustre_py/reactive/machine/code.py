"""Python source under construction. It holds none of the user's text: names are numbered, and constants set apart."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from types import CodeType
from typing import Any

from msgspec import Struct, field

from lustre_py.reactive.terms import Binder
from lustre_py.source import Span

FILE_NAME = "<reactive program>"
Lines = list[tuple[str, Span]]


class Code(Struct, frozen=True):
    """Running it defines `start`, which takes a node's inputs."""

    module: CodeType
    constants: dict[str, Any]
    spans: list[Span]  # for each line
    stream_tails: list[str]  # the functions that compute the tails of `cons`


class Body(Struct):
    """One Python function. A variable that it reads without binding it is captured."""

    name: str
    lines: Lines = field(default_factory=list)
    depth: int = 1
    names: dict[Binder, str] = field(default_factory=dict)
    captured: dict[Binder, str] = field(default_factory=dict)


class SourceWriter:
    def __init__(self) -> None:
        self.body = Body("")
        self.constants: dict[str, Any] = {}
        self._functions: Lines = []
        self._shared: Lines = []  # closures that capture nothing, which are made once
        self._numbers = count()
        self._constant_names: dict[int, str] = {}

    def fresh(self, letter: str = "v") -> str:
        return f"{letter}{next(self._numbers)}"

    def constant(self, value: Any) -> str:
        if isinstance(value, int) and abs(value) < 1 << 64:
            return f"({value})"
        if id(value) not in self._constant_names:
            self._constant_names[id(value)] = name = self.fresh("k")
            self.constants[name] = value
        return self._constant_names[id(value)]

    def variable(self, binder: Binder) -> str:
        body = self.body
        if binder not in body.names:
            body.names[binder] = body.captured[binder] = self.fresh()
        return body.names[binder]

    def line(self, text: str, span: Span) -> None:
        self.body.lines.append((" " * self.body.depth + text, span))

    def assigned(self, expression: str, span: Span) -> str:
        if expression.isidentifier():
            return expression
        self.line(f"{(name := self.fresh())} = {expression}", span)
        return name

    @contextmanager
    def block(self, header: str, span: Span) -> Iterator[None]:
        self.line(header, span)
        self.body.depth += 1
        yield
        self.body.depth -= 1

    @contextmanager
    def function(self, name: str = "") -> Iterator[Body]:
        """Once it is written, and so its captured variables are known, `define` gives it its header."""
        outer, self.body = self.body, Body(name or self.fresh("f"))
        yield self.body
        self.body = outer

    def define(self, body: Body, parameters: list[str], span: Span, *first_lines: str) -> None:
        header = [f"def {body.name}({', '.join(parameters)}):", *(f" {line}" for line in first_lines)]
        self._functions += [*((text, span) for text in header), *body.lines]

    def made_once(self, expression: str, span: Span) -> str:
        self._shared.append((f"{(name := self.fresh('k'))} = {expression}", span))
        return name

    def code(self, stream_tails: list[str]) -> Code:
        texts, spans = zip(*self._functions, *self._shared)
        return Code(compile("\n".join(texts), FILE_NAME, "exec"), self.constants, list(spans), stream_tails)
