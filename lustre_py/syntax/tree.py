"""The syntax tree. Spellings that mean the same in different dialects share one node."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from lustre_py.source import Span

# Expressions


class Literal(NamedTuple):
    value: bool | int | Fraction
    span: Span


class Name(NamedTuple):
    name: str  # `x`, `Package::x`, or `::mode` in a contract
    span: Span


class Unary(NamedTuple):
    operator: str  # not, -, !, pre, current, or the name of the type cast to
    operand: Expr
    span: Span


class Binary(NamedTuple):
    operator: str
    left: Expr
    right: Expr
    span: Span


class When(NamedTuple):
    operand: Expr
    condition: Expr  # `when A(c)` is read as `when c = A`
    span: Span


class If(NamedTuple):
    condition: Expr
    then: Expr
    otherwise: Expr
    span: Span
    static: bool = False  # V6's `with`


class Items(NamedTuple):
    kind: str  # "group" (a, b), "tuple" {a, b}, "array" [a, b], "#" or "nor"
    items: list[Expr]
    span: Span


class RecordLiteral(NamedTuple):
    type: Reference
    fields: list[tuple[Name, Expr]]
    base: Expr | None
    span: Span


class Field(NamedTuple):
    name: str  # `%0` for the first item of a tuple
    span: Span


class Index(NamedTuple):
    position: Expr
    span: Span


class Slice(NamedTuple):
    first: Expr
    last: Expr
    stride: Expr | None
    span: Span


Selector = Field | Index | Slice


class Select(NamedTuple):
    operand: Expr
    selector: Selector
    span: Span


class Update(NamedTuple):
    operand: Expr
    path: list[Selector]
    value: Expr
    span: Span


class StaticArgument(NamedTuple):
    """Only the parameter tells what `n` in `f<<n>>` is, so each possible reading is kept."""

    type: TypeExpr | None  # a Reference may also name a node or an operator
    value: Expr | None
    span: Span
    parameter: str = ""


class Reference(NamedTuple):
    """A type, node or operator by name, with its static arguments."""

    name: str
    arguments: list[StaticArgument]
    span: Span


class Call(NamedTuple):
    node: Reference
    arguments: list[Expr]
    span: Span


class Activate(NamedTuple):
    """`condact` and `activate`; without defaults, the results are nil until the first tick."""

    call: Expr
    condition: Expr
    defaults: list[Expr] | None
    span: Span


class Restart(NamedTuple):
    call: Expr
    condition: Expr
    span: Span


class Merge(NamedTuple):
    kind: str  # "merge", "case", or "positional" for Kind 2's merge(c; a; b)
    subject: Expr
    branches: list[tuple[Expr, Expr]]  # case and value; the case `_` takes the rest
    span: Span


class Last(NamedTuple):
    variable: Name
    span: Span


class Quantifier(NamedTuple):
    universal: bool
    variables: list[Variable]
    body: Expr
    span: Span


class AnyValue(NamedTuple):
    type: TypeExpr
    span: Span


Expr = (
    Literal | Name | Unary | Binary | When | If | Items | RecordLiteral | Select | Update | Call | Activate
    | Restart | Merge | Last | Quantifier | AnyValue
)  # fmt: skip

# Types


class ArrayOf(NamedTuple):
    element: TypeExpr
    size: Expr
    span: Span


class SubrangeOf(NamedTuple):
    low: Expr | None
    high: Expr | None
    span: Span


class RecordOf(NamedTuple):
    fields: list[Variable]
    span: Span


class TupleOf(NamedTuple):
    items: list[TypeExpr]
    span: Span


class EnumOf(NamedTuple):
    members: list[Name]
    span: Span


class RefinementOf(NamedTuple):
    variable: str
    base: TypeExpr
    predicate: Expr
    span: Span


TypeExpr = Reference | ArrayOf | SubrangeOf | RecordOf | TupleOf | EnumOf | RefinementOf


class Variable(NamedTuple):
    name: str
    type: TypeExpr
    span: Span
    clock: Expr | None = None
    constant: bool = False
    initial: Expr | None = None  # a field's default, or the first value of `last`


# Statements


class Target(NamedTuple):
    name: str
    path: list[Selector]
    span: Span


class Equation(NamedTuple):
    targets: list[Target]
    value: Expr
    span: Span


class Claim(NamedTuple):
    kind: str  # assert, property, reachable, assume, guarantee, require or ensure
    name: str | None
    condition: Expr
    span: Span
    earliest: int = 0
    latest: int | None = None


class LastEquation(NamedTuple):
    variable: Name
    initial: Expr
    span: Span


class IfBlock(NamedTuple):
    branches: list[tuple[Expr, list[Statement]]]
    otherwise: list[Statement]
    span: Span


class Frame(NamedTuple):
    variables: list[Name]
    initial: list[Statement]
    body: list[Statement]
    span: Span


class Block(NamedTuple):
    variables: list[Variable]
    body: list[Statement]
    span: Span


class ResetBlock(NamedTuple):
    body: list[Statement]
    condition: Expr
    span: Span


class Switch(NamedTuple):
    subject: Expr
    branches: list[tuple[Expr, Block]]
    span: Span


class Transition(NamedTuple):
    condition: Expr
    target: Name
    arguments: list[Expr]
    restarts: bool
    span: Span


class State(NamedTuple):
    name: Name
    parameters: list[Variable]
    block: Block
    strong: list[Transition]
    weak: list[Transition]


class Automaton(NamedTuple):
    name: str | None
    initial: list[Transition]  # the first whose condition holds at the first step
    states: list[State]
    span: Span


Statement = Equation | Claim | LastEquation | IfBlock | Frame | Block | ResetBlock | Switch | Automaton

# Declarations


class Constant(NamedTuple):
    name: str
    type: TypeExpr | None
    value: Expr | None
    span: Span


class TypeDeclaration(NamedTuple):
    name: str
    parameters: list[StaticParameter]
    definition: TypeExpr | None
    span: Span


class Ghost(NamedTuple):
    variables: list[Variable]
    value: Expr
    span: Span


class Mode(NamedTuple):
    name: str
    claims: list[Claim]
    span: Span


class Import(NamedTuple):
    contract: Reference
    arguments: list[Expr]
    results: list[Expr]
    span: Span


ContractItem = Constant | Ghost | Claim | Mode | Import


class StaticParameter(NamedTuple):
    kind: str  # const, type or node
    name: str
    type: TypeExpr | None
    span: Span


class Node(NamedTuple):
    kind: str  # node, function or contract
    name: str
    parameters: list[StaticParameter]
    inputs: list[Variable]
    outputs: list[Variable]
    span: Span
    constants: tuple[Constant, ...] = ()
    variables: tuple[Variable, ...] = ()
    contract: tuple[ContractItem, ...] = ()
    body: list[Statement] | None = None  # None when imported, or an alias
    alias: Reference | None = None
    main: bool = False
    unsafe: bool = False
    opacity: str = ""


class Package(NamedTuple):
    name: str
    needs: list[StaticParameter] | None  # a model has them
    provides: set[str] | None
    declarations: list[Declaration]
    instance_of: Reference | None
    span: Span


class Include(NamedTuple):
    path: str
    span: Span


Declaration = Constant | TypeDeclaration | Node | Package | Include
