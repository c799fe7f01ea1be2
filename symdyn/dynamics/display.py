"""How results look in Jupyter and at the prompt."""

from collections.abc import Iterable, Mapping
from functools import partialmethod
from numbers import Integral
from typing import Any

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.printer import reads_as_fraction
from symdyn.dynamics.links import is_rounded
from symdyn.model.robot import Robot

DISPLAYED_TERMS = 600
"""Equations with more terms are not typeset unasked."""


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


class Column(tuple[sp.Symbol, ...]):
    """A tuple of symbols that beside a matrix or an expression is a column, as in M * qdd."""

    @property
    def T(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix([self])

    def __neg__(self) -> sp.ImmutableMatrix:
        return -self.T.T

    def _repr_latex_(self) -> str:
        return self.T.T._repr_latex_()

    def _apply(self, name: str, other: Any) -> Any:
        if isinstance(other, sp.MatrixBase) or (isinstance(other, sp.Expr) and "mul" in name):
            return getattr(self.T.T, name)(other)
        as_tuple = isinstance(other, tuple if name == "__add__" else Integral) and hasattr(tuple, name)
        return getattr(tuple, name)(self, other) if as_tuple else NotImplemented

    __add__, __radd__ = partialmethod(_apply, "__add__"), partialmethod(_apply, "__radd__")
    __mul__, __rmul__ = partialmethod(_apply, "__mul__"), partialmethod(_apply, "__rmul__")
    __sub__, __rsub__ = partialmethod(_apply, "__sub__"), partialmethod(_apply, "__rsub__")
    __rmatmul__ = partialmethod(_apply, "__rmatmul__")


class Quantities(dict[str, sp.Expr]):
    """Expressions by their names."""

    def _repr_latex_(self) -> str | None:
        return latex_of_equations({sp.latex(sp.Symbol(name)): self[name] for name in self}) if self else None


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
