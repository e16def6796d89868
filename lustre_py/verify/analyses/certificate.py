"""Writes a proof as plain SMT-LIB obligations, so that any solver can check it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from lustre_py.flat.step import Claim
from lustre_py.verify.analyses.explain import Names
from lustre_py.verify.portfolio.messages import Knowledge
from lustre_py.verify.smt.encoding import conjunction, disjunction, encoded
from lustre_py.verify.smt.terms import written
from lustre_py.verify.smt.unrolling import holding

VERSION = 1


def certificate(node: str, claims: Sequence[Claim], names: Names, known: Knowledge, k: int) -> str:
    """The lemmas and the proved properties are k-inductive together, on paths that repeat no state."""
    encoding, k = encoded(names.problem), max(k, 1)

    def claim(step: int) -> str:
        return conjunction(
            [*(written(lemma, step) for lemma in known.lemmas), f"(=> a_{step} {holding(known.valid, step)})"]
        )

    def obligation(title: str, start: str, steps: int, assertions: list[str]) -> str:
        path = [(encoding.state_after(step - 1) if step else start) + encoding.step(step) for step in range(steps)]
        asserted = [f"(assert {assertion})\n" for assertion in assertions]
        return "".join([f"; {title}\n", encoding.preamble(), *path, *asserted, "(check-sat)\n(reset)\n"])

    goals = {number for number in known.valid if claims[number].is_goal}
    shown = ["properties hold"] if len(goals) < len(known.valid) else []
    shown += ["goals are unreachable"] if goals else []
    legend = [f"lsim-certificate {VERSION}"]
    legend += [f"Node {node}. The {' and the '.join(shown)} if every (check-sat) answers unsat."]
    legend += ["In a name, the number after _ is the step. a: all the assumptions."]
    if functions := sorted({application.name for application in names.problem.applications} - {""}):
        legend += [f"a includes bounds on the real functions {', '.join(functions)}, which are taken as given here."]
    legend += [
        f"p{number}: the goal {claims[number].name} is not met"
        if number in goals
        else f"p{number}: {claims[number].name}"
        for number in known.valid
    ]
    legend += [f"i{number}: {names.problem.inputs[number].name}" for number in encoding.inputs]
    legend += [
        f"{'q' if register.sort.is_array else 'r'}{number}: {names.text(names.held(number))}"
        for number, register in enumerate(names.problem.circuit.registers)
    ]
    early_failure = disjunction(
        conjunction([*(f"a_{t}" for t in range(step)), f"(not {claim(step)})"]) for step in range(k)
    )
    hypothesis = [f"(and a_{step} {claim(step)})" for step in range(k)]
    hypothesis += [encoding.differ(first, second) for first, second in combinations(range(k + 1), 2)]
    return (
        "".join(f"; {line.encode('unicode_escape').decode()}\n" for line in legend)
        + obligation(f"Base: nothing fails in the first {k} steps.", encoding.initial_state(), k, [early_failure])
        + obligation(
            f"Step: after {k} good steps, the next is good.",
            encoding.any_state(),
            k + 1,
            [*hypothesis, f"(not {claim(k)})"],
        )
    )
