"""Guards, `where`, sections, local recursion, records, text and the library, in every calculus."""

import textwrap

import pytest

from lustre_py.errors import ProgramError, RunError
from tests.reactive.support import checked, run

NODES = {
    "rattus": "node main (n : Int)\n  output y = map (box f) n",
    "ratt": "node main (n : Int)\n  output y = unbox (map (box f)) n",
    "bounded": "node main (n : Int) cells u\n  output y = map (box f) n u",
    "rtfrp": "node main (n : Int)\n  output y = ext (f n)",
    "rizzo": "node main (n : Int)\n  output y = map f (0 :: mkSig (wait n))",
}
FUNCTIONS = {
    "guards fall through": (
        """
        kind (Just x) _ | x < 0 = 1
        kind m 0 | m == Just 5 = 2
        kind (Just x) k
          | x > big = 3
          | x == k = 4
          where big = limit * 2
                limit = 10
        kind Nothing _ = 5
        kind (Just _) _ = 6
        f n = kind (if n == 9 then Nothing else Just n) (n mod 5)
        """,
        {-1: 1, 5: 2, 25: 3, 2: 4, 9: 5, 10: 6, 7: 6},
    ),
    "guards in a case": (
        "f n = case (n, n mod 2) of { (k, 0) | k > 4 -> 1 | k > 2 -> 2; (0, _) -> 3; (k, _) | otherwise -> 10 * k }",
        {6: 1, 4: 2, 0: 3, 2: 20, 7: 70},
    ),
    "where binds patterns and nests": (
        """
        f n = low + high
          where
            (low, high) = (n - gap, scaled n)
            scaled k = k * factor
              where factor = gap + 1
            gap = 2
        """,
        {1: 2, 10: 38},
    ),
    "sections": ("f n = (10 -) ((div 2) n) + (- 1) + (* 3) 2", {8: 11}),
    "a let of a known name means the outer one": (
        "f n = let n = n + 1 in let length = length [n, n] in n * length",
        {3: 8},
    ),
    "mutual recursion with a captured variable": (
        """
        f n = evens [1, 2, 3]
          where evens Nil = n
                evens (Cons x rest) = x + odds rest
                odds Nil = 100 * n
                odds (Cons _ rest) = evens rest
        """,
        {2: 204},
    ),
    "counting under guards": ("f n | n <= 0 = 0\nf n = n + f (n - 1)", {4: 10, -3: 0}),
    "records that share fields": (
        """
        data Ball = Ball { x : Int, speed : Int }
        data Wall = Wall { height : Int, x : Int }
        data Game = Game { ball : Ball, wall : Wall }
        moved b = { b | x = b.x + b.speed }
        gap g = g.wall.x - g.ball.x
        still Ball { speed = 0 } = 1000
        still Ball { speed } = speed
        f n = let g = Game { wall = Wall 3 50, ball = moved Ball { speed = n, x = 1 } } in
          gap { g | wall = { g.wall | x = 60 } } + still g.ball + sumList (mapList (.x) [g.wall])
        """,
        {0: 1109, 4: 109},
    ),
    "a field of every constructor": (
        """
        data Shape = Dot { size : Int } | Bar { long : Bool, size : Int }
        f n = let s = if n > 0 then Dot 1 else Bar true 2 in s.size + { s | size = 10 * n }.size
        """,
        {1: 11, -1: -8},
    ),
    "text": ('f n = withDefault 0 (readInt (show n ++ "0")) + (if show n < "2" then 1 else 0)', {15: 151, 3: 30}),
    "maths": ("f n = floor (round (hypot (real n) 4.0 * cos 0.0))", {3: 5}),
    "where is in any order": ("f n = a where { a = if n > 0 then b else 0; b = 2 }", {1: 2, 0: 0}),
    "a map": ("f n = sumList (elems (insertMap n 5 (fromList [(1, 10), (2, 20)])))", {1: 25, 3: 35}),
}


def value_of(expression, declarations=""):
    return run(f"{declarations}\nnode main ()\n  output y = const (show ({expression}))", steps=1)["y"][0]


@pytest.mark.parametrize("calculus", NODES)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_means_the_same_in_every_calculus(name, calculus):
    text, table = FUNCTIONS[name]
    program = f"calculus {calculus}\n{textwrap.dedent(text)}\n{NODES[calculus]}"
    assert run(program, {"n": list(table)})["y"] == list(table.values())


@pytest.mark.parametrize(
    ("expression", "shown"),
    [
        ('(startsWith "ab" "abc", endsWith "ab" "abc", containsText "b" "abc")', "(true, false, true)"),
        ('(characters "hé", splitText "," "a,,b", joinText "-" ["a", "b"])', '(["h", "é"], ["a", "", "b"], "a-b")'),
        ('(takeText 2 "abc", dropText 2 "abc", takeText (-1) "abc", dropText 9 "abc")', '("ab", "c", "", "")'),
        ('(toUpper "a", toLower "B", trim " c ", max "a" "b")', '("A", "b", "c", "b")'),
        ('mapList readInt [" -12 ", "1.5", "", "1_0", "٣"]', "[Just (-12), Nothing, Nothing, Nothing, Nothing]"),
        ('mapList readReal ["2", "-.5", "1e2", "nan", "1/2"]', "[Just 2.0, Just (-0.5), Just 100.0, Nothing, Nothing]"),
        ("(showFixed 2 1.005, showFixed 1 (-0.26), showFixed 0 2.5)", '("1.00", "-0.3", "2")'),
        (
            "(range 2 5, replicate 2 true, indexed [7], nth 1 [4, 5], nth (-1) [4])",
            "([2, 3, 4], [true, true], [(0, 7)], Just 5, Nothing)",
        ),
        ("(updateAt 1 (+ 1) [1, 2], removeAt 0 [1, 2], lastList [1, 2], isEmpty [1])", "([1, 3], [2], Just 2, false)"),
        ("(unzipList (zipList [1, 2] [true]), concatMap (\\x -> [x, x]) [1, 2])", "(([1], [true]), [1, 1, 2, 2])"),
        ("(any (> 1) [1, 2], all (> 1) [1, 2], elem 2 [1, 2], find (> 1) [1, 2, 3])", "(true, false, true, Just 2)"),
        ("(takeWhile (< 2) [1, 2, 1], dropWhile (< 2) [1, 2, 1], partition (< 2) [1, 2])", "([1], [2, 1], ([1], [2]))"),
        (
            '(mapMaybe readInt ["x", "3"], productList [2, 3], minimum [2, 1], maximum [1.5], clamp 0 9 12)',
            "([3], 6, Just 1, Just 1.5, 9)",
        ),
        (
            "(sort [Just 2, Nothing, Just 1], sortOn fst [(2, 0), (1, 5), (1, 4)])",
            "([Nothing, Just 1, Just 2], [(1, 5), (1, 4), (2, 0)])",
        ),
        (
            'toList (adjustMap "b" (* 2) (deleteMap "c" (fromList [("c", 1), ("b", 2), ("a", 3), ("b", 4)])))',
            '[("a", 3), ("b", 8)]',
        ),
        ("fromList [(1, 2), (3, 4)] == mapValues (+ 1) (fromList [(3, 3), (1, 1)])", "true"),
        ("let m = fromList [(2, 0)] in (keys m, sizeMap m, memberMap 1 m, lookupMap 2 m)", "([2], 1, false, Just 0)"),
        ("(sqrt (1.0 / 0.0), compare [1 div 0] [1])", "(nil, nil)"),
    ],
)
def test_the_library(expression, shown):
    assert value_of(expression) == shown


def test_a_record_is_shown_with_its_labels():
    assert value_of("Just (P 1 (-2))", "data P = P { x : Int, y : Int }") == "Just (P { x = 1, y = -2 })"


def test_new_words_stay_usable_as_names():
    declarations = (
        "extern x = x + 1\nsin = 2\nshow' = 3\ndata Map = Entries\nsort otherwise | otherwise = 1\nsort _ = 0"
    )
    assert value_of("(extern sin, Entries, sort false)", declarations) == "(3, Entries, 0)"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("node main ()\n  let ones = 1 :: delay ones\n  output y = ones", [1, 1, 1]),
        ("both v = a where { a = v :: delay b; b = v + 1 :: delay a }\nnode main ()\n  output y = both 4", [4, 5, 4]),
        (
            "node main ()\n  let { up n = n :: delay (down (n + 5)); down n = n :: delay (up (n - 1)) }\n"
            "  output y = up 0",
            [0, 5, 4],
        ),
        (
            "calculus bounded\nup n u | n > 0 = cons u n (up 0 u)\nup n v = cons v n (up (n + 1) v)\n"
            "node main () cells u\n  output y = up 0 u",
            [0, 1, 0],
        ),
        (
            "calculus ratt\nup k # n | n > k = n :: (up k <#> 0)\nup j # n = n :: (up j <#> n + 1)\n"
            "node main ()\n  output y = unbox (up 0) 0",
            [0, 1, 0],
        ),
    ],
)
def test_streams_defined_locally_or_with_guards(text, values):
    assert run(text, steps=3)["y"] == values


def test_local_signals_may_be_recursive():
    text = """
    calculus rizzo
    node main (press : Int)
      let { off = 0 :: ((\\_ -> on) |> wait press); on = 1 :: ((\\_ -> off) |> wait press) }
      let steady = 7 :: ((\\_ -> steady) |> wait press)
      output y = off
      output z = steady
    """
    assert run(text, {"press": [5, None, 5]}) == {"y": [1, 1, 0], "z": [7, 7, 7]}


def test_where_follows_a_signal():
    text = """
    calculus rtfrp
    signal lagged x = delay (twice low) (ext (twice x + high))
      where twice k = if k <= 0 then 0 else 2 + twice (k - 1)
            (low, high) = (1, 100)
    node main (n : Int)
      output y = lagged (ext (n + k)) where k = 1
    """
    assert run(text, {"n": [1, 2, 3]})["y"] == [2, 104, 106]


RECORDS = "data A = A { x : Int, y : Int }\ndata B = B { x : Real } | C\n"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("f n | n > 0 = 1", "none of these guards"),
        ("f (Just n) | n > 0 = 1\nf Nothing = 2", "no pattern matches `(Just _)`"),
        ("f n | n > 0 = 1\nf n | n < 1 = 2", "none of these guards"),
        ("f n | otherwise = 1 where otherwise = false", "none of these guards"),
        ("f (Just n) | n > 0 = 1\nf (Just 0) = 2\nf Nothing = 3", "where the guards fail, no pattern matches"),
        ("f n = let k = k + n in k", "for ever"),
        ("f n = a where { a = b + n; b = a }", "for ever"),
        ("f xs = let again = head xs :: delay again in again", "not stable"),
        ("f xs = a where { a = head xs :: delay b; b = 0 :: delay a }", "not stable"),
        ("f n = a where (a, b) = (b, n)", "pattern cannot be defined by itself"),
        ("f n = a where { a = 1; a = 2 }", "declared twice"),
        ("f n = n where", "expected a definition"),
        ("f = (1, 2 +)", "lacks an operand"),
        (RECORDS + "f r = r.x", "may be that of `A` or `B`"),
        (RECORDS + "f = (B 1.0).x", "a `C` has none"),
        (RECORDS + "f r = r.z", "no record has a field `z`"),
        (RECORDS + "f = (true).x", "`Bool` has no field `x`"),
        (RECORDS + "f = A { x = 1 }", "lacks the field `y`"),
        (RECORDS + "f r = { r | y = 1, y = 2 }", "declared twice"),
        (RECORDS + "f = { A 1 2 | x = true }", "`Int` is expected"),
        (RECORDS + "f = let get r = (r.x, r.y) in (fst (get (A 1 2)) : Bool)", "`Bool` is expected"),
        (RECORDS + "f r = let v = r.x in (not v, r.y)", "`Bool` is expected"),
        ("f = show (\\x -> x)", "can be compared"),
        ("f = (1, 2) < (3, 4)", "needs an `Int` or a `Real`"),
        ("extern f : List Int -> Int", "an `extern` is a function"),
    ],
)
def test_refusals(text, complaint):
    with pytest.raises(ProgramError) as refusal:
        checked(text)
    assert complaint in refusal.value.diagnostics[0].message


def test_guards_that_fall_through_in_too_many_ways_are_refused():
    rows = [" ".join("0" if column == row else "_" for column in range(30)) for row in range(30)]
    with pytest.raises(ProgramError, match="too many ways"):
        checked("".join(f"f {row} | 1 > 2 = 1\n" for row in rows) + f"f {'_ ' * 30}= 0")


def test_a_text_cannot_double_for_ever():
    with pytest.raises(RunError, match="a text has grown"):
        run('grow s = textLength s :: delay (grow (s ++ s))\nnode main ()\n  output y = grow "ab"', steps=40)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("sqr", "`sqrt`"),
        ("lenght", "`length`"),
        ("take", "`takeList` or `takeText`"),
        ("True", "`true`"),
        ("sgn", ""),
        ("sec", ""),
        ("snx", ""),
        ("random", ""),
    ],
)
def test_a_hint_is_given_only_for_a_likely_slip(name, hint):
    with pytest.raises(ProgramError) as refusal:
        checked(f"f = {name}")
    assert refusal.value.diagnostics[0].help == (hint and f"did you mean {hint}?")
