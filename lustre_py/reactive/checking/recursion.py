"""Termination of each step: every cycle of calls is guarded by a tick, shrinks a finite datum, or counts to a bound.

The last two are the size-change principle of Lee, Jones and Ben-Amram.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi.calculus import Calculus
from lustre_py.reactive.checking.calls import Arc, Member, Site, sites_in
from lustre_py.reactive.checking.counting import Counting
from lustre_py.reactive.checking.time_leaks import time_leaks
from lustre_py.reactive.terms import Term
from lustre_py.source import Span


class Chain(NamedTuple):
    """The size-change graph of a sequence of calls."""

    caller: Member
    callee: Member
    arcs: frozenset[Arc]


def check_recursion(group: Mapping[Member, Term], calculus: Calculus, constants: Sequence[terms.Let] = ()) -> None:
    """It needs the types, since only an `Int` counts. `constants` bind literals around a local group."""
    sites = [site for member, body in group.items() for site in sites_in(member, body, group, calculus)]
    arcs = {site: {Arc(part.of, target, part.smaller) for target, part in site.passes.items()} for site in sites}
    if _endless_cycle(arcs, calculus):
        counting = Counting(group, sites, constants)
        if cycle := _endless_cycle({site: {*arcs[site], *counting.arcs(site)} for site in sites}, calculus):
            member, span = cycle
            hint = (
                f"{calculus.guard}, or make it on a smaller part of a finite datum, such as the rest of a list, or on"
                " an `Int` that moves towards a bound, such as `n - 1` where `n > 0` is tested"
            )
            raise ProgramError(f"`{member.name}` can call itself for ever within one step", span, hint)
    if calculus.stream is types.STREAM:
        calculus.warnings += time_leaks(group)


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
    lets = [term for term in terms.descendants(body) if isinstance(term, terms.Let)] if found else []
    constants = [let for let in lets if isinstance(let.value, terms.Literal)]
    for local in found:
        check_recursion({local.binder: local.function}, calculus, constants)


def _endless_cycle(arcs: Mapping[Site, set[Arc]], calculus: Calculus) -> tuple[Member, Span] | None:
    starts: dict[Chain, Span] = {}
    for site, own in arcs.items():
        starts.setdefault(Chain(site.caller, site.callee, frozenset(own)), site.term.span)
    by_caller: dict[Member, list[Chain]] = {}
    for call in starts:
        by_caller.setdefault(call.caller, []).append(call)
    chains = list(starts)
    for chain in chains:  # which grows until every sequence of calls is summed up in it
        if chain.caller is chain.callee and _then(chain, chain) == chain and not _shrinks(chain):
            return chain.caller, starts[chain]
        for longer in (_then(chain, call) for call in by_caller.get(chain.callee, ())):
            if longer not in starts:
                starts[longer] = starts[chain]
                chains.append(longer)
        if len(chains) > limits.CALL_CHAINS:
            raise ProgramError("this recursion is too intricate to check", starts[chain], calculus.guard)
    return None


def _then(first: Chain, second: Chain) -> Chain:
    arcs = {
        Arc(one.source, other.target, one.smaller or other.smaller, one.bounded or other.bounded)
        for one in first.arcs
        for other in second.arcs
        if one.target == other.source
    }
    return Chain(first.caller, second.callee, frozenset(arcs))


def _shrinks(chain: Chain) -> bool:
    return any(arc.smaller and arc.bounded and arc.source == arc.target for arc in chain.arcs)
