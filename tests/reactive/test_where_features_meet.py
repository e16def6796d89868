"""Claims that reach signals indirectly, externs with misleading names, channels under a choice, and shared code."""

import math
import re

import pytest

import lustre_py
from lustre_py.errors import ProgramError, RunError
from tests.support import lsim


def node_of(text, **options):
    return lustre_py.loads(text, language="frp", **options).node()


def verdicts(node):
    return {name: result.verdict for name, result in node.prove(timeout=10).items()}


SIGNALS = """calculus rizzo
data Panel = Panel { level : Sig Int, size : Int }
global = 0 :: mkSig (wait (chan "k"))
current (v :: _) = v
small v = v < 3
node main (x : Int, tick : ())
  let s = 0 :: mkSig (wait x)
  let pair = (s, 1)
  let nested = const s
  let panel = const (Panel s 2)
  let read u = head s
  let (other, _) = (read, 0)
  let readers = const read
  let low v = v < 3
  check "c" """


@pytest.mark.parametrize(
    "claim",
    [
        "head (fst pair) == 0",
        "current (fst pair) == 0",
        "head nested == 0",
        "head panel.level == 0",
        "head global == 0",
        "read () == 0",
        "other () == 0",
        "readers () == 0",
    ],
)
def test_a_claim_cannot_read_a_signal_that_it_does_not_name(claim):
    with pytest.raises(ProgramError, match="would miss its changes"):
        node_of(SIGNALS + claim)


@pytest.mark.parametrize(
    ("claim", "step"),
    [
        ("small s", 1),
        ("low s", 1),
        ("all low [s, snd pair]", 1),
        ("s < panel.size", 1),
        ("tick == () && read () < 3", 2),
    ],
)
def test_a_claim_is_judged_at_each_change_of_what_it_names(claim, step):
    trace = node_of(SIGNALS + claim).run({"x": [1, 5, None], "tick": [None, None, True]}, check=True)
    assert [found.step for found in trace.violations] == [step]


LOGARITHMS = """
extern log : Real -> Real
node both (x : Real)
  output natural = map (box ln) x
  output own = map (box log) x
  check "same" x <= 0.0 || natural == own
"""


@pytest.mark.parametrize("engine", ["machine", "python", "numpy"])
def test_an_extern_does_not_replace_the_library(engine):
    trace = node_of(LOGARITHMS, externs={"log": math.log2}).run({"x": [8.0]}, engine=engine)
    assert (list(trace["natural"]), list(trace["own"])) == ([math.log(8.0)], [3.0])


def test_nor_does_it_when_lustre_calls_the_node(tmp_path):
    (tmp_path / "both.frp").write_text(LOGARITHMS)
    (tmp_path / "main.lus").write_text(
        'include "both.frp"\nnode main(x : real) returns (a, b : real); let a, b = both(x); tel'
    )
    trace = lustre_py.load(tmp_path / "main.lus", externs={"log": math.log2}).node().run({"x": [8.0]})
    assert (list(trace["a"]), list(trace["b"])) == ([math.log(8.0)], [3.0])


@pytest.mark.parametrize("externs", [{}, {"log": math.log2}])
def test_a_proof_tells_an_extern_from_the_library(externs):
    assert verdicts(node_of(LOGARITHMS, externs=externs)) == {"same": "falsified"}


def test_an_extern_is_unknown_whatever_its_name():
    text = 'extern sin : Real -> Real\nnode main (x : Real)\n  output y = map (box sin) x\n  check "low" y <= 1.0'
    node = node_of(text)
    assert verdicts(node) == {"low": "falsified"}
    assert "main_extern_own_sin(" in node.emit("c")
    for engine in ("machine", "python"):
        with pytest.raises(RunError, match="`sin` has no code"):
            node.run({"x": [1.0]}, engine=engine)


def test_externs_that_are_spelt_alike_in_c_stay_apart():
    text = (
        "extern f' : Int -> Int\nextern f : Int -> Int\nnode main (x : Int)\n  output y = map (box (\\v -> f (f' v))) x"
    )
    assert re.findall(r"\) (main_extern_\w+)\(", node_of(text).emit("c")) == ["main_extern_f_2", "main_extern_f"]


def test_a_proof_about_a_timer_needs_no_code_for_an_extern():
    text = """calculus rizzo
extern first : Int -> Int
node main ()
  output n = scan (\\k _ -> k + 1) (first 1) (() :: mkSig (wait (timer 10)))
  check "grows" n > first 1
"""
    assert verdicts(node_of(text)) == {"grows": "valid"}


def test_channels_made_under_a_choice_are_not_misnumbered():
    """The first line's channel is not followed, and both arms of the second are: the counts alone would agree."""
    text = """calculus rizzo
node main (x : Int)
  let one = if show 1 == "1" then chan "a" else x
  let two = if sqrt 4.0 > 1.0 then chan "a" else chan "a"
  output y = 0 :: mkSig (wait two)
  check "still" y == 0
"""
    assert verdicts(node_of(text)) == {"still": "unknown"}


@pytest.mark.parametrize("line", ["sign = box (\\v -> if v < 0 then -1 else 1)", "(sign, _) = (box signum, 0)"])
def test_a_branch_that_only_a_text_output_takes_is_not_called_unreachable(tmp_path, line):
    (tmp_path / "m.frp").write_text(f"""
signum v = if v < 0 then -1 else 1
node main (x : Int)
  let {line}
  output y = map sign (map (box (\\v -> if v < 0 then -v else v)) x)
  output text = map (box show) (map sign x)
  check y > 0
""")
    assert "branch 2/2" in lsim("test", tmp_path / "m.frp", "--cover", "--traces", "20", "--timeout", "10").stdout


@pytest.mark.parametrize(("later", "warnings"), [('s ++ "a"', 1), ("quoted s", 1), ("toUpper s", 0), ("name", 0)])
def test_rtfrp_warns_of_kept_text_that_can_grow(later, warnings):
    text = f"""calculus rtfrp
quoted s = show s
node main (name : String)
  output y = let signal s = delay "" (ext ({later})) in s
"""
    assert ["can grow" in found.message for found in lustre_py.loads(text, language="frp").warnings] == [
        True
    ] * warnings


@pytest.mark.parametrize(("shown", "coverage"), [("const (head s)", None), ("s", "branch 2/2")])
def test_later_steps_that_only_a_text_output_reads_are_not_called_unreachable(tmp_path, shown, coverage):
    (tmp_path / "m.frp").write_text(f"""
go n (x :: xs) = (if n > 2 then 1 else 0) :: delay (go (min 5 (n + 1)) (adv xs))
node main (x : Int)
  let s = go 0 x
  output y = {shown}
  output text = map (box show) {"y" if coverage else "s"}
  check y >= 0
""")
    said = lsim("test", tmp_path / "m.frp", "--cover", "--traces", "20").stdout
    assert "passed" in said and "unreachable" not in said and (coverage or "") in said
