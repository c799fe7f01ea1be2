"""The derivatives of the dynamics, by differentiating its graph. Friction is included; dry friction's jump is not.

`contact` is nothing, or the tip's wrench, the links' wrenches and the choice of their axes.
"""

from collections.abc import Sequence

from symdyn.codegen.algorithms import motion
from symdyn.codegen.algorithms.forces import contact_torques, other_terms
from symdyn.codegen.algorithms.kkt import KKT, constraint_rates
from symdyn.codegen.algorithms.spatial import flat, minus, plus, symmetric
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.graph.differentiation import jacobian, jvp, substituted, vjp
from symdyn.codegen.graph.nodes import Scalar


def all_torques(state: State, qdd: Sequence[Scalar], *contact: list[Scalar]) -> list[Scalar]:
    torques = plus(other_terms(state), motion.rigid_torques(state, qdd))
    if not contact:
        return torques
    f_tip, wrenches, (axes,) = contact
    return plus(torques, contact_torques(state, f_tip + wrenches, axes))


def inverse_dynamics(state: State, qdd: list[Scalar], *contact: list[Scalar]) -> list[Scalar]:
    rows, n = jacobian(all_torques(state, qdd, *contact), [*state.q, *state.qd]), len(qdd)
    return flat(row[:n] for row in rows) + flat(row[n:] for row in rows)


def forward_dynamics(state: State, tau: list[Scalar], *contact: list[Scalar]) -> list[Scalar]:
    """∂q̈/∂x = −M⁻¹ ∂τ/∂x, with ∂τ/∂x taken at the q̈ that results, and ∂q̈/∂τ = M⁻¹.

    With constraints, τ holds Aᵀ λ at the λ that results, and the constraints on q̈ are differentiated beside it.
    """
    graph, n = state.graph, len(tau)
    kkt = KKT(state, motion.mass_rows(state))
    qdd, rates = state.draft.unknowns(n), constraint_rates(state)
    equations = all_torques(state, qdd, *contact) + state.rates(rates, qdd)

    def solve(column: Sequence[Scalar]) -> list[Scalar]:
        """The q̈ that cancels these residuals of the equations."""
        return kkt.solve([-entry for entry in column[:n]], column[n:])

    residuals = substituted(equations, dict.fromkeys(qdd, graph.zero))
    residuals[:n] = minus(residuals, tau)
    known = dict(zip(qdd, solve(residuals)))
    if rates:
        multipliers = state.draft.unknowns(len(rates))
        known.update(zip(multipliers, kkt.multipliers([-entry for entry in residuals[:n]], residuals[n:])))
        equations[:n] = plus(equations, vjp(rates, multipliers, state.qd))
    partials = substituted(flat(jacobian(equations, [*state.q, *state.qd])), known)
    columns = [solve(partials[k :: 2 * n]) for k in range(2 * n)]
    inverse = [kkt.solve([graph.one if i == k else graph.zero for i in range(n)]) for k in range(n)]
    return flat(zip(*columns[:n])) + flat(zip(*columns[n:])) + flat(symmetric(list(zip(*inverse))))


def mass_matrix_dot(state: State) -> list[Scalar]:
    return state.rates(flat(motion.mass_rows(state)))


def in_time(state: State, *higher: list[Scalar]) -> list[Scalar]:
    """τ, differentiated in time once for each derivative of q beyond the second."""
    orders = [state.q, state.qd, *higher]
    torques, rates = all_torques(state, higher[0]), dict(zip(flat(orders[:-1]), flat(orders[1:])))
    for _ in higher[1:]:
        torques = jvp(torques, rates | {state.t: state.graph.one})
    return torques
