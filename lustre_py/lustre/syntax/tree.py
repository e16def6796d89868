"""The syntax tree. Spellings that mean the same in different dialects share one node."""

from __future__ import annotations

from enum import StrEnum, auto
from fractions import Fraction

from lustre_py.flat.step import ClaimKind
from lustre_py.lustre.forms import Form
from lustre_py.source import Span

# Expressions


class Literal(Form, frozen=True):
    value: bool | int | Fraction
    span: Span


class Duration(Form, frozen=True):
    """`200 ms`. The time pass makes it a literal."""

    seconds: Fraction
    span: Span


class Name(Form, frozen=True):
    name: str  # `x`, `Package::x`, or `::mode` in a contract
    span: Span


class Unary(Form, frozen=True):
    operator: str  # not, -, !, pre, current, or the name of the type cast to
    operand: Expr
    span: Span
    parenthesised: bool = False
    as_in_c: bool = False  # a narrow word is widened first


class Binary(Form, frozen=True):
    operator: str
    left: Expr
    right: Expr
    span: Span
    parenthesised: bool = False
    as_in_c: bool = False  # integers divide towards zero, and narrow words and an int beside a real are widened
    short_circuits: bool = False  # the right operand owes nothing where the left one settles the result


class When(Form, frozen=True):
    operand: Expr
    condition: Expr  # `when A(c)` is read as `when c = A`
    span: Span
    parenthesised: bool = False


class If(Form, frozen=True):
    condition: Expr
    then: Expr
    otherwise: Expr
    span: Span
    static: bool = False  # V6's `with`
    parenthesised: bool = False
    lazy: bool = False  # a branch ticks only where it is taken


class ItemsKind(StrEnum):
    GROUP = auto()  # (a, b)
    TUPLE = auto()  # {a, b}
    ARRAY = auto()  # [a, b]
    SET = auto()
    MAP = auto()  # its keys and values, in turn
    AT_MOST_ONE = "#"
    NONE = "nor"


class Items(Form, frozen=True):
    kind: ItemsKind
    items: list[Expr]
    span: Span


class RecordLiteral(Form, frozen=True):
    type: Reference
    fields: list[tuple[Name, Expr]]
    base: Expr | None
    span: Span


class Field(Form, frozen=True):
    name: str  # `%0` for the first item of a tuple
    span: Span


class Index(Form, frozen=True):
    position: Expr
    span: Span


class Slice(Form, frozen=True):
    first: Expr
    last: Expr
    stride: Expr | None
    span: Span


Selector = Field | Index | Slice


class Select(Form, frozen=True):
    operand: Expr
    selector: Selector
    span: Span


class Update(Form, frozen=True):
    operand: Expr
    path: list[Selector]
    value: Expr
    span: Span


class StaticArgument(Form, frozen=True):
    """Only the parameter tells what `n` in `f<<n>>` is, so each possible reading is kept."""

    type: TypeExpr | None  # a Reference may also name a node or an operator
    value: Expr | None
    span: Span
    parameter: str = ""


class Reference(Form, frozen=True):
    """A type, node or operator by name, with its static arguments."""

    name: str
    arguments: list[StaticArgument]
    span: Span


class Call(Form, frozen=True):
    node: Reference
    arguments: list[Expr]
    span: Span


class Activate(Form, frozen=True):
    """`condact` and `activate`; without defaults, the results are nil until the first tick."""

    call: Expr
    condition: Expr
    defaults: list[Expr] | None
    span: Span


class Restart(Form, frozen=True):
    call: Expr
    condition: Expr
    span: Span


class MergeKind(StrEnum):
    MERGE = auto()
    CASE = auto()
    POSITIONAL = auto()  # Kind 2's merge(c; a; b), which the dialect pass removes


class Branch(Form, frozen=True):
    case: Expr  # `_` takes the rest
    value: Expr
    unsampled: bool = False  # whether the value may be on the clock of the merge itself


class Merge(Form, frozen=True):
    kind: MergeKind
    subject: Expr
    branches: list[Branch]
    span: Span


class Taken(Form, frozen=True):
    """Whether the branch of `merge` that this stands in is taken. The dialect pass makes these."""

    span: Span


class Last(Form, frozen=True):
    variable: Name
    span: Span


class Quantifier(Form, frozen=True):
    universal: bool
    variables: list[Variable]
    body: Expr
    span: Span


class AnyValue(Form, frozen=True):
    type: TypeExpr
    span: Span
    premise: Expr | None = None
    functional: bool = False  # it is the same wherever what it reads is


class Ascription(Form, frozen=True):
    operand: Expr
    type: TypeExpr
    span: Span
    converts: bool  # from one kind of number to another


class Bits(Form, frozen=True):
    operand: Expr
    high: int
    low: int
    span: Span


class Pattern(Form, frozen=True):
    """A constructor with patterns for its fields, or a name alone: a constructor if there is one, else a variable."""

    name: Name
    fields: list[Pattern]
    span: Span


class Match(Form, frozen=True):
    subject: Expr
    arms: list[tuple[Pattern, Expr]]
    span: Span


class Tester(Form, frozen=True):
    """`C?(e)`."""

    constructor: Name
    operand: Expr
    span: Span


class Empty(Form, frozen=True):
    type: SetOf | MapOf
    span: Span


Expr = (
    Literal | Name | Unary | Binary | When | If | Items | RecordLiteral | Select | Update | Call | Activate
    | Restart | Merge | Taken | Last | Quantifier | AnyValue | Ascription | Bits | Empty | Duration | Match
    | Tester
)  # fmt: skip

# Types


class ArrayOf(Form, frozen=True):
    element: TypeExpr
    size: Expr
    span: Span


class SubrangeOf(Form, frozen=True):
    low: Expr | None
    high: Expr | None
    span: Span


class RecordOf(Form, frozen=True):
    fields: list[Variable]
    span: Span


class TupleOf(Form, frozen=True):
    items: list[TypeExpr]
    span: Span


class EnumOf(Form, frozen=True):
    members: list[Name]
    span: Span


class Constructor(Form, frozen=True):
    name: Name
    fields: list[Variable]


class DatatypeOf(Form, frozen=True):
    constructors: list[Constructor]
    span: Span


class RefinementOf(Form, frozen=True):
    variable: str
    base: TypeExpr
    predicate: Expr
    span: Span


class SetOf(Form, frozen=True):
    key: TypeExpr
    span: Span


class MapOf(Form, frozen=True):
    key: TypeExpr
    value: TypeExpr
    span: Span


class HistoryOf(Form, frozen=True):
    """The values that a flow has had so far."""

    flow: Name
    span: Span


TypeExpr = (
    Reference | ArrayOf | SubrangeOf | RecordOf | TupleOf | EnumOf | DatatypeOf | RefinementOf | SetOf | MapOf
    | HistoryOf
)  # fmt: skip


class Variable(Form, frozen=True):
    name: str
    type: TypeExpr
    span: Span
    clock: Expr | None = None
    constant: bool = False
    initial: Expr | None = None  # a field's default, or the first value of `last`
    remembered: bool = False  # it has a `last`, even if that has no first value
    clock_path: list[Expr] | None = None  # each condition on the way from the base clock to its own


# Statements


class Target(Form, frozen=True):
    name: str
    path: list[Selector]
    span: Span


class Equation(Form, frozen=True):
    targets: list[Target]
    value: Expr
    span: Span
    indices_hide: bool = False  # the `i` of `a[i] = ...` is a new name, even if a constant or an earlier index has it
    discards: bool = False  # it is a call on its own, whose results nothing names


class Claimed(StrEnum):
    ASSERT = auto()
    PROPERTY = auto()
    REACHABLE = auto()
    ASSUME = auto()
    GUARANTEE = auto()
    REQUIRE = auto()
    ENSURE = auto()


class Claim(Form, frozen=True):
    kind: Claimed
    name: str | None
    condition: Expr
    span: Span
    earliest: int | Duration = 0
    latest: int | Duration | None = None
    provided: Expr | None = None
    weak: bool = False  # marked `weakly`, so it can be in a cut set
    liveness: ClaimKind | None = None
    after: Expr | None = None
    as_call: Claim | None = None  # the other reading of `often (x)`; the time pass takes it if a node has that name


class LastEquation(Form, frozen=True):
    variable: Name
    initial: Expr
    span: Span


class IfBlock(Form, frozen=True):
    branches: list[tuple[Expr, list[Statement]]]
    otherwise: list[Statement]
    span: Span
    lazy: bool = False


class Frame(Form, frozen=True):
    variables: list[Name]
    initial: list[Statement]
    body: list[Statement]
    span: Span
    initial_fills_gaps: bool = False  # it counts only where the body leaves a variable alone at the first step


class Block(Form, frozen=True):
    variables: list[Variable]
    body: list[Statement]
    span: Span


class ResetBlock(Form, frozen=True):
    body: list[Statement]
    condition: Expr
    span: Span


class Switch(Form, frozen=True):
    subject: Expr
    branches: list[tuple[Expr, Block]]
    span: Span


class Transition(Form, frozen=True):
    condition: Expr
    target: Name
    arguments: list[Expr]
    restarts: bool
    span: Span


class State(Form, frozen=True):
    name: Name
    parameters: list[Variable]
    block: Block
    strong: list[Transition]
    weak: list[Transition]


class Automaton(Form, frozen=True):
    name: str | None
    initial: list[Transition]  # the first whose condition holds at the first step
    states: list[State]
    span: Span


class Hole(Form, frozen=True):
    """A statement or declaration that could not be read."""

    names: frozenset[str]  # what it may have declared
    span: Span


Statement = Equation | Claim | LastEquation | IfBlock | Frame | Block | ResetBlock | Switch | Automaton | Hole

# Declarations


class Override(Form, frozen=True):
    """What the user gives a constant in place of its value. With neither reading, it becomes free."""

    as_written: Expr | None = None
    as_reals: Expr | None = None  # with its whole numbers read as reals


class Constant(Form, frozen=True):
    name: str
    type: TypeExpr | None
    value: Expr | None
    span: Span
    type_is_owed: bool = False  # a value outside the type is a false property, and no error
    override: Override | None = None


class TypeDeclaration(Form, frozen=True):
    name: str
    parameters: list[StaticParameter]
    definition: TypeExpr | None
    span: Span
    may_be_finite: bool = False  # of an abstract type; the dialect pass clears this where nothing can tell


class Ghost(Form, frozen=True):
    variables: list[Variable]
    value: Expr
    span: Span


class Mode(Form, frozen=True):
    name: str
    claims: list[Claim]
    span: Span


class Import(Form, frozen=True):
    contract: Reference
    arguments: list[Expr]
    results: list[Expr]
    span: Span


class Decreases(Form, frozen=True):
    """The measure of a recursive function, in lexicographic order."""

    measure: list[Expr]
    span: Span


# The whole contract sees a block's variables.
ContractItem = Constant | Ghost | Claim | Mode | Import | Decreases | Block


class StaticKind(StrEnum):
    CONSTANT = auto()
    TYPE = auto()
    NODE = auto()


class StaticParameter(Form, frozen=True):
    kind: StaticKind
    name: str
    type: TypeExpr | None
    span: Span
    outputs: list[Variable] = []  # of a node


class NodeKind(StrEnum):
    NODE = auto()
    FUNCTION = auto()
    CONTRACT = auto()


class Node(Form, frozen=True):
    kind: NodeKind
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
    transparent: bool = False  # its contract never stands in for it
    forgets_assumptions: bool = False  # its guarantees rest on the assumptions of the same step alone
    may_be_finite: bool = False  # as for a type: its type parameters, when it is the main node
    infers_clocks: bool = False  # a port or local that declares no clock may be on any
    infers_local_clocks: bool = False
    may_recurse: bool = False  # it is a `function rec` or a `lemma`


class Package(Form, frozen=True):
    name: str
    needs: list[StaticParameter] | None  # a model has them
    provides: set[str] | None
    declarations: list[Declaration]
    instance_of: Reference | None
    span: Span
    imported: bool = False  # like the library, it is checked only where it is used


class Include(Form, frozen=True):
    path: str
    span: Span


Declaration = Constant | TypeDeclaration | Node | Package | Include | Hole


def members_of(declaration: TypeDeclaration) -> list[Name]:
    """The values of an enum, or the constructors of a datatype."""
    if isinstance(declaration.definition, DatatypeOf):
        return [constructor.name for constructor in declaration.definition.constructors]
    return declaration.definition.members if isinstance(declaration.definition, EnumOf) else []


def inner_statements(statement: Statement) -> list[Statement]:
    """Those directly inside a statement, in order."""
    match statement:
        case Automaton(states=states):
            return [state.block for state in states]
        case Switch(branches=cases):
            return [block for _, block in cases]
        case IfBlock(branches, otherwise):
            return [inner for _, body in branches for inner in body] + otherwise
        case Frame(initial=initial, body=body):
            return initial + body
        case Block(body=body) | ResetBlock(body=body):
            return body
    return []


def stated_properties(node: Node) -> list[Claim]:
    """What the text of a node with a body asks to have checked, wherever it stands."""
    if node.body is None:
        return []
    claims = [claim for item in node.contract for claim in (item.claims if isinstance(item, Mode) else [item])]
    found = [c for c in claims if isinstance(c, Claim) and c.kind in (Claimed.GUARANTEE, Claimed.ENSURE)]
    pending = [*(item for item in node.contract if isinstance(item, Block)), *node.body][::-1]
    while pending:
        statement = pending.pop()
        if isinstance(statement, Claim) and statement.kind is not Claimed.ASSERT:
            found.append(statement)
        elif not isinstance(statement, Equation):
            pending += reversed(inner_statements(statement))
    return found
