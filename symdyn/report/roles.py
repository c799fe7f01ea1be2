"""What the pieces of a robot are to a reader: its rigid bodies, and what each parameter stands for.

The parts of a link stay apart, and a massless link between two joints is no body. A parameter's role is read off the
places where it occurs.
"""

from collections.abc import Iterator
from itertools import compress
from string import ascii_lowercase
from typing import Any, NamedTuple

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.links import Link, has_polynomial_centre
from symdyn.formats.schema import DRIVE, JOINT, PART, POINT, TOP
from symdyn.model.forces import Between, Potential
from symdyn.model.geometry import Loop, Point
from symdyn.model.keys import ENERGY, Key, given
from symdyn.model.pose import Part
from symdyn.model.robot import BASE, Body, Robot, expressions_in, slides
from symdyn.report.prose import numbered, series
from symdyn.text.units import ANGLE, FORCE, INERTIA, LENGTH, MASS, TIME


class RigidBody(NamedTuple):
    """A link or a part of one, such as "2" or "2a". Its `centre` of mass is in the frame {i} of that link."""

    link: Link
    label: str
    mass: sp.Expr
    centre: Matrix
    inertia: Matrix


def parts_of(body: Body, index: int) -> dict[str, Part]:
    """By label, the parts of a link that have mass or inertia. Parts in numbers are merged, at no cost in length."""
    parts = [part for part in body.parts if part.mass != 0 or any(part.inertia)]
    if len(parts) < 2:
        return {str(index + 1): part for part in parts}
    if has_polynomial_centre(body) and not any(entry.free_symbols for entry in expressions_in(body.parts)):
        return {str(index + 1): Part(body.mass, body.com, body.inertia)}
    marks = ascii_lowercase if len(parts) <= len(ascii_lowercase) else [f".{k + 1}" for k in range(len(parts))]
    return {f"{index + 1}{mark}": part for mark, part in zip(marks, parts)}


def rigid_bodies(link: Link) -> list[RigidBody]:
    ring = link.ring
    return [
        RigidBody(
            link,
            label,
            ring.tidy(ring.convert(part.mass)),
            Matrix.of(ring, part.com) - link.origin,
            Matrix.of(ring, part.inertia),
        )
        for label, part in parts_of(link.body, link.index).items()
    ]


def is_frame(robot: Robot, index: int) -> bool:
    """Whether a link only joins one joint to the next, and has neither mass nor inertia."""
    return not parts_of(robot.bodies[index], index) and any(body.parent == index for body in robot.bodies)


_LENGTH = Key("length", "length", LENGTH)
_REACH = Key("reach", "distance to the centre of mass", LENGTH)
_ROW = "DH row"
_CENTRE = Key("com", "position of the centre of mass in the frame", LENGTH)
_POTENTIAL = Key("potential", "potential energy")
_OFFSET = Key("offset", "position", LENGTH)
_ANGLE = Key("angle", "fixed angle", ANGLE)
_PART = Key("part", "mass of a part", MASS)
_TIP = Key("tip", "position of the tip", LENGTH)
_FRAME = Key("frame", "placing of a frame", LENGTH)
_ATTACHMENT = Key("attachment", "position of an attachment", LENGTH)
_CONSTRAINT = Key("constraint", "constraints")
_UNITS = {
    LENGTH: "m", MASS: "kg", INERTIA: "kg m²", ANGLE: "rad", LENGTH / ANGLE: "m/rad", LENGTH / TIME**2: "m/s²",
    FORCE: "N", FORCE / LENGTH: "N/m", FORCE * TIME / LENGTH: "N s/m", LENGTH / TIME: "m/s",
    ENERGY / ANGLE: "N m", ENERGY * TIME / ANGLE**2: "N m s", ANGLE / TIME: "rad/s",
}  # fmt: skip


class Place(NamedTuple):
    """Where a value stands: under a key of the model, or in a role such as a link's length, which no one key gives.

    `owner` is "link" or "joint" with a `body`, and otherwise a phrase such as "a spring". `unit` is empty if unknown.
    """

    key: Key
    owner: str = ""
    body: int | None = None
    unit: str = ""


class Use(NamedTuple):
    """One place of a parameter. `plain` says that it stands there alone."""

    place: Place
    plain: bool


def uses(robot: Robot) -> dict[sp.Symbol, list[Use]]:
    """The places of each parameter, from the base outward."""
    found: dict[sp.Symbol, list[Use]] = {}
    parameters = set(robot.parameters)
    for place, item in (*_body_places(robot), *_attached_places(robot), (_place(TOP["gravity"]), robot.gravity)):
        for entry in (entry for entry in expressions_in(item) if not entry.is_Number):
            angles = {s for function in entry.atoms(sp.sin, sp.cos, sp.tan) for s in function.free_symbols}
            for symbol in sorted(entry.free_symbols & parameters, key=str):
                use = Use(place, symbol in (entry, -entry))
                if symbol in angles and place.key in (JOINT["axis"], _OFFSET, _LENGTH):
                    use = Use(_place(_ANGLE, "joint", place.body), True)
                if use not in found.setdefault(symbol, []):
                    found[symbol].append(use)
    return found | {symbol: [Use(_place(_FRAME), False)] for symbol in robot.parameters if symbol not in found}


def meanings(robot: Robot) -> dict[sp.Symbol, tuple[str, str]]:
    """What each parameter stands for, and its unit, from the base outward. A DH table's own word counts first."""
    rows = enumerate(robot.table.rows if robot.table else ())
    still = dict.fromkeys(robot.tree.q, sp.S.Zero)
    cells = [(_place(key, _ROW, k), value.xreplace(still)) for k, row in rows for key, value in given(row)]

    def in_table(symbol: sp.Symbol) -> list[Use]:
        return [Use(place, symbol in (value, -value)) for place, value in cells if value.has(symbol)]

    return {symbol: _meaning(in_table(symbol) or found) for symbol, found in uses(robot).items()}


def _meaning(found: list[Use]) -> tuple[str, str]:
    """Places where it stands alone are preferred, and among those a link's length."""
    telling = [use for use in found if use.plain] or found
    places = [use.place for use in telling if use.place.key is _LENGTH] or [use.place for use in telling]
    phrases = []
    for key, owner in dict.fromkeys(place[:2] for place in places):
        bodies = [place.body for place in places if place.key is key and place.body is not None]
        whose = numbered(owner, bodies) if bodies else owner
        phrases.append(f"{key.title} {'in' if owner == _ROW else 'of'} {whose}" if owner else key.title)
    if telling[0].plain:
        return "; ".join(phrases[:3]), places[0].unit
    return "enters " + series(f"the {phrase}" for phrase in phrases[:3]), ""


def sliding_coordinates(robot: Robot) -> list[sp.Symbol]:
    """The coordinates that are lengths."""
    return list(compress(robot.q, slides(robot)))


def dimension(offset: sp.Matrix) -> sp.Expr | None:
    """The length of an offset that is symbolic and lies along one axis."""
    entries = [entry for entry in offset if entry != 0]
    if len(entries) != 1 or not entries[0].free_symbols:
        return None
    return -entries[0] if entries[0].could_extract_minus_sign() else entries[0]


def _place(key: Key, owner: str = "", body: int | None = None, sliding: bool | None = None) -> Place:
    """`sliding` is None where it is not known whether the travel is a length or an angle."""
    dimension = None if key.travel and sliding is None else key.dimension_on(bool(sliding))
    return Place(key, owner, body, "" if dimension is None else _UNITS.get(dimension, ""))


def _from_joint(robot: Robot, body: int, point: sp.Matrix) -> sp.Matrix:
    """From a body's joint, or the base's origin, to a point in that body's frame."""
    return point if body == BASE else point - robot.bodies[body].joint.point


def _measure(offset: sp.Matrix, link: int, other: Place) -> tuple[Place, sp.Matrix]:
    """An offset as the length of a link, if it lies along one axis. On the base, or else, it is the `other` place."""
    return _place(_LENGTH, "link", link) if link != BASE and dimension(offset) is not None else other, offset


def _body_places(robot: Robot) -> Iterator[tuple[Place, Any]]:
    parents = [body.parent for body in robot.bodies]
    for index, body in enumerate(robot.bodies):
        joint, parent, sliding = body.joint, body.parent, body.joint.kind == "prismatic"
        offset = _from_joint(robot, parent, body.home.apply(joint.point))
        spanned = BASE if is_frame(robot, parent) or parents.count(parent) > 1 else parent
        yield _measure(offset, spanned, _place(_OFFSET, "joint", index))
        yield _place(JOINT["axis"], "joint", index), (body.home.rotation, joint.axis)
        yield _place(DRIVE["motion"], "joint", index), robot.joint_values[joint.coordinate]
        yield from ((_place(JOINT[name], "joint", index), getattr(joint, name)) for name in ("pitch", "scale"))
        for part in body.parts:
            reach, whole = part.com - joint.point, len(body.parts) == 1
            yield _place(PART["mass"] if whole else _PART, "link", index), part.mass
            length = dimension(reach) if whole else None
            as_typed = not (length is not None and length.is_Symbol) and all(
                x.is_Atom or (-x).is_Atom for x in part.com
            )
            yield (
                _place(_CENTRE if as_typed or length is None else _REACH, "link", index),
                part.com if as_typed else reach,
            )
            yield _place(PART["inertia"], "link", index), part.inertia
        yield from ((_place(key, "joint", index, sliding), value) for key, value in given(joint.friction))
        for key, value in given(joint.rotor):  # on a slide, the units depend on the drive
            yield Place(key, "joint", index) if sliding else _place(key, "joint", index), value
    last = robot.tip.body
    yield _measure(_from_joint(robot, last, robot.tip.pose.position), BASE if last in parents else last, _place(_TIP))


def _attached_places(robot: Robot) -> Iterator[tuple[Place, Any]]:
    """The places in force elements, inputs and constraints."""
    for element in robot.elements:
        sliding = isinstance(element.pathway, Between) or None
        for key, value in given(element):
            place = _place(key, "" if key.title == element.title else f"a {element.title}", None, sliding)
            place = Place(_POTENTIAL) if isinstance(element, Potential) else place
            yield _place(_ATTACHMENT) if isinstance(value, Point) else place, value
    for key, value in (pair for entry in robot.inputs for action in entry.actions for pair in given(action)):
        yield _place(_ATTACHMENT) if key is POINT["xyz"] else Place(key, "an input"), value
    for rule in robot.constraints:
        for point in (rule.start, rule.end) if isinstance(rule, Loop) else ():
            yield _measure(point.position, point.body, _place(_ATTACHMENT))
        yield Place(_CONSTRAINT), rule.hinge if isinstance(rule, Loop) else rule.expression
