"""A small sample of `across_modes`."""

import pytest

from tests.differential.across_modes import ORACLES
from tests.patience import patiently

# How many seeds, and what lsim must have said of some of them, so that the oracle had something to check.
SAMPLES = {
    "faults": (30, {"safe", "faulty"}),
    "faults-c": (14, {"safe", "faulty"}),
    "faults-general": (8, {"safe", "faulty"}),
    "doubles": (18, {"valid", "falsified"}),
    "doubles-general": (6, {"valid"}),
    "singles": (8, {"valid", "falsified"}),
    "singles-general": (8, {"valid"}),
    "cover": (10, {"unreachable", "reached"}),
    "cover-general": (6, {"unreachable"}),
    "cover-instances": (8, {"unreachable", "uncounted"}),
    "suite": (6, {"unreachable", "reached"}),
    "cores": (4, {"minimal"}),
    "cores-faults": (2, {"minimal"}),
    "cores-c": (1, {"minimal"}),
    "cores-general": (6, {"minimal"}),
    "includes": (14, {"runs", "proofs", "requirements", "cores"}),
    "realize": (8, {"survived", "unrealizable"}),
    "lazy": (8, {"proved"}),
    "assumptions": (12, {"decided"}),
    "types": (8, {"decided"}),
    "maths": (4, {"decided"}),
    "sets": (4, {"decided"}),
    "growing": (1, {"decided"}),
}


@pytest.mark.parametrize("name", ORACLES)
def test_lsim_agrees_with_the_oracle(sample, name):
    (count, wanted), (oracle, _) = SAMPLES[name], ORACLES[name]

    def enough_were_checked(words):
        return len(words) >= sample(count) and wanted <= set(words) and words.count(None) <= len(words) / 2

    def checked(_):
        words = []
        while len(words) < count and not enough_were_checked(words):
            words.append(oracle(len(words)))  # which raises on a wrong answer
        return words

    patiently(checked, enough_were_checked)
