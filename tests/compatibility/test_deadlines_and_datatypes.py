"""Time limits and stops, and the columns and C names of datatypes, as programs and stored files rely on them."""

import inspect
import json

import pytest

import lustre_py
from tests.compatibility.test_released import STORED
from tests.support import lsim, texts

MODEL = STORED / "datatypes.lus"


def test_a_deadline_can_be_cancelled():
    main = lustre_py.load("counter.lus").node()
    with lustre_py.Deadline(3600) as deadline:
        assert 0 < deadline.left <= 3600 and not deadline.is_cancelled
        deadline.cancel()
        report = main.test(traces=10)
        with pytest.raises(lustre_py.OutOfTime):
            main.run(steps=10, engine="python")
    assert deadline.is_cancelled and report.interrupted and [own.verdict for own in report.unfinished] == ["unknown"]
    assert inspect.signature(main.test).parameters["timeout"].default is None


@pytest.mark.parametrize(
    "command", [("prove", "counter.lus"), ("equiv", "counter.lus", "counter.lus"), ("realize", STORED / "contract.lus")]
)
def test_json_says_whether_it_was_stopped(command):
    assert json.loads(lsim(*command, "--json", code=(0, 40)).stdout)["interrupted"] is False


@pytest.mark.parametrize("ending", ["csv", "json", "parquet"])
def test_a_stored_trace_of_datatypes_replays(ending):
    trace = lustre_py.load(MODEL).node().replay(STORED / f"datatypes-1.{ending}", show=["order", "held", "seen"])
    assert (texts(trace, "held.tag"), texts(trace, "held.Run.speed")) == ("Stop Run Run Stop", "_ 7 7 _")
    assert trace.columns["seen"].cells(0) == ["{}", "{Stop}", "{Run(1, true)}", "{}"]


def test_a_module_has_a_member_for_each_column():
    module = lustre_py.load(MODEL).node("hold").c_module()
    assert [port.value for port in module.outputs] == ["held.tag", "held.Run.speed", "held.Run.reverse"]
    assert all(name in module.files["hold.h"] for name in ("hold_command;", "hold_Stop,", "hold_Option_command;"))
