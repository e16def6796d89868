"""Parses a file's declarations: constants, types, nodes, contracts and packages."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from msgspec.structs import replace

from lustre_py import limits
from lustre_py.errors import Diagnostic, ProgramError, did_you_mean
from lustre_py.lustre.forms import walk
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.cursor import TooDeep
from lustre_py.lustre.syntax.statement_grammar import StatementGrammar
from lustre_py.source import Source

_MODIFIERS = ("unsafe", "extern", "opaque", "transparent")
_OPENERS = ("node", "function", "const", "type", "include", "contract", "package", "model")


def parse(source: Source, diagnostics: list[Diagnostic], grammar: type[Parser] | None = None) -> list[tree.Declaration]:
    """What cannot be read leaves a hole in the tree, and an error in `diagnostics`."""
    parser = (grammar or Parser)(source, diagnostics)
    try:
        declarations = parser.declarations("")
    except TooDeep:
        raise ProgramError(f"this is nested more than {limits.NESTING:,} deep", parser.here()) from None
    diagnostics += parser.errors
    return declarations


class Parser(StatementGrammar):
    may_lack_bodies: tuple[str, ...] = ("function",)  # and are then imported
    after_kind: tuple[str, ...] = ("imported",)  # the modifiers that follow `node` or `function`
    resumes_at: tuple[str, ...] = ("node", "function", "type")  # after an error
    clauses: tuple[str, ...] = ("assume", "guarantee")  # the words of a contract that a parenthesis may follow

    @cached_property
    def _definitions(self) -> dict[str, tree.TypeExpr | None]:
        """Of the types declared so far."""
        return {}

    def declarations(self, closer: str) -> list[tree.Declaration]:
        found: list[tree.Declaration] = []
        while self.token.kind != "end" and not self.at(closer):
            position = self.position
            try:
                if not self.accept(";", "."):
                    found += self.declaration(closer)
            except ProgramError as error:
                self.depth = 0
                if self.position == position:
                    self.advance()
                found.append(self.recover(error, position, *self.resumes_at))
        return found

    def declaration(self, closer: str) -> list[tree.Declaration]:
        start = self.token.start
        if self.accept("const", "param"):
            return list(self._constants())
        if self.accept("type"):
            types: list[tree.Declaration] = list(self._type_declarations())
            while self.accept(";") and self.token.kind == "name" and self.peek().text in ("=", ",", ";"):
                types += self._type_declarations()
            return types
        if self.accept("include"):
            if self.token.kind != "string":
                raise self.unexpected("a file name in quotes")
            return [tree.Include(self.advance().text[1:-1], self.since(start))]
        if self.at("package", "model") and not closer:
            return [self._package()]
        if self.at("node", "function", "fun", "contract", *_MODIFIERS):
            return [self._node(signature_only=closer == "body")]
        if self.at_contract_declaration():
            return self._annotated_contracts()
        if self.token.kind == "@contract":
            hint = "put it after a node's header, or give it a name, inputs and outputs"
            raise ProgramError("this contract belongs to no node", self.here(), hint)
        if self.token.kind in ("@PROPERTY", "@MAIN"):
            raise ProgramError(f"`{self.token.text}` is outside a node", self.here(), "put it between `let` and `tel`")
        if self.at("#") and self.peek().text == "open":
            raise ProgramError("`#open` is lustrec's", self.here(), "pass `--dialect lustrec`")
        if self.at("external"):
            raise ProgramError("Vélus's `external` is not supported", self.here(), "write `function imported`")
        if self.at("datatype", "lemma"):
            raise ProgramError(f"`{self.token.text}` is Kind 2's", self.here(), "pass `--dialect kind2-v3`")
        raise self.unexpected("a declaration", did_you_mean(self.token.text, _OPENERS))

    def _constant_group(self) -> list[tree.Constant]:
        names = self.one_or_more(self.name)
        declared = self.type() if self.accept(":") else None
        if declared and self.accept("|"):
            declared = tree.RefinementOf(names[-1].name, declared, self.expression(), names[-1].span)
        if declared is None and not self.at("="):
            raise self.unexpected("`:` or `=`")
        value = self.expression() if self.accept("=") else None
        self.expect(";")
        return [tree.Constant(name.name, declared, value, name.span) for name in names]

    def _constants(self) -> list[tree.Constant]:
        constants = self._constant_group()
        while self.token.kind == "name" and self.peek().text in (":", "=", ","):
            constants += self._constant_group()
        return constants

    def _type_declarations(self) -> list[tree.TypeDeclaration]:
        names = self.one_or_more(self.name)
        parameters = self.static_parameters()
        definition = self._definition() if self.accept("=") else None
        self._definitions.update({name.name: definition for name in names})
        return [tree.TypeDeclaration(name.name, parameters, definition, name.span) for name in names]

    def _definition(self) -> tree.TypeExpr:
        """A type, or an enum as Vélus and Heptagon write it: `A | B`."""
        start = self.token.start
        if not self.accept("|") and not (self.token.kind == "name" and self.peek().text == "|"):
            return self.type()
        members = [self.name("an enum value")]
        while self.accept("|"):
            members.append(self.name("an enum value"))
        return tree.EnumOf(members, self.since(start))

    def static_parameters(self) -> list[tree.StaticParameter]:
        groups = self.separated(self._static_parameter, ">>", ";", ",") if self.accept("<<") else []
        return [parameter for group in groups for parameter in group]

    def _static_parameter(self) -> list[tree.StaticParameter]:
        if self.accept("const"):
            return [
                tree.StaticParameter(tree.StaticKind.CONSTANT, v.name, v.type, v.span) for v in self.variable_group()
            ]
        self.accept("unsafe")
        if self.accept("node", "function"):
            name = self.name()
            _, outputs = self._signature()
            return [tree.StaticParameter(tree.StaticKind.NODE, name.name, None, name.span, outputs)]
        self.accept("type")
        name = self.name()
        return [tree.StaticParameter(tree.StaticKind.TYPE, name.name, None, name.span)]

    def _signature(self) -> tuple[list[tree.Variable], list[tree.Variable]]:
        inputs = self.parameter_list()
        self.accept(";")
        self.expect("returns")
        return inputs, self.parameter_list()

    def _node(self, signature_only: bool) -> tree.Node:
        modifiers = set()
        while word := self.accept(*_MODIFIERS):
            modifiers.add(word)
        kind = "function" if self.accept("fun") else self.accept("node", "function", "contract")
        if not kind:
            raise self.unexpected("`node` or `function`")
        if self.at(*self.after_kind) and self.peek().kind == "name":
            modifiers.add(self.advance().text)
        return self._named_node(kind, modifiers, signature_only)

    def _named_node(self, kind: str, modifiers: set[str], signature_only: bool) -> tree.Node:
        self.declares_paths = False
        node = self._node_as_written(kind, modifiers, signature_only)
        if not self.declares_paths:
            return node
        from lustre_py.lustre.syntax.paths import with_paths_as_names

        return with_paths_as_names(node, self._definitions, self.errors)

    def _node_as_written(self, kind: str, modifiers: set[str], signature_only: bool) -> tree.Node:
        name = self.name(f"the {kind}'s name")
        parameters = self.static_parameters()
        if "lemma" in modifiers:
            inputs, outputs = self.parameter_list(), list[tree.Variable]()
        else:
            inputs, outputs = ([], []) if self.at("=") else self._signature()
        node = tree.Node(tree.NodeKind(kind), name.name, parameters, inputs, outputs, name.span)
        transparent = "transparent" in modifiers and "opaque" not in modifiers
        node = replace(node, unsafe="unsafe" in modifiers, transparent=transparent, may_recurse="rec" in modifiers)
        if self.accept("="):
            return replace(node, alias=self.alias())
        self.accept(";")
        if kind == "contract":
            self.expect("let")
            return replace(node, contract=self.contract("tel"))
        node = replace(node, contract=self.inline_contracts())
        is_imported = signature_only or modifiers & {"extern", "imported"}
        if is_imported or (kind in self.may_lack_bodies and not self._has_body()):
            return node
        constants, variables = self._locals()
        self.marked_main = self.has_frame = False
        body = self.let_tel()
        node = replace(node, constants=tuple(constants), variables=tuple(variables), body=body, main=self.marked_main)
        if self.has_frame:
            self.check_frames(node)
        return node

    def check_frames(self, node: tree.Node) -> None:
        """Only in Kind 2 v3 does a frame give `last` its first value, and frames mean something else there."""
        forms = list(walk(node))
        given = {form.variable.name for form in forms if isinstance(form, tree.LastEquation)}
        given |= {form.name for form in forms if isinstance(form, tree.Variable) and (form.initial or form.remembered)}
        for last in (part for form in forms if isinstance(form, tree.Frame) for part in walk(form)):
            if isinstance(last, tree.Last) and (name := last.variable.name) not in given:
                hint = f"add `last {name} = ...;`, or take it from the frame with `--dialect kind2-v3`"
                self.errors.append(Diagnostic("error", f"`last {name}` has no first value", last.span, hint))

    def alias(self) -> tree.Reference:
        return self.reference()

    def inline_contracts(self) -> tuple[tree.ContractItem, ...]:
        items: tuple[tree.ContractItem, ...] = ()
        while self.token.kind == "@contract" and not self.at_contract_declaration():
            self.advance()
            items += self.contract("tel")
        return items

    def at_contract_declaration(self) -> bool:
        """FRET declares a contract inside an annotation: `(*@contract name(...) returns (...); let ... tel *)`."""
        if self.token.kind != "@contract" or self.peek().kind != "name":
            return False
        return self.peek().text not in self.clauses and self.peek(2).text == "("

    def _annotated_contracts(self) -> list[tree.Declaration]:
        self.advance()
        found: list[tree.Declaration] = []
        while not found or self.accept("contract"):
            found.append(self._named_node("contract", set(), signature_only=False))
            self.accept(";", ".")
        if self.token.kind != "@end":
            raise self.unexpected("the end of the annotation")
        self.advance()
        return found

    def _has_body(self) -> bool:
        """JKind and V4 declare an external function by leaving the body out."""
        position = self.position
        while self.accept("const"):
            self.attempt(self._constants)
        found = self.at("let", "var")
        self.seek(position)
        return found

    def _locals(self) -> tuple[list[tree.Constant], list[tree.Variable]]:
        constants: list[tree.Constant] = []
        variables: list[tree.Variable] = []
        while word := self.accept("var", "const"):
            if word == "const":
                constants += self._constants()
            elif not self.at("let"):
                variables += self.variables()
        return constants, variables

    def contract(self, closer: str) -> tuple[tree.ContractItem, ...]:
        items: list[tree.ContractItem] = []
        while self.token.kind != "@end" and not self.at(closer):
            items += self.contract_items()
        self.advance()
        return tuple(items)

    def contract_items(self) -> Sequence[tree.ContractItem]:
        """What one clause of a contract gives."""
        start = self.token.start
        if (weak := bool(self.accept("weakly"))) and not self.at("assume", "guarantee"):
            hint = "only `assume` and `guarantee` can be in a cut set"
            self.warnings.append(Diagnostic("warning", "`weakly` is ignored here", self.since(start), hint))
        if word := self.accept("assume", "guarantee"):
            return [replace(self.claim(tree.Claimed(word), start), weak=weak)]
        if self.accept("const"):
            return self._constant_group()
        if self.accept("var"):
            return [self._ghost(start)]
        if self.accept("mode"):
            return [self._mode()]
        if self.accept("import"):
            contract, arguments = self.reference("a contract name"), self.arguments()
            self.expect("returns")
            return [tree.Import(contract, arguments, self.arguments(), self.since(start))]
        if self.accept("assumption_vars"):  # only steers Kind 2's assumption generator
            self.one_or_more(self.name)
        elif not self.accept(";"):
            raise self.unexpected("`assume`, `guarantee`, `mode`, `var`, `const` or `import`")
        return []

    def _ghost(self, start: int) -> tree.Ghost:
        variables = self.variable_group()
        while variables[-1].initial is None and self.accept(","):
            variables += self.variable_group()
        value = variables[-1].initial
        if value is None:
            raise self.unexpected("`=`")
        return tree.Ghost([replace(variable, initial=None) for variable in variables], value, self.since(start))

    def _mode(self) -> tree.Mode:
        name, claims = self.name(), []
        self.expect("(")
        while self.at("require", "ensure"):
            word = self.advance()
            claims.append(self.claim(tree.Claimed(word.text), word.start))
        self.expect(")")
        return tree.Mode(name.name, claims, name.span)

    def _package(self) -> tree.Package:
        is_model = self.advance().text == "model"
        name = self.name()
        if self.accept("=", "is"):
            model = self.name("a model name")
            self.expect("(")
            arguments = self.separated(self._model_argument, ")", ",", ";")
            return tree.Package(name.name, None, None, [], tree.Reference(model.name, arguments, model.span), name.span)
        if self.accept("uses"):
            self.one_or_more(self.name)
        self.accept(";")
        needs: list[tree.StaticParameter] = []
        if self.accept("needs"):
            while not self.at("provides", "body"):
                needs += self._static_parameter()
                self.accept(";", ",")
        provides = None
        if self.accept("provides"):
            provided = self.declarations("body")
            provides = {d.name for d in provided if not isinstance(d, tree.Include | tree.Hole)}
            for span in (d.span for d in provided if isinstance(d, tree.Include)):
                self.warnings.append(Diagnostic("warning", "`include` is ignored here", span, "move it after `body`"))
        self.expect("body")
        declarations = self.declarations("end")
        self.expect("end")
        return tree.Package(name.name, needs if is_model else None, provides, declarations, None, name.span)

    def _model_argument(self) -> tree.StaticArgument:
        if self.at("type", "const", "node", "function"):
            self.advance()
        parameter = self.name()
        self.expect("=")
        return replace(self.static_argument(), parameter=parameter.name)
