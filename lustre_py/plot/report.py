"""One self-contained HTML page: verdicts, source, and traces to step through. All text travels as JSON data."""

from __future__ import annotations

import json
import math
from collections import deque
from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import Any

from msgspec import Struct, to_builtins

from lustre_py.errors import TraceTooLong
from lustre_py.flat.activation import Element
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Automaton, Flow, StepFunction
from lustre_py.includes import is_shipped, without_installation
from lustre_py.plot.quoting import conditions, quoted
from lustre_py.plot.state_layout import laid_out
from lustre_py.sim.causes import causes
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import build_kernel
from lustre_py.sim.long_runs import behind, played, spare_steps
from lustre_py.sim.scalar import ScalarRun, with_calls_unknown
from lustre_py.source import Source, Span
from lustre_py.traces.reading.times import TimeAxis
from lustre_py.traces.table import EXACT_MARK, Table, cell_texts

_MOST_FLOWS, _MOST_STEPS, _MOST_CAUSES, _MOST_TRACES = 2000, 20_000, 5000, 20
_MOST_VALUES, _LONGEST_QUOTE, _MOST_AUTOMATA = 4_000_000, 300, 12
_MOST_UNLEAPT = 20_000_000  # operations; beyond them, idle stretches are leapt over and get no samples


class Entry(Struct, frozen=True):
    """A row of the page. `table` holds at least the inputs of a run, and ends at the step of interest."""

    title: str
    verdict: str
    summary: str
    step: StepFunction
    bindings: Bindings
    table: Table | None = None
    failing: str = ""  # the flow or property to explain
    core: Sequence[Element] | None = None
    is_minimal: bool = False
    candidates: Sequence[Element] = ()  # those that the core was chosen from
    assumes: Sequence[str] = ()  # of a proof
    time: TimeAxis | None = None  # of the table's rows
    marked: int | None = None  # the row of interest, if the table is a window of a log that has every flow to show


def page(title: str, entries: Sequence[Entry], remarks: Sequence[str] = ()) -> str:
    sources: dict[Source, int] = {}

    def place(span: Span) -> list[int]:
        return [
            sources.setdefault(span.source, len(sources)),
            span.line,
            span.source.position(max(span.end - 1, span.start))[0],
        ]

    for span in (flow.span for entry in entries if entry.table for flow in entry.step.flows[:_MOST_FLOWS]):
        if not is_shipped(span.source):  # the user's files come before the library's
            sources.setdefault(span.source, len(sources))
    elements = {e: n for n, e in enumerate(dict.fromkeys(e for entry in entries for e in entry.candidates))}
    rows: list[dict[str, Any]] = []
    automata: dict[Automaton, int] = {}
    for entry in entries:
        claim = next((claim for claim in entry.step.owed if claim.name == entry.title), None)
        row = {"title": entry.title, "node": entry.step.name, "verdict": entry.verdict, "summary": entry.summary}
        rows.append(row | {"place": place(claim.span if claim else entry.step.span)})
        rows[-1]["assumes"] = [without_installation(text) for text in entry.assumes]
        drawn = entry.step.automata[:_MOST_AUTOMATA]
        rows[-1]["automata"] = [automata.setdefault(automaton, len(automata)) for automaton in drawn]
        if entry.core is not None:
            rows[-1] |= {"core": [elements[element] for element in entry.core], "minimal": entry.is_minimal}
        if entry.table and entry.table.steps and sum("trace" in other for other in rows) < _MOST_TRACES:
            shown = (_trace if entry.marked is None else _window)(entry, entry.table, place)
            rows[-1]["trace"] = shown | _timing(entry, entry.table, shown)
    data = {
        "title": without_installation(title),
        "remarks": [without_installation(remark) for remark in remarks],
        "entries": rows,
        "automata": [to_builtins(laid_out(automaton)) for automaton in automata],
        "elements": [{"place": place(element.span), "text": element.text[:_LONGEST_QUOTE]} for element in elements],
        "sources": [{"name": without_installation(s.name), "text": s.text} for s in sources],
    }
    text = (
        json.dumps(data, separators=(",", ":")).replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026")
    )
    parts = ("report.css", "cores.js", "automata.js", "report.js")
    style, cores, pictures, script = ((files(__package__) / name).read_text(encoding="utf-8") for name in parts)
    policy = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><meta '
        f'name="viewport" content="width=device-width">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}"><title>lsim report</title>\n'
        f"<style>{style}</style></head>\n"
        f'<body><script id="data" type="application/json">{text}</script>\n'
        f"<script>{script}\n{cores}\n{pictures}</script></body></html>\n"
    )


def _timing(entry: Entry, table: Table, shown: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {"period": float(entry.step.period or 0), "loop": table.loop_start}
    if entry.time:
        rows = shown.get("numbers") or list(range(shown["steps"]))
        times = entry.time.values[[row for row in rows if row < len(entry.time.values)]]
        found |= {"times": [round(time, 9) for time in times.tolist()], "timeLabel": entry.time.label}
    return found


def _described(flow: Flow, cells: list[Any], place: Any) -> dict[str, Any]:
    signal = flow.signal
    kind = "enum" if signal.type.members else "bool" if signal.type.sort == BOOL else "number"
    found = {
        "name": flow.name,
        "kind": kind,
        "role": signal.role,
        "clock": signal.clock,
        "inner": bool(signal.instance),
    }
    texts = cell_texts(signal.type, cells)
    return found | {"place": place(flow.span), "equation": flow.span.text[:_LONGEST_QUOTE], "values": texts}


def _window(entry: Entry, table: Table, place: Any) -> dict[str, Any]:
    step = entry.step
    spans = {flow.name: flow.span for flow in [*step.inputs, *step.flows, *(claim.flow for claim in step.owed)]}
    flows = [Flow(signal, 0, 0, spans.get(signal.name, step.span)) for signal in table.signals]
    described = [_described(flow, cells, place) for flow, cells in zip(flows, table.columns)]
    return {"first": table.first_step, "steps": table.steps, "flows": described, "failing": (0, entry.marked)}


def _thinned(run: ScalarRun, rows: Sequence[Sequence[Any]], most: float, room: int) -> list[tuple[int, list[Any]]]:
    """The numbers and cells of evenly spread steps, among those that are not leapt over, and of the last."""
    kept, stride = list[tuple[int, list[Any]]](), 1
    taken: Iterable[int] = (steps for steps, inputs in enumerate(rows, 1) if run.step(inputs) is not None)
    if most < math.inf or len(rows) * len(run.kernel.circuit.ops) > _MOST_UNLEAPT:
        taken = played(run, rows, [], run.kernel.circuit.outputs, most) if len(rows) else ()
    for count, steps in enumerate(taken):
        if count % stride == 0 or steps == len(rows):
            kept.append((steps - 1, run.cells()))
        if len(kept) > room and steps < len(rows):
            kept, stride = kept[::2], 2 * stride
    return kept


def _trace(entry: Entry, table: Table, place: Any, is_whole: bool = True) -> dict[str, Any]:
    """Runs the inputs again, this time watching every flow; or if that stops the leaps, those behind the table's."""
    recorded = {signal.name: column for signal, column in zip(table.signals, table.columns)}
    step = with_calls_unknown(entry.step, entry.bindings)
    given = [number for number, unknown in enumerate(step.unknowns) if unknown.name in recorded]
    everything = [
        *step.inputs,
        *step.flows[:_MOST_FLOWS],
        *(c.flow for c in step.owed if c.name == entry.failing),
    ]
    flows: dict[str, Flow] = {}
    for flow in everything if is_whole else behind(step, everything, [f for f in everything if f.name in recorded]):
        flows.setdefault(flow.name, flow)
    kernel = build_kernel(step, list(flows.values()), EXACT_MARK.name in recorded, given)
    tests = conditions(step, flows) if entry.failing else []
    tester = ScalarRun(build_kernel(step, tests, EXACT_MARK.name in recorded, given), entry.bindings) if tests else None
    run, rows = ScalarRun(kernel, entry.bindings), table.rows([signal.name for signal in kernel.inputs])
    room = max(min(_MOST_STEPS, _MOST_VALUES // len(flows or [0])), 32)  # steps
    explained = max(min(room // 2, _MOST_VALUES // len(kernel.circuit.ops)), 16) if entry.failing else 1
    first = 0 if len(rows) <= room else len(rows) - explained  # every step is kept from here on
    most = spare_steps(kernel) if is_whole and (table.landmarks or table.repeats) else math.inf
    try:
        kept = _thinned(run, rows.prefix(first), most, room - explained)
        if tester:
            deque(played(tester, rows.prefix(first), [], most=most), maxlen=0)
    except TraceTooLong:
        return _trace(entry, table, place, is_whole=False)
    history: deque[list[Any]] = deque(maxlen=explained)
    tested: list[dict[int, Any]] = [{} for _ in kept]
    for number, inputs in enumerate(rows[first:], first):
        kept.append((number, run.step(inputs)))
        tested.append(dict(zip((test.value for test in tests), tester.step(inputs))) if tester else {})
        history.append(list(run.interpreter.values) if number >= len(rows) - explained else [])
    described = [_described(flow, [cells[n] for _, cells in kept], place) for n, flow in enumerate(flows.values())]
    result: dict[str, Any] = {"first": 0, "steps": len(kept), "flows": described}
    if len(kept) < len(rows):
        whole = f", and all from step {first:,} on" if entry.failing else ""
        result["numbers"] = [number for number, _ in kept]
        result["leftOut"] = (
            f"Of {len(rows):,} steps, {len(kept):,} are kept, side by side: samples of the whole run{whole}. "
            "What happens between two samples is not shown; `lsim plot` keeps every spike."
        )
    if entry.failing in flows:
        failing, shift = list(flows).index(entry.failing), len(kept) - len(history)
        found = causes(kernel, list(history), (failing, len(history) - 1), _MOST_CAUSES)
        why = {(flow, at + shift): [(n, then + shift) for n, then in direct] for (flow, at), direct in found.items()}
        result |= {"failing": (failing, len(kept) - 1), "why": {f"{n},{at}": direct for (n, at), direct in why.items()}}
        listed, result["quotes"] = list(flows.values()), {}
        for number, at in why:
            quotes = step.quotes.get(listed[number].name)
            if quotes and (quote := quoted(listed[number], quotes, described[number]["values"], tested, at)):
                result["quotes"][f"{number},{at}"] = {"place": place(quote[0]), "equation": quote[1][:_LONGEST_QUOTE]}
    return result
