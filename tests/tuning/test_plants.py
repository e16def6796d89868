"""Plants from outside: FMUs, and Python that is vectorised over traces."""

import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import lustre_py
from tests.support import lsim, node, texts

LOOP = """--%PERIOD 500 ms;
node imported tank(inflow, area: real) returns (level: real);
node n(u: real; again: bool) returns (y: real); let y = (restart tank every again)(u, 2.0); tel"""
CODE = {
    2: """void *fmi2Instantiate(void) { return calloc(3, sizeof(double)); }
int fmi2SetReal(double *s, unsigned *r, size_t n, double *v) { s[*r] = *v; return 0; }
int fmi2GetReal(double *s, unsigned *r, size_t n, double *v) { *v = s[*r]; return 0; }
int fmi2DoStep(double *s, double t, double h) { s[2] += h * s[0] / s[1]; return 3 * (s[0] < 0); }""",
    3: """void *fmi3InstantiateCoSimulation(void) { return calloc(3, sizeof(double)); }
int fmi3SetFloat64(double *s, unsigned *r, size_t n, double *v) { s[*r] = *v; return 0; }
int fmi3GetFloat64(double *s, unsigned *r, size_t n, double *v) { *v = s[*r]; return 0; }
int fmi3DoStep(double *s, double t, double h) { s[2] += h * s[0] / s[1]; return 3 * (s[0] < 0); }""",
}
VARIABLES = {
    "inflow": 'causality="input"',
    "area": 'causality="parameter" variability="fixed"',
    "level": 'causality="output"',
}


@pytest.fixture(scope="module", params=[2, 3])
def tank(request, tmp_path_factory):
    fmpy, version, folder = pytest.importorskip("fmpy"), request.param, tmp_path_factory.mktemp("fmu")
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    import re
    from importlib.resources import files

    names = set(re.findall(rf"\bfmi{version}[A-Z]\w+", (files("fmpy") / f"fmi{version}.py").read_text()))
    kinds = [f"{size}{bits}" for size in ("Int", "UInt") for bits in (8, 16, 32, 64)] + ["Float32", "Boolean"]
    names |= {f"fmi{version}{verb}{kind}" for verb in ("Get", "Set") for kind in kinds}
    stubs = [f"int {name}(void) {{ return 0; }}" for name in names if f"{name}(" not in CODE[version]]
    (folder / "tank.c").write_text("\n".join(["#include <stdlib.h>", CODE[version], *stubs]))
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "tank.so", "tank.c"], cwd=folder, check=True)
    form = '<ScalarVariable {} ><Real start="1"/></ScalarVariable>' if version == 2 else '<Float64 {} start="1"/>'
    variables = [form.format(f'name="{n}" valueReference="{r}" {how}') for r, (n, how) in enumerate(VARIABLES.items())]
    with zipfile.ZipFile(folder / "plant.fmu", "w") as unit:
        unit.write(folder / "tank.so", f"binaries/{fmpy.platform if version == 2 else fmpy.platform_tuple}/tank.so")
        unit.writestr(
            "modelDescription.xml",
            f'<fmiModelDescription fmiVersion="{version}.0" modelName="tank" guid="x" instantiationToken="x">'
            f'<CoSimulation modelIdentifier="tank"/><ModelVariables>{"".join(variables)}</ModelVariables>'
            "<ModelStructure/></fmiModelDescription>",
        )
    return folder / "plant.fmu"


@pytest.mark.slow
def test_a_unit_holds_its_inputs_for_a_period_and_starts_anew_at_a_reset(tank, write):
    inputs = {"u": [4.0, 8.0, 0.0, 4.0, 4.0], "again": [False, False, False, True, False]}
    trace = node(LOOP, externs={"tank": tank}).run(inputs, traces=2)
    assert texts(trace, "y", 0) == texts(trace, "y", 1) == "0.0 1.0 3.0 0.0 1.0"
    rows = write("in.csv", "u,again\n4,f\n4,f\n")
    assert lsim("run", write("n.lus", LOOP), "--extern", tank, "--input", rows).stdout.split()[-1] == "1.0"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("inflow,", "inflw,", "did you mean `inflow`"),
        ("--%PERIOD 500 ms;", "", "needs a period"),
        ("(u, 2.0)", "(u, 2.0 -> 3.0)", "cannot change"),
        ("(u, 2.0)", "(-u, 2.0)", "DoStep"),
    ],
)
def test_what_does_not_fit_a_unit_is_an_error(tank, old, new, message):
    with pytest.raises(lustre_py.LustreError, match=message):
        node(LOOP.replace(old, new), externs={"tank": tank}).run({"u": [1.0, 1.0], "again": False})


class Tank:
    level = 0.0

    def __call__(self, inflow, area):
        self.level += inflow / area
        return self.level


@lustre_py.vectorised
class Tanks(Tank):
    widths = set()

    def __init__(self, traces):
        self.level = np.zeros(traces)
        self.widths.add(traces)


@pytest.mark.parametrize("engine", ["auto", "python", "native"])
def test_vectorised_code_keeps_to_clocks_and_resets(engine):
    text = """node imported tank(inflow, area: real) returns (level: real);
    node n(u: real; on, again: bool) returns (y: real when on; z: real);
    let y = tank((u, 2.0) when on); z = (restart tank every again)(u, 4.0); tel"""
    Tanks.widths.clear()
    found = node(text, externs={"tank": Tanks}).run(steps=30, traces=50, engine=engine)
    assert found == node(text, externs={"tank": Tank}).run(steps=30, traces=50)
    assert Tanks.widths == {1 if engine == "python" else 50}


@pytest.mark.parametrize("plant", [Tank, Tanks])
def test_a_plant_takes_no_step_on_a_draw_that_is_refused(plant):
    text = """node imported tank(inflow, area: real) returns (level: real);
    node n(a, b: bool) returns (count: real);
    var level: real;
    let
      count = (0.0 fby count) + 1.0; level = tank(1.0, 1.0);
      assert (a xor b) or (0.0 fby level) < 0.0; check "p" level = count;
    tel"""
    assert node(text, externs={"tank": plant}).test(traces=8, steps=20).verdict == "passed"


def test_state_that_cannot_be_held_is_an_error():
    @lustre_py.vectorised
    class Sideways:
        def __init__(self, traces):
            self.state = np.zeros((2, traces))

        def __call__(self, x):
            self.state = self.state + x
            return self.state[0]

    text = """node imported p(x: real) returns (y: real);
    node n(x: real; c: bool) returns (y: real when c); let y = p(x when c); tel"""
    with pytest.raises(lustre_py.RunError, match="`state` has to be an array whose first axis"):
        node(text, externs={"p": Sideways}).run(traces=9)
