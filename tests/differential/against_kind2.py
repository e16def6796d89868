"""Compares lsim's verdicts with those of Kind 2 v3 on generated programs in its subset of the language:
`python -m tests.differential.against_kind2 FIRST COUNT KIND2`. Kind 2 needs z3 on the PATH."""

import json
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.differential.checks.case import Case
from tests.differential.checks.proofs import PROOF_OPTIONS
from tests.differential.options import seed_parser, seeds_of
from tests.differential.programs import tree
from tests.differential.programs.features import F

_OUTSIDE_THE_SUBSET = [
    *(F.CLOCKS, F.CLOCKED_PORTS, F.BLOCKS, F.FBY, F.BARE_FBY, F.ARRAYS),
    *(F.NAMESAKES, F.STATIC_PARAMETERS, F.FLOWS_AS_CONSTANTS, F.IMPURE_FUNCTIONS, F.CIRCULAR_ASSUMPTIONS),
    *(F.CONTRACT_CONSTANTS, F.SHADOWED_MEMBERS, F.HARD_ARITHMETIC),
]
_SECONDS = 5
_VERDICTS = {"valid": "valid", "reachable": "valid", "falsifiable": "falsified", "unreachable": "falsified"}


class Refused(Exception):
    pass


def is_in_subset(program):
    """What no feature switch can rule out."""
    in_claims = set(tree.parts(list(tree.parts(program, tree.Claim)), tree.Quantifier))
    in_arguments = set(tree.parts(list(tree.parts(program, tree.Call)), tree.Quantifier))
    shifts = [part for part in tree.parts(program, tree.Operation) if part.operator in ("lsh", "rsh")]
    return (
        set(tree.parts(program, tree.Quantifier)) == in_claims - in_arguments
        and all(block.otherwise for block in tree.parts(program, tree.IfBlock))
        and all(isinstance(amount := s.operands[1], tree.Literal) and amount.value < 256 for s in shifts)
        and all(len(list(tree.parts(node, tree.Import))) < 2 for node in program.nodes)
    )


def in_kind2_spelling(text):
    text = re.sub(r"(lsh|rsh) (\d+)", r"\1 (uint8(\2))", text.replace("<<T>>", "<T>"))
    text = re.sub(r"any ([^{].*)\);", r"any@<\1>);", text)
    while "{a := " in text:  # the last update holds no other, so its brace is the first that is unpaired
        before, _, rest = text.rpartition("{a := ")
        end = next(n for n in range(len(rest)) if rest[: n + 1].count("}") > rest[: n + 1].count("{"))
        text = f"{before}[a := {rest[:end]}]{rest[end + 1 :]}"
    return text


def by_label(verdicts):
    """The tools name instances differently, so each labelled claim gets the worst verdict of its instances."""
    found = {}
    for name, verdict in verdicts:
        if label := re.search(r"p_\d+", name):
            found.setdefault(label[0], set()).add(verdict)
    return {label: min(seen, key=["falsified", "unknown", "valid"].index) for label, seen in found.items()}


def kind2_verdicts(binary, case):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "generated.lus")
        path.write_text(in_kind2_spelling(case.text))
        options = ["-json", "--lus_main", case.program.main.name, "--timeout", str(_SECONDS), "--smt_solver", "Z3"]
        options += ["--enable", "BMC", "--enable", "IND", "--slice_nodes", "off"]
        done = subprocess.run([binary, *options, path], cwd=folder, capture_output=True, text=True)
    try:
        records = json.loads(done.stdout, strict=False)
    except json.JSONDecodeError:
        raise Refused(f"exit code {done.returncode}, and no JSON") from None
    properties = [record for record in records if record["objectType"] == "property"]
    errors = [record["value"] for record in records if record.get("level") in ("error", "fatal")]
    if errors and not properties:
        raise Refused(" ".join(errors[0].replace(folder, "").split()))
    return by_label((p["name"], _VERDICTS.get(p["answer"]["value"], "unknown")) for p in properties)


def main():
    parser = seed_parser(__doc__)
    parser.add_argument("kind2", type=lambda path: Path(path).resolve(), help="the path of the kind2 program")
    options, totals, refusals, compared = parser.parse_args(), Counter(), {}, 0
    for seed in seeds_of(options):
        case = Case(seed, [F.PROPERTIES, *options.always], _OUTSIDE_THE_SUBSET + options.never)
        if not is_in_subset(case.program):
            continue
        try:
            theirs = kind2_verdicts(options.kind2, case)
        except Refused as refusal:
            refusals.setdefault(re.sub(r"\d+", "N", str(refusal).strip())[:160], []).append(seed)
            continue
        compared += 1
        ours = by_label((name, result.verdict) for name, result in case.node.prove(**PROOF_OPTIONS).items())
        for label in sorted(ours.keys() | theirs.keys()):
            pair = ours.get(label, "missing"), theirs.get(label, "missing")
            outcome = "undecided" if "unknown" in pair else f"agree on {pair[0]}" if len(set(pair)) == 1 else "differ"
            totals[outcome] += 1
            if outcome == "differ":
                print(f"seed {seed}: {label} is {pair[0]} in lsim and {pair[1]} in Kind 2\n{case.text}", flush=True)
    for message, seeds in refusals.items():
        print(f"Kind 2 refuses {len(seeds)}, first seed {seeds[0]}: {message}")
    print(f"{compared} programs compared. Claims: " + ", ".join(f"{n} {what}" for what, n in sorted(totals.items())))
    return totals["differ"] > 0 or not compared


if __name__ == "__main__":
    sys.exit(main())
