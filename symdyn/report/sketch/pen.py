"""The paper of one sketch: where the arm's places fall on it, and the labels that wait to be placed."""

from collections.abc import Callable
from functools import partial

import sympy as sp

from symdyn.model.stick_figure import Place
from symdyn.report.sketch.arrangement import Arrangement
from symdyn.report.sketch.canvas import Canvas
from symdyn.report.sketch.view import View, flat
from symdyn.report.styles import latex_width

_CROWDED = 9  # links; with more, symbols are smaller and only the joints are labelled, by number
_WIDEST_LABEL = 6.0  # ems


class Pen:
    """Draws an arm `width` centimetres wide. Labels wait until everything that they must avoid is there."""

    def __init__(self, arm: Arrangement, view: View, write: Callable[[sp.Expr], str], width: float) -> None:
        self.robot, self.arm, self.view, self.write, self.canvas = arm.robot, arm, view, write, Canvas()
        self.planar, self.crowded = arm.normal is not None, len(arm.joints) > _CROWDED
        self.symbol_scale = 0.6 if self.crowded else 1.0
        self.labels: list[Callable[[], None]] = []
        lines = [*arm.bars, *arm.figure.pins, *(segment for segment, _ in arm.figure.springs)]
        places = [*arm.joints, *arm.seats, *arm.masses, *(end for line in lines for end in (line.start, line.end))]
        extents = (max(axis) - min(axis) for axis in zip(*map(view.point, places)))
        rooms = width, min(2.4 + 0.8 * len(arm.joints), 12.0)
        self.scale = min(room / max(extent, 0.2 * arm.size) for room, extent in zip(rooms, extents))

    def at(self, place: Place) -> complex:
        return self.scale * flat(self.view.point(place))

    def fits(self, expr: sp.Expr) -> bool:
        return not self.crowded and latex_width(self.write(expr)) <= _WIDEST_LABEL

    def label(self, expr: sp.Expr, at: complex, clearance: float, toward: complex = 0j, style: str = "") -> None:
        if self.fits(expr):
            self.caption(self.write(expr), at, clearance, toward, style)

    def caption(self, text: str, at: complex, clearance: float, toward: complex = 0j, style: str = "") -> None:
        self.labels.append(partial(self.canvas.label, text, at, clearance, toward, style))
