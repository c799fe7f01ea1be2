"""The Newton-Euler recursion by 3-vectors, as Craig takes it: ω, ω̇, v̇, F and N outward, then f and n inward."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import add, matmul
from typing import Any, NamedTuple

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rigid import ANGULAR, LINEAR, skew
from symdyn.dynamics.links import Link
from symdyn.model.ordering import Rank
from symdyn.model.robot import BASE
from symdyn.report.bodies import RigidBody, rigid_bodies
from symdyn.report.layout import Named
from symdyn.report.letters import components, frame
from symdyn.report.recursion import abbreviated, gyroscopic
from symdyn.report.sections import craig_rules as rules
from symdyn.report.sections import frames, torques
from symdyn.report.writer import Writer

_LONGEST_VECTOR = 45  # terms; a longer one is written in the components of earlier ones


@dataclass(frozen=True)
class _Twofold:
    """A matrix in the `named` components of earlier vectors, and for a small arm also `exact`, in its parameters."""

    named: sp.Matrix
    exact: Matrix | None

    def _with(self, other: "_Twofold", operation: Callable[[Any, Any], Any]) -> "_Twofold":
        exact = None if self.exact is None or other.exact is None else operation(self.exact, other.exact)
        return _Twofold(operation(self.named, other.named), exact)

    def __add__(self, other: "_Twofold") -> "_Twofold":
        return self._with(other, add)

    def __matmul__(self, other: "_Twofold") -> "_Twofold":
        return self._with(other, matmul)

    def cross(self, other: "_Twofold") -> "_Twofold":
        return _Twofold(self.named.hat(), None if self.exact is None else skew(self.exact)) @ other

    @property
    def T(self) -> "_Twofold":
        return _Twofold(self.named.T, None if self.exact is None else self.exact.T)

    @property
    def is_short(self) -> bool:
        return self.exact is not None and self.exact.size() <= _LONGEST_VECTOR


class _Kinematics(NamedTuple):
    """ω, ω̇ and v̇ of a frame, in its own axes."""

    omega: _Twofold
    alpha: _Twofold
    acceleration: _Twofold

    def at(self, point: _Twofold) -> _Twofold:
        """The acceleration of a point that is fixed in the frame."""
        return self.alpha.cross(point) + self.omega.cross(self.omega.cross(point)) + self.acceleration


def write_three_vectors(w: Writer) -> None:
    recursion = _VectorRecursion(w)
    w.section("frames", "Frames and inertias")
    rules.explain_frames(w, recursion.links)
    frames.show_rigid_bodies(w, [body for link in recursion.links for body in rigid_bodies(link)], rules.BODY_NAMES)
    w.section("outward", "Outward: velocities, accelerations and inertial forces")
    rules.explain_outward(w)
    for link in recursion.links:
        recursion.outward(link)
    w.section("inward", "Inward: forces and torques")
    rules.explain_inward(w)
    for link in reversed(recursion.links):
        recursion.inward(link)
    torques.read_off(w, substituted=recursion.substituted)


class _VectorRecursion:
    """Writes each link's steps. The frames have the model's axes, and their origins on the joints."""

    def __init__(self, w: Writer) -> None:
        self.w, self.ring, self.substituted = w, w.stepping.ring, True
        self._all: list[Link] = []
        for link in w.stepping.links:
            parent = self._all[link.parent.index] if link.parent else None
            self._all.append(replace(link, parent=parent, origin=Matrix.of(self.ring, link.body.joint.point)))
        self.links = self._all[: len(w.links)]
        self.zero = self._given(Matrix.zeros(self.ring, 3))
        upward = self._given(Matrix.of(self.ring, -w.robot.gravity))
        self._motions = {BASE: _Kinematics(self.zero, self.zero, upward)}
        self._inertial: dict[int, list[tuple[_Twofold, _Twofold, _Twofold]]] = {}
        self._pending: list[Named] = []
        self._loads: dict[int, tuple[_Twofold, _Twofold]] = {}

    def _given(self, matrix: Matrix) -> _Twofold:
        return _Twofold(self.w.shortened(matrix), matrix if self.w.results.small else None)

    def _scalar(self, value: sp.Expr) -> _Twofold:
        return self._given(Matrix.of(self.ring, sp.Matrix([value])))

    def _note(self, letter: str, link: Link, label: str, vector: _Twofold) -> _Twofold:
        """Keep a vector for the next display, and go on with the names of its components."""
        w, entry = self.w, components((letter,), re.sub("[_{}]", "", label))
        shown = vector.exact.tidy() if vector.exact is not None and vector.is_short else vector.named
        self.substituted &= vector.is_short
        self._pending.append(Named(rules.name(letter, link.index, label), shown.tolist(), entry))
        return _Twofold(
            abbreviated(w, shown, entry, Rank.RATE if letter == rules.OMEGA else Rank.ACCELERATION), vector.exact
        )

    def _flush(self) -> None:
        self.w.show(*self._pending, columns=True)
        self._pending = []

    def outward(self, link: Link) -> None:
        w, i, parent, label = self.w, link.index, link.body.parent, str(link.index + 1)
        w.subheading(torques.title(w, i))
        w.say(f"The rotation and the origin of {frame(i)} in {frame(parent)}, and the axis of joint {i + 1}, are")
        rules.show_joint(w, link)
        R, P = self._given(link.placement.rotation).T, self._given(link.placement.position)
        turn, slide = self._given(link.A.take(ANGULAR)), self._given(link.A.take(LINEAR))
        rate, push = (self._scalar(w.joint_motion(link.coordinate, dots)[1]) for dots in (1, 2))
        before = self._motions[parent]
        omega = self._note(rules.OMEGA, link, label, R @ before.omega + turn @ rate)
        alpha = R @ before.alpha + (R @ before.omega).cross(turn @ rate) + turn @ push
        acceleration = R @ before.at(P) + omega.cross(slide @ (rate + rate)) + slide @ push
        alpha = self._note(rules.ALPHA, link, label, alpha)
        self._motions[i] = _Kinematics(omega, alpha, self._note(rules.ACCELERATION, link, label, acceleration))
        w.say("The angular velocity, the angular acceleration and the acceleration of the origin follow:")
        self._flush()
        self._inertial[i] = [self._rigid_body(body, self._motions[i]) for body in rigid_bodies(link)]

    def _rigid_body(self, body: RigidBody, motion: _Kinematics) -> tuple[_Twofold, _Twofold, _Twofold]:
        """The centre, and the force and the moment that the body's motion takes."""
        centre, inertia, link = self._given(body.centre), self._given(body.inertia), body.link
        acceleration = self._note(rules.ACCELERATION, link, f"C_{{{body.label}}}", motion.at(centre))
        force = self._note("F", link, body.label, acceleration @ self._scalar(body.mass))
        euler = motion.omega.cross(inertia @ motion.omega)
        euler = replace(euler, named=gyroscopic(inertia.named, motion.omega.named))
        moment = self._note("N", link, body.label, inertia @ motion.alpha + euler)
        whose = "its" if body.label.isdigit() else f"part {body.label}'s"
        self.w.say(f"The acceleration of {whose} centre of mass, and the inertial force and moment, are")
        self._flush()
        return centre, force, moment

    def inward(self, link: Link) -> None:
        w, i, label = self.w, link.index, str(link.index + 1)
        force = moment = self.zero
        children = [child for child in self._all if child.parent is link]
        for child in children:
            R, P = self._given(child.placement.rotation), self._given(child.placement.position)
            f, n = self._loads.get(child.index) or (self._unwritten(letter, child) for letter in "fn")
            force, moment = force + R @ f, moment + R @ n + P.cross(R @ f)
        for centre, F, N in self._inertial[i]:
            force, moment = force + F, moment + N + centre.cross(F)
        w.subheading(torques.title(w, i))
        w.say(torques.balance(w, i))
        f, n = self._loads[i] = self._note("f", link, label, force), self._note("n", link, label, moment)
        self._flush()
        torque = n.T @ self._given(link.A.take(ANGULAR)) + f.T @ self._given(link.A.take(LINEAR))
        exact = torque.exact if f.is_short and n.is_short else None
        torques.show_torque(
            w, link, rules.along(w, i), torque.named[0] if exact is None else torques.collected(w, exact)
        )

    def _unwritten(self, letter: str, link: Link) -> _Twofold:
        """A child that the document leaves out is known only by the names of its components."""
        return _Twofold(sp.Matrix([self.w.symbol(components((letter,), link.index)(k, 0)) for k in range(3)]), None)
