"""The laws of springs, friction, inputs and constraints, stated a second time, in numbers, so as to check the first."""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from symdyn.model.constraints import Constraint, Loop
from symdyn.model.forces import Actuator, AppliedWrench, ForceElement, JointFriction, PointSpring, Potential, Spring
from symdyn.reference.motion import Movement
from symdyn.reference.se3 import Array, apply, transpose


class Strain(NamedTuple):
    """An element's energy, and the speeds (..., m) against which it has an elastic and a resisting force."""

    energy: Array | float
    speeds: Array
    elastic: Array | float
    resisting: Array | float


def _dot(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=-1)


@singledispatch
def strain(element: ForceElement, motion: Movement) -> Strain:
    raise NotImplementedError(f"the reference has no law for {type(element).__name__}")


@strain.register
def _(element: JointFriction, motion: Movement) -> Strain:
    law, v = element.law, motion.stacked([motion.rate(element.travel)])
    level = motion.value(law.coulomb)
    if law.static is not None and law.stribeck_speed is not None and motion.value(law.stribeck_speed):
        level = level + (motion.value(law.static) - level) * np.exp(-((v / motion.value(law.stribeck_speed)) ** 2))
    return Strain(0.0, v, 0.0, motion.value(law.viscous) * v + level * np.sign(v))


@strain.register
def _(element: Spring, motion: Movement) -> Strain:
    return _spring(element, motion, motion.value(element.stretch), motion.stacked([motion.rate(element.stretch)]), 1.0)


@strain.register
def _(element: PointSpring, motion: Movement) -> Strain:
    gap, velocity, _ = motion.gap(element.start, element.end)
    distance = np.linalg.norm(gap, axis=-1)
    along = gap / np.where(distance == 0, 1, distance)[..., None]
    return _spring(element, motion, distance - motion.value(element.length), velocity, along)


def _spring(
    spring: Spring | PointSpring, motion: Movement, stretch: Array, velocity: Array, along: Array | float
) -> Strain:
    """The stretch grows at velocity · along. A stiffness that varies has a force of its own, ½ stretch²."""
    stiffness, damping = motion.value(spring.stiffness), motion.value(spring.damping)

    def joined(vector: Array, scalar: Array | float) -> Array:
        return np.concatenate([np.broadcast_to(vector, velocity.shape), motion.stacked([np.asarray(scalar)])], axis=-1)

    tension, drag = (force[..., None] * along for force in (stiffness * stretch, damping * (velocity * along).sum(-1)))
    speeds = joined(velocity, motion.rate(spring.stiffness))
    return Strain(stiffness * stretch**2 / 2, speeds, joined(tension, stretch**2 / 2), joined(drag, 0.0))


@strain.register
def _(element: Potential, motion: Movement) -> Strain:
    return Strain(motion.value(element.energy), motion.stacked([motion.rate(element.energy)]), 1.0, 0.0)


def element_forces(motion: Movement) -> tuple[Array, Array]:
    """k and f, by virtual work."""
    if not motion.robot.forces:
        return np.zeros(motion.q.shape), np.zeros(motion.q.shape)
    strains = [strain(element, motion) for element in motion.robot.forces]
    slopes = transpose(motion.by_rates(_speeds))
    elastic = np.concatenate([np.broadcast_to(each.elastic, each.speeds.shape) for each in strains], axis=-1)
    resisting = np.concatenate([np.broadcast_to(each.resisting, each.speeds.shape) for each in strains], axis=-1)
    return apply(slopes, elastic), apply(slopes, resisting)


def _speeds(motion: Movement) -> Array:
    return np.concatenate([strain(element, motion).speeds for element in motion.robot.forces], axis=-1)


def input_powers(motion: Movement) -> Array:
    """The power of one unit of each input."""
    powers = [motion.stacked([_power(action, motion) for action in entry.actions]) for entry in motion.robot.inputs]
    return motion.stacked([each.sum(axis=-1) for each in powers])


def _power(action: Actuator | AppliedWrench, motion: Movement) -> Array:
    if isinstance(action, Actuator):
        return motion.value(action.gain) * motion.rate(action.along)
    body = action.point.body
    force, moment = (motion.stacked(list(map(motion.value, vector))) for vector in (action.force, action.moment))
    if not action.in_base_axes:
        force, moment = motion.in_base(body, force), motion.in_base(body, moment)
    power = _dot(force, motion.point(action.point)[1]) + _dot(moment, motion.angular_velocity(body))
    return motion.value(action.gain) * power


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
