"""The mechanism on paper: links, joints by kind, masses, the base's axes and gravity."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdyn.model.robot import BASE, Robot
from symdyn.reference.se3 import Array
from symdyn.report.sketch.canvas import Canvas, Shape, heading
from symdyn.report.sketch.mechanism import Point, mechanism
from symdyn.report.sketch.view import best_view
from symdyn.report.typeset.metrics import latex_width

_ARC = 0.8  # the radius of an angle's arc, in centimetres
_CROWDED = 9  # links; with more, symbols are smaller and only the joints are labelled, by number
_WIDEST_LABEL = 6.0  # ems


class Drawing(NamedTuple):
    """`planar` says that the paper is the plane of motion, and `crowded` that joints carry only their numbers."""

    shapes: list[Shape]
    scale: float
    planar: bool
    crowded: bool


def draw(robot: Robot, write: Callable[[sp.Expr], str], width: float) -> Drawing:
    """The sketch of a robot, at most `width` centimetres wide. `write` gives an expression as LaTeX."""
    room = min(3.0 + 1.5 * len(robot.bodies), width - 5.0)
    while True:  # how much room the labels take is known only once they are placed
        pen = _Pen(robot, write, room)
        pen.ground()
        pen.links()
        pen.symbols()
        pen.legend()
        for place in pen.labels:
            place()
        low, high = pen.canvas.bounds()
        if high[0] - low[0] <= width - 0.4 or room < 2:
            return Drawing(pen.canvas.shapes, pen.symbol_scale, pen.planar, pen.crowded)
        room -= 1.0


def _unit(direction: Array) -> Array:
    length = np.linalg.norm(direction[:2])
    return direction[:2] / length if length > 1e-6 else np.array([1.0, 0.0])


def _left_of(direction: Array) -> Array:
    return _unit(direction)[::-1] * (-1, 1)


class _Pen:
    """Draws on a canvas. Labels wait until everything that they must avoid is there."""

    def __init__(self, robot: Robot, write: Callable[[sp.Expr], str], width: float) -> None:
        self.robot, self.write, self.canvas = robot, write, Canvas()
        self.arm = arm = mechanism(robot)
        self.view = best_view(arm)
        self.planar, self.crowded = arm.normal is not None, len(robot.bodies) > _CROWDED
        self.symbol_scale = 0.6 if self.crowded else 1.0
        self.labels: list[Callable[[], None]] = []
        ends = [point for bar in arm.bars for point in bar[:2]]
        extent = np.ptp([self.view.point(point)[:2] for point in (*arm.joints, *arm.seats, *arm.masses, *ends)], axis=0)
        room = np.array([width, min(2.4 + 0.8 * len(robot.bodies), 12.0)])
        self.scale = float((room / np.maximum(extent, 0.2 * arm.size)).min())

    def at(self, point: Point) -> Array:
        return self.scale * self.view.point(point)[:2]

    def axis(self, body: int) -> Array:
        return self.view.direction(body, self.arm.axes[body])

    def label(self, expr: sp.Expr, at: Array, clearance: float, toward: Array | None = None, style: str = "") -> None:
        text = self.write(expr)
        if not self.crowded and latex_width(text) <= _WIDEST_LABEL:
            self.labels.append(partial(self.canvas.label, text, at, clearance, toward, style))

    def ground(self) -> None:
        """A support under each joint that the base carries, or over it if the arm hangs."""
        roots = [i for i, body in enumerate(self.robot.bodies) if body.parent == BASE]
        seats = [self.at(self.arm.seats[i]) for i in roots] if len(roots) > 1 else [self.at(self.arm.foot)]
        if len(roots) > 1:
            hub = np.mean(seats, axis=0)
            for seat in seats:
                self.canvas.line("base", hub, seat, width=0.06)
            self.canvas.symbol("ground", hub, 0.3)
            return
        rest = [self.at(point) for point in (*self.arm.joints, *self.arm.masses)]
        down = np.array([0.0, 1.0 if np.mean(rest, axis=0)[1] < seats[0][1] - 0.4 and self.planar else -1.0])
        if self.planar and self.robot.bodies[0].joint.kind == "prismatic":
            return  # its rail is fixed to a wall
        has_column = any(bar.start.body == BASE for bar in self.arm.bars)
        foot = seats[0] + (0.45 if self.planar else 0.03 if has_column else 0.65) * down
        if self.planar:
            self.canvas.line("support", foot - (0.26, 0), seats[0], foot + np.array((0.26, 0)))
        else:
            self.canvas.line("base", foot, seats[0], width=0.06)
        self.canvas.symbol("ground", foot, 0.2, 0 if down[1] < 0 else 180)
        self.canvas.cover(foot + 0.08 * down - (0.5, 0), foot + 0.08 * down + (0.5, 0), width=0.1)

    def links(self) -> None:
        for i, body in enumerate(self.robot.bodies):
            if body.joint.kind == "prismatic":
                self._rail(i)
        for stalk in self.arm.stalks:
            if np.linalg.norm(self.at(stalk.start) - self.at(stalk.end)) > 0.1:
                self.canvas.line("stalk", self.at(stalk.start), self.at(stalk.end))
        for bar in {(bar.start.body, *bar.start.at, *bar.end.at): bar for bar in self.arm.bars}.values():
            start, end = self.at(bar.start), self.at(bar.end)
            self.canvas.line("link", start, end, width=0.06)
            if bar.length is not None and np.linalg.norm(end - start) > 1.0:
                self.label(bar.length, (start + end) / 2, 0.1, _left_of(end - start))

    def symbols(self) -> None:
        """Joints and masses. In the plane a pin lies on its mass, and in space a mass lies on its joint."""
        joints = sorted(range(len(self.robot.bodies)), key=lambda i: round(self.view.point(self.arm.joints[i])[2], 6))
        lengths, self.labels = self.labels, []
        for i in joints:
            if self.robot.bodies[i].joint.kind == "prismatic":
                self._slider(i)
            elif not self.planar:
                self._cylinder(i)
        if self.arm.tip:
            self.canvas.symbol("tip", self.at(self.arm.tip), 0.07)
        for mass in self.arm.masses:
            body = self.robot.bodies[mass.body]
            self.canvas.symbol(
                "mass" if body.inertia.is_zero_matrix else "centre", self.at(mass), 0.18 * self.symbol_scale
            )
        for i in joints:
            if self.planar and self.robot.bodies[i].joint.kind == "revolute":
                self._pin(i)
            if self.crowded:
                self.labels.append(
                    partial(self.canvas.label, str(i + 1), self.at(self.arm.joints[i]), 0.15, None, "joint")
                )
        for mass in self.arm.masses:
            own = self.robot.bodies[mass.body].mass
            shown = (
                own if own.is_Symbol or (own.free_symbols and own.count_ops() < 3) else sp.Symbol(f"m_{mass.body + 1}")
            )
            self.label(shown, self.at(mass), 0.19, -_left_of(self.at(mass) - self.at(self.arm.joints[mass.body])))
        self.labels += lengths

    def legend(self) -> None:
        """The directions of the base's axes on the left, and gravity on the right."""
        low, high = self.canvas.bounds()
        corner = np.array([low[0] - 1.7, low[1] + 0.3])
        for name, direction in zip("xyz", self.view.camera.T):
            if np.linalg.norm(direction[:2]) > 0.2:
                end = corner + 0.75 * direction[:2]
                self.canvas.line("frame", corner, end)
                self.labels.append(partial(self.canvas.label, f"{name}_0", end, 0.03, direction, "gray"))
        if not self.arm.gravity.any():
            return
        down = self.view.camera @ self.arm.gravity / np.linalg.norm(self.arm.gravity)
        middle = np.array([high[0] + 1.1, high[1] - 0.6])
        if np.linalg.norm(down[:2]) > 0.2:
            self.canvas.line("gravity", middle - 0.5 * _unit(down), middle + 0.5 * _unit(down))
        else:
            self.canvas.symbol("inward" if down[2] < 0 else "outward", middle, 0.17)
        symbols = self.robot.gravity.free_symbols
        text = self.write(*symbols) if len(symbols) == 1 and self.robot.gravity.count_ops() < 2 else r"\text{gravity}"
        self.labels.append(partial(self.canvas.label, text, middle, 0.1, np.array([1.0, 0.0])))

    def _variable(self, body: int, at: Array, clearance: float, toward: Array) -> None:
        joint = self.robot.bodies[body].joint
        self.label(joint.scale * self.robot.q[joint.coordinate], at, clearance, toward, "joint")

    def _rail(self, body: int) -> None:
        """In the plane, a rail that the link's block rides on. In space, the link's rod through a sleeve."""
        seat, moved, along = self.at(self.arm.seats[body]), self.at(self.arm.joints[body]), _unit(self.axis(body))
        overhang = 0.65 * self.symbol_scale * (_unit(moved - seat) if np.linalg.norm(moved - seat) > 1e-6 else along)
        if not self.planar:
            self.canvas.line("link", seat - overhang, moved, width=0.06)
            return
        self.canvas.line("rail", seat, moved + overhang, width=0.06)
        if self.robot.bodies[body].parent == BASE:
            self.canvas.symbol("ground", seat, 0.2, heading(along) - 90)
            self.canvas.cover(seat - 0.5 * _left_of(along), seat + 0.5 * _left_of(along), width=0.15)

    def _slider(self, body: int) -> None:
        """A block on its rail, with an arrow beside it in the positive direction."""
        at, along = self.at((self.arm.joints if self.planar else self.arm.seats)[body]), _unit(self.axis(body))
        self.canvas.symbol("slider", at, 0.25 * self.symbol_scale, heading(along))
        self.canvas.cover(at - 0.2 * along, at + 0.2 * along, width=0.24 * self.symbol_scale)
        if self.crowded:
            return
        on_base = self.robot.bodies[body].parent == BASE or not self.planar
        side = _left_of(along) * (1 if (_left_of(along) @ (0.3, -1.0) > 0) == on_base else -1)
        seat = self.at(self.arm.seats[body])
        start, end = (seat, at) if self.planar else (at - 0.45 * along, at + 0.45 * along)
        start = start if on_base else start + 0.35 * _unit(end - start)
        start, end = (start, end) if (end - start) @ along > 0 else (end, start)
        self.canvas.line("motion", start + 0.4 * side, end + 0.4 * side)
        self._variable(body, (start + end) / 2 + 0.4 * side, 0.05, side)

    def _cylinder(self, body: int) -> None:
        """A cylinder on the joint's axis, with an arrow along the axis."""
        at, axis, size = self.at(self.arm.joints[body]), self.axis(body), self.symbol_scale
        near = _unit(axis) * (1 if axis[2] >= 0 else -1)
        if not self.crowded:
            end = at + (0.45 + 0.45 * np.linalg.norm(axis[:2])) * _unit(axis)
            self.canvas.line("motion", at, end)
            self._variable(body, end, 0.04, axis)
        kind = "screw" if self.robot.bodies[body].joint.kind == "helical" else "cylinder"
        self.canvas.symbol(kind, at, 0.22 * size, heading(near), abs(axis[2]))
        self.canvas.cover(at - 0.2 * size * near, at + 0.2 * size * near, width=0.2 * size)

    def _pin(self, body: int) -> None:
        """A pin, and an arc from where its link points at zero to where it points now."""
        at, joint = self.at(self.arm.joints[body]), self.robot.bodies[body].joint
        spans = [bar.end.at - bar.start.at for bar in self.arm.bars if bar.start.body == body]
        spans += [self.arm.axes[i] for i, child in enumerate(self.robot.bodies) if child.parent == body]
        spans = [span for span in spans if np.linalg.norm(self.view.direction(body, span)[:2]) > 1e-6]
        if spans and not self.crowded:
            zero = heading(self.view.direction(self.robot.bodies[body].parent, spans[0]))
            turn = self.view.q[joint.coordinate] * abs(self.arm.kinematics.links[body].scale) * self.axis(body)[2]
            turn = (turn + np.pi) % (2 * np.pi) - np.pi
            arc = [np.array([np.cos(a), np.sin(a)]) for a in np.radians(zero) + np.linspace(0, turn, 5)]
            self.canvas.line("guide", at, at + (_ARC + 0.45) * arc[0], width=0.01)
            self.canvas.symbol("arc", at + _ARC * arc[0], 0.03, zero, round(np.degrees(turn)))
            self.canvas.cover(*(at + _ARC * direction for direction in arc), width=0.02)
            self._variable(body, at + _ARC * arc[2], 0.05, arc[2])
        else:
            self._variable(body, at, 0.15, np.array([0.0, 1.0]))
        self.canvas.symbol("pin", at, 0.11)
