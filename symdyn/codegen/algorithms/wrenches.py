"""Wrenches: those that links apply to their surroundings, and those that the joints and the base pass on."""

from collections.abc import Callable, Iterable, Sequence

from symdyn.codegen.algorithms.kinematics import placements
from symdyn.codegen.algorithms.moves import Moves, Shift, inverse, wrench_up
from symdyn.codegen.algorithms.newton_euler import inertial_wrench, inward, outward
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.algorithms.tree import LinkTree, Mount
from symdyn.codegen.algorithms.vectors import Spatial, Vec, flat
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.robot import BASE

Passed = dict[int, Spatial]
"""What each link, and the base, passes on to all that it carries, in its own frame."""


def base_wrench(state: State, qdd: Sequence[Scalar]) -> Iterable[Scalar]:
    tree = state.draft.tree.variants[0]
    return _passed(state, tree, qdd)[BASE] + tree.ground(Spatial(Vec.zero(state.graph), -tree.gravity))


def joint_wrenches(state: State, qdd: Sequence[Scalar]) -> list[Scalar]:
    return _in_own_frames(state, _passed(state, state.draft.tree, qdd))


def _passed(state: State, tree: LinkTree, qdd: Sequence[Scalar]) -> Passed:
    loads = list(map(inertial_wrench, tree.inertias, outward(tree, *state.joint_motion(qdd))))
    return inward(tree, tree.moves(state.theta), loads)


def _in_own_frames(state: State, passed: Passed) -> list[Scalar]:
    links = state.draft.tree.links[: len(state.robot.bodies)]
    return flat(wrench_up(inverse(link.own), passed[index]) for index, link in enumerate(links))


def _torques(state: State, passed: Passed) -> list[Scalar]:
    tree = state.draft.tree
    return state.project(tree.per_coordinate([link.screw @ passed[index] for index, link in enumerate(tree.links)]))


_EFFECTS: dict[str, Callable[[State, Passed], Iterable[Scalar]]] = {
    "torques": _torques,
    "base_wrench": lambda _, passed: passed[BASE],
    "joint_wrenches": _in_own_frames,
}


def contact(effect: str, place: str, axes: str, state: State, entries: Sequence[Scalar]) -> Iterable[Scalar]:
    """What the wrench of the `place` "tip", or those of the "links", add to the torques or to other wrenches."""
    mounts = map(state.draft.mount, (state.robot.tip,) if place == "tip" else state.robot.frames)
    loads = zip(mounts, Spatial.each(entries))
    return _EFFECTS[effect](state, _contact_wrenches(state.draft.tree, state.theta, loads, in_base_axes=axes == "base"))


def contact_torques(state: State, entries: Sequence[Scalar], axes: Scalar) -> list[Scalar]:
    """Σ Jᵀ F for the tip's wrench and then the links'. `axes` is 0 for their own axes, and 1 for the base's."""
    loads, own = [], state.graph.call("sign", 1 - axes)
    for frame, wrench in zip((state.robot.tip, *state.robot.frames), Spatial.each(entries)):
        turn = state.placement(frame).axes
        turned = Spatial(turn(wrench.angular), turn(wrench.linear))
        loads.append((state.draft.mount(frame), wrench * own + turned * axes))
    return _torques(state, _contact_wrenches(state.draft.tree, state.theta, loads, in_base_axes=False))


def _contact_wrenches(
    tree: LinkTree, q: Sequence[Scalar], wrenches: Iterable[tuple[Mount, Spatial]], *, in_base_axes: bool
) -> Passed:
    """Each wrench is about its mount's origin. One on the base loads no link."""
    moves = tree.moves(q)
    placed = placements(tree, moves)

    def leading(link: int, onward: Moves) -> Moves:
        """The moves from a link's frame, or, where all axes are the base's, the one shift that they amount to."""
        return (Shift(placed[link].displacement(onward)),) if in_base_axes else onward

    loads = [Spatial.zero(tree.graph)] * len(moves)
    for mount, wrench in wrenches:
        if mount.link != BASE:
            loads[mount.link] += wrench_up(leading(mount.link, mount.moves), wrench)
    totals = inward(tree, [leading(link.parent, own) for link, own in zip(tree.links, moves)], loads)
    if not in_base_axes:
        return totals
    return {i: Spatial(placed[i].axes(total.angular), placed[i].axes(total.linear)) for i, total in totals.items()}
