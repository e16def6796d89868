"""Puts the computation of inputs in front of a circuit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.assumptions import conjuncts
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CALL, INPUT, LE, ON_TABLES, Circuit, Op, Ref
from lustre_py.flat.nil import copy_with_nil
from lustre_py.flat.passes import cone, with_outputs
from lustre_py.flat.sorts import BOOL, INT, UINT32, Sort
from lustre_py.flat.step import Signal, StepFunction
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.externs import Bindings
from lustre_py.sim.random_testing.shrink import Rows
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.sim.random_testing.wiring.clauses import Clause, anticipated, clauses, substituted
from lustre_py.sim.random_testing.wiring.definitions import Definitions
from lustre_py.sim.random_testing.wiring.repair import Repair
from lustre_py.sim.random_testing.wiring.terms import Terms

_ROUNDS = 12  # a substitution may show more definitions


class Wired(Struct, frozen=True):
    """A circuit without nils. Whether its computed inputs meet the assertions is still for the assertions to say."""

    circuit: Circuit
    enabled: int  # the number of a new input; where it is false, the others stay as they are given
    noise: int  # likewise, for 16 random bits
    outputs: list[tuple[Ref, Ref]]  # the value and the nil condition of each former output
    inputs: list[Ref]  # as computed
    kept: dict[int, Ref]  # whether an input's draw has no part in what went wrong, so that the next try can keep it


def wired(circuit: Circuit, assertions: int, signals: Sequence[Signal], shaping: Shaping, exact: bool) -> Wired | None:
    """The first outputs of `circuit` are assertions, and `signals` its first inputs. None if nothing is computed."""
    build = Builder(exact=exact)
    feeds = {op.number: build.add(op) for op in circuit.ops if op.kind == INPUT}
    feeds |= {number: build.add(Op(INPUT, signal.type.sort, (), number)) for number, signal in enumerate(signals)}
    first_new = max(feeds, default=-1) + 1
    enabled, noise = build.add(Op(INPUT, BOOL, (), first_new)), build.add(Op(INPUT, UINT32, (), first_new + 1))
    parts = [part for root in circuit.outputs[:assertions] for part in conjuncts(circuit, root)]
    found = copy_with_nil(build, with_outputs(circuit, [*parts, *circuit.outputs]), feeds)
    stated, outputs = found[: len(parts)], found[len(parts) :]
    terms = Terms(build, {number: feeds[number] for number, s in enumerate(signals) if _is_open(s, shaping)})
    opaque = _opaque(build)
    stated = [pair for pair in stated if opaque.isdisjoint(pair)]
    limits = {number: _limits(terms, feeds[number], signals[number], shaping) for number in terms.unknowns}
    shaped = {n for n in limits if limits[n] or signals[n].name in {*shaping.probabilities, *shaping.holds}}
    wanted = [Clause(holds, True, build.false if terms.reads(nil) else nil) for holds, nil in stated]
    wanted += [Clause(limit, True, build.false) for own in limits.values() for limit in own]
    values, conditions = _eliminated(terms, wanted, shaped)
    repair = Repair(terms, conditions, noise)
    values = dict(zip(values, terms.substituted(list(values.values()), repair.values)))
    values = {number: value for number, value in values.items() if value != feeds[number]}
    if not values:
        return None
    for number, value in values.items():
        allowed = build.and_(enabled, *terms.substituted(limits[number], {number: value}))
        values[number] = build.ite(allowed, value, feeds[number])
    kept = _kept(build, repair)
    values, kept = _with_own_calls(build, enabled, values, kept)
    flat = [*(ref for pair in outputs for ref in pair), *(register.next for register in build.registers)]
    moved = dict(zip(flat, terms.substituted(flat, values)))
    build.registers = [replace(register, next=moved[register.next]) for register in build.registers]
    outputs = [(moved[value], moved[nil]) for value, nil in outputs]
    inputs = [values.get(number, feeds[number]) for number in range(len(signals))]
    roots = [*(ref for pair in outputs for ref in pair), *inputs, *kept.values()]
    return Wired(with_outputs(build.circuit([]), roots), first_new, first_new + 1, outputs, inputs, kept)


def recomputed(step: StepFunction, shaping: Shaping, rows: Rows, bindings: Bindings) -> Iterator[list[Any]]:
    """Rows that were computed on doubles, again in exact arithmetic. There are none if no input is computed."""
    circuit = with_outputs(step.circuit, [claim.holds for claim in step.assumptions])
    if wiring := wired(circuit, len(step.assumptions), [flow.signal for flow in step.inputs], shaping, True):
        interpreter = Interpreter(with_outputs(wiring.circuit, wiring.inputs), True, bindings)
        yield from (interpreter.step([*row[: len(step.inputs)], True, 0]) for row in rows)


def _is_open(signal: Signal, shaping: Shaping) -> bool:
    is_fixed = signal.name in shaping.swept or shaping.probabilities.get(signal.name) in (0, 1)
    return not is_fixed and signal.type.sort is not Sort.TEXT


def _opaque(build: Builder) -> set[Ref]:
    """The terms that cannot be computed a second time: those over collections, or external code with state."""
    found = set[Ref]()
    for ref, op in enumerate(build.ops):
        is_stateful = op.kind == CALL and not op.extern.pure
        if is_stateful or op.kind in ON_TABLES or op.sort.is_array or not found.isdisjoint(op.args):
            found.add(ref)
    return found


def _limits(terms: Terms, value: Ref, signal: Signal, shaping: Shaping) -> list[Ref]:
    """What its type and its range ask of an input."""
    sort, build, found = signal.type.sort, terms.build, list[Ref]()
    ranges: list[tuple[Any, Any]] = [signal.type.bounds] if sort == INT else []
    for low, high in [*ranges, shaping.ranges.get(signal.name, (None, None))]:
        if low is not None:
            found.append(build.op(LE, terms.number(sort, Fraction(low) if sort.is_real else math.ceil(low)), value))
        if high is not None:
            found.append(build.op(LE, value, terms.number(sort, Fraction(high) if sort.is_real else math.floor(high))))
    return found


def _eliminated(terms: Terms, wanted: list[Clause], shaped: set[int]) -> tuple[dict[int, Ref], list[Ref]]:
    """The value of each input in terms of those that no equation defines, and the conditions that are left on them."""
    values, left, guarded = dict(terms.unknowns), clauses(terms, wanted), False
    for _ in range(_ROUNDS):
        definitions = Definitions(terms, shaped)
        left = definitions.take(left, guarded)
        defined = definitions.values()
        left = clauses(terms, substituted(terms, left, defined))
        values = dict(zip(values, terms.substituted(list(values.values()), defined)))
        if guarded and not defined:
            break
        if not defined:
            guarded = True
            ahead, opaque = anticipated(terms, left), _opaque(terms.build)
            ahead = [clause for clause in ahead if opaque.isdisjoint((clause.atom, clause.unless))]
            left += clauses(terms, substituted(terms, ahead, values))
    return values, list(dict.fromkeys(clause.holds(terms.build) for clause in left))


def _kept(build: Builder, repair: Repair) -> dict[int, Ref]:
    """As Moser and Tardos resample: only the inputs of a false condition; or all, if none is known to be false."""
    blamed: dict[int, list[Ref]] = {}
    for failed, numbers in repair.failures:
        for number in numbers:
            blamed.setdefault(number, []).append(failed)
    some = build.or_(*(failed for failed, _ in repair.failures))
    return {number: build.and_(some, build.not_(build.or_(*failures))) for number, failures in blamed.items()}


def _with_own_calls(build: Builder, enabled: Ref, *tables: Mapping[int, Ref]) -> list[dict[int, Ref]]:
    """A site of external code is called once a step, so these terms get new sites, which idle until they are needed."""
    moved, sites = dict[Ref, Ref](), dict[tuple[int, tuple[Ref, ...]], int]()
    for ref in cone(build.circuit([]), [ref for table in tables for ref in table.values()], through_registers=False):
        op = build.ops[ref]
        args = tuple([moved.get(arg, arg) for arg in op.args])
        if op.kind == CALL:
            extern = replace(op.extern, site=sites.setdefault((op.extern.site, args), -1 - len(sites)))
            moved[ref] = build.make(CALL, op.sort, (build.and_(enabled, args[0]), *args[1:]), extern)
        elif args != op.args:
            moved[ref] = build.make(op.kind, op.sort, args, op.value)
    return [{number: moved.get(ref, ref) for number, ref in table.items()} for table in tables]
