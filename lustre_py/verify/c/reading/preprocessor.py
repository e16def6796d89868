"""A preprocessor for the few directives that a module needs.

Code may depend only on the module's own switches, which are taken to be unset. Under any other condition there can be
nothing but `#error` and known pragmas, so every compiler that accepts the files sees the tokens that are read here.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum, auto

from msgspec import Struct

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.source import Source, Span

_LEXEME = re.compile(
    r"""(?P<blank>[ \t]+|/\*.*?\*/|//[^\n]*) | (?P<splice>\\\n) | (?P<end>\n) | "[^"\\\n]*" | [A-Za-z_]\w*
    | \.?\d(?:[eEpP][+-]|[\w.])* | <<= | >>= | -> | \+\+ | -- | << | >> | && | \|\| | [-+*/%&|^<>=!]=
    | (?P<stray>/\*|<:|:>|<%|%>|%:) | [-+*/%&|^<>=!~?:;,.(){}\[\]\#] | (?P<other>.)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
# These act before comments and tokens are told apart, so they could move the end of either.
_TRIGRAPH_OR_SPLICE = re.compile(r"\?\?[=/'()!<>-]|(?<![ \t])\\\n|\\[^\S\n]+\n|\0")
_HEADERS = ("stdbool.h", "stdint.h", "stddef.h", "math.h", "float.h")
_PRAGMA = re.compile(
    r'STDC FP_CONTRACT OFF|GCC optimize \( "(fp-contract=off|no-[a-z-]*vectorize)" \)|once|(GCC|clang) diagnostic .*'
    r"|fp_contract \( off \)|clang fp contract \( off \)"
)
_RESERVED = re.compile(r"_[_A-Z].*|U?INT\d+_C|isfinite|isnan|defined|sizeof|float|double|int|long")  # headers use these
_SUFFIXES = {"INT32_C": "", "UINT32_C": "U", "INT64_C": "LL", "UINT64_C": "ULL"}
_SUFFIXES |= dict.fromkeys(("INT8_C", "UINT8_C", "INT16_C", "UINT16_C"), "")
_STANDARD = {"bool": "_Bool", "true": "1", "false": "0", "INFINITY": "1e999f", "HUGE_VAL": "1e999"}
_STANDARD |= {"HUGE_VALF": "1e999f", "NAN": "( 0.0f / 0.0f )", "NULL": "( ( void * ) 0 )"}
_STANDARD |= {"DBL_MAX": "0x1.fffffffffffffp1023", "FLT_MAX": "0x1.fffffep127f"}
for _bits in (8, 16, 32, 64):
    _most = f"{2 ** (_bits - 1) - 1}"
    _STANDARD |= {f"INT{_bits}_MAX": _most, f"INT{_bits}_MIN": f"( - {_most} - 1 )"}
    _STANDARD[f"UINT{_bits}_MAX"] = f"{2**_bits - 1}{'U' if _bits > 16 else ''}"


class Token(Struct, frozen=True, gc=False):
    text: str
    span: Span


class _Branch(Enum):
    TAKEN = auto()
    SKIPPED = auto()
    FOREIGN = auto()  # it depends on the compiler
    CPLUSPLUS = auto()


def outside_subset(what: str, span: Span) -> ProgramError:
    return ProgramError(f"{what} is outside the C that lsim can verify", span)


def _lines(source: Source) -> Iterator[list[Token]]:
    if found := _TRIGRAPH_OR_SPLICE.search(source.text):
        raise outside_subset("a trigraph, a null or a backslash that joins words", Span(source, *found.span()))
    line: list[Token] = []
    for found in _LEXEME.finditer(source.text):
        span = Span(source, *found.span())
        if found["stray"] or found["other"]:
            raise outside_subset(repr(found[0]), span)
        if found[0].startswith("//") and found[0].endswith("\\"):
            raise outside_subset("a comment that a backslash continues", span)
        if found["end"] and line:
            yield line
            line = []
        elif not found.lastgroup:
            line.append(Token(found[0], span))
    if line:
        yield line


def _text(tokens: Sequence[Token]) -> str:
    return " ".join(token.text for token in tokens)


class Preprocessor:
    def __init__(self, sources: Mapping[str, Source], prefix: str) -> None:
        self._sources, self._open = sources, list[str]()
        self._switch = re.compile(rf"LSIM_\w+|{re.escape(prefix.upper())}_H_?")
        self.macros = {name: text.split() for name, text in _STANDARD.items()}
        self._seen: set[str] = set()  # a later macro of the header would change these for its callers alone
        self._exposed: Span | None = None  # a macro whose name a standard header could use
        self.tokens: list[Token] = []
        self.headers: set[str] = set()  # the standard ones
        self.files: set[str] = set()

    def read(self, name: str) -> None:
        self._open.append(name)
        self.files.add(name)
        lines, branches = list(_lines(self._sources[name])), list[tuple[_Branch, Span]]()
        for number, line in enumerate(lines):
            states = [state for state, _ in branches]
            word = line[1].text if line[0].text == "#" and line[1:] else ""
            if word in ("elifdef", "elifndef"):  # C23 reads these even in a branch that is skipped
                raise outside_subset(f"`#{word}`", line[1].span)
            if word in ("if", "ifdef", "ifndef"):
                branches.append((self._branch(line, lines[number + 1 : number + 3]), line[1].span))
            elif word in ("elif", "else", "endif"):
                _continue(branches, line[1])
            elif _Branch.SKIPPED in states:
                continue
            elif word == "pragma":
                if not _PRAGMA.fullmatch(_text(line[2:])):
                    raise outside_subset("this pragma", line[1].span)
            elif all(state is _Branch.TAKEN for state in states):
                self._take(word, line)
            elif word != "error" and not (_Branch.CPLUSPLUS in states and _text(line) in ('extern "C" {', "}")):
                raise outside_subset("code that depends on the compiler", line[0].span)
            elif word != "error" and not name.endswith(".h"):
                raise outside_subset("code for C++ alone, except in the header,", line[0].span)
        if branches:
            raise ProgramError("this has no `#endif`", branches[-1][1])
        self._open.pop()

    def _branch(self, line: list[Token], following: list[list[Token]]) -> _Branch:
        found = re.fullmatch(r"(ifdef|ifndef) (\w+)|if (! )?defined \( (\w+) \)", _text(line[1:]))
        if not found:
            return _Branch.FOREIGN
        name, is_negated = found[2] or found[4], bool(found[1] == "ifndef" or found[3])
        if name == "__cplusplus" and not is_negated:
            return _Branch.CPLUSPLUS
        is_handle = list(map(_text, following)) == [f"# define {name} void *", "# endif"]
        if not is_handle and not self._switch.fullmatch(name):
            return _Branch.FOREIGN
        return _Branch.TAKEN if (name in self.macros) != is_negated else _Branch.SKIPPED

    def _take(self, word: str, line: list[Token]) -> None:
        if line[0].text != "#":
            self._expand(line)
        elif word == "define" and line[2:]:
            self._define(line[2], line[3:])
        elif word == "include":
            name = "".join(token.text for token in line[2:])
            if name.startswith("<") and name[1:-1] in _HEADERS:
                if self._exposed:
                    raise outside_subset("a macro before a standard header, which may change it,", self._exposed)
                self.headers.add(name[1:-1])
            elif name.startswith('"') and name[1:-1] in self._sources and name[1:-1] not in self._open:
                if name[1:-1] not in self.files and (self.tokens or len(self.macros) > len(_STANDARD)):
                    raise outside_subset("code or a macro before the header, which its callers lack,", line[1].span)
                self.read(name[1:-1])
            else:
                raise outside_subset(f"`#include {name}`", line[1].span)
        else:
            raise outside_subset(f"`#{word}`", line[0].span)

    def _define(self, name: Token, body: list[Token]) -> None:
        if body and body[0].text == "(" and body[0].span.start == name.span.end:
            raise outside_subset("a macro with parameters", name.span)
        if _RESERVED.fullmatch(name.text) or not name.text.isidentifier():
            raise outside_subset(f"a macro with the reserved name `{name.text}`", name.span)
        if name.text in self.macros or (name.text in self._seen and self._open[-1].endswith(".h")):
            raise outside_subset(f"a macro that gives `{name.text}` a second meaning", name.span)
        self.macros[name.text] = [token.text for token in body]
        if not self._switch.fullmatch(name.text) and _text(body) != "void *":
            self._exposed = name.span

    def _expand(self, line: list[Token]) -> None:
        waiting = [(token, frozenset[str]()) for token in reversed(line)]
        for _ in range(limits.OPERATIONS):
            if not waiting:
                return
            token, active = waiting.pop()
            if token.text in self.macros and token.text not in active:
                inner = active | {token.text}
                waiting += [(Token(text, token.span), inner) for text in reversed(self.macros[token.text])]
            elif token.text in _SUFFIXES:
                argument = _text([waiting.pop()[0] for _ in waiting[-3:]])
                if not (found := re.fullmatch(r"\( (-)? ?(\d+|0[xX][\da-fA-F]+) ?(\))?", argument)) or not (
                    found[3] or (waiting and waiting.pop()[0].text == ")")
                ):
                    raise outside_subset(f"`{token.text}` of anything but a number", token.span)
                texts = [*filter(None, [found[1]]), found[2] + _SUFFIXES[token.text]]
                self.tokens += [Token(text, token.span) for text in texts]
            elif token.text in ("#", "_Pragma") or token.text.startswith('"'):
                raise outside_subset(f"`{token.text}`", token.span)
            else:
                self._seen.add(token.text)
                self.tokens.append(token)
        raise ProgramError("the macros of this line expand too far", line[0].span)


def _continue(branches: list[tuple[_Branch, Span]], word: Token) -> None:
    if not branches:
        raise ProgramError(f"`#{word.text}` has no `#if`", word.span)
    state, span = branches.pop()
    if word.text == "endif":
        return
    if state in (_Branch.FOREIGN, _Branch.CPLUSPLUS) or word.text == "elif":
        branches.append((_Branch.FOREIGN, span))
    else:
        branches.append((_Branch.SKIPPED if state is _Branch.TAKEN else _Branch.TAKEN, span))
