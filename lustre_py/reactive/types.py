"""Types, and the heads and constructors that they are made of."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from functools import cache
from itertools import count

from msgspec import Struct, field

from lustre_py.source import Span

GENERIC = 1 << 60  # the level of a variable that each use replaces by a fresh one
_PARTS_SHOWN = 60


class Trait(StrEnum):
    """What a type variable can be required to have."""

    STABLE = "Stable"
    NUMBER = "Num"
    EQUALITY = "Eq"
    SHAREABLE = "not a Cell"


class Need(Struct, frozen=True):
    """Why a type must have a trait, as the parts of a message: "`subject` is not ..., so `consequence`"."""

    span: Span
    subject: str
    consequence: str
    help: str = ""


class Variable(Struct, eq=False):
    level: int  # how many `let`s deep it was made, which decides where it can become generic
    needs: dict[Trait, Need] = field(default_factory=dict)
    name: str = ""  # as a signature spells it
    rigid: bool = False  # it stands for every type, so it equals only itself
    link: Type | None = None


class Head(Struct, eq=False):
    """`Int`, `->`, `List`. `traits` has each that it can have, with the arguments that must have it too."""

    name: str
    parameters: list[Variable]
    constructors: list[Constructor] = field(default_factory=list)
    traits: dict[Trait, set[int]] = field(default_factory=dict)
    negative: set[int] = field(default_factory=set)  # the arguments that can land left of an arrow, now
    recursive: bool = False

    def __call__(self, *arguments: Type) -> Applied:
        return Applied(self, arguments)

    @property
    def is_tuple(self) -> bool:
        return self.name == "()"


class Applied(Struct, eq=False):
    head: Head
    arguments: tuple[Type, ...]


class Constructor(Struct, eq=False):
    name: str
    head: Head
    fields: list[Type]  # in terms of the head's parameters
    labels: list[str] = field(default_factory=list)  # the names of a record's fields

    def fields_in(self, type_: Applied) -> list[Type]:
        given = dict(zip(self.head.parameters, type_.arguments))
        return [substituted(part, given) for part in self.fields]

    def __repr__(self) -> str:
        return self.name


Type = Variable | Applied


def _head(name: str, arity: int, *traits: Trait) -> Head:
    return Head(name, [Variable(GENERIC) for _ in range(arity)], traits={trait: set() for trait in traits})


def _stream(name: str) -> Head:
    head = _head(name, 1)
    head.constructors.append(Constructor("::", head, [head.parameters[0], LATER(head(*head.parameters))]))
    return head


@cache
def tuple_head(size: int) -> Head:
    head = _head("()", size)
    head.traits = {trait: set(range(size)) for trait in (Trait.STABLE, Trait.EQUALITY)}
    head.constructors.append(Constructor("()", head, list(head.parameters)))
    return head


_PLAIN = (Trait.STABLE, Trait.EQUALITY)
INT, REAL = (_head(name, 0, *_PLAIN, Trait.NUMBER) for name in ("Int", "Real"))
BOOL, STRING = (_head(name, 0, *_PLAIN) for name in ("Bool", "String"))
FUNCTION, LATER, NEXT, CHANNEL = _head("->", 2), _head("Later", 1), _head("Next", 1), _head("Chan", 1)
FUNCTION.negative.add(0)
BOX = _head("Box", 1, Trait.STABLE)
CELL = _head("Cell", 0, Trait.STABLE)  # where a permission may go is for the rules of `bounded` to say
STREAM, SIGNAL = _stream("Str"), _stream("Sig")


def resolved(type_: Type) -> Type:
    """What a type stands for, past the variables that have been solved."""
    found = type_
    while isinstance(found, Variable) and found.link is not None:
        found = found.link
    while isinstance(type_, Variable) and type_.link is not None:
        type_.link, type_ = found, type_.link
    return found


def head_of(type_: Type | None) -> Head | None:
    found = type_ and resolved(type_)
    return found.head if isinstance(found, Applied) else None


def arguments_of(type_: Type) -> tuple[Type, ...]:
    found = resolved(type_)
    return found.arguments if isinstance(found, Applied) else ()


def is_number(type_: Type | None) -> bool:
    """Whether it is `Int` or `Real`, or a variable that can stand only for those."""
    found = type_ and resolved(type_)
    return Trait.NUMBER in found.needs if isinstance(found, Variable) else head_of(found) in (INT, REAL)


def parts_of(type_: Type) -> Iterator[Type]:
    """The type and all that is written in it. A part that is shared comes once."""
    pending, seen = [type_], set[Type]()
    while pending:
        part = resolved(pending.pop())
        if part not in seen:
            seen.add(part)
            yield part
            pending += arguments_of(part)


def substituted(type_: Type, replacements: Mapping[Variable, Type]) -> Type:
    done: dict[Type, Type] = {}

    def copy(part: Type) -> Type:
        part = resolved(part)
        if isinstance(part, Variable):
            return replacements.get(part, part)
        if part not in done and part.arguments:
            done[part] = part.head(*[copy(argument) for argument in part.arguments])
        return done.get(part, part)

    return copy(type_)


def holds_a_cell(type_: Type) -> bool:
    """Whether it is a permission, or a tuple with one in it."""
    pending, seen = [type_], set[Type]()
    while pending:
        part = resolved(pending.pop())
        if isinstance(part, Applied) and part not in seen:
            if part.head is CELL:
                return True
            seen.add(part)
            pending += part.arguments if part.head.is_tuple else ()
    return False


def may_hold_code(type_: Type | None) -> bool:
    """Whether a function or a box can be in its values, which runs again at each use."""
    return may_hold(type_, (FUNCTION, BOX))


def may_hold(type_: Type | None, kinds: Sequence[Head]) -> bool:
    pending, heads = [type_] if type_ else [], set[Head]()
    while pending:
        for head in {head for part in parts_of(pending.pop()) if (head := head_of(part))} - heads:
            heads.add(head)
            pending += [part for constructor in head.constructors for part in constructor.fields]
    return not heads.isdisjoint(kinds)


def can_grow(type_: Type, text_grows: bool) -> bool:
    """Whether its values can be of any size, numbers apart."""
    pending, seen = [type_], set[Head]()
    while pending:
        for head in {part.head for part in parts_of(pending.pop()) if isinstance(part, Applied)} - seen:
            if head.recursive or head is FUNCTION or (head is STRING and text_grows):
                return True
            seen.add(head)
            pending += [part for constructor in head.constructors for part in constructor.fields]
    return False


def shown(*types: Type) -> list[str]:
    """Each type as a signature would spell it, with one name for each variable."""
    taken = {part.name for type_ in types for part in parts_of(type_) if isinstance(part, Variable) and part.rigid}
    letters = (name for n in count() if (name := chr(97 + n % 26) + str(n // 26 or "")) not in taken)
    names: dict[Variable, str] = {}

    def text(type_: Type, tightness: int, budget: Iterator[int]) -> str:
        type_ = resolved(type_)
        if next(budget) > _PARTS_SHOWN:
            return "..."
        if isinstance(type_, Variable):
            return type_.name if type_.rigid else names.get(type_) or names.setdefault(type_, next(letters))
        if type_.head.is_tuple:
            return f"({', '.join(text(argument, 0, budget) for argument in type_.arguments)})"
        if type_.head is FUNCTION:
            arrow = f"{text(type_.arguments[0], 1, budget)} -> {text(type_.arguments[1], 0, budget)}"
            return f"({arrow})" if tightness else arrow
        words = " ".join([type_.head.name, *(text(argument, 2, budget) for argument in type_.arguments)])
        return f"({words})" if tightness == 2 and type_.arguments else words

    return [text(type_, 0, count()) for type_ in types]
