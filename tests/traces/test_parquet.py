"""Parquet files that other programs wrote, or changed."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lustre_py import load_trace
from lustre_py.errors import InputError
from tests.support import node, texts

MAIN = node(
    "type g = enum {Low, High}; node n(c: bool; x: int; e: g) returns (p: int; q: int when c; r: real);"
    "let p = pre x; q = pre (x when c); r = 0.5; tel"
)
INPUTS = {"c": [False, True, True], "x": [1, 2, 3], "e": ["High", "Low", "High"]}
WHOLE = {"c": "f t t", "x": "1 2 3", "e": "High Low High", "p": "nil 1 2", "q": "_ nil 2", "r": "0.5 0.5 0.5"}


def flows(trace):
    return {name: texts(trace, name) for name in trace}


def without(*names):
    return {name: cells for name, cells in WHOLE.items() if name not in names}


@pytest.fixture
def edited(tmp_path):
    def edit(change, trace=None):
        path = tmp_path / "t.parquet"
        (trace or MAIN.run(INPUTS)).save(path)
        table = pq.read_table(path)
        pq.write_table(change(table).replace_schema_metadata(table.schema.metadata), path)
        return path

    return edit


def renaming(**names):
    return lambda table: table.rename_columns([names.get(name, name) for name in table.column_names])


@pytest.mark.parametrize(
    ("change", "expected", "note"),
    [
        (lambda t: t.drop_columns(["r", "e"]), without("r", "e"), ""),
        (lambda t: t.drop_columns(["step", "p", "c"]), without("p", "c"), ""),
        (lambda t: t.drop_columns("p:nil"), WHOLE, ""),
        (lambda t: t.drop_columns("q:nil"), without("q"), "left out `q`"),
        (lambda t: t.select(t.column_names[::-1]), WHOLE, ""),
        (renaming(q="w"), without("q") | {"w": WHOLE["q"]}, ""),
        (renaming(x="e", e="x"), WHOLE | {"x": WHOLE["e"], "e": WHOLE["x"]}, ""),
        (lambda t: t.append_column("k", pa.array([7, 8, 9])), WHOLE | {"k": "7 8 9"}, ""),
        (lambda t: t.select(["step", "x"]).take([0, 2]), {"x": "1 3"}, "jumps at row 2"),
        (lambda t: t.select(["step", "x"]).take([0, 1, 0]), {"x": "1 2 1"}, "starts again at row 3"),
        (lambda t: pa.table({"p": t["p"].cast("int32")}), {"p": WHOLE["p"]}, ""),
        (lambda t: pa.table({"q": t["q"].cast("int32"), "x": t["x"]}), {"x": WHOLE["x"]}, "left out `q`"),
        (lambda t: renaming(p="w")(t.drop_columns("p:nil")), without("p") | {"w": WHOLE["p"]}, "read as nil"),
        (lambda t: renaming(q="w")(t.drop_columns("q:nil")), without("q") | {"w": "_ _ 2"}, "read as absent"),
        (renaming(p="x", x="p"), WHOLE | {"p": "1 2 3", "x": "_ 1 2"}, "`p:nil` marks values of `p`"),
    ],
)
def test_what_is_left_of_our_file_opens(edited, change, expected, note):
    trace = load_trace(edited(change))
    assert flows(trace) == expected and (note in " ".join(trace.notes) if note else not trace.notes)


def test_pandas_may_filter_and_rename(edited):
    path = edited(lambda table: table)
    pd.read_parquet(path).drop(columns="r").rename(columns={"q": "w"}).iloc[[0, 2, 1]].to_parquet(path)
    trace = load_trace(path)
    assert list(trace) == ["c", "x", "e", "p", "w"] and texts(trace, "p") == "nil 2.0 1.0"
    assert "`q:nil` has no column `q`" in trace.notes[0] and texts(MAIN.replay(path), "x") == "1 3 2"
    assert "`step` jumps at row 2" in trace.notes[1]


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda frame: frame, ""),
        (lambda frame: frame.drop(columns="trace"), "starts again at row 4"),
        (lambda frame: frame.drop(index=3), "jumps at row 4"),
    ],
)
def test_steps_are_watched_after_pandas_drops_the_description(edited, change, note):
    path = edited(lambda table: table, MAIN.run(steps=3, traces=2))
    change(pd.read_parquet(path)).to_parquet(path)
    notes = " ".join(said.message for said in MAIN.monitor(path).diagnostics if said.severity == "note")
    assert note in notes if note else not notes


@pytest.mark.parametrize("kept", [["x", "trace", "step"], ["x", "step"], ["x", "trace"]])
def test_the_traces_of_a_batch_stay_apart(edited, kept):
    batch = MAIN.run(steps=3, traces=2)
    assert load_trace(edited(lambda table: table.select(kept), batch))["x"].tolist() == batch["x"].tolist()
    with pytest.raises(InputError, match="holds several traces"):
        load_trace(edited(lambda table: table.select(["x"]), batch))


POINTS = [[{"x": 1, "y": [True]}, {"x": 2, "y": [False]}], [{"x": 3, "y": [False]}, {"x": 4, "y": [True]}]]
POINT = pa.struct({"x": pa.int8(), "y": pa.list_(pa.bool_(), 1)})


def replayed(tmp_path, inputs, **columns):
    pq.write_table(pa.table(columns), tmp_path / "t.parquet", row_group_size=1)
    main = node(f"type p = struct {{x: int; y: bool^1}}; type g = enum {{A, B}}; node n({inputs}) returns (); let tel")
    return main.replay(tmp_path / "t.parquet")


@pytest.mark.parametrize("type_", [pa.list_(POINT), pa.large_list(POINT), pa.list_(POINT, 2)])
def test_a_list_of_structs_is_an_array_of_records(tmp_path, type_):
    expected = {"a[0].x": "1 3", "a[0].y[0]": "t f", "a[1].x": "2 4", "a[1].y[0]": "f t"}
    assert flows(replayed(tmp_path, "a: p^2", a=pa.array(POINTS, type_))) == expected
    assert flows(load_trace(tmp_path / "t.parquet")) == expected


def test_lists_feed_tuples_nested_arrays_and_collections(tmp_path):
    columns = {"t": [[1, 2]], "M": [[["A"], ["B"]]], "s": [[3, 1]], "k": [2], "a": POINTS[:1]}
    found = flows(replayed(tmp_path, "t: [int, int]; m: g^1^2; s: set<int>; const k: int; a: p^k", **columns))
    assert (found["t.%1"], found["m[1][0]"], found["s"]) == ("2", "B", "{1, 3}")
    assert found["a"] == "[{x = 1; y = [true]}, {x = 2; y = [false]}]"
    assert "further items" in replayed(tmp_path, "a: p^1", a=POINTS).notes[0]
    with pytest.raises(InputError, match="holds a list"):
        replayed(tmp_path, "t: int", **columns)


def test_a_null_at_any_level_is_absent(tmp_path):
    rows = [None, [], [None, {"x": 1, "y": None}], [{"x": None, "y": [None]}], [{"x": 2, "y": [True]}]]
    with pytest.raises(InputError, match=r"step 0, column `a\[0\].x`"):
        replayed(tmp_path, "a: p^1", a=rows)
    found = flows(load_trace(tmp_path / "t.parquet"))
    assert (found["a[0].x"], found["a[1].x"], found["a[0].y[0]"]) == ("_ _ _ _ 2", "_ _ 1 _ _", "_ _ _ _ t")


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_text_may_have_any_encoding(tmp_path, encoding, version):
    options = {"use_dictionary": False, "column_encoding": {"e": encoding}, "data_page_version": version}
    pq.write_table(pa.table(INPUTS), tmp_path / "t.parquet", **options)
    assert flows(MAIN.replay(tmp_path / "t.parquet")) == WHOLE
