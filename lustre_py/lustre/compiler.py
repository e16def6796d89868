"""Compiles each specialised node to scalars, callees first, and summarises it for its callers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from lustre_py import limits
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat.step import Cause
from lustre_py.lustre import lints
from lustre_py.lustre.checking.environment import Calls
from lustre_py.lustre.constants import concerns_claims
from lustre_py.lustre.desugaring.contracts import View, assumptions, promises, without_contracts
from lustre_py.lustre.forms import Form, walk
from lustre_py.lustre.lowering.circularity import circularity
from lustre_py.lustre.lowering.inline import Plan, StandIn
from lustre_py.lustre.scalar.form import Outside, Recursion, ScalarNode
from lustre_py.lustre.scalar.statements import Rules, scalarise
from lustre_py.lustre.specialise import Checked, Specialiser
from lustre_py.lustre.syntax.tree import NodeKind
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed.expressions import Call, Choice, Constant, Signature
from lustre_py.lustre.typed.statements import Circularity, Duty
from lustre_py.source import Span

_PLAIN = (stated.Equation, stated.Claim, stated.ForEach)


class Summary(Struct, frozen=True):
    """Of a node and all that it calls."""

    size: int  # in operations
    stateful: bool
    pure: bool  # equal arguments give equal results
    asserts: bool  # it restricts its inputs, by an assertion or by the type of a free constant
    chooses: bool  # it has an `any` or a `choose` with a predicate
    constants: frozenset[Constant]  # the top-level ones that it reads, if free or constrained


class _Unit(NamedTuple):
    """What is compiled at once: a node, or a cycle of recursive functions."""

    members: list[Checked]
    calls: Calls  # of other nodes
    is_cycle: bool


class Compiler:
    def __init__(self, specialiser: Specialiser, rules: Rules) -> None:
        self.specialiser, self.rules = specialiser, rules
        self.called: set[Signature] = set()
        self.summaries: dict[Signature, Summary] = {}
        self.warnings: list[Diagnostic] = []
        self.recursions: dict[Signature, Recursion] = {}
        self._counting: set[Signature] = set()  # those that read a duration
        self._failures: dict[Signature, list[Diagnostic]] = {}
        self._reduced: dict[Signature, tuple[stated.Node, Circularity]] = {}
        self._scalars: dict[tuple[Signature, View], ScalarNode] = {}

    def compile(self, root: Signature) -> None:
        """Depth first without recursion. Raises the errors of the node and of all that it calls."""
        errors: list[Diagnostic] = []
        path: dict[Signature, int] = {}  # each node being visited, with the next call to follow
        stack, failed = [root], set[Signature]()
        units: dict[Signature, _Unit] = {}
        while stack and root not in self.summaries:
            signature, position = stack[-1], path.setdefault(stack[-1], 0)
            members, calls, is_cycle = units.get(signature) or units.setdefault(signature, self._unit(signature))
            if position < len(calls):
                path[signature] += 1
                callee, span = calls[position]
                self.called.add(callee)
                if callee in path:
                    self._failures.setdefault(
                        signature, [_recursive_call([*stack[stack.index(callee) :], callee], span)]
                    )
                elif callee not in self.summaries and callee not in failed:
                    stack.append(callee)
                continue
            del path[stack.pop()]
            is_sound = not any(checked.failed for checked in members) and not any(c in failed for c, _ in calls)
            if is_sound and signature not in self._failures:
                try:
                    self._finish_cycle(members) if is_cycle else self._finish(members[0])
                except ProgramError as error:
                    self._failures[signature] = error.diagnostics
                    for checked in members if is_cycle else ():
                        self.summaries.pop(checked.node.signature, None)
            if signature not in self.summaries:
                failed.update(checked.node.signature for checked in members)
                errors += [error for checked in members for error in checked.errors] + self._failures.get(signature, [])
        if failed:
            raise ProgramError.of(errors[: limits.ERRORS_SHOWN])

    def _unit(self, signature: Signature) -> _Unit:
        checked = self.specialiser.node(signature)
        if not self.specialiser.declaration_of[signature].may_recurse:
            return _Unit([checked], checked.calls, False)
        from lustre_py.lustre.recursion import cycle_through  # start-up counts

        cycle = cycle_through(signature, self.specialiser)
        members = [*map(self.specialiser.node, cycle)] or [checked]
        return _Unit(members, [call for own in members for call in own.calls if call[0] not in cycle], bool(cycle))

    def _finish_cycle(self, members: list[Checked]) -> None:
        """Each member is first finished as if the others were empty, which tells what they read between them."""
        from lustre_py.lustre.recursion import recursions

        cycle = [checked.node.signature for checked in members]
        self.recursions |= recursions(cycle, self.specialiser)
        for signature, checked in zip(cycle, members):
            self.summaries[signature] = Summary(0, False, True, False, False, frozenset())
            self._reduced[signature] = _reduced(self.clocked(checked.node, [])), Circularity()
        self._renew_views(cycle)
        for checked in members:
            self._finish(checked)
        own = [self.summaries[signature] for signature in cycle]
        constants = frozenset[Constant]().union(*(summary.constants for summary in own))
        free = sorted((c for c in constants if not c.value), key=lambda c: (c.span.source.name, c.span.start, c.name))
        for signature, summary in zip(cycle, own):
            if summary.asserts:
                hint = "state it with `assume` in the contract"
                raise ProgramError(f"`{signature.name}` is recursive, so it cannot assert", signature.span, hint)
            self.summaries[signature] = replace(summary, pure=all(s.pure for s in own), constants=constants)
            self.recursions[signature].constants = free
        self._renew_views(cycle)

    def _renew_views(self, cycle: list[Signature]) -> None:
        for signature in cycle:
            for view in View:
                self._scalars.pop((signature, view), None)
            ports, recursion = [*signature.inputs, *signature.outputs], self.recursions[signature]
            recursion.bare = scalarise(
                stated.Node(signature, ports, [], {}, {}, [], [], False), False, self.rules, recursion
            )

    def _finish(self, checked: Checked) -> None:
        signature = checked.node.signature
        self.warnings += checked.warnings
        clocked = self.clocked(checked.node, self.warnings)
        if self.specialiser.outline.period:
            self.warnings += lints.about_durations(clocked, self._counting.__contains__)
            if any(lints.counts_time(statement, self._counting.__contains__) for statement in clocked.body):
                self._counting.add(signature)
        node = _reduced(clocked)
        self._reduced[signature] = node, self._circularity(node)
        scalar = self.with_body(signature)
        self.warnings += scalar.warnings
        self.summaries[signature] = self._summarise(scalar)
        self.warnings += lints.about_constants(checked.node.contract + checked.node.body, self.has_memory)
        if signature.is_function:
            self.warnings += lints.about_function(scalar)

    def has_memory(self, signature: Signature) -> bool:
        return self.summaries[signature].stateful or (signature.is_imported and not signature.is_function)

    def clocked(self, node: stated.Node, warnings: list[Diagnostic]) -> stated.Node:
        if not node.samples:
            return node
        from lustre_py.lustre.clocks.inference import with_clocks  # start-up counts

        return with_clocks(node, self.specialiser.evaluator, warnings)

    def contract_alone(self, node: stated.Node) -> Plan:
        recursion = self.recursions.get(node.signature)
        return Plan(scalarise(without_contracts(node, View.CONTRACT), False, self.rules, recursion), self.callee)

    def _circularity(self, node: stated.Node) -> Circularity:
        assumed, signature = assumptions(node), node.signature
        if not assumed and not any(self._asserts(part) for statement in node.contract for part in walk(statement)):
            return Circularity()
        found = circularity(self.contract_alone(node), assumed)
        if signature.is_imported:  # what it asserts of its outputs is trusted, as its guarantees are
            found = replace(found, assertions=[], choices=[])
        blamed = [(f"`{claim.name}`", claim.span) for claim in found.assumptions]
        blamed += [("under a contract, this", span) for _, span in found.assertions]
        for what, span in blamed:
            message = f"{what} reads a current output of `{signature.name}`, so it is not assumed"
            hint = "an assumption may read inputs, and outputs under `pre`; state the rest as a guarantee"
            self.warnings.append(Diagnostic("warning", message, span, hint))
        return found

    def _asserts(self, part: Form) -> bool:
        if isinstance(part, stated.Claim):
            return part.stated in (stated.Stated.ASSERTION, stated.Stated.FREE_CONSTANT_TYPE)
        if isinstance(part, Call):
            return self.summaries[part.callee].asserts or self.summaries[part.callee].chooses
        return isinstance(part, Choice) and part.predicate is not None

    def _scalar(self, signature: Signature, view: View) -> ScalarNode:
        if (signature, view) not in self._scalars:
            node, recursion = self.in_core_form(signature, view), self.recursions.get(signature)
            self._scalars[signature, view] = scalarise(node, view.has_body, self.rules, recursion)
        return self._scalars[signature, view]

    def in_core_form(self, signature: Signature, view: View) -> stated.Node:
        node, circular = self._reduced[signature]
        return without_contracts(node, view, circular)

    def main(self, signature: Signature) -> ScalarNode:
        return self._scalar(signature, View.IMPORTED_MAIN if signature.is_imported else View.MAIN)

    def callee(self, signature: Signature) -> ScalarNode:
        return self._scalar(signature, self.view_of_callee(signature))

    def view_of_callee(self, signature: Signature) -> View:
        if signature in self.recursions:
            return View.RECURSIVE
        return View.STAND_IN if signature.is_imported else View.CALLEE

    def define(self, signature: Signature, constants: Sequence[ScalarNode]) -> None:
        """Fills in the definition of a recursive function. Its contract may lean on the claims about constants."""
        from lustre_py.lustre.lowering.definitions import define  # start-up counts

        if not (recursion := self.recursions[signature]).is_defined:
            contract = Plan(self._scalar(signature, View.STAND_IN), self.callee, constants=constants)
            define(recursion, Plan(self.main(signature), self.callee), contract)
            recursion.is_defined = True

    def with_body(self, signature: Signature) -> ScalarNode:
        """The view that is sure to be needed."""
        is_inlined = signature in self.called and signature not in self.recursions
        return self.callee(signature) if is_inlined else self.main(signature)

    def stand_in(self, signature: Signature) -> StandIn | None:
        """A node's contract, if it can replace the body."""
        transparent = self.specialiser.declaration_of[signature].transparent
        if (
            signature.is_imported
            or transparent
            or signature in self.recursions
            or not promises(self._reduced[signature][0])
        ):
            return None
        try:
            return StandIn(
                self._scalar(signature, View.STAND_IN), signature.is_function and self.summaries[signature].pure
            )
        except ProgramError:  # a guarantee with an unbounded quantifier can be proved, but not assumed
            return None

    def _summarise(self, node: ScalarNode) -> Summary:
        signature, callees = node.signature, [self.summaries[call.written.callee] for call in node.calls]
        memory = node.memory + [call.written.span for call, callee in zip(node.calls, callees) if callee.stateful]
        if memory and self.specialiser.declaration_of[signature].kind is NodeKind.FUNCTION:
            raise ProgramError(f"function `{signature.name}` has memory", memory[0], "declare it as a `node`")
        size = len(node.ops) + sum(callee.size for callee in callees)
        if size > limits.OPERATIONS:
            message = f"`{signature.name}` has {size:,} operations after inlining; the limit is {limits.OPERATIONS:,}"
            raise ProgramError(message, signature.span)
        for constant, calls in node.constants.items():
            self.require_steady(constant, [call.written.callee for call in calls], self.warnings)
        pure = not memory and all(callee.pure for callee in callees) and _is_determined(node)
        constants = frozenset(filter(concerns_claims, node.constants)).union(*(c.constants for c in callees))
        duties = {claim.duty for claim in node.claims}
        asserts = bool(duties & {Duty.ASSERTED, Duty.FIXED}) or any(callee.asserts for callee in callees)
        chooses = Duty.CHOSEN in duties or any(callee.chooses for callee in callees)
        return Summary(size, bool(memory), pure, asserts, chooses, constants)

    def require_steady(self, constant: Constant, callees: list[Signature], warnings: list[Diagnostic]) -> None:
        for callee in callees:
            assert constant.value
            if self.summaries[callee].stateful:
                message = f"the value of constant `{constant.name}` varies with time: `{callee.name}` has memory"
                raise ProgramError(message, constant.value.span, "declare it under `var`, and give it an equation")
            if callee.is_imported and not callee.is_function:
                message = f"the value of constant `{constant.name}` may vary with time: `{callee.name}` is a node"
                warnings.append(Diagnostic("warning", message, constant.value.span, "declare it as a `function`"))


def _recursive_call(cycle: list[Signature], span: Span) -> Diagnostic:
    why = "each step would need one more instance than the last; use `pre` to feed a value back"
    if all(signature.is_function for signature in cycle):
        why = "declare each of these `function rec`, with a `decreases` in its contract"
    return Diagnostic("error", f"recursive call: {' -> '.join(node.name for node in cycle)}", span, why)


def _reduced(node: stated.Node) -> stated.Node:
    if all(isinstance(statement, _PLAIN) for statement in (*node.contract, *node.body)):
        return node
    from lustre_py.lustre.desugaring.automata import without_automata  # start-up counts
    from lustre_py.lustre.desugaring.blocks import without_blocks

    return without_blocks(without_automata(node))


def _is_determined(node: ScalarNode) -> bool:
    """Whether nothing in the node itself can tell two calls with equal arguments apart."""
    if node.signature.is_imported:
        return node.signature.is_function
    for site in node.sites:
        if isinstance(site.source, Constant) and site.source.local:
            return False
        tied = site.source is Cause.UNDEFINED and node.signature.is_function
        if site.source is Outside.CHOICE or (isinstance(site.source, Cause) and not tied):
            return False
    return True
