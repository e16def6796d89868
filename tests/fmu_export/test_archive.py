"""What is in the file, and what the command says of it."""

import subprocess
import zipfile
from pathlib import Path

import fmpy
import pytest

import lustre_py
from tests.fmu_export.examples import check
from tests.fmu_export.importer import TARGETS, assert_runs_as_lsim, exported, instance
from tests.support import lsim, node

NODES = Path(__file__).parents[2] / "nodes"
HEADERS = Path(fmpy.__file__).parent / "c-code"
SUM = "const K = 2; node limits(x: int) returns (y: int); let y = K * x + (0 -> pre y); tel"


@pytest.fixture
def no_compiler(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["multirate.lus", "thermostat.frp"])
def test_an_example_runs_as_in_lsim(name, tmp_path):
    check(lustre_py.load(NODES / name).node().flat, tmp_path)


def test_the_command_proves_what_it_wrote(write, tmp_path):
    done = lsim("emit", write("n.lus", SUM), "--target", "fmu", "--tunable", "K", "--verify", "-o", tmp_path / "n.fmu")
    assert "valid      same outputs" in done.stdout
    assert "takes 1 s" in done.stderr and "--period" in done.stderr
    assert fmpy.platform in fmpy.supported_platforms(str(tmp_path / "n.fmu"))


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
def test_the_sources_build_cleanly_with_the_headers_of_the_standard(target, tmp_path, no_compiler, capfd):
    from fmpy.build import build_platform_binary

    main = node(SUM)
    path, notes = exported(main, target, tmp_path)
    assert "no binary: CC is `no-such-compiler`" in notes
    assert fmpy.supported_platforms(path) == ["c-code"]
    folder = fmpy.extract(path, tmp_path / "unit")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("CC")
        build_platform_binary(folder, all_warnings=True)
    assert "warning:" not in capfd.readouterr().err
    assert_runs_as_lsim(str(folder), main, main.run({"x": [1, 2, 3]}, show=["x", "y"]))


def test_a_compiler_that_fails_leaves_the_sources(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "gcc -fno-such-option")
    path, notes = exported(node(SUM), "fmu", tmp_path)
    assert "gcc failed" in notes and "-fno-such-option" in notes
    assert fmpy.supported_platforms(path) == ["c-code"]


def test_the_same_model_gives_the_same_bytes_and_another_has_another_token(tmp_path, no_compiler):
    def written(text, **options):
        path = exported(node(text, **options), "fmu", tmp_path)[0]
        assert {entry.date_time[0] for entry in zipfile.ZipFile(path).infolist()} == {1980}
        return Path(path).read_bytes(), fmpy.read_model_description(path).guid

    assert written(SUM) == written(SUM)
    assert len({written(SUM)[1], written(SUM, period="1ms")[1], written(SUM.replace("2", "3"))[1]}) == 3


def test_imported_code_is_left_to_the_user_and_runs_once_a_step(tmp_path):
    main = node("node imported count() returns (n: int); node main() returns (y: int); let y = count(); tel")
    path, notes = exported(main, "fmu", tmp_path)
    assert "lacks the code of `count`" in notes
    assert not fmpy.read_model_description(path).coSimulation.canGetAndSetFMUstate
    folder = Path(fmpy.extract(path, tmp_path / "unit"))
    (folder / "own.c").write_text(
        "#include <stdint.h>\n#include <stdlib.h>\n"
        "void main_instance_reset_count(void **self) { *self = calloc(1, 8); }\n"
        "void main_instance_step_count(void **self, int64_t *n) { *n = (*(int64_t *)*self)++; }\n".replace(
            "main_", f"{main.c_module().prefix}_"
        )
    )
    binary = folder / "binaries" / fmpy.platform_tuple / f"{main.c_module().prefix}{fmpy.sharedLibraryExtension}"
    binary.parent.mkdir(parents=True)
    subprocess.run(["gcc", "-shared", "-fPIC", f"-I{HEADERS}", *folder.rglob("*.c"), "-o", binary, "-lm"], check=True)
    assert fmpy.simulate_fmu(str(folder), stop_time=3)["y"].tolist() == [0, 0, 1, 2]


@pytest.mark.parametrize("target", TARGETS)
def test_text_stays_text_and_names_stay_apart(target, tmp_path):
    about = 'a <b> & "c" */ %s \x01 é'
    main = node(
        f"-- {about}\nnode math(time: int; -- {about}\n stdin: bool) returns (y, y_nil: int);"
        "let y = pre time; y_nil = if stdin then 7 else 8; tel"
    )
    path, notes = exported(main, target, tmp_path)
    described = fmpy.read_model_description(path)
    assert described.description.split() == about.replace("\x01", "").split()
    assert [own.name for own in described.modelVariables] == ["time", "time_", "stdin", "y", "y_nil", "y_nil_"]
    assert "`time_`" in notes and "`y_nil_`" in notes
    with instance(fmpy.extract(path, tmp_path / "unit")) as unit:
        assert (unit.start()["y_nil"], unit["y_nil_"]) == (8, True)


def test_a_default_that_fmi_2_cannot_hold_is_an_error_and_the_old_file_stays(write, tmp_path):
    model, old = write("n.lus", SUM.replace("2", "5000000000")), write("n.fmu", "old")
    with pytest.raises(lustre_py.ProgramError, match=r"n\.lus:1:\d+: error: `K` does not fit an integer of FMI 2"):
        lustre_py.load(model).node().export(old, "fmu2", tunable=["K"])
    assert old.read_text() == "old"


def test_a_path_that_cannot_be_written(tmp_path, no_compiler):
    for path in (tmp_path, tmp_path / "no" / "n.fmu"):
        with pytest.raises(lustre_py.RunError, match="cannot write"):
            node(SUM).export(path, "fmu")
