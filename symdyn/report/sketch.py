"""The sketch of a robot in a document: symbols for its parts, with labels clear of one another.

A point on the paper is a complex number, in centimetres.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from symdyn.model.kinematics import UNIT_VECTORS
from symdyn.model.robot import BASE, Robot
from symdyn.model.stick_figure import Place, spiral, zigzag
from symdyn.report.roles import dimension
from symdyn.report.sketch_layout import Arrangement, View, best_view, dot, flat
from symdyn.report.styles import latex_width

_EM = 0.33  # of a label, in centimetres
_HALF_HEIGHT = 0.17
_DIRECTIONS = [cmath.rect(1, math.radians(angle)) for angle in range(0, 360, 15)]
_REACHES = (0.0, 0.1, 0.22, 0.5, 0.8, 1.15)
_NEEDS_LEADER = 0.45
_CROWDED = 9  # links; with more, symbols are smaller and only the joints are labelled, by number
_WIDEST_LABEL = 6.0  # ems
_ARC = 0.8  # the radius of an angle's arc, in centimetres
_SHORTEST_RAIL = 0.9  # from its start to the block
_SHORTEST_SPRING = 0.5  # centimetres; a spring whose ends are nearer is drawn as a spiral
_PITCH = 0.11  # of a zigzag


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


@dataclass
class Drawing:
    """Shapes in the order of drawing, and discs (centre, radius) over all that a label must keep clear of.

    `planar` says that the paper is the plane of motion, and `crowded` that joints carry only their numbers.
    """

    planar: bool
    crowded: bool
    shapes: list[Shape] = field(default_factory=list)
    _occupied: list[tuple[complex, float]] = field(default_factory=list)

    @property
    def scale(self) -> float:
        """Of the symbols."""
        return 0.6 if self.crowded else 1.0

    def line(self, style: str, *points: complex, width: float = 0.03) -> None:
        self.shapes.append(Shape("line", tuple(map(_rounded, points)), style))
        self.cover(*points, width=width)

    def symbol(self, kind: str, at: complex, radius: float, angle: float = 0.0, extent: float = 0.0) -> None:
        self.shapes.append(Shape(kind, (_rounded(at),), "", "", round(angle) + 0.0, round(extent, 2) + 0.0))
        self._occupied.append((at, radius))

    def cover(self, *points: complex, width: float) -> None:
        """Keep labels off a path."""
        for start, end in pairwise(points):
            steps = 1 + int(abs(end - start) / 0.09)
            self._occupied += [(start + (end - start) * k / steps, width) for k in range(steps + 1)]

    def place(self, text: str, at: complex, clearance: float, toward: complex = 0j, style: str = "") -> None:
        """Put a formula near `at`, on the side `toward` if that is free. A distant one gets a leader line."""
        half = latex_width(text) * _EM / 2 + 0.02
        near = [(centre, radius) for centre, radius in self._occupied if abs(centre - at) < 2.5 + 2 * half]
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
        xs, ys = zip(*((at.real + side, at.imag + side) for at, radius in self._occupied for side in (-radius, radius)))
        return complex(min(xs), min(ys)), complex(max(xs), max(ys))


def _crowding(centre: complex, half: float, ink: list[tuple[complex, float]]) -> float:
    """The penalty if a label of this half width touches what is drawn, or comes near it."""
    offsets = ((at - centre, radius) for at, radius in ink)
    gaps = [math.hypot(max(abs(z.real) - half, 0), max(abs(z.imag) - _HALF_HEIGHT, 0)) - r for z, r in offsets]
    touches = sum(gap < 0.01 for gap in gaps)
    return (30 + touches if touches else 0) + 0.12 * sum(math.exp(-max(gap, 0) / 0.15) for gap in gaps)


def _rounded(point: complex) -> tuple[float, float]:
    return round(round(point.real, 6), 2) + 0.0, round(round(point.imag, 6), 2) + 0.0


class Pen(Drawing):
    """Draws an arm `width` centimetres wide. Labels wait until everything that they must avoid is there."""

    def __init__(self, arm: Arrangement, view: View, write: Callable[[sp.Expr], str], width: float) -> None:
        super().__init__(arm.normal is not None, len(arm.joints) > _CROWDED)
        self.robot, self.bodies, self.arm, self.view, self.write = arm.robot, arm.robot.bodies, arm, view, write
        self.shown = dict(zip(arm.figure.joints, arm.joints))  # where each joint's symbol is
        self.labels: list[Callable[[], None]] = []
        lines = [*arm.bars, *arm.figure.pins, *(segment for segment, _ in arm.figure.springs)]
        places = [*arm.joints, *arm.seats, *arm.masses, *(end for line in lines for end in (line.start, line.end))]
        extents = (max(axis) - min(axis) for axis in zip(*map(view.point, places)))
        rooms = width, min(2.4 + 0.8 * len(arm.joints), 12.0)
        self.zoom = min(room / max(extent, 0.2 * arm.size) for room, extent in zip(rooms, extents))
        self.joints, self.seats = list(map(self.at, arm.joints)), list(map(self.at, arm.seats))
        self.axes = [view.direction(i, axis) for i, axis in enumerate(arm.axes)]
        self.along = [unit(flat(axis)) for axis in self.axes]  # as each axis is seen

    def at(self, place: Place) -> complex:
        return self.zoom * flat(self.view.point(place))

    def fits(self, expr: sp.Expr) -> bool:
        return not self.crowded and latex_width(self.write(expr)) <= _WIDEST_LABEL

    def label(self, expr: sp.Expr, at: complex, clearance: float, toward: complex = 0j, style: str = "") -> None:
        if self.fits(expr):
            self.caption(self.write(expr), at, clearance, toward, style)

    def caption(self, text: str, at: complex, clearance: float, toward: complex = 0j, style: str = "") -> None:
        self.labels.append(partial(self.place, text, at, clearance, toward, style))


def _ground(pen: Pen) -> None:
    """A support under each joint that the base carries, or over it if the arm hangs. A free body has none."""
    arm, bodies = pen.arm, pen.bodies
    roots = [i for i, body in enumerate(bodies) if body.parent == BASE]
    roots = [i for i in roots if bodies[i].joint.kind != "prismatic" or not (pen.planar or bodies[i].joint.compound)]
    seats = [pen.at(arm.seats[i] if i else arm.foot) for i in roots]
    if len(seats) > 1 and not pen.planar:
        hub = sum(seats) / len(seats)
        for seat in seats:
            pen.line("base", hub, seat, width=0.06)
        pen.symbol("ground", hub, 0.3)
        return
    heights = [pen.at(place).imag for place in (*arm.joints, *arm.masses)]
    for seat in dict.fromkeys(seats):
        down = 1j if pen.planar and sum(heights) / len(heights) < seat.imag - 0.4 else -1j
        foot = seat + down * (0.45 if pen.planar else 0.65 if arm.foot == arm.seats[0] else 0.03)
        if pen.planar:
            pen.line("support", foot - 0.26, seat, foot + 0.26)
        else:
            pen.line("base", foot, seat, width=0.06)
        _wall(pen, foot, -down)


def _wall(pen: Pen, at: complex, facing: complex) -> None:
    """A piece of the base."""
    pen.symbol("ground", at, 0.2, heading(facing * -1j))
    pen.cover(at - (0.08 + 0.5j) * facing, at - (0.08 - 0.5j) * facing, width=0.1)


def _rail(pen: Pen, body: int) -> None:
    """In the plane, a rail that the link's block rides on, unless a spring holds it. In space, a rod in a sleeve."""
    arm = pen.arm
    seat, moved, along = pen.seats[body], pen.joints[body], pen.along[body]
    overhang = 0.65 * pen.scale * (unit(moved - seat) if abs(moved - seat) > 1e-6 else along)
    if not pen.planar:
        pen.line("link", seat - overhang, moved, width=0.06)
        return
    if abs(moved - seat) < _SHORTEST_RAIL * pen.scale:
        seat = moved - _SHORTEST_RAIL * pen.scale * unit(overhang)
    if not any(spring[:2] == (arm.seats[body], arm.joints[body]) for spring, _ in arm.figure.springs):
        pen.line("rail", seat, moved + overhang, width=0.06)
    if pen.bodies[body].parent == BASE:
        _wall(pen, seat, unit(overhang))


def _slider(pen: Pen, body: int) -> None:
    """A block on its rail, with an arrow beside it in the positive direction. A free body has just the arrow."""
    seat, moved, along = pen.seats[body], pen.joints[body], pen.along[body]
    if pen.bodies[body].joint.compound:
        is_last = pen.bodies[body + 1].joint.kind != "prismatic"
        pen.line("guide, motion", seat, moved - 0.2 * along if is_last else moved)
        pen.label(pen.robot.travel(body), (seat + moved) / 2, 0.05, -1j * along, "joint")
        return
    at = moved if pen.planar else seat
    pen.symbol("slider", at, 0.25 * pen.scale, heading(along))
    pen.cover(at - 0.2 * along, at + 0.2 * along, width=0.24 * pen.scale)
    if pen.crowded:
        return
    on_base = pen.bodies[body].parent == BASE or not pen.planar
    side = along * (1j if (dot(1j * along, 0.3 - 1j) > 0) == on_base else -1j)
    start, end = (
        (seat, at) if pen.planar and abs(at - seat) > _SHORTEST_RAIL else (at - 0.45 * along, at + 0.45 * along)
    )
    start = start if on_base else start + 0.35 * unit(end - start)
    start, end = (start, end) if dot(end - start, along) > 0 else (end, start)
    pen.line("motion", start + 0.4 * side, end + 0.4 * side)
    pen.label(pen.robot.travel(body), (start + end) / 2 + 0.4 * side, 0.05, side, "joint")


def _cylinder(pen: Pen, body: int) -> None:
    """A cylinder on the joint's axis, with an arrow along the axis. A compound joint has one ball, or nothing."""
    at, axis, along, size = pen.joints[body], pen.axes[body], pen.along[body], pen.scale
    joint, near = pen.bodies[body].joint, along * (1 if axis.z >= 0 else -1)
    if not pen.crowded:
        end = at + (0.45 + 0.45 * abs(flat(axis))) * along
        pen.line("motion", at, end)
        pen.label(pen.robot.travel(body), end, 0.04, flat(axis), "joint")
    if not joint.compound:
        pen.symbol("screw" if joint.kind == "helical" else "cylinder", at, 0.22 * size, heading(near), abs(axis.z))
        pen.cover(at - 0.2 * size * near, at + 0.2 * size * near, width=0.2 * size)
    elif joint.compound == "spherical" and not pen.bodies[body].intermediate:
        pen.symbol("ball", at, 0.2 * size)


def _pin(pen: Pen, body: int) -> None:
    """A pin, and an arc from where its link points at zero to where it points now."""
    arm, view, at = pen.arm, pen.view, pen.joints[body]
    spans = [bar.end.at - bar.start.at for bar in arm.bars if bar.start.body == body]
    spans += [arm.axes[i] for i, child in enumerate(pen.bodies) if child.parent == body]
    spans = [span for span in spans if abs(flat(view.direction(body, span))) > 1e-6]
    origin, angle = _measured(pen, body)
    if spans and pen.fits(angle):
        zero, now = (unit(flat(view.direction(carrier, spans[0]))) for carrier in (origin, body))
        arc = [zero * cmath.rect(1, cmath.phase(now / zero) * k / 4) for k in range(5)]
        pen.line("guide", at, at + (_ARC + 0.45) * zero, width=0.01)
        pen.symbol("arc", at + _ARC * zero, 0.03, heading(zero), round(math.degrees(cmath.phase(now / zero))))
        pen.cover(*(at + _ARC * direction for direction in arc), width=0.02)
        pen.label(angle, at + _ARC * arc[2], 0.05, arc[2], "joint")
    else:
        pen.label(angle, at, 0.15, 1j, "joint")
    if not pen.bodies[body].joint.compound:
        pen.symbol("pin", at, 0.11)


def _measured(pen: Pen, body: int) -> tuple[int, sp.Expr]:
    """The body that a link's angle is measured from, and that angle: an absolute one where that is a coordinate."""
    robot, axes = pen.robot, pen.arm.figure.axes
    turning = [i for i in robot.path(body) if robot.bodies[i].joint.kind == "revolute"]
    absolute = sp.Add(*(robot.travel(i) * round(axes[i] @ axes[body]) for i in turning))
    if robot.coordinate_map and absolute in robot.q and robot.travel(body) not in robot.q:
        return BASE, absolute
    return robot.bodies[body].parent, robot.travel(body)


def _springs(pen: Pen) -> None:
    for segment, spring in pen.arm.figure.springs:
        start, end = (pen.at(pen.shown.get(place, place)) for place in (segment.start, segment.end))
        middle, along, constant = (start + end) / 2, unit(end - start), spring.stiffness or spring.damping
        if (length := abs(end - start)) < _SHORTEST_SPRING:
            pen.line("spring", *spiral(end, 0.14, 0.14j))
            pen.label(constant, end, 0.48, -1 + 1j, "spring")
            continue
        if spring.stiffness == 0:
            pen.line("spring", start, end)
            pen.symbol("damper", middle, 0.25, math.degrees(cmath.phase(along)))
        else:
            turns = min(max(round(0.3 * length / _PITCH), 3), 7)
            half = min(0.3 * length, turns * _PITCH)
            pen.line("spring", *zigzag(start, end, 0.14j * along, 2 * half / length, turns))
        pen.label(constant, middle, 0.2, 1j * along, "spring")
        for place, at, facing in ((segment.start, start, along), (segment.end, end, -along)):
            if place.body == BASE and place not in pen.arm.seats:
                _wall(pen, at, facing)


def _pins(pen: Pen) -> None:
    """Where no pose was found that closes a loop, a dashed line joins its ends."""
    for pin in pen.arm.figure.pins:
        start, end = pen.at(pin.start), pen.at(pin.end)
        if abs(end - start) > 0.05:
            pen.line("guide", start, end)
        if BASE in (pin.start.body, pin.end.body):
            at = start if pin.start.body == BASE else end
            pen.line("support", at - 0.26 - 0.45j, at, at + 0.26 - 0.45j)
            _wall(pen, at - 0.45j, 1j)
        pen.symbol("closure", start, 0.16)


def _inputs(pen: Pen) -> None:
    """A force is an arrow. A moment is a curved arrow where its axis meets the paper, and else a double-headed one."""
    for symbol, kind, place, direction in pen.arm.figure.inputs:
        at, seen = pen.at(pen.shown.get(place, place)), pen.view.direction(*direction)
        if kind == "moment" and abs(seen.z) > 0.9:
            arc = [at + cmath.rect(0.55, math.radians(angle)) for angle in range(100, 221, 12)]
            pen.line("input, -stealth", *(arc if seen.z > 0 else reversed(arc)))
            pen.label(symbol, arc[5], 0.05, arc[5] - at, "input")
            continue
        along = unit(flat(seen))
        start = at + (0.45 if place in pen.shown and kind == "force" else 0) * along
        start = at - 1.3 * along if place in pen.shown and kind == "moment" else start
        for length in (0.9,) if kind == "force" else (0.9, 0.75):
            pen.line("input, -stealth", start, start + length * along)
        pen.label(symbol, start + (0.9 if kind == "force" else 0.3) * along, 0.08, 1j * along, "input")


def draw(robot: Robot, write: Callable[[sp.Expr], str], width: float) -> Drawing:
    """The sketch of a robot, at most `width` centimetres wide. `write` gives an expression as LaTeX."""
    arm = Arrangement(robot)
    view, room = best_view(arm), min(3.0 + 1.5 * len(robot.bodies), width - 5.0)
    while True:  # how much room the labels take is known only once they are placed
        pen = Pen(arm, view, write, room)
        _ground(pen)
        _links(pen)
        lengths, pen.labels = pen.labels, []
        _springs(pen)
        _symbols(pen)
        _pins(pen)
        _inputs(pen)
        pen.labels += lengths
        _legend(pen)
        for place in pen.labels:
            place()
        low, high = pen.bounds()
        if (high - low).real <= width - 0.4 or room < 2:
            return pen
        room -= 1.0


def _links(pen: Pen) -> None:
    for i, body in enumerate(pen.bodies):
        if body.joint.kind == "prismatic" and not body.joint.compound:
            _rail(pen, i)
    for stalk in pen.arm.stalks:
        if abs((start := pen.at(stalk.start)) - (end := pen.at(stalk.end))) > 0.1:
            pen.line("stalk", start, end)
    for bar in {(bar.start, bar.end): bar for bar in pen.arm.bars}.values():
        start, end = pen.at(bar.start), pen.at(bar.end)
        pen.line("link", start, end, width=0.06)
        if (length := dimension(bar.offset)) is not None and abs(end - start) > 1.0:
            pen.label(length, (start + end) / 2, 0.1, 1j * (end - start))


def _symbols(pen: Pen) -> None:
    """Joints and masses. In the plane a pin lies on its mass, and in space a mass lies on its joint."""
    arm, bodies = pen.arm, pen.bodies
    by_depth = sorted(range(len(bodies)), key=lambda i: round(pen.view.point(arm.joints[i]).z, 6))
    for i in by_depth:
        if bodies[i].joint.kind == "prismatic":
            _slider(pen, i)
        elif not pen.planar:
            _cylinder(pen, i)
    if arm.tip:
        pen.symbol("tip", pen.at(arm.tip), 0.07)
    for place, _, part in arm.figure.weights:
        pen.symbol("mass" if part.inertia.is_zero_matrix else "centre", pen.at(place), 0.18 * pen.scale)
    for i in by_depth:
        if pen.planar and bodies[i].joint.kind == "revolute":
            _pin(pen, i)
        if pen.crowded and not bodies[i].intermediate:
            pen.caption(str(i + 1), pen.joints[i], 0.15, style="joint")
    for place, _, part in arm.figure.weights:
        mass = part.mass if part.mass.free_symbols and part.mass.count_ops() < 3 else sp.Symbol(f"m_{place.body + 1}")
        pen.label(mass, pen.at(place), 0.19, -1j * unit(pen.at(place) - pen.joints[place.body]))


def _legend(pen: Pen) -> None:
    """The directions of the base's axes on the left, and gravity on the right."""
    low, high = pen.bounds()
    corner, middle, gravity = low - 1.7 + 0.3j, high + 1.1 - 0.6j, pen.robot.gravity
    for name, axis in zip("xyz", UNIT_VECTORS):
        if abs(direction := flat(pen.view.camera @ axis)) > 0.2:
            pen.line("frame", corner, corner + 0.75 * direction)
            pen.caption(f"{name}_0", corner + 0.75 * direction, 0.03, direction, "gray")
    if not abs(pen.arm.gravity):
        return
    down = pen.view.camera @ pen.arm.gravity.unit()
    if abs(flat(down)) > 0.2:
        pen.line("gravity", middle - 0.5 * unit(flat(down)), middle + 0.5 * unit(flat(down)))
    else:
        pen.symbol("inward" if down.z < 0 else "outward", middle, 0.17)
    is_plain = len(gravity.free_symbols) == 1 and gravity.count_ops() < 2
    pen.caption(pen.write(*gravity.free_symbols) if is_plain else r"\text{gravity}", middle, 0.1, 1)
