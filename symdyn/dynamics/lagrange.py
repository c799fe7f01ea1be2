"""Lagrange's equations (*Modern Robotics*, section 8.1), from the poses of the links and any further kinetic energy.

They use no screws, adjoints or wrenches, and differentiate by the user's coordinates, so they need no Φ either. Time,
if the model has it, is one more coordinate, whose rate is 1.
"""

from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from symdyn.algebra.matrix import ANGULAR, LINEAR, Matrix
from symdyn.algebra.ring import Poly
from symdyn.dynamics.links import Link, Linkage
from symdyn.model.geometry import partial
from symdyn.model.pose import Pose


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
        self.qd, self._own, self._linkage = linkage.qd, range(self.robot.n), linkage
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
        (K, M, _), at_rest, size = self._linkage.further, self._linkage.at_rest, range(len(self._variables))
        linear = at_rest(K.jacobian(self.robot.qd))
        return Matrix.blocks([[M, linear.T], [linear, at_rest(K + K)]]).take(size, size)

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
        return -(Matrix.of(self.ring, self.robot.gravity).T @ self._linkage.first_moment())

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
