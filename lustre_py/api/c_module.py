"""`Node.c_module`: hands a node to the translation into machines, and those to the C writer."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from functools import partial

from msgspec.structs import replace

from lustre_py.api.protocol import AnyNode
from lustre_py.durations import duration_text
from lustre_py.emit.c import in_c_types
from lustre_py.emit.module.files import module_of
from lustre_py.emit.module.flat import flat_program
from lustre_py.errors import Diagnostic, ProgramError, UsageError
from lustre_py.flat.circuit import CALL, is_unbounded
from lustre_py.flat.maths import maths_name, split_maths_contracts
from lustre_py.flat.recursion import refuse_recursion
from lustre_py.flat.step import Claim, Role, StepFunction
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.lustre.sequencing.defaults import default_values
from lustre_py.lustre.sequencing.program import program_of
from lustre_py.objects.interface import CModule
from lustre_py.objects.language import Unsupported
from lustre_py.objects.passes import finished
from lustre_py.sim.kernel import AlarmKind, build_kernel
from lustre_py.verify.claims import select


def c_module(node: AnyNode, tunable: Sequence[str], properties: Sequence[str]) -> CModule:
    tuned = _tuned(node, tunable)
    step, claims = select(tuned.step, properties) if properties else (tuned.step, [])
    for claim in (claim for claim in claims if claim not in step.owed and claim.name not in properties):
        raise UsageError(f"`{step.name}` states no such property", help=f"name a Boolean flow in full: `{claim.name}`")
    refuse_recursion(step.circuit)
    warnings = [
        Diagnostic("warning", f"`{claim.name}` has no monitor, since no single step can break it", claim.span)
        for claim in claims
        if claim.kind.is_live or claim.is_goal
    ]
    constants = {
        word for flow in step.inputs if flow.signal.role is Role.CONSTANT for word in re.findall(r"\w+", flow.name)
    }
    for name in (name for name in tunable if re.split(r"\W", name)[-1] not in constants):
        warnings.append(
            Diagnostic("warning", f"`{step.name}` does not read `{name}`, so it cannot be tuned", step.span)
        )
    monitored = [claim for claim in claims if not claim.kind.is_live and not claim.is_goal]
    given = node.root if tunable else None
    defaults = (
        with_deep_stack(partial(default_values, given.pipeline, given.signature, step), step.span) if given else {}
    )
    nil_outputs, root = _nil_outputs(step, monitored), tuned.root
    notes = [f"One step is {duration_text(step.period)}."] if step.period else []
    flags = [*node.flags, *(f"--tunable {name}" for name in tunable), *(f"--prop {shlex.quote(n)}" for n in properties)]
    notes += [f"Flags: {' '.join(flags)}"] if flags else []
    shown = replace(step, properties=list(dict.fromkeys([*step.properties, *monitored])))

    def written() -> CModule:
        try:
            if root:
                program = program_of(root.pipeline, root.signature, step, monitored, nil_outputs is not None)
                return module_of(program, finished(program, nil_outputs), shown, defaults, notes)
        except Unsupported as reason:
            warnings.append(
                Diagnostic("warning", f"`{step.name}` is written as one function: it has {reason}", reason.span)
            )
        try:
            program = flat_program(step, monitored)
            return module_of(program, finished(program, None), shown, defaults, notes)
        except Unsupported as reason:
            raise ProgramError(f"`{step.name}` has {reason}, which C cannot hold", reason.span) from None

    return replace(with_deep_stack(written, step.span), warnings=warnings)


def _tuned(node: AnyNode, tunable: Sequence[str]) -> AnyNode:
    try:
        tuned = node.variant(dict.fromkeys(tunable)).flat
        if is_unbounded(node.flat.step.circuit) or not is_unbounded(tuned.step.circuit):
            return tuned
    except ProgramError as error:
        if len(tunable) < 2:
            error.diagnostics.append(Diagnostic("note", f"this is so because `{tunable[0]}` is to be tunable"))
            raise
    for name in tunable[:-1]:
        _tuned(node, [name])
    raise UsageError(f"`{tunable[-1]}` cannot be tuned, since a size or the shape of the program depends on it")


def _nil_outputs(step: StepFunction, monitored: list[Claim]) -> set[str] | None:
    """The outputs that can be nil. None if no nil can be seen, in an output, a claim, a clock or by external code."""
    plain = split_maths_contracts(step, ())[0]
    claims = [*plain.assumptions, *monitored]
    kernel = in_c_types(step, build_kernel(plain, [*step.outputs, *(claim.flow for claim in claims)], folds=True))
    found = {probe.signal.name for probe in kernel.probes if probe.nil is not None}
    calls_out = any(op.kind == CALL and not maths_name(kernel.circuit, op) for op in kernel.circuit.ops)
    return found if found or calls_out or any(alarm.kind is AlarmKind.CLOCK for alarm in kernel.alarms) else None
