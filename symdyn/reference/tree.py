"""A tree of bodies on NumPy arrays: SE(3), poses, Jacobians and RNEA (*Modern Robotics*, section 8.3).

It works in the joint values θ. Twists are (ω, v), and leading axes are a batch.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.robot import BASE, Body, Robot
from symdyn.text.messages import quoted
from symdyn.text.scalars import approximate

Array = np.ndarray


def transpose(matrix: Array) -> Array:
    return matrix.swapaxes(-1, -2)


def apply(matrix: Array, vector: Array) -> Array:
    """The product of a matrix and a vector."""
    return (matrix @ vector[..., None])[..., 0]


def skew(w: Array) -> Array:
    """[w], for which [w] x = w × x."""
    matrix = np.zeros((*w.shape, 3))
    matrix[..., 2, 1], matrix[..., 0, 2], matrix[..., 1, 0] = w[..., 0], w[..., 1], w[..., 2]
    return matrix - transpose(matrix)


def bracket(V: Array) -> Array:
    """[V] = [[[ω], v], [0, 0]]."""
    matrix = np.zeros((*V.shape[:-1], 4, 4))
    matrix[..., :3, :3], matrix[..., :3, 3] = skew(V[..., :3]), V[..., 3:]
    return matrix


def blocks(diagonal: Array, lower: Array | float = 0.0) -> Array:
    """The 6 × 6 matrix [[diagonal, 0], [lower, diagonal]]."""
    matrix = np.zeros((*diagonal.shape[:-2], 6, 6))
    matrix[..., :3, :3] = matrix[..., 3:, 3:] = diagonal
    matrix[..., 3:, :3] = lower
    return matrix


def Ad(T: Array) -> Array:
    """Ad(T) = [[R, 0], [[p] R, R]]."""
    R, p = T[..., :3, :3], T[..., :3, 3]
    return blocks(R, skew(p) @ R)


def ad(V: Array) -> Array:
    """ad(V) = [[[ω], 0], [[v], [ω]]]."""
    return blocks(skew(V[..., :3]), skew(V[..., 3:]))


def inverse(T: Array) -> Array:
    """T⁻¹ = (Rᵀ, −Rᵀ p)."""
    result = T.copy()
    result[..., :3, :3] = transpose(T[..., :3, :3])
    result[..., :3, 3] = -apply(result[..., :3, :3], T[..., :3, 3])
    return result


def exponential(screw: Array) -> Callable[[Array], Array]:
    """The function exp([S] θ) = 1 + [S] θ + [S]² (1 − cos wθ) / w² + [S]³ (wθ − sin wθ) / w³, with w = ‖ω‖.

    >>> exponential(np.array([0.0, 0, 2, 0, -2, 0]))(np.array(np.pi / 2))[:3, 3].round(12) + 0
    array([2., 0., 0.])
    """
    S, w = bracket(screw), float(np.linalg.norm(screw[:3]))
    if w == 0:
        return lambda theta: np.eye(4) + S * theta[..., None, None]
    # [S] + [S]³ is the slide along the axis. Rounding in it, or in w, would grow with θ, so it is cleared.
    w = w if abs(w - 1) > 1e-15 else 1
    S, one = S / w, np.eye(4)
    S2, S3 = S @ S, S @ S @ S
    slide = np.where(abs(S + S3) > 1e-14 * np.linalg.norm(S, axis=0).clip(min=[1, 1, 1, 0]), S + S3, 0)
    return lambda theta: one + slide * (x := w * theta[..., None, None]) + S2 * (1 - np.cos(x)) - S3 * np.sin(x)


Values = Mapping[sp.Symbol, float]


def number(expression: sp.Expr, values: Values) -> float:
    """The value of one of a model's expressions."""
    used = {symbol.name: values[symbol] for symbol in expression.free_symbols}
    try:
        return approximate(expression, used)
    except ModelError as error:
        given = ", ".join(f"{name} = {value:g}" for name, value in sorted(used.items()))
        raise ModelError(f"with {given}, {quoted(expression)} {error.cause}") from None


def numbers(matrix: sp.ImmutableMatrix, values: Values) -> Array:
    """The value of a matrix; a column becomes a vector."""
    flat = np.array([number(entry, values) for entry in matrix.flat()])
    return flat if matrix.cols == 1 else flat.reshape(matrix.shape)


class NumericBody:
    """One body, described in its own frame.

    Its rotor turns at `gearing` × θ̇[coordinate], plus the parent's ω along `rotor_axis`, which is in the parent's
    frame, and zero unless the rotor is coupled.
    """

    def __init__(self, body: Body, values: Values) -> None:
        joint = body.joint
        self.parent, self.coordinate = body.parent, joint.coordinate
        self.home, self.A, self.G = numbers(body.home.matrix(), values), numbers(joint.screw, values), np.zeros((6, 6))
        self.exp = exponential(self.A)
        for part in body.parts:
            m, c = number(part.mass, values), skew(numbers(part.com, values))
            self.G += np.block([[numbers(part.inertia, values) - m * c @ c, m * c], [-m * c, m * np.eye(3)]])
        self.rotor_inertia = number(joint.rotor.inertia, values)
        self.gearing = number(joint.rotor.ratio * joint.scale, values)
        self.rotor_axis = self.home[:3, :3] @ numbers(joint.axis, values) if joint.rotor.coupled else np.zeros(3)

    def rotor_speed(self, parent_twist: Array, rate: Array) -> Array:
        """ω_parent · axis + ratio ẋ. Given their time derivatives, it gives its own."""
        return parent_twist[..., :3] @ self.rotor_axis + self.gearing * rate


AT_REST = np.zeros(6)


class Reactions(NamedTuple):
    """What one pass of Newton-Euler finds. `joint_wrenches` has a row for each body, in that body's frame."""

    tau: Array
    joint_wrenches: Array
    base_wrench: Array


class Tree:
    """Arguments have the shape (..., n), and have been checked. Results by body are keyed by its index, or BASE."""

    def __init__(self, robot: Robot, values: Values) -> None:
        self.robot = robot
        self.links = [NumericBody(body, values) for body in robot.bodies]

    def poses(self, theta: Array) -> dict[int, Array]:
        """Each body's frame in the base's."""
        poses = {BASE: np.broadcast_to(np.eye(4), (*theta.shape[:-1], 4, 4))}
        for i, T in enumerate(self._steps(theta)):
            poses[i] = poses[self.links[i].parent] @ T
        return poses

    def jacobians(self, theta: Array) -> dict[int, Array]:
        """Each body's Jacobian in its own frame."""
        J = {BASE: np.zeros((*theta.shape[:-1], 6, self.robot.n))}
        for i, (link, X) in enumerate(zip(self.links, self._adjoints(theta))):
            J[i] = X @ J[link.parent]
            J[i][..., link.coordinate] += link.A
        return J

    def outward(
        self, theta: Array, rates: Array, accelerations: Array, V0: Array = AT_REST, Vdot0: Array = AT_REST
    ) -> tuple[list[Array], dict[int, Array], dict[int, Array]]:
        """Ad(T_{i,i-1}), the twists V_i and their rates V̇_i."""
        X, V, Vdot = self._adjoints(theta), {BASE: V0}, {BASE: Vdot0}
        for i, link in enumerate(self.links):
            rate, acceleration = (link.A * values[..., link.coordinate, None] for values in (rates, accelerations))
            V[i] = apply(X[i], V[link.parent]) + rate
            Vdot[i] = apply(X[i], Vdot[link.parent]) + apply(ad(V[i]), rate) + acceleration
        return X, V, Vdot

    def newton_euler(
        self,
        theta: Array,
        rates: Array,
        accelerations: Array,
        V0: Array = AT_REST,
        Vdot0: Array = AT_REST,
        applied: Sequence[tuple[int, Array]] = (),
    ) -> Reactions:
        """One pass outward and one inward, with rotors. Each body in `applied` exerts that wrench, in its own frame."""
        given = theta, rates, accelerations, V0, Vdot0, *(wrench for _, wrench in applied)
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in given))
        X, V, Vdot = self.outward(theta, rates, accelerations, V0, Vdot0)
        F = {i: np.zeros((*shape, 6)) for i in V}
        for body, wrench in applied:
            F[body] += wrench

        tau = np.zeros((*shape, self.robot.n))
        for i, link in reversed(list(enumerate(self.links))):
            k, parent = link.coordinate, link.parent
            F[i] += apply(link.G, Vdot[i]) - apply(transpose(ad(V[i])) @ link.G, V[i])
            F[parent] += apply(transpose(X[i]), F[i])
            momentum = link.rotor_inertia * link.rotor_speed(V[parent], rates[..., k])
            torque = link.rotor_inertia * link.rotor_speed(Vdot[parent], accelerations[..., k])
            tau[..., k] += F[i] @ link.A + link.gearing * torque
            if link.rotor_axis.any():
                gyroscopic = np.cross(V[parent][..., :3], link.rotor_axis)
                F[parent][..., :3] += torque[..., None] * link.rotor_axis + momentum[..., None] * gyroscopic
        return Reactions(tau, np.stack(list(F.values()), axis=-2)[..., 1:, :], F[BASE])

    def _steps(self, theta: Array) -> list[Array]:
        """T_{i-1,i} = M_{i-1,i} exp([A_i] θ_i)."""
        return [link.home @ link.exp(theta[..., link.coordinate]) for link in self.links]

    def _adjoints(self, theta: Array) -> list[Array]:
        """Ad(T_{i,i-1})."""
        return [Ad(inverse(T)) for T in self._steps(theta)]
