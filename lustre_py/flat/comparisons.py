"""Turns tests of integer-coded states into Boolean logic.

Generated code keeps its modes in integers, as in `(if c then 1 else s) = 2`. Pushing the comparison into the
branches leaves only tests of `s` itself, which spares a solver most of its arithmetic.
"""

from __future__ import annotations

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CONST, EQ, ITE, LE, LT, Kind, Op, Ref
from lustre_py.flat.sorts import INT


class ComparisonPusher:
    """A replacement rule for `passes.copy_into`. It adds at most `budget` operations."""

    def __init__(self, build: Builder, budget: int) -> None:
        self.build, self.budget = build, budget
        self._is_choice: list[bool] = []  # made of nothing but `ite` over constants and variables
        self._pushed: dict[tuple[Kind, int, Ref, Ref], Ref] = {}

    def __call__(self, op: Op, _: Ref, args: tuple[Ref, ...]) -> Ref | None:
        ops = self.build.ops
        if op.kind not in (EQ, LT, LE) or ops[args[0]].sort != INT or len(self._pushed) > self.budget:
            return None
        for new in ops[len(self._is_choice) :]:
            branches = new.kind == ITE and self._is_choice[new.args[1]] and self._is_choice[new.args[2]]
            self._is_choice.append(branches or not new.args)
        for side in (0, 1):
            if ops[args[1 - side]].kind == CONST and ops[args[side]].kind == ITE and self._is_choice[args[side]]:
                return self._push(op.kind, side, args[1 - side], args[side])
        return None

    def _push(self, kind: Kind, side: int, constant: Ref, choice: Ref) -> Ref:
        build, pushed, pending = self.build, self._pushed, [choice]
        while pending:
            op, key = build.ops[pending[-1]], (kind, side, constant, pending[-1])
            branches = [(kind, side, constant, branch) for branch in op.args[1:]]
            if missing := [branch[-1] for branch in branches if branch not in pushed]:
                pending += missing
                continue
            if branches:
                pushed[key] = build.ite(op.args[0], pushed[branches[0]], pushed[branches[1]])
            else:
                pushed[key] = build.op(kind, *((constant, pending[-1]) if side else (pending[-1], constant)))
            pending.pop()
        return pushed[kind, side, constant, choice]
