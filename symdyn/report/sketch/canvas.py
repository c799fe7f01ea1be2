"""Shapes on paper, in centimetres, and labels placed where they cover the least."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from symdyn.reference.se3 import Array
from symdyn.report.typeset.metrics import latex_width

_EM = 0.33  # of a label, in centimetres
_HALF_HEIGHT = 0.17
_DIRECTIONS = np.array([(np.cos(angle), np.sin(angle)) for angle in np.radians(np.arange(0, 360, 15))])
_REACHES = (0.0, 0.1, 0.22, 0.5, 0.8, 1.15)
_NEEDS_LEADER = 0.45


class Shape(NamedTuple):
    """`kind` names the macro of templates/report/sketch.tex.j2 that draws it, and `style` one of its styles."""

    kind: str
    points: tuple[tuple[float, float], ...]
    style: str = ""
    text: str = ""
    angle: float = 0.0
    extent: float = 0.0


def heading(direction: Array) -> float:
    """The angle of a direction on the paper, in degrees."""
    return float(np.degrees(np.arctan2(round(direction[1], 9) + 0.0, round(direction[0], 9) + 0.0)))


@dataclass
class Canvas:
    """Shapes in the order of drawing, and discs (x, y, radius) over all that a label must keep clear of."""

    shapes: list[Shape] = field(default_factory=list)
    _ink: list[tuple[float, float, float]] = field(default_factory=list)

    def line(self, style: str, *points: Array, width: float = 0.03) -> None:
        self.shapes.append(Shape("line", tuple(map(_rounded, points)), style))
        self.cover(*points, width=width)

    def symbol(
        self, kind: str, at: Array, radius: float, angle: float = 0.0, extent: float = 0.0, style: str = ""
    ) -> None:
        self.shapes.append(Shape(kind, (_rounded(at),), style, "", round(angle) + 0.0, round(extent, 2) + 0.0))
        self._ink.append((at[0], at[1], radius))

    def cover(self, *points: Array, width: float) -> None:
        """Keep labels off a path."""
        for start, end in pairwise(points):
            steps = np.linspace(0, 1, 2 + int(np.linalg.norm(end[:2] - start[:2]) / 0.09))
            self._ink += [(x, y, width) for x, y in start[:2] + steps[:, None] * (end[:2] - start[:2])]

    def label(self, text: str, at: Array, clearance: float, toward: Array | None = None, style: str = "") -> None:
        """Put a formula near `at`, on the side `toward` if that is free. A distant one gets a leader line."""
        half = np.array([latex_width(text) * _EM / 2 + 0.02, _HALF_HEIGHT])
        reaches = np.repeat(_REACHES, len(_DIRECTIONS))
        directions = np.tile(_DIRECTIONS, (len(_REACHES), 1))
        edges = (half / (np.abs(directions) + 1e-9)).min(axis=1)
        centres = at[:2] + directions * (clearance + reaches + edges)[:, None]
        ink = np.array(self._ink)
        ink = ink[np.linalg.norm(ink[:, :2] - at[:2], axis=1) < 2.5 + 2 * half[0]]
        outside = np.maximum(np.abs(ink[None, :, :2] - centres[:, None]) - half, 0)
        gaps = np.linalg.norm(outside, axis=-1) - ink[:, 2]
        cost = (
            30 * (gaps < 0.01).any(axis=1) + (gaps < 0.01).sum(axis=1) + 0.12 * np.exp(-gaps.clip(0) / 0.15).sum(axis=1)
        )
        cost = cost + 6 * reaches
        if toward is not None and np.linalg.norm(toward[:2]) > 1e-9:
            cost -= 0.8 * directions @ toward[:2] / np.linalg.norm(toward[:2])
        best = int(np.argmin(cost.round(6)))
        centre, direction = centres[best], directions[best]
        if reaches[best] > _NEEDS_LEADER:
            self.line("leader", at[:2] + clearance * direction, centre - edges[best] * direction, width=0.01)
        self.shapes.append(Shape("label", (_rounded(centre),), style, text))
        along = np.array([max(half[0] - _HALF_HEIGHT, 0), 0])
        self.cover(centre - along, centre + along, width=_HALF_HEIGHT + 0.03)

    def bounds(self) -> tuple[Array, Array]:
        """The lower left and the upper right corner of all that is drawn."""
        ink = np.array(self._ink)
        return (ink[:, :2] - ink[:, 2:]).min(axis=0), (ink[:, :2] + ink[:, 2:]).max(axis=0)


def _rounded(point: Array) -> tuple[float, float]:
    return round(round(float(point[0]), 6), 2) + 0.0, round(round(float(point[1]), 6), 2) + 0.0
