"""The symbols and the general formulas of the recursion by 3-vectors. A leading superscript names the axes.

The Newton-Euler recursion by 3-vectors, as Craig takes it: ω, ω̇, v̇, F and N outward, then f and n inward.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import add, matmul
from typing import Any, NamedTuple

import sympy as sp

from symdyn.algebra.matrix import ANGULAR, LINEAR, Matrix, skew
from symdyn.dynamics.links import Link
from symdyn.model.ordering import Rank
from symdyn.model.robot import BASE
from symdyn.report.bodies import RigidBody, rigid_bodies
from symdyn.report.layout import Named
from symdyn.report.letters import TRANSPOSED, Index, components, frame, number
from symdyn.report.recursion import abbreviated, gyroscopic
from symdyn.report.sections import frames, newton_euler
from symdyn.report.writer import Writer

OMEGA, ALPHA, ACCELERATION = r"\omega", r"\dot{\omega}", r"\dot{v}"


def name(letter: str, axes: Index, of: Index) -> str:
    return f"{{}}^{{{number(axes)}}}{letter}_{{{number(of)}}}"


def rotation(to: Index, source: Index) -> str:
    return f"{{}}^{{{number(to)}}}_{{{number(source)}}}R"


def axis(i: Index) -> str:
    return name(r"\hat{Z}", i, i)


BODY_NAMES = frames.BodyNames(
    lambda body: name("P", body.link.index, f"C_{{{body.label}}}"), lambda body: name("I", "C", body.label)
)


def along(w: Writer, i: int) -> str:
    """What the drive of joint i supplies."""
    kind = w.robot.bodies[i].joint.kind
    moment, force = (f"{name(letter, i, i)}{TRANSPOSED}\\,{axis(i)}" for letter in "nf")
    return {"revolute": moment, "prismatic": force}.get(kind) or rf"{moment} + \mathrm{{pitch}}\,{force}"


def explain_frames(w: Writer, links: Sequence[Link]) -> None:
    w.say(
        f"Frame {frame('i')} moves with joint $i$, has its origin on that joint's axis, and has the axes that the",
        "model gives it. A leading superscript names the frame in whose axes a vector is written, "
        f"and ${axis('i')}$ is",
        "the direction of the joint's axis, whichever of the frame's axes that is.",
        "It is scaled by the joint's multiplier." if any(link.body.joint.scale != 1 for link in links) else "",
        frames.further_links(w),
    )


def show_joint(w: Writer, link: Link) -> None:
    i, parent = link.index, link.body.parent
    direction = link.A.take(LINEAR if link.body.joint.kind == "prismatic" else ANGULAR)
    shown = {
        rotation(parent, i): link.placement.rotation,
        name("P", parent, i): link.placement.position,
        axis(i): direction,
    }
    w.show(*(Named(text, matrix.tidy().tolist()) for text, matrix in shown.items()), columns=True)


def explain_outward(w: Writer) -> None:
    L, before = w.letters, w.letters.before
    R, P, Z = rotation("i", before), name("P", before, "i"), axis("i")
    rate, push = rf"{L.joint('i', 1)}\,{Z}", rf"{L.joint('i', 2)}\,{Z}"
    omega, alpha, v = (name(letter, "i", "i") for letter in (OMEGA, ALPHA, ACCELERATION))
    old_omega, old_alpha, old_v = (name(letter, before, before) for letter in (OMEGA, ALPHA, ACCELERATION))
    carried = rf"{R}\,\bigl({old_alpha} \times {P} + {old_omega} \times ({old_omega} \times {P}) + {old_v}\bigr)"
    turning = [
        (omega, rf"{R}\,{old_omega} + {rate}"),
        (alpha, rf"{R}\,{old_alpha} + {R}\,{old_omega} \times {rate} + {push}"),
        (v, carried),
    ]
    sliding = [
        (omega, rf"{R}\,{old_omega}"),
        (alpha, rf"{R}\,{old_alpha}"),
        (v, rf"{carried} + 2\,{omega} \times {rate} + {push}"),
    ]
    kinds = {body.joint.kind for body in w.robot.bodies}
    w.say(
        f"Each frame's motion is that of {'the one before it' if L.chain else 'its parent'}, "
        "carried over by the rotation",
        f"${R}$, plus what its own joint adds.",
    )
    for kind, formulas in (("revolute", turning), ("prismatic", sliding)):
        if kinds & {kind, "helical"}:
            w.say(f"For a {kind} joint,", continues=True)
            w.equations(formulas)
    w.say("A helical joint does both, and slides by its pitch times its angle." if "helical" in kinds else "")
    centre, inertia, v_C = name("P", "i", "C_i"), name("I", "C", "i"), name(ACCELERATION, "i", "C_i")
    w.say("Newton's and Euler's equations then give the force and the moment that a body's motion takes:")
    w.equations([
        (v_C, rf"{alpha} \times {centre} + {omega} \times ({omega} \times {centre}) + {v}"),
        (name("F", "i", "i"), rf"m_i\,{v_C}"),
        (name("N", "i", "i"), rf"{inertia}\,{alpha} + {omega} \times {inertia}\,{omega}"),
    ])  # fmt: skip
    w.say(
        f"The base is at rest, so ${name(OMEGA, BASE, BASE)} = {name(ALPHA, BASE, BASE)} = 0$. "
        "Gravity acts on the links",
        rf"just as an opposite acceleration of the base would, so ${name(ACCELERATION, BASE, BASE)} = -\mathbf{{g}}$.",
        r"A long vector is written in the components $\omega_{ix}, \dots, N_{iz}$ of vectors that have been found.",
    )


def explain_inward(w: Writer) -> None:
    child, total = ("i+1", "") if w.letters.chain else ("k", rf"\textstyle\sum_{{{w.letters.parent}(k)=i}} ")
    f, n, F, N = (name(letter, "i", "i") for letter in "fnFN")
    passed_f, passed_n = (rf"{rotation('i', child)}\,{name(letter, child, child)}" for letter in "fn")
    passed = rf"{passed_n} + {name('P', 'i', child)} \times {passed_f}"
    w.say(
        f"Joint $i$ applies the force ${f}$ and the moment ${n}$, about its origin, to what it carries. "
        "They balance the",
        "inertial force and moment of each body there, and what is passed on to the joints beyond:",
    )
    w.equations([
        (f, f"{F} + {total}{passed_f}"),
        (n, rf"{N} + {name('P', 'i', 'C_i')} \times {F} + " + (rf"{total}\bigl({passed}\bigr)" if total else passed)),
    ])  # fmt: skip
    w.say(
        "The drive supplies only the part along the axis: that of the moment at a revolute joint, "
        "and that of the force",
        "at a prismatic one. The structure bears the rest.",
        continues=True,
    )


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
    explain_frames(w, recursion.links)
    frames.show_rigid_bodies(w, [body for link in recursion.links for body in rigid_bodies(link)], BODY_NAMES)
    w.section("outward", "Outward: velocities, accelerations and inertial forces")
    explain_outward(w)
    for link in recursion.links:
        recursion.outward(link)
    w.section("inward", "Inward: forces and torques")
    explain_inward(w)
    for link in reversed(recursion.links):
        recursion.inward(link)
    newton_euler.read_off(w, substituted=recursion.substituted)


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
        self._pending.append(Named(name(letter, link.index, label), shown.tolist(), entry))
        return _Twofold(abbreviated(w, shown, entry, Rank.RATE if letter == OMEGA else Rank.ACCELERATION), vector.exact)

    def _flush(self) -> None:
        self.w.show(*self._pending, columns=True)
        self._pending = []

    def outward(self, link: Link) -> None:
        w, i, parent, label = self.w, link.index, link.body.parent, str(link.index + 1)
        w.subheading(w.heading(i))
        w.say(f"The rotation and the origin of {frame(i)} in {frame(parent)}, and the axis of joint {i + 1}, are")
        show_joint(w, link)
        R, P = self._given(link.placement.rotation).T, self._given(link.placement.position)
        turn, slide = self._given(link.A.take(ANGULAR)), self._given(link.A.take(LINEAR))
        rate, push = (self._scalar(w.joint_motion(link.coordinate, dots)[1]) for dots in (1, 2))
        before = self._motions[parent]
        omega = self._note(OMEGA, link, label, R @ before.omega + turn @ rate)
        alpha = R @ before.alpha + (R @ before.omega).cross(turn @ rate) + turn @ push
        acceleration = R @ before.at(P) + omega.cross(slide @ (rate + rate)) + slide @ push
        alpha = self._note(ALPHA, link, label, alpha)
        self._motions[i] = _Kinematics(omega, alpha, self._note(ACCELERATION, link, label, acceleration))
        w.say("The angular velocity, the angular acceleration and the acceleration of the origin follow:")
        self._flush()
        self._inertial[i] = [self._rigid_body(body, self._motions[i]) for body in rigid_bodies(link)]

    def _rigid_body(self, body: RigidBody, motion: _Kinematics) -> tuple[_Twofold, _Twofold, _Twofold]:
        """The centre, and the force and the moment that the body's motion takes."""
        centre, inertia, link = self._given(body.centre), self._given(body.inertia), body.link
        acceleration = self._note(ACCELERATION, link, f"C_{{{body.label}}}", motion.at(centre))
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
        w.subheading(w.heading(i))
        w.say(newton_euler.balance(w, i))
        f, n = self._loads[i] = self._note("f", link, label, force), self._note("n", link, label, moment)
        self._flush()
        torque = n.T @ self._given(link.A.take(ANGULAR)) + f.T @ self._given(link.A.take(LINEAR))
        exact = torque.exact if f.is_short and n.is_short else None
        newton_euler.show_torque(
            w, link, along(w, i), torque.named[0] if exact is None else newton_euler.collected(w, exact)
        )

    def _unwritten(self, letter: str, link: Link) -> _Twofold:
        """A child that the document leaves out is known only by the names of its components."""
        return _Twofold(sp.Matrix([self.w.symbol(components((letter,), link.index)(k, 0)) for k in range(3)]), None)
