"""What a mechanism adds to its tree, in numbers: the coordinate map, the motion of points, forces and constraints.

Each pathway and each law is stated here a second time, so as to check the first.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, reduce, singledispatch
from math import comb
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdyn.model.forces import (
    Along,
    Between,
    ForceElement,
    JointFriction,
    Kinetic,
    KnownForce,
    Pathway,
    Potential,
    Spring,
    Wrench,
)
from symdyn.model.geometry import Constraint, Loop, Point, partial
from symdyn.model.robot import Robot
from symdyn.reference.tree import Array, Tree, Values, apply, bracket, number, numbers, transpose

_FUNCTIONS: dict[type, Callable[..., Array]] = {
    sp.Add: lambda *terms: reduce(np.add, terms), sp.Mul: lambda *factors: reduce(np.multiply, factors),
    sp.Pow: np.power, sp.sin: np.sin, sp.cos: np.cos, sp.asin: np.arcsin, sp.acos: np.arccos, sp.atan: np.arctan,
    sp.exp: np.exp, sp.log: np.log, sp.Abs: np.abs, sp.sign: np.sign, sp.tanh: np.tanh,
}  # fmt: skip
_rate, _lagrange = lru_cache(maxsize=1024)(Robot.rate), lru_cache(maxsize=16)(Robot.lagrange)


class Movement:
    """One state, or a batch. `q`, `qd` and `qdd` have the same shape (..., n), and `t` broadcasts to (...)."""

    def __init__(self, robot: Robot, tree: Tree, values: Values, q: Array, qd: Array, qdd: Array, t: Array) -> None:
        self.robot, self.tree, self.values = robot, tree, values
        self.q, self.qd, self.qdd, self.t = q, qd, qdd, t
        self.shape = q.shape[:-1]

    def with_rates(self, qd: Array, qdd: Array | float = 0.0) -> "Movement":
        """The same pose with other rates. These may have one more axis, of length n, before the last."""
        q, t = (self.q[..., None, :], self.t[..., None]) if qd.ndim > self.q.ndim else (self.q, self.t)
        q, qd, qdd = np.broadcast_arrays(q, qd, qdd)
        return Movement(self.robot, self.tree, self.values, q, qd, qdd, t)

    def velocity_jacobian(self, speeds: Callable[["Movement"], Array]) -> Array:
        """∂speeds/∂q̇, of shape (..., m, n), for m speeds that are linear in q̇."""
        n = self.robot.n
        units = self.with_rates(np.broadcast_to(np.eye(n), (*self.shape, n, n)))
        return transpose(speeds(units) - speeds(self.with_rates(np.zeros(n)))[..., None, :])

    def slopes(self, quadratic: Callable[["Movement"], Array]) -> Array:
        """The same, at q̈ = 0, for values that are quadratic in q̇, so that a central difference is exact."""
        ahead, behind = (self.with_rates(self.qd[..., None, :] + step * np.eye(self.robot.n)) for step in (1, -1))
        return transpose(quadratic(ahead) - quadratic(behind)) / 2

    def stacked(self, entries: Sequence[Array | float]) -> Array:
        """Scalars as a vector for each state."""
        columns = [np.broadcast_to(entry, self.shape) for entry in entries]
        return np.stack(columns, axis=-1) if columns else np.zeros((*self.shape, 0))

    def value(self, expression: sp.Expr) -> Array:
        """An expression of the state, time and the parameters. Outside its domain it is NaN."""
        if expression not in self._known:
            if all(symbol in self.values for symbol in expression.free_symbols):
                self._known[expression] = np.float64(number(expression, self.values))
            else:
                arguments = map(self.value, expression.args)
                with np.errstate(all="ignore"):
                    self._known[expression] = _FUNCTIONS[expression.func](*arguments)
        return np.asarray(self._known[expression])

    def rate(self, expression: sp.Expr, order: int = 1) -> Array:
        for _ in range(order):
            expression = _rate(self.robot, expression)
        return self.value(expression)

    @cached_property
    def _known(self) -> dict[sp.Expr, Array | np.float64]:
        symbols = (*self.robot.q, *self.robot.qd, *self.robot.qdd)
        columns = np.moveaxis(np.concatenate([self.q, self.qd, self.qdd], axis=-1), -1, 0)
        return dict(zip(symbols, columns)) | {self.robot.t: self.t}

    @cached_property
    def joints(self) -> tuple[Array, Array, Array]:
        """θ, θ̇ and θ̈."""
        if self.robot.coordinate_map is None:
            return self.q, self.qd, self.qdd
        theta, rates, change = (self.stacked([self.rate(x, k) for x in self.robot.joint_values]) for k in range(3))
        return theta, rates, change

    @cached_property
    def Phi(self) -> Array:
        """Φ = ∂θ/∂q."""
        if self.robot.coordinate_map is None:
            return np.eye(self.robot.n)
        return self.velocity_jacobian(lambda motion: motion.joints[1])

    def projected(self, torques: Array) -> Array:
        """Φᵀ τ: the generalised forces of torques in the joints."""
        return torques if self.robot.coordinate_map is None else apply(transpose(self.Phi), torques)

    @cached_property
    def poses(self) -> dict[int, Array]:
        return self.tree.poses(self.joints[0])

    @cached_property
    def jacobians(self) -> dict[int, Array]:
        """Each body's, in its own frame, by q."""
        return {body: J @ self.Phi for body, J in self.tree.jacobians(self.joints[0]).items()}

    @cached_property
    def twists(self) -> tuple[dict[int, Array], dict[int, Array]]:
        """V and V̇ of each body, in its own frame."""
        return self.tree.outward(*self.joints, Vdot0=np.zeros((*self.shape, 6)))[1:]

    def jet(self, body: int, vector: sp.ImmutableMatrix, is_point: bool = False) -> Array:
        """A direction or a point that is fixed in a body, in the base frame, and its first two time derivatives.

        They lie along the first axis. For the body's pose T, Ṫ = T [V] and T̈ = T ([V]² + [V̇]).
        """
        x, (V, Vdot) = np.append(numbers(vector, self.values), is_point), (bracket(each[body]) for each in self.twists)
        return np.array([apply(self.poses[body], D @ x)[..., :3] for D in (np.eye(4), V, V @ V + Vdot)])

    def point(self, point: Point) -> Array:
        return self.jet(point.body, point.position, is_point=True)


class Effect(NamedTuple):
    """What a law gives: the energy that is stored, its time derivative, and the force against the pathway's speed."""

    energy: Array | float = 0.0
    energy_rate: Array | float = 0.0
    force: Array | float = 0.0


def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=-1)


def _travel(pathway: Pathway, motion: Movement) -> tuple[Array, Array]:
    """The extension x and the speed v."""
    match pathway:
        case Along(expression):
            return motion.value(expression), motion.rate(expression)
        case Between(start, end, length):
            gap, velocity, _ = motion.point(start) - motion.point(end)
            distance = np.linalg.norm(gap, axis=-1)
            return distance - motion.value(length), _dot(gap, velocity) / np.where(distance == 0, 1, distance)
        case Wrench(point, force, moment, axes):
            f, m = (motion.stacked(list(map(motion.value, vector))) for vector in (force, moment))
            R, omega = motion.poses[point.body][..., :3, :3], motion.twists[0][point.body][..., :3]
            f, m = (apply(R, f), apply(R, m)) if axes == "link" else (f, m)
            return np.asarray(np.nan), _dot(f, motion.point(point)[1]) + _dot(m, apply(R, omega))
    raise NotImplementedError(f"the reference has no pathway {type(pathway).__name__}")


@singledispatch
def law(element: ForceElement, motion: Movement, x: Array, v: Array) -> Effect:
    """An element's effect at the extension x and the speed v."""
    raise NotImplementedError(f"the reference has no law for {type(element).__name__}")


@law.register
def _(spring: Spring, motion: Movement, x: Array, v: Array) -> Effect:
    k, kdot = motion.value(spring.stiffness), motion.rate(spring.stiffness)
    return Effect(k * x**2 / 2, k * x * v + kdot * x**2 / 2, motion.value(spring.damping) * v)


@law.register
def _(potential: Potential, motion: Movement, x: Array, v: Array) -> Effect:
    return Effect(x, v)


@law.register
def _(known: KnownForce, motion: Movement, x: Array, v: Array) -> Effect:
    return Effect(force=-motion.value(known.gain) * motion.value(known.value))


@law.register
def _(kinetic: Kinetic, motion: Movement, x: Array, v: Array) -> Effect:
    return Effect()


@law.register
def _(element: JointFriction, motion: Movement, x: Array, v: Array) -> Effect:
    friction, value = element.law, motion.value
    level = value(friction.coulomb)
    if friction.static is not None and friction.stribeck_speed is not None and value(friction.stribeck_speed):
        level = level + (value(friction.static) - level) * np.exp(-((v / value(friction.stribeck_speed)) ** 2))
    return Effect(force=value(friction.viscous) * v + level * np.sign(v) + value(friction.offset))


def effects(motion: Movement) -> list[Effect]:
    return [law(element, motion, *_travel(element.pathway, motion)) for element in motion.robot.forces]


def elastic_forces(motion: Movement) -> Array:
    """k = ∂U/∂q, which is ∂U̇/∂q̇."""
    if not motion.robot.has_potential:
        return np.zeros(motion.q.shape)
    return motion.velocity_jacobian(lambda each: each.stacked([sum(x.energy_rate for x in effects(each))]))[..., 0, :]


def resisting_forces(motion: Movement) -> Array:
    """f = Σ force × ∂v/∂q̇."""
    if not motion.robot.has_resistance:
        return np.zeros(motion.q.shape)
    slopes = motion.velocity_jacobian(lambda at: at.stacked([_travel(x.pathway, at)[1] for x in at.robot.forces]))
    return apply(transpose(slopes), motion.stacked([effect.force for effect in effects(motion)]))


def further_torques(motion: Movement) -> Array:
    """M q̈ + c of the further kinetic energy."""
    return motion.stacked(list(map(motion.value, _lagrange(motion.robot, motion.robot.kinetic))))


def further_mass(motion: Movement) -> Array:
    torques, robot = _lagrange(motion.robot, motion.robot.kinetic), motion.robot
    return np.stack([motion.stacked([motion.value(partial(x, a)) for x in torques]) for a in robot.qdd], axis=-1)


def input_powers(motion: Movement) -> Array:
    """The power of one unit of each input."""
    powers = [sum(motion.value(x.gain) * _travel(x.pathway, motion)[1] for x in u.actions) for u in motion.robot.inputs]
    return motion.stacked(powers) if powers else motion.qd


def constraint_rows(motion: Movement, order: int) -> Array:
    """For order 0 the rows h(q, t); for 1 all rows A q̇ + b; for 2 the time derivatives of those."""
    return motion.stacked([row for each in motion.robot.constraints for row in _rows(each, motion, order)])


def _rows(constraint: Loop | Constraint, motion: Movement, order: int) -> list[Array]:
    if isinstance(constraint, Constraint):
        order -= not constraint.holonomic
        return [motion.rate(constraint.expression, order)] if order >= 0 else []
    gap = motion.point(constraint.start) - motion.point(constraint.end)
    rows = list(np.moveaxis(gap[order], -1, 0))
    if constraint.hinge:
        a = motion.jet(constraint.end.body, constraint.hinge.axis)
        for n in (motion.jet(constraint.start.body, normal) for normal in constraint.hinge.normals):
            rows.append(sum(comb(order, k) * _dot(a[k], n[order - k]) for k in range(order + 1)))
    return [rows[row] for row in constraint.kept]
