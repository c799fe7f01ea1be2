"""The recursive Newton-Euler algorithm on exact scalars, with every intermediate kept (*Modern Robotics*, 8.3)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.polynomials import Poly
from symdyn.algebra.rigid import ANGULAR, ad, skew, stack
from symdyn.dynamics.links import Link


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
class Loads:
    """The base's motion, and by body the wrench that it applies to its surroundings, in its frame {i}."""

    V_0: Matrix | None = None
    Vdot_0: Matrix | None = None
    wrenches: Mapping[int, Matrix] = field(default_factory=dict)


@dataclass(frozen=True)
class Recursion:
    """By body: its motion, the wrench F_i through its joint, and F_iᵀ A_i.

    `tau` has one entry for each of q. It holds the rotors, and no force element.
    """

    motions: list[LinkTwist]
    F: list[Matrix]
    torques: Matrix
    tau: Matrix
    base_wrench: Matrix


def outward(links: Sequence[Link], loads: Loads | None = None) -> list[LinkTwist]:
    """Each link's twist and acceleration, from its parent's."""
    robot, ring, loads = links[0].robot, links[0].ring, loads or Loads()
    zero = Matrix.zeros(ring, 6)
    at_rest = stack(Matrix.zeros(ring, 3), -Matrix.of(ring, robot.gravity))
    base = LinkTwist(loads.V_0 or zero, zero, zero, zero, at_rest if loads.Vdot_0 is None else loads.Vdot_0)
    motions: list[LinkTwist] = []
    for link in links:
        before = motions[link.parent.index] if link.parent else base
        joint_twist = link.A * link.rate
        V = link.Ad @ before.V + joint_twist
        terms = link.Ad @ before.Vdot, ad(V) @ joint_twist, link.A * link.acceleration
        motions.append(LinkTwist(V, *terms, sum(terms, zero)))
    return motions


def newton_euler(links: Sequence[Link], loads: Loads | None = None) -> Recursion:
    """Twists and accelerations outward, then wrenches inward."""
    ring, loads = links[0].ring, loads or Loads()
    base_wrench = Matrix.zeros(ring, 6)
    F = [loads.wrenches.get(link.index, base_wrench) for link in links]
    torques, tau = [ring.zero] * len(links), [ring.zero] * links[0].robot.tree.n
    with ring.budget():
        motions = outward(links, loads)
        for link, motion in zip(reversed(links), reversed(motions)):
            F[link.index] += link.G @ motion.Vdot - ad(motion.V).T @ (link.G @ motion.V)
            torques[link.index] = ring.dot(F[link.index].flat, link.A.flat)
            rotor_torque, rotor_wrench = _rotor(link, motion)
            tau[link.coordinate] += torques[link.index] + rotor_torque
            handed_on = link.Ad.T @ (F[link.index] + rotor_wrench)
            if link.parent:
                F[link.parent.index] += handed_on
            else:
                base_wrench += handed_on
        generalised = links[0].map.generalised(Matrix.column(ring, tau))
    return Recursion(motions, F, Matrix.column(ring, torques), generalised, base_wrench)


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
