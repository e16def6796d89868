"""Warns of guarded recursion that makes each step dearer than the last (Rattus, section 4.4).

The types allow it, and the heap is still dropped. These are the usual shapes, so no warning is no promise.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from lustre_py.errors import Diagnostic
from lustre_py.reactive import terms, types
from lustre_py.reactive.checking.calls import Member, referred_to
from lustre_py.reactive.terms import Binder, Definition, Term

_USE_STATE = "carry the state as a stable argument, as `scan` and `unfold` do"


class _Call(NamedTuple):
    term: Term
    callee: Member
    arguments: list[Term]


def time_leaks(group: Mapping[Member, Term]) -> Iterator[Diagnostic]:
    for member, body in group.items():
        inside = list(terms.descendants(body))
        if any(referred_to(term) in group for term in inside):
            yield from _Leaks(member, inside, group).found()


class _Leaks:
    def __init__(self, member: Member, inside: list[Term], group: Mapping[Member, Term]) -> None:
        self._member, self._inside, self._group = member, inside, group
        self._values = {term.binder: term.value for term in inside if isinstance(term, terms.Let)}
        clauses = inside[0].clauses if isinstance(inside[0], terms.Function) else []
        self._parameters = {
            binder: number
            for clause in clauses
            for number, pattern in enumerate(clause.patterns)
            for binder in terms.binders_of(pattern)
        }

    def found(self) -> Iterator[Diagnostic]:
        name = self._member.name
        for call in (call for term in self._inside if (rest := _put_off(term)) for call in self._calls(rest)):
            if any(referred_to(source) in self._group for source in self._staged(call)):
                yield _warning(f"`{name}` wraps one more `{call.callee.name}` around itself at each step", call.term)
            for number, argument in enumerate(call.arguments if call.callee is self._member else ()):
                for stage in self._calls(argument):
                    if any(self._parameter(source) == number for source in self._staged(stage)):
                        growth = f"`{name}` wraps one more `{stage.callee.name}` around its argument at each step"
                        yield _warning(growth, stage.term)
                for box in self._results(argument):
                    if isinstance(box, terms.Box) and self._holds_box(box, number):
                        yield _warning(f"`{name}` hands on a `box` that holds the one before it", box)

    def _parameter(self, term: Term) -> int | None:
        return self._parameters.get(term.binder) if isinstance(term, terms.Local) else None

    def _holds_box(self, box: Term, number: int) -> bool:
        uses = [term for term in terms.descendants(box) if isinstance(term, terms.Local)]
        return any(self._parameter(use) == number and types.head_of(use.binder.type) is types.BOX for use in uses)

    def _results(self, term: Term) -> Iterator[Term]:
        """The terms that it can take its value from, in this step or a later one."""
        pending, seen = [term], set[Term]()
        while pending:
            if (term := pending.pop()) in seen:
                continue
            seen.add(term)
            match term:
                case terms.Local(binder=binder) if binder in self._values:
                    pending.append(self._values[binder])
                case terms.If() | terms.Case():
                    pending += list(terms.children(term))[1:]
                case terms.Let() | terms.LetRecursive() | terms.Clause() | terms.Delay():
                    pending.append(term.body)
                case terms.Annotated() | terms.Advance() | terms.Progress() | terms.Primitive(name="tail"):
                    pending += terms.children(term)
                case _:
                    yield term

    def _calls(self, term: Term) -> Iterator[_Call]:
        for result in self._results(term):
            function, arguments = result, list[Term]()
            while isinstance(function, terms.Apply):
                arguments, function = [*function.arguments, *arguments], next(self._results(function.function))
            if callee := referred_to(function):
                yield _Call(function, callee, arguments)

    def _staged(self, call: _Call) -> Iterator[Term]:
        """The variables and functions whose streams reach the call's result through stages that keep running."""
        pending, seen = [call], set[Term]()
        while pending:
            call = pending.pop()
            if call.callee not in self._group and _keeps_running(call.callee):
                streams = [given for given, wanted in zip(call.arguments, _spine(call.callee)) if _is_stream(wanted)]
                feeding = [inner for stream in streams for inner in self._calls(stream) if inner.term not in seen]
                seen.update(inner.term for inner in feeding)
                yield from (inner.term for inner in feeding)
                pending += feeding


def _warning(growth: str, term: Term) -> Diagnostic:
    return Diagnostic("warning", f"a time leak: {growth}, so steps get slower and slower", term.span, _USE_STATE)


def _put_off(term: Term) -> Term | None:
    return term.body if isinstance(term, terms.Delay) else term.tail if isinstance(term, terms.Spend) else None


def _spine(function: Member) -> list[types.Type]:
    """The types of its parameters, and then that of its result."""
    found = [function.type] if function.type else []
    while found and types.head_of(found[-1]) is types.FUNCTION:
        found[-1:] = types.arguments_of(found[-1])
    return found


def _is_stream(type_: types.Type) -> bool:
    head = types.head_of(type_)
    return head is types.STREAM or (head is not None and head.recursive and types.Trait.STABLE not in head.traits)


def _keeps_running(function: Definition | Binder) -> bool:
    """Whether it gives a stream, and puts off a call as `map` does."""
    if not isinstance(function, Definition) or not any(map(_is_stream, _spine(function)[-1:])):
        return False
    reached = [function, *terms.definitions_needed(terms.descendants(function.body))]
    later = [rest for one in reached for term in terms.descendants(one.body) if (rest := _put_off(term))]
    return any(isinstance(term, terms.Apply) for rest in later for term in terms.descendants(rest))
