"""Uninterpreted functions and quantifier witnesses, on step functions built directly."""

import pytest
from msgspec.structs import replace

import lustre_py
from lustre_py.api.node import Node
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Extern, Kind, Op
from lustre_py.flat.sorts import BOOL, INT
from lustre_py.flat.step import Cause, Claim, Flow, Role, ScalarType, Signal, StepFunction, Tie, Unknown
from lustre_py.sim.streaming import Stream, gathered
from lustre_py.source import Source, Span
from lustre_py.traces.readers import open_sheet
from lustre_py.verify.problem import pose
from lustre_py.verify.replay import require_functions
from tests.patience import decided, prove_until
from tests.support import texts

SPAN = Span(Source("built", " "), 0, 1)


class Model:
    """A node with the integer inputs x and y."""

    def __init__(self):
        self.build, self.unknowns, self.ties = Builder(keep_nil=True), [], []
        self.x, self.y = (self.build.add(Op(Kind.INPUT, INT, (), number)) for number in range(2))
        self.first = self.build.register(BOOL, True)
        self.build.connect(self.first, self.build.false)

    def unknown(self, cause=Cause.EXTERN, label=""):
        self.unknowns.append(Unknown("", len(self.unknowns) + 1, ScalarType(INT), cause, SPAN, label))
        return self.build.add(Op(Kind.UNKNOWN, INT, (), len(self.unknowns) - 1))

    def tied(self, function, argument, ticks=None):
        self.ties.append(Tie(function, self.build.true if ticks is None else ticks, (argument,), self.unknown()))
        return self.ties[-1].result

    def called(self, argument, variant=0):
        number = self.build.ops[self.unknown()].number
        extern = Extern("f", 0, 1, number, True, number, variant)
        return self.build.make(Kind.CALL, INT, (self.build.true, self.build.false, argument), extern)

    def pre(self, value):
        register = self.build.register(INT, 0)
        self.build.connect(register, value)
        return register

    def equal(self, a, b):
        return self.build.op(Kind.EQ, a, b)

    def same_when_inputs_are(self, a, b):
        return self.node(self.build.implies(self.equal(self.x, self.y), self.equal(a, b)))

    def node(self, holds, control=None):
        true = self.build.true
        inputs = [
            Flow(Signal(n, ScalarType(INT), Role.INPUT), ref, true, SPAN) for n, ref in zip("xy", (self.x, self.y))
        ]
        claims = [Claim("p", holds, true, SPAN)]
        if control is not None:
            claims.append(Claim("control", control, true, SPAN))
        step = StepFunction(
            "n", SPAN, self.build.circuit([]), inputs, inputs, self.unknowns, claims, [], [], [], [], []
        )
        return Node(lambda _: replace(step, ties=tuple(self.ties)), {})


@pytest.mark.parametrize(
    ("left", "right", "verdict"),
    [
        (lambda m: m.tied(0, m.x), lambda m: m.tied(0, m.y), "valid"),
        (lambda m: m.tied(0, m.tied(1, m.x)), lambda m: m.tied(0, m.tied(1, m.y)), "valid"),
        (lambda m: m.tied(0, m.x), lambda m: m.tied(1, m.y), "falsified"),
        (lambda m: m.tied(0, m.x), lambda m: m.tied(0, m.y, m.first), "falsified"),
        (lambda m: m.tied(0, m.x), lambda m: m.called(m.y), "falsified"),
        (lambda m: m.called(m.x, 1), lambda m: m.called(m.y, 1), "valid"),
        (lambda m: m.called(m.x, 1), lambda m: m.called(m.y, 2), "falsified"),
    ],
    ids=["tie", "nested", "two ties", "not ticking", "tie and call", "one variant", "two variants"],
)
def test_which_results_are_one_function(left, right, verdict):
    model = Model()
    assert model.same_when_inputs_are(left(model), right(model)).prove()["p"].verdict == verdict


def test_ties_outside_the_cone_are_dropped():
    model = Model()
    model.tied(0, model.x)
    step = model.same_when_inputs_are(model.tied(0, model.tied(1, model.x)), model.y).step
    assert len(pose(step, step.properties)[0].applications) == 2


@pytest.mark.sampled
@pytest.mark.parametrize("engine", ["kind", "pdr", "invariants", "simulate"])
def test_no_engine_refutes_with_results_that_no_function_gives(engine):
    model = Model()
    result = model.tied(0, model.x)
    unchanged = model.build.implies(model.equal(model.x, model.pre(model.x)), model.equal(result, model.pre(result)))
    main = model.node(model.build.or_(model.first, unchanged), control=model.first)
    # pdr may search for ever, so it gets the time in which it refutes the control. The others end by themselves.
    awaited = decided("control") if engine == "pdr" else lambda results: not results.timed_out
    found = prove_until(awaited, main, engines=[engine], timeout=1.5)["p"].verdict
    assert found == "valid" if engine == "kind" else found != "falsified"


@pytest.mark.parametrize("engine", ["kind", "pdr", "invariants"])
def test_no_engine_proves_that_a_function_is_constant(engine):
    model = Model()
    result = model.tied(0, model.x)
    main = model.node(model.build.or_(model.first, model.equal(result, model.pre(result))))
    found = prove_until(lambda results: not results.timed_out, main, engines=[engine], timeout=10)["p"].verdict
    assert found != "valid" if engine == "invariants" else found == "falsified"


def test_a_trace_that_no_function_gives_does_not_replay():
    model = Model()
    step = model.same_when_inputs_are(model.tied(0, model.x), model.tied(0, model.y)).step
    problem, _ = pose(step, step.properties)
    require_functions(problem, step.properties[0], [{0: 1, 1: 2, 2: 5, 3: 6}])
    with pytest.raises(lustre_py.RunError, match="does not replay"):
        require_functions(problem, step.properties[0], [{0: 1, 1: 2, 2: 5, 3: 6}, {0: 2, 1: 3, 2: 7, 3: 7}])


@pytest.mark.parametrize("ending", ["csv", "json", "npz", "rif"])
def test_a_witness_is_nil_in_a_run_and_replays_from_a_counterexample(tmp_path, ending):
    model = Model()
    build = model.build
    kept = build.register(INT, 0)
    witness = build.ite(model.first, model.unknown(Cause.ARBITRARY, "k@5:30"), kept)
    build.connect(kept, witness)
    main = model.node(build.or_(model.first, build.not_(model.equal(witness, build.const(INT, 42)))))
    assert list(run := main.run(steps=3, check=True)) == ["x", "y"] and run.violations == []

    result = main.prove()["p"]
    assert result.undefined_values == ["k@5:30"] and texts(result.counterexample, "k@5:30") == "42 _"
    result.counterexample.save(saved := tmp_path / f"cex.{ending}")
    with open_sheet(saved, [flow.signal for flow in main.step.inputs]) as sheet:
        replayed = gathered(list(Stream(main.simulator, sheet, (), False, "auto", 0).read(None)))
    assert [(violation.name, violation.step) for violation in replayed.violations] == [("p", 1)]
