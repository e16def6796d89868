"""Solving assertions for inputs."""

import time

from lustre_py.verify.preprocess.conjuncts import conjuncts
from lustre_py.verify.preprocess.equations import definitions
from lustre_py.verify.problem import pose
from tests.support import node


def test_a_long_ring_is_solved_quickly_and_its_last_equation_is_kept():
    size = 3000
    ring = "".join(f"assert x[{(n + 1) % size}] = x[{n}] + 1;" for n in range(size))
    step = node(f"node n(x: int^{size}) returns (); let {ring} tel").step
    problem = pose(step, [])[0]
    ops, started = problem.circuit.ops, time.thread_time()
    assert len(definitions(ops, conjuncts(ops, problem.assumptions))) == size - 1
    assert time.thread_time() - started < 0.5
