"""Checks `prove` on a generated program, by visiting every state of the machine under a few inputs."""

import itertools
import re
from collections import deque
from functools import partial
from types import FunctionType

import lustre_py
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.machine.asynchronous import Channel, Later, Signal
from lustre_py.reactive.machine.synchronous import OneStream, Synchronous
from lustre_py.reactive.pipeline import Checked
from lustre_py.reactive.runner import Runner
from lustre_py.source import Source
from tests.reactive.support import deeply

MOST_STATES = 60
_AT_EVERY_STEP = {
    "rattus": "map (box (\\n -> {0})) {1}",
    "ratt": "unbox (map (box (\\n -> {0}))) {1}",
    "bounded": "map (box (\\n -> {0})) {1} {2}",
    "rtfrp": "(let n = {1} in {0})",
    "rizzo": "map (\\n -> {0}) {1}",
}
_STREAMS = {"x": (0, 5), "on": (False, True), "event": (None, 1)}
_CHANNELS = {"x": (None, 5), "on": (None, False, True), "event": (None, 1)}
_FEW_VALUES = [("n == 0 || n == 5", "x"), ("n == Nothing || n == Just 1", "event")]
_FEW_EVENTS = [("n == 5", "(5 :: mkSig (wait x))"), ("n == 1", "(1 :: mkSig (wait event))")]


def wrong_verdict(text, calculus, tally):
    """None also if the program has too many states. `tally` counts the verdicts that were checked."""
    found = None if re.search(r"\btime\b", text) else deeply(lambda: _values_reached(text))
    if not found:
        return None
    output, first_steps = found
    claims = {"rare": max(first_steps, key=first_steps.get), "above": max(first_steps) + 1}
    claims["between"] = next(value for value in itertools.count(min(first_steps)) if value not in first_steps)
    node = lustre_py.loads(_with_claims(text, calculus, output, claims), language="frp").node()
    tally["programs searched"] += 1
    for name, result in node.prove(timeout=60).items():
        tally[result.verdict] += 1
        expected = first_steps.get(claims[name])
        if result.verdict not in ("unknown", "valid" if expected is None else "falsified"):
            return f"`{output} /= {claims[name]}` is called {result.verdict}"
        if result.verdict == "falsified":
            last = result.counterexample.steps - 1
            replayed = node.run(result.counterexample, engine="machine", exact=True, check=True).violations
            if [(v.name, v.step) for v in replayed if v.name == name or v.kind == "assertion"] != [(name, last)]:
                return f"the counterexample to `{output} /= {claims[name]}` does not replay"
            if result.shortest and last != expected:
                return f"`{output}` is {claims[name]} first at step {expected}, and not at {last}"
    return None


def _with_claims(text, calculus, output, claims):
    assumptions = _FEW_EVENTS if calculus == "rizzo" else _FEW_VALUES
    lines = [("assume", *assumption) for assumption in assumptions]
    lines += [(f'check "{name}"', f"n /= ({value})", output) for name, value in claims.items()]
    cells = [f"extra{number}" for number in range(len(lines))]
    if calculus == "bounded":
        more = ", ".join(cells)
        text = re.sub(r"(?m)^node .*", lambda line: line[0] + (", " if "cells" in line[0] else " cells ") + more, text)
    form = _AT_EVERY_STEP[calculus]
    return "\n".join([text, *(f"  {word} {form.format(*rest, cell)}" for (word, *rest), cell in zip(lines, cells))])


def _values_reached(text):
    """An output of integers, and the first step at which it can have each value."""
    checked = Checked(Source("<generated>", text))
    node = Executable(checked, checked.nodes[-1])
    domains = _CHANNELS if node.is_asynchronous else _STREAMS
    rows, seen, pending, first_steps = list(itertools.product(*domains.values())), set(), deque([()]), {}
    while pending:
        before = pending.popleft()
        for trace in ((*before, row) for row in rows):
            runner = Runner(node)
            run = runner.advance({name: list(column) for name, column in zip(domains, zip(*trace))}, len(trace))
            output, cells = list(run.flows.items())[-1]
            if type(cells[-1]) is not int:
                return None
            first_steps.setdefault(cells[-1], len(before))
            if (state := _state_of(runner.machine)) not in seen:
                seen.add(state)
                pending.append(trace)
        if len(seen) > MOST_STATES:
            return None
    return output, first_steps


def _state_of(machine):
    """All that the machine's future depends on, as a value that can be compared between runs."""
    if isinstance(machine, OneStream):
        return machine._row[-1]
    is_synchronous = isinstance(machine, Synchronous)
    numbers = {id(cell): n for n, cell in enumerate(machine._later[: machine._inputs] if is_synchronous else ())}

    def picture(part):
        if isinstance(part, list | Signal):
            if id(part) in numbers:
                return "cell", numbers[id(part)]
            numbers[id(part)] = len(numbers)
            return picture(tuple(part) if isinstance(part, list) else (part.value, part.future))
        if isinstance(part, tuple):
            return tuple(map(picture, part))
        if isinstance(part, partial):
            return picture((part.func, part.args))
        if isinstance(part, FunctionType):
            return part.__code__, picture(tuple(cell.cell_contents for cell in part.__closure__ or ()))
        if isinstance(part, Channel):
            return part.name
        if isinstance(part, Later):
            slots = [name for kind in type(part).__mro__[:-1] for name in kind.__slots__]
            return type(part), picture(tuple(getattr(part, name) for name in slots))
        return part

    return picture(tuple(machine._tails if is_synchronous else machine._signals))
