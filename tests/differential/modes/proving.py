"""How the oracles ask for proofs. `unknown` contradicts nothing, so they need not wait long."""

from tests.differential.checks.case import Disagreement

SECONDS = 0.6


def prove(subject, *names, **options):
    """The kernel turns a wrong proof into `unknown`, which must not hide it here."""
    results = subject.node.prove(*names, **{"engines": ["kind", "pdr"], "timeout": SECONDS} | options)
    for note in results.diagnostics:
        if "internal error" in note.message or "crashed" in note.message:
            raise Disagreement(f"{note.message}\n{subject.text}")
    return results
