"""The symbols of the joints, each with its variable, and the supports of those that the base carries."""

import cmath
import math

import sympy as sp

from symdyn.model.robot import BASE
from symdyn.model.space import Vector
from symdyn.report.sketch.canvas import dot, heading, unit
from symdyn.report.sketch.pen import Pen
from symdyn.report.sketch.view import flat

_ARC = 0.8  # the radius of an angle's arc, in centimetres
_SHORTEST_RAIL = 0.9  # from its start to the block


def ground(pen: Pen) -> None:
    """A support under each joint that the base carries, or over it if the arm hangs. A free body has none."""
    arm, canvas, bodies = pen.arm, pen.canvas, pen.robot.bodies
    roots = [i for i, body in enumerate(bodies) if body.parent == BASE]
    roots = [i for i in roots if bodies[i].joint.kind != "prismatic" or not (pen.planar or bodies[i].joint.compound)]
    seats = [pen.at(arm.seats[i] if i else arm.foot) for i in roots]
    if len(seats) > 1 and not pen.planar:
        hub = sum(seats) / len(seats)
        for seat in seats:
            canvas.line("base", hub, seat, width=0.06)
        canvas.symbol("ground", hub, 0.3)
        return
    heights = [pen.at(place).imag for place in (*arm.joints, *arm.masses)]
    for seat in dict.fromkeys(seats):
        down = 1j if pen.planar and sum(heights) / len(heights) < seat.imag - 0.4 else -1j
        foot = seat + down * (0.45 if pen.planar else 0.65 if arm.foot == arm.seats[0] else 0.03)
        if pen.planar:
            canvas.line("support", foot - 0.26, seat, foot + 0.26)
        else:
            canvas.line("base", foot, seat, width=0.06)
        wall(pen, foot, -down)


def wall(pen: Pen, at: complex, facing: complex) -> None:
    """A piece of the base."""
    pen.canvas.symbol("ground", at, 0.2, heading(facing * -1j))
    pen.canvas.cover(at - (0.08 + 0.5j) * facing, at - (0.08 - 0.5j) * facing, width=0.1)


def rail(pen: Pen, body: int) -> None:
    """In the plane, a rail that the link's block rides on, unless a spring holds it. In space, a rod in a sleeve."""
    arm = pen.arm
    seat, moved, along = pen.at(arm.seats[body]), pen.at(arm.joints[body]), unit(flat(_axis(pen, body)))
    overhang = 0.65 * pen.symbol_scale * (unit(moved - seat) if abs(moved - seat) > 1e-6 else along)
    if not pen.planar:
        pen.canvas.line("link", seat - overhang, moved, width=0.06)
        return
    if abs(moved - seat) < _SHORTEST_RAIL * pen.symbol_scale:
        seat = moved - _SHORTEST_RAIL * pen.symbol_scale * unit(overhang)
    if not any(spring[:2] == (arm.seats[body], arm.joints[body]) for spring, _ in arm.figure.springs):
        pen.canvas.line("rail", seat, moved + overhang, width=0.06)
    if pen.robot.bodies[body].parent == BASE:
        wall(pen, seat, unit(overhang))


def slider(pen: Pen, body: int) -> None:
    """A block on its rail, with an arrow beside it in the positive direction. A free body has just the arrow."""
    seat, moved, along = pen.at(pen.arm.seats[body]), pen.at(pen.arm.joints[body]), unit(flat(_axis(pen, body)))
    if pen.robot.bodies[body].joint.compound:
        pen.canvas.line("guide, motion", seat, moved - 0.2 * along if _ends_slides(pen, body) else moved)
        _variable(pen, body, (seat + moved) / 2, 0.05, -1j * along)
        return
    at = moved if pen.planar else seat
    pen.canvas.symbol("slider", at, 0.25 * pen.symbol_scale, heading(along))
    pen.canvas.cover(at - 0.2 * along, at + 0.2 * along, width=0.24 * pen.symbol_scale)
    if pen.crowded:
        return
    on_base = pen.robot.bodies[body].parent == BASE or not pen.planar
    side = along * (1j if (dot(1j * along, 0.3 - 1j) > 0) == on_base else -1j)
    start, end = (
        (seat, at) if pen.planar and abs(at - seat) > _SHORTEST_RAIL else (at - 0.45 * along, at + 0.45 * along)
    )
    start = start if on_base else start + 0.35 * unit(end - start)
    start, end = (start, end) if dot(end - start, along) > 0 else (end, start)
    pen.canvas.line("motion", start + 0.4 * side, end + 0.4 * side)
    _variable(pen, body, (start + end) / 2 + 0.4 * side, 0.05, side)


def _ends_slides(pen: Pen, body: int) -> bool:
    """Whether a slide is the last of its compound joint."""
    return pen.robot.bodies[body + 1].joint.kind != "prismatic"


def cylinder(pen: Pen, body: int) -> None:
    """A cylinder on the joint's axis, with an arrow along the axis. A compound joint has one ball, or nothing."""
    at, axis, size = pen.at(pen.arm.joints[body]), _axis(pen, body), pen.symbol_scale
    joint, near = pen.robot.bodies[body].joint, unit(flat(axis)) * (1 if axis.z >= 0 else -1)
    if not pen.crowded:
        end = at + (0.45 + 0.45 * abs(flat(axis))) * unit(flat(axis))
        pen.canvas.line("motion", at, end)
        _variable(pen, body, end, 0.04, flat(axis))
    if not joint.compound:
        pen.canvas.symbol(
            "screw" if joint.kind == "helical" else "cylinder", at, 0.22 * size, heading(near), abs(axis.z)
        )
        pen.canvas.cover(at - 0.2 * size * near, at + 0.2 * size * near, width=0.2 * size)
    elif joint.compound == "spherical" and not pen.robot.bodies[body].intermediate:
        pen.canvas.symbol("ball", at, 0.2 * size)


def pin(pen: Pen, body: int) -> None:
    """A pin, and an arc from where its link points at zero to where it points now."""
    arm, view, at = pen.arm, pen.view, pen.at(pen.arm.joints[body])
    spans = [bar.end.at - bar.start.at for bar in arm.bars if bar.start.body == body]
    spans += [arm.axes[i] for i, child in enumerate(pen.robot.bodies) if child.parent == body]
    spans = [span for span in spans if abs(flat(view.direction(body, span))) > 1e-6]
    origin, angle = _measured(pen, body)
    if spans and pen.fits(angle):
        zero, now = (unit(flat(view.direction(carrier, spans[0]))) for carrier in (origin, body))
        arc = [zero * cmath.rect(1, cmath.phase(now / zero) * k / 4) for k in range(5)]
        pen.canvas.line("guide", at, at + (_ARC + 0.45) * zero, width=0.01)
        pen.canvas.symbol("arc", at + _ARC * zero, 0.03, heading(zero), round(math.degrees(cmath.phase(now / zero))))
        pen.canvas.cover(*(at + _ARC * direction for direction in arc), width=0.02)
        pen.label(angle, at + _ARC * arc[2], 0.05, arc[2], "joint")
    else:
        pen.label(angle, at, 0.15, 1j, "joint")
    if not pen.robot.bodies[body].joint.compound:
        pen.canvas.symbol("pin", at, 0.11)


def _measured(pen: Pen, body: int) -> tuple[int, sp.Expr]:
    """The body that a link's angle is measured from, and that angle: an absolute one where that is a coordinate."""
    robot, axes = pen.robot, pen.arm.figure.axes
    turning = [i for i in robot.path(body) if robot.bodies[i].joint.kind == "revolute"]
    absolute = sp.Add(*(robot.travel(i) * round(axes[i] @ axes[body]) for i in turning))
    if robot.coordinate_map and absolute in robot.q and robot.travel(body) not in robot.q:
        return BASE, absolute
    return robot.bodies[body].parent, robot.travel(body)


def _axis(pen: Pen, body: int) -> Vector:
    return pen.view.direction(body, pen.arm.axes[body])


def _variable(pen: Pen, body: int, at: complex, clearance: float, toward: complex) -> None:
    pen.label(pen.robot.travel(body), at, clearance, toward, "joint")
