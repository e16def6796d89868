"""What a page is sent. A frame is whole, so the page keeps nothing of the past."""

from __future__ import annotations

import os
from collections.abc import Iterator
from fractions import Fraction
from io import StringIO
from typing import Any

from lustre_py.durations import duration_text
from lustre_py.flat.meaning import size_in_bits
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.step import Role, Signal
from lustre_py.sim.journal import BLOCK
from lustre_py.traces.formats.delimited import CsvWriter
from lustre_py.traces.table import NIL, Table, cell_texts, is_event
from lustre_py.web.session import Session
from lustre_py.web.subject import Watched

_MOST_LANES, _LONGEST_CELL = 200, 200
_LONGEST_NUMBER = 2000  # bits; spelling a far longer one is slow, and Python may refuse to


def outline(session: Session) -> dict[str, Any]:
    """What never changes."""
    subject = session.subject
    return {
        "name": session.stepper.name,
        "file": os.path.basename(subject.span.source.name),
        "takesEvents": session.stepper.takes_events,
        "controls": session.controls,
        "claims": subject.claims,
        "automata": [{"name": automaton.name, "states": automaton.states} for automaton in subject.automata],
        "scenes": list(subject.scenes.values()),
        "firstStep": session.first_step,
    }


def frame(session: Session, columns: int, at: int | None) -> dict[str, Any]:
    """The steps up to `at`, and the state there. A cell is text, or null if it is absent, or false if it is nil."""
    subject, steps = session.subject, session.stepper.steps
    stop = steps if at is None else min(steps, at + 1)
    table = session.stepper.table(max(0, stop - columns), stop)
    flows = {signal.name: (signal, cells) for signal, cells in zip(table.signals, table.columns)}

    def latest(name: str) -> Any:
        signal, cells = flows.get(name, (None, []))
        return _cells(signal, cells[-1:])[0] if signal and cells else None

    lanes = [lane for name, lane in flows.items() if name not in subject.scenes]
    claims = {claim.flow: claim for claim in subject.claims}
    period = None if session.stepper.takes_events else subject.period  # the model's, however fast the page runs
    return {
        "steps": steps,
        "start": table.first_step,
        "stop": stop,
        "time": duration_text((stop - 1) * period) if period and stop else None,
        "running": session.running,
        "hasTimers": session.has_timers,
        "period": float(session.period * 1000),
        "fault": session.fault,
        "held": session.held,
        "channels": session.channels,
        "lanes": [_lane(signal, cells, claims.get(signal.name)) for signal, cells in lanes[:_MOST_LANES]],
        "hiddenLanes": max(0, len(lanes) - _MOST_LANES),
        "claims": [{"now": latest(c.flow), "firstFalse": session.first_false.get(c.flow)} for c in subject.claims],
        "states": [latest(automaton.name) for automaton in subject.automata],
        "scenes": [flows[name][1][-1] if stop else None for name in subject.scenes],
    }


def _lane(signal: Signal, cells: list[Any], claim: Watched | None) -> dict[str, Any]:
    if claim and claim.kind == "goal":  # its flow is its negation
        cells = [cell if cell is None or cell is NIL else not cell for cell in cells]
    type_ = signal.type
    kind = "bool" if type_.sort == BOOL else "word" if type_.members or type_.sort == Sort.TEXT else "number"
    return {
        "name": claim.name if claim else signal.name,
        "role": signal.role,
        "kind": kind,
        "isEvent": is_event(signal) and signal.role == Role.INPUT,
        "members": type_.members,
        "cells": _cells(signal, cells),
    }


def _cells(signal: Signal, cells: list[Any]) -> list[str | bool | None]:
    return [None if cell is None else False if cell is NIL else _text(signal, cell) for cell in cells]


def _text(signal: Signal, cell: Any) -> str:
    if isinstance(cell, int | Fraction) and (bits := size_in_bits(cell)) > _LONGEST_NUMBER:
        return f"a number of {bits:,} bits…"
    (text,) = cell_texts(signal.type, [cell])
    return text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…"


def csv_name(session: Session) -> str:
    """Most `.frp` nodes are called `main`, so there the file's name tells their traces apart."""
    name, file = session.stepper.name, os.path.basename(session.subject.span.source.name)
    return f"{os.path.splitext(file)[0] if name == 'main' and not file.startswith('<') else name}.csv"


def csv_pieces(session: Session) -> Iterator[str]:
    """The whole trace, for `run --input`, without the flows that only the page has."""
    stepper, subject, out = session.stepper, session.subject, StringIO()
    own = {*subject.scenes, *(claim.flow for claim in subject.claims)}
    signals = [signal for signal in [*stepper.shown, *stepper.channels] if signal.name not in own]
    writer = CsvWriter(out, signals, stepper.name, False)
    for start in range(0, stepper.steps, BLOCK):
        table = stepper.table(start, min(start + BLOCK, stepper.steps), list(stepper.channels))
        kept = [cells for signal, cells in zip(table.signals, table.columns) if signal.name not in own]
        writer.write(Table(signals, kept, table.steps, start))
        yield out.getvalue()
        out.seek(0)
        out.truncate()
    yield out.getvalue()
