"""Generates programs over datatypes, with their meaning: python -m tests.dialects.generated_datatypes FIRST COUNT.

Each expression is made as text and as a Python function, in which a value is a constructor's name with its fields. Runs
on each engine, the C module, its proof and a property's verdict must all agree with that function.
"""

import random
import sys
import warnings
from itertools import product

from lustre_py.api.readback import verified
from tests.module.harness import agreeing_steps
from tests.support import ENGINES, node, texts

DECLARATIONS = """
type small = subrange [1, 2] of int;
datatype colour = Red | Green;
datatype option<T> = None | Some (value: T);
datatype message = Ping | Set (level: small, on: bool) | Wrap (inner: option<colour>);
"""
DATATYPES = {
    "colour": {"Red": {}, "Green": {}},
    "option<colour>": {"None": {}, "Some": {"value": "colour"}},
    "option<message>": {"None": {}, "Some": {"value": "message"}},
    "message": {"Ping": {}, "Set": {"level": "small", "on": "bool"}, "Wrap": {"inner": "option<colour>"}},
}
PLAIN = {"bool": [False, True], "small": [1, 2]}
INPUTS = {"a": "message", "b": "option<message>", "c": "bool"}
STEPS = 12


def values_of(type_):
    made = DATATYPES.get(type_, {}).items()
    return PLAIN.get(type_) or [(c, *own) for c, fields in made for own in product(*map(values_of, fields.values()))]


def columns(name, type_, value):
    """With None for what is absent."""
    if type_ in PLAIN or type_ == "colour":
        return {name: value[0] if type_ == "colour" and value else value}
    found = {f"{name}.tag": value and value[0]}
    for constructor, fields in DATATYPES[type_].items():
        for position, (field, inner) in enumerate(fields.items(), 1):
            own = value[position] if value and value[0] == constructor else None
            found |= columns(f"{name}.{constructor}.{field}", inner, own)
    return found


class Generator:
    """An expression's function takes the values of the names in scope. A delay keeps its own state."""

    def __init__(self, seed, delays):
        self.chance, self.delays, self.names = random.Random(seed), delays, 0

    def expression(self, type_, scope, depth):
        known = [name for name, own in scope.items() if own == type_]
        if known and (depth <= 0 or self.chance.random() < 0.2):
            name = self.chance.choice(known)
            return name, lambda values: values[name]
        forms = [self.made] + [self.matched, self.chosen, self.selected, *[self.delayed] * self.delays] * (depth > 0)
        forms += [self.compared, self.compared, self.tested] * (depth > 0 and type_ == "bool")
        return self.chance.choice(forms)(type_, scope, depth - 1)

    def made(self, type_, scope, depth):
        if type_ in PLAIN:
            value = self.chance.choice(PLAIN[type_])
            return str(value).lower(), lambda _: value
        constructor, fields = self.chance.choice(list(DATATYPES[type_].items()))
        parts = [self.expression(inner, scope, depth) for inner in fields.values()]
        text = f"({', '.join(text for text, _ in parts)})" if parts else "@" + type_[6:] if "<" in type_ else ""
        return constructor + text, lambda values: (constructor, *[part(values) for _, part in parts])

    def chosen(self, type_, scope, depth):
        texts, parts = zip(*(self.expression(own, scope, depth) for own in ("bool", type_, type_)))
        return "(if {} then {} else {})".format(*texts), lambda v: [parts[2](v), parts[1](v)][parts[0](v)]

    def delayed(self, type_, scope, depth):
        (one, first), (other, later), kept = *(self.expression(type_, scope, depth) for _ in range(2)), []

        def value(values):
            found = [first(values), *kept][-1]
            kept[:] = [later(values)]
            return found

        return f"({one} -> pre ({other}))", value

    def compared(self, _, scope, depth):
        type_ = self.chance.choice(list(DATATYPES))
        (one, left), (other, right) = (self.expression(type_, scope, depth) for _ in range(2))
        return f"({one} = {other})", lambda values: left(values) == right(values)

    def tested(self, _, scope, depth):
        type_ = self.chance.choice(list(DATATYPES))
        (text, operand), constructor = self.expression(type_, scope, depth), self.chance.choice(list(DATATYPES[type_]))
        return f"{constructor}?({text})", lambda values: operand(values)[0] == constructor

    def selected(self, type_, scope, depth):
        ways = [
            (name, constructor, position, field)
            for name, own in scope.items()
            for constructor, fields in DATATYPES.get(own, {}).items()
            for position, (field, inner) in enumerate(fields.items(), 1)
            if inner == type_
        ]
        if not ways:
            return self.made(type_, scope, depth)
        (name, constructor, position, field), (text, other) = self.chance.choice(ways), self.made(type_, scope, depth)
        return (
            f"(when {constructor}?({name}) then {name}.{field} else {text})",
            lambda values: values[name][position] if values[name][0] == constructor else other(values),
        )

    def pattern(self, type_, scope, depth):
        """Its text, and a function that binds its variables if a value matches."""
        if type_ in PLAIN or depth <= 0:
            self.names += 1
            scope[name := f"v{self.names}"] = type_
            return name, lambda value, bound: bound.update({name: value}) is None
        constructor, fields = self.chance.choice(list(DATATYPES[type_].items()))
        parts = [self.pattern(inner, scope, self.chance.randrange(depth)) for inner in fields.values()]
        return (
            constructor + (f"({', '.join(text for text, _ in parts)})" if parts else ""),
            lambda value, bound: value[0] == constructor and all(p(v, bound) for (_, p), v in zip(parts, value[1:])),
        )

    def matched(self, type_, scope, depth):
        subject_type, arms = self.chance.choice(list(DATATYPES)), []
        text, subject = self.expression(subject_type, scope, depth)
        for nesting in [3] * self.chance.randint(1, 2) + [0]:
            pattern = self.pattern(subject_type, inner := dict(scope), nesting)
            arms.append((*pattern, *self.expression(type_, inner, depth)))

        def value(values):
            given, bound = subject(values), dict(values)
            return next(result for _, matches, _, result in arms if matches(given, bound))(bound)

        return f"match {text} with {' '.join(f'| {pattern} : {arm}' for pattern, _, arm, _ in arms)} end", value


def program(type_, text, claim=""):
    inputs = "; ".join(f"{name}: {own}" for name, own in INPUTS.items())
    return node(f"{DECLARATIONS} node main({inputs}) returns (o: {type_}); let o = {text}; {claim} tel")


def shown(cells):
    return " ".join(
        {None: "_", True: "t", False: "f"}[c] if c is None or isinstance(c, bool) else str(c) for c in cells
    )


def check_runs(seed, in_c=True):
    generator = Generator(seed, delays=1)
    type_ = generator.chance.choice(["bool", "message", "option<message>"])
    text, meaning = generator.expression(type_, INPUTS, 4)
    rows = [{name: generator.chance.choice(values_of(own)) for name, own in INPUTS.items()} for _ in range(STEPS)]
    given = [{k: v for name, own in INPUTS.items() for k, v in columns(name, own, row[name]).items()} for row in rows]
    expected, main = [columns("o", type_, meaning(row)) for row in rows], program(type_, text)
    for engine in ENGINES:
        trace = main.run({name: [row[name] for row in given] for name in given[0]}, engine=engine)
        for name in expected[0]:
            assert texts(trace, name) == shown(row[name] for row in expected), (engine, name, text)
    if in_c:
        module = main.c_module()
        assert not module.warnings and agreeing_steps(module), text
        assert verified(module, module.files, 600).verdict == "valid", text


def check_verdict(seed):
    """Returns it. Every selector is guarded, so nothing else may fail."""
    text, meaning = Generator(seed, delays=0).expression("bool", INPUTS, 4)
    holds = all(meaning(dict(zip(INPUTS, own))) for own in product(*map(values_of, INPUTS.values())))
    results = program("bool", text, "check o;").prove(timeout=600)
    assert results["o"].verdict == ("valid" if holds else "falsified"), text
    assert all(result.verdict == "valid" for name, result in results.items() if name != "o"), text
    return results["o"].verdict


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, count = map(int, sys.argv[1:])
    valid = 0
    for seed in range(first, first + count):
        check_runs(seed)
        valid += check_verdict(seed) == "valid"
    print(f"{count} programs agree; {valid} of the properties are valid")
