"""The standard parameters, in which τ is linear, and those of them that a joint hands on to the link before it.

An inertia that a joint's motion leaves unchanged, and that gains no momentum from it, might as well belong to the
parent: mass on a revolute axis and a thin rod along it, or any rotational inertia behind a prismatic joint.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symdyn.identification.forms import ONE, ZERO, Form, Forms, dot, times
from symdyn.model.pose import EYE3, IDENTITY, ZERO3, Pose
from symdyn.model.robot import BASE, Body, Robot

KINDS = ("Ixx", "Ixy", "Ixz", "Iyy", "Iyz", "Izz", "mx", "my", "mz", "m", "Ia", "fv", "fc", "fs")
"""Inertia about the frame's origin, first moments and mass; geared rotor inertia; viscous, Coulomb, static friction."""

PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))
MOMENT, MASS, ROTOR, VISCOUS, COULOMB, STATIC = 6, 9, 10, 11, 12, 13

Vector = list[sp.Expr]


class Slot(NamedTuple):
    """One standard parameter of one body. `kind` indexes KINDS."""

    body: int
    kind: int

    def __str__(self) -> str:
        return f"{KINDS[self.kind]}{self.body + 1}"


class JointFrame(NamedTuple):
    """A frame whose origin is on a joint's axis: its `pose` in the body's own, and the massless `body` that has it.

    The largest component of the axis is number `major`.
    """

    body: Body
    pose: Pose
    major: int


def standard_values(body: Body) -> dict[int, sp.Expr]:
    """A body's ten inertial parameters in its own frame, and what its joint has of friction and a rotor."""
    inertial = [*(body.origin_inertia[pair] for pair in PAIRS), *body.first_moment, body.mass]
    friction, rotor = body.joint.friction, body.joint.rotor
    drive = {ROTOR: rotor.ratio**2 * rotor.inertia, VISCOUS: friction.viscous, COULOMB: friction.coulomb}
    values = dict(enumerate(inertial)) | {kind: value for kind, value in drive.items() if value != 0}
    if friction.static is not None and friction.stribeck_speed is not None:
        values[STATIC] = friction.static
    return values


def joint_frames(robot: Robot, forms: Forms) -> list[JointFrame]:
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


def tensor_of(inertia: Sequence[sp.Expr]) -> list[Vector]:
    return [[inertia[PAIRS.index((min(i, j), max(i, j)))] for j in range(3)] for i in range(3)]


def moved(inertia: Sequence[sp.Expr], pose: Pose) -> Vector:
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


def unit(kind: int) -> Vector:
    return [ONE if k == kind else ZERO for k in range(10)]


def _transferable(frame: JointFrame, forms: Forms) -> Iterator[tuple[int, Vector]]:
    """The inertias that the joint cannot feel. Each has 1 for the kind that it takes away, and 0 for the others'."""
    joint, u = frame.body.joint, frame.body.joint.axis.flat()
    if joint.kind == "prismatic":
        yield from ((kind, unit(kind)) for kind in range(MOMENT))
        return
    across = (frame.major + 2) % 3
    rod = [forms.short((int(i == j) - u[i] * u[j]) / (1 - u[across] ** 2)) for i, j in PAIRS]
    yield PAIRS.index((across, across)), [*rod, *[ZERO] * 4]
    if joint.pitch == 0:
        yield MOMENT + frame.major, [*[ZERO] * 6, *(forms.short(entry / u[frame.major]) for entry in u), ZERO]
        yield MASS, unit(MASS)


def regroup(frames: Sequence[JointFrame], values: Sequence[dict[int, Form]], forms: Forms) -> dict[Slot, Form]:
    """What remains of each body's standard `values` once each has handed on what it can, from the leaves in."""
    shares: list[dict[int, list[tuple[sp.Expr, Form]]]] = []
    for frame, own in zip(frames, values):
        shares.append({kind: [] if kind <= MASS else [(ONE, form)] for kind, form in own.items()})
        into_frame = frame.pose.inverse()
        for kind in range(10):
            weights = unit(kind) if frame.pose == IDENTITY else moved(unit(kind), into_frame)
            for target, weight in enumerate(weights):
                shares[-1][target].append((forms.short(weight), own[kind]))
    remaining: dict[Slot, Form] = {}
    for index in reversed(range(len(frames))):
        frame, own_shares = frames[index], shares[index]
        for kind, inertia in _transferable(frame, forms):
            amount = forms.combine(own_shares.pop(kind))
            for target in own_shares.keys() & range(10):
                own_shares[target].append((-inertia[target], amount))
            if frame.body.parent != BASE:
                for target, weight in enumerate(moved(inertia, frame.body.home)):
                    shares[frame.body.parent][target].append((forms.short(weight), amount))
        remaining |= {Slot(index, kind): forms.combine(terms) for kind, terms in own_shares.items()}
    return dict(sorted(remaining.items()))
