"""The generalised forces of the force elements, the inputs and the constraints, by virtual work.

They follow *Modern Robotics*, sections 8.1 and 8.7: M q̈ + c + g + k + f + Aᵀ λ = B u, and A q̇ + b = 0.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import sympy as sp

from symdyn.dynamics.geometry import SymbolicGeometry
from symdyn.model.robot import Robot
from symdyn.text.characters import unique_name


class Forces:
    """SymPy matrices, each worked out on first use. Without constraints, h, A and b have no rows."""

    def __init__(self, robot: Robot) -> None:
        self.robot, self.geometry = robot, SymbolicGeometry(robot)

    def _column(self, entries: Iterable[sp.Expr]) -> sp.ImmutableMatrix:
        written = list(map(self.geometry.written, entries))
        return sp.ImmutableMatrix(len(written), 1, written)

    def jacobian(self, entries: Sequence[sp.Expr], variables: tuple[sp.Symbol, ...]) -> sp.ImmutableMatrix:
        """The slopes of expressions, a row for each, with none at the jump of a sign."""
        slopes = self._column(slope for entry in entries for slope in self.geometry.slopes(entry, variables))
        return slopes.reshape(len(entries), len(variables))

    def _total(self, shares: Iterable[Iterable[sp.Expr]]) -> sp.ImmutableMatrix:
        """The sum of columns. Each is tidied alone, so that every element's share can still be seen."""
        written = [map(self.geometry.written, share) for share in shares]
        return sp.ImmutableMatrix([sp.Add(*entries) for entries in zip([0] * self.robot.n, *written)])

    @cached_property
    def _energies(self) -> list[sp.Expr]:
        energies = (element.potential(self.geometry) for element in self.robot.forces)
        return [energy for energy in energies if energy != 0]

    @cached_property
    def U(self) -> sp.Expr:
        """The energy that the force elements store."""
        return sp.Add(*map(self.geometry.written, self._energies))

    @cached_property
    def k(self) -> sp.ImmutableMatrix:
        """∂U/∂q."""
        return self._total(self.geometry.slopes(energy, self.robot.q) for energy in self._energies)

    @cached_property
    def f(self) -> sp.ImmutableMatrix:
        """Σ force × ∂speed/∂q̇."""
        geometry = self.geometry
        resistances = (resistance for element in self.robot.forces for resistance in element.resistances(geometry))
        return self._total(
            [slope * force if slope != 0 else slope for slope in geometry.slopes(speed, self.robot.qd)]
            for speed, force in resistances
        )

    @cached_property
    def u(self) -> tuple[sp.Symbol, ...]:
        """The model's inputs, or else tau1, tau2 and so on."""
        robot = self.robot
        taken = {str(symbol) for symbol in (*robot.parameters, *robot.q, robot.t)}
        return robot.u or tuple(sp.Symbol(unique_name(f"tau{i + 1}", taken)) for i in range(robot.n))

    @cached_property
    def B(self) -> sp.ImmutableMatrix:
        """Column j is ∂/∂q̇ of the power of one unit of input j."""
        powers = [entry.power(self.geometry) for entry in self.robot.inputs]
        return self.jacobian(powers, self.robot.qd).T if powers else sp.ImmutableMatrix.eye(self.robot.n)

    def _rows(self, *, holonomic: bool) -> list[sp.Expr]:
        constraints = (constraint for constraint in self.robot.constraints if constraint.holonomic == holonomic)
        return [row for constraint in constraints for row in constraint.rows(self.geometry)]

    @cached_property
    def _rate_rows(self) -> list[sp.Expr]:
        return [*map(self.geometry.rate, self._rows(holonomic=True)), *self._rows(holonomic=False)]

    @cached_property
    def h(self) -> sp.ImmutableMatrix:
        return self._column(self._rows(holonomic=True))

    @cached_property
    def rate_rows(self) -> sp.ImmutableMatrix:
        """A q̇ + b."""
        return self._column(self._rate_rows)

    @cached_property
    def A(self) -> sp.ImmutableMatrix:
        return self.jacobian(self._rate_rows, self.robot.qd)

    @cached_property
    def b(self) -> sp.ImmutableMatrix:
        if not self.robot.t and all(constraint.holonomic for constraint in self.robot.constraints):
            return sp.ImmutableMatrix.zeros(len(self._rate_rows), 1)
        return self.rate_rows.xreplace(dict.fromkeys(self.robot.qd, sp.S.Zero))

    @cached_property
    def drift(self) -> sp.ImmutableMatrix:
        """Ȧ q̇ + ḃ, so that A q̈ + drift = 0."""
        return self._column(map(self.geometry.rate, self._rate_rows))
