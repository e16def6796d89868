"""Ways to break lsim that the generated programs must show."""

from typing import NamedTuple


class Fault(NamedTuple):
    title: str
    file: str
    right: str
    wrong: str
    check: str  # of `long_run` or `across_modes`, or else the tests to run
    features: str = ""  # those that the programs need, to show it soon
    refuses: bool = False  # it shows as a good program that is refused

    def plant(self, package):
        target = package / self.file
        text = target.read_text()
        assert text.count(self.right) == 1, f"{self.file} no longer has `{self.right}` once"
        target.write_text(text.replace(self.right, self.wrong))


INLINE, PORTS, INSTANCES = (f"lustre/lowering/{name}.py" for name in ("inline", "ports", "instances"))
CONTRACTS, COMPILER = "lustre/desugaring/contracts.py", "lustre/compiler.py"
NUMPY, NATIVE = "sim/engines/numpy_engine.py", "sim/engines/native/ir.py"
CALLEES = "contracts callee_guarantees functions"

ENGINES = [
    Fault("a delay ignores its clock", INLINE, "late, timing.enable)", "late, net.true)", "python"),
    Fault("a reset misses `->`", PORTS, "(register, timing.reset)", "(register, net.false)", "python"),
    Fault(
        "a reset is lost while the clock is false",
        PORTS,
        "net.not_(timing.enable))",
        "net.not_(net.or_(timing.enable, timing.reset)))",
        "python",
    ),
    Fault(
        "a nested clock forgets its parent",
        INSTANCES,
        "self.netlist.and_(timing.enable, self.base + link.condition)",
        "self.base + link.condition",
        "python",
    ),
    Fault("an inner reset hides the outer", INSTANCES, "net.or_(reset, now)", "now", "python"),
    Fault(
        "a nil condition picks a branch",
        "flat/taint.py",
        "build.or_(self[selector], build.and_(build.not_(is_nil), taken))",
        "build.and_(build.not_(is_nil), taken)",
        "python",
    ),
    Fault("python: `mod` takes the divisor's sign", "flat/meaning.py", "a % abs(b) if b", "a % b if b", "python"),
    Fault("numpy: `<=` is `<`", NUMPY, "Kind.LE: np.less_equal", "Kind.LE: np.less", "numpy"),
    Fault("numpy: overflow is not noticed", NUMPY, "if ref in checks:", "if False:", "numpy"),
    Fault("native: division truncates", NATIVE, "if sort == INT:  # from", "if False:  # from", "native"),
    Fault(
        "native: comparisons are unsigned",
        NATIVE,
        'Kind.EQ else "s" if source.is_signed else "u"',
        'Kind.EQ else "u"',
        "native",
    ),
    Fault("C: `mod` can be negative", "emit/c_terms.py", "r >= 0 ? r :", "1 ? r :", "c"),
    Fault("SMT: `<=` is `<`", "verify/smt/encoding.py", 'LE: "<="', 'LE: "<"', "smt"),
    Fault(
        "induction skips its base case",
        "verify/engines/bmc.py",
        "if known.depth(number) <= step]",
        "if step and known.depth(number) <= step]",
        "exhaustive and kind",
    ),
    Fault(
        "induction assumes its goal",
        "verify/engines/induction.py",
        "*range(k))",
        "*range(k + 1))",
        "exhaustive and kind",
    ),
    Fault(
        "bounded search starts anywhere",
        "verify/engines/bmc.py",
        "from_start=True",
        "from_start=False",
        "exhaustive and bmc",
    ),
    Fault(
        "PDR is never asked about the property",
        "verify/engines/pdr.py",
        '"false")\n',
        '"true")\n',
        "exhaustive and pdr",
    ),
]
RUNS = [
    Fault(
        "`unless` guards keep their memory on a fresh entry",
        "lustre/desugaring/automata.py",
        "if number in restarted and",
        "if False and",
        "python",
        "blocks guard_memory",
    ),
    Fault(
        "`last x = e` in one state freezes it in the others",
        "lustre/desugaring/blocks.py",
        "self._lasts[variable] = defining(self.node.lasts[variable], previous, span)\n                return []",
        "return [defining(self.node.lasts[variable], previous, span)]",
        "python",
        "blocks last_in_state",
    ),
    Fault(
        "a constant operand moves an expression off its clock",
        "lustre/clocks/inference.py",
        "_Inference(node, evaluator).run([])",
        "_Inference(node, evaluator).run([s.span for s in node.body])",
        "python",
        "clocks bare_constants",
        refuses=True,
    ),
    Fault(
        "a `when` leaves its parentheses",
        "lustre/dialect.py",
        " or trailing.parenthesised:",
        ":",
        "python",
        "clocks positional_merge fby",
    ),
    Fault(
        "a shift amount wraps",
        "lustre/scalar/operators.py",
        "if given == INT or given.bits > bits or (",
        "if (",
        "python",
        "machine_integers wide_shifts",
    ),
    Fault(
        "an enum member hides a bound variable",
        "lustre/checking/expressions.py",
        "if found and found.type == other:",
        "if False:",
        "python",
        "quantifiers shadowed_members",
    ),
    Fault(
        "a quantifier's variable is an input",
        INLINE,
        "        if self.plan.testing:\n            return ports.input",
        "        if True:\n            return ports.input",
        "python",
        "quantifiers unbounded_quantifiers",
        refuses=True,
    ),
    Fault(
        "a restart misses external code",
        PORTS,
        "else self.is_first(timing)",
        "else self.is_first(self.start)",
        "python",
        "imported_nodes restarted_imports",
    ),
    Fault(
        "a drawn `any` ignores the given inputs",
        "sim/simulator.py",
        "if missing and inputs is not None:",
        "if False:",
        "choices",
        "choices",
    ),
]
PROOFS = [
    Fault(
        "a callee's guarantee is not checked",
        "verify/claims.py",
        "return step, step.owed",
        'return step, [c for c in step.owed if c.kind != "guarantee"]',
        "verdicts",
        CALLEES,
    ),
    Fault(
        "a clocked port drops the premise",
        CONTRACTS,
        "if self.view.is_trusted or claim not in self.circular:",
        "if not self.node.signature.samplings and (self.view.is_trusted or claim not in self.circular):",
        "verdicts",
        "clocks contracts imported_nodes clocked_ports constrained_types",
    ),
    Fault(
        "an assumption on a current output is assumed",
        CONTRACTS,
        "if duty is Duty.ASSUMED and claim in self.circular:",
        "if False:",
        "verdicts",
        "contracts circular_assumptions",
    ),
    Fault(
        "a callee's assertion shrinks a quantifier's range",
        INLINE,
        "dropped.add(id(claim))",
        "pass",
        "verdicts",
        "functions quantifiers unbounded_quantifiers quantified_assertions",
    ),
    Fault(
        "two imports share a free constant",
        PORTS,
        "key, name = (constant, prefix, site.label, site.part)",
        "key, name = (constant.name, prefix, site.label, site.part)",
        "verdicts",
        "contracts contract_imports contract_constants",
    ),
    Fault(
        "a function without equations is no function",
        PORTS,
        "if cause is Cause.UNDEFINED and",
        "if False and",
        "verdicts",
        "functions empty_functions",
    ),
    Fault(
        "two calls of an imported node are one",
        "lustre/scalar/expressions.py",
        "if twin is not None and callee.is_function:",
        "if twin is not None:",
        "verdicts",
        "imported_nodes twin_imports",
    ),
    Fault(
        "an unread free constant constrains nothing",
        "lustre/constants.py",
        "if unread_matter and",
        "if False and",
        "verdicts",
        "free_constants unread_constants",
    ),
    Fault(
        "compositional: a weak contract's trace is reported",
        "verify/abstractions/contracts.py",
        "if isinstance(found, Spurious) or not self._level.replaced:",
        "if True:",
        "compositional",
        CALLEES,
    ),
    Fault(
        "compositional: a contract closes a cycle",
        INLINE,
        "if node.signature.is_imported:",
        "if node.signature.is_imported or not node.signature.is_function:",
        "compositional",
        f"{CALLEES} feedback",
        refuses=True,
    ),
    Fault(
        "compositional: static arguments give one function",
        PORTS,
        "(instance.node.signature.variant, which)",
        "(instance.node.signature.name, which)",
        "compositional",
        f"{CALLEES} static_parameters",
    ),
    Fault(
        "compositional: every function is pure",
        COMPILER,
        "signature.is_function and self.summaries[signature].pure",
        "signature.is_function",
        "compositional",
        f"{CALLEES} impure_functions imported_nodes",
    ),
    Fault(
        "compositional: a flow passes for a constant",
        INLINE,
        "circumstances.rigid and not",
        "not",
        "compositional",
        f"{CALLEES} const_inputs flows_as_constants",
    ),
]
REPORTS = [
    Fault(
        "an ambiguous `fby` gets no warning",
        "lustre/dialect.py",
        "diagnostics.append(_fby_warning(form))",
        "pass",
        "ambiguities",
        "fby bare_fby",
    ),
    *(
        Fault(
            f"a nil from {source} gets no warning",
            "lustre/lowering/initialisation.py",
            f"    Cause.{cause}: (",
            "    None: (",
            "nil",
            features,
        )
        for source, cause, features in [
            ("a division", "DIVISION", "hard_arithmetic"),
            ("an index", "INDEX", "arrays"),
            ("a missing branch", "UNDEFINED", "if_blocks"),
        ]
    ),
    Fault(
        "a numbered property hides another",
        "lustre/lowering/lower.py",
        "while counts[claim.name] > 1 and",
        "while False and",
        "names",
        "namesakes",
    ),
    Fault(
        "a name selects one of its properties",
        "verify/claims.py",
        "claims += stated",
        "claims += stated[:1]",
        "namesakes",
        "namesakes",
    ),
    Fault(
        "a property in a generic node's block is passed over",
        "lustre/syntax/tree.py",
        "pending += reversed(inner_statements(statement))",
        "pass",
        "command",
        "block_properties generic_nodes blocks",
    ),
]
MODES = [
    Fault(
        "type arguments that share a base type make one function",
        "lustre/specialise.py",
        "variant = self.variant(declaration, arguments)",
        "variant = self.variant(declaration, "
        "tuple(types.erased(a) if isinstance(a, types.Type) else a for a in arguments))",
        "types",
    ),
    Fault(
        "a real `const` argument is computed in rationals",
        "lustre/checking/statics.py",
        "    if known.inexact:",
        "    if False:",
        "doubles",
    ),
    Fault(
        "a core leaves out an equation with no target",
        "lustre/activation/literals.py",
        "parts += [(instance, claim.span) for claim, instance in self._stated_in.values()]",
        "parts += []",
        "cores",
    ),
    Fault(
        "a core keeps the twin of a call",
        "lustre/scalar/expressions.py",
        "self.node.calls[twin].statements.append(sheet.statement)",
        "pass",
        "cores",
    ),
    Fault(
        "state in a lazy branch ticks at every step",
        "lustre/scalar/sheet.py",
        "form.Region(self.region, (enable, self.here(condition).clock), None, label, span, lazy=True)",
        "form.Region(self.region, None, None, label, span, enable)",
        "lazy",
    ),
    Fault(
        "a slice of bits is a cast that can fail",
        "lustre/checking/operations/words.py",
        "steps.append((Operator.BIT_AND, typed.literal(operand.type, (1 << width) - 1, span), span))",
        "pass",
        "faults",
    ),
    Fault(
        "a negative shift amount is a fault",
        "lustre/scalar/operators.py",
        "elif given.is_signed and not sort.is_signed:",
        "elif False:",
        "faults",
    ),
    Fault(
        "imported state forgets a faulty argument",
        "flat/faults/spread.py",
        "if op.kind == CALL and not op.extern.pure and",
        "if False and",
        "faults",
    ),
    Fault(
        "a nil in a cell of an array output is passed over",
        "flat/arrays/shown.py",
        "if op.kind != Kind.PACK or ref not in taint.flags:",
        "if True:",
        "faults",
    ),
    Fault(
        "a nil assertion excludes inputs in proofs",
        "flat/assumptions.py",
        "if not nils and not casts:",
        "if True:",
        "faults",
    ),
    Fault(
        "a recorded nil breaks an assertion in the replay",
        "sim/kernel.py",
        "if given:  # a value",
        "if False:  # a value",
        "faults",
        refuses=True,
    ),
    Fault(
        "an assumption reads an output through `any`",
        "lustre/lowering/circularity.py",
        "links.setdefault(wire, []).append(claim.holds)",
        "pass",
        "assumptions",
    ),
    Fault(
        "a contract's callee asserts on an output",
        "lustre/desugaring/contracts.py",
        "unassumed.update(circularity.assertions)",
        "pass",
        "assumptions",
    ),
    Fault(
        "the environment picks an `any` that reads an output",
        "flat/specification.py",
        "late = _late_choices(step, controlled)",
        "late = []",
        "realize",
    ),
    Fault(
        "`realize` misses a choice in an included file",
        "api/requirements/realizing.py",
        "if self._name or node.main or not pipeline.is_called(node):",
        'if (self._name or node.main or not pipeline.is_called(node)) and "any" in node.span.source.text:',
        "includes",
    ),
    Fault(
        "a maths function's contract is assumed on doubles",
        "verify/prove.py",
        "    if not promised:\n",
        '    if not promised or settings.numbers != "exact":\n',
        "doubles",
    ),
    Fault(
        "a maths function's contract is assumed of the real function",
        "verify/prove.py",
        "    if not promised:\n",
        '    if not promised or settings.numbers == "exact":\n',
        "maths",
    ),
    Fault(
        "a function of a set may give anything",
        "verify/problem.py",
        "if bounds and any(build.sort(arg).is_array for arg in args):",
        "if any(build.sort(arg).is_array for arg in args):",
        "sets",
    ),
    Fault(
        "one property that cannot be replayed blocks another",
        "verify/engines/array_bmc.py",
        "cone(problem.circuit, [problem.properties[number], *problem.assumptions[1:]])",
        "cone(problem.circuit, [*problem.properties, *problem.assumptions[1:]])",
        "sets",
    ),
    Fault(
        "a property on a growing node loses its kind",
        "verify/ledger.py",
        '                entry.detail = ""\n',
        '                entry.detail, entry.kind = "", "property" if entry.table is None else entry.kind\n',
        "growing",
    ),
    Fault(
        "what holds of a growing node's first steps is proved",
        "verify/prove.py",
        "    if step.horizon:",
        "    if False:",
        "growing",
    ),
    Fault(
        "`--cover` judges a branch on exact reals",
        "verify/analyses/test_generation.py",
        "if result.verdict == Verdict.FALSIFIED and goal in rounded:",
        "if False:",
        "cover",
    ),
    Fault(
        "a suite leaves NaN out of its proofs",
        "verify/analyses/test_generation.py",
        'self._ask("run", goals, 2)',
        'self._ask("c", goals, 2)',
        "suite",
    ),
    Fault(
        "a suite gives a quantifier's variable a value",
        "sim/suites/model.py",
        "Op(UNKNOWN, op.sort, (), _NOT_GIVEN) if",
        "Op(lowered.circuit.ops[0].kind, op.sort, (), 0) if",
        "suite",
    ),
    Fault(
        "`--cover` forgets a callee's instances in cells and under quantifiers",
        "flat/arrays/binding.py",
        "if (p.kind, p.label, p.span) not in hidden",
        "if not free[p.hit]",
        "cover-instances",
    ),
]
FAULTS = [*ENGINES, *RUNS, *PROOFS, *REPORTS, *MODES]
