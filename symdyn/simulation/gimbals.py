"""Three hinges that make a ball joint, and the chart in which `auto` takes them through gimbal lock.

Such hinges turn a body by Rx(a) Ry(β) Rx(c), in axes of their own, and are singular where sin β = 0. The chart is the
same three hinges, mounted so that their pose (0, β = 90°, 0) has the orientation of the `anchor`: the model's own
angles at the end of the last step. So it stays far from its singularity. The model's angles are functions of the chart,
for the results and for any law that is written in them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import sympy as sp

from symdyn.codegen.algorithms.spatial import Mat, Rotation, Transform, Translation, Vec
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.graph.nodes import Scalar, at_most, negation
from symdyn.model.geometry import Point
from symdyn.model.pose import IDENTITY
from symdyn.model.robot import Robot, Rotor, expressions_in

_ON_THE_POLE = 1e-10  # the distance from the singularity within which an angle keeps its value
_NO_TORQUE = 1e-12
_THROUGH = 1e-7  # a motion that misses the singularity by less than this goes through it, and not round it


class Gimbal(NamedTuple):
    """The first of the three bodies, and the indices of their angles in q. β is the second angle + `offset`.

    It is `free` if the axes are at right angles, so that it reaches any orientation, and only the last body is used.
    """

    body: int
    angles: tuple[int, ...]
    offset: sp.Expr
    free: bool

    @property
    def regular(self) -> sp.Expr:
        """The second angle that is furthest from gimbal lock."""
        return sp.pi / 2 - self.offset


@lru_cache(maxsize=64)
def gimbals(robot: Robot) -> tuple[Gimbal, ...]:
    """Every three hinges in series whose axes meet, with no inertia between them and a coordinate each."""
    found = (_gimbal(robot, first) for first in range(len(robot.bodies) - 2))
    return tuple(gimbal for gimbal in found if gimbal)


def _gimbal(robot: Robot, first: int) -> Gimbal | None:
    bodies, parents = robot.bodies[first : first + 3], [body.parent for body in robot.bodies]
    if parents[first + 1 : first + 3] != [first, first + 1] or not _vanishes(bodies[0].inertia, bodies[1].inertia):
        return None
    travels, poses = (
        [*map(robot.travel, range(len(parents)))],
        (IDENTITY, bodies[1].home, bodies[1].home @ bodies[2].home),
    )
    angles, axes, points = [], [], []
    for body, travel, pose in zip(bodies, travels[first:], poses):
        (sense, angle), joint = travel.as_coeff_Mul(), body.joint
        alone = abs(sense) == 1 and angle in robot.q and sum(x.has(angle) for x in travels) == 1
        if not (alone and joint.kind == "revolute" and joint.rotor == Rotor()):
            return None
        angles.append(robot.q.index(angle))
        axes.append(sense * pose.rotation * joint.axis)
        points.append(pose.apply(joint.point))
    normal = axes[0].cross(axes[1])
    if any(axis.free_symbols for axis in axes) or _vanishes(normal) or _vanishes(axes[1].cross(axes[2])):
        return None
    centre = points[0] + axes[0] * (points[1] - points[0]).cross(axes[1]).dot(normal) / normal.dot(normal)
    moments = (body.mass * (pose.apply(body.com) - centre) for body, pose in zip(bodies[:2], poses))
    if not _vanishes(*moments, *((centre - point).cross(axis) for point, axis in zip(points, axes))):
        return None
    offset = sp.atan2(-axes[2].dot(normal), axes[2].dot(axes[1].cross(normal)))
    used = {robot.tip.body, *_bodies_in((robot.elements, robot.inputs, robot.constraints))}
    used |= {*parents[: first + 1], *parents[first + 3 :]}
    square = _vanishes([axes[1].dot(axes[0]), axes[1].dot(axes[2])])
    return Gimbal(first, tuple(angles), offset, square and used.isdisjoint((first, first + 1)))


def _vanishes(*groups: Any) -> bool:
    return all(abs(x) < 1e-14 if x.is_number else x.expand() == 0 for group in groups for x in group)


def _bodies_in(item: Any) -> Iterator[int]:
    """Those of the points in a piece of a model."""
    if isinstance(item, Point):
        yield item.body
    elif is_dataclass(item) or isinstance(item, tuple):
        for part in item if isinstance(item, tuple) else (getattr(item, field.name) for field in fields(item)):
            yield from _bodies_in(part)


class Chart:
    """A free gimbal in a state whose q and q̇ are those of the chart."""

    def __init__(self, state: State, gimbal: Gimbal, anchor: Sequence[Scalar]) -> None:
        self._state, self._gimbal, self.anchor = state, gimbal, anchor
        self.centre = [state.graph.zero, state.convert(gimbal.regular), state.graph.zero]
        self.turns = [state.q[k] - middle for k, middle in zip(gimbal.angles, self.centre)]  # about z, y and x
        self._call, self._on_pole = state.graph.call, state.graph.zero

    def mount(self) -> None:
        """Turn the first hinge's mounting in the state's tree."""
        draft, body, graph = self._state.draft, self._gimbal.body, self._state.graph
        links, bodies = list(draft.tree.links), self._state.robot.bodies[body:]
        senses = [self._state.robot.travel(k).as_coeff_Mul()[0] / x.joint.scale for k, x in enumerate(bodies[:3], body)]

        def through(angles: Sequence[Scalar]) -> Transform:
            hinges = zip(links[body:], senses, angles)
            return Transform(
                *(x for link, sense, angle in hinges for x in link.transform(link.scale * float(sense) * angle))
            )

        whole = Transform(
            *through(self.anchor), *through(self.centre).inverse, Translation(links[body].shift), *links[body].tilt
        )
        axes = Mat(whole.vector(Vec.along(k, graph.one)) for k in range(3)).T
        links[body] = links[body]._replace(shift=whole.point(Vec.zero(graph)), tilt=Transform(Rotation(axes)))
        draft.tree = replace(draft.tree, links=links)

    def angles(self) -> list[Scalar]:
        """The model's own angles, continued from the anchor.

        The quaternion of Rx(a) Ry(β) Rx(c) is the two complex numbers cos(β/2) exp(i (a + c)/2) and
        sin(β/2) exp(i (a − c)/2). They are formed here without the anchor's phases and the chart's last turn.
        """
        (a, b, c), (yaw, pitch, roll) = self.anchor, self.turns
        (C, S), (cy, sy), (cp, sp_) = (
            self._cos_sin(x / 2) for x in (b + self._state.convert(self._gimbal.offset), yaw, pitch)
        )
        cos, sin = self._cos_sin(c)
        w, x, y, z = cy * cp, -sy * sp_, cos * (cy * sp_) - sin * (sy * cp), sin * (cy * sp_) + cos * (sy * cp)
        (first, total), (second, gap) = (
            self._polar(C * w - S * y, C * x + S * z, C),
            self._polar(C * y + S * w, C * z - S * x, S),
        )
        tilt = 2 * self._call("asin", second * C - first * S)
        return [a + (total + gap), b + tilt, c + (total - gap) + roll]

    def spin(self) -> list[Scalar]:
        """The rates of the chart that is anchored at this orientation: the angular velocity along z, y and x."""
        yaw, pitch, roll = (self._state.qd[k] for k in self._gimbal.angles)
        (cp, sp_), (cr, sr) = map(self._cos_sin, self.turns[1:])
        return [yaw * cp * cr - pitch * sr, yaw * cp * sr + pitch * cr, roll - yaw * sp_]

    def jammed(self, q: Sequence[Scalar], torque: Sequence[Scalar]) -> Scalar:
        """1 at gimbal lock if the first and last hinges are driven against each other, which moves no mass.

        A law in those angles may do that unseen, since a chart holds them still there. So it must not start there.
        """
        state, robot, (first, second, last) = self._state, self._state.robot, self._gimbal.angles
        cos = self._call("cos", q[second] + state.convert(self._gimbal.offset))
        idle = at_most(self._call("abs", torque[first] - cos * torque[last]), _NO_TORQUE)
        outer = [symbols[k] for symbols in (robot.q, robot.qd) for k in (first, last)]
        if any(x.has(*outer) for x in expressions_in((robot.forces, robot.inputs, robot.constraints))):
            idle *= self._call("sign", state.t)
        return self._on_pole * negation(idle)

    def _cos_sin(self, angle: Scalar) -> tuple[Scalar, Scalar]:
        return self._call("cos", angle), self._call("sin", angle)

    def _polar(self, real: Scalar, imaginary: Scalar, before: Scalar) -> tuple[Scalar, Scalar]:
        """The signed modulus and the phase of a complex number that has moved here from the real number `before`."""
        size = partial(self._call, "abs")
        side, start = (2 * at_most(x.graph.zero, x) - 1 for x in (real, before))
        square = real * real + imaginary * imaginary
        self._on_pole += (pole := at_most(square, _ON_THE_POLE**2))
        phase = 2 * self._call(
            "atan", negation(pole) * side * imaginary / (self._call("sqrt", square + pole) + size(real))
        )
        cos, sin = self._cos_sin(phase)
        around = (
            negation(side * start)
            * negation(at_most(size(imaginary), _THROUGH))
            * negation(at_most(size(before), _THROUGH))
        )
        half_turn = math.pi * around * start * self._call("sign", imaginary)
        return (1 - 2 * around) * (real * cos + imaginary * sin), phase + half_turn
