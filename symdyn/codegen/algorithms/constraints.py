"""Loops and other constraints, A q̇ + b = 0, and the solve with M on them (*Modern Robotics*, section 8.7).

Whether a row of A is redundant may depend on the pose and on the parameters, so that is decided at run time. A kernel
has no branches: each choice is a factor of 0 or 1, made by `sign`, which the optimiser does not look into.
"""

from collections.abc import Sequence
from typing import NamedTuple

from symdyn.codegen.algorithms.factorisation import Factors
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.algorithms.vectors import dot, flat, minus, plus
from symdyn.codegen.graph.differentiation import Rows, pulled_back
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.constraints import Loop

REDUNDANT = 1e-11
"""A row is redundant if, of its squared length, no more than this share is outside the span of the others."""

NEAR, SLACK = 1e-4, 16
"""Rows that are redundant on the constraints need not be so beside them, where an integrator's stages fall. While the
squared distance from them is below the first, the second times that distance is added to REDUNDANT."""


def constraint_values(state: State) -> list[Scalar]:
    """h, of the holonomic constraints."""
    return [state.convert(row) for each in state.robot.constraints if each.holonomic for row in each.rows(state)]


def constraint_rates(state: State) -> list[Scalar]:
    """A q̇ + b."""
    rates = [state.convert(row) for each in state.robot.constraints if not each.holonomic for row in each.rows(state)]
    return state.rates(constraint_values(state)) + rates


def constraint_bias(state: State) -> list[Scalar]:
    """The time derivative of A q̇ + b at q̈ = 0."""
    return state.rates(constraint_rates(state))


def constraint_rows(state: State) -> Rows:
    """A."""
    one, h = [state.graph.one], constraint_values(state)
    rates = constraint_rates(state)[len(h) :]
    return [pulled_back([row], one, state.q) for row in h] + [pulled_back([row], one, state.qd) for row in rates]


def constraint_matrix(state: State) -> list[Scalar]:
    return flat(constraint_rows(state))


class _Direction(NamedTuple):
    """A vector that is orthogonal to those before it. `weight` is 1 / its squared length, or 0 if it is redundant."""

    vector: list[Scalar]
    weight: Scalar

    def part_of(self, other: Sequence[Scalar]) -> list[Scalar]:
        """The part of another vector along it. Entries of either past the other's end are carried along."""
        return _scaled(self.vector, dot(self.vector, other) * self.weight)


class ConstrainedFactors(Factors):
    """Solves M q̈ + Aᵀ λ = torques with A q̈ + bias = 0. M need be regular only for the motions that A allows.

    With P the projection onto those motions and ρ the trace of M, the factors are those of P M P + ρ (1 − P).
    """

    def __init__(self, state: State, M: Rows, order: Sequence[int], limits: Sequence[Scalar]) -> None:
        self._M, self._A, self._zeros = M, constraint_rows(state), state.zeros
        self._basis = _orthogonal_rows(state, self._A)
        n, zero = len(M), state.graph.zero
        trace, whole = sum((M[i][i] for i in range(n)), zero), sum(limits, zero)
        for vector, weight in self._basis:
            v = vector[:n]
            w = [dot(row, v) * weight for row in M]
            w = minus(w, _scaled(v, (dot(v, w) + trace) * weight / 2))
            M = [[M[i][j] - (v[i] * w[j] + v[j] * w[i]) for j in range(n)] for i in range(n)]
            limits = [limit + x * x * (weight * whole) for limit, x in zip(limits, v)]
        super().__init__(M, order, limits)

    def solve(self, torques: Sequence[Scalar], bias: Sequence[Scalar] = ()) -> list[Scalar]:
        """q̈. Without a `bias` it is zero."""
        n, forced = len(torques), self._zeros
        for vector, weight in self._basis:
            forced = minus(forced, _scaled(vector, dot(vector[n:], bias) * weight))
        free = self._unbalanced(torques, forced)
        for direction in self._basis:
            free = minus(free, direction.part_of(free))
        return plus(forced, super().solve(free))

    def multipliers(self, torques: Sequence[Scalar], qdd: Sequence[Scalar]) -> list[Scalar]:
        """The least λ for which Aᵀ λ = torques − M q̈: any such λ, projected onto the span of A's columns."""
        n, held = len(qdd), self._unbalanced(torques, qdd)
        some = least = [qdd[0].graph.zero] * len(self._A)
        for direction in self._basis:
            some = plus(some, direction.part_of(held)[n:])
        columns: list[_Direction] = []
        for vector, weight in self._basis:
            column = [dot(row, vector) * weight for row in self._A]
            for earlier in columns:
                column = minus(column, earlier.part_of(column))
            columns.append(_Direction(column, _reciprocal(dot(column, column))))
            least = plus(least, columns[-1].part_of(minus(some, least)))
        return least

    def _unbalanced(self, torques: Sequence[Scalar], qdd: Sequence[Scalar]) -> list[Scalar]:
        return minus(torques, (dot(row, qdd) for row in self._M))


def _orthogonal_rows(state: State, A: Rows) -> list[_Direction]:
    """Gram-Schmidt on the rows of A, always taking the one of which most is left.

    After its n entries, each vector has the coefficients that make it from the rows.
    """
    graph, n = state.graph, state.robot.n
    scales = _row_scales(state, A)
    distance = dot(scales, [h * h for h in constraint_values(state)])
    tolerance = REDUNDANT + SLACK * distance * _positive(NEAR - distance) if len(A) > 1 else graph.zero
    rows = [[*row, *(graph.one if j == k else graph.zero for j in range(len(A)))] for k, row in enumerate(A)]
    basis = []
    for _ in range(min(len(A), n)):
        best, most = rows[0], dot(rows[0][:n], rows[0]) * scales[0]
        for row, scale in zip(rows[1:], scales[1:]):
            left = dot(row[:n], row) * scale
            better = _positive(left - most)
            kept = graph.call("sign", 1 - better)
            most, *best = plus(_scaled([left, *row], better), _scaled([most, *best], kept))
        basis.append(_Direction(best, _reciprocal(dot(best[:n], best)) * _positive(most - tolerance)))
        rows = [minus(row, basis[-1].part_of(row[:n])) for row in rows]
    return basis


def _row_scales(state: State, A: Rows) -> list[Scalar]:
    """1 / the squared length that each row is judged by. A loop's x, y and z go together; a hinge's are angles."""
    scales: list[Scalar] = []
    for each in state.robot.constraints:
        rows = A[len(scales) : len(scales) + len(each.kept)]
        angular = [isinstance(each, Loop) and kept > 2 for kept in each.kept]
        length = sum((dot(row, row) for row, turns in zip(rows, angular) if not turns), state.graph.zero)
        scales += [state.graph.one if turns else _reciprocal(length) for turns in angular]
    return scales


def _scaled(vector: Sequence[Scalar], factor: Scalar) -> list[Scalar]:
    return [entry * factor for entry in vector]


def _positive(x: Scalar) -> Scalar:
    """1 if x > 0, and else 0."""
    sign = x.graph.call("sign", x)
    return x.graph.call("sign", sign * sign + sign)


def _reciprocal(square: Scalar) -> Scalar:
    """1 / square, or 1 where that is zero."""
    graph = square.graph
    return 1 / (square + graph.call("sign", 1 - graph.call("sign", square)))
