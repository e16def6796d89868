"""How a proof is to be run."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec import Struct

from lustre_py.errors import UsageError

NUMBERS = ("exact", "c")
CONFIRM = ("auto", "always", "never")


class Settings(Struct, frozen=True):
    timeout: float = 60.0
    engines: Sequence[str] = ()  # empty for the whole portfolio
    solver: str = "auto"
    explain: bool = False
    certificate: bool = False
    bound: frozenset[str] = frozenset()  # names with a Python binding, which thus are not the maths library's
    numbers: str = "exact"  # or "c"; or for coverage "run": any doubles and integers, as `lsim run` accepts them
    faults: bool = False
    core: bool = False
    cut_sets: bool = False
    confirm: str = "auto"
    evidence: bool = True  # whether to look for vacuity, and to explain failed inductions
    bit_precise: bool = True  # on doubles, whether to try the theory of floating point

    def require_documented(self) -> None:
        """For settings that a user gave."""
        if self.numbers not in NUMBERS:
            raise UsageError(f"numbers is `exact` or `c`, not `{self.numbers}`")
        if self.confirm not in CONFIRM:
            raise UsageError(f"confirm is `auto`, `always` or `never`, not `{self.confirm}`")
