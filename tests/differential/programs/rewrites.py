"""Changes to a program that must not change what it computes."""

import re
from dataclasses import replace

from tests.differential.programs import tree
from tests.differential.programs.claims import compared

_NUMBERED = re.compile(r"\b([vkn])_(\d+)")


def renamed(item):
    """Reverses the order of the names in a tree or a string. It is its own inverse."""

    def change(text):
        return _NUMBERED.sub(lambda found: f"{found[1]}_{999_999 - int(found[2])}", text)

    return tree.rebuilt(item, lambda leaf: change(leaf) if isinstance(leaf, str) else leaf)


def reordered(program, chance):
    nodes = [replace(node, body=node.body and chance.sample(node.body, len(node.body))) for node in program.nodes]
    return replace(program, nodes=nodes)


def inlined(program):
    """Each plain call on the main node's base clock that is a whole equation, replaced by its callee's body."""
    body, local = [], list(program.main.locals)
    for number, statement in enumerate(program.main.body, 1):
        match statement:
            case tree.Equation(name, tree.Call(node, arguments, (), None, None, None)) if _can_inline(program, node):
                callee = _with_own_flows(program.node(node), number)
                local += callee.inputs + callee.locals + callee.outputs
                body += [tree.Equation(formal.name, actual) for formal, actual in zip(callee.inputs, arguments)]
                body += [*callee.body, tree.Equation(name, tree.Name(callee.outputs[0].name))]
            case _:
                body.append(statement)
    return _with_main(program, body=body, locals=local)


def _can_inline(program, name):
    node = program.node(name)
    return node.body and not node.is_generic and not any(v.clock or v.constant for v in node.inputs + node.outputs)


def _with_own_flows(node, number):
    def change(leaf):
        is_flow = isinstance(leaf, str) and leaf.startswith("v_")
        return f"v_{int(leaf[2:]) + 10_000 * number}" if is_flow else leaf

    return tree.rebuilt(node, change)


def with_constants_as_inputs(program):
    """The constants in the main node's body become inputs that are assumed equal to them.

    Returns the program, and the literal that each new input must be given.
    """
    defined = {definition.variable.name: definition.value for definition in program.constants}
    literals, names = {}, {}

    def change(part):
        if not isinstance(part, tree.Constant):
            return part
        literal = defined.get(part.value.name) if isinstance(part.value, tree.Name) else part.value
        if literal is None:
            return part
        name = names.setdefault((literal.type, literal.value), f"v_{900_000 + len(names)}")
        literals[name] = literal
        return tree.sampled(tree.Name(name), part.clock)

    body = tree.rebuilt(program.main.body, change)
    body += [tree.Claim("assert", "", compared("=", tree.Name(name), value)) for name, value in literals.items()]
    inputs = program.main.inputs + [tree.Variable(name, literal.type) for name, literal in literals.items()]
    return _with_main(program, body=body, inputs=inputs), literals


def _with_main(program, **changes):
    return replace(program, nodes=[*program.nodes[:-1], replace(program.main, **changes)])
