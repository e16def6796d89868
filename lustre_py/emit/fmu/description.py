"""The XML files of an FMU."""

from __future__ import annotations

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from lustre_py.emit.fmu.variables import Causality, Unit, Variable, carried, fmi_type, limits
from lustre_py.emit.module import remarks
from lustre_py.flat.sorts import BOOL

TOOL = "lsim"  # by which `sim.fmu` knows these units
_DEFAULT_STEPS = 100
_VARIABILITIES = {Causality.INDEPENDENT: "continuous", Causality.PARAMETER: "fixed"}
_CATEGORIES = {"logStatusWarning": "Broken assertions", "logStatusError": "Refused calls, and steps that fail"}


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and not math.isfinite(value):
        return {"inf": "INF", "-inf": "-INF", "nan": "NaN"}[str(value)]
    return "".join(character if character.isprintable() else " " for character in str(value))  # XML bars the others


def _attributes(given: dict[str, object]) -> dict[str, str]:
    return {name: _text(value) for name, value in given.items() if value is not None}


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(parent, tag, _attributes(attributes))


def _document(root: Element) -> str:
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def build_description(unit: Unit, sources: Sequence[str]) -> str:
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    files = _add(_add(root, "BuildConfiguration", modelIdentifier=unit.module.prefix), "SourceFileSet", language="C99")
    for name in sources:
        _add(files, "SourceFile", name=name)
    return _document(root)


def model_description(unit: Unit, token: str, sources: Sequence[str]) -> str:
    step = unit.module.step
    head: dict[str, object] = {
        "fmiVersion": f"{unit.version}.0",
        "modelName": step.name,
        "guid" if unit.version == 2 else "instantiationToken": token,
        "description": remarks.above(step.span) or None,
        "generationTool": TOOL,
        "variableNamingConvention": "structured",
    }
    root = Element("fmiModelDescription", _attributes(head))
    _capabilities(root, unit, sources)
    enumerations = _enumerations(root, unit)
    categories = _add(root, "LogCategories")
    for name, about in _CATEGORIES.items():
        _add(categories, "Category", name=name, description=about)
    stop = float(_DEFAULT_STEPS * unit.period)
    _add(root, "DefaultExperiment", startTime=0.0, stopTime=stop, stepSize=float(unit.period))
    variables = _add(root, "ModelVariables")
    for reference, variable in enumerate(unit.variables):
        _variable(variables, unit.version, reference, variable, enumerations.get(variable.type.members))
    _structure(_add(root, "ModelStructure"), unit)
    return _document(root)


def _capabilities(root: Element, unit: Unit, sources: Sequence[str]) -> None:
    own = _add(root, "CoSimulation", modelIdentifier=unit.module.prefix, canHandleVariableCommunicationStepSize=True)
    state = "FMUstate" if unit.version == 2 else "FMUState"
    more: dict[str, object] = dict.fromkeys([f"canGetAndSet{state}", f"canSerialize{state}"], unit.is_copyable)
    if unit.version == 2:
        more["canNotUseMemoryManagementFunctions"] = True
        files = _add(own, "SourceFiles")
        for name in sources:
            _add(files, "File", name=name)
    else:
        more |= {"fixedInternalStepSize": float(unit.period), "hasEventMode": unit.is_copyable}
    own.attrib |= _attributes(more)


def _enumerations(root: Element, unit: Unit) -> dict[tuple[str, ...], str]:
    """Declares each under the name of its first variable, since the flat form has no names of types."""
    names: dict[tuple[str, ...], str] = {}
    for variable in (variable for variable in unit.variables if variable.type.members):
        names.setdefault(variable.type.members, f"type of {variable.name}")
    definitions = _add(root, "TypeDefinitions") if names else root
    for members, name in names.items():
        own = _add(definitions, "SimpleType" if unit.version == 2 else "EnumerationType", name=name)
        items = _add(own, "Enumeration") if unit.version == 2 else own
        for number, member in enumerate(members):
            _add(items, "Item", name=member, value=number)
    return names


def _variable(parent: Element, version: int, reference: int, variable: Variable, declared: str | None) -> None:
    type_ = variable.type
    common: dict[str, object] = {
        "name": variable.name,
        "valueReference": reference,
        "description": variable.about or None,
        "causality": variable.causality,
        "variability": _VARIABILITIES.get(variable.causality, "discrete"),
    }
    typed: dict[str, object] = {"declaredType": declared}
    if fmi_type(type_, 3).startswith(("Int", "UInt")):
        ends = zip(("min", "max"), limits(type_, version), carried(type_, version))
        typed |= {word: end for word, end, widest in ends if end != widest}
    if variable.causality in (Causality.INPUT, Causality.PARAMETER):
        typed["start"] = bool(variable.start) if type_.sort == BOOL else variable.start
    if version == 2:
        _add(_add(parent, "ScalarVariable", **common), fmi_type(type_, 2), **typed)
    else:
        _add(parent, fmi_type(type_, 3), **common, **typed)


def _structure(parent: Element, unit: Unit) -> None:
    outputs = {number: own for number, own in enumerate(unit.variables) if own.causality is Causality.OUTPUT}
    inputs = {number for number, own in enumerate(unit.variables) if own.causality is Causality.INPUT}
    later = {number: [read for read in own.reads if read in inputs] for number, own in outputs.items()}
    first = {number: list(own.reads) for number, own in outputs.items()}
    for tag, unknowns in (("Output", later), ("InitialUnknown", first)) if outputs else ():
        group = _add(parent, f"{tag}s") if unit.version == 2 else parent
        for number, reads in unknowns.items():
            if unit.version == 2:  # which counts variables from 1
                _add(group, "Unknown", index=number + 1, dependencies=" ".join(str(read + 1) for read in reads))
            else:
                _add(group, tag, valueReference=number, dependencies=" ".join(map(str, reads)))
