"""The passes of the `.frp` front end, in order. Run them with room for deep recursion."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import cache

from lustre_py.errors import Diagnostic, ProgramError, did_you_mean
from lustre_py.flat.sorts import FLOAT32, REAL
from lustre_py.graphs import components
from lustre_py.includes import Include, library_folder, read_source, with_includes
from lustre_py.parameters import Constants
from lustre_py.reactive import types
from lustre_py.reactive.calculi import CALCULI
from lustre_py.reactive.calculi.calculus import Calculus
from lustre_py.reactive.checking.coverage import check_patterns
from lustre_py.reactive.checking.inference import Inference
from lustre_py.reactive.checking.recursion import check_local_recursion, check_recursion
from lustre_py.reactive.depth import too_deep_at
from lustre_py.reactive.lowering.hoisting import hoisted
from lustre_py.reactive.names.claims import with_claims_lifted
from lustre_py.reactive.names.datatypes import LIST, MAYBE, TypeScope
from lustre_py.reactive.names.modules import Module
from lustre_py.reactive.names.program import Code, Resolved
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.syntax.overrides import overridden
from lustre_py.reactive.syntax.parser import calculus_line, parse
from lustre_py.reactive.syntax.tokens import clipped
from lustre_py.reactive.terms import Definition, Node, Term, definitions_used
from lustre_py.source import Source, Span


class Checked:
    """A program that keeps to its calculus.

    Two switches show what the calculi prevent. Without `rules`, only the simple types and the patterns are checked.
    Without `hoisting`, the operand of `adv` is evaluated a step late, as on the machine of Simply RaTT.
    `truncating` is how included Lustre divides integers. With `single`, a `Real` is an IEEE single.
    Of `externs`, it keeps the code for those that it declares.
    """

    def __init__(
        self,
        source: Source,
        path: str | os.PathLike[str] | None = None,
        rules: bool = True,
        hoisting: bool = True,
        truncating: bool = False,
        constants: Constants | None = None,
        single: bool = False,
        externs: Code | None = None,
    ) -> None:
        self.calculus = calculus = _calculus_of(source)()
        self.warnings: list[Diagnostic] = []
        self._rules, self._hoisting, self.real = rules, hoisting, FLOAT32 if single else REAL
        declarations, lustre = _declarations(source, path, type(calculus))
        declarations = overridden(declarations, constants or {})
        module = _module(declarations, lustre, calculus, truncating, single)
        self.externs = {name: code for name, code in (externs or {}).items() if name in module.externs}
        resolved = Resolved(calculus, module, self.externs)
        self.nodes, self.own = resolved.nodes, resolved.own
        self.groups: list[list[Definition]] = []
        self._inference, self._done = Inference(calculus, _built_in_types(type(calculus))), set[Definition]()
        self._check_definitions([*resolved.definitions, *resolved.signals])
        for node in self.nodes:
            with too_deep_at(node.span):
                self._check_node(node)
                if lifted := with_claims_lifted(node.body, calculus, resolved.from_prelude):
                    node.body = lifted
                    self._check_node(node)
                node.body = self._after_inference(node.body)
        self.warnings = list(dict.fromkeys(self.warnings + calculus.warnings))

    def _check_definitions(self, roots: list[Definition]) -> None:
        """These and all that they reach, each once."""

        def unchecked(definitions: list[Definition]) -> list[Definition]:
            return [definition for definition in definitions if definition not in self._done]

        for group in components(unchecked(roots), lambda user: unchecked(definitions_used(user))):
            with too_deep_at(group[0].span):
                if self._rules:
                    for definition in group:
                        self.calculus.check_definition(definition.body)
                self._inference.definitions(group)
                if self._rules:
                    check_recursion({definition: definition.body for definition in group}, self.calculus)
                for definition in group:
                    definition.body = self._after_inference(definition.body)
            self.groups.append(group)
            self._done.update(group)

    def _check_node(self, node: Node) -> None:
        self._check_definitions(definitions_used(node))
        if self._rules:
            self.calculus.check_node([port.binder for port in node.inputs], node.body)
        self._inference.node(node)

    def _after_inference(self, body: Term) -> Term:
        self.warnings += check_patterns(body)
        if self._rules:
            check_local_recursion(body, self.calculus)
        if self._hoisting and self.calculus.stream is types.STREAM:
            body = hoisted(body)
        if self._rules:
            self.calculus.check_typed(body)  # after hoisting, which takes operands out of the arms of an `if`
        return body


def _calculus_of(source: Source) -> type[Calculus]:
    line = calculus_line(source)
    if line and line.text not in CALCULI:
        hint = did_you_mean(line.text, CALCULI) or f"choose from {', '.join(CALCULI)}"
        raise ProgramError(f"unknown calculus `{clipped(line.text)}`", line.span, hint)
    return CALCULI[line.text if line else "rattus"]


def _declarations(
    source: Source, path: str | os.PathLike[str] | None, rules: type[Calculus]
) -> tuple[list[tree.Declaration], list[tuple[Source, Span]]]:
    """Also the Lustre files, each with its `include`. A file that names no calculus takes that of the main file."""
    lustre: list[tuple[Source, Span]] = []
    followed: list[Include] = []

    def declared(text: Source) -> Iterator[tree.Declaration | Include]:
        if followed and followed[-1].path.lower().endswith(".lus"):
            lustre.append((text, followed[-1].span))
            return
        if (line := calculus_line(text)) and line.text != rules.name:
            hint = f"the main file would have to start with `calculus {clipped(line.text)}`"
            raise ProgramError(f"this file is included in one of `calculus {rules.name}`", line.span, hint)
        for declaration in list(parse(text, with_signals=rules.stream is None)):
            if isinstance(declaration, Include):
                followed.append(declaration)  # its file is read before the next declaration is asked for
            yield declaration

    return with_includes(source, path, declared), lustre


def _module(
    declarations: list[tree.Declaration],
    lustre: list[tuple[Source, Span]],
    calculus: Calculus,
    truncating: bool,
    single: bool,
) -> Module:
    outer = _prelude(calculus.name)
    if lustre:
        from lustre_py.reactive.calling.module import LustreModule

        outer = LustreModule(lustre, outer, calculus, truncating, single)
    return Module(declarations, outer.types, outer)


def _built_in_types(rules: type[Calculus]) -> TypeScope:
    return TypeScope([types.INT, types.REAL, types.BOOL, types.STRING, MAYBE, LIST, *rules.heads])


@cache
def _prelude(name: str) -> Module:
    rules = CALCULI[name]
    path = os.path.join(library_folder(), "prelude", f"{rules.name}.frp")
    return Module(_declarations(read_source(path), path, rules)[0], _built_in_types(rules), None)
