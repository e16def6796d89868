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

from lustre_py.flat.circuit import INT, Kind
from lustre_py.flat.passes import influenced
from lustre_py.sim.engines.llvm_ir import IrWriter, element_bits

_PARAMETERS = "ptr %arrays, ptr %strides, ptr noalias %state, ptr noalias %overflow, i64 %steps, i64 %first, i64 %end"
_FLAGS = -1  # the overflow flags are kept like one more register


class ModuleWriter(IrWriter):
    def module(self) -> str:
        circuit, lines = self.circuit, self.lines
        self._arrays = range(len(self.inputs) + len(circuit.outputs))
        self._types = {n: self.type(register.sort) for n, register in enumerate(circuit.registers)}
        self._types[_FLAGS] = self.type(INT)
        self._offsets = [0, *accumulate(element_bits(r.sort, self.bits) // 8 * self.lanes for r in circuit.registers)]
        self._label = "entry"
        lines += [f"define void @run({_PARAMETERS}, i64 %last_start) nounwind {{", "entry:"]
        for n in self._arrays:
            lines.append(f"%array{n} = load ptr, ptr {self.emit(f'getelementptr ptr, ptr %arrays, i64 {n}')}")
            lines.append(f"%stride{n} = load i64, ptr {self.emit(f'getelementptr i64, ptr %strides, i64 {n}')}")
        (self._one_trace_at_a_time if self.lanes == 1 else self._row_by_row)()
        end = [*["fence seq_cst"] * self.streaming, "ret void", "}", "!0 = !{i32 1}"]
        return "\n".join([*lines, *end, *sorted(self.declarations)])

    def _one_trace_at_a_time(self) -> None:
        """The state stays in the processor's registers."""
        with self._loop("block", "%first", "%end"):
            self._find_lane()
            held = self._load("%block", list(self._types))
            with self._loop("step", "0", "%steps", held):
                self._find_rows()
                self._advance(range(len(self.circuit.ops)), held)
                self._store_outputs()
            self._store("%block", held)

    def _row_by_row(self) -> None:
        """Rows are read in order, and the state of the blocks stays in cache.

        What no input reaches, such as a clock divider, is the same in every trace, and is computed once a step.
        """
        ops = self.circuit.ops
        varying = influenced(self.circuit, (ref for ref, op in enumerate(ops) if op.kind == Kind.INPUT))
        own = [ops[ref].number for ref in sorted(varying) if ops[ref].kind == Kind.REGISTER]
        shared = self._load("%first", sorted(self._types.keys() - {*own, _FLAGS})) | {_FLAGS: "zeroinitializer"}
        with self._loop("step", "0", "%steps", shared):
            self._find_rows()
            self._advance([ref for ref in range(len(ops)) if ref not in varying], shared)
            with self._loop("block", "%first", "%end"):
                self._find_lane()
                held = self._load("%block", own + [_FLAGS] * bool(varying & self.checks.keys()))
                self._advance(sorted(varying), held)
                self._store_outputs()
                self._store("%block", held)
        with self._loop("copy", "%first", "%end"):
            flags = self.emit(f"or {self.type(INT)} {shared[_FLAGS]}, {self._load('%copy', [_FLAGS])[_FLAGS]}")
            self._store("%copy", shared | {_FLAGS: flags})

    @contextmanager
    def _loop(self, counter: str, start: str, end: str, carried: dict[int, str] | None = None) -> Iterator[None]:
        """`carried` names values before the loop, inside it, and after it, as the body updates them."""
        lines, before, carried = self.lines, self._label, {} if carried is None else carried
        entering, self._label = dict(carried), f"{counter}.loop"
        lines += [f"br label %{counter}.loop", f"{counter}.loop:"]
        lines.append(f"%{counter} = phi i64 [{start}, %{before}], [%{counter}.next, %{counter}.latch]")
        phis = len(lines)
        lines += [""] * len(carried)
        carried |= {key: f"%{counter}.held{position}" for position, key in enumerate(carried)}
        yield
        for position, (key, value) in enumerate(entering.items()):
            choices = f"[{value}, %{before}], [{carried[key]}, %{counter}.latch]"
            lines[phis + position] = f"%{counter}.held{position} = phi {self._types[key]} {choices}"
        lines += [f"br label %{counter}.latch", f"{counter}.latch:", f"%{counter}.next = add i64 %{counter}, 1"]
        again = self.emit(f"icmp ult i64 %{counter}.next, {end}")
        lines += [f"br i1 {again}, label %{counter}.loop, label %{counter}.done", f"{counter}.done:"]
        self._label = f"{counter}.done"

    def _advance(self, refs: Sequence[int], held: dict[int, str]) -> None:
        flags = self.compute(refs, held, held.get(_FLAGS, ""))
        held |= {n: flags if n == _FLAGS else self.names[self.circuit.registers[n].next] for n in held}

    def _find_rows(self) -> None:
        for n in self._arrays:
            offset = self.emit(f"mul i64 %step, %stride{n}")
            self.lines.append(f"%row{n} = getelementptr i8, ptr %array{n}, i64 {offset}")

    def _find_lane(self) -> None:
        start = self.emit(f"mul i64 %block, {self.lanes}")
        past = self.emit(f"icmp ugt i64 {start}, %last_start")
        self.lines.append(f"%lane = select i1 {past}, i64 %last_start, i64 {start}")

    def _store_outputs(self) -> None:
        for number, ref in enumerate(self.circuit.outputs):
            self.store_output(len(self.inputs) + number, ref)

    def _place(self, block: str, key: int) -> str:
        if key == _FLAGS:
            return self.emit(f"getelementptr {self.type(INT)}, ptr %overflow, i64 {block}")
        return self.emit(f"getelementptr [{self._offsets[-1]} x i8], ptr %state, i64 {block}, i64 {self._offsets[key]}")

    def _load(self, block: str, keys: list[int]) -> dict[int, str]:
        return {key: self.emit(f"load {self._types[key]}, ptr {self._place(block, key)}, align 1") for key in keys}

    def _store(self, block: str, values: dict[int, str]) -> None:
        for key, value in values.items():
            self.lines.append(f"store {self._types[key]} {value}, ptr {self._place(block, key)}, align 1")
