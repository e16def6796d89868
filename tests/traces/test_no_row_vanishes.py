"""Every row of a file is a step, or is counted in a note, or is an error. And blocks read as cells do."""

import gzip
import io
import json
import re
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lustre_py import InputError
from lustre_py.traces.flow_reader import FlowReader
from lustre_py.traces.formats import delimited
from lustre_py.traces.readers import read_sheet
from lustre_py.traces.reading.vectorised import Block
from tests.support import node
from tests.traces.test_reading import archive, workbook


class Pipe(io.BytesIO):
    def seekable(self):
        return False


def inputs_of(declarations):
    main = node(f"type gear = enum {{ Low, Overdrive_2 }}; node n({declarations}) returns (); let tel")
    return [flow.signal for flow in main.step.inputs]


def read(content, signals, piped=False, careful=False, block=64):
    """Each flow's cells, and the notes."""
    data = content if isinstance(content, bytes) else content.encode()
    with ExitStack() as stack, mock.patch.object(delimited, "BLOCK_CHARACTERS", block):
        sheet = read_sheet("file", io.BufferedReader((Pipe if piped else io.BytesIO)(data)), signals, stack)
        reader = FlowReader(sheet, signals, False)
        if careful:
            parts = [table.columns for table in reader.tables(5)]
        else:
            parts = [[column.cells(0) for column in inputs.columns] for inputs in reader.inputs(5)]
    return [[cell for part in parts for cell in part[n]] for n in range(len(signals))], sheet.notes()


def counted(notes):
    return sum(int(count) for note in notes for count in re.findall(r"skipped (\d+) row", note))


X = inputs_of("x: int")
LABELS = st.sampled_from(["a", "", "# 2 try", "#", "#3", "% b", "s", 'say "hi"', "a,b"])
ODD_ROWS = st.sampled_from([[], ["", ""], ["# remark"], ["# so", "it goes"], ["a", ""], [" "], ["s", "V"], ["end"]])
ROWS = st.lists(st.one_of(st.tuples(LABELS, st.integers(0, 99)).map(list), ODD_ROWS), max_size=14)


def as_text(rows, separator=","):
    def quoted(cell):
        return '"{}"'.format(cell.replace('"', '""')) if re.search('[",]', cell) else cell

    return "".join(separator.join(quoted(str(cell)) for cell in row) + "\n" for row in rows)


TABLES = {
    "csv": lambda rows: read(as_text(rows), X),
    "tabs": lambda rows: read(as_text(rows, "\t"), X),
    "pipe": lambda rows: read(as_text(rows), X, piped=True),
    "gzip": lambda rows: read(gzip.compress(as_text(rows).encode()), X),
    "xlsx": lambda rows: read(workbook(rows), X),
}


@pytest.mark.sampled
@pytest.mark.parametrize("form", TABLES)
@settings(max_examples=60, deadline=None)
@given(rows=ROWS, titles=st.integers(0, 2))
def test_rows_of_a_table(form, rows, titles):
    rows = [*rows, ["last", 7]]
    try:
        (found,), notes = TABLES[form]([["# bench 4"]] * titles + [["note", "x"], *rows])
    except InputError as error:
        assert "row" in str(error) and ["s", "V"] in rows
        return
    assert [cell for cell in found if cell is not None] == [row[1] for row in rows if row[1:] and type(row[1]) is int]
    assert len(found) + counted(notes) == titles + len(rows)


@settings(max_examples=60, deadline=None)
@given(lines=st.lists(st.sampled_from(["4", '""', "", " ", "# no"])), piped=st.booleans())
def test_rows_of_a_single_column(lines, piped):
    (found,), notes = read("\n".join(["x", *lines, ""]), X, piped)
    assert found == [4 if line == "4" else None for line in lines if line in ("4", '""')]
    assert len(found) + counted(notes) == len(lines)


@settings(max_examples=60, deadline=None)
@given(channels=st.lists(st.sampled_from(["x", "door", "blank", "remark"])), piped=st.booleans())
def test_rows_of_an_event_log(channels, piped):
    channels = ["x", *channels]
    odd = {"blank": [], "remark": ["# a", "b", "c"]}
    rows = [odd.get(name, [f"2024-03-31T02:30:00.{n:09}", name, n]) for n, name in enumerate(channels)]
    (found,), notes = read(as_text([["time", "channel", "value"], *rows]), X, piped)
    assert found == [n for n, name in enumerate(channels) if name == "x"]
    assert len(found) + counted(notes) == len(rows)


def frame(cells):
    return pd.DataFrame({"x": pd.array(cells, "Int64")})


RECORDS = {
    **{
        orient: lambda cells, orient=orient: frame(cells).to_json(orient=orient)
        for orient in ("columns", "index", "records", "split", "table")
    },
    "sorted keys": lambda cells: json.dumps(json.loads(frame(cells).to_json()), sort_keys=True),
    "lists": lambda cells: json.dumps({"x": cells}),
    "lines": lambda cells: frame(cells).to_json(orient="records", lines=True),
    "parquet": lambda cells: frame(cells).to_parquet(row_group_size=3),
    "npz": lambda cells: archive(x=[cell or 0 for cell in cells], **{"x:absent": [cell is None for cell in cells]}),
}


@pytest.mark.parametrize("form", RECORDS)
@settings(max_examples=15, deadline=None)
@given(cells=st.lists(st.none() | st.integers(-9, 99), min_size=1, max_size=25), piped=st.booleans())
def test_each_record_is_a_step(form, cells, piped):
    assert read(RECORDS[form](cells), X, piped) == ([cells], [])


MIXED = inputs_of("b: bool; k: subrange [-5000, *] of int; u: uint8; r: real; g: gear")
PLAIN_CELLS = [
    st.sampled_from(["true", "false", "1", "0", "T", "1.000", "0.000000000e+00", ""]),
    st.integers(-5000, 10**18).map(str),
    st.integers(0, 255).map(str),
    st.floats(allow_nan=False).map(repr) | st.floats(-2000, 2000).map("{:.3f}".format),
    st.sampled_from(["Low", "Overdrive_2", "low", ""]),
]
ODD_CELLS = st.text('0129.,-+e_ "', max_size=7) | st.sampled_from(
    [
        "nil",
        "nan",
        "1e999",
        "1e00001",
        "-0",
        "1/3",
        "0x1F",
        "256",
        "-5001",
        "9" * 19,
        "1.234,5",
        "1,500",
        "é",
        '"1"',
        '""',
        '"1,5"',
        '"1\n"',
    ]
)


def outcome(*arguments, **options):
    try:
        return repr(read(*arguments, **options))
    except InputError:
        return "refused"


@pytest.mark.slow
@settings(max_examples=400, deadline=None)
@given(
    rows=st.lists(st.tuples(*PLAIN_CELLS).map(list), min_size=1, max_size=8),
    slips=st.lists(st.tuples(st.integers(0, 7), st.sampled_from([0, 1, 1, 2, 3, 3, 3, 4]), ODD_CELLS), max_size=2),
    separator=st.sampled_from([",", ";", "; ", "\t"]),
    mark=st.sampled_from("..,"),
    block=st.sampled_from([1, 90, 4000]),
)
def test_blocks_are_read_as_cells_are(rows, slips, separator, mark, block):
    rows = [[cell.replace(".", mark) for cell in row] for row in rows]
    for row, column, cell in slips:
        rows[row % len(rows)][column] = cell
    text = "\n".join(map(separator.join, [list("bkurg"), *rows]))
    with mock.patch.object(Block, "of_text", return_value=None):
        careful = outcome(text, MIXED, careful=True)
    assert outcome(text, MIXED, block=block) == careful


def test_plain_cells_are_never_read_row_by_row():
    text = "b,k,u,r,g\n" + "".join(f"true,{-n},{n},{n / 8},Overdrive_2\nfalse,,1,{n}e-3,Low\n" for n in range(200))
    with mock.patch.object(FlowReader, "_table", side_effect=AssertionError):
        (_, k, _, r, g), _ = read(text, MIXED, block=1 << 19)
    assert (k[-2:], r[-2:], np.sum(g)) == ([-199, None], [24.875, 0.199], 200)


REALS = inputs_of("r: real")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_late_evidence_of_the_decimal_mark_counts_for_earlier_rows(pack):
    text = "r;n\n1.300;a\n" + "7;a\n" * 3000 + "1.234,5;a\n"
    (found,), _ = read(pack(text.encode()), REALS, block=1000)
    assert (found[0], found[-1]) == (1300, 1234.5)


@pytest.mark.parametrize("late", ["1.234,5", "0,5", "1.000.000"])
def test_a_pipe_stops_where_an_earlier_row_falls_in_doubt(late):
    with pytest.raises(InputError, match=r"row 4: .* `1\.300` was read in row 2"):
        read(f"r;n\n1.300;a\n7;a\n{late};a\n", REALS, piped=True)
    assert read(f"r;n\n{late};a\n1.300;a\n", REALS, piped=True)[0][0][1] == 1300
