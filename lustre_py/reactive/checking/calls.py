"""Finds the calls within a recursive group that no tick guards, and which parts of its data each one passes on."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator
from typing import NamedTuple

from msgspec import Struct

from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi.calculus import Calculus
from lustre_py.reactive.terms import Binder, Definition, Function, Pattern, Term

Member = Definition | Binder
Position = tuple[int, ...]  # of a parameter, and then within its tuples


class Part(NamedTuple):
    of: Position
    smaller: bool


class Arc(NamedTuple):
    """Something of the caller is at least as large as something of the callee: a `Position`, or a measure."""

    source: Hashable
    target: Hashable
    smaller: bool
    bounded: bool = True  # from below, as the size of a datum always is


class Site(Struct, eq=False):
    caller: Member
    callee: Member
    term: Term
    arguments: list[Term]
    passes: dict[Position, Part]
    handed_to: tuple[Definition, int] | None = None  # the function that gets the callee as this argument


def sites_in(caller: Member, body: Term, group: Collection[Member], calculus: Calculus) -> list[Site]:
    return list(_Calls(caller, group, calculus, _Traversals(group, calculus)).in_definition(body))


class _Traversals:
    """Knows the functions that, like `map`, call a parameter in this step only on smaller parts of another."""

    def __init__(self, group: Collection[Member], calculus: Calculus) -> None:
        self._group, self._calculus = group, calculus
        self._known: dict[tuple[Definition, int], dict[int, int]] = {}

    def sources(self, traversal: Definition, parameter: int) -> dict[int, int]:
        """For arguments of that parameter, the parameter of the traversal that each is always a smaller part of."""
        if (traversal, parameter) not in self._known:
            self._known[traversal, parameter] = {}  # for one that is met again through another function
            if traversal not in self._group and isinstance(traversal.body, Function):
                self._known[traversal, parameter] = self._sources(traversal, traversal.body, parameter)
        return self._known[traversal, parameter]

    def _sources(self, traversal: Definition, body: Function, parameter: int) -> dict[int, int]:
        patterns = [clause.patterns[parameter : parameter + 1] for clause in body.clauses]
        if not all(found and isinstance(found[0], terms.Bind | terms.Wildcard) for found in patterns):
            return {}
        names = {binder for found in patterns for binder in terms.binders_of(*found)}
        sites = list(_Calls(traversal, {traversal, *names}, self._calculus, self).in_definition(body))
        calls = [site for site in sites if site.callee in names and site.handed_to != (traversal, parameter)]
        repeats = [site for site in sites if site.callee is traversal]

        def within(site: Site, argument: int, source: int) -> bool:
            part = site.passes.get((argument,))
            return part is not None and part.of[0] == source and (part.smaller or site.callee is traversal)

        return {
            position[0]: part.of[0]
            for site in calls[:1]
            for position, part in site.passes.items()
            if all(within(call, position[0], part.of[0]) for call in calls)
            and all(within(repeat, part.of[0], part.of[0]) for repeat in repeats)
        }


class _Calls:
    def __init__(self, caller: Member, group: Collection[Member], calculus: Calculus, traversals: _Traversals) -> None:
        self._caller, self._group, self._calculus, self._traversals = caller, group, calculus, traversals
        self._parts: dict[object, Part] = {}  # by variable, or by a constructor and the variables for its fields
        self._fewest_ticks: dict[Member, int] = {}  # over the uses of each name so far
        self._named: dict[Term, list[Binder]] = {}  # the local functions that run only where they are used
        self._handed: dict[Term, tuple[Definition, int, dict[int, Part]]] = {}  # with what each will be called on

    def in_definition(self, body: Term) -> Iterator[Site]:
        for clause in body.clauses if isinstance(body, Function) else ():
            for number, pattern in enumerate(clause.patterns):
                self._note(pattern, Part((number,), False))
        pending = [(body, 0)]
        while pending:
            term, ticks = pending.pop()
            uses = [self._fewest_ticks.get(name, 1) for name in self._named.get(term, ())]  # unused, it never runs
            ticks = max(ticks, min(uses, default=ticks))
            function, arguments = (term.function, term.arguments) if isinstance(term, terms.Apply) else (term, [])
            if callee := referred_to(function):
                self._fewest_ticks[callee] = min(ticks, self._fewest_ticks.get(callee, ticks))
                if callee in self._group and (ticks <= 0 or not self._calculus.ticks_guard_recursion):
                    yield self._site(term, callee, arguments)
                if isinstance(callee, Definition):
                    self._hand_over(callee, arguments)
                pending += [(argument, ticks) for argument in reversed(arguments)]
            else:
                self._learn_from(term)
                pending += [(child, self._ticks_in(term, child, ticks)) for child in self._in_order(term)][::-1]

    def _site(self, term: Term, callee: Member, arguments: list[Term]) -> Site:
        site = Site(self._caller, callee, term, arguments, dict(self._passed(arguments, ())))
        if term in self._handed:
            receiver, number, parts = self._handed[term]
            site.passes |= {(len(arguments) + later,): part for later, part in parts.items()}
            site.handed_to = None if arguments else (receiver, number)
        return site

    def _hand_over(self, receiver: Definition, arguments: list[Term]) -> None:
        for number, argument in enumerate(arguments):
            function = argument.function if isinstance(argument, terms.Apply) else argument
            if isinstance(argument, Function) or referred_to(function) in self._group:
                sources = self._traversals.sources(receiver, number).items()
                wholes = {later: self._part(arguments[source]) for later, source in sources if source < len(arguments)}
                parts = {later: Part(whole.of, True) for later, whole in wholes.items() if whole}
                self._handed[argument] = receiver, number, parts
                for clause in argument.clauses if isinstance(argument, Function) else ():
                    for later, pattern in enumerate(clause.patterns):
                        if later in parts:
                            self._note(pattern, parts[later])

    def _in_order(self, term: Term) -> list[Term]:
        """In Rizzo a function can be kept, so a named one is behind as many ticks as all its uses, which come first."""
        children = list(terms.children(term))
        if isinstance(term, terms.Let | terms.LetRecursive) and self._calculus.stream is types.SIGNAL:
            *values, body = children
            if all(map(_is_closure, values)):
                self._named |= dict.fromkeys(values, terms.bound_by(term))
                return [body, *values]
        return children

    def _ticks_in(self, term: Term, child: Term, ticks: int) -> int:
        if isinstance(term, terms.Delay | terms.Next) or (isinstance(term, terms.Spend) and child is term.tail):
            return ticks + 1
        if isinstance(term, terms.Advance | terms.Progress):
            return ticks - 1
        is_local_recursion = isinstance(term, terms.LetRecursive) and child is not term.body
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
        term = _bare(term)
        if isinstance(term, terms.Construct):
            return self._parts.get((term.constructor, *map(referred_to, term.fields)))
        if isinstance(term, terms.Primitive) and term.name == "head":
            whole = self._part(term.operands[0])
            return whole and Part(whole.of, True)
        if isinstance(term, terms.Case) and len(term.clauses) == 1:  # such as the field of a record
            self._learn_from(term)
            return self._part(term.clauses[0].body)
        return self._parts.get(referred_to(term))

    def _passed(self, arguments: list[Term], within: Position) -> Iterator[tuple[Position, Part]]:
        for number, argument in enumerate(arguments):
            if part := self._part(argument):
                yield (*within, number), part
            if _is_tuple(argument):
                yield from self._passed(list(terms.children(argument)), (*within, number))


def referred_to(term: Term) -> Member | None:
    if isinstance(term, terms.Global):
        return term.definition
    return term.binder if isinstance(term, terms.Local) else None


def _bare(term: Term) -> Term:
    while isinstance(term, terms.Annotated):
        term = term.term
    return term


def _is_closure(term: Term) -> bool:
    """Whether evaluating it runs no code: a lambda, or a top-level function given too few variables."""
    term = _bare(term)
    function, given = (term.function, term.arguments) if isinstance(term, terms.Apply) else (term, [])
    if isinstance(function, terms.Global) and isinstance(body := function.definition.body, Function):
        return len(given) < len(body.clauses[0].patterns) and all(isinstance(one, terms.Local) for one in given)
    return isinstance(term, Function)


def _is_tuple(term: Term) -> bool:
    return isinstance(term, terms.Construct) and term.constructor.head.is_tuple
