"""Each method for doubles, alone, against a search of every run. The inputs are Boolean, so there are few."""

import itertools
import random

import pytest

import lustre_py
from lustre_py.verify.abstractions.floats.bit_precise import BitPreciseProver
from lustre_py.verify.abstractions.floats.bounds import Bounds
from lustre_py.verify.abstractions.floats.findings import Findings
from lustre_py.verify.abstractions.floats.model import model_of, with_limits
from lustre_py.verify.abstractions.floats.prove import COARSE, ENVELOPED, FINE, FINEST
from lustre_py.verify.abstractions.floats.replay import replay
from lustre_py.verify.abstractions.floats.rounding.linear import LinearProver
from lustre_py.verify.abstractions.floats.search import Search
from lustre_py.verify.budget import Deadline
from lustre_py.verify.prove import Settings
from tests.patience import patiently

LITERALS = ("0.1", "0.2", "0.3", "1.0", "3.0", "1.0e16", "1.0e308", "(-1.0e308)", "0.0", "5.0e-324")
STEPS = 3  # a flow depends on this step and the one before, so this is enough to see every case


def program(seed):
    chance = random.Random(seed)
    x, y = (f"if {name} then {chance.choice(LITERALS)} else {chance.choice(LITERALS)}" for name in "cd")

    def term():
        a, b = chance.sample(("x", "y", "z", chance.choice(LITERALS)), 2)
        return chance.choice((f"{a} + {b}", f"{a} - {b}", f"({a} + {b}) - {b}", f"{a} * 3.0", f"{a} * {b}", a))

    checks = "".join(f'check "p{n}" {term()} {chance.choice(("<=", "<>", ">=", "="))} {term()};' for n in range(3))
    return f"node m(c, d: bool) returns (x, y, z: real); let x = {x}; y = {y}; z = 1.0 -> pre x; {checks} tel"


def earliest_failures(node):
    found = {}
    for bits in itertools.product((False, True), repeat=2 * STEPS):
        trace = node.run({"c": bits[:STEPS], "d": bits[STEPS:]}, engine="python", check=True)
        for violation in trace.violations:
            found[violation.name] = min(found.get(violation.name, STEPS), violation.step)
    return found


def results_of(method, node):
    claims, numbers = node.step.properties, range(len(node.properties))
    step, owed, running = with_limits(node.step, claims)
    model = model_of(step, claims, owed, running)
    bounds = Bounds(model)
    findings = Findings(step, claims, lambda n, rows: replay(step, model, claims[n], owed[n], rows, ()))
    search = Search(model, bounds, findings)
    if method == "random":
        search.at_random(Deadline(0.05))
    elif method == "bits":
        BitPreciseProver(step, model, bounds, findings, True, False).attempt(numbers, Deadline(1), search)
    else:
        settings = Settings(timeout=1, engines=["kind"], solver="z3")
        LinearProver(step, claims, model, bounds, findings).attempt(numbers, method, settings, search)
    return findings.results


def check_method(method, seed):
    node = lustre_py.loads(program(seed)).node()
    failures, results = earliest_failures(node), results_of(method, node)
    for result in results:
        assert result.verdict in ("unknown", "falsified" if result.name in failures else "valid"), (seed, result)
        assert result.depth <= failures.get(result.name, result.depth), (seed, result)
    return [result.verdict for result in results]


@pytest.mark.parametrize(
    "method",
    [COARSE, ENVELOPED, FINE, FINEST, "bits", "random"],
    ids=["coarse", "enveloped", "fine", "finest", "bits", "random"],
)
def test_a_method_never_contradicts_exhaustive_search(method):
    wanted = {"falsified"} if method == "random" else {"falsified", "valid"}
    patiently(lambda _: {verdict for seed in range(5) for verdict in check_method(method, seed)}, wanted.issubset)
