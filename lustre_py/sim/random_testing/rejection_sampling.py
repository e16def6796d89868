"""Rejection sampling inside the circuit: each step's random inputs are redrawn until the assertions accept them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Circuit, Kind, Op, Ref
from lustre_py.flat.nil import copy_with_nil
from lustre_py.flat.passes import cone, copy_into, rebuilt, sliced, with_outputs
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.sorts import zero as zero_of
from lustre_py.flat.step import StepFunction
from lustre_py.sim.random_testing.stimulus import WORD, Shaping, Stimulus

if TYPE_CHECKING:
    from lustre_py.sim.random_testing.wiring.circuit import Wired

RETRIES = 64
_RETRIES_FOR_A_WISH = 12
_RETRIES_COMPUTING = 192  # in a run, which has no solver to fall back on
_RETRIES_AFTER_A_FAILURE = 8  # of those at the step before: the assertions may well contradict
_CONSTANTS_PER_INPUT = 24


class Driven:
    """One round of this circuit is one attempt at a step; registers advance only when it is `accepted`.

    Input 0 is the number of steps after which a trace waits; the stimulus's parameters follow. Callers add what
    they want to know to `build`, and then call `circuit`. After RETRIES refusals a trace is `stuck`, unless
    `insist` is false, in which case the last draw stands. `wishes` are worth a few redraws, but no more.

    With `computing`, a trace gets another chance where it would first be stuck or break an assertion: from then on,
    its draws go through `wiring`. So a trace that drawing alone can serve has the same values either way.
    """

    def __init__(
        self,
        step: StepFunction,
        shaping: Shaping,
        watched: Sequence[Ref] = (),
        exact: bool = False,
        insist: bool = True,
        wishes: Sequence[Ref] = (),
        computing: bool = False,
    ) -> None:
        self.build = build = Builder(exact=exact)
        target = build.add(Op(Kind.INPUT, WORD, (), 0))
        self.steps, retries = build.register(WORD, 0), build.register(WORD, 0)
        zero, one = build.const(WORD, 0), build.const(WORD, 1)
        refusals = retries if step.assumptions or wishes else zero
        shaping = replace(shaping, ranges={**asserted_ranges(step), **shaping.ranges})
        self.stimulus = stimulus = Stimulus(build, shaping, build.op(Kind.EQ, self.steps, zero), refusals, 1)
        constants = _constants_near_inputs(step, None if shaping.varied else [c.holds for c in step.assumptions])
        self.inputs = stimulus.inputs([flow.signal for flow in step.inputs], constants)

        first_own = len(build.ops)
        conditions = [claim.holds for claim in step.assumptions] + list(wishes)
        feeds, circuit = dict(enumerate(self.inputs)), with_outputs(step.circuit, [*conditions, *watched])
        stateful = {ref for ref, op in enumerate(circuit.ops) if op.kind == Kind.CALL and not op.extern.pure}
        judges = stateful.intersection(cone(circuit, conditions, through_registers=False)) if stateful else set()
        self._gate = None  # stands for `accepted`, which is not known yet
        if stateful - judges:
            feeds[len(feeds)] = self._gate = build.add(Op(Kind.INPUT, BOOL, (), -1))
            circuit = _with_calls_enabled_by(len(feeds) - 1, circuit, {circuit.ops[r].extern.site for r in judges})
        wiring = None
        if computing and step.assumptions and not judges:
            from lustre_py.sim.random_testing.wiring.circuit import wired  # start-up counts

            wiring = wired(circuit, len(step.assumptions), [flow.signal for flow in step.inputs], shaping, exact)
        self.computes = wiring is not None
        self._free_running: dict[Ref, Ref] = {}  # the registers that also advance at a refused draw
        is_wired = build.register(BOOL, False) if wiring else build.false
        found = self._through(wiring, feeds, is_wired, refusals) if wiring else copy_with_nil(build, circuit, feeds)
        self.watched = found[len(conditions) :]
        met = [build.or_(value, nil) for value, nil in found[: len(conditions)]]
        self.assumed, granted = met[: len(step.assumptions)], build.and_(*met[len(step.assumptions) :])
        # External code that has seen a refused draw cannot take that step back.
        most = stimulus.word(1 if judges and insist else RETRIES)
        if wiring and not insist:
            gave_up = build.register(BOOL, False)
            build.connect(gave_up, build.not_(build.and_(*self.assumed)))
            patience = build.ite(gave_up, stimulus.word(_RETRIES_AFTER_A_FAILURE), stimulus.word(_RETRIES_COMPUTING))
            most = build.ite(is_wired, patience, most)
        exhausted = build.op(Kind.LE, most, refusals)
        switches = build.and_(exhausted, build.not_(is_wired)) if wiring else build.false
        exhausted = build.and_(exhausted, build.not_(switches))
        self.stuck = exhausted if insist else build.false
        live = build.and_(build.op(Kind.LT, self.steps, target), build.not_(self.stuck))
        good = build.and_(
            *self.assumed, build.or_(granted, build.op(Kind.LE, stimulus.word(_RETRIES_FOR_A_WISH), refusals))
        )
        self.accepted = build.and_(live, build.or_(good, exhausted))
        switches = build.and_(switches, live, build.not_(good))
        if wiring:
            self._free_running[is_wired] = build.or_(is_wired, switches)

        for ref in range(first_own, len(build.ops)):
            op = build.ops[ref]
            if op.kind == Kind.REGISTER:
                advanced = build.ite(self.accepted, build.registers[op.number].next, ref)
                build.connect(ref, self._free_running.get(ref, advanced))
        for register, value in stimulus.previous:
            build.connect(register, build.ite(self.accepted, value, register))
        self.steps_after = build.ite(self.accepted, build.op(Kind.ADD, self.steps, one), self.steps)
        build.connect(self.steps, self.steps_after)
        counted = build.ite(live, build.op(Kind.ADD, retries, one), retries)
        build.connect(retries, build.ite(build.or_(self.accepted, switches), zero, counted))
        build.connect(stimulus.counter, build.ite(live, stimulus.next_counter, stimulus.counter))

    def _through(self, wiring: Wired, feeds: dict[int, Ref], enabled: Ref, refusals: Ref) -> list[tuple[Ref, Ref]]:
        """Copies the circuit, and gives its outputs. `inputs` become the computed ones."""
        build, feeds = self.build, feeds | {wiring.enabled: enabled, wiring.noise: self.stimulus.noise()}
        is_retry = build.and_(enabled, build.op(Kind.LT, self.stimulus.word(0), refusals))
        keeps = {}
        for number in wiring.kept:
            sort = build.sort(feeds[number])
            keeps[number], tried = build.register(BOOL, False), build.register(sort, zero_of(sort))
            self._free_running[tried] = feeds[number] = build.ite(
                build.and_(is_retry, keeps[number]), tried, feeds[number]
            )
        moved = copy_into(build, wiring.circuit, lambda op, *_: feeds[op.number] if op.kind == Kind.INPUT else None)
        self._free_running |= {keeps[number]: moved[ref] for number, ref in wiring.kept.items()}
        self.inputs = [moved[ref] for ref in wiring.inputs]
        return [(moved[value], moved[nil]) for value, nil in wiring.outputs]

    def ever(self, condition: Ref) -> Ref:
        """Whether a condition has held at an accepted step, this one included."""
        before = self.build.register(BOOL, False)
        now = self.build.or_(before, self.build.and_(self.accepted, condition))
        self.build.connect(before, now)
        return now

    def circuit(self, outputs: Sequence[Ref]) -> Circuit:
        whole = self.build.circuit(outputs)
        return sliced(whole if self._gate is None else _tied(whole, self._gate, self.accepted))[0]


def _tied(circuit: Circuit, stand_in: Ref, value: Ref) -> Circuit:
    """What reads `stand_in` reads `value` instead, which moves to the front with all that it needs."""
    order = list(dict.fromkeys([*cone(circuit, [0, 1, value], through_registers=False), *range(len(circuit.ops))]))
    moved = {ref: position for position, ref in enumerate(order)}
    moved[stand_in] = moved[value]
    ops = [replace(circuit.ops[ref], args=tuple(moved[arg] for arg in circuit.ops[ref].args)) for ref in order]
    registers = [replace(register, next=moved[register.next]) for register in circuit.registers]
    return Circuit(ops, registers, [moved[ref] for ref in circuit.outputs])


def _with_calls_enabled_by(number: int, circuit: Circuit, exempt: set[int]) -> Circuit:
    """External code with state, but for some sites, is called only where the input with this number is true."""
    build = Builder(keep_nil=True)
    enabled = build.add(Op(Kind.INPUT, BOOL, (), number))

    def gated(op: Op, _: Ref, args: tuple[Ref, ...]) -> Ref | None:
        if op.kind != Kind.CALL or op.extern.pure or op.extern.site in exempt:
            return None
        return build.make(op.kind, op.sort, (*(build.and_(enabled, flag) for flag in args[:2]), *args[2:]), op.value)

    return rebuilt(build, circuit, gated)[0]


def asserted_ranges(step: StepFunction) -> dict[str, tuple[Any, Any]]:
    """Bounds that the assertions plainly put on inputs. Drawing inside them saves most redraws."""
    ops, pending, seen = step.circuit.ops, [claim.holds for claim in step.assumptions], set[Ref]()
    flows = {flow.value: flow for flow in step.inputs if flow.signal.type.sort != BOOL}
    found: dict[str, list[Any]] = {}
    while pending:
        op = ops[ref := pending.pop()]
        pending += op.args if op.kind == Kind.AND and ref not in seen else ()
        seen.add(ref)
        for side in (0, 1) if op.kind in (Kind.LT, Kind.LE) else ():
            flow, limit = flows.get(op.args[1 - side]), ops[op.args[side]]
            if flow and limit.kind == Kind.CONST:
                ends = found.setdefault(flow.name, list(flow.signal.type.bounds))
                end = limit.constant
                if op.kind == Kind.LT and not limit.sort.is_real:
                    end += -1 if side else 1
                ends[side] = end if ends[side] is None else (max, min)[side](ends[side], end)
    return {name: (low, high) for name, (low, high) in found.items() if None in (low, high) or low <= high}


def _constants_near_inputs(step: StepFunction, roots: list[Ref] | None) -> dict[str, list[Any]]:
    """For each numeric input, the constants it is compared with; failing that, the program's constants."""
    ops = step.circuit.ops
    refs = range(len(ops)) if roots is None else cone(step.circuit, roots)
    sources: dict[Ref, frozenset[int]] = {}
    compared: dict[int, dict[Any, None]] = {}
    everywhere: dict[Sort, dict[Any, None]] = {}
    for ref in refs:
        op = ops[ref]
        reads = [sources[arg] for arg in op.args if arg in sources and len(sources[arg]) <= 4]
        if op.kind == Kind.CONST and op.sort != BOOL and -(1 << 53) < op.constant < 1 << 53:
            everywhere.setdefault(op.sort, {})[op.value] = None
        elif op.kind == Kind.INPUT and op.sort != BOOL:
            sources[ref] = frozenset([op.number])
        elif op.sort != BOOL and reads:
            sources[ref] = frozenset().union(*reads)
        elif op.kind in (Kind.EQ, Kind.LT, Kind.LE):
            for number in frozenset[int]().union(*reads):
                sort = step.inputs[number].signal.type.sort
                near = [ops[a].value for a in op.args if ops[a].kind == Kind.CONST and ops[a].sort == sort]
                compared.setdefault(number, {}).update(dict.fromkeys(near))
    found = {}
    for number, flow in enumerate(step.inputs):
        close = list(compared.get(number, ()))[:_CONSTANTS_PER_INPUT]
        found[flow.name] = close * 4 + list(everywhere.get(flow.signal.type.sort, ()))[:_CONSTANTS_PER_INPUT]
    return found
