"""Does the differential test have teeth? `python -m tests.differential.planted_faults` breaks a copy of lsim in one
way at a time, and expects the test to fail."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import ROOT

# What goes wrong, in which file, the right text, the wrong text, and the tests that should notice.
FAULTS = [
    ("a delay ignores its clock", "lowering/inline.py", "args[-1], timing.enable)", "args[-1], net.true)", "engines"),
    ("a reset misses `->`", "lowering/inline.py", "net.true), timing.reset)", "net.true), net.false)", "engines"),
    (
        "a reset is lost while the clock is false",
        "lowering/inline.py",
        "net.and_(first, net.not_(timing.enable))",
        "net.and_(first, net.not_(net.or_(timing.enable, timing.reset)))",
        "engines",
    ),
    (
        "a nested clock forgets its parent",
        "lowering/instances.py",
        "self.netlist.and_(timing.enable, self.test(link))",
        "self.test(link)",
        "engines",
    ),
    ("an inner reset hides the outer", "lowering/instances.py", "net.or_(reset, now)", "now", "engines"),
    (
        "a nil condition picks a branch",
        "flat/nil.py",
        "build.or_(nils[0], build.ite(values[0], nils[1], nils[2]))",
        "build.ite(values[0], nils[1], nils[2])",
        "engines",
    ),
    ("python: `mod` takes the divisor's sign", "flat/meaning.py", "a % abs(b) if b", "a % b if b", "engines"),
    ("numpy: `<=` is `<`", "sim/engines/numpy_engine.py", "Kind.LE: np.less_equal", "Kind.LE: np.less", "engines"),
    ("numpy: overflow is not noticed", "sim/engines/numpy_engine.py", "if ref in checks:", "if False:", "engines"),
    ("native: division truncates", "sim/engines/llvm_ir.py", "if sort == INT:  # from", "if False:  # from", "engines"),
    (
        "native: comparisons are unsigned",
        "sim/engines/llvm_ir.py",
        'Kind.EQ else "s" if is_signed(source) else "u"',
        'Kind.EQ else "u"',
        "engines",
    ),
    ("C: `mod` can be negative", "emit/c_terms.py", "r >= 0 ? r :", "1 ? r :", "emitted"),
    ("SMT: `<=` is `<`", "verify/smt/encoding.py", 'LE: "<="', 'LE: "<"', "smt"),
    (
        "induction skips its base case",
        "verify/engines/bmc.py",
        "            while remaining and path.allows(",
        "            while step and remaining and path.allows(",
        "exhaustive and kind",
    ),
    (
        "induction assumes its goal",
        "verify/engines/induction.py",
        "*range(k))",
        "*range(k + 1))",
        "exhaustive and kind",
    ),
    (
        "bounded search starts anywhere",
        "verify/engines/bmc.py",
        "from_start=True",
        "from_start=False",
        "exhaustive and bmc",
    ),
    (
        "PDR is never asked about the property",
        "verify/engines/pdr.py",
        '"false")\n',
        '"true")\n',
        "exhaustive and pdr",
    ),
]


def is_caught(file, right, wrong, tests):
    with tempfile.TemporaryDirectory() as folder:
        for name in ("lustre_py", "nodes", "tests"):
            shutil.copytree(ROOT / name, Path(folder, name))
        shutil.copy(ROOT / "pyproject.toml", folder)
        target = Path(folder, "lustre_py", file)
        text = target.read_text()
        assert text.count(right) == 1, f"{file} no longer has `{right}` once"
        target.write_text(text.replace(right, wrong))
        command = [sys.executable, "-m", "pytest", "-x", "tests/differential", "-k", tests]
        done = subprocess.run(command, cwd=folder, env={**os.environ, "PYTHONPATH": folder}, capture_output=True)
    assert done.returncode in (0, 1), done.stdout.decode()
    return done.returncode == 1


if __name__ == "__main__":
    caught = 0
    for title, *fault in FAULTS:
        caught += (found := is_caught(*fault))
        print(f"{'caught' if found else 'MISSED'}  {title}", flush=True)
    print(f"{caught} of {len(FAULTS)} caught")
    sys.exit(caught < len(FAULTS))
