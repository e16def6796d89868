"""Sizes past which a program is refused before the work is done. docs/limits.md lists them."""

SOURCE_BYTES = 32 * 2**20
ARCHIVE_BYTES = 2 * 2**30
NESTING = 20_000
INCLUDE_DEPTH = 100
NUMBER_DIGITS = 4_000
SCALARS_IN_A_VALUE = 1_000_000
OPERATIONS = 4_000_000
STATIC_RECURSION = 2_000
ERRORS_SHOWN = 20
