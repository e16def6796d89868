"""Known values for each library node. verify/library.lus has a proved property for each."""

import re

import pytest

import lustre_py
from tests.support import ENGINES, ROOT, node, texts

FILES = ("clocks", "streams", "events", "control", "temporal")
HELPERS = """
function twice(x: int) returns (y: int); let y = 2 * x; tel
function odd(x: int) returns (y: bool); let y = x mod 2 = 1; tel
function digit(n: int) returns (d, rest: int); let d = n mod 10; rest = n div 10; tel
function plus(handed, x: int) returns (y: int); let y = handed + x; tel
function steady(x, u: real^1) returns (dx: real^1); let dx = u; tel
node state_space_output(u: real) returns (y: real); var out, x: real^1;
let out, x = state_space<<1, 1, 1>>([[1.0]], [[1.0]], [[1.0]], [[0.0]], [0.0], [u]); y = out[0]; tel
node age(x: int) returns (y: int); let y = 0 fby (y + 1); tel
"""
INPUTS = {
    "a": "f t t f t t",
    "b": "f f t t f f",
    "x": "2 11 5 4 8 1",
    "r": "1.0 3.0 3.0 -1.0 0.0 2.0",
    "dt": "1.0 0.5 2.0 0.25 0.0 1.0",
}
KNOWN = [
    ("bool", "y = base()", "t t t t t t"),
    ("bool", "y = never()", "f f f f f f"),
    ("bool", "y = every_nth(4)", "t f f f t f"),
    ("bool", "y = union(a, b)", "f t t t t t"),
    ("bool", "y = intersection(a, b)", "f f t f f f"),
    ("int", "y = hold(-x, b, x when b)", "-2 -11 5 4 4 4"),
    ("int", "y = constant(x)", "2 2 2 2 2 2"),
    ("int", "y = iterate<<twice>>(3)", "3 6 12 24 48 96"),
    ("int", "y = unfold<<digit, int>>(4071)", "1 7 0 4 0 0"),
    ("int", "y = scan<<*>>(1, x)", "2 22 110 440 3520 3520"),
    ("bool", "y = stream_map<<odd, bool>>(x)", "f t t f f t"),
    ("real", "y = zip_with<<+, real>>(r, dt)", "2.0 3.5 5.0 -0.75 0.0 3.0"),
    ("int when e", "e, y = filter<<odd>>(x)", "_ 11 5 _ _ 1"),
    ("int", "y = buffer<<3>>(0, x)[2] + buffer<<1>>(0, x)[0]", "2 11 7 15 13 5"),
    ("int", "y = running_sum(x)", "2 13 18 22 30 31"),
    ("real", "y = running_max(r)", "1.0 3.0 3.0 3.0 3.0 3.0"),
    ("int", "y = fibonacci()", "0 1 1 2 3 5"),
    ("int", "y = stutter()", "0 0 1 1 2 2"),
    ("bool", "y = rising(a)", "f t f f t f"),
    ("bool", "y = falling(a)", "f f f t f f"),
    ("bool", "y = changed(r)", "f t f t t t"),
    ("bool", "y = once_only(a)", "f t f f f f"),
    ("int when b", "y = snapshot(b, x)", "_ _ 5 4 _ _"),
    ("bool", "y = await_both(a, b)", "f f t f t f"),
    ("int when a", "y = accumulate<<+>>(100, a, x when a)", "_ 111 116 _ 124 125"),
    ("int when a", "y = sample(a, b, x when b, 0)", "_ 0 5 _ 4 4"),
    ("int when e", "e, _, y = zip(a, r when a, 0.0, b, x when b, 0)", "_ 0 5 4 4 4"),
    ("int when e", "e, y = interleave(a, x when a, b, -x when b)", "_ 11 5 -4 8 1"),
    ("int", "y = switch_once<<twice, age, int>>(b, x)", "4 22 0 1 2 3"),
    ("int", "y = switch_every<<twice, age, int>>(b, x)", "4 22 0 0 1 2"),
    ("int", "y = switch_handover<<twice, plus, int>>(b, x)", "4 22 10 14 18 11"),
    ("real", "y = integral(10.0, r, dt)", "10.0 10.5 16.5 17.25 17.25 17.25"),
    ("real", "y = derivative(r, dt)", "0.0 4.0 0.0 -16.0 0.0 2.0"),
    ("int", "y = saturate(3, 8, x)", "3 8 5 4 8 3"),
    ("int", "y = rate_limit(2, x)", "2 4 5 4 6 4"),
    ("bool", "y = hysteresis(4, 8, x)", "f t t f t f"),
    ("bool", "y = debounce(2, b)", "f f f t t f"),
    ("bool", "y = on_delay(2, a)", "f f t f f t"),
    ("bool", "y = off_delay(1, b)", "f f t t t f"),
    ("real", "y = timer(a, dt)", "0.0 0.0 2.0 0.0 0.0 1.0"),
    ("real", "y = pid(1.0, 0.5, 0.25, -3.0, 6.0, r, dt)", "1.0 4.25 6.0 -1.375 3.625 6.0"),
    ("real", "y = lookup<<2>>([0.0, 2.0], [10.0, 20.0], r)", "15.0 20.0 20.0 10.0 10.0 20.0"),
    ("real", "y = lookup2<<2, 1>>([0.0, 2.0], [0.0], [[1.0], [2.0]], r, dt)", "1.5 2.0 2.0 1.0 1.0 2.0"),
    ("real", "y = first_order(1.0, r, 1.0)", "0.5 1.75 2.375 0.6875 0.34375 1.171875"),
    ("real", "y = second_order(2.0, 1.0, r, 1.0)", "0.25 1.25 2.5 2.0 0.25 0.25"),
    ("real", "y = biquad(0.0, 0.0, 1.0, -1.0, 0.0, r)", "0.0 0.0 1.0 4.0 7.0 6.0"),
    ("real", "y = state_space_output(r)", "0.0 1.0 4.0 7.0 6.0 6.0"),
    ("real", "y = dot<<2>>([1.0, 2.0], [r, dt])", "3.0 4.0 7.0 -0.5 0.0 4.0"),
    ("real", "y = runge_kutta<<1, 1, steady>>([1.0], [r], 6.0)[0]", "7.0 19.0 19.0 -5.0 1.0 13.0"),
    ("int", "y = dead_zone(2, 5, x)", "0 6 0 0 3 -1"),
    ("real", "y = backlash(2.0, r)", "1.0 2.0 2.0 0.0 0.0 1.0"),
    ("bool", "y = since_in(1, 2, x > 1, b)", "f f f t t f"),
    ("bool", "y = once_in(2, 2, b)", "f f f f t t"),
    ("bool", "y = historically_in(0, 1, a)", "f f t f f t"),
    ("bool", "y = persisted(1, a)", "f f t f f t"),
    ("bool", "y = historically(not b)", "t t f f f f"),
    ("bool", "y = once(b)", "f f t t t t"),
    ("bool", "y = since(x > 1, b)", "f f t t t f"),
    ("bool", "y = within(1, x = 11)", "f t t f f f"),
    ("bool", "y = responds_within(1, a, b)", "t t t t t f"),
]


@pytest.mark.parametrize(("type_", "equation", "values"), KNOWN, ids=[equation for _, equation, _ in KNOWN])
def test_known_values(type_, equation, values):
    clock = "e: bool; " * equation.startswith("e,")
    text = "".join(f'include "{name}.lus"\n' for name in FILES) + HELPERS
    main = node(
        text + f"node n(a, b: bool; x: int; r, dt: real) returns ({clock}y: {type_}); let {equation}; tel", strict=True
    )
    for engine in ENGINES:
        assert texts(main.run({name: flow.split() for name, flow in INPUTS.items()}, engine=engine), "y") == values


@pytest.mark.parametrize("file", FILES)
def test_every_library_node_is_described_tested_proved_and_documented(file):
    source = (ROOT / "nodes" / f"{file}.lus").read_text()
    names = re.findall(r"^(?:node|function) (\w+)", source, re.MULTILINE)
    assert names == re.findall(r"^-- .+\n(?:node|function) (\w+)", source, re.MULTILINE)
    for name in names:
        assert any(re.search(rf"= {name}(\b|_output)", equation) for _, equation, _ in KNOWN), name
        assert f'check "{name}"' in (ROOT / "verify" / "library.lus").read_text()
        assert re.search(rf"`{name}\b", (ROOT / "docs" / "library.md").read_text()), name


def test_a_users_name_hides_the_librarys_without_changing_the_library():
    text = """include "control.lus"
    function saturate(x: int) returns (y: int); let y = 0; tel
    node n(x: int) returns (y: int); let y = saturate(x) + rate_limit(1, x); tel"""
    assert texts(node(text).run({"x": [5, 9]}), "y") == "5 6"


def press(steps, **when):
    return {name: [step in at for step in range(steps)] for name, at in when.items()}


def test_thermostat_cycles_inside_its_band():
    trace = lustre_py.load("thermostat.lus").node().run(steps=200)
    assert set(trace["heater"]) == {"Off", "On"}
    assert 18 <= trace["temperature"].min() <= 18.5 and 21.5 <= trace["temperature"].max() <= 22


def test_the_body_reaches_50_and_holds():
    assert lustre_py.load("accelerate.lus").node().run(steps=40)["speed"].tolist() == [
        min(2.0 * n, 50) for n in range(40)
    ]


def test_stopwatch_laps_and_resets():
    trace = lustre_py.load("stopwatch.lus").node().run(press(10, start_stop={1, 7}, lap={2, 5, 8}))
    assert (texts(trace, "time"), texts(trace, "display")) == ("0 1 2 3 4 5 6 6 0 0", "0 1 2 2 2 5 6 6 0 0")


def test_cruise_control_recovers_its_target():
    trace = lustre_py.load("cruise.lus").node().run(press(400, engage={0}, brake=set()) | {"slope": 0.5})
    assert trace["speed"][-1] == pytest.approx(20, abs=0.1)
    assert trace.absent("command").tolist() == [step % 4 > 0 for step in range(400)]


def test_pong_serves_adds_and_removes_balls():
    trace = lustre_py.load("pong.lus").node().run(press(8, up=set(), down=set(), add={0, 2}, serve={4}, remove={5}))
    assert texts(trace, "balls[0].x") == "0 7 8 9 7 8 0 0"
    assert texts(trace, "balls[1].x") == "0 0 0 7 7 8 9 10"
    assert not trace["balls[2].in_play"].any()


@pytest.mark.parametrize(
    "example", ["thermostat", "accelerate", "stopwatch", "cruise", pytest.param("pong", marks=pytest.mark.slow)]
)
def test_each_example_runs_alike_is_proved_and_is_plotted(example, tmp_path):
    main = lustre_py.load(f"{example}.lus", strict=True).node()
    runs = [main.run(steps=40, traces=33, engine=engine) for engine in ENGINES]
    assert runs[0] == runs[1] == runs[2]
    assert {result.verdict for result in main.prove().values()} == {"valid"}
    runs[0].pick(0).plot(tmp_path / "run.svg")
    assert main.outputs[0] in (tmp_path / "run.svg").read_text()
