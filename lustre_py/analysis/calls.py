"""Calls of nodes, operators and iterators, with `condact`, `activate` and `restart`."""

from __future__ import annotations

from typing import Any

from lustre_py.analysis import core, data, operators, temporal, types
from lustre_py.analysis.context import Context, checks
from lustre_py.analysis.expressions import apply_operator
from lustre_py.analysis.names import NODE, Entry
from lustre_py.analysis.statics import (
    PARAMETER_KINDS,
    NodeArgument,
    from_static,
    known_value,
    lookup,
    parameter_scope,
    resolving,
    static_arguments,
)
from lustre_py.analysis.types import Array, Static, Type, Value
from lustre_py.errors import ProgramError, plural
from lustre_py.source import Span
from lustre_py.syntax import tree

_ITERATORS = {"boolred": ("const",) * 3, **dict.fromkeys(("map", "red", "fill", "fillred"), ("node", "const"))}
_ARITHMETIC = {"plus": "+", "minus": "-", "times": "*", "slash": "/", "uminus": "neg"}
_COMPARISONS = {"lt": "<", "lte": "<=", "gt": ">", "gte": ">="}
# What V6's package `Lustre` calls the operators.
_LUSTRE_PACKAGE = {
    **{prefix + name: word for name, word in (_ARITHMETIC | _COMPARISONS).items() for prefix in ("", "i", "r")},
    **{name: name for name in ("and", "or", "xor", "not", "div", "mod", "if", "nor")},
    **{"impl": "=>", "eq": "=", "neq": "<>", "diese": "#", "int2real": "real", "real2int": "int"},
}
_ARITY = {
    **dict.fromkeys([*operators.SCALAR_OPERATORS, "->", "fby"], (2,)),
    **dict.fromkeys([*operators.CASTS, "not", "neg", "pre", "current"], (1,)),
    **{"-": (1, 2), "if": (3,), "#": (), "nor": ()},
}


def resolve_node(cx: Context, reference: tree.Reference) -> NodeArgument:
    name, span = reference.name, reference.span
    found = lookup(cx, NODE, name, span)
    if found and isinstance(found[0], NodeArgument):
        return found[0]
    if found:
        entry: Entry = found[0]
        declaration: tree.Node = entry.declaration
        arguments = static_arguments(cx, declaration.parameters[: len(reference.arguments)], reference)
        if declaration.alias and not declaration.outputs:
            entry.called = True
            return resolve_alias(cx, entry, _complete(cx, entry, arguments, [], span))
        return NodeArgument(entry, arguments)
    plain = name.removeprefix("Lustre::")
    if plain == "condact":
        parameters = [tree.StaticParameter(kind, "", None, span) for kind in ("node", "const")]
        return NodeArgument(plain, static_arguments(cx, parameters, reference))
    if plain in _ITERATORS:
        parameters = [tree.StaticParameter(kind, "", None, span) for kind in _ITERATORS[plain]]
        arguments = static_arguments(cx, parameters, reference)
        for argument in arguments:
            if isinstance(argument, Static):
                cx.require(Value(argument.type, []), types.INT, f"a constant argument of `{name}`", span)
        return NodeArgument(plain, arguments)
    qualified = name.startswith("Lustre::") or name in ("int2real", "real2int")
    operator = _LUSTRE_PACKAGE.get(plain) if qualified else name
    if operator in _ARITY and (qualified or name != "neg"):
        return NodeArgument(operator, ())
    raise cx.scope.unknown(NODE, name, span, *_ITERATORS, "floor")


def resolve_alias(cx: Context, entry: Entry, arguments: tuple[Any, ...]) -> NodeArgument:
    with resolving(cx, entry, parameter_scope(entry, arguments)):
        return resolve_node(cx, entry.declaration.alias)


def _complete(cx: Context, entry: Entry, given: tuple[Any, ...], actual: list[Value], span: Span) -> tuple[Any, ...]:
    """Trailing static arguments that were left out: read off the argument types, else the caller's of the same name."""
    declaration: tree.Node = entry.declaration
    if len(given) == len(declaration.parameters):
        return given
    inferred: dict[str, Any] = {}
    for variable, value in zip(declaration.inputs, actual):
        written, type_ = variable.type, value.type
        while isinstance(written, tree.ArrayOf) and isinstance(type_, Array):
            if isinstance(written.size, tree.Name):
                inferred.setdefault("const " + written.size.name, Static(types.INT, (type_.size,)))
            written, type_ = written.element, type_.element
        if isinstance(written, tree.Reference):
            inferred.setdefault("type " + written.name, type_)
    arguments = list(given)
    for parameter in declaration.parameters[len(given) :]:
        argument = inferred.get(f"{parameter.kind} {parameter.name}")
        inherited = cx.scope.find(PARAMETER_KINDS[parameter.kind], parameter.name)
        if argument is None and (inherited is None or isinstance(inherited[0], Entry | Value)):
            hint = f"write `{declaration.name}<<...>>(...)`"
            raise ProgramError(f"`{declaration.name}` needs its static argument `{parameter.name}`", span, hint)
        arguments.append(argument or (inherited and inherited[0]))
    return tuple(arguments)


def apply(cx: Context, callee: NodeArgument, arguments: list[Value], span: Span) -> list[Value]:
    target = callee.target
    if isinstance(target, Entry):
        return _call_node(cx, target, callee.arguments, arguments, span)
    if target == "condact":
        return _condact(cx, callee.arguments[0], from_static(cx, callee.arguments[1]), arguments, span)
    if target == "boolred":
        low, high, size = (argument.scalars[0] for argument in callee.arguments)
        cx.require(types.grouped(arguments), types.array(types.BOOL, size), "the argument of `boolred`", span)
        return [operators.at_most(cx, low, high, arguments[0].refs)]
    if target in _ITERATORS:
        return _iterate(cx, target, callee.arguments[0], callee.arguments[1].scalars[0], arguments, span)
    if target in ("#", "nor"):
        return [operators.at_most(cx, 0, int(target == "#"), operators.booleans(cx, target, arguments, span))]
    if len(arguments) not in _ARITY[target]:
        raise ProgramError(f"`{target}` takes {plural(_ARITY[target][-1], 'argument')}, not {len(arguments)}", span)
    if target == "if":
        return [operators.choose(cx, arguments[0], arguments[1], arguments[2], span)]
    return [apply_operator(cx, "-" if target == "neg" else target, arguments, span)]


def _condact(cx: Context, callee: NodeArgument, defaults: Value, arguments: list[Value], span: Span) -> list[Value]:
    """V6's form, `condact<<f, defaults>>(condition, ...)`."""
    cx.require(types.grouped(arguments[:1]), types.BOOL, "the first argument of `condact`", span)
    condition = arguments[0].refs[0]
    with cx.using(region=cx.new_region(condition, None, "condact", span)):
        result = types.grouped(apply(cx, callee, arguments[1:], span))
    cx.point("clock", "condact", condition, span)
    return types.ungrouped([_held(cx, condition, result, defaults, span)])


def _iterate(
    cx: Context, kind: str, callee: NodeArgument, size: int, arguments: list[Value], span: Span
) -> list[Value]:
    """One instance per cell. All but `map` thread their first argument through the instances."""
    threaded = 0 if kind == "map" else 1
    carried, arrays = arguments[:threaded], arguments[threaded:]
    if size < 1 or len(carried) < threaded:
        raise ProgramError(f"`{kind}` needs a positive size and its arguments", span)
    for value in arrays:
        if not isinstance(value.type, Array) or value.type.size != size:
            raise ProgramError(f"`{kind}` runs over arrays of {size} cells, not {types.describe(value.type)}", span)
    cx.spend(size, span)
    rows = []
    for position in range(size):
        results = apply(cx, callee, carried + [data.cell(value, position) for value in arrays], span)
        if threaded:
            cx.require(
                types.grouped(results[:1]), carried[0].type, f"the first result of the node under `{kind}`", span
            )
        carried = results[:threaded]
        rows.append(results[threaded:])
    return carried + [data.literal("array", list(column), span) for column in zip(*rows)]


def _call_node(cx: Context, entry: Entry, statics: tuple[Any, ...], arguments: list[Value], span: Span) -> list[Value]:
    declaration: tree.Node = entry.declaration
    if len(arguments) != len(declaration.inputs):
        message = f"`{declaration.name}` takes {plural(len(declaration.inputs), 'argument')}, not {len(arguments)}"
        raise ProgramError(message, span, related=[("it is declared here", declaration.span)])
    statics = _complete(cx, entry, statics, arguments, span)
    known = tuple(known_value(cx, value) if v.constant else None for v, value in zip(declaration.inputs, arguments))
    callee = cx.checker.instantiate(cx, entry, statics, known, span)
    expected = [types.erased(variable.type) for variable in callee.inputs]
    if size := _extension_size(expected, arguments):
        return _iterate(cx, "map", NodeArgument(entry, statics), size, arguments, span)
    for variable, type_, value in zip(callee.inputs, expected, arguments):
        cx.require(value, type_, f"argument `{variable.name}` of `{declaration.name}`", span)
    passed = [ref for value in arguments for ref in value.refs]
    # An imported node is still a node: as in Kind 2, equal calls of it are one flow.
    shareable = declaration.body is None and not (
        declaration.alias or declaration.unsafe or cx.node.samplings or cx.merging
    )
    key = (callee, cx.region, *passed)
    if shareable and key in cx.external_calls:
        return cx.external_calls[key]
    cx.spend(sum(len(variable.refs) for variable in callee.inputs + callee.outputs) + 1, span)
    position = len(cx.node.ops)
    results = [
        Value(types.erased(output.type), [cx.emit("result", callee.ops[ref].sort, (), span) for ref in output.refs])
        for output in callee.outputs
    ]
    if shareable:
        cx.external_calls[key] = results
    returned = [ref for value in results for ref in value.refs]
    cx.node.calls.append(core.Call(callee, passed, returned, position, cx.region, span))
    return results


def _extension_size(expected: list[Type], arguments: list[Value]) -> int:
    """V4 applies a node to arrays of its arguments, cell by cell."""
    arrays = [value.type for value in arguments if isinstance(value.type, Array)]
    fits = len(arrays) == len(expected) and all(types.same(a.element, type_) for a, type_ in zip(arrays, expected))
    return arrays[0].size if arrays and fits else 0


@checks(tree.Call)
@checks(tree.Activate)
@checks(tree.Restart)
def _call(cx: Context, expression: tree.Call | tree.Activate | tree.Restart) -> Value:
    modifiers: list[tree.Activate | tree.Restart] = []
    call: tree.Expr = expression
    while isinstance(call, tree.Activate | tree.Restart):
        modifiers.append(call)
        call = call.call
    if not isinstance(call, tree.Call):
        raise ProgramError("expected a node call here", call.span)
    callee = resolve_node(cx, call.node)
    with cx.using(branch=-1):  # arguments and conditions advance on the caller's clock
        arguments = types.ungrouped([cx.value(argument) for argument in call.arguments])
        conditions = [cx.condition(modifier.condition, "this condition") for modifier in modifiers]
    region = cx.region
    for modifier, condition in zip(modifiers, conditions):
        enable, reset = (condition, None) if isinstance(modifier, tree.Activate) else (None, condition)
        with cx.using(region=region):
            region = cx.new_region(enable, reset, _label(modifier.condition), modifier.condition.span)
    with cx.using(region=region):
        result = types.grouped(apply(cx, callee, arguments, call.span))
    if isinstance(expression, tree.Activate):
        cx.point("clock", _label(expression.condition), conditions[0], expression.condition.span)
        defaults = None if expression.defaults is None else types.grouped(map(cx.value, expression.defaults))
        return _held(cx, conditions[0], result, defaults, expression.span)
    return result


def _label(condition: tree.Expr) -> str:
    return condition.name if isinstance(condition, tree.Name) else condition.span.text


def _held(cx: Context, condition: int, result: Value, defaults: Value | None, span: Span) -> Value:
    """A call's results while it is active, and their latest values while it is not."""
    held = Value(result.type, [cx.placeholder(cx.build.sort(ref), span) for ref in result.refs])
    previous = temporal.remember(cx, "pre", [held], span)
    if defaults is not None:
        cx.require(defaults, result.type, "the default values", span)
        previous = temporal.remember(cx, "->", [defaults, previous], span)
    values = [cx.build.ite(condition, now, before) for now, before in zip(result.refs, previous.refs)]
    for placeholder, value in zip(held.refs, values):
        cx.define(placeholder, value, span)
    return Value(result.type, values)
