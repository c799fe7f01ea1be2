"""Forward dynamics, by the cheaper of a factorisation of M and articulated bodies."""

from collections.abc import Sequence
from typing import NamedTuple

from symdyn.codegen.algorithms.articulated import ArticulatedBodies
from symdyn.codegen.algorithms.composite import mass_matrix
from symdyn.codegen.algorithms.factorisation import Factors
from symdyn.codegen.algorithms.mechanism import Mechanism
from symdyn.codegen.algorithms.newton_euler import inertial_wrench, inverse_dynamics, outward
from symdyn.codegen.algorithms.source import Divisor
from symdyn.codegen.graph.nodes import Node
from symdyn.codegen.graph.traversal import cheapest

SHALLOW, DEEP = 4, 14
"""The factorisation always wins where no chain is longer than the first, and never beyond the second."""


class Solution(NamedTuple):
    qdd: list[Node]
    divisors: list[Divisor]


def forward_dynamics(mechanism: Mechanism, q: Sequence[Node], qd: Sequence[Node], tau: Sequence[Node]) -> Solution:
    """The q̈ that solves M q̈ = tau − c − g."""
    methods = []
    if mechanism.coupled or mechanism.depth <= DEEP:
        methods.append(by_factors)
    if not mechanism.coupled and mechanism.depth > SHALLOW:
        methods.append(by_articulated_bodies)
    return cheapest((method(mechanism, q, qd, tau) for method in methods), lambda solution: solution.qdd)


def by_factors(mechanism: Mechanism, q: Sequence[Node], qd: Sequence[Node], tau: Sequence[Node]) -> Solution:
    factors = Factors(mechanism, q, mass_matrix(mechanism, q))
    bias = inverse_dynamics(mechanism, q, qd, [mechanism.graph.zero] * mechanism.n)
    return Solution(factors.solve([given - used for given, used in zip(tau, bias)]), factors.divisors)


def by_articulated_bodies(mechanism: Mechanism, q: Sequence[Node], qd: Sequence[Node], tau: Sequence[Node]) -> Solution:
    bodies = ArticulatedBodies(mechanism, q)
    motions = outward(mechanism, q, qd, [mechanism.graph.zero] * mechanism.n)
    loads = list(map(inertial_wrench, mechanism.variants[0].inertias, motions))
    return Solution(bodies.solve(tau, loads), bodies.divisors)
