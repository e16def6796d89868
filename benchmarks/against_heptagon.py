"""Code size at -Os and time for a step at -O2, of each C module over that of Heptagon's compiler.

python -m benchmarks.against_heptagon HEPTC LIBRARY [--sizes]: `heptc`, and its folder with `pervasives.epci`.
Only what the main node's step and reset reach is counted. Each step is called from another file, on stored inputs.
"""

from __future__ import annotations

import random
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean

from benchmarks.common import CORPUS, print_header, print_row
from lustre_py import LustreError, load
from lustre_py.objects.interface import CModule

_ROWS, _ROUNDS = 16, 7
_TIMER = """
#include <stdio.h>
#include <time.h>
%(declarations)s
int main(void) {
  double seconds = 0;
  long steps = 0, n;
  %(filling)s
  for (steps = 256; seconds < 0.02; steps *= 2) {
    clock_t start = clock();
    for (n = 0; n < steps; n++) { const int t = n %% %(rows)d; (void)t; if (!(n & 255)) { %(reset)s } %(step)s }
    seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
  }
  printf("%%g", seconds / (steps / 2) * 1e9);
  return 0;
}
"""


class Side:
    """One compiler's files, with a program that times their step."""

    def __init__(self, folder: Path, sources: list[Path], flags: list[str], entries: list[str], parts: dict[str, str]):
        self.folder, self.entries = folder, entries
        self._compile = ["gcc", "-std=c99", "-w", *flags, *map(str, sources)]
        (folder / "timer.c").write_text(_TIMER % {**parts, "rows": _ROWS})

    def size(self) -> int:
        """Code and constants, without the tables for unwinding."""
        kept = [f"-Wl,-u,{name}" for name in self.entries]
        flags = ["-Os", "-ffunction-sections", "-fdata-sections", "-r", "-nostdlib", "-Wl,--gc-sections", *kept]
        _run([*self._compile, *flags, "-o", "linked.o"], self.folder)
        sections = re.findall(r"(?m)^\.(?:text|rodata)\S* +(\d+)", _run(["size", "-A", "linked.o"], self.folder))
        return sum(map(int, sections))

    def build_timer(self) -> None:
        _run([*self._compile, "-O2", "-I.", "timer.c", "-lm", "-o", "timer"], self.folder)

    def nanoseconds(self) -> float:
        return float(_run(["./timer"], self.folder))


def _run(command: list[str], folder: Path) -> str:
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def _cells(module: CModule) -> list[tuple[int, int, int]]:
    """The row, the number of the input, and a value that is a good index and divisor."""
    chance = random.Random(0)
    bounds = [(0, 1) if p.signal.type.sort == "bool" or p.signal.type.members else (1, 2) for p in module.inputs]
    return [(row, number, chance.randint(*own)) for row in range(_ROWS) for number, own in enumerate(bounds)]


def ours(module: CModule, folder: Path, flags: list[str]) -> Side:
    folder.mkdir()
    for name, text in module.files.items():
        (folder / name).write_text(text)
    n = module.prefix
    parts = {
        "declarations": f'#include "{n}.h"\nstatic {n}_state s; static {n}_inputs in[{_ROWS}]; static {n}_outputs out;',
        "filling": "".join(f"in[{row}].{module.inputs[at].value} = {value};\n" for row, at, value in _cells(module)),
        "reset": f"{n}_reset(&s);",
        "step": f"{n}_step(&s, &in[t], &out);",
    }
    return Side(folder, [folder / f"{n}.c"], flags, [f"{n}_step", f"{n}_reset"], parts)


def theirs(module: CModule, path: Path, folder: Path, heptc: str, library: str) -> Side:
    folder.mkdir()
    for opened in [*dict.fromkeys(re.findall(r"\b[A-Z]\w*", path.read_text())), path.stem]:
        if (source := path.with_name(f"{opened.lower()}.ept")).exists():
            _run([heptc, "-stdlib", library, "-target", "c", shutil.copy(source, str(folder))], folder)
    n, header = f"{path.stem.capitalize()}__{module.step.name}", folder / f"{path.stem}_c" / f"{path.stem}.h"
    found = re.search(rf"void {n}_step\(([^)]*)\)", header.read_text())
    assert found
    inputs = [own.strip() for own in found[1].split(",") if "*" not in own]
    names, has_state = [re.findall(r"(\w+)(?:\[.*)?$", own)[0] for own in inputs], f"{n}_mem" in found[1]
    own_names = dict(zip(dict.fromkeys(re.split(r"[.\[]", port.signal.name)[0] for port in module.inputs), names))
    members = [re.sub(r"^[^.\[]+", lambda name: own_names[name[0]], port.signal.name) for port in module.inputs]
    arguments = [*(f"in[t].{name}" for name in names), "&out", *(["&s"] if has_state else [])]
    stored = f"static struct {{ {''.join(f'{own}; ' for own in inputs)} char end; }} in[{_ROWS}]; static {n}_out out;"
    parts = {
        "declarations": f'#include "{header}"\n{stored}' + (f"static {n}_mem s;" if has_state else ""),
        "filling": "".join(f"in[{row}].{members[at]} = {value};\n" for row, at, value in _cells(module)),
        "reset": f"{n}_reset(&s);" if has_state else "",
        "step": f"{n}_step({', '.join(arguments)});",
    }
    flags = [f"-I{library}/c", *(f"-I{own}" for own in folder.glob("*_c"))]
    return Side(folder, sorted(folder.glob("*_c/*.c")), flags, [f"{n}_step", *[f"{n}_reset"] * has_state], parts)


def main(heptc: str, library: str, *options: str) -> None:
    print_header(["model", "heptc bytes", "size", "unchecked", "heptc ns", "time", "unchecked"])
    ratios: list[list[float]] = []
    for path in sorted((CORPUS / "heptagon").glob("*.ept")):
        with tempfile.TemporaryDirectory() as scratch:
            try:
                module, folder = load(path).node().c_module(), Path(scratch)
                sides = [theirs(module, path, folder / "heptc", heptc, library), ours(module, folder / "checked", [])]
                sides.append(ours(module, folder / "unchecked", ["-DLSIM_UNCHECKED"]))
                sizes, times = [side.size() for side in sides], [1.0] * len(sides)
                if "--sizes" not in options:
                    for side in sides:
                        side.build_timer()
                    times = list(map(min, zip(*([side.nanoseconds() for side in sides] for _ in range(_ROUNDS)))))
            except (LustreError, subprocess.CalledProcessError) as error:
                print_row([path.stem, f"left out: {str(getattr(error, 'stderr', None) or error).strip()[:80]!r}"])
                continue
        ratios.append([ours_ / own[0] for own in (sizes, times) for ours_ in own[1:]])
        print_row([path.stem, sizes[0], *ratios[-1][:2], times[0], *ratios[-1][2:]])
    means = [geometric_mean(column) for column in zip(*ratios)]
    print_row([f"geometric mean of {len(ratios)}", "", *means[:2], "", *means[2:]])


if __name__ == "__main__":
    main(*sys.argv[1:])
