"""What a program leaves open: external code, a contract's free constants, and unbounded quantified variables.

`external` gives a call's result and its new memory. `shown` is the result according to a trace, or nil.
"""

import ctypes
import math
from functools import partial

from tests.differential.programs.values import SMALL, random_input, random_value
from tests.differential.reference.operators import NIL


def _respond(node, memory, arguments):
    """The code behind every imported node and function. It ignores a clocked input that is absent."""
    present = [argument for variable, argument in zip(node.inputs, arguments) if arguments[0] or not variable.clock]
    total = (3 * (memory or 0) + 1 + sum(present)) % 11
    return (total % 2 == 1 if node.outputs[0].type == "bool" else total - 3), (total if node.kind == "node" else None)


def python_bindings(program):
    """The same code, as lsim's `externs`."""

    def with_state(node):
        class Instance:
            memory = None

            def __call__(self, *arguments):
                result, self.memory = _respond(node, self.memory, arguments)
                return result

        return Instance

    def without_state(node, *arguments):
        return _respond(node, None, arguments)[0]

    imported = [node for node in program.nodes if node.body is None and node.kind != "contract"]
    return {node.name: with_state(node) if node.kind == "node" else partial(without_state, node) for node in imported}


class Simulated:
    """As in a run of lsim, with `python_bindings` if `bound`. All imports of a contract get the same `constants`."""

    def __init__(self, constants, bound=True):
        self.constants, self.bound = constants, bound

    def external(self, node, arguments, memory, shown):
        return _respond(node, memory, arguments) if self.bound and node.body is None else (NIL, None)

    def constant(self, variable, instance):
        return self.constants[variable.name]

    def witnesses(self, name):
        return [NIL]


class Arbitrary:
    """One of the many behaviours that a proof must cover."""

    def __init__(self, chance):
        self.chance, self.fixed = chance, {}

    def external(self, node, arguments, memory, shown):
        result = random_input(self.chance, node.outputs[0])
        if node.kind == "function":
            result = NIL if NIL in arguments else self.fixed.setdefault((node, *arguments), result)
        return result, None

    def constant(self, variable, instance):
        return self.fixed.setdefault((variable, instance), random_value(self.chance, variable.type))

    def witnesses(self, name):
        return SMALL


class Delaying:
    """An imported node gives its previous argument, and never forgets a nil. A function gives its argument."""

    def external(self, node, arguments, memory, shown):
        (argument,) = arguments
        if node.kind == "function":
            return argument, None
        if argument is NIL or memory is NIL:
            return NIL, NIL
        return argument if memory is None else memory, argument


class MathsLibrary:
    def __init__(self, single=False):
        self.single = single

    def external(self, node, arguments, memory, shown):
        if self.single:
            function = ctypes.CDLL(None)[f"{node.name}f"]
            function.restype = ctypes.c_float
            return function(*map(ctypes.c_float, arguments)), None
        return getattr(math, node.name)(*arguments), None


class Recorded:
    """As a counterexample has it. What cannot be traced to one column is nil, and makes the replay `incomplete`."""

    def __init__(self, columns):
        self.columns, self.incomplete = columns, False

    def external(self, node, arguments, memory, shown):
        return (NIL if shown is None else shown), None

    def constant(self, variable, instance):
        self.incomplete = True
        return NIL

    def witnesses(self, name):
        recorded = (cells for column, cells in self.columns.items() if column.rpartition(".")[2].startswith(f"{name}@"))
        return list({cell for cells in recorded for cell in cells} - {None}) or [NIL]
