"""The names that included Lustre files bring. They hide the prelude's, and the program's own hide them."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import ProgramError
from lustre_py.lustre.pipeline import Pipeline, checked_program
from lustre_py.lustre.syntax import tree as lustre
from lustre_py.reactive.calculi.calculus import SHARED_PRIMITIVES, Calculus
from lustre_py.reactive.calling.as_frp import Enumeration, Writer
from lustre_py.reactive.names.modules import Module
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.syntax.cursor import KEYWORDS
from lustre_py.reactive.syntax.parser import parse
from lustre_py.reactive.terms import LineKind, Literal
from lustre_py.reactive.types import Constructor
from lustre_py.source import Source, Span


class _Callee(NamedTuple):
    pipeline: Pipeline
    node: lustre.Node
    included_at: Span


class LustreModule(Module):
    """A node is translated when it is first used, so one that cannot be does no harm until then."""

    def __init__(
        self, files: Sequence[tuple[Source, Span]], prelude: Module, calculus: Calculus, truncating: bool, single: bool
    ) -> None:
        if calculus.name == "rizzo":
            message = "a file of `calculus rizzo` cannot include Lustre"
            raise ProgramError(message, files[0][1], "a node needs steps, which only the synchronous calculi have")
        super().__init__([], prelude.types, prelude)
        self._calculus, self._truncating = calculus, truncating
        self._enums: dict[tuple[str, ...], Enumeration] = {}
        self._callees: dict[str, dict[tuple[str, int], _Callee]] = {}
        self._translated: dict[str, Module] = {}
        for source, span in files:
            pipeline = checked_program(source, source.name, truncating, single=single)
            self._declare_enumerations(pipeline, span)
            for node in pipeline.nodes:
                namesakes = self._callees.setdefault(spelling(pipeline.name_of(node), type(calculus)), {})
                place = os.path.realpath(node.span.source.name), node.span.start  # two files may include a third
                namesakes.setdefault(place, _Callee(pipeline, node, span))

    def _declare_enumerations(self, pipeline: Pipeline, span: Span) -> None:
        for declaration in pipeline.outline.own:
            if isinstance(declaration, lustre.TypeDeclaration) and (named := lustre.members_of(declaration)):
                members = tuple(member.name for member in named)
                if members in self._enums:
                    continue
                found = self._enums[members] = Enumeration(
                    _capitalised(declaration.name, self._taken(self.types.names())), []
                )
                for member in members:
                    found.constructors.append(
                        _capitalised(member, [*self._taken(self.types.constructors), *found.constructors])
                    )
                constructors = [tree.WrittenType(span, name, []) for name in found.constructors]
                self.types = self.types.extended([tree.Data(tree.Name(span, found.name), [], constructors)])

    def _taken(self, names: Iterable[str]) -> list[str]:
        """An enumeration hides the prelude's `Map`, so that programs from before that keep their spelling."""
        own = {name for enum in self._enums.values() for name in (enum.name, *enum.constructors)}
        return [name for name in names if name in own or name not in ("Map", "Entries")]

    def declaring(self, name: str) -> Module | None:
        if name not in self._callees:
            return super().declaring(name)
        if name not in self._translated:
            self._translated[name] = self._translation(name)
        return self._translated[name]

    def names(self) -> list[str]:
        return [*self._callees, *super().names()]

    def _translation(self, name: str) -> Module:
        """Translates a node, into a module of its own so that no other name can capture those that it uses."""
        (pipeline, node, span), *others = self._callees[name].values()
        if others:
            message = f"two included Lustre nodes are called `{name}`"
            raise ProgramError(message, others[0].node.span, "", [("the first is here", node.span)])
        if not pipeline.is_concrete(node):
            message = f"`.frp` cannot call the node `{node.name}`: its types or sizes are left open"
            raise ProgramError(message, node.span, "call it from a Lustre node that fixes them, and use that one")
        writer = Writer(pipeline.lower(pipeline.main(node)).step, self._enums, self._calculus.name, self._truncating)
        written = list(parse(Source(name, writer.definitions(name)), with_signals=self._calculus.stream is None))
        return Module(_placed(written, span, writer.numbers), self.types, None)


def spelling(name: str, calculus: type[Calculus]) -> str:
    """What a `.frp` program calls a Lustre node."""
    reserved = {*KEYWORDS, *map(str, LineKind), *SHARED_PRIMITIVES, *calculus.primitives, *calculus.forms}
    name = re.sub(r"\W+", "_", name)
    return f"_{name}" if name[0].isupper() or name in reserved or name in ("true", "false", "_") else name


def _capitalised(name: str, taken: Collection[str]) -> str:
    name = re.sub(r"\W+", "_", name)
    name = name[0].upper() + name[1:] if name[0].upper().isupper() else f"L{name}"
    while name in taken:
        name += "'"
    return name


def _placed(part: Any, span: Span, numbers: Mapping[str, int | Fraction]) -> Any:
    """Generated syntax with its numbers filled in, and every position moved to `span`: no user sees its text."""
    if isinstance(part, Span):
        return span
    if isinstance(part, tree.Name) and part.text in numbers:
        return Literal(span, numbers[part.text])
    if isinstance(part, list):
        return [_placed(item, span, numbers) for item in part]
    if isinstance(part, Struct) and not isinstance(part, Constructor):
        return replace(part, **{name: _placed(getattr(part, name), span, numbers) for name in part.__struct_fields__})
    return part
