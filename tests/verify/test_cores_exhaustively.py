"""Generated Boolean programs, against a search of every state with every subset of their statements."""

from itertools import combinations, product
from random import Random

import pytest

from tests.support import node

INPUTS, FLOWS = ["i", "j"], ["a", "b", "c", "d"]


def expression(random, now, depth):
    """As Lustre, and as a function of this step's values and the last step's."""
    if not depth:
        name, first = random.choice(now + FLOWS), random.random() < 0.5
        if name in now and random.random() < 0.7:
            return name, lambda new, _old: new[name]
        return f"({str(first).lower()} -> pre {name})", lambda _new, old: old[name] if old else first
    (left, f), (right, g) = expression(random, now, depth - 1), expression(random, now, random.randrange(depth))
    word, rule = random.choice(
        [("and", min), ("or", max), ("and not", lambda x, y: x > y), ("or not", lambda x, y: x >= y)]
    )
    return f"({left} {word} {right})", lambda new, old: rule(f(new, old), g(new, old))


def holds(equations, assumptions, goal):
    free = INPUTS + [flow for flow in FLOWS if flow not in equations]
    states = [{}]
    for old in states:  # grows
        for values in product((False, True), repeat=len(free)):
            new = dict(zip(free, values))
            for flow, rule in equations.items():
                new[flow] = rule(new, old)
            if all(rule(new, old) for rule in assumptions):
                if not goal(new, old):
                    return False
                states += [new] * (new not in states)
    return True


def subsets(items):
    return [frozenset(chosen) for size in range(len(items) + 1) for chosen in combinations(items, size)]


def minimal(sets):
    return {one for one in sets if not any(other < one for other in sets)}


def check(seed):
    random = Random(seed)
    while True:
        equations = {flow: expression(random, INPUTS + FLOWS[:n], 1) for n, flow in enumerate(FLOWS)}
        assumed = dict(expression(random, INPUTS, 1) for _ in range(4))
        text, goal = expression(random, FLOWS, 2)
        rules = {flow: rule for flow, (_, rule) in equations.items()}
        readable = not any(f"pre {flow}" in clause for clause in assumed for flow in FLOWS[1:])
        if readable and holds(rules, assumed.values(), goal) and not holds(rules, [], goal):
            break
    clauses = {f"weakly assume {clause}": rule for clause, rule in assumed.items()}
    statements = {f"{flow} = {right}": flow for flow, (right, _) in equations.items()}
    source = f"""node main(i, j: bool) returns (a: bool); (*@contract {"; ".join(clauses)}; *)
        var b, c, d: bool; let {"; ".join(statements)}; check {text}; tel"""

    def suffices(kept):
        own = {flow: rules[flow] for statement, flow in statements.items() if statement in kept}
        return holds(own, [rule for clause, rule in clauses.items() if clause in kept], goal)

    (result,) = node(source).prove(core=True, cut_sets=True, solver="z3").values()
    everything = frozenset([*statements, *clauses])
    assert result.core_minimal and result.cut_sets_complete, source
    assert frozenset(e.text for e in result.core) in minimal([*filter(suffices, subsets(everything))]), source
    cuts = [frozenset(element.text for element in cut.elements) for cut in result.cut_sets]
    assert len(cuts) == len(set(cuts))
    assert set(cuts) == minimal([cut for cut in subsets(clauses) if not suffices(everything - cut)]), source
    for cut, found in zip(cuts, result.cut_sets):
        columns = {name: found.counterexample[name] for name in INPUTS}
        old, broken = {}, set()
        for values in zip(*columns.values()):
            new = dict(zip(INPUTS, map(bool, values)))
            for flow, rule in rules.items():
                new[flow] = rule(new, old)
            broken |= {clause for clause, rule in clauses.items() if not rule(new, old)}
            is_met, old = goal(new, old), new
        assert (broken, is_met) == (cut, False), source


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(6))
def test_cores_and_cut_sets_are_those_of_exhaustive_search(seed):
    check(seed)
