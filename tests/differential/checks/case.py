"""One generated program with its inputs, what the reference makes of them, and lsim's node for it."""

import json
import random
import re
from fractions import Fraction
from functools import cached_property

import numpy as np

import lustre_py
from tests.differential.programs.features import F, drawn_features
from tests.differential.programs.generator import Generator
from tests.differential.programs.printer import text_of
from tests.differential.programs.values import SMALL, random_value
from tests.differential.reference.interpreter import Reference
from tests.differential.reference.operators import NIL
from tests.differential.reference.search import free_constants, random_run
from tests.differential.reference.surroundings import Simulated, python_bindings

STEPS, RUNS = 8, 2


class Disagreement(AssertionError):
    pass


def scalar_of(values, name):
    """The part of a value that lsim shows as a flow such as `v_3.a` or `v_3[1]`."""
    value = values[re.match(r"\w+", name)[0]]
    for field, position in re.findall(r"\.(\w)|\[(\d)\]", name):
        value = value if value is None or value is NIL else value[field or int(position)]
    return value


def scalar_names(variable):
    suffixes = {"pair": [".a", ".b"], "int^3": ["[0]", "[1]", "[2]"]}.get(variable.type, [""])
    return [variable.name + suffix for suffix in suffixes]


def cells_of(trace, name, number=0):
    """A flow of one of lsim's traces, in the reference's terms."""
    arrays = trace[name].data, trace.nil(name), trace.absent(name)
    columns = ((array if array.ndim == 1 else array[:, number]).tolist() for array in arrays)
    return [None if absent else NIL if nil else cell for cell, nil, absent in zip(*columns)]


def rows_of(trace, inputs):
    """The values that a trace gives to inputs that are not records."""

    def column(variable):
        if variable.type == "int^3":
            return map(list, zip(*(cells_of(trace, f"{variable.name}[{n}]") for n in range(3))))
        cells = cells_of(trace, variable.name)
        return map(json.loads, cells) if variable.type == "int^n" else cells

    return [dict(zip((variable.name for variable in inputs), row)) for row in zip(*map(column, inputs))]


def fits_64_bits(cell):
    return not isinstance(cell, int) or -(2**63) <= cell < 2**63


def as_array(cells):
    """numpy would round a long integer that sits beside a negative one."""
    cells = [float(cell) if isinstance(cell, Fraction) else cell for cell in cells]
    return np.array(cells, None if all(map(fits_64_bits, cells)) else object)


class Subject:
    """A program, loaded into lsim. If `bound`, its imported code has the reference's Python bindings."""

    def __init__(self, program, bound=True, **options):
        self.program, self.text, self.externs = program, text_of(program), python_bindings(program) if bound else {}
        self.options = options

    @cached_property
    def loaded(self):
        return lustre_py.loads(self.text, externs=self.externs, **self.options)

    @cached_property
    def node(self):
        return self.loaded.node()

    def require(self, condition, complaint):
        if not condition:
            raise Disagreement(f"{complaint}\n{self.text}")

    def source_of(self, name):
        """The name under which the reference is given the value of one of the node's inputs."""
        if choice := re.fullmatch(r"any@(\d+):\d+", name):
            return self.text.splitlines()[int(choice[1]) - 1].partition(" ")[0]
        self.require("@" not in name, f"`{name}` is no input of the program")
        constant = re.search(r"k_\d+", name)  # a contract's bears the path to it
        return constant[0] if constant else name

    def columns(self, rows):
        return {name: [scalar_of(row, self.source_of(name)) for row in rows] for name in self.node.inputs}

    def arrays(self, rows):
        return {name: as_array(cells) for name, cells in self.columns(rows).items()}


class Case(Subject):
    """`focused` makes a program from a source of randomness, in place of the general generator."""

    def __init__(self, seed, always=(), never=(), focused=None, **options):
        chance = random.Random(seed)
        self.seed, self.features = seed, frozenset() if focused else drawn_features(chance, always, never)
        generator = None if focused else Generator(chance, self.features)
        options |= {"real": "float32"} if F.SINGLE_PRECISION in self.features else {}
        super().__init__(focused(chance) if focused else generator.program(), **options)
        self.integers = SMALL if focused else generator.make.integers
        self.contract_constants = {v.name: random_value(chance, v.type) for v in free_constants(self.program.nodes)}
        self.outputs = [name for variable in self.program.main.outputs for name in scalar_names(variable)]

    def chance(self, purpose):
        """So that what one check draws does not depend on which others ran."""
        return random.Random(f"{self.seed} {purpose}")

    def reference(self, exact=False, bound=True):
        return Reference(
            self.program, Simulated(self.contract_constants, bound), exact, single=F.SINGLE_PRECISION in self.features
        )

    @cached_property
    def runs(self):
        """Each is the rows of given values, and the reference's outcomes."""
        reference, chance = self.reference(), self.chance("inputs")
        runs = [random_run(reference, chance, STEPS, self.integers) for _ in range(RUNS)]
        return [([row | self.contract_constants for row in rows], outcomes) for rows, outcomes in runs]

    def expected(self, name, run=0):
        return [scalar_of(outcome.outputs, name) for outcome in self.runs[run][1]]

    def compare(self, who, name, found, run=0):
        expected = self.expected(name, run)
        if len(found) != len(expected) or not all(a == b or (a != a and b != b) for a, b in zip(found, expected)):
            raise Disagreement(f"{who}: {name} = {found}, not {expected}\n{self.text}\n{self.runs[run][0]}")
