"""Indexes a Lustre program, from the tables of the front end's own resolver."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections import defaultdict
from functools import partial
from itertools import zip_longest

from lustre_py.comments import code_of, one_line
from lustre_py.lsp.checking.checker import Locator
from lustre_py.lsp.checking.pipeline import IncrementalPipeline
from lustre_py.lsp.files import Place
from lustre_py.lsp.symbols import lustre_types as spelling
from lustre_py.lsp.symbols.index import Index, Kind, Symbol
from lustre_py.lustre.forms import Form, walk
from lustre_py.lustre.names.outline import Named
from lustre_py.lustre.names.scopes import EnumMember, ImportedMode, IndexVariable, Missing, Space
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.lexer import RESERVED
from lustre_py.source import Span

_WORD = re.compile(r"[A-Za-z_~][\w~!']*")
_QUALIFIED = re.compile(r"[(\s.]*(?:::)?((?:\w+(?:::|\.))*)")
_LISTING_ANNOTATION = re.compile(r"% ?(?:IVC|REALIZABLE)\b([\w\s,~!.]*)")
_PROVIDES = re.compile(r"\bprovides\b(.*?)\bbody\b", re.DOTALL)
_BRACKET_OR_NAME = re.compile(rf"([({{]|<<)|([)}}]|>>)|(?<![\w.])(?:(\w+)::)?({_WORD.pattern})")
_REST_OF_GROUP = re.compile(r"(?:\s*,\s*\w+)*\s*:(?!:)")
_DECLARED_IN_HOLE = re.compile(r"((?>(?:\w+\s*,\s*)*)\w++)\s*:\s*([\w^]+)")
_ARM_IN_HOLE = re.compile(r"(?:\||\bwith\b)([\w\s(),]*+):(?=([^|]*))")
_NEXT_DECLARATION = re.compile(
    r"(?:\b(?:node|function|fun|rec|lemma|const|type|datatype|contract|package|model|val|extern|imported)\s*)+\Z"
)
_KEYWORDS = [
    *("assume", "automaton", "check", "current", "datatype", "decreases", "fby", "guarantee", "include", "last"),
    *("lemma", "match", "merge", "when", *RESERVED),
]
_KINDS = {tree.StaticKind.CONSTANT: Kind.CONSTANT, tree.StaticKind.TYPE: Kind.TYPE, tree.StaticKind.NODE: Kind.NODE}


def lustre_index(pipeline: IncrementalPipeline | None, texts: dict[str, str]) -> Index:
    index = Index(texts)
    index.keywords = _KEYWORDS
    if pipeline:
        _Indexer(pipeline, index).run()
    return index


class _Indexer:
    def __init__(self, pipeline: IncrementalPipeline, index: Index) -> None:
        self._pipeline, self._index, self._locate = pipeline, index, Locator(index.texts)
        self._symbols: dict[Form, Symbol] = {}
        # Scopes do not resolve fields, states, qualifiers, or the members that only an expected type gives.
        self._by_name: dict[tuple[Kind, str], list[Symbol]] = defaultdict(list)
        self._starts: dict[str, list[int]] = defaultdict(list)

    def run(self) -> None:
        homes, parsed = self._pipeline.outline.homes, self._pipeline.parsed
        declarations = [d for d in homes if isinstance(d, Named) and self._locate(d.span)]
        for declaration in [*declarations, *parsed.declarations]:
            if place := self._locate(declaration.span):
                self._starts[place.path].append(place.start)
        for starts in self._starts.values():
            starts.sort()
        forms: dict[Named, list[Form]] = {
            d: [d] if isinstance(d, tree.Package) else list(walk(d)) for d in declarations
        }
        for declaration, parts in forms.items():
            self._declarations(declaration, parts)
        for package in declarations:
            if isinstance(package, tree.Package):
                self._members(package)
        for declaration, parts in forms.items():
            self._uses(declaration, parts)
        for hole in [*parsed.declarations, *(form for parts in forms.values() for form in parts)]:
            if isinstance(hole, tree.Hole):
                self._guess(hole)

    # Places

    def _place(self, span: Span, name: str, qualified: bool = False) -> Place | None:
        """Where the name at the start of a span is. None for a name that a pass generated."""
        whole, name = self._locate(span), name.rpartition("::")[2]
        if whole is None:
            return None
        text, start = span.source.text[span.start : span.end], 0
        if text != name:
            start = found.end() if qualified and (found := _QUALIFIED.match(text)) else 0
            if not re.match(re.escape(name) + r"(?![\w'])", text[start:]):
                return None
        return Place(whole.path, whole.start + start, whole.start + start + len(name))

    def _first_word(self, span: Span, name: str) -> Span:
        found = (word for word in _WORD.finditer(span.source.text, span.start, span.end) if word[0] == name)
        return next((Span(span.source, *word.span()) for word in found), span)

    def _extent(self, name: Place) -> Place:
        """From its keyword to the last code before the next declaration."""
        code, starts = code_of(name.path, self._index.texts[name.path]), self._starts[name.path]

        def with_keywords(offset: int) -> int:
            found = _NEXT_DECLARATION.search(code, max(offset - 40, 0), offset)
            return found.start() if found else offset

        following = bisect_right(starts, name.start)
        end = with_keywords(starts[following]) if following < len(starts) else len(code)
        return Place(
            name.path, with_keywords(name.start), max(name.start + len(code[name.start : end].rstrip()), name.end)
        )

    # Declarations

    def _declare(
        self, form: Form, name: str, span: Span, kind: Kind, text: str, owner: Symbol | None = None
    ) -> Symbol | None:
        if not (place := self._place(span, name)):
            return None
        is_local = owner is not None and owner.kind is not Kind.TYPE
        symbol = Symbol(name, kind, place, text, owner, owner.extent if owner and is_local else None)
        self._symbols[form] = symbol = self._index.declare(symbol)
        if symbol not in self._by_name[kind, name]:
            self._by_name[kind, name].append(symbol)
        return symbol

    def _declarations(self, top: Named, parts: list[Form]) -> None:
        if not (owner := self._top_level(top)):
            return
        owner.extent, owner.qualifier = self._extent(owner.place), self._pipeline.outline.homes[top].prefix
        node = top if isinstance(top, tree.Node) else None
        for form in parts[1:]:
            if isinstance(form, tree.Match):
                self._arms(form, top, owner)
            elif form not in self._symbols:
                self._inner(form, owner, node)
        for claim in tree.stated_properties(node) if node else ():
            if place := self._locate(claim.span):
                name = claim.name or claim.condition.span.text
                self._index.properties.append(Symbol(name, Kind.PROPERTY, place, str(claim.kind), owner))

    def _top_level(self, top: Named) -> Symbol | None:
        declare = partial(self._declare, top, top.name, top.span)
        if isinstance(top, tree.Package):
            return declare(Kind.PACKAGE, f"{'package' if top.needs is None else 'model'} {top.name}")
        if isinstance(top, tree.TypeDeclaration):
            return declare(Kind.TYPE, spelling.type_text(top))
        if isinstance(top, tree.Constant):
            if symbol := declare(Kind.CONSTANT, spelling.constant_text(top)):
                symbol.inferred = partial(spelling.inferred_constant, self._pipeline, top, None)
        elif symbol := declare(Kind[top.kind.name], spelling.node_text(top)):
            symbol.parameters = tuple(map(spelling.variable_text, top.inputs))
            if top.body is None and not top.alias and top.kind is not tree.NodeKind.CONTRACT:
                symbol.fixed_because = "it is imported, and its name is what ties it to its code"
        return symbol

    def _inner(self, form: Form, owner: Symbol, node: tree.Node | None) -> None:
        match form:
            case tree.RecordOf(fields):
                self._fields(fields, owner)
            case tree.Constructor(constructor, fields):
                text = spelling.constructor_text(form, owner.name)
                if symbol := self._declare(constructor, constructor.name, constructor.span, Kind.MEMBER, text, owner):
                    symbol.qualifier, symbol.parameters = (
                        owner.qualifier,
                        tuple(map(spelling.variable_text, fields)) or None,
                    )
                self._fields(fields, owner)
            case tree.EnumOf(members):
                for member in members:
                    text = f"{member.name}: {owner.name if owner.kind is Kind.TYPE else one_line(form.span)}"
                    if symbol := self._declare(member, member.name, member.span, Kind.MEMBER, text, owner):
                        symbol.qualifier, symbol.scope = owner.qualifier, None
            case tree.Quantifier(_, variables):
                for bound in variables:
                    self._bound(bound, bound.name, bound.span, spelling.variable_text(bound), owner, form.span)
            case tree.RefinementOf(name, base):
                self._bound(
                    form, name, self._first_word(form.span, name), f"{name}: {one_line(base.span)}", owner, form.span
                )
            case tree.Variable(name):
                symbol = self._declare(form, name, form.span, Kind.VARIABLE, spelling.variable_text(form), owner)
                if symbol and node:
                    symbol.inferred = partial(spelling.inferred_variable, self._pipeline, form, node)
            case tree.Constant(name):
                if symbol := self._declare(form, name, form.span, Kind.CONSTANT, spelling.constant_text(form), owner):
                    symbol.inferred = partial(spelling.inferred_constant, self._pipeline, form, node)
            case tree.StaticParameter(kind, name):
                if symbol := self._declare(form, name, form.span, _KINDS[kind], spelling.parameter_text(form), owner):
                    symbol.scope = owner.extent
            case tree.Mode(name):
                if symbol := self._declare(form, name, form.span, Kind.MEMBER, f"mode {name}", owner):
                    symbol.scope = None if owner.kind is Kind.CONTRACT else symbol.scope
            case tree.State(name):
                self._declare(form, name.name, name.span, Kind.MEMBER, f"state {name.name}", owner)
            case tree.Automaton(str(name)):
                self._declare(form, name, self._first_word(form.span, name), Kind.VARIABLE, f"automaton {name}", owner)

    def _fields(self, fields: list[tree.Variable], owner: Symbol) -> None:
        for field in fields:
            if symbol := self._declare(field, field.name, field.span, Kind.FIELD, spelling.variable_text(field), owner):
                symbol.scope = None

    def _arms(self, match: tree.Match, top: Named, owner: Symbol) -> None:
        """Only the resolver can tell a pattern's variables from constructors."""
        meanings = self._pipeline.specialiser.resolution(top).values
        for whole, value in match.arms:
            scope = Span(whole.span.source, whole.span.start, value.span.end)
            pending: list[tuple[tree.Pattern, tree.Variable | None]] = [(whole, None)]
            for pattern, field in pending:  # grows
                name, meaning = pattern.name, meanings.get(pattern.name)
                if meaning is pattern and name.name != "_":
                    text = f"{name.name}: {spelling.written_type(field.type, field.name)}" if field else name.name
                    self._bound(pattern, name.name, name.span, text, owner, scope)
                    if (symbol := self._symbols.get(pattern)) and isinstance(top, tree.Node):
                        symbol.inferred = partial(spelling.inferred_pattern, self._pipeline, pattern, top, text)
                declared = meaning.fields if isinstance(meaning, EnumMember) else []
                pending += zip_longest(pattern.fields, declared[: len(pattern.fields)])

    def _bound(self, form: Form, name: str, span: Span, text: str, owner: Symbol, scope: Span) -> None:
        is_new = self._place(span, name) not in self._index.symbols  # `x: int | x > 0` declares one `x`
        if (symbol := self._declare(form, name, span, Kind.VARIABLE, text, owner)) and is_new:
            symbol.scope, symbol.is_listed = self._locate(scope), False

    def _members(self, package: tree.Package) -> None:
        if not (symbol := self._symbols.get(package)) or not symbol.extent:
            return
        for need in package.needs or ():
            self._inner(need, symbol, None)
            if found := self._symbols.get(need):
                found.fixed_because = "the instances of its model name it"
        for member in filter(None, map(self._symbols.get, package.declarations)):
            if member.place.path != symbol.place.path:  # the package includes it
                continue
            member.owner = symbol
            symbol.extent = Place(symbol.place.path, symbol.extent.start, (member.extent or member.place).end)

    def _guess(self, hole: tree.Hole) -> None:
        """The variables of a node or a `match` that does not parse, for completion."""
        if not (whole := self._locate(hole.span)):
            return
        code = code_of(whole.path, self._index.texts[whole.path])
        end = len(code) - len(code[whole.end :].lstrip())

        def declare(names: tuple[int, int], type_: str, scope: tuple[int, int]) -> None:
            for word in _WORD.finditer(code, *names):
                if word[0] != "_" and not self._by_name[Kind.MEMBER, word[0]]:
                    place, known = Place(whole.path, *word.span()), Place(whole.path, *scope)
                    text = f"{word[0]}: {type_}" if type_ else word[0]
                    self._index.declare(Symbol(word[0], Kind.VARIABLE, place, text, scope=known, is_listed=False))

        if (match := code.find("match", whole.start, end)) >= 0:
            for arm in _ARM_IN_HOLE.finditer(code, match, end):
                declare(arm.span(1), "", (arm.start(), arm.end(2)))
        if hole in self._pipeline.parsed.declarations:
            for group in _DECLARED_IN_HOLE.finditer(code, whole.start, whole.end):
                declare(group.span(1), group[2], (whole.start, end))

    # Uses

    def _use(self, span: Span, name: str, symbols: list[Symbol], qualified: bool = True) -> None:
        if not (place := self._place(span, name, qualified) or self._place(span, name)):
            return
        for symbol in symbols:
            self._index.use(place, symbol)
        whole = self._locate(span)
        assert whole
        for word in _WORD.finditer(self._index.texts[place.path], whole.start, place.start) if "::" in name else ():
            for outer in self._by_name[Kind.CONTRACT if name[0] == ":" else Kind.PACKAGE, word[0]]:
                self._index.use(Place(place.path, *word.span()), outer)

    def _meant(self, meaning: Form, owner: Symbol | None, at: Span) -> list[Symbol]:
        forms: list[Form | None] = [meaning]
        match meaning:
            case EnumMember(declaration, position):
                forms = [tree.members_of(declaration)[position]]
            case ImportedMode(_, mode):
                forms = [mode]
            case IndexVariable(name, hidden):
                if owner and name not in self._symbols:
                    self._bound(name, name.name, name.span, f"{name.name}: int", owner, name.span)
                if name in self._symbols:
                    self._symbols[name].yields_to_globals = True
                forms = [name, hidden]
            case Missing(Space.VALUE, name):
                return self._members_named(name, at)
        return [self._symbols[form] for form in forms if form in self._symbols]

    def _members_named(self, name: str, at: Span) -> list[Symbol]:
        place = self._locate(at)
        members = [s for s in self._by_name[Kind.MEMBER, name] if not s.declaration.startswith("mode ")]
        return [s for s in members if place and (not s.scope or s.scope.holds(place.path, place.start))]

    def _uses(self, top: Named, parts: list[Form]) -> None:
        owner = self._symbols.get(top)
        if isinstance(top, tree.Package):
            if model := top.instance_of:
                self._use(model.span, model.name, self._by_name[Kind.PACKAGE, model.name])
            elif top.provides is not None and owner:
                self._provided(top, owner.place)
            return
        names = self._pipeline.specialiser.resolution(top)
        for use, meaning in [*names.values.items(), *names.types.items(), *names.nodes.items()]:
            if isinstance(use, tree.Name | tree.Target | tree.Reference):
                self._use(use.span, use.name, self._meant(meaning, owner, use.span), not isinstance(use, tree.Target))
        for form in parts:
            match form:
                case tree.Field(name):
                    self._use(form.span, name, self._by_name[Kind.FIELD, name])
                case tree.RecordLiteral(record, fields):
                    of_type = self._meant(names.types.get(record, record), owner, record.span)
                    for field, _ in fields:
                        named = self._by_name[Kind.FIELD, field.name]
                        self._use(field.span, field.name, [s for s in named if s.owner in of_type] or named)
                case tree.Automaton(_, initial, states):
                    for step in [*initial, *(step for state in states for step in state.strong + state.weak)]:
                        entered = [self._symbols.get(state) for state in states if state.name.name == step.target.name]
                        self._use(step.target.span, step.target.name, list(filter(None, entered)))
                case tree.Equation(targets):
                    self._defines(form.span, [names.values.get(target, target) for target in targets])
                case tree.Ghost(variables):
                    self._defines(form.span, list(variables))
        if isinstance(top, tree.Node) and owner and owner.extent:
            self._annotations(top, owner.extent)

    def _provided(self, package: tree.Package, name: Place) -> None:
        """The tree keeps no places of a `provides` list. Its parameters and fields declare nothing."""
        code = code_of(name.path, self._index.texts[name.path])
        if not (listed := _PROVIDES.search(code, name.end)):
            return
        own = set(map(self._symbols.get, [*package.declarations, *(package.needs or ())])) - {None}
        depth = 0
        for word in _BRACKET_OR_NAME.finditer(code, *listed.span(1)):
            depth += bool(word[1]) - bool(word[2])
            if not word[4] or (depth and _REST_OF_GROUP.match(code, word.end())):
                continue
            kinds = (Kind.NODE, Kind.FUNCTION, Kind.TYPE, Kind.CONSTANT, Kind.MEMBER)
            named = [s for kind in kinds for s in self._by_name[kind, word[4]] if s in own or not s.scope]
            inside = [s for s in named if not word[3] and (s in own or s.owner in own)]
            for symbol in inside or [s for s in named if s.qualifier + s.name == word[0]]:
                self._index.use(Place(name.path, *word.span(4)), symbol)
            for outer in self._by_name[Kind.PACKAGE, word[3]] if word[3] else ():
                self._index.use(Place(name.path, *word.span(3)), outer)

    def _defines(self, statement: Span, variables: list[Form]) -> None:
        for symbol in filter(None, map(self._symbols.get, variables)):
            if place := self._locate(statement):
                self._index.equations.setdefault(symbol.place, []).append(place)

    def _annotations(self, node: tree.Node, extent: Place) -> None:
        """`--%IVC` and `--%REALIZABLE` name flows, but are no part of the tree."""
        code = code_of(extent.path, self._index.texts[extent.path])
        for listed in _LISTING_ANNOTATION.finditer(code, extent.start, extent.end):
            flows = {flow.name: self._symbols.get(flow) for flow in (*node.inputs, *node.outputs, *node.variables)}
            for word in _WORD.finditer(code, *listed.span(1)):
                if code[word.start() - 1] != "." and (symbol := flows.get(word[0])):
                    self._index.use(Place(extent.path, *word.span()), symbol)
