"""Finds the declaration behind each name in one top-level declaration. Shadowing is decided here and only here."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from msgspec import Struct

from lustre_py.errors import Diagnostic
from lustre_py.lustre.forms import Form, children
from lustre_py.lustre.names.outline import Named, Outline
from lustre_py.lustre.names.scopes import (
    SPACE_OF_STATIC,
    EnumMember,
    ImportedMode,
    IndexVariable,
    Missing,
    Scope,
    Space,
    declared_twice,
)
from lustre_py.lustre.syntax import tree

_VALUE, _TYPE, _NODE = Space.VALUE, Space.TYPE, Space.NODE
_NAMELESS = (tree.Literal, tree.EnumOf)


class Resolution(Struct, frozen=True):
    """Each table maps a use to what declares it, or to a `Missing`. A static argument is in all that it may be."""

    values: dict[Form, Form] = {}
    types: dict[Form, Form] = {}
    nodes: dict[Form, Form] = {}  # and contracts and constructors
    statics: dict[tuple[Space, str], Form] = {}  # what a call may pass on without naming it
    automata: dict[tree.Automaton, tuple[str, bool]] = {}  # each one's name, and whether it can be inactive
    remembered: set[Form] = set()  # the variables that have a `last`
    errors: list[Diagnostic] = []


def resolve(declaration: Named, outline: Outline) -> Resolution:
    return _Resolver(outline).run(declaration)


class _Resolver:
    def __init__(self, outline: Outline) -> None:
        self.outline, self.found = outline, Resolution()
        self.predicates: list[tuple[tree.RefinementOf, Scope]] = []  # they may read what is declared after them
        self.imports: list[tree.Import] = []
        self.static_arguments: set[Form] = set()
        self.unnamed_automata = 0

    def run(self, declaration: Named) -> Resolution:
        home = self.outline.homes[declaration]
        self.found.statics.update(home.needs)
        if isinstance(declaration, tree.Node):
            self._node(declaration, self._parameters(declaration.parameters, home))
        elif isinstance(declaration, tree.TypeDeclaration):
            self._uses([declaration.definition], self._parameters(declaration.parameters, home))
        elif isinstance(declaration, tree.Constant):
            self._uses([declaration.type, declaration.value, declaration.override], home)
        for refinement, outer in self.predicates:  # grows by those inside them
            scope = Scope(outer)
            scope.bind(_VALUE, refinement.variable, refinement, refinement.span, self.found.errors)
            self._uses([refinement.predicate], scope)
        return self.found

    def _parameters(self, parameters: list[tree.StaticParameter], home: Scope) -> Scope:
        scope = Scope(home)
        for parameter in parameters:
            scope.bind(SPACE_OF_STATIC[parameter.kind], parameter.name, parameter, parameter.span, self.found.errors)
            self.found.statics[SPACE_OF_STATIC[parameter.kind], parameter.name] = parameter
        self._uses([*(p.type for p in parameters), *(v.type for p in parameters for v in p.outputs)], scope)
        return scope

    def _node(self, node: tree.Node, outer: Scope) -> None:
        if node.alias:
            self._callee(node.alias, outer)
            return
        ports = Scope(outer)
        self._declare(node.inputs + node.outputs, ports)
        self._clocks(node.inputs + node.outputs, ports)
        self.found.statics.update({(_VALUE, port.name): port for port in node.inputs if port.constant})
        self._contract(node.contract, Scope(ports))
        if node.body is None:
            return
        scope = Scope(outer)
        scope.declared.update(ports.declared)
        scope.holes += [statement for statement in node.body if isinstance(statement, tree.Hole)]
        for constant in node.constants:
            scope.bind(_VALUE, constant.name, constant, constant.span, self.found.errors)
        self._declare(node.variables, scope)
        self._clocks(node.variables, scope)
        self._uses(node.constants, scope)
        self._name_automata(node.body, scope)
        self._first_values([*node.outputs, *node.variables], scope)
        self._statements(node.body, scope)

    def _declare(self, variables: Iterable[tree.Variable], scope: Scope) -> None:
        """In order: a size sees only the variables before it."""
        for variable in variables:
            self._uses((variable.type,), scope)
            scope.bind(_VALUE, variable.name, variable, variable.span, self.found.errors)

    def _clocks(self, variables: Sequence[tree.Variable], scope: Scope) -> None:
        self._uses([clock for v in variables for clock in (v.clock, *(v.clock_path or ()))], scope)

    def _first_values(self, variables: Sequence[tree.Variable], scope: Scope) -> None:
        self.found.remembered.update(variable for variable in variables if variable.initial or variable.remembered)
        self._uses([variable.initial for variable in variables], scope)

    def _contract(self, items: Sequence[tree.ContractItem], scope: Scope) -> None:
        for item in items:
            if isinstance(item, tree.Constant):
                scope.bind(_VALUE, item.name, item, item.span, self.found.errors)
        for item in items:
            if isinstance(item, tree.Ghost):
                self._declare(item.variables, scope)
            elif isinstance(item, tree.Mode):
                scope.bind(_VALUE, f"::{item.name}", item, item.span, self.found.errors)
            elif isinstance(item, tree.Import):
                self.imports.append(item)
                self.found.nodes[item.contract] = scope.meaning(Space.CONTRACT, item.contract.name, item.contract.span)
            elif isinstance(item, tree.Block):
                self._name_automata(item.body, scope)
                self._block(item, scope)
        for item in items:
            if isinstance(item, tree.Ghost):
                self._uses([item.value, *(variable.clock for variable in item.variables)], scope)
            elif isinstance(item, tree.Import):
                self._uses([*item.contract.arguments, *item.arguments, *item.results], scope)
            elif not isinstance(item, tree.Block):
                self._uses([item], scope)

    def _imported_mode(self, name: str, scope: Scope) -> ImportedMode | None:
        *contracts, mode = name.split("::")[1:]
        items: Sequence[tree.ContractItem] = self.imports
        path = []
        for contract in contracts:
            step = next((i for i in items if isinstance(i, tree.Import) and i.contract.name == contract), None)
            imported = scope.find(Space.CONTRACT, contract)
            if step is None or not isinstance(imported, tree.Node):
                return None
            path.append(step)
            items, scope = imported.contract, self.outline.homes[imported]
        found = next((item for item in items if isinstance(item, tree.Mode) and item.name == mode), None)
        return ImportedMode(tuple(path), found) if found else None

    def _name_automata(self, body: list[tree.Statement], scope: Scope) -> None:
        """Each automaton's active state is a flow of the whole node, so that any property can read it."""
        pending = [(statement, False) for statement in reversed(body)]
        while pending:
            statement, nested = pending.pop()
            if isinstance(statement, tree.Automaton):
                name = statement.name
                while name is None or (not statement.name and scope.find(_VALUE, name)):
                    self.unnamed_automata += 1
                    name = "state" if self.unnamed_automata == 1 else f"state{self.unnamed_automata}"
                scope.bind(_VALUE, name, statement, statement.span, self.found.errors)
                self.found.automata[statement] = (name, nested)
                self._require_distinct([state.name for state in statement.states])
            nested |= isinstance(statement, tree.Automaton | tree.Switch)
            pending += [(inner, nested) for inner in reversed(tree.inner_statements(statement))]

    def _require_distinct(self, declared: Sequence[tree.Name | tree.Variable]) -> None:
        seen: dict[str, tree.Name | tree.Variable] = {}
        for item in declared:
            if (first := seen.setdefault(item.name, item)) is not item:
                self.found.errors.append(declared_twice(item.name, item.span, first.span))

    def _statements(self, body: list[tree.Statement], scope: Scope) -> None:
        for statement in body:
            match statement:
                case tree.Equation():
                    self._equation(statement, scope)
                case tree.Block():
                    self._block(statement, Scope(scope))
                case tree.Switch(subject, branches):
                    self._uses([subject, *(case for case, _ in branches)], scope)
                    for _, block in branches:
                        self._block(block, Scope(scope))
                case tree.Automaton():
                    self._automaton(statement, scope)
                case tree.LastEquation(variable, initial):
                    self._uses([variable, initial], scope)
                    self.found.remembered.add(self.found.values[variable])
                case _:
                    self._uses([part for part in children(statement) if not isinstance(part, tree.Statement)], scope)
                    self._statements(tree.inner_statements(statement), scope)

    def _block(self, block: tree.Block, scope: Scope) -> None:
        self._declare(block.variables, scope)
        self._clocks(block.variables, scope)
        self._first_values(block.variables, scope)
        self._statements(block.body, scope)

    def _automaton(self, automaton: tree.Automaton, outer: Scope) -> None:
        def transitions(listed: list[tree.Transition], scope: Scope) -> None:
            self._uses([part for t in listed for part in (t.condition, *t.arguments)], scope)

        transitions(automaton.initial, outer)
        for state in automaton.states:
            scope = Scope(outer)
            self._declare(state.parameters, scope)
            transitions(state.strong, scope)  # before the state's own variables are declared
            self._block(state.block, scope)
            transitions(state.weak, scope)

    def _equation(self, equation: tree.Equation, outer: Scope) -> None:
        scope = outer
        for target in equation.targets:
            self.found.values[target] = outer.meaning(_VALUE, target.name, target.span)
            for selector in target.path:
                index = selector.position if isinstance(selector, tree.Index) else None
                meant = scope.meaning(_VALUE, index.name, index.span) if isinstance(index, tree.Name) else None
                is_known = isinstance(meant, tree.Constant | tree.StaticParameter | IndexVariable)
                if meant and (equation.indices_hide or not is_known):
                    assert isinstance(index, tree.Name)
                    is_input = isinstance(meant, tree.Variable) and meant.constant and not equation.indices_hide
                    hidden = meant if is_input and isinstance(meant, tree.Variable) else None
                    scope = Scope(scope)
                    scope.bind(_VALUE, index.name, IndexVariable(index, hidden), index.span, self.found.errors)
                self._uses([selector], scope if meant else outer)
        self._uses([equation.value], scope)

    def _callee(self, reference: tree.Reference, scope: Scope) -> None:
        meaning = scope.meaning(_NODE, reference.name, reference.span)
        if isinstance(meaning, Missing) and not meaning.reason:
            constructor = scope.meaning(Space.CONSTRUCTOR, reference.name, reference.span)
            meaning = constructor if isinstance(constructor, EnumMember) else meaning
        self.found.nodes[reference] = meaning
        self._uses(reference.arguments, scope)

    def _uses(self, forms: Iterable[Form | None], scope: Scope) -> None:
        """Resolve the names in expressions and types."""
        values, pending = self.found.values, [form for form in forms if form]
        while pending:
            form = pending.pop()
            if isinstance(form, tree.Name):
                mode = self._imported_mode(form.name, scope) if self.imports and form.name[0] == ":" else None
                values[form] = mode or scope.meaning(_VALUE, form.name, form.span)
            elif isinstance(form, tree.Binary):
                pending += (form.left, form.right)
            elif isinstance(form, tree.Reference):
                self.found.types[form] = scope.meaning(_TYPE, form.name, form.span)
                pending += form.arguments
            elif not isinstance(form, _NAMELESS):
                pending += self._parts(form, scope)

    def _parts(self, form: Form, scope: Scope) -> Sequence[Form]:
        """What is left to resolve in `scope`, once the names that `form` itself binds or uses are seen to."""
        match form:
            case tree.Call(node, arguments):
                self._callee(node, scope)
                return arguments
            case tree.StaticArgument(as_type):
                if form in self.static_arguments:
                    return []
                self.static_arguments.add(form)
                if isinstance(as_type, tree.Reference):
                    self._callee(as_type, scope)
            case tree.RecordLiteral(record, fields, base):
                return [record, *(value for _, value in fields), *([base] if base else [])]
            case tree.RecordOf(fields):
                self._require_distinct(fields)
            case tree.Constructor(_, fields):
                self._require_distinct(fields)
                return fields
            case tree.Tester(constructor, operand):
                self.found.values[constructor] = scope.meaning(Space.CONSTRUCTOR, constructor.name, constructor.span)
                return [operand]
            case tree.Match(subject, arms):
                for pattern, value in arms:
                    self._pattern(pattern, inner := Scope(scope))
                    self._uses([value], inner)
                return [subject]
            case tree.RefinementOf(_, base):
                self.predicates.append((form, scope))
                return [base]
            case tree.Quantifier(_, variables, body):
                inner = Scope(scope)
                for variable in variables:  # a refinement may read the variables before it
                    before = Scope(scope)
                    before.declared.update(inner.declared)
                    self._uses([variable.type], before if isinstance(variable.type, tree.RefinementOf) else scope)
                    inner.bind(_VALUE, variable.name, variable, variable.span, self.found.errors)
                self._uses([body], inner)
                return []
        return children(form)

    def _pattern(self, pattern: tree.Pattern, scope: Scope) -> None:
        """A name that is a variable means its own pattern."""
        name = pattern.name
        meaning = scope.meaning(Space.CONSTRUCTOR, name.name, name.span)
        if isinstance(meaning, Missing) and not pattern.fields and "::" not in name.name:
            meaning = pattern
            if name.name != "_":
                scope.bind(_VALUE, name.name, pattern, name.span, self.found.errors)
        self.found.values[name] = meaning
        for field in pattern.fields:
            self._pattern(field, scope)
