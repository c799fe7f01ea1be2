"""Friction in the joints, and wrenches that links apply to their surroundings."""

from collections.abc import Sequence

from symdyn.codegen.algorithms.kinematics import placements
from symdyn.codegen.algorithms.moves import Moves, Shift, wrench_up
from symdyn.codegen.algorithms.newton_euler import inward
from symdyn.codegen.algorithms.tree import Mount, Tree
from symdyn.codegen.algorithms.vectors import Spatial, Vec
from symdyn.codegen.graph.conversion import Converter
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.robot import BASE, Robot


def friction_torques(robot: Robot, convert: Converter, qd: Sequence[Scalar]) -> list[Scalar]:
    """f = b v + (f_c + (f_s − f_c) exp(−(v / v_s)²)) sign v at each joint's speed v, summed onto its coordinate."""
    graph = convert.graph
    torques = [graph.zero] * robot.n
    for joint in (body.joint for body in robot.bodies):
        friction, scale, rate = joint.friction, convert(joint.scale), qd[joint.coordinate]
        level = convert(friction.coulomb)
        if friction.static is not None and friction.stribeck_speed is not None:
            decay = scale * scale * convert(friction.stribeck_speed**-2)
            level += (convert(friction.static) - level) * graph.call("exp", -decay * (rate * rate))
        dry = graph.call("abs", scale) * level * graph.call("sign", rate)
        torques[joint.coordinate] += scale * scale * convert(friction.viscous) * rate + dry
    return torques


def contact_wrenches(
    tree: Tree, q: Sequence[Scalar], mounts: Sequence[Mount], entries: Sequence[Scalar], *, in_base_axes: bool
) -> dict[int, Spatial]:
    """What each link, and the base, passes on to the surroundings through all that it carries, in its own frame.

    There are six entries for each mount: a wrench about that mount's origin. One on the base loads no link.
    """
    moves = tree.moves(q)
    placed = placements(tree, moves)

    def leading(link: int, onward: Moves) -> Moves:
        """The moves from a link's frame, or, where all axes are the base's, the one shift that they amount to."""
        return (Shift(placed[link].displacement(onward)),) if in_base_axes else onward

    loads = [Spatial.zero(tree.graph)] * len(moves)
    for start, mount in zip(range(0, len(entries), 6), mounts):
        if mount.link != BASE:
            wrench = Spatial(Vec(*entries[start : start + 3]), Vec(*entries[start + 3 : start + 6]))
            loads[mount.link] += wrench_up(leading(mount.link, mount.moves), wrench)
    totals = inward(tree, [leading(link.parent, own) for link, own in zip(tree.links, moves)], loads)
    if not in_base_axes:
        return totals
    return {i: Spatial(placed[i].axes(total.angular), placed[i].axes(total.linear)) for i, total in totals.items()}
