"""JUnit XML, which continuous-integration servers read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from msgspec import Struct

from lustre_py.files import write_text
from lustre_py.parameters import point_text
from lustre_py.traces.formats.text_table import sideways
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TAGS: dict[str, str] = {Verdict.FALSIFIED: "failure", Verdict.UNKNOWN: "error"}


class Case(Struct, frozen=True):
    file: str
    node: str
    name: str
    tag: str | None  # "failure" or "error", unless it passed
    verdict: str
    message: str
    details: Sequence[str]
    seconds: float = 0.0
    output: Sequence[str] = ()


def write_junit(path: str, found: Sequence[tuple[str, Result]]) -> None:
    """A falsified property is a failure; an undecided one is an error, so that neither passes."""
    cases = []
    for file, result in found:
        output: Sequence[str] = ()
        if result.core is not None or result.cut_sets is not None:
            from lustre_py.cli.showing.cores import lines

            output = list(lines(result))
        tag, details = _TAGS.get(result.verdict), [result.location, *(sideways(result.table) if result.table else [])]
        details += [f"fails for {point_text(point)}" for point in result.failing]
        cases.append(
            Case(file, result.node, result.name, tag, result.verdict, result.summary, details, result.seconds, output)
        )
    write_cases(path, cases)


def write_cases(path: str, cases: Sequence[Case]) -> None:
    suites = ElementTree.Element("testsuites")
    for file in dict.fromkeys(case.file for case in cases):
        own = [case for case in cases if case.file == file]
        tags = [case.tag for case in own]
        counts = {"tests": len(own), "failures": tags.count("failure"), "errors": tags.count("error")}
        suite = ElementTree.SubElement(suites, "testsuite", {key: str(n) for key, n in counts.items()}, name=file)
        for case in own:
            made = ElementTree.SubElement(
                suite, "testcase", name=case.name, classname=case.node, time=f"{case.seconds:.3f}"
            )
            if case.tag:
                ElementTree.SubElement(made, case.tag, type=case.verdict, message=case.message).text = "\n".join(
                    case.details
                )
            if case.output:
                ElementTree.SubElement(made, "system-out").text = "\n".join(case.output)
    ElementTree.indent(suites)
    write_text(path, _NOT_XML.sub("?", ElementTree.tostring(suites, "unicode", xml_declaration=True)) + "\n")
