"""Whole programs, from any source of randomness.

Every node's first input is a bool and its second an int. A callee has one output. Names are a letter and a number:
v for flows, k for constants, n for nodes, c for contracts, m for modes and p for claims.
"""

from tests.differential.programs import tree
from tests.differential.programs.claims import Claims, compared
from tests.differential.programs.expressions import Expressions, Place
from tests.differential.programs.features import F
from tests.differential.programs.statements import Statements
from tests.differential.programs.tree import Literal, Name, Operation


def _is_plain_sensor(node):
    """An imported node that a function may call: a contract or a constrained input would give the function memory."""
    unconstrained = not node.contract and not any(variable.constraint or variable.clock for variable in node.inputs)
    return node.kind == "node" and node.body is None and unconstrained


class Generator:
    """With `finite`, programs have only Boolean and enum flows, and none is ever nil."""

    def __init__(self, chance, features, finite=False):
        self.chance, self.make = chance, Expressions(chance, features, finite)
        self.claims = Claims(self.make)
        self.statements = Statements(self.make, self.claims)
        self.definitions, self.constants, self.known_facts = [], (), []

    def program(self):
        make, nodes = self.make, []
        self._declare_constants()
        if make.has(F.CONTRACTS) and make.has(F.CONTRACT_IMPORTS):
            nodes.append(self.claims.declare_contract(self.constants))
        special = [
            (F.IMPORTED_NODES, lambda: self._opaque("node", None)),
            (F.IMPORTED_FUNCTIONS, lambda: self._opaque("function", None)),
            (F.EMPTY_FUNCTIONS, lambda: self._opaque("function", [])),
            (F.FUNCTIONS, lambda: self._callee("function")),
        ]
        makers = [maker for feature, maker in special if make.has(feature)]
        for maker in makers + [lambda: self._callee("node")] * self.chance.randint(0, 1 if makers else 2):
            make.callees.append(maker())
        make.callees += self._wrappers() if make.sometimes(F.CONTRACTS, 0.4) else []
        return tree.Program(self.definitions, [*nodes, *make.callees, self._main()])

    # Constants

    def _constant(self, type_, constraint=None):
        return tree.Variable(self.make.fresh("k"), type_, safe=True, constraint=constraint, constant=True)

    def _declare(self, constant, value=None):
        self.definitions.append(tree.Definition(constant, value))
        self.constants += (constant,)

    def _declare_constants(self):
        make, chance = self.make, self.chance
        for type_ in chance.sample(["bool", "bool" if make.finite else "int"], chance.randint(0, 2)):
            self._declare(self._constant(type_), make.literal(type_))
        if make.has(F.FREE_CONSTANTS):
            self._declare(self._constant("int", self.claims.constraint() if make.has(F.CONSTRAINED_TYPES) else None))
            self._declare(self._constant("bool"))
        if make.has(F.UNREAD_CONSTANTS):
            self._declare(high := self._constant("int"))
            name = make.fresh("v")
            between = [compared("<", Literal(0, "int"), Name(name)), compared("<", Name(name), Name(high.name))]
            unread = self._constant("int", tree.Refinement(name, Operation("and", between, "bool")))
            self.definitions.append(tree.Definition(unread, None))
            implied = compared("<", Literal(1, "int"), Name(high.name))
            self.known_facts.append(tree.Claim("check", make.fresh("p"), implied, certain=True))

    # Nodes

    def _node(self, kind, safe):
        make = self.make
        inputs = [make.variable("bool", safe=True), make.variable("bool" if make.finite else "int", safe=safe)]
        return tree.Node(kind, make.fresh("n"), inputs, [], [], [], [])

    def _port_clock(self, node, odds):
        clocked = node.kind == "node" and self.make.sometimes(F.CLOCKED_PORTS, odds)
        return ((node.inputs[0].name, True),) if clocked else ()

    def _opaque(self, kind, body):
        """Imported, or a function with no equation."""
        make, node = self.make, self._node(kind, safe=True)
        if clock := self._port_clock(node, 0.8):
            node.inputs.append(make.variable("int", clock, safe=True))
        node.outputs = [make.variable(self.chance.choice(["bool", "int", "int"]), self._port_clock(node, 0.2))]
        node.body = body
        if body is None:
            self.claims.constrain(node.inputs + node.outputs, 0.7)
            node.contract = self._contract(node, is_main=False)
        return node

    def _callee(self, kind):
        make, chance, node = self.make, self.chance, self._node(kind, safe=self.chance.random() < 0.5)
        result_type = chance.choice(["bool", "colour"] if make.finite else ["bool", "int", "int"])
        if make.sometimes(F.GENERIC_NODES):
            result_type = tree.GENERIC
            node.inputs.append(make.variable(result_type, safe=True))
        elif make.sometimes(F.STATIC_PARAMETERS, 0.7):
            node.static = self._constant("int")
        if make.sometimes(F.CONST_INPUTS, 0.7):
            node.inputs.append(self._constant("int"))
        if clock := self._port_clock(node, 0.6):
            node.inputs.append(make.variable("int", clock))
        if kind == "node" and make.sometimes(F.FEEDBACK, 0.7):
            node.inputs.append(make.variable("int", safe=chance.random() < 0.5, delayed=True))
        self.claims.constrain(node.inputs)
        if chance.random() < 0.5:
            node.locals = [self._defined_variable(node, chance.choice(make.types))]
        node.outputs = [make.variable(result_type, self._port_clock(node, 0.3), chance.random() < 0.4)]
        at = self._define(node, self._callee_statements)
        if make.sometimes(F.PROPERTIES, 0.3):
            node.body.append(self.claims.property(at))
        if make.sometimes(F.ASSERTIONS, 0.3) or (kind == "function" and make.sometimes(F.QUANTIFIED_ASSERTIONS)):
            node.body.append(self.claims.assertion(at, in_function=kind == "function"))
        node.contract = self._contract(node, is_main=False)
        self.claims.constrain(node.locals)
        # Whether the premise of a contract also excuses the types of its outputs is left open.
        if not node.contract and not any(variable.constraint for variable in node.inputs):
            self.claims.constrain(node.outputs)
        return node

    def _wrappers(self):
        """Callees of one equation and a true guarantee, which a compositional proof is sure to replace."""
        make, wrappers = self.make, []
        if make.has(F.CONST_INPUTS) and make.has(F.FLOWS_AS_CONSTANTS):
            node = self._node("node", safe=True)
            node.inputs.append(held := self._constant("int"))
            node.outputs = [result := make.variable("int", safe=True)]
            node.body, node.contract = [tree.Equation(result.name, Name(held.name))], [self.claims.steadiness(result)]
            wrappers.append(node)
        for sensor in filter(_is_plain_sensor, make.callees if make.has(F.IMPURE_FUNCTIONS) else []):
            node = self._node("function", safe=True)
            node.outputs = [result := make.variable(sensor.outputs[0].type)]
            reading = tree.Call(sensor.name, [Name(variable.name) for variable in node.inputs], ())
            node.body, node.contract = [tree.Equation(result.name, reading)], [self.claims.triviality()]
            wrappers += [node] * (not sensor.outputs[0].clock)
        return wrappers

    def _main(self):
        make, chance, node = self.make, self.chance, self._node("node", safe=self.chance.random() < 0.5)
        if not make.finite and chance.random() < 0.5:
            node.inputs.append(make.variable(chance.choice(make.types), self.claims.clock_among(node.inputs)))
        if make.sometimes(F.CONST_INPUTS, 0.3):
            node.inputs.append(self._constant("int"))
        result_types = [callee.outputs[0].type.replace(tree.GENERIC, "int") for callee in make.callees]
        for _ in range(chance.randint(2, 4)):
            node.outputs.append(self._defined_variable(node, chance.choice(make.types + result_types * 3)))
        self.claims.constrain(node.inputs + node.outputs, 0.25)
        at = self._define(node, self._main_statements)
        # A function may lack its equation only in a file with properties.
        if make.has(F.PROPERTIES) or make.has(F.EMPTY_FUNCTIONS):
            stated = [self.claims.property(at) for _ in range(chance.randint(1, 3))]
            if make.has(F.NAMESAKES):
                self.claims.namesakes(stated)
            node.body += stated + ([self.claims.goal(at)] if chance.random() < 0.2 else [])
        if make.sometimes(F.ASSERTIONS, 0.7):
            node.body.append(self.claims.assertion(at, in_function=False))
        node.body += self.known_facts + self.claims.steady_results(node) + self.claims.impure_twins(at)
        node.contract = self._contract(node, is_main=True)
        return node

    def _contract(self, node, is_main):
        if not self.make.sometimes(F.CONTRACTS, 0.6 if is_main else 0.8):
            return []
        return self.claims.contract(node, self._constants_in(node), is_main)

    def _constants_in(self, node):
        return self.constants + ((node.static,) * 2 if node.static else ())

    def _defined_variable(self, node, type_):
        clock = () if node.kind == "function" else self.claims.clock_among(node.inputs + node.outputs)
        return self.make.variable(type_, clock, self.chance.random() < 0.4)

    # Bodies

    def _define(self, node, statements_for):
        """Fill the body in a causal order. Returns the place after its last statement."""
        defined = node.locals + node.outputs
        inputs = tuple(variable for variable in node.inputs if not variable.delayed)
        at = Place(inputs, (*node.inputs, *defined), node.inputs[1], self._constants_in(node))
        at = at._replace(stateless=node.kind == "function")
        for variable in defined:
            statements = statements_for(node, variable, at) or self._usual_statements(variable, at)
            node.body += statements
            has_last = any(tree.parts(statements, tree.LastEquation))
            at = at._replace(now=(*at.now, variable), lasts=at.lasts + (variable,) * has_last)
        return at

    def _usual_statements(self, variable, at):
        if not variable.clock and not at.stateless and self.make.sometimes(F.BLOCKS, 0.35):
            return self.statements.with_last(variable, at)
        if not variable.clock and self.make.sometimes(F.IF_BLOCKS, 0.3):
            return [self.statements.if_block(variable, at)]
        return [self.statements.equation(variable, at)]

    def _callee_statements(self, node, variable, at):
        """Bodies that show off what is special about the callee."""
        make, values = self.make, []
        if variable.type == "int" and not variable.clock:
            values += [Name(v.name) for v in (*node.inputs, node.static) if v and v.constant]
            for delayed in (v for v in node.inputs if v.delayed and (v.safe or not variable.safe)):
                values.append(tree.Arrow(make.literal("int"), tree.Pre(Name(delayed.name), ()), ()))
        if node.kind == "function" and make.has(F.IMPURE_FUNCTIONS):
            sensors = filter(_is_plain_sensor, make.callees)
            for sensor in (n for n in sensors if (n.outputs[0].type, n.outputs[0].clock) == (variable.type, ())):
                arguments = [make.leaf(formal.type, at.never_nil) for formal in sensor.inputs]
                values += [tree.Call(sensor.name, arguments, ())] * 2 * (not variable.safe)
        return (
            [tree.Equation(variable.name, self.chance.choice(values))] * (self.chance.random() < 0.5) if values else []
        )

    def _main_statements(self, _, variable, at):
        """Choices and calls as whole equations, so that a counterexample shows their values."""
        if variable.type == "int" and not (variable.safe or variable.clock) and self.make.sometimes(F.CHOICES):
            return [tree.Equation(variable.name, self.claims.choice(variable, at))]
        at = at._replace(clock=variable.clock, safe=variable.safe)
        call = self.chance.random() < 0.5 and self.make.call(variable.type, at, self.chance.randint(0, 1))
        if call and not call.activation:
            call.defines = variable.name
        if call and variable.type == "int" and not variable.clock:  # close the loop through a delayed input
            formals = next(callee for callee in self.make.callees if callee.name == call.node).inputs
            for position, formal in enumerate(formals):
                if formal.delayed and (variable.safe or not formal.safe) and self.chance.random() < 0.6:
                    call.arguments[position] = Name(variable.name)
        return [tree.Equation(variable.name, call)] if call else []
