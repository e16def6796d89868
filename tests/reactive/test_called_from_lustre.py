import random

import pytest

import lustre_py
from lustre_py.errors import ProgramError
from lustre_py.lustre.syntax.loader import parse_with_includes
from lustre_py.source import Source
from tests.reactive.generated.theorems import GENERATORS, program_of, random_columns
from tests.support import ENGINES, texts

SUM = "node total (x : Int)\n  output y = scan (box (\\a b -> a + b)) 0 x\n"


@pytest.fixture
def caller(tmp_path):
    def load(reactive, lustre, **options):
        (tmp_path / "x.frp").write_text(reactive, encoding="utf-8")
        (tmp_path / "main.lus").write_text(f'include "x.frp"\n{lustre}')
        return lustre_py.load(tmp_path / "main.lus", **options)

    return load


def verdicts(program):
    return {name: result.verdict for node in program.nodes_to_prove() for name, result in node.prove().items()}


@pytest.mark.parametrize("engine", ENGINES)
def test_on_a_clock_and_under_a_reset(caller, engine):
    main = caller(
        SUM,
        """node main(x: int; c: bool) returns (a: int; b: int when c; r, s: int);
        let a = total(x); b = total(x when c); r = (restart total every c)(x); reset s = total(x); every c; tel""",
    ).node()
    trace = main.run({"x": [1, 2, 3, 4], "c": [False, True, False, True]}, engine=engine)
    assert [texts(trace, name) for name in "abrs"] == ["1 3 6 10", "_ 2 _ 6", "1 2 5 4", "1 2 5 4"]


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("int_div", ["euclid", "trunc"])
def test_arithmetic_equals_the_machines(caller, int_div, exact):
    reactive = """calculus rtfrp
node f (a : Int, b : Int)
  output q = a div b
  output m = a mod b - a mod (-3)
  output r = (0.1 + 0.2) * real a / real b - 1.0 / 3.0
  output n = floor (real a * 0.7)
"""
    lustre = "node main(a, b: int) returns (q, m: int; r: real; n: int); let q, m, r, n = f(a, b); tel"
    chance = random.Random(0)
    inputs = {"a": [chance.randint(-9, 9) for _ in range(60)], "b": [chance.randint(-3, 3) for _ in range(60)]}
    called = caller(reactive, lustre, int_div=int_div).node().run(inputs, exact=exact)
    expected = lustre_py.loads(reactive, int_div=int_div).node().run(inputs, exact=exact, engine="machine")
    assert [texts(called, name) for name in "qmrn"] == [texts(expected, name) for name in "qmrn"]


def test_enums_tuples_gaps_events_and_awkward_names(caller):
    reactive = """data Mode = Off | Slow | On
node var (pre : Mode, tel : (Int, Bool), x' : Maybe Mode, click : Maybe ())
  output returns = pre
  output both = tel
  output gap = x'
  output clicked = click
node other (m : Mode)
  output same = m
"""
    lustre = """node main(m: Mode; c: bool) returns (a: Mode; n: int; b, has: bool; g: Mode; e: bool);
    let a, n, b, has, g, e = var_(other(m), 7, c, c, On, not c); tel"""
    trace = caller(reactive, lustre).node().run({"m": ["Slow", "Off"], "c": [True, False]})
    assert [texts(trace, name) for name in ("a", "n", "has", "g", "e")] == ["Slow Off", "7 7", "t f", "On Off", "f t"]


@pytest.mark.parametrize(("argument", "verdict"), [("x", "falsified"), ("1", "valid")])
def test_the_caller_must_prove_an_assumption(caller, argument, verdict):
    reactive = 'calculus rtfrp\nnode f (x : Int)\n  output y = x\n  assume x > 0\n  check "a \\" *) b" y > 0\n'
    found = verdicts(
        caller(reactive, f'node main(x: int) returns (y: int); let y = f({argument}); check "p" y > 0; tel')
    )
    assert len(found) == 3 and set(found.values()) == {verdict}
    assert any('a " *) b' in name for name in found) and "f.assume x > 0" in found


def test_included_nodes_are_no_roots(caller):
    program = caller(SUM + '  check "no" const false\n', "node first(x: int) returns (y: int); let y = x; tel")
    assert program.names == [node.name for node in program.roots()] == ["first"] and not verdicts(program)


@pytest.mark.parametrize(
    ("node", "reason"),
    [("node bad (x : String)\n  output y = const 1\n", "input `x`"), ('node bad ()\n  output y = const "a"\n', "`y`")],
)
def test_a_node_without_a_step_function_is_refused_where_it_is_called(caller, node, reason):
    caller(SUM + node, "node main(x: int) returns (y: int); let y = total(x); tel")
    with pytest.raises(lustre_py.ProgramError, match=rf"main.lus:2:\d+.*cannot call `bad`.*{reason} is text.*x.frp:"):
        caller(SUM + node, "node main(x: int) returns (y: int); let y = bad(x); tel")


def test_the_front_end_alone_refuses_the_include():
    with pytest.raises(lustre_py.ProgramError, match=r"p:1:1.*cannot be included here"):
        parse_with_includes(Source("p", 'include "counter.frp"'))


@pytest.mark.parametrize("calculus", GENERATORS)
def test_generated_programs_equal_the_machine(sample, caller, calculus, monkeypatch):
    monkeypatch.setattr("lustre_py.limits.LOWERING_STEPS", 30_000)  # so that the growing ones are refused quickly
    compared = 0
    for seed in range(sample(25)):
        text = program_of(calculus, seed, lowerable=True).text
        machine = lustre_py.loads(text, language="frp").node()
        try:
            called = caller(text, "").node(machine.name)
        except lustre_py.UsageError:
            assert not machine.cost(), text
            continue
        columns = random_columns(random.Random(seed), calculus == "rizzo")
        given = {name: [cell or 0 for cell in column] for name, column in columns.items()}
        given |= {f"{name}_present": [cell is not None for cell in column] for name, column in columns.items()}
        trace = called.run({name: given[name] for name in called.inputs})
        expected = machine.run(columns, engine="machine")
        for name in machine.outputs:
            assert with_gaps(trace, name, called.outputs) == texts(expected, name), text
        compared += 1
    assert compared >= sample(5)


def with_gaps(trace, name, outputs):
    cells = texts(trace, name.replace(".%", "_")).split()
    present = trace[f"{name}_present"] if f"{name}_present" in outputs else [True] * len(cells)
    return " ".join(cell if is_there else "_" for cell, is_there in zip(cells, present))


def test_ratts_operators_equal_lustres():
    found = verdicts(lustre_py.load("equivalence.lus"))
    assert {"edge", "counter", "when", "current"} <= found.keys() and set(found.values()) == {"valid"}


THROUGH = 'include "inner.lus"\nnode middle (a : Int)\n  output y = f a\n'
OUTER = "node main(a: int) returns (y: int); let y = middle(a); tel"


@pytest.mark.parametrize(("int_div", "expected"), [("euclid", "-4 3"), ("trunc", "-3 3")])
def test_the_rule_of_division_reaches_lustre_that_is_included_in_turn(caller, tmp_path, int_div, expected):
    (tmp_path / "inner.lus").write_text("node f(a: int) returns (y: int); let y = a div 2; tel")
    assert texts(caller(THROUGH, OUTER, int_div=int_div).node().run({"a": [-7, 7]}), "y") == expected


def test_a_cycle_through_both_languages_is_refused(caller, tmp_path):
    (tmp_path / "inner.lus").write_text('include "x.frp"')
    with pytest.raises(ProgramError, match="cannot be included here"):
        caller(THROUGH, OUTER).node()


def test_a_nil_crosses_both_languages(caller, tmp_path):
    (tmp_path / "inner.lus").write_text("node f(a: int) returns (y: int); let y = pre a; tel")
    assert caller(THROUGH, OUTER).node().run({"a": [4, 5]}).nil("y").tolist() == [True, False]
