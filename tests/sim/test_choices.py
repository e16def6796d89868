"""Inputs that a run leaves open meet the assertions beside those that are given."""

import numpy as np
import pytest

import lustre_py
from tests.support import ENGINES, lsim, node, texts

NARROW = "node n(x: int) returns (y: int); let y = any { v: int | x < v and v < x + 2 }; tel"
TOTAL = "node n(x: int) returns (y: int); let y = any { v: int | v = (0 -> pre y) + x }; tel"


@pytest.mark.parametrize("engine", ENGINES)
def test_a_predicate_too_narrow_to_draw_is_solved(engine):
    x = np.array([[2, 0], [700, 1], [-40, 10**12]])
    trace = node(NARROW).run({"x": x}, engine=engine)
    assert (trace["y"] == x + 1).all() and trace.violations == []


def test_the_real_state_counts():
    assert texts(node(TOTAL).run({"x": [500, 600, -7]}), "y") == "500 1100 1093"


@pytest.mark.parametrize("exact", [False, True])
def test_reals(exact):
    main = node("node n(x: real) returns (y: real); let y = any { v: real | v = x + 0.1 }; tel")
    trace = main.run({"x": [700.2, -3e9]}, exact=exact)
    assert trace.violations == [] and [float(y) for y in trace["y"]] == pytest.approx([700.3, -2999999999.9])


def test_choices_with_room_stay_random_and_follow_the_seed():
    main = node("""node n(x: int) returns (y, z: int);
    let y = any { v: int | v = x }; z = any { v: int | 0 <= v and v < 9 }; tel""")
    first, again, other = (main.run({"x": range(900, 940)}, seed=seed) for seed in (1, 1, 2))
    assert first == again != other and first.violations == []
    assert len(set(first["z"].tolist())) > 5


def test_an_assertion_that_cannot_be_met_is_reported_and_spoils_no_other():
    main = node("""node n(x: int) returns (y, z: int);
    let y = any { v: int | 600 < v and v < x }; z = any { v: int | v = 2 * x }; tel""")
    trace = main.run({"x": [602, 400, 602]})
    assert [violation.step for violation in trace.violations] == [1]
    assert (texts(trace, "z"), trace["y"][0], trace["y"][2]) == ("1204 800 1204", 601, 601)


def test_a_free_constant_is_drawn_but_a_constant_input_is_not():
    main = node("const k: int; node n(const c: int; x: int) returns (y: int); let assert k = c + 900; y = x + k; tel")
    assert texts(main.run({"c": 5, "x": [1, 2]}), "y") == "906 907"
    with pytest.raises(lustre_py.InputError, match="`c` is missing"):
        main.run({"x": [1, 2]})


def test_refused_draws_do_not_advance_an_external_node():
    class Total:
        total = 0

        def __call__(self, x):
            self.total += x
            return self.total

    text = """node imported total(x: int) returns (y: int);
    node n(x: int) returns (y: int); var t: int; let t = total(x); y = any { v: int | v = t }; tel"""
    assert texts(node(text, externs={"total": Total}).run({"x": [100, 200, 300]}), "y") == "100 300 600"


def test_the_stepper_chooses_what_is_left_out_and_can_go_back():
    stepper = node(TOTAL).stepper()
    assert [stepper.step(x=x)["y"] for x in (500, 600)] == [500, 1100]
    stepper.back()
    assert stepper.step(x=30)["y"] == 530 and stepper.violations == []
    (choice,) = set(node(TOTAL).inputs) - {"x"}
    assert stepper.step({"x": 1, choice: 0})["y"] == 0 and len(stepper.violations) == 1


@pytest.mark.slow
def test_the_commands_give_no_false_warning(write, tmp_path):
    model, inputs = write("n.lus", NARROW), write("in.csv", "x\n2\n700\n-40\n")
    done = lsim("run", model, "--input", inputs, "--show", "y", "--format", "csv", "--strict")
    assert done.stdout.split() == ["step,y", "0,3", "1,701", "2,-39"]
    assert "warning" not in lsim("plot", model, "--input", inputs, "-o", tmp_path / "p.svg").stderr
    stepped = lsim("step", model, stdin="x=700\n-40\n")
    assert "y = 701" in stepped.stdout and "y = -39" in stepped.stdout and not stepped.stderr
