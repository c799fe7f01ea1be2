"""The whole sketch: links, joints, masses and attachments, the base's axes and gravity."""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from symdyn.model.robot import Robot
from symdyn.model.space import UNIT_VECTORS
from symdyn.report.roles import dimension
from symdyn.report.sketch import attachments, joints
from symdyn.report.sketch.arrangement import Arrangement
from symdyn.report.sketch.canvas import Shape, unit
from symdyn.report.sketch.pen import Pen
from symdyn.report.sketch.view import best_view, flat


class Drawing(NamedTuple):
    """`planar` says that the paper is the plane of motion, and `crowded` that joints carry only their numbers."""

    shapes: list[Shape]
    scale: float
    planar: bool
    crowded: bool


def draw(robot: Robot, write: Callable[[sp.Expr], str], width: float) -> Drawing:
    """The sketch of a robot, at most `width` centimetres wide. `write` gives an expression as LaTeX."""
    arm = Arrangement(robot)
    view, room = best_view(arm), min(3.0 + 1.5 * len(robot.bodies), width - 5.0)
    while True:  # how much room the labels take is known only once they are placed
        pen = Pen(arm, view, write, room)
        joints.ground(pen)
        _links(pen)
        lengths, pen.labels = pen.labels, []
        attachments.springs(pen)
        _symbols(pen)
        attachments.pins(pen)
        attachments.inputs(pen)
        pen.labels += lengths
        _legend(pen)
        for place in pen.labels:
            place()
        low, high = pen.canvas.bounds()
        if (high - low).real <= width - 0.4 or room < 2:
            return Drawing(pen.canvas.shapes, pen.symbol_scale, pen.planar, pen.crowded)
        room -= 1.0


def _links(pen: Pen) -> None:
    for i, body in enumerate(pen.robot.bodies):
        if body.joint.kind == "prismatic" and not body.joint.compound:
            joints.rail(pen, i)
    for stalk in pen.arm.stalks:
        if abs(pen.at(stalk.start) - pen.at(stalk.end)) > 0.1:
            pen.canvas.line("stalk", pen.at(stalk.start), pen.at(stalk.end))
    for bar in {(bar.start, bar.end): bar for bar in pen.arm.bars}.values():
        start, end = pen.at(bar.start), pen.at(bar.end)
        pen.canvas.line("link", start, end, width=0.06)
        if (length := dimension(bar.offset)) is not None and abs(end - start) > 1.0:
            pen.label(length, (start + end) / 2, 0.1, 1j * (end - start))


def _symbols(pen: Pen) -> None:
    """Joints and masses. In the plane a pin lies on its mass, and in space a mass lies on its joint."""
    arm, bodies = pen.arm, pen.robot.bodies
    by_depth = sorted(range(len(bodies)), key=lambda i: round(pen.view.point(arm.joints[i]).z, 6))
    for i in by_depth:
        if bodies[i].joint.kind == "prismatic":
            joints.slider(pen, i)
        elif not pen.planar:
            joints.cylinder(pen, i)
    if arm.tip:
        pen.canvas.symbol("tip", pen.at(arm.tip), 0.07)
    for place, _, part in arm.figure.weights:
        pen.canvas.symbol("mass" if part.inertia.is_zero_matrix else "centre", pen.at(place), 0.18 * pen.symbol_scale)
    for i in by_depth:
        if pen.planar and bodies[i].joint.kind == "revolute":
            joints.pin(pen, i)
        if pen.crowded and not bodies[i].intermediate:
            pen.caption(str(i + 1), pen.at(arm.joints[i]), 0.15, style="joint")
    for place, _, part in arm.figure.weights:
        mass = part.mass if part.mass.free_symbols and part.mass.count_ops() < 3 else sp.Symbol(f"m_{place.body + 1}")
        pen.label(mass, pen.at(place), 0.19, -1j * unit(pen.at(place) - pen.at(arm.joints[place.body])))


def _legend(pen: Pen) -> None:
    """The directions of the base's axes on the left, and gravity on the right."""
    low, high = pen.canvas.bounds()
    corner, middle, gravity = low - 1.7 + 0.3j, high + 1.1 - 0.6j, pen.robot.gravity
    for name, axis in zip("xyz", UNIT_VECTORS):
        if abs(direction := flat(pen.view.camera.turn(axis))) > 0.2:
            pen.canvas.line("frame", corner, corner + 0.75 * direction)
            pen.caption(f"{name}_0", corner + 0.75 * direction, 0.03, direction, "gray")
    if not abs(pen.arm.gravity):
        return
    down = pen.view.camera.turn(pen.arm.gravity.unit())
    if abs(flat(down)) > 0.2:
        pen.canvas.line("gravity", middle - 0.5 * unit(flat(down)), middle + 0.5 * unit(flat(down)))
    else:
        pen.canvas.symbol("inward" if down.z < 0 else "outward", middle, 0.17)
    is_plain = len(gravity.free_symbols) == 1 and gravity.count_ops() < 2
    pen.caption(pen.write(*gravity.free_symbols) if is_plain else r"\text{gravity}", middle, 0.1, 1)
