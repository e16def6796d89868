"""The first-order operations that the generators use: each in `.frp`, its meaning in Python, and its operands.

A real is a float, a record or a datum is a tuple, a list is nested pairs, and a `Map` is a dict. Values stay small.
"""

from tests.reactive.generated.terms import BOOL, INT, LIST, MAP, MAYBE, REAL, SHAPE, TEXT

POINT = ("Two", INT, BOOL)
DECLARATIONS = [
    "data Two a b = Two { left : a, right : b }",
    "data Shape = Dot | Line Int | Plank { long : Int, upright : Bool }",
]

# What every engine computes alike, with no rounding.
LOWERABLE = {
    INT: [
        ("{0} + {1}", "{0} + {1}", INT, INT),
        ("{0} + {1}", "{0} + {1}", INT, INT),
        ("{0} - {1}", "{0} - {1}", INT, INT),
        ("{0} * 3 mod 7", "{0} * 3 % 7", INT),
        ("max {0} {1}", "max({0}, {1})", INT, INT),
        ("(10 -) {0}", "10 - {0}", INT),
        ("(* 2) {0}", "{0} * 2", INT),
        ("(.left) {0}", "{0}[0]", POINT),
        ("clamp 1 5 {0}", "sorted([1, 5, {0}])[1]", INT),
        ("case {0} of {{ Dot -> 0; Line n -> n; Plank {{ long }} -> long + 1 }}", "size({0})", SHAPE),
    ],
    BOOL: [
        ("{0} < {1}", "{0} < {1}", INT, INT),
        ("{0} mod 2 == 0", "{0} % 2 == 0", INT),
        ("{0} == {1}", "{0} == {1}", MAYBE, MAYBE),
        ("{0} || not {1}", "{0} or not {1}", BOOL, BOOL),
        ("(< {0}) {1}", "{1} < {0}", INT, INT),
        ("{0} /= {1}", "{0} != {1}", SHAPE, SHAPE),
    ],
    SHAPE: [
        ("Line {0}", "1, {0}", INT),
        ("Plank {{ upright = {1}, long = {0} }}", "2, {0}, {1}", INT, BOOL),
    ],
    LIST: [("Cons {0} {1}", "{0}, {1}", INT, LIST)],
}

_OTHERS = {
    INT: [
        ("floor ({0} * 64.0) mod 101", "math.floor({0} * 64.0) % 101", REAL),
        ("floor ({0} * 64.0) mod 101", "math.floor({0} * 64.0) % 101", REAL),
        ("textLength {0}", "len({0})", TEXT),
        ("withDefault 3 (readInt {0})", "number_in({0}, 3)", TEXT),
        ("compare {0} {1}", "compare({0}, {1})", SHAPE, SHAPE),
        ("withDefault (sizeMap {0}) (lookupMap ({1} mod 3) {2})", "{2}.get({1} % 3, len({0}))", MAP, INT, MAP),
        ("foldl (\\a b -> (3 * a + b) mod 101) 0 {0}", "digest({0})", LIST),
    ],
    BOOL: [
        ("{0} <= {1}", "{0} <= {1}", REAL, REAL),
        ("({0} : String) < {1}", "{0} < {1}", TEXT, TEXT),
        ("containsText (takeText 1 {0}) {1}", "{0}[:1] in {1}", TEXT, TEXT),
        ("memberMap ({0} mod 3) {1}", "{0} % 3 in {1}", INT, MAP),
        ("any (> {0}) {1}", "max(items({1}), default=-math.inf) > {0}", INT, LIST),
    ],
    REAL: [
        ("real {0} / 4.0", "{0} / 4", INT),
        ("{0} * 0.5 - {1}", "{0} * 0.5 - {1}", REAL, REAL),
        ("sin {0} + cos {1}", "math.sin({0}) + math.cos({1})", REAL, REAL),
        ("sqrt (abs {0})", "math.sqrt(abs({0}))", REAL),
        ("atan2 {0} pi", "math.atan2({0}, math.pi)", REAL),
        ("exp (min {0} 2.0)", "math.exp(min({0}, 2.0))", REAL),
    ],
    TEXT: [
        ("show {0}", "str({0})", INT),
        ("takeText 6 ({0} ++ {1})", "({0} + {1})[:6]", TEXT, TEXT),
        ("toUpper (dropText 1 {0})", "{0}[1:].upper()", TEXT),
        ("showFixed 2 (abs {0})", "'%.2f' % abs({0})", REAL),
        ('joinText "-" (splitText "1" {0})', "{0}.replace('1', '-')", TEXT),
    ],
    LIST: [
        ("sort {0}", "linked(sorted(items({0})))", LIST),
        ("mapList (+ {0}) {1}", "linked(map(({0}).__add__, items({1})))", INT, LIST),
        ("append (keys {0}) (elems {1})", "linked([*sorted({0}), *map({1}.get, sorted({1}))])", MAP, MAP),
    ],
    MAP: [
        ("insertMap ({0} mod 3) {1} {2}", "{2} | {{{0} % 3: {1}}}", INT, INT, MAP),
        ("deleteMap ({0} mod 3) {1}", "without({0} % 3, {1})", INT, MAP),
    ],
}
EVERY = {type_: LOWERABLE.get(type_, []) + _OTHERS.get(type_, []) for type_ in LOWERABLE | _OTHERS}

CONSTANTS = {
    INT: [(str(number), str(number)) for number in range(10)],
    BOOL: [("true", "True"), ("false", "False")],
    REAL: [(text, text) for text in ("0.0", "0.1", "1.5", "7.25")],
    TEXT: [(text, text) for text in ('""', '"12"', '"ab"', '"é1"')],
    SHAPE: [("Dot", "(0,)"), ("(Line 2)", "(1, 2)")],
    LIST: [("[1, 2]", "(1, (2, ()))"), ("[5, 0, 3]", "(5, (0, (3, ())))")],
    MAP: [("(emptyMap : Map Int Int)", "dict()"), ("(fromList [(2, 7), (0, 4)])", "dict([(2, 7), (0, 4)])")],
}
