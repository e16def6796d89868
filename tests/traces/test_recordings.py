"""Files as instruments, libraries and other tools write them."""

import gzip
import io
import json
import subprocess
import sys
import time

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

import lustre_py
from lustre_py import InputError, UsageError, limits
from tests.support import ENVIRONMENT, LSIM, lsim, node, texts
from tests.traces.test_reading import workbook

SOURCE = "node n(v: real; k: int; b: bool) returns (y: real); let y = v; tel"
MAIN = node(SOURCE)
EXPECTED = {"v": "1.5 1300.0", "k": "2 -3", "b": "t f"}


def flows(trace, names=("v", "k", "b")):
    return {name: texts(trace, name) for name in names}


def kind2(*traces):
    def stream(name, values):
        return {"name": name, "class": "input", "instantValues": list(enumerate(values))}

    found = [
        {"objectType": "property", "name": f"p{n}", "counterExample": [{"streams": [stream(*s) for s in t.items()]}]}
        for n, t in enumerate(traces)
    ]
    return json.dumps([{"objectType": "log", "value": "kind2"}, *found], indent=1).replace("kind2", "kind\n2")


FORMS = {
    "three decimals": "v,k,b\n1.500,2.000,1.000\n1300.000,-3.000,0.000\n",
    "exponents": "# v,k,b\n1.5e+00,2.0e+00,1.000000e+00\n1.3e+03,-3.0e+00,0.000000e+00\n",
    "points group": "v;k;b\n1,5;2;1\n1.300;-3;0\n",
    "commas group": 'v,k,b,n\n1.5,2,1,"1,234.5"\n"1,300",-3,0,\n',
    "an address is no number": "v,k,b,n\n1.500,2,1,192.168.100.200\n1300,-3,0,\n",
    "units": "v[m/s^2],k (1/min),b / V\n1.5,2,1\n1300,-3,0\n",
    "row of units": "time,v,k,b\ns,km/h,1/min,-\n0,1.5,2,1\n1,1300,-3,0\n",
    "row commented out": "time,v,k,b\n0,1.5,2,1\n# 1,9,9,1\n2,1300,-3,0\n",
    "clock times": "time,channel,value\n9:59:59.5,v,1.5\n9:59:59.5,k,2\n9:59:59.5,b,\n10:00,v,1300\n10:00:00,k,-3\n",
    "another channel is no number": "time,channel,value\n0,v,1.500\n0,k,2\n0,b,\n0,ip,10.100.100.200\n1,v,1300\n1,k,-3",
    "Kind 2 rows": "v, 3/2, 1300.0\nk,2,-3\nb,true,false\n",
    "Kind 2 JSON": kind2({"v": [{"num": 3, "den": 2}, {"num": 1300, "den": 1}], "k": [2, -3], "b": [True, False]}),
    "packed JSON": gzip.compress(b'{"v":{"0":1.5,"1":1300},"k":{"0":2,"1":-3},"b":{"0":true,"1":false}}'),
    "formulas elsewhere": workbook([["v", "k", "b", "n"], [1.5, 2, True, "=1+1"], [1300, -3, False]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_recordings(write, form):
    assert flows(MAIN.replay(write("inputs", FORMS[form]))) == EXPECTED


def with_formula(*result):
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved) as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["v", "k", "b"])
        page.write_row(1, 0, [1.5, 2, True])
        page.write_formula(1, 1, "=1+1", None, *result)
    return saved.getvalue()


LOG = "time,channel,value\n"


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("v;k;b\n1.234,5;2;1.000\n", "row 2, column `b`: `1.000` is not a Boolean"),
        ("v;k;b\n1,5;2;1\n2.5;2;1\n1.300;2;1\n", "row 4, column `v`: `1.300` is ambiguous"),
        ("v,k,b\nfast,many,maybe\n1,2,1\n", "row 2, column `v`"),
        ("v,k,b\n1,2,1\nV,s,-\n", "row 3, column `v`"),
        ("v,k,b\nN/A,N/A,N/A\n1,2,1\n", "row 2, column `v`"),
        ("v,k,b\n(1.5),(2),-\n1,2,1\n", "row 2, column `v`"),
        ("v[0],k,b\n1,2,1\n", "no column for `v`"),
        (with_formula(), "row 2, column `k`: .* formula"),
        (workbook([["v", "k", "b"], ["=1", "=2", "=TRUE"], [1, 2, True]]), "row 2, column `v`: .* formula"),
        (LOG + "23:59:59,v,1\n00:00:01,v,2\n", "row 3, column `time`: .* midnight"),
        (LOG + "2024-01-01T00:00Z,v,1\n2024-01-01T00:01,v,2\n", "row 3, column `time`: .* no zone"),
        (LOG + "01/02/2024 10:00,v,1\n", "the day or the month"),
        ("v,1,2\nk,1\nb,true,true\n", "row 2: `k` has 1 values"),
        (kind2({"other": [1]}), "inputs that this node lacks: other"),
        (kind2(), "no counterexample"),
        ('{"v":{"1":1,"0":2},"k":{"1":1,"0":2},"b":{"1":1,"0":0}}', "labelled `1` is out of order"),
        ("[[1.5, 2, true]]", "one object for each step"),
        (gzip.compress(b"v,k,b\n1,2,1\n", mtime=0)[:-6], "damaged gzip"),
        (b"PAR1\x15 broken", "not a readable Parquet"),
    ],
)
def test_what_is_in_doubt_is_refused(write, content, says):
    with pytest.raises(InputError, match=f"inputs.*{says}"):
        MAIN.replay(write("inputs", content))


def test_a_missing_value_deep_in_a_long_file_is_located(write):
    with pytest.raises(InputError, match="row 120002, column `k`: `k` has no value"):
        MAIN.replay(write("long.csv", "v,k,b\n" + "1,2,1\n" * 120_000 + "1,,1\n"))


def test_a_formula_counts_as_its_stored_result(write):
    assert texts(MAIN.replay(write("f.xlsx", with_formula(2))), "k") == "2"


def test_times_without_a_zone_ignore_the_machines(write, monkeypatch):
    log = write("log.csv", LOG + "2024-03-31 02:30,x,1\n2024-03-31 03:00,x,2\n2024-03-31 03:30,x,3\n")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")  # which has no 02:30 that day
        time.tzset()
        trace = node("node n(x: int) returns (); let tel").replay(log)
    time.tzset()
    assert texts(trace, "x") == "1 2 3" and trace.time.values.tolist() == [0, 1800, 3600]


def test_kind_2_leaves_out_inputs_and_names_tuples_its_own_way(write):
    main = node("node n(t: [int, bool]; a: int^2; s: subrange [3, 5] of int) returns (); let tel")
    trace = main.replay(write("c.json", kind2({"t_0(0)": [4], "a": [[7, 8]]}, {"s": [5]})))
    assert flows(trace, trace) == {"t.%0": "4", "t.%1": "f", "a[0]": "7", "a[1]": "8", "s": "3"}
    assert "2 traces" in trace.notes[0] and "t.%1 = false, s = 3" in trace.notes[1]


def test_columns_under_other_names(write):
    table = write("t.csv", "x-axis,1,k,v\nsecond,Volt,Volt,Volt\n0,1.5,1,2\n1,1300,0,-3\n")
    assert flows(MAIN.replay(table, columns={"v": "1", "k": "v", "b": "k"})) == EXPECTED
    log = write("l.csv", LOG + "0,CAN 7,2\n0,door,open\n")
    trace = MAIN.replay(log, columns={"v": "CAN 7", "k": "CAN 7"})
    assert flows(trace) == {"v": "2.0", "k": "2", "b": "f"} and "door" in trace.notes[0]
    with pytest.raises(UsageError, match="`w`, which is not an input"):
        MAIN.replay(table, columns={"w": "1"})
    with pytest.raises(InputError, match="none is called `9`"):
        MAIN.replay(table, columns={"v": "9"})


def test_the_command_takes_columns_prints_notes_and_packs(write, tmp_path):
    table, packed = write("t.csv", "U,k,b,y\nV,-,-,V\n1.5,2,1,1.5\n"), tmp_path / "out.csv.gz"
    done = lsim("run", write("n.lus", SOURCE), "--expect", table, "--column", "v=U", "-o", packed)
    assert done.stderr.count("skipped 1 row of units (row 2)") == 1
    assert gzip.decompress(packed.read_bytes()) == b"step,v,k,b,y\n0,1.5,2,true,1.5\n"


def test_gzip_is_bounded_unless_it_is_streamed(write, monkeypatch):
    monkeypatch.setattr(limits, "GZIP_BYTES", 100_000)
    monkeypatch.setattr(limits, "LINE_CHARACTERS", 100_000)
    assert MAIN.replay(write("a.gz", gzip.compress(b"v,k,b\n" + b"1,2,1\n" * 50_000))).steps == 50_000
    for bomb, says in [(b"[{}" + b",{}" * 10**5, "unpacks to more"), (b"v" * 10**6, "a line of more")]:
        with pytest.raises(InputError, match=says):
            MAIN.replay(write("b.gz", gzip.compress(bomb)))


def test_parquet_of_other_programs_and_for_them(tmp_path):
    path = tmp_path / "t.parquet"
    stamps = pa.array([10**18, 10**18 + 1], pa.timestamp("ns", "UTC"))
    pq.write_table(pa.table({"time": stamps, "a": [[1, 2], [3, 4]], "s": [{"x": 0.5}, {"x": 1.5}]}), path)
    trace = node("type r = { x: real }; node n(a: int^2; s: r) returns (p: int); let p = pre a[1]; tel").replay(path)
    assert flows(trace, ["s.x", "p"]) == {"s.x": "0.5 1.5", "p": "nil 2"} and trace.time.values[1] == 1e-9
    trace.save(path)
    assert pd.read_parquet(path)[["step", "a[0]", "p:nil"]].values.tolist() == [[0, 1, True], [1, 3, False]]
    table = pq.read_table(path)
    about = table.schema.metadata[b"lsim:description"].replace(b'"version": 1', b'"version": 2')
    pq.write_table(table.replace_schema_metadata({b"lsim:description": about}), path)
    with pytest.raises(InputError, match="newer lsim"):
        lustre_py.load_trace(path)


def test_parquet_without_pyarrow_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(UsageError, match=r"lsim\[parquet\]"):
        MAIN.run(steps=1).save(tmp_path / "t.parquet")
    assert not list(tmp_path.iterdir())


def test_json_lines_are_answered_as_they_come(write):
    model = write("n.lus", "node n(c: bool; x: int when c) returns (); let tel")
    command = [*LSIM, "run", model, "--input", "-", "--format", "csv"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=ENVIRONMENT
    ) as process:
        print('{"c": false}', file=process.stdin, flush=True)
        assert [process.stdout.readline() for _ in range(2)] == ["step,c,x\n", "0,false,\n"]
        print('{"c": true, "X": 4}', file=process.stdin, flush=True)
        assert process.stdout.readline() == "1,true,4\n"
    assert process.returncode == 0


def test_a_time_column_is_the_axis_of_a_plot(write):
    table = write("t.csv", "Time [ms],v,k,b\n0,1,1,1\n10,2,1,0\n40,3,1,1\n")
    for trace in (MAIN.replay(table), lustre_py.load_trace(table)):
        axes = trace.plot().axes[0]
        starts = axes.transData.transform([(step - 0.5, 0) for step in range(3)])[:, 0]
        assert axes.get_xlabel() == "Time [ms]"
        assert starts[2] - starts[1] == pytest.approx(3 * (starts[1] - starts[0]))
    unordered = MAIN.replay(write("u.csv", "time,v,k,b\n5,1,1,1\n4,2,1,0\n"))
    assert unordered.plot().axes[0].get_xlabel() == "step" and "do not increase" in unordered.notes[0]


def test_a_stored_zero_counts_if_other_formulas_have_results(write):
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved) as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["v", "k", "b"])
        for row, result in enumerate([0, 1], 1):
            page.write_row(row, 0, [1.5, None, True])
            page.write_formula(row, 1, "=ROW()-2", None, result)
    trace = MAIN.replay(write("f.xlsx", saved.getvalue()))
    assert texts(trace, "k") == "0 1" and "stored 0 of 1 formula as computed (first at row 2)" in trace.notes[0]


def test_an_event_log_keeps_every_digit_for_an_exact_run(write):
    main = node("node n(x: real) returns (same: bool); let same = x = 0.1; tel")
    log = write("log.csv", LOG + "0,x,0.10000000000000000001\n1,x,0.1\n")
    assert texts(main.replay(log, exact=True), "same") == "f t"
    assert texts(main.replay(log), "same") == "t t"


def with_array_formula(further):
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved) as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["v", "b", "k"])
        page.write_array_formula("C2:C4", "{=A2:A4*2}", None, 2)
        for row, value in enumerate([1, 0, 3], 1):
            page.write_row(row, 0, [value, True])
        for row, value in enumerate(further, 2):
            page.write_number(row, 2, value)
    return saved.getvalue()


def test_the_further_cells_of_an_array_formula_need_results_too(write):
    with pytest.raises(InputError, match=r"row 3.*formula"):
        MAIN.replay(write("f.xlsx", with_array_formula([])))
    assert texts(MAIN.replay(write("g.xlsx", with_array_formula([0, 6]))), "k") == "2 0 6"


def test_a_row_of_dashes_is_skipped_only_under_the_header(write):
    assert flows(MAIN.replay(write("u.csv", "v,k,b\n-,-,-\n1.5,2,true\n1300,-3,false\n"))) == EXPECTED
    with pytest.raises(InputError, match="row 3"):
        MAIN.replay(write("v.csv", "v,k,b\n1.5,2,true\n-,-,-\n"))


@pytest.mark.parametrize(("name", "start"), [("l.vcd", "$timescale 1 s $end\n"), ("l.rif", '#inputs "v":real\n')])
def test_a_line_of_vcd_or_rif_is_bounded(write, monkeypatch, name, start):
    monkeypatch.setattr(limits, "LINE_CHARACTERS", 10_000)
    with pytest.raises(InputError, match=f"{name} has a line of more than 10,000"):
        MAIN.replay(write(name, start + "1 " * 10_000))


@pytest.mark.slow
def test_an_expected_output_may_have_a_column_of_another_name(write):
    model, inputs = write("n.lus", SOURCE), write("i.csv", "v,k,b\n1.5,2,true\n")
    both = write("b.csv", "CH1,k,b,y,CH2\n1.5,2,true,7.0,1.5\n")
    assert "1 step agrees" in lsim("run", model, "--expect", both, "--column", "v=CH1", "--column", "y=CH2").stderr
    lsim("run", model, "--expect", both, "--column", "v=CH1", code=1)
    lsim("run", model, "--input", inputs, "--expect", both, "--column", "y=CH2")
    assert "CH3" in lsim("run", model, "--input", inputs, "--expect", both, "--column", "y=CH3", code=3).stderr
