"""Finds the inputs that another prover's trace withholds, by bounded model checking against all that it does state."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from msgspec.structs import replace

from lustre_py.errors import InputError
from lustre_py.flat.arrays.layout import Layout, Shape
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ADD, EQ, Kind, Ref
from lustre_py.flat.sorts import BOOL, INT
from lustre_py.flat.step import Claim, Role, ScalarType, Signal, StepFunction
from lustre_py.traces.cells import BadCell, CellReader, Unstated
from lustre_py.traces.readers import open_sheet
from lustre_py.traces.reading.nested import field_names
from lustre_py.traces.sheet import Sheet, Withheld
from lustre_py.traces.table import cell_texts

_SECONDS = 20.0
_Fact = tuple[int, Ref]  # a step, and what is true then


@contextmanager
def open_inputs(step: StepFunction, path: str | os.PathLike[str], columns: Mapping[str, str] | None) -> Iterator[Sheet]:
    with open_sheet(path, [flow.signal for flow in step.inputs], columns) as sheet:
        yield _completed(step, sheet, sheet.withheld) if sheet.withheld else sheet


def _completed(step: StepFunction, sheet: Sheet, withheld: Withheld) -> Sheet:
    """The sheet as it is if no values are found."""
    from lustre_py.verify.prove import Settings, prove

    step, claim = _never_as_stated(step, withheld)
    settings = Settings(timeout=_SECONDS, engines=("bmc", "kind"), confirm="never", evidence=False)
    results = prove(step, [claim], settings)
    if results.interrupted:
        raise KeyboardInterrupt
    table = results[claim.name].table
    if table is None or table.steps != withheld.steps or table.repeats:
        return sheet
    inputs = {flow.name for flow in step.inputs}
    found = {
        signal.name: [text or None for text in cell_texts(signal.type, column, text=str)]
        for signal, column in zip(table.signals, table.columns)
        if signal.name in inputs or signal.role == Role.UNKNOWN
    }
    rows = list(sheet.rows)
    columns = {title: [cells[position] for _, cells in rows] for position, title in enumerate(sheet.header) if position}
    for name, cells in found.items():
        before = columns.get(title := sheet.titles.get(name, name), cells)
        columns[title] = [_in_place_of(old, new) for old, new in zip(before, cells)]
    remark = f"{withheld.remark}; a solver found values that fit the rest of the trace"
    return replace(
        sheet,
        header=["step", *columns],
        rows=((number, [number, *cells]) for number, cells in enumerate(zip(*columns.values()))),
        remarks=[*sheet.remarks, remark],
        withheld=None,
    )


def _in_place_of(old: object, new: str | None) -> object:
    """An input that the property does not read stays unknown to a monitor of other properties."""
    return Unstated(new) if new and isinstance(old, Unstated) and old.stand_in else new


def _never_as_stated(step: StepFunction, withheld: Withheld) -> tuple[StepFunction, Claim]:
    """A claim whose counterexamples are the runs that have the stated values, and end as the trace does."""
    build = Builder.extending(step.circuit)
    count, before = build.register(INT, 0), build.register(BOOL, True)
    build.connect(count, build.op(ADD, count, build.const(INT, 1)))
    is_at = [build.op(EQ, count, build.const(INT, number)) for number in range(withheld.steps)]
    agrees = build.and_(before, *(build.implies(is_at[at], fact) for at, fact in _stated(build, step, withheld)))
    build.connect(before, agrees)
    named = [claim for claim in step.properties if withheld.claim in (claim.name, claim.stated_as)]
    meant = named or [claim for claim in step.properties if str(claim.span.line) == withheld.line]
    ends_so = build.not_(build.and_(*(claim.holds for claim in meant))) if meant else build.true
    claim = Claim("trace@", build.not_(build.and_(agrees, is_at[-1], ends_so)), build.true, step.span)
    return replace(step, circuit=build.circuit(step.circuit.outputs), properties=[claim]), claim


def _stated(build: Builder, step: StepFunction, withheld: Withheld) -> Iterator[_Fact]:
    def of_scalar(signal: Signal, ref: Ref) -> Iterator[_Fact]:
        reader = CellReader(signal.type, True, ".", verbatim=True)
        with suppress(BadCell, InputError):  # past the end of an array; and the run reports a bad input
            for number, cell in enumerate(withheld.stated(signal)):
                if (value := reader.read(cell)) is not None:
                    yield number, build.op(EQ, ref, build.const(build.sort(ref), value))

    def of_parts(name: str, layout: Layout, refs: Sequence[Ref]) -> Iterator[_Fact]:
        if layout.shape is Shape.SCALAR:
            yield from of_scalar(Signal(name, ScalarType(layout.sort, layout.names), Role.INPUT), refs[0])
        elif layout.shape is Shape.SIZED:
            keys = ((index, build.const(INT, index)) for index in itertools.count())
            cells = (of_parts(f"{name}[{n}]", layout.parts[0], [build.select(r, key) for r in refs]) for n, key in keys)
            for facts in itertools.takewhile(bool, map(list, cells)):
                yield from facts
        elif layout.shape in (Shape.FIELDS, Shape.CELLS):
            for number, part in enumerate(layout.parts * (layout.size or 1)):
                suffix = f"[{number}]" if layout.size else f".{field_names(layout)[number]}"
                yield from of_parts(name + suffix, part, refs[: len(part.leaves)])
                refs = refs[len(part.leaves) :]

    for flow in {flow.name: flow for flow in (*step.flows, *step.inputs)}.values():
        layout, op = flow.signal.type.layout, step.circuit.ops[flow.value]
        if layout and op.kind is Kind.PACK:
            yield from of_parts(flow.name, layout, op.args[layout.size_count :])
        elif not layout and not flow.signal.instance and flow.signal.role != Role.PROPERTY:
            yield from of_scalar(flow.signal, flow.value)
