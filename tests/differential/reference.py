"""An interpreter of the syntax tree, written from the language definition. It shares only the parser with lsim.

A step has two phases. `value` computes what an expression is now, from the old state. `advance` walks the tree with
the chain of clocks it is on, and writes the new state. A scope's state is a dict that holds those of its calls and
blocks, so a reset is just starting from an empty one. Nil is NIL, an enum value its name, a record a dict.
"""

import math
import operator
from fractions import Fraction
from functools import cache, cached_property, partial

from lustre_py.source import Source
from lustre_py.syntax import tree
from lustre_py.syntax.parser import parse

NIL = type("Nil", (), {"__repr__": lambda self: "nil"})()
PLAIN = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "<": operator.lt,
    "<=": operator.le,
    ">=": operator.ge,
    "xor": operator.ne,
}


def part(value, key):
    return NIL if value is NIL else value[key]


def both(a, b):
    return False if a is False or b is False else NIL if NIL in (a, b) else True


def negation(a):
    return NIL if a is NIL else not a


def equal(a, b):
    whole = b if a is NIL else a
    if not isinstance(whole, dict | list):
        return NIL if a is NIL or b is NIL else a == b
    result = True
    for key in whole if isinstance(whole, dict) else range(len(whole)):
        result = both(result, equal(part(a, key), part(b, key)))
    return result


def binary(name, a, b):
    if name in ("and", "or", "=>"):
        return both(a, b) if name == "and" else negation(both(negation(a) if name == "or" else a, negation(b)))
    if name in ("=", "<>"):
        return equal(a, b) if name == "=" else negation(equal(a, b))
    if name == "^":
        return [a] * b
    if name == "|":
        return a + b
    if isinstance(a, list) or isinstance(b, list):
        return [binary(name, part(a, n), part(b, n)) for n in range(3)]
    if a is NIL or b is NIL or (name in ("/", "div", "mod") and b == 0):
        return NIL
    if name in ("div", "mod"):
        quotient = a // b if b > 0 else -(a // -b)
        return quotient if name == "div" else a - b * quotient
    return a / b if name == "/" else PLAIN[name](a, b)


def unary(name, a, real):
    if a is NIL or (name == "floor" and a - a != 0):
        return NIL
    return {"not": operator.not_, "-": operator.neg, "real": real, "floor": math.floor}[name](a)


def selected(value, selector, now):
    if isinstance(selector, tree.Field):
        return part(value, selector.name)
    if isinstance(selector, tree.Slice):
        return [part(value, n) for n in range(now(selector.first), now(selector.last) + 1)]
    position = now(selector.position)
    return part(value, position) if position in (0, 1, 2) else NIL


def updated(value, selector, new, now):
    if isinstance(selector, tree.Field):
        return {name: new if name == selector.name else part(value, name) for name in "ab"}
    position = now(selector.position)
    return NIL if position is NIL else [new if n == position else part(value, n) for n in range(3)]


class Scope:
    """One step of a node instance, a block or a state. `names` maps to functions that give values."""

    def __init__(self, program, recall, names, reset=lambda: False):
        self.program, self.recall, self.names, self.reset = program, recall, names, reset
        self.children, self.written = {}, {}

    @cached_property
    def old(self):
        return {} if self.reset() else self.recall()

    def child(self, key, names=None, reset=lambda: False):
        if key not in self.children:
            self.children[key] = Scope(
                self.program, lambda: self.old.get(key, {}), self.names if names is None else names, reset
            )
        return self.children[key]

    def new(self):
        return self.old | self.written | {key: child.new() for key, child in self.children.items()}

    # Expressions

    def value(self, e):
        now = self.value
        match e:
            case tree.Literal():
                return self.program.real(e.value) if isinstance(e.value, Fraction) else e.value
            case tree.Name():
                return self.names[e.name]() if e.name in self.names else e.name
            case tree.Last():
                return self.names[f"last {e.variable.name}"]()
            case tree.When():
                return now(e.operand)
            case tree.Unary(operator="pre"):
                return self.old.get(id(e), NIL)
            case tree.Unary(operator="current"):
                return now(e.operand) if now(self.sampling(e.operand)[-1]) else self.old.get(id(e), NIL)
            case tree.Unary():
                return unary(e.operator, now(e.operand), self.program.real)
            case tree.Binary(operator="->"):
                return now(e.right if id(e) in self.old else e.left)
            case tree.Binary(operator="fby"):
                return self.old[id(e)] if id(e) in self.old else now(e.left)
            case tree.Binary():
                return binary(e.operator, now(e.left), now(e.right))
            case tree.If():
                chosen = now(e.condition)
                return NIL if chosen is NIL else now(e.then if chosen else e.otherwise)
            case tree.Merge():
                return next(now(branch) for case, branch in e.branches if now(case) == now(e.subject))
            case tree.Items():
                return [now(item) for item in e.items]
            case tree.RecordLiteral():
                return {name.name: now(field) for name, field in e.fields}
            case tree.Select():
                return selected(now(e.operand), e.selector, now)
            case tree.Update():
                return updated(now(e.operand), e.path[0], now(e.value), now)
            case tree.Call(node=tree.Reference(name="floor")):
                return unary("floor", now(e.arguments[0]), None)
            case tree.Activate() if not now(e.condition):
                return self.old[id(e)] if id(e) in self.old else now(e.defaults[0])
        callee, node = self.instance(e)
        return callee.names[node.outputs[0].name]()

    def sampling(self, e):
        """The conditions that an expression is sampled on, outermost first."""
        match e:
            case tree.When():
                return [*self.sampling(e.operand), e.condition]
            case tree.Name() if e.name in self.program.clocks:
                return self.program.chain(e.name)
            case tree.Unary(operator="current"):
                return self.sampling(e.operand)[:-1]
            case tree.Merge():
                return self.sampling(e.subject)
        return max(map(self.sampling, operands(e)), key=len, default=[])

    def instance(self, e):
        call = e if isinstance(e, tree.Call) else e.call
        node, fresh = self.program.nodes[call.node.name], id(call) not in self.children
        ticks = all(self.value(condition) for condition in self.sampling(call))
        callee = self.child(id(call), {}, lambda: isinstance(e, tree.Restart) and ticks and self.value(e.condition))
        if fresh:
            callee.enter(node, [partial(self.value, argument) for argument in call.arguments])
        return callee, node

    def advance(self, e):
        """Every subexpression advances on its own clock, whichever branch is taken."""
        for operand in operands(e):
            self.advance(operand)
        if not isinstance(e, tree.Unary | tree.Binary | tree.Call | tree.Restart | tree.Activate):
            return
        remembers = getattr(e, "operator", "") in ("pre", "current", "->", "fby")
        calls = not isinstance(e, tree.Unary | tree.Binary) and getattr(e, "node", [""])[0] != "floor"
        if not (remembers or calls) or not all(
            self.value(c) for c in self.sampling(e.operand if isinstance(e, tree.Unary) else e)
        ):
            return
        if remembers:
            self.written[id(e)] = e.operator == "->" or self.value(e.operand if isinstance(e, tree.Unary) else e.right)
            return
        if isinstance(e, tree.Activate):
            self.written[id(e)] = self.value(e)
        if not isinstance(e, tree.Activate) or self.value(e.condition):
            callee, node = self.instance(e)
            callee.run(node.body)

    # Statements

    def enter(self, node, arguments):
        self.names |= {variable.name: cache(argument) for variable, argument in zip(node.inputs, arguments)}
        for variable in [*node.outputs, *node.variables]:
            self.names[variable.name] = cache(partial(self.defined, node.body, variable.name))
        for last in (statement for statement in node.body if isinstance(statement, tree.LastEquation)):
            self.names[f"last {last.variable.name}"] = lambda s=last: (
                self.old[id(s)] if id(s) in self.old else self.value(s.initial)
            )

    def defined(self, body, name):
        for statement in body:
            if defines(statement) == name:
                if isinstance(statement, tree.Equation):
                    return self.value(statement.value)
                scope, inner = self.chosen(statement)
                return scope.defined(inner, name)
        return self.names[f"last {name}"]()

    def chosen(self, block):
        """The scope and the statements of the part of a block that runs now."""
        if isinstance(block, tree.ResetBlock):
            return self.child(id(block), reset=partial(self.value, block.condition)), block.body
        if isinstance(block, tree.Switch):
            branch = next(branch for case, branch in block.branches if self.value(case) == self.value(block.subject))
            return self.child(id(branch)), branch.body
        start = self.old.get(id(block), (0, False, []))
        scope, state = self.in_state(block, start, "unless")
        scope, state = self.in_state(block, scope.follow(block, state.strong) or start, "do")
        return scope, state.block.body

    def in_state(self, automaton, place, phase):
        number, restarts, arguments = place
        state = automaton.states[number]
        parameters = {
            parameter.name: partial(lambda v: v, argument) for parameter, argument in zip(state.parameters, arguments)
        }
        scope = self.child((id(state), phase), self.names | parameters, lambda: restarts)
        scope.place = place
        return scope, state

    def follow(self, automaton, transitions):
        names = [state.name.name for state in automaton.states]
        taken = next((t for t in transitions if self.value(t.condition)), None)
        return taken and (
            names.index(taken.target.name),
            taken.restarts,
            [self.value(argument) for argument in taken.arguments],
        )

    def run(self, body):
        for statement in body:
            if isinstance(statement, tree.Equation):
                self.advance(statement.value)
            elif isinstance(statement, tree.LastEquation):
                self.written[id(statement)] = self.names[statement.variable.name]()
            else:
                scope, inner = self.chosen(statement)
                scope.run(inner)
                if isinstance(statement, tree.Automaton):
                    self.finish(statement, scope)
                else:
                    self.advance(statement.condition if isinstance(statement, tree.ResetBlock) else statement.subject)

    def finish(self, automaton, active):
        before, state = self.in_state(automaton, self.old.get(id(automaton), (0, False, [])), "unless")
        weak = automaton.states[active.place[0]].weak
        for scope, transitions in ((before, state.strong), (active, weak)):
            for transition in transitions:
                scope.advance(transition.condition)
        self.written[id(automaton)] = active.follow(automaton, weak) or (active.place[0], False, active.place[2])


def operands(e):
    match e:
        case tree.Activate() | tree.Restart():
            return [e.condition, *e.call.arguments, *getattr(e, "defaults", [])]
        case tree.Merge():
            return [branch for _, branch in e.branches]
        case tree.RecordLiteral():
            return [field for _, field in e.fields]
        case tree.Select() | tree.Update():
            selector = e.selector if isinstance(e, tree.Select) else e.path[0]
            return [e.operand, *e[2:-1], *([selector.position] if isinstance(selector, tree.Index) else [])]
        case tree.Items() | tree.Call():
            return e[1]
        case tree.When() | tree.Unary():
            return [e.operand]
    return list(e[1:3]) if isinstance(e, tree.Binary) else list(e[:3]) if isinstance(e, tree.If) else []


def defines(statement):
    """The one variable that a generated statement defines."""
    match statement:
        case tree.Equation():
            return statement.targets[0].name
        case tree.ResetBlock():
            return defines(statement.body[0])
        case tree.Switch():
            return defines(statement.branches[0][1].body[0])
        case tree.Automaton():
            return defines(statement.states[0].block.body[0])
    return None


class Reference:
    def __init__(self, text, exact=False):
        self.nodes = {d.name: d for d in parse(Source("", text), []) if isinstance(d, tree.Node)}
        self.main, self.real = list(self.nodes.values())[-1], Fraction if exact else float
        self.clocks = {
            v.name: v.clock for node in self.nodes.values() for v in [*node.inputs, *node.outputs, *node.variables]
        }

    def chain(self, name):
        clock = self.clocks[name]
        carrier = (
            clock
            if isinstance(clock, tree.Name | None)
            else clock.operand
            if isinstance(clock, tree.Unary)
            else clock.left
        )
        return [*self.chain(carrier.name), clock] if clock else []

    def step(self, state, inputs):
        """The outputs, None where absent, and the next state."""
        scope = Scope(self, lambda: state, {})
        scope.enter(self.main, [partial(inputs.get, variable.name) for variable in self.main.inputs])
        present = {v.name: all(scope.value(clock) for clock in self.chain(v.name)) for v in self.main.outputs}
        outputs = {name: scope.names[name]() if here else None for name, here in present.items()}
        scope.run(self.main.body)
        return outputs, scope.new()

    def run(self, rows):
        state = {}
        for inputs in rows:
            outputs, state = self.step(state, inputs)
            yield outputs
