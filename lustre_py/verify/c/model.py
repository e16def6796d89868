"""The model's side of the comparison: its step function in `Terms`, with nil, absence and the alarms explicit."""

from __future__ import annotations

from collections import defaultdict

from msgspec.structs import replace

from lustre_py.errors import ProgramError
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import (
    CALL,
    CONST,
    CONVERT,
    DIV,
    EQ,
    INPUT,
    ITE,
    OR,
    REGISTER,
    UNKNOWN,
    Circuit,
    Op,
    Ref,
    is_unbounded,
)
from lustre_py.flat.maths import maths_name, split_maths_contracts
from lustre_py.flat.nil import copy_with_nil
from lustre_py.flat.passes import cone, copy_into, rebuilt, sliced, with_outputs
from lustre_py.flat.sorts import BOOL, INT, zero
from lustre_py.flat.step import Claim
from lustre_py.objects.interface import CModule
from lustre_py.verify.c.execution.calls import Imported
from lustre_py.verify.c.execution.helpers import is_too_large
from lustre_py.verify.c.terms import Terms

Delay = tuple[Ref, Ref, Ref | None]  # its flag of the first tick, its register, and its first value if that is constant


class Model:
    """Operations are named as in the step function. `views` are what a C module may store in place of a register."""

    def __init__(self, build: Terms, module: CModule) -> None:
        self._build, self.step = build, split_maths_contracts(module.step, ())[0]
        self.imports: dict[str, Imported] = {}  # by `import_name`
        names = dict.fromkeys(import_name(code.name, code.statics) for code in module.imports)
        self.first_states = defaultdict(lambda: -1, {name: number for number, name in enumerate(names)})
        self._nodes: dict[int, Ref] = {}  # the state that each call of an imported node starts from
        self.views: list[tuple[Ref, Ref, Ref]] = []  # `ite` of a flag, a constant and a register
        step, first_op = self.step, len(build.ops)
        roots = [ref for flow in [*step.inputs, *step.outputs] for ref in (flow.value, flow.clock)]
        watched = {name for monitor in module.monitors for name in monitor.claims}
        claims = [*step.assumptions, *step.clocks, *(claim for claim in step.properties if claim.name in watched)]
        roots += [claim.holds for claim in claims]
        if is_unbounded(sliced(with_outputs(step.circuit, roots))[0]):
            raise ProgramError(f"`{step.name}` has collections, which no C module can hold", step.span)
        if not is_unbounded(step.circuit):  # the C may check an integer that this call of its node has no use for
            roots += [flow.value for flow in step.flows if flow.signal.type.sort is INT]
        circuit, delays = _prepared(with_outputs(step.circuit, roots))
        delayed = [ref for delay in delays for ref in delay if ref is not None]
        explicit = Builder()
        feeds = [explicit.add(Op(INPUT, flow.signal.type.sort, (), n)) for n, flow in enumerate(step.inputs)]
        pairs = copy_with_nil(explicit, with_outputs(circuit, [*circuit.outputs, *delayed]), dict(enumerate(feeds)))
        self._source = explicit.circuit(ref for pair in pairs for ref in pair)
        moved = copy_into(build, self._source, self._call)
        pairs = [(moved[value], moved[nil]) for value, nil in pairs]
        self._found, stored = dict(zip(roots, pairs)), dict(zip(delayed, pairs[len(roots) :]))
        self._own = range(first_op, len(build.ops))
        self.registers = [ref for ref in self._own if build.ops[ref].kind is REGISTER]
        for flag, register, first in delays:
            for ref in stored[register]:
                self._view(stored[flag][0], build.const(build.sort(ref), 0), ref)
                self._view(stored[flag][0], build.true if build.sort(ref) is BOOL else stored[first or flag][0], ref)

    def value(self, ref: Ref) -> Ref:
        return self._found[ref][0]

    def nil(self, ref: Ref) -> Ref:
        return self._found[ref][1]

    def is_false(self, claim: Claim) -> Ref:
        return self._build.not_(self._build.or_(*self._found[claim.holds]))

    def exceeds(self, limit: int, cast_limit: int) -> Ref:
        """Whether an integer of this step is beyond a limit, or a real that it casts beyond another."""
        build, found = self._build, []
        for ref in (ref for ref in self._own if build.ops[ref].sort is INT):
            op = build.ops[ref]
            if op.kind is CONVERT and build.sort(op.args[0]).is_real:
                found.append(is_too_large(build, op.args[0], cast_limit))
            if op.kind is not CONST and not (op.kind is CALL and op.extern.output < 0):
                found.append(build.not_(build.within(ref, -limit, limit)))
        return build.or_(*found)

    def _view(self, flag: Ref, first: Ref, register: Ref) -> None:
        if [self._build.ops[ref].kind for ref in (flag, first, register)] == [REGISTER, CONST, REGISTER]:
            self.views.append((flag, first, register))

    def _call(self, op: Op, _ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        """A result means nothing where the call does not tick, so it can be what the function would have given."""
        if op.kind is not CALL:
            return None
        build, extern, (ticks, fresh, *arguments) = self._build, op.extern, args
        if name := maths_name(self._source, op):
            return build.apply(name, op.sort, [build.convert(op.sort, ref) for ref in arguments])
        name = import_name(extern.name, extern.statics)
        known = self.imports.get(name) or Imported(name, list(map(build.sort, arguments)), has_state=not extern.pure)
        results = {**known.results, extern.output: self.step.unknowns[extern.unknown].type}
        self.imports[name] = replace(known, results=results)
        if not extern.pure and extern.site not in self._nodes:
            register, initial = build.register(INT, self.first_states[name]), build.const(INT, self.first_states[name])
            state = self._nodes[extern.site] = build.ite(fresh, initial, register)
            build.connect(register, build.ite(ticks, build.apply(name, INT, [state, *arguments], -1), state))
            for flag in (fresh, *build.ops[fresh].args):
                self._view(flag, initial, register)
        arguments = arguments if extern.pure else [self._nodes[extern.site], *arguments]
        return build.apply(name, op.sort, arguments, extern.output)


def import_name(name: str, statics: str) -> str:
    """One that no function of the maths library has."""
    return f"{name}{statics} (imported)"


def _prepared(circuit: Circuit) -> tuple[Circuit, list[Delay]]:
    """The same circuit, but with the values that C has under a nil. These are stored too, so the states then agree.

    A `pre` reads zero at its first tick, and a quotient of reals may be taken as IEEE's where its divisor is zero.
    """
    build, ops, delays = Builder(keep_nil=True), circuit.ops, list[Delay]()
    varying: set[Ref] = set()

    def rule(op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        if op.kind in (INPUT, UNKNOWN, REGISTER) or not varying.isdisjoint(op.args):
            varying.add(ref)
        if op.kind is DIV and op.sort.is_real:  # this test folds into the one that makes the quotient nil
            nought = build.const(op.sort, zero(op.sort))
            return build.ite(build.op(EQ, args[1], nought), nought, build.op(DIV, *args))
        if op.kind is not ITE or build.ops[args[2]].kind is not REGISTER:
            return None
        test, stored = build.ops[args[0]], args[2]
        causes = test.args if test.kind is OR else (args[0],)
        flags = [cause for cause in causes if build.ops[cause].kind is REGISTER]
        delays.extend((flag, stored, None if op.args[1] in varying else args[1]) for flag in flags)
        if ops[op.args[1]].kind is UNKNOWN and len(causes) > 1:  # each implies the test, so only the nil changes
            for cause in sorted(causes, key=lambda cause: cause not in flags):
                stored = build.ite(cause, build.const(op.sort, zero(op.sort)), stored)
        return build.ite(args[0], args[1], stored)

    result, _ = rebuilt(build, circuit, rule)
    live = set(cone(result, result.outputs))
    return result, [delay for delay in dict.fromkeys(delays) if live.issuperset(delay[:2])]
