"""The pass behind `--set`: gives constants other values. The type checker holds each to its constant's type."""

from __future__ import annotations

from fractions import Fraction

from msgspec.structs import replace

from lustre_py.errors import Diagnostic, ProgramError, UsageError
from lustre_py.lustre.forms import Form, rewritten, walk
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.loader import Parsed
from lustre_py.lustre.syntax.parser import parse
from lustre_py.lustre.time import in_steps, is_duration
from lustre_py.parameters import Constants, NoSuchConstant
from lustre_py.source import Source

Target = tree.Constant | tree.Variable  # the second is a `const` input of a node that nothing calls


def overridden(parsed: Parsed, constants: Constants) -> Parsed:
    if not constants or any(found.severity == "error" for found in parsed.diagnostics):
        return parsed
    named = _targets(parsed)
    overrides: dict[Form, tree.Override] = {}
    for name, given in constants.items():
        text = None if given == "any" else given
        target = _target(name, named)
        if target in overrides:
            raise UsageError(f"`{target.name}` is given two values")
        if text is not None or isinstance(target, tree.Constant):
            overrides[target] = tree.Override() if text is None else _override(name, text, parsed)
    ports = [port for port in overrides if isinstance(port, tree.Variable)]

    def changed(old: Form, new: Form) -> Form:
        if isinstance(new, tree.Constant) and old in overrides:
            return replace(new, override=overrides[old])
        if isinstance(old, tree.Node) and isinstance(new, tree.Node):
            return replace(new, inputs=[port for port, was in zip(new.inputs, old.inputs) if was not in overrides])
        return new

    declarations = [d if overrides.keys().isdisjoint(walk(d)) else rewritten(d, changed) for d in parsed.declarations]
    declarations += [tree.Constant(p.name, p.type, None, p.span, override=overrides[p]) for p in ports]
    return replace(parsed, declarations=declarations)


def _targets(parsed: Parsed) -> dict[str, Target]:
    """By full name: `K`, `Package::K` or `node.K`."""
    found: dict[str, Target] = {}
    forms = [form for declaration in parsed.declarations for form in walk(declaration)]
    called = {form.name for form in forms if isinstance(form, tree.Reference)}
    for top in parsed.declarations:
        members = top.declarations if isinstance(top, tree.Package) else [top]
        for member in members:
            prefix = "" if member is top else f"{getattr(top, 'name', '')}::"
            if isinstance(member, tree.Constant):
                found[prefix + member.name] = member
            elif isinstance(member, tree.Node):
                own: list[Target] = [form for form in walk(member) if isinstance(form, tree.Constant)]
                if member is top and member.name not in called and member.span.source is parsed.source:
                    own += [port for port in member.inputs if port.constant]
                found |= {f"{prefix}{member.name}.{target.name}": target for target in own}
    # Such an input becomes a constant of the whole program, so its name has to be free.
    return {name: t for name, t in found.items() if isinstance(t, tree.Constant) or t.name not in found}


def _target(name: str, named: dict[str, Target]) -> Target:
    matches = [name] if name in named else [full for full in named if full.endswith((f"::{name}", f".{name}"))]
    if not matches:
        raise NoSuchConstant(name, dict.fromkeys(target.name for target in named.values()))
    if len(matches) > 1:
        raise UsageError(f"several constants are called `{name}`", help=f"choose from {', '.join(matches)}")
    return named[matches[0]]


def _override(name: str, text: str, parsed: Parsed) -> tree.Override:
    said: list[Diagnostic] = []
    source = Source(f"--set {name}", f"const {name.replace('::', '.').rpartition('.')[2]} = {text};")
    timed = in_steps(replace(parsed, declarations=parse(source, said), diagnostics=said))
    if errors := [found for found in timed.diagnostics if found.severity == "error"]:
        raise ProgramError.of(errors)
    only, *more = timed.declarations
    if more or not isinstance(only, tree.Constant) or not only.value:
        raise UsageError(f"`{text}` is not one value")
    sizes = {
        part for f in walk(only.value) if isinstance(f, tree.Binary) and f.operator == "^" for part in walk(f.right)
    }

    def as_real(old: Form, new: Form) -> Form:
        if isinstance(new, tree.Literal) and type(new.value) is int and old not in sizes and not is_duration(new.span):
            return replace(new, value=Fraction(new.value))
        return new

    return tree.Override(only.value, rewritten(only.value, as_real))
