from tests.support import expect, node, texts

RESTARTED = """node imported total(x: int) returns (y: int);
node n(r: bool; x: int) returns (a, b: int); let a = (restart total every r)({}); b = total(x + x); tel"""


class Total:
    total = 0

    def __call__(self, x):
        self.total += x
        return self.total


def test_a_restart_makes_a_new_object_for_that_instance_only():
    trace = node(RESTARTED.format("x"), externs={"total": Total}).run({"r": [0, 0, 1, 0], "x": [1, 2, 3, 4]})
    assert (texts(trace, "a"), texts(trace, "b")) == ("1 3 3 7", "2 6 12 20")


def test_a_restart_counts_when_a_nil_argument_skips_its_tick():
    trace = node(RESTARTED.format("12 div x"), externs={"total": Total}).run({"r": [0, 1, 0], "x": [1, 0, 4]})
    assert texts(trace, "a") == "12 nil 3"


def test_a_restart_between_ticks_counts():
    text = """node imported total(x: int) returns (y: int);
    node slow(c: bool; x: int) returns (y: int); let y = merge(c; total(x when c); 0 when not c); tel
    node n(r, c: bool) returns (a: int); let a = (restart slow every r)(c, 1); tel"""
    trace = node(text, externs={"total": Total}).run({"r": [0, 0, 1, 0, 0], "c": [1, 1, 0, 1, 1]})
    assert texts(trace, "a") == "1 2 0 1 2"


def test_a_maths_function_declared_as_a_node_gets_its_argument():
    text = "node imported sqrt(x: real) returns (y: real); node n(x: real) returns (y: real); let y = sqrt(x); tel"
    expect(text, {"x": "4.0 9.0"}, {"y": "2.0 3.0"})
