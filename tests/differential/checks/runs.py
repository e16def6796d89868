"""lsim's runs against the reference's. Like every check, each returns whether it applied to the case."""

import numpy as np

import lustre_py
from tests.differential.checks.case import RUNS, Subject, as_array, cells_of, fits_64_bits
from tests.differential.programs import rewrites, tree
from tests.differential.reference.operators import NIL
from tests.differential.reference.properties import first_failures, is_goal, may_be_shared, unnumbered
from tests.differential.reference.search import admitted_prefix

_BATCH = 33  # fills no whole number of vectors


def _storable(case):
    """The outputs that `run` can return: it refuses an int beyond 64 bits."""
    words = [variable.name for variable in case.program.main.outputs if variable.type == "uint64"]
    return [
        name
        for name in case.outputs
        if name in words or all(fits_64_bits(cell) for run in range(RUNS) for cell in case.expected(name, run))
    ]


def _run(case, subject, inputs, rename=str, **options):
    shown = _storable(case) or [case.program.main.inputs[0].name]
    return subject.node.run(inputs, show=list(map(rename, shown)), **options)


def _compare_outputs(case, who, trace, run=0, number=0, rename=str):
    for name in _storable(case):
        case.compare(who, name, cells_of(trace, rename(name), number), run)


def _compare_claims(case, who, violations, run):
    rows, outcomes = case.runs[run]
    broken = min((violation.step for violation in violations if violation.kind == "assertion"), default=None)
    expected = next((step for step, outcome in enumerate(outcomes) if outcome.admitted is False), None)
    case.require(broken == expected, f"{who}: an assumption first breaks at step {broken}, not {expected}\n{rows}")
    # Once an assumption is broken, the properties promise nothing.
    admitted, found = admitted_prefix(outcomes), {}
    for violation in sorted(violations, key=lambda violation: violation.step):
        if violation.kind == "property" and violation.step < len(admitted):
            found.setdefault(unnumbered(violation.name), []).append(violation.step)
    failures = {name: steps for name, steps in first_failures(admitted).items() if not is_goal(case.program, name)}
    for name in found.keys() & failures.keys():
        if may_be_shared(case.program, name):
            found[name], failures[name] = set(found[name]), set(failures[name])
    case.require(found == failures, f"{who}: properties first fail at {found}, not {failures}\n{rows}")


def check_python_engine(case):
    case.require(case.node.outputs == case.outputs, f"the outputs are {case.node.outputs}")
    for run, (rows, _) in enumerate(case.runs):
        trace = _run(case, case, case.arrays(rows), engine="python", check=True)
        _compare_outputs(case, "python", trace, run)
        _compare_claims(case, "python", trace.violations, run)
    return True


def check_stepper(case):
    """Unlike `run`, it gives integers of any size beside doubles."""
    stepper, arrays = case.node.stepper(), case.arrays(case.runs[0][0])
    steps = [stepper.step(dict(zip(arrays, cells))) for cells in zip(*(array.tolist() for array in arrays.values()))]
    for name in case.outputs:
        case.compare("stepper", name, [NIL if flows[name] is lustre_py.NIL else flows[name] for flows in steps])
    _compare_claims(case, "stepper", stepper.violations, 0)
    return True


def _check_batch(case, engine, traces):
    if case.externs:
        return False
    runs = [case.columns(rows) for rows, _ in case.runs]
    inputs = {
        name: as_array([cell for run in runs for cell in run[name]]).reshape(RUNS, -1).T[:, np.arange(traces) % RUNS]
        for name in runs[0]
    }
    trace = _run(case, case, inputs, engine=engine)
    for number in {0, traces - 2, traces - 1}:
        _compare_outputs(case, engine, trace, number % RUNS, number)
    return True


def check_numpy_engine(case):
    return _check_batch(case, "numpy", _BATCH)


def check_native_engine(case):
    return _check_batch(case, "native", case.chance("batch").choice([_BATCH, _BATCH, RUNS]))


def check_long_native_trace(case):
    """The inputs hold still while the engine learns which choices to make branches of, and then change."""
    if case.externs:
        return False
    rows, outcomes = case.runs[0][0], []
    inputs = case.arrays(rows[:1] * 200 + rows * 3)
    for engine in ("python", "native"):
        try:
            trace = case.node.run(inputs, engine=engine, check=True)
        except lustre_py.RunError:  # a number outgrew its array
            return False
        outcomes.append((trace, trace.violations))
    case.require(outcomes[0] == outcomes[1], f"native and python differ on 200 times the first of\n{rows}")
    return True


def check_rewritten(case):
    """Renaming, reordering equations and inlining by hand change nothing."""
    program = rewrites.renamed(rewrites.reordered(rewrites.inlined(case.program), case.chance("order")))
    subject = Subject(program, **case.options)
    rows = [{rewrites.renamed(name): value for name, value in row.items()} for row in case.runs[0][0]]
    trace = _run(case, subject, subject.arrays(rows), rewrites.renamed, engine="python")
    _compare_outputs(case, f"rewritten as\n{subject.text}", trace, rename=rewrites.renamed)
    return True


def check_constants_as_inputs(case):
    program, literals = rewrites.with_constants_as_inputs(case.program)
    if not literals:
        return False
    subject, values = Subject(program, **case.options), {name: literal.value for name, literal in literals.items()}
    trace = _run(case, subject, subject.arrays([row | values for row in case.runs[0][0]]), engine="python", check=True)
    _compare_outputs(case, f"with constants as inputs\n{subject.text}", trace)
    _compare_claims(case, f"with constants as inputs\n{subject.text}", trace.violations, 0)
    return True


def check_drawn_choices(case):
    """Left to itself, lsim picks for each `any` a value that meets its predicate."""
    choices, rows = list(tree.parts(case.program, tree.Choice)), case.runs[0][0]
    claims = {claim.kind for claim in tree.parts(case.program, tree.Claim)}
    refined = any(isinstance(variable.constraint, tree.Refinement) for variable in case.program.main.inputs)
    if not choices or claims & {"assert", "assume"} or refined or case.externs:
        return False  # another assumption might be the one that breaks
    given = {name: cells for name, cells in case.columns(rows).items() if not name.startswith("any@")}
    trace = case.node.run(given, exact=True, show=[choice.defines for choice in choices])
    drawn = {choice.defines: cells_of(trace, choice.defines) for choice in choices}
    rows = [row | {name: cells[step] for name, cells in drawn.items()} for step, row in enumerate(rows)]
    outcomes = case.reference(exact=True).run(rows)
    case.require(admitted_prefix(outcomes) == outcomes, f"a choice breaks its predicate\n{rows}")
    return True
