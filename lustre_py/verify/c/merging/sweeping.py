"""SAT sweeping of the operands of arithmetic.

Once the C's operands are the model's, so are its results, by their structure. A proof then needs no congruence.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from lustre_py.flat.circuit import Ref
from lustre_py.flat.passes import cone
from lustre_py.flat.step import StepFunction
from lustre_py.verify.c.abstraction import Precision, is_uninterpreted
from lustre_py.verify.c.execution.memory import Interval
from lustre_py.verify.c.merging.classes import Classes
from lustre_py.verify.equivalence.speculation import Pair, Reduced


class Sweeping(Classes):
    precision = Precision.RESULTS

    def __init__(self, step: StepFunction, boundary: Ref, results: Mapping[tuple[str, int], Interval]) -> None:
        """The model's operations are those before the `boundary`."""
        circuit, ops = step.circuit, step.circuit.ops
        live = cone(circuit, [claim.holds for claim in step.properties], through_registers=False)
        operands = {arg for ref in live if is_uninterpreted(ops, ops[ref]) for arg in ops[ref].args}
        # What is assumed has to stay as it is, or it might come to imply the lemmas.
        assumed = set(cone(circuit, [claim.holds for claim in step.assumptions], through_registers=False))
        own = {ref for ref in operands - assumed if ops[ref].args and not is_uninterpreted(ops, ops[ref])}
        super().__init__(step, boundary, sorted(ref for ref in operands if ref < boundary or ref in own), results)
        self._banned: set[Pair] = set()

    def _observed(self, ref: Ref) -> Ref:
        return ref

    def _partners(self) -> dict[Ref, Ref]:
        boundary, found = self._miter.boundary, dict[Ref, Ref]()
        for members in self._classes:
            old = [ref for ref in members if ref < boundary]
            for ref in members[len(old) :]:
                partner = next((other for other in old if (ref, other) not in self._banned), None)
                found |= {} if partner is None else {ref: partner}
        return found

    def _part(self, pairs: Sequence[Pair]) -> None:
        self._banned.update(pairs)

    def _lemmas(self, problem: Reduced) -> StepFunction:
        assumed = [replace(claim, holds=problem.moved[claim.holds]) for claim in self._miter.step.assumptions]
        lemmas = [claim for claim in problem.step.properties if claim.name in problem.lemmas]
        return replace(problem.step, properties=lemmas, assumptions=assumed)
