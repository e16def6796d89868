"""What a page is sent. A frame is whole, so the page keeps nothing of the past."""

from __future__ import annotations

from collections.abc import Iterator
from io import StringIO
from typing import Any

from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.step import Signal
from lustre_py.sim.journal import BLOCK
from lustre_py.traces.formats.delimited import CsvWriter
from lustre_py.traces.table import NIL, Table, cell_texts
from lustre_py.web.session import Session

_MOST_LANES, _LONGEST_CELL = 200, 200


def outline(session: Session) -> dict[str, Any]:
    """What never changes."""
    subject = session.subject
    return {
        "name": session.stepper.name,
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
    labels = {claim.flow: claim.name for claim in subject.claims}
    return {
        "steps": steps,
        "start": table.first_step,
        "stop": stop,
        "running": session.running,
        "hasTimers": session.has_timers,
        "period": float(session.period * 1000),
        "fault": session.fault,
        "held": session.held,
        "channels": session.channels,
        "lanes": [_lane(signal, cells, labels) for signal, cells in lanes[:_MOST_LANES]],
        "hiddenLanes": max(0, len(lanes) - _MOST_LANES),
        "claims": [{"now": latest(c.flow), "firstFalse": session.first_false.get(c.flow)} for c in subject.claims],
        "states": [latest(automaton.name) for automaton in subject.automata],
        "scenes": [flows[name][1][-1] if stop else None for name in subject.scenes],
    }


def _lane(signal: Signal, cells: list[Any], labels: dict[str, str]) -> dict[str, Any]:
    type_ = signal.type
    kind = "bool" if type_.sort == BOOL else "word" if type_.members or type_.sort == Sort.TEXT else "number"
    return {
        "name": labels.get(signal.name, signal.name),
        "role": signal.role,
        "kind": kind,
        "members": type_.members,
        "cells": _cells(signal, cells),
    }


def _cells(signal: Signal, cells: list[Any]) -> list[str | bool | None]:
    return [
        None if cell is None else False if cell is NIL else text[:_LONGEST_CELL] + ("…" if text[_LONGEST_CELL:] else "")
        for cell, text in zip(cells, cell_texts(signal.type, cells))
    ]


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
