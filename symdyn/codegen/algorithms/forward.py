"""Forward dynamics, by the cheaper of a factorisation of M and articulated bodies."""

from collections.abc import Sequence
from typing import NamedTuple

from symdyn.codegen.algorithms.articulated import ArticulatedBodies
from symdyn.codegen.algorithms.composite import mass_matrix
from symdyn.codegen.algorithms.factorisation import Factors, thresholds
from symdyn.codegen.algorithms.newton_euler import inertial_wrench, inverse_dynamics, outward
from symdyn.codegen.algorithms.source import Divisor
from symdyn.codegen.algorithms.tree import LinkTree
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.graph.traversal import cheapest

SHALLOW, DEEP = 4, 14
"""The factorisation always wins where no chain is longer than the first, and never beyond the second."""


class Accelerations(NamedTuple):
    qdd: list[Scalar]
    divisors: list[Divisor]


def forward_dynamics(tree: LinkTree, q: Sequence[Scalar], qd: Sequence[Scalar], tau: Sequence[Scalar]) -> Accelerations:
    """The q̈ that solves M q̈ = tau − c − g."""
    methods = []
    if tree.shares_coordinates or tree.depth <= DEEP:
        methods.append(by_factors)
    if not tree.shares_coordinates and tree.depth > SHALLOW:
        methods.append(by_articulated_bodies)
    return cheapest((method(tree, q, qd, tau) for method in methods), lambda solution: solution.qdd)


def by_factors(tree: LinkTree, q: Sequence[Scalar], qd: Sequence[Scalar], tau: Sequence[Scalar]) -> Accelerations:
    factors = Factors(mass_matrix(tree, q), tree.order, thresholds(tree, q))
    bias = inverse_dynamics(tree, q, qd, [tree.graph.zero] * tree.n)
    return Accelerations(factors.solve([given - used for given, used in zip(tau, bias)]), factors.divisors)


def by_articulated_bodies(
    tree: LinkTree, q: Sequence[Scalar], qd: Sequence[Scalar], tau: Sequence[Scalar]
) -> Accelerations:
    bodies = ArticulatedBodies(tree, q)
    motions = outward(tree, q, qd, [tree.graph.zero] * tree.n)
    loads = list(map(inertial_wrench, tree.variants[0].inertias, motions))
    return Accelerations(bodies.solve(tau, loads), bodies.divisors)
