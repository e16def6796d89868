"""Writes the statements of a node in core form, and of the callees that are inlined in it."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import nullcontext
from typing import Protocol

from lustre_py.flat.step import ClaimKind, Premise, Role
from lustre_py.lustre.scalar.data import reachable_offsets
from lustre_py.lustre.sequencing import values
from lustre_py.lustre.sequencing.catalogue import Catalogue
from lustre_py.lustre.sequencing.draft import Draft
from lustre_py.lustre.sequencing.expressions import ExpressionWriter
from lustre_py.lustre.sequencing.values import Parts, Value
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.objects import terms, traversal
from lustre_py.objects.language import Check, Duty, Expr, Guard, Machine, Operator, Place, Step, Unsupported
from lustre_py.objects.ordering.copies import has_effect
from lustre_py.objects.types import Basic, Instance, Type
from lustre_py.source import Span

Site = tuple[typed.Call, ...]  # the calls that lead to one, through inlined nodes


class Callees(Protocol):
    catalogue: Catalogue
    truncating: bool

    def core(self, callee: typed.Signature) -> stated.Node: ...

    def machine(self, callee: typed.Signature) -> Machine: ...


class NodeWriter(ExpressionWriter):
    def __init__(
        self, draft: Draft, callees: Callees, node: stated.Node, inlined: Container[Site], site: Site, base: Guard
    ) -> None:
        super().__init__(draft, callees.catalogue, node, callees.truncating, base)
        self.callees, self.inlined, self.site = callees, inlined, site
        self.unassumed: set[Span] = set()  # claims that would restrict the outputs of the contract that calls it
        self._defined: dict[typed.Variable, set[int]] = {}
        self._regions: dict[typed.Variable, Guard] = {}
        self._copies: dict[typed.Variable, Place] = {}
        self._aliases: dict[typed.Variable, typed.Variable] = {}

    def write(self, ports: dict[typed.Variable, Value]) -> None:
        node, signature = self.node, self.node.signature
        if node.partial:
            raise Unsupported("an `any` in a contract", signature.span)
        self.bindings |= ports
        prefix = f"{signature.name}_" if self.site else ""
        for variable in (variable for variable in node.variables if variable not in ports):
            span = None if signature.is_imported else variable.span
            self.bindings[variable] = self.draft.local(prefix + variable.name, self.catalogue.type(variable.type), span)
        self._statements([*node.contract, *node.body])
        for variable in node.variables:
            if variable.role is not Role.INPUT and not (signature.is_imported and variable in signature.outputs):
                self._fill_gaps(variable)

    def variable(self, variable: typed.Variable) -> Value:
        variable = self._aliases.get(variable, variable)
        if not (copy := self.node.copies.get(variable)):
            return super().variable(variable)
        return _patched(self._place(variable), super().variable(copy.original), copy.offsets, 0)

    def _place(self, variable: typed.Variable) -> Place:
        if variable in self.node.copies:
            if variable not in self._copies:
                self._copies[variable] = self.draft.local(variable.name, self.catalogue.type(variable.type))
            return self._copies[variable]
        found = super().variable(variable)
        assert isinstance(found, Place)
        return found

    def _statements(self, body: Sequence[stated.Statement]) -> None:
        outer = self.draft.span, self.draft.subject
        for statement in body:
            self.draft.span = None if self.node.signature.is_imported and not outer[0] else statement.span
            self._statement(statement)
        self.draft.span, self.draft.subject = outer

    def _statement(self, statement: stated.Statement) -> None:
        match statement:
            case stated.Equation():
                self._equation(statement)
            case stated.ForEach():
                self._for_each(statement)
            case stated.Obligation():
                self._obligation(statement)
            case stated.Scoped(_, variables, body):
                self._regions.update(dict.fromkeys(variables, self.region))
                self._statements(body)
            case stated.Naming(_, variables, value):
                self.draft.subject = variables[0].name if variables and variables[0].name else "subject"
                self.bind(variables, value)
            case stated.Guarded(_, enable, reset, _, aliases, body, leaving):
                with self.guarded(enable, reset):
                    outer, self._aliases = self._aliases, self._aliases | aliases
                    start = len(self.draft.statements), len(self.draft.machine.memories)
                    self._statements(body)
                    self.draft.forgets(*start, terms.or_(*map(self.scalar, leaving)))
                    self._aliases = outer
            case stated.Join():
                self._join(statement)
            case stated.Cover(_, _, _, condition, taken, body, lazy):
                test = self.scalar(condition)
                region = lazy and self.where(test if taken else terms.not_(test), self.here(condition), Duty.LAZY)
                with nullcontext() if region is False else self.within(region):
                    self._statements(body)
            case _:
                raise AssertionError(f"no pass removed {type(statement).__name__}")

    def _equation(self, equation: stated.Equation) -> None:
        self.draft.subject = next((t.variable.name for t in equation.targets if t.variable), "") or "value"
        for target, value in zip(equation.targets, self.flows(equation.value)):
            if target.variable is None:
                continue
            place: Value = self._place(target.variable)
            guard, static, self.is_static = self.here(target.variable), self.is_static, True
            for selector in target.path:
                if isinstance(selector, typed.Index):
                    place = values.cell(place, self.position(selector))
                else:
                    place = self.fixed_part(place, selector, guard)
            self.is_static = static
            self.draft.assign(place, value, guard)
            offsets = reachable_offsets(target.variable.type.width, target.path)
            self._defined.setdefault(target.variable, set()).update(offsets)

    def _for_each(self, statement: stated.ForEach) -> None:
        indices, domains, equations = statement.indices, statement.domains, statement.equations
        for target in (target for equation in equations for target in equation.targets if target.variable):
            assert target.variable
            whole, counted = target.variable.type, []
            for selector in target.path:
                if isinstance(selector, typed.Index):
                    index = selector.position.variable if isinstance(selector.position, typed.Read) else None
                    counted.append((index, whole.width // selector.type.width))
                whole = selector.type
            if len(counted) != len(indices) or set(counted) != set(zip(indices, map(len, domains))):
                raise Unsupported("an equation that defines some cells twice or leaves some out", statement.span)
        if len(equations) > 1 or self.draft.unrolls:
            for equation in self.unrolled(indices, domains, equations):
                self._equation(equation)
        else:
            self._loops(list(zip(indices, map(len, domains))), equations[0])

    def _loops(self, indices: list[tuple[typed.Variable, int]], equation: stated.Equation) -> None:
        if not indices:
            self._equation(equation)
            return
        with self.draft.loop(indices[0][1]) as index, self.round():
            self.bindings[indices[0][0]] = index
            self._loops(indices[1:], equation)

    def _obligation(self, obligation: stated.Obligation) -> None:
        self.draft.subject = "assumed" if obligation.duty is not stated.Duty.OWED else "claimed"
        condition = self.scalar(obligation.condition)
        if obligation.trigger:
            self.flows(obligation.trigger)
        if obligation.duty is stated.Duty.IGNORED or obligation.kind.is_live or obligation.kind.is_goal:
            return
        if obligation.guard:
            condition = terms.or_(terms.not_(self.scalar(obligation.guard)), condition)
        guard = () if obligation.duty is stated.Duty.FIXED else self.here(obligation.condition)
        if obligation.duty is stated.Duty.OWED:
            self.owe(obligation.name, condition, guard, obligation.span)
        elif obligation.span in self.unassumed or (None, obligation.span) in self.node.unassumed:
            return
        elif obligation.kind is not ClaimKind.GUARANTEE or not self._maths(self.node.signature):
            self.draft.add(Check(Duty.ASSERTION, condition, None, obligation.premise is Premise.TYPE), guard)

    def owe(self, name: str, condition: Expr, guard: Guard, span: Span) -> None:
        if monitor := self.catalogue.monitor(name, span, "" if self.is_main else self.node.signature.name):
            self.draft.add(Check(Duty.MONITOR, terms.or_(terms.not_(self.proviso), condition), monitor), guard)

    def _join(self, join: stated.Join) -> None:
        original, draft, guard = join.original, self.draft, self.here(join.original)
        draft.subject, draft.span = original.name, None
        conditions = [self.scalar(condition) for condition in join.conditions]
        extents = [self.node.copies[share.copy].offsets if share.copy else set() for share in join.shares]
        wanted = set(range(original.type.width)) if join.whole else set().union(*extents)
        for part, start in _pieces(self.catalogue.type(original.type), [wanted, *extents], 0):
            if start not in wanted:
                continue
            choices: list[Value] = []
            for share, extent in zip(join.shares, extents):
                if share.copy and start in extent:
                    choices.append(part(self._place(share.copy)))
                elif isinstance(share.fallback, typed.Variable):
                    choices.append(part(self.variable(share.fallback)))
                elif share.fallback is stated.Gap.PREVIOUS:
                    choices.append(self.previous(part(self.variable(original)), guard))
                else:
                    choices.append(
                        choices[-1] if share.fallback is stated.Gap.SAME else part(self.undefined(original.type))
                    )
            value = choices[-1]
            for condition, choice in reversed(list(zip(conditions, choices[:-1]))):
                value = self.chosen(condition, choice, value)
            draft.assign(part(self._place(join.target)), value, guard)
        self._defined.setdefault(join.target, set()).update(wanted)

    def _fill_gaps(self, variable: typed.Variable) -> None:
        defined, last = self._defined.get(variable, set()), self.node.lasts.get(variable)
        if len(defined) == variable.type.width:
            return
        value = self.variable(last) if last else self.undefined(variable.type)
        for part, start in _pieces(value.type, [defined], 0):
            if start not in defined:
                self.draft.assign(part(self._place(variable)), part(value), self.where_declared(variable))

    def where_declared(self, variable: typed.Variable) -> Guard:
        with self.within(self._regions.get(variable, self.region)):
            return self.here(variable)

    # Calls

    def _maths(self, callee: typed.Signature) -> str:
        return self.catalogue.maths.get((callee.name, callee.statics), "") if callee.is_imported else ""

    def is_plain(self, callee: typed.Signature) -> bool:
        if callee.is_imported:
            return callee.is_function and not self.callees.core(callee).body
        machine = self.callees.machine(callee)
        return not machine.has_state and not _has_claims(machine)

    def call(self, call: typed.Call) -> list[Value]:
        callee, draft, site = call.callee, self.draft, (*self.site, call)
        given = [
            (value, self.here(argument, n))
            for argument in call.arguments
            for n, value in enumerate(self.flows(argument))
        ]
        guard = self.on(self.node.clocks.calls.get(call))
        is_conditional = self.proviso != terms.TRUE or any(call.quantified) or call.statically_quantified
        if is_conditional and not callee.is_imported and _has_claims(self.callees.machine(callee)):
            raise Unsupported("an assertion in a call under a quantifier", call.span)
        name = callee.name.rpartition("::")[2]
        results = [draft.local(f"{name}_{port.name}", self.catalogue.type(port.type)) for port in callee.outputs]
        unassumed = self.unassumed | {span for maker, span in self.node.unassumed if maker is call}
        if callee.is_imported or site in self.inlined or (unassumed and _has_claims(self.callees.machine(callee))):
            arguments = [draft.reusable(*pair, f"{name}_{port.name}") for port, pair in zip(callee.inputs, given)]
            writer = NodeWriter(draft, self.callees, self.callees.core(callee), self.inlined, site, guard)
            writer.proviso, writer.unassumed = self.proviso, unassumed
            writer.write(dict(zip([*callee.inputs, *callee.outputs], [*arguments, *results])))
            if not callee.is_imported:
                return [*results]
            arguments = [values.canonical(a) if callee.is_function else a for a in arguments]
            given = [(argument, own) for argument, (_, own) in zip(arguments, given)]
        if maths := self._maths(callee):
            type_ = results[0].type
            assert isinstance(type_, Basic)
            operands = [terms.converted(values.scalar(value), type_) for value, _ in given]
            draft.assign(results[0], terms.raw(type_, Operator.MATHS, *operands, label=maths), guard)
            return [*results]
        machine = self.callees.machine(callee)
        passed = tuple(
            values.scalar(value) if isinstance(value.type, Basic) else draft.stored(value, own, f"{name}_{port.name}")
            for port, (value, own) in zip(callee.inputs, given)
        )
        own_name = name if draft.subject in ("value", name) else f"{draft.subject}_{name}"
        instance = draft.memory(own_name, Instance(machine)) if machine.has_state else None
        draft.add(Step(machine, instance, passed, tuple(results), site), guard)
        return [*results]


def _has_claims(machine: Machine) -> bool:
    return any(map(has_effect, traversal.walk(machine.step)))


def _share(type_: Type, offsets: set[int], start: int) -> bool | None:
    """Whether the offsets have all of a part or none of it. None if they have some."""
    count = len(offsets.intersection(range(start, start + type_.width)))
    return None if 0 < count < type_.width else count > 0


def _patched(own: Value, other: Value, offsets: set[int], start: int) -> Value:
    if (is_own := _share(own.type, offsets, start)) is not None:
        return own if is_own else other
    parts = []
    for ours, theirs in zip(values.children(own), values.children(other)):
        parts.append(_patched(ours, theirs, offsets, start))
        start += ours.type.width
    return Parts(own.type, parts)


def _pieces(type_: Type, extents: list[set[int]], start: int) -> Iterator[tuple[Callable[[Value], Value], int]]:
    """The largest parts that no extent cuts, each as a way to select it, with the number of its first scalar."""
    if all(_share(type_, extent, start) is not None for extent in extents):
        yield (lambda whole: whole), start
        return
    for select, inner in values.selectors(type_):
        for part, offset in _pieces(inner, extents, start):
            yield (lambda whole, part=part, select=select: part(select(whole))), offset  # type: ignore[misc]
        start += inner.width
