"""Executes statements. Branches are merged where they meet, loops are unrolled, and calls are inlined."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from msgspec import Struct
from pycparser import c_ast

from lustre_py import limits
from lustre_py.deadlines import Deadline
from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import Ref
from lustre_py.verify.c.execution.arithmetic import Arithmetic
from lustre_py.verify.c.execution.expressions import Address, Aggregate, Expressions, Operand, Place
from lustre_py.verify.c.execution.memory import Memory, Value
from lustre_py.verify.c.reading.types import C_BOOL, C_INT, VOID, Array, Number, Pointer, Record, Type, leaves
from lustre_py.verify.c.reading.unit import Function, Node, Unit

_NO_RESULT = "a function ends without a `return`"


class _Frame(Struct):
    """Two cells say where control has left the statements that follow: by any jump, and by a `return`."""

    function: Function
    result: Place
    left: int
    returned: int
    breakable: int = 0  # the loops and switches around


class Statements(Expressions):
    def __init__(self, unit: Unit, memory: Memory, arithmetic: Arithmetic, deadline: Deadline) -> None:
        super().__init__(unit, memory, arithmetic)
        self._deadline, self._frames = deadline, list[_Frame]()
        self._no, self._yes = (arithmetic.constant(C_BOOL, truth) for truth in (False, True))
        self.volatile: list[Place] = []
        for node in unit.constants.values():
            self._declare(node)

    def invoke(self, function: Function, arguments: Sequence[Operand]) -> Operand:
        memory, span, outer = self.memory, self.memory.span, self.scope
        if any(frame.function is function for frame in self._frames):
            raise self.refusal("recursion")
        names: dict[str, Place | Address] = {}
        for (name, type_), given in zip(function.parameters, arguments, strict=True):
            if isinstance(type_, Pointer):
                names[name] = self.passed(type_, given)
            else:
                names[name] = self.new(type_, self.cells_for(type_, given))
        frame = _Frame(function, self.new(function.result), memory.allocate([self._no]), memory.allocate([self._no]))
        self._frames.append(frame)
        self.scope = ChainMap(names, self.globals)
        self._execute(function.body)
        self._frames.pop()
        self.scope, memory.span = outer, function.span
        cells, type_ = self.read(frame.result), function.result
        result: Operand = self.defined(cells[0], type_, _NO_RESULT) if isinstance(type_, Number) else None
        if isinstance(type_, Record):
            memory.oblige(self._flag(frame.returned), _NO_RESULT)
            result = Aggregate(type_, cells)
        memory.span = span
        return result

    def _flag(self, cell: int) -> Ref:
        value = self.memory.cells[cell]
        assert value
        return value.ref

    def _sequence(self, nodes: Iterable[Node]) -> None:
        """After a jump that is only taken at times, the rest is a branch."""
        memory, left, opened = self.memory, self._frames[-1].left, 0
        for node in nodes:
            self._execute(node)
            if (has_left := self._flag(left)) == self.build.true:
                break
            if has_left != self.build.false:
                memory.open(self.build.not_(has_left))
                memory.put(left, self._no)
                memory.put(self._frames[-1].returned, self._no)
                opened += 1
        for _ in range(opened):
            stayed = memory.close()
            memory.open(self.build.not_(stayed.condition))
            memory.join([stayed, memory.close()])

    def _scoped(self, nodes: Iterable[Node]) -> None:
        self.scope = self.scope.new_child()
        self._sequence(nodes)
        self.scope = self.scope.parents

    def _execute(self, node: Node | None) -> None:
        memory, frame = self.memory, self._frames[-1]
        self._deadline.check()
        match node:
            case None | c_ast.EmptyStatement():
                pass
            case c_ast.Decl():
                self._declare(node)
            case c_ast.Assignment():
                self._assign(node.lvalue, node.op[:-1], node.rvalue)
            case c_ast.UnaryOp(op="++" | "--" | "p++" | "p--"):
                self._assign(node.expr, node.op[-1], c_ast.Constant("int", "1"))
            case c_ast.If():
                holds = self.condition(node.cond)
                arms = (holds, node.iftrue), (self.build.not_(holds), node.iffalse)
                memory.either([(when, partial(self._execute, arm)) for when, arm in arms])
            case c_ast.Compound():
                self._scoped(node.block_items or ())
            case c_ast.For() | c_ast.Switch():
                frame.breakable += 1
                self._scoped(self._iterations(node)) if isinstance(node, c_ast.For) else self._switch(node)
                frame.breakable -= 1
                memory.put(frame.left, memory.cells[frame.returned])
            case c_ast.Break() if frame.breakable:
                memory.put(frame.left, self._yes)
            case c_ast.Return() if (node.expr is None) == (frame.function.result == VOID):
                if node.expr:
                    operand = self.evaluate(node.expr)
                    self.at(node)
                    self.write(frame.result, self.cells_for(frame.result.type, operand))
                memory.put(frame.left, self._yes)
                memory.put(frame.returned, self._yes)
            case c_ast.FuncCall() | c_ast.Cast():
                self.evaluate(node)
            case _:
                raise self.unit.refusal("this statement", node)

    def _assign(self, target: Node, operator: str, source: Node) -> None:
        def destination() -> tuple[Place, Operand]:
            place = self.place(target)
            return place, self.contents(place) if operator else None

        (place, old), operand = self.unsequenced([destination, partial(self.evaluate, source)])
        self.at(target)
        if operator:
            if not isinstance(old, Value) or not isinstance(operand, Value):
                raise self.refusal("arithmetic on what is no number")
            operand = self.arithmetic.binary(operator, old, operand)
        self.write(place, self.cells_for(place.type, operand))

    def _iterations(self, loop: Node) -> Iterator[Node]:
        yield from loop.init.decls if isinstance(loop.init, c_ast.DeclList) else [loop.init]
        for _ in range(limits.SCALARS_IN_A_VALUE + 1):
            goes_on = self.condition(loop.cond) if loop.cond else self.build.true
            if goes_on == self.build.false or self.memory.path in self.memory.failed:
                return
            if goes_on != self.build.true:
                break
            yield from (loop.stmt, loop.next)
        raise self.unit.refusal("a loop without a constant bound", loop)

    def _switch(self, node: Node) -> None:
        build, selector = self.build, self.number(node.cond)
        body: list[Node] = []
        entries: dict[int, Ref] = {}  # where control enters the body at each position
        default = None
        labels = (node.stmt.block_items or []) if isinstance(node.stmt, c_ast.Compound) else [node]
        for label in labels:
            if not isinstance(label, c_ast.Case | c_ast.Default) or any(isinstance(s, c_ast.Decl) for s in label.stmts):
                raise self.unit.refusal("a statement before the labels, or a declaration without braces,", label)
            if isinstance(label, c_ast.Case):
                value = self.number(label.expr)
                self.at(label)
                promoted = self.arithmetic.common_type(selector.type, C_INT)
                if promoted.sort.is_real or self.arithmetic.common_type(promoted, value.type).sort != promoted.sort:
                    raise self.refusal("a label whose type is wider than what it selects on")
                matches = self.arithmetic.binary("==", selector, value).ref
                entries[len(body)] = build.or_(entries.get(len(body), build.false), matches)
            else:
                default = len(body)
            body += label.stmts
        default = len(body) if default is None else default
        entries.pop(default, None)
        entries[default] = build.not_(build.or_(*entries.values()))
        self.memory.either([(when, partial(self._sequence, body[start:])) for start, when in entries.items()])

    def _declare(self, node: Node) -> None:
        is_const = "const" in node.quals
        if node.name is None or (node.storage and not (is_const and node.init)):
            raise self.unit.refusal("this declaration", node)
        type_ = self.unit.type(node.type)
        if isinstance(type_, Pointer) and node.init and not node.storage and self._frames:
            self.scope[node.name] = self.new(VOID)  # its own initialiser must not find an outer namesake
            self.scope[node.name] = self.passed(type_, self.evaluate(node.init))
            return
        place = self.scope[node.name] = self.new(self.unit.object_type(node.type))
        if node.init:
            self.write(place, self._initial(type_, node.init))
        place = self.scope[node.name] = Place(place.type, place.starts, is_const)
        if "volatile" in node.quals:
            self.volatile.append(place)

    def _initial(self, type_: Type, node: Node) -> list[Value | None]:
        if not isinstance(node, c_ast.InitList):
            operand = self.evaluate(node)
            self.at(node)
            is_zero = isinstance(node, c_ast.Constant) and node.value == "0" and not isinstance(type_, Number)
            return self._zeros(type_) if is_zero else self.cells_for(type_, operand)
        if isinstance(type_, Array):
            parts = [type_.element] * type_.length
        else:
            parts = [part for _, part in type_.fields.values()] if isinstance(type_, Record) else []
        if len(node.exprs) > len(parts):
            raise ProgramError("this has too many initialisers", self.unit.span(node))
        for part, given in zip(parts, node.exprs) if len(node.exprs) > 1 else ():
            if isinstance(given, c_ast.Constant) and not isinstance(part, Number):
                raise self.unit.refusal("an initialiser without its braces", given)
        found = self.unsequenced([partial(self._initial, part, given) for part, given in zip(parts, node.exprs)])
        return [cell for cells in [*found, *map(self._zeros, parts[len(found) :])] for cell in cells]

    def _zeros(self, type_: Type) -> list[Value | None]:
        zero = self.arithmetic.constant(C_INT, 0)
        return [cell for _, leaf in leaves(type_) for cell in self.cells_for(leaf, zero)]
