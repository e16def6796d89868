"""Verdicts and counterexamples as inlay hints, code lenses and code actions."""

from __future__ import annotations

from collections import Counter, defaultdict

from lsprotocol import types as lsp

from lustre_py.errors import plural
from lustre_py.lsp.files import Place
from lustre_py.lsp.positions import View
from lustre_py.lsp.proving.messages import PROVING, UNCHECKED, Outcome, Values
from lustre_py.lsp.proving.proof import Proof
from lustre_py.verify.verdict import Verdict

PROVE, OPEN_REPORT, SHOW_VALUES = "lsim.prove", "lsim.openReport", "lsim.showValues"
_WORST_FIRST: list[str] = [Verdict.FALSIFIED, PROVING, Verdict.UNKNOWN, Verdict.VALID, UNCHECKED]
_STEPS_SHOWN, _FLOWS_SHOWN = 8, 6
_HINT_WIDTH = 43  # where VS Code cuts a hint by default


class Verdicts:
    """What some proofs, all of the current text, say of one file."""

    def __init__(self, proofs: list[Proof], path: str, view: View) -> None:
        self._proofs, self._path, self._view, self._lines = proofs, path, view, view.lines(path)
        self._by_place: dict[Place, list[tuple[Proof, Outcome]]] = defaultdict(list)
        found = [(proof, outcome) for proof in proofs for outcome in proof.news.outcomes if outcome.place.path == path]
        for proof, outcome in sorted(found, key=lambda pair: _order(pair[1])):
            self._by_place[outcome.place].append((proof, outcome))
        self._on_line = Counter(self._lines.position(place.end).line for place in self._by_place)

    def hints(self, within: lsp.Range) -> list[lsp.InlayHint]:
        hints = [
            lsp.InlayHint(
                self._lines.end_of_line(place.end), self._label(place), tooltip=_details(found), padding_left=True
            )
            for place, found in self._by_place.items()
        ]
        return [hint for hint in hints + self._values() if within.start.line <= hint.position.line <= within.end.line]

    def _label(self, place: Place) -> str:
        """The worst of its verdicts. That of a callee's property holds only for the calls that a main node makes."""
        found = self._by_place[place]
        worst = found[0][1]
        label = f"{worst.verdict}: {worst.summary}" if worst.summary else worst.verdict
        if worst.node and self._on_line[self._lines.position(place.end).line] > 1:
            label = f"{worst.name}: {label}"
        if len(found) > 1:
            label += f" ({sum(outcome.verdict == worst.verdict for _, outcome in found)} of {len(found)})"
        if worst.is_in_callee:
            label += f", as called from {worst.node}"
        warnings = {warning for _, outcome in found for warning in outcome.warnings}
        return label + (f", with {plural(len(warnings), 'warning')}" if warnings else "")

    def _values(self) -> list[lsp.InlayHint]:
        """Of one run only: the one that the user chose, or else the first counterexample, the file's own first."""
        traced = [
            (proof, outcome)
            for proof in sorted(self._proofs, key=lambda proof: proof.path != self._path)
            for outcome in proof.news.outcomes
            if any(values.place.path == self._path for values in outcome.values)
        ]
        chosen = [outcome for proof, outcome in traced if proof.shown == (outcome.node, outcome.name)]
        chosen += [outcome for _, outcome in traced if outcome.verdict == Verdict.FALSIFIED]
        by_line: dict[tuple[int, int], list[Values]] = defaultdict(list)
        for values in chosen[0].values if chosen else ():
            if values.place.path == self._path:
                end = self._lines.end_of_line(values.place.end)
                by_line[end.line, end.character].append(values)
        return [
            lsp.InlayHint(
                lsp.Position(*end),
                _fitted(flows),
                tooltip="\n".join([f"Step by step, in the {_trace_of(chosen[0])}:", *map(_last_steps, flows)]),
                padding_left=True,
            )
            for end, flows in by_line.items()
        ]

    def lenses(self) -> list[lsp.CodeLens]:
        lenses = []
        for place, ((proof, worst), *_) in self._by_place.items():
            title = self._label(place)
            again = lsp.Command(title, PROVE, arguments=[self._view.uri(proof.path)])
            command = _command(title, OPEN_REPORT, proof, worst) if worst.report else again
            lenses.append(lsp.CodeLens(self._view.range(place), command))
        return lenses

    def actions(self, within: lsp.Range) -> list[lsp.Command]:
        commands = []
        for place, found in self._by_place.items():
            lines = self._view.range(place)
            if lines.start.line <= within.end.line and within.start.line <= lines.end.line:
                for proof, outcome in (pair for pair in found if pair[1].report):
                    commands.append(
                        _command(f"Open the report of the {_trace_of(outcome)}", OPEN_REPORT, proof, outcome)
                    )
                    commands.append(
                        _command(f"Show the values of the {_trace_of(outcome)}", SHOW_VALUES, proof, outcome)
                    )
        return commands


def _last_steps(flow: Values, steps: int = _STEPS_SHOWN) -> str:
    cells = flow.cells if len(flow.cells) <= steps else ["…", *flow.cells[-steps:]]
    return f"{flow.name} = {', '.join(cells)}"


def _fitted(flows: list[Values]) -> str:
    """Gives up the earliest steps, so that the last one, where the property fails, stays on the screen."""
    for steps in range(_STEPS_SHOWN, 0, -1):
        label = "; ".join(_last_steps(flow, steps) for flow in flows[:_FLOWS_SHOWN])
        if len(label) <= _HINT_WIDTH:
            break
    return label if len(flows) <= _FLOWS_SHOWN else f"{label}; …"


def _order(outcome: Outcome) -> tuple[Place, int, bool]:
    """Sorts by place, and then worst first. A proof with a warning, such as of vacuity, is worse than one without."""
    return outcome.place, _WORST_FIRST.index(outcome.verdict), not outcome.warnings


def _trace_of(outcome: Outcome) -> str:
    return f"{'counterexample to' if outcome.verdict == Verdict.FALSIFIED else 'witness of'} `{outcome.name}`"


def _command(title: str, name: str, proof: Proof, outcome: Outcome) -> lsp.Command:
    return lsp.Command(title, name, arguments=[proof.serial, outcome.node, outcome.name])


def _details(found: list[tuple[Proof, Outcome]]) -> str:
    proved = [outcome for _, outcome in found if outcome.node]
    lines = [f"{o.name} in {o.node}: {o.verdict}" + (f" ({o.summary})" if o.summary else "") for o in proved]
    lines += dict.fromkeys(f"warning: {warning}" for _, outcome in found for warning in outcome.warnings)
    return "\n".join(lines) or found[0][1].summary
