"""Scalarises a node in core form, and checks that each scalar has exactly one definition."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat.circuit import Ref
from lustre_py.flat.step import Cause, Role, ScalarType
from lustre_py.lustre.budget import Budget
from lustre_py.lustre.scalar import data, form
from lustre_py.lustre.scalar.expressions import ExpressionWriter
from lustre_py.lustre.scalar.operators import first_of
from lustre_py.lustre.scalar.sheet import Sheet
from lustre_py.lustre.scalar.skolemisation import witnessed
from lustre_py.lustre.typed import statements as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Index, Memory, Variable
from lustre_py.lustre.typed.layouts import columns
from lustre_py.source import Span


class Rules(Struct, frozen=True):
    truncating: bool  # integer division rounds towards zero
    gaps_allowed: bool  # Kind 2 leaves a flow without an equation unconstrained; outside a specification it is a slip
    budget: Budget
    writer: Callable[[Sheet, bool, bool], ExpressionWriter] = ExpressionWriter


def scalarise(
    node: typed.Node, has_body: bool, rules: Rules, recursion: form.Recursion | None = None
) -> form.ScalarNode:
    writer = _NodeWriter(node, rules)
    found = writer.run(has_body)
    if recursion is None:
        return found
    found.measure.extend(writer.sheet.refs(variable)[0] for variable in node.measure)
    expressions, span = writer.writer, node.signature.span
    for constant in recursion.constants:
        found.constants_passed.extend(refs := expressions.constant(constant))
        found.arguments.extend(expressions.canonical(constant.declared, refs, span))
    for port in node.signature.outputs if has_body else ():
        found.results.extend(expressions.canonical(port.type, writer.sheet.refs(port), span))
    return replace(found, recursion=recursion)


class _NodeWriter:
    def __init__(self, node: typed.Node, rules: Rules) -> None:
        self.source, self.rules = node, rules
        self.sheet = Sheet(node.signature, node.clocks, rules.budget)
        self.writer = rules.writer(self.sheet, rules.truncating, bool(node.samplings))
        self.node, self.definitions = self.sheet.node, self.sheet.node.definitions
        self.regions: dict[Variable, int] = {}
        self.errors: list[Diagnostic] = []
        self._leaves: dict[Variable, list[tuple[str, ScalarType]]] = {}
        self.sheet.copies = node.copies

    def run(self, has_body: bool) -> form.ScalarNode:
        source, sheet, node = self.source, self.sheet, self.node
        ports = [*source.signature.inputs, *source.signature.outputs]
        for variable in source.variables:
            sheet.refs(variable)
        node.inputs.extend(ref for port in source.signature.inputs for ref in sheet.refs(port))
        node.outputs.extend(ref for port in source.signature.outputs for ref in sheet.refs(port))
        for port in source.signature.inputs:
            refs, is_function = sheet.refs(port), source.signature.is_function
            node.arguments.extend(
                self.writer.canonical(port.type, refs, source.signature.span) if is_function else refs
            )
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
            for column in columns(variable.type) if types.has_collections(variable.type) else ():
                node.sizes.update({size: self.writer.size(size) for size in column.sizes})
        if source.signature.static_values and (
            source.signature.is_function or any(site.source is form.Outside.FUNCTION for site in node.sites)
        ):
            node.statics.extend(ref for value in source.signature.static_values for ref in self.writer.value(value))
        node.automata.extend(source.automata)
        node.unassumed.update(source.unassumed)
        node.partial.update(source.partial)
        node.labels.update({sheet.refs(helper)[0]: label for helper, label in source.labels.items()})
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
        self.sheet.statement = statement.span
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
            case typed.Naming(_, variables, value):
                self.sheet.values.update(zip(variables, data.split(value.type, self.writer.value(value))))
            case typed.Guarded():
                self._guarded(statement)
            case typed.Join():
                self._join(statement)
            case typed.Cover(span, kind, label, condition, taken, body, lazy):
                test = self.writer.value(condition)[0]
                self.sheet.branch = self.sheet.point(kind, label, test, self.sheet.here(condition), span, taken)
                with self.sheet.lazily(test, condition, taken) if lazy else nullcontext():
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
        # For liveness, one arbitrary value cannot stand for all: each may have its turn, and never all at once.
        never_assumed = obligation.duty in (typed.Duty.OWED, typed.Duty.IGNORED) and not obligation.kind.is_live
        to_hold = not obligation.kind.is_goal
        writer.witnessed = witnessed(obligation.condition, to_hold) if never_assumed else set()
        condition = writer.value(obligation.condition)[0]
        trigger = writer.value(obligation.trigger)[0] if obligation.trigger else None
        if obligation.duty is typed.Duty.IGNORED:
            return
        guard = writer.value(obligation.guard)[0] if obligation.guard else None
        place = self.sheet.here(obligation.condition)
        if obligation.trigger and not place.clock:  # a constant is on any clock
            place = self.sheet.here(obligation.trigger)
        self.node.claims.append(
            form.Claim(
                obligation.duty,
                obligation.kind,
                obligation.name,
                condition,
                guard,
                place,
                span,
                obligation.premise,
                (),
                trigger,
            )
        )

    def _equation(self, equation: typed.Equation, done: set[Ref]) -> None:
        """A scalar in `done` was defined by an earlier round of the same equation."""
        defined = []
        for target, values in zip(equation.targets, data.split(equation.value.type, self.writer.value(equation.value))):
            if target.variable is None:
                continue
            offsets: Sequence[int] = range(target.variable.type.width)
            for selector in target.path:
                if isinstance(selector, Index):
                    position = self.sheet.build.value(self.writer.value(selector.position)[0])
                    offsets = data.cell(offsets, selector.type.width, position)
                else:
                    offsets = data.fixed_part(offsets, selector)
            refs = self.sheet.refs(target.variable)
            for offset, value in zip(offsets, values):
                if refs[offset] not in done:
                    self._define(target.variable, offset, value, equation.span)
                    self.node.equated[refs[offset]] = target.variable, offset
                defined.append(refs[offset])
        done.update(defined)

    def _define(self, variable: Variable, offset: int, value: Ref, span: Span) -> None:
        ref = self.sheet.refs(variable)[offset]
        if ref in self.definitions:
            first = [("the first definition is here", self.definitions[ref][1])]
            raise ProgramError(f"`{self._scalar_name(variable, offset)}` is defined twice", span, related=first)
        self.definitions[ref] = (value, span)

    def _join(self, join: typed.Join) -> None:
        sheet, definitions, original = self.sheet, self.definitions, join.original
        conditions = [self.writer.value(condition)[0] for condition in join.conditions]
        extents = [self.source.copies[share.copy].offsets if share.copy else set() for share in join.shares]
        for offset in range(original.type.width) if join.whole else sorted(set().union(*extents)):
            own = [sheet.refs(s.copy)[offset] if s.copy and offset in e else None for s, e in zip(join.shares, extents)]
            defined = [ref for ref in own if ref is not None and ref in definitions]
            self.node.copies.update(dict.fromkeys(defined, self._scalar_name(original, offset)))
            spans = [definitions[ref][1] for ref in defined]
            if not defined and not join.whole:  # as off the diagonal of `a[i][i] = ...`
                definitions.update({ref: (sheet.refs(original)[offset], join.span) for ref in own if ref is not None})
                continue
            values: list[Ref] = []
            for share, ref in zip(join.shares, own):
                values.append(ref if ref is not None and ref in defined else self._gap(join, share, offset, values))
                if ref is not None and ref not in defined:
                    definitions[ref] = (values[-1], join.span)
            value, span = first_of(sheet.build, conditions, values), spans[0] if len(spans) == 1 else join.span
            self._define(join.target, offset, value, span)
            shares = [(ref if ref in defined else None, share.span) for share, ref in zip(join.shares, own)]
            self.node.joins[sheet.refs(join.target)[offset]] = conditions, shares

    def _gap(self, join: typed.Join, share: typed.Share, offset: int, earlier: list[Ref]) -> Ref:
        sheet, original = self.sheet, join.original
        leaf = self._leaves_of(original)[offset][1]
        match share.fallback:
            case Variable():
                return sheet.refs(share.fallback)[offset]
            case typed.Gap.NIL:
                return self._undefined(original, offset, join.span)
            case typed.Gap.PREVIOUS:
                self.node.memory.append(join.span)
                before = sheet.site(Memory.PRE, leaf, join.span, sheet.here(original), (sheet.refs(original)[offset],))
                return self.writer.within_domains(original.type, [before], offset)[0]
            case typed.Gap.SAME:
                return earlier[-1]
        hint = f"define it here too, or add `last {original.name} = ...;` so that it keeps its value"
        raise ProgramError(
            f"`{self._scalar_name(original, offset)}` has no equation in {share.place}", share.span, hint
        )

    def _undefined(self, variable: Variable, offset: int, span: Span) -> Ref:
        nil = self.sheet.site(Cause.UNDEFINED, self._leaves_of(variable)[offset][1], span, self.sheet.here())
        return self.writer.within_domains(variable.type, [nil], offset)[0]

    def _leaves_of(self, variable: Variable) -> list[tuple[str, ScalarType]]:
        if variable not in self._leaves:
            self._leaves[variable] = types.leaves(variable.type)
        return self._leaves[variable]

    def _scalar_name(self, variable: Variable, offset: int) -> str:
        return variable.name + self._leaves_of(variable)[offset][0]

    def _fill_gaps(self, variable: Variable) -> None:
        sheet, span, refs = self.sheet, variable.span, self.sheet.refs(variable)
        missing = [offset for offset, ref in enumerate(refs) if ref not in self.definitions]
        if not missing:
            return
        if last := self.source.lasts.get(variable):
            self.definitions.update({refs[offset]: (sheet.refs(last)[offset], span) for offset in missing})
            return
        leaves = self._leaves_of(variable)
        for offset in missing:
            self.definitions[refs[offset]] = (self._undefined(variable, offset, span), span)
        name = variable.name + ("" if len(missing) == len(refs) else leaves[missing[0]][0])
        if self.rules.gaps_allowed:
            message = f"`{name}` has no equation: it is nil in runs and arbitrary in proofs"
            self.node.warnings.append(Diagnostic("warning", message, span))
        else:
            self.errors.append(Diagnostic("error", f"`{name}` has no equation", span, f"add `{name} = ...;`"))
