"""The loops around a circuit's IR.

    void run(ptr arrays, ptr strides, ptr state, ptr overflow, i64 steps, i64 first, i64 end, i64 last_start)

`arrays` and `strides` list the inputs and then the outputs, with their row strides in bytes. The function runs
blocks `first` to `end`, each of `lanes` traces. A block that would pass the last trace starts at `last_start`
instead, and repeats some traces. A block's state is its registers in order, each a vector.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate

from lustre_py.flat.circuit import Kind
from lustre_py.flat.passes import influenced
from lustre_py.flat.sorts import BOOL, INT
from lustre_py.sim.engines.native.ir import CACHE_LINE, IrWriter, element_bits
from lustre_py.traces.trace import storage

_PARAMETERS = "ptr %arrays, ptr %strides, ptr noalias %state, ptr noalias %overflow, i64 %steps, i64 %first, i64 %end"
_WIDE = '"min-legal-vector-width"="512"'  # or LLVM would split the widest vectors on some processors
FLAGS = -1  # the overflow flags are kept like one more register


class ModuleWriter(IrWriter):
    def module(self) -> str:
        circuit, lines = self.circuit, self.lines
        self.arrays = range(len(self.inputs) + len(circuit.outputs))
        self.state_types = {n: self.type(register.sort) for n, register in enumerate(circuit.registers)}
        self.state_types[FLAGS] = self.type(INT)
        self._offsets = [0, *accumulate(element_bits(r.sort, self.bits) // 8 * self.lanes for r in circuit.registers)]
        self.block = "entry"
        lines += [f"define void @run({_PARAMETERS}, i64 %last_start) nounwind {_WIDE} {{", "entry:"]
        for n in self.arrays:
            lines.append(f"%array{n} = load ptr, ptr {self.emit(f'getelementptr ptr, ptr %arrays, i64 {n}')}")
            lines.append(f"%stride{n} = load i64, ptr {self.emit(f'getelementptr i64, ptr %strides, i64 {n}')}")
        self.body()
        fence = ["fence seq_cst"] if self.streaming else []
        return "\n".join([*lines, *fence, "ret void", "}", *sorted(self.declarations)])

    def body(self) -> None:
        (self._one_trace_at_a_time if self.lanes == 1 else self._row_by_row)()

    def _one_trace_at_a_time(self) -> None:
        """The state stays in the processor's registers."""
        with self.loop("block", "%first", "%end"):
            self._find_lane()
            held = self.load_state("%block", list(self.state_types))
            with self.loop("step", "0", "%steps", held):
                self._find_rows()
                self._advance(range(len(self.circuit.ops)), held)
                self.store_outputs()
            self.store_state("%block", held)

    def _row_by_row(self) -> None:
        """Rows are read in order, and the state of the blocks stays in cache.

        What no input reaches, such as a clock divider, is the same in every trace, and is computed once a step.
        """
        ops = self.circuit.ops
        varying = influenced(self.circuit, (ref for ref, op in enumerate(ops) if op.kind == Kind.INPUT))
        own = [ops[ref].number for ref in sorted(varying) if ops[ref].kind == Kind.REGISTER]
        shared = self.load_state("%first", sorted(self.state_types.keys() - {*own, FLAGS})) | {FLAGS: "zeroinitializer"}
        with self.loop("step", "0", "%steps", shared):
            self._find_rows()
            self._advance([ref for ref in range(len(ops)) if ref not in varying], shared)
            with self.loop("block", "%first", "%end"):
                self._find_lane()
                held = self.load_state("%block", [*own, FLAGS] if varying & self.checks.keys() else own)
                self._prefetch_next_row()
                self._advance(sorted(varying), held)
                self.store_outputs()
                self.store_state("%block", held)
        with self.loop("copy", "%first", "%end"):
            flags = self.emit(f"or {self.type(INT)} {shared[FLAGS]}, {self.load_state('%copy', [FLAGS])[FLAGS]}")
            self.store_state("%copy", shared | {FLAGS: flags})

    def start_block(self, label: str) -> None:
        self.lines.append(f"{label}:")
        self.block = label

    @contextmanager
    def loop(self, counter: str, start: str, end: str, carried: dict[int, str] | None = None) -> Iterator[None]:
        """`carried` names values before the loop, inside it, and after it, as the body updates them."""
        lines, before, carried = self.lines, self.block, {} if carried is None else carried
        entering = dict(carried)
        lines.append(f"br label %{counter}.loop")
        self.start_block(f"{counter}.loop")
        lines.append(f"%{counter} = phi i64 [{start}, %{before}], [%{counter}.next, %{counter}.latch]")
        phis = len(lines)
        lines += [""] * len(carried)
        carried |= {key: f"%{counter}.held{position}" for position, key in enumerate(carried)}
        yield
        for position, (key, value) in enumerate(entering.items()):
            choices = f"[{value}, %{before}], [{carried[key]}, %{counter}.latch]"
            lines[phis + position] = f"%{counter}.held{position} = phi {self.state_types[key]} {choices}"
        lines += [f"br label %{counter}.latch", f"{counter}.latch:", f"%{counter}.next = add i64 %{counter}, 1"]
        again = self.emit(f"icmp ult i64 %{counter}.next, {end}")
        lines.append(f"br i1 {again}, label %{counter}.loop, label %{counter}.done")
        self.start_block(f"{counter}.done")

    def _advance(self, refs: Sequence[int], held: dict[int, str]) -> None:
        self.compute(refs, held)
        self.update(held)

    def update(self, held: dict[int, str]) -> None:
        """Move the held state on to the next step."""
        flags = self.with_overflows(held.get(FLAGS, ""))
        held |= {n: flags if n == FLAGS else self.names[self.circuit.registers[n].next] for n in held}

    def _find_rows(self) -> None:
        for n in self.arrays:
            offset = self.emit(f"mul i64 %step, %stride{n}")
            self.lines.append(f"%row{n} = getelementptr i8, ptr %array{n}, i64 {offset}")

    def _prefetch_next_row(self) -> None:
        """A tile's rows are far apart, so the processor would not guess where the next one starts."""
        self.declarations.add("declare void @llvm.prefetch.p0(ptr, i32, i32, i32)")
        ops = self.circuit.ops
        sorts = [op.sort for op in ops if op.kind == Kind.INPUT] + [ops[ref].sort for ref in self.circuit.outputs]
        for n, sort in enumerate(sorts):
            if self.inputs[n] not in self.uniform if n < len(self.inputs) else self.streaming and sort == BOOL:
                below = self.emit(f"getelementptr i8, ptr {self.cell(n, sort)}, i64 %stride{n}")
                for offset in range(0, self.lanes * storage(sort).itemsize, CACHE_LINE):
                    line = self.emit(f"getelementptr i8, ptr {below}, i64 {offset}")
                    self.lines.append(f"call void @llvm.prefetch.p0(ptr {line}, i32 0, i32 2, i32 1)")

    def _find_lane(self) -> None:
        start = self.emit(f"mul i64 %block, {self.lanes}")
        past = self.emit(f"icmp ugt i64 {start}, %last_start")
        self.lines.append(f"%lane = select i1 {past}, i64 %last_start, i64 {start}")

    def store_outputs(self) -> None:
        for number, ref in enumerate(self.circuit.outputs):
            self.store_output(len(self.inputs) + number, ref)

    def _place(self, block: str, key: int) -> str:
        if key == FLAGS:
            return self.emit(f"getelementptr {self.type(INT)}, ptr %overflow, i64 {block}")
        return self.emit(f"getelementptr [{self._offsets[-1]} x i8], ptr %state, i64 {block}, i64 {self._offsets[key]}")

    def load_state(self, block: str, keys: list[int]) -> dict[int, str]:
        return {key: self.emit(f"load {self.state_types[key]}, ptr {self._place(block, key)}, align 1") for key in keys}

    def store_state(self, block: str, values: dict[int, str]) -> None:
        for key, value in values.items():
            self.lines.append(f"store {self.state_types[key]} {value}, ptr {self._place(block, key)}, align 1")
