"""The checked product, and the facts that its proof is given."""

import itertools

import lustre_py
from lustre_py.api.readback import verified
from lustre_py.flat.circuit import INPUT, Op
from lustre_py.flat.sorts import INT
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.verify.c.execution.helpers import facts_of_a_product
from lustre_py.verify.c.terms import Terms


def test_the_facts_hold_of_all_small_integers():
    for limit in (1, 7, 15, 16):
        build = Terms()
        facts = facts_of_a_product(build, *(build.add(Op(INPUT, INT, (), n)) for n in range(2)), limit)
        interpreter = Interpreter(build.circuit(facts), exact=True)
        assert all(all(interpreter.step(pair)) for pair in itertools.product(range(-20, 21), repeat=2))


def test_it_is_proved_and_a_wrong_bound_is_not():
    module = lustre_py.loads("node n(a, b: int) returns (y: int); let y = a * b; tel").node().c_module()
    assert verified(module, module.files, 600).all_hold
    wrong = {name: text.replace("(a <= room)", "(a >= room)") for name, text in module.files.items()}
    assert verified(module, wrong, 600).verdict == "falsified"
