"""`lsim test --input`."""

import json
from xml.etree import ElementTree

from tests.support import lsim, node

TEXT = """node n(x: int) returns (y: int);
let assert x >= 0; y = if x > 5 then (if x = 77 then 2 else 1) else 0; check "p" y < 2; tel"""


def test_each_file_is_a_case(write, tmp_path):
    (tmp_path / "all").mkdir()
    for name, text in {
        "good": "x,y\n1,0\n6,1\n",
        "stale": "x,y\n6,0\n",
        "bad": "x\n1\n77\n",
        "odd": "x\n-1\n77\n",
    }.items():
        write(f"all/{name}.csv", text)
    done = lsim("test", write("n.lus", TEXT), "--input", "all", "--junit", "j.xml", "--json", code=40, cwd=tmp_path)
    found = json.loads(done.stdout)
    assert {case["name"][4:-4]: (case["verdict"], case["summary"]) for case in found["scenarios"]} == {
        "bad": ("falsified", "`p` fails at step 1"),
        "good": ("passed", "2 steps; 1 recorded flow as expected"),
        "odd": ("unknown", "it breaks the assertion on line 2 at step 0"),
        "stale": ("falsified", "`y` differs at step 0: the run gives 1, but 0 is expected"),
    }
    assert found["properties"][0]["summary"] == "fails at step 1 of all/bad.csv" and found["traces"] == 0
    assert len(ElementTree.parse(tmp_path / "j.xml").findall(".//testcase")) == 5


def test_coverage_is_credited_and_a_suite_adds_the_rest(write, tmp_path):
    main, scenario = node(TEXT.replace("y < 2", "y < 3")), write("s.csv", "x\n5\n6\n")
    report = main.test(scenarios=scenario, suite=tmp_path / "suite")
    assert report.verdict == "passed" and [point.status for point in report.coverage].count("missed") == 1
    assert str(scenario) in {goal.test for goal in report.suite.goals} and not report.suite.having("open")
    assert 77 in [x for trace in report.suite.tests.values() for x in trace["x"].tolist()]
    whole = main.test(scenarios=[scenario, tmp_path / "suite"], suite=tmp_path / "more")
    assert whole.verdict == "passed" and not whole.suite.tests


def test_a_reactive_node_on_the_machine(write):
    main = node('calculus rattus\nnode main (x : Int)\n  check "low" map (box (\\v -> v < 3)) x')
    for engine in ("machine", "auto"):
        assert main.test(scenarios=write("a.csv", "x\n1\n"), engine=engine).verdict == "passed"
        assert main.test(scenarios=write("b.csv", "x\n1\n3\n"), engine=engine)["low"].counterexample.steps == 2


def test_a_sparse_scenario_has_to_be_resampled(write):
    main, sparse = node(TEXT, period="1s"), write("s.csv", "time,x\n0,1\n9,2\n")
    assert (main.test(scenarios=sparse).verdict, main.test(scenarios=sparse, resample="hold").verdict) == (
        "unknown",
        "passed",
    )
    assert main.test(scenarios=write("d.csv", "time [ms],x\n0,1\n1000,2\n")).verdict == "passed"


def test_a_trace_with_an_infinity_is_examined_as_far_as_that():
    tester = node('node n(x: real) returns (); let check "p" x < 1.0; tel').tester([], 5, 0, "auto", {}, {}, {})
    tester.falsifier.check([[0.0], [float("inf")], [2.0]], "a trace", exact=True)
    assert not tester.falsifier.failures
    tester.falsifier.check([[2.0], [float("inf")]], "a trace", exact=True)
    assert tester.falsifier.failures[0].table.steps == 1
