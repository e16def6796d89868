"""Checks a whole program, and lowers its main nodes.

| Pass                         | Module         | Gives                                                        |
| parse                        | `syntax`       | a tree, with holes where the text is broken                  |
| overrides                    | `overrides`    | constants with the values of `--set`                         |
| time                         | `time`         | durations as numbers of steps                                |
| dialect                      | `dialect`      | one tree for every dialect                                   |
| resolve                      | `names`        | the declaration behind each name                             |
| types                        | `checking`     | a typed tree                                                 |
| specialise                   | `specialise`   | one typed tree for each choice of static arguments           |
| clocks                       | `clocks`       | the clock of each expression                                 |
| automata, blocks, contracts  | `desugaring`   | equations, guarded regions and obligations                   |
| scalarise                    | `scalar`       | a circuit for each node                                      |
| inline                       | `lowering`     | the step function                                            |
"""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction

from msgspec.structs import replace

from lustre_py import limits
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.graphs import components
from lustre_py.lustre import lints, strings
from lustre_py.lustre.budget import Budget
from lustre_py.lustre.compiler import Compiler
from lustre_py.lustre.constants import ConstantClaims, is_constrained
from lustre_py.lustre.desugaring.contracts import View, without_contracts
from lustre_py.lustre.dialect import standardise
from lustre_py.lustre.lowering.inline import Plan
from lustre_py.lustre.lowering.lower import Lowered, lower
from lustre_py.lustre.names.outline import Named, Outline
from lustre_py.lustre.names.scopes import Space
from lustre_py.lustre.overrides import overridden
from lustre_py.lustre.scalar.evaluator import Evaluator
from lustre_py.lustre.scalar.statements import Rules, scalarise
from lustre_py.lustre.specialise import Specialiser
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.dialects import Dialect
from lustre_py.lustre.syntax.loader import Foreign, Parsed, parse_with_includes
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Signature
from lustre_py.parameters import Constants
from lustre_py.source import Source, Span


class Pipeline:
    def __init__(self, parsed: Parsed, truncating: bool) -> None:
        parsed = standardise(parsed)
        budget, self._start = Budget(), Span(parsed.source, 0, 0)
        self.outline = Outline(parsed)
        self.specialiser = Specialiser(self.outline, Evaluator(budget, truncating, self._start), budget)
        self.compiler = Compiler(self.specialiser, Rules(truncating, any(map(specifies, parsed.declarations)), budget))
        self._run(parsed)

    def _run(self, parsed: Parsed) -> None:
        self.compiler.warnings += [found for found in parsed.diagnostics if found.severity != "error"]
        self.constants = ConstantClaims()
        self._errors = [found for found in parsed.diagnostics if found.severity == "error"]
        self.nodes = [d for d in self.outline.own if isinstance(d, tree.Node) and d.kind is not tree.NodeKind.CONTRACT]
        self.nodes.sort(key=lambda node: (node.span.source is parsed.source, node.span.start))
        self._concrete: dict[tree.Node, Signature] = {}
        self._sized_by_callers: list[tree.Node] = []
        self.needing_strings: set[tree.Node] = set()  # they can be called, but be no main node
        self._check(is_whole=not self._errors)
        with self._recovering():
            self._define([] if self._errors else list(self.compiler.recursions))
        if self._errors:
            raise ProgramError.of(list(dict.fromkeys(self._errors))[: limits.ERRORS_SHOWN])
        self._called = {self.specialiser.declaration_of[callee] for callee in self.compiler.called}
        self._called |= self.specialiser.aliases_used
        if Dialect.HEPTAGON in parsed.dialects.values():
            self.needing_strings = {n for n, own in self._concrete.items() if strings.refusal(own, self.specialiser)}
        if unused := self._never_inlined():
            from lustre_py.lustre.unused import warnings_about

            self.compiler.warnings += [
                warning for declaration in unused for warning in warnings_about(declaration, self.compiler)
            ]

    @contextmanager
    def _recovering(self) -> Iterator[None]:
        try:
            yield
        except ProgramError as error:
            self._errors += error.diagnostics

    def _check(self, is_whole: bool) -> None:
        """Where the text has holes, only names and types are checked: the rest would blame what is missing."""
        self._errors += self.outline.errors
        constants = [declaration for declaration in self.outline.own if isinstance(declaration, tree.Constant)]
        for declaration in self.outline.own:
            with self._recovering():
                if isinstance(declaration, tree.TypeDeclaration) and not declaration.parameters:
                    self.specialiser.named_type(declaration, ())
                elif isinstance(declaration, tree.Constant):
                    self.compiler.called.update(callee for callee, _ in self.specialiser.constant(declaration)[1])
        for node in self.nodes:
            with self._recovering():
                self._check_types(node)
        if not is_whole:
            return
        for signature in self._concrete.values():
            with self._recovering():
                self.compiler.compile(signature)
        for constant in constants:
            with self._recovering():
                self._check_constant(constant)
        for node in reversed(self._sized_by_callers):
            called = {self.specialiser.declaration_of[callee] for callee in self.compiler.called}
            if node not in called:
                with suppress(ProgramError):  # then it needs a caller that fixes its sizes
                    self.compiler.compile(signature := self._signature(node))
                    self._concrete[node] = signature

    def _define(self, recursive: list[Signature]) -> None:
        for signature in (own for own in recursive if own in self.compiler.summaries):
            self.compiler.define(signature, self.constants.needed(self.compiler.summaries[signature].constants)[0])

    def _check_types(self, node: tree.Node) -> None:
        """Notes whether a node can run by itself: it needs no static argument, and no size from its caller."""
        if node.parameters:
            return
        if node.alias:
            alias = self.specialiser.alias(node, ())
            if not isinstance(alias.target, tree.Node) or len(alias.arguments) < len(alias.target.parameters):
                return
        try:
            checked = self.specialiser.node(self._signature(node))
        except ProgramError:
            if not self._waits_for_sizes(node):
                raise
        if self._waits_for_sizes(node):
            self._sized_by_callers.append(node)
        else:
            self._concrete[node] = checked.node.signature
            self._errors += checked.errors
            declared = self.specialiser.declaration_of  # what only recursive functions call is still proved on its own
            callees = [c for c, _ in checked.calls if not (node.may_recurse and declared[c].may_recurse)]
            self.compiler.called.update(callees)

    def _waits_for_sizes(self, node: tree.Node) -> bool:
        return node in self.specialiser.needing_constants and any(port.constant for port in node.inputs)

    def _signature(self, node: tree.Node) -> Signature:
        if not node.alias and all(parameter.kind is tree.StaticKind.TYPE for parameter in node.parameters):
            return self.specialiser.with_abstract_types(node)
        if node.alias and not node.parameters:
            alias = self.specialiser.alias(node, ())
            if not isinstance(alias.target, tree.Node):
                raise ProgramError(f"give `{self.name_of(node)}` inputs and outputs to run it", node.span)
            self.specialiser.aliases_used.add(node := alias.target)
            if len(alias.arguments) == len(node.parameters):
                return self.specialiser.signature(node, alias.arguments, (None,) * len(node.inputs), 0)
        hint = f"name an instance: `node main = {node.name}<<...>>;`"
        raise ProgramError(f"`{self.name_of(node)}` has static parameters", node.span, hint)

    def _check_constant(self, declaration: tree.Constant) -> None:
        constant, calls = self.specialiser.constant(declaration)
        self.compiler.warnings += self.specialiser.conversions_in[declaration]
        self.specialiser.evaluator.known(typed.ConstantUse(types.erased(constant.declared), constant.span, constant))
        checked = self.specialiser.constant_as_node(declaration) if is_constrained(constant) else None
        for callee, _ in checked.calls if checked else calls:
            self.compiler.called.add(callee)
            self.compiler.compile(callee)
        try:
            self.compiler.require_steady(constant, [callee for callee, _ in calls], self.compiler.warnings)
        except ProgramError as error:  # each node that reads it reports it as an error
            self.compiler.warnings += [found._replace(severity="warning") for found in error.diagnostics]
        if checked:
            self.compiler.warnings += lints.about_constants(checked.node.body, self.compiler.has_memory)
            node = without_contracts(self.compiler.clocked(checked.node, self.compiler.warnings), View.MAIN)
            read = [c for callee, _ in checked.calls for c in self.compiler.summaries[callee].constants]
            self.constants.add(constant, node, scalarise(node, True, self.compiler.rules), read)

    def _never_inlined(self) -> list[Named]:
        specialiser = self.specialiser
        compiled = {specialiser.declaration_of[signature] for signature in self.compiler.summaries}
        own = [d for d in self.outline.own if d not in compiled and not isinstance(d, tree.Package)]
        unused = [d for d in own if not specialiser.is_resolved(d) or d in specialiser.needing_constants]
        imported = [node for node in self._concrete if node.body is None and node.contract and node not in self._called]
        return [*unused, *imported, *self.outline.in_unused_models]

    @property
    def warnings(self) -> list[Diagnostic]:
        return list(dict.fromkeys(self.compiler.warnings))

    def name_of(self, node: tree.Node) -> str:
        return self.outline.name_of(node)

    def is_concrete(self, node: tree.Node) -> bool:
        return node in self._concrete and node not in self.needing_strings

    def is_called(self, node: tree.Node) -> bool:
        return node in self._called

    def roots(self) -> list[tree.Node]:
        """The marked nodes, and then the uncalled ones that can run."""
        defined = [node for node in self.nodes if node.body is not None or node.alias]
        uncalled = [node for node in defined if self.is_concrete(node) and not self.is_called(node)]
        return list(dict.fromkeys([*(node for node in self.nodes if node.main), *uncalled]))

    def find(self, name: str) -> tree.Node | None:
        found = self.outline.scope.meaning(Space.NODE, name, self._start)
        return (
            found if isinstance(found, tree.Node) else next((n for n in reversed(self.nodes) if n.name == name), None)
        )

    def main(self, node: tree.Node) -> Signature:
        """A node as the root of a run or a proof, checked with everything it calls. A type parameter is abstract."""
        self.compiler.compile(signature := self._signature(node))
        self._define(self.recursive_callees(signature))
        if node in self.needing_strings and (error := strings.refusal(signature, self.specialiser)):
            raise error
        return signature

    def contracted_callees(self, main: Signature) -> dict[Signature, set[Signature]]:
        """The nodes under `main` that a contract can replace, each with those under it. Callees come first."""
        below: dict[Signature, set[Signature]] = {}
        found: dict[Signature, set[Signature]] = {}
        pending = [main]
        while pending:
            calls = self.specialiser.node(pending[-1]).calls
            callees = [callee for callee, _ in calls if callee not in self.compiler.recursions]
            if waiting := [callee for callee in reversed(callees) if callee not in below]:
                pending += waiting
            elif (signature := pending.pop()) not in below:
                below[signature] = set().union(*(below[callee] | ({callee} & found.keys()) for callee in callees))
                if signature is not main and self.compiler.stand_in(signature):
                    found[signature] = below[signature]
        return found

    def recursive_callees(self, main: Signature) -> list[Signature]:
        """A call of one is not inlined, so each needs a proof of its own."""
        if not self.compiler.recursions:
            return []
        claims, _ = self.constants.needed(self.compiler.summaries[main].constants)
        roots = [main, *(call.written.callee for claim in claims for call in claim.calls)]
        reached = components(roots, lambda signature: [callee for callee, _ in self.specialiser.node(signature).calls])
        return [signature for component in reached for signature in component if signature in self.compiler.recursions]

    def lower(self, main: Signature, testing: bool = False, replacing: Collection[Signature] = ()) -> Lowered:
        return lower(self.plan(main, testing, replacing))

    def plan(self, main: Signature, testing: bool, replacing: Collection[Signature]) -> Plan:
        """`replacing` has the callees whose contracts are to stand in for them."""
        compiler = self.compiler
        stand_ins = {callee: found for callee in replacing if (found := compiler.stand_in(callee))}
        claims, hidden = self.constants.needed(compiler.summaries[main].constants)
        return Plan(compiler.main(main), compiler.callee, stand_ins, claims, hidden, testing, self.outline.period)


def checked_program(
    source: Source,
    path: str | os.PathLike[str] | None,
    truncating: bool,
    translate: Callable[[list[Source]], Foreign] | None = None,
    dialect: Dialect = Dialect.AUTO,
    check: Callable[[Parsed, bool], Pipeline] = Pipeline,
    period: Fraction | None = None,
    constants: Constants | None = None,
    single: bool = False,
) -> Pipeline:
    """A file that is wrong in the dialect of its ending is tried as Lustre. If that fails, the first errors stand.

    Last, a wrong program in Heptagon is tried with its variables hiding the constants of their names.
    """
    refusals: dict[str, Diagnostic] = {}
    failures: list[ProgramError] = []
    has_heptagon = False

    def checked(parsed: Parsed) -> Pipeline:
        return check(overridden(replace(parsed, single=single), constants or {}), truncating)

    while True:
        guessed: Collection[Source] = ()
        try:
            parsed = parse_with_includes(source, path, translate, dialect, refusals, period)
            guessed = parsed.known_by_ending
            has_heptagon |= Dialect.HEPTAGON in parsed.dialects.values()
            return checked(parsed)
        except ProgramError as error:
            failures.append(error)
        errors = reversed(failures[-1].diagnostics)
        blamed = {found.span.source.name: found for found in errors if found.span and found.span.source in guessed}
        if not blamed:
            break
        refusals |= blamed
    if not has_heptagon:
        raise failures[0]
    try:
        return checked(parse_with_includes(source, path, translate, dialect, {}, period, hiding=True))
    except ProgramError as error:
        raise min(failures[0], error, key=lambda failure: len(failure.diagnostics)) from None


def specifies(declaration: tree.Declaration) -> bool:
    """Whether a declaration states anything to prove."""
    if isinstance(declaration, tree.TypeDeclaration):
        return isinstance(declaration.definition, tree.RefinementOf)
    if not isinstance(declaration, tree.Node):
        return False
    refined = any(isinstance(port.type, tree.RefinementOf) for port in declaration.inputs + declaration.outputs)
    return refined or bool(declaration.contract or tree.stated_properties(declaration))
