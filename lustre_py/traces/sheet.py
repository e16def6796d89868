"""A file as a header and rows of raw cells, whatever its format."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from msgspec import Struct, field

from lustre_py import limits
from lustre_py.errors import InputError
from lustre_py.flat.step import Signal
from lustre_py.traces.pacing import Pace
from lustre_py.traces.reading.decimals import Cells
from lustre_py.traces.reading.skipped_rows import Skipped
from lustre_py.traces.reading.vectorised import Block

Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells


class LateChannels(Struct):
    """A pipe's latest events on channels that its header lacks. They are errors unless a reader `takes` them."""

    takes: bool = False
    cells: dict[str, Any] = {}


class Withheld(Struct, frozen=True):
    """What matters, but a prover's trace lacks. The sheet's cells there are `Unstated`, until a solver finds values."""

    inputs: Sequence[str]
    stated: Callable[[Signal], list[Any]]  # the cells of any flow of the node, with None for those not given
    claim: str  # that the trace ends by breaking or reaching, if any
    line: str  # of that claim
    steps: int

    @property
    def remark(self) -> str:
        return f"Kind 2 does not print all of {', '.join(self.inputs)[:200]}"


class Pauses(Struct):
    """The stretches that a recorder left out, of unknown numbers of steps. A reader may ask for each `as_nil_row`."""

    as_nil_row: bool = False
    at_the_ends: bool = False  # a nil row only for those with no row before or after, which times cannot show
    since: float | None = None  # the seconds at which the first began, if the first column has such times
    found: list[tuple[int, int]] = []  # so far: the number of rows before each, and its line


class Sheet(Struct, frozen=True):
    name: str
    header: list[str]
    rows: Iterator[Row]
    decimal: str = ""  # the decimal mark, if the format fixes it
    interactive: bool = False  # never read ahead
    signals: Sequence[Signal] = ()  # if the file describes its flows
    node: str = ""
    row_word: str = "row"
    exact: bool = False  # its reals are fractions
    skipped: Skipped = field(default_factory=Skipped)  # complete once the rows have been read
    remarks: list[str] = field(default_factory=list)
    free_form: bool = False  # people may have put units or comments among its rows
    blocks: Iterator[Row | Block] | None = None  # the rows again, plain ones in bulk; use either this or `rows`
    all_cells: Callable[[], Cells] | None = None  # a fresh pass over the file, to find its decimal mark
    titles: Mapping[str, str] = {}  # the columns that the user chose for some flows
    time_column: int | None = None  # if the format fixes it
    ignores_unclocked: bool = False  # a value on a false clock is no fault
    verbatim: bool = False  # the format has strings of its own: see `CellReader`
    time_title: str = ""  # if the header does not have it
    pace: Pace = Pace()
    has_idle_cells: bool = False  # each row is followed by its cells as they are until the next row
    late: LateChannels | None = None
    withheld: Withheld | None = None
    pauses: Pauses = field(default_factory=Pauses)
    is_described: bool = False  # `signals` and `exact` say all, so that no row need be kept to infer them

    def notes(self) -> list[str]:
        doubts = [f"{self.withheld.remark}, and no values were found that fit"] if self.withheld else []
        return self.skipped.notes(self.name) + [f"{self.name}: {remark}" for remark in (*self.remarks, *doubts)]


def too_many_cells(name: str) -> InputError:
    message = f"{name} stands for more than {limits.CELLS_IN_MEMORY:,} cells, too many to hold"
    return InputError(message, help="`lsim run --input` reads only the columns that a node needs")


def cells_of(pieces: Iterable[Row | Block]) -> Cells:
    for piece in pieces:
        yield from piece.shapes() if isinstance(piece, Block) else enumerate(piece[1])


def cell_at(cells: Sequence[Any], position: int) -> Any:
    return cells[position] if position < len(cells) else None


def starts_as_comment(cells: Sequence[Any]) -> bool:
    return bool(cells) and isinstance(cells[0], str) and (cells[0].startswith("# ") or cells[0] == "#")
