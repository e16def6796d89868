"""Compiles each specialised node to scalars, callees first, and summarises it for its callers."""

from __future__ import annotations

from msgspec import Struct
from msgspec.structs import replace

from lustre_py import limits
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat.step import Cause
from lustre_py.lustre import lints
from lustre_py.lustre.constants import concerns_claims
from lustre_py.lustre.desugaring.contracts import View, assumptions, promises, without_contracts
from lustre_py.lustre.forms import Form, walk
from lustre_py.lustre.lowering.circularity import circularity
from lustre_py.lustre.lowering.inline import Plan, StandIn
from lustre_py.lustre.scalar.form import Outside, ScalarNode
from lustre_py.lustre.scalar.statements import Rules, scalarise
from lustre_py.lustre.specialise import Checked, Specialiser
from lustre_py.lustre.syntax.tree import NodeKind
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed.expressions import Call, Choice, Constant, Signature
from lustre_py.lustre.typed.statements import Circularity, Duty

_PLAIN = (stated.Equation, stated.Claim, stated.ForEach)


class Summary(Struct, frozen=True):
    """Of a node and all that it calls."""

    size: int  # in operations
    stateful: bool
    pure: bool  # equal arguments give equal results
    asserts: bool  # it restricts its inputs, by an assertion or by the type of a free constant
    chooses: bool  # it has an `any` or a `choose` with a predicate
    constants: frozenset[Constant]  # the top-level ones that it reads, if free or constrained


class Compiler:
    def __init__(self, specialiser: Specialiser, rules: Rules) -> None:
        self.specialiser, self.rules = specialiser, rules
        self.called: set[Signature] = set()
        self.summaries: dict[Signature, Summary] = {}
        self.warnings: list[Diagnostic] = []
        self._counting: set[Signature] = set()  # those that read a duration
        self._failures: dict[Signature, list[Diagnostic]] = {}
        self._reduced: dict[Signature, tuple[stated.Node, Circularity]] = {}
        self._scalars: dict[tuple[Signature, View], ScalarNode] = {}

    def compile(self, root: Signature) -> None:
        """Depth first without recursion. Raises the errors of the node and of all that it calls."""
        errors: list[Diagnostic] = []
        path: dict[Signature, int] = {}  # each node being visited, with the next call to follow
        stack, failed = [root], set[Signature]()
        while stack and root not in self.summaries:
            signature = stack[-1]
            checked, position = self.specialiser.node(signature), path.setdefault(signature, 0)
            if position < len(checked.calls):
                path[signature] += 1
                callee, span = checked.calls[position]
                self.called.add(callee)
                if callee in path:
                    cycle = " -> ".join(node.name for node in [*stack[stack.index(callee) :], callee])
                    why = "each step would need one more instance than the last; use `pre` to feed a value back"
                    self._failures.setdefault(signature, [Diagnostic("error", f"recursive call: {cycle}", span, why)])
                elif callee not in self.summaries and callee not in failed:
                    stack.append(callee)
                continue
            del path[stack.pop()]
            if (
                not checked.failed
                and signature not in self._failures
                and not any(c in failed for c, _ in checked.calls)
            ):
                try:
                    self._finish(checked)
                except ProgramError as error:
                    self._failures[signature] = error.diagnostics
            if signature not in self.summaries:
                failed.add(signature)
                errors += checked.errors + self._failures.get(signature, [])
        if failed:
            raise ProgramError.of(errors[: limits.ERRORS_SHOWN])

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
        scalar = self.callee(signature) if signature in self.called else self.main(signature)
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
        return Plan(scalarise(without_contracts(node, View.CONTRACT), False, self.rules), self.callee)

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
            self._scalars[signature, view] = scalarise(self.in_core_form(signature, view), view.has_body, self.rules)
        return self._scalars[signature, view]

    def in_core_form(self, signature: Signature, view: View) -> stated.Node:
        node, circular = self._reduced[signature]
        return without_contracts(node, view, circular)

    def main(self, signature: Signature) -> ScalarNode:
        return self._scalar(signature, View.IMPORTED_MAIN if signature.is_imported else View.MAIN)

    def callee(self, signature: Signature) -> ScalarNode:
        return self._scalar(signature, View.STAND_IN if signature.is_imported else View.CALLEE)

    def stand_in(self, signature: Signature) -> StandIn | None:
        """A node's contract, if it can replace the body."""
        transparent = self.specialiser.declaration_of[signature].transparent
        if signature.is_imported or transparent or not promises(self._reduced[signature][0]):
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
