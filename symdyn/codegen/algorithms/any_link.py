"""The pose and the Jacobians of a link that is chosen at run time, so that one kernel of linear size serves them all.

The link and the frame come as their places in a list. Each possibility is weighted by 1 if it is chosen, and else by 0.
"""

from collections.abc import Sequence

from symdyn.codegen.algorithms.kinematics import by_rows, placements
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.algorithms.vectors import Mat, Spatial, Vec, flat
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.robot import BASE, FRAMES, Frame, Robot


def named_frames(robot: Robot) -> tuple[Frame, ...]:
    """The links that move, and then those that are fixed to the base."""
    return robot.frames + tuple(frame for frame in robot.fixed_frames if frame.body == BASE)


def pose(state: State, link: Sequence[Scalar]) -> list[Scalar]:
    axes, origin, _ = _chosen(state, *link)
    zero, one = state.graph.zero, state.graph.one
    return [*flat((*row, end) for row, end in zip(axes.T, origin)), zero, zero, zero, one]


def jacobian(state: State, link: Sequence[Scalar], frame: Sequence[Scalar]) -> list[Scalar]:
    return flat(map(state.project, by_rows(state.draft.tree, _columns(state, *link, *frame))))


def jacobian_dot(state: State, link: Sequence[Scalar], frame: Sequence[Scalar]) -> list[Scalar]:
    """A column changes by the twist of its own link, less that of the frame that it is seen from."""
    tree, columns = state.draft.tree, _columns(state, *link, *frame)
    rates, twists = tree.per_link(state.theta_dot), {BASE: Spatial.zero(state.graph)}
    whole = twists[BASE]
    for index, column in columns.items():
        twists[index] = twists[tree.links[index].parent] + column * rates[index]
        whole += column * rates[index]
    turning, moving = _frame_weights(*frame)
    seen_from = Spatial(whole.angular * turning, whole.linear * moving)
    changes = {index: (twists[tree.links[index].parent] - seen_from).cross(column) for index, column in columns.items()}
    return flat(state.jacobian_dot(by_rows(tree, columns), by_rows(tree, changes)))


def _chosen(state: State, link: Scalar) -> tuple[Mat, Vec, dict[int, Scalar]]:
    """The link's axes, as rows, and its origin; and for each body, 1 if it carries the link."""
    graph, bodies = state.graph, state.robot.bodies
    axes, origin = Mat.scalar(graph.zero), Vec.zero(graph)
    carries = dict.fromkeys(range(BASE, len(bodies)), graph.zero)
    for place, frame in enumerate(named_frames(state.robot)):
        weight, placed = _equals(link, place), state.placement(frame)
        axes, origin = axes + placed.axes * weight, origin + placed.origin * weight
        carries[frame.body] += weight
    for index in reversed(range(len(bodies))):
        carries[bodies[index].parent] += carries[index]
    return axes, origin, carries


def _columns(state: State, link: Scalar, frame: Scalar) -> dict[int, Spatial]:
    """The screw of each body's joint in the frame, or zero if it does not carry the link."""
    tree, (axes, origin, carries) = state.draft.tree, _chosen(state, link)
    turning, moving = _frame_weights(frame)
    axes, origin = axes * turning + Mat.scalar(state.graph.call("sign", 1 - turning)), origin * moving
    placed, columns = placements(tree, tree.moves(state.theta)), {}
    for index, own in enumerate(tree.links[: len(state.robot.bodies)]):
        z = axes(placed[index].axes[2]) * carries[index]
        w = z * own.screw.angular.z
        columns[index] = Spatial(w, axes(placed[index].origin - origin).cross(w) + z * own.slide)
    return columns


def _frame_weights(frame: Scalar) -> tuple[Scalar, Scalar]:
    """Whether the frame turns with the link, and whether its origin moves with it."""
    return _equals(frame, FRAMES.index("tip")), 1 - _equals(frame, FRAMES.index("space"))


def _equals(choice: Scalar, place: int) -> Scalar:
    sign = choice.graph.call("sign", choice - place)
    return choice.graph.call("abs", 1 - sign * sign)  # abs keeps the optimiser from multiplying it out
