"""The syntax tree. Spellings that mean the same in different dialects share one node."""

from __future__ import annotations

from fractions import Fraction

from lustre_py.records import Frozen
from lustre_py.source import Span

# Expressions


class Literal(Frozen):
    value: bool | int | Fraction
    span: Span


class Name(Frozen):
    name: str  # `x`, `Package::x`, or `::mode` in a contract
    span: Span


class Unary(Frozen):
    operator: str  # not, -, !, pre, current, or the name of the type cast to
    operand: Expr
    span: Span


class Binary(Frozen):
    operator: str
    left: Expr
    right: Expr
    span: Span


class When(Frozen):
    operand: Expr
    condition: Expr  # `when A(c)` is read as `when c = A`
    span: Span


class If(Frozen):
    condition: Expr
    then: Expr
    otherwise: Expr
    span: Span
    static: bool = False  # V6's `with`


class Items(Frozen):
    kind: str  # "group" (a, b), "tuple" {a, b}, "array" [a, b], "#" or "nor"
    items: list[Expr]
    span: Span


class RecordLiteral(Frozen):
    type: Reference
    fields: list[tuple[Name, Expr]]
    base: Expr | None
    span: Span


class Field(Frozen):
    name: str  # `%0` for the first item of a tuple
    span: Span


class Index(Frozen):
    position: Expr
    span: Span


class Slice(Frozen):
    first: Expr
    last: Expr
    stride: Expr | None
    span: Span


Selector = Field | Index | Slice


class Select(Frozen):
    operand: Expr
    selector: Selector
    span: Span


class Update(Frozen):
    operand: Expr
    path: list[Selector]
    value: Expr
    span: Span


class StaticArgument(Frozen):
    """Only the parameter tells what `n` in `f<<n>>` is, so each possible reading is kept."""

    type: TypeExpr | None  # a Reference may also name a node or an operator
    value: Expr | None
    span: Span
    parameter: str = ""


class Reference(Frozen):
    """A type, node or operator by name, with its static arguments."""

    name: str
    arguments: list[StaticArgument]
    span: Span


class Call(Frozen):
    node: Reference
    arguments: list[Expr]
    span: Span


class Activate(Frozen):
    """`condact` and `activate`; without defaults, the results are nil until the first tick."""

    call: Expr
    condition: Expr
    defaults: list[Expr] | None
    span: Span


class Restart(Frozen):
    call: Expr
    condition: Expr
    span: Span


class Merge(Frozen):
    kind: str  # "merge", "case", or "positional" for Kind 2's merge(c; a; b)
    subject: Expr
    branches: list[tuple[Expr, Expr]]  # case and value; the case `_` takes the rest
    span: Span


class Last(Frozen):
    variable: Name
    span: Span


class Quantifier(Frozen):
    universal: bool
    variables: list[Variable]
    body: Expr
    span: Span


class AnyValue(Frozen):
    type: TypeExpr
    span: Span


Expr = (
    Literal | Name | Unary | Binary | When | If | Items | RecordLiteral | Select | Update | Call | Activate
    | Restart | Merge | Last | Quantifier | AnyValue
)  # fmt: skip

# Types


class ArrayOf(Frozen):
    element: TypeExpr
    size: Expr
    span: Span


class SubrangeOf(Frozen):
    low: Expr | None
    high: Expr | None
    span: Span


class RecordOf(Frozen):
    fields: list[Variable]
    span: Span


class TupleOf(Frozen):
    items: list[TypeExpr]
    span: Span


class EnumOf(Frozen):
    members: list[Name]
    span: Span


class RefinementOf(Frozen):
    variable: str
    base: TypeExpr
    predicate: Expr
    span: Span


TypeExpr = Reference | ArrayOf | SubrangeOf | RecordOf | TupleOf | EnumOf | RefinementOf


class Variable(Frozen):
    name: str
    type: TypeExpr
    span: Span
    clock: Expr | None = None
    constant: bool = False
    initial: Expr | None = None  # a field's default, or the first value of `last`


# Statements


class Target(Frozen):
    name: str
    path: list[Selector]
    span: Span


class Equation(Frozen):
    targets: list[Target]
    value: Expr
    span: Span


class Claim(Frozen):
    kind: str  # assert, property, reachable, assume, guarantee, require or ensure
    name: str | None
    condition: Expr
    span: Span
    earliest: int = 0
    latest: int | None = None
    provided: Expr | None = None


class LastEquation(Frozen):
    variable: Name
    initial: Expr
    span: Span


class IfBlock(Frozen):
    branches: list[tuple[Expr, list[Statement]]]
    otherwise: list[Statement]
    span: Span


class Frame(Frozen):
    variables: list[Name]
    initial: list[Statement]
    body: list[Statement]
    span: Span


class Block(Frozen):
    variables: list[Variable]
    body: list[Statement]
    span: Span


class ResetBlock(Frozen):
    body: list[Statement]
    condition: Expr
    span: Span


class Switch(Frozen):
    subject: Expr
    branches: list[tuple[Expr, Block]]
    span: Span


class Transition(Frozen):
    condition: Expr
    target: Name
    arguments: list[Expr]
    restarts: bool
    span: Span


class State(Frozen):
    name: Name
    parameters: list[Variable]
    block: Block
    strong: list[Transition]
    weak: list[Transition]


class Automaton(Frozen):
    name: str | None
    initial: list[Transition]  # the first whose condition holds at the first step
    states: list[State]
    span: Span


Statement = Equation | Claim | LastEquation | IfBlock | Frame | Block | ResetBlock | Switch | Automaton

# Declarations


class Constant(Frozen):
    name: str
    type: TypeExpr | None
    value: Expr | None
    span: Span


class TypeDeclaration(Frozen):
    name: str
    parameters: list[StaticParameter]
    definition: TypeExpr | None
    span: Span


class Ghost(Frozen):
    variables: list[Variable]
    value: Expr
    span: Span


class Mode(Frozen):
    name: str
    claims: list[Claim]
    span: Span


class Import(Frozen):
    contract: Reference
    arguments: list[Expr]
    results: list[Expr]
    span: Span


ContractItem = Constant | Ghost | Claim | Mode | Import


class StaticParameter(Frozen):
    kind: str  # const, type or node
    name: str
    type: TypeExpr | None
    span: Span


class Node(Frozen):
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


class Package(Frozen):
    name: str
    needs: list[StaticParameter] | None  # a model has them
    provides: set[str] | None
    declarations: list[Declaration]
    instance_of: Reference | None
    span: Span


class Include(Frozen):
    path: str
    span: Span


Declaration = Constant | TypeDeclaration | Node | Package | Include
