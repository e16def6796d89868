"""Scopes, and what a name can mean."""

from __future__ import annotations

from collections.abc import Iterator
from enum import StrEnum, auto

from lustre_py.errors import Diagnostic, ProgramError, did_you_mean
from lustre_py.lustre.forms import Form
from lustre_py.lustre.syntax import tree
from lustre_py.source import Span


class Space(StrEnum):
    """Kinds of name that do not hide one another."""

    VALUE = "name"
    TYPE = auto()
    NODE = auto()
    CONSTRUCTOR = auto()  # those of datatypes, and the values of enums
    CONTRACT = auto()
    PACKAGE = auto()


SPACE_OF_STATIC = {
    tree.StaticKind.CONSTANT: Space.VALUE,
    tree.StaticKind.TYPE: Space.TYPE,
    tree.StaticKind.NODE: Space.NODE,
}


class EnumMember(Form, frozen=True):
    """Also a constructor of a datatype."""

    enum: tree.TypeDeclaration
    position: int

    @property
    def fields(self) -> list[tree.Variable]:
        definition = self.enum.definition
        return definition.constructors[self.position].fields if isinstance(definition, tree.DatatypeOf) else []


class IndexVariable(Form, frozen=True):
    """The `i` of `a[i] = ...`. Where it is the name of a `const` input with a known value, it means that input."""

    name: tree.Name
    hidden_input: tree.Variable | None


class ImportedMode(Form, frozen=True):
    """`::outer::inner::mode`."""

    imports: tuple[tree.Import, ...]
    mode: tree.Mode


class Missing(Form, frozen=True):
    """A name that nothing declares. It may yet be built in, or a value of the enum that its place expects."""

    space: Space
    name: str
    span: Span
    scope: Scope
    reason: str = ""

    def error(self, *built_in: str, message: str = "", otherwise: str = "", help: str = "") -> ProgramError:
        """`otherwise` is the help to give when no known name is close."""
        if self.scope.may_be_in_a_hole(self.name):
            return ProgramError.of([])  # the syntax error says enough
        hint = did_you_mean(self.name, [*self.scope.visible(self.space), *built_in])
        if self.space is Space.VALUE and self.scope.find(Space.NODE, self.name):
            hint = f"`{self.name}` is a node: call it as `{self.name}(...)`"
        return ProgramError(
            self.reason or message or f"unknown {self.space} `{self.name}`", self.span, help or hint or otherwise
        )


class Scope:
    """Maps names to the parts of the syntax tree that declare them."""

    def __init__(self, parent: Scope | None = None, prefix: str = "") -> None:
        self.parent = parent
        self.prefix = prefix  # `Package::`
        self.declared: dict[tuple[Space, str], tuple[Form, Span]] = {}
        self.packages: dict[Form, Scope] = {}
        self.provides: set[str] | None = None
        self.needs: dict[tuple[Space, str], Form] = {}  # the parameters of a model
        self.holes: list[tree.Hole] = []
        self.refused: dict[str, str] = {}  # why each of these included nodes cannot be called

    def bind(self, space: Space, name: str, meaning: Form, span: Span, errors: list[Diagnostic]) -> bool:
        if first := self.declared.get((space, name)):
            errors.append(declared_twice(name, span, first[1]))
            return False
        self.declared[space, name] = (meaning, span)
        return True

    def _outwards(self) -> Iterator[Scope]:
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.parent

    def find(self, space: Space, name: str) -> Form | None:
        key = (space, name)
        scope: Scope | None = self
        while scope:
            if key in scope.declared:
                return scope.declared[key][0]
            scope = scope.parent
        return None

    def meaning(self, space: Space, name: str, span: Span) -> Form:
        """Like `find`, but reaches into packages, and gives a `Missing` where it finds nothing."""
        if found := self.find(space, name):
            return found
        for scope in self._outwards() if space is Space.NODE else ():
            if name in scope.refused:
                return Missing(space, name, span, self, scope.refused[name])
        package_name, _, member = name.partition("::")
        package = self.find(Space.PACKAGE, package_name) if member else None
        if not isinstance(package, tree.Package):
            return Missing(space, name, span, self)
        if package.needs is not None:
            reason = f"`{package_name}` is a model; instantiate it: `package p = {package_name}(...);`"
            return Missing(space, name, span, self, reason)
        inside = next((scope.packages[package] for scope in self._outwards() if package in scope.packages), None)
        if inside is None or (space, member) not in inside.declared:
            return Missing(space, name, span, self)
        found = inside.declared[space, member][0]
        exported = found.enum.name if isinstance(found, EnumMember) else member
        if inside.provides is not None and exported not in inside.provides:
            return Missing(space, name, span, self, f"package `{package_name}` does not provide `{member}`")
        return found

    def visible(self, space: Space) -> list[str]:
        return [name for scope in self._outwards() for found, name in scope.declared if found is space]

    def may_be_in_a_hole(self, name: str) -> bool:
        return any(name.rpartition("::")[2] in hole.names for scope in self._outwards() for hole in scope.holes)


def declared_twice(name: str, span: Span, first: Span) -> Diagnostic:
    return Diagnostic("error", f"`{name}` is declared twice", span, related=(("the first declaration is here", first),))
