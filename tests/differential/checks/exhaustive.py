"""Each proof engine alone against a search of all states."""

import functools
import random

from tests.differential.checks.case import Subject
from tests.differential.programs import tree
from tests.differential.programs.claims import compared
from tests.differential.programs.features import F, drawn_features
from tests.differential.programs.generator import Generator
from tests.differential.reference.search import earliest_failure


def _add_pattern(generator, main):
    """`ok` rules out one pattern of values over up to three steps: some are reachable, late or early, some not."""
    chance, tests = generator.chance, []
    for delay in (0, 0, 1, 2)[: chance.choice([1, 2, 3, 4, 4, 4])]:
        flow = chance.choice([variable for variable in main.outputs if not variable.clock] + main.inputs[:1])
        tests.append(compared("=", tree.Name(flow.name), generator.make.literal(flow.type)))
        for _ in range(delay):
            tests[-1] = tree.Fby(tree.Literal(False, "bool"), tests[-1], ())
    main.outputs.append(tree.Variable("ok", "bool"))
    pattern = functools.reduce(functools.partial(compared, "and"), tests)
    main.body.append(tree.Equation("ok", tree.Operation("not", [pattern], "bool")))


def check_prover(seed, engine, never=()):
    """Returns the verdict, or None if the program has too many states to search."""
    chance = random.Random(seed)
    generator = Generator(chance, drawn_features(chance, [F.CLOCKS, F.BLOCKS], never), finite=True)
    program = generator.program()
    _add_pattern(generator, program.main)
    truth, subject = earliest_failure(program, "ok"), Subject(program)
    if truth is None:
        return None
    # A search that cannot prove would run until its time is up, so a true property gets little.
    seconds = 60 if truth or engine == "pdr" else 0.7 if engine in ("bmc", "simulate") else 5
    result = subject.node.prove("ok", engines=[engine], timeout=seconds)["ok"]
    allowed = ["falsified" if truth else "valid"] + ["unknown"] * (engine == "invariants" or seconds < 60)
    subject.require(result.verdict in allowed, f"{engine}: {result.verdict}, but the search says {truth}")
    subject.require(not result.shortest or result.counterexample.steps == truth, f"the shortest has {truth} steps")
    return result.verdict
