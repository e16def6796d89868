"""Checks the papers' theorems on one program."""

import random

from lustre_py.errors import LustreError
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.pipeline import Checked
from lustre_py.reactive.runner import Runner
from lustre_py.source import Source
from tests.reactive.generated.rizzo import Rizzo
from tests.reactive.generated.rtfrp import RealTime
from tests.reactive.generated.streams import Bounded, Ratt, Rattus
from tests.reactive.generated.terms import INPUTS
from tests.reactive.support import deeply

GENERATORS = {"rattus": Rattus, "ratt": Ratt, "bounded": Bounded, "rtfrp": RealTime, "rizzo": Rizzo}
STEPS = 12


def program_of(calculus, seed, lowerable=False):
    return deeply(lambda: GENERATORS[calculus](seed, lowerable).program())


def breach(program, seed, **switches):
    """What goes wrong, or None."""

    def work():
        try:
            checked = Checked(Source("<generated>", program.text), **switches)
            node = Executable(checked, checked.nodes[-1])
        except LustreError as error:
            return f"refused: {error}"
        return _breach_in_runs(node, program.reference, random.Random(seed))

    return deeply(work)


def _breach_in_runs(node, reference, chance):
    inputs = inputs_for(node, chance)
    run = Runner(node, counting=True).advance(inputs, STEPS)
    if run.fault:
        return f"{type(run.fault).__name__}: {run.fault}"
    if node.cell_bound is not None and max(run.live_cells) > node.cell_bound:
        return f"too large: {max(run.live_cells)} cells are live, of {node.cell_bound}"
    declared = {name: inputs[name] for name in INPUTS}
    flows = run.flows if declared == inputs else Runner(node).advance(declared, STEPS).flows
    if reference and flows != (expected := reference(declared)):
        return f"wrong: {flows} for {declared}, and not {expected}"
    cut, other = chance.randrange(1, STEPS), random_columns(chance, node.is_asynchronous)
    changed = {name: column[:cut] + other.get(name, [None] * STEPS)[cut:] for name, column in inputs.items()}
    again = Runner(node).advance(changed, STEPS)
    if again.fault:
        return f"{type(again.fault).__name__}: {again.fault}"
    if any(column[:cut] != again.flows[name][:cut] for name, column in run.flows.items()):
        return f"not causal: {inputs} and {changed} differ only from step {cut}"
    return None


def random_columns(chance, as_events):
    def column(values, may_be_absent):
        return [None if may_be_absent and chance.random() < 0.5 else chance.choice(values) for _ in range(STEPS)]

    numbers = range(-3, 10)
    return {"x": column(numbers, as_events), "on": column([False, True], as_events), "event": column(numbers, True)}


def inputs_for(node, chance):
    """For Rizzo, a first run finds which channels have been made by each step, so that they can have events."""
    inputs = random_columns(chance, node.is_asynchronous)
    if node.is_asynchronous and node.makes_channels:
        runner = Runner(node)
        for step in range(STEPS):
            in_use = sorted(runner.machine.channels)
            for name in chance.sample(in_use, min(2, len(in_use))):
                inputs.setdefault(name, [None] * STEPS)[step] = chance.randrange(10)
            if runner.advance({name: column[step : step + 1] for name, column in inputs.items()}, 1).fault:
                break
    return inputs
