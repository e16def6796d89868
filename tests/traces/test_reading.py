import gzip
import io

import numpy as np
import openpyxl
import pytest

import lustre_py
from lustre_py.sim.streaming import Stream, gathered
from lustre_py.traces.readers import open_sheet
from tests.support import lsim, node, texts

MAIN = node("""type gear = enum { Low, High };
node n(on: bool; count: subrange [-5000, 5000] of int when on; wheel_speed: real; g: gear) returns (); let tel""")
EXPECTED = {"on": "t f t", "count": "1200 _ -3", "wheel_speed": "1.5 0.25 1234.5", "g": "Low High High"}
PLAIN = "on,count,wheel_speed,g\ntrue,1200,1.5,Low\nfalse,,0.25,High\ntrue,-3,1234.5,High\n"


def run(path, main=MAIN):
    with open_sheet(path, [flow.signal for flow in main.step.inputs]) as sheet:
        trace = gathered(list(Stream(main.simulator, sheet, (), False, "python", 0).read(None)))
    return {name: texts(trace, name, (trace.traces or 1) - 1) for name in trace}


def workbook(rows):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["notes"])
    page = book.create_sheet("data")
    for row in rows:
        page.append(row)
    book.save(saved)
    return saved.getvalue()


def archive(**arrays):
    saved = io.BytesIO()
    np.savez(saved, **arrays)
    return saved.getvalue()


FORMS = {
    "plain": PLAIN,
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "timed": "time,on,count,wheel_speed,g\n,-,,[m/s],\n"
    "9:59,1,1200,1.5,Low\n10:00,0,,.25,High\n10:01,1,-3,1234.5,High\n",
    "Kind 2 rows": "wheel_speed,1.5,1/4,1234.5\non,true,false,true\ncount,1200,_,-3\ng,Low,High,High\n",
    "Kind 2 output": '[{"objectType": "execution", "trace": [{"streams": ['
    '{"name": "on", "class": "input", "instantValues": [[0, true], [1, false], [2, true]]},'
    '{"name": "count", "class": "input", "instantValues": [[0, 1200], [2, -3]]},'
    '{"name": "wheel_speed", "class": "input", "instantValues": [[0, 1.5], [1, {"num": 1, "den": 4}], [2, 1234.5]]},'
    '{"name": "g", "class": "input", "instantValues": [[0, "Low"], [1, "High"], [2, "High"]]}]}]}]',
    "pandas": '{"on":{"0":true,"1":false,"2":true},"count":{"0":1200.0,"1":null,"2":-3.0},'
    '"wheel_speed":{"0":1.5,"1":0.25,"2":1234.5},"g":{"0":"Low","1":"High","2":"High"}}',
    "pandas split": '{"columns":["on","count","wheel_speed","g"],"index":[0,1,2],'
    '"data":[[true,1200,1.5,"Low"],[false,null,0.25,"High"],[true,-3,1234.5,"High"]]}',
    "JSON lines": '{"on":1,"count":1200,"wheel_speed":1.5,"g":"Low"}\n{"on":0,"wheel_speed":0.25,"g":"High"}\n'
    '{"on":1,"count":-3,"wheel_speed":1234.5,"g":"High"}\n',
    "utf-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "mark and old Mac line ends": PLAIN.replace("\n", "\r").encode("utf-8-sig"),
    "latin-1 title": ("Essai n° 4, été\n\n" + PLAIN + ",,,\n\n").encode("latin-1"),
    "decimal commas": "sep=;\non;count;wheel_speed;g\nWAHR;1200;1,500;Low\nFALSCH;;0,25;High\nWAHR;-3;1.234,5;High",
    "loose header": (
        ' G \t"Wheel Speed (m/s)"\tnote\tON\tCount\nlow\t1.5\thi\t1\t1200.0\nHIGH\t25e-2\t\t0\nHigh\t1,234.5\t\tT\t-3\n'
    ),
    "exact name wins": "ON,on,count,wheel_speed,g\nx,t,1200,3/2,Low\nx,f,_,.25,High\nx,t,-3,1234.5,High\n",
    "aligned": "step  on  count wheel_speed g\n 0  true 1200 1.5 Low\n 1 false _ 0.25 High\n 2 true -3 1234.5 High\n",
    "workbook": workbook(
        [
            ["Test 4"],
            [],
            ["g", "on", "count", "wheel_speed"],
            ["Low", True, 1200, 1.5],
            ["High", False, None, 0.25],
            ["High", 1, -3.0, "1234.5"],
        ]
    ),
    "Kind 2": '[{"on": true, "count": "1200", "wheel_speed": "3.0/2.0", "g": "Low"}, '
    '{"on": false, "wheel_speed": 0.25, "g": "High"},\n'
    '{"on": true, "count": -3, "wheel_speed": "1234.5", "g": "High"}]',
    "RIF": '#@inputs\n"g":gear "on":bool\n"count":int "wheel_speed":real\n@#\n'
    '#outputs "y":int\n#step 1\nLow T 1200 1.5 #outs 4\n#locs 7\n'
    "#step 2\nHigh F absent\n0.25 #outs 5 # remark\n#step 3\nHigh t -3 1234.5 #outs 6\n#step 4\n",
    "npz batch": archive(
        on=np.array([[1, 1], [1, 0], [1, 1]], bool),
        count=np.array([["0", "1200"], ["0", ""], ["0", "-3"]]),
        wheel_speed=[1.5, 0.25, 1234.5],
        g=[0, 1, 1],
    ),
    "events": (
        "Time,Channel,Value\n0.5,count,1200\n0.5,wheel_speed,1.5\n0.5,g,Low\n10,count,-3\n"
        "2,g,High\n2,wheel_speed,0.25\n10,wheel_speed,1234.5\n"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_the_same_run(write, form):
    assert run(write("inputs", FORMS[form])) == EXPECTED


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (PLAIN.replace("wheel_speed", "wheel_sped"), "no column for `wheel_speed`.*\n.*did you mean `wheel_sped`"),
        (PLAIN.replace("false,", "false,7"), "row 3, column `count`: `count` has a value, but its clock `on` is false"),
        (PLAIN.replace("-3", ""), "row 4, column `count`: `count` has no value"),
        (PLAIN.replace("1200", '"1,200"'), "row 2, column `count`: `1,200` is ambiguous"),
        (PLAIN.replace("1.5", '"1,234"'), "row 2, column `wheel_speed`: `1,234` is ambiguous"),
        ("on,count,wheel_speed,g\nt,1.000,2,Low", "`1.000` is ambiguous"),
        (PLAIN.replace("1.5", "1,5"), "row 2: 5 cells, but the header has 4"),
        (PLAIN.replace("1200", "9000"), "row 2, column `count`: 9000 is outside the range"),
        (PLAIN.replace("Low", "Lwo"), "is not one of Low, High"),
        (PLAIN.replace("1.5", "nil"), "cannot be nil"),
        (PLAIN.replace("1.5", '"1.5'), "row 2: unexpected end"),
        (PLAIN.replace("on,", "On,ON,", 1), "not clear which column is `on`"),
        ("", "is empty"),
        ('[{"on": true; }]', "line 1, column 13: not JSON"),
        ("#step 1\nt 1 1.5\n#step 2\n", "line 1: 3 values for 4 inputs"),
        ("time,channel,value\n0,cont,1\n", "row 2, column `channel`: `cont` is not an input"),
        ("time,channel,value\n0,count,1\n0,count,2\n", "row 3: `count` gets two values"),
        (archive(on=np.array([{}])), "not a readable"),
        (b"PK\x03\x04 broken", "not a readable"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_located(write, content, says):
    with pytest.raises(lustre_py.InputError, match=f"inputs.*{says}"):
        run(write("inputs", content))


def test_kind_2_records_arrays_and_tuples(write):
    main = node("type c = { re: real }; node n(a: bool^2^1; s: c; t, u: [int, bool]) returns (); let tel")
    found = run(
        write(
            "i.json", '[{"a": [[true, false]], "s": {"re": "-1.0"}, "t": ("36", false), "u": {"0": "1", "1": true}}]'
        ),
        main,
    )
    assert found == {
        "a[0][0]": "t",
        "a[0][1]": "f",
        "s.re": "-1.0",
        "t.%0": "36",
        "t.%1": "f",
        "u.%0": "1",
        "u.%1": "t",
    }


def test_bare_rif_and_pure_events(write):
    main = node("node n(tick: bool; x: int) returns (); let tel")
    assert run(write("i.rif", "t 1 f\n2\nq\n"), main) == {"tick": "t f", "x": "1 2"}
    assert run(write("e.csv", "time,channel,value\n1,x,4\n1,tick,\n2,x,5\n"), main) == {"tick": "t f", "x": "4 5"}


@pytest.mark.parametrize("ending", ["csv", "json", "rif", "npz", "xlsx"])
def test_an_empty_file_is_refused(tmp_path, ending):
    (empty := tmp_path / f"export.{ending}").touch()
    assert empty.name in lsim("run", "counter.lus", "--input", empty, code=3).stderr
