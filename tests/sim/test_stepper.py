import pytest

import lustre_py
from tests.support import lsim, node, texts


def test_a_python_plant_closes_the_loop():
    text = (
        'include "control.lus"\nnode n(level: real) returns (pump: bool); '
        "let pump = not hysteresis(1.0, 3.0, level); tel"
    )
    controller, level, levels = node(text).stepper(), 0.0, []
    for _ in range(9):
        level += 1.0 if controller.step(level=level)["pump"] else -1.0
        levels.append(level)
    assert levels == [1, 2, 3, 2, 1, 2, 3, 2, 1]
    assert controller.trace().steps == 9


def test_going_back_and_refused_steps_leave_no_mark():
    stepper = node("node n(a: int^2) returns (s, p: int); let s = a[0] + a[1] + (0 -> pre s); p = pre s; tel").stepper()
    assert stepper.step(a=[1, 2])["p"] is lustre_py.NIL
    stepper.step(a=[100, 0])
    stepper.back()
    with pytest.raises(lustre_py.InputError, match=r"`a\[1\]` needs a value"):
        stepper.step(a=[50])
    assert stepper.step({"a": [4, 0]})["s"] == 7
    assert texts(stepper.trace(), "s") == "3 7"


def test_the_step_command(tmp_path):
    typed = f"t f\n\nreset = true\nback\nincrement=maybe\n\nsave {tmp_path / 't.csv'}\n"
    done = lsim("step", "counter.lus", stdin=typed, code=1)
    assert [line.rpartition(" ")[2] for line in done.stdout.splitlines()[:4]] == ["1", "2", "0", "3"]
    assert "not a Boolean" in done.stderr
    assert texts(lustre_py.load_trace(tmp_path / "t.csv"), "count") == "1 2 3"
