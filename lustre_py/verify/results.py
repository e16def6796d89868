"""Verdicts, as the API and the command line present them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from msgspec import Struct

from lustre_py.durations import step_text
from lustre_py.errors import Diagnostic, plural, warn
from lustre_py.flat.step import ClaimKind, Role, StepFunction
from lustre_py.source import Span
from lustre_py.traces.table import Table
from lustre_py.verify.verdict import Verdict

if TYPE_CHECKING:
    from lustre_py.flat.activation import Element
    from lustre_py.traces.trace import Trace


class Assumed(Struct, frozen=True, order=True):
    """What a proof takes as given. `kind` is a `Premise`, or one of lsim's own: limits, enclosure, rounding."""

    file: str
    line: int
    kind: str
    text: str

    @classmethod
    def at(cls, span: Span, kind: str, text: str = "") -> Assumed:
        return cls(span.source.name, span.line, kind, text or span.text)

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.kind}: {self.text}"


def assumed_by(step: StepFunction) -> tuple[Assumed, ...]:
    """Each statement once, however many instances it has, in source order."""
    claims = sorted(step.assumptions, key=lambda claim: (claim.span.source.name, claim.span.start))
    return tuple(dict.fromkeys(Assumed.at(claim.span, claim.premise.value) for claim in claims))


class CutSet(Struct, frozen=True):
    """`weakly` clauses whose joint failure breaks a property. `result` is its verdict without them."""

    elements: list[Element]
    minimal: bool
    result: Result

    @property
    def counterexample(self) -> Trace | None:
        return self.result.counterexample


@dataclass(kw_only=True, init=False, repr=False, eq=False)
class _WithProof:
    """Of a claim that is proved."""

    k: int | None = None  # the depth of the induction; None unless there is a proof
    confirmed: bool = False  # by the kernel; a witness, by its replay
    assumes: list[Assumed] = field(default_factory=list)
    invariants: list[str] = field(default_factory=list)  # with `explain`, in Lustre syntax
    vacuous: bool = False
    vacuity_depth: int | None = None  # if the search for a dead end ran out: some run has this many steps
    unproved: list[str] = field(default_factory=list)  # the contracts for which `Results.withhold` took it back


@dataclass(kw_only=True, init=False, repr=False, eq=False)
class _WithTrace:
    """Of a claim that is refuted."""

    table: Table | None = None  # the counterexample or witness
    shortest: bool = False
    rounding: bool = False  # a test failed in floating point, but not in exact arithmetic
    failing: list[dict[str, Any]] = field(default_factory=list)  # the points of a sweep at which a test failed
    constants: dict[str, str] = field(default_factory=dict)  # the point of the trace, as `--set` takes it


@dataclass(kw_only=True, init=False, repr=False, eq=False)
class _WithBound:
    """Of a claim that stays open."""

    depth: int = 0  # it is known not to fail in this many steps
    induction_table: Table | None = None  # a counterexample to induction
    induction_causes: list[str] = field(default_factory=list)  # the flows of that table which decided it
    missing_relations: list[str] = field(default_factory=list)  # invariants that rule it out, in Lustre
    counters: list[str] = field(default_factory=list, repr=False)  # the nearest of that table's


@dataclass(kw_only=True, init=False, repr=False, eq=False)
class _WithCore:
    """What `core` and `cut_sets` add."""

    core: list[Element] | None = None  # the statements that are enough for the proof
    core_minimal: bool = False
    core_candidates: list[Element] = field(default_factory=list, repr=False)  # those that the core was chosen from
    cut_sets: list[CutSet] | None = field(default=None, compare=False)
    cut_sets_complete: bool = False


@dataclass(kw_only=True, init=False, repr=False, eq=False)
class _WithWait:
    """Of an `eventually` that is proved."""

    within: int | None = None  # the longest wait in steps, if there is one and it was found
    longest_wait: Table | None = None  # a run that takes that long


@dataclass  # released as one, with the members of its parts
class Result(_WithWait, _WithCore, _WithBound, _WithTrace, _WithProof):
    """For a reachability check, `valid` means reachable and comes with a `witness`."""

    name: str
    node: str
    location: str
    verdict: str  # "valid", "falsified" or "unknown"; from a test, "passed" and never "valid"
    engine: str = ""
    seconds: float = 0.0
    kind: str = "property"  # a `ClaimKind`
    detail: str = field(default="", kw_only=True)  # replaces the summary

    @property
    def is_goal(self) -> bool:
        return ClaimKind(self.kind).is_goal

    @cached_property
    def trace(self) -> Trace | None:
        from lustre_py.traces.trace import Trace, Violation

        if (table := self.shown_table) is None:
            return None
        kind = "wait" if self.longest_wait else "goal" if self.is_goal else "property"
        return Trace.of_table(table, self.node, [Violation(kind, self.name, self.location, table.length - 1, 0)])

    @property
    def shown_table(self) -> Table | None:
        return self.table or self.longest_wait

    @property
    def is_witnessed(self) -> bool:
        """Whether its trace, if it has one, shows no fault."""
        return self.is_goal or self.longest_wait is not None

    @property
    def loop_start(self) -> int | None:
        """Of a lasso: the inputs from this step on are repeated for ever."""
        return self.table.loop_start if self.table else None

    @property
    def counterexample(self) -> Trace | None:
        return self.trace if not self.is_witnessed else None

    @property
    def witness(self) -> Trace | None:
        return self.trace if self.is_witnessed else None

    @property
    def undefined_values(self) -> list[str]:
        """The nil or external values that the trace depends on; it has a flow for each."""
        signals = self.table.signals if self.table else []
        return [signal.name for signal in signals if signal.role == Role.UNKNOWN and not signal.name.endswith("@")]

    @property
    def summary(self) -> str:
        """How the verdict came about, in a few words."""
        if self.detail:
            return self.detail + (self._vacuity if ClaimKind(self.kind).is_live else "")
        if self.unproved:
            return f"holds if the contract of {' and '.join(self.unproved)} does, which is not proved"
        if self.table:
            event = "reached" if self.is_goal else "fails"
            return f"{event} at {step_text(self.table.length - 1, self.table.period)}" + (
                "" if self.shortest else ", not known to be the earliest"
            )
        if self.verdict == Verdict.UNKNOWN:
            return f"{'not reached' if self.is_goal else 'holds'} in the first {plural(self.depth, 'step')}"
        if self.is_goal:
            return "unreachable" + self._vacuity
        return (f"k = {self.k}" if self.k or self.engine == "kind" else "by invariants") + self._vacuity

    @property
    def description(self) -> str:
        """The summary, and for a proof what the kernel made of it."""
        if self.k is None or self.unproved:
            return self.summary
        if self.confirmed:
            return f"{self.summary}; confirmed by pysmt"
        reason = ", as pysmt has no floating point" if self.engine.startswith("fp-") else ""
        return f"{self.summary}; not confirmed{reason}"

    @property
    def _vacuity(self) -> str:
        if self.vacuous:
            return ", vacuous"
        if self.vacuity_depth is None:
            return ""
        return (
            f", not vacuous in the first {self.vacuity_depth:,} steps"
            if self.vacuity_depth
            else ", vacuity not checked"
        )

    def _repr_html_(self) -> str:
        from html import escape

        picture = self.trace._repr_svg_() if self.trace is not None else ""
        return f"<p><b>{self.verdict}</b> <code>{escape(self.name)}</code> ({escape(self.description)})</p>{picture}"


class Results(Mapping[str, Result]):
    """Results by property name, in source order."""

    def __init__(
        self,
        results: list[Result],
        diagnostics: list[Diagnostic],
        interrupted: bool = False,
        certificate: str = "",
        timed_out: bool = False,
    ) -> None:
        self._results = {result.name: result for result in results}
        self.diagnostics, self.interrupted = diagnostics, interrupted
        self.timed_out = timed_out  # more time might settle more
        self.certificate = certificate  # SMT-LIB text, if it was asked for and anything was proved

    @property
    def all_hold(self) -> bool:
        """Whether every invariant is proved, whatever became of the reachability checks."""
        return all(result.verdict == Verdict.VALID for result in self.values() if not result.is_goal)

    @property
    def uncovered(self) -> list[Element]:
        """With `core`: the statements that are in the core of no property."""
        covered = {element for result in self.values() for element in result.core or ()}
        return list({e: None for result in self.values() for e in result.core_candidates if e not in covered})

    def withhold(self, contracts: set[str]) -> bool:
        """Make the proofs `unknown`, as they assume these unproved contracts. Returns whether there were any."""
        proofs = [result for result in self.values() if result.verdict == Verdict.VALID and contracts]
        for result in proofs:
            result.verdict, result.unproved, self.certificate = Verdict.UNKNOWN.value, sorted(contracts), ""
        return bool(proofs)

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def verdict(self) -> str:
        """The worst verdict."""
        verdicts = {result.verdict for result in self._judged()}
        return next((worst for worst in (Verdict.FALSIFIED, Verdict.UNKNOWN) if worst in verdicts), Verdict.VALID).value

    def __bool__(self) -> bool:
        """As for any mapping, whether there are results."""
        if len(self) and self.verdict in (Verdict.FALSIFIED, Verdict.UNKNOWN):
            warn(f"these results count as true, though one is {self.verdict}; call `require()`, or read `verdict`")
        return len(self) > 0

    def require(self) -> None:
        """Raises AssertionError, with the traces, unless there are results and each holds."""
        from lustre_py.traces.formats.text_table import sideways

        lines = [] if self._judged() else ["there is no property"]
        for result in self._judged():
            if result.vacuous or result.verdict in (Verdict.FALSIFIED, Verdict.UNKNOWN):
                lines.append(f"{result.name}: {result.verdict} ({result.summary}) at {result.location}")
                lines += [f"    {line}" for line in (sideways(result.table) if result.table else ())]
        if lines:
            raise AssertionError("\n".join(lines))

    def _judged(self) -> list[Result]:
        return list(self.values())

    def _repr_html_(self) -> str:
        """How Jupyter shows verdicts."""
        return "".join(result._repr_html_() for result in self.values()) or "<p>no properties</p>"

    def __repr__(self) -> str:
        return "\n".join(f"{r.name}: {r.verdict} ({r.summary})" for r in self.values()) or "no properties"
