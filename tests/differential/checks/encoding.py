"""The SMT encoding against the reference. This is the only check that imports lsim's internals."""

import atexit
import functools

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Op
from lustre_py.flat.step import Claim
from lustre_py.verify.portfolio.messages import Knowledge, Link, Task
from lustre_py.verify.problem import pose
from lustre_py.verify.smt.encoding import at, conjunction, literal
from lustre_py.verify.smt.solver import Solver
from lustre_py.verify.smt.unrolling import Unrolling
from lustre_py.verify.workers import ProcessGroup
from tests.differential.checks.case import scalar_of
from tests.differential.programs.tree import COLOURS
from tests.differential.reference.operators import NIL


@functools.cache
def _shared_solver():
    """Starting a solver takes longer than most checks."""
    group = ProcessGroup()
    atexit.register(group.close)
    return Solver("z3", group)


def _problem(step):
    """Each output gets one more input. The properties say that they are equal, and then that it is absent."""
    build, equal = Builder.extending(step.circuit), []
    for number, flow in enumerate(step.outputs, len(step.inputs)):
        wanted = build.add(Op("input", flow.signal.type.sort, (), number))
        equal.append(build.and_(flow.clock, build.op("eq", flow.value, wanted)))
    absent = [build.not_(flow.clock) for flow in step.outputs]
    claims = [Claim("", holds, build.true, step.span) for holds in equal + absent]
    # A broken assumption would make any goal follow.
    widened = replace(step, circuit=build.circuit([]), inputs=step.inputs + step.outputs, assumptions=[])
    return pose(widened, claims)[0]


def check_smt(case):
    """With the inputs fixed, the solver must find each defined output forced to the reference's exact value."""
    rows, solver = case.runs[0][0], _shared_solver()
    encoding = Link(Task(_problem(case.node.step), "z3", Knowledge(())), print).encoding
    solver.send("(reset)", encoding.preamble())
    path, goals = Unrolling(solver, encoding, from_start=True), []
    for inputs, outcome in zip(zip(*case.columns(rows).values()), case.reference(exact=True, bound=False).run(rows)):
        number, outputs = path.extend(), [scalar_of(outcome.outputs, name) for name in case.outputs]
        cells = [COLOURS.index(cell) if cell in COLOURS else cell for cell in (*inputs, *outputs)]
        for position, (name, sort) in encoding.inputs.items():
            if position < len(cells) and cells[position] not in (None, NIL):
                solver.assume(f"(= {at(name, number)} {literal(sort, cells[position])})")
        goals += [f"p{n + len(outputs) * (cell is None)}_{number}" for n, cell in enumerate(outputs) if cell is not NIL]
    solver.assume(f"(not {conjunction(goals)})")
    answer = solver.ask("(check-sat-using (then simplify propagate-values solve-eqs (try-for smt 20000)))")
    case.require(answer == "unsat", f"the SMT encoding allows other outputs ({answer})\n{rows}")
    return bool(goals)
