"""Heptagon's programs and interfaces: `open`, constants, types, nodes and contracts."""

from __future__ import annotations

import os

from msgspec.structs import replace

from lustre_py.errors import Diagnostic, ProgramError, did_you_mean
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.dialects.heptagon.modules import Module, Modules, Sort, module_of
from lustre_py.lustre.syntax.dialects.heptagon.names import PRINTING
from lustre_py.lustre.syntax.dialects.heptagon.operators import built_in, constant, is_operator
from lustre_py.lustre.syntax.dialects.heptagon.statements import BlockGrammar
from lustre_py.source import Source

_MODIFIERS = ("external", "unsafe", "val")
_OPENERS = ("node", "fun", "type", "const", "open", *_MODIFIERS)


class Heptagon(BlockGrammar):
    def __init__(
        self, source: Source, warnings: list[Diagnostic], module: Module | None = None, modules: Modules | None = None
    ) -> None:
        """The last two are given for a module that another one uses."""
        self._is_main, module = modules is None, module or module_of(source)
        super().__init__(source, warnings, module, modules or Modules(module, os.path.dirname(source.name), self._used))

    def _used(self, source: Source, module: Module) -> list[tree.Declaration]:
        parser = type(self)(source, self.warnings, module, self.modules)
        declarations = parser.declarations("")
        self.errors += parser.errors
        return declarations

    def declarations(self, closer: str) -> list[tree.Declaration]:
        found: list[tree.Declaration] = []
        while self.token.kind != "end":
            position, self.parameters, self.flows = self.position, set(), set()
            try:
                if not self.accept(";"):
                    found += self.declaration(closer)
            except ProgramError as error:
                self.depth = 0
                if self.position == position:
                    self.advance()
                found.append(self.recover(error, position, *_OPENERS))
        return [*(self.modules.packages if self._is_main else []), *found, *self.synonyms.values()]

    def declaration(self, closer: str) -> list[tree.Declaration]:
        if self.accept("open"):
            self.opened.append(self.module_name())
            return []
        if self.accept("const"):
            return [self._constant()]
        if self.accept("type"):
            return [self._type()]
        if self.at("node", "fun", *_MODIFIERS):
            return [] if self.attempt(self._printer) else [self._node(self.source.name.lower().endswith(".epi"))]
        if self.at("include") and not self._is_main:
            raise ProgramError("`include` is not supported in a module", self.here(), "write `open Module`")
        if self.at("include") or self.token.kind in ("@PROPERTY", "@MAIN"):
            return super().declaration(closer)
        hint = "write `fun`" if self.at("function") else did_you_mean(self.token.text, _OPENERS)
        raise self.unexpected("a declaration", hint)

    def _constant(self) -> tree.Constant:
        name = self.name()
        declared = self.type() if self.accept(":") else None
        self.expect("=")
        value = self.expression()
        self.declare(Sort.CONSTANT, name.name)
        return tree.Constant(name.name, declared, value, name.span)

    def _type(self) -> tree.TypeDeclaration:
        name = self.name()
        definition = self._definition() if self.accept("=") else None
        self.declare(Sort.TYPE, name.name)
        for member in definition.members if isinstance(definition, tree.EnumOf) else ():
            self.declare(Sort.CONSTANT, member.name)
        for field in definition.fields if isinstance(definition, tree.RecordOf) else ():
            self.declare(Sort.FIELD, field.name, name.name)
        return tree.TypeDeclaration(name.name, [], definition, name.span)

    def _definition(self) -> tree.TypeExpr:
        start = self.token.start
        if self.at("true", "false"):
            raise ProgramError("an enum of `true` and `false` is not supported", self.here(), "use `bool`")
        if self.accept("{"):
            groups = self.separated(self.variable_group, "}", ";")
            return tree.RecordOf([field for group in groups for field in group], self.since(start))
        if self.accept("|") or (self.at_capital() and not self.at_module()):
            return tree.EnumOf(self.one_or_more(self.name, "|"), self.since(start))
        return self.type()

    def _printer(self) -> bool:
        """`external fun log(string; ...) returns ()` can only have effects outside the program, as `printf` has."""
        while self.accept(*_MODIFIERS, "node", "fun"):
            pass
        name = self.name()
        self.expect("(")
        while not self.at("...", ")") and self.token.kind != "end":
            self.advance()
        self.expect("...")
        self.expect(")")
        if not self.accept("="):
            self.expect("returns")
        self.expect("(")
        self.expect(")")
        self.declare(Sort.NODE, name.name, PRINTING)
        return True

    def _node(self, signature_only: bool) -> tree.Node:
        modifiers = set()
        while word := self.accept(*_MODIFIERS):
            modifiers.add(word)
        if not self.at("node", "fun"):
            raise self.unexpected("`node` or `fun`")
        kind = tree.NodeKind.NODE if self.advance().text == "node" else tree.NodeKind.FUNCTION
        path = self.path("the node's name")
        name = f"({path.name})" if is_operator(path.name) else path.name
        try:
            parameters, constraints = self._parameters()
            inputs = self._ports("in")
            if not self.accept("="):
                self.expect("returns")
            node = tree.Node(
                kind, name, parameters, inputs, self._ports("out"), path.span, unsafe="unsafe" in modifiers
            )
            self.accept(";")
            return node if signature_only or modifiers - {"unsafe"} else self._with_body(node, constraints)
        finally:
            self.declare(Sort.NODE, path.name, name)

    def _parameters(self) -> tuple[list[tree.StaticParameter], list[tree.Statement]]:
        """`<<n, m: int | constraints>>`. Each constraint becomes an equation that is checked with the body."""
        parameters, constraints = list[tree.StaticParameter](), list[tree.Expr]()
        if self.accept("<<"):
            while not self.at("|", ">>"):
                group = self.variable_group()
                parameters += [tree.StaticParameter(tree.StaticKind.CONSTANT, v.name, v.type, v.span) for v in group]
                self.parameters.update(variable.name for variable in group)
                if not self.accept(";"):
                    break
            if self.accept("|") and not self.at(">>"):
                constraints = self.one_or_more(self.expression, ";")
            self.expect(">>")
        checks = [built_in("where static", [], c.span, constant(c, c.span)) for c in constraints]
        return parameters, [tree.Equation([], check, check.span) for check in checks]

    def _ports(self, side: str) -> list[tree.Variable]:
        """A signature may give only the types. Then the ports are `in1`, `in2`, ... and `out1`, ..."""
        ports: list[tree.Variable] = []

        def group() -> None:
            if self.at("..."):
                raise ProgramError("a variable number of arguments, `...`, is not supported with results", self.here())
            if self.at("last") and side == "in":
                raise ProgramError("an input cannot be `last`", self.here(), "use `pre` or `fby`")
            named = self.at("last") or self.token.kind != "name" or self.peek().text in (":", ",")
            unnamed = [tree.Name(f"{side}{len(ports) + 1}", self.here())]
            ports.extend(self.variable_group() if named else self.typed_variables(unnamed))

        self.expect("(")
        self.separated(group, ")", ";")
        return ports

    def _with_body(self, node: tree.Node, checks: list[tree.Statement]) -> tree.Node:
        contract, controllable = self._contract() if self.accept("contract") else ([], [])
        variables, self.marked_main = controllable + self.variables(), False
        choices = [
            tree.Equation([tree.Target(v.name, [], v.span)], tree.AnyValue(v.type, v.span), v.span)
            for v in controllable
        ]
        body = [*checks, *choices, *self.let_tel()]
        node = replace(node, variables=tuple(variables), contract=tuple(contract), body=body)
        return replace(node, main=self.marked_main, infers_clocks=True)

    def _contract(self) -> tuple[list[tree.ContractItem], list[tree.Variable]]:
        """Also gives the controllable variables. No controller is made, so a proof must hold for all their values."""
        items: list[tree.ContractItem] = []
        if self.at("var", "let"):
            items.append(self.open_block("let"))
            self.expect("tel")
        while self.at("assume", "enforce", "reachable", "attractive"):
            word = self.advance()
            condition, span = self.expression(), self.since(word.start)
            if word.text in ("assume", "enforce"):
                kind = tree.Claimed.ASSUME if word.text == "assume" else tree.Claimed.GUARANTEE
                items.append(tree.Claim(kind, span.text, condition, span))
            else:
                self.warn(f"`{span.text}` is not checked", span, "it is a goal for a controller, and lsim makes none")
        controllable = self._ports("in") if self.accept("with") else []
        if controllable:
            names = ", ".join(f"`{variable.name}`" for variable in controllable)
            message = f"no controller is made: {names} may take any value at each step"
            hint = "`valid` holds for every controller; a counterexample may be one that a controller would avoid"
            self.warn(message, controllable[0].span, hint)
        return items, controllable


class HeptagonWithHiding(Heptagon):
    """For a program that is wrong unless its variables hide the constants of their names."""

    variables_hide = True
