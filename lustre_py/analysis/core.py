"""The core language: one checked node as a list of scalar operations.

It has the pure operators of `flat.circuit`, and these, whose `value` is a `Site` unless noted:

| var     | a declared or helper variable; `definitions` gives its value                      |
| pre     | args: operand                                                                     |
| arrow   | args: first, later                                                                |
| fby     | args: first, operand                                                              |
| when    | args: operand, condition; no value                                                |
| current | args: operand                                                                     |
| merge   | args: condition and branch, alternating; value: site, and which may be unsampled  |
| result  | an output of one of `calls`                                                       |
| nil     | an undefined value                                                                |
| choice  | a value picked anew at each step                                                  |
| free    | a constant with no definition                                                     |
| active  | whether the site's region runs at this step                                       |

Records, arrays, static parameters, iterators, blocks, automata and contracts are gone.
"""

from __future__ import annotations

from lustre_py.analysis.types import Type
from lustre_py.flat.circuit import Op, Ref
from lustre_py.flat.step import Automaton, ScalarType
from lustre_py.records import NamedTuple
from lustre_py.source import Span


class Site(NamedTuple):
    serial: int  # keeps two occurrences from being shared
    region: int
    span: Span
    type: ScalarType | None = None
    label: str = ""  # the cause of a nil; the name of a choice or free constant


class Region(NamedTuple):
    """Code that advances only while `enable` holds, and restarts when `reset` does. Region 0 is the node."""

    parent: int
    enable: Ref | None
    reset: Ref | None
    label: str
    span: Span


class Variable(NamedTuple):
    name: str
    type: Type  # as declared
    role: str  # "input", "output", "local" or "state"
    refs: list[Ref]
    region: int
    span: Span
    constant: bool = False


class Sampling(NamedTuple):
    """A declared clock: the steps where `subject` has the value `case`."""

    subject: Ref
    case: bool | int
    text: str
    span: Span


class Call(NamedTuple):
    callee: CoreNode
    arguments: list[Ref]
    results: list[Ref]
    position: int  # how many operations come before its results
    region: int
    span: Span


class Claim(NamedTuple):
    """`kind` is one of:

    assert: assumed where it is active.      global: assumed at every step of the main node.
    property: to be checked.                 main, reachable: to be checked, in the main node only.
    assume: assumed of the main node, to be checked in a callee.
    guarantee: to be checked where `premise` holds; assumed there instead if the node has no body.
    """

    kind: str
    name: str
    condition: Ref
    region: int
    span: Span
    premise: Ref | None = None


class Point(NamedTuple):
    """Covered when `condition` has the value `taken`, within the branch numbered `parent`."""

    kind: str
    label: str
    condition: Ref
    taken: bool
    parent: int
    region: int
    span: Span


class Test(NamedTuple):
    """Whether `subject` (compared with `case`, if given) is `positive`."""

    subject: Ref
    case: int | None
    positive: bool


class Clock(NamedTuple):
    """A sub-clock. The base clock of a node is None."""

    parent: Clock | None
    test: Test
    text: str
    span: Span


class CoreNode:
    def __init__(self, name: str, span: Span, ops: list[Op]) -> None:
        self.name, self.span, self.ops = name, span, ops
        self.spans: list[Span] = []  # of each operation
        self.variables: list[Variable] = []
        self.inputs: list[Variable] = []
        self.outputs: list[Variable] = []
        self.samplings: dict[Ref, Sampling] = {}
        self.inferred: set[Ref] = set()  # variables whose clock is not declared
        self.definitions: dict[Ref, tuple[Ref, Span]] = {}
        self.regions = [Region(0, None, None, "", span)]
        self.calls: list[Call] = []
        self.claims: list[Claim] = []
        self.points: list[Point] = []
        self.automata: list[Automaton] = []
        self.imported = False  # no body: external code, or a callee that its contract replaces
        self.pure = False
        self.clocks: dict[Ref, Clock] = {}  # of each operation that is not on the base clock
        self.call_clocks: dict[int, Clock] = {}
        self.size = 0  # operations after inlining
        self.stateful = False
