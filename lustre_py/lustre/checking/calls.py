"""Calls of nodes, operators and iterators, with `condact`, `activate` and `restart`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from msgspec.structs import replace

from lustre_py import limits
from lustre_py.errors import Diagnostic, ProgramError, plural
from lustre_py.lustre.budget import require_width
from lustre_py.lustre.checking.environment import Callee, Known, OpenNode, Static
from lustre_py.lustre.checking.inference import inferred
from lustre_py.lustre.checking.operations import data, operators
from lustre_py.lustre.checking.quantifiers import QuantifierChecker
from lustre_py.lustre.checking.statics import as_expression, positions
from lustre_py.lustre.names.scopes import SPACE_OF_STATIC, Missing
from lustre_py.lustre.scalar.evaluator import steadiness
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.tree import StaticKind
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Steadiness
from lustre_py.lustre.typed.sizes import Size
from lustre_py.lustre.typed.types import BOOL, INT, Array, Type
from lustre_py.source import Span

_ITERATORS = ("map", "red", "fill", "fillred")
_HIGHER_ORDER = {
    "boolred": (StaticKind.CONSTANT,) * 3,
    **dict.fromkeys((*_ITERATORS, "condact"), (StaticKind.NODE, StaticKind.CONSTANT)),
}
_ARITHMETIC = {"plus": "+", "minus": "-", "times": "*", "slash": "/", "uminus": "neg"}
_COMPARISONS = {"lt": "<", "lte": "<=", "gt": ">", "gte": ">="}
# What V6's package `Lustre` calls the operators.
_LUSTRE_PACKAGE = {
    **{prefix + name: word for name, word in (_ARITHMETIC | _COMPARISONS).items() for prefix in ("", "i", "r")},
    **{name: name for name in ("and", "or", "xor", "not", "div", "mod", "if", "nor")},
    **{"impl": "=>", "eq": "=", "neq": "<>", "diese": "#", "int2real": "real", "real2int": "int"},
}
_PERVASIVES = "Pervasives::"
_ARITY = {
    **dict.fromkeys([*operators.INFIXES, "->", "fby"], (2,)),
    **dict.fromkeys([*operators.CASTS, "not", "neg", "pre", "current"], (1,)),
    **{"-": (1, 2), "if": (3,), "#": (), "nor": ()},
}


class CallChecker(QuantifierChecker):
    _callee_is_quantified = False

    @cached_property
    def clock_paths(self) -> dict[typed.Variable, list[Expr]]:
        return {}

    def pin(self, variable: typed.Variable, path: list[Expr]) -> None:
        """Put a variable on the clock that some conditions lead to from the base clock."""
        self.clock_paths[variable], self.samples = path, True

    def callee(self, reference: tree.Reference) -> Callee:
        meaning = self.environment.names.nodes[reference]
        if isinstance(meaning, Missing):
            return self._built_in(reference, meaning)
        if isinstance(meaning, tree.StaticParameter):
            found = self.argument_for(meaning)
            assert isinstance(found, Callee)
            return found
        if not isinstance(meaning, tree.Node):
            raise ProgramError(f"`{reference.name}` is a constructor, not a node", reference.span)
        kinds = [parameter.kind for parameter in meaning.parameters[: len(reference.arguments)]]
        arguments = self.static_arguments(kinds, reference)
        if meaning.alias:
            return self.declarations.aliased(meaning, self._completed(meaning, arguments, [], reference.span))
        return Callee(meaning, arguments)

    def _built_in(self, reference: tree.Reference, missing: Missing) -> Callee:
        name, plain = reference.name, reference.name.removeprefix("Lustre::")
        if plain in _HIGHER_ORDER:
            given = self.static_arguments if plain == "condact" else self.static_shapes
            arguments = given(_HIGHER_ORDER[plain], reference)
            for argument in arguments:
                if isinstance(argument, Known) and plain != "condact":
                    operators.require(argument.type, INT, f"a constant argument of `{name}`", reference.span)
            return Callee(plain, arguments)
        if name.startswith(_PERVASIVES):
            from lustre_py.lustre.checking import pervasives  # start-up counts

            if (plain := name.removeprefix(_PERVASIVES)) in pervasives.RULES:
                kinds = [StaticKind.CONSTANT if given.value else StaticKind.NODE for given in reference.arguments]
                self.samples |= plain in pervasives.SAMPLING
                return Callee(name, self.static_shapes(kinds, reference))
        qualified = name.startswith("Lustre::") or name in ("int2real", "real2int")
        operator = _LUSTRE_PACKAGE.get(plain) if qualified else name
        if operator in _ARITY and (qualified or name != "neg"):
            return Callee(operator)
        declaration = f"if it is external code, declare it: `extern function {name}(x: real) returns (y: real);`"
        raise missing.error(*_HIGHER_ORDER, "floor", otherwise=declaration)

    def _completed(
        self, node: tree.Node, given: tuple[Static, ...], actual: list[Expr], span: Span
    ) -> tuple[Static, ...]:
        """Static arguments that were left out: read off the arguments' types, else the caller's of the same name."""
        if len(given) == len(node.parameters):
            return given
        pairs = list(zip(node.inputs, actual))
        if any(True in types.singles(argument.type) for argument in actual):  # doubles decide first, and literals last
            pairs.sort(key=lambda pair: (all(self.precisions.narrowest(pair[1])), not any(types.singles(pair[1].type))))
        found = inferred(self.declarations, node, [(port.type, argument.type) for port, argument in pairs])
        arguments = list(given)
        for parameter in node.parameters[len(given) :]:
            argument = found.get((parameter.kind, parameter.name)) or self._inherited(parameter, span)
            if argument is None:
                hint = f"write `{node.name}<<...>>(...)`, or in Kind 2 v3 `{node.name}@<...>(...)`"
                raise ProgramError(f"`{node.name}` needs its static argument `{parameter.name}`", span, hint)
            arguments.append(argument)
        return tuple(arguments)

    def _inherited(self, parameter: tree.StaticParameter, span: Span) -> Static | None:
        meaning = self.environment.names.statics.get((SPACE_OF_STATIC[parameter.kind], parameter.name))
        match meaning:
            case None:
                return None
            case tree.StaticParameter():
                return self.argument_for(meaning)
            case tree.TypeDeclaration():
                return self.declarations.named_type(meaning, ())
            case tree.Node():
                return self.declarations.aliased(meaning, ())
        return self.static_argument(self.value_of(meaning, parameter.name, span), f"static argument `{parameter.name}`")

    def call(self, written: tree.Call | tree.Activate | tree.Restart) -> Expr:
        modifiers: list[tree.Activate | tree.Restart] = []
        call: tree.Expr = written
        while isinstance(call, tree.Activate | tree.Restart):
            modifiers.append(call)
            call = call.call
        if not isinstance(call, tree.Call):
            raise ProgramError("expected a node call here", call.span)
        taken = [self.expression(m.condition) if isinstance(m.condition, tree.Taken) else None for m in modifiers]
        self.statics_read = set()
        callee = self.callee(call.node)
        chosen_by_quantifier = not self.quantified.isdisjoint(self.statics_read)
        arguments = [flow for argument in call.arguments for flow in ungrouped(self.expression(argument))]
        conditions = [found or self.condition(m.condition, "this condition") for m, found in zip(modifiers, taken)]
        self._callee_is_quantified = chosen_by_quantifier
        if not modifiers:
            return self._apply(callee, arguments, call.span)
        span = call.span

        def controlled(flows: list[Expr]) -> Expr:
            count = len(flows) - len(conditions)
            result = self._apply(callee, flows[:count], span)
            for modifier, condition, given in reversed(list(zip(modifiers, flows[count:], taken))):
                if isinstance(modifier, tree.Restart):
                    result = typed.Restart(result.type, modifier.span, result, condition)
                    continue
                listed = None if modifier.defaults is None else [*map(self.expression, modifier.defaults)]
                defaults = None if listed is None else typed.group(listed, modifier.span)
                label = given.variable.name if isinstance(given, typed.Read) else modifier.condition.span.text
                result = self._activated(result, condition, defaults, label, modifier.span)
            return result

        return self._let([*arguments, *conditions], controlled, written.span)  # they advance on the caller's clock

    def _activated(self, call: Expr, condition: Expr, defaults: Expr | None, label: str, span: Span) -> Expr:
        defaults = defaults and self.required(defaults, call.type, "the default values", span)
        return typed.Activate(call.type, span, call, condition, defaults, label)

    def _let(self, values: list[Expr], body: Callable[[list[Expr]], Expr], span: Span) -> Expr:
        """Gives `body` a name for each flow of the values, which it may read any number of times."""
        variables, synonyms, outer = list[typed.Variable](), self.evaluator.synonyms, self.quantified
        firsts, calls, warnings = list[typed.Variable | None](), len(self.calls), len(self.warnings)
        for value in values:
            # Without a synonym, nothing could see later that the value may be nil.
            is_group = isinstance(value.type, types.Group)
            rigid = self.evaluator.is_rigid(value) if is_group else steadiness(value) is Steadiness.RIGID
            named = [typed.helper(item, value.span, constant=rigid) for item in types.items(value.type)]
            if len(named) == 1:
                synonyms[named[0]] = self.precisions.named[named[0]] = value
            firsts.append(named[0] if named else None)
            if self.is_quantified(value):
                self.quantified = self.quantified.union(named)
            variables += named
        try:
            result = body([typed.read(variable) for variable in variables])
        finally:
            self.quantified = outer
            for variable in variables:
                synonyms.pop(variable, None)
        if not (renamed := self.precisions.renamed).keys().isdisjoint(variables):  # a literal has met a single
            del self.calls[calls:], self.warnings[warnings:]
            return self._let(
                [renamed.get(first, value) if first else value for first, value in zip(firsts, values)], body, span
            )
        return typed.Let(result.type, span, variables, typed.group(values, span), result)

    def _apply(self, callee: Callee, arguments: list[Expr], span: Span) -> Expr:
        target = callee.target
        if isinstance(target, OpenNode):
            self.clocks_wait = True
            return self._let(arguments, lambda _: typed.Parameter(target.results, span), span)
        if any(isinstance(argument.type, types.Group) for argument in arguments):
            return self._let(arguments, lambda flows: self._apply(callee, flows, span), span)
        if isinstance(target, tree.Node):
            return self._call_node(target, callee.arguments, arguments, span)
        if target in _HIGHER_ORDER:
            return self._higher_order(target, callee.arguments, arguments, span)
        if target.startswith(_PERVASIVES):
            from lustre_py.lustre.checking import pervasives

            name = target.removeprefix(_PERVASIVES)
            services = self._let, self._apply, self.pin, self.precisions, self.declarations.real
            use = pervasives.Use(name, callee.arguments, arguments, span, *services)
            return pervasives.RULES[name](use)
        if target in ("#", "nor"):
            return operators.count(target, 0, int(target == "#"), typed.group(arguments, span), span)
        if len(arguments) not in _ARITY[target]:
            raise ProgramError(f"`{target}` takes {plural(_ARITY[target][-1], 'argument')}, not {len(arguments)}", span)
        if target == "if":
            condition, (then, otherwise) = arguments[0], self.precisions.alike(arguments[1:])
            operators.require_choice(condition.type, then.type, otherwise.type, span)
            return typed.If(then.type, span, [(condition, then, span)], otherwise)
        self.samples |= target == "current"
        if len(arguments) == 1:
            return self.unary("-" if target == "neg" else target, arguments[0], span)
        left, right = self.precisions.alike(arguments)
        return operators.binary(target, left, right, span)

    def _higher_order(self, name: str, statics: tuple[Static, ...], arguments: list[Expr], span: Span) -> Expr:
        if name == "boolred":
            low, high, size = map(_number, statics)
            operand = typed.group(arguments, span)
            operators.require(operand.type, types.array(BOOL, size), "the argument of `boolred`", span)
            return typed.Count(BOOL, span, low or 0, high or 0, operand)
        callee, constant = statics
        assert isinstance(callee, Callee) and isinstance(constant, Known)
        if name != "condact":
            return self._let(arguments, lambda flows: self._iterate(name, callee, _number(constant), flows, span), span)
        operators.require(typed.group(arguments[:1], span).type, BOOL, "the first argument of `condact`", span)
        defaults = as_expression(constant, span)
        defaults = replace(defaults, adapts=True) if isinstance(defaults, typed.Literal) else defaults
        return self._let(
            arguments, lambda f: self._activated(self._apply(callee, f[1:], span), f[0], defaults, name, span), span
        )

    def _iterate(self, kind: str, callee: Callee, size: int | None, flows: list[Expr], span: Span) -> Expr:
        """One instance for each cell. All but `map` thread their first argument through the instances."""
        threaded = 0 if kind == "map" else 1
        if (size is not None and size < 1) or len(flows) < threaded:
            raise ProgramError(f"`{kind}` needs a positive size and its arguments", span)
        require_width(size or 1, span)
        index, cells = typed.helper(INT, span, constant=True), list[Expr]()
        for flow in flows[threaded:]:
            if not types.same(flow.type, types.array(types.Open("cell"), size)):
                raise ProgramError(f"`{kind}` runs over arrays of {size} cells, not {types.describe(flow.type)}", span)
            selector = data.index(flow.type, typed.read(index), True, span)
            cells.append(typed.Select(selector.type, span, flow, selector))
        carried, outer = typed.helper(flows[0].type, span) if threaded else None, self.quantified
        if carried:
            self.precisions.named[carried] = flows[0]
        if carried and any(map(self.is_quantified, flows)):
            self.quantified |= {carried}

        def instance() -> Expr:
            if carried and not cells and callee.target in _ARITY and 1 not in _ARITY[callee.target]:
                raise ProgramError(f"`{kind}` of `{callee.target}` takes a first value, and then an array", span)
            result = self._apply(callee, [typed.read(carried), *cells] if carried else cells, span)
            if carried:
                result = self.precisions.adapted(result, types.grouped([carried.type, *types.items(result.type)[1:]]))
                first = types.grouped(types.items(result.type)[:1])
                operators.require(first, carried.type, f"the first result of the node under `{kind}`", span)
            return result

        try:
            bodies = self.for_each([index], [positions(size)], instance, span)
        finally:
            self.quantified = outer
        for body in bodies[1:]:
            operators.require_alike("the cells of this array", bodies[0].type, body.type, span)
        results = types.items(bodies[0].type)
        type_ = types.grouped([*results[:threaded], *(types.array(item, size) for item in results[threaded:])])
        require_width(max([item.width for item in types.items(type_)], default=0), span)
        iterate = typed.Iterate(type_, span, index, size or 1, carried, bodies)
        return typed.Let(type_, span, [carried], flows[0], iterate) if carried else iterate

    def _call_node(self, node: tree.Node, statics: tuple[Static, ...], arguments: list[Expr], span: Span) -> Expr:
        if len(arguments) != len(node.inputs):
            message = f"`{node.name}` takes {plural(len(node.inputs), 'argument')}, not {len(arguments)}"
            raise ProgramError(message, span, related=[("it is declared here", node.span)])
        actual = [argument.type for argument in arguments]
        statics = self._completed(node, statics, arguments, span)
        # In a recursive function, each call would otherwise need an instance.
        is_fixed = [port.constant and not node.may_recurse for port in node.inputs]
        known = tuple([self.as_argument(a) if fixed else None for fixed, a in zip(is_fixed, arguments)])
        if self.depth >= limits.STATIC_RECURSION:
            name, hint = self.declarations.name_of(node), "stop it with `with ... then ... else ...`"
            message = f"the static recursion of `{name}` does not end within {limits.STATIC_RECURSION:,} levels"
            raise ProgramError(message, span, hint)
        statics, exact = self.with_exact_shapes(node, statics, known, span)
        arguments = [
            as_expression(new, argument.span) if new and new is not old else argument
            for argument, old, new in zip(arguments, known, exact)
        ]
        known = exact
        callee = self.declarations.signature(node, statics, known, self.depth + 1 if statics or any(known) else 0)
        adapted = [self.precisions.adapted(argument, port.type) for argument, port in zip(arguments, callee.inputs)]
        if any(new is not old for new, old in zip(adapted, arguments)):  # a `const` input now has another value
            return self._call_node(node, statics, adapted, span)
        if extended := _extension([port.type for port in callee.inputs], actual):
            plain = Callee(node, statics)
            return self._let(arguments, lambda flows: self._iterate("map", plain, extended.size, flows, span), span)
        rigid, sizes = True, self._sizes_given(callee, statics, arguments, span)
        for port, argument, value in zip(callee.inputs, arguments, known):
            expected = types.resized(port.type, sizes) if sizes else port.type
            operators.require(argument.type, expected, f"argument `{port.name}` of `{node.name}`", span)
            steady = steadiness(_unsampled(argument)) if port.constant and not value else Steadiness.RIGID
            rigid &= not port.constant or bool(value) or self.evaluator.is_rigid(_unsampled(argument))
            if steady is Steadiness.VARYING:
                message = f"`{port.name}` is a `const` input of `{node.name}`, but this varies with time"
                hint = (
                    "what is proved of the node on its own does not hold of this call; pass a constant, or drop `const`"
                )
                self.warnings.append(Diagnostic("warning", message, argument.span, hint))
        self.calls.append((callee, span))
        self.samples |= bool(callee.samplings) or node.infers_clocks
        self.clocks_wait |= node.infers_clocks  # for those of the callee's ports
        quantified = tuple(map(self.is_quantified, arguments)) if self.quantified else ()
        statically = self._callee_is_quantified or any(value and q for value, q in zip(known, quantified))
        type_ = types.grouped([types.resized(port.type, sizes) if sizes else port.type for port in callee.outputs])
        return typed.Call(type_, span, callee, arguments, rigid, quantified, statically)

    def _sizes_given(
        self, callee: typed.Signature, statics: tuple[Static, ...], arguments: list[Expr], span: Span
    ) -> dict[typed.Variable, Size]:
        """What a call gives for each `const` input that is in the size of a port."""
        if any(isinstance(u, typed.Variable) for s in statics if isinstance(s, Type) for u in types.unknowns_in(s)):
            raise ProgramError("the size of an array in a type argument cannot be a `const` input", span)
        if not any(port.constant for port in callee.inputs):
            return {}
        unknowns = {unknown for port in callee.inputs + callee.outputs for unknown in types.unknowns_in(port.type)}
        return {port: self.size(argument) for port, argument in zip(callee.inputs, arguments) if port in unknowns}


def ungrouped(value: Expr) -> list[Expr]:
    if isinstance(value, typed.Compose) and isinstance(value.type, types.Group):
        return [flow for part in value.parts for flow in ungrouped(part)]
    return [value]


def _unsampled(value: Expr) -> Expr:
    while isinstance(value, typed.When):
        value = value.operand
    return value


def _number(argument: Static) -> int | None:
    assert isinstance(argument, Known)
    return int(argument.scalars[0]) if argument.scalars else None


def _extension(expected: list[Type], actual: list[Type]) -> Array | None:
    """V4 applies a node to arrays of its arguments, cell by cell. Gives the first of them, if this is such a call."""
    arrays = [type_ for type_ in actual if isinstance(type_, Array)]
    if not arrays or len(arrays) < len(actual) or all(map(types.same, actual, expected)):
        return None
    return arrays[0] if all(types.same(array.element, type_) for array, type_ in zip(arrays, expected)) else None
