"""Reads names, and says which module each belongs to.

A declaration is visible only below itself, and hides those of opened modules from there on. So `node (+)` may use
the ordinary `+`, and the question has to be settled in the order of the text.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.dialects.heptagon import operators
from lustre_py.lustre.syntax.dialects.heptagon.lexer import tokenize
from lustre_py.lustre.syntax.dialects.heptagon.modules import Module, Modules, Sort
from lustre_py.lustre.syntax.parser import Parser
from lustre_py.source import Source, Span

_REAL = ("real", "float64", "double")  # the program may declare some of these names itself
PRINTING = "Iostream::print"
ASSERTING = "Pervasives::assert"


class Path(NamedTuple):
    """`name`, or `Module.name`."""

    module: Module | None
    name: str
    span: Span


class NameGrammar(Parser):
    variables_hide = False  # the constants of their names; in `heptc` they never do

    def __init__(self, source: Source, warnings: list[Diagnostic], module: Module, modules: Modules) -> None:
        super().__init__(Source(source.name, ""), warnings)  # the common lexer must not see the text
        self.source, self.warnings, self.tokens = source, warnings, tokenize(source, warnings)
        self.seek(0)
        self.module, self.modules = module, modules
        self.opened = [modules.named("Pervasives", self.here())]
        self.parameters: set[str] = set()  # the static ones of the node being read
        self.flows: set[str] = set()  # its variables in scope
        self.synonyms: dict[str, tree.Constant] = {}
        own_types = {name.text for word, name in zip(self.tokens, self.tokens[1:]) if word.text == "type"}
        self._real = next((name for name in _REAL if name not in own_types), _REAL[0])

    def warn(self, message: str, span: Span, hint: str = "") -> None:
        self.warnings.append(Diagnostic("warning", message, span, hint))

    def unexpected(self, wanted: str, help: str = "") -> ProgramError:
        if self.token.kind == "keyword" and "name" in wanted:
            help = f"`{self.token.text}` is reserved in Heptagon"
        elif self.token.kind == "operator" and self.token.text.startswith(wanted.strip("`")):
            help = "operator characters run together: put a space between them"
        return super().unexpected(wanted, help)

    def at_capital(self, distance: int = 0) -> bool:
        return self.peek(distance).kind == "name" and self.peek(distance).text[0].isupper()

    def at_module(self, distance: int = 0) -> bool:
        return self.at_capital(distance) and self.peek(distance + 1).text == "."

    def at_operator_name(self) -> bool:
        inside = self.peek()
        return self.at("(") and self.peek(2).text == ")" and (inside.kind == "operator" or inside.text in ("or", "not"))

    def module_name(self) -> Module:
        name = self.name("a module's name")
        if self.at(".") and self.at_module(1):
            raise ProgramError("a module inside a module is not supported", name.span)
        return self.module if name.name == self.module.name else self.modules.named(name.name, name.span)

    def path(self, wanted: str = "a name") -> Path:
        start, module = self.token.start, None
        if self.at_module():
            module = self.module_name()
            self.expect(".")
        if not self.at_operator_name():
            return Path(module, self.name(wanted).name, self.since(start))
        _, operator, _ = self.advance(), self.advance(), self.advance()
        return Path(module, operator.text, self.since(start))

    def declare(self, sort: Sort, name: str, meaning: str = "") -> None:
        self.module.declared[sort, name] = meaning or name

    def _lookup(self, sort: Sort, path: Path) -> str | None:
        """The name in the tree. The module being read uses its own names as they are."""
        for module in [path.module] if path.module else [self.module, *reversed(self.opened)]:
            if found := module.declared.get((sort, path.name)):
                return found if module is self.module else f"{module.name}::{found}"
        return None

    def _reaches(self, path: Path, module: str) -> bool:
        return any(found.name == module for found in ([path.module] if path.module else self.opened))

    def _undeclared(self, path: Path) -> str:
        """A later pass reports it, or finds it in an included file."""
        return f"{path.module.name}::{path.name}" if path.module and path.module is not self.module else path.name

    def static(self, parse: Callable[[], tree.Expr]) -> tree.Expr:
        """A size or a static argument, where no variable can be meant."""
        hide, self.variables_hide = self.variables_hide, False
        try:
            return parse()
        finally:
            self.variables_hide = hide

    def value(self, path: Path) -> tree.Name:
        found = None if path.name in self.parameters and not path.module else self._lookup(Sort.CONSTANT, path)
        if found and path.name in self.flows and not path.module:
            if self.variables_hide:
                message = f"`{path.name}` is the variable here: `heptc` takes the constant, and refuses the program"
                self.warn(message, path.span, "rename one of them")
                return tree.Name(path.name, path.span)
            message = f"`{path.name}` is the constant here: in Heptagon, a variable does not hide one"
            self.warn(message, path.span, "rename one of them")
        if found and (found in self.flows or found in self.parameters):
            synonym = tree.Constant(f"const {found}", None, tree.Name(found, path.span), path.span)
            found = self.synonyms.setdefault(found, synonym).name
        return tree.Name(found or self._undeclared(path), path.span)

    def type_named(self, path: Path) -> tree.Reference:
        found = self._lookup(Sort.TYPE, path)
        if not found and self._reaches(path, "Pervasives"):
            if path.name == "string":
                return tree.Reference("Pervasives::string", [], path.span)
            found = self._real if path.name in ("float", "real") else path.name
        return tree.Reference(found or self._undeclared(path), [], path.span)

    def record_with(self, field: Path) -> tree.Reference:
        if found := self._lookup(Sort.FIELD, field):
            return tree.Reference(found, [], field.span)
        raise ProgramError(f"no record type above has a field `{field.name}`", field.span)

    def callee(self, path: Path) -> str:
        name = path.name
        if found := self._lookup(Sort.NODE, path):
            return PRINTING if found.endswith(PRINTING) else found
        if name in ("printf", "fprintf") and self._reaches(path, "Iostream"):
            return PRINTING
        if self._reaches(path, "Pervasives"):
            if name in operators.COMMON:
                return operators.COMMON[name]
            if name in operators.BUILT_IN or name == "assert" or (name == "float" and path.module):
                return f"Pervasives::{name}"
            if name in ("exit", "do_stuff"):
                raise ProgramError(f"Heptagon's `{name}` is not supported", path.span)
        if operators.is_operator(name):
            other = operators.INSTEAD.get(name)
            hint = f"write `{other}`" if other else f"declare it above, as `fun ( {name} )(...)`, or add a space"
            raise ProgramError(f"unknown operator `{name}`", path.span, hint)
        return self._undeclared(path)
