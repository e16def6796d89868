"""Finds the quantifiers of a goal that a Skolem constant can replace."""

from __future__ import annotations

from lustre_py.lustre.forms import walk
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, If, Infix, Memory, Operator, Prefix, Quantifier, Temporal

_MONOTONE = (Operator.AND, Operator.OR, Operator.IMPLIES)


def witnessed(goal: Expr, to_hold: bool) -> set[Quantifier]:
    """To prove a goal for an arbitrary `k` is to prove it for all, if `forall k` stands where truth is wanted.

    Of a goal to reach, what is proved or refuted is that it never holds, so there the same goes for `exists`.
    """
    found, pending = set[Quantifier](), [(goal, to_hold)]
    while pending:
        part, wanted = pending.pop()
        match part:
            case Quantifier() if part.universal == wanted and not _reads_collections(part):
                found.add(part)
                pending += [(body, wanted) for body in part.bodies]
            case Prefix(operator=Operator.NOT):
                pending.append((part.operand, not wanted))
            case Temporal(operator=Memory.ARROW):
                pending += [(operand, wanted) for operand in part.operands]
            case If():
                pending += [(value, wanted) for value in [*(arm[1] for arm in part.arms), part.otherwise]]
            case Infix():
                for operator, operand, _ in reversed(part.steps):
                    if operator not in _MONOTONE:
                        break
                    pending.append((operand, wanted))
                    wanted ^= operator is Operator.IMPLIES
                else:
                    pending.append((part.first, wanted))
    return found


def _reads_collections(quantifier: Quantifier) -> bool:
    """Then it stays a quantifier: induction needs it for every value, and a run can evaluate it."""
    parts = walk(quantifier) if quantifier.domains is None else ()
    return any(isinstance(part, Expr) and types.has_collections(part.type) for part in parts)
