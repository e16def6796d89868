"""One file with all that it includes: its diagnostics, and the index of its names."""

from __future__ import annotations

from lustre_py.lsp.checking.checker import Analysis, Checker
from lustre_py.lsp.files import Basis, Files, canonical, is_reactive
from lustre_py.lsp.symbols.index import Index
from lustre_py.lsp.symbols.lustre import lustre_index
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.source import Source, Span


class EditedProgram(Checker):
    _indexed: tuple[Analysis, Basis, Index] | None = None  # an index may read on where the analysis stopped

    def index(self, files: Files) -> Index:
        analysis = self.analyse(files)
        if not self._indexed or self._indexed[0] is not analysis or not files.still_have(self._indexed[1]):
            source, basis = files.read(self.path), Basis()
            if is_reactive(self.path):
                index = _reactive_index(source, files, basis)
            else:
                index = with_deep_stack(lambda: lustre_index(self.pipeline, analysis.texts), Span(source, 0, 0))
            self._indexed = analysis, basis, index
        return self._indexed[2]


def _reactive_index(source: Source, files: Files, basis: Basis) -> Index:
    from lustre_py.lsp.symbols.reactive import reactive_index
    from lustre_py.lsp.symbols.reactive_reading import Reading, inferred_types

    start = Span(source, 0, 0)
    with files.read_into(basis):
        reading, types = with_deep_stack(lambda: (Reading(source), inferred_types(source)), start)
    programs = [EditedProgram(canonical(included.name)) for included in reading.lustre]
    lustre = [program.index(files) for program in programs]
    for own in (program.analyse(files).basis for program in programs):
        basis.texts.update(own.texts)
        basis.found.update(own.found)
    index = with_deep_stack(lambda: reactive_index(reading, types, lustre), start)
    index.texts[source.name] = source.text
    return index
