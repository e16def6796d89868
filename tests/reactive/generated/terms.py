"""Types, terms and contexts for the generators. A term is written twice: in `.frp`, and as its meaning in Python."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

INT, BOOL, CELL = ("Int",), ("Bool",), ("Cell",)
REAL, TEXT, SHAPE = ("Real",), ("String",), ("Shape",)
MAYBE, LIST, MAP = ("Maybe", INT), ("List", INT), ("Map", INT, INT)
INPUTS = {"x": INT, "on": BOOL, "event": MAYBE}


def shown(type_):
    head, *parts = type_
    parts = [shown(part) for part in parts]
    if head in ("->", ","):
        return "(" + f" {head} ".join(parts) + ")"
    return f"({head} {' '.join(parts)})" if parts else head


def is_stable(type_):
    head, *parts = type_
    return head == "Box" or (
        head not in ("->", "Str", "Sig", "Later", "Next", "Chan", "Cell") and all(map(is_stable, parts))
    )


class Term(NamedTuple):
    text: str
    python: str


def word(name):
    return Term(name, name)


def form(text, python, *parts):
    text, python = text.format(*(part.text for part in parts)), python.format(*(part.python for part in parts))
    return Term(f"({text})", f"({python})")


def applied(function, *arguments):
    text = " ".join(part.text for part in (function, *arguments))
    return Term(f"({text})", function.python + "".join(f"({argument.python})" for argument in arguments))


class Program(NamedTuple):
    text: str
    reference: Callable | None  # from the columns of the inputs to those of the outputs


class Atom(NamedTuple):
    """A variable, or a part of one."""

    term: Term
    type: tuple
    lasts: bool  # past a tick, or into a box


_STREAM_PARTS = [("head {0}", "{0}[0]", lambda type_: type_[1]), ("tail {0}", "{0}[1]", lambda type_: ("Later", type_))]
_PARTS = {
    "Str": _STREAM_PARTS,
    "Sig": _STREAM_PARTS,
    ",": [("fst {0}", "{0}[0]", lambda type_: type_[1]), ("snd {0}", "{0}[1]", lambda type_: type_[2])],
    "Two": [("{0}.left", "{0}[0]", lambda type_: type_[1]), ("{0}.right", "{0}[1]", lambda type_: type_[2])],
    "Chan": [("wait {0}", "{0}", lambda type_: ("Later", type_[1]))],
}


def atoms_of(term, type_, lasts):
    yield Atom(term, type_, lasts)
    for text, python, part_type in _PARTS.get(type_[0], ()):
        yield from atoms_of(form(text, python, term), part_type(type_), lasts)


class Recursion(NamedTuple):
    function: Term
    parameters: list
    result: tuple


@dataclass(frozen=True)
class Context:
    atoms: tuple = ()
    before: "Context | None" = None  # the latest tick
    initial: "Context | None" = None  # what stands before the `#`, in `ratt`
    defining: Recursion | None = None  # not to be called until a tick
    callable: Recursion | None = None
    cells: list = field(default_factory=list)  # the permissions that are left, which spending removes

    def bind(self, name, type_):
        return replace(self, atoms=(*self.atoms, *atoms_of(name, type_, is_stable(type_))))

    def without_cells(self):
        return replace(self, cells=[])

    def boxed(self):
        return Context(tuple(atom for atom in self.atoms if atom.lasts))

    def ticked(self):
        advanced = [
            part
            for term, type_, _ in self.atoms
            if type_[0] == "Later"
            for part in atoms_of(form("adv {0}", "{0}()", term), type_[1], False)
        ]
        return Context((*self.boxed().atoms, *advanced), self, self.initial, None, self.defining or self.callable)
