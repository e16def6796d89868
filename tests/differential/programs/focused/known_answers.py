"""Programs as text, about what the reference does not interpret. Each property's truth follows from how it is made."""

import math
from itertools import pairwise, product
from typing import NamedTuple

import lustre_py


class Question(NamedTuple):
    text: str
    truths: dict
    options: dict = {}  # for loading
    owed: tuple = ()  # the properties for which `unknown` is wrong too

    @property
    def node(self):
        return lustre_py.loads(self.text, **self.options).node()


_COPIES = """function same(u: int) returns (o: int); let o = u; tel
node chosen(u: int) returns (o: int); let o = any { v: int | v = u }; tel
node imported copied(u: int) returns (o: int); (*@contract guarantee o = u; *)
"""
_ROUTES = [
    "any {{ v: int | v = {0} }}",
    "any {{ v: int | {0} <= v and v <= {0} }}",
    "any {{ v: int | v > {0} - 1 and v - 1 < {0} }}",
    "chosen({0})",
    "copied({0})",
    "same({0})",
    "if x > 0 then {0} else {0} + 0",
]


def assumption_routes(chance):
    """An assumption bounds a copy of an input, of an earlier output, or of the current one, when it does not count."""
    bound, shift, margin = chance.randint(-2, 2), chance.randint(0, 2), chance.randint(0, 2)
    source = chance.choice(["x", "y", "y", f"({bound + 1} -> pre y)"])
    names = [source] + [f"m{number}" for number in range(chance.randint(1, 3))]
    ghosts = "".join(f"  var {name}: int = {chance.choice(_ROUTES).format(read)};\n" for read, name in pairwise(names))
    restricting = chance.choice([f"assume {names[-1]} > {bound};"] * 3 + [f"var seen: int = above({names[-1]});"])
    text = f"""{_COPIES}node above(u: int) returns (o: int); let assert u > {bound}; o = u; tel
node part(x: int) returns (y: int);
(*@contract
{ghosts}  {restricting}
  guarantee "now" y > {bound + margin};
  guarantee "before" true -> pre y > {bound};
*)
let y = x + {shift}; tel
"""
    truths = {"now": source == "x" and shift >= margin, "before": source != "y"}
    if chance.random() < 0.3:
        text += "node main(x: int) returns (y: int); let y = part(x); tel\n"
        truths = {f"part.{name}": truth for name, truth in truths.items()}
    return Question(text, truths)


_GENERIC = [
    ("function imported make<<type T>>(z: int) returns (y: T);", "make<<{}>>"),
    ("function imported make<T>(z: int) returns (y: T);", "make@<{}>"),
    (
        "function imported inner<<type T>>(z: int) returns (y: T);\n"
        "function make<<type T>>(z: int) returns (y: T); (*@contract guarantee y = y; *) let y = inner<<T>>(z); tel",
        "make<<{}>>",
    ),
    ("function make<T>(z: int) returns (y: T); con guarantee y = y; noc let y = choose@<T>; tel", "make@<{}>"),
]


def type_arguments(chance):
    """A generic function is one function for each type, though all the types are ranges of `int`."""
    lows = chance.sample(range(6), 2)
    types = "".join(
        f"type t{n} = subrange [{low}, {low + chance.randint(6, 9)}] of int;\n" for n, low in enumerate(lows)
    )
    (declared, callee), first, second = chance.choice(_GENERIC), chance.randrange(2), chance.choice([0, 1, 0, 1])
    bound = chance.choice(lows)
    text = f"""{types}{declared}
node main(z: int) returns (a, b: int);
let
  a = {callee.format(f"t{first}")}(z);
  b = {callee.format(f"t{second}")}(z);
  check "equal" a = b;
  check "bounded" a >= {bound};
tel
"""
    truths = {"equal": first == second, "bounded": lows[first] >= bound}
    return Question(text, truths, {"compositional": chance.random() < 0.6})


def maths_contracts(chance):
    """The contract of an increasing function may be false, and must then hide no argument that shows it."""
    name, high = chance.choice(["sqrt", "exp", "tanh", "atan"]), chance.randint(1, 4)
    promised, claimed = (round(getattr(math, name)(high) * chance.choice([0.6, 0.8, 1.2]), 2) for _ in range(2))
    text = f"""function imported {name}(a: real) returns (r: real);
(*@contract guarantee 0.0 <= a and a <= {high}.0 => r <= {promised}; *)
node main(x: real) returns (y: real);
let assert 0.0 <= x and x <= {high}.0; y = {name}(x); check "bounded" y <= {claimed}; tel
"""
    return Question(text, {"bounded": getattr(math, name)(high) <= claimed})


def _set_term(chance, depth):
    if not depth:
        return tuple(chance.choices(["x", "y", "0", "1"], k=chance.randint(1, 2)))
    return [chance.choice("++*"), _set_term(chance, depth - 1), _set_term(chance, chance.randrange(depth))]


def _mirrored(term):
    return term[::-1] + term[:1] if isinstance(term, tuple) else [term[0], _mirrored(term[2]), _mirrored(term[1])]


def _set_text(term):
    if isinstance(term, tuple):
        return f"{{{', '.join(term)}}}"
    return f"({_set_text(term[1])} {term[0]} {_set_text(term[2])})"


def _members(term, values):
    if isinstance(term, tuple):
        return {values[item] if item in values else int(item) for item in term}
    left, right = _members(term[1], values), _members(term[2], values)
    return left | right if term[0] == "+" else left & right


def functions_of_sets(chance):
    """Equal sets give equal results, however they were built; and such a call holds up no other property."""
    left = _set_term(chance, chance.randint(0, 2))
    right = _mirrored(left) if chance.random() < 0.75 else _set_term(chance, chance.randint(0, 1))
    # Four values give every way in which x and y can equal each other and the two literals.
    equal = all(
        _members(left, {"x": x, "y": y}) == _members(right, {"x": x, "y": y}) for x, y in product(range(4), repeat=2)
    )
    # No trace can record a call under this quantifier.
    quantified = 'check "every" (forall (k: int) g(k) > y) => g(x) > y;' if chance.random() < 0.4 else ""
    text = f"""function imported digest(s: set<int>) returns (h: int);
function imported g(k: int) returns (h: int);
node main(x, y: int) returns (h: int);
let
  h = digest({_set_text(left)});
  check "same" h = digest({_set_text(right)});
  {quantified}
  check "apart" {chance.choice(["x + y", "x - y", "(0 -> pre x)"])} <> {chance.randint(1, 9)};
tel
"""
    truths = {"same": equal, "apart": False} | ({"every": True} if quantified else {})
    return Question(text, truths, owed=("apart", "same") if equal else ("apart",))


def second_instance(chance):
    """A callee's branches, where one instance has a constant argument, and another, if there is one, a bound one."""
    bound, argument = chance.randint(0, 3), chance.randint(0, 4)
    cell, more = chance.choice(
        [("t[i]", ""), ("above(t[i])", ""), ("t[i]", "check forall (k: int) 0 <= k and k < n => above(t[k]) >= 0;")]
    )
    text = f"""function above(u: int) returns (o: int); let o = if u > {bound} then 1 else 0; tel
node main(const n: int; t: int^n; x: int) returns (y: int; b: int^n);
let assert x = {argument}; y = above(x); b[i] = {cell}; {more} tel
"""
    has_another = "above" in cell + more
    return Question(text, {"then": has_another or argument > bound, "else": has_another or argument <= bound})


def growing_state(chance):
    """A `.frp` node whose list grows for ever, so that each bound on its length fails, sooner or later."""
    quotient = chance.choice(
        ["(if x == 0 then 0 else 0 * (7 div x))", "0 * (7 div x)", "0 * (7 div (100 - length kept))"]
    )
    text = f"""grow kept (x :: xs) = length kept + {quotient} :: delay (grow (Cons x kept) (adv xs))
node main (a : Int)
  output y = grow Nil a
  check "soon" map (box (\\v -> v < {chance.randint(1, 5)})) y
  check "late" map (box (\\v -> v < {chance.randint(50, 90)})) y
"""
    truths = {"soon": False, "late": False, "nonzero_divisor": quotient.startswith("(if")}
    return Question(text, truths, {"language": "frp"})
