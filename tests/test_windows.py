"""What Windows does differently, mocked."""

import os
import sys
import threading

import pytest

from lustre_py.verify.smt import solver
from tests.support import node


def test_a_program_loads_within_the_limit_on_a_threads_stack(monkeypatch):
    set_size = threading.stack_size

    def as_on_windows(size=0):
        if size >= 0x10000000:  # THREAD_MAX_STACKSIZE in CPython's thread_nt.h
            raise ValueError(f"size not valid: {size} bytes")
        return set_size(size)

    monkeypatch.setattr(threading, "stack_size", as_on_windows)
    assert node("node same(x: int) returns (y: int); let y = x; tel").name == "same"


@pytest.mark.parametrize(
    ("platform", "python", "program"),
    [
        ("win32", "Scripts/python.exe", "bin/z3.exe"),
        ("win32", "python.exe", "bin/z3.exe"),
        ("darwin", "bin/python", "bin/z3"),
    ],
)
def test_z3_is_found_where_its_wheel_puts_it(tmp_path, monkeypatch, platform, python, program):
    (tmp_path / "bin").mkdir()
    (tmp_path / program).touch(0o755)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        patch.setattr(sys, "prefix", str(tmp_path))
        patch.setattr(sys, "executable", str(tmp_path / python))
        patch.setattr(os, "get_exec_path", list)
        found = solver.command.__wrapped__("z3")
    assert found == [str(tmp_path / program), "-in"]
