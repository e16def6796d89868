"""Each method for doubles, alone, against a search of every run. The inputs are Boolean, so there are few."""

import itertools
import random

import pytest

import lustre_py
from lustre_py.verify.abstractions.floats.doubles import Doubles
from lustre_py.verify.abstractions.floats.methods import COARSE, ENVELOPED, FINE, FINEST, BitPrecise, Rounding
from lustre_py.verify.budget import Budget
from lustre_py.verify.driver import drive
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.settings import Settings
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
    settings = Settings(engines=["kind", "simulate"] if method == "random" else ["kind"], solver="z3", numbers="c")
    ledger, budget = Ledger(node.step, node.step.properties), Budget(0.1 if method == "random" else 1.5)
    doubles = Doubles(node.step, node.step.properties, settings, (), budget)
    named = {"random": doubles, "bits": BitPrecise(doubles, lambda _: True)}
    drive(ledger, [named.get(method) or Rounding(doubles, method, lambda _: True)], settings, budget)
    assert not ledger.rejected
    return list(ledger.results().values())


def check_method(method, seed):
    node = lustre_py.loads(program(seed)).node()
    failures, results = earliest_failures(node), results_of(method, node)
    for result in results:
        assert result.verdict in ("unknown", "falsified" if result.name in failures else "valid"), (seed, result)
        assert result.depth <= failures.get(result.name, result.depth), (seed, result)
    return [result.verdict for result in results]


@pytest.mark.sampled
@pytest.mark.parametrize(
    "method",
    [COARSE, ENVELOPED, FINE, FINEST, "bits", "random"],
    ids=["coarse", "enveloped", "fine", "finest", "bits", "random"],
)
def test_a_method_never_contradicts_exhaustive_search(method):
    wanted = {"falsified"} if method == "random" else {"falsified", "valid"}
    patiently(lambda _: {verdict for seed in range(5) for verdict in check_method(method, seed)}, wanted.issubset)
