"""From a robot to its base parameters: regroup link by link, reduce the rest, then use the model's structure."""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from symdyn.algebra.rank import GenericPoint, Result, at_generic_point
from symdyn.dynamics.regressor.forms import ONE, Form, Forms, products_in
from symdyn.dynamics.regressor.regrouping import JointFrame, joint_frames, regroup
from symdyn.dynamics.regressor.relations import reduce_slots
from symdyn.dynamics.regressor.standard import MASS, STIFFNESS, Slot, by_owner, element_with, standard_values, state_of
from symdyn.model.robot import Robot, expressions_in
from symdyn.text.characters import unique_name

_NOISE, _SYMBOLIC_NOISE = 1e-12, 1e-14
"""What counts as zero in a rounded geometry. Weights that hold symbols come from single rows, which magnify it."""


class BaseColumn(NamedTuple):
    """A base parameter: its value, and how much of each standard parameter one unit of it stands for.

    `home` is the standard parameter that it is named and ordered by.
    """

    home: Slot
    form: Form
    weights: dict[Slot, sp.Expr]


class Found(NamedTuple):
    """`standard` holds the values of the symbols that were made for a model given in numbers.

    `slots` are all the standard parameters, in the `unknowns`.
    """

    columns: list[BaseColumn]
    frames: list[JointFrame]
    unknowns: tuple[sp.Symbol, ...]
    standard: dict[sp.Symbol, sp.Expr]
    slots: dict[Slot, sp.Expr]


def claim(name: str, taken: set[str]) -> str:
    """The name, or one like it that is not in `taken`, to which it is then added."""
    name = unique_name(name, taken, "x")
    taken.add(name)
    return name


def names_in(robot: Robot) -> set[str]:
    return {symbol.name for symbol in (*robot.parameters, *state_of(robot), *robot.u)}


def _kinematics(robot: Robot) -> set[sp.Expr]:
    """What is known: gravity, all geometry, and whatever else τ is not linear in."""
    joints = [body.joint for body in robot.bodies]
    ones = {slot: ONE for slot in standard_values(robot) if slot.kind >= STIFFNESS} if robot.elements else {}
    known = (
        robot.gravity, robot.tip, robot.fixed_frames, *(body.home for body in robot.bodies),
        *((joint.axis, joint.point, joint.pitch, joint.scale, joint.friction.stribeck_speed) for joint in joints),
        *(joint.rotor.ratio for joint in joints if joint.rotor.coupled),
        *(element_with(robot, owner, own) for owner, own in by_owner(ones).items()),
        robot.joint_values, robot.inputs, robot.constraints,
    )  # fmt: skip
    return set(expressions_in(known))


def _is_rounded(entry: sp.Expr) -> bool:
    """Whether it has a number that stands for another: a long fraction, or an angle in decimal radians."""
    angles = (term for wave in entry.atoms(sp.sin, sp.cos) for term in sp.Add.make_args(wave.args[0]))
    return any(number.q > 10**9 for number in entry.atoms(sp.Rational)) or any(term.is_Rational for term in angles)


def at_robots_point(robot: Robot, work: Callable[[GenericPoint], Result]) -> Result:
    """`work` at a generic point near the default values, which allows for the rounding of a rounded geometry."""
    values = robot.values
    near = {s: float(values[s.name]) for s in robot.parameters if s.name in values and values[s.name].is_number}
    kinematics = _kinematics(robot)
    if not any(map(_is_rounded, kinematics)):
        return at_generic_point(near, work)
    numeric = all(entry.free_symbols.isdisjoint(robot.parameters) for entry in kinematics - set(robot.gravity))
    return at_generic_point(near, work, _NOISE if numeric else _SYMBOLIC_NOISE)


def search(robot: Robot, point: GenericPoint) -> Found:
    known = {symbol for entry in _kinematics(robot) for symbol in entry.free_symbols}
    own = tuple(symbol for symbol in robot.parameters if symbol not in known)
    values = standard_values(robot)
    standard: dict[sp.Symbol, sp.Expr] = {}
    if not any(value.has(*own) for slot, value in values.items() if slot.kind <= MASS):
        taken = names_in(robot)
        for slot, value in values.items():
            if not value.has(*own):
                values[slot] = sp.Symbol(claim(slot.name(robot), taken))
                standard[values[slot]] = value
    forms = Forms(point, {*own, *standard})
    frames = joint_frames(robot, forms)
    split = {slot: forms.split(value) for slot, value in values.items()}
    rows = reduce_slots(robot, frames, regroup(frames, split, forms), forms)
    if own:
        columns = _structured({slot: form for slot, form in rows.items() if form}, forms)
    else:
        columns = [BaseColumn(slot, form, {slot: ONE}) for slot, form in rows.items()]
    return Found(columns, frames, (*standard, *own), standard, values)


def _structured(rows: dict[Slot, Form], forms: Forms) -> list[BaseColumn]:
    """A basis for rows that the model's zeros and shared parameters have made dependent.

    Each product of unknowns that the rows determine stands alone. Of what is left, the shortest rows are kept.
    """
    products = products_in(rows.values())
    alone = [products[k] for k in forms.span(list(rows.values())).axes()]
    columns = []
    for product in alone:
        weights = {slot: form[product] for slot, form in rows.items() if product in form}
        home = min(weights, key=lambda slot: (len(rows[slot]), not weights[slot].is_Rational, -slot.kind))
        columns.append(BaseColumn(home, {product: ONE}, weights))

    rest = {slot: {key: value for key, value in form.items() if key not in alone} for slot, form in rows.items()}
    slots = sorted((slot for slot in rest if rest[slot]), key=lambda slot: len(rest[slot]))
    contents, groups = zip(*(forms.primitive(rest[slot]) for slot in slots)) if slots else ((), ())
    kept: dict[int, BaseColumn] = {}
    for slot, content, relation in zip(slots, contents, forms.in_a_basis(groups)):
        for k, weight in relation.items():
            column = kept.setdefault(k, BaseColumn(slots[k], groups[k], {}))
            column.weights[slot] = content if weight is ONE else forms.short(weight * content)
    return sorted([*columns, *kept.values()], key=lambda column: (column.home, ONE in column.form))
