"""Lagrange's equations (*Modern Robotics*, section 8.1), from the poses of the links and any further kinetic energy.

They use no screws, adjoints or wrenches, and differentiate by the user's coordinates, so they need no Φ either. Time,
if the model has it, is one more coordinate, whose rate is 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import sympy as sp

from symdyn.algebra.atoms import turn_by
from symdyn.algebra.matrix import ANGULAR, LINEAR, Matrix
from symdyn.algebra.ring import Poly
from symdyn.algebra.tidy import TidyRing
from symdyn.dynamics.display import DecimalMatrix, latex_of_equations
from symdyn.dynamics.links import Link, Linkage
from symdyn.errors import ModelError
from symdyn.model.geometry import partial
from symdyn.model.pose import Pose
from symdyn.model.robot import Coordinate
from symdyn.text.messages import listed, quoted
from symdyn.text.nodes import from_python
from symdyn.text.parsing import has_decimals
from symdyn.text.scalars import vanishes


def christoffel_symbols(M: Matrix, variables: Sequence[sp.Symbol]) -> list[Matrix]:
    """Γ_ijk = ½ (∂M_ij/∂q_k + ∂M_ik/∂q_j − ∂M_jk/∂q_i), as entry (j, k) of matrix i."""
    with M.ring.budget():
        partials = [M.derivative(variable) for variable in variables]

    def symbol(i: int, j: int, k: int) -> Poly:
        return (partials[k][i, j] + partials[j][i, k] - partials[i][j, k]) / 2

    every = range(len(variables))
    return [Matrix(M.ring, ([symbol(i, j, k) for k in every] for j in every)) for i in every]


class Lagrange:
    """K and P, and the equations that follow from them by differentiation."""

    def __init__(self, linkage: Linkage) -> None:
        self.links, self.robot, self.ring = linkage.links, linkage.robot, linkage.ring
        self.qd, self._own, self._first_moment = linkage.qd, range(self.robot.n), linkage.first_moment
        self._variables = self.robot.q if self.robot.natural else (*self.robot.q, self.robot.t or sp.Dummy())

    def _partials(self, pose: Pose[Matrix, Matrix]) -> tuple[Matrix, Matrix]:
        """∂p/∂q in the base's axes, and the columns ω of Rᵀ ∂R/∂q = [ω] in the link's."""
        linear, angular = [], []
        axes = pose.rotation.T.rows
        for variable in self._variables:
            moved = pose.rotation.derivative(variable).T.rows
            linear.append(pose.position.derivative(variable).flat)
            angular.append([self.ring.dot(axes[i], moved[j]) for i, j in ((2, 1), (0, 2), (1, 0))])
        return Matrix(self.ring, linear).T, Matrix(self.ring, angular).T

    @cached_property
    def _jacobians(self) -> list[tuple[Matrix, Matrix]]:
        with self.ring.budget():
            return [self._partials(link.pose) for link in self.links]

    def _spin(self, link: Link) -> Matrix:
        """The row that gives the speed of a link's rotor."""
        value = self.robot.joint_values[link.coordinate]
        row = Matrix(self.ring, [[self.ring.convert(partial(value, x)) for x in self._variables]]) * link.rotor[1]
        if link.parent and link.body.joint.rotor.coupled:
            row += (link.home.rotation @ link.axis).T @ self._jacobians[link.parent.index][1]
        return row

    def _further_metric(self) -> Matrix:
        """That of the further kinetic energy. Its terms of lower degree get the rate of time as a factor."""
        K, rates, size = self.robot.kinetic, self.robot.qd, range(len(self._variables))
        if not K:
            return Matrix.zeros(self.ring, len(size), len(size))
        rest, momenta = dict.fromkeys(rates, sp.S.Zero), [partial(K, rate) for rate in rates]
        rows = [[*(partial(p, rate) for rate in rates), p.xreplace(rest)] for p in momenta]
        rows.append([*(row[-1] for row in rows), 2 * K.xreplace(rest)])
        return Matrix.of(self.ring, sp.Matrix(rows)).take(size, size)

    @cached_property
    def _metric(self) -> Matrix:
        """The matrix of K = Σ ½ m vᵀv + ½ ωᵀ I ω as a quadratic form."""
        total = self._further_metric()
        with self.ring.budget():
            for link, (linear, angular) in zip(self.links, self._jacobians):
                local = link.pose.rotation.T @ linear  # in the link's own axes the joints before it drop out
                total += local.T @ local * link.G[3, 3] + angular.T @ (link.G.take(ANGULAR, ANGULAR) @ angular)
                if coupling := link.G.take(ANGULAR, LINEAR):  # the frame is not at the centre of mass
                    cross = angular.T @ (coupling @ local)
                    total += cross + cross.T
                if inertia := link.rotor[0]:
                    spin = self._spin(link)
                    total += spin.T @ spin * inertia
        return total

    @cached_property
    def M(self) -> Matrix:
        return self._metric.take(self._own, self._own)

    @cached_property
    def P(self) -> Matrix:
        """−Σ m gravityᵀ p, as a 1 × 1 matrix."""
        return -(Matrix.of(self.ring, self.robot.gravity).T @ self._first_moment())

    @cached_property
    def g(self) -> Matrix:
        """∂P/∂q."""
        return self.P.jacobian(self.robot.q).T

    @cached_property
    def _symbols(self) -> list[Matrix]:
        return christoffel_symbols(self._metric, self._variables)[: self.robot.n]

    @cached_property
    def C(self) -> Matrix:
        """C_ij = Σ_k Γ_ijk q̇_k + 2 Γ_ijt."""
        rates = Matrix.column(self.ring, [*self.qd.flat, 2 * self.ring.one][: len(self._variables)])
        return Matrix(self.ring, ((symbols.take(self._own) @ rates).flat for symbols in self._symbols))

    @cached_property
    def c(self) -> Matrix:
        """C q̇ + Γ_itt."""
        moving, at_rest = self.C @ self.qd, Matrix.column(self.ring, (symbols.flat[-1] for symbols in self._symbols))
        return moving if self.robot.natural else moving + at_rest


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
