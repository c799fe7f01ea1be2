"""The velocity terms of a problem that starts from its mass matrix (*Modern Robotics*, section 8.1.2)."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import sympy as sp

from symdyn.algebra.angles import turn_by
from symdyn.algebra.matrix import Matrix
from symdyn.algebra.tidy import TidyRing
from symdyn.dynamics.display import DecimalMatrix, latex_of_equations
from symdyn.dynamics.lagrange import christoffel_symbols
from symdyn.errors import ModelError
from symdyn.model.robot import Coordinate
from symdyn.text.messages import listed, quoted
from symdyn.text.nodes import from_python
from symdyn.text.parsing import has_decimals
from symdyn.text.scalars import vanishes


@dataclass(frozen=True)
class VelocityTerms:
    """The Christoffel matrix C of a mass matrix M(q), c = C q̇, and Ṁ = C + Cᵀ, in the symbols `q` and `qd`."""

    q: tuple[sp.Expr, ...]
    qd: tuple[sp.Expr, ...]
    M: sp.ImmutableMatrix
    C: sp.ImmutableMatrix
    c: sp.ImmutableMatrix
    Mdot: sp.ImmutableMatrix

    def _repr_latex_(self) -> str:
        return latex_of_equations({"M": self.M, "C": self.C, "c": self.c, r"\dot{M}": self.Mdot})


def from_mass_matrix(M: Any, q: Any) -> VelocityTerms:
    """C, c and Ṁ of a given mass matrix.

    Args:
        M: a symmetric matrix, or its rows, of SymPy expressions, numbers or text.
        q: its coordinates in order, as symbols, names, or functions of time such as `dynamicsymbols` gives.

    >>> terms = from_mass_matrix([["a1 + 2*a2*cos(q2)", "a3 + a2*cos(q2)"], ["a3 + a2*cos(q2)", "a3"]], "q1 q2")
    >>> terms.c[1], terms.qd
    (a2*qdot1**2*sin(q2), (qdot1, qdot2))
    """
    rows = M.tolist() if hasattr(M, "tolist") else M
    given = q.replace(",", " ").split() if isinstance(q, str) else list(q) if hasattr(q, "__len__") else [q]
    timed = {x: sp.Symbol(x.name) for x in given if isinstance(x, sp.core.function.AppliedUndef) and len(x.args) == 1}
    variables, matrix = _read(rows, [timed.get(x, x) if isinstance(x, sp.Expr) else x for x in given], timed)
    rates = [Coordinate(x.name, x).derivative(1) for x in variables]
    if moving := sorted({x.name for x in matrix.free_symbols} & {rate.name for rate in rates}):
        raise ModelError(f"a mass matrix depends on q alone, and this one holds {listed(moving)}")

    angles = sorted(sp.ordered({wave.args[0] for wave in matrix.atoms(sp.sin, sp.cos)}), key=lambda x: len(x.args))
    ring = TidyRing([*matrix, *rates], list(map(turn_by, angles)), variables=variables, rates=rates)
    mass, qd = Matrix.of(ring, matrix), Matrix.of(ring, sp.Matrix(rates))
    C = Matrix(ring, ((symbols @ qd).flat for symbols in christoffel_symbols(mass, variables)))
    back = {symbol: x for x, symbol in timed.items()}
    back |= {rate: back[x].diff(back[x].args[0]) for x, rate in zip(variables, rates) if x in back}
    kind = DecimalMatrix if has_decimals(str(rows)) else sp.ImmutableMatrix
    results = (kind(x.xreplace(back).tolist()) for x in (matrix, C.tidy(), (C @ qd).tidy(), (C + C.T).tidy()))
    return VelocityTerms(tuple(back.get(x, x) for x in variables), tuple(back.get(x, x) for x in rates), *results)


def _read(rows: Any, names: list[Any], timed: dict[sp.Expr, sp.Symbol]) -> tuple[list[sp.Symbol], sp.ImmutableMatrix]:
    """The coordinates and the matrix, checked. A name in text is the user's own symbol of that name, if any."""
    n = len(names)
    is_square = isinstance(rows, list | tuple) and all(isinstance(row, list | tuple) and len(row) == n for row in rows)
    if not (n and is_square and len(rows) == n):
        raise ModelError(
            f"M must be {n} x {n}, with a row and a column for each of q", hint="Give it as a list of rows."
        )
    rows = [[x.xreplace(timed) if isinstance(x, sp.Expr) else x for x in row] for row in rows]
    own = [x for row in (*rows, names) for x in row if isinstance(x, sp.Expr)]
    symbols = {symbol.name: symbol for x in own for symbol in x.free_symbols}
    variables = [node.expression(symbols) for node in from_python(names, "q").sequence(n)]
    if not all(x.is_Symbol for x in variables) or len(set(variables)) < n:
        raise ModelError(f"q must be distinct symbols or names, not {quoted(names)}")
    nodes = from_python(rows, "M").sequence(n)
    matrix = sp.ImmutableMatrix([[node.expression(symbols) for node in row.sequence(n)] for row in nodes])
    for i, j in combinations(range(n), 2):
        if not vanishes(matrix[i, j] - matrix[j, i]):
            above, below = (f"M{a + 1}{b + 1} is {quoted(matrix[a, b])}" for a, b in ((i, j), (j, i)))
            raise ModelError(f"M is not symmetric: {above}, but {below}")
    return variables, matrix
