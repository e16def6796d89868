"""Analyses every prefix of each shipped example: `python -m tests.lsp.prefixes [STRIDE [FIRST]]`."""

import sys
from pathlib import Path

from lustre_py.includes import library_folder
from lustre_py.lsp.answers.diagnostics import by_file
from lustre_py.lsp.capabilities import Capabilities
from lustre_py.lsp.files import ENDINGS, Files
from lustre_py.lsp.positions import View
from lustre_py.lsp.program import EditedProgram

EXAMPLES = sorted(path for path in Path(library_folder()).rglob("*") if path.suffix in ENDINGS)


def type_out(example, stride=1, first=0, with_index=False):
    """Returns the number of prefixes, and how many of them had diagnostics."""
    text, program, flagged = example.read_text(encoding="utf-8"), EditedProgram(path := str(example)), 0
    for length in (lengths := range(first, len(text) + 1, stride)):
        try:
            analysis = program.analyse(files := Files({path: text[:length]}))
            flagged += bool(by_file(analysis, View(analysis.texts, files, {}, "utf-16"), Capabilities())[path])
            assert all(
                0 <= f.place.start <= f.place.end <= len(analysis.texts[f.place.path]) for f in analysis.findings
            )
            if with_index:
                assert all(
                    s.name == files.text(at.path)[at.start : at.end] for at, s in program.index(files).symbols.items()
                )
        except Exception as fault:
            fault.add_note(f"in the first {length} characters of {example}")
            raise
    return len(lengths), flagged


if __name__ == "__main__":
    for example in EXAMPLES:
        print(
            "{}: {} prefixes, {} with diagnostics".format(example.name, *type_out(example, *map(int, sys.argv[1:]))),
            flush=True,
        )
