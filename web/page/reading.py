"""How a model was read: its warnings, what its symbols mean, and its picture."""

from collections.abc import Iterator
from typing import Any

import sympy as sp

import symdyn
from page.messages import message
from page.models import Request, controls_for, kind_of, robot_of
from page.picture import scene
from symdyn.algebra.printer import Printer
from symdyn.model.forces import Along
from symdyn.model.robot import BASE, Robot, slides
from symdyn.report.roles import meanings
from symdyn.report.terminal import terminal_printer

_GRAVITY_LINE = "write 'gravity: [0, -g, 0]'", "choose the option “Gravity: along −y”"


def read(request: Request) -> dict[str, Any]:
    """The controls and the kind of text come with a fault too, since they may be its cure."""
    text = request["model"]
    found = {"controls": controls_for(text), "kind": kind_of(text)}
    try:
        robot = robot_of(request)
    except symdyn.ModelError as error:
        return found | {"error": message(str(error))}
    notes = [note for note in robot.notes if note.startswith("gravity")]
    if "gravity" in found["controls"]:
        notes = [note.replace(*_GRAVITY_LINE) for note in notes]
    printer = terminal_printer(robot, notation=request["notation"])
    return found | {
        "name": robot.name,
        "warnings": list(map(message, [*robot.warnings, *notes])),
        "variables": [*_coordinates(robot, printer), *_inputs(robot, printer)],
        "parameters": list(_parameters(robot, printer)),
        "words": _words(robot),
        "scene": scene(request, list(map(printer.text, robot.q))),
    }


def _words(robot: Robot) -> dict[str, str]:
    """For snippets: the last coordinate and link, and the number and the keys of one more link."""
    n = len(robot.frames) + 1
    return {
        "q": robot.q[-1].name,
        "link": robot.bodies[-1].name if robot.bodies else "link1",
        "n": str(n),
        "place": f"a: L{n}" if robot.table else f"xyz: [L{n}, 0, 0]",
        "slide": "joint: prismatic" if robot.table else "joint: prismatic, axis: x",
    }


def _link(robot: Robot, body: int) -> str:
    """Its name, or that of the link before a frame inside a compound joint."""
    while body != BASE and robot.bodies[body].intermediate:
        body = robot.bodies[body].parent
    return "the base" if body == BASE else robot.bodies[body].name


def _vector(printer: Printer, vector: sp.Matrix) -> str:
    return f"({', '.join(map(printer.text, vector))})"


def _direction(printer: Printer, axis: sp.Matrix) -> str:
    letters = [f"{'−' * bool(x < 0)}{name}" for x, name in zip(axis, "xyz") if x in (1, -1)]
    return letters[0] if letters else _vector(printer, axis)


def _travels(robot: Robot, printer: Printer) -> Iterator[tuple[sp.Expr, str]]:
    """Each joint's travel and what it measures, and the absolute angle of each link that turns in the base's plane."""
    for i, body in enumerate(robot.bodies):
        link = next(other.name for other in robot.bodies[i:] if not other.intermediate)
        what = f"travel of {link} along" if body.joint.kind == "prismatic" else f"angle of {link} about"
        phrase = f"the {what} {_direction(printer, body.joint.axis)}, relative to"
        yield robot.travel(i), f"{phrase} {_link(robot, body.parent)}"
        turning = (body.joint.kind, body.joint.axis, sp.eye(3))
        path = [robot.bodies[k] for k in robot.path(i)]
        if path[1:] and all((each.joint.kind, each.joint.axis, each.home.rotation) == turning for each in path):
            yield sp.Add(*map(robot.travel, robot.path(i))), f"{phrase} the base"


def _coordinates(robot: Robot, printer: Printer) -> Iterator[tuple[str, str]]:
    """A coordinate is one of the travels, or else it enters some."""
    travels = list(_travels(robot, printer))
    for coordinate, sliding in zip(robot.coordinates, slides(robot)):
        x = coordinate.variable
        phrases = [phrase for travel, phrase in travels if travel == x][:1]
        phrases = phrases or [f"{phrase}, is {printer.text(travel)}" for travel, phrase in travels if travel.has(x)]
        joint = "" if coordinate.name == x.name else f"joint {coordinate.name}, "
        meaning = f"{joint}in {'m' if sliding else 'rad'}: {'; '.join(phrases)}"
        yield printer.text(x), meaning if phrases else "a generalised coordinate"


def _inputs(robot: Robot, printer: Printer) -> Iterator[tuple[str, str]]:
    yield "τ", "the torque or force along each coordinate" + (", which is B u" if robot.inputs else "")
    for entry in robot.inputs:
        phrases = []
        for action in entry.actions:
            path, gain = action.pathway, "" if action.gain == 1 else f", times {printer.text(action.gain)}"
            if isinstance(path, Along):
                phrases.append(f"acts along {printer.text(path.expression)}{gain}")
                continue
            loads = {"force": path.force, "moment": path.moment}
            what = " and ".join(f"the {name} {_vector(printer, x)}" for name, x in loads.items() if any(x))
            where = f"{_vector(printer, path.point.position)} in {_link(robot, path.point.body)}"
            phrases.append(f"scales {what}, in the {path.axes}'s axes, at {where}{gain}")
        yield printer.text(entry.symbol), f"an input, which {'; and '.join(phrases)}"


def _parameters(robot: Robot, printer: Printer) -> Iterator[tuple[str, str]]:
    for symbol, (meaning, unit) in meanings(robot).items():
        value = robot.values.get(symbol.name)
        yield printer.text(symbol), meaning if value is None else f"{meaning}: {float(value):.6g} {unit}".rstrip()
