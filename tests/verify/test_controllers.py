"""What real controllers need: bounds on loops, smaller problems, products, fair turns and guided search."""

import pytest

from lustre_py.verify.portfolio import director
from lustre_py.verify.preprocess.simplify import simplified
from lustre_py.verify.problem import pose
from lustre_py.verify.workers import ProcessGroup
from tests.patience import decided, patiently, prove_until, verdicts_of
from tests.support import node, texts, verdicts
from tests.verify import loops

LEAK = """node n(u: real) returns (x, far: real);
let
  assert -1.0 <= u and u <= 1.0;
  x = 0.0 -> 0.999 * pre x + u;
  far = 0.0 -> 0.5 * pre far + x;
  check "p" far <= {};
tel"""
CLOCKS = f"""{loops.CLAMP}
function middle(a, b, c: real) returns (m: real);
let m = if (a < b) <> (a < c) then a else if (a < b) = (b < c) then b else c; tel
node trim(seen, agreed, common: real) returns (t: real);
let t = 0.0 -> pre t + 0.1 * (pre clamp(seen - agreed, 2.0) - pre clamp(common, 1.0)); tel
node n(a, b, c: real) returns (agreed: real); var p, q, r, common: real;
let
  assert clamp(a, 1.0) = a and clamp(b, 1.0) = b and clamp(c, 1.0) = c;
  agreed = middle(a - p, b - q, c - r);
  common = middle(p, q, r);
  p, q, r = (trim(a - p, agreed, common), trim(b - q, agreed, common), trim(c - r, agreed, common));
  check "p" agreed <= 3.0;
tel"""
HEATER = """node n(draught: real) returns (t: real; on: bool); var seen: real;
let
  assert 0.0 <= draught and draught <= 1.0;
  t = 15.0 -> pre t + (if pre on then 2.0 else -0.5) - draught;
  on = true -> if t > 22.0 then false else if t < 18.0 then true else pre on;
  seen = 15.0 -> 0.99 * pre seen + 0.01 * t;
  check "p" seen <= 24.0;
tel"""


@pytest.fixture
def _always_simplified(monkeypatch):
    monkeypatch.setattr(director, "_LARGE", 0)


@pytest.mark.sampled
@pytest.mark.parametrize("program", [LEAK.format("2000.0"), CLOCKS, HEATER], ids=["chain", "channels", "modes"])
def test_bounds_that_no_run_comes_near(program):
    assert verdicts(program, engines=["bounds"], solver="z3") == {"p": "valid"}


@pytest.mark.slow
def test_the_least_bound_is_not_undercut():
    main = node(LEAK.format('1999.0; check "least" far <= 2000.0'))
    results = prove_until(decided("least"), main, engines=["bounds"], solver="z3", timeout=1.5)
    assert verdicts_of(results) == {"p": "unknown", "least": "valid"}


@pytest.mark.parametrize("engine", loops.ENGINES)
def test_each_engine_agrees_with_exhaustive_search_on_simplified_loops(sample, engine):
    def both_verdicts_came(found):
        proved = engine == "simulate" or any(true == "valid" for true, _ in found)
        return proved and any(false == "falsified" for _, false in found)

    seeds = range(sample(2 if engine == "simulate" else 5))
    assert both_verdicts_came(
        patiently(lambda _: [loops.check(seed, engine, 1.5) for seed in seeds], both_verdicts_came)
    )


def test_wires_twins_and_laws_are_removed():
    step = node(loops.Loop(0).text([0]), "main").step
    problem, group = pose(step, step.properties)[0], ProcessGroup()
    smaller = simplified(problem, group).view.problem
    group.close()
    assert {problem.inputs[op.number].name for op in smaller.circuit.ops if op.kind == "input"} <= {"a", "b"}
    assert sum(register.sort == "real" for register in smaller.circuit.registers) <= 2
    assert len(smaller.assumptions) == 1


@pytest.mark.usefixtures("_always_simplified")
def test_what_only_looks_like_a_law_is_kept():
    text = 'node n(x, y: real) returns (); let assert (x * y >= y) = (x >= 1.0); check "p" y < 0.0 => false; tel'
    assert verdicts(text.replace("y < 0.0 => false", "y < 0.0 => x = 1.0")) == {"p": "valid"}
    assert verdicts(text) == {"p": "falsified"}


@pytest.mark.usefixtures("_always_simplified")
def test_a_counterexample_has_the_inputs_that_were_solved_for():
    text = """node n(step, copy: int; on: bool) returns ();
    let assert step = (0 -> pre step + 2) and copy = step and on; check "p" copy < 5; tel"""
    trace = node(text).prove()["p"].counterexample
    assert [texts(trace, name) for name in ("step", "copy", "on")] == ["0 2 4 6", "0 2 4 6", "t t t t"]


@pytest.mark.slow
@pytest.mark.usefixtures("_always_simplified")
def test_a_failure_behind_an_inverted_matrix():
    text = """node imported inverse(a, b, c, d: real) returns (p, q, r, s: real);
    (*@contract guarantee a * p + b * r = 1.0 and a * q + b * s = 0.0;
    guarantee c * p + d * r = 0.0 and c * q + d * s = 1.0; *)
    node n(a, b, c, d, u, v: real) returns (); var p, q, r, s, x, y: real;
    let p, q, r, s = inverse(a, b, c, d); x = p * u + q * v; y = r * u + s * v; check "p" x * x + y * y < 7.0; tel"""
    assert verdicts(text, engines=["bmc"], solver="z3") == {"p": "falsified"}


@pytest.mark.slow
def test_a_hard_property_does_not_hold_up_the_others():
    text = """node n(x, y, z: int) returns (k: int);
    let
      k = 0 -> pre k + 1;
      check "hard" x > 0 and y > 0 => x * x * x + y * y * y <> z * z * z;
      check "late" k < 5;
      check "easy" k >= 0;
    tel"""
    results = prove_until(decided("late", "easy"), node(text), engines=["kind"], solver="z3", timeout=8)
    assert verdicts_of(results) == {"hard": "unknown", "late": "falsified", "easy": "valid"}


def test_random_search_opens_a_combination_lock():
    turns = "".join(f"if pre at = {n} and key = {n * 7 % 11} then {(n + 1) * 6 % 13} else " for n in range(13))
    text = f"""node n(key: subrange [0, 10] of int) returns (at, good: int);
    let at = 0 -> {turns}0; good = 0 -> if at <> 0 then (pre good + 1) mod 16 else 0; check "p" good < 11; tel"""
    assert verdicts(text, engines=["simulate"]) == {"p": "falsified"}


def test_random_search_draws_an_input_that_equals_a_flow():
    text = """node n(x: real) returns (code: real; hits: int);
    let
      code = 0.123 -> pre code + 0.77;
      hits = 0 -> if x = code then pre hits + 1 else 0;
      check "p" hits < 40;
    tel"""
    assert verdicts(text, engines=["simulate"]) == {"p": "falsified"}


def test_random_search_computes_the_maths_functions():
    text = """function imported sin(v: real) returns (r: real);
    node n(a: real) returns (sum: real); let sum = 0.0 -> pre sum + sin(a); check "p" sum < 30.0; tel"""
    result = node(text).prove(engines=["simulate"])["p"]
    assert result.verdict == "falsified" and result.counterexample.steps > 30
