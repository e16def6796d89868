"""Brings scheduled statements into the shape that a person would give them in C."""

from __future__ import annotations

from collections import Counter

from msgspec.structs import replace

from lustre_py.objects import terms, traversal
from lustre_py.objects.language import (
    Assign,
    Expr,
    If,
    Literal,
    Loop,
    Machine,
    Op,
    Operator,
    Place,
    Statement,
    Step,
    Storage,
    Variable,
)
from lustre_py.objects.types import INT, Array, Basic, Record

_LONGEST_CONDITIONAL, _FARTHEST_FORWARDED = 12, 24  # in operators, and in statements


def tidy(machine: Machine) -> None:
    places = (p for s in traversal.walk(machine.step) for p in (*traversal.reads(s), *traversal.targets(s)))
    counts = Counter(place.variable for place in places)
    single = {v for v, count in counts.items() if count == 2 and v.span is None and v.storage is Storage.LOCAL}
    forwarded = _forwarded(machine.step, {variable for variable in single if isinstance(variable.type, Basic)})
    machine.step = traversal.expanded(_in_place(forwarded, counts), _as_branches)


def in_scalars(body: list[Statement]) -> list[Statement]:
    """C copies a struct whole, but needs a loop to copy or fill an array."""
    return traversal.expanded(body, _in_scalars)


def _in_scalars(statement: Statement) -> list[Statement]:
    if not isinstance(statement, Assign) or isinstance(statement.target.type, Basic):
        return [statement]
    target, value, type_ = statement.target, statement.value, statement.target.type

    def part(step: str | Expr) -> list[Statement]:
        inner = terms.within(target, [step])
        if isinstance(value, Place) and not isinstance(value.type, Basic):
            return _in_scalars(replace(statement, target=inner, value=terms.within(value, [step])))
        is_zero = value == terms.nought(type_)
        return _in_scalars(replace(statement, target=inner, value=terms.nought(inner.type) if is_zero else value))

    if isinstance(type_, Array):
        index = Variable("i", INT, Storage.INDEX, size=type_.size)
        return (
            part(terms.integer(0)) if type_.size == 1 else [Loop(index, part(terms.place(index)), span=statement.span)]
        )
    assert isinstance(type_, Record)
    return [statement] if value.type == type_ else [new for name in type_.fields for new in part(name)]


def _in_place(body: list[Statement], counts: Counter[Variable]) -> list[Statement]:
    """Where a local starts as a copy of a memory and is stored back, as a ring buffer is, the memory serves for it."""
    body = [traversal.with_blocks(statement, lambda block: _in_place(block, counts)) for statement in body]
    for load in filter(traversal.loads_memory, list(body)):
        start = next(
            (n for n, own in enumerate(body) if isinstance(own, Assign) and own.value is load.value), len(body)
        )
        local, memory, rest = load.target, load.value, body[start + 1 :]
        assert isinstance(memory, Place)
        later = [statement for statement in rest if memory.variable in traversal.mentioned(statement)]
        uses = [p for s in traversal.walk(rest) for p in (*traversal.reads(s), *traversal.targets(s))]
        is_confined = 1 + sum(place.variable is local.variable for place in uses) == counts[local.variable]
        if is_confined and [(s.target, s.value) if isinstance(s, Assign) else s for s in later] == [(memory, local)]:
            body[start:] = traversal.renamed([s for s in rest if s is not later[0]], {local.variable: memory})
    return body


def _forwarded(body: list[Statement], single: set[Variable]) -> list[Statement]:
    """A made-up scalar that is written once and read once gives way to its value, if nothing between changes that."""
    found = [traversal.with_blocks(statement, lambda block: _forwarded(block, single)) for statement in body]
    for number in reversed(range(len(found) - 1)):
        statement, following = found[number], found[number + 1]
        if isinstance(statement, Step) and len(statement.results) == 1 and statement.results[0].variable in single:
            if (
                isinstance(following, Assign)
                and following.value == statement.results[0]
                and not statement.callee.is_imported
            ):
                found[number : number + 2] = [replace(statement, results=(following.target,))]
        elif isinstance(statement, Assign) and statement.target.variable in single:
            _substitute(found, number, statement)
    return found


def _substitute(body: list[Statement], number: int, definition: Assign) -> None:
    read = {place.variable for place in traversal.places_in([definition.value])}

    def replaced(_: Expr, part: Expr) -> Expr:
        return definition.value if part == definition.target else part

    for at in range(number + 1, min(number + _FARTHEST_FORWARDED, len(body))):
        chain = [body[at]]  # of `else if`, whose conditions all come before any of its statements
        while isinstance(last := chain[-1], If) and len(last.otherwise) == 1 and isinstance(last.otherwise[0], If):
            chain += last.otherwise
        if user := next((link for link in chain if definition.target in traversal.reads(link)), None):
            if sum(map(terms.size_of, [*traversal.operands(user), definition.value])) <= terms.LARGEST + 1:
                body[at] = traversal.everywhere([body[at]], replaced)[0]
                if isinstance(user, If):
                    body[at] = _with_span(body[at], chain.index(user), definition)
                del body[number]
            return
        written = (target.variable for inner in traversal.walk([body[at]]) for target in traversal.targets(inner))
        if not read.isdisjoint(written) or definition.target.variable in traversal.mentioned(body[at]):
            return


def _with_span(chain: Statement, depth: int, like: Statement) -> Statement:
    assert isinstance(chain, If)
    if not depth:
        return replace(chain, span=chain.span or like.span)
    return replace(chain, otherwise=[_with_span(chain.otherwise[0], depth - 1, like)])


def _is_conditional(value: Expr) -> bool:
    return isinstance(value, Op) and value.operator is Operator.IF


def _as_branches(statement: Statement) -> list[Statement]:
    """A long conditional expression becomes statements, and an `if` that only holds another joins it."""
    if isinstance(statement, Assign) and statement.target == statement.value:
        return []
    if isinstance(statement, Assign) and isinstance(value := statement.value, Op) and _is_conditional(value):
        if value.size > _LONGEST_CONDITIONAL or any(map(_is_conditional, value.operands[1:])):
            return [_branches(statement, value)]
    elif isinstance(statement, If) and isinstance(statement.condition, Literal):
        return statement.then if statement.condition.value else statement.otherwise
    elif isinstance(statement, If) and not statement.then:
        return _as_branches(
            replace(statement, condition=terms.not_(statement.condition), then=statement.otherwise, otherwise=[])
        )
    elif isinstance(statement, If) and not statement.otherwise and len(statement.then) == 1:
        inner = statement.then[0]
        if isinstance(inner, If) and not inner.otherwise:
            return [replace(inner, condition=terms.and_(statement.condition, inner.condition))]
    return [statement]


def _branches(assignment: Assign, value: Expr) -> Statement:
    if not isinstance(value, Op) or not _is_conditional(value):
        return replace(assignment, value=value)
    condition, then, otherwise = value.operands
    return If(condition, [_branches(assignment, then)], [_branches(assignment, otherwise)], span=assignment.span)
