"""The claims that top-level constants are in their types, and which of them a main node needs."""

from __future__ import annotations

from collections.abc import Iterable

from lustre_py.lustre.scalar import form
from lustre_py.lustre.scalar.form import ScalarNode
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Constant
from lustre_py.lustre.typed.statements import Node


def is_constrained(constant: Constant) -> bool:
    return types.is_constrained(constant.declared)


def concerns_claims(constant: Constant) -> bool:
    """Whether reading it can make a node need one of these claims."""
    return not constant.local and (not constant.value or is_constrained(constant))


def _is_refined(constant: Constant) -> bool:
    return any(isinstance(part, types.Constrained) and part.refinement for part in types.within(constant.declared))


class ConstantClaims:
    def __init__(self) -> None:
        self._claims: dict[Constant, tuple[ScalarNode, set[Constant]]] = {}
        self.typed: dict[ScalarNode, Node] = {}  # each claim before it was scalarised

    def add(self, constant: Constant, node: Node, claim: ScalarNode, read_by_callees: Iterable[Constant]) -> None:
        if claim.claims:
            self.typed[claim] = node
            self._claims[constant] = claim, {constant, *claim.constants, *read_by_callees}

    def owed(self) -> list[form.Claim]:
        """The claims of constants whose values depend on free ones."""
        open_ = [node for c, (node, read) in self._claims.items() if c.value and not all(other.value for other in read)]
        return [claim for node in open_ for claim in node.claims]

    def needed(self, read: Iterable[Constant]) -> tuple[list[ScalarNode], set[Constant]]:
        """The claims for a node that reads some constants, and the free constants that only those claims need.

        A refinement counts even if nothing reads its constant: it may restrict another, or rule out every run.
        """
        connected = set(read)
        unread_matter = any(not constant.value and _is_refined(constant) for constant in self._claims)
        chosen = connected | {constant for constant in self._claims if unread_matter and not constant.value}
        while more := {c for constant in chosen & self._claims.keys() for c in self._claims[constant][1]} - chosen:
            chosen |= more
        claims = [claim for constant, claim in self._claims.items() if constant in chosen]
        while grown := [mentioned for _, mentioned in claims if mentioned & connected and mentioned - connected]:
            connected = connected.union(*grown)
        return [node for node, _ in claims], {constant for constant in chosen - connected if not constant.value}
