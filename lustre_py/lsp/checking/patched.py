"""An append-only source, like a piece table, so that the spans of unchanged nodes stay valid through edits."""

from __future__ import annotations

from bisect import bisect_right

from lustre_py.source import Source


class PatchedSource(Source):
    """The file is cut into sections. Each new version of one is appended to `text`, which is what spans point into."""

    def __init__(self, current: Source) -> None:
        self.name, self.text, self.current = current.name, current.text, current
        self.family = {self.name: self}
        self.cut_at([0])

    def cut_at(self, starts: list[int]) -> None:
        self._section_starts = list(starts)  # in the current text
        self._version_starts, self._version_sections = list(starts), list(range(len(starts)))

    def section_at(self, current_offset: int) -> int:
        return bisect_right(self._section_starts, current_offset) - 1

    def bounds(self, section: int) -> tuple[int, int]:
        starts = self._section_starts
        return starts[section], starts[section + 1] if section + 1 < len(starts) else len(self.current.text)

    def section_of(self, offset: int) -> int:
        return self._version_sections[bisect_right(self._version_starts, offset) - 1]

    def now(self, offset: int) -> int:
        """Where an offset of a span is in the current text."""
        version = bisect_right(self._version_starts, offset) - 1
        return self._section_starts[self._version_sections[version]] + offset - self._version_starts[version]

    def patch(self, section: int, edited: Source) -> int:
        """`edited` differs from the current text only in this section. Returns where its new version starts."""
        (start, end), growth = self.bounds(section), len(edited.text) - len(self.current.text)
        self._version_starts.append(len(self.text) + 1)
        self._version_sections.append(section)
        self._section_starts[section + 1 :] = [later + growth for later in self._section_starts[section + 1 :]]
        self.text, self.current = f"{self.text}\n{edited.text[start : end + growth]}", edited
        return self._version_starts[-1]

    def position(self, offset: int) -> tuple[int, int]:
        return self.current.position(self.now(offset))

    def line(self, number: int) -> str:
        return self.current.line(number)
