"""Puts a solver that is only a Python library behind the SMT-LIB pipe that the engines speak."""

from __future__ import annotations

import sys
from collections.abc import Callable

Interpret = Callable[[str], str]


def _z3() -> Interpret:
    import z3

    context = z3.Context()
    return lambda command: z3.Z3_eval_smtlib2_string(context.ref(), command)


def _cvc5() -> Interpret:
    import cvc5

    terms = cvc5.TermManager()
    solver, symbols = cvc5.Solver(terms), cvc5.SymbolManager(terms)
    solver.setOption("incremental", "true")
    parser = cvc5.InputParser(solver, symbols)

    def interpret(text: str) -> str:
        parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, text, "lsim")
        answers = []
        while not (command := parser.nextCommand()).isNull():
            answers.append(command.invoke(solver, symbols))
        return "".join(answers)

    return interpret


def main() -> None:
    family, backend = sys.argv[1:]
    try:
        if family == "pysmt":
            from lustre_py.verify.kinduction.solving import interpreter

            interpret = interpreter(backend)
        else:
            interpret = _z3() if family == "z3" else _cvc5()
        for line in sys.stdin:  # the engines never break a command across lines
            if answer := interpret(line).strip():
                print(answer, flush=True)
    except Exception as fault:
        print(f'(error "{type(fault).__name__}: {" ".join(str(fault).split())}")', flush=True)
