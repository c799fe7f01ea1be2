"""The arm as joints, bars and masses in space, in the base frame with every joint variable at zero."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdyn.model.robot import BASE, Robot
from symdyn.reference.bodies import number, numbers
from symdyn.reference.jacobians import Kinematics
from symdyn.reference.se3 import Array
from symdyn.report.roles import dimension, span
from symdyn.report.sketch.values import nominal_values

_SLIDE = 0.17  # how far a joint's symbol moves along its axis to clear another, as a share of the arm's size


class Point(NamedTuple):
    """A point that moves with a body."""

    body: int
    at: Array


class Bar(NamedTuple):
    """A straight piece of a link. `length` is given where the bar is one plain dimension of the model."""

    start: Point
    end: Point
    length: sp.Expr | None = None


@dataclass
class Mechanism:
    """`joints` are where the symbols go, and `seats` are the same points fixed in the parents.

    `stalks` join centres of mass to their links, and the arm stands on `foot`. `normal` is that of the plane of
    motion, if there is one.
    """

    kinematics: Kinematics
    gravity: Array
    axes: Array
    normal: Array | None
    size: float
    joints: list[Point]
    seats: list[Point]
    bars: list[Bar]
    stalks: list[Bar]
    masses: list[Point]
    foot: Point
    tip: Point | None


def mechanism(robot: Robot) -> Mechanism:
    values = nominal_values(robot)
    kinematics = Kinematics(robot, values)
    poses = {BASE: np.eye(4), **dict(enumerate(kinematics.link_poses(np.zeros(robot.n))))}

    def placed(body: int, point: sp.Matrix) -> Array:
        return poses[body][:3, :3] @ numbers(point, values) + poses[body][:3, 3]

    bodies = list(enumerate(robot.bodies))
    anchors = np.array([placed(i, body.joint.point) for i, body in bodies])
    axes = np.array(
        [np.sign(kinematics.links[i].scale or 1) * poses[i][:3, :3] @ numbers(b.joint.axis, values) for i, b in bodies]
    )
    masses = [Point(i, placed(i, b.com)) for i, b in bodies if b.mass != 0 and number(b.mass, values)]
    tip = Point(robot.tip.body, placed(robot.tip.body, robot.tip.pose.position))
    size = float(np.linalg.norm(np.ptp([*anchors, tip.at, *(mass.at for mass in masses)], axis=0))) or 1.0
    gravity = numbers(robot.gravity, values)
    normal = _plane_of_motion(robot, axes, gravity)
    shown = anchors if normal is not None else anchors + _slides(robot, anchors, axes, size)[:, None] * axes
    joints = [Point(i, shown[i]) for i, _ in bodies]

    bars: list[Bar] = []
    for i, body in bodies:
        if body.parent != BASE:
            offset = span(robot, i)
            before = robot.bodies[body.parent].parent
            came = (shown[body.parent] - shown[before]) @ axes[body.parent] if before != BASE else 0.0
            turns_back = came * ((shown[i] - shown[body.parent]) @ axes[body.parent]) < -1e-9
            first = axes[i] * 0 if turns_back else axes[body.parent]  # a bar should not run back over the one before
            bars += _route(joints[body.parent], shown[i], first, axes[i], offset, size, normal)
    foot = Point(BASE, shown[0])
    if (
        normal is None
        and [body.parent for _, body in bodies].count(BASE) == 1
        and _stands_on_column(shown[0], gravity, size)
    ):
        foot = Point(BASE, np.zeros(3))
        bars.append(
            Bar(foot, Point(BASE, shown[0]), dimension(span(robot, 0)) if (shown[0] == anchors[0]).all() else None)
        )
    has_tip = tip.body != BASE and np.linalg.norm(tip.at - anchors[tip.body]) > 0.03 * size
    if has_tip:
        offset = robot.tip.pose.position - robot.bodies[tip.body].joint.point
        bars += _route(joints[tip.body], tip.at, axes[tip.body], axes[tip.body], offset, size, normal)
    stalks = []
    for mass in masses:
        own = [bar for bar in bars if bar.start.body == mass.body]
        if own or any(body.parent == mass.body for body in robot.bodies):
            feet = [joints[mass.body].at, *(_foot(mass.at, bar) for bar in own)]
            stalks.append(Bar(Point(mass.body, min(feet, key=lambda at: float(np.linalg.norm(at - mass.at)))), mass))
        else:
            offset = robot.bodies[mass.body].com - robot.bodies[mass.body].joint.point
            bars.append(Bar(joints[mass.body], mass, dimension(offset)))
    seats = [Point(body.parent, shown[i]) for i, body in bodies]
    return Mechanism(
        kinematics, gravity, axes, normal, size, joints, seats, bars, stalks, masses, foot, tip if has_tip else None
    )


def _stands_on_column(joint: Array, gravity: Array, size: float) -> bool:
    """Whether the first joint is straight above the base's origin, and high enough for that to show."""
    return bool(
        joint @ gravity < 0 and np.allclose(np.cross(joint, gravity), 0) and 0.3 < np.linalg.norm(joint) / size < 1
    )


def _plane_of_motion(robot: Robot, axes: Array, gravity: Array) -> Array | None:
    """The normal of a plane that every link moves in, with gravity either in the plane or across it."""
    kinds = np.array([body.joint.kind for body in robot.bodies])
    turning, sliding = axes[kinds == "revolute"], axes[kinds == "prismatic"]
    if "helical" in kinds:
        return None
    candidates = turning[:1] if len(turning) else [np.cross(axes[0], v) for v in (*axes, gravity, *np.eye(3))]
    normal = next(v / np.linalg.norm(v) for v in candidates if np.linalg.norm(v) > 1e-6)
    strays = [*np.cross(turning, normal).ravel(), *(sliding @ normal)]
    upright = min(abs(gravity @ normal), float(np.linalg.norm(np.cross(gravity, normal)))) < 1e-6
    return normal if upright and np.allclose(strays, 0, atol=1e-6) else None


def _slides(robot: Robot, anchors: Array, axes: Array, size: float) -> Array:
    """How far to move each joint's symbol along its axis, so that joints that share a point are drawn apart."""
    slides, step = np.zeros(len(anchors)), _SLIDE * size * min(1.0, (7 / len(anchors)) ** 0.7)

    def clear(joint: int, other: int) -> bool:
        gap = anchors[joint] + slides[joint] * axes[joint] - anchors[other] - slides[other] * axes[other]
        slid_apart = any(robot.bodies[k].joint.kind == "prismatic" for k in robot.path(joint)[:-1] if k >= other)
        return slid_apart or bool(np.linalg.norm(gap) > 0.6 * step)

    for i, body in enumerate(robot.bodies):
        parent = body.parent
        if parent == BASE or clear(i, parent):
            continue
        before = robot.bodies[parent].parent
        incoming = anchors[parent] - anchors[before] if before != BASE else axes[parent] * 2 * step
        if not slides[parent] and abs(incoming @ axes[parent]) > 1.5 * step:
            slides[parent] = -np.sign(incoming @ axes[parent]) * step * (1.6 if before == BASE else 1.15)
            continue
        earlier = robot.path(parent)
        outward = (
            0 if body.joint.kind == "prismatic" else (anchors[i] - anchors[earlier[max(len(earlier) - 3, 0)]]) @ axes[i]
        )
        for multiple in (1, -1, 2, -2):
            slides[i] = multiple * step * (-1 if outward < -1e-9 else 1)
            if all(clear(i, other) for other in earlier):
                break
    return slides


def _route(
    start: Point, end: Array, axis: Array, next_axis: Array, offset: sp.Matrix, size: float, normal: Array | None
) -> list[Bar]:
    """Bars from a joint to a point. In space they run along one of the two axes, and square to it."""
    reach, corner = end - start.at, None
    if np.linalg.norm(reach) < 1e-6 * size:
        return []
    for origin, direction, sign in ((start.at, axis, 1), (end, next_axis, -1)) if normal is None else ():
        along = (reach @ direction) * direction
        if min(np.linalg.norm(along), np.linalg.norm(reach - along)) > 0.06 * size:
            corner = Point(start.body, origin + sign * along)
            break
    finish = Point(start.body, end)
    return [Bar(start, corner), Bar(corner, finish)] if corner else [Bar(start, finish, dimension(offset))]


def _foot(point: Array, bar: Bar) -> Array:
    reach = bar.end.at - bar.start.at
    return bar.start.at + np.clip((point - bar.start.at) @ reach / (reach @ reach), 0, 1) * reach
