"""The claims that top-level constants are in their types, and which of them a main node needs."""

from __future__ import annotations

from collections.abc import Iterable

from lustre_py.lustre.scalar.evaluator import constants_under
from lustre_py.lustre.scalar.form import ScalarNode
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Constant
from lustre_py.lustre.typed.statements import Node


def is_constrained(constant: Constant) -> bool:
    return any(isinstance(part, types.Constrained) for part in types.within(constant.declared))


def concerns_claims(constant: Constant) -> bool:
    """Whether reading it can make a node need one of these claims."""
    return not constant.local and (not constant.value or is_constrained(constant))


def _is_refined(constant: Constant) -> bool:
    return any(isinstance(part, types.Constrained) and part.refinement for part in types.within(constant.declared))


class ConstantClaims:
    def __init__(self) -> None:
        self._claims: dict[Constant, tuple[ScalarNode, set[Constant]]] = {}

    def add(self, constant: Constant, typed: Node, scalar: ScalarNode) -> None:
        if scalar.claims:
            self._claims[constant] = scalar, {constant}.union(*map(constants_under, typed.body))

    def needed(self, read: Iterable[Constant]) -> tuple[list[ScalarNode], set[Constant]]:
        """The claims for a node that reads some constants, and the free constants that only those claims need.

        A refinement counts even if nothing reads its constant: it may restrict another, or rule out every run.
        """
        connected = set(read)
        unread_matter = any(not constant.value and _is_refined(constant) for constant in self._claims)
        chosen = {c: claim for c, claim in self._claims.items() if c in connected or (unread_matter and not c.value)}
        while grown := [
            mentioned for _, mentioned in chosen.values() if mentioned & connected and mentioned - connected
        ]:
            connected = connected.union(*grown)
        hidden = {c for _, mentioned in chosen.values() for c in mentioned if not c.value} - connected
        return [scalar for scalar, _ in chosen.values()], hidden
