"""Small files that stand for far more than they hold are refused by name, or read in little memory."""

import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lustre_py import limits, load_trace
from lustre_py.errors import InputError
from tests.support import node, texts

MAIN = node("node n(x: int) returns (); let tel")
HEADER, END = "$var wire 8 ! x $end ", " $enddefinitions $end #0 b1 ! "
WIDE = "".join(f"$var wire 9999999 c{n} s{n} $end " for n in range(20))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("dots.vcd", f"{HEADER}$var wire 1 a {'a.' * 10_000}b $end{END}\n"),
        ("wide.vcd", HEADER + WIDE + END + "".join(f"b1 c{n} " for n in range(20))),
        ("quoted.rif", f'#inputs "x":int "y":string\n1 "{"a" * 500_000}"\n'),
        ("quoted.json", f'[{{"x": 1, "y": "{"a" * 500_000}"}}]'),
    ],
    ids=lambda value: value[:11],
)
def test_memory_follows_the_size_of_the_file(write, name, text):
    path = write(name, text)
    assert texts(MAIN.replay(path), "x") == "1"  # which also does the imports
    tracemalloc.start()
    try:
        assert MAIN.replay(path).steps == load_trace(path).steps == 1
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("scopes.vcd", HEADER + "$scope m a $end $var wire 1 a b $end " * 90 + END, "paths of the signals"),
        ("signals.vcd", HEADER * 101 + END, "more than 100 declarations"),
        ("comment.vcd", "$comment " + "a\n" * 101, "more than 100 words"),
        ("value.vcd", f"{HEADER}{END} b{'1' * 101} !\n", "more than 100 bits"),
        ("step.rif", '#inputs "x":int\n#step 1\n' + "1\n" * 101, "over 100 values"),
        ("block.rif", "#@ " + "a\n" * 101 + "@#", "longer than a line may be"),
        ("row.csv", "x\n1" + "," * 101, "more than 100 cells"),
        ("key.json", f'[{{"{"a" * 101}": [1]}}]', "more than 100 characters"),
        ("keys.json", "".join(f'{{"k{n}": 1}}\n' for n in range(11)), "more than 100 cells"),
    ],
    ids=lambda value: value[:11],
)
def test_text_past_a_limit_is_refused(write, monkeypatch, name, text, message):
    for limit in ("CELLS_IN_A_ROW", "CELLS_IN_MEMORY", "NAME_CHARACTERS", "VCD_BITS"):
        monkeypatch.setattr(limits, limit, 100)
    monkeypatch.setattr(limits, "VCD_NAMES", 10_000)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load_trace(write(name, text))


def test_our_vcd_of_too_many_steps_is_only_streamed(tmp_path):
    path = tmp_path / "t.vcd"
    MAIN.run({"x": [4] * 77}).save(path)
    path.write_text(path.read_text().replace("#77", f"#{10**12}").replace('"steps":77', f'"steps":{10**12}'))
    assert texts(MAIN.replay(path, steps=2), "x") == "4 4"
    with pytest.raises(InputError, match="too many to hold"):
        load_trace(path)


def packed(path, **columns):
    options = {"compression": "zstd", "store_schema": False, "write_statistics": False, "row_group_size": 2**26}
    pq.write_table(pa.table(columns), path, **options)
    return path


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        (lambda: {"x": [1], "l": pa.ListArray.from_arrays([0, 2**22], np.zeros(2**22, "i1"))}, "values"),
        (lambda: {"x": ["1" * (limits.EXPANDED_BYTES + 1)]}, "bytes"),
        (lambda: {"x": pa.DictionaryArray.from_arrays(np.zeros(10_000, "i4"), ["1" * 100_000])}, "bytes of text"),
    ],
)
def test_parquet_that_expands_too_far_is_refused(tmp_path, columns, unit):
    with pytest.raises(InputError, match=rf"b.parquet expands from [\d,]+ bytes to at least [\d,]+ {unit};"):
        MAIN.replay(packed(tmp_path / "b.parquet", **columns()))


def test_more_rows_of_parquet_may_be_streamed_than_held(tmp_path, monkeypatch):
    path = packed(tmp_path / "b.parquet", x=np.full(20_000, 4, "i1"))
    monkeypatch.setattr(limits, "EXPANDED_CELLS", 0)
    monkeypatch.setattr(limits, "PARQUET_EXPANSION", 5_000 // path.stat().st_size)
    assert texts(MAIN.replay(path, steps=2), "x") == "4 4"
    with pytest.raises(InputError, match="at least 20,000 values"):
        load_trace(path)


def test_our_parquet_of_constant_flows_is_within_the_ratio(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EXPANDED_CELLS", 0)
    monkeypatch.setattr(limits, "EXPANDED_BYTES", 0)
    trace = node("node n() returns (a: bool^20); let a = true^20; tel").run(steps=5_000)
    trace.save(tmp_path / "t.parquet")
    assert load_trace(tmp_path / "t.parquet") == trace


def test_an_array_of_empty_cells_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "b.npz", "w") as archive, archive.open("x.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<i8", "fortran_order": False, "shape": (0, 10**12)})
    with pytest.raises(InputError, match=r"b\.npz stands for more than"):
        MAIN.replay(tmp_path / "b.npz")


def test_a_workbook_of_far_cells_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "x"
    for row in range(2, 200):
        book.active.cell(row, 16_384, 1)
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match=r"b.xlsx expands from .* cells"):
        MAIN.replay(tmp_path / "b.xlsx")


def test_far_cells_with_only_a_style_do_not_count(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EXPANDED_CELLS", 0)
    book = openpyxl.Workbook()
    book.active["A1"] = "x"
    for row in range(2, 100):
        book.active.cell(row, 1, 4)
        book.active.cell(row, 16_384).number_format = "0.0"
    book.save(tmp_path / "b.xlsx")
    assert MAIN.replay(tmp_path / "b.xlsx").steps == 98
