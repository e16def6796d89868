"""Evaluates the operand of each `adv` when its `delay` is evaluated (Rattus, section 4.2.1).

What waits on the heap then holds only locations and stable values, so the older heap can be dropped.
"""

from __future__ import annotations

from typing import NamedTuple

from lustre_py.reactive import terms
from lustre_py.reactive.syntax.tokens import clipped
from lustre_py.reactive.terms import Advance, Binder, Local, Term


class _Tick(NamedTuple):
    outer: _Tick | None
    operands: list[tuple[Binder, Term]]  # to bind just before it


def hoisted(term: Term, tick: _Tick | None = None) -> Term:
    span = term.span
    match term:
        case terms.Delay():
            own = _Tick(tick, [])
            return _after(own, terms.Delay(span, hoisted(term.body, own)))
        case terms.Spend():
            own, permission, head = _Tick(tick, []), hoisted(term.permission, tick), hoisted(term.head, tick)
            return _after(own, terms.Spend(span, permission, term.renewed, head, hoisted(term.tail, own)))
        case Advance() | terms.Progress() if tick:
            operand = hoisted(term.operand, tick.outer)
            if not isinstance(operand, Local):
                binder = Binder("", span)
                if isinstance(term, terms.Progress):  # it may be a permission, which `bounded` must still see
                    binder = Binder(clipped(span.text), span, term.type)
                tick.operands.append((binder, operand))
                operand = Local(span, binder)
            return Advance(span, operand) if isinstance(term, Advance) else operand
        case terms.Box() | terms.Fix():
            tick = None
    return terms.with_children(term, lambda child: hoisted(child, tick))


def _after(tick: _Tick, term: Term) -> Term:
    for binder, operand in reversed(tick.operands):
        term = terms.Let(term.span, binder, operand, term)
    return term
