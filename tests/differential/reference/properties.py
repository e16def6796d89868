"""The properties that a program states, by the names that lsim should give them.

The order in which instances are numbered is no part of the language, so names are compared without their numbers.
"""

import re
from collections import Counter

from tests.differential.programs import tree

ONE_MODE = "one mode is active"


def type_claim(variable):
    return f"{variable.name} in its type"


def mode_goal(name):
    return f"mode {name} is reachable"


def unnumbered(name):
    return re.sub(r"#\d+|<<.*?>>", "", name)


def stated_properties(program):
    """How many properties have each name, counting every instance of a callee."""
    return Counter(map(unnumbered, _of_instance(program, program.main, "")))


def _of_instance(program, node, path):
    is_main, is_imported = not path, node.body is None
    typed = node.inputs * (not is_main) + (node.outputs + node.locals) * (not is_imported)
    names = [type_claim(variable) for variable in typed if variable.constraint]
    names += [claim.label for claim in tree.parts(node.body or [], tree.Claim) if claim.label]
    items = [("", item) for item in node.contract]
    for imported in tree.parts(node.contract, tree.Import):
        items += [(f"{imported.contract}::", item) for item in program.node(imported.contract).contract]
    for prefix, item in items:
        match item:
            case tree.Claim(kind, label) if not (is_main if kind == "assume" else is_imported):
                names.append(prefix + label)
            case tree.Mode(name, [_, ensured]) if not is_imported:
                names += [f"{prefix}{name}::{ensured.label}"] + [mode_goal(prefix + name)] * is_main
    names += [ONE_MODE] * (is_main and any(isinstance(item, tree.Mode) for _, item in items))
    yield from (path + name for name in names)
    code = [item for _, item in items] + (node.body or [])
    quantified = set(tree.parts(list(tree.parts(code, tree.Quantifier)), tree.Call))
    for call in tree.parts(code, tree.Call):
        if call not in quantified:
            yield from _of_instance(program, program.node(call.node), f"{path}{call.node}.")


def may_be_shared(program, name):
    """Equal calls of an imported function are one value, so they may as well be one instance."""
    functions = [node.name for node in program.nodes if node.kind == "function" and node.body is None]
    return any(step in functions for step in name.split(".")[:-1])


def is_goal(program, name):
    """Whether the property asks for reachability, which turns its verdict round."""
    labels = [claim.label for claim in tree.parts(program.main.body, tree.Claim) if claim.kind == "check reachable"]
    return name in labels or name.endswith(" is reachable")


def first_failures(outcomes):
    """For each name, the step at which each of its instances first fails, in rising order."""
    first = {}
    for number, outcome in enumerate(outcomes):
        for name, instance, holds in outcome.properties:
            if holds is False:
                first.setdefault(name, {}).setdefault(instance, number)
    return {name: list(steps.values()) for name, steps in first.items()}
