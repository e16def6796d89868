"""Properties, assertions, constrained types and contracts.

A random condition is nearly always falsified at once, so many claims follow a pattern that may well be true.
"""

from tests.differential.programs import tree
from tests.differential.programs.expressions import Place, cases_of
from tests.differential.programs.features import F
from tests.differential.programs.tree import Claim, Literal, Name, Operation


def compared(operator, left, right):
    return Operation(operator, [left, right], "bool")


def _steady(variable):
    unchanged = compared("=", Name(variable.name), tree.Pre(Name(variable.name), variable.clock))
    return tree.Arrow(tree.Constant(Literal(True, "bool"), "bool", variable.clock), unchanged, variable.clock)


class Claims:
    def __init__(self, expressions):
        self.make, self.chance = expressions, expressions.chance
        self.contracts = []  # those that nodes can import

    def _claim(self, kind, condition, clock=(), **more):
        return Claim(kind, "" if kind in ("assert", "require") else self.make.fresh("p"), condition, clock, **more)

    def _bound_on(self, name):
        limit = Literal(self.chance.randint(-1, 3), "int")
        return compared(self.chance.choice(["<", ">=", "<>"]), Name(name), limit)

    def _test_of(self, variable):
        if variable.type == "int":
            return self._bound_on(variable.name)
        return compared(self.chance.choice(["=", "<>"]), Name(variable.name), self.make.literal(variable.type))

    def _condition(self, at):
        return self.make.expression("bool", at._replace(safe=self.chance.random() < 0.7), self.chance.randint(1, 2))

    def _restriction(self, at):
        """A condition that many inputs meet."""
        either = [self.make.expression("bool", at.never_nil, 1), self._bound_on(at.varying.name)]
        return Operation("or", either, "bool")

    def clock_among(self, variables):
        carriers = [v for v in variables if v.safe and v.type in ("bool", "colour") and len(v.clock) < 2]
        if not self.make.sometimes(F.CLOCKS, 0.4):
            return ()
        carrier = self.chance.choice(carriers)
        return (*carrier.clock, (carrier.name, self.chance.choice(cases_of(carrier))))

    # Types

    def constraint(self):
        if self.chance.random() < 0.5:
            return tree.Subrange(self.chance.choice([-7, -1, 0]), self.chance.choice([1, 3, 9]))
        name = self.make.fresh("v")
        return tree.Refinement(name, self._bound_on(name))

    def constrain(self, variables, odds=0.4):
        for variable in variables:
            if variable.type == "int" and not variable.constant and self.make.sometimes(F.CONSTRAINED_TYPES, odds):
                variable.constraint = self.constraint()

    def choice(self, defined, at):
        """Some value always meets the predicate."""
        name, limit = self.make.fresh("v"), self.make.leaf("int", at.never_nil)
        above = compared("<", limit, Name(name))
        next_up = compared("<", Name(name), Operation("+", [tree.rebuilt(limit), Literal(2, "int")], "int"))
        constraints = [tree.Refinement(name, test) for test in (above, Operation("and", [above, next_up], "bool"))]
        constraint = self.chance.choice([*constraints, tree.Subrange(-1, 2), None])
        return tree.Choice(tree.Variable(name, "int", constraint=constraint), defined.name)

    # Statements

    def assertion(self, at, in_function):
        """A function's reads its int input, so that under a quantifier it is sure to depend on the variable."""
        return self._claim("assert", self._bound_on(at.varying.name) if in_function else self._restriction(at))

    def property(self, at):
        at = at.seeing_everything()
        patterns = [self._any_condition, self._any_condition, self._about_a_flow, self._about_a_flow, self._twin_calls]
        patterns += [self._quantified] * 2 * self.make.has(F.QUANTIFIERS)
        patterns += [self._unbounded] * 2 * self.make.has(F.UNBOUNDED_QUANTIFIERS)
        return self.chance.choice(patterns)(at) or self._any_condition(at)

    def steady_results(self, main):
        """A callee with a `const` input may promise a steady result, which a flow in that place can break."""
        holders = [callee.name for callee in self.make.callees if any(v.constant for v in callee.inputs)]
        results = [call.defines for call in tree.parts(main.body, tree.Call) if call.node in holders]
        return [self._claim("check", _steady(v), v.clock) for v in main.outputs if v.name in results][:1]

    def impure_twins(self, at):
        """Two calls of a function that reads an imported node need not agree."""
        impure = [n for n in self.make.callees if n.kind == "function" and self.make.has_external_state(n)]
        return [claim for callee in impure[-1:] if (claim := self._twin_calls(at.seeing_everything(), callee))]

    def goal(self, at):
        return self._claim("check reachable", self._condition(at.seeing_everything()))

    def _any_condition(self, at):
        clock = () if at.stateless else self.clock_among(v for v in at.past if not v.delayed)
        if clock and self.make.sometimes(F.BARE_CONSTANTS):
            return self._claim("check", self.make.folding("bool", at.on(clock), 0), clock)
        return self._claim("check", self._condition(at.on(clock)), clock)

    def _about_a_flow(self, at):
        variable = self.chance.choice([v for v in at.past if v.type in ("bool", "int", "colour")][-3:])
        steady = not at.stateless and self.chance.random() < 0.4
        return self._claim("check", _steady(variable) if steady else self._test_of(variable), variable.clock)

    def _quantified(self, at):
        return self._claim("check", self.make.quantifier("bool", at, 1))

    def _unbounded(self, at):
        return self._claim("check", self.make.unbounded_quantifier(at, 1))

    def _twin_calls(self, at, callee=None):
        if not self.make.callees:
            return None
        callee = callee or self.chance.choice(self.make.callees)
        if self.make.has_external_state(callee) and not self.make.has(F.TWIN_IMPORTS):
            return None
        type_ = callee.outputs[0].type.replace(tree.GENERIC, "int")
        call = self.make.call_of(callee, type_, at, 0, plain=True)
        if not call:
            return None
        twin = tree.rebuilt(call)
        twin.static = twin.static and Literal(self.chance.choice([0, 1, 2]), "int")
        is_uninterpreted = callee.kind == "function" and not callee.body
        return self._claim("check", compared("=", call, twin), certain=is_uninterpreted)

    def namesakes(self, claims):
        """The last may take the name that lsim would make up for the second."""
        for claim, suffix in zip(claims[1:], ["", self.chance.choice(["", "#2"])]):
            claim.label = claims[0].label + suffix
        self.chance.shuffle(claims)

    # Contracts

    def contract(self, node, constants, is_main):
        make, chance = self.make, self.chance
        inputs = tuple(v for v in node.inputs if not v.delayed)
        stateless = node.kind == "function"
        at = Place(inputs, (*node.inputs, *node.outputs), node.inputs[1], constants)
        at = at._replace(stateless=stateless, in_contract=True, restarted=not is_main)
        items = []
        if chance.random() < 0.4:
            ghost = make.variable(chance.choice(["bool", "int"]), safe=True)
            at = at._replace(past=(*at.past, ghost))
            items.append(tree.Definition(ghost, make.expression(ghost.type, at.never_nil, 2)))
            at = at._replace(now=(*at.now, ghost))
        if chance.random() < 0.5:
            items.append(self._claim("assume", self._restriction(at)))
        items += [self._claim("assume", self._test_of(v), v.clock) for v in self._ports(inputs)]
        visible = [v for v in node.outputs if not v.clock and v.type in ("bool", "int")]
        if is_main and visible and make.has(F.CIRCULAR_ASSUMPTIONS):
            items.append(self._claim("assume", self._test_of(visible[0]), circular=True))
        if is_main or node.body is None or make.has(F.CALLEE_GUARANTEES):
            items += self._promises(node, at)
            items += self._imports(visible, at) if node.kind == "node" else []
        return items

    def steadiness(self, output):
        return self._claim("guarantee", _steady(output))

    def triviality(self):
        return self._claim("guarantee", Literal(True, "bool"))

    def _ports(self, inputs):
        return [v for v in inputs if v.clock and v.type == "int" and self.make.sometimes(F.CLOCKED_PORTS)]

    def _promises(self, node, at):
        make, modes = self.make, []
        after = at._replace(now=at.now + tuple(node.outputs))
        for _ in range(self.chance.randint(1, 2) if make.sometimes(F.MODES, 0.7) else 0):
            required = self._claim("require", make.expression("bool", at.never_nil, 1))
            modes.append(tree.Mode(make.fresh("m"), [required, self._claim("ensure", self._promise(node, after))]))
        promise = self._promise(node, after)
        if modes and self.chance.random() < 0.5:
            promise = Operation("=>", [Name(f"::{modes[0].name}"), promise], "bool")
        return [*modes, self._claim("guarantee", promise)]

    def _promise(self, node, at):
        output = node.outputs[-1]
        result, patterns = Name(output.name), [self._condition(at)]
        if output.clock or output.type not in ("bool", "int"):
            return patterns[0]
        patterns += [self._test_of(output), compared("=", result, Name(node.inputs[output.type == "int"].name))]
        if node.body is None:
            return self.chance.choice(patterns + patterns[-1:])
        patterns += [compared("=", result, Name(output.name))]  # true, and too weak for any proof
        match node.body:
            case [tree.Equation(_, Name(source)), *_] if source.startswith("k") and not at.stateless:
                patterns += [_steady(output)] * 6
            case [tree.Equation(output.name, value), *_] if not node.locals and len(node.outputs) == 1:
                operator = self.chance.choice(["=", ">="]) if output.type == "int" else "="
                patterns += [compared(operator, result, tree.rebuilt(value))] * 6
        return self.chance.choice(patterns)

    def _imports(self, outputs, at):
        fitting = [(c, v) for c in self.contracts for v in outputs if v.type == c.outputs[0].type]
        if not fitting:
            return []
        contract, output = self.chance.choice(fitting)
        return [
            tree.Import(
                contract.name, [self.make.expression(v.type, at.never_nil, 1) for v in contract.inputs], output.name
            )
            for _ in range(self.chance.randint(1, 2))
        ]

    def declare_contract(self, constants):
        make = self.make
        inputs = [make.variable("bool", safe=True), make.variable("int", safe=True)]
        outputs = [make.variable(self.chance.choice(["bool", "int"]))]
        node, own = tree.Node("contract", make.fresh("c"), inputs, outputs, [], None, []), []
        if make.has(F.CONTRACT_CONSTANTS):
            free = tree.Variable(make.fresh("k"), "bool", safe=True, constant=True)
            first_input = compared("=", Name(free.name), Name(inputs[0].name))
            own = [tree.Definition(free, None)]
            own += [self._claim("assume", tree.Arrow(first_input, Literal(True, "bool"), ()))]
            constants += (free,)
        node.contract = own + self.contract(node, constants, is_main=False)
        self.contracts.append(node)
        return node
