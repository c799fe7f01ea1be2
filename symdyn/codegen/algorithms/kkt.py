"""The constraints A q̇ + b = 0, and the KKT system that solves the dynamics on them (*Modern Robotics*, section 8.7).

Whether a row of A is redundant can depend on the pose and the parameters, so it is decided at run time. A kernel has
no branches: each decision is a factor of 0 or 1 made by `sign`, which the optimiser treats as an opaque value.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from symdyn.codegen.algorithms.ldl import LDL, check_pivots, coordinate_pivot_scales
from symdyn.codegen.algorithms.spatial import dot, flat, minus, plus, scaled
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.graph.differentiation import Rows, substituted, vjp
from symdyn.codegen.graph.nodes import Scalar, at_most, guarded_reciprocal, negation
from symdyn.model.geometry import Loop

REDUNDANT = 1e-11
"""A row is redundant if at most this fraction of its squared length is outside the span of the others."""

NEAR, SLACK = 1e-4, 16
"""Rows that are redundant on the constraints need not be so just off them, where an integrator's stages fall. While
the squared distance from the constraints is below NEAR, SLACK times that distance is added to REDUNDANT."""

ROUNDING = 1e-13
"""A pivot of the Schur complement is zero if it is at most this fraction of the terms that it is summed from."""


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
    return [vjp([row], one, state.q) for row in h] + [vjp([row], one, state.qd) for row in rates]


def constraint_matrix(state: State) -> list[Scalar]:
    return flat(constraint_rows(state))


class Lock(NamedTuple):
    """An extra row, such as that of a joint held by dry friction. It is enforced while `stuck` is 1, and not at 0."""

    row: Sequence[Scalar]
    stuck: Scalar


class _Direction(NamedTuple):
    """A vector from Gram-Schmidt. `weight` is 1 / its squared length and `kept` is 1, or both are 0 to drop it."""

    vector: list[Scalar]
    weight: Scalar
    kept: Scalar

    def part_of(self, other: Sequence[Scalar]) -> list[Scalar]:
        """The projection of another vector on this one. Entries past the other's end are scaled too."""
        return scaled(self.vector, dot(self.vector, other) * self.weight)


class _SchurRow(NamedTuple):
    """One row v in the LDLᵀ factors of V H⁻¹ Vᵀ. `reciprocal` is that of its pivot, or 0 if it is not `kept`."""

    y: list[Scalar]  # L⁻ᵀ v, with the factors of H
    y_over_d: list[Scalar]
    lower: list[Scalar]
    size: Scalar  # of the terms of the pivot
    reciprocal: Scalar
    kept: Scalar


class KKT:
    """Solves M x + Gᵀ λ = force with G x + bias = 0, where G is A followed by the rows of the `locks`.

    Gram-Schmidt turns A into rows V without redundancy. H = M + ρ Σ v vᵀ / |v|², with ρ the trace of M, is regular if M
    is so on the motions that A allows, and gives the same x. H and the Schur complement V H⁻¹ Vᵀ are factorised in a
    fixed order, which keeps their zeros. Without any rows, this is the LDL solve with M.

    The kernel tests the pivots of H. `enforced` is 1 for each lock that is stuck and is independent of the constraints
    and of the locks before it, and 0 for the others. `rank` counts all enforced rows.
    """

    def __init__(self, state: State, M: Rows, locks: Sequence[Lock] = ()) -> None:
        self._A, self._locks, self._zero = constraint_rows(state), locks, state.graph.zero
        self._unknown_bias = state.draft.unknowns(len(self._A))
        self._basis, groups = _orthogonal_rows(state, self._A, self._unknown_bias) if self._A else ([], 0)
        self._rounding = ROUNDING if locks or groups > 1 else 0  # the rows of one group are orthogonal
        self._rho = sum((row[i] for i, row in enumerate(M)), self._zero)
        n, scales = len(M), coordinate_pivot_scales(state)
        order = list(dict.fromkeys([*(j for x in state.draft.tree.links for j in state.Phi[x.coordinate]), *range(n)]))
        whole = sum(scales, self._zero)
        for vector, weight, _ in self._basis:
            v, w = vector[:n], scaled(vector[:n], self._rho * weight)
            M = [[M[i][j] + v[min(i, j)] * w[max(i, j)] for j in range(n)] for i in range(n)]
            scales = [whole if x else scale for scale, x in zip(scales, v)]
        if self._basis:  # the sparsest rows are eliminated first, for less fill-in
            order.sort(key=lambda i: -sum(map(bool, M[i])))
        self._H = LDL(M, order, scales)
        check_pivots(state, self._H.divisors)
        self._schur: list[_SchurRow] = []
        for row, wanted in [*((each.vector[:n], each.kept) for each in self._basis), *locks]:
            self._schur.append(self._eliminate(row, wanted))
        self.enforced = [row.kept for row in self._schur[len(self._basis) :]]
        self.rank = sum((row.kept for row in self._schur), self._zero)

    def solve(self, force: Sequence[Scalar], bias: Sequence[Scalar] = ()) -> list[Scalar]:
        """x. `bias` has an entry for each row of G; those left out are zero."""
        y, bias = self._H.forward(force), self._padded(bias)
        for row, multiplier in zip(self._schur, self._schur_solve(y, bias)):
            y = minus(y, scaled(row.y, multiplier))
        x = self._H.backward(self._H.divide(y))
        return self._exactly_held(x, bias) if self._locks else x

    def multipliers(self, force: Sequence[Scalar], bias: Sequence[Scalar] = ()) -> list[Scalar]:
        """λ: the least-norm multipliers of the constraints, then each lock's force, which is 0 unless `enforced`."""
        bias = self._padded(bias)
        found = self._schur_solve(self._H.forward(force), bias)
        of_V = minus(found, (self._rho * each.weight * x for each, x in zip(self._basis, self._biases(bias))))
        some = vjp([each.vector[-1] for each in self._basis], of_V, self._unknown_bias)
        least = [self._zero] * len(self._A)
        columns: list[_Direction] = []  # an orthogonal basis of the range of A, on to which λ is projected
        for (vector, weight, _), schur in zip(self._basis, self._schur):
            column = [dot(row, vector) * weight for row in self._A]
            for earlier in columns:
                column = minus(column, earlier.part_of(column))
            columns.append(_Direction(column, *guarded_reciprocal(dot(column, column), wanted=schur.kept)))
            least = plus(least, columns[-1].part_of(minus(some, least)))
        return least + found[len(self._basis) :]

    def spanned(self) -> list[Scalar]:
        """For each lock, stuck or not, 1 if the enforced rows leave it no freedom to move, and else 0."""
        return [1 - self._eliminate(lock.row).kept for lock in self._locks]

    def _padded(self, bias: Sequence[Scalar]) -> list[Scalar]:
        return [*bias, *[self._zero] * (len(self._A) + len(self._locks) - len(bias))]

    def _biases(self, bias: Sequence[Scalar]) -> list[Scalar]:
        """Those of the rows of V, and of the locks."""
        of_V = substituted([each.vector[-1] for each in self._basis], dict(zip(self._unknown_bias, bias)))
        return [*of_V, *bias[len(self._A) :]]

    def _eliminate(self, row: Sequence[Scalar], wanted: Scalar | float = 1) -> _SchurRow:
        """The next row of the Schur complement's factors. It is dropped if it depends on those before it."""
        y = self._H.forward(row)
        y_over_d = self._H.divide(y)
        reduced = self._schur_forward([dot(y, earlier.y_over_d) for earlier in self._schur])
        lower = [entry * earlier.reciprocal for entry, earlier in zip(reduced, self._schur)]
        pivot = size = dot(y, y_over_d)
        for factor, entry, earlier in zip(lower, reduced, self._schur):
            pivot, size = pivot - factor * entry, size + factor * factor * earlier.size
        return _SchurRow(y, y_over_d, lower, size, *guarded_reciprocal(pivot, self._rounding * size, wanted))

    def _schur_forward(self, entries: Sequence[Scalar]) -> list[Scalar]:
        reduced: list[Scalar] = []
        for entry, row in zip(entries, self._schur):
            reduced.append(entry - dot(reduced, row.lower) if reduced else entry)
        return reduced

    def _schur_solve(self, y: Sequence[Scalar], bias: Sequence[Scalar]) -> list[Scalar]:
        """The multipliers of the rows of V and of the locks, in the system with H."""
        reduced = self._schur_forward(plus((dot(y, row.y_over_d) for row in self._schur), self._biases(bias)))
        found = [entry * row.reciprocal for entry, row in zip(reduced, self._schur)]
        for k, row in reversed(list(enumerate(self._schur))):
            found[:k] = minus(found, scaled(row.lower, found[k]))
        return found

    def _exactly_held(self, x: list[Scalar], bias: Sequence[Scalar]) -> list[Scalar]:
        """x without rounding error in a locked coordinate, or in any coordinate if the robot is held still."""
        call = self._zero.graph.call
        for lock, enforced, entry in zip(self._locks, self.enforced, bias[len(self._A) :]):
            if len(moved := [j for j, slope in enumerate(lock.row) if slope]) == 1:
                slope = lock.row[moved[0]]
                held = -entry * slope * guarded_reciprocal(slope * slope, wanted=enforced)[0]
                x[moved[0]] = x[moved[0]] * negation(enforced) + held
        driven = [call("abs", entry) for entry in bias[: len(self._A)]]
        driven += [call("abs", entry * enforced) for entry, enforced in zip(bias[len(self._A) :], self.enforced)]
        return scaled(x, call("sign", sum(driven, call("abs", len(x) - self.rank))))


def _orthogonal_rows(state: State, A: Rows, bias: Sequence[Scalar]) -> tuple[list[_Direction], int]:
    """Gram-Schmidt within each group of rows.

    After its n entries, each vector has its bias. The number of groups is returned too.
    """
    graph, n = state.graph, state.robot.n
    sizes = accumulate((len(each.kept) for each in state.robot.constraints), initial=0)
    blocks = [range(*ends) for ends in pairwise(sizes)]
    scales = _row_scales(state, A, blocks)
    distance = dot(scales, [h * h for h in constraint_values(state)])
    tolerance = REDUNDANT + SLACK * distance * at_most(distance, NEAR) if len(A) > 1 else graph.zero
    basis, groups = [], _groups(A, blocks)
    for group in groups:
        basis += orthogonalised([[*A[k], bias[k]] for k in group], [scales[k] for k in group], n, tolerance)
    return basis, len(groups)


def orthogonalised(rows: Rows, scales: Sequence[Scalar], n: int, tolerance: Scalar | float) -> list[_Direction]:
    """Gram-Schmidt on the first n entries. It takes next the largest remainder, by its square times the row's scale."""
    basis = []
    for _ in range(min(len(rows), n)):
        (most, *best), *others = ([dot(row[:n], row) * scale, *row] for scale, row in zip(scales, rows))
        for other in others:
            stay = at_most(other[0], most)
            most, *best = plus(scaled([most, *best], stay), scaled(other, negation(stay)))
        wanted = negation(at_most(most, tolerance))
        basis.append(_Direction(best, *guarded_reciprocal(dot(best[:n], best), wanted=wanted)))
        rows = [minus(row, basis[-1].part_of(row[:n])) for row in rows]
    return basis


def _groups(A: Rows, blocks: Sequence[range]) -> list[Sequence[int]]:
    """The rows, in groups between which redundancy can arise only at singular poses.

    A constraint whose rows have full rank in coordinates of its own, as a leg of a parallel robot does, is a group by
    itself. Keeping groups apart keeps their rows sparse. All other constraints form one group.
    """
    for block in blocks:
        others = [other for other in blocks if other is not block]
        own = [j for j in range(len(A[0])) if not any(A[k][j] for other in others for k in other)]
        if others and len(own) >= len(block) and _has_full_rank([[A[k][j] for j in own] for k in block]):
            return [*_groups(A, others), block]
    return [[k for block in blocks for k in block]]


def _has_full_rank(rows: Rows) -> bool:
    """Whether the rows are independent at the graph's random point."""
    gram = [[dot(a, b) for b in rows] for a in rows]
    pivots = LDL(gram, range(len(rows)), [row[k] for k, row in enumerate(gram)]).divisors
    return all(pivot.value.value > REDUNDANT * pivot.threshold.value for pivot in pivots)


def _row_scales(state: State, A: Rows, blocks: Sequence[range]) -> list[Scalar]:
    """1 / the squared length that each row is compared with. A loop's x, y and z share one; a hinge's rows have 1."""
    scales: list[Scalar] = []
    for each, block in zip(state.robot.constraints, blocks):
        angular = [isinstance(each, Loop) and kept > 2 for kept in each.kept]
        length = sum((dot(A[k], A[k]) for k, is_angle in zip(block, angular) if not is_angle), state.graph.zero)
        scales += [state.graph.one if is_angle else guarded_reciprocal(length)[0] for is_angle in angular]
    return scales
