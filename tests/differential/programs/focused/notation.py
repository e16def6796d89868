"""Short ways to build trees. An operand may be a tree, the name of a flow, or a Python value."""

from fractions import Fraction

from tests.differential.programs import tree

_BOOLEAN = {"=", "<>", "<", "<=", ">", ">=", "and", "or", "=>", "not"}


def term(operand):
    """Always a copy, because each occurrence of a part has its own memory."""
    match operand:
        case str():
            return tree.Name(operand)
        case bool():
            return tree.Literal(operand, "bool")
        case int():
            return tree.Literal(operand, "int")
        case float():
            return tree.Literal(Fraction(repr(operand)), "real")
    return tree.rebuilt(operand)


def op(operator, *operands, type_="int"):
    return tree.Operation(operator, list(map(term, operands)), "bool" if operator in _BOOLEAN else type_)


def real(operator, *operands):
    return op(operator, *operands, type_="real")


def within(low, value, high):
    return op("and", op("<=", low, value), op("<=", value, high))


def arrow(first, rest):
    return tree.Arrow(term(first), term(rest), ())


def pre(operand):
    return tree.Pre(term(operand), ())


def call(callee, *arguments, **more):
    return tree.Call(callee.name, list(map(term, arguments)), (), **more)


def any_int(defines, predicate):
    """The predicate speaks of `v`."""
    return tree.Choice(tree.Variable("v", "int", constraint=tree.Refinement("v", predicate)), defines)


def equation(name, value):
    return tree.Equation(name, term(value))


def claim(kind, condition, label=""):
    return tree.Claim(kind, label, term(condition))


def variables(**types):
    return [tree.Variable(name, type_) for name, type_ in types.items()]


def node(name, inputs, outputs, body=None, contract=(), kind="node", local=()):
    return tree.Node(kind, name, inputs, outputs, list(local), body, list(contract))


def program(callees, main):
    """With only the callees that are reached."""
    reached, pending = set(), [main]
    while pending:
        names = {found.node for found in tree.parts(pending.pop(), tree.Call)} - reached
        reached |= names
        pending += [callee for callee in callees if callee.name in names]
    return tree.Program([], [*(callee for callee in callees if callee.name in reached), main])


def read_by(parts, inputs):
    names = {name.name for name in tree.parts(parts, tree.Name)}
    return [variable for variable in inputs if variable.name in names]
