"""Dynamics in task space (*Modern Robotics*, section 8.6), from M, J and a choice of J's rows.

`rows` has a 1 for each row of the task and a 0 for each other. Results have all six rows, with zeros in the others.
X is the inverse of the chosen rows of J or, for a redundant arm, the dynamically consistent inverse
M⁻¹ Jᵀ (J M⁻¹ Jᵀ)⁻¹. It comes from Gram-Schmidt, since forming J Jᵀ would square the condition number.
"""

from collections.abc import Callable, Sequence
from itertools import product

from symdyn.codegen.algorithms.kkt import KKT, negation
from symdyn.codegen.algorithms.spatial import dot, flat, minus, scaled, symmetric_product
from symdyn.codegen.algorithms.state import Divisor, State
from symdyn.codegen.graph.differentiation import Rows
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.program import POSE_FAULT

Entries = list[Scalar]

_MARGIN = 1e-4
"""A pose is singular if 1 / (‖J‖ ‖J⁺‖)², in Frobenius norms, is within this times the tolerance for a pivot of M."""


class _GramSchmidt:
    """The factors of rows = L Q, by modified Gram-Schmidt. L is unit lower triangular, and Q W Qᵀ is diagonal.

    `weigh` multiplies by W. `squares` is that diagonal, with `padding` added so that a row of zeros can be divided by,
    and `duals` are the rows of Q W over it.
    """

    def __init__(self, rows: Rows, padding: Entries, weigh: Callable[[Entries], Entries] = list) -> None:
        self.L: Rows = []
        self.Q: Rows = []
        self.duals: Rows = []
        self.squares: Entries = []
        for row, pad in zip(rows, padding):
            self.L.append([])
            for earlier, dual in zip(self.Q, self.duals):
                self.L[-1].append(dot(row, dual))
                row = minus(row, scaled(earlier, self.L[-1][-1]))
            weighted = weigh(row)
            self.Q.append(row)
            self.squares.append(dot(row, weighted) + pad)
            self.duals.append(scaled(weighted, 1 / self.squares[-1]))

    def back_substitute(self, rows: Rows) -> Rows:
        """L⁻ᵀ rows."""
        rows = list(rows)
        for i in reversed(range(len(rows))):
            for j, factor in enumerate(self.L[i]):
                rows[j] = minus(rows[j], scaled(rows[i], factor))
        return rows


def inverse(state: State, M: Entries, J: Entries, rows: Entries) -> Entries:
    """Xᵀ. A first orthogonalisation tests the pose. A second weighs by M⁻¹, and corrects the first's rounding."""
    graph, moving = state.graph, _coordinates(state, state.robot.tip.body)
    jacobian = [[x if j in moving else graph.zero for j, x in enumerate(row)] for row in _split(J, 6)]
    padding = list(map(negation, rows))
    solve = _mass_solver(state, M, rows)
    plain = _GramSchmidt(list(map(scaled, jacobian, rows)), padding)
    weighted = _GramSchmidt(plain.Q, padding, solve)

    size = _MARGIN * dot(flat(jacobian), flat(jacobian))
    chosen = [[x if i == j else graph.zero for j in range(6)] for i, x in enumerate(rows)]
    columns = zip(*plain.back_substitute(chosen))
    inverse_size = dot([dot(column, column) for column in columns], [1 / square for square in plain.squares])
    state.divisors += [Divisor(POSE_FAULT, square, x * size) for square, x in zip(plain.squares, rows)]
    state.divisors.append(Divisor(POSE_FAULT, graph.one, size * inverse_size))
    return flat(plain.back_substitute(weighted.back_substitute(weighted.duals)))


def inertia(state: State, M: Entries, Xt: Entries, rows: Entries) -> Entries:
    """Λ = Xᵀ M X."""
    columns, masses = _split(Xt, 6), _mass_rows(state, M)
    return symmetric_product(columns, [_apply(masses, column) for column in columns])


def bias(state: State, M: Entries, Xt: Entries, a: Entries, *others: Entries) -> Entries:
    """η, the sum of the `terms`."""
    *torques, rows = others
    return terms(state, M, Xt, a, [sum(each, state.graph.zero) for each in zip(*torques)], rows)


def terms(state: State, M: Entries, Xt: Entries, a: Entries, c: Entries, *others: Entries) -> Entries:
    """Xᵀ (c − M X a), where a is the tip's acceleration at q̈ = 0, and Xᵀ times each other torque.

    The last of the `others` is `rows`, which X has taken into account.
    """
    columns = _split(Xt, 6)
    inertial = _apply(_mass_rows(state, M), _apply(list(zip(*columns)), a))
    return flat(_apply(columns, torques) for torques in (minus(c, inertial), *others[:-1]))


def _mass_solver(state: State, M: Entries, rows: Entries) -> Callable[[Entries], Entries]:
    """Solves with M if the arm is redundant. Otherwise X does not depend on M, so the identity takes its place."""
    graph = state.graph
    spare = graph.call("sign", state.robot.n - sum(rows, graph.zero)) if state.robot.n <= 6 else graph.one
    redundant = graph.call("sign", spare + graph.call("abs", spare))
    matrix = [scaled(row, redundant) for row in _mass_rows(state, M)]
    for i, row in enumerate(matrix):
        row[i] += negation(redundant)
    solve = KKT(state, matrix).solve
    state.divisors = [x._replace(threshold=redundant * x.threshold) for x in state.divisors]
    return solve


def _mass_rows(state: State, M: Entries) -> Rows:
    """M as symmetric rows, with zeros for the pairs of coordinates that move no body together."""
    n, bodies = state.robot.n, range(len(state.robot.bodies))
    coupled = {pair for body in bodies for pair in product(_coordinates(state, body), repeat=2)}
    upper = {(i, j): M[min(i, j) * n + max(i, j)] for i, j in coupled}
    return [[upper.get((i, j), state.graph.zero) for j in range(n)] for i in range(n)]


def _coordinates(state: State, body: int) -> set[int]:
    """Those that move a body."""
    return {j for k in state.robot.path(body) for j in state.Phi[state.robot.bodies[k].joint.coordinate]}


def _split(entries: Entries, count: int) -> Rows:
    width = len(entries) // count
    return [entries[i * width : (i + 1) * width] for i in range(count)]


def _apply(matrix: Sequence[Sequence[Scalar]], vector: Sequence[Scalar]) -> Entries:
    return [dot(row, vector) for row in matrix]
