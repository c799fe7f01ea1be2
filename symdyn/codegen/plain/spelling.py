"""An assignment as lines of Python or MATLAB, with its factors and terms in a textbook's order."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from symdyn.algebra.printer import Printer, Style
from symdyn.codegen.graph.conversion import FUNCTIONS, in_known_functions

WIDTH = 96


@dataclass
class Language(Style):
    """`renamed` are the functions not named as in SymPy. A broken line ends in `tail`, or else is put in brackets."""

    caret: str
    renamed: Mapping[str, str]
    tail: str = ""
    longest_fraction = 10**12

    def power(self, exponent: str) -> str:
        return super().power(exponent).replace("^", self.caret)

    def function(self, name: str) -> str:
        return self.renamed.get(name, name)

    def decimal(self, number: sp.Expr, digits: int) -> str:
        return repr(float(number)).removesuffix(".0")

    def assignment(self, printer: Printer, name: str, value: sp.Expr) -> list[str]:
        """The lines of `name = value`."""
        value, label = value.replace(_is_unknown, _in_known_terms), f"{name} = "
        first, *rest = printer.lines(value, WIDTH - len(label))
        if not rest:
            return [label + first.text]
        opening, closing = ("", "") if self.tail else ("(", ")")
        label += opening
        *lines, last = [label + first.text, *(" " * (len(label) + 2 * line.indent) + line.text for line in rest)]
        return [*(line + self.tail for line in lines), last + closing]


def _is_unknown(value: sp.Expr) -> bool:
    """Whether this is a function or a constant that generated code has no name for."""
    return value.func not in FUNCTIONS if value.is_Function else value.is_NumberSymbol and value is not sp.pi


def _in_known_terms(value: sp.Expr) -> sp.Expr:
    return value.evalf(20) if value.is_number else in_known_functions(value)
