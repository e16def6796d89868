"""Random clauses with guards that fall through, against trying each clause in turn."""

import random
from itertools import product

import pytest

import lustre_py
from lustre_py.errors import ProgramError

VALUES = [None, 0, 1, 2]  # None is `Nothing`
PAIRS = list(product(VALUES, VALUES))


def random_pattern(draw, name):
    """Its text, whether a value matches it, and whether it binds the name to a number."""
    return draw.choice(
        [
            ("_", lambda value: True, False),
            (name, lambda value: True, False),
            ("Nothing", lambda value: value is None, False),
            ("(Just 1)", lambda value: value == 1, False),
            (f"(Just {name})", lambda value: value is not None, True),
            (f"(Just {name})", lambda value: value is not None, True),
        ]
    )


def random_function(draw):
    lines, ways = [], []
    for _ in range(draw.randint(2, 7)):
        patterns, sides = [random_pattern(draw, name) for name in "ab"], []
        numbers = [column for column, pattern in enumerate(patterns) if pattern[2]]
        for _ in range(draw.randint(0, 2) if numbers else 0):
            column, least = draw.choice(numbers), draw.randint(1, 2)
            sides.append(f"| {'ab'[column]} >= {least} = {len(ways)}")
            ways.append((patterns, column, least))
        if not sides:
            sides.append(f"= {len(ways)}")
            ways.append((patterns, None, None))
        lines.append(" ".join(["f", *(pattern[0] for pattern in patterns), *sides]))
    return "\n".join(lines), ways


def first_way(ways, pair):
    for number, (patterns, column, least) in enumerate(ways):
        if all(pattern[1](value) for pattern, value in zip(patterns, pair)) and (
            column is None or pair[column] >= least
        ):
            return number
    return None


@pytest.mark.parametrize("engine", ["machine", "python"])
def test_the_first_clause_that_matches_and_holds_is_taken(tmp_path, engine):
    draw, accepted = random.Random(engine), 0
    for _ in range(120):
        text, ways = random_function(draw)
        (path := tmp_path / "guards.frp").write_text(
            f"{text}\nnode main (p : Maybe Int, q : Maybe Int)\n  output y = zipWith (box f) p q"
        )
        try:
            node = lustre_py.load(path).node()
        except ProgramError:
            unguarded = [way for way in ways if way[1] is None]
            assert None in [first_way(unguarded, pair) for pair in PAIRS] or ways[-1][1] is not None, text
            continue
        accepted += 1
        trace = node.run({"p": [p for p, _ in PAIRS], "q": [q for _, q in PAIRS]}, engine=engine)
        assert list(trace["y"]) == [first_way(ways, pair) for pair in PAIRS], text
    assert accepted > 30
