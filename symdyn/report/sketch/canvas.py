"""Shapes on paper, and labels placed where they cover the least. A point is a complex number, in centimetres."""

import cmath
import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from symdyn.report.styles import latex_width

_EM = 0.33  # of a label, in centimetres
_HALF_HEIGHT = 0.17
_DIRECTIONS = [cmath.rect(1, math.radians(angle)) for angle in range(0, 360, 15)]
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


def heading(direction: complex) -> float:
    """The angle of a direction, in degrees."""
    return math.degrees(math.atan2(round(direction.imag, 9) + 0.0, round(direction.real, 9) + 0.0))


def unit(direction: complex) -> complex:
    return direction / abs(direction) if abs(direction) > 1e-6 else 1 + 0j


def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@dataclass
class Canvas:
    """Shapes in the order of drawing, and discs (centre, radius) over all that a label must keep clear of."""

    shapes: list[Shape] = field(default_factory=list)
    _ink: list[tuple[complex, float]] = field(default_factory=list)

    def line(self, style: str, *points: complex, width: float = 0.03) -> None:
        self.shapes.append(Shape("line", tuple(map(_rounded, points)), style))
        self.cover(*points, width=width)

    def symbol(self, kind: str, at: complex, radius: float, angle: float = 0.0, extent: float = 0.0) -> None:
        self.shapes.append(Shape(kind, (_rounded(at),), "", "", round(angle) + 0.0, round(extent, 2) + 0.0))
        self._ink.append((at, radius))

    def cover(self, *points: complex, width: float) -> None:
        """Keep labels off a path."""
        for start, end in pairwise(points):
            steps = 1 + int(abs(end - start) / 0.09)
            self._ink += [(start + (end - start) * k / steps, width) for k in range(steps + 1)]

    def label(self, text: str, at: complex, clearance: float, toward: complex = 0j, style: str = "") -> None:
        """Put a formula near `at`, on the side `toward` if that is free. A distant one gets a leader line."""
        half = latex_width(text) * _EM / 2 + 0.02
        near = [(centre, radius) for centre, radius in self._ink if abs(centre - at) < 2.5 + 2 * half]
        toward = unit(toward) if abs(toward) > 1e-6 else 0j

        def edge(direction: complex) -> float:
            return min(half / (abs(direction.real) + 1e-9), _HALF_HEIGHT / (abs(direction.imag) + 1e-9))

        least, reach, direction = math.inf, 0.0, 1 + 0j
        for distance, way in ((distance, way) for distance in _REACHES for way in _DIRECTIONS):
            cost = 6 * distance - 0.8 * dot(way, toward)
            if cost < least:
                cost = round(cost + _crowding(at + way * (clearance + distance + edge(way)), half, near), 6)
            if cost < least:
                least, reach, direction = cost, distance, way
        centre = at + direction * (clearance + reach + edge(direction))
        if reach > _NEEDS_LEADER:
            self.line("leader", at + clearance * direction, at + (clearance + reach) * direction, width=0.01)
        self.shapes.append(Shape("label", (_rounded(centre),), style, text))
        along = max(half - _HALF_HEIGHT, 0)
        self.cover(centre - along, centre + along, width=_HALF_HEIGHT + 0.03)

    def bounds(self) -> tuple[complex, complex]:
        """The lower left and the upper right corner of all that is drawn."""
        xs, ys = zip(*((at.real + side, at.imag + side) for at, radius in self._ink for side in (-radius, radius)))
        return complex(min(xs), min(ys)), complex(max(xs), max(ys))


def _crowding(centre: complex, half: float, ink: list[tuple[complex, float]]) -> float:
    """What it costs that a label of this half width touches the ink, or comes near it."""
    offsets = ((at - centre, radius) for at, radius in ink)
    gaps = [math.hypot(max(abs(z.real) - half, 0), max(abs(z.imag) - _HALF_HEIGHT, 0)) - r for z, r in offsets]
    touches = sum(gap < 0.01 for gap in gaps)
    return (30 + touches if touches else 0) + 0.12 * sum(math.exp(-max(gap, 0) / 0.15) for gap in gaps)


def _rounded(point: complex) -> tuple[float, float]:
    return round(round(point.real, 6), 2) + 0.0, round(round(point.imag, 6), 2) + 0.0
