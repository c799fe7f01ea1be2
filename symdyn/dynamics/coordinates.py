"""The change from the tree's joint values θ to the user's coordinates q (*Modern Robotics*, section 8.1).

With θ = φ(q, t) and Φ = ∂φ/∂q, virtual work takes any torque on the tree to Φᵀ times it.
"""

from functools import cached_property

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.tidy import TidyRing
from symdyn.model.geometry import partial
from symdyn.model.robot import Robot


class CoordinateChange:
    """θ̇ = Φ q̇ + drift and θ̈ = Φ q̈ + a. Without a coordinate map, Φ is the identity and costs nothing."""

    def __init__(self, robot: Robot, ring: TidyRing) -> None:
        self.robot, self.ring = robot, ring
        self.qd, self.qdd = (Matrix.column(ring, map(ring.convert, symbols)) for symbols in (robot.qd, robot.qdd))

    def _slopes(self, variable: sp.Symbol) -> Matrix:
        values = self.robot.joint_values
        slopes = (partial(value, variable) if value.has_free(variable) else sp.S.Zero for value in values)
        return Matrix.column(self.ring, map(self.ring.convert, slopes))

    @cached_property
    def Phi(self) -> Matrix:
        return Matrix.blocks([[self._slopes(variable) for variable in self.robot.q]])

    @cached_property
    def drift(self) -> Matrix:
        """∂φ/∂t."""
        return self._slopes(self.robot.t) if self.robot.t else Matrix.zeros(self.ring, self.robot.tree.n)

    @cached_property
    def rates(self) -> Matrix:
        """θ̇."""
        return self.Phi @ self.qd + self.drift if self.robot.coordinate_map else self.qd

    @cached_property
    def a(self) -> Matrix:
        """What is left of θ̈ at q̈ = 0."""
        return self.time_derivative(self.rates)

    @cached_property
    def accelerations(self) -> Matrix:
        """θ̈."""
        return self.Phi @ self.qdd + self.a if self.robot.coordinate_map else self.qdd

    def generalised(self, torques: Matrix) -> Matrix:
        """Φᵀ times torques on the tree's joints."""
        return self.Phi.T @ torques if self.robot.coordinate_map else torques

    def by_coordinates(self, by_joints: Matrix) -> Matrix:
        """A matrix with a column for each of θ̇, times Φ."""
        return by_joints @ self.Phi if self.robot.coordinate_map else by_joints

    def time_derivative(self, matrix: Matrix) -> Matrix:
        """d/dt, at q̈ = 0."""
        with self.ring.budget():
            total = matrix.derivative(self.robot.t) if self.robot.t else Matrix.zeros(self.ring, *matrix.shape)
            for variable, rate in zip(self.robot.q, self.qd.flat):
                total += matrix.derivative(variable) * rate
        return total
