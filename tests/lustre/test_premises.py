"""Each assumption of a step function says why it may be assumed, and where it is written."""

from lustre_py import loads

PROGRAM = """const limit: subrange [1, 9] of int;
node imported sense(k: int) returns (v: subrange [0, 50] of int);
(*@contract
  guarantee v >= k;
  mode idle (require k = 0;
    ensure v = 0;);
*)
node twice(k: int) returns (v: int);
(*@contract guarantee v = 2 * k; *)
let assert k < 100; v = k + k; tel
node top(a: subrange [0, 5] of int) returns (b: int);
(*@contract assume a <> 3; *)
let
  assert a <= limit;
  b = sense(a) + twice(a) + any { n: int | n > a };
tel
"""


def premises(step):
    return {(claim.span.line, claim.premise, claim.callee) for claim in step.assumptions}


def test_each_kind_of_premise():
    assert premises(loads(PROGRAM).node().step) == {
        (1, "type", ""),
        (2, "type", "sense."),
        (4, "guarantee", "sense."),
        (6, "guarantee", "sense."),
        (10, "assertion", ""),
        (11, "type", ""),
        (12, "assumption", ""),
        (14, "assertion", ""),
        (15, "choice", ""),
    }


def test_a_replaced_callee_is_named_as_its_results_are():
    root = loads(PROGRAM, compositional=True).node().root
    step = root.lowered(replacing=list(root.contracted_callees())).step
    assert (9, "guarantee", "twice.") in premises(step)
    assert {claim.callee for claim in step.assumptions} - {""} == {unknown.prefix for unknown in step.unknowns}


def test_a_reactive_assumption():
    text = "calculus rattus\nnode top (x : Bool)\n  assume x\n  output y = x\n"
    assert premises(loads(text).node().step) == {(3, "assumption", "")}
