"""The pose and the direction of view that show a mechanism best, out of a fixed set of candidates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symdyn.reference.se3 import Array, inverse
from symdyn.report.sketch.mechanism import Mechanism, Point

_ELEVATION = np.radians(22)
_AZIMUTHS = np.radians([-55, -35, 35, 55, -125, -145, 125, 145])
_POSES = 160


@dataclass(frozen=True)
class View:
    """`camera` has the rows right, up and toward the viewer. `motions` take each body from its zero pose to `q`.

    The last motion is the base's, which is the identity.
    """

    q: Array
    camera: Array
    motions: Array

    def point(self, point: Point) -> Array:
        return self.camera @ (self.motions[point.body] @ np.append(point.at, 1))[:3]

    def direction(self, body: int, direction: Array) -> Array:
        return self.camera @ self.motions[body][:3, :3] @ direction


def best_view(arm: Mechanism) -> View:
    poses = _poses(arm)
    moved = arm.kinematics.link_poses(poses) @ inverse(arm.kinematics.link_poses(0 * poses[0]))
    motions = np.concatenate([moved, np.tile(np.eye(4), (len(poses), 1, 1, 1))], axis=1)
    cameras = _cameras(arm)
    costs = np.array([_cost(arm, motions, camera) + 0.25 * index for index, camera in enumerate(cameras)])
    if arm.normal is not None:
        costs += 0.8 * (poses < 0).sum(axis=1) + 0.002 * np.arange(len(poses))
    camera, pose = np.unravel_index(np.argmin(costs.round(6)), costs.shape)
    return View(poses[pose], cameras[camera], motions[pose])


def _poses(arm: Mechanism) -> Array:
    """Joints well away from zero, so that each angle can be seen, by a sequence that is the same everywhere."""
    robot = arm.kinematics.robot
    count = _POSES if len(robot.bodies) <= 12 else 12
    spread = (np.arange(count)[:, None] * np.sqrt(2.5 + 3 * np.arange(robot.n))) % 1
    signs = np.where((spread * 64) % 1 < 0.5, 1, -1)
    poses = signs * (0.55 + (0.3 if arm.normal is not None else 0.5) * spread)
    poses *= min(1.0, (8 / robot.n) ** 1.5) if arm.normal is None else min(1.0, 2.3 / robot.n)
    for i, (body, link) in reversed(list(enumerate(zip(robot.bodies, arm.kinematics.links)))):
        passed = [(mass.at - arm.seats[i].at) @ arm.axes[i] for mass in arm.masses if mass.body == body.parent]
        passed += [(arm.seats[i].at - mass.at) @ arm.axes[i] for mass in arm.masses if mass.body == i]
        stroke = max([(0.3 if arm.normal is None else 0.6) * arm.size, *(1.8 * x for x in passed)]) / abs(
            link.scale or 1
        )
        if body.joint.kind == "prismatic":
            poses[:, link.coordinate] = stroke * (min(1.0, 3 / robot.n) if robot.n <= 7 else 0.08)
    return poses


def _cameras(arm: Mechanism) -> list[Array]:
    weight = float(np.linalg.norm(arm.gravity))
    up = -arm.gravity / weight if weight else np.array([0.0, 0.0, 1.0])
    if arm.normal is not None:
        level = [v - (v @ arm.normal) * arm.normal for v in (up, *np.eye(3)[[2, 1, 0]])]
        up = next(v / np.linalg.norm(v) for v in level if np.linalg.norm(v) > 0.5)
        right = np.cross(up, arm.normal)
        right *= np.sign(right @ (4.0, 2.0, 1.0)) or 1
        return [np.array([right, up, np.cross(right, up)])]
    east = next(v / np.linalg.norm(v) for v in np.eye(3) - np.outer(up, up) if np.linalg.norm(v) > 0.5)
    cameras = []
    for azimuth in _AZIMUTHS:
        outward = np.cos(azimuth) * east + np.sin(azimuth) * np.cross(up, east)
        toward, right = np.cos(_ELEVATION) * outward + np.sin(_ELEVATION) * up, np.cross(up, outward)
        cameras.append(np.array([right, np.cross(toward, right), toward]))
    return cameras


def _cost(arm: Mechanism, motions: Array, camera: Array) -> Array:
    """For each pose: symbols that touch, bars that pass behind them, foreshortening, and links under the floor."""

    def seen(points: Sequence[Point], weight: float = 1.0) -> Array:
        at = np.array([[*point.at, weight] for point in points]).reshape(-1, 4)
        moved = np.einsum("pkij,kj->pki", motions[:, [point.body for point in points], :3], at)
        return moved @ camera.T / (arm.size if weight else 1.0)

    marks = seen([*arm.joints, *arm.masses, *([arm.tip] if arm.tip else [])])
    starts, ends = seen([bar.start for bar in arm.bars]), seen([bar.end for bar in arm.bars])
    spans = ends - starts
    gaps = marks[:, :, None] - marks[:, None]
    cost = (_nearness(gaps[..., :2]) - _nearness(gaps)).sum(axis=(1, 2)) + 0.5 * _nearness(gaps).sum(axis=(1, 2))
    reach = marks[:, :, None, :2] - starts[:, None, :, :2]
    flat = spans[:, None, :, :2]
    share = np.clip((reach * flat).sum(-1) / ((flat**2).sum(-1) + 1e-12), 0, 1)
    cost += _nearness(reach - share[..., None] * flat).sum(axis=(1, 2))
    if arm.normal is not None:
        return cost
    lengths = np.linalg.norm(spans, axis=-1) + 1e-12
    cost += 11 * (spans[..., 2] ** 2 / lengths).sum(axis=1)
    axes = seen([Point(i, axis) for i, axis in enumerate(arm.axes)], 0.0)
    cost += 5 * (axes[..., 2] ** 8).max(axis=1)
    heights = (marks - marks[:, :1]) @ (0, np.cos(_ELEVATION), np.sin(_ELEVATION))
    cost += 6 * np.maximum(-heights, 0).sum(axis=1) * (len(arm.joints) <= 8)
    extent = np.ptp(marks[..., :2], axis=1) + 0.05
    return cost + 5 * np.abs(np.log(extent[:, 0] / extent[:, 1] / 1.25)) - np.sign(marks[:, -1, 0] - marks[:, 0, 0])


def _nearness(gaps: Array) -> Array:
    return np.exp(-(gaps**2).sum(axis=-1) / 0.09**2)
