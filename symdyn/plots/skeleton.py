"""A robot as a stick figure."""

from typing import NamedTuple

import numpy as np

from symdyn.model.robot import BASE
from symdyn.reference.bodies import numbers
from symdyn.reference.rnea import Reference
from symdyn.reference.se3 import Array, apply

Place = tuple[int, Array]
"""A point fixed in a body: the body, and the point in its frame."""


class Skeleton(NamedTuple):
    """Points in the base frame, each array of shape (poses, points, 3). Lines are pairs, each followed by NaN."""

    links: Array
    rails: Array
    stalks: Array
    masses: Array
    hinges: Array
    sliders: Array
    tip: Array

    def points(self) -> Array:
        """Every point at every pose."""
        return np.concatenate(self, axis=1)


def masses(model: Reference) -> dict[int, float]:
    """The mass of each body that has one."""
    return {i: link.G[3, 3] for i, link in enumerate(model.links) if link.G[3, 3] > 0}


def skeleton(model: Reference, q: Array) -> Skeleton:
    """Links from joint to joint, rails along which sliders have moved, and stalks out to the centres of mass."""
    robot = model.robot
    anchors = {i: numbers(body.joint.point, model.values) for i, body in enumerate(robot.bodies)} | {BASE: np.zeros(3)}
    centres = {i: model.links[i].G[(2, 0, 1), (4, 5, 3)] / mass for i, mass in masses(model).items()}
    tip = (robot.tip.body, model.tip_offset[:3, 3])
    links: list[Place] = [(tip[0], anchors[tip[0]]), tip]
    rails: list[Place] = []
    stalks: list[Place] = []
    for i, link in enumerate(model.links):
        seat = (link.parent, link.home[:3, :3] @ anchors[i] + link.home[:3, 3])
        links += [(link.parent, anchors[link.parent]), seat]
        rails += [seat, (i, anchors[i])]
    carriers = {link.parent for link in model.links} | (set() if np.allclose(tip[1], anchors[tip[0]]) else {tip[0]})
    for i, centre in centres.items():
        (stalks if i in carriers else links).extend([(i, anchors[i]), (i, centre)])

    poses = dict(enumerate(np.moveaxis(model.link_poses(q), 1, 0))) | {BASE: np.tile(np.eye(4), (len(q), 1, 1))}

    def placed(places: list[Place]) -> Array:
        points = [apply(poses[body], np.append(point, 1))[:, :3] for body, point in places]
        return np.stack(points, axis=1) if points else np.zeros((len(q), 0, 3))

    def lines(ends: list[Place]) -> Array:
        return np.insert(placed(ends), np.arange(2, len(ends) + 1, 2), np.nan, axis=1)

    sliding = [body.joint.kind == "prismatic" for body in robot.bodies]
    joints = placed([(i, anchors[i]) for i in range(len(sliding))])
    return Skeleton(
        lines(links),
        lines(rails),
        lines(stalks),
        placed(list(centres.items())),
        joints[:, np.logical_not(sliding)],
        joints[:, sliding],
        placed([tip]),
    )
