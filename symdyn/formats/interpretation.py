"""From a model's document and the caller's options to a Robot."""

import numbers
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import ParamSpec

import sympy as sp

from symdyn.errors import ModelError
from symdyn.expressions.nodes import Node, from_python
from symdyn.formats import parameters
from symdyn.formats.coupling import Coupling
from symdyn.formats.merging import assemble
from symdyn.formats.modelfile import read_convention, read_links
from symdyn.formats.options import MODEL_FILE, Dialect, Options
from symdyn.formats.reading import Reading
from symdyn.model.forces import Friction
from symdyn.model.pose import IDENTITY
from symdyn.model.robot import BASE, Body, Frame, Robot, expressions_in
from symdyn.model.rotations import compose
from symdyn.text.notices import recorded
from symdyn.text.wording import choose_from, listed, quoted

FORMAT = 1
KEYS = ("format", "name", "convention", "gravity", "parameters", "base", "links", "tip")
_HINTS = {
    "joints": "Did you mean 'links'? Each link holds the joint that moves it.",
    "params": "Did you mean 'parameters'?",
    "g": "Give it in 'parameters', or give the vector 'gravity'.",
    "dh": "Write 'convention: dh', and the table's rows as 'links'.",
} | dict.fromkeys(("mass", "com", "inertia", "xyz", "rpy", "axis", "joint"), "It belongs in an entry of 'links'.")
_EARTH = "9.81"
_Arguments = ParamSpec("_Arguments")


def keeps_warnings(read: Callable[_Arguments, Robot]) -> Callable[_Arguments, Robot]:
    """Put all the warnings that reading a robot gives into its `warnings`."""

    @wraps(read)
    def reader(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Robot:
        with recorded() as warnings:
            robot = read(*args, **kwargs)
        return replace(robot, warnings=tuple(dict.fromkeys(warnings)))

    return reader


def interpret(document: Node, name: str, options: Options, dialect: Dialect = MODEL_FILE) -> Robot:
    """The robot that a document describes. `name` is for one that gives none."""
    top = _top_level(document)
    if not (isinstance(options.snap, numbers.Real) and 0 <= float(options.snap) <= 0.1):
        raise ModelError(f"snap is {quoted(options.snap)}", hint="Give a tolerance from 0 to 0.1 radians.")
    reading = Reading(float(options.snap), options.symbolic, dialect)
    lock, settings, gravity = (
        None if value is None else from_python(value, key)
        for key, value in (("lock", options.lock), ("values", options.values), ("gravity", options.gravity))
    )
    parameters.collect_symbols(reading, filter(None, (document, lock, settings, gravity)))
    parameters.declare(reading, top.get("parameters"), settings)
    base = top["base"].text() if "base" in top else "base"
    links = read_links(top["links"], read_convention(top.get("convention")), base, reading)
    coupling = Coupling(links, lock, reading)
    if not coupling.coordinates:
        hint = "Lock fewer joints." if coupling.drives else "Equations of motion need at least one."
        raise top["links"].error("the robot has no moving joint", hint)
    bodies, frames, merged = assemble(links, coupling.drives)
    last = Frame(bodies[-1].name, len(bodies) - 1) if dialect.numeric else frames[-1]
    robot = Robot(
        name=top["name"].text() if "name" in top else name,
        bodies=tuple(bodies if options.friction else map(_without_friction, bodies)),
        coordinates=tuple(coupling.coordinates),
        gravity=_gravity(gravity or top.get("gravity"), reading, document, gravity is not None),
        tip=_tip(top.get("tip"), options.tip, [Frame(base, BASE), *frames], last, reading),
        fixed_frames=tuple(merged),
    )
    parameters.check_names(robot, reading, settings, coupling.nodes)
    if not any(part.mass != 0 or any(part.inertia) for body in bodies for part in body.parts):
        replace(document, line=None).warn("no link that moves has any mass", dialect.mass_hint)
    return _finished(robot, reading, coupling.notes)


def _top_level(document: Node) -> dict[str, Node]:
    if not isinstance(document.value, dict):
        hint = "A model is a mapping with the key 'links'; 'symdyn init' writes one to start from."
        raise document.error(f"this is {document.description}, not a model", hint)
    version = document.value.get("format")
    if version is not None and version.text() not in (str(FORMAT), f"{FORMAT}.0"):
        hint = f"This version of symdyn reads format {FORMAT}; a later format needs a later symdyn."
        raise version.error(f"unknown format {quoted(version.value)}", hint)
    top = document.mapping(KEYS, _HINTS)
    if "links" not in top or top["links"].value in (None, []):
        raise top.get("links", document).error("the model has no 'links'", "List one entry for each link.")
    return {key: node for key, node in top.items() if node.value is not None or key == "gravity"}


def _without_friction(body: Body) -> Body:
    return replace(body, joint=replace(body.joint, friction=Friction()))


def _gravity(node: Node | None, reading: Reading, document: Node, overridden: bool) -> sp.ImmutableMatrix:
    """g is 9.81 unless the model writes its own gravity. In a URDF it is a number until the caller asks for a name."""
    if node is None:
        in_numbers = reading.dialect.numeric and not reading.symbolic and "g" not in reading.defaults
        entries = [replace(document, value=text) for text in ("0", "0", f"-{_EARTH}" if in_numbers else "-g")]
    elif isinstance(node.value, list):
        entries = node.sequence(3)
    else:
        hint = "It is the acceleration of free fall in the base frame, such as [0, 0, -9.81]."
        raise node.error(f"'gravity' must be a list of 3 values, not {node.description}", hint)
    gravity = sp.ImmutableMatrix([reading.number(entry) for entry in entries])
    for g in (symbol for symbol in gravity.free_symbols if symbol.name == "g"):
        if node is None or overridden:
            reading.defaults.setdefault("g", sp.Rational(_EARTH))
        if -g in gravity.flat() and reading.value(g) < 0:
            place = reading.declared.get("g", document)
            place.warn("g is negative and 'gravity' holds -g, so things fall upwards", "Give g without its sign.")
    return gravity


def _tip(node: Node | None, chosen: str | None, frames: list[Frame], last: Frame, reading: Reading) -> Frame:
    if chosen is not None:
        node = from_python(chosen, "tip")
    if node is None:
        return last
    entries = {"link": node} if isinstance(node.value, str) else node.mapping(("link", "xyz", "rpy", "rotation"))
    frame = last
    if "link" in entries:
        known, name = {frame.name: frame for frame in frames}, entries["link"].text()
        if name not in known:
            moving = [other.name for other in frames if other.body != BASE]
            raise entries["link"].error(f"there is no link {quoted(name)} to be the tip", choose_from(name, moving))
        frame = known[name]
    if frame.body == BASE:
        node.warn(f"the tip, on link {quoted(frame.name)}, is fixed to the base, so its Jacobian is zero")
    reading.suffix = "_tip"
    with node.located():
        offset = reading.pose(entries)
        return frame if offset == IDENTITY else Frame("tip", frame.body, compose(frame.pose, offset))


def _finished(robot: Robot, reading: Reading, notes: list[str]) -> Robot:
    """With its defaults, its notes, and the way to show its numbers."""
    for body in sorted({frame.body for frame in robot.fixed_frames}):
        names = listed((frame.name for frame in robot.fixed_frames if frame.body == body), 100)
        notes.append(f"merged {names} into {'the base' if body == BASE else quoted(robot.bodies[body].name)}")
    used = {symbol.name for symbol in robot.parameters}
    numbers = {
        number for entry in set(expressions_in((robot.bodies, robot.tip))) for number in entry.atoms(sp.Rational)
    }
    return replace(
        robot,
        defaults=tuple(item for item in reading.defaults.items() if item[0] in used or item[0] not in reading.named),
        decimal=reading.decimal or any(number.q > 10**6 for number in numbers),
        notes=(*reading.dialect.notes, *reading.notes(), *notes),
    )
