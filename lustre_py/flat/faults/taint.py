"""Follows a spoilt value, as simulation follows a nil, to where it can be seen."""

from __future__ import annotations

from collections.abc import Mapping

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import AND, ITE, OR, REGISTER, Ref
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import StepFunction

Flags = Mapping[Ref, Ref]  # for some operations, the condition under which each is spoilt; the others never are


def observed(step: StepFunction) -> list[tuple[Ref, Ref]]:
    """What a run shows, or acts on, each with the condition under which it does."""
    always = 1  # a circuit's second operation is true
    shown = [(flow.value, flow.clock) for flow in step.outputs]
    shown += [(flow.clock, always) for flow in step.outputs]
    return shown + [(claim.holds, always) for claim in [*step.properties, *step.assumptions, *step.clocks]]


class Spread:
    def __init__(self, step: StepFunction, build: Builder) -> None:
        """`build` extends the step's circuit."""
        self.build, self._circuit, self._observed = build, step.circuit, observed(step)
        self.live = cone(step.circuit, [ref for pair in self._observed for ref in pair])
        self._users: dict[Ref, list[Ref]] = {ref: [] for ref in self.live}
        for ref in self.live:
            op = step.circuit.ops[ref]
            for arg in (step.circuit.registers[op.number].next,) if op.kind == REGISTER else op.args:
                self._users[arg].append(ref)

    def _reach(self, sources: Flags) -> list[Ref]:
        reached = {ref for ref in sources if ref in self._users}
        pending = list(reached)
        while pending:
            users = [user for user in self._users[pending.pop()] if user not in reached]
            reached.update(users)
            pending += users
        return sorted(reached)

    def flags(self, sources: Flags, nil: Flags, spoilt: Flags) -> Flags:
        """Where the values from `sources` go. A `nil` condition picks no branch; a `spoilt` operand shields nothing."""
        build, ops, flags = self.build, self._circuit.ops, dict[Ref, Ref]()
        false, reached = build.false, self._reach(sources)
        for ref in reached:
            op = ops[ref]
            given = [flags.get(arg, false) for arg in op.args]
            if op.kind == REGISTER:
                flag = build.register(BOOL, False)
            elif op.kind == ITE:
                taken = given[1] if given[1] == given[2] else build.ite(op.args[0], given[1], given[2])
                flag = build.or_(given[0], build.and_(build.not_(nil.get(op.args[0], false)), taken))
            elif op.kind in (AND, OR):
                settles_nothing = [
                    build.or_(
                        own, nil.get(arg, false), spoilt.get(arg, false), arg if op.kind == AND else build.not_(arg)
                    )
                    for arg, own in zip(op.args, given)
                ]
                flag = build.and_(build.or_(*given), *settles_nothing)
            else:
                flag = build.or_(*given)
            if ref in sources:
                defined = build.not_(build.or_(*(nil.get(arg, false) for arg in op.args)))
                flag = build.or_(flag, build.and_(defined, sources[ref]))
            flags[ref] = flag
        for ref in reached:
            if ops[ref].kind == REGISTER:
                build.connect(flags[ref], flags.get(self._circuit.registers[ops[ref].number].next, false))
        return flags

    def seen(self, flags: Flags, nil: Flags) -> Ref:
        build = self.build
        return build.or_(
            *(
                build.and_(build.not_(nil.get(clock, build.false)), clock, flags[value])
                for value, clock in self._observed
                if value in flags
            )
        )
