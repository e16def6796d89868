"""An `include` in the body of a package or a model."""

import pytest

import lustre_py
from tests.dialects.test_heptagon_files import loaded
from tests.support import expect, warnings

SCALE = "function scale(x: int) returns (y: int); let y = gain * x; tel"


def main(equation):
    return f"\nnode main(x: int) returns (o: int); let o = {equation}; tel"


def test_each_package_gets_its_own_copy_once(tmp_path):
    text = """const gain = 1; include "scale.lus"
      package P body const gain = 10; include "scale.lus" include "again.lus" end
      model M needs const gain: int; body include "again.lus" end
      package Q = M(gain = 100);"""
    files = {"scale_lus": SCALE, "again_lus": 'include "scale.lus"'}
    program = loaded(tmp_path, **files, main_lus=text + main("scale(x) + P::scale(x) + Q::scale(x)"))
    expect(program.node(), {"x": "1 2"}, {"o": "111 222"})


@pytest.mark.parametrize(("call", "says"), [("scale", "unknown node"), ("P::scale", "does not provide")])
def test_the_members_stay_inside(tmp_path, call, says):
    text = 'package P provides const gain: int; body const gain = 2; include "scale.lus" end'
    with pytest.raises(lustre_py.ProgramError, match=says):
        loaded(tmp_path, scale_lus=SCALE, main_lus=text + main(f"{call}(x)"))


def test_an_enum_that_is_included_outside_too_is_one_type(tmp_path):
    text = """package P body include "types.lus" function pick(x: int) returns (c: colour); let c = Red; tel end
      include "types.lus" """
    choice = "if P::pick(x) = Red and P::Green = Green then 1 else 0"
    program = loaded(tmp_path, types_lus="type colour = enum { Red, Green };", main_lus=text + main(choice))
    expect(program.node(), {"x": "0"}, {"o": "1"})


def test_packages_and_the_library_stay_outside(tmp_path):
    text = """package P body include "other.lus" include "control.lus" const k = Other::k; end
      package Q body include "other.lus" node f(x: real) returns (y: real); let y = derivative(x, 1.0); tel end"""
    other = 'include "control.lus" package Other body const k = 3; end'
    program = loaded(tmp_path, other_lus=other, main_lus=text + main("P::k + Other::k"))
    expect(program.node(), {"x": "0"}, {"o": "6"})
    assert program.names == ["Q::f", "main"]


@pytest.mark.parametrize(
    ("inner", "says", "place"),
    [
        ('\ninclude "none.lus"', "cannot find", ("inner.lus", 2)),
        ('package Q body\n\ninclude "main.lus" end', "main.lus -> inner.lus -> main.lus", ("inner.lus", 3)),
        ("\nconst k: int = true;", "bool", ("inner.lus", 2)),
        ("const k = ;", "expected", ("inner.lus", 1)),
    ],
)
def test_errors_are_located(tmp_path, inner, says, place):
    with pytest.raises(lustre_py.ProgramError, match=says) as refused:
        loaded(tmp_path, inner_lus=inner, main_lus='package P body include "inner.lus" end' + main("x"))
    span = refused.value.diagnostics[0].span
    assert (span.source.name, span.line) == (str(tmp_path / place[0]), place[1])


def test_an_include_among_what_is_provided_gets_a_warning():
    assert warnings('package P provides include "a.lus" body end' + main("x")) == ["`include` is ignored here"]
