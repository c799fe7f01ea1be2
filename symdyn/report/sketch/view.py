"""The pose and the direction of view that show an arm best, out of a fixed set of candidates."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

from symdyn.errors import ModelError
from symdyn.model.space import UNIT_VECTORS, Displacement, Vector
from symdyn.model.stick_figure import Place
from symdyn.report.sketch.arrangement import Arrangement
from symdyn.report.sketch.canvas import dot

_ELEVATION = math.radians(22)
_AZIMUTHS = [math.radians(angle) for angle in (-55, -35, 35, 55, -125, -145, 125, 145)]
_POSES, _FEW_POSES = 160, 12
_NEAR = 0.09  # as a share of the arm's size


class View(NamedTuple):
    """The rows of `camera` point right, up and toward the viewer. `motions` take each body from its zero pose."""

    camera: Displacement
    motions: dict[int, Displacement]

    def point(self, place: Place) -> Vector:
        return self.camera.turn(self.motions[place.body].move(place.at))

    def direction(self, body: int, direction: Vector) -> Vector:
        return self.camera.turn(self.motions[body].turn(direction))


def flat(vector: Vector) -> complex:
    """What the camera sees, on the paper."""
    return complex(vector.x, vector.y)


def best_view(arm: Arrangement) -> View:
    poses = [(_awkwardness(arm, q, t), arm.figure.motions(q, t)) for q, t in _real_poses(arm)]
    least, best = math.inf, View(Displacement(), poses[0][1])
    for rank, camera in enumerate(_cameras(arm)):
        for number, (awkwardness, motions) in enumerate(poses):
            cost = 0.25 * rank + (awkwardness + 0.002 * number if arm.normal else 0.0)
            for share in _costs(arm, View(camera, motions)):
                cost += share
                if cost > least:
                    break
            if round(cost, 6) < least:
                least, best = round(cost, 6), View(camera, motions)
    return best


def _awkwardness(arm: Arrangement, q: list[float], t: float) -> float:
    """In the plane, what it costs that coordinates are negative, and that links lie in line with their parents."""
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


def _cameras(arm: Arrangement) -> list[Displacement]:
    up = arm.gravity.unit() * -1 if abs(arm.gravity) else UNIT_VECTORS[2]
    if normal := arm.normal:
        level = (v - normal * (v @ normal) for v in (up, *reversed(UNIT_VECTORS)))
        up = next(v.unit() for v in level if abs(v) > 0.5)
        right = up.cross(normal) * (-1 if up.cross(normal) @ Vector(4, 2, 1) < 0 else 1)
        return [Displacement((right, up, right.cross(up)))]
    east = next(v.unit() for v in (e - up * (e @ up) for e in UNIT_VECTORS) if abs(v) > 0.5)
    cameras = []
    for azimuth in _AZIMUTHS:
        outward = east * math.cos(azimuth) + up.cross(east) * math.sin(azimuth)
        toward, right = outward * math.cos(_ELEVATION) + up * math.sin(_ELEVATION), up.cross(outward)
        cameras.append(Displacement((right, toward.cross(right), toward)))
    return cameras


def _costs(arm: Arrangement, view: View) -> Iterator[float]:
    """What is wrong with a view, cheapest to find first. No share is negative, so the sum may stop early."""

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
