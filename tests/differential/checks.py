"""What must agree on a generated program. Each check raises AssertionError with the program's text."""

import atexit
import ctypes
import functools
import itertools
import re
import subprocess
import tempfile
from fractions import Fraction

import numpy as np
from msgspec.structs import replace

import lustre_py
from lustre_py.emit.c import CProgram
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Op
from lustre_py.flat.step import Claim
from lustre_py.traces.trace import Column, Trace, storage
from lustre_py.verify.portfolio.messages import Knowledge, Link, Task
from lustre_py.verify.problem import pose
from lustre_py.verify.processes import ProcessGroup
from lustre_py.verify.smt.encoding import at, conjunction, literal
from lustre_py.verify.smt.unrolling import Unrolling
from lustre_py.verify.solver import Solver
from tests.differential.generator import COLOURS, Generator
from tests.differential.reference import NIL, Reference

STEPS, RUNS, BATCH = 8, 2, 33


def scalar(value, name):
    """The cell that lsim should show for a flow such as `v_3.a` or `v_3[1]`."""
    for field, position in re.findall(r"\.(\w)|\[(\d)\]", name):
        value = value if value is None or value is NIL else value[field or int(position)]
    return lustre_py.NIL if value is NIL else COLOURS.index(value) if isinstance(value, str) else value


def cell(row, name):
    return scalar(row[re.match(r"\w+", name)[0]], name)


def same(found, expected):
    return len(found) == len(expected) and all(a == b or (a != a and b != b) for a, b in zip(found, expected))


class Case:
    def __init__(self, chance):
        generator = Generator(chance)
        self.chance, self.text = chance, generator.program()
        self.runs = [
            [{v.name: generator.value(v.type) for v in generator.nodes[-1].inputs} for _ in range(STEPS)]
            for _ in range(RUNS)
        ]
        self.node = lustre_py.loads(self.text).node()
        reference = Reference(self.text)
        self.expected = [list(reference.run(map(_in_floats, rows))) for rows in self.runs]

    def inputs(self, traces):
        found = {}
        for flow in self.node.step.inputs:
            columns = [
                Column.of_cells(flow.signal, [cell(_in_floats(row), flow.name) for row in rows]).values
                for rows in self.runs
            ]
            found[flow.name] = np.hstack([columns[number % RUNS] for number in range(traces)])
        return found

    def simulate(self, node, engine, traces, rename=str):
        """Like `node.run`, but integers may pass 64 bits while reals stay doubles."""
        from lustre_py.sim.simulation import Simulation

        kernel, runnable = node.simulator.kernel(list(map(rename, self.node.outputs)), False)
        given = self.inputs(traces)
        simulation = Simulation("", kernel, runnable, traces, engine)
        trace = simulation.advance(
            [Column(signal, array) for signal, array in zip(kernel.inputs, given.values())], STEPS
        )
        assert simulation.fault is None, f"{simulation.fault}\n{self.text}"
        self.compare(trace, engine, rename)

    def compare(self, trace, who, rename=str):
        for number, name in itertools.product({0, trace.traces - 1, max(trace.traces - 2, 0)}, self.node.outputs):
            found, expected = (
                trace.columns[rename(name)].cells(number),
                [cell(row, name) for row in self.expected[number % RUNS]],
            )
            assert same(found, expected), (
                f"{who}: {name} = {found}, not {expected}\n{self.text}\n{self.runs[number % RUNS]}"
            )

    def check_engines(self):
        self.simulate(self.node, "python", RUNS)
        self.simulate(self.node, "numpy", BATCH)
        self.simulate(self.node, "native", self.chance.choice([BATCH, BATCH, RUNS]))

    def check_rewritten(self):
        """Renaming, reordering equations and inlining by hand change nothing."""

        def rename(text):
            return re.sub(r"\b([vn])_(\d+)", lambda found: f"{found[1]}x{999 - int(found[2])}", text)

        def reorder(found):
            lines = found[1].splitlines()
            self.chance.shuffle(lines)
            return "\n".join(["let", *lines, "tel"])

        text = rename(re.sub(r"^let\n(.*?)\ntel", reorder, inlined(self.text), flags=re.DOTALL | re.MULTILINE))
        self.simulate(lustre_py.loads(text).node(), "python", 1, rename)

    def check_smt(self):
        """With the inputs fixed, the solver must find each defined output forced to the reference's exact value."""
        step, rows = self.node.step, self.runs[0]
        build, count = Builder.extending(step.circuit), len(step.inputs)
        claims = [
            Claim(
                "",
                build.and_(f.clock, build.op("eq", f.value, build.add(Op("input", f.signal.type.sort, (), count + n)))),
                1,
                f.span,
            )
            for n, f in enumerate(step.outputs)
        ] + [Claim("", build.not_(flow.clock), 1, flow.span) for flow in step.outputs]
        problem, _ = pose(replace(step, circuit=build.circuit([]), inputs=step.inputs + step.outputs), claims)
        link, goals, solver = Link(Task(problem, "z3", Knowledge(())), print), [], _shared_solver()
        solver.send("(reset)", link.encoding.preamble())
        path = Unrolling(solver, link.encoding, from_start=True)
        for row, outputs in zip(rows, Reference(self.text, exact=True).run(rows)):
            number = path.extend()
            cells = [cell(row, name) for name in self.node.inputs] + [cell(outputs, name) for name in self.node.outputs]
            for position, (name, sort) in link.encoding.inputs.items():
                if position < len(cells) and cells[position] not in (None, lustre_py.NIL):
                    solver.assume(f"(= {at(name, number)} {literal(sort, cells[position])})")
            goals += [
                f"p{n + len(step.outputs) * (c is None)}_{number}"
                for n, c in enumerate(cells[count:])
                if c is not lustre_py.NIL
            ]
        solver.assume(f"(not {conjunction(goals)})")
        answer = solver.ask("(check-sat-using (then simplify propagate-values solve-eqs (try-for smt 20000)))")
        assert answer == "unsat", f"the SMT encoding allows other outputs ({answer})\n{self.text}\n{rows}"


@functools.cache
def _shared_solver():
    """Starting a solver takes longer than most checks."""
    group = ProcessGroup()
    atexit.register(group.close)
    return Solver("z3", group)


def _in_floats(row):
    return {name: float(value) if isinstance(value, Fraction) else value for name, value in row.items()}


def inlined(text):
    """Each plain call on the main node's base clock that is a whole equation, replaced by its callee's text."""
    *callees, main = re.split(r"(?m)^(?=node )", text)
    for number, found in enumerate(re.finditer(r"(?m)^(v_\d+) = (n_\d)\((.*)\);$", main)):
        if re.search(rf"{found[1]}: [\w^]+ when", main) or found[3].count("(") != found[3].count(")"):
            continue
        callee = re.sub(r"\bv_(\d+)", lambda v, n=number: f"i{n}_{v[1]}", callees[1 + int(found[2][2:])])
        inputs, output, local, body = re.fullmatch(
            r"node \w+\((.*?)\) returns \((.*?)\);(.*?)\nlet\n(.*)\ntel\n", callee, re.DOTALL
        ).groups()
        equations = (
            f"{', '.join(re.findall(r'(i[0-9_]+):', inputs))} = ({found[3]});\n"
            f"{body}\n{found[1]} = {output.partition(':')[0]};"
        )
        main = main.replace(found[0], equations).replace("\nlet\n", f" var {inputs}; {output};{local}\nlet\n", 1)
    return "".join([*callees, main])


def check_c(cases):
    """One compilation for many programs. Returns how many stayed within C's limits and were compared."""
    programs = []
    for number, case in enumerate(cases):
        fits = all(array.dtype != object for array in case.inputs(1).values())
        if fits and not re.search(r"92233720368547758\d\d", case.text):
            try:
                programs.append((case, CProgram(replace(case.node.step, name=f"p{number}"))))
            except lustre_py.ProgramError as error:
                assert "beyond 2^62" in str(error)
    with tempfile.TemporaryDirectory() as folder:
        pieces = [
            piece
            for _, program in programs
            for piece in re.split(r"(?m)^(?=static inline|void \w+_reset)", program.text())
        ]
        source = "".join({piece.strip(): piece for piece in pieces}.values()) + "int unused;"
        subprocess.run(
            ["gcc", "-std=c99", "-shared", "-fPIC", "-xc", "-", "-o", f"{folder}/all.so"],
            input=source.encode(),
            check=True,
        )
        library = ctypes.CDLL(f"{folder}/all.so")
    return sum(_run_c(case, program, library) for case, program in programs)


def _run_c(case, program, library):
    def structs(ports):
        fields = [
            (name, storage("bool" if n else p.signal.type.sort))
            for p in ports
            for n, name in enumerate(p.fields)
            if name
        ]
        return np.zeros((STEPS, 1), np.dtype(fields, align=True))

    inputs, outputs, state = structs(program.inputs), structs(program.outputs), ctypes.create_string_buffer(1 << 16)
    for port, array in zip(program.inputs, case.inputs(1).values()):
        inputs[port.value] = array
    library[f"{program.prefix}_reset"](state)
    for step in range(STEPS):
        status = library[f"{program.prefix}_step"](
            state, *(ctypes.c_void_p(a[step].ctypes.data) for a in (inputs, outputs))
        )
        if status:
            assert status == 3, case.text  # past its stated limits
            return False
    columns = [
        Column(port.signal, *(outputs[name] if name else None for name in port.fields)) for port in program.outputs
    ]
    case.compare(Trace(columns, STEPS, 1), "C")
    return True


def _frozen(state):
    return frozenset((key, _frozen(v) if isinstance(v, dict) else repr(v)) for key, v in state.items() if v != {})


def first_failure(text, name, most_states=600):
    """By exhaustive search: the fewest steps in which a flow can be false, 0 if it never is, None if too large."""
    reference = Reference(text)
    names = [variable.name for variable in reference.main.inputs]
    frontier, seen = [{}], set()
    for steps in itertools.count(1):
        following = []
        for state, values in itertools.product(frontier, itertools.product([False, True], repeat=len(names))):
            outputs, after = reference.step(state, dict(zip(names, values)))
            if outputs[name] is False:
                return steps
            if _frozen(after) not in seen:
                seen.add(_frozen(after))
                following.append(after)
        if not following or len(seen) > most_states:
            return None if following else 0
        frontier = following
    return None


def check_prover(chance, engine):
    """Returns the verdict, or None if the program has too many states to search."""
    generator = Generator(chance, finite=True)
    text, outputs = generator.program(), [v for v in generator.nodes[-1].outputs if not v.clock]
    # One pattern of values over up to three steps: some are reachable, late or early, and some are not.
    tests = [f"{v.name} = {generator.constant(v.type)}" for v in outputs + generator.nodes[-1].inputs[:1]]
    delays = (0, 0, 1, 2)[: chance.choice([1, 2, 3, 4, 4, 4])]
    pattern = " and ".join(f"({'false fby ' * delay}({chance.choice(tests)}))" for delay in delays)
    text = re.sub(r"\);(\nlet\n)(?!.*\nlet\n)", rf"; ok: bool);\1ok = not ({pattern});\n", text, flags=re.DOTALL)
    truth = first_failure(text, "ok")
    if truth is None:
        return None
    # A search that cannot prove would run until its time is up, so a true property gets little.
    seconds = 60 if truth or engine == "pdr" else 1.5 if engine in ("bmc", "simulate") else 5
    result = lustre_py.loads(text).node().prove("ok", engines=[engine], timeout=seconds)["ok"]
    allowed = ["falsified" if truth else "valid"] + ["unknown"] * (engine == "invariants" or seconds < 60)
    assert result.verdict in allowed, f"{engine}: {result.verdict}, but the search says {truth}\n{text}"
    assert not result.shortest or result.table.steps == truth, text
    return result.verdict
