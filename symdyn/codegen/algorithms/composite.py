"""The mass matrix, the Christoffel matrix and gravity, from composite bodies: each link with all that it carries."""

from collections.abc import Sequence
from functools import partial

from symdyn.codegen.algorithms.inertia import Inertia, spread
from symdyn.codegen.algorithms.kinematics import twists
from symdyn.codegen.algorithms.moves import Moves, inverse, point_up, vector_up, wrench_up
from symdyn.codegen.algorithms.pairings import meetings, powers
from symdyn.codegen.algorithms.tree import LinkTree
from symdyn.codegen.algorithms.vectors import Mat, Spatial, Vec, flat
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.graph.traversal import cheapest
from symdyn.model.robot import BASE

Table = list[list[Scalar]]


def mass_matrix(tree: LinkTree, q: Sequence[Scalar]) -> Table:
    """M, by rows. For link i on the way to link j, M_ij = S_i · (composite inertia of j) S_j."""
    moves = tree.moves(q)
    screws = [link.screw for link in tree.links]

    def momenta(variant: LinkTree) -> list[Spatial]:
        return [inertia(screw) for inertia, screw in zip(composites(variant, moves), screws)]

    def build(forces: list[Spatial], meeting: int | None) -> Table:
        upper = powers(tree, moves, screws, forces, meeting)
        entries = {(j, i): power for (i, j), power in upper.items()} | upper
        for i, rotor in enumerate(tree.rotors):
            entries[i, i] += rotor
        table = _per_coordinate(tree, entries)
        return [[table[min(i, j)][max(i, j)] for j in range(tree.n)] for i in range(tree.n)]

    forces = cheapest(map(momenta, tree.variants), flat)
    return cheapest((build(forces, meeting) for meeting in meetings(tree)), flat)


def coriolis_matrix(tree: LinkTree, q: Sequence[Scalar], qd: Sequence[Scalar]) -> Table:
    """The Christoffel matrix C, by rows (Echeandia and Wensing).

    With G, Ġ and H the inertia of composite j, its rate of change and its momentum, and i on the way to j:
    C_ij = S_i · (G Ṡ_j + ½ Ġ S_j + ½ S_j ×* H) and C_ji = Ṡ_i · G S_j + S_i · (½ Ġ S_j − ½ S_j ×* H).
    """
    tree = tree.variants[1]
    moves = tree.moves(q)
    velocities = twists(tree, moves, qd)
    screws = [link.screw for link in tree.links]
    rates = [velocity.cross(screw) for velocity, screw in zip(velocities, screws)]
    zero = tree.graph.zero
    changes, spins = [], []  # ½ Ġ, whose first moment is half the linear momentum, and half the angular momentum
    for (mass, moment, tensor), velocity in zip(tree.inertias, velocities):
        half = Inertia(mass / 2, moment * 0.5, tensor * 0.5)
        momentum, turning = half(velocity), Mat.skew(velocity.angular) @ half.tensor
        changes.append(Inertia(zero, momentum.linear, turning + turning.T + spread(velocity.linear, half.moment)))
        spins.append(momentum.angular)
    for index, link in reversed(list(enumerate(tree.links))):
        if link.parent != BASE:
            spins[link.parent] += wrench_up(moves[index], Spatial(spins[index], changes[index].moment)).angular
            changes[link.parent] = changes[link.parent].plus(changes[index].up(moves[index]))
    forward, backward, momenta = [], [], []
    for inertia, change, spin, screw, rate in zip(composites(tree, moves), changes, spins, screws, rates):
        even, odd = change(screw), screw.cross_wrench(Spatial(spin, change.moment))
        forward.append(inertia(rate) + (even + odd))
        backward.append(even - odd)
        momenta.append(inertia(screw))

    def build(meeting: int | None) -> Table:
        pair = partial(powers, tree, moves, meeting=meeting)
        first, second = pair(rates, momenta), pair(screws, backward)
        return _per_coordinate(tree, {(j, i): first[i, j] + second[i, j] for i, j in first} | pair(screws, forward))

    return cheapest(map(build, meetings(tree)), flat)


def gravity_torques(tree: LinkTree, q: Sequence[Scalar]) -> list[Scalar]:
    """g: each joint holds the weight of its composite body."""
    moves = tree.moves(q)
    lifts = {BASE: -tree.gravity}
    for index, link in enumerate(tree.links):
        lifts[index] = vector_up(inverse(moves[index]), lifts[link.parent])
    masses, moments = first_moments(tree.variants[0], moves)
    weights = (Spatial(moments[i].cross(lifts[i]), lifts[i] * masses[i]) for i in range(len(moves)))
    return tree.per_coordinate([link.screw @ weight for link, weight in zip(tree.links, weights)])


def first_moments(tree: LinkTree, moves: Sequence[Moves]) -> tuple[dict[int, Scalar], dict[int, Vec]]:
    """The mass and first moment of each composite body, and of the whole robot in the base."""
    inertias = {BASE: tree.ground, **dict(enumerate(tree.inertias))}
    masses = {index: inertia.mass for index, inertia in inertias.items()}
    moments = {index: inertia.moment for index, inertia in inertias.items()}
    for index, link in reversed(list(enumerate(tree.links))):
        masses[link.parent] += masses[index]
        moments[link.parent] += point_up(moves[index], moments[index], masses[index])
    return masses, moments


def composites(tree: LinkTree, moves: Sequence[Moves]) -> list[Inertia]:
    inertias = list(tree.inertias)
    for index, link in reversed(list(enumerate(tree.links))):
        if link.parent != BASE:
            inertias[link.parent] = inertias[link.parent].plus(inertias[index].up(moves[index]))
    return inertias


def _per_coordinate(tree: LinkTree, entries: dict[tuple[int, int], Scalar]) -> Table:
    table = [[tree.graph.zero] * tree.n for _ in range(tree.n)]
    for (i, j), entry in sorted(entries.items()):
        row, column = tree.links[i], tree.links[j]
        table[row.coordinate][column.coordinate] += row.scale * column.scale * entry
    return table
