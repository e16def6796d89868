"""Findings as the protocol's diagnostics."""

from __future__ import annotations

import os
import re

from lsprotocol import types as lsp

from lustre_py.comments import is_in_comment
from lustre_py.lsp.capabilities import Capabilities
from lustre_py.lsp.checking.checker import Analysis, Finding
from lustre_py.lsp.files import Place
from lustre_py.lsp.positions import View

_SEVERITIES = {"error": lsp.DiagnosticSeverity.Error, "warning": lsp.DiagnosticSeverity.Warning}


def by_file(analysis: Analysis, view: View, client: Capabilities) -> dict[str, list[lsp.Diagnostic]]:
    """The main file also shows the first error of each file that it includes, since that one may not be open."""
    findings = list(analysis.findings)
    errors = {found.place.path: found for found in reversed(findings) if found.severity == "error"}
    for path, first in errors.items():
        if path != analysis.path:
            message = f"{os.path.basename(path)} has an error: {first.message}"
            findings.append(Finding("error", message, _mention(analysis, path), "", ((first.message, first.place),)))
    found: dict[str, list[lsp.Diagnostic]] = {analysis.path: []}
    for finding in findings:
        found.setdefault(finding.place.path, []).append(_diagnostic(finding, view, client))
    return found


def _mention(analysis: Analysis, included: str) -> Place:
    path, text = analysis.path, analysis.texts[analysis.path]
    stem = re.escape(os.path.splitext(os.path.basename(included))[0])
    for pattern in (rf'(?:include|#open)\s*"(?:.*/)?{stem}(?:\.\w+)?"', rf"(?i)\bopen\s+{stem}\b", r'include\s*".*"'):
        for found in re.finditer(pattern, text):
            if not is_in_comment(path, text, found.start()):
                return Place(path, *found.span())
    return Place(path, 0, 0)


def _diagnostic(finding: Finding, view: View, client: Capabilities) -> lsp.Diagnostic:
    lines, related = [finding.message], []
    for why, place in finding.related:
        location = view.location(place)
        if client.related_information:
            related.append(lsp.DiagnosticRelatedInformation(location, why))
        else:
            lines.append(f"{os.path.basename(place.path)}:{location.range.start.line + 1}: {why}")
    if finding.help:
        lines.append(f"help: {finding.help}")
    return lsp.Diagnostic(
        range=view.range(finding.place),
        message="\n".join(lines),
        severity=_SEVERITIES.get(finding.severity, lsp.DiagnosticSeverity.Information),
        source="lsim",
        related_information=related or None,
    )
