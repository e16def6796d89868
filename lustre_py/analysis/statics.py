"""What is settled before the program runs: constants, declared types, static arguments and packages."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lustre_py import limits
from lustre_py.analysis import types
from lustre_py.analysis.context import Context, checks
from lustre_py.analysis.names import NODE, PACKAGE, TYPE, VALUE, Deferred, Entry, EnumMember, Scope, declare
from lustre_py.analysis.types import Static, Type, Value
from lustre_py.errors import ProgramError, plural
from lustre_py.flat.circuit import Circuit, Ref
from lustre_py.flat.meaning import meaning
from lustre_py.flat.passes import cone
from lustre_py.records import NamedTuple
from lustre_py.source import Span
from lustre_py.syntax import tree

PARAMETER_KINDS = {"const": VALUE, "type": TYPE, "node": NODE}


class NodeArgument(NamedTuple):
    """A node, operator or iterator, with the static arguments it has so far."""

    target: Entry | str
    arguments: tuple[Any, ...]


def lookup(cx: Context, kind: str, name: str, span: Span) -> tuple[Any, Scope] | None:
    """Like `Scope.find`, but also reaches into packages."""
    found = cx.scope.find(kind, name)
    package_name, _, member = name.partition("::")
    package = None if found or not member else cx.scope.find(PACKAGE, package_name)
    if package is None:
        return found
    scope = package_scope(cx, package[0])
    if (kind, member) not in scope.bindings:
        return None
    meant = scope.bindings[kind, member]
    exported = meant.enum.declaration.name if isinstance(meant, EnumMember) else member
    if scope.provides is not None and exported not in scope.provides:
        raise ProgramError(f"package `{package_name}` does not provide `{member}`", span)
    return meant, scope


@contextmanager
def resolving(cx: Context, entry: Entry, scope: Scope) -> Iterator[None]:
    if entry.in_progress:
        raise ProgramError(f"`{entry.name}` is defined in terms of itself", entry.declaration.span)
    entry.in_progress = True
    try:
        with cx.using(scope=scope, region=0, branch=-1):
            yield
    finally:
        entry.in_progress = False


def package_scope(cx: Context, entry: Entry) -> Scope:
    if not entry.results:
        package = body = entry.declaration
        if package.needs is not None:
            raise ProgramError(f"`{package.name}` is a model", package.span, "instantiate it: `package p = m(...);`")
        scope = Scope(entry.scope, prefix=f"{package.name}::")
        if reference := package.instance_of:
            model = entry.scope.find(PACKAGE, reference.name)
            if model is None or model[0].declaration.needs is None:
                raise ProgramError(f"unknown model `{reference.name}`", reference.span)
            body = model[0].declaration
            given = {argument.parameter: argument for argument in reference.arguments}
            if sorted(given) != sorted(need.name for need in body.needs):
                needed = ", ".join(need.name for need in body.needs)
                raise ProgramError(f"model `{body.name}` needs exactly: {needed}", reference.span)
            with resolving(cx, entry, entry.scope):
                for need in body.needs:
                    argument = static_argument(cx, need.kind, given[need.name])
                    scope.bind(PARAMETER_KINDS[need.kind], need.name, argument, need.span)
        scope.provides = body.provides
        for declaration in body.declarations:
            if not isinstance(declaration, tree.Include):
                declare(scope, declaration)
        entry.results[()] = scope
    return entry.results[()]


@checks(tree.Name)
def _name(cx: Context, name: tree.Name) -> Value:
    found = lookup(cx, VALUE, name.name, name.span)
    if found is None:
        raise cx.scope.unknown(VALUE, name.name, name.span, "true", "false")
    meant, scope = found
    if isinstance(meant, Value):
        if scope.owner is cx:
            return meant
        assert isinstance(scope.owner, Context)  # a type carried it here from the node that declares it
        meant = static_value(scope.owner, meant, f"`{name.name}`, used in a type argument,", name.span)
    if isinstance(meant, EnumMember):
        return Value(named_type(cx, meant.enum, ()), [cx.integer(meant.position)])
    return from_static(cx, meant) if isinstance(meant, Static) else constant(cx, meant)


def from_static(cx: Context, static: Static) -> Value:
    sorts = [leaf.sort for _, leaf in types.leaves(static.type)]
    return Value(static.type, list(map(cx.build.const, sorts, static.scalars)))


def constant(cx: Context, entry: Entry) -> Value:
    """A declared constant, as operations of the node being checked."""
    if entry not in cx.constants:
        declaration: tree.Constant = entry.declaration
        name, span, local = entry.name, declaration.span, entry.scope.owner is not None
        with resolving(cx, entry, entry.scope):
            declared = resolve_type(cx, declaration.type) if declaration.type else None
            if declaration.value is None:
                assert declared
                value = free_constant(cx, name if local else f"::{name}", declared, span)
            elif declared:
                value = cx.typed(declaration.value, types.erased(declared), f"the value of `{name}`")
            else:
                value = cx.value(declaration.value)
            if declaration.value and not is_rigid(cx, value.refs):
                raise ProgramError(f"the value of constant `{name}` varies with time", declaration.value.span)
        cx.constants[entry] = value
        with cx.using(region=0):
            holds = constraint(cx, declared, value.refs) if declared else cx.build.true
            if holds == cx.build.false and not local:
                raise ProgramError(f"the value of `{name}` is outside its type", span)
            if holds != cx.build.true:
                cx.claim("property" if declaration.value else "global", f"{name} in its type", holds, span)
    return cx.constants[entry]


def free_constant(cx: Context, name: str, declared: Type, span: Span) -> Value:
    """A value that is arbitrary but fixed. A name that starts with `::` is the same in every instance."""
    cx.spend(declared.width, span)
    refs = [cx.emit("free", leaf.sort, (), span, leaf, name + suffix) for suffix, leaf in types.leaves(declared)]
    return Value(types.erased(declared), refs)


def _operations_under(cx: Context, refs: list[Ref]) -> list[Ref]:
    return cone(Circuit(cx.node.ops, [], []), refs)


def is_rigid(cx: Context, refs: list[Ref]) -> bool:
    varying = {"pre", "arrow", "fby", "when", "current", "merge", "choice"}
    fixed = {ref for variable in cx.node.inputs if variable.constant for ref in variable.refs}
    kinds = {cx.node.ops[ref].kind for ref in _operations_under(cx, refs) if ref not in fixed}
    return not kinds & (varying | {"var"})


def known_value(cx: Context, value: Value) -> Static | None:
    """The value, with reals exact, if it needs nothing but literals."""
    known: dict[Ref, Any] = {}
    for ref in _operations_under(cx, value.refs):
        op = cx.node.ops[ref]
        if op.kind in ("when", "merge") or (op.value is not None and op.kind != "const"):
            return None
        arguments = [known[arg] for arg in op.args]
        if any(max(abs(a.numerator), a.denominator).bit_length() > 4 * limits.NUMBER_DIGITS for a in arguments):
            return None
        known[ref] = op.value if op.kind == "const" else meaning(op.kind, op.sort)(*arguments)
    return Static(value.type, tuple(known[ref] for ref in value.refs))


def static_value(cx: Context, value: Value, role: str, span: Span) -> Static:
    static = known_value(cx, value)
    if static is not None:
        return static
    if is_rigid(cx, value.refs) and any(
        cx.node.ops[r].kind in ("var", "free") for r in _operations_under(cx, value.refs)
    ):
        cx.needs_constants = True
        hint = "give the constant a value, or call this node with a literal"
        raise ProgramError(f"{role} is a free constant; symbolic sizes are not supported", span, hint)
    raise ProgramError(f"{role} must be a constant", span)


def static_integer(cx: Context, expression: tree.Expr, role: str) -> int:
    return int(static_value(cx, cx.typed(expression, types.INT, role), role, expression.span).scalars[0])


def array_size(cx: Context, expression: tree.Expr, element: Type) -> int:
    size = static_integer(cx, expression, "an array's size")
    if not 1 <= size <= limits.SCALARS_IN_A_VALUE // max(element.width, 1):
        limit = f"an array has at least one cell and at most {limits.SCALARS_IN_A_VALUE:,} scalars"
        raise ProgramError(f"this array size is out of range: {limit}", expression.span)
    return size


def resolve_type(cx: Context, written: tree.TypeExpr, name: str = "") -> Type:
    if isinstance(written, tree.Reference):
        return _referenced_type(cx, written)
    if isinstance(written, tree.ArrayOf):
        element = resolve_type(cx, written.element)
        return types.array(element, array_size(cx, written.size, element))
    if isinstance(written, tree.SubrangeOf):
        low, high = (static_integer(cx, b, "a subrange's bound") if b else None for b in (written.low, written.high))
        if low is not None and high is not None and low > high:
            raise ProgramError("this subrange is empty", written.span)
        return types.Constrained(types.INT, low, high, None, 1)
    if isinstance(written, tree.RefinementOf):
        base = resolve_type(cx, written.base)
        return types.Constrained(
            base, None, None, (written.variable, Deferred(written.predicate, cx.scope)), base.width
        )
    if isinstance(written, tree.EnumOf):
        if not name or not written.members:
            raise ProgramError("an enum needs a name and values", written.span, "write `type t = enum { A, B };`")
        return types.Basic(name, "int", tuple(member.name for member in written.members))
    if isinstance(written, tree.TupleOf):
        result = types.tuple_of([resolve_type(cx, item) for item in written.items])
    else:
        seen = Scope()
        for field in written.fields:
            seen.bind(VALUE, field.name, field, field.span)
        defaults = tuple((field.name, Deferred(field.initial, cx.scope)) for field in written.fields if field.initial)
        result = types.record(name, [(field.name, resolve_type(cx, field.type)) for field in written.fields])
        result = result._replace(defaults=defaults)
    if not 1 <= result.width <= limits.SCALARS_IN_A_VALUE:
        raise ProgramError(f"a type has between 1 and {limits.SCALARS_IN_A_VALUE:,} scalars", written.span)
    return result


def _referenced_type(cx: Context, reference: tree.Reference) -> Type:
    found = lookup(cx, TYPE, reference.name, reference.span)
    if found is None:
        built_in = types.BUILT_IN.get({"float32": "real", "float64": "real"}.get(reference.name, reference.name))
        if built_in is None:
            raise cx.scope.unknown(TYPE, reference.name, reference.span, *types.BUILT_IN)
        return built_in
    if not isinstance(found[0], Entry):
        return found[0]
    return named_type(cx, found[0], static_arguments(cx, found[0].declaration.parameters, reference))


def named_type(cx: Context, entry: Entry, arguments: tuple[Any, ...]) -> Type:
    if arguments not in entry.results:
        declaration: tree.TypeDeclaration = entry.declaration
        with resolving(cx, entry, parameter_scope(entry, arguments)):
            definition = declaration.definition
            result = resolve_type(cx, definition, entry.name) if definition else types.Basic(entry.name, "int")
        entry.results[arguments] = result
    return entry.results[arguments]


def parameter_scope(entry: Entry, arguments: tuple[Any, ...]) -> Scope:
    scope = Scope(entry.scope)
    for parameter, argument in zip(entry.declaration.parameters, arguments):
        scope.bind(PARAMETER_KINDS[parameter.kind], parameter.name, argument, parameter.span)
    return scope


def static_arguments(cx: Context, parameters: list[tree.StaticParameter], reference: tree.Reference) -> tuple[Any, ...]:
    if len(parameters) != len(reference.arguments):
        expected = plural(len(parameters), "static argument")
        raise ProgramError(f"`{reference.name}` takes {expected}, not {len(reference.arguments)}", reference.span)
    return tuple([static_argument(cx, p.kind, argument) for p, argument in zip(parameters, reference.arguments)])


def static_argument(cx: Context, kind: str, argument: tree.StaticArgument) -> Static | Type | NodeArgument:
    if kind == "const" and argument.value:
        return static_value(cx, cx.value(argument.value), "a static argument", argument.span)
    if kind == "type" and argument.type:
        return resolve_type(cx, argument.type)
    if kind == "node" and isinstance(argument.type, tree.Reference):
        return cx.checker.resolve_node(cx, argument.type)
    raise ProgramError(f"expected a {'constant' if kind == 'const' else kind} here", argument.span)


def constraint(cx: Context, declared: Type, refs: list[Ref]) -> Ref:
    """The condition that a value meets the subranges and refinements in its declared type."""
    build = cx.build
    if isinstance(declared, types.Basic):
        return build.true
    if not isinstance(declared, types.Constrained):
        return build.and_(*[constraint(cx, part.type, part.refs) for part in types.parts(Value(declared, refs))])
    conditions = [constraint(cx, declared.base, refs)]
    if declared.low is not None:
        conditions.append(build.op("le", cx.integer(declared.low), refs[0]))
    if declared.high is not None:
        conditions.append(build.op("le", refs[0], cx.integer(declared.high)))
    if declared.predicate:
        variable, predicate = declared.predicate
        scope = Scope(predicate.scope, cx)
        scope.bind(VALUE, variable, Value(types.erased(declared), refs), predicate.expression.span)
        with cx.using(scope=scope):
            conditions.append(cx.condition(predicate.expression, "a type's predicate"))
    return build.and_(*conditions)
