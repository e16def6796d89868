"""The names of a program: where each is declared, and where it is used."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto

from msgspec import Struct

from lustre_py.lsp.files import Place


class Kind(Enum):
    NODE = auto()
    FUNCTION = auto()
    CONTRACT = auto()
    PACKAGE = auto()
    TYPE = auto()
    CONSTANT = auto()
    VARIABLE = auto()
    MEMBER = auto()  # of an enum or a data type; also a state, and a mode
    FIELD = auto()
    PROPERTY = auto()


class Symbol(Struct, eq=False):
    name: str
    kind: Kind
    place: Place  # of its name
    declaration: str  # on one line, with its type
    owner: Symbol | None = None  # what the outline lists it under
    scope: Place | None = None  # outside which it is unknown; None for the whole program
    extent: Place | None = None  # of the whole declaration
    parameters: tuple[str, ...] | None = None  # if it can be called; each is a part of `declaration`
    inferred: Callable[[], tuple[str, str]] | None = None  # a fuller declaration, and its clock
    qualifier: str = ""  # needed outside its package
    is_listed: bool = True  # in the outline
    yields_to_globals: bool = False  # a constant of this name, even an includer's, would take its place
    fixed_because: str = ""  # if it cannot be renamed

    @property
    def is_local(self) -> bool:
        """Whether no other file can bear on its uses."""
        return self.scope is not None and not self.yields_to_globals


class Index:
    def __init__(self, texts: dict[str, str]) -> None:
        self.texts = texts
        self.symbols: dict[Place, Symbol] = {}
        self.uses: dict[Place, list[Symbol]] = {}  # with the declarations; several where the text cannot tell which
        self.equations: dict[Place, list[Place]] = {}  # by the place of the variable that they define
        self.properties: list[Symbol] = []
        self.keywords: list[str] = []

    def declare(self, symbol: Symbol) -> Symbol:
        """Copies of a declaration, as in the instances of a model, are one symbol."""
        symbol = self.symbols.setdefault(symbol.place, symbol)
        self.use(symbol.place, symbol)
        return symbol

    def use(self, place: Place, symbol: Symbol) -> None:
        if symbol not in (meanings := self.uses.setdefault(place, [])):
            meanings.append(symbol)

    def at(self, path: str, offset: int) -> tuple[Place, list[Symbol]] | None:
        place = max((place for place in self.uses if place.holds(path, offset)), default=None)
        return (place, self.uses[place]) if place else None

    def uses_of(self, declared: Place) -> list[Place]:
        symbol = self.symbols.get(declared)
        return [place for place, meanings in self.uses.items() if symbol in meanings]

    def visible(self, path: str, offset: int) -> dict[str, list[Symbol]]:
        """By how they are written there; the innermost first."""
        found: dict[str, list[Symbol]] = {}
        in_scope = [s for s in self.symbols.values() if s.scope is None or s.scope.holds(path, offset)]
        for symbol in sorted(
            in_scope, key=lambda s: (not s.scope, -s.scope.start if s.scope else s.place.path != path)
        ):
            package = symbol.owner.extent if symbol.owner else None
            is_inside = package is not None and package.holds(path, offset)
            found.setdefault(symbol.name if is_inside else symbol.qualifier + symbol.name, []).append(symbol)
        return found
