"""Infers omitted static arguments from the types of a call's arguments or a record's fields."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from lustre_py.lustre.checking.environment import Declarations, Known, Static
from lustre_py.lustre.names.resolve import Resolution
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.tree import StaticKind
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.types import INT, Array, Collection, Open, Record, Type

Inferred = dict[tuple[StaticKind, str], Static]
_DEEPEST = 50  # aliases of aliases; one that is defined by itself is reported elsewhere


class _Context(NamedTuple):
    names: Resolution
    # Inside a generic type, what its parameters stand for. None where the wanted parameters are in scope.
    arguments: Mapping[str, tuple[tree.TypeExpr, _Context]] | None
    depth: int


def inferred(
    declarations: Declarations, owner: tree.Node | tree.TypeDeclaration, pairs: list[tuple[tree.TypeExpr, Type]]
) -> Inferred:
    found = Inferred()

    def unify(written: tree.TypeExpr, actual: Type, context: _Context) -> None:
        match written, actual:
            case tree.RefinementOf(), _:
                unify(written.base, actual, context)
            case tree.ArrayOf(), Array() | Open():
                size = actual.size if isinstance(actual, Array) else None
                if isinstance(written.size, tree.Name) and context.arguments is None:
                    found.setdefault((StaticKind.CONSTANT, written.size.name), Known(INT, (size,) if size else None))
                unify(written.element, actual.element if isinstance(actual, Array) else actual, context)
            case tree.ArrayOf(), Collection(element=element) if element:
                unify(written.element, element, context)
            case tree.SetOf() | tree.MapOf(), Collection(key, element):
                unify(written.key, key, context)
                if isinstance(written, tree.MapOf) and element:
                    unify(written.value, element, context)
            case tree.TupleOf(), Record(fields=fields):
                for item, (_, field) in zip(written.items, fields):
                    unify(item, field, context)
            case tree.RecordOf(), Record(fields=fields):
                for variable, (_, field) in zip(written.fields, fields):
                    unify(variable.type, field, context)
            case tree.DatatypeOf(constructors), Record(fields=fields, is_datatype=True):
                declared = [tree.RecordOf(c.fields, written.span) for c in constructors if c.fields]
                for payload, (_, field) in zip(declared, fields[1:]):
                    unify(payload, field, context)
            case tree.Reference(), _:
                named(written, actual, context)

    def named(written: tree.Reference, actual: Type, context: _Context) -> None:
        meaning = context.names.types.get(written)
        if isinstance(meaning, tree.TypeDeclaration) and meaning.parameters and meaning.definition:
            given = {p.name: (a.type, context) for p, a in zip(meaning.parameters, written.arguments) if a.type}
            if context.depth < _DEEPEST:
                unify(meaning.definition, actual, _Context(declarations.names_in(meaning), given, context.depth + 1))
        elif context.arguments is None:
            found.setdefault((StaticKind.TYPE, written.name), actual)
        elif isinstance(meaning, tree.StaticParameter) and written.name in context.arguments:
            unify(context.arguments[written.name][0], actual, context.arguments[written.name][1])

    for written, actual in pairs:
        unify(written, types.erased(actual), _Context(declarations.names_in(owner), None, 0))
    return found
