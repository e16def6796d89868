"""Exploring a program's runs on the reference: at random, or all of them."""

import itertools

from tests.differential.programs import tree
from tests.differential.programs.values import SMALL, random_input
from tests.differential.reference.interpreter import Reference
from tests.differential.reference.surroundings import Arbitrary, Simulated

_TRIES = 4  # at meeting the assumptions, for each step


def free_constants(part):
    return [d.variable for d in tree.parts(part, tree.Definition) if d.value is None]


def random_run(reference, chance, steps, integers=SMALL):
    """The given values and the outcome of each step. The assumptions hold where a few tries can meet them."""
    program = reference.program
    fixed = free_constants(program.constants) + [variable for variable in program.main.inputs if variable.constant]
    while not reference.admits_constants(constants := {v.name: random_input(chance, v, integers) for v in fixed}):
        pass
    varying = {variable.name: variable for variable in program.main.inputs if not variable.constant}
    varying |= {choice.defines: choice.variable for choice in tree.parts(program, tree.Choice)}
    rows, outcomes, tries = [], [], _TRIES
    for _ in range(steps):
        for _ in range(tries):
            row = constants | {name: random_input(chance, variable, integers) for name, variable in varying.items()}
            outcome = reference.step(outcomes[-1].state if outcomes else {}, row)
            if outcome.admitted is True:
                break
        else:
            tries = 1
        rows.append(row)
        outcomes.append(outcome)
    return rows, outcomes


def runs_from_pools(reference, pools, chance, runs=12, steps=4):
    """Rows and outcomes. `pools` has the values to try of each input. No assumption is false, but one may be nil."""
    constants = [variable.name for variable in reference.program.main.inputs if variable.constant]
    for _ in range(runs):
        fixed, rows, outcomes = {name: chance.choice(pools[name]) for name in constants}, [], []
        for _ in range(steps * _TRIES):
            row = {v.name: _drawn(v, pools[v.name], fixed, chance) for v in reference.program.main.inputs} | fixed
            outcome = reference.step(outcomes[-1].state if outcomes else {}, row)
            if outcome.admitted is not False:
                rows.append(row)
                outcomes.append(outcome)
            if len(rows) == steps:
                break
        if rows:
            yield rows, outcomes


def _drawn(variable, pool, constants, chance):
    size = variable.type.partition("^")[2]
    return chance.choices(pool, k=constants[size] if size in constants else int(size)) if size else chance.choice(pool)


def admitted_prefix(outcomes):
    return list(itertools.takewhile(lambda outcome: outcome.admitted is True, outcomes))


def falsified_instances(program, chance, runs=8, steps=5):
    """For each name, the instances of that property which some random run shows to be false."""
    found = {}
    for _ in range(runs):
        _, outcomes = random_run(Reference(program, Arbitrary(chance), exact=True), chance, steps)
        for name, instance, holds in (seen for outcome in admitted_prefix(outcomes) for seen in outcome.properties):
            if holds is False:
                found.setdefault(name, set()).add(instance)
    return found


def _frozen(state):
    return frozenset((key, _frozen(v) if isinstance(v, dict) else v) for key, v in state.items() if v != {})


def earliest_failure(program, name, most_states=600):
    """By exhaustive search: the fewest steps in which a flow can be false, 0 if it never is, None if too large."""
    reference = Reference(program, Simulated({}))
    names = [variable.name for variable in program.main.inputs]
    frontier, seen, steps = [{}], set(), 0
    while frontier:
        if len(seen) > most_states:
            return None
        following, steps = [], steps + 1
        for state, values in itertools.product(frontier, itertools.product([False, True], repeat=len(names))):
            outcome = reference.step(state, dict(zip(names, values)))
            if outcome.outputs[name] is False:
                return steps
            if (key := _frozen(outcome.state)) not in seen:
                seen.add(key)
                following.append(outcome.state)
        frontier = following
    return 0
