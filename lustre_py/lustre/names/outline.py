"""A program's top-level declarations, each in its scope. An instance of a model gets a copy of the model's."""

from __future__ import annotations

import os

from lustre_py.errors import Diagnostic
from lustre_py.includes import is_shipped
from lustre_py.lustre.forms import Form, rewritten
from lustre_py.lustre.names.scopes import SPACE_OF_STATIC, EnumMember, Scope, Space
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.loader import Parsed
from lustre_py.lustre.time import period_constant

Named = tree.Constant | tree.TypeDeclaration | tree.Node | tree.Package
_BY_NAME = (tree.EnumOf, tree.DatatypeOf, type(None))  # the definitions of types that are equal only to themselves


class Outline:
    def __init__(self, parsed: Parsed) -> None:
        self.scope = Scope(library := Scope())  # a user's name hides the library's
        self.homes: dict[Form, Scope] = {}
        self.own: list[Named] = []  # the user's; the library's are checked only when used
        self.in_unused_models: list[Named] = []  # as written, with their models' parameters open
        self.errors = _modules_hidden(parsed.declarations)
        for declaration in parsed.declarations:
            if isinstance(declaration, tree.Package) and declaration.imported:
                if not library.find(Space.PACKAGE, declaration.name):  # two included files may import the same
                    self._declare(declaration, library, [])
                continue
            shipped = declaration.span.source is not parsed.source and is_shipped(declaration.span.source)
            self._declare(declaration, library if shipped else self.scope, [] if shipped else self.own)
        for constant in period_constant(parsed):
            self._declare(constant, library, [])
        self.period, self.single = parsed.period, parsed.single
        if parsed.foreign:  # like the library's nodes, these are never roots
            library.refused = parsed.foreign.refused
            for declaration in parsed.foreign.declarations:
                self._declare(declaration, library, [])
        packages = [declaration for declaration in self.homes if isinstance(declaration, tree.Package)]
        instantiated = {package.instance_of.name for package in packages if package.instance_of}
        for package in packages:
            listed = (
                self.own if package.needs is None else [] if package.name in instantiated else self.in_unused_models
            )
            self._open(package, listed if self.homes[package] is self.scope else [])

    def name_of(self, declaration: Named) -> str:
        return self.homes[declaration].prefix + declaration.name

    def _declare(self, declaration: tree.Declaration, scope: Scope, listed: list[Named]) -> None:
        if isinstance(declaration, tree.Hole):
            scope.holes.append(declaration)
        if isinstance(declaration, tree.Hole | tree.Include):
            return
        errors = [] if listed is self.in_unused_models else self.errors
        if _bind(declaration, scope, errors):
            self.homes[declaration] = scope
            listed.append(declaration)

    def _open(self, package: tree.Package, listed: list[Named]) -> None:
        home = self.homes[package]
        scope, body = Scope(home, f"{package.name}::"), package
        if package.needs is not None:
            for need in package.needs:
                self._bind_need(scope, need, need)
        elif reference := package.instance_of:
            model = home.find(Space.PACKAGE, reference.name)
            if not isinstance(model, tree.Package) or model.needs is None:
                self.errors.append(Diagnostic("error", f"unknown model `{reference.name}`", reference.span))
                return
            if not self._supply(scope, model.needs, reference):
                return
            body = rewritten(model, lambda _, copy: copy)
        home.packages[package], scope.provides = scope, body.provides
        for declaration in body.declarations:
            if shared := _same_type_outside(declaration, home):
                _bind(shared, scope, self.errors)
            else:
                self._declare(declaration, scope, listed)

    def _supply(self, scope: Scope, needs: list[tree.StaticParameter], reference: tree.Reference) -> bool:
        given = {argument.parameter: argument for argument in reference.arguments}
        if sorted(given) != sorted(need.name for need in needs):
            message = f"model `{reference.name}` needs exactly: {', '.join(need.name for need in needs)}"
            self.errors.append(Diagnostic("error", message, reference.span))
            return False
        for need in needs:
            synonym = _synonym(need, given[need.name])
            if synonym is None:
                self.errors.append(Diagnostic("error", f"expected a {need.kind} here", given[need.name].span))
                return False
            assert scope.parent
            self.homes[synonym] = scope.parent
            self._bind_need(scope, need, synonym)
        return True

    def _bind_need(self, scope: Scope, need: tree.StaticParameter, meaning: Form) -> None:
        scope.bind(SPACE_OF_STATIC[need.kind], need.name, meaning, need.span, self.errors)
        scope.needs[SPACE_OF_STATIC[need.kind], need.name] = meaning


def _bind(declaration: Named, scope: Scope, errors: list[Diagnostic]) -> bool:
    if not scope.bind(_space_of(declaration), declaration.name, declaration, declaration.span, errors):
        return False
    if isinstance(declaration, tree.TypeDeclaration):
        for position, name in enumerate(tree.members_of(declaration)):
            if scope.bind(Space.VALUE, name.name, member := EnumMember(declaration, position), name.span, errors):
                scope.bind(Space.CONSTRUCTOR, name.name, member, name.span, errors)
    return True


def _same_type_outside(member: tree.Declaration, home: Scope) -> tree.TypeDeclaration | None:
    """Where a package includes a file that the program includes too. A copy of an enum would be another type."""
    if not isinstance(member, tree.TypeDeclaration) or not isinstance(member.definition, _BY_NAME):
        return None
    outside = home.find(Space.TYPE, member.name)
    return outside if isinstance(outside, tree.TypeDeclaration) and outside.span == member.span else None


def _modules_hidden(declarations: list[tree.Declaration]) -> list[Diagnostic]:
    """Uses of a Heptagon module carry only its name, so they would reach any other package of that name."""
    packages = [declaration for declaration in declarations if isinstance(declaration, tree.Package)]
    modules = {package.name: package.span.source.name for package in packages if package.imported}
    return [
        Diagnostic("error", f"the module in {file} is also named `{package.name}`", package.span, "rename one of them")
        for package in packages
        if (file := modules.get(package.name)) and os.path.realpath(file) != os.path.realpath(package.span.source.name)
    ]


def _synonym(need: tree.StaticParameter, argument: tree.StaticArgument) -> Named | None:
    """A declaration that gives a model's argument the name of its parameter."""
    if need.kind is tree.StaticKind.CONSTANT and argument.value:
        return tree.Constant(need.name, None, argument.value, argument.span)
    if need.kind is tree.StaticKind.TYPE and argument.type:
        return tree.TypeDeclaration(need.name, [], argument.type, argument.span)
    if need.kind is tree.StaticKind.NODE and isinstance(argument.type, tree.Reference):
        return tree.Node(tree.NodeKind.NODE, need.name, [], [], [], argument.span, alias=argument.type)
    return None


def _space_of(declaration: Named) -> Space:
    if isinstance(declaration, tree.Node):
        return Space.CONTRACT if declaration.kind is tree.NodeKind.CONTRACT else Space.NODE
    if isinstance(declaration, tree.Constant):
        return Space.VALUE
    return Space.TYPE if isinstance(declaration, tree.TypeDeclaration) else Space.PACKAGE
