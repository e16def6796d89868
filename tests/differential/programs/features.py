"""What a program may use. Each gets a random few features, so that it stays small and rare mixtures still arise."""

from enum import StrEnum, auto


class Feature(StrEnum):
    CLOCKS = auto()
    BLOCKS = auto()  # automata, `switch` and `reset`
    FBY = auto()
    REALS = auto()
    RECORDS = auto()
    ARRAYS = auto()
    PROPERTIES = auto()
    HARD_ARITHMETIC = auto()  # products and quotients of flows, casts, and numbers near the edges of words

    GUARD_MEMORY = auto()  # in `unless`
    LAST_IN_STATE = auto()
    IF_BLOCKS = auto()
    BARE_CONSTANTS = auto()  # on a sub-clock, with no `when`
    BARE_FBY = auto()  # `a fby b + c`
    POSITIONAL_MERGE = auto()
    MACHINE_INTEGERS = auto()
    WIDE_SHIFTS = auto()  # by 256 and more

    ASSERTIONS = auto()
    NAMESAKES = auto()
    BLOCK_PROPERTIES = auto()
    CONSTRAINED_TYPES = auto()
    CHOICES = auto()
    QUANTIFIERS = auto()
    UNBOUNDED_QUANTIFIERS = auto()
    SHADOWED_MEMBERS = auto()  # a bound variable named like an enum value
    QUANTIFIED_ASSERTIONS = auto()

    CONTRACTS = auto()
    CALLEE_GUARANTEES = auto()
    CIRCULAR_ASSUMPTIONS = auto()
    MODES = auto()
    CONTRACT_IMPORTS = auto()
    CONTRACT_CONSTANTS = auto()  # free ones

    FUNCTIONS = auto()
    EMPTY_FUNCTIONS = auto()
    IMPURE_FUNCTIONS = auto()
    IMPORTED_FUNCTIONS = auto()
    IMPORTED_NODES = auto()
    RESTARTED_IMPORTS = auto()
    TWIN_IMPORTS = auto()  # two calls of an imported node with equal arguments
    CLOCKED_PORTS = auto()
    FEEDBACK = auto()  # through a callee's delay

    STATIC_PARAMETERS = auto()
    GENERIC_NODES = auto()
    CONST_INPUTS = auto()
    FLOWS_AS_CONSTANTS = auto()
    FREE_CONSTANTS = auto()
    UNREAD_CONSTANTS = auto()

    MIXED_PRECISIONS = auto()  # `float32` beside `real`. This and the next are never drawn, only asked for.
    SINGLE_PRECISION = auto()  # under `--real float32`


F = Feature
_USUAL = {F.CLOCKS, F.BLOCKS, F.FBY, F.REALS, F.RECORDS, F.ARRAYS, F.PROPERTIES}
# These only vary what another feature brings.
_VARIATIONS = {
    F.GUARD_MEMORY,
    F.WIDE_SHIFTS,
    F.SHADOWED_MEMBERS,
    F.CALLEE_GUARANTEES,
    F.CONTRACT_CONSTANTS,
    F.RESTARTED_IMPORTS,
    F.TWIN_IMPORTS,
    F.FLOWS_AS_CONSTANTS,
}
# Python bindings keep a program off the fast engines, and the others crowd out ordinary nodes and properties.
_RARE = {F.IMPORTED_FUNCTIONS, F.IMPORTED_NODES, F.EMPTY_FUNCTIONS, F.UNREAD_CONSTANTS, F.CIRCULAR_ASSUMPTIONS}
_ODDS = {
    **dict.fromkeys(Feature, 0.3),
    **dict.fromkeys(_USUAL | _VARIATIONS, 0.8),
    **dict.fromkeys(_RARE, 0.15),
    **dict.fromkeys((F.HARD_ARITHMETIC, F.CONTRACTS), 0.5),
}

# With these alone, all flows are Booleans or enums and none is ever nil.
FINITE = frozenset({F.CLOCKS, F.BLOCKS, F.FBY, F.GUARD_MEMORY, F.LAST_IN_STATE, F.BARE_CONSTANTS, F.POSITIONAL_MERGE})


def drawn_features(chance, always=(), never=()):
    drawable = [feature for feature in Feature if feature not in (F.MIXED_PRECISIONS, F.SINGLE_PRECISION)]
    return frozenset({feature for feature in drawable if chance.random() < _ODDS[feature]} | set(always)) - set(never)
