"""The standard parameters, in which τ is linear: ten for each link, and those of rotors, friction and springs.

They are read from a robot, regrouped, and put back into one. Regrouping moves to the parent any inertia that a joint's
motion leaves unchanged, and that gains no momentum from it: mass on a revolute axis and a thin rod along it, or any
rotational inertia behind a prismatic joint.
"""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symdyn.dynamics.regressor.forms import ONE, ZERO, FormAlgebra, LinearForm, dot, times
from symdyn.errors import NotApplicableError
from symdyn.model.forces import ForceElement, Friction, JointFriction, Kinetic, KnownForce, Potential, Spring
from symdyn.model.pose import EYE3, IDENTITY, ZERO3, Part, Pose, point_inertia
from symdyn.model.robot import BASE, Body, Joint, Robot, Rotor

KINDS = (
    "Ixx", "Ixy", "Ixz", "Iyy", "Iyz", "Izz", "mx", "my", "mz", "m", "Ia", "fv", "fc", "fs", "fo", "ks", "kd", "ku",
    "kf", "km",
)  # fmt: skip
"""Inertia about the frame's origin, first moments and mass; rotor inertia; viscous, Coulomb and static friction and
its offset; a spring's stiffness and damping; the factor of a potential, of a known force and of a kinetic energy."""

PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
MOMENT, MASS, ROTOR, VISCOUS, COULOMB, STATIC, OFFSET, STIFFNESS = 6, *range(9, 16)
_UNITS = sp.eye(10).tolist()
_FIELDS = ("stiffness", "damping", "energy", "value", "kinetic")

Entries = list[sp.Expr]
Values = Mapping[int, sp.Expr]
"""The standard parameters of one body or force element, by kind. What is left out is 0."""


class Slot(NamedTuple):
    """One standard parameter. `owner` counts the bodies and then the force elements, and `kind` indexes KINDS.

    Where an element's value has several terms, the last five kinds repeat for each.
    """

    owner: int
    kind: int

    def name(self, robot: Robot) -> str:
        """Its kind, with the number of its link or force element, and of its term if that is not the first."""
        if self.kind >= STIFFNESS:
            term, field = divmod(self.kind - STIFFNESS, len(_FIELDS))
            name = f"{KINDS[STIFFNESS + field]}{self.owner - len(robot.bodies) + 1}"
            return f"{name}_{term + 1}" if term else name
        return f"{KINDS[self.kind]}{sum(not body.intermediate for body in robot.bodies[: self.owner]) + 1}"


def standard_values(robot: Robot) -> dict[Slot, sp.Expr]:
    """Each link's ten inertial parameters in its own frame, and whatever others are not 0."""
    owners: list[Values] = []
    for body in robot.bodies:
        inertial = [*(body.origin_inertia[pair] for pair in PAIRS), *body.first_moment, body.mass]
        owners.append(({} if body.intermediate else dict(enumerate(inertial))) | _of_joint(body.joint))
    owners += [{kind: factor for kind, _, _, factor in _linear_parts(robot, e)} for e in robot.elements]
    return {Slot(owner, kind): value for owner, own in enumerate(owners) for kind, value in own.items()}


def by_owner(values: Mapping[Slot, sp.Expr]) -> dict[int, Values]:
    owners: dict[int, dict[int, sp.Expr]] = {}
    for slot, value in sorted(values.items()):
        owners.setdefault(slot.owner, {})[slot.kind] = value
    return dict(owners)


def tensor_of(inertia: Sequence[sp.Expr]) -> list[Entries]:
    return [[inertia[PAIRS.index((min(i, j), max(i, j)))] for j in range(3)] for i in range(3)]


def _of_joint(joint: Joint) -> dict[int, sp.Expr]:
    """A coupled rotor's energy is not linear in the square of its ratio, so that ratio is no part of its parameter."""
    friction, rotor = joint.friction, joint.rotor
    inertia = rotor.inertia if rotor.coupled else rotor.ratio**2 * rotor.inertia
    values = {ROTOR: inertia, VISCOUS: friction.viscous, COULOMB: friction.coulomb, OFFSET: friction.offset}
    static = {} if friction.stribeck_speed is None else {STATIC: friction.breakaway}
    return {kind: value for kind, value in values.items() if value != 0} | static


def joint_with(joint: Joint, values: Values) -> Joint:
    """The joint with the rotor and the friction that have these standard parameters."""
    inertia, viscous, coulomb, static, offset = (values.get(kind, ZERO) for kind in range(ROTOR, STIFFNESS))
    speed = joint.friction.stribeck_speed if coulomb != 0 or static != 0 else None
    rotor = replace(joint.rotor, inertia=inertia) if joint.rotor.coupled else Rotor(inertia)
    friction = Friction(viscous, coulomb, None if speed is None else static, speed, offset)
    return replace(joint, rotor=rotor, friction=friction)


def _terms(expression: sp.Expr, state: Set[sp.Symbol], spread: bool) -> dict[sp.Expr, sp.Expr]:
    """An expression as functions of the state with constant factors. `spread` multiplies out what holds a constant."""
    terms: dict[sp.Expr, sp.Expr] = {}
    for term in sp.ordered(sp.Add.make_args(expression)):
        factor, shape = term.as_independent(*state, as_Add=False)
        if spread and shape.free_symbols - state:
            shape = sp.expand(shape, power_exp=False, power_base=False, log=False)
        for function, inner in (_terms(shape, state, spread) if shape.is_Add else {shape: ONE}).items():
            terms[function] = terms.get(function, ZERO) + factor * inner
    return {function: factor for function, factor in terms.items() if factor != 0}


def _linear_parts(robot: Robot, element: ForceElement) -> Iterator[tuple[int, str, sp.Expr, sp.Expr]]:
    """For each standard parameter of an element: its kind, its field, what it multiplies there, and its value."""
    fields = [(kind, field) for kind, field in enumerate(_FIELDS, STIFFNESS) if hasattr(element, field)]
    if not isinstance(element, Spring | Potential | KnownForce | Kinetic):  # another law may have further coefficients
        raise NotApplicableError(f"there are no base parameters for a model with a {element.title}")
    for first, field in fields:
        terms = _terms(getattr(element, field), robot.state, isinstance(element, KnownForce | Kinetic))
        for term, (function, factor) in enumerate(terms.items()):
            yield first + term * len(_FIELDS), field, function, factor


def element_with(robot: Robot, owner: int, values: Values) -> ForceElement:
    """The force element of this `owner`, with these standard parameters."""
    element = robot.elements[owner - len(robot.bodies)]
    fields: dict[str, sp.Expr] = {}
    for kind, field, function, _ in _linear_parts(robot, element):
        fields[field] = fields.get(field, ZERO) + values.get(kind, ZERO) * function
    return replace(element, **fields)


def forces_with(robot: Robot, values: Mapping[Slot, sp.Expr]) -> tuple[ForceElement, ...]:
    """The force elements if the robot has these standard parameters, and 0 for the others."""
    forces: list[ForceElement] = []
    for owner, own in by_owner(values).items():
        if owner >= len(robot.bodies):
            forces.append(element_with(robot, owner, own))
        elif (law := joint_with(robot.bodies[owner].joint, own).friction) != Friction():
            forces.append(JointFriction(owner, robot.travel(owner), law))
    return tuple(forces)


class JointFrame(NamedTuple):
    """A frame whose origin is on a joint's axis: its `pose` in the body's own, and the massless `body` that has it.

    The largest component of the axis is number `major`.
    """

    body: Body
    pose: Pose
    major: int


def joint_frames(robot: Robot, forms: FormAlgebra) -> list[JointFrame]:
    frames: list[JointFrame] = []
    for body in robot.bodies:
        axis = [forms.short(entry) for entry in body.joint.axis]
        major = max(range(3), key=lambda k: float(abs(forms.point(axis[k]))))
        rotation = EYE3
        if ZERO in axis and not all(forms.short(entry / axis[major]).is_Rational for entry in axis):
            # Turn z onto the axis, so that nothing need be divided by the sine or cosine of a twist.
            x, z = EYE3[:, axis.index(ZERO)], sp.ImmutableMatrix(axis)
            rotation, axis, major = x.row_join(z.cross(x)).row_join(z), [ZERO, ZERO, ONE], 2
        frame = Pose(rotation) if body.joint.kind == "prismatic" else Pose(rotation, body.joint.point)
        home = body.home if frame == IDENTITY else body.home @ frame
        if body.parent != BASE and frames[body.parent].pose != IDENTITY:
            home = frames[body.parent].pose.inverse() @ home
        home = Pose(home.rotation.applyfunc(forms.short), home.position.applyfunc(forms.short))
        joint = replace(body.joint, axis=sp.ImmutableMatrix(axis), point=ZERO3)
        frames.append(JointFrame(replace(body, home=home, joint=joint, parts=()), frame, major))
    return frames


def moved(inertia: Sequence[sp.Expr], pose: Pose) -> Entries:
    """Ten inertial parameters, described in the frame in which their own has `pose`.

    With u = R h: h' = u + m p, and I' = R I Rᵀ + (2 pᵀu + m pᵀp) 1 − p uᵀ − u pᵀ − m p pᵀ.
    """
    rows, p, mass = pose.rotation.tolist(), pose.position.flat(), inertia[MASS]
    half_turned = [[dot(row, column) for column in tensor_of(inertia)] for row in rows]
    u = [dot(row, inertia[MOMENT:MASS]) for row in rows]
    h = [u[k] + times(mass, p[k]) for k in range(3)]
    diagonal = dot(p, u) + dot(p, h)
    entries = [
        dot(half_turned[i], rows[j]) + (diagonal if i == j else ZERO) - times(p[i], h[j]) - times(u[i], p[j])
        for i, j in PAIRS
    ]
    return [*entries, *h, mass]


def _transferable(frame: JointFrame, forms: FormAlgebra) -> Iterator[tuple[int, Entries]]:
    """The inertias with no effect on the joint. Each has 1 for the kind that it eliminates, and 0 for the others'."""
    joint, u = frame.body.joint, frame.body.joint.axis.flat()
    if joint.compound:  # the frames inside it are no links, so nothing is transferred to them
        return
    if joint.kind == "prismatic":
        yield from ((kind, _UNITS[kind]) for kind in range(MOMENT))
        return
    across = (frame.major + 2) % 3
    rod = [forms.short((int(i == j) - u[i] * u[j]) / (1 - u[across] ** 2)) for i, j in PAIRS]
    yield PAIRS.index((across, across)), [*rod, *[ZERO] * 4]
    if joint.pitch == 0:
        yield MOMENT + frame.major, [*[ZERO] * 6, *(forms.short(entry / u[frame.major]) for entry in u), ZERO]
        yield MASS, _UNITS[MASS]


def regroup(
    frames: Sequence[JointFrame], values: Mapping[Slot, LinearForm], forms: FormAlgebra
) -> dict[Slot, LinearForm]:
    """What remains of the standard `values` once each body has transferred what it can, from the leaves in."""
    shares: list[dict[int, list[tuple[sp.Expr, LinearForm]]]] = [{kind: [] for kind in range(10)} for _ in frames]
    remaining = {slot: form for slot, form in values.items() if slot.kind > MASS}
    inverses = [frame.pose if frame.pose == IDENTITY else frame.pose.inverse() for frame in frames]
    for (body, kind), form in values.items():
        if kind <= MASS:
            weights = _UNITS[kind] if inverses[body] == IDENTITY else moved(_UNITS[kind], inverses[body])
            for target, weight in enumerate(weights):
                shares[body][target].append((forms.short(weight), form))
    for index in reversed(range(len(frames))):
        frame, own_shares = frames[index], shares[index]
        for kind, inertia in _transferable(frame, forms):
            amount = forms.combine(own_shares.pop(kind))
            for target in own_shares:
                own_shares[target].append((-inertia[target], amount))
            if frame.body.parent != BASE:
                for target, weight in enumerate(moved(inertia, frame.body.home)):
                    shares[frame.body.parent][target].append((forms.short(weight), amount))
        remaining |= {Slot(index, kind): forms.combine(terms) for kind, terms in own_shares.items()}
    return dict(sorted(remaining.items()))


class Share(NamedTuple):
    """Ten inertial parameters in a body's own frame, and its joint with other friction and another rotor."""

    body: int
    inertia: Entries
    joint: Joint


def shares_of(values: Mapping[Slot, sp.Expr], frames: Sequence[JointFrame]) -> list[Share]:
    """The bodies that have these standard parameters, and 0 for all the others."""
    shares = []
    for body, own in by_owner(values).items():
        if body < len(frames):
            frame, inertia = frames[body], [own.get(kind, ZERO) for kind in range(ROTOR)]
            inertia = inertia if frame.pose == IDENTITY else moved(inertia, frame.pose)
            shares.append(Share(body, inertia, joint_with(frame.body.joint, own)))
    return shares


def _parts(inertia: Entries) -> tuple[Part, ...]:
    """A body may have a first moment but no mass, so each moment is a pair of opposite masses a unit apart."""
    tensor, mass, pieces = sp.ImmutableMatrix(tensor_of(inertia)), inertia[MASS], []
    for axis, moment in enumerate(inertia[MOMENT:MASS]):
        if moment != 0:
            pieces.append(Part(moment, EYE3[:, axis], -point_inertia(moment, EYE3[:, axis])))
            mass -= moment
    return Part(mass, ZERO3, tensor), *pieces


def robot_with(robot: Robot, values: Mapping[Slot, sp.Expr], frames: Sequence[JointFrame]) -> Robot:
    """The robot that has these standard parameters, and 0 for the others. Its masses need not be physical."""
    values = {Slot(body, MASS): ZERO for body in range(len(robot.bodies))} | dict(values)
    bodies = []
    for index, inertia, own in shares_of(values, frames):
        joint = replace(robot.bodies[index].joint, friction=own.friction, rotor=own.rotor)
        bodies.append(replace(robot.bodies[index], joint=joint, parts=_parts(inertia)))
    elements = (element_with(robot, owner, own) for owner, own in by_owner(values).items() if owner >= len(bodies))
    return replace(robot, bodies=tuple(bodies), elements=tuple(elements))
