from lustre_py.flat.widths import plan_checks
from lustre_py.sim.kernel import build_kernel
from tests.support import node


def kernel(body):
    step = node(f"node n(c: bool; x: int) returns (y: int); var z: int; let {body}; tel").step
    return build_kernel(step, step.outputs)


def test_nil_conditions_fold_away_when_every_pre_is_guarded():
    assert kernel("z = pre y + x; y = 0 -> if c then z else pre y").probes[0].nil is None
    assert kernel("z = pre y + x; y = z").probes[0].nil is not None


def test_occurrences_of_pre_share_a_register_and_unused_state_is_sliced():
    assert len(kernel("z = 0 -> pre z + 1; y = 0 -> pre x + pre x").circuit.registers) == 2


def test_bounded_state_needs_no_range_check():
    assert plan_checks(kernel("z = 0; y = 0 -> if c then 3 else pre y").circuit, 16) == {}
    assert len(plan_checks(kernel("z = 0; y = 0 -> pre y + 1 + 1 + 1").circuit, 16)) == 1
    assert plan_checks(kernel("z = 0; y = x + 70000").circuit, 16) is None
