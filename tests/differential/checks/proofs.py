"""lsim's verdicts against the reference, and against its verdicts on the same question put differently."""

from collections import Counter
from functools import lru_cache

from tests.differential.checks.case import Subject, cells_of, scalar_names
from tests.differential.checks.reports import require_every_property
from tests.differential.programs import rewrites, tree
from tests.differential.programs.features import F
from tests.differential.reference.interpreter import Reference
from tests.differential.reference.operators import NIL, conjunction
from tests.differential.reference.properties import is_goal, stated_properties, unnumbered
from tests.differential.reference.search import falsified_instances, free_constants
from tests.differential.reference.surroundings import Recorded

PROOF_OPTIONS = {"engines": ["kind", "pdr"], "timeout": 2}  # `unknown` contradicts nothing, so it need not wait long


def is_worth_proving(case):
    return F.HARD_ARITHMETIC not in case.features and bool(stated_properties(case.program))


@lru_cache(maxsize=1)
def _plain_results(case):
    return case.node.prove(**PROOF_OPTIONS)


def _has_a_verdict(results):
    """Or else the check has compared nothing, and must not count."""
    return any(result.verdict != "unknown" for result in results.values())


@lru_cache(maxsize=1)
def _falsified_on_reference(case):
    return falsified_instances(case.program, case.chance("search"))


def given_rows(program, columns, steps):
    def value(variable, step):
        scalars = [columns[name][step] if name in columns else NIL for name in scalar_names(variable)]
        return dict(zip("ab", scalars)) if variable.type == "pair" else scalars if len(scalars) > 1 else scalars[0]

    main = program.main
    constants = free_constants(program.constants) + [variable for variable in main.inputs if variable.constant]
    return [
        {v.name: value(v, step) for v in main.inputs + main.outputs} | {v.name: value(v, 0) for v in constants}
        for step in range(steps)
    ]


def _replay(subject, name, trace):
    """The reference leaves nil what lsim chose for an undefined value, so then it can only fail to object."""
    columns = {flow: cells_of(trace, flow) for flow in trace}
    surroundings = Recorded(columns)
    outcomes = Reference(subject.program, surroundings, exact=True).run(
        given_rows(subject.program, columns, trace.steps)
    )
    chosen = [flow for flow in columns if "@" in flow and not flow.startswith("any@") and not flow.endswith("@")]
    allowed = [False, NIL] if chosen or surroundings.incomplete else [False]
    holds = conjunction(seen.holds for seen in outcomes[-1].properties if seen.name == unnumbered(name))
    subject.require(holds in allowed, f"the counterexample to {name} leaves it {holds}\n{columns}")
    admitted = conjunction(outcome.admitted for outcome in outcomes)
    subject.require(admitted is not False, f"the counterexample to {name} breaks an assumption\n{columns}")


def compare_with_reference(case, subject, results):
    certain = {claim.label for claim in tree.parts(case.program, tree.Claim) if claim.certain}
    certain -= {unnumbered(c.label) for c in tree.parts(case.program, tree.Claim) if not c.certain}
    proved = Counter()
    for name, result in results.items():
        plain = unnumbered(name)
        trace = result.witness if is_goal(case.program, plain) else result.counterexample
        proved[plain] += trace is None and result.verdict != "unknown"
        if trace is not None:
            subject.require(plain.rpartition(".")[2] not in certain, f"{name} is true by construction, but falsified")
            _replay(subject, name, trace)
    stated = stated_properties(case.program)
    for name, instances in _falsified_on_reference(case).items():
        subject.require(proved[name] <= stated[name] - len(instances), f"{name} is proved, but a run refutes it")
    crashes = [str(note) for note in results.diagnostics if "crashed" in str(note)]
    subject.require(not crashes, f"an engine crashed: {crashes}")


def _compare_with_plain(case, subject, results, who):
    for name, plain in _plain_results(case).items():
        verdicts = [plain.verdict, results[name].verdict if name in results else "unknown"]
        subject.require(set(verdicts) != {"valid", "falsified"}, f"{name} is {verdicts[0]}, but {who} {verdicts[1]}")


def check_verdicts(case):
    if not is_worth_proving(case):
        return False
    compare_with_reference(case, case, _plain_results(case))
    require_every_property(case, _plain_results(case), "the proof")
    return _has_a_verdict(_plain_results(case))


def check_selected_namesakes(case):
    labels = Counter(claim.label for claim in tree.parts(case.program.main.body, tree.Claim) if claim.label)
    shared = [label for label, count in labels.items() if count > 1]
    if not shared or not is_worth_proving(case):
        return False
    results = case.node.prove(shared[0], **PROOF_OPTIONS)
    case.require(len(results) == labels[shared[0]], f"asking for {shared[0]} proves {list(results)}")
    _compare_with_plain(case, case, results, "by name")
    return _has_a_verdict(results)


def check_compositional(case):
    called = {call.node for call in tree.parts(case.program.main, tree.Call)}
    if not is_worth_proving(case) or not any(n.contract and n.body for n in map(case.program.node, called)):
        return False
    subject = Subject(case.program, compositional=True)
    results = subject.node.prove(**PROOF_OPTIONS, confirm="never")  # the kernel would mend a wrong proof
    missing = {name for name in _plain_results(case) if "." not in name} - set(results)
    case.require(not missing, f"the compositional proof lacks {missing}")
    _compare_with_plain(case, subject, results, "compositionally")
    compare_with_reference(case, subject, results)
    return _has_a_verdict(results)


def check_verdicts_with_constants_as_inputs(case):
    program, literals = rewrites.with_constants_as_inputs(case.program)
    if not literals or not is_worth_proving(case):
        return False
    subject = Subject(program)
    results = subject.node.prove(**PROOF_OPTIONS)
    subject.require(set(results) == set(_plain_results(case)), f"with constants as inputs, it proves {list(results)}")
    _compare_with_plain(case, subject, results, "with constants as inputs")
    return _has_a_verdict(results)
