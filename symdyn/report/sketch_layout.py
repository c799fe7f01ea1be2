"""The layout of a robot's sketch: values to draw it with, where its symbols go, and the best pose and camera."""

import math
import random
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from statistics import median
from typing import NamedTuple

import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.kinematics import ORIGIN, UNIT_VECTORS, FloatPose, Matrix3, Vector
from symdyn.model.pose import ZERO3
from symdyn.model.robot import BASE, Robot
from symdyn.model.stick_figure import Place, Segment, StickFigure
from symdyn.report.roles import uses

_LENGTHS = {"length", "offset", "tip", "attachment"}
_SLIDE = 0.17  # how far a joint's symbol moves along its axis to clear another, as a share of the arm's size
_ELEVATION = math.radians(22)
_AZIMUTHS = [math.radians(angle) for angle in (-55, -35, 35, 55, -125, -145, 125, 145)]
_POSES, _FEW_POSES, _GUESSES = 160, 12, 30
_NEAR = 0.09  # as a share of the arm's size


def nominal_values(robot: Robot) -> dict[sp.Symbol, float]:
    """The parameters' own values, and for those without one a value that draws well."""
    given, roles = (
        robot.values,
        {symbol: {use.place.key.name for use in found} for symbol, found in uses(robot).items()},
    )
    values = {symbol: float(given[symbol.name]) for symbol in robot.parameters if symbol.name in given}
    lengths = [abs(value) for symbol, value in values.items() if value and roles[symbol] & _LENGTHS]
    lengths += [abs(float(x)) for body in robot.bodies for x in body.home.position if x.is_number and x != 0]
    unit = median(lengths) if lengths else 1.0
    for symbol in robot.parameters:
        role = roles[symbol]
        length = unit if role & _LENGTHS else 0.5 * unit if "reach" in role else 0.12 * unit if "com" in role else 1.0
        values.setdefault(symbol, 0.5 if "angle" in role else length)
    for body in robot.bodies:  # of two unknown offsets, the larger should be along the limb, not across it
        unknown = [x for x in body.home.position if x.is_Symbol and x.name not in given]
        if len(unknown) > 1:  # that is the one along the next joint's axis if that is a roll joint, else the first
            along, turned = (
                body.home.position.dot(body.home.rotation * body.joint.axis),
                body.home.rotation != sp.eye(3),
            )
            main = next((s for s in unknown if turned and s in (along, -along)), unknown[0])
            values |= dict.fromkeys(unknown, 0.3 * unit) | {main: unit}
    return values


def nominal_figure(robot: Robot) -> StickFigure:
    """The figure at its nominal values. Where made-up ones are at fault, as equal ones in a b/(a − b), they vary."""
    values, rng = nominal_values(robot), random.Random(0)
    unknown, tried = [symbol for symbol in values if symbol.name not in robot.values], values
    for _ in range(_GUESSES if unknown else 0):
        with suppress(ModelError):
            return StickFigure(robot, tried)
        tried = values | {symbol: values[symbol] * 3 ** rng.uniform(-1, 1) for symbol in unknown}
    return StickFigure(robot, tried)


class Arrangement:
    """The stick figure with joints that share a point moved apart, and with corners in its links.

    `joints` are where the symbols go, and `seats` are the same points fixed in the parents.

    `bars` are the straight pieces of the links, and the arm stands on `foot`. `axes` point the way in which each
    joint's variable grows. `normal` is that of the plane of motion, if there is one.
    """

    def __init__(self, robot: Robot) -> None:
        self.robot, self.figure = robot, nominal_figure(robot)
        figure = self.figure
        self.size, self.gravity = figure.size, figure.gravity
        self.axes = [axis * math.copysign(1, scale) for axis, scale in zip(figure.axes, figure.scales)]
        self.normal = self._plane_of_motion()
        slides = [0.0] * len(self.axes) if self.normal else self._slides()
        self.joints = [Place(i, at + axis * x) for (i, at), axis, x in zip(figure.joints, self.axes, slides)]
        self.seats = [Place(body.parent, joint.at) for body, joint in zip(robot.bodies, self.joints)]
        self.tip = figure.tip if figure.tip_is_apart else None
        self.masses = [weight.place for weight in figure.weights]
        self.bars = [bar for link in figure.links if link.start.body != BASE for bar in self._bars(link)]
        self.foot = self.seats[0]
        if not self.normal and [seat.body for seat in self.seats].count(BASE) == 1 and self._stands_on_column():
            self.foot = Place(BASE, ORIGIN)
            self.bars.append(Segment(self.foot, self.seats[0], ZERO3 if slides[0] else figure.links[0].offset))
        self.stalks = [figure.stalk(mass, self.joints[mass.body], self.bars) for mass in self.masses]

    def _stands_on_column(self) -> bool:
        """Whether the first joint is straight above the base's origin, and high enough for that to show."""
        joint = self.joints[0].at
        return joint @ self.gravity < 0 and abs(joint.cross(self.gravity)) < 1e-8 and 0.3 < abs(joint) / self.size < 1

    def _plane_of_motion(self) -> Vector | None:
        """The normal of a plane that every link moves in, with gravity either in the plane or across it."""
        turning = [axis for axis, body in zip(self.axes, self.robot.bodies) if body.joint.kind != "prismatic"]
        candidates = turning or [self.axes[0].cross(v) for v in (*self.axes, self.gravity, *UNIT_VECTORS)]
        normal = next(v.unit() for v in candidates if abs(v) > 1e-6)
        tilt = min(abs(self.gravity @ normal), abs(self.gravity.cross(normal)))
        return normal if tilt < 1e-6 and self.figure.moves_in_plane(normal) else None

    def _slides(self) -> list[float]:
        """How far to move each joint's symbol along its axis, so that joints that share a point are drawn apart."""
        robot, axes, anchors = self.robot, self.axes, self.figure.centres
        slides, step = [0.0] * len(anchors), _SLIDE * self.size * min(1.0, (7 / len(anchors)) ** 0.7)

        def clear(joint: int, other: int) -> bool:
            gap = anchors[joint] + axes[joint] * slides[joint] - anchors[other] - axes[other] * slides[other]
            slid_apart = any(robot.bodies[k].joint.kind == "prismatic" for k in robot.path(joint)[:-1] if k >= other)
            return slid_apart or abs(gap) > 0.6 * step

        for i, body in enumerate(robot.bodies):
            parent = body.parent
            if parent == BASE or body.joint.compound or clear(i, parent):
                continue
            before = robot.bodies[parent].parent
            incoming = (anchors[parent] - anchors[before]) @ axes[parent] if before != BASE else 2 * step
            if not slides[parent] and abs(incoming) > 1.5 * step and not robot.bodies[parent].joint.compound:
                slides[parent] = -math.copysign(step * (1.6 if before == BASE else 1.15), incoming)
                continue
            earlier = robot.path(parent)
            outward = 0 if body.joint.kind == "prismatic" else (anchors[i] - anchors[earlier[-3:][0]]) @ axes[i]
            for multiple in (1, -1, 2, -2):
                slides[i] = multiple * step * (-1 if outward < -1e-9 else 1)
                if all(clear(i, other) for other in earlier):
                    break
        return slides

    def _bars(self, link: Segment) -> list[Segment]:
        """In space, a link to a joint or to the tip runs along one of the two axes, and square to it."""
        body, before = link.start.body, self.robot.bodies[link.start.body].parent
        start, end = self.joints[body], link.end if link.child is None else self.seats[link.child]
        reach, axis = end.at - start.at, self.axes[body]
        if abs(reach) < 1e-6 * self.size:
            return []
        ways = [(start.at, axis, 1)] if link.child is not None or link.end == self.tip else []
        if link.child is not None:
            came = (start.at - self.joints[before].at) @ axis if before != BASE else 0.0
            turns_back = came * (reach @ axis) < -1e-9  # a bar should not run back over the one before
            ways = [*([] if turns_back else ways), (end.at, self.axes[link.child], -1)]
        for origin, direction, sign in [] if self.normal else ways:
            along = direction * (reach @ direction)
            if min(abs(along), abs(reach - along)) > 0.06 * self.size:
                corner = Place(body, origin + along * sign)
                return [Segment(start, corner), Segment(corner, end)]
        return [Segment(start, end, link.offset)]


class View(NamedTuple):
    """The rows of `camera` point right, up and toward the viewer. `motions` take each body from its zero pose."""

    camera: Matrix3
    motions: dict[int, FloatPose]

    def point(self, place: Place) -> Vector:
        return self.camera @ self.motions[place.body].apply(place.at)

    def direction(self, body: int, direction: Vector) -> Vector:
        return self.camera @ (self.motions[body].rotation @ direction)


def flat(vector: Vector) -> complex:
    """What the camera sees, on the paper."""
    return complex(vector.x, vector.y)


def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


def best_view(arm: Arrangement) -> View:
    poses = [(_pose_cost(arm, q, t), arm.figure.motions(q, t)) for q, t in _real_poses(arm)]
    least, best = math.inf, View(Matrix3(*UNIT_VECTORS), poses[0][1])
    for rank, camera in enumerate(_cameras(arm)):
        for number, (pose_cost, motions) in enumerate(poses):
            cost = 0.25 * rank + (pose_cost + 0.002 * number if arm.normal else 0.0)
            for share in _view_costs(arm, View(camera, motions)):
                cost += share
                if cost > least:
                    break
            if round(cost, 6) < least:
                least, best = round(cost, 6), View(camera, motions)
    return best


def _pose_cost(arm: Arrangement, q: list[float], t: float) -> float:
    """In the plane, the penalty for negative coordinates, and for links in line with their parents."""
    travels = arm.figure.travels(q, t) if arm.robot.coordinate_map else []
    turns = (x for x, body in zip(travels, arm.robot.bodies) if body.joint.kind == "revolute")
    return 0.8 * sum(x < 0 for x in q) + 3 * sum(math.exp(-((math.sin(x) / 0.35) ** 2)) for x in turns)


def _real_poses(arm: Arrangement) -> list[tuple[list[float], float]]:
    """Those candidates at which every motion has a value, with the loops closed if any pose closes them."""
    real, closed = [], []
    for q, t in _poses(arm):
        with suppress(ModelError):
            arm.figure.travels(q, t)
            real.append((q, t))
            if nearest := arm.figure.closed(q, t):
                closed.append((nearest, t))
    if not real:
        raise ModelError("a joint's motion has no real value at any pose that was tried")
    return closed or real


def _poses(arm: Arrangement) -> Iterator[tuple[list[float], float]]:
    """Joints well away from zero, so that each angle can be seen, by a sequence that is the same everywhere."""
    robot, n, strokes = arm.robot, arm.robot.n, {}
    for i, body in reversed(list(enumerate(robot.bodies))):
        if body.joint.kind == "prismatic":
            passed = [(mass.at - arm.seats[i].at) @ arm.axes[i] for mass in arm.masses if mass.body == body.parent]
            passed += [(arm.seats[i].at - mass.at) @ arm.axes[i] for mass in arm.masses if mass.body == i]
            stroke = max([(0.6 if arm.normal else 0.3) * arm.size, *(1.8 * x for x in passed)])
            stroke *= (min(1.0, 3 / n) if n <= 7 else 0.08) / abs(arm.figure.scales[i] or 1)
            strokes[robot.joint_values[body.joint.coordinate]] = stroke
    scale = min(1.0, 2.3 / n) if arm.normal else min(1.0, (8 / n) ** 1.5)
    tied = any(rule.holonomic for rule in robot.constraints)
    for number in range(_FEW_POSES if len(robot.bodies) > 12 else 2 * _FEW_POSES if tied else _POSES):
        spread = [number * math.sqrt(2.5 + 3 * k) % 1 for k in range(n + 1)]
        turns = [(0.55 + (0.3 if arm.normal else 0.5) * x) * (1 if x * 64 % 1 < 0.5 else -1) for x in spread]
        wide = tied or (robot.coordinate_map and number >= _FEW_POSES)  # coordinates may be absolute angles
        angles = [math.pi * x for x in spread] if wide else [scale * turn for turn in turns]
        yield [strokes.get(x, angle) for x, angle in zip(robot.q, angles)], abs(turns[-1])


def _cameras(arm: Arrangement) -> list[Matrix3]:
    up = -arm.gravity.unit() if abs(arm.gravity) else UNIT_VECTORS[2]
    if normal := arm.normal:
        level = (v - normal * (v @ normal) for v in (up, *reversed(UNIT_VECTORS)))
        up = next(v.unit() for v in level if abs(v) > 0.5)
        right = up.cross(normal) * (-1 if up.cross(normal) @ Vector(4, 2, 1) < 0 else 1)
        return [Matrix3(right, up, right.cross(up))]
    east = next(v.unit() for v in (e - up * (e @ up) for e in UNIT_VECTORS) if abs(v) > 0.5)
    cameras = []
    for azimuth in _AZIMUTHS:
        outward = east * math.cos(azimuth) + up.cross(east) * math.sin(azimuth)
        toward, right = outward * math.cos(_ELEVATION) + up * math.sin(_ELEVATION), up.cross(outward)
        cameras.append(Matrix3(right, toward.cross(right), toward))
    return cameras


def _view_costs(arm: Arrangement, view: View) -> Iterator[float]:
    """The penalties of a view, the cheapest to compute first. None is negative, so the sum may stop early."""

    def seen(place: Place) -> Vector:
        return view.point(place) * (1 / arm.size)

    marks = [seen(place) for place in (*arm.joints, *arm.masses, *filter(None, [arm.tip]))]
    if not arm.normal:  # an arm that is too narrow or points left, links under the floor, axes seen end on
        width, height, _ = (max(axis) - min(axis) + 0.05 for axis in zip(*marks))
        rightward = marks[-1].x - marks[0].x
        yield 5 * abs(math.log(width / height / 1.25)) + 1 - (rightward > 0) + (rightward < 0)
        up = Vector(0, math.cos(_ELEVATION), math.sin(_ELEVATION))
        yield 6 * sum(max((marks[0] - mark) @ up, 0) for mark in marks) if len(arm.joints) <= 8 else 0
        yield 5 * max(view.direction(i, axis).z ** 8 for i, axis in enumerate(arm.axes))
    bars = [(start := seen(bar.start), seen(bar.end) - start) for bar in arm.bars]
    yield 0 if arm.normal else 11 * sum(span.z**2 / (abs(span) + 1e-12) for _, span in bars)  # foreshortening
    yield sum(2 * _nearness(abs(flat(a - b))) - _nearness(abs(a - b)) for a, b in combinations(marks, 2))
    for origin, line in ((flat(start), flat(span)) for start, span in bars):  # symbols that a bar passes behind
        reaches = [flat(mark) - origin for mark in marks]
        shares = [min(max(dot(reach, line) / (dot(line, line) + 1e-12), 0), 1) for reach in reaches]
        yield sum(_nearness(abs(reach - share * line)) for reach, share in zip(reaches, shares))


def _nearness(distance: float) -> float:
    return math.exp(-((distance / _NEAR) ** 2))
