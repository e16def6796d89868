"""Walks and rewrites expressions and statements."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeGuard

from msgspec.structs import replace

from lustre_py.objects import terms
from lustre_py.objects.language import (
    Assign,
    Check,
    Expr,
    If,
    Loop,
    Op,
    Place,
    Reset,
    Statement,
    Step,
    Storage,
    Switch,
    Test,
    Variable,
)
from lustre_py.objects.types import Basic

Rule = Callable[[Expr, Expr], Expr]  # gets an expression and its copy with rewritten parts, and gives what replaces it


def parts(expression: Expr) -> Iterator[Expr]:
    """The expression and all inside it, but not inside a named constant."""
    pending = [expression]
    while pending:
        yield (part := pending.pop())
        if isinstance(part, Op):
            pending += reversed(part.operands)
        elif isinstance(part, Place):
            pending += positions(part)


def positions(place: Place) -> list[Expr]:
    return [step for step in place.path if isinstance(step, Expr)]


def places_in(expressions: Iterable[Expr]) -> list[Place]:
    return [part for expression in expressions for part in parts(expression) if isinstance(part, Place)]


def blocks(statement: Statement) -> list[list[Statement]]:
    match statement:
        case Loop(body=body):
            return [body]
        case If(then=then, otherwise=otherwise):
            return [then, otherwise]
        case Switch(arms=arms):
            return [body for _, body in arms]
    return []


def with_blocks(statement: Statement, change: Callable[[list[Statement]], list[Statement]]) -> Statement:
    match statement:
        case Loop(body=body):
            return replace(statement, body=change(body))
        case If(then=then, otherwise=otherwise):
            return replace(statement, then=change(then), otherwise=change(otherwise))
        case Switch(arms=arms):
            return replace(statement, arms=[(values, change(body)) for values, body in arms])
    return statement


def walk(body: Iterable[Statement]) -> Iterator[Statement]:
    """In the order of the text."""
    pending = list(body)[::-1]
    while pending:
        yield (statement := pending.pop())
        for block in reversed(blocks(statement)):
            pending += reversed(block)


def targets(statement: Statement) -> list[Place]:
    """What the statement itself writes."""
    match statement:
        case Assign(target=target) | Reset(instance=target) | Check(monitor=Place() as target):
            return [target]
        case Step(results=results, instance=instance):
            return [*results, instance] if instance else [*results]
    return []


def operands(statement: Statement) -> list[Expr]:
    """What the statement itself evaluates, with its guard and the indices of its targets."""
    found: list[Expr] = [test.subject for test in statement.guard]
    found += [position for target in targets(statement) for position in positions(target)]
    match statement:
        case Assign(value=value, chosen_by=chosen_by, unread=unread):
            found += [value, *chosen_by, *([unread] if unread else [])]
        case Step(arguments=arguments):
            found += arguments
        case Check(condition=condition) | If(condition=condition) | Switch(subject=condition):
            found.append(condition)
    return found


def reads(statement: Statement) -> list[Place]:
    return places_in(operands(statement))


def mentioned(statement: Statement) -> dict[Variable, None]:
    """By the statement and those inside it, in order."""
    return {place.variable: None for inner in walk([statement]) for place in (*reads(inner), *targets(inner))}


def rewritten(expression: Expr, rule: Rule) -> Expr:
    copy = expression
    if isinstance(expression, Op):
        copy = terms.rebuilt(expression, [rewritten(operand, rule) for operand in expression.operands])
    elif isinstance(expression, Place) and positions(expression):
        path = tuple(rewritten(step, rule) if isinstance(step, Expr) else step for step in expression.path)
        copy = Place(expression.type, expression.variable, path)
    return rule(expression, copy)


def with_expressions(statement: Statement, rule: Rule) -> Statement:
    """Rewrites the statement's own expressions and places. Where one has to be a place, the rule must keep it one."""

    def value(expression: Expr) -> Expr:
        return rewritten(expression, rule)

    def place(old: Place) -> Place:
        new = rewritten(old, rule)
        assert isinstance(new, Place)
        return new

    if statement.guard:
        tests = (Test(place(test.subject), test.values) for test in statement.guard)
        statement = replace(statement, guard=terms.narrowed((), *tests))
    match statement:
        case Assign(target, given, _, chosen_by, unread):
            statement = replace(statement, unread=unread and value(unread))
            return replace(statement, target=place(target), value=value(given), chosen_by=tuple(map(value, chosen_by)))
        case Step(_, instance, arguments, results):
            arguments, results = tuple(map(value, arguments)), tuple(map(place, results))
            return replace(statement, instance=instance and place(instance), arguments=arguments, results=results)
        case Reset(instance=instance):
            return replace(statement, instance=place(instance))
        case Check(condition=condition) | If(condition=condition):
            return replace(statement, condition=value(condition))
        case Switch(subject=subject):
            return replace(statement, subject=value(subject))
    return statement


def everywhere(body: list[Statement], rule: Rule) -> list[Statement]:
    return [with_blocks(with_expressions(s, rule), lambda block: everywhere(block, rule)) for s in body]


def expanded(body: list[Statement], change: Callable[[Statement], list[Statement]]) -> list[Statement]:
    """Replaces each statement, innermost first."""
    return [new for old in body for new in change(with_blocks(old, lambda block: expanded(block, change)))]


def renamed(body: list[Statement], homes: Mapping[Variable, Place]) -> list[Statement]:
    def moved(_: Expr, part: Expr) -> Expr:
        if isinstance(part, Place) and part.variable in homes:
            return terms.within(homes[part.variable], part.path, part.type)
        return part

    return everywhere(body, moved)


def loads_memory(statement: Statement) -> TypeGuard[Assign]:
    """Whether it copies a whole record or array from the state into a local."""
    if not isinstance(statement, Assign) or not isinstance(source := statement.value, Place):
        return False
    is_whole = not source.path and not statement.target.path and not isinstance(source.type, Basic)
    return is_whole and (statement.target.variable.storage, source.variable.storage) == (Storage.LOCAL, Storage.MEMORY)
