"""Tells when two conditions are the same flow: `c` and `d` after `d = c`, or `not (k = A)` and `k <> A`."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from lustre_py.lustre.clocks.terms import Test
from lustre_py.lustre.scalar.data import fixed_part, reachable_offsets
from lustre_py.lustre.scalar.evaluator import Evaluator
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Operator, Variable

_Scalar = tuple[Expr, int]  # one scalar of an expression
_COMMUTATIVE = frozenset(map(Operator, ("and", "or", "xor", "=", "<>", "+", "*", "&&", "||")))
_MIRRORED = {Operator.GREATER: Operator.LESS, Operator.AT_LEAST: Operator.AT_MOST}
_NEUTRAL = {Operator.AND: (True,), Operator.OR: (False,)}


class Identities:
    def __init__(self, node: stated.Node, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.depths: dict[Variable | Expr, int] = {}  # how many unrollings a bound variable or a stateful use is inside
        self._definitions: dict[Variable, list[tuple[Sequence[int], Expr, int]]] = {}
        self._numbers: dict[Hashable, int] = {}
        self._tests: dict[tuple[_Scalar, frozenset[bool | int]], Test] = {}
        self._depth_of_flow: list[int] = []
        self._collect([*node.contract, *node.body], None)

    def _collect(self, body: Sequence[stated.Statement], own: set[Variable] | None) -> None:
        """Note the equations that always hold. In a branch, those are the equations of its `own` variables."""
        for statement in body:
            match statement:
                case stated.Equation(_, targets, value):
                    start = 0
                    for target, item in zip(targets, types.items(value.type)):
                        if target.variable and (own is None or target.variable in own):
                            self._note(target.variable, target.path, value, start)
                        start += item.width
                case stated.Scoped(_, variables, inner):
                    self._collect(inner, None if own is None else own.union(variables))
                case stated.Reset(body=inner):
                    self._collect(inner, own)
                case stated.Switch(arms=arms):
                    self._collect([arm.block for arm in arms], set() if len(arms) > 1 else own)
                case stated.Automaton(states=states):
                    self._collect([state.block for state in states], set() if len(states) > 1 else own)

    def _note(self, variable: Variable, path: list[typed.Selector], value: Expr, start: int) -> None:
        offsets = reachable_offsets(variable.type.width, path) if types.is_settled(variable.type) else []
        self._definitions.setdefault(variable, []).append((offsets, value, start))

    def name(self, variables: list[Variable], value: Expr) -> None:
        start = 0
        for variable in variables:
            self._definitions[variable] = [(range(variable.type.width), value, start)]
            start += variable.type.width

    def forget(self, variable: Variable) -> None:
        del self._definitions[variable]

    def depth(self, test: Test) -> int:
        """The innermost unrolling in whose rounds the test differs."""
        return self._depth_of_flow[test.flow]

    def test(self, condition: Expr, offset: int, values: Sequence[bool | int]) -> Test:
        accepted: frozenset[bool | int] = frozenset(values)
        if isinstance(condition, typed.Read) and condition.variable not in self._definitions:  # most clocks
            variable = condition.variable
            return Test(self._number((variable, offset), depth=self.depths.get(variable, 0)), accepted)
        seen: dict[_Scalar, frozenset[bool | int]] = {}
        while (scalar := self._source(condition, offset, True)) not in seen:
            seen[scalar] = accepted
            if (scalar, accepted) in self._tests:  # spares walking a long chain of definitions again
                return self._noted(seen, self._tests[scalar, accepted])
            condition, offset = scalar
            if isinstance(condition, typed.Prefix) and condition.operator is Operator.NOT:
                condition, accepted = condition.operand, frozenset(not value for value in accepted)
            elif len(accepted) == 1 and (simpler := self._simpler(condition, True in accepted)):
                condition, accepted = simpler
            else:
                break
        if isinstance(condition, typed.Infix) and condition.steps[-1][0] is Operator.UNEQUAL:
            accepted = frozenset(not value for value in accepted)  # its number is that of the equality
        return self._noted(seen, Test(self._flow(condition, offset, True), accepted))

    def _noted(self, spellings: dict[_Scalar, frozenset[bool | int]], test: Test) -> Test:
        self._tests.update(dict.fromkeys(spellings.items(), test))
        return test

    def _simpler(self, condition: Expr, wanted: bool) -> tuple[Expr, frozenset[bool | int]] | None:
        """`k = A` and `c and true` as tests of `k` and of `c`."""
        if not isinstance(condition, typed.Infix) or len(condition.steps) > 1:
            return None
        (operator, right, _), type_ = condition.steps[0], condition.first.type
        if not isinstance(type_, types.Basic) or not (type_.members or type_ == types.BOOL):
            return None
        everything = frozenset[bool | int](range(len(type_.members)) or (False, True))
        for subject, other in ((condition.first, right), (right, condition.first)):
            known = self.evaluator.certain(other)
            if known and operator in (Operator.EQUAL, Operator.UNEQUAL):
                matching = frozenset(value for value in everything if value == known[0])
                return subject, matching if wanted == (operator is Operator.EQUAL) else everything - matching
            if known and _NEUTRAL.get(operator) == known:
                return subject, frozenset([wanted])
        return None

    def _source(self, expression: Expr, offset: int, through_equations: bool) -> _Scalar:
        """What computes a scalar. Without `through_equations`, the last variable on the way there, if any."""
        scalar, named, seen = (expression, offset), None, set[_Scalar]()
        while scalar not in seen and (inner := self._step_in(*scalar)):
            seen.add(scalar)
            named = scalar if isinstance(scalar[0], typed.Read) and scalar[0].variable.name else named
            scalar = inner
        return scalar if through_equations or isinstance(scalar[0], typed.Read | typed.Literal) else named or scalar

    def _step_in(self, expression: Expr, offset: int) -> _Scalar | None:
        match expression:
            case typed.Read(variable=variable):
                found = self._definitions.get(variable, ())
                return next(((value, start + at.index(offset)) for at, value, start in found if offset in at), None)
            case typed.ConstantUse(constant=constant):
                return (constant.value, offset) if constant.value else None
            case typed.Let(body=body):
                self.name(expression.variables, expression.value)
                return body, offset
            case typed.Restart(operand=operand):
                return operand, offset
            case typed.Fields(fields=fields, base=base):
                given = [(value, offset - field.offset) for field, value in fields]
                return next((at for at in given if 0 <= at[1] < at[0].type.width), (base, offset) if base else None)
            case typed.Update():
                return self._updated(expression, offset)
            case typed.If(arms=arms, otherwise=otherwise):
                for condition, value, _ in arms:
                    if (known := self.evaluator.certain(condition)) != (False,):
                        return (value, offset) if known == (True,) else None
                return otherwise, offset
            case typed.Infix(first=first, steps=steps) if all(step[0] is Operator.CONCATENATE for step in steps):
                return _among([first, *(operand for _, operand, _ in steps)], offset)
            case typed.Select(operand=operand, selector=typed.Slice() as cells) if types.is_settled(
                operand.type
            ) and types.is_settled(cells.type):
                return operand, fixed_part(range(operand.type.width), cells)[offset]
            case typed.Repeat(operand=operand) if not isinstance(operand.type, types.Group):
                return operand, offset % operand.type.width
            case typed.Compose(parts=parts):
                return _among(parts, offset)
            case typed.Select(operand=operand, selector=selector):
                start = self.evaluator.offset(selector)
                if start is not None and 0 <= start < operand.type.width:
                    return operand, start + offset
                whole = self._whole(operand)
                if isinstance(selector, typed.Index) and selector.lenient and isinstance(whole, typed.Repeat):
                    return whole.operand, offset
        return None

    def _updated(self, update: typed.Update, offset: int) -> _Scalar | None:
        starts = [self.evaluator.offset(selector) for selector in update.path]
        if None in starts:
            return None
        within = offset - sum(start or 0 for start in starts)
        return (update.value, within) if 0 <= within < update.value.type.width else (update.operand, offset)

    def _whole(self, expression: Expr) -> Expr:
        """What the name of an iterator's argument stands for."""
        while isinstance(expression, typed.Read) and not expression.variable.name:
            found = self._definitions.get(expression.variable)
            if not found or isinstance(found[0][1].type, types.Group):
                break
            expression = found[0][1]
        return expression

    def _number(self, key: Hashable, *parts: int, depth: int = 0) -> int:
        number = self._numbers.setdefault((key, *parts), len(self._numbers))
        if number == len(self._depth_of_flow):
            self._depth_of_flow.append(max([depth, *(self._depth_of_flow[part] for part in parts)]))
        return number

    def _flow(self, written: Expr, offset: int = 0, top: bool = False) -> int:
        expression, offset = self._source(written, offset, top)
        match expression:
            case typed.Read(variable=variable):
                return self._number((variable, offset), depth=self.depths.get(variable, 0))
            case typed.Literal(scalars=scalars):
                return self._number(repr(scalars[offset]))
            case typed.ConstantUse(constant=constant):
                return self._number((constant, offset))
            case typed.Parameter(span=span):
                return self._number((span.text, offset))
            case typed.Prefix(operator=operator, operand=operand):
                return self._number(operator, self._flow(operand, offset))
            case typed.Cast(type=type_, operand=operand):
                return self._number(type_, self._flow(operand, offset))
            case typed.When(operand=operand, condition=condition):
                return self._number("when", self._flow(operand, offset), self._flow(condition))
            case typed.Infix(first=first, steps=steps):
                return self._infix(first, steps, top, offset)
            case typed.If(arms=arms, otherwise=otherwise) if all(arm[0].type.width == 1 for arm in arms):
                parts = [flow for test, value, _ in arms for flow in (self._flow(test), self._flow(value, offset))]
                return self._number("if", *parts, self._flow(otherwise, offset))
            case typed.Select(operand=operand, selector=typed.Index(position=position)):
                return self._number(("cell", offset), self._every(operand), self._flow(position))
            case typed.Call(callee=callee, arguments=arguments) if callee.is_function and callee.is_imported:
                return self._number((callee, offset), *map(self._every, arguments))
        return self._number((expression, offset), depth=self.depths.get(expression, 0))

    def _every(self, expression: Expr) -> int:
        if expression.type.width == 1:
            return self._flow(expression)
        return self._number("all", *[self._flow(expression, offset) for offset in range(expression.type.width)])

    def _infix(self, first: Expr, steps: Sequence[tuple[Operator, Expr, object]], top: bool, offset: int) -> int:
        number = self._every(first)
        for position, (operator, operand, _) in enumerate(steps, 1):
            pair = [number, self._every(operand)]
            if operator in _MIRRORED:
                operator, pair = _MIRRORED[operator], pair[::-1]
            if operator is Operator.UNEQUAL and top and position == len(steps):
                operator = Operator.EQUAL
            number = self._number(operator, *(sorted(pair) if operator in _COMMUTATIVE else pair))
        return self._number(offset, number) if offset else number


def _among(parts: Sequence[Expr], offset: int) -> _Scalar | None:
    for part in parts:
        if offset < part.type.width:
            return part, offset
        offset -= part.type.width
    return None
