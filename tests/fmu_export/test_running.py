"""An exported unit in an importer's hands: types, time, statuses and states."""

import math

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException

from tests.fmu_export.importer import TARGETS, assert_equal, assert_runs_as_lsim, exported, instance, simulated
from tests.support import node, texts

MODEL = """--%PERIOD 10 ms;
type gear = enum { Low, High };
type pair = struct { a: real; b: bool };
const K = 0.1;
node mix(x: real; g: gear; d: subrange [1, 5] of int; n: int; w: uint8; f: float32; m: pair^2^2; c: bool)
returns (count: int; sum, late: real; h: gear; twice: int; v: uint8; third: float32; r: pair^2^2; s: int when c);
let
  count = 0 -> pre count + 1;
  sum = K * x + (0.0 -> pre sum);
  late = pre x;
  h = if g = Low then High else Low;
  twice = n + n;
  v = w + w;
  third = f / 3.0;
  r = [m[1], m[0]];
  s = d when c;
  assert x < 1000.0;
  check "small" d < 5;
tel
"""
MAIN, PERIOD = node(MODEL), 0.01
WARNING, ERROR = 1, 3


def run(**options):
    return MAIN.run(steps=40, seed=2, show=[*MAIN.inputs, *MAIN.outputs], check=None, **options)


@pytest.fixture(scope="module", params=TARGETS)
def path(request, tmp_path_factory):
    found, notes = exported(MAIN, request.param, tmp_path_factory.mktemp("fmu"), tunable=["K"], properties=["small"])
    assert not notes
    return found


@pytest.fixture
def folder(path, tmp_path):
    return fmpy.extract(path, tmp_path / "unit")


@pytest.fixture
def unit(folder):
    with instance(folder) as own:
        yield own


def refused(unit, says, action, *arguments):
    with pytest.raises(FMICallException):
        action(*arguments)
    assert unit.log[-1][0] == ERROR and says in unit.log[-1][1]


def test_the_description(path):
    described = fmpy.read_model_description(path)
    own = {variable.name: variable for variable in described.modelVariables}
    assert (own["K"].causality, float(own["K"].start)) == ("parameter", 0.1)
    assert [int(end) for end in (own["d"].min, own["d"].max, own["d"].start)] == [1, 5, 1]
    assert [(item.name, int(item.value)) for item in own["h"].declaredType.items] == [("Low", 0), ("High", 1)]
    types = ["Integer", "Integer", "Real"] if described.fmiVersion == "2.0" else ["Int64", "UInt8", "Float32"]
    assert [own[name].type for name in "nwf"] == types
    assert float(described.defaultExperiment.stepSize) == PERIOD

    def reads(unknowns, *names):
        found = {unknown.variable.name: [read.name for read in unknown.dependencies] for unknown in unknowns}
        return [" ".join(found[name]) for name in names]

    assert reads(described.outputs, "sum", "late", "r[0,1].a", "s_absent") == ["x", "", "m[1,1].a", "c"]
    assert reads(described.initialUnknowns, "sum", "holds.small") == ["K x", "d"]


def test_the_row_after_each_period_is_its_step(path):
    assert_runs_as_lsim(path, MAIN, run())


def test_a_parameter_is_the_constant(path):
    trace = run(constants={"K": 0.3})
    assert_equal(simulated(path, MAIN, trace, start_values={"K": 0.3})[1:], MAIN, trace)


def test_in_event_mode_the_last_row_at_each_time_is_its_step(tmp_path):
    trace = run()
    rows = simulated(exported(MAIN, "fmu", tmp_path)[0], MAIN, trace, use_event_mode=True)
    at_times = rows[np.diff(rows["time"], append=math.inf) > 0][:-1]
    assert len(at_times) == 40
    assert_equal(at_times, MAIN, trace)


def test_outputs_follow_inputs_at_once_and_only_time_changes_the_state(unit):
    unit["K"] = 1.0
    unit.start()
    for x in (5.0, 2.0):
        unit["x"] = x
        assert (unit["count"], unit["sum"]) == (0, x)
    unit.step(PERIOD)
    assert (unit["count"], unit["sum"]) == (0, 2.0)
    unit["x"] = 3.0
    assert (unit["count"], unit["sum"]) == (1, 5.0)


def test_flags_and_monitors(unit):
    unit["c"], unit["d"] = True, 5
    unit.start().step(PERIOD)
    assert math.isnan(unit["late"]) and unit["late_nil"] and not unit["holds.small"]
    unit["d"] = 3
    assert unit["s"] == 3
    unit["c"] = False
    assert (unit["s"], unit["s_absent"], unit["late_nil"], unit["holds.small"]) == (5, True, False, True)


@pytest.mark.parametrize(
    ("periods", "counts"), [(7, [6, 13, 20]), (1 / 3, [0, 0, 0, 1, 1, 1, 2]), (1.5, [1, 2, 4, 5]), (1e-7, [0, 0])]
)
def test_any_step_size_takes_the_steps_that_are_due(unit, periods, counts):
    unit.start(123.456)
    for count in counts:
        unit.step(periods * PERIOD)
        assert unit["count"] == count


def test_between_two_steps_the_outputs_hold(unit):
    unit.start().step(PERIOD / 2)
    unit["n"] = 4
    assert unit["twice"] == 0


def test_rounding_does_not_add_up_over_hours(unit):
    unit.start().step(36_000.0)
    for size in [PERIOD] * 2000 + [PERIOD / 3] * 3000:
        unit.step(unit.time + size - unit.time)  # as an importer that subtracts two times gives it
    assert unit["count"] + 1 == 3_600_000 + 3000


def test_calls_that_are_refused(unit):
    refused(unit, "cannot step before initialisation", unit.step, PERIOD)
    unit.start()
    refused(unit, "6 is outside the range of `d`, which is 1 to 5", unit.__setitem__, "d", 6)
    refused(unit, "range of `g`", unit.__setitem__, "g", 2)
    refused(unit, "`K` is a constant", unit.__setitem__, "K", 2.0)
    refused(unit, "`count` is neither", unit.__setitem__, "count", 2)
    refused(unit, "no Boolean has the value reference 999", unit.fmu.getBoolean, [999])
    refused(unit, "the FMU is at 0 s", unit.fmu.doStep, 1.0, PERIOD)
    for size in (-PERIOD, math.nan, math.inf):
        refused(unit, "is not a step size", unit.step, size)
    assert (unit["d"], unit["K"], unit["count"]) == (1, 0.1, 0)


def test_an_integer_never_wraps(unit):
    unit.start()
    if unit.is_old:
        refused(unit, "256 is outside the range of `w`", unit.__setitem__, "w", 256)
        unit["n"] = 2**30
        refused(unit, "`twice` is 2147483648, which does not fit", unit.__getitem__, "twice")
    else:
        unit["n"] = 2**62
        refused(unit, "step 0: an integer passed its limit", unit.__getitem__, "twice")
        refused(unit, "step 0: an integer passed its limit", unit.step, PERIOD)
        refused(unit, "reset first", unit.step, PERIOD)
    unit.fmu.reset()
    unit.start().step(PERIOD)
    assert unit["twice"] == 0


def test_a_broken_assertion_warns_where_it_begins(unit):
    unit.start()
    for x in (0.0, 2000.0, 2000.0, 0.0, 2000.0):
        unit["x"] = x
        unit.step(PERIOD)
    assert unit.log == [(WARNING, f"step {step}: an assertion is broken") for step in (1, 4)]


def test_a_nil_clock_is_an_error(tmp_path):
    main = node(
        "node n(b: bool) returns (y: int); var c: bool; let c = pre b; y = merge(c; 1 when c; 2 when not c); tel"
    )
    with instance(fmpy.extract(exported(main, "fmu", tmp_path)[0], tmp_path / "unit")) as unit:
        refused(unit, "step 0: a clock is nil", unit.start().step, 1.0)


def test_a_state_goes_back_and_into_another_instance(unit, folder):
    def call(own, name, *arguments):
        return getattr(own.fmu, name.replace("State", "state") if own.is_old else name)(*arguments)

    unit["x"] = 10.0
    unit.start().step(2.5 * PERIOD)
    state, time = call(unit, "getFMUState"), unit.time
    data = call(unit, "serializeFMUState", state)
    unit.step(PERIOD)
    with instance(folder) as other:
        assert (unit["count"], other.start()["count"]) == (3, 0)
        refused(other, "not a state of this FMU", other.fmu.deserializeFMUState, data[:-1])
        refused(other, "damaged", other.fmu.deserializeFMUState, data[:60] + bytes([data[60] ^ 1]) + data[61:])
        for own, saved in ((unit, state), (other, other.fmu.deserializeFMUState(data))):
            call(own, "setFMUState", saved)
            call(own, "freeFMUState", saved)
            own.time = time
            assert own["count"] == 2
            own.step(PERIOD)
            assert (own["count"], own["sum"]) == (3, 4.0)


def test_as_a_plant_it_is_the_node_even_where_no_input_changes(path):
    host = """--%PERIOD 10 ms;
    type pair = struct { a: real; b: bool };
    node imported mix(x: real; m: pair^2^2) returns (count: int; sum: real; r: pair^2^2);
    node main(x: real) returns (count: int; sum, corner: real);
    var r: pair^2^2;
    let count, sum, r = mix(x, [pair { a = x; b = true }^2, pair { a = 0.0; b = true }^2]); corner = r[1][0].a; tel
    """
    trace = node(host, externs={"mix": path}).run({"x": [10.0, 10.0, 10.0, 20.0]})
    found = [texts(trace, name) for name in ("count", "sum", "corner")]
    assert found == ["0 1 2 3", "1.0 2.0 3.0 5.0", "10.0 10.0 10.0 20.0"]
