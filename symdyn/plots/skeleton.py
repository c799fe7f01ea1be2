"""A robot's stick figure at many poses, as arrays that Matplotlib can draw."""

from typing import Any, NamedTuple

import numpy as np

from symdyn.model.stick_figure import StickFigure
from symdyn.reference.rnea import Reference
from symdyn.reference.se3 import Array

_ZIGZAG = np.array([0, 0, *[1, -1] * 4, 0, 0])
_ALONG = np.array([0, 0.15, *np.linspace(0.2, 0.8, 8), 0.85, 1])
_SPIRAL = np.linspace(0.15, 1, len(_ALONG) * 3) * np.exp(1j * np.linspace(0, 5 * np.pi, len(_ALONG) * 3))


class Skeleton(NamedTuple):
    """Points in the base frame, each array of shape (poses, points, 3). Each line is followed by NaN."""

    links: Array
    rails: Array
    stalks: Array
    springs: Array
    forces: Array
    pins: Array
    masses: Array
    hinges: Array
    sliders: Array
    tip: Array

    def points(self) -> Array:
        """Every point at every pose."""
        return np.concatenate(self, axis=1)


def masses(model: Reference) -> list[float]:
    """Those of `Skeleton.masses`."""
    return [weight.mass for weight in StickFigure(model.robot, model.values).weights]


def skeleton(model: Reference, q: Array, t: Array | float = 0.0) -> Skeleton:
    """The figure at each row of q."""
    figure = StickFigure(model.robot, model.values)
    poses = [figure.at(pose, time) for pose, time in zip(q.tolist(), np.broadcast_to(t, len(q)).tolist())]

    def pairs(name: str) -> Array:
        return np.array([pose[name] for pose in poses]).reshape(len(q), -1, 2, 3)

    def points(name: str, *kinds: str, field: str = "at") -> Array:
        chosen = ([each[field] for each in pose[name] if not kinds or each["kind"] in kinds] for pose in poses)
        return np.array(list(chosen)).reshape(len(q), -1, 3)

    axes = points("joints", "revolute", "helical", "planar", field="axis")
    normal = axes[:, :1] if axes.size else _across(pairs("springs")[:, :1], model.free_fall)
    tails, directions = points("inputs", "force"), points("inputs", "force", field="direction")
    return Skeleton(
        links=_lines(pairs("links")),
        rails=_lines(pairs("rails")),
        stalks=_lines(pairs("stalks")),
        springs=_lines(_coils(pairs("springs"), normal, 0.04 * figure.size)),
        forces=_lines(_arrows(tails, directions * 0.22 * figure.size, normal)),
        pins=pairs("pins").reshape(len(q), -1, 3),
        masses=points("masses"),
        hinges=points("joints", "revolute", "helical", "spherical"),
        sliders=points("joints", "prismatic"),
        tip=np.array([[pose["tip"]] for pose in poses]),
    )


def _lines(lines: Array) -> Array:
    gaps = np.full((*lines.shape[:2], 1, 3), np.nan)
    return np.concatenate([lines, gaps], axis=2).reshape(len(lines), -1, 3)


def _across(lines: Array, down: Array) -> Array:
    """A normal of the upright plane through a line, for a mechanism in which nothing turns."""
    normal = np.cross(lines[:, :, 1] - lines[:, :, 0], down) if lines.size else np.zeros((len(lines), 1, 3))
    return np.where(abs(normal).any(axis=-1, keepdims=True), normal, [0.0, 0.0, 1.0])


def _sideways(vectors: Array, normal: Array) -> Array:
    """Unit vectors at right angles to these, and to `normal` unless they lie along it."""
    side: Any = np.cross(normal, vectors)
    side = np.where(abs(side).max(axis=-1, keepdims=True) > 1e-9, side, np.cross(normal, np.roll(normal, 1, -1) + 0.1))
    return side / np.linalg.norm(side, axis=-1, keepdims=True)


def _coils(ends: Array, normal: Array, width: float) -> Array:
    """A zigzag from end to end, or a spiral where the two ends never part."""
    start, reach = ends[:, :, None, 0], (ends[:, :, 1] - ends[:, :, 0])
    side = _sideways(reach, normal)[:, :, None]
    zigzag = np.repeat(_ALONG[:, None] * reach[:, :, None] + width * _ZIGZAG[:, None] * side, 3, axis=2)
    other = np.cross(normal[:, :, None], side)
    spiral = 2 * width * (_SPIRAL.real[:, None] * side + _SPIRAL.imag[:, None] * other)
    winds = abs(reach).max(axis=(0, 2), initial=0) < 1e-6 * width
    return start + np.where(winds[:, None, None], spiral, zigzag)


def _arrows(tails: Array, vectors: Array, normal: Array) -> Array:
    barb = 0.12 * _sideways(vectors, normal) * np.linalg.norm(vectors, axis=-1, keepdims=True)
    head, neck = tails + vectors, tails + 0.75 * vectors
    return np.stack([tails, head, neck + barb, head, neck - barb], axis=2)
