"""Turns contracts and claims into obligations. This is where each is made assumed or owed."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from enum import Enum, auto

from msgspec.structs import replace

from lustre_py.flat.step import ClaimKind, Premise
from lustre_py.lustre.desugaring.rewriter import Rewriter
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed.expressions import Expr, Operator, read
from lustre_py.lustre.typed.statements import Circularity, Claim, Duty, Node, Obligation, Stated, Statement, defining
from lustre_py.lustre.typed.types import BOOL, INT


class View(Enum):
    """The part that a node plays."""

    MAIN = auto()
    CALLEE = auto()
    STAND_IN = auto()  # a callee that is imported, or that its contract replaces
    RECURSIVE = auto()  # a recursive callee: it owes its assumptions, and promises nothing until that is proved
    IMPORTED_MAIN = auto()
    CONTRACT = auto()  # the contract alone, to see what its assumptions read

    @property
    def has_body(self) -> bool:
        return self in (View.MAIN, View.CALLEE)

    @property
    def is_called(self) -> bool:
        return self in (View.CALLEE, View.STAND_IN, View.RECURSIVE)

    @property
    def is_trusted(self) -> bool:
        return self in (View.STAND_IN, View.IMPORTED_MAIN)


def _duty(how: Stated, view: View) -> Duty:
    match how:
        case Stated.ASSERTION:
            return Duty.ASSERTED
        case Stated.FREE_CONSTANT_TYPE:
            return Duty.FIXED
        case Stated.PROPERTY:
            return Duty.OWED
        case Stated.ASSUMPTION:
            return Duty.OWED if view.is_called else Duty.ASSUMED
        case Stated.GUARANTEE | Stated.OUTPUT_TYPE:
            return Duty.ASSUMED if view.is_trusted else Duty.OWED
        case Stated.REACHABLE | Stated.MODE_COVERAGE:  # one caller need not use all that a node can do
            return Duty.IGNORED if view.is_called else Duty.OWED
        case Stated.FIXED_INPUT:
            return Duty.ASSUMED if view is View.MAIN else Duty.IGNORED


def _premise(claim: Claim) -> Premise:
    if claim.of_type:
        return Premise.TYPE
    if claim.stated in (Stated.ASSUMPTION, Stated.FIXED_INPUT):
        return Premise.ASSUMPTION
    return Premise.GUARANTEE if claim.stated is Stated.GUARANTEE else Premise.ASSERTION


def assumptions(node: Node) -> list[Claim]:
    return [item for item in node.contract if isinstance(item, Claim) and item.stated is Stated.ASSUMPTION]


def promises(node: Node) -> bool:
    """Whether its contract says anything of its outputs, beyond their types."""
    claims = [item for item in node.contract if isinstance(item, Claim)]
    return any(isinstance(item, stated.Mode) for item in node.contract) or any(
        c.stated is Stated.GUARANTEE for c in claims
    )


def without_contracts(node: Node, view: View, circularity: Circularity | None = None) -> Node:
    """A node may not lean on anything in `circularity` to keep its promises."""
    circularity = circularity or Circularity()
    remover = _Remover(node, view, circularity.assumptions)
    unassumed = set() if view.is_called else set(circularity.definitions)  # a caller still owes the assumptions
    if view is not View.CONTRACT:
        unassumed.update(circularity.assertions)
    contract = remover.all(node.contract)
    contract += remover.guard_and_modes()
    body, own = (remover.all(node.body), node.locals) if view.has_body else ([], [])
    return remover.finished(
        contract=[],
        body=contract + body,
        locals=own,
        automata=node.automata if view.has_body else [],
        unassumed=frozenset(unassumed),
        partial=frozenset(circularity.choices if view is not View.CONTRACT else ()),
    )


class _Remover(Rewriter):
    def __init__(self, node: Node, view: View, circular: Collection[Claim]) -> None:
        super().__init__(node)
        self.view, self.circular, self.span = view, circular, node.signature.span
        self.assumed: list[Expr] = []
        self.modes: list[Expr] = []
        self.assumed_so_far: typed.Variable | None = None

    def rewrite(self, statement: Statement) -> Sequence[Statement]:
        promises_nothing = self.view is View.RECURSIVE
        if isinstance(statement, Claim):
            is_promise = statement.stated in (Stated.GUARANTEE, Stated.OUTPUT_TYPE)
            return [] if is_promise and promises_nothing else self._claim(statement)
        if isinstance(statement, stated.Mode):
            return self._mode(replace(statement, promises=[]) if promises_nothing else statement)
        return [self.inside(statement)]

    def _obligation(self, claim: Claim, condition: Expr) -> Obligation:
        duty, how, premise = _duty(claim.stated, self.view), claim.stated, _premise(claim)
        if duty is Duty.ASSUMED and claim in self.circular:
            duty = Duty.IGNORED
        kind = ClaimKind.REACHABLE if how is Stated.REACHABLE else ClaimKind.PROPERTY
        if self.view.is_called and (how is Stated.GUARANTEE or (how is Stated.OUTPUT_TYPE and duty is Duty.ASSUMED)):
            self.assumed_so_far = self.assumed_so_far or typed.helper(BOOL, self.span)
            return Obligation(
                claim.span, duty, ClaimKind.GUARANTEE, claim.name, condition, read(self.assumed_so_far), premise
            )
        is_trusted = self.view.is_trusted and how in (Stated.GUARANTEE, Stated.OUTPUT_TYPE)
        kind = ClaimKind.GUARANTEE if is_trusted else kind
        return Obligation(claim.span, duty, kind, claim.name, condition, None, premise)

    def _claim(self, claim: Claim) -> list[Statement]:
        span, condition, found = claim.span, claim.condition, list[Statement]()
        if claim.liveness:
            return [self._liveness(claim, claim.liveness)]
        clock = self.clocks.of(condition) or (self.clocks.of(claim.provided) if claim.provided else None)
        if claim.stated is Stated.ASSUMPTION:
            found.append(defining(holds := self.helper(clock, BOOL, span), condition, span))
            condition = read(holds)
            if self.view.is_trusted or claim not in self.circular:
                self.assumed.append(typed.Holds(BOOL, span, condition))
        if claim.earliest or claim.latest is not None:
            step = read(self.helper(clock, INT, span))
            following = typed.Infix(INT, span, step, [(Operator.PLUS, typed.literal(INT, 1, span), span)])
            found.append(
                defining(step.variable, self.delayed(clock, typed.literal(INT, 0, span), following, span, True), span)
            )
            window = [[typed.literal(INT, claim.earliest, span), step]]
            window += [] if claim.latest is None else [[step, typed.literal(INT, claim.latest, span)]]
            in_time = [typed.boolean(Operator.AT_MOST, pair, span) for pair in window]
            condition = self.on(clock, typed.boolean(Operator.AND, [condition, *in_time], span))
        if claim.provided:
            guard = self.helper(self.clocks.of(claim.provided), BOOL, span)
            reachable = Claim(
                claim.provided.span, Stated.REACHABLE, f"the guard of {claim.name} is reachable", read(guard)
            )
            condition = self.on(clock, typed.boolean(Operator.IMPLIES, [read(guard), condition], span))
            return [*self._claim(reachable), self._obligation(claim, condition), defining(guard, claim.provided, span)]
        return [*found, self._obligation(claim, condition)]

    def _liveness(self, claim: Claim, kind: ClaimKind) -> Statement:
        found = self._obligation(claim, claim.condition)
        return replace(found, kind=kind, trigger=claim.after)

    def _mode(self, mode: stated.Mode) -> list[Statement]:
        span, active = mode.span, read(mode.active)
        self.modes.append(active)
        required = typed.boolean(Operator.AND, mode.requirements or [typed.literal(BOOL, True, span)], span)
        found: list[Statement] = [defining(mode.active, required, span)]
        found += self._claim(Claim(span, Stated.REACHABLE, f"mode {mode.name} is reachable", active))
        for promise in mode.promises:
            condition = typed.boolean(Operator.IMPLIES, [active, promise.condition], promise.span)
            found.append(self._obligation(promise, self.on(self.clocks.of(promise.condition), condition)))
        return found

    def guard_and_modes(self) -> list[Statement]:
        """A callee keeps its promises while its assumptions have held, each on its own clock, up to this very step."""
        span, true, found = self.span, typed.literal(BOOL, True, self.span), list[Statement]()
        if self.assumed_so_far:
            remembers = self.assumed and not self.node.signature.forgets_assumptions
            before = [self.delayed(None, true, read(self.assumed_so_far), span, True)] if remembers else [true]
            found.append(
                defining(self.assumed_so_far, typed.boolean(Operator.AND, [*self.assumed, *before], span), span)
            )
        if self.modes:
            some = typed.boolean(Operator.OR, self.modes, span)
            found += self._claim(Claim(span, Stated.MODE_COVERAGE, "one mode is active", some))
        return found
