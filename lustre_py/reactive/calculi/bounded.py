"""Higher-order FRP in bounded space (Krishnaswami, Benton and Hoffmann): each stream spends a permission."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NoReturn

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.graphs import components
from lustre_py.reactive import types
from lustre_py.reactive.calculi.calculus import Form, Resolve
from lustre_py.reactive.calculi.contexts import Token, tick
from lustre_py.reactive.calculi.rattus import Rattus
from lustre_py.reactive.syntax.tree import Name
from lustre_py.reactive.terms import (
    Binder,
    Box,
    Case,
    Clause,
    Construct,
    Delay,
    Function,
    If,
    Local,
    Spend,
    Term,
    binders_of,
    bound_by,
    children,
    descendants,
)
from lustre_py.reactive.types import Applied, Head, Type, Variable, holds_a_cell
from lustre_py.source import Span

Spent = dict[Binder, Span]


def _cons(span: Span, resolve: Resolve, permission: Term, head: Term, tail: Term) -> Term:
    renewed = Binder(permission.text if isinstance(permission, Name) else "", permission.span)
    return Spend(span, resolve(permission), renewed, resolve(head), resolve(tail, renewed))


def _free_cons(span: Span, *_: object) -> NoReturn:
    raise ProgramError(
        "`::` is only a pattern here, since a stream needs a permission", span, "write `cons u head tail`"
    )


class Bounded(Rattus):
    name = "bounded"
    promise = "there are never more live streams than the node has cells"
    heads = (*Rattus.heads, types.CELL)
    forms = {**Rattus.forms, "cons": Form("cons u head tail", 3, _cons), "::": Form("x :: xs", 2, _free_cons)}
    guard = "put the call in the tail of a `cons`, or under a `delay`"

    def __init__(self) -> None:
        super().__init__()
        self.keeps_bound = True
        self._judged: set[Head] = set()

    def visit(self, term: Term, context: Token | None) -> None:
        if not isinstance(term, Spend):
            return super().visit(term, context)
        self.visit(term.permission, context)
        self.visit(term.head, context)
        later = self.bound_in[term.renewed] = tick(context, "the tick in the tail of this `cons`")
        return self.visit(term.tail, later)

    def check_typed(self, body: Term) -> None:
        _spent(body)
        for term in descendants(body):
            if isinstance(term, Construct) and (head := term.constructor.head) not in self._judged:
                self._judged.add(head)
                if head.recursive and _recurs_under_later(head):
                    self._withdraw_bound(head, term.span)

    def _withdraw_bound(self, head: Head, span: Span) -> None:
        message = (
            f"`{head.name}` recurs under `Later`: it is a stream that needs no permission, so no bound is promised"
        )
        self.warnings.append(Diagnostic("warning", message, span, "use a `Str`, made with `cons`"))
        self.keeps_bound = False
        self.promise = f"{Rattus.promise}; there is no bound, since `{head.name}` is a stream without a permission"


def _fields(head: Head) -> list[Type]:
    """The tail of a `Str` is left out, since it is paid for."""
    return [] if head is types.STREAM else [field for constructor in head.constructors for field in constructor.fields]


def _mentioned(head: Head) -> list[Head]:
    return [part.head for field in _fields(head) for part in types.parts_of(field) if isinstance(part, Applied)]


def _recurs_under_later(head: Head) -> bool:
    """It may do so through other types, and through their parameters."""
    delayed: set[Variable | Head] = set(types.LATER.parameters)  # the parameters that land under a `Later`
    for group in components([head], _mentioned):
        uses = [part for one in group for field in _fields(one) for part in types.parts_of(field)]
        while True:
            under = {
                part.head if isinstance(part, Applied) else part
                for use in uses
                if isinstance(use, Applied)
                for parameter, argument in zip(use.head.parameters, use.arguments)
                if parameter in delayed
                for part in types.parts_of(argument)
            }
            if under <= delayed:
                break
            delayed |= under
        if head in group:
            return not under.isdisjoint(group)
    return False


def _spent(term: Term) -> Spent:
    """The permissions from outside that a term can use, each at most once on a path."""
    match term:
        case Local(binder=binder):
            spent = {binder: term.span} if _is_permission(binder) else {}
        case If(condition=condition, then=then, otherwise=otherwise):
            spent = _in_turn([_spent(condition), _spent(then) | _spent(otherwise)])
        case Case(subject=subject, clauses=clauses):
            spent = _in_turn([_spent(subject), {u: at for clause in clauses for u, at in _spent(clause).items()}])
        case Function(clauses=clauses):
            for clause in clauses:
                _require_permissions_last(clause)
                _require_none(_spent(clause), "a function can be called twice", "take it as the last parameter")
            spent = {}
        case Delay(body=body) | Box(body=body):
            what = "a `delay` can be advanced twice" if isinstance(term, Delay) else "a `box` can be opened twice"
            spent = _require_none(_spent(body), what, "give a function that takes it: `\\u -> ...`")
        case _:
            spent = _in_turn([_spent(child) for child in children(term)])
    for binder in bound_by(term):
        _require_only_cells(binder)
        spent.pop(binder, None)
    return spent


def _is_permission(binder: Binder) -> bool:
    return binder.type is not None and holds_a_cell(binder.type)


def _in_turn(parts: Iterable[Spent]) -> Spent:
    spent: Spent = {}
    for part in parts:
        for binder, span in part.items():
            if binder in spent:
                first, second = sorted([spent[binder], span], key=lambda use: use.start)
                message = f"the permission `{binder.name}` is spent twice, but it pays for one stream"
                raise ProgramError(message, second, "give the node one more of its `cells`", [("first here", first)])
        spent |= part
    return spent


def _require_none(spent: Spent, danger: str, way_out: str) -> Spent:
    for binder, span in spent.items():
        raise ProgramError(f"{danger}, so it cannot capture the permission `{binder.name}`", span, way_out)
    return spent


def _require_permissions_last(clause: Clause) -> None:
    for binder in filter(_is_permission, binders_of(*clause.patterns[:-1])):
        message = f"the permission `{binder.name}` must be the last parameter, or a partial call would capture it"
        raise ProgramError(message, binder.span, "take several as one tuple: `f x (u, v)`")


def _require_only_cells(binder: Binder) -> None:
    pending = [binder.type] if binder.type and _is_permission(binder) else []
    while pending:
        part = pending.pop()
        if not holds_a_cell(part):
            message = f"`{binder.name}` mixes permissions with data, and no data may hold one"
            raise ProgramError(message, binder.span, "pass the permissions apart, as the last argument")
        pending += types.arguments_of(part)
