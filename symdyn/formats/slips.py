"""Likely mistakes in a model's numbers: units, signs and frames. `symbols.py` has the checks on its names.

Each check gives the line and what was probably meant. None changes the model. A number that has two readings is
refused, and one that is only unlikely gets a warning.
"""

import math
import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import sympy as sp

from symdyn.errors import ModelError
from symdyn.formats.reading import LinkSpec, Reading, ReadModel
from symdyn.formats.symbols import NAME_CHECKS
from symdyn.model.kinematics import Probe, probed
from symdyn.model.pose import is_plain_radians
from symdyn.model.robot import BASE
from symdyn.text.messages import listed, quoted
from symdyn.text.nodes import Node
from symdyn.text.parsing import spell
from symdyn.text.units import Measure

_FULL_TURN = 2 * math.pi + 0.01
_LONG = 20  # metres: longer than a robot's link, and shorter than most of them in centimetres
_ORBIT = 1e5  # metres: longer than any mechanism in millimetres
_INERTIA_UNITS = {"kg cm^2": 1e-4, "kg mm^2": 1e-6, "g mm^2": 1e-9}


def degrees_as_radians(model: ReadModel) -> None:
    """More than a full turn, as an angle or inside a sine or a cosine."""
    reading = model.reading
    for node, value, measure, _ in reading.values:
        turns = (turn.args[0] for turn in value.atoms(sp.sin, sp.cos))
        angles = dict.fromkeys(turns, f"the angle of a sine or cosine in {node.label}")
        for angle, subject in (angles | ({value: node.label} if measure == Measure.ANGLE else {})).items():
            number = reading.at_defaults(angle).as_independent(sp.Symbol, as_Add=True)[0]
            size = reading.value(number) if is_plain_radians(number) else 0
            if abs(size) > _FULL_TURN and not (model.has_units(node) or model.states("angle")):
                degrees = f"{math.radians(size):.10g}" if reading.dialect.numeric else f"{size:g}deg"
                cause = f"{subject} is {size:g}, which as radians is more than a full turn"
                radians = "" if reading.dialect.numeric else f" For radians, write '{size:g} rad'."
                model.doubt(_source(node, reading), cause, f"For degrees, write {degrees}.{radians}")
                break


def centre_beyond_link(model: ReadModel) -> None:
    """A centre of mass that was measured from the other end of a DH link."""
    for index, link in enumerate(model.links):
        node, row = link.node.value.get("com"), link.row
        if not (node and row and link.joint and link.parts and any(com := link.parts[0].com)):
            continue
        if model.convention == "dh":
            span = (replace(row, d=0) if link.slides or not com.free_symbols & row.d.free_symbols else row).span
            named = row.a != 0 and com[1:] == [0, 0] and re.fullmatch(r"(?i)l_?c_?\d*", str(com[0]))
            share = _fraction_along(com, span, model.reading)
            if 0.2 <= share <= 1.05 or (named and math.isnan(share)):
                meant = ", ".join(spell(entry, decimal=model.reading.decimal) for entry in com - span)
                cause = (
                    f"a standard DH frame is at the far end, so the centre of mass of {quoted(link.name)} is beyond it"
                )
                node.warn(cause, f"If it was measured from the joint, write 'com: [{meant}]'.")
        elif any(
            child.row and child.parent == index and list(-2 * com) == [child.row.a, 0, 0] for child in model.links
        ):
            cause = f"a modified DH frame is on the joint, so the centre of mass of {quoted(link.name)} is behind it"
            node.warn(cause, f"For the middle of the link, write 'com: [{spell(-com[0])}, 0, 0]'.")


def length_in_other_unit(model: ReadModel) -> None:
    """A plain length of tens of metres, in anything lighter than a crane."""
    reading = model.reading
    size, node = 0.0, None
    for place, value, measure, _ in reading.values:
        if measure == Measure.LENGTH and (length := abs(reading.value(value))) >= _LONG and length > size:
            size, node = (size, node) if model.has_units(place) else (length, place)
    mass = reading.value(sp.Add(*(body.mass for body in model.robot.bodies)))
    if node is None or (size < 100 and mass > 500) or size > _ORBIT or model.states("length"):
        return
    word, unit = ("millimetres", "mm") if size >= 100 else ("centimetres or millimetres", "cm")
    hint = f"Write '{size:g} {unit}', or 'units: {{length: {unit}}}' at the top; for metres, '{size:g} m'."
    if reading.dialect.numeric:
        hint = f"A {reading.dialect.title} is in metres."
    elif reading.names_in(node):
        hint = f"Give the parameter its unit, as in '{size:g} {unit}' or '{size:g} m'."
    model.doubt(_source(node, reading), f"{node.label} holds a length of {size:g} m, which is likely in {word}", hint)


def inertia_in_other_unit(model: ReadModel) -> None:
    """A radius of gyration far above the robot's lengths, or a mass that makes it far below them."""
    reading = model.reading
    lengths = [reading.value(value) for _, value, measure, _ in reading.values if measure == Measure.LENGTH]
    reach = max([abs(length) for length in lengths if abs(length) > 0], default=0.25)
    for link in (link for link in model.links if "inertia" in link.node.value and link.parts):
        keys = link.node.value
        mass, moments = reading.value(link.parts[0].mass), [reading.value(x) for x in link.parts[0].inertia.diagonal()]
        gyration = math.sqrt(abs(max(moments) / mass)) if mass > 0 else math.nan
        is_odd = gyration > 3 or mass >= 100  # asked first, since `has_units` searches the whole model
        if not is_odd or model.has_units(keys["inertia"]) or (model.states("mass") and model.states("length")):
            continue
        if gyration > max(3, 5 * reach) and max(moments) > 1:
            unit = min(_INERTIA_UNITS, key=lambda key: abs(math.log(gyration * _INERTIA_UNITS[key] ** 0.5 / reach) + 1))
            cause = f"the inertia of link {quoted(link.name)} is likely in {unit}"
            cause += f": as kg m^2, it puts the mass {gyration:.3g} m from its centre"
            hint = f"If so, multiply each entry by {_INERTIA_UNITS[unit]:g}."
            hint += "" if reading.dialect.numeric else f" Or give its unit: '{max(moments):g} {unit}' or 'kg m^2'."
            is_sure = gyration > 20 * reach and any(abs(length) > 0 for length in lengths)
            (model.doubt if is_sure else Node.warn)(_source(keys["inertia"], reading), cause, hint)
            return
        if (
            mass >= 100
            and min(moments) > 0
            and gyration < reach / 100
            and reach < _LONG
            and not model.has_units(keys["mass"])
        ):
            cause = f"the mass of link {quoted(link.name)} is {mass:g} kg, which beside its inertia is likely in grams"
            hint = f"If so, write {mass / 1000:g}." + ("" if reading.dialect.numeric else f" If not, '{mass:g} kg'.")
            is_sure = gyration > reach / 1000 and not model.states("mass")
            (model.doubt if is_sure else Node.warn)(_source(keys["mass"], reading), cause, hint)
            return


def implausible_gravity(model: ReadModel) -> None:
    """Upwards through a sign, split by a decimal comma, or in another unit of length."""
    reading, gravity = model.reading, model.robot.gravity
    if any(str(entry) == "-g" and reading.value(entry) > 0 for entry in gravity):
        cause = "g is negative and 'gravity' holds -g, so things fall upwards"
        hint = "Give g without its sign. If they are to fall upwards, take the sign out of 'gravity' too."
        model.doubt((reading.declared | reading.settings).get("g", model.top["gravity"]), cause, hint)
    if model.has_units(model.top["gravity"]):
        return
    size = math.hypot(*map(reading.value, gravity))
    for whole, rest in pairwise(gravity):
        digits = whole.is_Integer and rest.is_Integer and whole != 0 and rest > 0
        if digits and (size > _LONG or (abs(whole) == 9 and rest == 8)) and abs(whole) < _LONG:
            hint = f"If the comma is a decimal mark, write {whole}.{rest}, and give all three components."
            hint += f" If not, write '{rest} m/s^2'."
            model.doubt(model.top["gravity"], f"'gravity' is read as {tuple(gravity)}", hint)
            return
    for unit, earth in {"ft": 32.2, "in": 386, "cm": 981, "mm": 9810}.items():
        if abs(size / earth - 1) < 0.03:
            cause = f"gravity is {size:g} m/s^2, which is likely in {unit}/s^2"
            hint = f"Write 9.81, or give its unit: '{size:g} {unit}/s^2' or '{size:g} m/s^2'."
            model.doubt(_source(model.top["gravity"], reading), cause, hint)


def singular_mass_matrix(model: ReadModel) -> None:
    """Constraints can make up for a coordinate that moves no mass, so a model that has them is not checked."""
    robot = model.robot
    if robot.bodies and not (robot.kinetic or any(part.mass != 0 or any(part.inertia) for part in robot.parts)):
        model.top["links"].warn("no link that moves has any mass", model.reading.dialect.mass_hint)
    elif not robot.constraints:
        idle = probed(robot, Probe.idle_coordinate)
        if (k := next(idle, None)) is not None and next(idle, None) == k:
            cause = f"M is singular at every pose: joint {quoted(robot.joints[k])} can move while no mass does"
            hint = (
                "Forward dynamics and simulation need a mass off its axis or an inertia. Give one, or lock the joint."
            )
            if not any(robot.travel(body).has(robot.q[k]) for body in range(len(robot.bodies))):
                hint = f"Forward dynamics and simulation need a kinetic energy in the square of d{robot.q[k]}."
            model.places[k].warn(cause, hint)


def nearly_round_angle(model: ReadModel) -> None:
    """Angles that only just were not snapped, where that would shorten the equations."""
    found = (miss for miss in model.reading.near_misses if _affects_dynamics(model.links, miss.link, miss.node))
    misses = {str(miss.node.value): miss for miss in found}
    if misses:
        first, enough = next(iter(misses.values())), "1e-3" if max(m.error for m in misses.values()) <= 1e-3 else "2e-3"
        cause = f"kept as typed, though close to a round angle such as {first.nearest}: {listed(misses, 4)}"
        first.node.warn(cause, f"--snap {enough} (snap={enough} in Python) would shorten the equations.")


def warn_of_slips(model: ReadModel) -> None:
    for check in (
        *NAME_CHECKS, degrees_as_radians, centre_beyond_link, length_in_other_unit, inertia_in_other_unit,
        implausible_gravity, singular_mass_matrix, nearly_round_angle,
    ):  # fmt: skip
        with suppress(ModelError):  # a quantity that only the check forms is out of range
            check(model)
        if model.refusals:
            raise model.refusals[0]


def _source(node: Node, reading: Reading) -> Node:
    """The caller's setting of a parameter in a value, if there is one, and else the value."""
    return next((reading.settings[name] for name in reading.names_in(node) if name in reading.settings), node)


def _fraction_along(com: sp.ImmutableMatrix, span: sp.ImmutableMatrix, reading: Reading) -> float:
    """How far along a span a centre of mass lies: 0 if it is well to one side, and NaN if that is not known."""
    if not any(span):
        return 0.0
    k = next(k for k in range(3) if span[k] != 0)
    ratio = com[k] / span[k]
    aside = com - ratio * span
    if reading.at_defaults(span[k]) == 0:
        return math.nan
    return reading.value(ratio) if not any(aside) or reading.value(aside.dot(aside) / span[k] ** 2) < 0.01 else 0.0


def _affects_dynamics(links: list[LinkSpec], index: int | None, node: Node) -> bool:
    """Whether an angle of a link reaches the equations: it turns a joint, or a mass that moves."""
    if index is None:
        return False
    moving, beyond = {BASE: False}, {index}
    for k, link in enumerate(links):
        moving[k] = moving[link.parent] or link.joint is not None
        if k == index or (link.parent in beyond and node.key != "inertia_rpy"):
            beyond.add(k)
            turned = any(any(p.inertia) or (p.mass != 0 and (k > index or any(p.com))) for p in link.parts)
            if link.joint or (moving[k] and turned):
                return True
    return False
