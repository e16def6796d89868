"""An input of a datatype has a column for its tag, and one for each field."""

import pytest

from lustre_py.errors import InputError
from tests.support import node, texts

MAIN = node(
    """--%PERIOD 1 s;
    datatype gain = Off | On (by: int); datatype order = Stop | Set (v: int) | Tune (g: gain);
    node n(x: order; k: int) returns (y: int);
    let y = match x with | Set (v) : v | _ : 0 end; check "p" y < 5; tel"""
)


def test_fields_are_held_with_their_tags(write):
    rows = "0,1,Set,3,,\n1,2,,,,\n3,,,4,,\n4,,Set,,,\n5,,Tune,,On,7\n6,3,,,,\n7,,,,Off,\n8,,Stop,,,\n"
    log = write("t.csv", "time,k,x.tag,x.Set.v,x.Tune.g.tag,x.Tune.g.On.by\n" + rows)
    trace = MAIN.replay(log, resample="hold")
    assert (texts(trace, "y"), texts(trace, "x.Tune.g.On.by")) == ("3 3 3 4 4 0 0 0 0", "_ _ _ _ _ 7 7 _ _")
    assert MAIN.monitor(log, resample="hold").verdict == "held"


def test_a_field_is_not_held_across_another_constructor(write):
    log = write("t.csv", "time,k,x.tag,x.Set.v\n0,1,Set,3\n1,,Stop,\n2,,Set,\n")
    assert MAIN.monitor(log, resample="hold").verdict == "unknown"


@pytest.mark.parametrize(("resample", "expected"), [(None, "3 3 0"), ("hold", "3 3 3 0")])
def test_an_event_log_keeps_fields(write, resample, expected):
    log = write("t.csv", "time,channel,value\n0,k,1\n0,x.Set.v,3\n2,k,2\n3,x.tag,Stop\n")
    assert texts(MAIN.replay(log, resample=resample), "y") == expected


def test_a_field_needs_a_column_only_where_it_is_present(write):
    log = write("t.csv", "k,x.tag,x.Set.v,x.Tune.g.tag\n1,Set,3,\n1,Tune,,Off\n1,Tune,,On\n")
    assert texts(MAIN.replay(log, steps=2), "y") == "3 0"
    with pytest.raises(InputError, match=r"row 4: no column for `x\.Tune\.g\.On\.by`"):
        MAIN.replay(log)
    assert MAIN.monitor(write("t.csv", "x.tag\nStop\n"), {"x.tag": ["Stop"]}).verdict == "held"
    assert MAIN.monitor({"x.tag": ["Set"]}).verdict == "unknown"
    with pytest.raises(InputError, match=r"row 3: no column for `x\.Set\.v`"):
        MAIN.monitor(write("t.csv", "x.tag\nStop\nSet\n"))


@pytest.mark.parametrize("title", ["x", "x.tag"])
def test_a_whole_value_in_one_column_gets_a_hint(write, title):
    with pytest.raises(InputError) as caught:
        MAIN.replay(write("t.csv", f"k,{title}\n1,Set(3)\n"))
    assert "`x.tag` for its constructor, and one for each field: x.Set.v, " in caught.value.diagnostics[0].help
