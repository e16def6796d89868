"""RT-FRP (Wan, Taha and Hudak), section 4: no signal reads its own present, and jumps are in tail position."""

from __future__ import annotations

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.reactive import types
from lustre_py.reactive.calculi.calculus import Calculus
from lustre_py.reactive.terms import (
    Binder,
    Continue,
    Copy,
    Label,
    LetSignal,
    Local,
    Mode,
    Previous,
    Primitive,
    Switch,
    Term,
    Until,
    binders_of,
    bound_by,
    children,
    definitions_needed,
    descendants,
)
from lustre_py.source import Span


class Present:
    """Instantaneous dependencies: the variables that a signal reads with no delay, each with one such place."""

    def __init__(self) -> None:
        self._known: dict[Term, dict[Binder, Span]] = {}

    def reads(self, signal: Term) -> dict[Binder, Span]:
        if signal not in self._known:
            found = {signal.binder: signal.span} if isinstance(signal, Local) else {}
            for part in self._parts_read(signal):
                found |= self.reads(part)
            for binder in bound_by(signal):
                found.pop(binder, None)
            self._known[signal] = found
        return self._known[signal]

    def _parts_read(self, signal: Term) -> list[Term]:
        match signal:
            case Previous():
                return [signal.initial]
            case LetSignal():
                return [signal.body, signal.signal] if signal.binder in self.reads(signal.body) else [signal.body]
            case Switch():
                return [signal.first, signal.second]
            case Until():
                return [signal.signal]
        return list(children(signal))


class RealTime(Calculus):
    name = "rtfrp"
    promise = "the signals take constant time and space at each step"
    guard = "give a signal a past with `delay`"

    def check_definition(self, body: Term) -> None:
        present = Present()
        for term in descendants(body):
            if isinstance(term, LetSignal) and (reading := present.reads(term.signal).get(term.binder)):
                name = term.binder.name
                message = f"the value of `{name}` now depends on its own value now"
                hint = f"read its past instead: `delay v {name}`"
                raise ProgramError(message, term.binder.span, hint, [("it is read here", reading)])
        _check_jumps(body, body, {})

    def check_typed(self, body: Term) -> None:
        keepers = [term for term in descendants(body) if isinstance(term, Previous | Mode)]
        text_grows = bool(keepers) and _lengthens_text(body)
        for term in keepers:
            if isinstance(term, Previous):
                self._warn_if_unbounded(term.type, text_grows, "this `delay`", term.span)
            for binder in binders_of(term.parameter) if isinstance(term, Mode) else ():
                self._warn_if_unbounded(binder.type, text_grows, f"`{binder.name}`", binder.span)

    def _warn_if_unbounded(self, kept: types.Type | None, text_grows: bool, what: str, span: Span) -> None:
        """The paper's bound is on the signals, and holds only if the values in them do not grow."""
        if kept and types.can_grow(kept, text_grows):
            message = f"{what} keeps a `{types.shown(kept)[0]}`, which can grow, so its space is not promised"
            self.warnings.append(Diagnostic("warning", message, span, "keep numbers, or data that is not recursive"))


def _lengthens_text(body: Term) -> bool:
    """Without these primitives, a text is no longer than a literal or an input allows."""
    bodies = [body, *(definition.body for definition in definitions_needed(descendants(body)))]
    used = {term.name for one in bodies for term in descendants(one) if isinstance(term, Primitive)}
    return not used.isdisjoint(("++", "joinText", "show"))


def _check_jumps(signal: Term, whole: Term, homes: dict[Label, Term]) -> None:
    """`whole` is the largest signal of which this is a tail position, and `homes` has that for each continuation."""
    in_tail: set[Term] = set()
    match signal:
        case Until():
            for exit in signal.exits:
                if homes[exit.label] is not whole:
                    message = (
                        f"the jump to `{exit.label.name}` is not in tail position, so each would nest a signal more"
                    )
                    hint = "make this `until` the whole of its continuation, and list all the events in it"
                    raise ProgramError(message, exit.span, hint)
        case Continue():
            in_tail = {*signal.modes, signal.body}
            homes |= dict.fromkeys(signal.labels, whole)
        case LetSignal() | Mode() | Copy():
            in_tail = {signal.body}
    for part in children(signal):
        _check_jumps(part, whole if part in in_tail else part, homes)
