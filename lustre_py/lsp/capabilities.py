"""What the client has said that it can do. Without its word, an answer keeps to the first version of the protocol."""

from __future__ import annotations

from functools import reduce
from typing import Any

from lsprotocol import types as lsp

_OLDER_SYMBOLS = {lsp.SymbolKind.Struct: lsp.SymbolKind.Class, lsp.SymbolKind.EnumMember: lsp.SymbolKind.Constant}
_OLDER_COMPLETIONS = {
    lsp.CompletionItemKind.Struct: lsp.CompletionItemKind.Class,
    lsp.CompletionItemKind.Constant: lsp.CompletionItemKind.Value,
    lsp.CompletionItemKind.EnumMember: lsp.CompletionItemKind.Enum,
}


class Capabilities:
    def __init__(self, stated: lsp.ClientCapabilities | None = None) -> None:
        def at(path: str) -> Any:
            return reduce(lambda found, part: getattr(found, part, None), path.split("."), stated)

        formats = [kind for kind in at("text_document.hover.content_format") or () if kind in list(lsp.MarkupKind)]
        self.hover_format: lsp.MarkupKind = formats[0] if formats else lsp.MarkupKind.PlainText
        signatures = "text_document.signature_help.signature_information"
        self.label_offsets = bool(at(f"{signatures}.parameter_information.label_offset_support"))
        self.active_parameter = bool(at(f"{signatures}.active_parameter_support"))
        self.nested_symbols = bool(at("text_document.document_symbol.hierarchical_document_symbol_support"))
        self.related_information = bool(at("text_document.publish_diagnostics.related_information"))
        self.versioned_edits = bool(at("workspace.workspace_edit.document_changes"))
        self.watches_files = bool(at("workspace.did_change_watched_files.dynamic_registration"))
        self.refreshes_hints = bool(at("workspace.inlay_hint.refresh_support"))
        self.refreshes_lenses = bool(at("workspace.code_lens.refresh_support"))
        self.shows_documents = bool(at("window.show_document.support"))
        self._symbol_kinds = at("text_document.document_symbol.symbol_kind.value_set") or ()
        self._completion_kinds = at("text_document.completion.completion_item_kind.value_set") or ()

    def symbol_kind(self, kind: lsp.SymbolKind) -> lsp.SymbolKind:
        return kind if kind in self._symbol_kinds else _OLDER_SYMBOLS.get(kind, kind)

    def completion_kind(self, kind: lsp.CompletionItemKind) -> lsp.CompletionItemKind:
        return kind if kind in self._completion_kinds else _OLDER_COMPLETIONS.get(kind, kind)
