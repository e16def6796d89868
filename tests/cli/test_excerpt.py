"""A wide counterexample is printed as the flows that decided it."""

import json

import pytest

from tests.patience import patiently
from tests.support import lsim

COMMANDS = [("prove",), ("test", "--traces", 5000, "--steps", 4, "--engine", "numpy")]
TABLE = """
type entry = struct {{ used: bool; size: subrange [0, 10] of int }};
node main(k: subrange [0, 49] of int; table: entry^50) returns (ok: bool);
var spare: int;
let
  spare = k + 100;
  ok = {};
  --%PROPERTY ok;
tel
"""
LOOKUP = TABLE.format("k <> 7 or not table[k].used or table[k].size < 10")


def flows(printed):
    rows = printed.partition("    step ")[2].partition("    Not shown")[0].splitlines()[1:]
    return [row.split()[0] for row in rows]


@pytest.mark.sampled
@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("claim", "deciding"),
    [
        ("k <> 7 or not table[k].used or table[k].size < 10", ["k", "table[7].used", "table[7].size"]),
        ("if k = 0 then table[1].used else table[2].size < 11", ["k", "table[1].used"]),
        ("true -> pre (k <> 0 or table[k].used)", ["k", "table[0].used"]),
        ("k <> 0 or exists (i: int) (0 <= i and i < 50 and i = k and table[i].used)", ["k", "table[0].used"]),
    ],
)
def test_only_what_decided_is_printed(write, command, claim, deciding):
    printed = lsim(*command, write("table.lus", TABLE.format(claim)), code=40).stdout
    assert flows(printed) == [*deciding, "ok"]
    assert f"Not shown: {101 - len(deciding)} of 102 flows." in printed


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_show_adds_flows_and_files_keep_all(write, tmp_path, command):
    model, saved = write("table.lus", LOOKUP), tmp_path / "bad.csv"
    printed = lsim(*command, model, "--show", "table[9],spare", "--cex", saved, code=40).stdout
    assert flows(printed) == ["k", "table[7].used", "table[7].size", "table[9].used", "table[9].size", "ok", "spare"]
    assert ["spare", "107"] in [line.split() for line in printed.splitlines()]
    assert "table[49].size" in saved.read_text()
    (result,) = json.loads(lsim(*command, model, "--json", code=40).stdout)["properties"]
    assert len(result["counterexample"][0]) >= 102


def test_a_failure_that_needs_every_flow_gets_a_screenful_and_a_count(write):
    model = write("table.lus", TABLE.format("exists (i: int) (0 <= i and i < 50 and table[i].used)"))
    printed = lsim("prove", model, code=40).stdout
    assert len(flows(printed)) == 31
    assert "Not shown: 71 of 102 flows. This depends on 20 of those too." in printed


def test_a_small_counterexample_is_whole(write):
    model = write("small.lus", "node main(a, idle: bool) returns (ok: bool); let ok = a; --%PROPERTY ok;\ntel")
    assert flows(lsim("prove", model, code=40).stdout) == ["a", "idle", "ok"]


@pytest.mark.slow
def test_the_steps_that_defeat_induction_are_cut_down_too(write):
    program = """node main(k: subrange [0, 49] of int; table: bool^50) returns (ok: bool); var n: int;
    let n = 0 -> pre n + 1; ok = n <> -1 or k <> 7 or table[k]; --%PROPERTY ok;\ntel"""
    arguments = "prove", write("stuck.lus", program), "--engine", "kind", "--timeout", 1
    printed = patiently(lambda n: lsim(*arguments, code=30, slowdown=n).stdout, lambda said: "table[" in said)
    assert [name for name in flows(printed) if name.startswith("table")] == ["table[7]"]
    assert "--json lists them all." in printed


def test_a_witness_of_coverage_is_cut_down(write):
    model = write("table.lus", TABLE.format("(if table[3].size = 9 and k = 41 then table[4].size else 0) < 11"))
    printed = lsim("test", model, "--traces", 1, "--steps", 1, "--cover").stdout
    assert flows(printed) == ["k", "table[3].size"]


def test_an_undefined_value_is_followed(write):
    printed = lsim("prove", write("table.lus", TABLE.format("pre table[0].used or table[1].used")), code=40).stdout
    assert [name.partition("@")[0] for name in flows(printed)] == ["table[1].used", "ok", "pre"]


@pytest.mark.parametrize("kind", ["function", "node"])
def test_the_arguments_of_imported_code_are_followed(write, kind):
    program = f"{kind} imported f(x: int) returns (y: int);" + TABLE.format("f(table[2].size + k) <> 3")
    printed = lsim("prove", write("table.lus", program), code=40).stdout
    assert [name.partition("@")[0] for name in flows(printed)] == ["k", "table[2].size", "ok", "f.extern"]


def test_an_undefined_value_that_did_not_decide_is_not_blamed(write):
    callee = "function imported f(x: int) returns (y: int); (*@contract guarantee y > x; *)"
    program = callee + TABLE.format("table[1].used; assert f(k) > 0")
    printed = lsim("prove", write("table.lus", program), code=40).stdout
    assert flows(printed) == ["table[1].used", "ok"]
    assert "This depends on" not in printed
    assert "The flows not shown include 1 that the program leaves undefined." in printed
