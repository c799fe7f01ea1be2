"""How results look in Jupyter and at the prompt."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.printer import reads_as_fraction
from symdyn.dynamics.links import is_rounded
from symdyn.model.robot import Robot


class DecimalMatrix(sp.ImmutableDenseMatrix):
    """An exact matrix whose coefficients came from decimals, and are displayed as decimals."""

    def _rounded(self, digits: int) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(*self.shape, [with_decimals(entry, digits) for entry in self.flat()])

    def __str__(self) -> str:
        return sp.sstr(self._rounded(15).tolist(), full_prec=False).join(("Matrix(", ")"))

    def _sympystr(self, printer: Any) -> str:
        return sp.sstr(self._rounded(15), full_prec=False)

    def _latex(self, printer: Any) -> str:
        return printer._print(self._rounded(6))

    _pretty = _latex


def in_decimals(robot: Robot) -> bool:
    """Whether a robot's coefficients are shown as decimals: they were typed so, or had to be rounded."""
    return robot.decimal or is_rounded(robot)


def with_decimals(expression: sp.Basic, digits: int = 6) -> sp.Basic:
    """The expression with floats in place of its awkward fractions, for display.

    >>> with_decimals(sp.Rational(8, 5) * sp.Symbol("a") + sp.Symbol("b") / 12)
    1.6*a + b/12
    """
    long = [number for number in expression.atoms(sp.Rational) if not reads_as_fraction(number)]
    return expression.xreplace({number: sp.Float(number, digits) for number in long})


def aligned(rows: Iterable[str]) -> str:
    """Lines of LaTeX, aligned at their &, for Jupyter."""
    return r"$\displaystyle \begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$"


def latex_of_equations(sides: Mapping[str, sp.ImmutableMatrix]) -> str:
    """Named matrices, one under another."""
    return aligned(f"{name} &= {sp.latex(matrix)}" for name, matrix in sides.items())


def shown(robot: Robot, matrix: Matrix | sp.MatrixBase) -> sp.ImmutableMatrix:
    """A result, tidied, as the kind of matrix that suits the way the robot's numbers were typed."""
    matrix = matrix.tidy() if isinstance(matrix, Matrix) else matrix
    return (DecimalMatrix if in_decimals(robot) else sp.ImmutableMatrix)(*matrix.shape, matrix.flat())
