"""Well-typed, well-clocked, causal expressions. Each fixes its own clock, unless it is a bare constant."""

from dataclasses import replace
from typing import NamedTuple

from tests.differential.programs import tree
from tests.differential.programs.features import FINITE, F
from tests.differential.programs.tree import Literal, Name, Operation
from tests.differential.programs.values import EXTREME, SMALL, random_value

_NARROW_SHIFTS, _WIDE_SHIFTS = [0, 1, 3, 7, 8, 63, 64, 255], [256, 257, 512, 2**16, 2**32 + 1]


class Place(NamedTuple):
    """What an expression may read and do."""

    now: tuple  # the flows that it may read at this step
    past: tuple  # the node's flows, which it may read under a delay
    varying: tree.Variable  # an int input, which keeps an index from folding to a constant out of range
    constants: tuple = ()
    lasts: tuple = ()
    bound: tuple = ()
    clock: tuple = ()
    safe: bool = False
    stateless: bool = False
    in_contract: bool = False
    restarted: bool = False  # a reset can reach it, here or from a caller

    def seeing_everything(self):
        return self._replace(now=tuple(dict.fromkeys(self.now + self.past)))

    def on(self, clock):
        return self._replace(clock=clock)

    @property
    def never_nil(self):
        return self._replace(safe=True)


def cases_of(carrier):
    return tree.COLOURS if carrier.type == "colour" else (True, False)


class Expressions:
    def __init__(self, chance, features, finite):
        self.chance, self.finite = chance, finite
        self.features = features & FINITE if finite else features
        self.callees, self._names_made = [], 0
        self.machine_type = chance.choice(tree.MACHINE_TYPES if self.has(F.HARD_ARITHMETIC) else ("int8", "uint8"))
        optional = [(F.REALS, "real"), (F.RECORDS, "pair"), (F.ARRAYS, "int^3")]
        optional += [(F.MIXED_PRECISIONS, "float32"), (F.MIXED_PRECISIONS, "real"), (F.SINGLE_PRECISION, "real")] * 3
        optional += [(F.MACHINE_INTEGERS, self.machine_type)] * 4
        self.types = ["bool"] * 3 + ["colour"] + ["int"] * 4 * (not finite) + [t for f, t in optional if self.has(f)]
        self.integers = SMALL + EXTREME[:: chance.choice([1, 3])] * self.sometimes(F.HARD_ARITHMETIC, 0.6)

    def has(self, feature):
        return feature in self.features

    def sometimes(self, feature, odds=0.5):
        return self.has(feature) and self.chance.random() < odds

    def fresh(self, letter):
        self._names_made += 1
        return f"{letter}_{self._names_made}"

    def variable(self, type_, clock=(), safe=False, **more):
        return tree.Variable(self.fresh("v"), type_, clock, safe or self.finite, **more)

    def expression(self, type_, at, depth):
        if depth <= 0:
            return self.leaf(type_, at)
        makers = [self.operation] * 4 + [self.conditional, self.call, self.call]
        makers += [self.delay] * 3 * (not at.stateless)
        makers += [self.resampling, self.merge] * (self.has(F.CLOCKS) and not (at.stateless or at.in_contract))
        makers += [self.folding] * 2 * (type_ in ("bool", "int") and bool(at.clock) and self.has(F.BARE_CONSTANTS))
        makers += [self.quantifier] * (type_ == "bool" and self.has(F.QUANTIFIERS) and not at.clock)
        return self.chance.choice(makers)(type_, at, depth - 1) or self.leaf(type_, at)

    # Leaves

    def leaf(self, type_, at):
        def fitting(variables):
            return [v for v in variables if v.type == type_ and (v.safe or not at.safe)]

        flows = [(Name(v.name), v) for v in fitting(at.now + at.bound * 3) if v.clock == at.clock[: len(v.clock)]]
        flows += [(tree.Last(v.name), v) for v in fitting(at.lasts)]
        if type_ == tree.GENERIC or (flows and self.chance.random() < 0.8):
            read, variable = self.chance.choice(flows)
            return tree.sampled(read, at.clock[len(variable.clock) :])
        return self.constant(type_, at)

    def constant(self, type_, at, bare=False):
        if type_ == "pair":
            return Operation("pair", [self.constant("int", at, bare), self.constant("bool", at, bare)], type_)
        if type_ == "int^3":
            return Operation("repeat", [self.constant("int", at, bare)], type_)
        return tree.Constant(self.fixed_value(type_, at), type_, at.clock, bare)

    def fixed_value(self, type_, at):
        named = [constant for constant in at.constants if constant.type == type_]
        if named and self.chance.random() < 0.5:
            return Name(self.chance.choice(named).name)
        while (literal := self.literal(type_)).value in [variable.name for variable in at.bound]:
            pass
        return literal

    def literal(self, type_):
        if type_ in tree.REALS and self.has(F.MIXED_PRECISIONS):
            return Literal(random_value(self.chance, "real"), type_, firm=True)
        return Literal(random_value(self.chance, type_, self.integers), type_)

    def _beside_a_flow(self, type_, at, depth):
        """An operand that need not fix the clock or the precision, because another does."""
        if found := self.in_context(type_, at, depth, may_narrow=False):
            return found
        if at.clock and type_ != tree.GENERIC and self.sometimes(F.BARE_CONSTANTS):
            return self.constant(type_, at, bare=True)
        return self.expression(type_, at, depth)

    def in_context(self, type_, at, depth, may_narrow=True):
        """At times, a real that only its context gives this precision. An operator widens, and never narrows."""
        if type_ not in tree.REALS or not self.sometimes(F.MIXED_PRECISIONS):
            return None
        if self.chance.random() < 0.5 and (may_narrow or type_ == "real"):
            other = "real" if type_ == "float32" else "float32"
            return Operation("implicit cast", [self.expression(other, at, depth)], type_)
        return self._of_literals(type_, at, depth)

    def _of_literals(self, type_, at, depth):
        if depth <= 0:
            return tree.Constant(Literal(random_value(self.chance, "real"), type_), type_, at.clock)
        a, b = (self._of_literals(type_, at, depth - 1) for _ in range(2))
        forms = [Operation(operator, [a, b], type_) for operator in "+-*"]
        forms += [Operation("if", [self.leaf("bool", at), a, b], type_)]
        forms += [tree.Arrow(a, tree.Pre(b, at.clock), at.clock)] * (not at.stateless)
        return self.chance.choice(forms)

    # Operators

    def conditional(self, type_, at, depth):
        return Operation("if", [self.expression(t, at, depth) for t in ("bool", type_, type_)], type_)

    def folding(self, type_, at, depth):
        """Its value is a constant, and only the operand that does not matter gives it a clock."""
        if type_ == "int":
            test = self.folding("bool", at, depth)
            return Operation("if", [test, *(self.constant(type_, at, bare=True) for _ in range(2))], type_)
        operator, value = self.chance.choice([("and", False), ("or", True)])
        absorbing = tree.Constant(Literal(value, type_), type_, at.clock, bare=True)
        return Operation(operator, [self.expression(type_, at, depth), absorbing], type_)

    def operation(self, type_, at, depth):
        forms = self._forms(type_, at)
        if not forms:
            return self.conditional(type_, at, depth)
        operator, first, *others = self.chance.choice(forms)
        operands = [self.expression(first, at, depth)]
        operands += [self._beside_a_flow(o, at, depth) if isinstance(o, str) else o(depth) for o in others]
        return Operation(operator, operands, type_)

    def _forms(self, type_, at):
        """Each is an operator with its operands: a type, or a function that makes a special operand."""
        chance, word, hard = self.chance, self.machine_type, self.has(F.HARD_ARITHMETIC)
        partial = hard and not at.safe

        def number(*values):
            return lambda _: Literal(chance.choice(values), "int")

        def varying(_):
            return tree.sampled(Name(at.varying.name), at.clock)

        def modulo(modulus):
            def operand(depth):
                total = Operation("+", [varying(depth), self.expression("int", at, depth)], "int")
                return Operation("mod", [total, Literal(modulus, "int")], "int")

            return operand

        if type_ == "bool":
            compared = chance.choice(self.types)
            forms = [("not", "bool"), *((name, "bool", "bool") for name in ("and", "or", "xor", "=>"))]
            forms += [("=", compared, compared), ("<>", compared, compared), ("<", "int", "int"), (">=", "int", "int")]
            forms += [("<=", "real", "real"), (".b", "pair"), ("<", word, word), (">=", word, word)]
            forms += [("<=", "float32", "float32")]
        elif type_ == "int":
            forms = [("+", "int", "int"), ("-", "int", "int"), ("negate", "int"), ("*", "int", number(*self.integers))]
            forms += [("div", "int", number(3)), ("mod", "int", number(-4)), (".a", "pair")]
            forms += [("index", "int^3", number(1))] + [("cast", word)] * hard
            forms += [("*", "int", varying), ("div", "int", "int"), ("mod", "int", "int")] * partial
            forms += [("index", "int^3", modulo(4)), ("floor", "real"), ("floor", "float32")] * partial
        elif type_ in tree.REALS:
            forms = [("+", type_, type_), ("-", type_, type_), ("*", type_, lambda _: Literal(0.5, type_))]
            forms += [("cast", "int")] * hard + [("/", type_, type_)] * partial
            forms += [("cast", other) for other in tree.REALS if other != type_ and self.has(F.MIXED_PRECISIONS)]
        elif type_ == "pair":
            forms = [("pair", "int", "bool"), ("with a", "pair", "int")]
        elif type_ == "int^3":
            forms = [("array", "int", "int", "int"), ("+", "int^3", "int^3"), ("shift in", "int^3", "int")]
            forms += [("with cell", "int^3", varying, "int")] * (not at.safe)
        elif type_ == word:
            wide = self.has(F.WIDE_SHIFTS)
            amounts = [word, number(*_NARROW_SHIFTS)] + [number(*_WIDE_SHIFTS)] * wide
            amounts += [modulo(600 if wide else 70)] * hard
            forms = [(name, word, word) for name in ("+", "-", "&&", "||")] + [("negate", word), ("!", word)]
            forms += [(name, word, chance.choice(amounts)) for name in ("lsh", "rsh") * 2]
            forms += [("*", word, word), ("cast", "int")] * hard + [("div", word, word), ("mod", word, word)] * partial
        else:
            forms = []
        return [form for form in forms if form[1] in self.types]

    # Time and clocks

    def delay(self, type_, at, depth):
        first = self._beside_a_flow(type_, at, depth - 1)
        past = self.expression(type_, at.seeing_everything(), depth)
        if type_ == "int" and self.sometimes(F.BARE_FBY):
            return tree.Fby(first, Operation("+", [past, self.leaf(type_, at)], type_), at.clock, bare=True)
        forms = [
            tree.Arrow(first, tree.Pre(past, at.clock), at.clock),
            tree.Arrow(first, self.leaf(type_, at), at.clock),
        ]
        forms += [tree.Fby(first, past, at.clock)] * self.has(F.FBY) + [tree.Pre(past, at.clock)] * (not at.safe)
        return self.chance.choice(forms)

    def carrier(self, at, types=("bool", "colour")):
        found = [v for v in at.now if v.safe and v.clock == at.clock and v.type in types and v in at.past]
        return self.chance.choice(found) if found and len(at.clock) < 3 else None

    def resampling(self, type_, at, depth):
        carrier = self.carrier(at)
        if carrier and not at.safe and self.chance.random() < 0.6:
            clock = (*at.clock, (carrier.name, self.chance.choice(cases_of(carrier))))
            return tree.Current(self.expression(type_, at.on(clock), depth), clock)
        return at.clock and tree.When(self.expression(type_, at.on(at.clock[:-1]), depth), at.clock[-1])

    def merge(self, type_, at, depth):
        carrier = self.carrier(at)
        if not carrier:
            return None
        cases = cases_of(carrier)
        branches = [self.expression(type_, at.on((*at.clock, (carrier.name, case))), depth) for case in cases]
        return tree.Merge(carrier.name, cases, branches, carrier.type == "bool" and self.sometimes(F.POSITIONAL_MERGE))

    # Calls

    def call(self, type_, at, depth):
        callees = [callee for callee in self.callees if callee.outputs[0].type in (type_, tree.GENERIC)]
        return self.call_of(self.chance.choice(callees), type_, at, depth) if callees else None

    def call_of(self, callee, type_, at, depth, plain=False):
        """None if the callee cannot be called here."""
        output, carrier = callee.outputs[0], None
        if (at.safe and not output.safe) or not self._may_call(callee, at):
            return None
        if output.clock:
            carrier = next((v for v in at.past if at.clock[-1:] == ((v.name, True),)), None)
            at = at.on(at.clock[:-1])
        elif any(variable.clock for variable in callee.inputs):
            carrier = self.carrier(at, ("bool",))
        if any(variable.clock for variable in callee.inputs + callee.outputs) and (not carrier or at.in_contract):
            return None
        arguments = [self._argument(callee, formal, type_, carrier, at, depth) for formal in callee.inputs]
        static = callee.static and Literal(self.chance.choice([0, 1, 2]), "int")
        call = tree.Call(callee.name, arguments, at.clock, static)
        modifier = "none" if plain or at.stateless else self.chance.choice(["none", "restart", "condact"])
        if modifier == "restart" and self._may_restart(callee):
            return replace(call, restart=self.leaf("bool", at.never_nil))
        if modifier == "condact" and not carrier:
            return replace(call, activation=self.leaf("bool", at.never_nil), default=self.leaf(type_, at))
        return call

    def reached_from(self, node):
        """The node and all that it calls."""
        called = {call.node for call in tree.parts(node, tree.Call)}
        return [node, *(n for callee in self.callees if callee.name in called for n in self.reached_from(callee))]

    def has_external_state(self, node):
        return any(reached.kind == "node" and reached.body is None for reached in self.reached_from(node))

    def _may_restart(self, callee):
        return self.has(F.RESTARTED_IMPORTS) or not self.has_external_state(callee)

    def _may_call(self, callee, at):
        if at.restarted and not self._may_restart(callee):
            return False
        if at.bound:
            # What a callee's properties mean under a quantifier is left open, so it has none.
            if callee.kind != "function" or not callee.body or callee.contract or any(tree.parts(callee, tree.Call)):
                return False
            kinds = {claim.kind for claim in tree.parts(callee, tree.Claim)}
            may_assert = self.has(F.QUANTIFIED_ASSERTIONS) and at.bound[-1].type == "int"
            return kinds <= ({"assert"} if may_assert else set()) and not any(
                variable.constraint or variable.constant for variable in callee.inputs + callee.outputs + callee.locals
            )
        return not at.stateless or (callee.kind == "function" and not self.has_external_state(callee))

    def _argument(self, callee, formal, type_, carrier, at, depth):
        at = at._replace(safe=formal.safe)
        if carrier and formal is callee.inputs[0]:
            return Name(carrier.name)
        if at.bound and at.bound[-1].type == "int" and formal is callee.inputs[1]:
            return Name(at.bound[-1].name)  # a function's assertion reads this input
        if formal.constant and not self.sometimes(F.FLOWS_AS_CONSTANTS):
            return self.fixed_value(formal.type, at)
        if formal.clock:
            at = at.on((*at.clock, (carrier.name, True)))
        if formal.delayed and not at.in_contract:
            at = at.seeing_everything()
        if found := self.in_context(formal.type, at, depth):
            return found
        return self.expression(type_ if formal.type == tree.GENERIC else formal.type, at, depth)

    # Quantifiers

    def quantifier(self, _, at, depth):
        chance = self.chance
        type_, low = chance.choice(["bool", "colour", "int", "int"]), chance.randint(-2, 1)
        variable = self._bound_variable(type_, at)
        variable.constraint = tree.Subrange(low, low + chance.randint(0, 3)) if type_ == "int" else None
        body = self._quantified_body(variable, at, depth)
        return tree.Quantifier(chance.random() < 0.5, variable, body, type_ == "int" and chance.random() < 0.3)

    def unbounded_quantifier(self, at, depth):
        variable = self._bound_variable("int", at)
        return tree.Quantifier(True, variable, self._quantified_body(variable, at, depth))

    def _bound_variable(self, type_, at):
        hidden = [v.name for v in at.now + at.constants if v is not at.varying and v.type != tree.GENERIC]
        names = [self.fresh("v")] * 2 + self.chance.sample(hidden, min(len(hidden), 1))
        names += ["R"] * 3 * (type_ == "colour" and self.has(F.SHADOWED_MEMBERS))
        return tree.Variable(self.chance.choice(names), type_, safe=True)

    def _quantified_body(self, variable, at, depth):
        """Never a bare `=>` or `and`, from which lsim could read bounds for the variable."""
        visible = {
            field: tuple(other for other in getattr(at, field) if other.name != variable.name)
            for field in ("now", "past", "constants", "lasts", "bound")
        }
        inside = at._replace(**visible | {"bound": (*visible["bound"], variable)}, stateless=True)
        type_ = variable.type
        other = (self.chance.random() < 0.6 and self.call(type_, inside, 0)) or self.expression(type_, inside, depth)
        operator = self.chance.choice(["=", "<>"] + ["<", ">="] * (type_ == "int"))
        test = Operation(operator, self.chance.sample([other, Name(variable.name)], 2), "bool")
        return self.chance.choice([test, Operation("or", [test, self.expression("bool", inside, depth)], "bool")])
