"""The linear form τ = Y(θ, θ̇, θ̈) π, and the equations of motion written in the base parameters π."""

from functools import cached_property
from typing import Any

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.display import latex_of_equations, shown
from symdyn.dynamics.equations import Equations, closed_form_of
from symdyn.dynamics.regressor.base_parameters import base_parameters
from symdyn.dynamics.regressor.search import claim, names_in
from symdyn.dynamics.regressor.shares import equivalent_robot
from symdyn.errors import ModelError, TooLargeError
from symdyn.model.robot import Robot

_DISPLAYED_TERMS = 600


class _Columns(Matrix):
    """∂(torques + k + f)/∂π. The last two are no polynomials, so they join an entry only when that is built."""

    def __init__(self, torques: Matrix, forces: sp.MatrixBase, symbols: tuple[sp.Symbol, ...]) -> None:
        ring = torques.ring
        super().__init__(ring, ([ring.derivative(entry, symbol) for symbol in symbols] for entry in torques.flat))
        self._forces = [[entry.diff(symbol) for symbol in symbols] for entry in forces]

    def size(self, row: int | None = None, column: int = 0) -> int:
        extra = [entry for line in self._forces for entry in line] if row is None else [self._forces[row][column]]
        return super().size(row, column) + sum(entry != 0 for entry in extra)

    def entry(self, row: int, column: int = 0) -> sp.Expr:
        if (row, column) not in self._entries:
            self._entries[row, column] = self.ring.tidy(self[row, column]) + self._forces[row][column]
        return self._entries[row, column]


class Regressor:
    """τ = Y π. Each attribute is worked out on first use; get one from `regressor`.

    `base` are the base parameters, `labels` their names, and `symbols` what stands for them in M, c, C, g, k and f.
    `qd_r` and `qdd_r` are the symbols of the reference velocities and accelerations in `Y_r`.
    """

    def __init__(self, robot: Robot) -> None:
        self.robot, self.base = robot, base_parameters(robot)
        if not self.base:
            raise ModelError("there is no regressor, since no parameter has an effect on the torques")
        self.labels = tuple(entry.name for entry in self.base)
        self.symbols = tuple(entry.symbol for entry in self.base)
        taken = names_in(robot) | {symbol.name for symbol in self.symbols}
        self.qd_r, self.qdd_r = (
            tuple(sp.Symbol(claim(f"{rate.name}_r", taken)) for rate in rates) for rates in (robot.qd, robot.qdd)
        )
        self._equations = Equations(equivalent_robot(robot, self.base._found, self.symbols))

    def __repr__(self) -> str:
        return f"<Regressor of {self.robot.name!r}, {self.robot.n} x {len(self.base)}: see .Y, .pi and .labels>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Regressor, (self.robot,)

    def _repr_latex_(self) -> str | None:
        try:
            if self._Y.size() > _DISPLAYED_TERMS:
                return None
        except TooLargeError:
            return None
        columns = {f"Y_{{{k + 1}}}": shown(self.robot, self.Y[:, k]) for k in range(len(self.base))}
        return latex_of_equations(columns | {r"\pi": sp.ImmutableMatrix([entry.shown() for entry in self.base])})

    @cached_property
    def _Y(self) -> Matrix:
        return _Columns(closed_form_of(self._equations).rigid_torques, self.k + self.f, self.symbols)

    @cached_property
    def _Y_r(self) -> Matrix:
        system = ClosedForm(self._equations.robot, [*self.qd_r, *self.qdd_r])
        qd_r, qdd_r = (Matrix.of(system.ring, sp.Matrix(symbols)) for symbols in (self.qd_r, self.qdd_r))
        return _Columns(system.M @ qdd_r + system.C @ qd_r + system.c_rest + system.g, self.k + self.f, self.symbols)

    @cached_property
    def Y(self) -> sp.ImmutableMatrix:
        """The regressor Y(θ, θ̇, θ̈), with a column for each base parameter."""
        return shown(self.robot, self._Y.tidy())

    @cached_property
    def Y_r(self) -> sp.ImmutableMatrix:
        """Slotine and Li's Y(θ, θ̇, θ̇_r, θ̈_r): Y_r π is τ with M θ̈_r + C(θ, θ̇) θ̇_r in place of M θ̈ + C θ̇."""
        return shown(self.robot, self._Y_r.tidy())

    @cached_property
    def pi(self) -> sp.ImmutableMatrix:
        """The base parameters, in the model's own parameters or in `base.standard`."""
        return shown(self.robot, sp.Matrix([entry.expression for entry in self.base]))

    def column(self, label: str) -> sp.ImmutableMatrix:
        """The column of Y for the base parameter of this name. It builds no other column.

        Args:
            label: one of `labels`.

        >>> import symdyn
        >>> regressor(symdyn.load("spatial_3r")).column("mx2R").T
        Matrix([[0, -g*cos(theta2), 0]])
        """
        place = self.base.index(self.base[label])
        return shown(self.robot, sp.Matrix([self._Y.entry(row, place) for row in range(self.robot.n)]))

    @property
    def M(self) -> sp.ImmutableMatrix:
        """The mass matrix, in `symbols`."""
        return self._equations.M

    @property
    def c(self) -> sp.ImmutableMatrix:
        """The centripetal and Coriolis torques, in `symbols`."""
        return self._equations.c

    @property
    def C(self) -> sp.ImmutableMatrix:
        """The Christoffel matrix, in `symbols`."""
        return self._equations.C

    @property
    def g(self) -> sp.ImmutableMatrix:
        """The gravity torques, in `symbols`."""
        return self._equations.g

    @property
    def k(self) -> sp.ImmutableMatrix:
        """The forces of the springs and of any further potential, in `symbols`."""
        return self._equations.k

    @property
    def f(self) -> sp.ImmutableMatrix:
        """The forces of friction and of the dampers, in `symbols`."""
        return self._equations.f


def regressor(robot: Robot) -> Regressor:
    """The form τ = Y π, in which Y has full column rank and holds only the motion, the kinematics and gravity.

    Args:
        robot: a model in symbols or in numbers. Under constraints, τ is that of the open tree.

    >>> import symdyn
    >>> linear = regressor(symdyn.build([{"axis": "-y", "mass": "m", "com": ["r", 0, 0], "inertia": {"yy": "I"}}]))
    >>> linear.Y, linear.pi.T
    (Matrix([[thetaddot1, g*cos(theta1)]]), Matrix([[I + m*r**2, m*r]]))
    >>> linear.labels, linear.g
    (('Iyy1R', 'mx1'), Matrix([[g*pi2*cos(theta1)]]))
    """
    return Regressor(robot)


def normal_form(linear: Regressor, *, slotine_li: bool = False) -> Matrix:
    """Y or Y_r, whose entries have a size before they are built. For symdyn's own use."""
    return linear._Y_r if slotine_li else linear._Y


def equations_of(linear: Regressor) -> Equations:
    """The equations in the base parameters. Only the torques are the robot's. For symdyn's own use."""
    return linear._equations
