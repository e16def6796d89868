"""Parses a module with pycparser, and collects what it declares."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import Any

from msgspec import Struct
from pycparser import CParser, c_ast
from pycparser.c_parser import ParseError

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.source import Source, Span
from lustre_py.verify.c.reading.preprocessor import Preprocessor, outside_subset
from lustre_py.verify.c.reading.types import (
    BASIC,
    C_INT,
    C_INT64,
    C_UINT64,
    C_UNSIGNED,
    HANDLE,
    INTEGERS,
    VOID,
    Array,
    Number,
    Pointer,
    Record,
    Type,
)

Node = Any  # of pycparser's tree
_FIRST_LINE = 2  # the typedefs of <stdint.h> come before; then each token has a line, so that a line gives a span
_INTEGER = re.compile(r"(0x[\da-f]+|0[0-7]*|[1-9]\d{0,19})(u?)(ll)?")


class Function(Struct, frozen=True):
    name: str
    parameters: list[tuple[str, Type]]
    result: Type
    body: Node | None
    span: Span
    is_static: bool

    @property
    def signature(self) -> list[Type]:
        return [self.result, *(type_ for _, type_ in self.parameters)]


def integer_literal(text: str) -> tuple[int, Number] | None:
    if not (found := _INTEGER.fullmatch(text.lower())):
        return None
    digits, is_decimal = found[1], not found[1].startswith("0")
    value = int(digits, 10 if is_decimal else 16 if "x" in digits else 8)
    for type_ in [C_INT, C_UNSIGNED, C_INT64, C_UINT64][2 if found[3] else 0 :]:
        is_allowed = not type_.sort.is_signed if found[2] else type_.sort.is_signed or not is_decimal
        if is_allowed and value <= type_.high:
            return value, type_
    return None


class Unit:
    """`PREFIX.c` with its header."""

    def __init__(self, prefix: str, files: Mapping[str, str], folder: str = "") -> None:
        """Messages name the files as in `folder`."""
        if missing := [name for name in (f"{prefix}.h", f"{prefix}.c") if name not in files]:
            raise ProgramError(f"the module has no file {os.path.join(folder, missing[0])}")
        sources = {name: Source(os.path.join(folder, name), text) for name, text in files.items()}
        preprocessor = Preprocessor(sources, prefix)
        preprocessor.read(f"{prefix}.c")
        self.prefix, self._tokens, self.headers = prefix, preprocessor.tokens, preprocessor.headers
        self.macros = preprocessor.macros
        self.start = Span(sources[f"{prefix}.c"], 0, 0)
        if f"{prefix}.h" not in preprocessor.files:
            raise ProgramError(f"this file does not include {prefix}.h", self.start)
        self.types: dict[str, Type] = {}
        self.enumerators: dict[str, int] = {}
        self.constants: dict[str, Node] = {}  # their declarations, in order
        self.functions: dict[str, Function] = {}
        self.spans: dict[str, Span] = {}  # of the names at file scope
        self._tags: dict[str, Type] = {}
        for node in self._parsed():
            self._declare(node)

    def _parsed(self) -> list[Node]:
        names = [number.name for number in INTEGERS.values()]
        text = "\n".join([f"typedef int {', '.join(names)};", *(token.text for token in self._tokens)])
        try:
            return CParser().parse(text, "").ext[len(names) :]
        except ParseError as fault:
            line = re.match(r":(\d+)", str(fault))
            span = self._at(int(line[1]) if line else len(self._tokens) + 1)
            raise ProgramError("lsim cannot parse this as C99", span) from None

    def _at(self, line: int) -> Span:
        return self._tokens[line - _FIRST_LINE].span if 0 <= line - _FIRST_LINE < len(self._tokens) else self.start

    def span(self, node: Node) -> Span:
        while node.coord is None and node.children():
            node = node.children()[0][1]
        return self._at(node.coord.line if node.coord else 0)

    def refusal(self, what: str, node: Node) -> ProgramError:
        return outside_subset(what, self.span(node))

    def _name(self, name: str, node: Node) -> str:
        if name in self.spans or name in BASIC:
            raise self.refusal(f"a second declaration of `{name}`", node)
        self.spans[name] = self.span(node)
        return name

    def _declare(self, node: Node) -> None:
        if isinstance(node, c_ast.Typedef) and node.quals:
            raise self.refusal(f"a `{node.quals[0]}` typedef", node)
        if isinstance(node, c_ast.Typedef):
            self.types[self._name(node.name, node)] = self.object_type(node.type, may_define=True)
        elif isinstance(node, c_ast.FuncDef) and not node.param_decls:
            self._function(node.decl, node.body)
        elif not isinstance(node, c_ast.Decl):
            raise self.refusal("this declaration", node)
        elif isinstance(node.type, c_ast.FuncDecl):
            self._function(node, None)
        elif node.name is None:
            self.type(node.type, may_define=True)
        elif node.quals != ["const"]:
            raise self.refusal("a variable that is neither in the state nor `const`", node)
        elif node.init:
            self.constants[self._name(node.name, node)] = node

    def _function(self, node: Node, body: Node | None) -> None:
        if not isinstance(node.type, c_ast.FuncDecl) or not node.type.args or set(node.funcspec) - {"inline"}:
            raise self.refusal("this kind of function", node)
        parameters = [(getattr(own, "name", ""), self._parameter(own)) for own in node.type.args.params]
        parameters = [] if parameters == [(None, VOID)] else parameters
        found = Function(
            node.name, parameters, self.type(node.type.type), body, self.span(node), "static" in node.storage
        )
        if isinstance(found.result, Pointer | Array) or found.result == HANDLE:
            raise self.refusal("a function that returns a pointer", node)
        known = self.functions.get(node.name)
        if known is None or (known.body and body):
            self._name(node.name, node)
        elif known.signature != found.signature:
            raise ProgramError(f"`{node.name}` was declared with other types", found.span)
        if known is None or body:
            self.functions[node.name] = found

    def _parameter(self, node: Node) -> Type:
        if not isinstance(node, c_ast.Decl | c_ast.Typename):
            raise self.refusal("this parameter", node)
        if isinstance(node.type, c_ast.ArrayDecl) and node.type.dim_quals:
            raise self.refusal(f"`{node.type.dim_quals[0]}` in an array's brackets", node)
        if isinstance(node.type, c_ast.ArrayDecl) and node.type.dim is None:
            return Pointer(self.object_type(node.type.type), "const" in node.quals)
        type_ = self.type(node.type)
        return Pointer(type_.element, "const" in node.quals, type_.length) if isinstance(type_, Array) else type_

    def object_type(self, node: Node, may_define: bool = False) -> Type:
        type_ = self.type(node, may_define)
        if isinstance(type_, Pointer) or type_ == VOID:
            raise self.refusal("a pointer that is not a parameter", node)
        if type_.size > limits.SCALARS_IN_A_VALUE:
            raise ProgramError(f"this has over {limits.SCALARS_IN_A_VALUE:,} scalars", self.span(node))
        return type_

    def type(self, node: Node, may_define: bool = False) -> Type:
        match node:
            case c_ast.TypeDecl() | c_ast.Typename():
                return self.type(node.type, may_define)
            case c_ast.IdentifierType():
                name = " ".join(node.names)
                if found := BASIC.get(name) or self.types.get(name):
                    return found
                raise self.refusal(f"the type `{name}`", node)
            case c_ast.PtrDecl() if "restrict" not in node.quals:
                target = self.type(node.type)
                if not isinstance(target, Pointer):
                    return HANDLE if target == VOID else Pointer(target, "const" in getattr(node.type, "quals", ()))
            case c_ast.ArrayDecl() if node.dim and (length := self._integer(node.dim)) > 0:
                element = self.object_type(node.type, may_define)
                return Array(element, length, length * element.size)
            case c_ast.Struct() | c_ast.Enum():
                parts = node.decls if isinstance(node, c_ast.Struct) else node.values
                if parts is None and node.name in self._tags:
                    return self._tags[node.name]
                if parts and may_define and node.name not in self._tags:
                    defined = self._record(parts) if isinstance(node, c_ast.Struct) else self._enum(parts)
                    return self._tags.setdefault(node.name, defined) if node.name else defined
        raise self.refusal("this type", node)

    def _record(self, members: list[Node]) -> Record:
        fields, size = dict[str, tuple[int, Type]](), 0
        for member in members:
            if not isinstance(member, c_ast.Decl) or member.bitsize or not member.name or member.name in fields:
                raise self.refusal("this kind of member", member)
            if member.quals:  # a `volatile` one could change by itself
                raise self.refusal(f"a `{member.quals[0]}` member", member)
            fields[member.name] = size, self.object_type(member.type, may_define=True)
            size += fields[member.name][1].size
        return Record(fields, size)

    def _enum(self, listed: Node) -> Number:
        members, value = [], -1
        for member in listed.enumerators:
            value = self._integer(member.value) if member.value else value + 1
            if not 0 <= value <= C_INT.high:
                raise self.refusal("an enumerator that is negative or huge", member)
            self.enumerators[self._name(member.name, member)] = value
            members.append((member.name, value))
        values = [value for _, value in members]
        return Number("its enum", C_INT.sort, min(values), max(values), tuple(members))

    def _integer(self, node: Node) -> int:
        if isinstance(node, c_ast.Constant) and (found := integer_literal(node.value)):
            return found[0]
        raise self.refusal("a size or an enumerator that is not a plain number", node)
