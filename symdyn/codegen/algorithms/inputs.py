"""The inputs that a motion needs: the least u with P B u = P τ, where P projects on to the motions that A allows."""

from symdyn.codegen.algorithms.derivatives import all_torques
from symdyn.codegen.algorithms.forces import input_matrix
from symdyn.codegen.algorithms.kkt import KKT, REDUNDANT, orthogonalised
from symdyn.codegen.algorithms.ldl import coordinate_pivot_scales, faults
from symdyn.codegen.algorithms.spatial import dot, plus, scaled
from symdyn.codegen.algorithms.state import Divisor, State
from symdyn.codegen.graph.nodes import Scalar, at_most, guarded_reciprocal

MISSED = 1e-4
"""The fraction of the torques that the inputs may fail to give. It leaves room for single precision."""


def required_inputs(state: State, qdd: list[Scalar], *contact: list[Scalar]) -> list[Scalar]:
    """At rest in balance τ is only rounding, so the torques of a unit acceleration count towards its size."""
    graph, n, m = state.graph, state.robot.n, len(state.robot.inputs)
    tau, B, tests = all_torques(state, qdd, *contact), input_matrix(state), list(state.divisors)
    projection = KKT(state, [[graph.one if i == j else graph.zero for j in range(n)] for i in range(n)])
    rows = [list(row) for row in zip(*map(projection.solve, [*(B[k::m] for k in range(m)), tau]))]
    u = [graph.zero] * m
    for vector, weight, _ in orthogonalised(rows, [guarded_reciprocal(dot(B, B))[0]] * n, m, REDUNDANT):
        u = plus(u, scaled(vector[:m], vector[m] * weight))
    misses, inertia = [row[m] - dot(u, row) for row in rows], sum(coordinate_pivot_scales(state), graph.zero)
    size = dot(tau, tau) + inertia * inertia * (1 + dot(qdd, qdd))
    reached = at_most(dot(misses, misses), MISSED**2 * size)
    state.divisors = [*tests, Divisor(len(faults(state.robot)) - 1, reached, graph.one)]
    return u
