"""Renames a symbol, once the renamed programs have been checked to mean what they did."""

from __future__ import annotations

import os
import re
from bisect import bisect_left
from collections import defaultdict

from lustre_py.comments import code_of
from lustre_py.includes import is_shipped
from lustre_py.lsp.answers.nameless import meaning_of
from lustre_py.lsp.answers.question import Question, Refusal
from lustre_py.lsp.files import Files, Place
from lustre_py.lsp.program import EditedProgram
from lustre_py.lsp.project import names_read
from lustre_py.lsp.symbols.index import Index, Symbol
from lustre_py.source import Source


def renamable(question: Question) -> tuple[Place, Symbol]:
    if not (found := question.index.at(question.path, question.offset)):
        raise Refusal("there is no declared name here")
    place, (symbol, *others) = found
    if others:
        raise Refusal(f"`{symbol.name}` may mean more than one thing here")
    if is_shipped(Source(symbol.place.path, "")):
        raise Refusal(f"`{symbol.name}` belongs to lsim's library")
    if symbol.fixed_because:
        raise Refusal(f"`{symbol.name}` cannot be renamed: {symbol.fixed_because}")
    return place, symbol


def places_to_rename(question: Question, name: str) -> dict[str, list[Place]]:
    (_, symbol), files = renamable(question), question.files
    if not re.fullmatch(r"[^\W\d][\w']*", name):
        raise Refusal(f"`{name}` is not a name")
    programs = question.project.seeing(symbol, question.path, files, question.folders)
    # A file that is not whole by itself is judged as a part of those that include it.
    parts = {path for p in programs if not _first_error(p, files) for path in p.analyse(files).texts if path != p.path}
    programs = [program for program in programs if program.path not in parts or not _first_error(program, files)]
    places: dict[str, list[Place]] = defaultdict(list)
    for place in sorted({place for program in programs for place in _all_uses(program, files, symbol)}):
        places[place.path].append(place)
    for path in filter(files.is_open_under_another_name, places):
        raise Refusal(f"{_file(path)} is open under another name, through a link")
    renamed = Files(
        files.buffers | {path: _with_name(files.text(path) or "", own, name) for path, own in places.items()}
    )
    for program in programs:
        after = EditedProgram(program.path, program.dialect)
        if error := _first_error(after, renamed):
            raise Refusal(f"renaming `{symbol.name}` to `{name}` would cause an error: {error}")
        expected = _bindings(program.index(files), places, len(name) - len(symbol.name))
        binds_alike = _bindings(after.index(renamed), {}, 0) == expected
        if not binds_alike or meaning_of(after, renamed) != meaning_of(program, files):
            raise Refusal(
                f"renaming `{symbol.name}` to `{name}` would change what a name means in {_file(program.path)}"
            )
    return places


def _file(path: str) -> str:
    return os.path.basename(path)


def _first_error(program: EditedProgram, files: Files) -> str:
    errors = (found for found in program.analyse(files).findings if found.severity == "error")
    return next((f"{_where(found.place, files)}: {found.message}" for found in errors), "")


def _where(place: Place, files: Files) -> str:
    return f"{_file(place.path)}:{(files.text(place.path) or '').count(chr(10), 0, place.start) + 1}"


def _all_uses(program: EditedProgram, files: Files, symbol: Symbol) -> list[Place]:
    """Refuses unless every word that is spelt like the symbol is known to be it, or known to be something else."""
    if error := _first_error(program, files):
        raise Refusal(f"an error may hide uses of `{symbol.name}`; mend it first: {error}")
    for name in set(names_read(program, files, symbol.place.path)) - {symbol.place.path}:
        raise Refusal(f"{_file(program.path)} reads the declaration of `{symbol.name}` through a link: {name}")
    index, word = program.index(files), re.compile(rf"(?<![\w']){re.escape(symbol.name)}(?![\w'])")
    uses = index.uses_of(symbol.place)
    doubtful = [place for place in uses if len(index.uses[place]) > 1]
    texts = {path: text for path, text in index.texts.items() if not is_shipped(Source(path, ""))}
    for region in [symbol.scope] if symbol.scope else [Place(path, 0, len(text)) for path, text in texts.items()]:
        spelt = word.finditer(code_of(region.path, texts[region.path]), region.start, region.end)
        doubtful += [place for found in spelt if (place := Place(region.path, *found.span())) not in index.uses]
    if doubtful:
        raise Refusal(f"cannot tell whether `{symbol.name}` at {_where(doubtful[0], files)} is the same one")
    return uses


def _with_name(text: str, places: list[Place], name: str) -> str:
    starts, ends = [0, *(place.end for place in places)], [*(place.start for place in places), len(text)]
    return name.join(text[start:end] for start, end in zip(starts, ends))


def _bindings(index: Index, renamed: dict[str, list[Place]], growth: int) -> set[tuple[tuple[str, int], ...]]:
    """Each use with its declaration, at the offsets that they have after the renaming."""

    def moved(place: Place) -> tuple[str, int]:
        return place.path, place.start + growth * bisect_left(renamed.get(place.path, []), place)

    return {(moved(place), moved(symbol.place)) for place, symbols in index.uses.items() for symbol in symbols}
