"""Removes the run-time checks that ranges make needless, and adds those that keep an `int` within 64 bits."""

from __future__ import annotations

from msgspec.structs import replace

from lustre_py.objects import terms, traversal
from lustre_py.objects.language import (
    Assign,
    Check,
    Expr,
    Literal,
    Op,
    Operator,
    Order,
    Place,
    Program,
    Statement,
    Step,
    Storage,
    Variable,
)
from lustre_py.objects.ranges.analysis import USUAL_LIMIT, Facts, analysed
from lustre_py.objects.types import BOOL, INT


def settle_flags(program: Program) -> None:
    """Only conditions that the compiler derived are folded. The user's stay as they are written."""
    statements = [statement for machine in program.machines for statement in traversal.walk(machine.step)]
    has_flags = any(target.variable.is_flag for statement in statements for target in traversal.targets(statement))
    parts = (part for s in statements for operand in traversal.operands(s) for part in traversal.parts(operand))
    if not (
        has_flags or any(map(_is_derived, parts)) or any(isinstance(s, Check) and s.is_derived for s in statements)
    ):
        return
    facts = analysed(program)

    def folded(old: Expr, new: Expr) -> Expr:
        known = facts.results.get(id(old)) if old.type == BOOL else None
        return new if known is None or known.truth is None else Literal(BOOL, known.truth)

    def flags_folded(old: Expr, new: Expr) -> Expr:
        return folded(old, new) if _is_derived(old) else new

    def settled(statement: Statement) -> list[Statement]:
        match statement:
            case Step(callee, _, arguments):
                given = zip(callee.inputs, arguments)
                arguments = tuple(
                    traversal.rewritten(value, folded) if port.is_flag else value for port, value in given
                )
                return [replace(statement, arguments=arguments)]
            case Assign(target, value) if target.variable.is_flag:
                is_false = isinstance(value, Place) and value.variable.is_flag and value.variable not in facts.raised
                return [replace(statement, value=terms.FALSE if is_false else traversal.rewritten(value, folded))]
            case Check(is_derived=True):
                return [traversal.with_expressions(statement, folded)]
        return [traversal.with_expressions(statement, flags_folded)]

    for machine in program.machines:
        machine.step = traversal.expanded(machine.step, settled)
    for terminal in program.outputs:
        if terminal.nil and terminal.nil not in facts.raised:
            program.main.outputs.remove(terminal.nil)
            terminal.nil.storage, terminal.nil = Storage.LOCAL, None


def _is_derived(part: Expr) -> bool:
    return part.variable.is_flag if isinstance(part, Place) else isinstance(part, Op) and part.label == terms.DERIVED


def add_limits(program: Program) -> Facts:
    """Gives the facts of the changed program. Inputs and memories are limited once, and other values as needed."""
    limited: set[Variable] = set()
    while (facts := analysed(program)).limits or facts.short_casts:
        if short := {cast for cast, fits in facts.short_casts.items() if fits}:
            _rewrite(program, lambda old, new: replace(new, label=terms.SHORT) if id(old) in short else new)
        elif not facts.limits:
            break
        elif sources := [variable for variable in facts.unlimited if variable not in limited]:
            limited.update(sources)
            _limit_sources(program, set(sources))
        else:
            _rewrite(program, lambda old, new: _with_limits(new, facts.limits.get(id(old))))

    def is_needless(check: Expr) -> bool:
        if not isinstance(check, Op) or id(check) not in facts.operands:
            return False
        value, bound = facts.operands[id(check)][0], facts.operands[id(check)][-1].low
        if check.operator is Operator.LIMIT:
            return value.magnitude <= bound
        return check.operator is Operator.POSITION and 0 <= value.low <= value.high < bound

    statements = (statement for machine in program.machines for statement in traversal.walk(machine.step))
    if not any(is_needless(part) for s in statements for e in traversal.operands(s) for part in traversal.parts(e)):
        return facts
    _rewrite(program, lambda old, new: new.operands[0] if is_needless(old) and isinstance(new, Op) else new)
    return analysed(program)


def _rewrite(program: Program, rule: traversal.Rule) -> None:
    for machine in program.machines:
        machine.step = traversal.everywhere(machine.step, rule)


def _limited(value: Expr, limit: int) -> Expr:
    if isinstance(value, Op) and value.operator is Operator.LIMIT:
        value = value.operands[0]
    return terms.raw(INT, Operator.LIMIT, value, terms.integer(limit))


def _with_limits(new: Expr, limits: list[int | None] | None) -> Expr:
    if limits is None or not isinstance(new, Op):
        return new
    if not limits:
        return terms.raw(INT, Operator.CHECKED_TIMES, *new.operands)
    return terms.rebuilt(
        new, [_limited(value, limit) if limit else value for value, limit in zip(new.operands, limits)]
    )


def _limit_sources(program: Program, sources: set[Variable]) -> None:
    def stored(statement: Statement) -> list[Statement]:
        if isinstance(statement, Assign) and statement.order is Order.STORES and statement.target.variable in sources:
            return [replace(statement, value=_limited(statement.value, USUAL_LIMIT))]
        return [statement]

    for machine in program.machines:
        machine.step = traversal.expanded(machine.step, stored)
    main = program.main
    copies = {v: terms.place(replace(v, storage=Storage.LOCAL)) for v in main.inputs if v in sources}
    body = traversal.everywhere(
        main.step, lambda _, new: copies.get(new.variable, new) if isinstance(new, Place) else new
    )
    main.step = [*(Assign(copy, _limited(terms.place(v), USUAL_LIMIT)) for v, copy in copies.items()), *body]
