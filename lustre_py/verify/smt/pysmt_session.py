"""Runs the engines' SMT-LIB commands through pysmt, and so on any solver that pysmt drives."""

from __future__ import annotations

from fractions import Fraction
from functools import reduce
from typing import Any

from pysmt.environment import get_env
from pysmt.typing import BOOL, INT, REAL, BVType, FunctionType

from lustre_py.flat.sorts import Sort
from lustre_py.verify.smt import sexpr
from lustre_py.verify.smt.encoding import literal
from lustre_py.verify.smt.sexpr import Sexpr

_METHODS = {"not": "Not", "and": "And", "or": "Or", "=>": "Implies", "ite": "Ite", "=": "EqualsOrIff", "xor": "Xor"}
_METHODS |= {"<": "LT", "<=": "LE", ">": "GT", ">=": "GE", "+": "Plus", "*": "Times", "/": "Div", "to_real": "ToReal"}
_METHODS |= {"bv2nat": "BVToNatural", "bvshl": "BVLShl", "bvlshr": "BVLShr", "bvashr": "BVAShr"}
_METHODS |= {f"bv{n.lower()}": f"BV{n}" for n in ("Neg", "Add", "Sub", "Mul", "Not", "And", "Or", "Xor")}
_METHODS |= {f"bv{n.lower()}": f"BV{n}" for n in ("SLT", "SLE", "ULT", "ULE", "SDiv", "SRem", "UDiv", "URem")}


class Session:
    def __init__(self, backend: str) -> None:
        self.make = get_env().formula_manager
        self.solver = get_env().factory.Solver(name=backend, generate_models=True, incremental=True)
        self.names: dict[str, Any] = {"true": self.make.TRUE(), "false": self.make.FALSE()}

    def interpret(self, text: str) -> str:
        return "\n".join(answer for command in sexpr.parse(text) if (answer := self._command(*command)))

    def _command(self, name: str, *parts: Sexpr) -> str | None:
        if name == "declare-fun":
            sort = FunctionType(self._sort(parts[2]), map(self._sort, parts[1])) if parts[1] else self._sort(parts[2])
            self.names[parts[0]] = self.make.FreshSymbol(sort)
        elif name == "define-fun":
            self.names[parts[0]] = self._term(parts[3])
        elif name == "assert":
            self.solver.add_assertion(self._term(parts[0]))
        elif name in ("push", "pop"):
            getattr(self.solver, name)()
        elif name.startswith("check-sat"):
            return "sat" if self.solver.solve([self._term(part) for part in (parts[0] if parts else [])]) else "unsat"
        elif name == "get-value":
            model = self.solver.get_model()
            return "(" + " ".join(f"(_ {self._text(model.get_value(self._term(part)))})" for part in parts[0]) + ")"
        return None

    def _sort(self, sort: Sexpr) -> Any:
        return BVType(int(sort[2])) if isinstance(sort, list) else {"Bool": BOOL, "Int": INT, "Real": REAL}[sort]

    def _text(self, constant: Any) -> str:
        if constant.is_algebraic_constant():
            return "(irrational)"
        if constant.is_bv_constant():
            return f"#b{constant.bv_bin_str()}"
        return literal(Sort.parse(str(constant.constant_type()).lower()), Fraction(constant.constant_value()))

    def _term(self, term: Sexpr) -> Any:
        make = self.make
        if isinstance(term, str):
            if term in self.names:
                return self.names[term]
            return (
                make.BV(term) if term[0] == "#" else make.Real(Fraction(term)) if "." in term else make.Int(int(term))
            )
        head, args = term[0], [self._term(part) for part in term[1:]]
        if isinstance(head, list):
            return self._indexed(head[1], int(head[2]), args[0])
        if head == "-" and len(args) == 1:
            return make.Times(make.Real(-1) if args[0].get_type() == REAL else make.Int(-1), args[0])
        if head in ("div", "mod", "to_int"):
            return self._rounded(head, *args)
        if head in self.names:
            return make.Function(self.names[head], args)
        return reduce(make.Minus, args) if head == "-" else getattr(make, _METHODS[head])(*args)

    def _indexed(self, name: str, number: int, value: Any) -> Any:
        make = self.make
        if name == "int2bv":
            word = make.FreshSymbol(BVType(number))
            self.solver.add_assertion(
                make.Equals(make.BVToNatural(word), self._rounded("mod", value, make.Int(2**number)))
            )
            return word
        return (
            make.BVExtract(value, 0, number)
            if name == "extract"
            else (make.BVSExt if name[0] == "s" else make.BVZExt)(value, number)
        )

    def _rounded(self, name: str, a: Any, b: Any = None) -> Any:
        """pysmt has no `mod` or `to_int`, and folds `div` through floats, so each becomes a constrained variable."""
        make, whole, nought = self.make, self.make.FreshSymbol(INT), self.make.Int(0)
        if name == "to_int":
            below = make.ToReal(whole)
            self.solver.add_assertion(make.And(make.LE(below, a), make.LT(a, make.Plus(below, make.Real(1)))))
            return whole
        rest = make.Minus(a, make.Times(b, whole))
        within = make.And(make.LE(nought, rest), make.Or(make.LT(rest, b), make.LT(make.Plus(rest, b), nought)))
        self.solver.add_assertion(make.Or(make.Equals(b, nought), within))
        return whole if name == "div" else rest
