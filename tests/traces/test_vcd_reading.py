"""Value change dumps as other tools write them."""

import io
from itertools import count, islice

import pytest

import lustre_py
from lustre_py.traces.formats.vcd.reader import read_vcd
from tests.support import lsim, node, texts
from tests.traces.replaying import replay

HEADER = """$date today $end $timescale
  10ns
$end
$scope module top $end
$var wire 1 ! clk $end
$var reg 8 " data [7:0] $end
$var integer 32 # n $end
$var real 1 $ speed $end
$var event 1 % fire $end
$var wire 1 & go $end
$scope module dut $end
$var wire 1 ! clk $end
$var wire 1 !! go $end
$upscope $end $upscope $end
$enddefinitions $end
"""
MINUS_TWO = "1" * 31 + "0"


@pytest.fixture
def read(write):
    def read(inputs, body, header=HEADER):
        trace = replay(node(f"node m({inputs}) returns (); let tel"), write("w.vcd", header + body))
        return [texts(trace, flow) for flow in trace]

    return read


@pytest.mark.parametrize(
    ("inputs", "body", "expected"),
    [
        ("n: int", "#0 b1 # 0! #1 1! #2 b10 # #3 b10 # #9\n", ["1 2"]),
        ("n: int; clk: bool", "#0 b1 # 0! #1 1! #2 b10 #\n", ["1 1 2", "f t t"]),
        ("n: int", "b1 # #0 b10 # #4 b11 # #4 b100 # #5 b0 # b100 #\n", ["2 4"]),
        ("n: int", f"#0 $dumpvars bx # $end #1 b{MINUS_TWO} # $comment #2 b1 # $end\n", ["-2"]),
        ("n: int", "#0 b1 # #1 $dumpoff bx # $end #5 $dumpon b11 # $end #6 $dumpall b11 # $end\n", ["1 3"]),
        ("data: uint8", '#0 b10010010 " #1 b11 "\n', ["146 3"]),
        ("data: int8", '#0 b10010010 " #1 b11 " #2 bHL "\n', ["-110 3 2"]),
        ("data: subrange [0, 999] of int", '#0 b10010010 "\n', ["146"]),
        ("data: bool^3", '#0 b110 " #1 b10000110 "\n', ["f", "t", "t"]),
        ("clk: bool; data: int when clk", '#0 0! bz " #1 1! b1 "\n', ["f t", "_ 1"]),
        ("fire: bool; n: int", "#0 $dumpvars 1% b0 # $end #1 1% #2 1% #3 0! #4 b1 #\n", ["f t t f", "0 0 0 1"]),
        ("time, Speed: real", "#0 r1.000 $ #150000000 R-2e3 $\n", ["0.0 1.5", "1.0 -2000.0"]),
        ("clk: int", "#0 1! #1 0 !\n", ["1 0"]),
    ],
)
def test_values(read, inputs, body, expected):
    assert read(inputs, body) == expected


@pytest.mark.parametrize(
    ("inputs", "body", "message"),
    [
        ("data: int", '#0 b10010010 "\n', "line 16, column `data`: these bits are 146 if unsigned, and -110"),
        ("data: int", '#0 b1 " #1 b1x "\n', "cannot be nil"),
        ("data: int", '#0 b1 " #1 bz1 "\n', "cannot be nil"),
        ("data: int", '#0 b111111111 "\n', "does not fit `top.data`"),
        ("n: uint32", f"#0 b{MINUS_TWO} #\n", "-2 is outside"),
        ("go: bool", "#0 1& 0!!\n", "`go` may be any of top.go, top.dut.go"),
        ("n: int", "#5 b1 #\n#4 b0 #\n", "line 17: time goes back"),
        ("n: int", "#0 b1 # #1 b1", "cut short"),
        ("n: int", "#0 $dumpvars b1 #\n", "cut short"),
        ("clk: bool", "#0 0! #1 1!", "may be cut short"),
        ("n: int", "#0 b1 ?\n", "declares the code"),
        ("n: int", "#0 1!\n", "before any signal"),
        ("missing: int", "#0 1!\n", "no column for `missing`"),
    ],
)
def test_what_is_doubtful_is_refused(read, inputs, body, message):
    with pytest.raises(lustre_py.InputError, match=message):
        read(inputs, body)


@pytest.mark.parametrize(
    ("header", "body"),
    [
        ("$var wire 1 a bus [2] $end $var wire 1 b bus [1] $end $var wire 1 c bus [0] $end", "#0 0a 1b 0c #1 1c\n"),
        ("$var reg 3 a bus[2:0] $end", "#0 bUUU a #1 b010 a #2 b011 a\n"),
        ("$attrbegin misc 02 x 1 $end $var logic 3 a \\bus [0:2] $end", "#0 b10 a #1 b11 a\n"),
    ],
)
def test_styles_of_vector(read, header, body):
    assert read("bus: int", body, f"$scope module t $end {header} $upscope $end $enddefinitions $end\n") == ["2 3"]


def test_paths_and_signs_can_be_asked_for():
    wanted = ["top.go", "dut.go", "data:signed", "top.data:unsigned"]
    sheet = read_vcd("w", io.StringIO(HEADER + '#3 1& 0!! b10010010 "\n'), wanted)
    assert (sheet.header, list(sheet.rows)) == (["time", *wanted], [(16, ["0.000000030", 1, 0, -110, 146])])


def test_a_logic_analyser_opens_without_a_program(write):
    text = "META samplerate: 1000\n$timescale 1 ms $end $scope module la $end $var wire 1 ! Channel 1 $end\n"
    text += '$var wire 2 " step $end $upscope $end $enddefinitions $end\n#0 1! b11 "\n#500 0!\n#900\n'
    trace = lustre_py.load_trace(write("capture", text))
    assert {flow: texts(trace, flow) for flow in trace} == {"time": "0.0 0.5", "Channel 1": "t f", "la.step": "3 3"}
    assert list(lustre_py.load_trace(write("prices", "$date,price\n1,2\n"))) == ["$date", "price"]


def test_outputs_are_compared_where_inputs_change_and_other_times_are_counted(write):
    model = write("m.lus", "node m(n: int) returns (data: int); let data = n + 1; tel")
    dump = write("w.vcd", HEADER + '#0 #1 b1 # b10 " #2 b0 " #3 b10 # b11 " #4 $dumpoff $end\n')
    notes = lsim("run", model, "--expect", dump).stderr
    assert all(text in notes for text in ("2 steps agree", "1 time before", "2 times at which no input", "1 pause"))


def test_rows_come_before_the_file_ends():
    endless = (HEADER if time < 0 else f"#{time} {time % 2}!\n" for time in count(-1))
    assert [cells[1] for _, cells in islice(read_vcd("w", endless, ["clk"]).rows, 3)] == [0, 1, 0]


@pytest.mark.parametrize(
    ("name", "options"), [("n", ["--show", "speed"]), ("x", ["--column", "x=n"]), ("x", ["--column", "x=top.n"])]
)
def test_expected_outputs_are_sampled_at_the_steps_of_the_inputs(write, name, options):
    source = write("m.lus", f"node m({name}: int) returns (speed: real); let speed = real({name}); tel")
    dump = write("w.vcd", HEADER + "#0 b1 # r1 $ 0! #1 1! #2 b10 # r2 $ #3 0!\n")
    assert "2 steps agree" in lsim("run", source, "--expect", dump, *options).stderr


def test_one_pipe_cannot_be_read_twice(write):
    source = write("m.lus", "node m(n: int) returns (y: int); let y = n; tel")
    assert "a pipe cannot give both" in lsim("run", source, "--expect", "-", stdin="n,y\n1,1\n", code=2).stderr


def test_a_signal_can_be_chosen_as_the_time(write):
    dump = write("w.vcd", HEADER + "#0 b1 # r0 $ #1 r1 $ #2 b10 # r2.5 $\n")
    trace = node("node m(n: int) returns (); let tel").replay(dump, columns={"time": "speed"})
    assert texts(trace, "n") == "1 2" and trace.time.values.tolist() == [0, 2.5]
