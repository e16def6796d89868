from lustre_py.verify.smt import sexpr
from lustre_py.verify.smt.terms import Held, from_sexpr, registers_in, renumbered, written


def test_a_solvers_term_moves_between_slices_and_steps():
    text = "(or (= ((_ extract 3 0) x) (_ bv1 4)) (<= (* (- 2) y) 10))"
    term = from_sexpr(sexpr.parse(text)[0], {"x": Held(1), "y": Held(10)})
    assert registers_in(term) == {1, 10}
    assert written(renumbered(term, {1: 10, 10: 0}), 7) == text.replace(" x)", " r10_7)").replace(" y)", " r0_7)")
