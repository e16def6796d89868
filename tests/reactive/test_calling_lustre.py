"""A `.frp` file includes Lustre, and uses its nodes as stream functions."""

import re
from itertools import groupby

import pytest

import lustre_py
from lustre_py.errors import ProgramError, RunError
from tests.differential.checks.case import Case, cells_of

A, B = [7, -7, 0, -7, 5, 3], [2, 2, 0, -2, -3, 0]
CALLS = {
    "rattus": "node main (a : Int, b : Int)\n  output y = f a b",
    "ratt": "node main (a : Int, b : Int)\n  output y = unbox f a b",
    "rtfrp": "node main (a : Int, b : Int)\n  output y = f a b",
    "bounded": "node main (a : Int, b : Int) cells u\n  output y = f a b u",
}
NODES = [
    "returns (y: int); let y = a + (0 -> pre y); tel",
    "returns (y: int); let y = pre pre a - -3; tel",
    "returns (y: int); let y = 100 * (a div b) + a mod b + a div -2; tel",
    "returns (y: bool); let y = pre (a > 0) or b > 0; tel",
    "returns (y: int); var c: bool; let c = b < 0; y = current (a when c); tel",
    "returns (y: real); let y = real(a) / real(b) + 1.0 / 3.0 + (0.1 -> pre real(a) * 0.1); tel",
]


def program(folder, lustre, text, **options):
    (folder / "x.lus").write_text(lustre)
    (folder / "main.frp").write_text(text)
    return lustre_py.load(folder / "main.frp", **options)


def column(node, name="y", **options):
    return [str(value) for value in node.run({"a": A, "b": B}, **options)[name]]


@pytest.mark.sampled
@pytest.mark.parametrize("int_div", ["euclid", "trunc"])
@pytest.mark.parametrize("calculus", CALLS)
@pytest.mark.parametrize("node", NODES)
def test_values_and_nils_are_those_of_lustre(tmp_path, node, calculus, int_div):
    lustre = f"node f(a, b: int) {node}"
    caller = program(tmp_path, lustre, f'calculus {calculus}\ninclude "x.lus"\n{CALLS[calculus]}', int_div=int_div)
    for exact in (False, True):
        expected = column(lustre_py.loads(lustre, int_div=int_div).node(), engine="python", exact=exact)
        for engine in ("machine", "python"):
            assert column(caller.node(), engine=engine, exact=exact) == expected


def test_each_spawn_has_a_fresh_state():
    inputs = {"launch": [True, False, True, False], "retire": [False, False, False, True], "pulse": [True] * 4}
    assert list(lustre_py.load("fleet.frp").node().run(inputs)["counts"]) == ["[1]", "[2]", "[3, 1]", "[2]"]


def test_a_proof_goes_through_a_call():
    text = """calculus rattus
include "counter.lus"
node main (a : Bool, b : Bool)
  check "natural" map (box (\\n -> n >= 0)) (counter a b)
  check "small" map (box (\\n -> n < 3)) (counter a b)"""
    results = lustre_py.loads(text).node().prove()
    assert [results[name].verdict for name in ("natural", "small")] == ["valid", "falsified"]


@pytest.mark.parametrize(
    ("body", "verdict"),
    [
        ("pre a", "falsified"),
        ("1 div a", "falsified"),
        ("0 -> pre a", "valid"),
        ("if a <> 0 then 1 div a else 0", "valid"),
    ],
)
def test_two_instances_are_not_proved_to_agree_on_a_nil(tmp_path, body, verdict):
    text = """include "x.lus"
node main (a : Int)
  output own = map (box (\\_ -> 0 div 0)) a
  check "same" zipWith (box (\\p q -> p == q)) (f a) (f a)
  check "zero" map (box (\\p -> p == 0)) (f a)"""
    results = program(tmp_path, f"node f(a: int) returns (y: int); let y = {body}; tel", text).node().prove()
    assert [results[name].verdict for name in ("same", "zero")] == [verdict, "falsified"]
    assert bool(results["same"].undefined_values) == (verdict == "falsified")


def test_enumerations_clocks_records_constants_and_names(tmp_path):
    lustre = """type mode = enum { off, lit }; type pair = struct { l: int; r: int };
node Pick(const k: int; m: mode; p: pair) returns (n: mode; c: bool; y: int when c);
let n = off -> pre m; c = m = lit; y = (k + p.l - p.r) when c; tel"""
    text = """include "x.lus"
node main (a : Int, b : Int)
  let all = _Pick 10 (map (box (\\v -> if v > 0 then Lit else Off)) a) (zip a b)
  output y = map (box (\\(n, _, v) -> withDefault (if n == Lit then 1 else 0) v)) all"""
    assert column(program(tmp_path, lustre, text).node()) == ["15", "1", "0", "0", "18", "13"]


def test_a_nil_clock_stops_the_run(tmp_path):
    lustre = "node f(a, b: int) returns (y: int); var c: bool; let c = pre a > 0; y = 0 -> current (a when c); tel"
    with pytest.raises(RunError, match=r"(?s)depends on a nil, at step 0.*`pre`"):
        column(program(tmp_path, lustre, f'include "x.lus"\n{CALLS["rattus"]}').node())


@pytest.mark.parametrize(
    ("lustre", "reason"),
    [
        ("node f(a, b: int8) returns (y: int8); let y = a + b; tel", "machine integer"),
        ("function imported f(a, b: int) returns (y: int);", "cannot call"),
        ("const k: int; node f(a, b: int) returns (y: int); let y = a + k; tel", "free constant"),
        ("node f(a, b: int) returns (y: int); let y = any { v: int | v > a }; tel", "`any`"),
        ("node f<<type t>>(a, b: t) returns (y: t); let y = a; tel", "left open"),
    ],
)
def test_a_node_is_refused_only_if_it_is_used(tmp_path, lustre, reason):
    program(tmp_path, lustre, 'include "x.lus"\nnode main (a : Int)\n  output y = a')
    with pytest.raises(ProgramError, match=reason) as refusal:
        program(tmp_path, lustre, f'include "x.lus"\n{CALLS["rattus"]}')
    assert refusal.value.diagnostics[0].span.source.name.endswith("x.lus")


def test_a_signal_starts_afresh_at_a_switch_and_keeps_its_constant(tmp_path):
    lustre = "node f(const k: int; a: int) returns (y: int); let y = k + a + (0 -> pre y); tel"
    text = """calculus rtfrp
include "x.lus"
node main (a : Int, b : Int)
  output y = f b a switch on _ = ext (if b == 0 then Just () else Nothing) in f (ext (a * 100)) 1"""
    assert column(program(tmp_path, lustre, text).node()) == ["9", "4", "6", "-699", "-1398", "-2097"]


def test_the_asynchronous_calculus_refuses_the_include():
    with pytest.raises(ProgramError, match="cannot include Lustre"):
        lustre_py.loads('calculus rizzo\ninclude "counter.lus"')


def caller_of(node, path, text):
    """A program that passes its inputs to the node, whose enumerations are named as in `text`."""

    def type_of(signal):
        name = signal.type.sort
        if signal.type.members:
            name = re.search(rf"type (\w+) = enum \{{ ?{signal.type.members[0]}\b", text)[1]
        return "Maybe " * bool(signal.clock) + name.capitalize()

    ports = groupby((flow.signal for flow in node.step.inputs), lambda signal: re.match(r"\w+", signal.name)[0])
    inputs = [f"p{n} : ({', '.join(map(type_of, port))})" for n, (_, port) in enumerate(ports)]
    call = " ".join([node.step.name, *(port.split()[0] for port in inputs)])
    text = f'calculus rattus\ninclude "{path}"\nnode caller ({", ".join(inputs)})\n  output y = {call}'
    return lustre_py.loads(text).node()


def require_same_runs(node, caller, inputs, steps):
    for exact in (False, True):
        try:
            expected = node.run(inputs, steps=steps, engine="python", exact=exact)
        except RunError as error:
            assert "does not fit 64 bits" in str(error)
            continue
        if any(flow.signal.type.members and expected.nil(flow.name).any() for flow in node.step.outputs):
            continue  # data cannot be nil, so the caller stops
        given = {own: inputs[name] for own, name in zip(caller.inputs, node.inputs, strict=True)}
        found = caller.run(given, steps=steps, engine="machine", exact=exact)
        for own, name in zip(caller.outputs, node.outputs, strict=True):
            assert str(cells_of(found, own)) == str(cells_of(expected, name))


@pytest.mark.parametrize("example", ["counter.lus", "edge.lus", "stopwatch.lus", "thermostat.lus"])
def test_shipped_nodes_give_the_same_values(example):
    loaded = lustre_py.load(example)
    node = loaded.node()
    drawn = node.run(steps=40)
    inputs = {name: cells_of(drawn, name) for name in node.inputs}
    require_same_runs(node, caller_of(node, example, loaded.source.text), inputs, 40)


@pytest.mark.parametrize("seed", range(40))
def test_generated_nodes_give_the_same_values(tmp_path, seed):
    case = Case(seed)
    if case.externs or any(flow.signal.role != "input" for flow in case.node.step.inputs):
        pytest.skip("it needs more than streams")
    if any(flow.signal.type.sort not in ("bool", "int", "real") for flow in case.node.step.flows):
        pytest.skip("it has machine integers")
    (tmp_path / "x.lus").write_text(case.text)
    caller = caller_of(case.node, (tmp_path / "x.lus").as_posix(), case.text)
    for rows, _ in case.runs:
        if rows:
            require_same_runs(case.node, caller, case.columns(rows), len(rows))
