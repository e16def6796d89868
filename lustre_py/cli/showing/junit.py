"""JUnit XML, which continuous-integration servers read."""

from __future__ import annotations

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from lustre_py.files import write_text
from lustre_py.traces.formats.text_table import sideways
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TAGS: dict[str, str] = {Verdict.FALSIFIED: "failure", Verdict.UNKNOWN: "error"}


def write_junit(path: str, found: Sequence[tuple[str, Result]]) -> None:
    """A falsified property is a failure; an undecided one is an error, so that neither passes."""
    suites = ElementTree.Element("testsuites")
    for file in dict.fromkeys(file for file, _ in found):
        results = [result for source, result in found if source == file]
        verdicts = [result.verdict for result in results]
        counts = {
            "tests": len(results),
            "failures": verdicts.count(Verdict.FALSIFIED),
            "errors": verdicts.count(Verdict.UNKNOWN),
        }
        suite = ElementTree.SubElement(suites, "testsuite", {key: str(n) for key, n in counts.items()}, name=file)
        for result in results:
            case = ElementTree.SubElement(
                suite, "testcase", name=result.name, classname=result.node, time=f"{result.seconds:.3f}"
            )
            if tag := _TAGS.get(result.verdict):
                detail = ElementTree.SubElement(case, tag, type=result.verdict, message=result.summary)
                detail.text = "\n".join([result.location, *(sideways(result.table) if result.table else [])])
            if result.core is not None or result.cut_sets is not None:
                from lustre_py.cli.showing.cores import lines

                ElementTree.SubElement(case, "system-out").text = "\n".join(lines(result))
    ElementTree.indent(suites)
    write_text(path, _NOT_XML.sub("?", ElementTree.tostring(suites, "unicode", xml_declaration=True)) + "\n")
