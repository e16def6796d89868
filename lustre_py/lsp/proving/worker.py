"""The process that proves one program, as `lsim prove` would."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator

import msgspec

from lustre_py.api.front_end import Root
from lustre_py.api.program import load
from lustre_py.api.proving import ProgramProof
from lustre_py.errors import LustreError, ProgramError
from lustre_py.flat.step import Role, StepFunction
from lustre_py.lsp.checking.checker import Locator
from lustre_py.lsp.files import Basis, Files, Place
from lustre_py.lsp.program import EditedProgram
from lustre_py.lsp.proving.messages import PROVING, UNCHECKED, News, Outcome, Request, Values
from lustre_py.traces.table import Table, cell_texts
from lustre_py.verify.agenda import Goal
from lustre_py.verify.results import Result
from lustre_py.verify.settings import Settings
from lustre_py.verify.verdict import Verdict

_FIRST_SECONDS = 2.0  # a short first attempt, so that one hard property does not hold back the others
_MOST_VALUES = 5000


class _Prover:
    def __init__(self, request: Request) -> None:
        self._request, self._files = request, Files(request.buffers)
        self._basis = Basis()
        self._locate, self._edited = Locator(self._basis.texts), EditedProgram(request.path, request.dialect)
        with self._files.read_into(self._basis):
            self._program = load(request.path, dialect=request.dialect)

    def news(self) -> Iterator[News]:
        known: dict[tuple[str, str], Outcome] = {}
        timeout = self._request.timeout
        for seconds in [_FIRST_SECONDS, timeout - _FIRST_SECONDS] if timeout > 2 * _FIRST_SECONDS else [timeout]:
            plan = ProgramProof(self._program, None, (), Settings(timeout=seconds), ["*"])
            if is_first := not known:
                known = {(outcome.node, outcome.name): outcome for outcome in self._stated(plan)}
                yield News(self._basis, list(known.values()))
            plan.results()
            goes_on = is_first and seconds < timeout and any(goal.wants_more for goal in plan.agenda.goals)
            for goal in plan.agenda.goals:
                warnings = [found.message for found in goal.results.diagnostics if found.severity != "note"]
                for result in goal.results.values():
                    earlier = known.get((goal.step.name, result.name))
                    if result.verdict != Verdict.UNKNOWN or not (goes_on or (earlier and earlier.verdict != PROVING)):
                        known[goal.step.name, result.name] = self._outcome(goal, result, warnings)
            yield News(self._basis, list(known.values()), is_final=not goes_on)
            if not goes_on:
                return

    def _stated(self, plan: ProgramProof) -> Iterator[Outcome]:
        for goal in plan.agenda.goals:
            for claim in goal.step.owed:
                yield Outcome(self._place(goal.step, claim.name), claim.name, goal.step.name, PROVING)
        for warning in plan.unchecked:
            if warning.span and (place := self._locate(warning.span)):
                yield Outcome(place, str(warning.span), "", UNCHECKED, "no main node checks it", [])

    def _place(self, step: StepFunction, name: str) -> Place:
        spans = [*(claim.span for claim in step.owed if claim.name == name), step.span]
        return next(filter(None, map(self._locate, spans)), Place(self._request.path, 0, 0))

    def _outcome(self, goal: Goal, result: Result, warnings: list[str]) -> Outcome:
        step, report, values = goal.step, "", []
        if result.table:
            from lustre_py.plot.report import Entry, page

            failing = "" if result.is_goal else result.name
            entry = Entry(result.name, result.verdict, result.summary, step, {}, result.table, failing)
            report = page(os.path.basename(self._request.path), [entry], warnings)
            values = list(self._values(step, result.table))[:_MOST_VALUES]
        place = self._place(step, result.name)
        is_in_callee = _is_in_callee(goal, result.name)
        return Outcome(
            place, result.name, step.name, result.verdict, result.description, warnings, report, values, is_in_callee
        )

    def _values(self, step: StepFunction, table: Table) -> Iterator[Values]:
        equations = self._edited.index(self._files).equations
        flows = {flow.name: flow for flow in [*step.inputs, *step.flows]}
        for signal, column in zip(table.signals, table.columns):
            flow = flows.get(signal.name)
            if flow and signal.role is not Role.PROPERTY and (declared := self._locate(flow.span)):
                cells = cell_texts(signal.type, column, absent="_")
                yield from (Values(place, signal.name, cells) for place in equations.get(declared, [declared]))


def _is_in_callee(goal: Goal, name: str) -> bool:
    """The name of a node's own property may look like a path."""
    root = goal.subject
    if isinstance(root, Root) and any(
        claim.name == name for claim in root.pipeline.compiler.main(root.signature).claims
    ):
        return False
    return any(name.startswith(f"{call.path}.") for call in goal.step.instances if call.path)


def _news(request: Request) -> Iterator[News]:
    try:
        prover = _Prover(request)
    except ProgramError:  # the diagnostics say why
        return iter([News(is_final=True)])
    return prover.news()


def main() -> None:
    sys.set_int_max_str_digits(0)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    def send(news: News) -> None:
        print(json.dumps(msgspec.to_builtins(news)), flush=True)

    try:
        for news in _news(msgspec.convert(json.loads(sys.stdin.buffer.readline()), Request)):
            send(news)
    except LustreError as error:
        send(News(failure=error.diagnostics[0].message, is_final=True))
    except Exception as fault:
        send(News(failure=f"internal error: {fault!r}", is_final=True))
