"""Tells which closures may divide by zero. Each such division has its own arbitrary value, so they cannot be shared."""

from __future__ import annotations

from lustre_py.flat.meaning import to_single
from lustre_py.reactive import terms
from lustre_py.reactive.terms import Term

DIVISIONS = ("/", "div", "mod")


class MayDivideByZero(dict[Term, bool]):
    """For each term, whether it or a definition that it reaches has a divisor that is not a plain number."""

    def __missing__(self, term: Term) -> bool:
        seen, pending, found = {term}, [term], False
        while pending and not found:
            for part in terms.descendants(pending.pop()):
                if isinstance(part, terms.Global) and (body := part.definition.body) not in seen:
                    seen.add(body)
                    found |= self.get(body, False)
                    if body not in self:
                        pending.append(body)
                elif isinstance(part, terms.Primitive) and part.name in DIVISIONS:
                    found |= not _is_nonzero(part.operands[-1])
        self.update({term: True} if found else dict.fromkeys(seen, False))
        return found


def _is_nonzero(term: Term) -> bool:
    """In either precision."""
    if isinstance(term, terms.Global):
        term = term.definition.body
    return isinstance(term, terms.Literal) and not isinstance(term.value, str) and bool(to_single(term.value))
