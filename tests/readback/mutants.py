"""Hunts for a false `valid`: python -m tests.readback.mutants FIRST COUNT.

Each seed changes one token of a generated program's module. A mutant that is proved has to agree with the interpreter
when gcc compiles it, under the sanitizers.
"""

import random
import re
import sys
import warnings
from collections import Counter

from msgspec.structs import replace

import lustre_py
from lustre_py.api.readback import verified
from tests.module.generated import module_of
from tests.module.harness import agreeing_steps

_ALIKE = [
    ("<", "<=", ">", ">=", "==", "!="),
    ("+", "-", "*"),
    ("&&", "||"),
    ("true", "false"),
    ("0", "1", "2"),
    ("0.0", "(-0.0)", "1.0"),
    ("int8_t", "uint8_t", "int16_t", "int32_t", "uint32_t", "int64_t"),
    ("double", "float"),
    ("break;", ";"),
]
_TOKEN = re.compile(r"/\*.*?\*/|#(?:\\\n|[^\n])*|break;|[\w.]+|(?<= )[-+*<>=!&|]+(?= )", re.DOTALL)


def mutated(text, chance):
    sites = [(found, group) for found in _TOKEN.finditer(text) for group in _ALIKE if found[0] in group]
    stores = list(re.finditer(r"(?m)^ +(self|out)->[^\n]*;$", text))
    if stores and (not sites or chance.random() < 0.15):
        found, new = chance.choice(stores), ";"
    else:
        found, group = chance.choice(sites)
        new = chance.choice([other for other in group if other != found[0]])
    return text[: found.start()] + new + text[found.end() :]


def verdict_of(seed):
    _, module = module_of(seed, "float32" if seed % 3 == 0 else "double")
    if module is None:
        return "no module"
    name = f"{module.prefix}.c"
    mutant = replace(module, files=module.files | {name: mutated(module.files[name], random.Random(seed))})
    try:
        verdict = verified(mutant, mutant.files, 10).verdict
    except lustre_py.ProgramError:
        return "refused"
    if verdict == "valid":
        agreeing_steps(mutant, seed=seed, runs=30)
    return verdict


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, count = map(int, sys.argv[1:])
    tally = Counter()
    for seed in range(first, first + count):
        try:
            verdict = verdict_of(seed)
        except AssertionError as error:
            verdict = f"wrongly valid: {str(error)[:300]}"
        tally[verdict.partition(":")[0]] += 1
        if verdict not in ("valid", "falsified", "no module"):
            print(f"seed {seed}: {verdict}", flush=True)
    print(dict(tally))
