"""Programs for the tests of the API and the commands. They need no prelude."""

_MAP = "each f (x :: xs) = unbox f x :: delay (each f (adv xs))\n"

TOTAL = (
    "calculus rattus\n"
    + _MAP
    + """
running : Int -> Str Int -> Str Int
running n (x :: xs) = let m = n + x in m :: delay (running m (adv xs))

node main (x : Int)
  let double = each (box (\\n -> 2 * n)) x
  output total = running 0 x
  assume each (box (\\n -> n >= 0)) x
  check "small" each (box (\\n -> n < 50)) total
  check "natural" each (box (\\n -> n >= 0)) total
"""
)

ECHO = "calculus rattus\nnode main (s : Maybe String, r : Real)\n  output t = s\n  output q = r\n"

FORM = """calculus rizzo
hold x d = x :: ((\\y -> hold y d) |> d)
count n d = n :: ((\\_ -> count (n + 1) d) |> d)
field u = hold "" (wait (chan "field"))

node main (add : (), on : Bool)
  output clicks = count 0 (wait add)
  output flag = hold true (wait on)
  output text = newest "none" (wait add)
  check "polite" polite text

newest x d = x :: ((\\_ -> field ()) |> d)
polite (x :: xs) = (x /= "hello") :: (polite |> xs)
"""


def signals(inputs, *lines):
    """An RT-FRP node, whose lines are plain expressions."""
    return f"calculus rtfrp\nnode main ({inputs})\n" + "".join(f"  {line}\n" for line in lines)
