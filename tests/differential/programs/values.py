"""Random values. A record is a dict, an array a list, an enum value its name, and a real a Fraction."""

from fractions import Fraction

from tests.differential.programs import tree

SMALL = [0, 1, 2, 3, -1, -2, 5, -7]
EXTREME = [
    sign * (2**power + offset) for power in (7, 10, 15, 26, 31, 58, 63) for offset in (-1, 0) for sign in (1, -1)
]
_REALS = [Fraction(tenths, 10) for tenths in (0, 1, -15, -25, 20, 7, 10**10)]
_SINGLES = [Fraction(n, 2**24) for n in (0, 1677722, -(2**24), 11744051, 2**48, 2**24 + 2)]


def machine_range(type_):
    bits = int(type_.removeprefix("u").removeprefix("int"))
    return range(2**bits) if type_.startswith("u") else range(-(2 ** (bits - 1)), 2 ** (bits - 1))


def random_value(chance, type_, integers=SMALL):
    if type_ == "pair":
        return {"a": chance.choice(integers), "b": chance.random() < 0.5}
    if type_ == "float32":
        return chance.choice(_SINGLES)
    if type_ == "int^3":
        return [chance.choice(integers) for _ in range(3)]
    if type_ in tree.MACHINE_TYPES:
        whole = machine_range(type_)
        return chance.choice([0, 1, 2, 7, 100, whole[0], whole[-1], whole[-2], max(-1, whole[0])])
    return chance.choice({"bool": (True, False), "colour": tree.COLOURS, "real": _REALS, "int": integers}[type_])


def random_input(chance, variable, integers=SMALL):
    """lsim refuses an input outside its subrange, but runs one that breaks a refinement."""
    if isinstance(variable.constraint, tree.Subrange):
        return chance.randint(variable.constraint.low, variable.constraint.high)
    return random_value(chance, variable.type, integers)
