"""Small finite contracts, each solved by visiting every state: `python -m tests.realizing.games FIRST COUNT`."""

import random
import sys
from itertools import product

import lustre_py

BOOLS, INTS = (False, True), (0, 1, 2)
INPUTS, OUTPUTS = {"a": BOOLS, "n": INTS}, {"x": BOOLS, "y": BOOLS, "m": INTS}
PORTS = INPUTS | OUTPUTS


def valuations(ports):
    return [dict(zip(ports, values)) for values in product(*ports.values())]


class Contract:
    """Each condition is a pair: its Lustre text, and a Python function of this step's and the last step's values."""

    def __init__(self, seed):
        self.random, self.remembered = random.Random(seed), set()
        self.assumptions = [self.clause(INPUTS) for _ in range(self.random.randrange(2))]
        self.guarantees = [self.clause(PORTS) for _ in range(self.random.randint(2, 5))]

    def flow(self, domain, current):
        if self.random.random() < 0.4:
            name = self.random.choice([name for name in PORTS if PORTS[name] is domain])
            first = self.random.choice(domain)
            self.remembered.add(name)
            return f"({str(first).lower()} -> pre {name})", f"(old['{name}'] if old else {first})"
        names = [name for name in current if current[name] is domain]
        name = self.random.choice(names + [name for name in names if name in OUTPUTS] * 2)
        return name, f"new['{name}']"

    def atom(self, current):
        if self.random.random() < 0.5:
            text, code = self.flow(BOOLS, current)
            return self.random.choice([(text, code), (f"(not {text})", f"(not {code})")])
        left, right, offset = self.flow(INTS, current), self.flow(INTS, current), self.random.randint(-1, 1)
        right = self.random.choice([right, right, ("1", "1")])
        signs = self.random.choice([("=", "=="), ("<>", "!="), ("<=", "<="), (">=", ">=")])
        return tuple(f"({left[n]} {signs[n]} {right[n]} + ({offset}))" for n in (0, 1))

    def clause(self, current):
        left, right = self.atom(current), self.atom(current)
        signs = self.random.choice([("or", "or")] * 4 + [("=", "==")])
        text, code = (f"{left[n]} {signs[n]} {right[n]}" for n in (0, 1))
        if self.random.random() < 0.5:
            text, code = f"true -> ({text})", f"not old or ({code})"
        return text, eval(f"lambda old, new: {code}")

    @property
    def text(self):
        lines = [f"assume {text};" for text, _ in self.assumptions]
        lines += [f'guarantee "g{n}" {text};' for n, (text, _) in enumerate(self.guarantees)]
        ports = "(a: bool; n: subrange [0, 2] of int) returns (x, y: bool; m: Three)"
        return f"type Three = subrange [0, 2] of int;\nnode imported c{ports};\n(*@contract\n{chr(10).join(lines)}\n*)"

    def dead_end(self, chosen):
        """The earliest step at which the environment can force one, or None."""

        def state(new):
            return (("started", True), *((name, new[name]) for name in sorted(self.remembered)))

        moves = {}
        for old in {(), *map(state, valuations(PORTS))}:
            legal = [i for i in valuations(INPUTS) if all(holds(dict(old), i) for _, holds in self.assumptions)]
            steps = [[i | o for o in valuations(OUTPUTS)] for i in legal]
            moves[old] = [
                {state(new) for new in replies if all(self.guarantees[n][1](dict(old), new) for n in chosen)}
                for replies in steps
            ]
        lost = set()
        for step in range(len(moves) + 1):
            lost = {old for old in moves if any(replies <= lost for replies in moves[old])}
            if () in lost:
                return step
        return None


class ContractWithChoices(Contract):
    """Some flows are read through a ghost variable, whose `any` has just that one value."""

    def __init__(self, seed):
        self.ghosts = []
        super().__init__(seed)
        # An output could differ from its ghost only if the choice came first.
        name, (text, code) = self.random.choice(list(OUTPUTS)), self.atom(PORTS)
        differs = f"{self.ghost(name, OUTPUTS[name])} <> {name}"
        self.guarantees[1:] = [(f"{differs} or {text}", eval(f"lambda old, new: {code}"))]

    def ghost(self, text, domain):
        name, type_ = f"z{len(self.ghosts)}", "bool" if domain is BOOLS else "int"
        self.ghosts.append(f"var {name}: {type_} = any {{ v: {type_} | v = {text} }};\n")
        return name

    def flow(self, domain, current):
        text, code = super().flow(domain, current)
        return (text if self.ghosts or self.random.random() < 0.7 else self.ghost(text, domain)), code

    @property
    def text(self):
        return super().text.replace("(*@contract\n", f"(*@contract\n{''.join(self.ghosts)}")


def compare(seeds):
    """Raises on a disagreement. Returns the step of each dead end, or None."""
    found = []
    for seed in seeds:
        contract = Contract(seed)
        (result,) = lustre_py.loads(contract.text).realize(timeout=600)
        step, context = contract.dead_end(range(len(contract.guarantees))), f"{seed}: {result}\n{contract.text}"
        assert result.verdict == ("realizable" if step is None else "unrealizable"), context
        found.append(step)
        if step is None:
            continue
        assert result.table.steps == step + 1 and result.minimal, context
        conflict = {int(g.name[1:]) for g in result.conflict if g.name.startswith("g")}
        assert contract.dead_end(conflict) == step, context
        # The explicit game cannot drop the type of `m`, and with it a smaller set may do.
        texts = [guarantee.text for guarantee in result.conflict]
        if "m" in texts or not any(" m" in text or "(m" in text for text in texts):
            assert all(contract.dead_end(conflict - {n}) != step for n in conflict), context
    return found


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    steps = compare(range(first, first + count))
    print("all agree; by the step of the dead end:", {step: steps.count(step) for step in dict.fromkeys(steps)})
