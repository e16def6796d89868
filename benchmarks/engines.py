"""The three simulation engines against each other, on five public models and 4,096 traces."""

from __future__ import annotations

from functools import partial

import lustre_py
from benchmarks.common import CORPUS, print_header, print_row, random_inputs, seconds

MODELS = (
    "fmcad08/Int/memory1/DRAGON_4.lus",
    "fmcad08/Int/memory1/FIREFLY_9.lus",
    "fmcad08/Int/simulation/metros_3.lus",
    "fmcad08/Int/large/microwave08.lus",
    "fmcad08/Real_Int/large/cruise_controller_18.lus",
)
STEPS, TRACES, PYTHON_TRACES = 500, 4096, 8


def main() -> None:
    print_header(["model", "python, ns", "numpy, ns", "native, ns", "python / numpy", "numpy / native"])
    for model in MODELS:
        node = lustre_py.load(CORPUS / model).node()
        inputs = random_inputs(node, STEPS, TRACES)
        few = {name: array[:, :PYTHON_TRACES] for name, array in inputs.items()}
        cost, traces = {}, {}
        for engine, given, count in (
            ("python", few, PYTHON_TRACES),
            ("numpy", inputs, TRACES),
            ("native", inputs, TRACES),
        ):
            run = partial(node.run, given, engine=engine, show=node.outputs)
            traces[engine] = run()
            cost[engine] = 1e9 * seconds(run, 9 if engine == "native" else 3) / (STEPS * count)
        if traces["numpy"] != traces["native"] or traces["python"].pick(3) != traces["native"].pick(3):
            raise SystemExit(f"the engines disagree on {model}")
        name = model.rpartition("/")[2].removesuffix(".lus")
        print_row(
            [
                name,
                round(cost["python"]),
                cost["numpy"],
                cost["native"],
                round(cost["python"] / cost["numpy"]),
                cost["numpy"] / cost["native"],
            ]
        )


if __name__ == "__main__":
    main()
