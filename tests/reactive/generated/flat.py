"""Checks the flat step function of a generated program against the machine."""

import random

import numpy as np

import lustre_py
from tests.reactive.generated.rizzo import FAMILY
from tests.reactive.generated.theorems import STEPS, random_columns

TRACES = 3


def disagreement(program, seed, engines=("python",)):
    """What differs, or None. Raises `UsageError` if the program stays on the machine."""
    node, chance = lustre_py.loads(_without_new_channels(program.text), language="frp").node(), random.Random(seed)
    runs = [random_columns(chance, node.promise.calculus == "rizzo") for _ in range(TRACES)]
    inputs = {name: _masked([run[name] for run in runs]) for name in runs[0]}
    results = {engine: node.run(inputs, engine=engine, exact=True) for engine in (*engines, "machine")}
    differing = [engine for engine in engines if results[engine] != results["machine"]]
    return f"{differing[0]} differs from the machine in {STEPS} steps of {runs}" if differing else None


def _without_new_channels(text):
    return text.replace(f'chan "{FAMILY}"', "x")


def _masked(columns):
    values = np.array([[cell or 0 for cell in column] for column in columns]).T
    return np.ma.MaskedArray(values, np.array([[cell is None for cell in column] for column in columns]).T)
