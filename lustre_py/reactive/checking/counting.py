"""Counted recursion: which `Int` measures a call lowers, and which of them the tests on its path bound from below.

A measure is a sum that a test compares with 0, such as `n - i` for `i < n`. A `Real` never counts, since adding 1.0 to
a large one leaves it as it was. Neither does a nil: no test on it lets a call through.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.reactive import terms, types
from lustre_py.reactive.checking.calls import Arc, Member, Site, referred_to
from lustre_py.reactive.checking.linear import Formula, Sum, at_most, equal, implies, inequalities_in, one_of, unknown
from lustre_py.reactive.terms import Binder, Clause, Pattern, Term

Path = tuple[Formula, ...]  # what the tests on the way to a term have shown
_FAR_BELOW = Sum(constant=-(1 << 256))  # any bound will do
_MOST_MEASURES = 24
_MOST_UNKNOWNS = 40  # in one value, since a chain of `let`s can double them at each link
_ZERO, _ONE = Sum(), Sum(constant=1)
_CONNECTIVES = ("&&", "||", "not")


class _Parameter(NamedTuple):
    number: int


class _Applied(NamedTuple):
    """A pure function, which is the name of an operator on `Int` or `Bool`, a constructor, or else uninterpreted."""

    function: Any
    operands: tuple[Sum, ...]


class Counting:
    """Evaluates the members of a recursive group symbolically, and compares the measures on each side of a call."""

    def __init__(self, group: Mapping[Member, Term], sites: Sequence[Site], constants: Sequence[terms.Let]) -> None:
        self._group, self._comparisons = group, count(1)
        self._values: dict[Binder, Sum] = {let.binder: self._value(let.value) for let in constants}
        self._known_at: dict[Term, Path] = {}
        inside = [term for body in group.values() for term in terms.descendants(body)]
        self._varying: set[Hashable] = {*group, *inside, *(bound for term in inside for bound in terms.bound_by(term))}
        for body in group.values():
            self._walk(body)
        self._arguments = {site: [self._value(argument) for argument in site.arguments] for site in sites}
        self._measures: dict[Member, list[Sum]] = {member: [] for member in group}
        for site in sites:
            self._consider(site.caller, _tested_by(self._known_at[site.term]))
        for _ in group:  # a member that tests nothing takes the measures of those that it calls
            for site in sites:
                if site.caller is not site.callee:
                    self._consider(site.caller, [after for _, after in self._after(site)])

    def arcs(self, site: Site) -> Iterator[Arc]:
        path = self._known_at[site.term]
        for target, after in self._after(site):
            for source in self._measures[site.caller]:
                if _parameters(source) & _parameters(after):
                    if next(self._comparisons) > limits.MEASURE_COMPARISONS:
                        hint = "count in a small function, with one test"
                        raise ProgramError("this recursion is too intricate to check", site.term.span, hint)
                    facts = [*path, *_definitions([source, after, *inequalities_in(path)])]
                    if implies(facts, at_most(after, source)):
                        smaller = implies(facts, at_most(after, source, 1))
                        yield Arc(source, target, smaller, implies(facts, at_most(_FAR_BELOW, source)))

    def _consider(self, member: Member, candidates: Iterable[Sum]) -> None:
        measures = self._measures[member]
        for measure in (Sum(candidate.multiples) for candidate in candidates):
            is_fixed = not any(name in self._varying for name in _unknowns(measure))
            if is_fixed and _parameters(measure) and measure not in measures and len(measures) < _MOST_MEASURES:
                measures.append(measure)

    def _after(self, site: Site) -> list[tuple[Sum, Sum]]:
        """Each measure of the callee that the arguments settle, with its value in the caller's terms."""
        given = self._arguments[site]
        settled = [measure for measure in self._measures[site.callee] if max(_parameters(measure)) < len(given)]
        return [(measure, _substituted(measure, given)) for measure in settled]

    def _walk(self, body: Term) -> None:
        starts: Iterable[tuple[Term, Path]] = [(body, ())]
        if isinstance(body, terms.Function):
            parameters = [unknown(_Parameter(number)) for number in range(len(body.clauses[0].patterns))]
            self._known_at[body], starts = (), self._arms(body.clauses, parameters, ())
        pending: list[tuple[Term, Path, tuple[Path, ...]]] = [(term, known, ()) for term, known in starts]
        while pending:
            term, known, at_ticks = pending.pop()
            if isinstance(term, terms.Advance | terms.Progress) and at_ticks:
                known, at_ticks = at_ticks[-1], at_ticks[:-1]  # it runs with its `delay`, whatever is tested under that
            self._known_at[term] = known
            for part, path in self._parts(term, known):
                is_later = isinstance(term, terms.Delay) or (isinstance(term, terms.Spend) and part is term.tail)
                pending.append((part, path, (*at_ticks, known) if is_later else at_ticks))

    def _parts(self, term: Term, known: Path) -> list[tuple[Term, Path]]:
        if isinstance(term, terms.If):
            test = self._value(term.condition)
            arms = [(term.then, (*known, *_facts(test, True))), (term.otherwise, (*known, *_facts(test, False)))]
            return [(term.condition, known), *arms]
        if isinstance(term, terms.Case):
            return [(term.subject, known), *self._arms(term.clauses, [self._value(term.subject)], known)]
        if isinstance(term, terms.Let):
            self._values[term.binder] = self._value(term.value)
        return [(child, known) for child in terms.children(term)]

    def _arms(self, clauses: list[Clause], subjects: list[Sum], known: Path) -> Iterator[tuple[Term, Path]]:
        for clause in clauses:
            tests = [test for pair in zip(clause.patterns, subjects) for test in self._matched(*pair)]
            yield clause.body, (*known, *(fact for test in tests for fact in _facts(test, True)))
            if len(tests) == 1:
                known = (*known, *_facts(tests[0], False))

    def _matched(self, pattern: Pattern, subject: Sum) -> Iterator[Sum]:
        """Binds the variables, and yields the conditions on which the pattern matches."""
        if isinstance(pattern, terms.Bind):
            self._values[pattern.binder] = subject
        elif isinstance(pattern, terms.Destructure):
            if len(pattern.constructor.head.constructors) > 1:
                yield unknown(pattern)
            for number, field in enumerate(pattern.fields):
                yield from self._matched(field, _applied(("field", pattern.constructor, number), [subject]))
        elif isinstance(pattern, terms.Equals):
            if isinstance(pattern.value, bool):
                yield subject if pattern.value else _applied("not", [subject])
            elif isinstance(pattern.value, int):
                yield _applied("==", [subject, Sum(constant=pattern.value)])
            else:
                yield unknown(pattern)

    def _value(self, term: Term) -> Sum:
        found = self._evaluated(term)
        return found if found is not None and len(_unknowns(found)) <= _MOST_UNKNOWNS else unknown(term)

    def _evaluated(self, term: Term) -> Sum | None:
        match term:
            case (
                terms.Literal(value=value) | terms.Global(definition=terms.Definition(body=terms.Literal(value=value)))
            ):
                return Sum(constant=value) if type(value) is int else unknown(repr(value))
            case terms.Local(binder=binder) if binder in self._values:
                return self._values[binder]
            case terms.Local() | terms.Global():
                return None if referred_to(term) in self._group else unknown(referred_to(term))
            case terms.Annotated():
                return self._value(term.term)
            case terms.Construct():
                return _applied(term.constructor, map(self._value, term.fields))
            case terms.Apply():
                return _applied(("call",), map(self._value, [term.function, *term.arguments]))
            case terms.Case(clauses=[clause]):
                list(self._matched(clause.patterns[0], self._value(term.subject)))
                return self._value(clause.body)
            case terms.Primitive(name=name, operands=[_, *_]) if term.type and name != "chan":
                is_exact = name in _CONNECTIVES or types.head_of(types.arguments_of(term.type)[0]) is types.INT
                return _applied(name if is_exact else ("call", name), map(self._value, term.operands))
        return None


def _applied(function: Any, given: Iterable[Sum]) -> Sum:
    operands = tuple(given)
    match function, operands:
        case "+" | "-", (left, right):
            return left.plus(right, 1 if function == "+" else -1)
        case "(-)", (only,):
            return only.times(-1)
        case "*", (left, right) if not (left.multiples and right.multiples):
            return left.times(right.constant) if left.multiples else right.times(left.constant)
        case ("field", constructor, number), (whole,) if (made := _alone(whole)) and made.function is constructor:
            return made.operands[number]
    return unknown(_Applied(function, operands))


def _alone(value: Sum) -> _Applied | None:
    return next((name for name, _ in value.multiples if isinstance(name, _Applied) and value == unknown(name)), None)


def _unknowns(value: Sum) -> list[Hashable]:
    """Those in the operands too."""
    found = [name for name, _ in value.multiples]
    inner = [operand for name in found if isinstance(name, _Applied) for operand in name.operands]
    return found + [name for operand in inner for name in _unknowns(operand)]


def _parameters(value: Sum) -> set[int]:
    return {name.number for name in _unknowns(value) if isinstance(name, _Parameter)}


def _substituted(value: Sum, arguments: Sequence[Sum]) -> Sum:
    total = Sum(constant=value.constant)
    for name, factor in value.multiples:
        if isinstance(name, _Applied):
            part = _applied(name.function, [_substituted(operand, arguments) for operand in name.operands])
        else:
            part = arguments[name.number] if isinstance(name, _Parameter) else unknown(name)
        total = total.plus(part, factor)
    return total


def _facts(test: Sum, outcome: bool) -> Path:
    """What follows from a Boolean's being true, or false."""
    match _alone(test):
        case _Applied("not", (operand,)):
            return _facts(operand, not outcome)
        case _Applied("&&" | "||" as connective, (left, right)):
            both = _facts(left, outcome), _facts(right, outcome)
            return (*both[0], *both[1]) if (connective == "&&") == outcome else (one_of(*both),)
        case _Applied("==" | "/=" as relation, (left, right)):
            apart = one_of([at_most(left, right, 1)], [at_most(right, left, 1)])
            return equal(left, right) if (relation == "==") == outcome else (apart,)
        case _Applied("<" | "<=" | ">" | ">=" as relation, (left, right)):
            low, high = (left, right) if relation[0] == "<" else (right, left)
            gap = 0 if relation.endswith("=") else 1
            return (at_most(low, high, gap) if outcome else at_most(high, low, 1 - gap),)
    return ()


def _tested_by(path: Sequence[Formula]) -> Iterator[Sum]:
    """The candidates for a measure. One that is tested on both sides may close in on its bound from either."""
    tested = [Sum(inequality.multiples) for inequality in inequalities_in(path)]
    yield from tested
    for number, measure in enumerate(tested):
        if measure.times(-1) in tested[number:]:
            yield _applied("abs", [measure])


def _definitions(values: Iterable[Sum]) -> Iterator[Formula]:
    """What the operators that are not linear mean. Those on division hold whichever way it rounds."""
    for name in dict.fromkeys(name for value in values for name in _unknowns(value)):
        result = unknown(name)
        match name:
            case _Applied("abs", (x,)):
                yield one_of([x, *equal(result, x)], [x.times(-1), *equal(result, x.times(-1))])
            case _Applied("min" | "max" as choice, (x, y)):
                order = at_most(x, y) if choice == "min" else at_most(y, x)
                yield one_of([order, *equal(result, x)], [order.times(-1), *equal(result, y)])
            case _Applied("div", (x, by)) if not by.multiples and by.constant > 0:
                yield from _is_remainder(x.plus(result, -by.constant), x, by)
            case _Applied("mod", (x, by)):
                cases = [(at_most(_ONE, size), *_is_remainder(result, x, size)) for size in (by, by.times(-1))]
                yield one_of(*cases, equal(by, _ZERO))


def _is_remainder(remainder: Sum, dividend: Sum, size: Sum) -> Iterator[Formula]:
    yield at_most(remainder, size, 1)
    yield at_most(size.times(-1), remainder, 1)
    yield one_of([at_most(dividend, _ZERO, 1)], [remainder, at_most(remainder, dividend)])
