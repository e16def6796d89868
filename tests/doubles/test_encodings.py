"""Each view that the provers take of doubles, against the interpreter and the C, on generated programs."""

import math
import random
import shutil
from fractions import Fraction

import pytest

import lustre_py
from lustre_py.flat.builder import Builder
from lustre_py.flat.faults.claims import with_faults
from lustre_py.flat.step import Claim
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.kernel import build_kernel
from lustre_py.sim.scalar import ScalarRun
from lustre_py.traces.table import NIL
from lustre_py.verify.abstractions.floats.bounds import Bounds
from lustre_py.verify.abstractions.floats.maths import EXACT_AND_MONOTONE
from lustre_py.verify.abstractions.floats.methods import COARSE, FINE, FINEST
from lustre_py.verify.abstractions.floats.model import Port, as_step
from lustre_py.verify.abstractions.floats.rounding.error_model import ErrorModel
from lustre_py.verify.problem import pose
from lustre_py.verify.smt.encoding import at, encoded
from lustre_py.verify.smt.solver import Solver
from lustre_py.verify.workers import ProcessGroup
from tests.differential.checks.case import Case
from tests.differential.programs.features import F
from tests.doubles.programs import (
    abstract_value,
    admitted_run,
    drawn,
    edgy_node,
    mixed_node,
    model_for,
    single_node,
    true_choices,
)
from tests.support import compiled

NOT_IN_C = (F.UNBOUNDED_QUANTIFIERS, F.IMPORTED_FUNCTIONS, F.IMPORTED_NODES)


def general_node(seed):
    return Case(seed, (F.REALS, F.HARD_ARITHMETIC), NOT_IN_C).node


def models(node_of, seeds):
    for seed in seeds:
        try:
            yield seed, model_for(node_of(seed))[0]
        except lustre_py.ProgramError as error:
            assert "C cannot hold" in str(error)


def check_bounds(seed, model):
    bounds, chance = Bounds(model).of, random.Random(seed)
    steps = [values for _ in range(4) for _, values in admitted_run(model, chance, 8)]
    for values in steps:
        for ref, (value, allowed) in enumerate(zip(values, bounds)):
            assert allowed.nan if value != value else allowed.low <= value <= allowed.high, (seed, ref, value, allowed)
            if isinstance(value, float) and math.isfinite(value):
                assert Fraction(value) % Fraction(2) ** allowed.grain == 0, (seed, ref, value, allowed)
    return len(steps)


def check_abstraction(seed, model, precision):
    """With the true errors as its choices, it must follow the run on doubles."""
    abstraction = ErrorModel(model, Bounds(model), [*model.owed, *model.holds, *model.assumptions], precision)
    chance, steps = random.Random(seed), 0
    for _ in range(2):
        interpreter = Interpreter(abstraction.terms.circuit([]), exact=True)
        for row, values in admitted_run(model, chance, 4):
            exact_row = [Fraction(cell) if isinstance(cell, float) else cell for cell in row]
            interpreter.step(exact_row + true_choices(model, abstraction, values))
            steps += 1
            for ref in abstraction.plain:
                found = abstract_value(abstraction, interpreter.values, ref)
                assert found == values[ref] or (found != found and values[ref] != values[ref]), (seed, ref)
    return steps


def check_ieee(seed, model, step, solver):
    """With the inputs fixed, the solver must allow the interpreter's values, and no others."""
    run, ops = admitted_run(model, random.Random(seed), 2), model.circuit.ops
    claims = [Claim("", ref, 1, step.span) for ref in model.owed]
    same = as_step(step, model, Builder.extending(model.circuit), dict(enumerate(range(len(ops)))), claims, [], [], [])
    problem, origin = pose(same, claims, on_doubles=True)
    ieee, fixed, equal = encoded(problem), [], []
    starts = [ieee.initial_state(), *map(ieee.state_after, range(len(run) - 1))]
    path = ieee.preamble() + "".join(start + ieee.step(time) for time, start in enumerate(starts))
    for time, (_, values) in enumerate(run):
        for ref, op in ((ref, ops[ref]) for ref in origin.moved if ref < len(ops)):
            if op.kind in ("div", "mod") and op.sort == "int" and not values[op.args[1]]:
                continue
            fact = f"(= {at(ieee.texts[origin.moved[ref]], time)} {ieee.literal(op.sort, values[ref])})"
            is_arbitrary = op.kind == "call" and op.extern.name not in EXACT_AND_MONOTONE
            is_too_large = (
                op.kind == "convert"
                and "int" in (op.sort, ops[op.args[0]].sort)
                and not abs(values[op.args[0]]) < 2**63
            )
            (fixed if op.kind == "input" or is_arbitrary or is_too_large else equal).append(fact)
    given = "".join(f"(assert {fact})\n" for fact in fixed)
    for negated, expected in (("", "sat"), (f"(assert (not (and true {' '.join(equal)})))\n", "unsat")):
        solver.send("(reset)\n", path, given, negated)
        answer = solver.ask("(check-sat-using (then simplify propagate-values solve-eqs simplify smt))")
        assert answer == expected, seed
    return len(run)


def check_nil_faults(seed, node):
    """Some fault is raised at just the steps where simulation shows a nil."""
    if any(unknown.cause == "arbitrary" for unknown in node.step.unknowns):  # nil in runs, but no fault
        return 0
    step, chance = with_faults(node.step, on_doubles=True), random.Random(seed)
    promises = ("nonzero_divisor@", "index_in_range@", "initialised@", "defined@", "cast_of_finite@")
    faults = [c.flow for c in step.properties if c.kind == "fault" and any(word in c.name for word in promises)]
    claims = [*node.step.properties, *step.assumptions, *step.clocks]
    watched = step.outputs + [type(c)(c.name, c.holds, 1, c.span).flow for c in claims]
    run, raised = ScalarRun(build_kernel(step, watched + faults)), 0
    for _ in range(6):
        cells = run.step([drawn(chance, Port(flow.signal)) for flow in step.inputs])
        seen, verdicts = cells[: len(watched)], cells[len(watched) :]
        assert (NIL in seen) == (False in verdicts), seed
        raised += NIL in seen
        if NIL in seen[len(seen) - len(step.clocks) :]:
            break
    return raised


def check_limits(seed, node, folder):
    """The C returns LSIM_OVERFLOW at just the step where the model stops running."""
    model, chance, run_c, stops = model_for(node)[0], random.Random(seed), compiled(node, folder), 0
    for _ in range(8):
        run = admitted_run(model, chance, 5)
        lines = [node.inputs, *(map(repr, row[: len(node.inputs)]) for row, _ in run)]
        printed = run_c("".join(",".join(line) + "\n" for line in lines))
        completed = sum(values[model.running] for _, values in run)
        assert (len(printed.stdout.splitlines()) - 1, printed.returncode) == (completed, completed < len(run)), seed
        stops += printed.returncode
    return stops


@pytest.mark.parametrize(
    ("node_of", "count"), [(edgy_node, 60), (general_node, 20), (single_node, 20), (mixed_node, 20)]
)
def test_ranges_and_abstractions_hold_every_run(sample, node_of, count):
    steps = 0
    for seed, model in models(node_of, range(sample(count))):
        steps += check_bounds(seed, model) + check_abstraction(seed, model, (COARSE, FINE, FINEST)[seed % 3])
    assert steps > 15 * sample(count)


@pytest.mark.parametrize(("node_of", "count"), [(edgy_node, 30), (single_node, 8), (mixed_node, 8)])
def test_the_floating_point_encoding_computes_what_the_interpreter_does(node_of, count):
    group = ProcessGroup()
    try:
        with Solver("z3", group) as solver:
            assert sum(check_ieee(seed, *model_for(node_of(seed)), solver) for seed in range(count)) > 4 * count // 3
    finally:
        group.close()


def test_nil_faults_are_raised_where_simulation_shows_nil():
    assert (
        sum(check_nil_faults(seed, node_of(seed)) for seed in range(30) for node_of in (general_node, edgy_node)) > 20
    )


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_the_limits_are_those_of_the_c(tmp_path):
    assert sum(check_limits(seed, edgy_node(seed), tmp_path) for seed in range(20)) > 5
