"""The recursive Newton-Euler algorithm (RNEA) on exact scalars, with each step kept (*Modern Robotics*, 8.3)."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import sympy as sp

from symdyn.algebra.matrix import ANGULAR, Ad, Matrix, ad, orientation, skew, stack, translation
from symdyn.algebra.ring import Poly
from symdyn.dynamics.arguments import vector
from symdyn.dynamics.links import Link, Linkage
from symdyn.model.forces import AXES
from symdyn.model.robot import BASE
from symdyn.text.messages import one_of
from symdyn.text.nodes import from_python


@dataclass(frozen=True)
class LinkTwist:
    """A link's twist, and the three terms of its acceleration."""

    V: Matrix
    carried: Matrix
    """Ad(T_{i,i-1}) V̇_{i-1}"""
    bias: Matrix
    """ad(V_i) A_i θ̇_i"""
    driven: Matrix
    """A_i θ̈_i"""
    Vdot: Matrix


@dataclass(frozen=True)
class Recursion:
    """By body: its motion, the wrench F_i through its joint, and F_iᵀ A_i.

    `tau` has one entry for each of q. It holds the rotors and any further kinetic energy, but neither k nor f.
    """

    linkage: Linkage
    motions: list[LinkTwist]
    F: list[Matrix]
    torques: Matrix
    tau: Matrix
    base_wrench: Matrix

    @property
    def joint_wrenches(self) -> Matrix:
        """A row for each body: the wrench that its parent applies to it, in the frame that the model gives it."""
        pairs = zip(self.linkage.links, self.F)
        return Matrix.blocks([[(Ad(translation(-link.origin)).T @ wrench).T] for link, wrench in pairs])


Namer = Callable[[str, Link, Matrix], Matrix]
"""Gets a link's "Ad", "V", "Vdot" or "F", and returns what later steps use in its place, such as ring symbols."""


def newton_euler(
    linkage: Linkage,
    V_0: Matrix | None = None,
    Vdot_0: Matrix | None = None,
    wrenches: Iterable[tuple[int, Matrix]] = (),
    name: Namer = lambda _, __, value: value,
    rotors: bool = True,
) -> Recursion:
    """Twists and accelerations outward, then wrenches inward. Each is recorded as it was before it got a `name`.

    V_0 and V̇_0 are the base's motion. `wrenches` are bodies, each with what it applies to its surroundings, in {i}.
    Without `rotors` the wrenches and torques are those of the links alone.
    """
    ring, links, zero = linkage.ring, linkage.links, Matrix.zeros(linkage.ring, 6)
    V, Vdot = {BASE: V_0 or zero}, {BASE: linkage.Vdot_0 if Vdot_0 is None else Vdot_0}
    F = dict.fromkeys(range(BASE, len(links)), zero)
    for body, wrench in wrenches:
        F[body] += wrench
    adjoints = [name("Ad", link, link.Ad) for link in links]
    motions: list[LinkTwist] = []
    torques, tau = [ring.zero] * len(links), [ring.zero] * linkage.robot.tree.n
    with ring.budget():
        for i, link in enumerate(links):
            joint_twist = link.A * link.rate
            twist = adjoints[i] @ V[link.body.parent] + joint_twist
            V[i] = name("V", link, twist)
            terms = adjoints[i] @ Vdot[link.body.parent], ad(V[i]) @ joint_twist, link.A * link.acceleration
            motions.append(LinkTwist(twist, *terms, sum(terms, zero)))
            Vdot[i] = name("Vdot", link, motions[i].Vdot)
        for i, link in reversed(list(enumerate(links))):
            F[i] += link.G @ Vdot[i] - ad(V[i]).T @ (link.G @ V[i])
            wrench = name("F", link, F[i])
            torques[i] = ring.dot(wrench.flat, link.A.flat)
            rotor_torque, rotor_wrench = _rotor(link, motions[i]) if rotors else (ring.zero, zero)
            tau[link.coordinate] += torques[i] + rotor_torque
            F[link.body.parent] += adjoints[i].T @ (wrench + rotor_wrench)
        _, M, c = linkage.further
        generalised = linkage.map.generalised(Matrix.column(ring, tau)) + M @ linkage.qdd + c
    base_wrench = F.pop(BASE)
    return Recursion(linkage, motions, list(F.values()), Matrix.column(ring, torques), generalised, base_wrench)


def _rotor(link: Link, motion: LinkTwist) -> tuple[Poly, Matrix]:
    """What a link's rotor takes from the joint and, in {i}, from the parent: the rate of its momentum I s z."""
    ring, z, (inertia, ratio) = link.ring, link.axis, link.rotor
    spin_up, wrench = ring.times(ratio, link.acceleration), Matrix.zeros(ring, 6)
    if link.body.joint.rotor.coupled:
        omega = (motion.V - link.A * link.rate).take(ANGULAR)
        spin = ring.dot([*z.flat, ratio], [*omega.flat, link.rate])
        spin_up += ring.dot(z.flat, motion.carried.take(ANGULAR).flat)
        wrench = stack((z * spin_up + skew(omega) @ z * spin) * inertia, Matrix.zeros(ring, 3))
    return ring.times(ring.times(ratio, inertia), spin_up), wrench


class LoadOptions(TypedDict, total=False):
    """The keywords of `symdyn.rnea`, with entries that may be expressions."""

    wrenches: Mapping[str, Any] | Sequence[Any] | None
    axes: str
    base_twist: Any
    base_acceleration: Any


def loaded(
    system: Linkage,
    f_tip: Any = None,
    *,
    wrenches: Mapping[str, Any] | Sequence[Any] | None = None,
    axes: str = "link",
    base_twist: Any = None,
    base_acceleration: Any = None,
) -> Recursion:
    """RNEA on the open tree, under a user's wrenches and base motion, whose entries may be new symbols."""
    robot = system.robot
    one_of("axes", axes, AXES)
    if wrenches is not None and not isinstance(wrenches, Mapping):
        rows = from_python(wrenches, "wrenches").sequence(len(robot.frames))
        wrenches = {f.name: [node.value for node in row.sequence(6)] for f, row in zip(robot.frames, rows)}
    given: dict[str | None, sp.ImmutableMatrix] = {
        link: vector(robot, f"wrenches[{link!r}]", wrench, 6) for link, wrench in (wrenches or {}).items()
    }
    if f_tip is not None:
        given[None] = vector(robot, "f_tip", f_tip, 6)
    base = {"base_twist": base_twist, "base_acceleration": base_acceleration}
    motion = {name: vector(robot, name, value, 6) for name, value in base.items() if value is not None}
    if motion:
        robot.require_links("base that could move")
    if extra := [entry for column in (*given.values(), *motion.values()) for entry in column]:
        system = Linkage(robot, extra)

    applied = []
    for link, column in given.items():
        frame, wrench = robot.frame(link), Matrix.of(system.ring, column)
        if axes == "base":
            wrench = Ad(orientation(system.pose(link))).T @ wrench
        if frame.body != BASE:
            applied.append((frame.body, Ad(system.links[frame.body].locate(frame.pose).inverse()).T @ wrench))
    V_0, Vdot_0 = (Matrix.of(system.ring, motion[name]) if name in motion else None for name in base)
    return newton_euler(system, V_0, Vdot_0, applied)
