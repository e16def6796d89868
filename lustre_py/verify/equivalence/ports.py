"""Matches the ports of two versions by name."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec import Struct

from lustre_py.errors import Diagnostic, UsageError, did_you_mean
from lustre_py.flat.step import Flow, Role, StepFunction
from lustre_py.traces.patterns import matching_names


class Ports(Struct, frozen=True):
    inputs: dict[int, int]  # the number that an input of the new version has in the old one
    outputs: list[tuple[Flow, Flow]]
    remarks: list[Diagnostic]


def matched(old: StepFunction, new: StepFunction, patterns: Sequence[str]) -> Ports:
    """The `patterns` pick flows of the old version to compare, in place of its outputs. `any`s go by their order."""
    numbers = {flow.name: n for n, flow in enumerate(old.inputs) if flow.signal.role is not Role.CHOICE}
    inputs = {n: numbers[flow.name] for n, flow in enumerate(new.inputs) if flow.name in numbers}
    choices = [[n for n, f in enumerate(step.inputs) if f.signal.role is Role.CHOICE] for step in (new, old)]
    inputs |= {n: m for n, m in zip(*choices) if new.inputs[n].signal.type == old.inputs[m].signal.type}
    added = [f for n, f in enumerate(new.inputs) if n not in inputs and f.signal.role is not Role.CHOICE]
    dropped = [old.inputs[number] for number in numbers.values() if number not in inputs.values()]
    if added and dropped:
        hint = did_you_mean(added[0].name, [flow.name for flow in dropped]) or f"it has `{dropped[0].name}`"
        raise UsageError(
            f"the old version has no input `{added[0].name}`", added[0].span, f"ports match by name; {hint}"
        )
    remarks = [Diagnostic("warning", f"only the new version has the input `{f.name}`", f.span) for f in added[:1]]
    remarks += [Diagnostic("warning", f"only the old version has the input `{f.name}`", f.span) for f in dropped[:1]]
    for number, other in inputs.items():
        _require_alike(old.inputs[other], new.inputs[number], is_input=True)
    ours, theirs = ({flow.name: flow for flow in [*step.flows, *step.outputs]} for step in (old, new))
    names = matching_names(list(ours), patterns) if patterns else [flow.name for flow in old.outputs]
    given = theirs if patterns else {flow.name: flow for flow in new.outputs}
    for name in names:
        if name not in given:
            hint = did_you_mean(name, given.keys() - set(names)) or "choose the outputs to compare with --prop"
            raise UsageError(f"the new version has no output `{name}`", ours[name].span, hint)
        _require_alike(ours[name], given[name], is_input=False)
    if not names:
        raise UsageError(f"`{old.name}` has no output to compare", old.span)
    if more := [flow for flow in new.outputs if flow.name not in names and not patterns]:
        remarks.append(Diagnostic("warning", f"only the new version has the output `{more[0].name}`", more[0].span))
    pairs = [
        *((old.inputs[m], new.inputs[n]) for n, m in inputs.items()),
        *((ours[name], given[name]) for name in names),
    ]
    for before, after in [(a, b) for a, b in pairs if a.signal.type.sort != b.signal.type.sort][:1]:
        message = f"`{after.name}` was {before.signal.type.sort}, and is now {after.signal.type.sort}"
        remarks.append(
            Diagnostic("warning", message, after.span, "inputs are converted, and outputs compared as reals")
        )
    if old.period != new.period and old.period and new.period:
        remarks.append(
            Diagnostic("warning", "the periods differ, and the versions are compared step by step", new.span)
        )
    return Ports(inputs, [(ours[name], given[name]) for name in names], remarks)


def _require_alike(old: Flow, new: Flow, is_input: bool) -> None:
    """Enums match by the names of their members."""
    before, after = old.signal.type, new.signal.type
    lacking = set(before.members) - set(after.members) if is_input else set()
    if len({(t.sort.rational, bool(t.members), t.layout) for t in (before, after)}) > 1 or lacking:
        was, now = (f"enum {{{', '.join(t.members)}}}" if t.members else str(t.sort) for t in (before, after))
        change = f"was {was}, and is now {now}" if was != now else "is another kind of collection"
        raise UsageError(f"`{old.name}` {change}", new.span)
