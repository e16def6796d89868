"""The kernel's formulas against the interpreter, and its independence of the engines."""

import itertools
from fractions import Fraction

import grimp
import pytest
import z3
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import COMPARISONS, Kind, Op
from lustre_py.flat.meaning import meaning
from lustre_py.flat.sorts import BOOL, INT, REAL, word_sort
from lustre_py.verify.kinduction.induction import KInduction, Outcome
from tests.support import node

INT8, UINT8, INT12, UINT4 = word_sort(8, True), word_sort(8, False), word_sort(12, True), word_sort(4, False)
VALUES = {
    INT: [-300, -7, -1, 0, 2, 130],
    REAL: [Fraction(-5, 2), Fraction(0), Fraction(1, 3), Fraction(2)],
    INT8: [-128, -7, -1, 0, 3, 127],
    UINT8: [0, 3, 8, 200, 255],
    INT12: [-2048, -200, 130],
    UINT4: [0, 9],
}
ARITHMETIC = [Kind.NEG, Kind.ADD, Kind.SUB, Kind.MUL, Kind.DIV, Kind.LT, Kind.LE, Kind.EQ]
BITWISE = [Kind.BITNOT, Kind.BITAND, Kind.BITOR, Kind.BITXOR, Kind.SHL, Kind.SHR]
CASES = [(kind, REAL, REAL) for kind in ARITHMETIC] + [(kind, INT, INT) for kind in [*ARITHMETIC, Kind.MOD]]
CASES += [(kind, sort, sort) for kind in [*ARITHMETIC, Kind.MOD, *BITWISE] for sort in (INT8, UINT8)]
CASES += [(Kind.CONVERT, *pair) for pair in itertools.permutations([INT, INT8, UINT8, INT12, UINT4], 2)]
CASES += [(Kind.CONVERT, INT, REAL), (Kind.CONVERT, REAL, INT)]


def solve(script):
    context = z3.Context()
    return z3.Z3_eval_smtlib2_string(context.ref(), script + "(check-sat)").strip() == "sat"


@pytest.mark.sampled
@pytest.mark.parametrize(("kind", "source", "target"), CASES)
def test_an_operator_has_the_interpreters_value_and_no_other(kind, source, target):
    """The operands are registers that never change, so that pysmt sees symbols."""
    build, sort, right = Builder(keep_nil=True), BOOL if kind in COMPARISONS else target, []
    for values in itertools.product(VALUES[source], repeat=1 if kind in (Kind.NEG, Kind.BITNOT, Kind.CONVERT) else 2):
        for operand in (build.register, build.const):
            result = build.add(Op(kind, sort, tuple(operand(source, value) for value in values)))
            right.append(build.add(Op(Kind.EQ, BOOL, (result, build.const(sort, meaning(kind, sort)(*values))))))
    kernel = KInduction(replace(node("node n() returns (); let tel").step, circuit=build.circuit([])), solve)
    assert not solve(kernel.base_case(right, 2))
    assert solve(kernel.base_case([["not", ["and", *right]]], 2))


@pytest.mark.parametrize(
    ("bound", "outcome"),
    [(["<", "6"], Outcome.CONFIRMED), (["<", "5"], Outcome.REFUTED), ([">", "0"], Outcome.REFUTED)],
    ids=["right", "not kept", "not initial"],
)
def test_a_lemma_is_proved_before_it_counts(bound, outcome):
    step = node("node n(c: bool) returns (k: int); let k = 0 -> if c then (pre k + 1) mod 6 else pre k; tel").step
    (k,) = [ref for ref, op in enumerate(step.circuit.ops) if op.kind == Kind.REGISTER and op.sort == INT]
    assert KInduction(step, solve).prove([[bound[0], k, bound[1]]], 1) is outcome


def test_a_solver_that_cannot_tell_confirms_nothing():
    step = node("node n() returns (); let check true; tel").step
    assert KInduction(step, lambda _: None).prove([step.properties[0].holds], 1) is Outcome.UNFINISHED


def test_the_kernel_imports_no_encoder_simplifier_or_slicer():
    graph = grimp.build_graph("lustre_py", exclude_type_checking_imports=True)
    used = graph.find_upstream_modules("lustre_py.verify.kinduction.induction")
    assert {name for name in used if ".verify." in name} == {
        "lustre_py.verify.kinduction.operators",
        "lustre_py.verify.kinduction.path",
    }
    assert not used & {"lustre_py.flat.guards", "lustre_py.flat.comparisons", "lustre_py.flat.words"}


def test_states_are_told_apart_by_fewer_registers_only_if_the_others_do_not_matter():
    step = node('node n() returns (k: int); let k = 0 -> pre k + 1; check "p" k <> 5; tel').step
    flags = [ref for ref, op in enumerate(step.circuit.ops) if op.kind == Kind.REGISTER and op.sort == BOOL]
    assert KInduction(step, solve).prove([step.properties[0].holds], 2, flags) is not Outcome.CONFIRMED


def test_a_failed_base_case_is_final_whatever_state_the_engine_compared():
    text = """node n(c: bool) returns (s: int); var k: int;
    let k = 0 -> pre k + 1; s = 1; check "p" c and (k > 0 or k <= 0); tel"""
    step = node(text).step
    assert KInduction(step, solve).prove([step.properties[0].holds], 1, compared=[]) is Outcome.REFUTED
