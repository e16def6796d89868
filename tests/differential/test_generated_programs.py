import random
import shutil

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.differential.checks import Case, check_c, check_prover, inlined
from tests.differential.generator import Generator

seeded = settings(
    max_examples=150, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), phases=[Phase.generate]
)
cases = st.randoms(use_true_random=True).map(Case)


@seeded
@given(cases)
def test_the_engines_agree_with_the_reference(case):
    case.check_engines()


@seeded
@given(cases)
def test_the_smt_encoding_agrees_with_the_reference(case):
    case.check_smt()


@seeded
@given(cases)
def test_rewriting_changes_nothing(case):
    case.check_rewritten()


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_the_emitted_c_agrees_with_the_reference():
    assert check_c([Case(random.Random(seed)) for seed in range(150)]) > 75


@pytest.mark.parametrize(
    ("engine", "programs"), [("bmc", 8), ("kind", 60), ("pdr", 40), ("invariants", 12), ("simulate", 8)]
)
def test_each_prover_alone_agrees_with_exhaustive_search(engine, programs):
    verdicts = [check_prover(random.Random(seed), engine) for seed in range(programs)]
    assert "falsified" in verdicts
    assert engine in ("bmc", "simulate") or "valid" in verdicts


def test_the_generator_reaches_every_construct():
    programs = [Generator(random.Random(seed)).program() for seed in range(300)]
    words = (
        "automaton",
        "unless",
        "continue",
        "switch",
        "reset",
        "restart",
        "condact",
        "merge",
        "current",
        "(pre",
        ":=",
        "div",
    )
    assert all(sum(word in text for text in programs) >= 10 for word in words)
    assert sum(inlined(text) != text for text in programs) >= 2
