"""Resolves a node: to be run, or as what a call of it stands for, which leaves out its `check`s and `assume`s."""

from __future__ import annotations

from lustre_py.errors import ProgramError
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi.calculus import Calculus
from lustre_py.reactive.depth import too_deep_at
from lustre_py.reactive.names.datatypes import require_distinct
from lustre_py.reactive.names.expressions import Resolver, single_value
from lustre_py.reactive.names.local import Binding, around, around_signal, named
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.terms import Binder, Case, Clause, Line, LineKind, Local, Node, Pattern, Port, Term

_FLOWS = (LineKind.LET, LineKind.OUTPUT)
_WAYS_TO_FLOW = {
    "rattus": ": `const v` makes one of a fixed value",
    "rizzo": ": `const v` makes one of a fixed value or a widget, and `v :: mkSig (wait c)` of a channel",
}


class NodeResolver:
    def __init__(self, resolver: Resolver, written: tree.Node) -> None:
        self._resolver, self._written = resolver, written
        _check_names(written, resolver.calculus)
        self._inputs = [self._input(name, type_) for name, type_ in written.inputs]
        self._cells = [Binder(name.text, name.span, types.CELL()) for name in written.cells]
        resolver.scope = {binder.name: binder for binder in [*(port.binder for port in self._inputs), *self._cells]}
        self._clock = None if resolver.calculus.stream else self._start_clock()
        self._lines: list[Line] = []

    def node(self) -> Node:
        name, bindings = self._written.name, self._bindings(self._written.lines)
        body = around(bindings, terms.Results(name.span, [line.binder for line in self._lines]))
        return Node(name.text, name.span, self._inputs, body, self._lines, self._cells, self._clock)

    def as_function(self) -> Term:
        """It takes the inputs, or `()` if there is none, and then the cells. In `ratt` it is boxed."""
        name, body = self._written.name, around(*self._flows())
        patterns = [_typed(port.binder) for port in self._inputs] or [_together(name, [])]
        patterns += [_together(name, [_typed(cell) for cell in self._cells])] if self._cells else []
        function = terms.Function(name.span, [Clause(name.span, patterns, body)], name.text)
        return terms.Box(name.span, function) if self._resolver.calculus.name == "ratt" else function

    def as_signal(self, arguments: list[Term]) -> Term:
        """In RT-FRP, where each input and each line becomes a `let signal`."""
        bindings, body = self._flows()
        body = around_signal([binding._replace(value=_bare(binding.value)) for binding in bindings], body)
        for port, argument in reversed(list(zip(self._inputs, arguments))):
            span, raw = argument.span, Binder("", argument.span)
            checked = terms.Annotated(span, Local(span, raw), port.type)
            body = terms.LetSignal(span, raw, argument, terms.LetSignal(span, port.binder, checked, body))
        return body

    def _flows(self) -> tuple[list[Binding], Term]:
        """The lines that are no claims, and the output, or a tuple of them."""
        span = self._written.name.span
        bindings = self._bindings([line for line in self._written.lines if line.kind in _FLOWS])
        outputs: list[Term] = [Local(span, line.binder) for line in self._lines if line.kind == LineKind.OUTPUT]
        return bindings, outputs[0] if len(outputs) == 1 else terms.tuple_of(span, outputs)

    def _bindings(self, lines: list[tree.Line]) -> list[Binding]:
        bindings = []
        for line in lines:
            with too_deep_at(line.span):
                bindings += self._line(line)
        return bindings

    def _input(self, name: tree.Name, written: tree.WrittenType) -> Port:
        value, stream = self._resolver.module.types.type(written, {}, closed=True), self._resolver.calculus.stream
        carrier = types.CHANNEL if stream is types.SIGNAL else stream
        return Port(Binder(name.text, name.span, carrier(value) if carrier else value), value)

    def _start_clock(self) -> Binder | None:
        """A called node with no input `time` keeps that of its caller."""
        given = next((port for port in self._inputs if port.binder.name == "time"), None)
        if given and types.head_of(given.type) is not types.REAL:
            raise ProgramError("the input `time` is what `time` means, so it must be a `Real`", given.binder.span)
        own = self._resolver.clock or Binder("time", self._written.name.span, types.REAL())
        self._resolver.clock = given.binder if given else own
        return None if given else own

    def _line(self, line: tree.Line) -> list[Binding]:
        """Brings the line's names into scope."""
        resolver, written = self._resolver, line.term
        if line.kind != LineKind.LET:
            bindings = [named(Binder(line.name.text, line.name.span), self._flow(line))]
        elif isinstance(written, Case):
            subject = resolver.signal(written.subject)
            bindings = [Binding(resolver.patterns(written.clauses[0].patterns)[0], subject)]
        else:
            assert isinstance(written, tree.LocalDefinition)
            if not resolver.calculus.stream and (value := single_value(written)):
                name = written.equations[0].name
                bindings = [named(Binder(name.text, name.span), resolver.signal(value))]
            else:
                bindings = resolver.bindings(written)
        for binding in bindings:
            for binder in binding.binders:
                self._declare(line, binder)
        return bindings

    def _declare(self, line: tree.Line, binder: Binder) -> None:
        self._lines.append(Line(line.kind, binder, line.span))
        if line.kind in _FLOWS:
            self._resolver.scope[binder.name] = binder

    def _flow(self, line: tree.Line) -> Term:
        stream, value = self._resolver.calculus.stream, self._resolver.signal(line.term)
        each: types.Type = types.Variable(types.GENERIC) if line.kind == LineKind.OUTPUT else types.BOOL()
        expected = stream(each) if stream else each
        kind = terms.Claim if stream and line.kind != LineKind.OUTPUT else terms.Annotated
        hint = f"`{line.kind}` takes a `{types.shown(expected)[0]}`"
        if line.kind == LineKind.OUTPUT:
            hint += _WAYS_TO_FLOW.get(self._resolver.calculus.name, "")
        return kind(value.span, value, expected, hint)


def _bare(line: Term) -> Term:
    """Without the annotation of an `output`, which has help, and may not stand around a signal."""
    return line.term if isinstance(line, terms.Annotated) and line.help else line


def _typed(binder: Binder) -> Pattern:
    assert binder.type
    return terms.TypedBind(binder.span, binder, binder.type)


def _together(node: tree.Name, parts: list[Pattern]) -> Pattern:
    return (
        parts[0]
        if len(parts) == 1
        else terms.Destructure(node.span, types.tuple_head(len(parts)).constructors[0], parts)
    )


def _check_names(node: tree.Node, calculus: Calculus) -> None:
    if node.cells and types.CELL not in calculus.heads:
        raise ProgramError("`cells` belongs to `calculus bounded`", node.cells[0].span, "a file's first line chooses")
    outputs = [line.name for line in node.lines if line.kind == LineKind.OUTPUT]
    require_distinct([*(name for name, _ in node.inputs), *node.cells, *outputs], "the name")
    require_distinct((line.name for line in node.lines if line.kind == LineKind.CHECK), "the check")
