"""Names, operators, data, sampling and merging."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

from msgspec.structs import replace

from lustre_py.errors import ProgramError, did_you_mean
from lustre_py.flat.step import Role
from lustre_py.lustre.budget import require_width
from lustre_py.lustre.checking.environment import Environment, Known
from lustre_py.lustre.checking.inference import inferred
from lustre_py.lustre.checking.operations import bitwise, collections, data, numbers, operators, words
from lustre_py.lustre.checking.statics import StaticChecker, as_expression
from lustre_py.lustre.forms import Form
from lustre_py.lustre.names.scopes import EnumMember, ImportedMode, Missing
from lustre_py.lustre.scalar.evaluator import steadiness
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Operator, Variable
from lustre_py.lustre.typed.types import BOOL, INT, Array, Basic, Collection, Open, Record, Type
from lustre_py.source import Span


class ExpressionChecker(StaticChecker):
    samples = False  # whether anything so far may be off the base clock
    _taken: Variable  # of the innermost branch of `merge`
    frame_lasts: dict[Variable, Variable] | None = None  # `last x`, for each `x` that the frame around reads it of

    @cached_property
    def lasts(self) -> dict[Variable, Variable]:
        """`last x`, for each `x` that has one."""
        return {}

    def expression(self, written: tree.Expr) -> Expr:
        match written:
            case tree.Name():
                return self._name(written)
            case tree.Binary():
                return self._binary(written)
            case tree.Duration():
                raise AssertionError("the time pass left a duration")
            case tree.Literal():
                return self._literal(written)
            case tree.Unary():
                return self._unary(written)
            case tree.If():
                return self._if(written)
            case tree.Call(node, [operand]) if node.name == "lnot" and self._is_undeclared(node):
                return bitwise.complement(self.expression(operand), self.evaluator, written.span)
            case tree.Call(node) if isinstance(member := self.environment.names.nodes[node], EnumMember):
                return self.constructed(member, written, written.span)
            case tree.Call() | tree.Activate() | tree.Restart():
                return self.call(written)
            case tree.Select():
                return self._select(written)
            case tree.Items():
                return self._items(written)
            case tree.When():
                return self._when(written)
            case tree.Merge():
                return self._merge(written)
            case tree.Last():
                return self._last(written)
            case tree.Update():
                return self._update(written)
            case tree.RecordLiteral():
                return self._record(written)
            case tree.Quantifier():
                return self.quantifier(written)
            case tree.AnyValue():
                return self.choice(written)
            case tree.Ascription():
                return self._ascription(written)
            case tree.Bits():
                return words.extracted(self.expression(written.operand), written.high, written.low, written.span)
            case tree.Empty():
                return typed.Collective(types.erased(self.type(written.type)), written.span, typed.Operation.EMPTY, [])
            case tree.Match():
                return self.matched(written)
            case tree.Tester():
                return self.tested(written)
            case tree.Taken():
                return typed.read(self._taken, written.span)

    @abstractmethod
    def call(self, written: tree.Call | tree.Activate | tree.Restart) -> Expr: ...

    @abstractmethod
    def quantifier(self, written: tree.Quantifier) -> Expr: ...

    @abstractmethod
    def choice(self, written: tree.AnyValue) -> Expr: ...

    @abstractmethod
    def constructed(self, member: EnumMember, call: tree.Call | None, span: Span) -> Expr: ...

    @abstractmethod
    def tested(self, tester: tree.Tester) -> Expr: ...

    @abstractmethod
    def selected(self, operand: Expr, field: tree.Field, span: Span) -> Expr: ...

    @abstractmethod
    def matched(self, match: tree.Match) -> Expr: ...

    def condition(self, written: tree.Expr, role: str) -> Expr:
        return self.expecting(written, BOOL, role)

    def _is_undeclared(self, node: tree.Reference) -> bool:
        return isinstance(self.environment.names.nodes[node], Missing)

    def _ascription(self, written: tree.Ascription) -> Expr:
        operand, declared, span = self.expression(written.operand), self.type(written.type), written.span
        type_ = types.erased(declared)
        if written.converts and operand.type != type_ and all(map(operators.is_number, (operand.type, type_))):
            if not types.is_real(operand.type):
                operand = typed.Cast(type_, span, operand)
            elif not types.is_real(type_):
                operand = typed.Cast(type_, span, typed.Prefix(INT, span, Operator.TRUNCATE, operand))
        operand = self.precisions.adapted(operand, type_, quietly=written.converts)
        operators.require(operand.type, type_, "this value", written.operand.span)
        if isinstance(operand, typed.Literal | typed.Cast):
            operand = replace(operand, adapts=False)
        named = typed.helper(type_, span, constant=steadiness(operand) is typed.Steadiness.RIGID)
        with self.binding([named] if self.quantified else []):
            holds = self.constraint(declared, typed.read(named))
        if holds is None:
            return operand
        owing = typed.Owing(type_, span, typed.read(named), f"{written.operand.span.text} in its type", holds)
        return typed.Let(type_, span, [named], operand, owing)

    def _literal(self, literal: tree.Literal) -> Expr:
        if isinstance(literal.value, int):
            return typed.Literal(BOOL if isinstance(literal.value, bool) else INT, literal.span, (literal.value,))
        return typed.Literal(self.declarations.real, literal.span, (literal.value,), adapts=True)

    def _name(self, name: tree.Name) -> Expr:
        meaning = self.environment.names.values[name]
        found = self.environment.bindings.get(meaning)
        if type(found) is typed.Read and self.environment.owner is self:  # most names
            return typed.Read(found.type, name.span, found.variable)
        return self.value_of(meaning, name.name, name.span)

    def value_of(self, meaning: Form, name: str, span: Span) -> Expr:
        if isinstance(meaning, Missing):
            hint = "if this is a map of Kind 2 v3, pass `--dialect kind2-v3`" if name == "map" else ""
            raise meaning.error("true", "false", help=hint)
        if isinstance(meaning, EnumMember):
            return self.constructed(meaning, None, span)
        if isinstance(meaning, tree.StaticParameter):
            argument = self.argument_for(meaning)
            assert isinstance(argument, Known)
            return as_expression(argument, span)
        if isinstance(meaning, ImportedMode):
            return self._imported_mode(meaning, name, span)
        binder = self.environment.binder_of(meaning)
        if binder is None and isinstance(meaning, tree.Constant):
            constant, calls = self.declarations.constant(meaning)
            self.calls += calls
            return typed.ConstantUse(types.erased(constant.declared), span, constant)
        if binder is None:
            raise ProgramError(f"`{name}` must be a constant here, or be declared earlier", span)
        found = binder.bindings[meaning]
        if isinstance(found, tree.Constant):
            with self.inside(binder):
                constant = self.constant(found, found.name, local=True)
            found = binder.bindings[meaning] = typed.ConstantUse(types.erased(constant.declared), span, constant)
        assert isinstance(found, Expr)
        found = replace(found, span=span)
        if binder.owner is not self:  # a type carried it here from the node that declares it
            return as_expression(self.static_argument(found, f"`{name}`, used in a type argument,"), span)
        return found

    def _imported_mode(self, path: ImportedMode, name: str, span: Span) -> Expr:
        found: object = self.environment
        for step in (*path.imports, path.mode):
            binder = found.binder_of(step) if isinstance(found, Environment) else None
            found = binder and binder.bindings[step]
        if not isinstance(found, Expr):
            raise ProgramError(f"`{name}` must be imported before it is used here", span)
        return replace(found, span=span)

    def flow(self, name: tree.Name | tree.Target) -> Variable:
        """A declared variable, as the left of an equation needs."""
        meaning = self.environment.names.values[name]
        if isinstance(meaning, Missing):
            raise meaning.error(message=f"`{name.name}` is not declared", otherwise="add it under `var`")
        binder = self.environment.binder_of(meaning)
        found = binder.bindings[meaning] if binder and binder.owner is self else None
        if not isinstance(found, typed.Read):
            raise ProgramError(f"`{name.name}` is a constant, not a flow", name.span)
        return found.variable

    def _last(self, last: tree.Last) -> Expr:
        name, previous = last.variable.name, self.lasts.get(variable := self.flow(last.variable))
        if previous is None and self.frame_lasts is not None and variable.role is not Role.INPUT:
            previous = self.frame_lasts.setdefault(variable, typed.helper(variable.type, last.span, f"last_{name}"))
        if previous is None:
            raise ProgramError(f"`last {name}` has no first value", last.span, f"add `last {name} = ...;`")
        return typed.read(previous, last.span)

    def beside(self, written: tree.Expr, other: Type) -> Expr:
        """Beside a value of an enum, its members need no declaration in scope. That is how states are written."""
        if not (isinstance(written, tree.Name) and isinstance(other, Basic | Open)):
            return self.in_context(written, other)
        missing = isinstance(self.environment.names.values[written], Missing)
        if isinstance(other, Open):
            return typed.Parameter(other, written.span) if missing else self.expression(written)
        if written.name not in other.members:
            return self.expression(written)
        found = None if missing else self.expression(written)
        if found and found.type == other:
            return found
        return typed.literal(other, other.members.index(written.name), written.span)

    def _unary(self, unary: tree.Unary) -> Expr:
        if unary.operator == "lnot":
            return bitwise.complement(self.expression(unary.operand), self.evaluator, unary.span)
        self.samples |= unary.operator == "current"
        operand = self.expression(unary.operand)
        if unary.as_in_c and numbers.is_narrow(operand.type):
            operand = typed.Cast(INT, operand.span, operand)
        result = self.unary(unary.operator, operand, unary.span)
        is_suffix = unary.operator == "real" and unary.span.start == unary.operand.span.start  # as in `0.5f`
        return replace(result, adapts=True) if is_suffix else result

    def unary(self, operator: str, operand: Expr, span: Span) -> Expr:
        if operator == "float32":  # the context of a literal, which is then rounded only once
            operand = self.precisions.adapted(operand, types.FLOAT32, quietly=True)
        return operators.unary(operator, operand, span, self.declarations.real)

    def _binary(self, binary: tree.Binary) -> Expr:
        spine = [binary]
        while isinstance(spine[-1].left, tree.Binary):  # a loop, because generated sums run to thousands of terms
            spine.append(spine[-1].left)
        first = spine[-1]
        if isinstance(first.left, tree.Name) and isinstance(self.environment.names.values[first.left], Missing):
            spine[-1] = replace(first, left=first.right, right=first.left) if first.operator in ("=", "<>") else first
        left = self.expression(spine[-1].left)
        type_, steps = left.type, list[tuple[Operator, Expr, Span]]()
        for link in reversed(spine):
            on_sets = isinstance(type_, Collection) and link.operator in collections.ON_SETS
            if not on_sets and (operator := operators.INFIXES.get(link.operator)):
                right = (
                    self.beside(link.right, type_) if operator in operators.COMPARISONS else self.expression(link.right)
                )
                if link.short_circuits and type_ == BOOL == right.type and typed.may_owe(right):
                    left = typed.Infix(type_, steps[-1][2], left, steps) if steps else left
                    left, steps = _short_circuit(operator, left, right, link.span), []
                    continue
                may_convert = right.type is not type_ or link.as_in_c
                if may_convert and (common := numbers.common_type(link, type_, right.type, self.warnings)):
                    if common != right.type:
                        right = typed.Cast(common, right.span, right, types.is_real(common))
                    if common != type_:
                        left = typed.Infix(type_, steps[-1][2], left, steps) if steps else left
                        left, type_, steps = typed.Cast(common, left.span, left, types.is_real(common)), common, []
                if may_convert and types.singles(type_) != types.singles(right.type):
                    so_far = typed.Infix(type_, steps[-1][2], left, steps) if steps else left
                    adapted, right = self.precisions.alike([so_far, right])
                    if adapted is not so_far:
                        left, type_, steps = adapted, adapted.type, []
                type_ = operators.infix_type(operator, type_, right.type, link.span)
                operator = numbers.AS_IN_C.get(operator, operator) if link.as_in_c else operator
                steps.append((operator, right, link.span))
                continue
            left = typed.Infix(type_, steps[-1][2], left, steps) if steps else left
            if link.operator == "^":
                left = self._repeated(left, link)
            elif link.operator == "**":
                exponent = self.expression(link.right)
                left = numbers.power(left, exponent, self.known(exponent), link.span)
            elif link.operator in bitwise.OPERATORS:
                left = bitwise.binary(link.operator, left, self.expression(link.right), self.evaluator, link.span)
            elif on_sets:
                left = collections.combined(
                    link.operator, left, self.expression(link.right), link.span, self.precisions
                )
            elif link.operator == "in":
                left = collections.member(*self._with_its_keys(left, self.expression(link.right)), link.span)
            elif link.operator == "++":
                left = words.joined(left, self.expression(link.right), link.span)
            else:
                left, right = self.precisions.alike([left, self.beside(link.right, type_)])
                left = operators.binary(link.operator, left, right, link.span)
            type_, steps = left.type, []
        return typed.Infix(type_, binary.span, left, steps) if steps else left

    def _with_its_keys(self, key: Expr, collection: Expr) -> tuple[Expr, Expr]:
        """A key and its set or map, in one precision."""
        if not isinstance(collection.type, Collection):
            return key, collection
        if any(types.singles(key.type)) and all(self.precisions.narrowest(collection)):
            collection = self.precisions.adapted(collection, replace(collection.type, key=key.type))
        assert isinstance(collection.type, Collection)
        return self.precisions.adapted(key, collection.type.key), collection

    def _repeated(self, cell: Expr, written: tree.Binary) -> Expr:
        arrays = types.grouped([self.array_of(item, written.right) for item in types.items(cell.type)])
        if not any(isinstance(array, Collection) for array in types.items(arrays)):
            return typed.Repeat(arrays, written.span, cell)
        if not isinstance(arrays, Collection):
            raise ProgramError("an array of unknown size repeats one flow, not several", written.span)
        return typed.Tabulate(arrays, written.span, typed.helper(INT, written.span, constant=True), cell, repeats=True)

    def _items(self, items: tree.Items) -> Expr:
        parts = [self.expression(item) for item in items.items]
        if items.kind is tree.ItemsKind.MAP:
            parts[::2], parts[1::2] = self.precisions.alike(parts[::2]), self.precisions.alike(parts[1::2])
        elif items.kind in (tree.ItemsKind.ARRAY, tree.ItemsKind.SET):
            parts = self.precisions.cells_alike(parts)
        if items.kind in (tree.ItemsKind.ARRAY, tree.ItemsKind.TUPLE):
            return data.literal(items.kind is tree.ItemsKind.ARRAY, parts, items.span)
        if items.kind in (tree.ItemsKind.SET, tree.ItemsKind.MAP):
            return collections.literal(items.kind is tree.ItemsKind.MAP, parts, items.span)
        group = typed.group(parts, items.span)
        require_width(group.type.width, items.span)
        if items.kind is tree.ItemsKind.GROUP:
            return group
        return operators.count(items.kind, 0, int(items.kind is tree.ItemsKind.AT_MOST_ONE), group, items.span)

    def _if(self, written: tree.If) -> Expr:
        if written.static:
            return self._with(written)
        arms, spans = [], []
        rest: tree.Expr = written
        while isinstance(rest, tree.If) and not rest.static and rest.lazy == written.lazy:  # chains run to thousands
            condition = self.expression(rest.condition)
            if not isinstance(condition.type, Array):
                operators.require(condition.type, BOOL, "the condition of `if`", rest.condition.span)
            arms.append((condition, self.expression(rest.then), rest.otherwise.span))
            spans.append(rest.span)
            rest = rest.otherwise
        *values, otherwise = self.precisions.alike([*(value for _, value, _ in arms), self.expression(rest)])
        arms = [(condition, value, span) for (condition, _, span), value in zip(arms, values)]
        for (condition, value, _), span in zip(reversed(arms), reversed(spans)):
            operators.require_choice(condition.type, value.type, otherwise.type, span)
        return typed.If(arms[0][1].type, written.span, arms, otherwise, written=True, lazy=written.lazy)

    def _with(self, written: tree.If) -> Expr:
        condition = self.condition(written.condition, "the condition of `with`")
        if chosen := self.static(condition, "the condition of `with`").scalars:
            return self.expression(written.then if chosen[0] else written.otherwise)
        then, otherwise = self.expression(written.then), self.expression(written.otherwise)
        alike = [a if a == b else Open("with") for a, b in zip(types.items(then.type), types.items(otherwise.type))]
        self.clocks_wait = True
        waiting = typed.Parameter(BOOL, condition.span)
        return typed.If(types.grouped(alike), written.span, [(waiting, then, otherwise.span)], otherwise)

    def selector(self, whole: Type, written: tree.Selector, fixed: bool = False) -> typed.Selector:
        """With `fixed`, an index must be a constant."""
        if isinstance(written, tree.Field):
            return data.field(whole, written.name, written.span)
        if isinstance(written, tree.Index):
            if isinstance(whole, Record) and isinstance(written.position, tree.Name) and not whole.is_tuple:
                return data.field(whole, written.position.name, written.span)  # Kind 2's `r[field := value]`
            if isinstance(whole, Array | Open) and not fixed:
                return data.index(whole, self.expression(written.position), self.unrolled, written.span)
            return data.fixed_cell(whole, self.integer(written.position, "this index"), written.span)
        array = operators.as_array(whole, "only an array has slices", written.span)
        first, last = (self.integer(end, "a slice's bound") for end in (written.first, written.last))
        forwards = first is None or last is None or first <= last
        stride = self.integer(written.stride, "a slice's step") if written.stride else 1 if forwards else -1
        return data.slice_of(array, first, last, stride, written.span)

    def _select(self, select: tree.Select) -> Expr:
        operand = self.expression(select.operand)
        if isinstance(operand.type, Collection) and isinstance(select.selector, tree.Index):
            key, operand = self._with_its_keys(self.expression(select.selector.position), operand)
            return collections.looked_up(operand, key, select.span)
        if isinstance(select.selector, tree.Field) and types.variants(operand.type):
            return self.selected(operand, select.selector, select.span)
        selector = self.selector(operand.type, select.selector)
        return typed.Select(selector.type, select.span, operand, selector)

    def _update(self, update: tree.Update) -> Expr:
        operand, path = self.expression(update.operand), list[typed.Selector]()
        if isinstance(operand.type, Collection) and len(update.path) == 1 and isinstance(update.path[0], tree.Index):
            key = self.precisions.adapted(self.expression(update.path[0].position), operand.type.key)
            value = self.precisions.adapted(self.expression(update.value), operand.type.element or BOOL)
            return collections.stored(operand, key, value, update.span)
        for selector in update.path:
            path.append(self.selector(path[-1].type if path else operand.type, selector))
        value = self.expression(update.value)
        if types.singles(value.type) == (True,) and self.precisions.narrowest(operand) == (True,):  # `(0.0^n)[i := x]`
            operand = self.precisions.adapted(operand, value.type)
            path = [replace(selector, type=types.with_singles(selector.type, [True])) for selector in path]
        value = self.required(value, path[-1].type, "the new value", update.value.span)
        return typed.Update(operand.type, update.span, operand, path, value)

    def _record(self, literal: tree.RecordLiteral) -> Expr:
        record = types.erased(self._inferred_record(literal) or self.type(literal.type))
        if not isinstance(record, Record | Open) or types.variants(record):
            raise ProgramError(f"`{literal.type.name}` is not a record type", literal.type.span)
        given: dict[str, tuple[typed.Field, Expr]] = {}
        for name, written in literal.fields:
            if name.name in given:
                raise ProgramError(f"field `{name.name}` is given twice", name.span)
            field = data.field(record, name.name, name.span)
            given[name.name] = (field, self.expecting(written, field.type, f"field `{name.name}`"))
        base = self.expecting(literal.base, record, "the record to update") if literal.base else None
        if isinstance(record, Record) and not base:
            defaults = dict(record.defaults)
            for left_out in [name for name, _ in record.fields if name not in given]:
                if left_out not in defaults:
                    raise ProgramError(f"field `{left_out}` is missing", literal.span)
                field, default = data.field(record, left_out, literal.span), defaults[left_out]
                with self.inside(self.resuming(default)):
                    given[left_out] = (
                        field,
                        self.expecting(default.syntax, field.type, f"the default of `{left_out}`"),
                    )
        return typed.Fields(record, literal.span, list(given.values()), base)

    def _inferred_record(self, literal: tree.RecordLiteral) -> Type | None:
        """That of a literal which leaves out the arguments of its generic type."""
        generic = self.environment.names.types[literal.type]
        if literal.type.arguments or not isinstance(generic, tree.TypeDeclaration) or not generic.parameters:
            return None
        fields = (
            {f.name: f.type for f in generic.definition.fields} if isinstance(generic.definition, tree.RecordOf) else {}
        )
        calls = len(self.calls)
        pairs = [
            (fields[name.name], self.expression(value).type) for name, value in literal.fields if name.name in fields
        ]
        del self.calls[calls:]
        found = inferred(self.declarations, generic, pairs)
        keys = [(parameter.kind, parameter.name) for parameter in generic.parameters]
        return (
            self.declarations.named_type(generic, tuple(found[key] for key in keys))
            if found.keys() >= set(keys)
            else None
        )

    def _when(self, when: tree.When) -> Expr:
        self.samples, operand = True, self.expression(when.operand)
        return typed.When(operand.type, when.span, operand, self.condition(when.condition, "a clock"))

    def case(self, subject: Type, written: tree.Expr) -> bool | int:
        """Which value of a bool or an enum a case names."""
        if isinstance(subject, Open):
            return written.span.start  # only has to differ from the other cases
        assert isinstance(subject, Basic)
        name = written.name if isinstance(written, tree.Name) else ""
        if subject == BOOL and name in ("True", "False"):
            return name == "True"
        if name and subject.members and "::" not in name and name not in subject.members:
            hint = did_you_mean(name, subject.members)
            raise ProgramError(f"`{name}` is no value of {subject.name}", written.span, hint)
        value = self.beside(written, subject)
        operators.require(value.type, subject, "this case", written.span)
        known = self.known(value)
        if known is None:
            raise ProgramError("a case must be a literal value", written.span)
        number = known.scalars[0] if known.scalars else written.span.start
        assert isinstance(number, int)
        return number

    def cases(self, subject: Expr, written: list[tree.Expr], span: Span) -> list[tuple[bool | int, ...]]:
        """The values for which each case is taken. Between them, the cases must take each value once."""
        type_ = subject.type
        if isinstance(type_, Open):
            return [(self.case(type_, case),) for case in written]
        if not isinstance(type_, Basic) or not (type_.members or type_ == BOOL):
            raise ProgramError(f"this must be a bool or an enum, not {types.describe(type_)}", subject.span)
        missing: dict[bool | int, str] = dict(enumerate(type_.members)) or {False: "false", True: "true"}
        found: list[tuple[bool | int, ...]] = []
        for case in written:
            if isinstance(case, tree.Name) and case.name == "_" and case is written[-1]:
                return [*found, tuple(missing)]
            found.append((self.case(type_, case),))
            if missing.pop(found[-1][0], None) is None and not self.generic:
                raise ProgramError("this case appears twice", case.span)
        if missing and not self.generic:
            raise ProgramError("no branch for " + ", ".join(f"`{name}`" for name in missing.values()), span)
        return found

    def _merge(self, merge: tree.Merge) -> Expr:
        subject, sampled, cases = self.expression(merge.subject), merge.kind is tree.MergeKind.MERGE, list[typed.Case]()
        self.samples |= sampled
        for branch, values in zip(merge.branches, self.cases(subject, [b.case for b in merge.branches], merge.span)):
            label = case_label(branch.case)
            taken = self._taken = typed.helper(BOOL, subject.span, f"{subject.span.text} = {label}")
            cases.append(typed.Case(values, label, self.expression(branch.value), taken, branch.unsampled))
        cases = [replace(c, value=value) for c, value in zip(cases, self.precisions.alike([c.value for c in cases]))]
        for case, branch in zip(cases, merge.branches):
            operators.require_alike("the branches", cases[0].value.type, case.value.type, branch.value.span)
        return typed.Merge(cases[0].value.type, merge.span, subject, cases, sampled)


def case_label(case: tree.Expr) -> str:
    return str(case.value).lower() if isinstance(case, tree.Literal) else case.span.text


def _short_circuit(operator: Operator, left: Expr, right: Expr, span: Span) -> Expr:
    settled = typed.literal(BOOL, operator is not Operator.AND, span)
    then, otherwise = (settled, right) if operator is Operator.OR else (right, settled)
    return typed.If(BOOL, span, [(left, then, span)], otherwise, lazy=True)
