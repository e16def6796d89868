"""Large but ordinary programs work; past a limit, the refusal is quick, clear and within a cap on memory."""

import resource
import subprocess

import pytest

from tests.support import ENVIRONMENT, LSIM, node, texts, verdicts

HEAD = "node n(x: int) returns (y: int);"
DOUBLING = "node f0(x: int) returns (y: int); let y = x + 1; tel\n" + "".join(
    f"node f{n}(x: int) returns (y: int); let y = f{n - 1}(f{n - 1}(x)); tel\n" for n in range(1, 40)
)
TOO_MUCH = {
    "doubling calls": (DOUBLING, "operations after inlining"),
    "huge array": (f"{HEAD} var a: int^1000000000; let y = x; tel", "array size is out of range"),
    "huge nested array": (f"{HEAD} let y = (0^9999^9999^9999)[0][0][0]; tel", "array size is out of range"),
    "doubling types": ("type t0 = int;" + "".join(f"type t{n + 1} = [t{n}, t{n}];" for n in range(60)), "scalars"),
    "doubling constants": ("const a0 = [0];" + "".join(f"const a{n + 1} = a{n} | a{n};" for n in range(60)), "scalars"),
    "squaring constants": (
        "const a0 = 3;" + "".join(f"const a{n + 1} = a{n} * a{n};" for n in range(60)) + "type t = int^a60;",
        "constant",
    ),
    "parentheses": (f"{HEAD} let y = {'(' * 100_000}x{')' * 100_000}; tel", "nested more than"),
    "prefixes": (f"{HEAD} let y = {'pre ' * 100_000}x; tel", "nested more than"),
    "blocks": (f"{HEAD} let {'reset ' * 100_000} tel", "nested more than"),
    "exponent": (f"{HEAD} let y = floor(1e999999999); tel", "digits"),
    "include cycle": ('include "n.lus"', "include cycle: n.lus -> n.lus"),
    "file size": (" " * (33 << 20), "larger than 32 MiB"),
}


@pytest.mark.sampled
@pytest.mark.parametrize("kind", TOO_MUCH)
def test_past_a_limit_the_program_is_refused(write, kind):
    text, says = TOO_MUCH[kind]
    done = subprocess.run(
        [*LSIM, "check", write("n.lus", text)],
        capture_output=True,
        text=True,
        env=ENVIRONMENT,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30)),
    )
    assert (done.returncode, "Traceback" in done.stderr) == (3, False)
    assert says in done.stderr


@pytest.mark.slow
def test_a_sum_of_50000_terms():
    main = node(f'{HEAD} let y = {" + ".join(["x"] * 50_000)}; check "p" y = 50000 * x; tel')
    assert texts(main.run({"x": [2]}), "y") == "100000"
    assert verdicts(main, engines=["kind"]) == {"p": "valid"}


@pytest.mark.slow
@pytest.mark.parametrize("opening", ["", "("])
def test_an_else_if_chain_of_5000_branches(opening):
    chain = "".join(f"{opening}if x = {n} then {2 * n} else " for n in range(5000)) + "-1" + ")" * 5000 * len(opening)
    main = node(f'{HEAD} let y = {chain}; check "p" y <> 9998; tel')
    assert texts(main.run({"x": [4999, 5000]}, engine="numpy"), "y") == "9998 -1"
    assert verdicts(main, engines=["bmc"]) == {"p": "falsified"}


@pytest.mark.slow
def test_thousands_of_nodes_each_calling_the_last():
    text = "function f0(x: int) returns (y: int); let y = x; tel\n" + "".join(
        f"function f{n}(x: int) returns (y: int); let y = f{n - 1}(x) + 1; tel\n" for n in range(1, 3000)
    )
    assert texts(node(text).run({"x": [1]}), "y") == "3000"
