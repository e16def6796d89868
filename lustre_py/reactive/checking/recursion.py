"""Termination of each step: every cycle of calls is guarded by a tick, or shrinks a finite datum.

The second is the size-change principle of Lee, Jones and Ben-Amram.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi.calculus import Calculus
from lustre_py.reactive.terms import Binder, Definition, Pattern, Term
from lustre_py.source import Span

Member = Definition | Binder
Position = tuple[int, ...]  # of a parameter, and then within its tuples


class Part(NamedTuple):
    of: Position
    smaller: bool


class Call(NamedTuple):
    caller: Member
    callee: Member
    passes: frozenset[tuple[Part, Position]]


def check_recursion(group: Mapping[Member, Term], calculus: Calculus) -> None:
    calls: dict[Call, Span] = {}
    for member, body in group.items():
        for call, span in _Calls(member, group, calculus).in_definition(body):
            calls.setdefault(call, span)
    by_caller: dict[Member, list[Call]] = {member: [] for member in group}
    for call in calls:
        by_caller[call.caller].append(call)
    chains = list(calls)
    for chain in chains:  # which grows until every sequence of calls is summed up in it
        if chain.caller is chain.callee and _then(chain, chain) == chain and not _shrinks(chain):
            hint = f"{calculus.guard}, or make it on a smaller part of a finite datum, such as the rest of a list"
            message = f"`{chain.caller.name}` can call itself for ever within one step"
            raise ProgramError(message, calls[chain], hint)
        for longer in (_then(chain, call) for call in by_caller[chain.callee]):
            if longer not in calls:
                calls[longer] = calls[chain]
                chains.append(longer)
        if len(chains) > limits.CALL_CHAINS:
            raise ProgramError("this recursion is too intricate to check", calls[chain], calculus.guard)


def check_local_recursion(body: Term, calculus: Calculus) -> None:
    """Checks that local functions terminate. Each check covers those inside, so nesting is limited."""
    pending, found = [(body, 0)], list[terms.LetRecursive]()
    while pending:
        term, depth = pending.pop()
        if not isinstance(term, terms.LetRecursive):
            pending += [(child, depth) for child in terms.children(term)][::-1]
        elif depth < limits.LOCAL_RECURSION_DEPTH:
            found.append(term)
            pending += [(term.body, depth), (term.function, depth + 1)]
        else:
            message = f"local recursive functions are nested more than {limits.LOCAL_RECURSION_DEPTH} deep"
            raise ProgramError(message, term.span, "define some at the top level")
    for local in found:
        check_recursion({local.binder: local.function}, calculus)


def _then(first: Call, second: Call) -> Call:
    passes = {
        (Part(source.of, source.smaller or middle.smaller), target)
        for source, position in first.passes
        for middle, target in second.passes
        if middle.of == position
    }
    return Call(first.caller, second.callee, frozenset(passes))


def _shrinks(chain: Call) -> bool:
    return any(part.smaller and part.of == position for part, position in chain.passes)


class _Calls:
    """Finds the calls of one member to its group that no tick guards."""

    def __init__(self, caller: Member, group: Mapping[Member, Term], calculus: Calculus) -> None:
        self._caller, self._group, self._calculus = caller, group, calculus
        self._parts: dict[object, Part] = {}  # by variable, or by a constructor and the variables for its fields

    def in_definition(self, body: Term) -> Iterator[tuple[Call, Span]]:
        for clause in body.clauses if isinstance(body, terms.Function) else ():
            for number, pattern in enumerate(clause.patterns):
                self._note(pattern, Part((number,), False))
        pending = [(body, 0)]
        while pending:
            term, ticks = pending.pop()
            function, arguments = (term.function, term.arguments) if isinstance(term, terms.Apply) else (term, [])
            if (callee := _referred_to(function)) in self._group and callee:
                if ticks <= 0 or not self._calculus.ticks_guard_recursion:
                    yield Call(self._caller, callee, frozenset(self._passed(arguments, ()))), term.span
                pending += [(argument, ticks) for argument in reversed(arguments)]
                continue
            self._learn_from(term)
            pending += [(child, self._ticks_in(term, child, ticks)) for child in terms.children(term)][::-1]

    def _ticks_in(self, term: Term, child: Term, ticks: int) -> int:
        if isinstance(term, terms.Delay | terms.Next) or (isinstance(term, terms.Spend) and child is term.tail):
            return ticks + 1
        if isinstance(term, terms.Advance | terms.Progress):
            return ticks - 1
        is_local_recursion = isinstance(term, terms.LetRecursive) and child is term.function
        sees_no_tick = isinstance(term, terms.Box) or (is_local_recursion and self._calculus.stream is types.STREAM)
        return 0 if sees_no_tick else ticks

    def _learn_from(self, term: Term) -> None:
        if isinstance(term, terms.Case):
            for clause in term.clauses:
                self._match(clause.patterns[0], term.subject)
        elif isinstance(term, terms.Let) and (part := self._part(term.value)):
            self._parts[term.binder] = part

    def _match(self, pattern: Pattern, subject: Term) -> None:
        if part := self._part(subject):
            self._note(pattern, part)
        elif isinstance(pattern, terms.Destructure) and _is_tuple(subject):
            for field, item in zip(pattern.fields, terms.children(subject)):
                self._match(field, item)

    def _note(self, pattern: Pattern, part: Part) -> None:
        if isinstance(pattern, terms.Bind):
            self._parts[pattern.binder] = part
        elif isinstance(pattern, terms.Destructure):
            whole_tuple = pattern.constructor.head.is_tuple and not part.smaller
            for number, field in enumerate(pattern.fields):
                self._note(field, Part((*part.of, number), False) if whole_tuple else Part(part.of, True))
            binders = [field.binder for field in pattern.fields if isinstance(field, terms.Bind)]
            if binders and len(binders) == len(pattern.fields):
                self._parts[pattern.constructor, *binders] = part

    def _part(self, term: Term) -> Part | None:
        if isinstance(term, terms.Annotated):
            return self._part(term.term)
        if isinstance(term, terms.Construct):
            return self._parts.get((term.constructor, *map(_referred_to, term.fields)))
        return self._parts.get(_referred_to(term))

    def _passed(self, arguments: list[Term], within: Position) -> Iterator[tuple[Part, Position]]:
        for number, argument in enumerate(arguments):
            if part := self._part(argument):
                yield part, (*within, number)
            if _is_tuple(argument):
                yield from self._passed(list(terms.children(argument)), (*within, number))


def _referred_to(term: Term) -> Member | None:
    if isinstance(term, terms.Global):
        return term.definition
    return term.binder if isinstance(term, terms.Local) else None


def _is_tuple(term: Term) -> bool:
    return isinstance(term, terms.Construct) and term.constructor.head.is_tuple
