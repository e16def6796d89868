"""A `check` or an `assume` on current values, as the stream of its truth."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from lustre_py.errors import ProgramError
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi.calculus import Calculus
from lustre_py.reactive.terms import Apply, Bind, Binder, Claim, Clause, Definition, Local, Pattern, Term
from lustre_py.source import Span

Prelude = Callable[[str], Definition]


def with_claims_lifted(body: Term, calculus: Calculus, prelude: Prelude) -> Term | None:
    """A node's body, after inference has read its claims. None if each is a stream already."""

    def lifted(term: Term) -> Term:
        if not isinstance(term, Claim) or term.reads is None:
            return terms.with_children(term, lifted)
        if calculus.stream is types.SIGNAL:
            if all(types.head_of(binder.type) is types.SIGNAL for binder in term.reads):
                _require_no_other_signal(term.term, body)
            stream = _signal(term.term, term.reads, prelude)
        else:
            stream = _stream(term.term, term.reads, calculus.name == "ratt")
        return terms.Annotated(term.span, stream, term.type)

    is_needed = any(isinstance(term, Claim) and term.reads is not None for term in terms.descendants(body))
    return lifted(body) if is_needed else None


def _renamed(condition: Term, binders: list[Binder]) -> tuple[Term, list[Binder]]:
    own = [Binder(binder.name, binder.span) for binder in binders]
    return terms.with_variables(condition, {old: partial(Local, binder=new) for old, new in zip(binders, own)}), own


def _stream(condition: Term, streams: list[Binder], is_fixed_point: bool) -> Term:
    """It keeps no state and nothing can read it, so in `bounded` it needs no permission."""
    span, cons = condition.span, types.STREAM.constructors[0]
    others = [binder for binder in terms.free_variables(condition) if binder not in streams] if is_fixed_point else []
    now, own = _renamed(condition, [*streams, *others])
    again, tails, kept = Binder("check", span), [Binder("", span) for _ in streams], own[len(streams) :]
    patterns: list[Pattern] = [
        terms.Wildcard(span),
        *(terms.Destructure(span, cons, [Bind(span, head), Bind(span, tail)]) for head, tail in zip(own, tails)),
        *(Bind(span, binder) for binder in kept),
    ]
    later: list[Term] = [
        terms.tuple_of(span, []),
        *(terms.Advance(span, Local(span, tail)) for tail in tails),
        *(Local(span, binder) for binder in kept),
    ]
    itself = terms.Advance(span, Local(span, again)) if is_fixed_point else Local(span, again)
    body = terms.Construct(span, cons, [now, terms.Delay(span, Apply(span, itself, later))])
    function = terms.Function(span, [Clause(span, patterns, body)])
    first: list[Term] = [terms.tuple_of(span, []), *(Local(span, binder) for binder in (*streams, *others))]
    if is_fixed_point:
        return Apply(span, terms.Unbox(span, terms.Fix(span, again, function)), first)
    return terms.LetRecursive(span, again, function, Apply(span, Local(span, again), first))


def _require_no_other_signal(condition: Term, body: Term) -> None:
    """A claim is judged when a signal that it names changes, so it would miss the changes of any other."""
    values, seen = terms.values_bound(body), set[Term]()
    for start in terms.descendants(condition):
        pending = [start]
        while pending:
            term = pending.pop()
            if _reads_a_signal(term):
                message = "this reads a signal that the claim does not name, so the claim would miss its changes"
                raise ProgramError(message, start.span, "give that signal a line, `let s = ...`, and use `s` here")
            code = None  # any other value was computed before the claim, and stays as it is
            if isinstance(term, terms.Global) and types.may_hold_code(term.definition.type):
                code = term.definition.body
            elif isinstance(term, Local) and types.may_hold_code(term.binder.type):
                code = values.get(term.binder)
            if code and code not in seen:
                seen.add(code)
                pending += terms.descendants(code)


def _reads_a_signal(term: Term) -> bool:
    patterns = list(term.patterns) if isinstance(term, Clause) else []
    for pattern in patterns:  # which grows by their parts
        if isinstance(pattern, terms.Destructure):
            if pattern.constructor.head is types.SIGNAL:
                return True
            patterns += pattern.fields
    return isinstance(term, terms.Primitive) and term.name == "head"


def _signal(condition: Term, read: list[Binder], prelude: Prelude) -> Term:
    """One that reads a channel is judged at that channel's events, and holds before the first."""
    span = condition.span

    def call(name: str, *arguments: Term) -> Term:
        return Apply(span, terms.Global(span, prelude(name)), list(arguments))

    def head(signal: Binder, at: Span) -> Term:
        return terms.Primitive(at, "head", [Local(at, signal)])

    channels = [binder for binder in read if types.head_of(binder.type) is types.CHANNEL]
    if len(channels) > 1:
        message = f"`{channels[0].name}` and `{channels[1].name}` are channels, which have values at different steps"
        raise ProgramError(
            message, span, f"hold one in a signal: `let held = first :: mkSig (wait {channels[1].name})`"
        )
    now, events = _renamed(condition, channels)
    now = terms.with_variables(now, {signal: partial(head, signal) for signal in read if signal not in channels})
    judge = terms.function_of(span, events or [Binder("", span)], now)
    if channels:
        arrivals = call("mkSig", terms.Primitive(span, "wait", [Local(span, channels[0])]))
        later = terms.Primitive(span, "<@>", [terms.Next(span, call("map", judge)), arrivals])
        return terms.Construct(span, types.SIGNAL.constructors[0], [terms.Literal(span, True), later])
    changes: Term = Local(span, read[0]) if read else call("const", terms.tuple_of(span, []))
    for signal in read[1:]:
        changes = call("zip", Local(span, signal), changes)
    return call("map", judge, changes)
