"""The power of each link's force on the motion of each link on the way to it, which is what M and C are made of.

A power can be taken in any frame. Carrying forces inward makes each one free to read off, but motions carried outward
stay sparse for longer, and in one frame for all each power costs 11 operations however far apart the links are.
"""

from collections.abc import Sequence

from symdyn.codegen.algorithms.moves import Moves, PlacedFrame, inverse, twist_up, wrench_up
from symdyn.codegen.algorithms.tree import LinkTree
from symdyn.codegen.algorithms.vectors import Spatial
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.robot import BASE

Powers = dict[tuple[int, int], Scalar]
"""By (i, j), for the motion of link i and the force of link j, which is i or is carried by it."""


def meetings(tree: LinkTree) -> list[int | None]:
    """The places worth trying for motions and forces to meet: a depth in the tree, or None for one frame for all."""
    depth = tree.depth
    if depth > 16:
        return [None]
    return [*range(min(depth, 5 if len(tree.links) < 16 else 3)), *[None] * (depth > 5)]


def powers(
    tree: LinkTree,
    moves: Sequence[Moves],
    motions: Sequence[Spatial],
    forces: Sequence[Spatial],
    meeting: int | None,
) -> Powers:
    """The powers, for motions and forces that are given in their own links' frames."""
    if meeting is None:
        return _in_one_frame(tree, moves, motions, forces)
    found: Powers = {}
    arrived: dict[int, dict[int, Spatial]] = {BASE: {}}  # the motions that have been carried out to a link
    for j, (link, force) in enumerate(zip(tree.links, forces)):
        path = tree.path(j)
        if len(path) <= meeting + 1:
            back = inverse(moves[j])
            arrived[j] = {i: twist_up(back, motion) for i, motion in arrived[link.parent].items()} | {j: motions[j]}
        for i in path:
            if i in arrived:
                found |= {(k, j): motion @ force for k, motion in arrived[i].items()}
                break
            found[i, j] = motions[i] @ force
            force = wrench_up(moves[i], force)
    return found


def _in_one_frame(
    tree: LinkTree, moves: Sequence[Moves], motions: Sequence[Spatial], forces: Sequence[Spatial]
) -> Powers:
    """In the frame of the first link of each chain."""
    found: Powers = {}
    placed: list[PlacedFrame] = []
    moved: list[Spatial] = []
    for j, (link, motion, force) in enumerate(zip(tree.links, motions, forces)):
        root = link.parent == BASE
        placed.append(PlacedFrame.identity(tree.graph.one) if root else placed[link.parent].then(moves[j]))
        rotation, origin = placed[j].axes.T, placed[j].origin
        w, f = rotation(motion.angular), rotation(force.linear)
        moved.append(Spatial(w, rotation(motion.linear) + origin.cross(w)))
        common = Spatial(rotation(force.angular) + origin.cross(f), f)
        found |= {(i, j): moved[i] @ common for i in tree.path(link.parent)} | {(j, j): motion @ force}
    return found
