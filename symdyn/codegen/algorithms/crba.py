"""The composite-rigid-body algorithm (CRBA): the mass matrix and the gravity torques.

An entry of M or C is the power of one link's wrench on the twist of an ancestor, which can be taken in any frame.
Wrenches carried inward give it for free, twists carried outward stay sparse for longer, and in one common frame it
costs 11 operations however far apart the links are. The cheapest mixture is kept.
"""

from collections.abc import Sequence

from symdyn.codegen.algorithms.spatial import (
    Inertia,
    PlacedFrame,
    Spatial,
    Transform,
    flat,
    symmetric,
)
from symdyn.codegen.algorithms.tree import LinkTree
from symdyn.codegen.graph.differentiation import Rows
from symdyn.codegen.graph.nodes import Scalar, cheapest
from symdyn.model.robot import BASE


def crba(tree: LinkTree, q: Sequence[Scalar]) -> Rows:
    """M, by rows. For link j and an ancestor i, M_ij = S_i · (composite inertia of j) S_j."""
    transforms = tree.transforms(q)
    screws = [link.screw for link in tree.links]

    def build(forces: list[Spatial], meeting: int | None) -> Rows:
        upper = powers(tree, transforms, screws, forces, meeting)
        entries = {(j, i): power for (i, j), power in upper.items()} | upper
        for i, rotor in enumerate(tree.rotors):
            entries[i, i] += rotor
        return symmetric(per_coordinates(tree, entries))

    momenta = ([G(screw) for G, screw in zip(composites(variant, transforms), screws)] for variant in tree.variants)
    forces = cheapest(momenta, flat)
    return cheapest((build(forces, meeting) for meeting in meeting_depths(tree)), flat)


def gravity_torques(tree: LinkTree, q: Sequence[Scalar]) -> list[Scalar]:
    """g: each joint holds the weight of its composite body."""
    transforms = tree.transforms(q)
    accelerations = {BASE: -tree.gravity}
    for index, link in enumerate(tree.links):
        accelerations[index] = transforms[index].inverse.vector(accelerations[link.parent])
    bodies = zip(composites(tree.variants[0], transforms), map(accelerations.__getitem__, range(len(transforms))))
    weights = (Spatial(body.moment.cross(a), a * body.mass) for body, a in bodies)
    return tree.per_coordinate([link.screw @ weight for link, weight in zip(tree.links, weights)])


def composites(tree: LinkTree, transforms: Sequence[Transform]) -> list[Inertia]:
    """The inertia of each link with its descendants, in its own frame. The whole robot, in the base, comes last."""
    inertias = [*tree.inertias, tree.ground]  # BASE is −1
    for index, link in reversed(list(enumerate(tree.links))):
        inertias[link.parent] = inertias[link.parent].plus(inertias[index].transformed(transforms[index]))
    return inertias


def per_coordinates(tree: LinkTree, entries: dict[tuple[int, int], Scalar]) -> Rows:
    """A matrix on the coordinates, from its entries for pairs of links."""
    table = [[tree.graph.zero] * tree.n for _ in range(tree.n)]
    for (i, j), entry in sorted(entries.items()):
        row, column = tree.links[i], tree.links[j]
        table[row.coordinate][column.coordinate] += row.scale * column.scale * entry
    return table


Powers = dict[tuple[int, int], Scalar]
"""By (i, j), for the motion of link i and the force of link j, which is i or a descendant."""


def meeting_depths(tree: LinkTree) -> list[int | None]:
    """The depths to try carrying twists out to and wrenches in to. None stands for one common frame."""
    depth = tree.depth
    if depth > 16:
        return [None]
    return [*range(min(depth, 5 if len(tree.links) < 16 else 3)), *[None] * (depth > 5)]


def powers(
    tree: LinkTree,
    transforms: Sequence[Transform],
    motions: Sequence[Spatial],
    forces: Sequence[Spatial],
    meeting: int | None,
) -> Powers:
    """The powers, for motions and forces that are given in their own links' frames."""
    if meeting is None:
        return _powers_in_one_frame(tree, transforms, motions, forces)
    found: Powers = {}
    arrived: dict[int, dict[int, Spatial]] = {BASE: {}}  # the motions that have been carried out to a link
    for j, (link, force) in enumerate(zip(tree.links, forces)):
        path = tree.path(j)
        if len(path) <= meeting + 1:
            back = transforms[j].inverse
            arrived[j] = {i: back.twist(motion) for i, motion in arrived[link.parent].items()} | {j: motions[j]}
        for i in path:
            if i in arrived:
                found |= {(k, j): motion @ force for k, motion in arrived[i].items()}
                break
            found[i, j] = motions[i] @ force
            force = transforms[i].wrench(force)
    return found


def _powers_in_one_frame(
    tree: LinkTree, transforms: Sequence[Transform], motions: Sequence[Spatial], forces: Sequence[Spatial]
) -> Powers:
    """In the frame of the first link of each chain."""
    found: Powers = {}
    placed: list[PlacedFrame] = []
    moved: list[Spatial] = []
    for j, (link, motion, force) in enumerate(zip(tree.links, motions, forces)):
        root = link.parent == BASE
        placed.append(PlacedFrame.identity(tree.graph.one) if root else placed[link.parent].then(transforms[j]))
        rotation, origin = placed[j].axes.T, placed[j].origin
        w, f = rotation(motion.angular), rotation(force.linear)
        moved.append(Spatial(w, rotation(motion.linear) + origin.cross(w)))
        common = Spatial(rotation(force.angular) + origin.cross(f), f)
        found |= {(i, j): moved[i] @ common for i in tree.path(link.parent)} | {(j, j): motion @ force}
    return found
