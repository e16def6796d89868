"""Calls of the API that used to go wrong without a word."""

import warnings

import pytest

import lustre_py
from tests.support import node

TEXT = """const KP: real; type T = enum { A, B };
node n(x: real; c: bool; t: T when c) returns (y: real);
let y = KP * x; check "safe low" x < 5.0; check "safe sign" y = KP * x; check "other" true; tel"""


def test_an_unknown_key_is_a_warning_but_a_trace_of_the_node_is_not():
    main = node(TEXT)
    with pytest.warns(lustre_py.LustreWarning, match="did you mean `KP`") as caught:
        trace = main.run({"x": [1.0], "c": True, "t": "A", "Kp": 2.0})
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert main.run(dict(trace)) == trace


@pytest.mark.parametrize("traces", [None, 3])
def test_a_data_frame_runs(traces):
    trace = node(TEXT).run(steps=6, traces=traces, check=None)
    assert node(TEXT).run(trace.to_pandas(), check=None) == trace


def test_run_and_replay_watch_properties_alike(write):
    main, path = node(TEXT), write("in.csv", "x,c,t,KP\n7,t,A,1\n")
    inputs = {"x": [7.0], "c": True, "t": "A", "KP": 1.0}
    assert main.run(inputs, check=True).violations == main.replay(path).violations != []
    assert main.run(inputs, check=None).violations == main.replay(path, check=False).violations == []
    with pytest.warns(lustre_py.LustreWarning, match="`safe low` is false at step 0"):
        assert main.run(inputs).violations == []


def test_results_that_fail_warn_as_a_truth_value_and_raise_when_required():
    results = node(TEXT).prove("safe*")
    assert list(results) == ["safe low", "safe sign"]
    with pytest.warns(lustre_py.LustreWarning, match="require"):
        assert results
    with pytest.raises(AssertionError, match=r"safe low: falsified(?s:.*)\n +x +\d"):
        results.require()
    assert node(TEXT).prove("other").require() is None
    with pytest.raises(AssertionError, match="no property"):
        node("node n(x: int) returns (y: int); let y = x; tel").prove().require()
