"""What the methods for doubles share: the model, its ranges, and random runs. Those runs are the first method."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from msgspec.structs import replace

from lustre_py.deadlines import Deadline
from lustre_py.errors import Diagnostic
from lustre_py.flat.circuit import CONST, REGISTER, Ref
from lustre_py.flat.ieee import FORMATS
from lustre_py.flat.meaning import double_value
from lustre_py.flat.passes import cone, influenced
from lustre_py.flat.step import Claim, ClaimKind, Flow, StepFunction
from lustre_py.traces.table import Table
from lustre_py.verify.abstractions.base import Abstraction, Spurious
from lustre_py.verify.abstractions.floats.bounds import COUNTED_STEPS, Bounds, while_counters_are_small
from lustre_py.verify.abstractions.floats.limits import INPUT_POWER
from lustre_py.verify.abstractions.floats.model import Rows, model_of, with_limits
from lustre_py.verify.abstractions.floats.replay import replay
from lustre_py.verify.abstractions.floats.rounding.range_lemmas import range_lemmas
from lustre_py.verify.abstractions.floats.rounding.rationals import CHOICE
from lustre_py.verify.abstractions.floats.runs import Runs
from lustre_py.verify.budget import Budget
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.problem import Row, maths_calls
from lustre_py.verify.proof import Proof
from lustre_py.verify.results import Assumed, assumed_by
from lustre_py.verify.settings import Settings

_RANDOM_TURNS = 4
_VACUITY_STEPS, _VACUITY_SECONDS = 64, 0.2
_ONLY_UP_TO_OVERFLOW = "the proof for `{name}` covers only the steps before the C returns LSIM_OVERFLOW"
_ROUNDING = "each operation rounds to the nearest IEEE {formats}"
_LIMITS = f"inputs are finite, int inputs lie within 2^{INPUT_POWER}, and the C has not returned LSIM_OVERFLOW"


class Doubles(Abstraction):
    """Claims go by their number in the model."""

    def __init__(
        self, step: StepFunction, claims: Sequence[Claim], settings: Settings, shown: Sequence[Flow], deadline: Deadline
    ) -> None:
        super().__init__()
        self.claims, self.numbers = claims, {claim.name: number for number, claim in enumerate(claims)}
        self._shown, self._bound, is_c = shown, settings.bound, settings.numbers == "c"
        self.step, self._owed, running = with_limits(step, claims) if is_c else (step, [c.holds for c in claims], 1)
        self.model = model_of(self.step, claims, self._owed, running, settings.bound, any_inputs=not is_c)
        self.bounds = Bounds(self.model, deadline)
        self.runs = Runs(self.model, self.bounds, self._replay)
        self.goals: dict[str, Ref] = {}  # what was last posed for each claim, and so what its proof is of
        self.misled: set[int] = set()  # the claims with a trace that did not replay
        circuit = self.model.circuit
        self._on_reals = influenced(circuit, (ref for ref, op in enumerate(circuit.ops) if op.sort.is_real))
        self._turns = _RANDOM_TURNS if "simulate" in (settings.engines or ["simulate"]) else 0
        early = while_counters_are_small(self.model, deadline) if is_c and not step.horizon else None
        self.safe_early = {n for n, ref in enumerate(self.model.holds) if early and early.of[ref].low}

    def _replay(self, number: int, rows: Rows) -> Table | None:
        return replay(self.step, self.model, self.claims[number], self._owed[number], rows, self._shown)

    def is_late(self, number: int) -> bool:
        """A counter that can overflow, but too late for any trace to show it."""
        return number in self.safe_early and self.claims[number].kind == ClaimKind.LIMIT

    def has_reals(self, number: int) -> bool:
        is_restricted = number in self.misled and not self._on_reals.isdisjoint(self.model.assumptions)
        return (self.model.holds[number] in self._on_reals or is_restricted) and not self.is_late(number)

    def lemmas(self, ledger: Ledger) -> dict[str, Ref]:
        """What is proved already, unless the ranges say as much."""
        proved = {name: ref for name, ref in self.goals.items() if name in ledger.proofs}
        return {name: ref for name, ref in proved.items() if not self.bounds.of[ref].is_point}

    def lifted(self, proof: Proof, bounds: Bounds, roots: Sequence[Ref], given: Sequence[str]) -> Proof:
        ops, unknowns = self.step.circuit.ops, self.step.unknowns
        calls = {
            name: unknowns[ops[ref].extern.unknown].span for ref, name in maths_calls(self.step, self._bound).items()
        }
        sorts = {op.sort for op in ops}
        rounding = _ROUNDING.format(
            formats=" or ".join(f.name for f in FORMATS.values() if f.sort in sorts) or "double"
        )
        trusted = [Assumed.at(self.step.span, "limits", _LIMITS), Assumed.at(self.step.span, "rounding", rounding)]
        trusted += [
            Assumed.at(span, "enclosure", f"the C library's `{name}` keeps to its range")
            for name, span in calls.items()
        ]
        ranges = partial(range_lemmas, self.step, self.model, bounds, roots)
        return replace(proof, assumes=(*assumed_by(self.step), *trusted), given=tuple(given), ranges=ranges)

    def near(self, number: int, rows: Sequence[Row], deadline: Deadline) -> Table | Spurious:
        suggested = [[row.get(port) for port in range(len(self.model.ports))] for row in rows]
        if table := self.runs.near(number, suggested, deadline):
            return table
        self.misled.add(number)
        return Spurious(
            f"`{{name}}` may fail at step {len(rows) - 1}, but no trace that was found for it fails on doubles"
        )

    def batches(self, ledger: Ledger) -> list[list[Claim]]:
        wanted = [n for n, claim in enumerate(self.claims) if self._turns and ledger.is_open(claim.name)]
        is_worth_it = any(self.has_reals(number) or number in self.misled for number in wanted)
        return [[self.claims[number] for number in wanted]] if is_worth_it else []

    def simulate(self, claims: Sequence[Claim], budget: Budget) -> Iterator[tuple[Claim, Table]]:
        self._turns -= 1
        for number, table in self.runs.at_random([self.numbers[claim.name] for claim in claims], budget.share(2)):
            yield self.claims[number], table

    def conclude(self, ledger: Ledger, budget: Budget) -> None:
        for number, claim in enumerate(self.claims):
            entry = ledger.entries[claim.name]
            ledger.clear(claim.name, COUNTED_STEPS if number in self.safe_early and ledger.is_open(claim.name) else 0)
            entry.induction_table = entry.induction_table and _in_doubles(entry.induction_table)
            if number in self.runs.fail_past_limits and claim.name in ledger.proofs:
                ledger.diagnostics.append(
                    Diagnostic("warning", _ONLY_UP_TO_OVERFLOW.format(name=claim.name), claim.span)
                )
        self._check_vacuity(ledger, budget)

    def _check_vacuity(self, ledger: Ledger, budget: Budget) -> None:
        """The error model has more runs than the program, so only a run on doubles shows that there is one."""
        circuit = self.model.circuit
        names = [name for name in ledger.proofs if self.model.assumptions and not ledger.entries[name].vacuous]
        read = [circuit.ops[ref] for ref in cone(circuit, self.model.assumptions)]
        if not any(op.sort.is_real or (op.kind == CONST and abs(int(op.constant)) >= 1 << INPUT_POWER) for op in read):
            names = [name for name in names if ledger.proofs[name].problem.on_doubles]
        has_memory = any(op.kind == REGISTER for op in read)
        if names:
            with budget.stoppable(), budget.evidence:
                self.runs.longest_run(_VACUITY_STEPS if has_memory else 1, budget.for_evidence(_VACUITY_SECONDS))
        for name in names:
            ledger.entries[name].vacuity_depth = None if self.runs.longest and not has_memory else self.runs.longest


def _in_doubles(table: Table) -> Table:
    kept = [number for number, signal in enumerate(table.signals) if not signal.name.startswith(CHOICE)]
    columns = [[double_value(cell, table.signals[n].type.sort) for cell in table.columns[n]] for n in kept]
    return Table([table.signals[number] for number in kept], columns, table.steps)
