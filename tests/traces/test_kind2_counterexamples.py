"""Kind 2's JSON for inputs of compound types, in the shapes that its printer gives."""

import json
from importlib import import_module

import pytest

from lustre_py import load_trace
from lustre_py.errors import InputError
from tests.support import node, texts

POINT = "type p = struct {x: int; y: bool}; type gear = enum {Low, High};"


def counterexample(inputs, outputs=None, **more):
    streams = [
        {"name": name, "class": role, "instantValues": list(enumerate(values))}
        for role, flows in (("input", inputs), ("output", outputs or {}))
        for name, values in flows.items()
    ]
    block = {"blockType": "node", "name": "n"} | ({"streams": streams} if streams else {})
    return json.dumps([{"objectType": "property", "name": "p", "counterExample": [block], **more}], indent=1)


def replayed(write, inputs, text, body=""):
    main = node(f"{POINT} node n({inputs}) returns (o: bool); let {body or 'o = true;'} tel")
    trace = main.replay(write("c.json", text))
    return {name: texts(trace, name) for name in trace}, trace


@pytest.mark.parametrize(
    ("inputs", "streams", "expected"),
    [
        ("a: p^2", {"a.x": [[3, 4]], "a.y": [[False, True]]}, {"a[0].x": "3", "a[1].x": "4", "a[1].y": "t"}),
        ("a: p^2", {"a.x": [[3, 4]]}, {"a[1].x": "4", "a[1].y": "f"}),
        ("t: [int, [bool, real]]", {"t_1_1(1)(1)": [{"num": -1, "den": 4}]}, {"t.%0": "0", "t.%1.%1": "-0.25"}),
        ("a: [int8, gear]^2", {"a_0(0)": [[-3, 7]], "a_1(1)": [["High", "_"]]}, {"a[0].%0": "-3", "a[1].%1": "Low"}),
        ("t: [p^2, int]^3", {"t_0.x(0)": [[[1, 2], [3, 4], [5, 6]]]}, {"t[2].%0[0].x": "5", "t[0].%0[1].x": "2"}),
        ("t_0: [int, int]; t: [int, int]", {"t_0_0(0)": [1], "t_0(0)": [2]}, {"t_0.%0": "1", "t.%0": "2"}),
        ("s: subrange [-9, -2] of int^2; k: uint64", {"k": [2**64 - 1]}, {"s[1]": "-2", "k": str(2**64 - 1)}),
        ("const k: int; a: p^k", {"k": [2], "a.x": [[3, 4]]}, {"a": "[{x = 3; y = false}, {x = 4; y = false}]"}),
        ("const k: int; a: int^k^2", {"k": [1], "a": [[[3], [4]]]}, {"a[0]": "[3]", "a[1]": "[4]"}),
    ],
)
def test_each_part_comes_from_its_stream(write, inputs, streams, expected):
    found, _ = replayed(write, inputs, counterexample(streams))
    assert {name: found[name] for name in expected} == expected


def test_an_array_that_is_too_short_is_refused(write):
    with pytest.raises(InputError, match=r"`a\.x` has no cell 2"):
        replayed(write, "a: p^3", counterexample({"a.x": [[3, 4]]}))


def test_without_a_program_tuples_have_their_names(write):
    text = counterexample({"t_1.x_0(1)(0)": [[5, 6]]}).replace('"class"', '"typeInfo": {"name" : T}, "class"')
    assert {name: column.tolist() for name, column in load_trace(write("c.json", text)).items()} == {
        "t.%1.x.%0[0]": [5],
        "t.%1.x.%0[1]": [6],
    }


def test_a_solver_finds_the_sets_and_maps_that_are_not_printed(write):
    body = 'o = i in s; check "p" true -> not (pre o and i in m and m[i] = a[1]);'
    text = counterexample({"i": [7, 9], "k": [2, 2], "a": [[1, 2], [3, 41]]}, {"o": [True, False]})
    found, trace = replayed(write, "i: int; s: set<int>; m: map<int, int>; const k: int; a, b: int^k", text, body)
    assert (found["i"], found["o"], found["a"]) == ("7 9", "t f", "[1, 2] [3, 41]") and "9 := 41" in found["m"]
    assert [(v.name, v.step) for v in trace.violations] == [("p", 1)] and "a solver found" in trace.notes[-1]


MEMBER = 'node n(s: set<int>; i, j: int) returns (o: bool); let o = i in s; check "p" not o; check "q" j < 1; tel'


def test_a_set_that_nothing_fits_has_no_value(write):
    log = write("c.json", counterexample({"i": [4]}, {"o": [False]}))
    assert node(MEMBER).monitor(log)["p"].verdict == "unknown"
    with pytest.raises(InputError, match="step 0, column `s`: Kind 2 does not print this value"):
        node(MEMBER).replay(log)


def test_a_monitor_does_not_know_an_input_that_is_left_out(write):
    report = node(MEMBER).monitor(write("c.json", counterexample({"i": [4]}, {"o": [True]})))
    assert (report["p"].verdict, report["q"].verdict) == ("violated", "unknown")


def test_a_signal_stops_the_search_for_values(write, monkeypatch):
    def signalled(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(import_module("lustre_py.verify.prove"), "drive", signalled)
    with pytest.raises(KeyboardInterrupt):
        node(MEMBER).monitor(write("c.json", counterexample({"i": [4]}, {"o": [True]})))


DATATYPES = "datatype unit = Raw | Scaled (by: real); datatype r = Lost | Got (v: int8, on: bool, u: unit, xs: int^2);"


def with_datatypes(write, inputs, streams, body="o = true;"):
    main = node(
        f"{POINT} {DATATYPES} datatype at = Nowhere | At (where: p); node n({inputs}) returns (o: bool); let {body} tel"
    )
    text = counterexample(streams, k=0).replace('"class"', '"type": "adt", "class"')
    trace = main.replay(write("c.json", text))
    return {name: texts(trace, name) for name in trace}, trace


def test_a_datatype_is_taken_apart_by_its_constructor(write):
    values = ["Got((int8 -3), tt, Scaled(-1/4), [ 1,\n20])", "Lost", "Got((int8 7), ff, Raw, [0,0])"]
    found, trace = with_datatypes(write, "t: [int, r]; unread: unit", {"t_1": values})
    assert [
        found[f"t.%1.{part}"] for part in ("tag", "Got.v", "Got.on", "Got.u.tag", "Got.u.Scaled.by", "Got.xs[1]")
    ] == ["Got Lost Got", "-3 _ 7", "t _ f", "Scaled _ Raw", "-0.25 _ _", "20 _ 0"]
    assert found["unread.tag"] == "Raw Raw Raw" and len(trace.notes) == 1


def test_a_solver_finds_the_parts_of_datatypes_that_are_not_printed(write):
    body = 'o = match a with | Nowhere : false | At (w) : w.x = 7 end; check "p" not (o and us[1] = Scaled(0.5));'
    found, trace = with_datatypes(write, "a: at; us: unit^2", {"a": ["At(_)"]}, body)
    assert (found["a.At.where.x"], found["us[1].Scaled.by"]) == ("7", "0.5") and trace.violations[0].name == "p"
