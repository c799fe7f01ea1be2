"""Kinetic and potential energy."""

from collections.abc import Sequence

from symdyn.codegen.algorithms.composite import first_moments
from symdyn.codegen.algorithms.kinematics import twists
from symdyn.codegen.algorithms.tree import LinkTree
from symdyn.codegen.algorithms.vectors import Vec
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.graph.traversal import cheapest
from symdyn.model.robot import BASE


def kinetic_energy(tree: LinkTree, q: Sequence[Scalar], qd: Sequence[Scalar]) -> Scalar:
    """K = Σ ½ ω · I ω + h · (v × ω) + ½ m v · v, and the rotors'."""
    velocities, rates = twists(tree, tree.moves(q), qd), tree.per_link(qd)

    def build(variant: LinkTree) -> Scalar:
        total = tree.graph.zero
        for (mass, moment, I), twist, rotor, rate in zip(variant.inertias, velocities, variant.rotors, rates):
            w, v = twist.angular, twist.linear
            half = Vec(
                I[0].x / 2 * w.x + I[0].y * w.y + I[0].z * w.z, I[1].y / 2 * w.y + I[1].z * w.z, I[2].z / 2 * w.z
            )
            total += w @ (half + moment.cross(v)) + mass / 2 * (v @ v) + rotor / 2 * (rate * rate)
        return total

    return cheapest(map(build, tree.variants[1:]), lambda total: [total])


def potential_energy(tree: LinkTree, q: Sequence[Scalar]) -> Scalar:
    """P = −gravity · Σ m_i p_i."""
    return -(tree.gravity @ first_moments(tree.variants[0], tree.moves(q))[1][BASE])
