import numpy as np
import pytest

import lustre_py
from tests.support import node, texts

PICK = "node n(c: bool; x: subrange [0, 9] of int when c) returns (y: int when c); let y = pre x; tel"


def test_results_have_the_shape_of_the_inputs():
    edge = lustre_py.load("edge.lus").node()
    assert edge.run({"b": [False, True, True]})["rise"].tolist() == [False, True, False]
    rise = edge.run({"b": np.array([[0, 1], [1, 1], [0, 0]])})["rise"]
    assert isinstance(rise, np.ma.MaskedArray)
    assert rise.tolist() == [[False, False], [True, False], [False, False]]
    assert edge.run({"b": np.zeros(0, bool)})["rise"].shape == (0,)


def test_absent_and_nil_are_both_masked_and_can_be_told_apart():
    trace = node(PICK).run({"c": [True, False, True], "x": [4, None, 6]})
    assert trace["y"].tolist() == [None, None, 4]
    assert (trace.nil("y").tolist(), trace.absent("y").tolist()) == ([True, False, False], [False, True, False])
    assert node(PICK).run(trace) == trace


def test_a_plain_array_is_read_only_where_its_clock_is_true():
    assert texts(node(PICK).run({"c": np.array([True, False, True]), "x": np.array([4, 5, 6])}), "y") == "nil _ 4"


@pytest.mark.parametrize(
    ("inputs", "says"),
    [
        ({"c": [True]}, "`x` is missing"),
        ({"c": [True], "x": [1, 2]}, "disagree"),
        ({"c": [True], "x": np.array([1.5])}, "not an integer"),
        ({"c": [True], "x": np.array([10])}, "outside the range"),
        ({"c": np.array([2]), "x": [1]}, "not a Boolean"),
        ({"c": [True], "x": [None]}, "has no value, but its clock `c` is true"),
        ({"c": [False], "x": np.ma.array([1])}, "has a value, but its clock `c` is false"),
    ],
)
def test_wrong_inputs_are_refused(inputs, says):
    with pytest.raises(lustre_py.InputError, match=says):
        node(PICK).run(inputs)


def test_the_main_node_is_named_else_marked_else_last():
    text = "node a() returns (); let {} tel node b() returns (); let tel"
    assert node(text.format("")).name == "b"
    assert node(text.format("--%MAIN;\n")).name == "a"
    assert node(text.format("--%MAIN;\n"), "b").name == "b"
    with pytest.raises(lustre_py.UsageError, match="no node `c`"):
        node(text.format(""), "c")


def test_users_get_plain_strings_and_tuples():
    main = lustre_py.loads(
        'node n(x: int) returns (y: int); let y = if x > 0 then 0 -> pre x else 1; check "p" y < 3; tel'
    ).node()
    result, report = main.prove()["p"], main.test(traces=50)
    violation, cost = main.run(result.counterexample, check=True).violations[0], main.cost()[0]
    words = [result.verdict, result.kind, main.prove().verdict, violation.kind, *cost.registers]
    words += [report.verdict, report["p"].verdict, report["p"].kind, report.coverage[0].kind]
    assert {type(word) for word in words} == {str}
    assert violation[:2] == ("property", "p") and cost[:2] == ("", "n")
