"""`realize` agrees with an explicit solution, and a realizable contract's component survives a random environment."""

import random

import lustre_py
from tests.differential.checks.case import Disagreement
from tests.differential.modes.proving import SECONDS
from tests.realizing.games import INPUTS, OUTPUTS, Contract, ContractWithChoices, valuations

_STEPS = 25


def _play(contract, component, chance):
    old, played = {}, []
    for _ in range(_STEPS):
        legal = [given for given in valuations(INPUTS) if all(holds(old, given) for _, holds in contract.assumptions)]
        if not legal:
            return
        given = chance.choice(legal)
        shown = component.step(given)
        played.append(new := given | {name: shown[name] for name in OUTPUTS})
        is_typed = all(new[name] in values for name, values in OUTPUTS.items())
        if not (is_typed and all(holds(old, new) for _, holds in contract.guarantees)):
            raise Disagreement(f"the component breaks its contract in {played}\n{contract.text}")
        old = new


def check_realizability(seed):
    chance = random.Random(f"{seed} environment")
    contract = chance.choice([Contract, Contract, ContractWithChoices])(seed)
    program = lustre_py.loads(contract.text)
    (result,) = (found for found in program.realize(timeout=5 * SECONDS) if found.kind == "contract")
    if result.verdict == "unknown":
        return None
    step = contract.dead_end(range(len(contract.guarantees)))
    if result.verdict != ("realizable" if step is None else "unrealizable"):
        raise Disagreement(f"{result}, but the step of the first dead end is {step}\n{contract.text}")
    # A component that comes with a warning promises nothing, and a run makes its choices before the outputs.
    if (
        step is None
        and type(contract) is Contract
        and not (node := program.runnable("c", timeout=5 * SECONDS)).warnings
    ):
        _play(contract, node.stepper(), chance)
        return "survived"
    return result.verdict
