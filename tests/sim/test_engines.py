import itertools
from fractions import Fraction

import numpy as np
import pytest

import lustre_py
from lustre_py.sim.engines.batch import Batch
from tests.support import ENGINES, expect, node, texts

EDGES = [
    0,
    1,
    -1,
    2,
    -2,
    7,
    -7,
    127,
    -128,
    1023,
    1024,
    -1025,
    2**15,
    2**26,
    -(2**31),
    2**31,
    2**58,
    2**63 - 1,
    -(2**63),
]
PAIRS = list(itertools.product(EDGES, EDGES))


def euclid(a, b):
    return (a - a % abs(b)) // b, a % abs(b)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("largest", [7, 1025, 2**26, 2**63])
def test_integer_arithmetic_is_exact_at_every_word_size(engine, largest):
    main = node("""node n(a, b: int) returns (s, d, p, q, r, k, m: int);
    let s = a + b; d = -a - b; p = a * b; q = a div b; r = a mod b; k = a div 3; m = a mod 3; tel""")
    pairs = [(a, b) for a, b in PAIRS if max(abs(a), abs(b)) <= largest]
    a, b = np.array(pairs).T[:, None, :]
    trace = main.run({"a": a, "b": b}, engine=engine, exact=True)
    for number, (a, b) in enumerate(pairs):
        expected = [a + b, -a - b, a * b, *(euclid(a, b) if b else ("nil", "nil")), a // 3, a % 3]
        assert [texts(trace, name, number) for name in "sdpqrkm"] == list(map(str, expected)), (a, b)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_trace_that_outgrows_64_bits_is_redone_and_the_others_are_untouched(engine):
    main = node("node n(k: int) returns (last: int); var p: int; let p = 1 -> pre p * k; last = p mod 1000; tel")
    trace = main.run({"k": np.tile(np.arange(40), (50, 1))}, engine=engine)
    assert trace["last"].dtype == np.int64
    assert trace["last"].tolist() == [[k**step % 1000 for k in range(40)] for step in range(50)]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_result_that_does_not_fit_names_flow_step_and_trace(engine):
    main = node("node n(k: int) returns (p: int); let p = 1 -> pre p * k; tel")
    with pytest.raises(lustre_py.RunError, match="`p` does not fit 64 bits at step 63 of trace 1"):
        main.run({"k": np.tile([1, 2], (70, 1))}, engine=engine)


def test_reals_are_doubles_unless_exact():
    main = node("node n() returns (y: real; same: bool); let y = 0.1 + 0.2; same = y = 0.3; tel")
    expect(main, {}, {"y": "0.30000000000000004", "same": "f"})
    exact = main.run(steps=1, exact=True)
    assert (exact["y"][0], exact["same"][0]) == (Fraction(3, 10), True)


def test_no_operation_is_fused():
    a = 1 + 2**-30
    expect("node n(a: real) returns (y: real); let y = a * a - 1.0; tel", {"a": repr(a)}, {"y": repr(a * a - 1.0)})


def test_casts_round_down_and_what_is_not_finite_has_no_floor():
    text = "node n(x: real) returns (k: int; back: real); let k = int(x); back = real(k); tel"
    expect(
        text,
        {"x": "2.5 -0.5 inf nan 4e18"},
        {"k": "2 -1 nil nil 4000000000000000000", "back": "2.0 -1.0 nil nil 4e+18"},
    )


def test_truncating_division():
    text = "node n(a, b: int) returns (q, r: int); let q = a / b; r = a mod b; tel"
    expect(text, {"a": "-9 9 -9 1", "b": "4 -4 -4 0"}, {"q": "-2 -2 2 nil", "r": "-1 1 -1 nil"}, int_div="trunc")


def test_nil_follows_kleene_logic_and_is_never_folded_away():
    text = """node n(c: bool; x: int) returns (a, o, i, e, s: bool; z, k, late: int); var p: bool;
    let p = pre c; a = p and c; o = p or c; i = c => p; e = p = p; s = p xor c;
        z = 0 * pre x; k = if p then 1 else 1; late = 5 -> pre pre x; tel"""
    first = {"e": "nil t t", "z": "nil 0 0", "k": "nil 1 1", "late": "5 nil 1"}
    expect(text, {"c": "t t t", "x": "1 2 3"}, {"a": "nil t t", "o": "t t t", "i": "nil t t", "s": "nil f f"} | first)
    expect(text, {"c": "f f f", "x": "1 2 3"}, {"a": "f f f", "o": "nil f f", "i": "t t t"})


@pytest.mark.parametrize("engine", ENGINES)
def test_a_nil_clock_stops_the_run(engine):
    main = node("node n(x: int) returns (y: int);\nvar c: bool; let c = 6 div x > 1;\ny = current (x when c); tel")
    with pytest.raises(lustre_py.RunError, match=r"3:\d+: error: the clock `c` is nil at step 2"):
        main.run({"x": [1, 2, 0]}, engine=engine)


def test_a_broken_assertion_is_reported_with_its_step():
    trace = node("node n(x: int) returns ();\nlet assert x < 3; tel").run({"x": [1, 5, 9]})
    assert [(v.kind, v.step, v.location) for v in trace.violations] == [("assertion", 1, "<text>:2:5")]


def test_random_inputs_depend_on_seed_and_trace_alone_and_meet_assertions():
    main = node("""type e = enum { A, B, C };
    node n(c: bool; x: int; s: subrange [3, 5] of int; r: real; k: e) returns (y: int);
    let assert x > 0 and (true -> c <> pre c); y = x + s; tel""")
    runs = [main.run(steps=30, traces=40, seed=5, engine=engine) for engine in ENGINES]
    assert runs[0] == runs[1] == runs[2]
    assert runs[0].pick(0) == main.run(steps=30, seed=5) != main.run(steps=30, seed=6)
    assert not runs[0].violations
    assert set(runs[0]["s"].flat) == {3, 4, 5}
    assert set(runs[0]["k"].flat) == {"A", "B", "C"}


@pytest.mark.parametrize("gain", ["1", "(if up then 1048575 else -3)", "1099511627776", "pre n"])
def test_one_trace_notices_an_overflow_however_slowly_it_comes(gain):
    start = 2**58 - 2**22
    main = node(f"node m(up: bool) returns (n, big: int); let n = {start} -> pre n + {gain}; big = 16 * n; tel")
    inputs = {"up": np.ones(300, bool)}
    assert main.run(inputs, engine="native", exact=True) == main.run(inputs, engine="python", exact=True)


def test_a_counter_that_was_checked_only_on_entry_stays_exact_over_many_stretches():
    main = node(f"node f(up: bool) returns (n, m: int); let m = {2**58 - 9} -> pre m + 1048575; n = 8 * m; tel")
    kernel, runnable = main.simulator.kernel(["n"], True)
    batch = Batch(runnable, 1, "native")
    found = [batch.advance([np.ones((5, 1), bool)], 5)[kernel.probes[0].value][-1, 0] for _ in range(3)]
    assert found == [8 * (2**58 - 9 + 1048575 * step) for step in (4, 9, 14)]
    assert batch._scalar  # the second stretch began past the limit


@pytest.mark.parametrize("traces", [31, 32, 63, 64, 65, 130])
def test_batches_around_the_width_of_a_vector(traces):
    main = lustre_py.load("pong.lus").node()
    assert main.run(steps=40, traces=traces, engine="native") == main.run(steps=40, traces=traces, engine="numpy")
