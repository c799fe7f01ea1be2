"""The equations of motion in the robot's own coordinates: the tree's results through the coordinate map."""

from collections.abc import Sequence
from dataclasses import replace

from symdyn.codegen.algorithms import closed_form, composite, elements, energy, forward, newton_euler, singularities
from symdyn.codegen.algorithms.articulated import ArticulatedBodies
from symdyn.codegen.algorithms.kkt import KKT, constraint_bias
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.algorithms.vectors import Vec, flat, minus, plus
from symdyn.codegen.graph.differentiation import Rows, jacobian, substituted
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.terms import FRICTION


def mass_rows(state: State) -> Rows:
    """Φᵀ M Φ."""
    M, n = composite.mass_matrix(state.draft.tree, state.theta), state.robot.n
    if not state.mapped:
        return M
    M = list(map(state.project, zip(*map(state.project, M))))
    return [[M[min(i, j)][max(i, j)] for j in range(n)] for i in range(n)]


def mass_matrix(state: State) -> list[Scalar]:
    return closed_form.cheaper(state, lambda system: [system.M], flat(mass_rows(state)))


def rigid_torques(state: State, qdd: Sequence[Scalar], *, weightless: bool = False) -> list[Scalar]:
    """M q̈ + c + g."""
    tree = replace(state.draft.tree, gravity=Vec.zero(state.graph)) if weightless else state.draft.tree
    return state.project(newton_euler.inverse_dynamics(tree, *state.joint_motion(qdd)))


def coriolis(state: State) -> list[Scalar]:
    return closed_form.cheaper(state, lambda system: [system.c], rigid_torques(state, state.zeros, weightless=True))


def gravity(state: State) -> list[Scalar]:
    return state.project(composite.gravity_torques(state.draft.tree, state.theta))


def coriolis_rows(state: State) -> Rows:
    """C = ½ ∂c/∂q̇. With time c has a part that is linear in q̇, which C holds whole."""
    if not state.mapped:
        return composite.coriolis_matrix(state.draft.tree, state.q, state.qd)
    slopes = jacobian(rigid_torques(state, state.zeros, weightless=True), state.qd)
    at_rest = (substituted(row, dict(zip(state.qd, state.zeros))) for row in slopes)
    return [[entry / 2 for entry in plus(*pair)] for pair in zip(slopes, at_rest)]


def coriolis_matrix(state: State) -> list[Scalar]:
    return closed_form.cheaper(state, lambda system: [system.C], flat(coriolis_rows(state)))


def inverse_dynamics(state: State, qdd: list[Scalar]) -> list[Scalar]:
    """τ of the open tree, without f."""
    rigid = rigid_torques(state, qdd)
    rigid = closed_form.cheaper(state, lambda system: [system.rigid_torques], rigid, qdd)
    return plus(rigid, elements.other_terms(state, FRICTION))


def forward_dynamics(state: State, tau: Sequence[Scalar]) -> list[Scalar]:
    """q̈, without f. A small robot's M and c + g may be cheaper in closed form."""
    n, net = state.robot.n, minus(tau, elements.other_terms(state, FRICTION))
    if not state.mapped and not state.robot.constraints:
        solution = forward.forward_dynamics(state.draft.tree, state.q, state.qd, net)
        if not closed_form.is_quick(state, solution.qdd):
            singularities.check(state, solution.divisors)
            return solution.qdd
    terms = flat(mass_rows(state)) + rigid_torques(state, state.zeros)
    terms = closed_form.cheaper(state, lambda system: [system.M, system.c + system.g], terms)
    solver = KKT(state, [terms[row * n : (row + 1) * n] for row in range(n)])
    return solver.solve(minus(net, terms[n * n :]), constraint_bias(state))


def constraint_forces(state: State, tau: Sequence[Scalar]) -> list[Scalar]:
    """The least λ, without f."""
    net = minus(tau, plus(rigid_torques(state, state.zeros), elements.other_terms(state, FRICTION)))
    return KKT(state, mass_rows(state)).multipliers(net, constraint_bias(state))


def state_derivative(state: State, u: Sequence[Scalar]) -> list[Scalar]:
    return [*state.qd, *forward_dynamics(state, minus(elements.input_torques(state, u), elements.friction(state)))]


def mass_pivots(state: State) -> list[Scalar]:
    """The inertia that each coordinate feels when all beyond it are free."""
    if state.mapped or state.draft.tree.shares_coordinates:
        divisors = KKT(state, mass_rows(state)).divisors
    else:
        divisors = ArticulatedBodies(state.draft.tree, state.q).divisors
        singularities.check(state, divisors)
    return [divisor.value for divisor in sorted(divisors)]


def kinetic_energy(state: State) -> list[Scalar]:
    return [energy.kinetic_energy(state.draft.tree, state.theta, state.theta_dot)]


def potential_energy(state: State) -> list[Scalar]:
    return [energy.potential_energy(state.draft.tree, state.theta) + elements.stored_energy(state)]
