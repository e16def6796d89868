"""CSV and its relatives, as spreadsheets, loggers and people write them."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import IO, Any

from lustre_py import limits
from lustre_py.errors import InputError
from lustre_py.flat.sorts import Sort
from lustre_py.flat.step import Role, Signal
from lustre_py.traces.formats.kind2.variable_rows import is_variable_row, read_variable_rows
from lustre_py.traces.reading.decimals import Cells
from lustre_py.traces.reading.headers import FORMULA_STARTS, TITLE_ROWS, header_score, header_titles, is_event_log
from lustre_py.traces.reading.skipped_rows import ABOVE_HEADER, BLANK, COMMENT, Skipped
from lustre_py.traces.reading.source import Source, bounded_lines
from lustre_py.traces.reading.vectorised import Block
from lustre_py.traces.sheet import Row, Sheet, cells_of, starts_as_comment
from lustre_py.traces.table import LIVE_CELLS, Table, cell_texts, index_titles, takes_only_events
from lustre_py.traces.text import QUOTED, spelt

_SEPARATORS = ",;\t| "
BLOCK_CHARACTERS = 1 << 19


def _bounded_rows(name: str, text: IO[str]) -> Iterator[str]:
    for line in bounded_lines(name, text):
        if len(line) > limits.CELLS_IN_A_ROW and _most_cells(line) > limits.CELLS_IN_A_ROW:
            raise InputError(f"{name} has a row of more than {limits.CELLS_IN_A_ROW:,} cells")
        yield line


def _most_cells(line: str) -> int:
    """A run of blanks, as in a printed table, is one separator."""
    gaps = sum(1 for _ in islice(re.finditer(" +", line), limits.CELLS_IN_A_ROW + 1))
    return max(gaps, *map(line.count, _SEPARATORS.strip(" ")))


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(
            csv.reader([line.strip() if separator == " " else line], delimiter=separator, skipinitialspace=True), []
        )
    except csv.Error:
        return []


def _header_merit(cells: list[str], separator: str, wanted: Sequence[str]) -> int:
    """Scores a line as the header: by the wanted flows that it names, or else by whether it splits."""
    if is_event_log(header_titles(cells), wanted):
        named = len(wanted)
    else:
        named = header_score(cells, wanted) if wanted else min(len(cells), 2)
    is_our_table = not wanted and cells[:1] == ["step"]
    return 2 * named - (separator == " " and not is_our_table and len(cells) > max(len(wanted), 2))


def is_remark(line: str, wanted: Sequence[str]) -> bool:
    """Whether a line is a comment, and not a header that is commented out."""
    if not line.startswith("#"):
        return False
    return all(_header_merit(_split(line, separator), separator, wanted) <= 0 for separator in _SEPARATORS)


def _find_header(name: str, lines: Iterator[str], wanted: Sequence[str], piped: bool) -> tuple[list[str], int, str]:
    """The lines read, the header's number and the separator.

    The header is the first line that names every wanted flow, else the line that names most.
    """
    seen, separators = list[str](), _SEPARATORS
    best = (-1, 0, ",")
    for line in lines:
        seen.append(line)
        if declared := re.fullmatch(r'"?sep=(.)"?\s*', line):
            separators = declared[1]
        elif line.strip(_SEPARATORS + "\r\n"):
            for separator in separators:
                merit = _header_merit(_split(line, separator), separator, wanted)
                if merit > best[0]:
                    best = (merit, len(seen), separator)
            waited_for = piped and not is_remark(line, wanted)
            if best[0] >= 2 * (len(wanted) or 2) or waited_for or len(seen) >= TITLE_ROWS:
                break
    if best[0] < 0:
        raise InputError(f"{name} is empty", help=f"it needs a header line that names: {', '.join(wanted)}")
    _, number, separator = best
    if not best[0] and separator not in seen[number - 1]:  # it names no flow, and the error will list its columns
        separator = max(separators.strip(" ") or separators, key=seen[number - 1].count)
    return seen, number, separator


def read_delimited(source: Source, wanted: Sequence[Signal]) -> Sheet:
    name, names, text = source.name, [signal.name for signal in wanted], source.text()
    lines = _bounded_rows(name, text)
    top = _through_next_filled(lines)
    if top and is_variable_row(top[-1], wanted):
        below = _through_next_filled(lines)
        top += below
        if not "".join(below).strip() or below[-1].partition(",")[0].strip() in names:
            return read_variable_rows(name, chain(top, lines), wanted)
    unread = iter(top)
    seen, number, separator = _find_header(name, chain(unread, lines), names, source.piped)
    header, ahead = header_titles(_split(seen[number - 1], separator)), [*seen[number:], *unread]
    if separator == " " and header[-2:] == LIVE_CELLS.name.split():
        header[-2:] = [LIVE_CELLS.name]
    body = _Body(name, separator, len(header), number)
    body.has_text = any(signal.type.sort == Sort.TEXT for signal in wanted)
    body.has_text |= header[:1] == ["step"] and (not wanted or "#" in "".join(header))  # our table, of unknown flows
    body.has_idle_steps = takes_only_events(wanted) and any(signal.role == Role.INPUT for signal in wanted)
    body.skipped.add(ABOVE_HEADER, 1, number - 1)
    if source.piped:
        rows = body.rows(chain(ahead, lines))
        return Sheet(name, header, rows, interactive=True, skipped=body.skipped, free_form=True)

    def all_cells() -> Cells:
        again = source.text()
        for _ in islice(_bounded_rows(name, again), number):
            pass
        with suppress(InputError):  # the rows themselves report it, if the run gets that far
            yield from cells_of(_Body(name, separator, len(header), number, strict=False).blocks("", again))

    source.streamed = True
    rows, blocks = body.rows(chain(ahead, lines)), body.blocks("".join(ahead), text)
    return Sheet(name, header, rows, skipped=body.skipped, free_form=True, blocks=blocks, all_cells=all_cells)


def _through_next_filled(lines: Iterator[str]) -> list[str]:
    taken = []
    for line in lines:
        taken.append(line)
        if line.strip():
            break
    return taken


class _Body:
    """The lines under the header. Each becomes a row, or is counted in `skipped`, or is an error."""

    def __init__(self, name: str, separator: str, columns: int, above: int, strict: bool = True) -> None:
        self.name, self.separator, self.columns, self.strict = name, separator, columns, strict
        self.skipped = Skipped()
        self.has_text = False  # then quotes among blanks are those of a JSON string, and the cell keeps them
        self.has_idle_steps = False  # every input is an event, so a row of empty cells is a step
        self._done = above  # lines
        self._latest = ""
        self._gap = 0  # a blank line that may have been meant as a step

    def blocks(self, ahead: str, text: IO[str]) -> Iterator[Row | Block]:
        lines = _bounded_rows(self.name, text)
        while chunk := ahead + text.read(BLOCK_CHARACTERS) + next(lines, ""):
            ahead = ""
            if block := Block.of_text(chunk, self.separator, self.columns, self._done + 1):
                self._done += block.count
                yield block
            else:
                own = io.StringIO(chunk).readlines()
                yield from self.rows(chain(own, lines), self._done + len(own))  # a quoted cell may run past the chunk

    def rows(self, lines: Iterator[str], last: float = math.inf) -> Iterator[Row]:
        reader = csv.reader(self._counted(lines), delimiter=self.separator, skipinitialspace=True, strict=self.strict)
        while self._done < last:
            number = self._done + 1
            try:
                cells = next(reader, None)
            except csv.Error as fault:
                raise InputError(f"{self.name}, row {number}: {fault}", help="is a quote left open?") from None
            if cells is None:
                return
            if kind := self._why_skipped(cells):
                self.skipped.add(kind, number, self._done - number + 1)
                if kind == BLANK and self.has_idle_steps and self.columns == 1:
                    self._gap = self._gap or number
            elif self._gap:
                raise InputError(
                    f"{self.name}, row {self._gap}: it is not clear whether this blank line is a step",
                    help="write `_` for a step with no value, or delete the line",
                )
            elif self.strict and "".join(cells[self.columns :]).strip():
                hint = "a decimal comma needs quotes, or `;` between columns" if self.separator == "," else ""
                raise InputError(
                    f"{self.name}, row {number}: {len(cells)} cells, but the header has {self.columns}", help=hint
                )
            else:
                yield number, cells

    def _counted(self, lines: Iterator[str]) -> Iterator[str]:
        for line in lines:
            self._done, self._latest = self._done + 1, line
            if self.separator == " " and '"' in line and (self.has_text or '\\"' in line):
                line = re.sub(rf"(?<!\S){QUOTED}(?!\S)", lambda found: _in_quotes(found[0]), line)
            yield line.strip() if self.separator == " " else line

    def _why_skipped(self, cells: list[str]) -> str:
        if not "".join(cells).strip("\x1a \t\u00a0"):
            if self.has_idle_steps and len(cells) >= self.columns > 1:
                return ""
            if self.skipped.spares_empty_rows and max(len(cells), 1) >= self.columns and "\x1a" not in self._latest:
                return ""
            # With one column, `""` is how a missing value is told from a blank line.
            return "" if self.columns == 1 and '"' in self._latest else BLANK
        if starts_as_comment(cells):
            # A full row may be data with an odd label; the reader of its cells decides.
            is_full = len(cells) >= self.columns > 1 and not "".join(cells[self.columns :]).strip()
            return "" if is_full and self.separator != " " else COMMENT
        return ""


def _in_quotes(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'


def _text_cell(text: str) -> str:
    cell = spelt(text)
    return _in_quotes(cell) if re.search('[,;"]', cell) else cell


class CsvWriter:
    def __init__(self, out: Any, signals: Sequence[Signal], node: str, batch: bool) -> None:
        self.out, self.batch = out, batch
        # A spreadsheet would run a title that starts like a formula.
        titles = [f"'{s.name}" if s.name.startswith(FORMULA_STARTS) else s.name for s in signals]
        csv.writer(out, lineterminator="\n").writerow([*index_titles(batch), *titles])

    def write(self, table: Table) -> None:
        columns = [list(map(str, table.step_numbers))]
        if self.batch:
            columns.append([str(table.trace)] * table.steps)
        columns += [
            cell_texts(signal.type, column, "", _text_cell) for signal, column in zip(table.signals, table.columns)
        ]
        self.out.write("\n".join([*map(",".join, zip(*columns)), ""]))

    def close(self) -> None:
        self.out.flush()
