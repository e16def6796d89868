"""Declares data types and aliases, and turns written types into types."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache

from lustre_py import limits
from lustre_py.errors import ProgramError, plural
from lustre_py.reactive import types
from lustre_py.reactive.checking.data import settle_traits
from lustre_py.reactive.names.hints import include_for, suggestion
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.syntax.parser import parse
from lustre_py.reactive.syntax.tokens import clipped
from lustre_py.reactive.types import GENERIC, Constructor, Head, Need, Trait, Type, Variable
from lustre_py.source import Source

_STANDARD = (
    "data Maybe a = Nothing | Just a\ndata List a = Nil | Cons a (List a)\ndata Sync a b = Fst a | Snd b | Both a b"
)
_CONSTRAINTS = {"Stable": Trait.STABLE, "Num": Trait.NUMBER, "Ord": Trait.NUMBER, "Eq": Trait.EQUALITY}


def require_distinct(names: Iterable[tree.Name], what: str) -> None:
    first: dict[str, tree.Name] = {}
    for name in names:
        if (earlier := first.setdefault(name.text, name)) is not name:
            raise ProgramError(f"{what} `{name.text}` is declared twice", name.span, "", [("first here", earlier.span)])


class TypeScope:
    """The types and constructors that a file sees. Its own hide those that it starts with."""

    def __init__(self, heads: Iterable[Head] = ()) -> None:
        self.heads = {head.name: head for head in heads}
        self.constructors = {c.name: c for head in self.heads.values() for c in head.constructors}
        self.records: list[Head] = []  # the types that name fields, hidden or not
        self._aliases: dict[str, tuple[list[Variable], Type]] = {}
        self._waiting: dict[str, tree.Alias | None] = {}  # None while it is being read

    def names(self) -> list[str]:
        return [*self.heads, *self._aliases]

    def extended(self, declarations: Sequence[tree.Data | tree.Alias]) -> TypeScope:
        scope = TypeScope()
        scope.heads, scope.constructors, scope._aliases = dict(self.heads), dict(self.constructors), dict(self._aliases)
        scope.records = list(self.records)
        scope._declare(declarations)
        return scope

    def _declare(self, declarations: Sequence[tree.Data | tree.Alias]) -> None:
        datas = [declaration for declaration in declarations if isinstance(declaration, tree.Data)]
        require_distinct((declaration.name for declaration in declarations), "the type")
        require_distinct((tree.Name(c.span, c.name) for data in datas for c in data.constructors), "the constructor")
        for declaration in declarations:
            require_distinct(declaration.parameters, "the parameter")
            name = declaration.name.text
            self._aliases.pop(name, None)
            if isinstance(declaration, tree.Alias):
                self._waiting[name] = declaration
            else:
                self.heads[name] = Head(name, list(_variables(declaration.parameters).values()))
        for alias in list(self._waiting.values()):
            assert alias
            self._read_alias(alias.name)
        for data in datas:
            head = self.heads[data.name.text]
            variables = {variable.name: variable for variable in head.parameters}
            for written in data.constructors:
                fields = [self.type(field, variables, closed=True) for field in written.arguments]
                require_distinct(written.labels, "the field")
                labels = [label.text for label in written.labels]
                head.constructors.append(Constructor(written.name, head, fields, labels))
                self.constructors[written.name] = head.constructors[-1]
            if any(constructor.labels for constructor in head.constructors):
                self.records.append(head)
        settle_traits({self.heads[data.name.text]: data.name.span for data in datas})

    def _read_alias(self, name: tree.Name) -> None:
        if name.text not in self._waiting:
            return
        alias, self._waiting[name.text] = self._waiting[name.text], None
        if alias is None:
            raise ProgramError(f"the alias `{name.text}` stands for itself", name.span, "make it a `data` type")
        variables = _variables(alias.parameters)
        self._aliases[name.text] = list(variables.values()), self.type(alias.type, variables, closed=True)
        del self._waiting[name.text]

    def type(self, written: tree.WrittenType, variables: dict[str, Variable], closed: bool = False) -> Type:
        """Resolves a written type. An unknown type variable is added to `variables`, unless they are `closed`."""
        name, span = written.name, written.span
        arguments = [self.type(argument, variables, closed) for argument in written.arguments]
        if name in ("->", tree.TUPLE):
            return (types.FUNCTION if name == "->" else types.tuple_head(len(arguments)))(*arguments)
        if not name[0].isupper():
            if closed and name not in variables:
                hint = suggestion(name, self.heads) or "name it as a parameter, left of the `=`"
                hint = "leave it out: `==`, `compare` and `show` need none" if name == "deriving" else hint
                raise ProgramError(f"unknown type variable `{clipped(name)}`", span, hint)
            return variables.setdefault(name, Variable(GENERIC, name=name))
        self._read_alias(tree.Name(span, name))
        if name not in self._aliases and name not in self.heads:
            known = self.names()
            hint = suggestion(name, known) or include_for(name) or f"this file's types are: {', '.join(known)[:200]}"
            raise ProgramError(f"unknown type `{clipped(name)}`", span, hint)
        parameters = self._aliases[name][0] if name in self._aliases else self.heads[name].parameters
        if len(arguments) != len(parameters):
            raise ProgramError(f"`{name}` takes {plural(len(parameters), 'argument')}, not {len(arguments)}", span)
        if name in self._aliases:
            return self._expanded(written, arguments)
        return self.heads[name](*arguments)

    def _expanded(self, alias: tree.WrittenType, arguments: list[Type]) -> Type:
        """Expands an alias, up to a limit on its size, which can double with each alias."""
        parameters, meaning = self._aliases[alias.name]
        if not parameters:
            return meaning
        if sum(1 for _ in types.parts_of(meaning)) > limits.ALIAS_PARTS:
            message = f"`{alias.name}` stands for a type of more than {limits.ALIAS_PARTS:,} parts"
            raise ProgramError(message, alias.span, "make it a `data` type")
        return types.substituted(meaning, dict(zip(parameters, arguments)))

    def signature(self, signature: tree.Signature) -> Type:
        variables: dict[str, Variable] = {}
        found = self.type(signature.type, variables)
        for constraint in signature.constraints:
            names = [argument.name for argument in constraint.arguments]
            if constraint.name not in _CONSTRAINTS or len(names) != 1 or names[0] not in variables:
                hint = f"write one of {', '.join(_CONSTRAINTS)}, and then a variable of the type"
                raise ProgramError(f"`{constraint.span.text}` is not a constraint", constraint.span, hint)
            variables[names[0]].needs[_CONSTRAINTS[constraint.name]] = Need(constraint.span, "", "")
        return found


def _variables(names: Iterable[tree.Name]) -> dict[str, Variable]:
    return {name.text: Variable(GENERIC, name=name.text) for name in names}


@cache
def _standard() -> TypeScope:
    declarations = parse(Source("<built in>", _STANDARD), with_signals=False)
    return TypeScope().extended([declaration for declaration in declarations if isinstance(declaration, tree.Data)])


MAYBE, LIST, SYNC = (_standard().heads[name] for name in ("Maybe", "List", "Sync"))
NOTHING, JUST = MAYBE.constructors
