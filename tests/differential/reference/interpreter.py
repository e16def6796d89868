"""An interpreter of generated programs, written from the language definition. It shares nothing with lsim.

A step has two phases. `value` computes what an expression is now, from the old state. `advance` walks the tree, writes
the new state and records the claims. A scope's state is a dict that holds those of its calls and blocks, so a reset
is just starting from an empty one.
"""

from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

from tests.differential.programs import tree
from tests.differential.reference.operators import (
    NIL,
    apply,
    as_real,
    conjunction,
    disjunction,
    implication,
    nearest_double,
    nearest_single,
    negation,
)
from tests.differential.reference.properties import ONE_MODE, mode_goal, type_claim


class Observation(NamedTuple):
    """One instance of a property at one step. A reachability goal is recorded as its negation."""

    name: str  # without the numbers that tell instances and namesakes apart
    instance: tuple
    holds: object


class Outcome(NamedTuple):
    outputs: dict  # None where absent
    properties: list
    admitted: object  # whether all that is assumed holds at this step: True, False or NIL
    state: dict


class Place(NamedTuple):
    """Where an automaton is."""

    number: int = 0
    afresh: bool = False
    argument: object = None


def _once(compute):
    found = []

    def value():
        if not found:
            found.append(compute())
        return found[0]

    return value


def _always(value):
    return lambda: value


class Step:
    """What all scopes share during one step."""

    def __init__(self, reference, given):
        self.program, self.real, self.surroundings = reference.program, reference.real, reference.surroundings
        self.given, self.properties, self.assumed = given, [], []
        self.apply, self.lasts, self.constants = reference.apply, reference.lasts, {}

    def read(self, name):
        value = self.given[name]
        return self.real(value) if isinstance(value, Fraction) else value


class Scope:
    """One step of a node instance, a block, a state or a contract. `names` maps to functions that give values."""

    def __init__(self, step, recall, names, reset=None, keys=(), path=""):
        self.step, self.recall, self.names, self.reset = step, recall, names, reset
        self.keys, self.path = keys, path
        self.children, self.written, self.values, self.forgotten = {}, {}, {}, []

    @cached_property
    def old(self):
        return {} if self.reset and self.reset() else self.recall()

    def child(self, key, names=None, reset=None, path=""):
        if key not in self.children:
            names, keys = self.names if names is None else names, (*self.keys, key)
            self.children[key] = Scope(self.step, lambda: self.old.get(key, {}), names, reset, keys, self.path + path)
        return self.children[key]

    def binding(self, name, value):
        """For an expression without memory."""
        return Scope(self.step, dict, self.names | {name: _always(value)})

    def new(self):
        kept = self.old | self.written | {key: child.new() for key, child in self.children.items()}
        return kept | {key: {} for key in self.forgotten}

    def ticks(self, clock):
        return all(self.names[carrier]() == case for carrier, case in clock)

    # Expressions

    def value(self, expression):
        if expression not in self.values:
            self.values[expression] = self._computed(expression)
        return self.values[expression]

    def _computed(self, e):
        now = self.value
        match e:
            case tree.Name():
                return self.names[e.name]()
            case tree.Operation():
                return self.step.apply(e.operator, list(map(now, e.operands)), e.type, self.step.real)
            case tree.Literal():
                return as_real(e.value, e.type, self.step.real) if e.type in tree.REALS else e.value
            case tree.Constant():
                return now(e.value)
            case tree.When():
                return now(e.operand)
            case tree.Last():
                return self.names[f"last {e.name}"]()
            case tree.Pre():
                return self.old.get(e, NIL)
            case tree.Current():
                return now(e.operand) if self.ticks(e.clock) else self.old.get(e, NIL)
            case tree.Arrow():
                return now(e.rest if e in self.old else e.first)
            case tree.Fby():
                return self.old[e] if e in self.old else now(e.first)
            case tree.Merge():
                return now(e.branches[e.cases.index(self.names[e.carrier]())])
            case tree.Lazy():
                scope, branch = self._taken(e)
                return scope.value(branch)
            case tree.Cells():
                return [self.binding(e.index, at).value(e.cell) for at in range(self.names[e.size]())]
            case tree.Choice():
                return self.step.read(e.defines)
            case tree.Quantifier():
                cases = (self.binding(e.variable.name, value).value(e.body) for value in self._domain(e.variable))
                return conjunction(cases) if e.universal else disjunction(cases)
            case tree.Call() if e.activation and not now(e.activation):
                return self.old["held", e] if ("held", e) in self.old else now(e.default)
        callee, node = self._instance(e)
        return callee.names[node.outputs[0].name]()

    def _taken(self, lazy):
        case = self.value(lazy.condition)
        return self.child((lazy, case)), lazy.then if case else lazy.otherwise

    def _domain(self, variable):
        if variable.constraint:
            return range(variable.constraint.low, variable.constraint.high + 1)
        finite = {"bool": (False, True), "colour": tree.COLOURS}
        return finite.get(variable.type) or self.step.surroundings.witnesses(variable.name)

    def _instance(self, call):
        node = self.step.program.node(call.node)
        if call not in self.children:
            reset = call.restart and (lambda: self.ticks(call.clock) and self.value(call.restart))
            callee = self.child(call, dict(self.step.constants), reset, f"{node.name}.")
            if node.static:
                callee.names[node.static.name] = partial(self.value, call.static)
            callee.enter(node, [partial(self.value, argument) for argument in call.arguments], call.defines)
        return self.children[call], node

    def advance(self, e):
        """Every subexpression advances on its own clock, whichever branch is taken."""
        if isinstance(e, tree.Choice):
            self.step.assumed.append(self.fits(e.variable, self.value(e)))
        if isinstance(e, tree.Name | tree.Constant | tree.Quantifier | tree.Choice | tree.Cells):
            return  # so no assertion under a quantifier is assumed
        if isinstance(e, tree.Lazy):
            self.advance(e.condition)
            scope, branch = self._taken(e)
            scope.advance(branch)
            return
        for operand in tree.children(e):
            self.advance(operand)
        match e:
            case tree.Pre() | tree.Current() if self.ticks(e.clock):
                self.written[e] = self.value(e.operand)
            case tree.Arrow() if self.ticks(e.clock):
                self.written[e] = True
            case tree.Fby() if self.ticks(e.clock):
                self.written[e] = self.value(e.rest)
            case tree.Call() if self.ticks(e.clock):
                if e.activation:
                    self.written["held", e] = self.value(e)
                if not e.activation or self.value(e.activation):
                    callee, node = self._instance(e)
                    callee.run_node(node)

    # Nodes

    def enter(self, node, arguments, shown_as=""):
        self.names |= {variable.name: argument for variable, argument in zip(node.inputs, arguments)}
        if not node.body:
            self.names[node.outputs[0].name] = _once(partial(self._external, node, shown_as))
            return
        for variable in node.outputs + node.locals:
            self.names[variable.name] = _once(partial(self._defined, node.body, variable.name))
        for last in self.step.lasts[node]:
            self.names[f"last {last.name}"] = partial(self._last, last)

    def _last(self, last):
        return self.old[last] if last in self.old else self.value(last.first)

    def _external(self, node, shown_as):
        arguments = [self.names[v.name]() if self.ticks(v.clock) else None for v in node.inputs]
        shown = self.step.given.get(shown_as, NIL)
        result, self.written[node] = self.step.surroundings.external(node, arguments, self.old.get(node), shown)
        return result

    def run_node(self, node):
        is_main, is_imported = not self.keys, node.body is None
        if not node.body:
            self.names[node.outputs[0].name]()  # external code runs whether or not its result is read
        self.run(node.body or [])
        for last in self.step.lasts[node]:
            self.written[last] = self.names[last.name]()
        contract = Contract(self, node)
        for variable, holds in self._type_claims(node.inputs):
            contract.assumptions.append((self, type_claim(variable), variable, holds))
        for variable, holds in self._type_claims(node.outputs + node.locals):
            if is_imported:
                contract.guarantees.append((self, type_claim(variable), variable, holds))
            else:
                self.observe(type_claim(variable), variable, holds)
        contract.record(is_main, is_imported)

    # Claims

    def fits(self, variable, value):
        match variable.constraint:
            case tree.Subrange(low, high):
                return NIL if value is NIL else low <= value <= high
            case tree.Refinement(name, predicate):
                return self.binding(name, value).value(predicate)
        return True

    def _type_claims(self, variables):
        return [(v, self.fits(v, self.names[v.name]())) for v in variables if v.constraint and self.ticks(v.clock)]

    def holds(self, claim):
        self.advance(claim.condition)
        return self.value(claim.condition) if self.ticks(claim.clock) else True

    def observe(self, name, source, holds):
        self.step.properties.append(Observation(self.path + name.partition("#")[0], (*self.keys, source), holds))

    # Statements

    def _defined(self, body, name):
        for statement in body:
            match statement:
                case tree.Equation(defines, value) if defines == name:
                    return self.value(value)
                case tree.IfBlock(defines, condition, then, otherwise) if defines == name:
                    branch = then if self.value(condition) else otherwise
                    return self.value(branch) if branch else NIL
                case tree.Reset() | tree.Switch() | tree.Automaton() if statement.defines == name:
                    scope, inner = self._chosen(statement)
                    return scope._defined(inner, name)
        return self.names[f"last {name}"]()

    def _chosen(self, block):
        """The scope and the statements of the part of a block that runs now."""
        if isinstance(block, tree.Reset):
            return self.child(block, reset=partial(self.value, block.condition)), block.body
        if isinstance(block, tree.Switch):
            case = self.value(block.subject)
            return self.child((block, case)), block.if_true if case else block.if_false
        place = self._strong_target(block) or self.old.get(block, Place())
        return self._in_state(block, place, "do"), block.states[place.number].body

    def _in_state(self, automaton, place, phase):
        state = automaton.states[place.number]
        parameter = {state.parameter.name: _always(place.argument)} if state.parameter else {}
        return self.child((state, phase), self.names | parameter, _always(place.afresh))

    def _strong_target(self, automaton):
        start = self.old.get(automaton, Place())
        return self._in_state(automaton, start, "unless").follow(automaton.states[start.number].unless)

    def follow(self, transitions):
        taken = next((transition for transition in transitions if self.value(transition.condition)), None)
        return taken and Place(taken.target, taken.afresh, taken.argument and self.value(taken.argument))

    def run(self, body):
        for statement in body:
            match statement:
                case tree.Claim("assert"):
                    self.step.assumed.append(self.holds(statement))
                case tree.Claim(kind, label):
                    holds = self.holds(statement)
                    self.observe(label, statement, holds if kind == "check" else negation(holds))
                case tree.Equation() | tree.IfBlock():
                    for expression in tree.children(statement):
                        self.advance(expression)
                case tree.Reset() | tree.Switch():
                    self.advance(statement.condition if isinstance(statement, tree.Reset) else statement.subject)
                    scope, inner = self._chosen(statement)
                    scope.run(inner)
                case tree.Automaton():
                    self._run_automaton(statement)

    def _run_automaton(self, automaton):
        start, entered = self.old.get(automaton, Place()), self._strong_target(automaton)
        place = entered or start
        state, guards = automaton.states[place.number], self._in_state(automaton, start, "unless")
        active = self._in_state(automaton, place, "do")
        active.run(state.body)
        for scope, transitions in ((guards, automaton.states[start.number].unless), (active, state.until)):
            for transition in transitions:
                scope.advance(transition.condition)
        if entered and entered.afresh:  # its guards are first tested at a later step
            self.forgotten.append((state, "unless"))
        self.written[automaton] = active.follow(state.until) or place._replace(afresh=False)


class Contract:
    """One step of a node's contract with all that it imports. A claim is (scope, name, source, holds)."""

    def __init__(self, instance, node):
        self.instance, self.assumptions, self.guarantees, self.modes = instance, [], [], []
        if node.contract:
            self._gather(instance.child("contract", dict(instance.names)), node.contract, "")

    def _gather(self, scope, items, prefix):
        for item in items:
            match item:
                case tree.Definition(variable, None):
                    scope.names[variable.name] = _always(scope.step.surroundings.constant(variable, scope.keys))
                case tree.Definition(variable, value):
                    scope.names[variable.name] = partial(scope.value, value)
                    scope.advance(value)
                case tree.Claim(circular=True):
                    pass
                case tree.Claim(kind, label):
                    listed = self.assumptions if kind == "assume" else self.guarantees
                    listed.append((scope, prefix + label, item, scope.holds(item)))
                case tree.Mode(name, [required, ensured]):
                    active = scope.holds(required)
                    scope.names[f"::{name}"] = _always(active)
                    self.modes.append((scope, mode_goal(prefix + name), item, active))
                    holds = implication(active, scope.holds(ensured))
                    self.guarantees.append((scope, f"{prefix}{name}::{ensured.label}", ensured, holds))
                case tree.Import(name, arguments, result):
                    contract = scope.step.program.node(name)
                    names = {v.name: partial(scope.value, actual) for v, actual in zip(contract.inputs, arguments)}
                    names[contract.outputs[0].name] = scope.names[result]
                    for argument in arguments:
                        scope.advance(argument)
                    self._gather(scope.child(item, scope.step.constants | names), contract.contract, f"{name}::")

    def record(self, is_main, is_imported):
        instance, assumed, premise = self.instance, self.instance.step.assumed, True
        if is_main:
            assumed += [holds for *_, holds in self.assumptions]
            for scope, name, mode, active in self.modes:
                scope.observe(name, mode, negation(active))
            if self.modes:
                instance.observe(ONE_MODE, None, disjunction(active for *_, active in self.modes))
        else:
            for scope, name, source, holds in self.assumptions:
                scope.observe(name, source, holds)
            premise = conjunction([instance.old.get("premise", True), *(holds for *_, holds in self.assumptions)])
            instance.written["premise"] = premise
        for scope, name, source, holds in self.guarantees:
            if is_imported:
                assumed.append(implication(premise, holds))
            else:
                scope.observe(name, source, implication(premise, holds))


class Reference:
    """`surroundings` gives what the program leaves open. Reals are Fractions if `exact`, else doubles or `single`s."""

    def __init__(self, program, surroundings, exact=False, apply=apply, single=False):
        self.apply = apply
        self.program, self.surroundings = program, surroundings
        self.real = Fraction if exact else nearest_single if single else nearest_double
        self.lasts = {node: list(tree.parts(node.body or [], tree.LastEquation)) for node in program.nodes}

    def _top_scope(self, state, given):
        step = Step(self, given)
        scope = Scope(step, _always(state), {})
        for constant in self.program.constants:
            name = constant.variable.name
            step.constants[name] = _always(constant.value.value if constant.value else step.read(name))
        scope.names |= step.constants
        step.assumed += [scope.fits(c.variable, scope.names[c.variable.name]()) for c in self.program.constants]
        return scope

    def admits_constants(self, given):
        return conjunction(self._top_scope({}, given).step.assumed)

    def step(self, state, given):
        """`given` has the inputs, the free constants, and each choice under the name of the flow that it defines."""
        scope, main = self._top_scope(state, given), self.program.main
        scope.enter(main, [partial(scope.step.read, variable.name) for variable in main.inputs])
        outputs = {v.name: scope.names[v.name]() if scope.ticks(v.clock) else None for v in main.outputs}
        scope.run_node(main)
        return Outcome(outputs, scope.step.properties, conjunction(scope.step.assumed), scope.new())

    def run(self, rows):
        outcomes = []
        for given in rows:
            outcomes.append(self.step(outcomes[-1].state if outcomes else {}, given))
        return outcomes
