"""Constructors, testers, selectors and `match`."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from msgspec.structs import replace

from lustre_py.errors import Diagnostic, ProgramError, plural
from lustre_py.lustre.checking.calls import CallChecker, ungrouped
from lustre_py.lustre.checking.environment import Static
from lustre_py.lustre.checking.inference import inferred
from lustre_py.lustre.checking.operations import datatypes, operators
from lustre_py.lustre.forms import Form
from lustre_py.lustre.names.scopes import EnumMember, Missing
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Operator
from lustre_py.lustre.typed.types import BOOL, Open, Type
from lustre_py.source import Span
from lustre_py.usefulness import Usefulness


class DatatypeChecker(CallChecker):
    def constructed(self, member: EnumMember, call: tree.Call | None, span: Span) -> Expr:
        name, declared = _name_of(member), member.fields
        around, given = self._in_context(member), list[Expr]()
        expected = around and datatypes.variant_of(around, member.position)
        for argument in call.arguments if call else ():
            fields = expected.payload.fields[len(given) :] if expected else ()
            given += ungrouped(self.in_context(argument, fields[0][1] if fields else self.context))
        if len(given) != len(declared):
            message = f"`{name}` takes {plural(len(declared), 'argument')}, not {len(given)}"
            raise ProgramError(message, span, related=[("it is declared here", member.enum.span)])
        if call and call.node.arguments:
            arguments = self.static_shapes([parameter.kind for parameter in member.enum.parameters], call.node)
        else:
            arguments = self._type_arguments(member, given, around, span)
        type_ = types.erased(self.declarations.named_type(member.enum, arguments))
        variant = datatypes.variant_of(type_, member.position)
        values = [
            self.required(value, own, f"field `{field}` of `{name}`", value.span)
            for value, (field, own) in zip(given, variant.payload.fields if variant else ())
        ]
        return datatypes.constructed(type_, member.position, values, span)

    def _in_context(self, member: EnumMember) -> Type | None:
        """The outermost type of this declaration in the context, if there is just one."""
        found = {part for part in types.within(self.context) if types.variants(part) and self._has(part, member)}
        outermost = found.difference(inner for part in found for inner in types.within(part) if inner is not part)
        return outermost.pop() if len(outermost) == 1 else None

    def _type_arguments(
        self, member: EnumMember, given: list[Expr], around: Type | None, span: Span
    ) -> tuple[Static, ...]:
        """From the fields, and else from the context."""
        declaration = member.enum
        if not declaration.parameters:
            return ()
        pairs = [(field.type, value.type) for field, value in zip(member.fields, given)]
        found = inferred(self.declarations, declaration, pairs)
        if around and declaration.definition:
            pairs = [(declaration.definition, around)]
            for key, expected in inferred(self.declarations, declaration, pairs).items():
                own = found.setdefault(key, expected)
                if isinstance(own, Type) and isinstance(expected, Type) and _differ_in_precision(own, expected):
                    found[key] = expected
        for parameter in declaration.parameters:
            if (parameter.kind, parameter.name) not in found:
                message = f"nothing here tells what `{parameter.name}` is in this {declaration.name}"
                raise ProgramError(message, span, f"write `{_name_of(member)}@<...>`")
        return tuple(found[parameter.kind, parameter.name] for parameter in declaration.parameters)

    def _has(self, type_: Type, member: EnumMember) -> bool:
        tag, name = types.tag_of(type_), self.declarations.name_of(member.enum)
        return tag is not None and tag.name == (name if tag is type_ else f"{name}_tag")

    def _member(self, name: tree.Name, type_: Type) -> EnumMember:
        member = self.environment.names.values[name]
        if isinstance(member, Missing):
            raise member.error()
        assert isinstance(member, EnumMember)
        if not isinstance(type_, Open) and not self._has(type_, member):
            message = f"`{name.name}` is a constructor of {member.enum.name}, but the value is {types.describe(type_)}"
            raise ProgramError(message, name.span)
        return member

    def tested(self, tester: tree.Tester) -> Expr:
        operand = self.expression(tester.operand)
        member = self._member(tester.constructor, operand.type)
        if isinstance(operand.type, Open):
            return typed.Parameter(BOOL, tester.span)
        return datatypes.is_made_by(operand, member.position, tester.span)

    def selected(self, operand: Expr, field: tree.Field, span: Span) -> Expr:
        """It owes that the field's constructor made the value, and is nil where another did."""
        (variant, position), tag = datatypes.owner_of(operand.type, field.name, field.span), types.tag_of(operand.type)
        is_known = self.evaluator.certain(datatypes.is_made_by(operand, variant.number, span)) == (True,)
        if is_known or (tag and len(tag.members) == 1):
            return datatypes.fields(operand, variant, span)[position]

        def checked(named: list[Expr]) -> Expr:
            value = datatypes.fields(named[0], variant, span)[position]
            test, owed = (datatypes.is_made_by(named[0], variant.number, span) for _ in range(2))
            result = typed.Selected(value.type, span, test, value)
            return typed.Owing(value.type, span, result, f"{variant.payload.name}?({operand.span.text})", owed)

        return self._let([operand], checked, span)

    def matched(self, match: tree.Match) -> Expr:
        """A lazy choice: an arm ticks only where it is taken."""
        subject = self.expression(match.subject)
        if not isinstance(subject.type, Open) and not types.tag_of(subject.type):
            raise ProgramError(f"`match` needs a datatype or an enum, not {types.describe(subject.type)}", subject.span)

        def chosen(named: list[Expr]) -> Expr:
            tests = [self._tests(pattern, named[0]) for pattern, _ in match.arms]
            values = self.precisions.alike([self.expression(value) for _, value in match.arms])
            for value, (_, written) in zip(values, match.arms):
                operators.require_alike("the arms", values[0].type, value.type, written.span)
            arms = [
                (typed.boolean(Operator.AND, own or [typed.literal(BOOL, True, p.span)], p.span), value, following.span)
                for own, (p, _), value, (_, following) in zip(tests, match.arms, values, match.arms[1:])
            ]
            return (
                typed.If(values[0].type, match.span, arms, values[-1], written=True, lazy=True) if arms else values[0]
            )

        found = self._let([subject], chosen, match.span)
        self._require_exhaustive(match)
        return found

    def _tests(self, pattern: tree.Pattern, value: Expr) -> list[Expr]:
        """Also binds the pattern's variables."""
        span = pattern.span
        if self.environment.names.values[pattern.name] is pattern:
            self.environment.bindings[pattern] = value
            return []
        member = self._member(pattern.name, value.type)
        if len(pattern.fields) != (count := len(member.fields)):
            message = f"`{pattern.name.name}` has {plural(count, 'field')}, not {len(pattern.fields)}"
            raise ProgramError(message, span, "write `_` for one that does not matter" if count else "")
        if isinstance(value.type, Open):
            test: Expr = typed.Parameter(BOOL, span)
            fields = [replace(value, span=span)] * count
        else:
            variant = datatypes.variant_of(value.type, member.position)
            test = datatypes.is_made_by(value, member.position, span)
            fields = datatypes.fields(value, variant, span) if variant else []
        return [test, *(inner for pair in zip(pattern.fields, fields) for inner in self._tests(*pair))]

    def _require_exhaustive(self, match: tree.Match) -> None:
        search, rows = _Patterns(match.span, self.environment.names.values), list[list[tree.Pattern | None]]()
        rows += [[pattern] for pattern, _ in match.arms]
        if missing := search.escapes(rows, [None]):
            raise ProgramError(f"no arm matches `{missing[0]}`", match.span, "add an arm for it, or one with `_`")
        for number in search.unreached(rows):
            message = "this arm is never taken: those before it match first"
            self.warnings.append(Diagnostic("warning", message, match.arms[number][0].span))


class _Patterns(Usefulness[tree.Pattern]):
    splitting = "split them over several `match`es"

    def __init__(self, span: Span, meanings: dict[Form, Form]) -> None:
        super().__init__(span)
        self._meanings = meanings

    def key(self, pattern: tree.Pattern | None) -> EnumMember | None:
        meaning = pattern and self._meanings[pattern.name]
        return meaning if isinstance(meaning, EnumMember) else None

    def fields(self, pattern: tree.Pattern | None, key: Any) -> Sequence[tree.Pattern | None]:
        return pattern.fields if pattern and self.key(pattern) else [None] * len(key.fields)

    def an_absent_value(self, keys: Collection[Any]) -> str | None:
        declaration, present = next(iter(keys)).enum, {key.position for key in keys}
        absent = [EnumMember(declaration, n) for n in range(len(tree.members_of(declaration))) if n not in present]
        return self.spelt(absent[0], ["_"] * len(absent[0].fields)) if absent else None

    def spelt(self, key: Any, fields: list[str]) -> str:
        return _name_of(key) + (f"({', '.join(fields)})" if fields else "")


def _name_of(member: EnumMember) -> str:
    return tree.members_of(member.enum)[member.position].name


def _differ_in_precision(one: Type, other: Type) -> bool:
    mask = types.singles(other)
    return len(mask) == len(types.singles(one)) and types.same(types.with_singles(one, mask), other)
