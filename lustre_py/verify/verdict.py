"""What can be said of a property. Results carry the plain strings."""

from enum import StrEnum, auto


class Verdict(StrEnum):
    VALID = auto()
    FALSIFIED = auto()
    UNKNOWN = auto()
    PASSED = auto()  # by a test, which proves nothing
