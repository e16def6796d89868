import csv
import shutil
import subprocess

import pytest

import lustre_py
from tests.lustre.test_data import MACHINE
from tests.sim.test_externs import RESTARTED
from tests.support import compiled, csv_of, node

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")


def cells(text, names):
    def number(cell):
        return float(cell) if cell[-1:].isdigit() and ("." in cell or len(cell) < 15) else cell

    return [[number(row[name]) for name in names] for row in csv.DictReader(text.splitlines())]


def assert_same(main, folder, inputs=None, steps=60):
    expected = csv_of(main.run(inputs, steps=steps, seed=3), folder)
    done = compiled(main, folder, "-O2", "-fsanitize=undefined", "-fno-sanitize-recover")(expected, steps)
    assert done.returncode == 0, done.stderr
    assert cells(done.stdout, main.outputs) == cells(expected, main.outputs)


@pytest.mark.parametrize("example", ["counter", "multirate", "accelerate", "cruise", "pong"])
def test_examples_run_alike_in_c(example, tmp_path):
    assert_same(lustre_py.load(f"{example}.lus").node(), tmp_path)


def test_nil_enums_division_maths_and_awkward_names(tmp_path):
    text = """type e = enum { A, B }; extern function sin(x: real) returns (y: real);
    node main(double, in: int; EOF: e; c: bool; r: real when c)
    returns (state, q, m, int64_t: int; NULL: e; sin: real when c);
    var errno: int;
    let errno = pre double; state = errno * 3; q = double div in; m = double mod in; NULL = pre EOF; sin = sin(r) / r;
        int64_t = floor(current r) + (if c then 2000000000 else 1) + (if c then 2000000000 else 1); tel"""
    assert_same(node(text), tmp_path)


def test_machine_integers_wrap_without_undefined_behaviour(tmp_path):
    inputs = "; ".join(f"a{n}, b{n}: {case[0]}" for n, case in enumerate(MACHINE))
    outputs = "; ".join(f"y{n}: {case[0]}" for n, case in enumerate(MACHINE))
    helpers = "".join(
        f"function f{n}(a, b: {t}) returns (y: {t}); let y = {e}; tel\n" for n, (t, e, *_) in enumerate(MACHINE)
    )
    main = node(
        f"{helpers}node n({inputs}) returns ({outputs}); "
        f"let {''.join(f'y{n} = f{n}(a{n}, b{n});' for n in range(len(MACHINE)))} tel"
    )
    assert_same(
        main,
        tmp_path,
        {f"{name}{n}": [value] for n, case in enumerate(MACHINE) for name, value in zip("ab", case[2:])},
        1,
    )
    assert_same(main, tmp_path)


def test_overflow_is_reported_not_wrapped(tmp_path):
    done = compiled(node("node n() returns (p: int); let p = 1 -> pre p * 1000; tel"), tmp_path)("", 20)
    assert (done.returncode, done.stdout.split()[-1]) == (1, f"6,{1000**6}")
    assert "passed its limit" in done.stderr


def test_external_code_is_declared_for_the_user_to_supply(tmp_path):
    main = node("function f(x: int) returns (a: int; b: bool); node n(x: int) returns (y: bool); let _, y = f(x); tel")
    (tmp_path / "f.c").write_text(
        "#include <stdint.h>\nvoid n_extern_f(int64_t x, int64_t *a, _Bool *b) { *a = 0; *b = x > 1; }\n"
    )
    assert compiled(main, tmp_path, tmp_path / "f.c")("x\n1\n2\n").stdout == "step,y\n0,false\n1,true\n"


def test_each_instance_of_an_imported_node_has_its_own_state_and_is_reset(tmp_path):
    (tmp_path / "total.c").write_text("""#include <stdint.h>
    void n_instance_reset_total(int64_t *self) { *self = 100; }
    void n_instance_step_total(int64_t *self, int64_t x, int64_t *y) { *y = *self += x; }
    """)
    run = compiled(node(RESTARTED.format("x")), tmp_path, tmp_path / "total.c", "-Dn_INSTANCE_total=int64_t")
    printed = run("r,x\nfalse,1\nfalse,2\ntrue,3\nfalse,4\n").stdout
    assert printed.split()[1:] == ["0,101,102", "1,103,106", "2,103,112", "3,107,120"]


def test_resetting_the_node_resets_its_imported_instances(tmp_path):
    (tmp_path / "n.c").write_text(node(RESTARTED.format("x")).emit("c"))
    (tmp_path / "main.c").write_text("""static int resets;
    #define n_INSTANCE_total char
    #include "n.c"
    void n_instance_reset_total(char *self) { resets++; }
    void n_instance_step_total(char *self, int64_t x, int64_t *y) {}
    int main(void) { n_state state; n_reset(&state); return resets; }
    """)
    subprocess.run(["gcc", tmp_path / "main.c", "-o", tmp_path / "main"], check=True)
    assert subprocess.run([tmp_path / "main"]).returncode == 2


def test_an_imported_node_can_still_be_one_plain_function(tmp_path):
    (tmp_path / "total.c").write_text("#include <stdint.h>\nvoid n_extern_total(int64_t x, int64_t *y) { *y = -x; }\n")
    run = compiled(node(RESTARTED.format("x")), tmp_path, tmp_path / "total.c")
    assert run("r,x\nfalse,1\ntrue,3\n").stdout.split()[1:] == ["0,-1,-2", "1,-3,-6"]


def test_variants_of_an_external_with_other_types_get_their_own_prototypes():
    text = """function imported f<<T>>(x: T) returns (y: T);
    node n(i: int; r: real) returns (j: int; s: real); let j = f(i); s = f(r); tel"""
    code = node(text).emit()
    assert "n_extern_f(int64_t, int64_t *);" in code and "n_extern_f_2(double, double *);" in code


def test_a_static_variant_of_a_function_can_have_code_of_its_own(tmp_path):
    text = """function imported f<<const k: int>>(x: int) returns (y: int);
    node n(x: int) returns (a, b: int); let a = f<<1>>(x); b = f<<2>>(x); tel"""
    functions = "void n_extern_f(int64_t x, int64_t *y) { *y = x; }\nvoid minus(int64_t x, int64_t *y) { *y = -x; }\n"
    (tmp_path / "f.c").write_text(f"#include <stdint.h>\n{functions}")
    assert compiled(node(text), tmp_path, tmp_path / "f.c")("x\n3\n").stdout.split()[1] == "0,3,3"
    run = compiled(node(text), tmp_path, tmp_path / "f.c", "-Dn_VARIANT2_f=minus")
    assert run("x\n3\n").stdout.split()[1] == "0,3,-3"


def compiles(text, *flags):
    return subprocess.run(["gcc", *flags, "-fsyntax-only", "-x", "c", "-"], input=text, text=True, capture_output=True)


@pytest.mark.parametrize("flag", ["-ffast-math", "-ffinite-math-only", "-mfpmath=387"])
def test_other_arithmetic_than_was_proved_is_refused(flag):
    if compiles("int x;", flag).returncode:
        pytest.skip("this processor has no such mode")
    text = node("node n(x: real) returns (y: real); let y = x + 1.0; tel").emit()
    assert "LSIM_ANY_ARITHMETIC" in compiles(text, flag).stderr
    assert compiles(text, flag, "-DLSIM_ANY_ARITHMETIC").returncode == 0
    assert compiles(lustre_py.load("counter.lus").node().emit(), flag).returncode == 0


def test_maths_comes_from_the_library_and_not_from_the_compiler(tmp_path):
    text = """extern function cbrt(x: real) returns (y: real); extern function pow(x, n: real) returns (y: real);
    node n(x: real) returns (a, b: real); let a = cbrt(27.0); b = pow(x, -1.0); tel"""
    assert_same(node(text), tmp_path)


def test_two_files_go_together_whatever_their_names():
    text = """extern function sin(x: real) returns (y: real);
    node {}(i386: int; nullptr: real) returns (constexpr: int; y: real);
    let constexpr = i386 div 3; y = sin(nullptr); tel"""
    both = "".join(node(text.format(name)).emit() for name in ("one", "other"))
    assert compiles(both, "-Di386=1", "-Dnullptr=0", "-Dconstexpr=", "-Wall", "-Werror").stderr == ""


@pytest.mark.parametrize("real", ["double", "float32"])
def test_a_constant_divisor_is_not_tested(real, tmp_path):
    text = """const BP = [0.1, 10.0];
    node ramp(x: real) returns (y, late, never, mean: real);
    let y = (x - BP[0]) / (BP[1] - BP[0]); late = 0.0 -> pre y; never = x / (BP[0] - BP[0]);
    mean = x / real(3); tel"""
    main = node(text, real=real)
    code = main.emit("c")
    assert "out->y_nil = false;" in code and "out->never_nil = true;" in code and "/ 9.9" in code and "/ 3.0" in code
    assert_same(main, tmp_path)
