import pytest

import lustre_py
from tests.support import expect, node, rejection, texts


@pytest.mark.parametrize(
    ("type_", "expression", "value"),
    [
        ("int", "2 + 3 * 4 - 1", "13 13"),
        ("int", "10 - 3 - 2", "5 5"),
        ("int", "- 7 div 2", "-4 -4"),
        ("int", "if true then 1 else 2 -> 3", "1 1"),
        ("int", "1 -> 2 + 3", "1 5"),
        ("int", "5 -> pre 2 * 3", "5 6"),
        ("int", "0x1F", "31 31"),
        ("bool", "false => false => false", "t t"),
        ("bool", "true or true and false", "t t"),
        ("bool", "true or true xor true", "f f"),
        ("bool", "not true = false", "t t"),
        ("bool", "false = true -> true", "f t"),
        ("real", "1.5e2 + .5 + 2.", "152.5 152.5"),
        ("real", "0x1.8p1", "3.0 3.0"),
        ("real", "1 (* a *) /* b */ -- c\n * 0 + 1 -> 1", None),
    ],
)
def test_precedence_and_literals(type_, expression, value):
    text = f"node n() returns (y: {type_}); let y = {expression}; tel"
    if value is None:
        assert "must be real, but this is int" in rejection(text)
    else:
        assert texts(node(text).run(steps=2), "y") == value


KEYWORDS = (
    "reset state mode last check merge step current when fby case switch end every until unless frame any with "
    "automaton floor include package contract forall activate restart condact do initially enum struct map red"
)


@pytest.mark.parametrize("word", KEYWORDS.split())
def test_words_that_some_dialects_reserve_are_names(word):
    text = f"node n(x: int) returns (y: int); var z, {word}: int; let {word} = x; z = {word} - 1; y = ({word} * z); tel"
    assert texts(node(text).run({"x": [4]}), "y") == "12"


def test_several_syntax_errors_are_reported_with_carets():
    message = rejection("node n(x: int) returns (y, z: int);\nlet\n  y = x +;\n  z = if x > 0 then 1;\ntel")
    assert "<text>:3:10: error: expected an expression, found `;`" in message
    assert "    3 |   y = x +;\n      |          ^" in message
    assert "<text>:4:22" in message
    assert "needs an `else`" in message


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("node n() returns (y: int); let y = 1; (* tel", "never closed"),
        ("node n() returns (y, z: int); let y = 1\n z = 2; tel", "1:40: error: expected `;`"),
        ("nod n() returns (y: int); let y = 1; tel", "did you mean `node`"),
        ("node n(x: int) returns (y: bool); let y = x == 1; tel", "equality is `=`"),
        ("node n() returns (y: int); let y = 1 $ 2; tel", "unexpected character"),
        ("node n(x: bool) returns (); let tel\n--%PROPERTY x;", "outside a node"),
        ('include "nowhere.lus"', "cannot find"),
    ],
)
def test_syntax_errors(text, says):
    assert says in rejection(text)


def test_an_unknown_annotation_is_a_warning():
    text = "node n() returns (y: bool); let y = true;\n--%PROPERY y;\ntel"
    (warning,) = lustre_py.loads(text).warnings
    assert "did you mean `PROPERTY`" in str(warning)
    assert "unknown annotation" in rejection(text, strict=True)


def test_includes_are_relative_and_read_once(write, tmp_path):
    (tmp_path / "parts").mkdir()
    write("parts/k.lus", "const k = 7;")
    write("parts/f.lus", 'include "k.lus"\nfunction f(x: int) returns (y: int); let y = x + k; tel')
    main = write("m.lus", 'node m() returns (y: int); let y = f(k); tel\ninclude "parts/f.lus"\ninclude "parts/k.lus"')
    expect(lustre_py.load(main).node(), {}, {"y": "14"})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_file_means_the_same_however_it_is_saved(write, encoding, line_end):
    text = "-- température\nnode n() returns (y: int);\nlet\n\ty = 3; -- é\n\t--%PROPERTY y > 0;\ntel\n"
    main = lustre_py.load(write("n.lus", text.replace("\n", line_end).encode(encoding))).node()
    assert texts(main.run(steps=1), "y") == "3"
    assert main.step.properties[0].span.position == "5:2"
