import json

import pytest

import lustre_py
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.kernel import build_kernel
from tests.support import lsim


def test_state_is_reported_per_instance(write):
    text = """node late(x: real) returns (y: real); let y = 0.0 fby x; tel
    node n(x: real; w: uint16) returns (y: real; v: uint16); let y = late(late(x)); v = w -> pre w; tel"""
    (main,) = json.loads(lsim("check", write("n.lus", text), "--cost", "--json").stdout)["nodes"]
    assert [cost["instance"] for cost in main["cost"]] == ["", "late#1", "late#2"]
    assert (main["cost"][0]["registers"], main["cost"][0]["state_bytes"]) == ({"bool": 1, "real": 2, "uint16": 1}, 19)
    assert [cost["registers"]["real"] for cost in main["cost"][1:]] == [1, 1]


@pytest.mark.parametrize("example", ["counter", "multirate", "stopwatch", "cruise", "pong"])
def test_the_bound_holds_for_every_step_of_an_instrumented_run(example):
    main = lustre_py.load(f"{example}.lus").node()
    interpreter, calls = Interpreter(build_kernel(main.step, main.step.outputs).circuit, exact=False), []

    def counted(function):
        return lambda *arguments: (calls.append(function), function(*arguments))[1]

    interpreter.program = [(ref, counted(function), fetch) for ref, function, fetch in interpreter.program]
    bound = main.cost()[0]
    for row in zip(*main.run(steps=60, show=main.inputs).table().columns):
        calls.clear()
        interpreter.step(row)
        assert 0 < len(calls) <= bound.operations
        assert len(interpreter.state) == sum(bound.registers.values())
