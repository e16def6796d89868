"""Makes sense of one of lsim's Parquet files after another program dropped, renamed or moved its columns or rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import pyarrow as pa

from lustre_py.errors import InputError
from lustre_py.flat.step import Role, Signal
from lustre_py.traces.formats.parquet.parts import Batch, Part, is_text
from lustre_py.traces.table import NIL, index_titles
from lustre_py.traces.trace import storage

_MASK = ":nil"


class Edited:
    """The header and the flows of a file as it is now. A file of another program passes as one with no description."""

    def __init__(
        self, name: str, parts: list[Part], about: Any, described: list[Signal], wanted: Sequence[Signal]
    ) -> None:
        self.remarks: list[str] = []
        self._jumps: set[bool] = set()  # the kinds that have their note
        by_title = {part.title: part for part in parts}
        as_text = set(about.get("as_text", by_title))
        fitting = {s.name: s for s in described if s.name in by_title and _fits(s, by_title[s.name].type, as_text)}
        self._find_counters(name, by_title, about, {signal.name for signal in described or wanted})
        self._flows = [
            part
            for part in parts
            if part not in (self._step, self._trace)
            and not part.title.endswith(_MASK)
            and "__index_level_" not in part.title
        ]
        self._masks = {p.title.removesuffix(_MASK): p for p in parts if p.title.endswith(_MASK)}
        self._find_renamed(parts, bool(about), fitting)
        self._all_nil: set[str] = set()  # their masks are gone, but they are never absent
        self._doubts: dict[str, str] = {}  # what to say of a column, should it have a null
        unmasked = [signal for signal in described if signal.name not in self._masks]
        for signal in (signal for signal in unmasked if signal.name in by_title):
            self._do_without_mask(signal, about.get("nulls"))
        self._guess_at_new(
            described, [signal for signal in unmasked if signal.name not in by_title], about.get("nulls")
        )
        self.signals = [fitting[part.title] for part in self._flows if part.title in fitting]
        self.is_described = bool(about) and len(self.signals) == len(self._flows)
        self.exact = any(s.type.sort.is_real and is_text(by_title[s.name].type) for s in self.signals)
        self.header = [*index_titles(self._is_batch), *(part.title for part in self._flows)]

    def remark(self, text: str) -> None:
        self.remarks += [] if text in self.remarks else [text]

    def _find_counters(self, name: str, by_title: dict[str, Part], about: Any, flows: set[str]) -> None:
        self._step, self._trace = (
            by_title.get(f"lsim:{word}") or (None if word in flows else by_title.get(word))
            for word in ("step", "trace")
        )
        if not about and not (self._step and self._trace):  # alone, either may be a flow unless it comes first
            first = next(iter(by_title.values()), None)
            self._step, self._trace = (part if part == first else None for part in (self._step, self._trace))
        self._is_batch = bool(self._trace or about.get("batch"))
        # pandas drops the description, so any column of counts is watched.
        self._is_counted = bool(self._step and (about or pa.types.is_integer(self._step.type)))
        if self._is_batch and not self._step and not self._trace:
            raise InputError(f"{name} holds several traces, but has lost the columns `step` and `trace` that part them")

    def _find_renamed(self, parts: list[Part], is_described: bool, fitting: dict[str, Signal]) -> None:
        """lsim writes a mask just after its flow."""
        titles = {part.title for part in self._flows}
        strays = {flow: mask for flow, mask in self._masks.items() if flow not in titles}
        for part, mask in pairwise(parts):
            is_new = part.title in titles and part.title not in fitting and part.title not in self._masks
            if is_described and is_new and (flow := mask.title.removesuffix(_MASK)) in strays:
                self._masks[part.title] = strays.pop(flow)
        for flow in strays if titles - fitting.keys() else ():
            self.remark(f"`{flow}{_MASK}` has no column `{flow}`; if that was renamed, its nils are read as absent")

    def _do_without_mask(self, signal: Signal, nulls: dict[str, str] | None) -> None:
        if (meaning := _meaning_of_null(signal, nulls)) == "nil":
            self._all_nil.add(signal.name)
        elif meaning:
            self._flows = [part for part in self._flows if part.title != signal.name]
            self.remark(f"left out `{signal.name}`, since only `{signal.name}{_MASK}` told where it is nil or absent")

    def _guess_at_new(self, described: list[Signal], gone: list[Signal], nulls: dict[str, str] | None) -> None:
        """A column that the description lacks may be one of those that are `gone` with their masks."""
        if not (with_nil := [signal for signal in gone if _meaning_of_null(signal, nulls)]):
            return
        is_nil = all(not s.clock and _meaning_of_null(s, nulls) in (None, "nil") for s in gone)
        new = {part.title for part in self._flows} - {signal.name for signal in described} - self._masks.keys()
        self._all_nil |= new if is_nil else set()
        doubt = (
            f"may be `{with_nil[0].name}`, whose mask is gone; its nulls are read as {'nil' if is_nil else 'absent'}"
        )
        self._doubts = {title: f"`{title}` {doubt}" for title in new}

    def reader(self) -> Callable[[Batch, int], list[Sequence[Any]]]:
        """For one pass over the file: gives the columns of each batch, told how many rows came before it."""
        latest: Any = None
        label: Any = None
        restarts = 0

        def columns(batch: Batch, done: int) -> list[Sequence[Any]]:
            nonlocal latest, label, restarts
            steps = batch.cells(self._step) if self._step else range(done, done + batch.rows)
            traces = batch.cells(self._trace) if self._trace else [0] * batch.rows
            for at, step in enumerate(steps if self._is_counted else ()):
                if self._is_batch and not self._trace:
                    restarts += isinstance(step, int) and isinstance(latest, int) and step <= latest
                    traces[at] = restarts
                if step != (latest + 1 if isinstance(latest, int) and traces[at] == label else 0):
                    self._note_jump(done + at + 1, step == 0 and not self._is_batch)
                latest, label = step, traces[at]
            counters = [steps, traces][: 1 + self._is_batch]
            return [*counters, *(self._cells(batch, part) for part in self._flows)]

        return columns

    def _note_jump(self, row: int, is_restart: bool) -> None:
        if is_restart not in self._jumps:
            self._jumps.add(is_restart)
            self.remark(
                f"its column `step` starts again at row {row}; with no column `trace`, the rows are taken as one trace"
                if is_restart
                else f"its column `step` jumps at row {row}; the rows are taken as consecutive steps"
            )

    def _cells(self, batch: Batch, part: Part) -> list[Any]:
        cells = batch.cells(part)
        if mask := self._masks.get(part.title):
            marked = list(zip(cells, batch.cells(mask)))
            if any(is_nil and cell is not None for cell, is_nil in marked):
                self.remark(
                    f"`{mask.title}` marks values of `{part.title}`; if it is another's mask, nils are read as absent"
                )
            return [NIL if is_nil and cell is None else cell for cell, is_nil in marked]
        if part.title in self._doubts and None in cells:
            self.remark(self._doubts[part.title])
        return [NIL if cell is None else cell for cell in cells] if part.title in self._all_nil else cells


def _meaning_of_null(signal: Signal, nulls: dict[str, str] | None) -> str | None:
    """None if the flow is never nil."""
    if nulls is None:  # a file of an earlier release
        return "nil" if signal.role == Role.OUTPUT and not signal.clock else None
    return nulls.get(signal.name)


def _fits(signal: Signal, stored: Any, as_text: set[str]) -> bool:
    """Whether lsim could have written the flow so."""
    sort = signal.type.sort
    if is_text(stored):
        return bool(signal.type.members) or signal.name in as_text
    return not signal.type.members and storage(sort).kind != "O" and bool(stored == pa.from_numpy_dtype(storage(sort)))
