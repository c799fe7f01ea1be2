"""The standard parameters that a joint hands on to the link before it.

An inertia that a joint's motion leaves unchanged, and that gains no momentum from it, might as well belong to the
parent: mass on a revolute axis and a thin rod along it, or any rotational inertia behind a prismatic joint.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symdyn.dynamics.regressor.forms import ONE, ZERO, Form, Forms, dot, times
from symdyn.dynamics.regressor.standard import MASS, MOMENT, PAIRS, Slot, Vector, tensor_of
from symdyn.model.pose import EYE3, IDENTITY, ZERO3, Pose
from symdyn.model.robot import BASE, Body, Robot


class JointFrame(NamedTuple):
    """A frame whose origin is on a joint's axis: its `pose` in the body's own, and the massless `body` that has it.

    The largest component of the axis is number `major`.
    """

    body: Body
    pose: Pose
    major: int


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
    if joint.compound:  # the frames inside it are no links, to be handed anything
        return
    if joint.kind == "prismatic":
        yield from ((kind, unit(kind)) for kind in range(MOMENT))
        return
    across = (frame.major + 2) % 3
    rod = [forms.short((int(i == j) - u[i] * u[j]) / (1 - u[across] ** 2)) for i, j in PAIRS]
    yield PAIRS.index((across, across)), [*rod, *[ZERO] * 4]
    if joint.pitch == 0:
        yield MOMENT + frame.major, [*[ZERO] * 6, *(forms.short(entry / u[frame.major]) for entry in u), ZERO]
        yield MASS, unit(MASS)


def regroup(frames: Sequence[JointFrame], values: Mapping[Slot, Form], forms: Forms) -> dict[Slot, Form]:
    """What remains of the standard `values` once each body has handed on what it can, from the leaves in."""
    shares: list[dict[int, list[tuple[sp.Expr, Form]]]] = [{kind: [] for kind in range(10)} for _ in frames]
    remaining = {slot: form for slot, form in values.items() if slot.kind > MASS}
    inverses = [frame.pose if frame.pose == IDENTITY else frame.pose.inverse() for frame in frames]
    for (body, kind), form in values.items():
        if kind <= MASS:
            weights = unit(kind) if inverses[body] == IDENTITY else moved(unit(kind), inverses[body])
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
