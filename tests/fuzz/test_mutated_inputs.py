"""A quick, seeded stand-in for the fuzzer: pieces of good inputs, cut and spliced."""

import random
import re

import pytest

from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_spliced_inputs_never_crash(sample, name):
    target, seeds = TARGETS[name]
    chance, words = random.Random(0), [re.findall(rb"\w+|\s+|.", seed, re.DOTALL) for seed in seeds()]
    assert words
    for _ in range(sample(300)):
        spliced = list(chance.choice(words))
        for _ in range(chance.randint(1, 3)):
            donor, at = chance.choice([spliced, *words[:3], chance.choice(words)]), chance.randrange(len(spliced))
            start = chance.randrange(len(donor))
            spliced[at : at + chance.randint(0, 2)] = donor[start : start + chance.randint(1, 3)]
        target(b"".join(spliced))
