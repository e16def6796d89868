"""Scalarises a node in core form, and checks that each scalar has exactly one definition."""

from __future__ import annotations

from msgspec import Struct

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat.circuit import Ref
from lustre_py.flat.step import Cause, Role, ScalarType
from lustre_py.lustre.budget import Budget
from lustre_py.lustre.scalar import data, form
from lustre_py.lustre.scalar.expressions import ExpressionWriter
from lustre_py.lustre.scalar.sheet import Sheet
from lustre_py.lustre.scalar.witnesses import witnessed
from lustre_py.lustre.typed import statements as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Index, Variable
from lustre_py.source import Span


class Rules(Struct, frozen=True):
    truncating: bool  # integer division rounds towards zero
    gaps_allowed: bool  # Kind 2 leaves a flow without an equation unconstrained; outside a specification it is a slip
    budget: Budget


def scalarise(node: typed.Node, has_body: bool, rules: Rules) -> form.ScalarNode:
    return _NodeWriter(node, rules).run(has_body)


def _scalar_name(variable: Variable, offset: int) -> str:
    return variable.name + types.leaves(variable.type)[offset][0]


class _NodeWriter:
    def __init__(self, node: typed.Node, rules: Rules) -> None:
        self.source, self.rules = node, rules
        self.sheet = Sheet(node.signature, node.clocks, rules.budget)
        self.writer = ExpressionWriter(self.sheet, rules.truncating, bool(node.samplings))
        self.node, self.definitions = self.sheet.node, self.sheet.node.definitions
        self.regions: dict[Variable, int] = {}
        self.errors: list[Diagnostic] = []

    def run(self, has_body: bool) -> form.ScalarNode:
        source, sheet, node = self.source, self.sheet, self.node
        ports = [*source.signature.inputs, *source.signature.outputs]
        for variable in source.variables:
            sheet.refs(variable)
        node.inputs.extend(ref for port in source.signature.inputs for ref in sheet.refs(port))
        node.outputs.extend(ref for port in source.signature.outputs for ref in sheet.refs(port))
        self._statements(source.contract)
        self._statements(source.body)
        for variable in [] if self.errors else source.variables:
            if variable.role is not Role.INPUT and (has_body or variable not in ports):
                self._fill_gaps(variable)
        if self.errors:
            raise ProgramError.of(self.errors)
        for variable in source.variables:
            place = form.Place(self.regions.get(variable, 0), sheet.here(variable).clock)
            node.flows.append(form.Flow(variable, sheet.refs(variable), place))
        node.automata.extend(source.automata)
        self.rules.budget.spend(len(node.ops) // 2, source.signature.span)
        return node

    def _statements(self, body: list[typed.Statement]) -> None:
        sheet, region, branch = self.sheet, self.sheet.region, self.sheet.branch
        for statement in body:
            try:
                self._statement(statement)
            except ProgramError as error:
                self.errors += error.diagnostics
            sheet.region, sheet.branch = region, branch

    def _statement(self, statement: typed.Statement) -> None:
        match statement:
            case typed.Equation():
                self._equation(statement, set())
            case typed.Obligation():
                self._obligation(statement)
            case typed.ForEach(span, indices, domains, equations):
                done: set[Ref] = set()
                for equation in self.writer.unrolled(indices, domains, equations, span):
                    self._equation(equation, done)
            case typed.Scoped(_, variables, body):
                self.regions.update(dict.fromkeys(variables, self.sheet.region))
                self._statements(body)
            case typed.Guarded():
                self._guarded(statement)
            case typed.Join():
                self._join(statement)
            case typed.Cover(span, kind, label, condition, taken, body):
                test = self.writer.value(condition)[0]
                self.sheet.branch = self.sheet.point(kind, label, test, self.sheet.here(condition), span, taken)
                self._statements(body)
            case _:
                raise AssertionError(f"no pass removed {type(statement).__name__}")

    def _guarded(self, guarded: typed.Guarded) -> None:
        sheet = self.sheet
        sheet.region = self.writer.region(guarded.enable, guarded.reset, guarded.label, guarded.span)
        outside = {variable: sheet.refs(variable) for variable in guarded.aliases}
        sheet.values.update({variable: sheet.refs(alias) for variable, alias in guarded.aliases.items()})
        self._statements(guarded.body)
        sheet.values.update(outside)

    def _obligation(self, obligation: typed.Obligation) -> None:
        writer, span = self.writer, obligation.span
        writer.witnessed = witnessed(obligation.condition) if obligation.duty is typed.Duty.OWED else set()
        condition = writer.value(obligation.condition)[0]
        premise = writer.value(obligation.premise)[0] if obligation.premise else None
        place = self.sheet.here(obligation.condition)
        self.node.claims.append(
            form.Claim(obligation.duty, obligation.kind, obligation.name, condition, premise, place, span)
        )

    def _equation(self, equation: typed.Equation, done: set[Ref]) -> None:
        """A scalar in `done` was defined by an earlier round of the same equation."""
        defined = []
        for target, values in zip(equation.targets, data.split(equation.value.type, self.writer.value(equation.value))):
            if target.variable is None:
                continue
            refs = self.sheet.refs(target.variable)
            for selector in target.path:
                if isinstance(selector, Index):
                    position = self.sheet.build.value(self.writer.value(selector.position)[0])
                    refs = data.cell(refs, selector.type.width, position)
                else:
                    refs = data.fixed_part(refs, selector)
            for ref, value in zip(refs, values):
                if ref not in done:
                    self._define(target.variable, ref, value, equation.span)
            defined += refs
        done.update(defined)

    def _define(self, variable: Variable, ref: Ref, value: Ref, span: Span) -> None:
        if ref in self.definitions:
            name = _scalar_name(variable, self.sheet.refs(variable).index(ref))
            first = [("the first definition is here", self.definitions[ref][1])]
            raise ProgramError(f"`{name}` is defined twice", span, related=first)
        self.definitions[ref] = (value, span)

    def _join(self, join: typed.Join) -> None:
        sheet, target, definitions = self.sheet, join.target, self.definitions
        copies = [sheet.refs(share.copy) for share in join.shares]
        spans = [[definitions[ref][1] for ref in column if ref in definitions] for column in zip(*copies)]
        outside, names = self.writer.value(join.original), [suffix for suffix, _ in types.leaves(target.type)]
        for share, copy in zip(join.shares, copies):
            fallback: list[Ref] = []
            for offset, ref in enumerate(copy):
                if ref in definitions:
                    self.node.copies[ref] = target.name + names[offset]
                elif not spans[offset] and not join.whole:
                    definitions[ref] = (outside[offset], join.span)
                elif share.fallback:
                    fallback = fallback or self.writer.value(share.fallback)
                    definitions[ref] = (fallback[offset], join.span)
                else:
                    hint = f"define it here too, or add `last {target.name} = ...;` so that it keeps its value"
                    raise ProgramError(
                        f"`{target.name + names[offset]}` has no equation in {share.place}", share.span, hint
                    )
        for ref, value, found in zip(sheet.refs(target), self.writer.value(join.value), spans):
            if found or join.whole:
                self._define(target, ref, value, found[0] if len(found) == 1 else join.span)

    def _fill_gaps(self, variable: Variable) -> None:
        sheet, span, refs = self.sheet, variable.span, self.sheet.refs(variable)
        missing = [offset for offset, ref in enumerate(refs) if ref not in self.definitions]
        if not missing:
            return
        if last := self.source.lasts.get(variable):
            self.definitions.update({refs[offset]: (sheet.refs(last)[offset], span) for offset in missing})
            return
        leaves: list[tuple[str, ScalarType]] = types.leaves(variable.type)
        for offset in missing:
            self.definitions[refs[offset]] = (sheet.site(Cause.UNDEFINED, leaves[offset][1], span, sheet.here()), span)
        name = variable.name + ("" if len(missing) == len(refs) else leaves[missing[0]][0])
        if self.rules.gaps_allowed:
            message = f"`{name}` has no equation: it is nil in runs and arbitrary in proofs"
            self.node.warnings.append(Diagnostic("warning", message, span))
        else:
            self.errors.append(Diagnostic("error", f"`{name}` has no equation", span, f"add `{name} = ...;`"))
