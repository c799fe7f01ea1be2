"""The derivatives of q̈ at one state, in numbers.

An open chain has a generated function for them. With constraints that function would be slow to build, so a small
kernel differentiates the residuals of the equations, and NumPy solves the KKT system.
"""

from functools import cache, cached_property, lru_cache

import numpy as np
import sympy as sp

from symdyn.codegen.algorithms.forces import other_terms
from symdyn.codegen.algorithms.kkt import constraint_rates, constraint_values
from symdyn.codegen.algorithms.motion import rigid_torques
from symdyn.codegen.algorithms.spatial import plus
from symdyn.codegen.algorithms.state import Draft, Source, State
from symdyn.codegen.generation import Dynamics
from symdyn.codegen.graph.differentiation import jvp, vjp
from symdyn.codegen.program import Array as Output
from symdyn.codegen.targets.python.live import kernel_code
from symdyn.codegen.targets.python.numpy_runner import UFUNCS
from symdyn.codegen.targets.python.runner import KernelCode
from symdyn.dynamics.forces import Forces
from symdyn.dynamics.linearization import Slopes, input_matrix, not_differentiable
from symdyn.errors import ModelError
from symdyn.model.forces import Between
from symdyn.model.robot import Robot
from symdyn.model.values import resolve
from symdyn.reference.rnea import reference
from symdyn.reference.tree import Array, Values

_ROUNDING = 1e-9
_REDUNDANT = 1e-6  # of the largest singular value; a state may be this far off the constraints
_NEARLY_MASSLESS = 1e8  # an entry of M⁻¹ that calls for a look at whether M is singular
_POOR_PIVOT = 1e-3
_CREEP = (1e-40, -1e-60)  # rates on either side of rest


def null_space(A: Array) -> Array:
    """Orthonormal columns that span the q̇ for which A q̇ = 0."""
    _, sizes, directions = np.linalg.svd(A)
    return directions[(sizes > _REDUNDANT * sizes.max(initial=0)).sum() :].T


@lru_cache(maxsize=8)
def _residual_jvp(robot: Robot) -> KernelCode:
    """The derivatives along `dx` of τ(q, q̇, q̈) + Aᵀ λ, of d/dt (A q̇ + b), of h and of A q̇ + b."""
    draft = Draft(Source(robot))
    x, dx, t, qdd = draft.input("x", 2 * robot.n), draft.input("dx", 2 * robot.n), draft.input("t", 1), draft.input("a")
    state = State(draft, {"x": x, "t": t})
    rates = constraint_rates(state)
    reactions = vjp(rates, draft.input("forces", len(rates)), state.qd)
    torques = plus(plus(rigid_torques(state, qdd), other_terms(state)), reactions)
    results = jvp([*torques, *state.rates(rates, qdd), *constraint_values(state), *rates], dict(zip(x, dx)))
    kernel = draft.finish("residual_jvp", [Output("slopes", (len(results),))], results, rounds=0)
    return kernel_code(kernel, [symbol.name for symbol in robot.parameters]).using(UFUNCS)


class Linearizer:
    """What the linearisations of a robot share, where u holds the inputs and the joints' torques of these `names`."""

    def __init__(self, robot: Robot, names: tuple[str, ...]) -> None:
        self.robot, forces = robot, Forces(robot)
        self._spans = [x.pathway for x in robot.elements if x.stores and isinstance(x.pathway, Between)]
        self._B = input_matrix(forces, names)
        self._constant_B = None if self._B.free_symbols else np.array(self._B, float).reshape(self._B.shape)
        self._B_slopes = [forces.jacobian(column, robot.q) for column in self._B.T.tolist() if self._B.has(*robot.q)]

    @cached_property
    def defaults(self) -> Values:
        return resolve(self.robot)

    @cached_property
    def _dynamics(self) -> Dynamics:
        return Dynamics(self.robot, self.defaults)

    def slopes(self, values: Values, q: Array, qd: Array, t: float, u: Array | None) -> tuple[Slopes, Array]:
        """As `symbolic_slopes`, with the derivatives of h and of A q̇ + b by x = (q, q̇)."""
        robot, time = self.robot, {"t": t} if self.robot.t else {}
        model = cache(lambda: reference(robot, values))
        generated = (self._dynamics if values is vars(self).get("defaults") else Dynamics(robot, values)).function

        def numbers(matrix: sp.MatrixBase) -> Array:
            return np.array(list(map(model().motion(q, qd, t=t).value, matrix.flat())), float).reshape(matrix.shape)

        inputs = numbers(self._B) if self._constant_B is None else self._constant_B
        inverse_dynamics = model().inverse_dynamics if robot.constraints else generated("inverse_dynamics")
        with np.errstate(all="ignore"):
            held = inverse_dynamics(q, qd, 0 * q, **time)
        if not np.isfinite(held.sum() + inputs.sum()):
            raise not_differentiable()
        for path in self._spans:  # where its ends meet, generated code gives a spring no force, and misses its jump
            motion = model().motion(q, t=t)
            if motion.value(path.length) and (motion.point(path.start)[0] == motion.point(path.end)[0]).all():
                raise not_differentiable()
        free = null_space(A := model().constraint_matrix(q, t=t)) if robot.constraints else np.eye(robot.n)
        if u is None:
            directions, sizes, shares = np.linalg.svd(free.T @ inputs, full_matrices=False)
            useful = sizes > _ROUNDING * abs(inputs).max(initial=0)
            u = shares[useful].T @ (directions.T[useful] @ free.T @ held / sizes[useful])
        net, constraints = inputs @ u - held, np.zeros((0, 2 * robot.n))
        if robot.constraints:
            M, qdd = model().regular_mass_matrix(q, t=t), model().forward_dynamics(q, qd, inputs @ u, t=t)
            inverse, by_tau = np.linalg.pinv(A, _REDUNDANT), free @ np.linalg.solve(free.T @ M @ free, free.T)
            code, x, multipliers = _residual_jvp(robot), np.append(q, qd), (net - M @ qdd) @ inverse
            with np.errstate(all="ignore"):
                constants = code.setup({symbol.name: np.float64(value) for symbol, value in values.items()})
                rows = np.broadcast_arrays(*code.code(constants, x, np.eye(len(x)), [t], qdd, multipliers), x)[:-1]
            torques, biases, constraints = np.split(np.array(rows), [robot.n, robot.n + len(A)])
            by_q, by_qd = np.hsplit(-by_tau @ (torques - M @ inverse @ biases) - inverse @ biases, 2)
        else:
            try:
                by_q, by_qd, by_tau = generated("forward_dynamics_derivatives")(q, qd, inputs @ u, **time)
            except np.linalg.LinAlgError as error:
                model().regular_mass_matrix(q, t=t)
                raise ModelError(str(error)) from None
            if not abs(by_tau).max() < _NEARLY_MASSLESS:
                model().regular_mass_matrix(q, t=t)
            qdd = by_tau @ net
        for slope, size in zip(self._B_slopes, u):
            by_q = by_q + by_tau @ numbers(slope) * size
        if not np.isfinite(by_q.sum() + by_qd.sum()):
            if qd.any():
                raise not_differentiable()
            # The slope of a drag v |v| is 0 / 0 at rest. It exists if it is the same on either side.
            (near, _), (other, _) = (self.slopes(values, q, x * np.exp(-np.arange(robot.n) / 7), t, u) for x in _CREEP)
            by_q, by_qd = np.round([near.by_q, near.by_qd], 20)
            if not np.allclose([by_q, by_qd], [other.by_q, other.by_qd], _ROUNDING, _ROUNDING):
                raise not_differentiable()
        rounding = _ROUNDING * (1 + abs(by_q).max() + (abs(by_tau) @ abs(held)).max())
        balanced = bool(abs(by_tau @ net).max() <= rounding)
        qdd = np.where(abs(qdd).max() > rounding, qdd, 0.0)
        return Slopes(u + 0.0, qdd, by_q, by_qd, by_tau @ inputs, balanced), constraints


linearizer = lru_cache(maxsize=8)(Linearizer)


def numeric_reduced(slopes: Array, A: Array) -> tuple[list[int], Array]:
    """As `symbolic_reduced`, from the constraints' derivatives. An entry that they hardly depend on stays free."""
    left = slopes = slopes / np.maximum(abs(slopes).max(), np.finfo(float).tiny)
    bound, n = list[int](), slopes.shape[1] // 2
    for half in (range(n, 2 * n), range(n)):
        while (sizes := np.linalg.norm(left[:, half], axis=0)).max() > _REDUNDANT:
            bound.append(half[np.flatnonzero(sizes >= _POOR_PIVOT * sizes.max())[-1]])
            pivot = left[:, bound[-1]] / np.linalg.norm(left[:, bound[-1]])
            left = left - np.outer(pivot, pivot @ left)
    free = [k for k in range(2 * n) if k not in bound]
    tangent = np.eye(2 * n)[:, free]
    tangent[bound] = -np.linalg.lstsq(slopes[:, bound], slopes[:, free], rcond=None)[0]
    return free, A[free] @ tangent + 0.0
