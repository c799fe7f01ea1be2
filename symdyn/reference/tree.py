"""A tree of bodies in floats: poses, Jacobians and RNEA in the joint values θ (*Modern Robotics*, section 8.3)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.robot import BASE, Body, Robot
from symdyn.reference.se3 import Ad, Array, ad, apply, exp, inverse, skew, transpose
from symdyn.text.messages import quoted
from symdyn.text.scalars import approximate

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


@dataclass(frozen=True)
class NumericBody:
    """One body, described in its own frame.

    Its rotor turns at `gearing` × θ̇[coordinate], and feels the parent's ω along `rotor_axis`, which is in the parent's
    frame, and zero unless the rotor is coupled.
    """

    parent: int
    coordinate: int
    home: Array
    A: Array
    G: Array
    rotor_inertia: float
    gearing: float
    rotor_axis: Array

    @classmethod
    def of(cls, body: Body, values: Values) -> "NumericBody":
        joint, home = body.joint, numbers(body.home.matrix(), values)
        G = np.zeros((6, 6))
        for part in body.parts:
            m, c = number(part.mass, values), skew(numbers(part.com, values))
            G += np.block([[numbers(part.inertia, values) - m * c @ c, m * c], [-m * c, m * np.eye(3)]])
        return cls(
            parent=body.parent,
            coordinate=joint.coordinate,
            home=home,
            A=numbers(joint.screw, values),
            G=G,
            rotor_inertia=number(joint.rotor.inertia, values),
            gearing=number(joint.rotor.ratio * joint.scale, values),
            rotor_axis=home[:3, :3] @ numbers(joint.axis, values) if joint.rotor.coupled else np.zeros(3),
        )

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
        self.links = [NumericBody.of(body, values) for body in robot.bodies]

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

    def jacobian_dot(self, theta: Array, rates: Array, body: int) -> Array:
        """The time derivative of a body's Jacobian, by J̇_i = Ad(T_{i,i-1}) J̇_{i-1} − ad(A_i θ̇_i) J_i."""
        X, jacobians = self._adjoints(theta), self.jacobians(theta)
        Jdot = jacobians[BASE]
        for i in self.robot.path(body):
            link = self.links[i]
            Jdot = X[i] @ Jdot - ad(link.A * rates[..., link.coordinate, None]) @ jacobians[i]
        return Jdot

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
        applied: Iterable[tuple[int, Array]] = (),
    ) -> Reactions:
        """One pass outward and one inward, with rotors. Each body in `applied` exerts that wrench, in its own frame."""
        applied = list(applied)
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
        return Reactions(tau, np.stack([F[i] for i in range(len(self.links))], axis=-2), F[BASE])

    def _steps(self, theta: Array) -> list[Array]:
        """T_{i-1,i} = M_{i-1,i} exp([A_i] θ_i)."""
        return [link.home @ exp(link.A, theta[..., link.coordinate]) for link in self.links]

    def _adjoints(self, theta: Array) -> list[Array]:
        """Ad(T_{i,i-1})."""
        return [Ad(inverse(T)) for T in self._steps(theta)]
