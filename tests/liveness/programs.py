"""Small finite programs with claims of liveness, each written in Lustre and searched for fair cycles in Python.

`python -m tests.liveness.programs FIRST COUNT [JOBS]` compares the verdicts and worst cases on many.
"""

import random
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import lustre_py
from tests.timers.programs import INPUTS, Timers, both, same


class Live(Timers):
    def __init__(self, seed):
        super().__init__(seed, largest=random.Random(seed).choice([2, 4, 6]))
        chance = self.random
        self.kind = chance.choice(["after", "after", "after", "eventually", "settles"])
        self.goal = both("({} or {})", "({} or {})", self.test(), self.test())
        self.trigger = self.test() if self.kind == "after" else same("False")
        self.often = [
            both("({} or {})", "({} or {})", self.test(), self._atom())
            for _ in range(chance.choice([0, 0, 0, 1, 1, 2]))
        ]
        self.asserted = both("not ({} and {})", "not ({} and {})", self.test(), self.test()) if seed % 5 == 0 else None

    def text(self):
        claim = {"after": 'eventually "p" {} after {}', "eventually": 'eventually "p" {}', "settles": 'settles "p" {}'}
        lines = [f"check {claim[self.kind].format(self.goal[0], self.trigger[0])};"]
        lines += [f"assert often {text};" for text, _ in self.often]
        return self.with_claims("\n".join(lines + ([f"assert {self.asserted[0]};"] if self.asserted else [])))

    def graph(self):
        """From each state, its edges: the next state, whether the goal is missed, and the fairness that is met."""
        parts = [self.goal, self.trigger, self.asserted or same("True"), *self.often]
        observe = eval(f"lambda m, x, y, z, a, b: ({', '.join(code for _, code in parts)})")
        edges, pending = {}, [((0, 0, 0, 0), self.kind == "eventually")]
        while pending:
            if (state := pending.pop()) in edges:
                continue
            edges[state] = []
            for inputs in INPUTS:
                goal, asked, is_allowed, *fair = observe(*state[0], *inputs)
                missed = not goal and (self.kind == "settles" or asked or state[1])
                if is_allowed:
                    following = self.next(*state[0], *inputs), missed and self.kind != "settles"
                    edges[state].append((following, missed, fair, inputs))
                    pending.append(following)
        return edges


def has_fair_cycle(edges, stays, conditions):
    """Emerson and Lei: the greatest set of states from which each condition can be met on the way to another."""
    alive = set(edges)
    while True:
        before = len(alive)
        for condition in conditions or [lambda edge: True]:
            inside = {state: [e for e in edges[state] if e[0] in alive and stays(e)] for state in alive}
            reaching = {state for state in alive if any(map(condition, inside[state]))}
            while more := {s for s in alive - reaching if any(edge[0] in reaching for edge in inside[s])}:
                reaching |= more
            alive = reaching
        if len(alive) == before:
            return bool(alive)


def longest_wait(edges):
    waiting, steps = set(edges), 0
    while waiting := {edge[0] for state in waiting for edge in edges[state] if edge[1]}:
        steps += 1
        if steps > len(edges):
            return None
    return steps


def _walk(edges, table):
    rows, state, path = table.rows(["a", "b"]), next(iter(edges)), []
    for inputs in rows:
        (edge,) = [edge for edge in edges[state] if list(edge[3]) == inputs]
        path.append((state, edge))
        state = edge[0]
    return path


def check(seed, **options):
    live = Live(seed)
    edges, fairness = live.graph(), [lambda edge, n=n: edge[2][n] for n in range(len(live.often))]
    is_settles = live.kind == "settles"
    stays, conditions = (lambda e: True, [*fairness, lambda e: e[1]]) if is_settles else (lambda e: e[1], fairness)
    results = lustre_py.loads(live.text()).node().prove(**options)
    found = results["p"]
    assert not [said for said in results.diagnostics if "internal" in said.message or "crashed" in said.message], seed
    if found.verdict == "unknown":
        return "unknown"
    assert (found.verdict == "falsified") == has_fair_cycle(edges, stays, conditions), seed
    if found.verdict == "falsified":
        if found.table.length > 100 * len(edges):  # acceleration may idle for any time, and lsim has replayed it
            return "falsified, too long to walk"
        path = _walk(edges, found.table)
        for _ in range(len(edges)):  # the inputs of the loop, again and again, until the whole state repeats
            for _, edge in path[found.loop_start : found.table.length]:
                path += [(path[-1][1][0], *[e for e in edges[path[-1][1][0]] if e[3] == edge[3]])]
        assert all(stays(edge) for _, edge in path[found.loop_start :]), seed
        assert all(any(condition(edge) for _, edge in path[len(path) // 2 :]) for condition in conditions), seed
        return "falsified"
    assert found.vacuity_depth == 0 or found.vacuous != has_fair_cycle(edges, lambda edge: True, fairness), seed
    if "no worst case found" in found.summary or "longest wait found" in found.summary or "or more" in found.summary:
        return "no worst case"
    assert found.within == (None if is_settles else longest_wait(edges)), seed
    assert not found.within or all(edge[1] for _, edge in _walk(edges, found.longest_wait)[-found.within :]), seed
    return "vacuous" if found.vacuous else "valid" if found.within is None else "bounded"


if __name__ == "__main__":
    first, count, *jobs = map(int, sys.argv[1:])
    with ProcessPoolExecutor(*jobs) as pool:
        quickly = partial(check, timeout=10, confirm="never")
        print(dict(Counter(pool.map(quickly, range(first, first + count), chunksize=5))))
