"""The symbols of what a mechanism has besides links and joints: springs, the pins of loops, and inputs."""

import cmath
import math

from symdyn.model.robot import BASE
from symdyn.report.sketch.canvas import unit
from symdyn.report.sketch.joints import wall
from symdyn.report.sketch.pen import Pen
from symdyn.report.sketch.view import flat

_SHORTEST = 0.5  # centimetres; a spring whose ends are nearer is drawn as a spiral
_PITCH = 0.11  # of a zigzag


def springs(pen: Pen) -> None:
    for segment, spring in pen.arm.figure.springs:
        shown = dict(zip(pen.arm.figure.joints, pen.arm.joints))
        start, end = (pen.at(shown.get(place, place)) for place in (segment.start, segment.end))
        middle, along, constant = (start + end) / 2, unit(end - start), spring.stiffness or spring.damping
        if abs(end - start) < _SHORTEST:
            pen.canvas.line("spring", *(end + cmath.rect(0.14 + 0.007 * k, k * math.pi / 9) for k in range(46)))
            pen.label(constant, end, 0.48, -1 + 1j, "spring")
            continue
        if spring.stiffness == 0:
            pen.canvas.line("spring", start, end)
            pen.canvas.symbol("damper", middle, 0.25, math.degrees(cmath.phase(along)))
        else:
            turns = min(max(round(0.3 * abs(end - start) / _PITCH), 3), 7)
            half = min(0.3 * abs(end - start), turns * _PITCH)
            zigzag = [
                middle + along * complex(half * ((k + 0.5) / turns - 1), 0.14 * (-1) ** k) for k in range(2 * turns)
            ]
            pen.canvas.line("spring", start, middle - half * along, *zigzag, middle + half * along, end)
        pen.label(constant, middle, 0.2, 1j * along, "spring")
        for place, at, facing in ((segment.start, start, along), (segment.end, end, -along)):
            if place.body == BASE and place not in pen.arm.seats:
                wall(pen, at, facing)


def pins(pen: Pen) -> None:
    """Where no pose was found that closes a loop, a dashed line joins its ends."""
    for pin in pen.arm.figure.pins:
        start, end = pen.at(pin.start), pen.at(pin.end)
        if abs(end - start) > 0.05:
            pen.canvas.line("guide", start, end)
        if BASE in (pin.start.body, pin.end.body):
            at = start if pin.start.body == BASE else end
            pen.canvas.line("support", at - 0.26 - 0.45j, at, at + 0.26 - 0.45j)
            wall(pen, at - 0.45j, 1j)
        pen.canvas.symbol("closure", start, 0.16)


def inputs(pen: Pen) -> None:
    """A force is an arrow. A moment is a curved arrow where its axis meets the paper, and else a double-headed one."""
    shown = dict(zip(pen.arm.figure.joints, pen.arm.joints))
    for symbol, kind, place, direction in pen.arm.figure.inputs:
        at, seen = pen.at(shown.get(place, place)), pen.view.direction(*direction)
        if kind == "moment" and abs(seen.z) > 0.9:
            arc = [at + cmath.rect(0.55, math.radians(angle)) for angle in range(100, 221, 12)]
            pen.canvas.line("input, -stealth", *(arc if seen.z > 0 else reversed(arc)))
            pen.label(symbol, arc[5], 0.05, arc[5] - at, "input")
            continue
        along = unit(flat(seen))
        start = at + (0.45 if place in shown and kind == "force" else 0) * along
        start = at - 1.3 * along if place in shown and kind == "moment" else start
        for length in (0.9,) if kind == "force" else (0.9, 0.75):
            pen.canvas.line("input, -stealth", start, start + length * along)
        pen.label(symbol, start + (0.9 if kind == "force" else 0.3) * along, 0.08, 1j * along, "input")
