"""What lsim must say of a program: its properties by name, and its warnings."""

import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import lustre_py
from tests.differential.checks.case import scalar_of
from tests.differential.programs import tree
from tests.differential.programs.printer import expression_text, item_text
from tests.differential.reference.operators import NIL
from tests.differential.reference.properties import may_be_shared, stated_properties, unnumbered
from tests.differential.reference.search import admitted_prefix


def require_every_property(case, names, who):
    found, stated = Counter(map(unnumbered, set(names))), stated_properties(case.program)
    for name in found:
        if may_be_shared(case.program, name):
            found[name] = max(found[name], stated[name])
    case.require(found == stated, f"{who} lacks {dict(stated - found)} and adds {dict(found - stated)}")


def check_property_names(case):
    require_every_property(case, case.node.properties, "the node")
    labels = Counter(claim.label for claim in tree.parts(case.program.main.body, tree.Claim) if claim.label)
    expected = set(labels)
    for label, count in labels.items():
        expected.update([name for n in range(2, 9) if (name := f"{label}#{n}") not in labels][: count - 1])
    case.require(expected <= set(case.node.properties), f"{case.node.properties} lacks some of {expected}")
    return bool(case.node.properties)


def check_ambiguity_warnings(case):
    """Of an assumption that is not assumed, and of a `fby` that other dialects read otherwise."""
    doubtful = [item_text(claim) for claim in tree.parts(case.program, tree.Claim) if claim.circular]
    doubtful += [expression_text(fby) for fby in tree.parts(case.program, tree.Fby) if fby.bare]
    for text in doubtful:
        line = case.text[: case.text.index(text)].count("\n") + 1
        warnings = map(str, case.loaded.warnings + case.node.warnings)
        case.require(any(f":{line}:" in w.partition("warning")[0] for w in warnings), f"line {line} gets no warning")
    return bool(doubtful)


def check_nil_warnings(case):
    """A nil that does reach an output was foreseen, unless it took a broken assumption."""

    def shows_nil(outcomes):
        admitted = admitted_prefix(outcomes)
        return any(scalar_of(outcome.outputs, name) is NIL for outcome in admitted for name in case.outputs)

    rows, outcomes = case.runs[0]
    if not shows_nil(outcomes):
        return False
    warned = any("nil" in str(warning) for warning in case.node.warnings + case.loaded.warnings)
    # The floor of a double that overflowed is nil too, which no analysis of rationals can know.
    case.require(warned or not shows_nil(case.reference(exact=True).run(rows)), "an output is nil with no warning")
    return True


def check_command_line(case):
    """`lsim prove` names each property of the file, also those of nodes that nothing calls."""
    labels = {claim.label for claim in tree.parts(case.program, tree.Claim) if claim.kind == "check"}
    contracts = [node for node in case.program.nodes if node.kind == "contract" or node.body is None]
    if not labels or any(tree.parts(contracts, tree.Call)):  # if unused, these keep their callees from any proof
        return False
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "generated.lus").write_text(case.text)
        options = ["--json", "--engine", "bmc", "--timeout", "0.2"]
        command = [sys.executable, "-m", "lustre_py", "prove", f"{folder}/generated.lus", *options]
        done = subprocess.run(command, cwd=Path(lustre_py.__file__).parents[1], capture_output=True, text=True)
    said = "".join(line for line in (done.stdout + done.stderr).splitlines() if " | " not in line)  # but for excerpts
    missing = [label for label in labels if not any(label + end in said for end in '"`#')]
    case.require(not missing, f"`lsim prove` says nothing of {missing}\n{done.stderr}")
    return True
