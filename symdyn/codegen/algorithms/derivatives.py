"""The derivatives of the dynamics, by differentiating its graph. Friction is included; dry friction's jump is not.

`contact` is nothing, or the tip's wrench, the links' wrenches and the choice of their axes.
"""

from collections.abc import Sequence

from symdyn.codegen.algorithms import motion
from symdyn.codegen.algorithms.elements import other_terms
from symdyn.codegen.algorithms.kkt import KKT, constraint_rates
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.algorithms.vectors import flat, minus, plus
from symdyn.codegen.algorithms.wrenches import contact_torques
from symdyn.codegen.graph.differentiation import jacobian, pulled_back, rates_of, substituted
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.graph.traversal import cheapest


def _torques(state: State, qdd: Sequence[Scalar], *contact: list[Scalar]) -> list[Scalar]:
    torques = plus(other_terms(state), motion.rigid_torques(state, qdd))
    if not contact:
        return torques
    f_tip, wrenches, (axes,) = contact
    return plus(torques, contact_torques(state, f_tip + wrenches, axes))


def inverse_dynamics(state: State, qdd: list[Scalar], *contact: list[Scalar]) -> list[Scalar]:
    rows, n = jacobian(_torques(state, qdd, *contact), [*state.q, *state.qd]), len(qdd)
    return flat(row[:n] for row in rows) + flat(row[n:] for row in rows)


def forward_dynamics(state: State, tau: list[Scalar], *contact: list[Scalar]) -> list[Scalar]:
    """∂q̈/∂x = −M⁻¹ ∂τ/∂x, with ∂τ/∂x taken at the q̈ that results, and ∂q̈/∂τ = M⁻¹.

    With constraints, τ holds Aᵀ λ at the λ that results, and the constraints on q̈ are differentiated beside it.
    """
    graph, n = state.graph, len(tau)
    factors = KKT(state, motion.mass_rows(state))
    held, rates = state.draft.unknowns(n), constraint_rates(state)
    equations = _torques(state, held, *contact) + state.rates(rates, held)

    def solve(column: Sequence[Scalar]) -> list[Scalar]:
        """The q̈ that makes up for these residuals of the equations."""
        return factors.solve([-entry for entry in column[:n]], column[n:])

    residuals = substituted(equations, dict.fromkeys(held, graph.zero))
    residuals[:n] = minus(residuals, tau)
    known = dict(zip(held, solve(residuals)))
    if rates:
        forces = state.draft.unknowns(len(rates))
        known.update(zip(forces, factors.multipliers([-entry for entry in residuals[:n]], residuals[n:])))
        equations[:n] = plus(equations, pulled_back(rates, forces, state.qd))
    slopes = substituted(flat(jacobian(equations, [*state.q, *state.qd])), known)
    columns = [solve(slopes[k :: 2 * n]) for k in range(2 * n)]
    inverse = [factors.solve([graph.one if i == k else graph.zero for i in range(n)]) for k in range(n)]
    symmetric = [inverse[max(i, k)][min(i, k)] for i in range(n) for k in range(n)]
    return flat(zip(*columns[:n])) + flat(zip(*columns[n:])) + symmetric


def mass_matrix_dot(state: State) -> list[Scalar]:
    if state.mapped:
        return state.rates(flat(motion.mass_rows(state)))
    C = motion.coriolis_rows(state)
    return cheapest([state.rates(flat(motion.mass_rows(state))), plus(flat(C), flat(zip(*C)))], list)


def in_time(state: State, *higher: list[Scalar]) -> list[Scalar]:
    """τ, differentiated in time once for each derivative of q beyond the second."""
    orders = [state.q, state.qd, *higher]
    torques, rates = _torques(state, higher[0]), dict(zip(flat(orders[:-1]), flat(orders[1:])))
    for _ in higher[1:]:
        torques = rates_of(torques, rates | {state.t: state.graph.one})
    return torques
