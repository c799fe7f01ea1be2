"""The equations of motion in the robot's own coordinates: RNEA, CRBA and ABA through the coordinate map.

A small robot takes its closed form instead, where that costs less.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from random import Random
from typing import TYPE_CHECKING

from symdyn.codegen.algorithms import forces
from symdyn.codegen.algorithms.aba import aba
from symdyn.codegen.algorithms.coriolis import christoffel_matrix
from symdyn.codegen.algorithms.crba import composites, crba, gravity_torques
from symdyn.codegen.algorithms.kkt import KKT, constraint_bias
from symdyn.codegen.algorithms.ldl import check_pivots
from symdyn.codegen.algorithms.rnea import backward_pass, rnea
from symdyn.codegen.algorithms.spatial import Vec, flat, minus, plus, symmetric
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.algorithms.tree import LinkTree, placements, twists
from symdyn.codegen.graph.differentiation import Rows, jacobian, substituted
from symdyn.codegen.graph.nodes import CONSTANT, Graph, Scalar, cheapest, copy_into, cost, needed
from symdyn.codegen.graph.optimiser import optimise
from symdyn.errors import ModelError
from symdyn.model.robot import BASE
from symdyn.model.terms import FRICTION

if TYPE_CHECKING:
    from symdyn.algebra.matrix import Matrix
    from symdyn.dynamics.closed_form import ClosedForm

MOST_LINKS, MOST_OPERATIONS, MOST_NODES, MOST_TERMS = 4, 350, 1000, 200
"""Beyond any of these the closed form is slow to derive and costs more. Nodes include those of the set-up."""

AGREEMENT = 1e-12
"""The tolerance between the two forms, relative to their largest entry."""

SHALLOW, DEEP = 4, 14
"""For forward dynamics, LDL always costs less than ABA up to the first depth of tree, and never beyond the second."""


def mass_rows(state: State) -> Rows:
    """Φᵀ M Φ, and the share of any further kinetic energy."""
    M = crba(state.draft.tree, state.theta) if state.robot.bodies else [state.zeros] * state.robot.n
    return symmetric(list(map(plus, map(state.project, zip(*map(state.project, M))), state.further_mass)))


def mass_matrix(state: State) -> list[Scalar]:
    return cheaper_form(state, lambda system: [system.M], flat(mass_rows(state)))


def rigid_torques(state: State, qdd: Sequence[Scalar], *, weightless: bool = False) -> list[Scalar]:
    """M q̈ + c + g."""
    tree = replace(state.draft.tree, gravity=Vec.zero(state.graph)) if weightless else state.draft.tree
    return plus(state.project(rnea(tree, *state.joint_motion(qdd))), state.lagrange(state.robot.kinetic, qdd))


def coriolis(state: State) -> list[Scalar]:
    return cheaper_form(state, lambda system: [system.c], rigid_torques(state, state.zeros, weightless=True))


def gravity(state: State) -> list[Scalar]:
    return state.project(gravity_torques(state.draft.tree, state.theta))


def coriolis_rows(state: State) -> Rows:
    """C = ½ ∂c/∂q̇. Unless the system is natural, c has a part that is linear in q̇, which C holds whole."""
    if not (state.mapped or state.robot.kinetic):
        return christoffel_matrix(state.draft.tree, state.q, state.qd)
    slopes = jacobian(rigid_torques(state, state.zeros, weightless=True), state.qd)
    at_rest = (substituted(row, dict(zip(state.qd, state.zeros))) for row in slopes)
    return [[entry / 2 for entry in plus(*pair)] for pair in zip(slopes, at_rest)]


def coriolis_matrix(state: State) -> list[Scalar]:
    return cheaper_form(state, lambda system: [system.C], flat(coriolis_rows(state)))


def inverse_dynamics(state: State, qdd: list[Scalar]) -> list[Scalar]:
    """τ of the open tree, without f."""
    rigid = rigid_torques(state, qdd)
    rigid = cheaper_form(state, lambda system: [system.rigid_torques], rigid, qdd)
    return plus(rigid, forces.other_terms(state, FRICTION))


def forward_dynamics(state: State, tau: Sequence[Scalar]) -> list[Scalar]:
    """q̈, without f, by the cheaper of a factorisation of M and ABA."""
    n, tree, net = state.robot.n, state.draft.tree, minus(tau, forces.other_terms(state, FRICTION))
    is_tree = not (state.mapped or state.robot.constraints or state.robot.kinetic or len(tree.links) > n)
    can_use_aba = is_tree and tree.depth > SHALLOW
    earlier, solutions = state.divisors, []
    if not can_use_aba or tree.depth <= DEEP:
        state.divisors, terms = list(earlier), flat(mass_rows(state)) + rigid_torques(state, state.zeros)
        terms = cheaper_form(state, lambda system: [system.M, system.c + system.g], terms)
        kkt = KKT(state, [terms[row * n : (row + 1) * n] for row in range(n)])
        solutions.append((kkt.solve(minus(net, terms[n * n :]), constraint_bias(state)), state.divisors))
    if can_use_aba:
        state.divisors, (qdd, pivots) = list(earlier), aba(tree, state.q, state.qd, net)
        check_pivots(state, pivots)
        solutions.append((qdd, state.divisors))
    qdd, state.divisors = cheapest(solutions, lambda solution: solution[0])
    return qdd


def constraint_forces(state: State, tau: Sequence[Scalar]) -> list[Scalar]:
    """The least λ, without f."""
    net = minus(tau, plus(rigid_torques(state, state.zeros), forces.other_terms(state, FRICTION)))
    return KKT(state, mass_rows(state)).multipliers(net, constraint_bias(state))


def state_derivative(state: State, u: Sequence[Scalar]) -> list[Scalar]:
    return [*state.qd, *forward_dynamics(state, minus(forces.input_torques(state, u), forces.friction(state)))]


def kinetic_energy(state: State) -> list[Scalar]:
    """K = Σ ½ ω · I ω + h · (v × ω) + ½ m v · v, the rotors', and any further one."""
    tree = state.draft.tree
    velocities, rates = twists(tree, tree.transforms(state.theta), state.theta_dot), tree.per_link(state.theta_dot)

    def build(variant: LinkTree) -> list[Scalar]:
        total = state.convert(state.robot.kinetic)
        for (mass, moment, I), twist, rotor, rate in zip(variant.inertias, velocities, variant.rotors, rates):
            w, v = twist.angular, twist.linear
            total += w @ ((I * 0.5)(w) + moment.cross(v)) + mass / 2 * (v @ v) + rotor / 2 * (rate * rate)
        return [total]

    return cheapest(map(build, tree.variants[1:]))


def potential_energy(state: State) -> list[Scalar]:
    """P = U − gravity · Σ m_i p_i."""
    tree = state.draft.tree
    whole = composites(tree.variants[0], tree.transforms(state.theta))[BASE]
    return [-(tree.gravity @ whole.moment) + forces.stored_energy(state)]


def center_of_mass(state: State) -> list[Scalar]:
    tree = state.draft.tree
    whole = composites(tree.variants[0], tree.transforms(state.theta))[BASE]
    return list(whole.moment * (1 / whole.mass))


def center_of_mass_jacobian(state: State) -> list[Scalar]:
    """A joint moves the centre as it moves that of all it carries, by their share of the mass."""
    tree = state.draft.tree.variants[0]
    transforms = tree.transforms(state.theta)
    carried, placed = composites(tree, transforms), placements(tree, transforms)
    shares = (body(link.screw).linear * (1 / carried[BASE].mass) for body, link in zip(carried, tree.links))
    columns = [placed[index].axes.T(share) for index, share in enumerate(shares)]
    return flat(state.project(tree.per_coordinate(row)) for row in zip(*columns))


def momentum(state: State) -> list[Scalar]:
    """Angular, about the centre of mass, and then linear. Coupled rotors' spin is in it."""
    tree = state.draft.tree.variants[0]
    transforms = tree.transforms(state.theta)
    own = [inertia(twist) for inertia, twist in zip(tree.inertias, twists(tree, transforms, state.theta_dot))]
    total = backward_pass(tree, transforms, own)[BASE]
    return [*(total.angular - Vec(*center_of_mass(state)).cross(total.linear)), *total.linear]


def cheaper_form(
    state: State,
    quantity: Callable[["ClosedForm"], list["Matrix"]],
    recursive: list[Scalar],
    qdd: Sequence[Scalar] = (),
) -> list[Scalar]:
    """The recursive results, or the same from the closed form if that agrees with them and costs less."""
    robot, source = state.robot, state.draft.source
    if state.mapped or len(robot.bodies) > MOST_LINKS:
        return recursive
    if not 0 < cost(recursive) <= MOST_OPERATIONS or len(needed(recursive, CONSTANT)) > MOST_NODES:
        return recursive
    variables = zip((robot.t, *robot.q, *robot.qd, *robot.qdd), (state.t, *state.q, *state.qd, *qdd))
    convert = source.converter(state.graph, variables)
    try:
        matrices = quantity(source.system)
        if sum(matrix.size() for matrix in matrices) > MOST_TERMS:
            return recursive
        closed = [convert(entry) for matrix in matrices for entry in matrix.tidy().flat()]
    except ModelError:  # too large after all, or divided by something that these values make zero
        return recursive
    return cheapest(map(optimise, (recursive, closed))) if agree(recursive, closed) else recursive


def agree(first: Sequence[Scalar], second: Sequence[Scalar]) -> bool:
    """Whether two lists have the same values at a random point, the first of a few at which both are real."""
    if all(a.canonical is b.canonical for a, b in zip(first, second)):
        return True
    roots, draw = [*first, *second], Random(0).uniform
    for _ in range(8):
        numbers = Graph()
        point = {node: numbers.number(draw(0.3, 1.3)) for node in needed(roots, CONSTANT) if not node.args}
        try:
            copies = copy_into(numbers, roots, point)
        except ArithmeticError:
            continue
        size = max(abs(copies[root].value) for root in first)
        return all(abs(copies[a].value - copies[b].value) <= AGREEMENT * size for a, b in zip(first, second))
    return False
