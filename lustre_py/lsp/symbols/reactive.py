"""Indexes a `.frp` program as it is written: the front end's resolver rewrites it, and drops the names of types."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from functools import cache

from lustre_py.comments import one_line
from lustre_py.lsp.files import Place, canonical
from lustre_py.lsp.symbols.index import Index, Kind, Symbol
from lustre_py.lsp.symbols.reactive_reading import Reading
from lustre_py.reactive import terms
from lustre_py.reactive.calculi.calculus import SHARED_PRIMITIVES
from lustre_py.reactive.calling.module import spelling
from lustre_py.reactive.library import LIBRARY
from lustre_py.reactive.names.expressions import single_value
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.syntax.cursor import KEYWORDS
from lustre_py.source import Span

_Scope = Mapping[str, Symbol]
_PUNNED = "one word stands for a field and a variable, as in `Ball { x }`; write `x = x` there"
_Declarations = list[tuple[tree.Declaration, Span]]


def reactive_index(reading: Reading, types: Mapping[tuple[str, int], str], lustre: Iterable[Index]) -> Index:
    """`lustre` has the index of each included Lustre file."""
    index = Index({})
    index.keywords = [*KEYWORDS, *SHARED_PRIMITIVES, *reading.calculus.primitives, *reading.calculus.forms]
    index.keywords = [word for word in [*index.keywords, *LIBRARY, "otherwise", "extern"] if "'" not in word]
    indexer = _Indexer(index, types)
    edited = {span.source.name for _, span in reading.own}  # which may be a part of the prelude
    indexer.module([(declaration, span) for declaration, span in reading.prelude if span.source.name not in edited])
    for included in lustre:
        index.texts |= included.texts
        index.uses |= included.uses
        index.symbols |= included.symbols
        nodes = (symbol for symbol in included.symbols.values() if symbol.parameters is not None and not symbol.owner)
        indexer.values |= {spelling(node.name, reading.calculus): node for node in nodes}
    indexer.module(reading.own)
    return index


def _parameters(type_: str) -> tuple[str, ...]:
    """What stands left of each outermost arrow."""
    found, depth, start = [], 0, 0
    for mark in re.finditer(r"[()]|[-=]>", type_):
        depth += (mark[0] == "(") - (mark[0] == ")")
        if not depth and mark[0].endswith(">"):
            if mark[0] == "->":
                found.append(type_[start : mark.start()].strip())
            start = mark.end()
    return tuple(found)


def _with_body(term: terms.Clause | terms.Mode) -> Span:
    return term.span._replace(end=_end_of(term))


def _end_of(term: terms.Term) -> int:
    parts = list(terms.descendants(term))
    local = [e.clause for part in parts if isinstance(part, tree.LocalDefinition) for e in part.equations]
    return max([*(part.span.end for part in parts), *map(_end_of, local)])


class _Indexer:
    def __init__(self, index: Index, types: Mapping[tuple[str, int], str]) -> None:
        self._index, self._inferred, self._canonical = index, types, cache(canonical)
        self.values: dict[str, Symbol] = {}  # and constructors
        self._nodes: dict[str, Symbol] = {}  # which any value's name hides
        self._fields: dict[str, list[Symbol]] = {}
        self._types: dict[str, Symbol] = {}
        self._owner: Symbol | None = None

    def _whole(self, span: Span) -> Place:
        self._index.texts.setdefault(path := self._canonical(span.source.name), span.source.text)
        return Place(path, span.start, span.end)

    def _place(self, span: Span, name: str) -> Place | None:
        found = re.match(rf"[(\s]*({re.escape(name)})(?![\w'])", span.source.text[span.start : span.end])
        return self._whole(Span(span.source, span.start + found.start(1), span.start + found.end(1))) if found else None

    def _declare(self, name: str, span: Span, kind: Kind, text: str = "") -> dict[str, Symbol]:
        if not (place := self._place(span, name)):
            return {}
        type_ = self._inferred.get((span.source.name, span.start), "")
        symbol = Symbol(name, kind, place, text or (f"{name} : {type_}" if type_ else name), self._owner)
        symbol.parameters = _parameters(type_) or None
        return {name: self._index.declare(symbol)}

    def _local(self, name: str, span: Span, scope: Span, is_listed: bool = False) -> dict[str, Symbol]:
        declared = self._declare(name, span, Kind.VARIABLE)
        for symbol in declared.values():
            beyond = len(scope.source.text) - len(scope.source.text[scope.end :].lstrip())  # the cursor may be there
            symbol.scope, symbol.is_listed = self._whole(Span(scope.source, scope.start, beyond)), is_listed
        return declared

    def _use(self, name: str, span: Span, symbol: Symbol | None) -> None:
        if symbol and (place := self._place(span, name)):
            self._index.use(place, symbol)

    def module(self, declarations: _Declarations) -> None:
        own: dict[str, Symbol] = {}
        self._owner = None
        owners = [self._top_level(declaration, span, own) for declaration, span in declarations]
        self.values |= own
        for (declaration, span), self._owner in zip(declarations, owners):
            if self._owner:
                start = (self._owner.extent or span).start
                self._owner.extent = Place(self._owner.place.path, min(start, span.start), span.end)
            self._inside(declaration, span)

    def _top_level(self, declaration: tree.Declaration, whole: Span, own: dict[str, Symbol]) -> Symbol | None:
        name, span = declaration.name.text, declaration.name.span
        if isinstance(declaration, tree.Node):
            inputs = ", ".join(f"{port.text} : {one_line(type_.span)}" for port, type_ in declaration.inputs)
            self._nodes |= self._declare(name, span, Kind.NODE, f"node {name} ({inputs})")
            return self._nodes.get(name)
        if isinstance(declaration, tree.Data | tree.Alias):
            self._types |= self._declare(name, span, Kind.TYPE, one_line(whole))
            for written in declaration.constructors if isinstance(declaration, tree.Data) else ():
                fields = tuple(one_line(field.span) for field in written.arguments)
                built = " ".join([name, *(parameter.text for parameter in declaration.parameters)])
                text = f"{written.name} : {' -> '.join([*fields, built])}"
                for member in self._declare(written.name, written.span, Kind.MEMBER, text).values():
                    own[member.name], member.owner, member.parameters = member, self._types.get(name), fields or None
                for label, type_ in zip(written.labels, fields):
                    self._field(label, type_, self._types.get(name))
            return self._types.get(name)
        if name not in own:
            own |= self._declare(name, span, Kind.FUNCTION)
        self._use(name, span, symbol := own.get(name))
        if symbol and isinstance(declaration, tree.Extern):
            symbol.fixed_because = "it is an `extern`, and its name is what ties it to its code"
        if symbol and isinstance(declaration, tree.Signature):
            symbol.declaration, symbol.parameters = (
                one_line(whole),
                _parameters(one_line(whole).partition(":")[2]) or None,
            )
        elif symbol and isinstance(declaration, tree.SignalDefinition):
            symbol.parameters = tuple(parameter.text for parameter in declaration.parameters)
            symbol.declaration = " ".join(["signal", name, *symbol.parameters])
        return symbol

    def _field(self, label: tree.Name, type_: str, owner: Symbol | None) -> None:
        for field in self._declare(label.text, label.span, Kind.MEMBER, f"{label.text} : {type_}").values():
            field.owner = owner
            namesakes = self._fields.setdefault(label.text, [])
            namesakes.append(field)
            for shared in namesakes if len(namesakes) > 1 else ():
                shared.fixed_because = "several records have a field of this name"

    def _labels(self, labels: list[tree.Name], parts: Iterable[terms.Term | terms.Pattern], scope: _Scope) -> None:
        """In `Ball { x }`, one word is a field and a variable, so neither can be renamed alone."""
        puns = {part.span for part in parts}
        for label in labels:
            fields = self._fields.get(label.text, [])
            if label.span in puns:
                for symbol in filter(None, [*fields, scope.get(label.text) or self.values.get(label.text)]):
                    symbol.fixed_because = _PUNNED
            elif len(fields) == 1:
                self._use(label.text, label.span, fields[0])

    def _inside(self, declaration: tree.Declaration, whole: Span) -> None:
        match declaration:
            case tree.Equation():
                self._term(declaration.clause, {})
            case tree.Signature() | tree.Alias():
                self._type(declaration.type)
            case tree.Data():
                for field in (field for constructor in declaration.constructors for field in constructor.arguments):
                    self._type(field)
            case tree.SignalDefinition(_, parameters, body):
                self._term(body, {k: v for p in parameters for k, v in self._local(p.text, p.span, whole).items()})
            case tree.Node():
                self._node(declaration, whole)

    def _node(self, node: tree.Node, whole: Span) -> None:
        scope: dict[str, Symbol] = {}
        for name, type_ in node.inputs:
            scope |= self._local(name.text, name.span, whole, is_listed=True)
            self._type(type_)
            if name.text == "time":
                scope["time"].fixed_because = "in RT-FRP, the input of this name gives the time"
            if scope[name.text].declaration == name.text:
                scope[name.text].declaration += f" : {one_line(type_.span)}"
        for name in node.cells:
            scope |= self._local(name.text, name.span, whole, is_listed=True)
        for line in node.lines:
            term, rest = line.term, Span(whole.source, line.span.end, whole.end)
            if line.kind is terms.LineKind.LET and isinstance(term, tree.LocalDefinition):
                scope |= self._definition(term, scope, rest, is_listed=True)
            elif line.kind is terms.LineKind.LET and isinstance(term, terms.Case):
                self._term(term.subject, scope)
                scope |= self._patterns(term.clauses[0].patterns, rest)
            else:
                self._term(term, scope)
            if line.kind is terms.LineKind.OUTPUT:
                scope |= self._local(line.name.text, line.name.span, rest, is_listed=True)
            elif line.kind is terms.LineKind.CHECK:
                check = Symbol(line.name.text, Kind.PROPERTY, self._whole(line.span), "check", self._owner)
                self._index.properties.append(check)

    def _type(self, written: tree.WrittenType) -> None:
        self._use(written.name, written.span, self._types.get(written.name))
        for argument in written.arguments:
            self._type(argument)

    def _patterns(self, patterns: Iterable[terms.Pattern], scope: Span) -> dict[str, Symbol]:
        bound: dict[str, Symbol] = {}
        for pattern in patterns:
            if isinstance(pattern, terms.Bind):
                bound |= self._local(pattern.binder.name, pattern.span, scope)
            elif isinstance(pattern, tree.Named):
                self._use(pattern.name, pattern.span, self.values.get(pattern.name))
                bound |= self._patterns(pattern.fields, scope)
            elif isinstance(pattern, tree.Labelled):
                self._use(pattern.name, pattern.span, self.values.get(pattern.name))
                bound |= self._patterns(pattern.fields, scope)
                self._labels(pattern.labels, pattern.fields, bound)
        return bound

    def _definition(self, local: tree.LocalDefinition, scope: _Scope, rest: Span, is_listed: bool) -> dict[str, Symbol]:
        firsts = {equation.name.text: equation.name for equation in reversed(local.equations)}
        start = min(part.start for part in [rest, *(n.span for n in firsts.values()), *(m.span for m in local.matches)])
        outer = (scope, self.values, self._nodes, self._index.keywords)
        means_outer = single_value(local) is not None and any(name in known for name in firsts for known in outer)
        known = rest if means_outer else Span(rest.source, start, max(_end_of(local), rest.end))
        bound = self._patterns([match.clauses[0].patterns[0] for match in local.matches], known)
        for name in reversed(firsts.values()):
            bound |= self._local(name.text, name.span, known, is_listed)
        inner = scope if means_outer else {**scope, **bound}
        for equation in local.equations:
            self._use(equation.name.text, equation.name.span, bound.get(equation.name.text))
            self._term(equation.clause, inner)
        for match in local.matches:
            self._term(match.subject, inner)
        return bound

    def _term(self, term: terms.Term, scope: _Scope) -> None:
        match term:
            case tree.Name(span, text):
                self._use(text, span, scope.get(text) or self.values.get(text) or self._nodes.get(text))
            case tree.LocalDefinition(body=body):
                self._term(body, {**scope, **self._definition(term, scope, body.span, is_listed=False)})
                return
            case tree.Record() | tree.Access():
                self._labels(term.labels, term.values, scope)
            case tree.Typed():
                self._type(term.type)
            case terms.Clause():
                scope = {**scope, **self._patterns(term.patterns, _with_body(term))}
            case terms.Mode():
                scope = {**scope, **self._patterns([term.parameter], _with_body(term))}
            case terms.LetSignal(binder=binder):
                scope = {**scope, **self._local(binder.name, binder.span, term.span)}
            case terms.Continue():
                for label in term.labels:
                    scope = {**scope, **self._local(label.name, label.span, term.span)}
            case terms.Exit(label=label):
                self._use(label.name, label.span, scope.get(label.name))
        for child in terms.children(term):
            if not (isinstance(term, tree.Record | tree.Access) and child in term.labels and child not in term.values):
                self._term(child, scope)
