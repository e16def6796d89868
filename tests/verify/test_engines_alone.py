"""Each engine by itself, because a fast one can hide another's unsoundness."""

import pytest

from lustre_py.flat.sorts import INT
from lustre_py.verify.engines.certify import certify
from lustre_py.verify.portfolio.messages import Knowledge, Link, Task
from lustre_py.verify.problem import pose
from lustre_py.verify.smt.solver import SolverFailure, command
from lustre_py.verify.smt.terms import Held, apply, constant
from tests.patience import decided, prove_until, verdicts_of
from tests.support import node, texts, verdicts

WRAPS = 'node n(c: bool) returns (k: int); let k = 0 -> if c then (pre k + 1) mod 6 else pre k; check "p" {}; tel'
TOKENS = """node n(a, b: bool; total: int) returns (idle, busy, done: int); var start: int; ok: bool;
let
  start = total -> pre start;
  ok = (total >= 0) -> pre ok and not (a and b);
  idle = total -> if a and pre idle > 0 then pre idle - 1 else pre idle;
  busy = 0 -> if a and pre idle > 0 then pre busy + 1 else if pre busy > 0 then pre busy - 1 else pre busy;
  done = 0 -> if b and pre busy > 0 then pre done + 1 else pre done;
  check "p" ok => done <= start;
tel"""
PARITY = 'node n(c: bool) returns (k: int); let k = 1 -> pre k + (if c then 3 else -6); check "p" k <> 3000000; tel'
BY_MODE = """node n(c: bool) returns (up: bool; a, b: int);
let
  up = true -> pre up and not c;
  a = 0 -> pre a + 1;
  b = 0 -> if up then pre b + 2 else 0;
  check "p" up and b = 2000000 => a = 1000000;
tel"""
SOLVERS = [name for name in ("z3", "cvc5", "yices", "pysmt") if command(name)]


@pytest.mark.parametrize("engine", ["kind", "pdr", "invariants"])
def test_provers_prove(engine):
    result = node(WRAPS.format("k < 6")).prove(engines=[engine])["p"]
    assert (result.verdict, result.engine) == ("valid", engine)


@pytest.mark.parametrize("engine", ["bmc", "kind", "pdr", "invariants", "simulate"])
def test_every_engine_refutes(engine):
    result = node(WRAPS.format("k < 5")).prove(engines=[engine])["p"]
    assert result.verdict == "falsified"
    assert texts(result.counterexample, "k") == "0 1 2 3 4 5"


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["bmc", "simulate"])
def test_searches_never_say_valid(engine):
    main = node(WRAPS.format('k < 6; check "control" k < 5'))
    results = prove_until(decided("control"), main, engines=[engine], timeout=0.7)
    assert verdicts_of(results) == {"p": "unknown", "control": "falsified"}


@pytest.mark.parametrize("program", [TOKENS, PARITY, BY_MODE], ids=["inequality", "congruence", "mode"])
def test_invariants_are_learnt(program):
    assert verdicts(program, engines=["invariants"]) == {"p": "valid"}


def test_what_simulation_never_sees_is_not_taken_for_an_invariant():
    text = """node n(x, y: int) returns (open: bool);
    let open = (3 * x + y = 1234577 and x - y = 998871) or (false -> pre open); check "p" true -> not pre open; tel"""
    results = prove_until(lambda found: not found.timed_out, node(text), engines=["invariants"])
    assert verdicts_of(results) == {"p": "unknown"}
    assert verdicts(text) == {"p": "falsified"}


def test_a_failure_thousands_of_steps_deep():
    text = 'node n(go: bool) returns (k: int); let k = 0 -> if go then pre k + 1 else 0; check "p" k < 5000; tel'
    result = node(text).prove()["p"]
    assert (result.verdict, result.counterexample.steps, result.shortest) == ("falsified", 5001, False)
    assert "not known to be the earliest" in result.summary


def test_path_compression_closes_an_unreachable_loop():
    text = """node n(c: bool) returns (s: int);
    let s = 0 -> if pre s = 1 and c then 2 else pre s; check "p" s <> 2; tel"""
    assert verdicts(text, engines=["kind"]) == {"p": "valid"}


def test_path_compression_counts_the_state_of_assertions():
    text = 'node n(x: int) returns (); let assert x = (0 -> pre x + 2); check "p" x < 9; tel'
    assert verdicts(text, engines=["kind"]) == {"p": "falsified"}


@pytest.mark.parametrize(
    ("relation", "bound"), [("<", 5), (">", 0), (">=", 0)], ids=["not kept", "not initial", "too weak"]
)
def test_a_wrong_invariant_fails_the_recheck(relation, bound):
    step = node(WRAPS.format("k < 6")).step
    problem, _ = pose(step, step.properties)
    k = next(Held(n) for n, register in enumerate(problem.circuit.registers) if register.sort == "int")
    link = Link(Task(problem, "z3", Knowledge((0,))), print)
    certify(link, [apply("<", k, constant(INT, 6))], [0])
    with pytest.raises(SolverFailure, match="re-check"):
        certify(link, [apply(relation, k, constant(INT, bound))], [0])
    link.group.close()


@pytest.mark.sampled
@pytest.mark.parametrize("solver", SOLVERS)
def test_each_installed_solver(solver):
    assert verdicts(WRAPS.format("k < 6"), solver=solver, engines=["kind"]) == {"p": "valid"}
    assert verdicts(WRAPS.format("k < 3"), solver=solver, engines=["kind"]) == {"p": "falsified"}
    assert verdicts(PARITY, solver=solver, engines=["invariants"]) == {"p": "valid"}


def test_invariants_need_no_state():
    assert verdicts('node n(a: int) returns (); let check "p" a + 1 > a; tel', engines=["invariants"]) == {"p": "valid"}
