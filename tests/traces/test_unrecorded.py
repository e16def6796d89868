"""What a recording lacks is never taken for a value: pauses of a dump, formulas with no result, dashes for units."""

import re
import zipfile

import openpyxl
import pytest
from openpyxl.worksheet.formula import ArrayFormula, DataTableFormula

from lustre_py import load_trace
from lustre_py.cli import invoke
from lustre_py.errors import InputError
from tests.support import node, texts

SUM = 'node n(x: int8) returns (s: int8); let s = x + (int8 0 -> pre s); check "small" s < int8 100; tel'
HEADER = '$timescale 1s $end $var reg 8 ! x $end $var reg 8 " s $end $enddefinitions $end\n'
PAUSE = '#2 $dumpoff bx ! bx " $end\n'


@pytest.mark.parametrize(
    ("body", "code", "said"),
    [
        (f'#1 b10 ! b11 "\n{PAUSE}#5 $dumpon b11 ! b1111 " $end\n', 30, "the 2 steps before it showed no difference"),
        (f'#1 b10 ! b11 "\n{PAUSE}#5 $dumpon b11 ! b110 " $end\n', 0, "the state after line 4 is not known"),
        (f'#1 b10 ! b10 "\n{PAUSE}#5 $dumpon b11 ! b110 " $end\n', 1, "`s` differs at step 1"),
        (f'{PAUSE}$dumpon b1 ! b1 " $end #3 b11 ! b0 "\n', 1, "`s` differs at step 1"),
        (f'{PAUSE}b10 ! b11 "\n#5 $dumpon b11 ! b1111 " $end\n', 30, "the 2 steps before it"),
        (f"{PAUSE}#9\n", 0, "1 step agrees"),
    ],
)
def test_a_difference_after_a_pause_decides_nothing(write, capsys, body, code, said):
    dump = write("d.vcd", f'{HEADER}#0 b1 ! b1 "\n{body}')
    assert invoke(["run", str(write("n.lus", SUM)), "--expect", str(dump)]) == code
    assert said in capsys.readouterr().err


@pytest.mark.parametrize(("period", "resample"), [("", None), ("--%PERIOD 1 s;", None), ("--%PERIOD 1 s;", "hold")])
def test_a_monitor_knows_no_state_after_a_pause(write, period, resample):
    dump = write("d.vcd", f"{HEADER}#0 b1 !\n#1 b110010 !\n{PAUSE}#5 $dumpon b110011 ! $end\n")
    assert node(f"{period}\n{SUM}").monitor(dump, resample=resample)["small"].verdict == "unknown"


@pytest.mark.parametrize(("period", "resample"), [("", None), ("--%PERIOD 1 s;", None), ("--%PERIOD 1 s;", "hold")])
@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        (f"#0 b1 !\n#1 b10 !\n{PAUSE}", "held"),
        (f"#0 b1 !\n#1 b10 !\n{PAUSE}#9\n", "unknown"),
        (f"#0 b1 !\n#1 b10 !\n{PAUSE}#9 $dumpon b10 ! $end\n", "unknown"),
        (f"{PAUSE}#9 $dumpon b10 ! $end\n", "unknown"),
    ],
)
def test_a_pause_at_either_end_is_a_gap_if_time_passes(write, period, resample, body, verdict):
    assert node(f"{period}\n{SUM}").monitor(write("d.vcd", HEADER + body), resample=resample).verdict == verdict


@pytest.mark.parametrize(
    ("body", "flags", "code"),
    [
        (f"#0 b1 !\n{PAUSE}", [], 0),
        (f"#0 b1 !\n{PAUSE}#9\n", [], 30),
        (f"#0 b1 !\n{PAUSE}#5 $dumpon b1100100 ! $end\n", [], 30),
        (f"#0 b1100100 !\n{PAUSE}#5 $dumpon b1 ! $end\n", [], 40),
        (f"#0 b101000 !\n{PAUSE}#5 $dumpon b1 ! $end\n", ["--period", "1s", "--resample", "hold"], 30),
        (f"#0 b110010 !\n{PAUSE}#5 $dumpon b1 ! $end\n", ["--period", "1s", "--resample", "hold"], 40),
    ],
)
def test_a_scenario_counts_only_up_to_a_pause(write, body, flags, code):
    model = write("n.lus", SUM.replace("(s: int8);", "(); var s: int8;"))
    dump = write("d.vcd", HEADER.replace('" s', '" other') + body)
    assert invoke(["test", str(model), "--input", str(dump), *flags]) == code


def test_junit_names_the_row_that_ended_a_log(write, tmp_path):
    model, log = write("n.lus", SUM), write("t.csv", "x\n1\nten\n")
    assert invoke(["monitor", str(model), "--input", str(log), "--junit", str(tmp_path / "j.xml")]) == 3
    assert "row 3" in (said := (tmp_path / "j.xml").read_text()) and "interrupted" not in said


def test_the_hint_for_a_signal_names_the_flow(write):
    scopes = "".join(f"$scope module {s} $end $var reg 8 {s} d $end $upscope $end " for s in "ab")
    dump = write("d.vcd", scopes + "$enddefinitions $end #0 b1 a b1 b\n")
    with pytest.raises(InputError, match=r"--column x=a\.d:signed"):
        node(SUM).replay(dump, columns={"x": "d:signed"})


def test_any_part_of_an_output_may_have_a_column(write, capsys):
    types = "type p = struct {x: int}; type r = struct {p: p^1};"
    model = write("n.lus", types + "node n(i: int) returns (o: r); let o = r {p = [p {x = i}]}; tel")
    table = write("t.csv", "i,seen[0].x\n1,1\n2,3\n")
    assert invoke(["run", str(model), "--expect", str(table), "--column", "o.p=seen"]) == 1
    assert "`o.p[0].x` differs at step 1" in capsys.readouterr().err


@pytest.mark.parametrize("units", ["-,-,-", "-,,-", "\u2013,\u2014,\u2212", "---,--, - ", "s,\u2013,"])
def test_dashes_stand_for_no_unit(write, units):
    table = write("t.csv", f"time,x,b\n{units}\n0,1,true\n")
    for trace in (node("node n(x: int; b: bool) returns (); let tel").replay(table), load_trace(table)):
        assert texts(trace, "x") == "1" and "1 row of units" in trace.notes[0]


def test_an_event_log_may_have_them_too(write):
    assert texts(node(SUM).replay(write("t.csv", "time,channel,value\n-,-,-\n0,x,1\n")), "x") == "1"


@pytest.mark.parametrize("formula", [ArrayFormula("A2:A3", "=B2:B3"), DataTableFormula("A2:A3", r1="B1")])
@pytest.mark.parametrize("has_last_row", [True, False])
def test_the_further_cells_of_a_formula_need_results(tmp_path, formula, has_last_row):
    book = openpyxl.Workbook()
    for row in (["x", "y"], [formula, 1], [None, 2])[: 2 + has_last_row]:
        book.active.append(row)
    book.save(tmp_path / "plain.xlsx")
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as stored:
        for name in plain.namelist():  # with a result in the first cell
            stored.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>5</v>", plain.read(name)))
    with pytest.raises(InputError, match="row 3, column `x`: the workbook holds no computed value"):
        node(SUM).replay(tmp_path / "t.xlsx")
