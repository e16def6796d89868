"""`--set` for `.frp`: a constant is a top-level definition with no parameters."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from msgspec.structs import replace

from lustre_py.errors import ProgramError, UsageError
from lustre_py.parameters import Constants, NoSuchConstant
from lustre_py.reactive import terms
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.syntax.parser import parse
from lustre_py.source import Source

_TYPES = {bool: "Bool", int: "Int", Fraction: "Real", float: "Real", str: "String"}


def overridden(declarations: Sequence[tree.Declaration], constants: Constants) -> list[tree.Declaration]:
    """A literal passes its type on to the new value. Any other is held to the types of its uses."""
    found = list(declarations)
    places = {d.name.text: n for n, d in enumerate(found) if isinstance(d, tree.Equation) and not d.clause.patterns}
    for name, text in constants.items():
        if name not in places:
            raise NoSuchConstant(name, places)
        old = found[places[name]]
        assert isinstance(old, tree.Equation)
        if text in (None, "any"):
            raise ProgramError("a `.frp` constant cannot be left free", old.name.span)
        literal = old.clause.body
        wanted = _TYPES.get(type(literal.value)) if isinstance(literal, terms.Literal) else None
        spelt = {"true": "True", "false": "False"}.get(text, text)
        spelt += ".0" if wanted == "Real" and text.lstrip("-").isdigit() else ""
        new, *more = parse(Source(f"--set {name}", f"{name} = {spelt}"), False)
        if more or not isinstance(new, tree.Equation):
            raise UsageError(f"`{text}` is not one value")
        body = new.clause.body
        typed = tree.Typed(body.span, body, tree.WrittenType(body.span, wanted, [])) if wanted else body
        found[places[name]] = replace(old, clause=replace(old.clause, body=typed))
    return found
