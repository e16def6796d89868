"""The declarations and value changes of a value change dump (IEEE 1364, section 18), read as they come."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from lustre_py import limits
from lustre_py.errors import InputError
from lustre_py.traces.reading.source import words_of

_UNIT_EXPONENTS = {"s": 0, "ms": -3, "us": -6, "ns": -9, "ps": -12, "fs": -15, "as": -18, "zs": -21}
_REAL_KINDS = ("real", "realtime", "shortreal", "real_parameter")
_BLOCKS = ("$dumpvars", "$dumpall", "$dumpon", "$dumpoff")
# VHDL's nine values, as Verilog's four.
_FOUR_STATES = str.maketrans("XZuUwW-lLhH", "xzxxxxx0011")
_STATES = "01xXzZuUwW-lLhH"
_WORDS_KEPT = 100  # of a declaration
_SCOPE_COST = 8  # each scope of a path takes as much memory as so many characters
_RANGE = re.compile(r"(.+?) ?\[(-?\d{1,9}) ?: ?(-?\d{1,9})\]")


class Variable(Struct, frozen=True):
    scope: tuple[str, ...]
    name: str  # without its range
    kind: str
    width: int
    code: str  # aliases share one
    indices: range  # of its bits from the left, if declared

    @property
    def path(self) -> str:
        return ".".join([*self.scope, self.name])


class Moment(Struct, frozen=True):
    """The last value that one time gives to each code: `b` and bits, `r` and a real, or `s` and a string."""

    line: int
    time: int
    values: dict[str, str]
    pause: tuple[int, int] | None = None  # the line and the time of a `$dumpoff` that this is the first to follow
    is_off: bool = False  # the file ends here, inside that pause


# pyvcd's tokenizer reads only bytes, and refuses names that real files have, such as sigrok's `Channel 1`.
class Dump:
    def __init__(self, name: str, lines: Iterable[str]) -> None:
        self.name, self.line = name, 0
        self.variables: list[Variable] = []
        self.version = ""
        self.timescale: tuple[int, int] | None = None  # a multiple, and a power of ten seconds
        self.records: list[tuple[str, str]] = []  # lsim's comments: a keyword and its text
        self.pauses = 0
        self.ends_in_a_word = False
        self._words = self._split(lines)
        self._read_header()
        self._by_code = {variable.code: variable for variable in self.variables}

    def fault(self, message: str, help: str = "") -> InputError:
        return InputError(f"{self.name}, line {self.line}: {message}", help=help)

    def _split(self, lines: Iterable[str]) -> Iterator[str]:
        for number, line in enumerate(lines, 1):
            self.line, words = number, iter(words_of(line))
            if number == 1 and re.match(r"\s*META\s", line):  # sigrok states its sample rate so
                continue
            if line[-1:].isspace():
                yield from words
                continue
            last = next(words, "")
            for word in words:
                yield last
                last = word
            self.ends_in_a_word = True
            yield last

    def _until_end(self, keyword: str) -> list[str]:
        """Of a long text, only its first words."""
        start, size = self.line, 0
        words: list[str] = []
        for count, word in enumerate(self._words):
            if word == "$end":
                return words
            if word in ("$var", "$enddefinitions", "$dumpvars") and keyword != "$comment":
                break
            size += len(word)
            most = _WORDS_KEPT if keyword in ("$var", "$scope") else limits.CELLS_IN_A_ROW
            if count == most or size > limits.LINE_CHARACTERS:
                extent = f"{most:,} words" if count == most else f"{limits.LINE_CHARACTERS:,} characters"
                raise self.fault(f"the `{_short(keyword)}` of line {start} has more than {extent}")
            if count < _WORDS_KEPT:
                words.append(word)
        raise self.fault(f"the `{_short(keyword)}` of line {start} has no `$end`")

    def _read_header(self) -> None:
        scope: list[str] = []
        kept = 0  # the characters of all paths, each of which repeats its scopes
        for keyword in self._words:
            if not keyword.startswith("$") or keyword == "$end":
                raise self.fault(f"expected a declaration, not `{_short(keyword)}`")
            words = self._until_end(keyword)
            if keyword == "$enddefinitions":
                return
            kept += sum(map(len, words))
            if keyword == "$scope":
                scope.append(" ".join(words[1:]).removeprefix("\\"))
            elif keyword == "$upscope":
                del scope[-1:]
            elif keyword == "$var":
                self.variables.append(self._variable(tuple(filter(None, scope)), words))
                kept += sum(map(len, scope)) + _SCOPE_COST * len(scope)
            elif keyword == "$version":
                self.version = " ".join(words)
            elif keyword == "$timescale":
                found = re.fullmatch(r"([1-9][0-9]{0,8})(?:\.0*)?([a-z]+)", "".join(words).lower())
                if not found or found[2] not in _UNIT_EXPONENTS:
                    raise self.fault(f"`{_short(' '.join(words))}` is not a timescale", "write it like `10 ns`")
                self.timescale = int(found[1]), _UNIT_EXPONENTS[found[2]]
            elif keyword == "$comment" and len(words) == 2 and words[0].startswith("lsim-"):
                self.records.append((words[0], words[1]))
            if max(len(self.variables), len(self.records), len(scope)) > limits.CELLS_IN_A_ROW:
                raise self.fault(f"the header has more than {limits.CELLS_IN_A_ROW:,} declarations")
            if kept > limits.VCD_NAMES:
                raise self.fault(f"the paths of the signals take more than {limits.VCD_NAMES >> 20} MiB")
        raise self.fault("the file ends before `$enddefinitions`")

    def _variable(self, scope: tuple[str, ...], words: list[str]) -> Variable:
        if len(words) < 4 or not re.fullmatch(r"[0-9]{1,7}", words[1]):
            raise self.fault("a `$var` needs a kind, a width, a code and a name")
        kind = "real" if words[0] in _REAL_KINDS else words[0]
        name, width, indices = " ".join(words[3:]).removeprefix("\\"), int(words[1]), range(0)
        if found := _RANGE.fullmatch(name):
            name, left, right = found[1], int(found[2]), int(found[3])
            indices = range(left, right + 1) if left < right else range(left, right - 1, -1)
        return Variable(scope, name.replace(" [", "["), kind, width, words[2], indices)

    def moments(self, codes: Collection[str]) -> Iterator[Moment]:
        """Each time of the file once, with the values of `codes`. A pause is not a change to `x`."""
        moment: Moment | None = None
        block, pause = "", None
        for word in self._words:
            if word[0] == "#":
                time = self._time(word, moment.time if moment else 0)
                if moment and time > moment.time:
                    yield moment
                if not moment or time > moment.time:
                    moment = Moment(self.line, time, {})
                if block == "$dumpoff":
                    raise self.fault("a `$dumpoff` before this time has no `$end`")
                block = ""  # some writers never close `$dumpvars`
            elif word in _BLOCKS:
                block = word
                if word == "$dumpoff":
                    self.pauses, pause = self.pauses + 1, pause or (self.line, moment.time if moment else 0)
            elif word == "$end":
                block = ""
            elif word == "$comment":
                self._until_end(word)
            else:
                variable, value = self._change(word)
                moment = moment or Moment(self.line, 0, {})
                # Icarus writes the changes at the time of a `$dumpoff` after it, and they do not end the pause.
                if pause and block != "$dumpoff" and (block == "$dumpon" or moment.time > pause[1]):
                    moment, pause = replace(moment, pause=pause) if moment.time > pause[1] else moment, None
                # Blocks restate every variable, even an event that did not happen.
                if variable.code in codes and block != "$dumpoff" and not (block and variable.kind == "event"):
                    moment.values[variable.code] = self._checked(variable, value)
        if block:
            raise self.fault(f"the file is cut short inside `{block}`")
        if moment:
            yield replace(moment, pause=pause, is_off=True) if pause and moment.time > pause[1] else moment

    def _time(self, word: str, latest: int) -> int:
        found = re.fullmatch(r"#([0-9]{1,30})(\.0*)?", word)
        if not found:
            raise self.fault(f"`{_short(word)}` is not a time")
        if int(found[1]) < latest:
            raise self.fault(f"time goes back from {latest} to {found[1]}")
        return int(found[1])

    def _change(self, word: str) -> tuple[Variable, str]:
        if word[0] in "bBrRsS":
            value, code = word[0].lower() + word[1:], next(self._words, "")
        elif word[0] in _STATES:
            value, code = "b" + word[0], word[1:] or next(self._words, "")
        else:
            raise self.fault(f"`{_short(word)}` is not a value change")
        if not code:
            raise self.fault(f"the file is cut short after `{_short(word)}`")
        if code not in self._by_code:
            raise self.fault(f"no `$var` declares the code `{_short(code)}`")
        if self.ends_in_a_word and any(other != code and other.startswith(code) for other in self._by_code):
            raise self.fault(f"the file may be cut short inside the code `{code}`", "if it is whole, end its last line")
        return self._by_code[code], value

    def _checked(self, variable: Variable, value: str) -> str:
        """Bits come back at their full width, or with one more that stands for all those left out."""
        if value[0] != "b":
            return value
        if len(value) > limits.VCD_BITS + 1:
            raise self.fault(f"a value of `{_short(variable.path)}` has more than {limits.VCD_BITS:,} bits")
        bits = value[1:].translate(_FOUR_STATES)
        is_number = variable.kind in ("real", "string") and bits.strip("xz")
        if not bits or bits.strip("01xz") or len(bits) > variable.width or is_number:
            declared = f"{variable.kind} {variable.width}"
            raise self.fault(f"`{_short(value)}` does not fit `{variable.path}`, declared as `{declared}`")
        return "b" + bits.rjust(min(variable.width, len(bits) + 1), "0" if bits[0] == "1" else bits[0])


def _short(word: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in word[:40])
