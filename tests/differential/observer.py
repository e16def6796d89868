"""Prints what one installation of lsim makes of generated programs, a line of JSON for each. Public API only."""

import json

import lustre_py
from tests.differential.checks.case import Case, cells_of
from tests.differential.checks.proofs import PROOF_OPTIONS, is_worth_proving
from tests.differential.programs.features import Feature
from tests.differential.reference.search import admitted_prefix


def _observed(case, prove):
    rows, outcomes = case.runs[0]
    trace = case.node.run(case.columns(rows), exact=True, check=True, show=case.outputs)
    # Once an assumption is broken, the properties promise nothing.
    failures = [v for v in trace.violations if v.kind == "property" and v.step < len(admitted_prefix(outcomes))]
    results = case.node.prove(**PROOF_OPTIONS) if prove and is_worth_proving(case) else {}
    return {
        "flows": {name: list(map(str, cells_of(trace, name))) for name in case.outputs},
        "violations": {violation.name: violation.step for violation in failures},
        "verdicts": {name: result.verdict for name, result in results.items()},
    }


def observe(request):
    asked = json.loads(request)
    always, never = (list(map(Feature, asked[switch])) for switch in ("always", "never"))
    for seed in range(asked["first"], asked["first"] + asked["count"]):
        case = Case(seed, always, never)
        try:
            observed = _observed(case, seed % asked["prove_every"] == 0)
        except lustre_py.LustreError as error:
            observed = {"error": str(error).partition("\n")[0]}
        print(json.dumps({"seed": seed, "text": case.text, **observed}))
