"""The loop for one trace whose steps lie side by side. It has the signature that `loops` describes."""

from __future__ import annotations

from lustre_py.flat.circuit import Circuit
from lustre_py.flat.widths import Checks, slow_registers
from lustre_py.sim.engines.native.branches import Branch, Region, arranged
from lustre_py.sim.engines.native.loops import FLAGS, ModuleWriter
from lustre_py.sim.engines.native.profile import Profile

_WORTH_SKIPPING = 3  # operations
# It adds no instruction, but stops LLVM from turning a branch back into selects.
_KEEP_THE_BRANCH = 'call void asm sideeffect "", ""() nounwind memory(inaccessiblemem: readwrite)'


class SingleTraceWriter(ModuleWriter):
    def __init__(self, circuit: Circuit, checks: Checks, profile: Profile) -> None:
        self._profile, self._slow = profile, slow_registers(circuit, checks)
        super().__init__(circuit, 64, {ref: power for ref, power in checks.items() if ref not in self._slow}, lanes=1)

    def body(self) -> None:
        """Loop peeling: one loop runs until the latched registers are false, and a second is specialised to that."""
        circuit, latched = self.circuit, self._profile.latched
        needed = [*circuit.outputs, *(register.next for register in circuit.registers), *self.checks]
        step = arranged(circuit, self._profile.predictable, needed)
        self.lines += [f"%row{n} = getelementptr i8, ptr %array{n}, i64 0" for n in self.arrays]
        held = self.load_state("0", list(self.state_types))
        for ref, power in self._slow.items():
            self.check(held[circuit.ops[ref].number], 64, power)
        held[FLAGS] = self.with_overflows(held[FLAGS])
        start = "0"
        if latched:
            with self.loop("early", "0", "%early.end", held):
                self._run_step(step, "early", held, {})
                any_true = "false"
                for number in latched:
                    any_true = self.emit(f"or i1 {any_true}, {held[number]}")
                self.lines.append(f"%early.end = select i1 {any_true}, i64 %steps, i64 0")
            self.store_state("0", held)
            start, more = "%early.next", self.emit("icmp ult i64 %early.next, %steps")
            self.lines += [f"br i1 {more}, label %rest, label %finished", "finished:", "ret void"]
            self.start_block("rest")
        held = {key: value for key, value in held.items() if key not in latched}
        with self.loop("steady", start, "%steps", held):
            self._run_step(step, "steady", held, dict.fromkeys(latched, "false"))
        self.store_state("0", held)

    def _run_step(self, step: Region, counter: str, held: dict[int, str], known: dict[int, str]) -> None:
        self.lane = f"%{counter}"
        self._region(step, held | known)
        self.update(held)
        self.store_outputs()

    def _region(self, region: Region, held: dict[int, str]) -> None:
        for place in sorted([*region.operations, *region.branches]):
            branch = region.branches.get(place)
            if branch is None:
                self.compute([place], held)
            elif self._is_worth_a_jump(branch):
                self._branch(branch, held)
            else:
                for arm in branch.arms:
                    self._region(arm, held)
                self.compute(branch.choices, held)

    def _is_worth_a_jump(self, branch: Branch) -> bool:
        skipped = sum(len(arm.operations) + 2 * len(arm.branches) for arm in branch.arms)
        return skipped + len(branch.choices) >= _WORTH_SKIPPING or any(
            self.circuit.ops[ref].sort.is_real for ref in branch.choices
        )

    def _branch(self, branch: Branch, held: dict[int, str]) -> None:
        lines, ends, place = self.lines, [], len(self.lines)
        lines.append(f"br i1 {self.names[branch.condition]}, label %then{place}, label %else{place}")
        for label, arm in zip(("then", "else"), branch.arms):
            self.start_block(f"{label}{place}")
            lines.append(_KEEP_THE_BRANCH)
            self._region(arm, held)
            ends.append(self.block)
            lines.append(f"br label %join{place}")
        self.start_block(f"join{place}")
        for ref in branch.choices:
            op = self.circuit.ops[ref]
            values = ", ".join(f"[{self.names[value]}, %{end}]" for value, end in zip(op.args[1:], ends))
            self.names[ref] = self.emit(f"phi {self.type(op.sort)} {values}")
        for ref in branch.choices:
            self.check_result(ref)
