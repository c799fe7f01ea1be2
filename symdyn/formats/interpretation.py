"""From a model's document and the caller's options to a Robot."""

import numbers
import re
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import ParamSpec

import sympy as sp

from symdyn.errors import ModelError
from symdyn.formats.coupling import Coupling, merge
from symdyn.formats.dimensions import check_dimensions
from symdyn.formats.elements import Scope, read_constraints, read_elements, read_inputs
from symdyn.formats.links import ROLES, read_kind, read_links
from symdyn.formats.masses import give_masses, read_part, with_inertia
from symdyn.formats.options import MODEL_FILE, Dialect, Options
from symdyn.formats.reading import LinkSpec, Reading, ReadModel
from symdyn.formats.schema import CONVENTIONS, FORMAT, MODEL, PARTS, TABLES, TOP
from symdyn.formats.slips import warn_of_slips
from symdyn.formats.symbols import check_names, collect_symbols, declare
from symdyn.model.kinematics import UNIT_VECTORS, probed
from symdyn.model.pose import IDENTITY, ZERO3, compose
from symdyn.model.robot import BASE, Body, DHTable, Frame, Robot, expressions_in
from symdyn.text.messages import choose_from, listed, quoted, recorded
from symdyn.text.nodes import Node, from_python, node_at
from symdyn.text.units import CHOICES, SI, UNIT_SYMBOLS, Units

_OTHER_NAMES = {"standarddh": "dh", "modifieddh": "mdh", "craig": "mdh"}


def read_top(document: Node, options: Options, numeric: bool) -> dict[str, Node]:
    """The keys that have a value, with the caller's `convention` and `bodies` in them, and a `table` as `links`."""
    if not isinstance(document.value, dict):
        hint = "A model is a mapping with the key 'links'; 'symdyn init' writes one to start from."
        raise document.error(f"this is {document.description}, not a model", hint)
    version = next((node for key, node in document.value.items() if key.lower() == "format"), None)
    if version is not None and version.text() not in (str(FORMAT), f"{FORMAT}.0"):
        hint = f"This version of symdyn reads format {FORMAT}; a later format needs a later symdyn."
        raise version.error(f"unknown format {quoted(version.value)}", hint)
    given = MODEL.entries(document)
    top = {key: node for key, node in given.items() if node.value is not None or key == "gravity"}
    if options.bodies is not None:
        top["bodies"] = from_python(options.bodies, "bodies")
    chosen = None if options.convention is None else from_python(options.convention, "convention")
    for node in filter(None, (chosen, top.get("convention") if "table" in top else None)):
        if read_convention(node) not in TABLES:
            raise node.error(f"the convention of a DH table is 'dh' or 'mdh', not {quoted(node.value)}")
    if "table" in top:
        from symdyn.formats.dh_table import expand_table

        given_convention = chosen or top.get("convention")
        convention = None if given_convention is None else read_convention(given_convention)
        return {"bodies": replace(top["table"], value="general")} | expand_table(top, convention)
    if chosen is not None and read_convention(top.get("convention")) not in TABLES:
        raise chosen.error("it says how to read a DH table, and this model is not one", "Leave it out.")
    if energy := top.get("kinetic") or top.get("mass_matrix"):
        links = top.setdefault("links", replace(energy, value=[]))
        if not (links.value or top.get("coordinates", links).value):
            raise energy.error("the model has neither 'links' nor 'coordinates'", "List q, as in 'coordinates: [x]'.")
        for key in ("gravity", "tip", "floating", "payload", "bodies") if not links.value else ():
            if key in top or getattr(options, key) is not getattr(Options(), key):
                hint = "Put the energy of the weights in 'potential'." if key == "gravity" else "Leave it out."
                raise top.get(key, energy).error(f"{quoted(key)} acts on links, and the model has none", hint)
    elif "links" not in top or (top["links"].value == [] and not (numeric or options.floating)):
        hint = "List one entry for each link, or give 'coordinates' and the energy 'kinetic'."
        raise given.get("links", document).error("the model has no 'links'", hint)
    return top if chosen is None else top | {"convention": chosen}


def read_convention(node: Node | None) -> str:
    if node is None:
        return "joints"
    word = re.sub(r"[-_ ]", "", node.text().lower())
    if _OTHER_NAMES.get(word, word) not in CONVENTIONS:
        raise node.error(f"unknown convention {quoted(node.value)}", f"Choose from {listed(CONVENTIONS)}.")
    return _OTHER_NAMES.get(word, word)


def read_units(top: dict[str, Node]) -> Units:
    entries = TOP["units"].entries(top["units"]) if "units" in top else {}
    words = {key: replace(x, value=UNIT_SYMBOLS.get(x.text().lower(), x.text().lower())) for key, x in entries.items()}
    return Units(**{key: CHOICES[key][node.word(CHOICES[key])] for key, node in words.items()})


def read_base(top: dict[str, Node], floating: bool, reading: Reading) -> tuple[str, Node | None]:
    """The name of the base, and the keys of its mass if it is to float."""
    node = top.get("base", replace(top["links"], value="base"))
    entries = node.mapping() if reading.dialect.numeric and isinstance(node.value, dict) else {"name": node}
    name = entries.pop("name").text()
    if not floating:
        return name, None
    rows = [link.value for link in top["links"].sequence() if isinstance(link.value, dict)]
    roots = [row for k, row in enumerate(rows) if (row["parent"].value == name if "parent" in row else k == 0)]
    if len(roots) == 1 and read_kind(roots[0].get("joint")) == "floating":
        reading.remarks.append("the model has a floating joint of its own, so no other is added")
        return name, None
    return name, replace(node, value=entries)


_EARTH = "9.81"
_HORIZONTAL = (
    "gravity is along -z by default, and this model moves only across that, so g = 0. "
    "For an arm in a vertical plane, write 'gravity: [0, -g, 0]'"
)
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
    left_out = options.omissions.settled()
    top = read_top(document, options, dialect.numeric)
    if not (isinstance(options.snap, numbers.Real) and 0 <= float(options.snap) <= 0.1):
        raise ModelError(f"snap is {quoted(options.snap)}", hint="Give a tolerance from 0 to 0.1 radians.")
    if "units" in top and read_units(top) != SI and not top["links"].value:
        raise top["units"].error("'units' is for the numbers of 'links'", "Leave it out, and give numbers their units.")
    reading = Reading(float(options.snap), options.symbolic, dialect, read_units(top), options.friction)
    lock, settings, gravity, payload = (
        None if (value := getattr(options, key)) is None else from_python(value, key)
        for key in ("lock", "values", "gravity", "payload")
    )
    collect_symbols(reading, filter(None, (*top.values(), lock, settings, gravity, payload)))
    declare(reading, top, settings)
    base, root = read_base(top, options.floating, reading)
    convention, added = read_convention(top.get("convention")), 0 if root is None else len(ROLES["floating"])
    with reading.in_typed_units():
        links = read_links(top["links"], convention, base, root, reading)
        if "bodies" in top:
            links = give_masses(links, added, top["bodies"], convention, top.get("tip"), reading)
    coupling = Coupling(links, added, top, lock, reading)
    if coupling.values and not coupling.coordinates:
        hint = "Leave one link without a 'motion', or name the coordinates of the motions in 'coordinates'."
        raise top["links"].error("every joint's motion is prescribed, so the robot has no coordinate", hint)
    if not coupling.coordinates:
        free = "For a free body, such as a drone, give --floating (floating=True in Python)."
        free = "Lock fewer joints." if coupling.drives or options.lock else free
        raise top["links"].error("the robot has no moving joint", free)
    bodies, frames, merged = merge(links, coupling.drives)
    known = {base: Frame(base, BASE)}
    known |= {frame.name: frame for frame, link in zip(frames, links) if not link.intermediate}
    last = Frame(bodies[-1].name, len(bodies) - 1) if dialect.numeric else (frames or [known[base]])[-1]
    tip = _tip(top.get("tip"), options.tip, known, last, reading)
    if payload is not None:
        end = links[-1]
        is_far = end.joint is None or (convention == "dh" and end.row and any(end.row.span))
        if not ("tip" in top or options.tip or (is_far and not dialect.numeric)):
            _require_place(payload, tip, [frame.name for frame in merged if frame.body != BASE])
        bodies = _with_payload(bodies, tip, payload, reading)
    scope = Scope(reading, coupling.variables, known)
    in_numbers = dialect.numeric and not reading.symbolic and "g" not in reading.defaults
    gravity_node = gravity or top.get("gravity") or node_at(document, ["0", "0", f"-{_EARTH}" if in_numbers else "-g"])
    robot = Robot(
        name=top["name"].text() if "name" in top else name,
        bodies=tuple(bodies),
        coordinates=tuple(coupling.coordinates),
        gravity=_gravity(gravity_node, reading),
        tip=tip,
        fixed_frames=tuple(merged),
        defaults=tuple(reading.defaults.items()),
        t=coupling.variables.t,
        elements=read_elements(top, scope),
        inputs=read_inputs(top.get("inputs"), scope),
        coordinate_map=coupling.coordinate_map(),
        ignored=options.omissions.ignored + ("friction",) * (not options.friction),
        original_urdf=None if options.symbolic and options.values else dialect.original_urdf,  # lengths may differ
    )
    robot = replace(robot, constraints=read_constraints(top, robot, scope, links))
    robot = replace(robot, coordinate_map=coupling.coordinate_map(), table=_table(convention, links, coupling, robot))
    if not bodies and "g" not in map(str, (weightless := replace(robot, gravity=ZERO3)).parameters):
        robot = weightless
        reading.defaults = {key: x for key, x in reading.defaults.items() if key != "g" or key in reading.declared}
    places = list(coupling.coordinates.values())
    check_names(robot, reading, places, top.get("time"))
    robot = replace(robot, dimensions=tuple(check_dimensions(reading).items()))
    warn_of_slips(ReadModel(robot, reading, top | {"gravity": gravity_node}, links, convention, places, []))
    horizontal = probed(robot, lambda probe: probe.moves_in_plane(UNIT_VECTORS[2]))
    if bodies and not (gravity or "gravity" in top or dialect.numeric) and next(horizontal, False):
        coupling.notes.append(_HORIZONTAL)
    return _finished(robot, reading, left_out + coupling.notes)


def _require_place(payload: Node, tip: Frame, fixed: list[str]) -> None:
    """Without a tip, a payload that has no centre of its own would sit in the last joint."""
    if not (isinstance(payload.value, dict) and "com" in with_inertia(payload, PARTS)):
        cause = f"the model has no 'tip' to say where the payload is, and the origin of {quoted(tip.name)} is its joint"
        hint = "Give its place in that link, as in --payload 2@0,0,0.1 ('com' in Python), or name a link with --tip"
        raise payload.error(cause, f"{hint}, such as {listed(fixed[::-1], 4)}." if fixed else f"{hint}.")


def _with_payload(bodies: list[Body], tip: Frame, node: Node, reading: Reading) -> list[Body]:
    """With a further part, which is given in the tip's frame, on the body of the tip."""
    if tip.body == BASE:
        raise node.error("the tip is fixed to the base, so it cannot carry a payload", "Choose another tip.")
    reading.suffix = "_payload"
    entries = with_inertia(node, PARTS) if isinstance(node.value, dict) else {"mass": node}
    part, fault = read_part(entries, reading, "the payload")
    if fault:
        entries["inertia"].warn(f"no body can have the inertia of the payload: it has {fault}", "It is used as given.")
    carrier, part = bodies[tip.body], replace(part.moved(tip.pose), payload=True)
    return [replace(body, parts=(*body.parts, part)) if body is carrier else body for body in bodies]


def _table(convention: str, links: list[LinkSpec], coupling: Coupling, robot: Robot) -> DHTable | None:
    """The rows of a DH model, each with its joint's motion in its column. No table can hold a compound joint."""
    rows = []
    for index, link in enumerate(links):
        if link.row is None or link.role:
            return None
        row = replace(link.row, link=link.name)
        if link.joint:
            drive = coupling.drives[index]
            value = 0 if drive.coordinate is None else robot.joint_values[drive.coordinate]
            turn, slide = link.joint.split(link.joint.scale * (drive.multiplier * value + drive.offset))
            kind = "fixed" if drive.coordinate is None else link.joint.kind
            row = replace(row, theta=row.theta + turn, d=row.d + slide, kind=kind)
        rows.append(row)
    return DHTable(convention, tuple(rows)) if rows else None


def _gravity(node: Node, reading: Reading) -> sp.ImmutableMatrix:
    """A g in it is 9.81 unless it is given a value."""
    if not isinstance(node.value, list):
        hint = "It is the acceleration of free fall in the base frame, such as [0, 0, -9.81]."
        raise node.error(f"'gravity' must be a list of 3 values, not {node.description}", hint)
    gravity = sp.ImmutableMatrix([reading.number(entry, TOP["gravity"].measure()) for entry in node.vector(3)])
    if any(symbol.name == "g" for symbol in gravity.free_symbols):
        reading.defaults.setdefault("g", sp.Rational(_EARTH))
    return gravity


def _tip(node: Node | None, chosen: str | None, known: dict[str, Frame], last: Frame, reading: Reading) -> Frame:
    if chosen is not None:
        node = from_python(chosen, "tip")
    if node is None:
        return last
    entries = {"link": node} if isinstance(node.value, str) else TOP["tip"].entries(node)
    frame = last
    if "link" in entries:
        name = entries["link"].text()
        if name not in known:
            moving = [other.name for other in known.values() if other.body != BASE]
            raise entries["link"].error(f"there is no link {quoted(name)} to be the tip", choose_from(name, moving))
        frame = known[name]
    if frame.body == BASE:
        node.warn(f"the tip, on link {quoted(frame.name)}, is fixed to the base, so its Jacobian is zero")
    reading.suffix = "_tip"
    with node.located(), reading.in_typed_units():
        offset = reading.pose(entries)
        return frame if offset == IDENTITY else Frame("tip", frame.body, compose(frame.pose, offset))


def _finished(robot: Robot, reading: Reading, notes: list[str]) -> Robot:
    """With its defaults, its notes, and the way to show its numbers."""
    for body in sorted({frame.body for frame in robot.fixed_frames}):
        names = listed((frame.name for frame in robot.fixed_frames if frame.body == body), 100)
        notes.append(f"merged {names} into {'the base' if body == BASE else quoted(robot.bodies[body].name)}")
    used, defaults = {symbol.name for symbol in robot.parameters}, reading.defaults | reading.formulas
    numbers = sp.Tuple(*set(expressions_in((robot.bodies, robot.tip)))).atoms(sp.Rational)
    return replace(
        robot,
        defaults=tuple(item for item in defaults.items() if item[0] in used or item[0] not in reading.named),
        decimal=reading.decimal or any(number.q > 10**6 for number in numbers),
        notes=(*reading.dialect.notes, *reading.notes(), *notes),
    )
