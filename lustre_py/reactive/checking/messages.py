"""Words the errors of type inference, each with its usual way out."""

from __future__ import annotations

from collections.abc import Mapping

from lustre_py.errors import ProgramError
from lustre_py.reactive import types
from lustre_py.reactive.syntax.tokens import clipped
from lustre_py.reactive.types import BOX, FUNCTION, LATER, NEXT, STREAM, Need, Trait, Type, Variable, head_of, shown
from lustre_py.source import Span

_KINDS = {STREAM: "a stream", FUNCTION: "a function", LATER: "a delayed value"}
_WAYS_TO_KEEP = {
    STREAM: "use `adv` on its tail, or keep only its `head`",
    FUNCTION: "pass it as a `Box`, and `unbox` it where it is called",
    LATER: "use `adv` on it under the next `delay`",
}
_USES = {
    Trait.STABLE: "keeps a value for later steps, so it needs a stable type",
    Trait.NUMBER: "needs an `Int` or a `Real`",
    Trait.EQUALITY: "needs values that can be compared",
    Trait.SHAREABLE: "may copy or keep a value of any type, so it cannot take a permission",
}


def subject_of(span: Span) -> str:
    return f"`{span.text}`" if span.end - span.start < 40 else "this"


def lacks_trait(whole: Type, culprit: Type, trait: Trait, need: Need, given: Span | None = None) -> ProgramError:
    """The error for a type without a trait. A need with no subject comes from a polymorphic name's use."""
    text, head = shown(whole)[0], head_of(culprit)
    if isinstance(culprit, Variable):
        hint = f"start the signature with `{trait} {culprit.name} =>`"
    elif trait == Trait.SHAREABLE:
        hint = "give it a signature that says `Cell`"
    else:
        hint = need.help or (_WAYS_TO_KEEP.get(head, "") if head and trait == Trait.STABLE else "")
    if not need.subject:
        named = f"`{clipped(given.text)}`, " if given and given != need.span and given.text.isidentifier() else ""
        return ProgramError(f"`{need.consequence}` {_USES[trait]}, but gets {named}a `{text}`", need.span, hint)
    kind = _KINDS.get(head) if head and types.resolved(whole) is culprit else None
    message = f"{need.subject} is {kind or f'of type `{text}`'}, which is not stable, so {need.consequence}"
    return ProgramError(message, need.span, hint)


def mismatch(
    span: Span, found: Type, expected: Type, asynchronous: bool, hint: str, pinned: Mapping[Type, str]
) -> ProgramError:
    texts = shown(found, expected)
    if texts[0] == texts[1]:
        hint = "they are two types of one name, such as the prelude's and this file's"
    message = f"{subject_of(span)} has type `{texts[0]}`, but `{texts[1]}` is expected"
    return ProgramError(
        message, span, hint or _one_channel_type(found, expected, pinned) or _way_out(found, expected, asynchronous)
    )


def _one_channel_type(found: Type, expected: Type, pinned: Mapping[Type, str]) -> str:
    """A hint, if the types differ only where an earlier use has fixed what a channel carries."""
    if head_of(found) is head_of(expected):
        inner = [_one_channel_type(a, b, pinned) for a, b in zip(*map(types.arguments_of, (found, expected)))]
        return next(filter(None, inner), "")
    for variable, name in pinned.items():
        if head_of(variable) and types.resolved(variable) in map(types.resolved, (found, expected)):
            return f"`{name}` makes a channel, so all its uses share one type; for another type, pass the channel in"
    return ""


def _way_out(found: Type, expected: Type, asynchronous: bool) -> str:
    got, wanted = head_of(found), head_of(expected)
    if got is wanted:
        inner = [_way_out(a, b, asynchronous) for a, b in zip(*map(types.arguments_of, (found, expected)))]
        return next(filter(None, inner), "")
    if not got or not wanted:
        rigid = [
            part.name for part in map(types.resolved, (found, expected)) if isinstance(part, Variable) and part.rigid
        ]
        return f"in the signature, `{rigid[0]}` stands for every type" if rigid else ""
    if {got, wanted} == {types.INT, types.REAL}:
        return "write a real as `1.0`, or convert with `real` or `floor`"
    if got.name == "List" and wanted is types.STRING:
        return "lists are joined by `append`, and texts by `++` or `joinText`"
    if wanted is types.STRING and got in (types.INT, types.REAL, types.BOOL):
        return "make it a text with `show`"
    if got is NEXT and wanted is LATER:
        return "a `delay` has no clock of its own: apply it to a `Later` with `<@>`, or use `|>`"
    if got is LATER:
        return "it is only there later: " + (
            "map over it with `f |> d`" if asynchronous else "`adv` it under a `delay`"
        )
    if wanted is LATER:
        return "take its `tail`, or `wait` for a channel" if asynchronous else "put it under a `delay`"
    if BOX in (got, wanted):
        return "open it with `unbox`" if got is BOX else "put it in a `box`"
    if got is FUNCTION:
        is_permission = head_of(types.arguments_of(found)[0]) is types.CELL
        return "it lacks an argument: a permission" if is_permission else "it lacks an argument"
    return "its value now is its `head`; for every step, use `map`" if got in (STREAM, types.SIGNAL) else ""
