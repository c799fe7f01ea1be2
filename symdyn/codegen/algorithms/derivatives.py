"""The derivatives of the dynamics. Friction is included; dry friction's jump is not.

`contact` is nothing, or the tip's wrench, the links' wrenches and the choice of their axes.
"""

from collections.abc import Sequence

from symdyn.codegen.algorithms import motion
from symdyn.codegen.algorithms.coriolis import rnea_derivatives
from symdyn.codegen.algorithms.forces import contact_torques, other_terms
from symdyn.codegen.algorithms.kkt import KKT, constraint_rates
from symdyn.codegen.algorithms.spatial import dot, flat, minus, plus, symmetric
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.graph.differentiation import Rows, jacobian, jvp, substituted, vjp
from symdyn.codegen.graph.nodes import Scalar, cost

WORTH_TRYING, MARGIN = 4, 0.95
"""RNEA's analytic derivatives take at least this many times its own operations. They must count fewer than this share
of the automatic ones', which the optimiser shortens more."""

LONG = 2000
"""From about this many operations, the solves that follow no longer fit in a processor's cache as straight code."""


def all_torques(state: State, qdd: Sequence[Scalar], *contact: list[Scalar]) -> list[Scalar]:
    return plus(_loads(state, *contact), motion.rigid_torques(state, qdd))


def _loads(state: State, *contact: list[Scalar]) -> list[Scalar]:
    """All of τ but M q̈ + c + g."""
    if not contact:
        return other_terms(state)
    f_tip, wrenches, (axes,) = contact
    return plus(other_terms(state), contact_torques(state, f_tip + wrenches, axes))


def _slopes(state: State, qdd: list[Scalar], rigid: list[Scalar], others: list[Scalar]) -> tuple[Rows, list[Scalar]]:
    """The derivatives by q and q̇ of the `rigid` torques plus the `others`, which may go on with further equations.

    With them comes a form of the rigid torques that is the cheapest beside them at q̈ = 0, and holds only there.
    """
    variables, n = [*state.q, *state.qd], len(qdd)
    automatic = jacobian(plus(others, rigid) + others[n:], variables)
    if state.mapped or state.robot.kinetic or (count := cost(flat(automatic))) <= WORTH_TRYING * cost(rigid):
        return automatic, rigid
    rows, analytic = rnea_derivatives(state.draft.tree, state.q, state.qd, qdd), jacobian(others, variables)
    analytic[:n] = map(plus, analytic, rows)
    if cost(flat(analytic)) >= MARGIN * count:
        return automatic, rigid
    return analytic, plus((dot(row[n:], state.qd) / 2 for row in rows), motion.gravity(state))  # C q̇ + g


def inverse_dynamics(state: State, qdd: list[Scalar], *contact: list[Scalar]) -> list[Scalar]:
    (rows, _), n = _slopes(state, qdd, motion.rigid_torques(state, qdd), _loads(state, *contact)), len(qdd)
    return flat(row[:n] for row in rows) + flat(row[n:] for row in rows)


def forward_dynamics(state: State, tau: list[Scalar], *contact: list[Scalar]) -> list[Scalar]:
    """∂q̈/∂x = −M⁻¹ ∂τ/∂x, with ∂τ/∂x taken at the q̈ that results, and ∂q̈/∂τ = M⁻¹.

    With constraints, τ holds Aᵀ λ at the λ that results, and the constraints on q̈ are differentiated beside it.
    """
    graph, n = state.graph, len(tau)
    kkt = KKT(state, motion.mass_rows(state))
    qdd, rates = state.draft.unknowns(n), constraint_rates(state)
    multipliers, others = state.draft.unknowns(len(rates)), _loads(state, *contact) + state.rates(rates, qdd)
    held = plus(others, vjp(rates, multipliers, state.qd)) + others[n:]
    slopes, rigid = _slopes(state, qdd, motion.rigid_torques(state, qdd), held)

    def solve(column: Sequence[Scalar]) -> list[Scalar]:
        """The q̈ that cancels these residuals of the equations."""
        return kkt.solve([-entry for entry in column[:n]], column[n:])

    residuals = substituted(plus(others, rigid) + others[n:], dict.fromkeys(qdd, graph.zero))
    residuals[:n] = minus(residuals, tau)
    known = dict(zip(qdd, solve(residuals)))
    if rates:
        known.update(zip(multipliers, kkt.multipliers([-entry for entry in residuals[:n]], residuals[n:])))
    partials = substituted(flat(slopes), known)
    if not rates and cost(partials) > LONG:
        state.draft.factors = [
            -entry for half in (0, n) for i in range(n) for entry in partials[2 * n * i + half :][:n]
        ]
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
