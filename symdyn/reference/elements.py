"""The laws of springs, friction, inputs and constraints, stated a second time, in numbers, so as to check the first."""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from symdyn.model.forces import Along, Between, ForceElement, JointFriction, Pathway, Potential, Spring, Wrench
from symdyn.model.geometry import Constraint, Loop
from symdyn.reference.kinematics import Movement
from symdyn.reference.tree import Array, apply, transpose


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
            gap, velocity, _ = motion.gap(start, end)
            distance = np.linalg.norm(gap, axis=-1)
            return distance - motion.value(length), _dot(gap, velocity) / np.where(distance == 0, 1, distance)
        case Wrench(point, force, moment, axes):
            f, m = (motion.stacked(list(map(motion.value, vector))) for vector in (force, moment))
            if axes == "link":
                f, m = motion.in_base(point.body, f), motion.in_base(point.body, m)
            return np.asarray(np.nan), _dot(f, motion.point(point)[1]) + _dot(m, motion.angular_velocity(point.body))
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
def _(element: JointFriction, motion: Movement, x: Array, v: Array) -> Effect:
    friction, value = element.law, motion.value
    level = value(friction.coulomb)
    if friction.static is not None and friction.stribeck_speed is not None and value(friction.stribeck_speed):
        level = level + (value(friction.static) - level) * np.exp(-((v / value(friction.stribeck_speed)) ** 2))
    return Effect(force=value(friction.viscous) * v + level * np.sign(v))


def effects(motion: Movement) -> list[Effect]:
    return [law(element, motion, *_travel(element.pathway, motion)) for element in motion.robot.forces]


def elastic_forces(motion: Movement) -> Array:
    """k = ∂U/∂q, which is ∂U̇/∂q̇."""
    if not motion.robot.has_potential:
        return np.zeros(motion.q.shape)
    return motion.velocity_jacobian(lambda each: each.stacked([effect.energy_rate for effect in effects(each)])).sum(
        axis=-2
    )


def resisting_forces(motion: Movement) -> Array:
    """f = Σ force × ∂v/∂q̇."""
    if not motion.robot.has_resistance:
        return np.zeros(motion.q.shape)
    slopes = motion.velocity_jacobian(
        lambda each: each.stacked([_travel(x.pathway, each)[1] for x in each.robot.forces])
    )
    return apply(transpose(slopes), motion.stacked([effect.force for effect in effects(motion)]))


def input_powers(motion: Movement) -> Array:
    """The power of one unit of each input."""
    actions = (entry.actions for entry in motion.robot.inputs)
    return motion.stacked([sum(motion.value(x.gain) * _travel(x.pathway, motion)[1] for x in each) for each in actions])


def constraint_rows(motion: Movement, order: int) -> Array:
    """For order 0 the rows h(q, t); for 1 all rows A q̇ + b; for 2 the time derivatives of those."""
    return motion.stacked([row for each in motion.robot.constraints for row in _rows(each, motion, order)])


def _rows(constraint: Loop | Constraint, motion: Movement, order: int) -> list[Array]:
    if isinstance(constraint, Constraint):
        order -= not constraint.holonomic
        return [motion.rate(constraint.expression, order)] if order >= 0 else []
    rows = list(np.moveaxis(motion.gap(constraint.start, constraint.end)[order], -1, 0))
    if constraint.hinge:
        a = motion.direction(constraint.end.body, constraint.hinge.axis)
        for n in (motion.direction(constraint.start.body, normal) for normal in constraint.hinge.normals):
            weights = ((1,), (1, 1), (1, 2, 1))[order]
            rows.append(sum(weight * _dot(a[k], n[order - k]) for k, weight in enumerate(weights)))
    return [rows[row] for row in constraint.kept]
