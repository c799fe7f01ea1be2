"""The derivatives of q̈ at one state, in numbers, from the generated code."""

from typing import Any

import numpy as np
import sympy as sp

from symdyn.analysis.operating_point import entries, exact_column, require_consistent
from symdyn.codegen.generation import Dynamics
from symdyn.dynamics.forces import Forces
from symdyn.dynamics.linearization import Slopes, constraint_slopes, not_differentiable
from symdyn.errors import MissingValueError, ModelError
from symdyn.model.robot import Robot
from symdyn.model.values import resolve
from symdyn.reference.arguments import one_state
from symdyn.reference.rnea import Reference, reference
from symdyn.reference.se3 import Array

_ROUNDING = 1e-9
_REDUNDANT = 1e-6  # of the largest singular value; a state may be this far off the constraints
_POOR_PIVOT = 1e-3


def allowed_rates(model: Reference, q: Array, t: float) -> Array:
    """Orthonormal columns that span the q̇ for which A q̇ = 0."""
    if not model.robot.constraints:
        return np.eye(len(q))
    _, sizes, directions = np.linalg.svd(model.constraint_matrix(q, t=t))
    return directions[(sizes > _REDUNDANT * sizes[0]).sum() :].T


class NumericPoint:
    """A state with values for the parameters. Its entries may be text or expressions in those."""

    def __init__(self, robot: Robot, q: Any, qd: Any, t: Any, params: Any) -> None:
        try:
            self._values = resolve(robot, params)
        except MissingValueError as error:
            error.hint = "Give values in params=, or keep the symbols with symbolic=True."
            raise
        self.robot, self._model = robot, reference(robot, self._values)
        self.q, self.qd = self._numbers("q", q, robot.n), self._numbers("qd", qd, robot.n)
        (self.t,) = self._numbers("t", t, 1)
        if robot.constraints:
            model, q, t = self._model, self.q, self.t
            errors = model.constraint_error(q, t=t), model.constraint_rates(q, self.qd, t=t)
            require_consistent(robot, *errors, model.constraint_matrix(q, t=t).flat)

    def _numbers(self, name: str, given: Any, size: int) -> Array:
        if any(isinstance(entry, str | sp.Expr) for entry in entries(given)):
            given = exact_column(self.robot, name, given, size).xreplace(self._values)
            if given.free_symbols:
                raise ModelError(f"{name} holds symbols", hint="Give numbers, or keep the symbols with symbolic=True.")
        return one_state(name, given, size)

    def _value(self, matrix: sp.MatrixBase) -> Array:
        value = self._model.motion(self.q, self.qd, t=self.t).value
        return np.array(list(map(value, matrix.flat())), float).reshape(matrix.shape)

    def slopes(self, forces: Forces, B: sp.MatrixBase, u: Any) -> Slopes:
        """As `symbolic_slopes`."""
        robot, model, q, qd, inputs = self.robot, self._model, self.q, self.qd, self._value(B)
        held = model.inverse_dynamics(q, qd, 0, t=self.t)
        if not np.isfinite([*held, *inputs.flat]).all():
            raise not_differentiable()
        model.regular_mass_matrix(q, t=self.t)
        free = allowed_rates(model, q, self.t).T
        if u is None:
            directions, sizes, shares = np.linalg.svd(free @ inputs, full_matrices=False)
            useful = sizes > _ROUNDING * abs(inputs).max(initial=0)
            u = shares[useful].T @ (directions.T[useful] @ free @ held / sizes[useful])
        else:
            u = self._numbers("tau", u, B.cols)
        function, time = Dynamics(robot, self._values).function, {"t": self.t} if robot.t else {}
        try:
            by_q, by_qd, by_tau = function("forward_dynamics_derivatives")(q, qd, inputs @ u, **time)
        except np.linalg.LinAlgError as error:
            raise ModelError(str(error)) from None
        for column, size in zip(B.T.tolist(), u):
            by_q = by_q + by_tau @ self._value(forces.jacobian(column, robot.q)) * size
        if not np.isfinite([by_q, by_qd]).all():
            raise not_differentiable()
        rounding = _ROUNDING * (1 + abs(by_q).max() + (abs(by_tau) @ abs(held)).max())
        qdd = model.forward_dynamics(q, qd, inputs @ u, t=self.t)
        balanced = bool(abs(by_tau @ (inputs @ u - held)).max() <= rounding)
        return Slopes(u + 0.0, np.where(abs(qdd).max() > rounding, qdd, 0.0), by_q, by_qd, by_tau @ inputs, balanced)

    def tangent(self, forces: Forces) -> tuple[list[int], Array]:
        """As `symbolic_tangent`. An entry that the constraints hardly depend on here stays free."""
        slopes = self._value(constraint_slopes(forces))
        slopes /= np.maximum(abs(slopes).max(), np.finfo(float).tiny)
        bound: list[int] = []
        left, n = slopes, self.robot.n
        for half in (range(n, 2 * n), range(n)):
            while (sizes := np.linalg.norm(left[:, half], axis=0)).max() > _REDUNDANT:
                bound.append(half[np.flatnonzero(sizes >= _POOR_PIVOT * sizes.max())[-1]])
                pivot = left[:, bound[-1]] / np.linalg.norm(left[:, bound[-1]])
                left = left - np.outer(pivot, pivot @ left)
        free = [k for k in range(2 * n) if k not in bound]
        tangent = np.eye(2 * n)[:, free]
        tangent[bound] = -np.linalg.lstsq(slopes[:, bound], slopes[:, free], rcond=None)[0]
        return free, tangent
