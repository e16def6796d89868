"""Unification, with trait constraints on type variables."""

from __future__ import annotations

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.reactive import types
from lustre_py.reactive.checking.messages import lacks_trait
from lustre_py.reactive.types import GENERIC, Applied, Need, Trait, Type, Variable, parts_of, resolved
from lustre_py.source import Span


class Mismatch(Exception):
    """Its argument, if any, says more than that the types differ."""


class Solver:
    def __init__(self) -> None:
        self.level = 0
        self._steps = 0

    def fresh(self) -> Variable:
        return Variable(self.level)

    def _parts(self, type_: Type, span: Span) -> list[Type]:
        """The subterms of a type, charged to a budget: types can double in size with each `let`."""
        parts = list(parts_of(type_))
        self._steps += len(parts)
        if self._steps > limits.TYPE_STEPS:
            raise ProgramError("the types grow too large here", span, "give the definitions signatures")
        return parts

    def unify(self, one: Type, other: Type, span: Span) -> None:
        """`one` is the type of what stands at `span`."""
        pending, seen = [(one, other)], set[tuple[Type, Type]]()
        while pending:
            a, b = map(resolved, pending.pop())
            if a is b or (a, b) in seen:
                continue
            if isinstance(a, Variable) and not a.rigid:
                self._bind(a, b, span)
            elif isinstance(b, Variable) and not b.rigid:
                self._bind(b, a, span, span if a is resolved(one) else None)
            elif isinstance(a, Applied) and isinstance(b, Applied) and a.head is b.head:
                seen.add((a, b))
                pending += reversed(list(zip(a.arguments, b.arguments)))
            else:
                raise Mismatch

    def _bind(self, variable: Variable, type_: Type, span: Span, given: Span | None = None) -> None:
        for part in self._parts(type_, span):
            if part is variable:
                raise Mismatch("no type can contain itself, except through a `data` declaration")
            if isinstance(part, Variable) and part.level > variable.level:
                if part.rigid:
                    raise Mismatch(f"a channel carries one type, which cannot be the variable `{part.name}`")
                part.level = variable.level
        variable.link = type_
        for trait, need in variable.needs.items():
            self.require(type_, trait, need, given)

    def require(self, type_: Type, trait: Trait, need: Need, given: Span | None = None) -> None:
        """Constrains a type to have a trait. `given` is a term of that type, if one is known."""
        pending, seen = [type_], set[Type]()
        while pending:
            part = resolved(pending.pop())
            if part in seen:
                continue
            seen.add(part)
            if isinstance(part, Variable):
                if not part.rigid:
                    part.needs.setdefault(trait, need)
                elif not _is_promised(part, trait):
                    raise lacks_trait(type_, part, trait, need, given)
            elif trait == Trait.SHAREABLE:
                if part.head is types.CELL:
                    raise lacks_trait(type_, part, trait, need, given)
                pending += part.arguments if part.head.is_tuple else ()
            elif trait in part.head.traits:
                pending += [part.arguments[position] for position in part.head.traits[trait]]
            else:
                raise lacks_trait(type_, part, trait, need, given)

    def generalise(self, type_: Type, span: Span) -> None:
        for part in self._parts(type_, span):
            if isinstance(part, Variable) and part.level > self.level:
                part.level = GENERIC

    def instance(self, type_: Type, user: str, span: Span, shareable: bool = False) -> Type:
        """Instantiates a type scheme. With `shareable`, none of its variables may stand for a permission."""
        fresh = {}
        for variable in self._generic(type_, span):
            traits = [*variable.needs, Trait.SHAREABLE] if shareable else list(variable.needs)
            fresh[variable] = Variable(self.level, {trait: Need(span, "", user) for trait in traits})
        return types.substituted(type_, fresh) if fresh else type_

    def rigid(self, signature: Type, span: Span) -> Type:
        """Skolemises a signature, which gives the type that the definition's body must have."""
        rigid = {v: Variable(self.level, v.needs, v.name, rigid=True) for v in self._generic(signature, span)}
        return types.substituted(signature, rigid)

    def _generic(self, type_: Type, span: Span) -> list[Variable]:
        return [part for part in self._parts(type_, span) if isinstance(part, Variable) and part.level == GENERIC]


def _is_promised(variable: Variable, trait: Trait) -> bool:
    """Whether a rigid variable has a trait. Numbers are stable and comparable, and none is a permission."""
    return trait == Trait.SHAREABLE or trait in variable.needs or Trait.NUMBER in variable.needs
