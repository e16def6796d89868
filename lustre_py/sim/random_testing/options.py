"""What a random test is asked to do: the shaping of its inputs, and the claims that external code owes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from msgspec.structs import replace

from lustre_py.errors import UsageError
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CALL, EQ
from lustre_py.flat.maths import split_maths_contracts
from lustre_py.flat.meaning import exact_value
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.step import Claim, ClaimKind, Signal, StepFunction
from lustre_py.sim.externs import Bindings, bound_function
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.traces.patterns import matching_names


def shaping_for(
    inputs: Sequence[Signal],
    ranges: Mapping[str, Any],
    probabilities: Mapping[str, float],
    holds: Mapping[str, float],
    swept: Mapping[str, Any] = {},
) -> Shaping:
    """Checks the user's settings, whose keys are input names or globs."""
    signals = {signal.name: signal for signal in inputs}

    def expanded(given: Mapping[str, Any], what: str, fits: Callable[[Signal, Any], bool]) -> dict[str, Any]:
        found = {name: value for pattern, value in given.items() for name in matching_names(list(signals), [pattern])}
        if wrong := [name for name, value in found.items() if not fits(signals[name], value)]:
            raise UsageError(f"input `{wrong[0]}` cannot take this {what}")
        return found

    def holds_values(signal: Signal, ends: tuple[Fraction, Fraction]) -> bool:
        (low, high), whole = signal.type.bounds, all(end.denominator == 1 for end in ends)
        inside = (low is None or ends[0] >= low) and (high is None or ends[1] <= high)
        return (
            signal.type.sort not in (BOOL, Sort.TEXT)
            and ends[0] <= ends[1]
            and inside
            and (whole or signal.type.sort.is_real)
        )

    try:
        exact = {pattern: (Fraction(str(low)), Fraction(str(high))) for pattern, (low, high) in ranges.items()}
    except (TypeError, ValueError):
        raise UsageError("a range is a pair of numbers: (low, high)") from None
    return Shaping(
        True,
        expanded(exact, "range: it needs low <= high, both of the input's type", holds_values),
        expanded(
            probabilities,
            "probability: it is for Booleans, from 0 to 1",
            lambda s, p: s.type.sort == BOOL and 0 <= p <= 1,
        ),
        expanded(holds, "hold time: it is at least 1", lambda _, steps: steps >= 1),
        swept,
    )


def owing_guarantees(step: StepFunction, bindings: Bindings) -> StepFunction:
    """Proofs assume the contract of an imported node. Where its code runs, that code is what is being tested.

    The contract of a maths function is left out: a true clause excludes no input, and a false one must not.
    """
    step, _ = split_maths_contracts(step, bindings)
    owed = of_external_code(step.assumptions, step, bindings)
    return replace(step, properties=step.properties + owed, assumptions=[c for c in step.assumptions if c not in owed])


def of_external_code(claims: list[Claim], step: StepFunction, bindings: Bindings) -> list[Claim]:
    calls = (op for op in step.circuit.ops if op.kind == CALL and bound_function(op, bindings))
    paths = tuple({step.unknowns[call.extern.unknown].prefix for call in calls})
    return [claim for claim in claims if claim.kind == ClaimKind.GUARANTEE and claim.name.startswith(paths)]


def with_values_among(step: StepFunction, swept: Mapping[str, Any]) -> StepFunction:
    """For the prover, which would otherwise choose any value for a constant that is swept."""
    build, assumed = Builder.extending(step.circuit), list(step.assumptions)
    for flow in (flow for flow in step.inputs if flow.name in swept):
        sort = flow.signal.type.sort
        values = [build.const(sort, exact_value(value, sort)) for value in set(swept[flow.name].tolist())]
        holds = build.or_(*(build.op(EQ, flow.value, value) for value in values))
        assumed.append(Claim(f"{flow.name} is swept", holds, build.true, flow.span))
    return replace(step, circuit=build.circuit([]), assumptions=assumed)
