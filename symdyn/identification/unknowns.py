"""What a fit may change, the model's unknown symbols or its standard parameters, and the typical size of each."""

import random
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdyn.algebra.rank import approximate
from symdyn.dynamics.regressor.base_parameters import base_parameters
from symdyn.dynamics.regressor.standard import (
    COULOMB,
    MASS,
    MOMENT,
    OFFSET,
    ROTOR,
    STATIC,
    STIFFNESS,
    VISCOUS,
    Slot,
    by_owner,
    element_with,
    standard_values,
    tensor_of,
)
from symdyn.errors import ModelError
from symdyn.formats.logs.log import driven_coordinates
from symdyn.model.pose import EYE3, Part, point_inertia
from symdyn.model.robot import Body, Robot, expressions_in
from symdyn.model.values import expanded, resolve, sample_values, substitute
from symdyn.reference.tree import Array
from symdyn.text.messages import listed, warn

_DIGITS = 11


class Condition(NamedTuple):
    """A symmetric matrix that must be positive semidefinite. Each row is about as large as a standard parameter."""

    matrix: sp.MatrixBase
    like: tuple[Slot, ...]


class Unknowns:
    """The `symbols` x that are fitted, their values at the `start`, and what depends on them.

    `robot` is the model as the fit sees it: a payload in symbols makes the other parameters known. `guessed` are the
    names for which the model gives no value. A `source` that is `in_numbers` is given the friction and the rotors that
    it lacks, which start at 0. `centred` is the start with the unknown offsets of centres of mass at 0.
    """

    def __init__(self, model: Robot) -> None:
        self.source, self.in_numbers = model, bool(model.bodies) and _symbols_in(tuple(model.parts)) <= _geometry(model)
        self._model = _with_drives(model) if self.in_numbers else model
        self.robot = robot = _around_payload(expanded(self._model))
        self.base = base_parameters(robot)
        self._found = found = self.base._found
        self.guessed = [s.name for s in found.unknowns if s not in found.standard and s.name not in robot.values]
        drawn = sample_values(robot, random.Random(0)) if self.guessed else {}
        parts = [part for body in robot.bodies for part in body.parts]
        drawn |= {entry.name: 0 for part in parts if part.payload for entry in part.com if entry.is_Symbol}
        self.values = resolve(robot, {name: drawn[name] for name in self.guessed})
        numbers = self.values | dict(zip(found.standard, approximate(found.standard.values(), self.values)))
        added = standard_values(self._model).keys() - standard_values(model).keys() if self.in_numbers else ()
        numbers |= {found.slots[slot]: 0.0 for slot in added}
        rotors = [body.joint.rotor for body in robot.bodies]
        ratios = {rotor.ratio for rotor in rotors if rotor.inertia.has(*found.unknowns)}
        self.symbols = [s for s in found.unknowns if s.name in self.guessed or s not in ratios]
        if not any(product.has(*self.symbols) for column in found.columns for product in column.form):
            raise ModelError("there is nothing to fit, since no unknown parameter has an effect on the torques")
        kept = [slot.name(robot) for slot, value in found.slots.items() if slot.kind > MASS and value.is_number]
        if kept and not any(part.payload for part in parts):
            cause = f"the links are in symbols, so the rotors, friction and springs in numbers are kept: {listed(kept)}"
            warn(cause, hint="To fit one, give it a name in the model.")
        self.start = np.array([numbers[symbol] for symbol in self.symbols])
        offsets = {s for part in parts for s in part.com.free_symbols - part.mass.free_symbols}
        self.centred = self.start * [0 if symbol in offsets else 1 for symbol in self.symbols]
        self.slots = dict(zip(found.slots, approximate(found.slots.values(), numbers)))
        self.conditions = [own for own in self._conditions() if own.matrix.has(*self.symbols)]

        products = list({product: None for column in found.columns for product in column.form})
        factors = (column.form.get(product, sp.S.Zero) for column in found.columns for product in products)
        self._factors = np.reshape(approximate(factors, numbers), (len(self.base), -1))
        outputs = [products, list(found.slots.values()), [entry for own in self.conditions for entry in own.matrix]]
        held = {symbol: value for symbol, value in numbers.items() if symbol not in self.symbols}
        self._function = sp.lambdify([self.symbols, list(held)], outputs, "numpy", dummify=True, docstring_limit=0)
        self._held = list(held.values())

    def at(self, x: Array) -> tuple[Array, ...]:
        """The base parameters, the standard parameters, and the entries of all the conditions."""
        with np.errstate(all="ignore"):
            products, slots, entries = (np.array(part, float) for part in self._function(x, self._held))
        return self._factors @ products, slots, entries

    def _conditions(self) -> Iterator[Condition]:
        """Bodies that can exist, and no negative rotor, friction, stiffness or damping."""
        found = self._found
        whole = any(slot.kind <= MASS and value in found.standard for slot, value in found.slots.items())
        for owner, own in by_owner(found.slots).items():
            moment, mass = Slot(owner, 0), Slot(owner, MASS)
            if MASS in own and whole:
                first = sp.Matrix([own[kind] for kind in range(MOMENT, MASS)])
                second = _second_moments(sp.Matrix(tensor_of([own[kind] for kind in range(MOMENT)])))
                yield Condition(
                    sp.Matrix([[second, first], [first.T, sp.Matrix([own[MASS]])]]), (moment,) * 3 + (mass,)
                )
            elif MASS in own:
                for part in self.robot.bodies[owner].parts:
                    yield Condition(sp.Matrix([part.mass]), (mass,))
                    matrix = _to_be_positive(part)
                    yield Condition(matrix, (moment,) * matrix.rows)
            positive = {kind: own[kind] for kind in (ROTOR, VISCOUS, COULOMB, STIFFNESS, STIFFNESS + 1) if kind in own}
            positive |= {STATIC: own[STATIC] - own.get(COULOMB, 0)} if STATIC in own else {}
            for kind, value in positive.items():
                if kind < STIFFNESS or self.slots[Slot(owner, kind)] >= 0:
                    yield Condition(sp.Matrix([value]), (Slot(owner, kind),))

    def fitted(self, x: Array) -> Robot:
        """The model with these values: as its parameters' defaults, or in place of its numbers."""
        model, standard = self._model, self._found.standard
        values = {symbol: _decimal(value) for symbol, value in zip(self.symbols, x)}
        defaults = dict(model.defaults) | {
            symbol.name: value for symbol, value in values.items() if symbol not in standard
        }
        model = replace(model, defaults=tuple(defaults.items()), warnings=())
        if not standard:
            return model
        owners = by_owner({slot: values[own] if own in standard else own for slot, own in self._found.slots.items()})
        bodies = tuple(_body_with(body, owners.get(index, {})) for index, body in enumerate(self.source.bodies))
        elements = (
            element_with(model, len(bodies) + k, owners.get(len(bodies) + k, {})) for k in range(len(model.elements))
        )
        return replace(model, bodies=bodies, elements=tuple(elements), decimal=True)


def _symbols_in(pieces: tuple[object, ...]) -> set[sp.Symbol]:
    return {symbol for entry in expressions_in(pieces) for symbol in entry.free_symbols}


def _geometry(robot: Robot) -> set[sp.Symbol]:
    return _symbols_in((robot.tip, robot.gravity, *(body.home for body in robot.bodies)))


def _around_payload(robot: Robot) -> Robot:
    """If a payload has symbols of its own, the robot with every other parameter that has a value put in."""
    carried = _symbols_in(tuple(part for part in robot.parts if part.payload)) - _geometry(robot)
    known = {s.name: robot.values[s.name] for s in set(robot.parameters) - carried if s.name in robot.values}
    return substitute(robot, known) if carried and known else robot


def _with_drives(robot: Robot) -> Robot:
    """The robot with a 1 for each term that a joint lacks: friction and, if it is driven, an offset and a rotor.

    A model that was read without its friction is given none.
    """
    bodies = []
    for k, body in enumerate(robot.bodies):
        joint, moved = body.joint, robot.travel(k).free_symbols & set(robot.q)
        driven = moved <= driven_coordinates(robot)
        names = ("viscous", "coulomb", "offset")[: 2 + driven] if "friction" not in robot.ignored else ()
        law = replace(joint.friction, **{name: getattr(joint.friction, name) or sp.S.One for name in names})
        rotor = replace(joint.rotor, inertia=joint.rotor.inertia or sp.Integer(driven))
        drive = replace(joint, friction=law, rotor=rotor)
        bodies.append(replace(body, joint=drive) if moved and not joint.compound else body)
    return replace(robot, bodies=tuple(bodies))


def _second_moments(inertia: sp.MatrixBase) -> sp.MatrixBase:
    """∫ r rᵀ dm. It is positive semidefinite exactly if a body can have the inertia."""
    return inertia.trace() / 2 * EYE3 - inertia


def _to_be_positive(part: Part) -> sp.MatrixBase:
    """A planar model gives only the moment that matters. Rows that the model makes zero are left out."""
    for tensor in (part.inertia, part.inertia + point_inertia(part.mass, part.com)):
        if len(used := _used_rows(tensor.expand())) <= 1:
            return part.inertia.extract(used, used)
    second = _second_moments(part.inertia).expand()
    return second.extract(_used_rows(second), _used_rows(second))


def _used_rows(matrix: sp.MatrixBase) -> list[int]:
    return [k for k in range(matrix.rows) if any(matrix[k, :])]


def _decimal(value: sp.Expr | float) -> sp.Expr:
    return sp.Rational(f"{float(value):.{_DIGITS}g}") if sp.S(value).is_number else value


def _body_with(body: Body, own: Mapping[int, sp.Expr]) -> Body:
    """The body in one piece, with these standard parameters."""
    joint, parts = body.joint, body.parts
    if MASS in own:
        com = sp.ImmutableMatrix([own[kind] / own[MASS] for kind in range(MOMENT, MASS)])
        inertia = sp.ImmutableMatrix(tensor_of([own[kind] for kind in range(MOMENT)])) - point_inertia(own[MASS], com)
        parts = (Part(own[MASS], com.applyfunc(_decimal), inertia.applyfunc(_decimal)),)
    if ROTOR in own:
        inertia = own[ROTOR] if joint.rotor.coupled else _decimal(own[ROTOR] / joint.rotor.ratio**2)
        joint = replace(joint, rotor=replace(joint.rotor, inertia=inertia))
    viscous, coulomb, offset = (own.get(kind, sp.S.Zero) for kind in (VISCOUS, COULOMB, OFFSET))
    law = replace(joint.friction, viscous=viscous, coulomb=coulomb, offset=offset)
    if law.static is not None:  # without a Stribeck speed only its excess over the Coulomb level can be kept
        law = replace(law, static=own.get(STATIC, law.static + law.coulomb - joint.friction.coulomb))
    return replace(body, joint=replace(joint, friction=law), parts=parts)


def typical_sizes(unknowns: Unknowns, torques: Array) -> dict[Slot, float]:
    """How far each standard parameter may well be from the model's value, given the RMS `torques`."""
    robot, values = unknowns.robot, unknowns.slots
    masses = {slot.owner: value for slot, value in values.items() if slot.kind == MASS}
    moments = {owner: abs(sum(values[Slot(owner, kind)] for kind in (0, 3, 5))) / 2 for owner in masses}
    offsets = [entry for body in robot.bodies[1:] for entry in body.home.position]
    mass = float(np.mean([*masses.values()] or 0)) or 1.0
    reaches = [*map(abs, approximate(offsets, unknowns.values)), np.sqrt(max(moments.values(), default=0) / mass)]
    length = max(reaches) or 0.3

    def size(slot: Slot) -> float:
        own_mass = max(masses.get(slot.owner, 0), 0.3 * mass)
        moment = max(moments.get(slot.owner, 0), own_mass * (0.25 * length) ** 2)
        if slot.kind == MASS:
            return own_mass
        if slot.kind < MASS:
            return moment if slot.kind < MOMENT else float(np.sqrt(own_mass * moment))
        felt = [k for k, q in enumerate(robot.q) if slot.kind >= STIFFNESS or robot.travel(slot.owner).has(q)]
        torque = max(np.nanmax([0, *torques[felt]]), 0.03 * np.nanmax(torques)) or 1.0
        if slot.kind == ROTOR:
            rotor = robot.bodies[slot.owner].joint.rotor
            ratio = approximate([rotor.ratio], unknowns.values)[0] if rotor.coupled else 1.0
            return max(abs(values[slot]), max(moment, 0.1 * torque) / max(ratio**2, 1.0))
        return max(abs(values[slot]), torque * (3.0 if slot.kind >= STIFFNESS else 0.1 if slot.kind == OFFSET else 0.5))

    return {slot: size(slot) for slot in values}
