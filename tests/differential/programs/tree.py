"""The syntax tree of generated programs. It shares nothing with lsim's.

A type is its spelling. A clock is a tuple of (variable, case) links, outermost first. Parts compare by identity,
because each occurrence has its own memory: use `rebuilt` to put one in two places.
"""

from __future__ import annotations

from dataclasses import dataclass

COLOURS = ("R", "G", "B")
MACHINE_TYPES = ("int8", "uint8", "int16", "uint32", "int64", "uint64")
REALS = ("real", "float32")
GENERIC = "T"


class Part:
    def __init_subclass__(cls):
        dataclass(cls, eq=False)


# Expressions


class Literal(Part):
    value: object
    type: str
    firm: bool = False  # a real that is written in a cast, so that its context cannot change its precision


class Name(Part):
    name: str


class Last(Part):
    name: str


class Constant(Part):
    """A literal or a named constant on a clock. If `bare`, no `when` is written and the context gives the clock."""

    value: Literal | Name
    type: str
    clock: tuple
    bare: bool = False


class Operation(Part):
    operator: str
    operands: list
    type: str


class When(Part):
    operand: Part
    link: tuple


class Merge(Part):
    carrier: str
    cases: tuple
    branches: list
    positional: bool = False


class Pre(Part):
    operand: Part
    clock: tuple


class Current(Part):
    operand: Part
    clock: tuple  # the operand's


class Arrow(Part):
    first: Part
    rest: Part
    clock: tuple


class Fby(Part):
    first: Part
    rest: Part
    clock: tuple
    bare: bool = False  # `rest` is written without its parentheses


class Lazy(Part):
    """Only the branch that is taken runs. `spelling` has a place for each part that is written."""

    condition: Part
    then: Part
    otherwise: Part
    spelling: str = "when {} then {} else {}"


class Cells(Part):
    """An array of unknown size, as a whole equation. `cell` has no memory."""

    index: str
    size: str
    cell: Part


class Call(Part):
    node: str
    arguments: list
    clock: tuple
    static: Part | None = None
    restart: Part | None = None
    activation: Part | None = None
    default: Part | None = None
    defines: str = ""  # the main node's flow that shows its result, if any


class Choice(Part):
    """`any`. The reference is given its value under the name of the flow that it defines."""

    variable: Variable
    defines: str


class Quantifier(Part):
    universal: bool
    variable: Variable
    body: Part
    guarded: bool = False  # the variable's subrange is written as a guard in the body


# Statements


class Equation(Part):
    defines: str
    value: Part


class LastEquation(Part):
    name: str
    first: Part


class Claim(Part):
    kind: str  # as it is written: "check", "check reachable", "assert", "assume", "guarantee", "require" or "ensure"
    label: str
    condition: Part
    clock: tuple = ()
    certain: bool = False  # true by construction, for a reason that no single run shows
    circular: bool = False  # an assumption that reads a current output


class IfBlock(Part):
    defines: str
    condition: Part
    then: Part
    otherwise: Part | None


class Reset(Part):
    defines: str
    body: list
    condition: Part


class Switch(Part):
    defines: str
    subject: Part
    if_true: list
    if_false: list
    lazy: bool = False  # written as a `when` block


class Transition(Part):
    condition: Part
    afresh: bool
    target: int
    argument: Part | None


class State(Part):
    parameter: Variable | None
    body: list
    unless: list
    until: list


class Automaton(Part):
    defines: str
    states: list


# Declarations


class Subrange(Part):
    low: int
    high: int


class Refinement(Part):
    name: str
    predicate: Part


class Variable(Part):
    name: str
    type: str
    clock: tuple = ()
    safe: bool = False  # never nil, which clocks, resets, transitions and external code need
    constraint: Subrange | Refinement | None = None
    constant: bool = False
    delayed: bool = False  # an input that its node reads only under a delay


class Definition(Part):
    """A constant or a ghost variable. A constant without a value is free."""

    variable: Variable
    value: Part | None


class Mode(Part):
    name: str
    claims: list


class Import(Part):
    contract: str
    arguments: list
    result: str


class Node(Part):
    kind: str  # "node", "function" or "contract"
    name: str
    inputs: list
    outputs: list
    locals: list
    body: list | None  # None if it is imported
    contract: list
    static: Variable | None = None

    @property
    def is_generic(self):
        return any(variable.type == GENERIC for variable in self.inputs)


class Program(Part):
    constants: list
    nodes: list

    @property
    def main(self):
        return self.nodes[-1]

    def node(self, name):
        return next(node for node in self.nodes if node.name == name)


def children(part):
    for field in vars(part).values():
        if isinstance(field, list):
            yield from field
        elif isinstance(field, Part):
            yield field


def parts(root, kind=Part):
    """Every part of one kind in a tree, or in a list of trees."""
    pending = list(reversed(root)) if isinstance(root, list) else [root]
    while pending:
        part = pending.pop()
        if isinstance(part, kind):
            yield part
        pending += reversed(list(children(part)))


def rebuilt(item, change=lambda item: item):
    """A deep copy, with `change` applied to each part and each name from the leaves up."""
    if isinstance(item, list | tuple):
        return type(item)(rebuilt(member, change) for member in item)
    if isinstance(item, Part):
        return change(type(item)(*(rebuilt(field, change) for field in vars(item).values())))
    return change(item)


def sampled(expression, links):
    for link in links:
        expression = When(expression, link)
    return expression
