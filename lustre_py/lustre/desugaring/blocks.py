"""Removes `switch`, `if`, `frame` and `reset` blocks, and `last`.

Each branch gets its own copy of the variables that it defines, and a `Join` chooses among the copies. A branch
that runs alone also reads its own copies, so two branches may order their equations differently.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.step import PointKind
from lustre_py.lustre.desugaring.rewriter import Rewriter
from lustre_py.lustre.scalar.data import reachable_offsets
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Memory, Operator, Variable, read
from lustre_py.lustre.typed.statements import Gap, Join, Naming, Node, Share, Statement, defining
from lustre_py.source import Span


class _Branch(Struct):
    parent: _Branch | None
    runs_alone: bool
    own: set[Variable] = set()  # declared inside it
    copies: dict[Variable, Variable] = {}

    def settled(self) -> dict[Variable, Variable]:
        """The copies that are their variables whenever this branch runs: no `if` or `frame` around overrules them."""
        found, branch = dict(self.copies), self.parent
        remaining = set(found)
        while branch and (remaining := remaining - branch.own):
            if not branch.runs_alone:
                return {variable: copy for variable, copy in found.items() if variable not in remaining}
            branch = branch.parent
        return found


def without_blocks(node: Node) -> Node:
    remover = _Remover(node)
    contract, body = remover.all(node.contract), remover.all(node.body)
    return remover.finished(contract=contract, body=remover.lasts_of(node.variables) + body, copies=remover.copies)


class _Remover(Rewriter):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self.copies: dict[Variable, stated.Copy] = {}
        self._branch: _Branch | None = None
        self._frame_level: list[Statement] | None = None  # in a frame: statements that tick whenever it does
        self._in_lazy_branch = False  # of that frame
        self._kept: dict[Variable, Variable] = {}  # in a frame: the initial value at first, and then the previous
        self._lasts: dict[Variable, Statement] = {}

    def rewrite(self, statement: Statement) -> Sequence[Statement]:
        match statement:
            case stated.Equation():
                return [self._retargeted(statement)]
            case stated.ForEach(equations=equations):
                return [replace(statement, equations=[self._retargeted(equation) for equation in equations])]
            case stated.Scoped(span, variables, body):
                if self._branch:
                    self._branch.own.update(variables)
                body = self.all(body)
                return [stated.Scoped(span, variables, self.lasts_of(variables) + body)]
            case stated.FirstLast(span, variable, value):
                clock = self.clocks.of(variable)
                if value:
                    previous = self.delayed(clock, value, read(variable), span)
                else:
                    previous = self.on(clock, typed.Temporal(variable.type, span, Memory.PRE, [read(variable)]))
                self._lasts[variable] = defining(self.node.lasts[variable], previous, span)
                return []
            case stated.Reset(span, condition, body):
                return [stated.Guarded(span, None, condition, "", {}, self.all(body))]
            case stated.Switch():
                return self._switch(statement)
            case stated.IfBlock():
                return self._if(statement)
            case stated.Frame():
                return self._frame(statement)
        return [self.inside(statement)]

    def lasts_of(self, variables: list[Variable]) -> list[Statement]:
        """`last x` lives where `x` is declared, wherever its first value is given: it follows `x` in every state."""
        return [self._lasts.pop(variable) for variable in variables if variable in self._lasts]

    def _copy(self, variable: Variable, offsets: Iterable[int]) -> Variable:
        """What to define in this branch, in place of some scalars of a variable."""
        branch = self._branch
        if branch is None or variable in branch.own:
            return variable
        if variable not in branch.copies:
            branch.copies[variable] = self.on(self.clocks.of(variable), replace(variable))
            self.copies[branch.copies[variable]] = stated.Copy(variable, set())
        self.copies[branch.copies[variable]].offsets.update(offsets)
        return branch.copies[variable]

    def _retargeted(self, equation: stated.Equation) -> stated.Equation:
        if self._branch is None:
            return equation
        targets = [
            stated.Target(self._copy(t.variable, reachable_offsets(t.variable.type.width, t.path)), t.path)
            if t.variable
            else t
            for t in equation.targets
        ]
        return replace(equation, targets=targets)

    def _as_branch(self, body: Sequence[Statement], runs_alone: bool = False) -> tuple[_Branch, list[Statement]]:
        outer, branch = self._branch, _Branch(self._branch, runs_alone)
        self._branch = branch
        found = self.all(body)
        self._branch = outer
        return branch, found

    def _join(
        self, variable: Variable, conditions: list[Expr], shares: list[Share], span: Span, whole: bool = False
    ) -> Join:
        defined = [offset for share in shares if share.copy for offset in self.copies[share.copy].offsets]
        target = self._copy(variable, range(variable.type.width) if whole else defined)
        return Join(span, target, variable, conditions, shares, whole)

    def _switch(self, switch: stated.Switch) -> list[Statement]:
        span, clock, type_ = switch.subject.span, self.clocks.of(switch.subject), switch.subject.type
        subject = self.helper(clock, type_, span)
        found: list[Statement] = [Naming(span, [subject], switch.subject)]
        conditions, branches = list[Expr](), []
        for arm in switch.arms:
            tests = [
                typed.boolean(Operator.EQUAL, [read(subject), typed.literal(type_, v, span)], span) for v in arm.values
            ]
            chosen = typed.boolean(Operator.OR, tests or [typed.literal(types.BOOL, False, span)], span)
            conditions.append(self.on(clock, chosen))
            branch, body = self._as_branch([arm.block], runs_alone=True)
            branches.append(branch)
            if arm.point:
                found.append(stated.Cover(arm.span, arm.point, arm.label, chosen))
            blamed = span if arm.point is PointKind.BRANCH else arm.span
            aliases = arm.aliases | branch.settled()
            found.append(stated.Guarded(blamed, chosen, arm.reset, arm.label, aliases, body, arm.leaving))

        for variable in _defined_in(branches):
            last = self.node.lasts.get(variable)  # what an arm leaves alone keeps its value
            shares = [Share(b.copies.get(variable), last, arm.place, arm.span) for b, arm in zip(branches, switch.arms)]
            found.append(self._join(variable, conditions, shares, switch.span))
        return found

    def _if(self, block: stated.IfBlock) -> list[Statement]:
        found: list[Statement] = []
        tests, branches, remaining = list[Expr](), [], found
        in_lazy_branch = self._in_lazy_branch
        self._in_lazy_branch |= block.lazy
        for condition, written in block.branches:
            span = condition.span
            test = self.helper(self.clocks.of(condition), types.BOOL, span)
            branch, body = self._as_branch(written)
            remaining += [
                Naming(span, [test], condition),
                stated.Cover(span, PointKind.BRANCH, "then", read(test), True, body, block.lazy),
            ]
            remaining.append(
                stated.Cover(span, PointKind.BRANCH, "else", read(test), False, later := list[Statement](), block.lazy)
            )
            tests.append(read(test))
            branches.append(branch)
            remaining = later
        branch, body = self._as_branch(block.otherwise)
        remaining += body
        branches.append(branch)
        self._in_lazy_branch = in_lazy_branch

        for variable in _defined_in(branches):
            fallback = self._fallback(variable, block.span)
            shares = [Share(branch.copies.get(variable), fallback, "", block.span) for branch in branches]
            found.append(self._join(variable, tests, shares, block.span))
        return found

    def _fallback(self, variable: Variable, span: Span) -> Variable | Gap:
        """The value of a variable where a branch of `if` leaves it alone."""
        if variable in self._kept:
            return self._kept[variable]
        if self._frame_level is None:
            return Gap.NIL
        if not self._in_lazy_branch:
            return Gap.PREVIOUS
        previous = self.helper(self.clocks.of(variable), variable.type, span)  # a delay here would miss steps
        self._frame_level.append(Join(span, previous, variable, [], [Share(None, Gap.PREVIOUS, "", span)], True))
        return previous

    def _frame(self, frame: stated.Frame) -> list[Statement]:
        """Each variable takes its initial value first, and keeps its value where the body leaves it alone."""
        span, around = frame.span, (self._frame_level, self._in_lazy_branch)
        initial, found = self._as_branch(frame.initial)
        outer, kept = self._kept, dict[Variable, Variable]()
        for variable, copy in initial.copies.items() if frame.initial_fills_gaps else ():
            name, clock = f"last_{variable.name}", self.clocks.of(variable)
            kept[variable] = frame.lasts.get(variable) or self.helper(clock, variable.type, span, name)
            shares = [Share(None, Gap.PREVIOUS, "", span), Share(copy, Gap.SAME, "", span)]
            found.append(Join(span, kept[variable], variable, [self._after_first(variable, span)], shares, True))
        for variable, last in frame.lasts.items():
            if variable not in kept:
                found.append(Join(last.span, last, variable, [], [Share(None, Gap.PREVIOUS, "", span)], True))
        self._frame_level, self._in_lazy_branch, self._kept = found, False, outer | kept
        later, body = self._as_branch(frame.body)
        (self._frame_level, self._in_lazy_branch), self._kept = around, outer
        found += body
        for variable in dict.fromkeys([*frame.variables, *_defined_in([initial, later])]):
            conditions, shares = (
                list[Expr](),
                [Share(later.copies.get(variable), kept.get(variable, Gap.PREVIOUS), "", span)],
            )
            if variable not in kept and (first := initial.copies.get(variable)):
                conditions.append(self._after_first(variable, span))
                shares.append(Share(first, Gap.SAME, "", span))
            found.append(self._join(variable, conditions, shares, span, whole=variable in frame.variables))
        return found

    def _after_first(self, variable: Variable, span: Span) -> Expr:
        values: list[Expr] = [typed.literal(types.BOOL, value, span) for value in (False, True)]
        return self.on(self.clocks.of(variable), typed.Temporal(types.BOOL, span, Memory.ARROW, values))


def _defined_in(branches: list[_Branch]) -> list[Variable]:
    return list(dict.fromkeys(variable for branch in branches for variable in branch.copies))
