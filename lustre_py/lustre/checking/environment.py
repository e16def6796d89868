"""What each declaration stands for while one node is checked, and what the checker needs of the whole program."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Protocol

from msgspec import Struct

from lustre_py.flat.circuit import Scalar
from lustre_py.lustre.budget import Budget
from lustre_py.lustre.checking.precision import SingleConstants
from lustre_py.lustre.forms import Form
from lustre_py.lustre.names.resolve import Resolution
from lustre_py.lustre.scalar.evaluator import Evaluator
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed.expressions import Constant, Expr, Signature, Variable
from lustre_py.lustre.typed.types import Basic, Type
from lustre_py.source import Span


class Known(Struct, frozen=True):
    """A value that is fixed before the program runs. `scalars` is None while it waits for a static argument."""

    type: Type
    scalars: tuple[Scalar, ...] | None  # with exact reals
    inexact: Constant | None = None  # computes it, if doubles give another value


class OpenNode(Struct, frozen=True):
    """A static parameter that will be a node."""

    results: Type


class Callee(Struct, frozen=True):
    """A node, operator or iterator, with the static arguments it has so far."""

    target: tree.Node | OpenNode | str
    arguments: tuple[Static, ...] = ()


Static = Known | Type | Callee
Calls = list[tuple[Signature, Span]]


class Environment:
    """A local constant is bound to its own declaration until it is first used; an import, to its environment."""

    def __init__(self, names: Resolution, owner: object, parent: Environment | None = None) -> None:
        self.names, self.owner, self.parent = names, owner, parent
        self.bindings: dict[Form, Expr | Type | Callee | Environment | tree.Constant] = {}

    def outwards(self) -> Iterator[Environment]:
        environment: Environment | None = self
        while environment:
            yield environment
            environment = environment.parent

    def binder_of(self, declaration: Form) -> Environment | None:
        if declaration in self.bindings:
            return self
        return next((outer for outer in self.outwards() if declaration in outer.bindings), None)


class NeedsValues(Exception):
    """Something static depends on these bound variables, so their scope must be checked once for each value."""

    def __init__(self, variables: set[Variable]) -> None:
        self.variables = variables


class Declarations(Protocol):
    """The top-level declarations. Each is checked when first asked for, and only once."""

    budget: Budget
    evaluator: Evaluator
    real: Basic  # what `real` means
    single_constants: SingleConstants

    def name_of(self, declaration: tree.Node | tree.Constant | tree.TypeDeclaration) -> str: ...

    def names_in(self, declaration: tree.Node | tree.TypeDeclaration) -> Resolution: ...

    def defining(self, declaration: tree.Node | tree.Constant) -> AbstractContextManager[None]: ...

    def constant(self, declaration: tree.Constant) -> tuple[Constant, Calls]: ...

    def named_type(self, declaration: tree.TypeDeclaration, arguments: tuple[Static, ...]) -> Type: ...

    def family(self, declaration: Form, arguments: tuple[Static, ...]) -> int: ...

    def shaping(
        self, declaration: tree.Node, arguments: tuple[Static, ...], inputs: tuple[Known | None, ...], depth: int
    ) -> set[Constant]: ...

    def aliased(self, declaration: tree.Node, arguments: tuple[Static, ...]) -> Callee: ...

    def signature(
        self, declaration: tree.Node, arguments: tuple[Static, ...], inputs: tuple[Known | None, ...], depth: int
    ) -> Signature: ...
