"""Resolves RT-FRP's signals, and copies each top-level `signal` into the places that use it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from lustre_py import limits
from lustre_py.errors import ProgramError, plural
from lustre_py.reactive import terms
from lustre_py.reactive.names.datatypes import require_distinct
from lustre_py.reactive.names.expressions import Resolver
from lustre_py.reactive.names.hints import suggestion
from lustre_py.reactive.names.local import around, around_signal
from lustre_py.reactive.names.modules import Module
from lustre_py.reactive.names.nodes import NodeResolver
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.syntax.tokens import clipped
from lustre_py.reactive.terms import Apply, Binder, Label, Mode, Signal, Term
from lustre_py.source import Span

_USAGES = {"ext": "ext e", "delay": "delay v s"}


class _Place(NamedTuple):
    module: Module
    scope: dict[str, Any]
    copying: tuple[tree.SignalDefinition | tree.Node, ...]


class _Argument(NamedTuple):
    """A signal that was given for a parameter. Each use of the parameter is a copy of it."""

    term: Term
    place: _Place


class SignalResolver(Resolver):
    """`copied` counts the terms that copies have made, in the whole program."""

    def __init__(self, *arguments: Any, copied: Iterator[int]) -> None:
        super().__init__(*arguments)
        self._copying: tuple[tree.SignalDefinition | tree.Node, ...] = ()
        self._copied = copied
        self._outermost_use: Span | None = None
        self._arguments_used: set[Term] = set()

    def signal(self, term: Term) -> Term:
        self._count_copy()
        match term:
            case terms.LetSignal():
                binder = Binder(term.binder.name, term.binder.span)
                with self.within([(binder.name, binder)]):
                    return terms.LetSignal(term.span, binder, self.signal(term.signal), self.signal(term.body))
            case terms.Switch():
                return terms.Switch(
                    term.span, self.signal(term.first), self.signal(term.event), self._mode(term.second)
                )
            case terms.Until():
                signal = self.signal(term.signal)
                exits = [terms.Exit(exit.span, self.signal(exit.event), self._label(exit.label)) for exit in term.exits]
                return terms.Until(term.span, signal, exits)
            case terms.Continue():
                labels = [Label(label.name, label.span) for label in term.labels]
                require_distinct((tree.Name(label.span, label.name) for label in labels), "the continuation")
                with self.within((label.name, label) for label in labels):
                    modes = [self._mode(mode) for mode in term.modes]
                    return terms.Continue(term.span, labels, modes, self.signal(term.body))
            case tree.LocalDefinition(is_where=True):
                bindings = self.bindings(term)
                with self.within((binder.name, binder) for binding in bindings for binder in binding.binders):
                    body = self.signal(term.body)
                return (around_signal if isinstance(body, Signal) else around)(bindings, body)
            case tree.Name():
                return self._named(term, [], term.span) or self.term(term)
            case Apply(function=tree.Name() as name):
                return self._named(name, term.arguments, term.span) or self.term(term)
        return self.term(term)

    def term(self, term: Term) -> Term:
        self._count_copy()
        if isinstance(term, Signal):
            raise _misplaced(term.span)
        return super().term(term)

    def call(self, name: tree.Name, written: list[Term], span: Span) -> Term:
        meaning = self.scope.get(name.text)
        if isinstance(meaning, Label):
            raise ProgramError(
                f"`{name.text}` is a continuation", span, f"jump to it: `s until {{ e => {name.text} }}`"
            )
        if isinstance(meaning, _Argument):
            if isinstance(plain := self._given(meaning), Signal):
                raise _misplaced(meaning.term.span, f", as the parameter `{name.text}` does")
            return self.applied(plain, written, span)
        if name.text == "time" and self.clock and not meaning and not self.module.declaring("time"):
            return self.applied(terms.Local(name.span, self.clock), written, span)
        if self._named(name, written, span):
            raise _misplaced(span)
        return super().call(name, written, span)

    def _named(self, name: tree.Name, written: list[Term], span: Span) -> Term | None:
        """None if the name is that of a plain value."""
        text = name.text
        if text in self.scope:
            meaning = self.scope[text]
            return self._given(meaning) if isinstance(meaning, _Argument) and not written else None
        if node := self.called_node(name):
            return self._copy_of_node(node, written, span)
        if module := self.module.declaring(text):
            return self._copy(module, module.signals[text], written, span) if text in module.signals else None
        if text not in _USAGES:
            return None
        if len(written) != _USAGES[text].count(" "):
            hint = f"write `{_USAGES[text]}`, with parentheses around each operand that is more than a name"
            raise ProgramError(f"`{text}` cannot take {plural(len(written), 'operand')}", span, hint)
        plain = self.term(written[0])
        return plain if text == "ext" else terms.Previous(span, plain, self.signal(written[1]))

    def _copy(self, module: Module, definition: tree.SignalDefinition, written: list[Term], span: Span) -> Term:
        name, parameters = definition.name.text, definition.parameters
        if any(definition is other for other in self._copying):
            hint = "read a signal's past with `let signal`, and repeat with `switch` or `let continue`"
            raise ProgramError(f"the signal `{name}` uses itself, but each use is a copy", span, hint)
        if len(written) != len(parameters):
            raise ProgramError(f"`{name}` takes {plural(len(parameters), 'signal')}, not {len(written)}", span)
        here = _Place(self.module, dict(self.scope) if written else {}, self._copying)
        scope = {parameter.text: _Argument(argument, here) for parameter, argument in zip(parameters, written)}
        outer, self._outermost_use = self._outermost_use, self._outermost_use or span
        with self._at(_Place(module, scope, (*self._copying, definition))):
            body = self.signal(definition.body)
        for argument in written:
            if argument not in self._arguments_used:  # nothing runs it, but its names must exist
                self.signal(argument)
        self._outermost_use = outer
        return terms.Copy(span, name, body)

    def _copy_of_node(self, node: tree.Node, written: list[Term], span: Span) -> Term:
        name, is_unit = node.name.text, [term.span.text for term in written] == ["()"]
        if any(node is other for other in self._copying):
            raise ProgramError(f"the node `{name}` calls itself, but each call is a copy", span)
        if len(written) != len(node.inputs) and (node.inputs or not is_unit):
            raise ProgramError(f"`{name}` takes {plural(len(node.inputs), 'signal')}, not {len(written)}", span)
        arguments, clock = [self.signal(argument) for argument in written], self.clock
        outer, self._outermost_use = self._outermost_use, self._outermost_use or span
        with self._at(_Place(self.module, {}, (*self._copying, node))):
            body = NodeResolver(self, node).as_signal(arguments)
        self._outermost_use, self.clock = outer, clock
        return terms.Copy(span, name, body)

    def _given(self, argument: _Argument) -> Term:
        self._arguments_used.add(argument.term)
        with self._at(argument.place._replace(scope=dict(argument.place.scope))):
            return self.signal(argument.term)

    @contextmanager
    def _at(self, place: _Place) -> Iterator[None]:
        before = self.module, self.scope, self._copying
        self.module, self.scope, self._copying = place
        yield
        self.module, self.scope, self._copying = before

    def _count_copy(self) -> None:
        if self._outermost_use and next(self._copied) > limits.SIGNAL_TERMS:
            message = f"the signals unroll to more than {limits.SIGNAL_TERMS:,} terms"
            raise ProgramError(message, self._outermost_use, "each use is a copy; share one with `let signal`")

    def _mode(self, mode: Mode) -> Mode:
        (parameter,) = self.patterns([mode.parameter])
        with self.within((binder.name, binder) for binder in terms.binders_of(parameter)):
            return Mode(mode.span, mode.name, parameter, self.signal(mode.body))

    def _label(self, written: Label) -> Label:
        if isinstance(found := self.scope.get(written.name), Label):
            return found
        known = [name for name, meaning in self.scope.items() if isinstance(meaning, Label)]
        hint = suggestion(written.name, known) or "define it: `let continue { k x = ... } in ...`"
        raise ProgramError(f"`{clipped(written.name)}` is not a continuation", written.span, hint)


def _misplaced(span: Span, how: str = "") -> ProgramError:
    hint = "name its value first: `let signal x = ... in ext (... x ...)`"
    return ProgramError(f"a signal cannot stand inside a plain expression{how}", span, hint)
