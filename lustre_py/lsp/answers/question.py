"""The context of a request at a position: the project, its files and index, and the cursor."""

from __future__ import annotations

from msgspec import Struct

from lustre_py.lsp.capabilities import Capabilities
from lustre_py.lsp.files import Files
from lustre_py.lsp.positions import View
from lustre_py.lsp.project import Project
from lustre_py.lsp.symbols.index import Index


class Question(Struct, frozen=True):
    project: Project
    files: Files
    folders: list[str]
    index: Index
    view: View
    client: Capabilities
    path: str
    offset: int  # of the cursor

    @property
    def text(self) -> str:
        return self.index.texts[self.path]


class Refusal(Exception):
    """Why a request cannot be met, for the user."""
