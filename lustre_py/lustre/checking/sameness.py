"""When static arguments are the same, however they are spelt."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

from msgspec.structs import asdict

from lustre_py.lustre.checking.environment import Callee, Known, Static
from lustre_py.lustre.forms import Form, walk
from lustre_py.lustre.names.scopes import Missing
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import types
from lustre_py.source import Span


def exact_key(argument: Static) -> Hashable:
    """Equal for arguments that are equal in exact arithmetic."""
    match argument:
        case Known(type_, scalars):
            return (tuple(types.leaves(type_)), scalars) if scalars else argument
        case Callee(target, arguments):
            return target, tuple(map(exact_key, arguments))
        case types.Constrained(base, low, high, refinement):
            return exact_key(base), low, high, refinement and _predicate_key(refinement)
        case types.Array(element, size):
            return exact_key(element), size
        case types.Collection(key, element, size):
            return exact_key(key), element and exact_key(element), size
        case types.Record(name, fields, _, defaults):
            return name, tuple((field, exact_key(type_)) for field, type_ in fields), defaults
    return argument


def values_in(arguments: tuple[Static, ...]) -> Iterator[Known]:
    for argument in arguments:
        if isinstance(argument, Callee):
            yield from values_in(argument.arguments)
        elif isinstance(argument, Known) and argument.scalars:
            yield argument


def _predicate_key(refinement: types.Deferred) -> Hashable:
    """Its syntax, with each name resolved. One that reads anything of its own instance is the same only as itself."""
    environment, names = refinement.environment, refinement.environment.names
    parts = {part: position for position, part in enumerate(walk(refinement.syntax))}

    def key(field: object) -> Hashable:
        if isinstance(field, Span):
            return None
        if isinstance(field, list | tuple):
            return tuple(map(key, field))
        if isinstance(field, Form):
            return parts.get(field, field)
        return type(field), field

    found = []
    for part in parts:
        tables = (names.values, names.types, names.nodes)
        meanings = [table[part] for table in tables if part in table and not isinstance(table[part], Missing)]
        if any(map(environment.binder_of, meanings)) or (isinstance(part, tree.Call) and names.statics):
            return refinement
        spelling = "variable" if isinstance(part, tree.RefinementOf) else "name" if meanings else ""
        found.append((type(part), key(meanings), key([v for name, v in asdict(part).items() if name != spelling])))
    return tuple(found)
