"""Poses, Jacobians and ellipsoids, in the robot's own coordinates.

`frame` is "tip", "space", or "base" (at the tip, with the base's axes). The `link_` functions take the link and the
frame at run time, as indices, and weight each candidate by 1 or 0. So one kernel of linear size serves all links.
"""

from collections.abc import Sequence

from symdyn.codegen.algorithms import motion
from symdyn.codegen.algorithms.kkt import KKT
from symdyn.codegen.algorithms.spatial import Mat, PlacedFrame, Spatial, Transform, Vec, dot, flat, symmetric_product
from symdyn.codegen.algorithms.state import State
from symdyn.codegen.algorithms.tree import LinkTree, placements
from symdyn.codegen.graph.differentiation import Rows
from symdyn.codegen.graph.nodes import Scalar, cheapest, negation
from symdyn.model.robot import BASE, Frame, Robot
from symdyn.model.selection import FRAMES


def pose(state: State) -> list[Scalar]:
    """The 4 × 4 pose of the tip, row by row. The product is taken from the base out, or from the tip in."""
    graph, tree, tip = state.graph, state.draft.tree, state.draft.mount(state.robot.tip)
    transforms = tree.transforms(state.theta)
    whole = Transform(*(step for link in reversed(tree.path(tip.link)) for step in transforms[link]), *tip.transform)
    outward, inward = map(PlacedFrame.identity(graph.one).then, (whole, whole.inverse))
    origins = outward.origin, whole.point(Vec.zero(graph))
    return cheapest(_homogeneous(R, origin) for R in (outward.axes.T, inward.axes) for origin in origins)


def jacobian(frame: str, state: State) -> list[Scalar]:
    return flat(_rows(frame, state))


def jacobian_dot(frame: str, state: State) -> list[Scalar]:
    return flat(state.jacobian_dot(*_joint_jacobians(frame, state)))


def bias_acceleration(frame: str, state: State) -> list[Scalar]:
    """V̇ at q̈ = 0: J̇ q̇, plus the acceleration due to joints with a prescribed motion."""
    _, rates, accelerations = state.joint_motion(state.zeros)
    return [dot(changes, rates) + dot(row, accelerations) for row, changes in zip(*_joint_jacobians(frame, state))]


def velocity_ellipsoid(frame: str, state: State) -> list[Scalar]:
    """J Jᵀ."""
    J = _rows(frame, state)
    return symmetric_product(J, J)


def dynamic_ellipsoid(frame: str, state: State, weights: Sequence[Scalar]) -> list[Scalar]:
    """J M⁻¹ W⁻² M⁻¹ Jᵀ."""
    solve = KKT(state, motion.mass_rows(state)).solve
    rows = [[entry * (1 / weight) for entry, weight in zip(solve(row), weights)] for row in _rows(frame, state)]
    return symmetric_product(rows, rows)


def inertia_ellipsoid(frame: str, state: State) -> list[Scalar]:
    """J M⁻¹ Jᵀ."""
    J = _rows(frame, state)
    return symmetric_product(J, list(map(KKT(state, motion.mass_rows(state)).solve, J)))


def _homogeneous(rotation: Mat, origin: Vec) -> list[Scalar]:
    graph = origin.x.graph
    return [*flat((*row, end) for row, end in zip(rotation, origin)), *Vec.zero(graph), graph.one]


def _rows(frame: str, state: State) -> Rows:
    return list(map(state.project, _by_rows(state.draft.tree, _columns(frame, state))))


def _joint_jacobians(frame: str, state: State) -> tuple[Rows, Rows]:
    """J and dJ/dt by θ. A column is moved by the joints between its own and the frame that it is expressed in."""
    tree, columns = state.draft.tree, _columns(frame, state)
    rates = tree.per_link(state.theta_dot)
    before: dict[int, Spatial] = {}  # the twist due to the joints between the base and each one
    after: dict[int, Spatial] = {}
    for sums, links in ((before, sorted(columns)), (after, sorted(columns, reverse=True))):
        total = Spatial.zero(tree.graph)
        for link in links:
            sums[link], total = total, total + columns[link] * rates[link]
    changes = {}
    for link, column in columns.items():
        if frame == "tip":
            changes[link] = column.cross(after[link])
        elif frame == "space":
            changes[link] = before[link].cross(column)
        else:
            w, sweep = before[link].angular, after[link].linear + column.linear * rates[link]
            changes[link] = Spatial(w.cross(column.angular), w.cross(column.linear) + column.angular.cross(sweep))
    return _by_rows(tree, columns), _by_rows(tree, changes)


def _columns(frame: str, state: State) -> dict[int, Spatial]:
    """The screw of each link that carries the tip."""
    tree, tip = state.draft.tree, state.draft.mount(state.robot.tip)
    transforms, path = tree.transforms(state.theta), tree.path(tip.link)
    if frame == "tip":
        placed, seen = {}, PlacedFrame.identity(tree.graph.one).then(tip.transform.inverse)
        for link in path:
            placed[link], seen = seen, seen.then(transforms[link].inverse)
    else:
        placed = placements(tree, transforms)
    origins = {link: placed[link].origin for link in path}
    if frame == "base":
        reach, onward = Vec.zero(tree.graph), tip.transform
        for link in path:
            reach += placed[link].displacement(onward)
            origins[link], onward = -reach, transforms[link]
    columns = {}
    for link in path:
        z, screw = placed[link].axes[2], tree.links[link].screw
        w = z * screw.angular.z
        columns[link] = Spatial(w, origins[link].cross(w) + z * screw.linear.z)
    return columns


def _by_rows(tree: LinkTree, columns: dict[int, Spatial]) -> Rows:
    """The six rows of a matrix with a column for each coordinate, from those of some links."""
    nothing = Spatial.zero(tree.graph)
    return list(map(tree.per_coordinate, zip(*(columns.get(link, nothing) for link in range(len(tree.links))))))


def named_frames(robot: Robot) -> tuple[Frame, ...]:
    """The links that move, and then those that are fixed to the base."""
    return robot.frames + tuple(frame for frame in robot.fixed_frames if frame.body == BASE)


def link_pose(state: State, link: Sequence[Scalar]) -> list[Scalar]:
    axes, origin, _ = _chosen_link(state, *link)
    return _homogeneous(axes.T, origin)


def link_jacobian(state: State, link: Sequence[Scalar], frame: Sequence[Scalar]) -> list[Scalar]:
    return flat(map(state.project, _by_rows(state.draft.tree, _link_columns(state, *link, *frame))))


def link_jacobian_dot(state: State, link: Sequence[Scalar], frame: Sequence[Scalar]) -> list[Scalar]:
    """A column changes by the twist of its own link, minus that of the frame that it is expressed in."""
    tree, columns = state.draft.tree, _link_columns(state, *link, *frame)
    rates, twists = tree.per_link(state.theta_dot), {BASE: Spatial.zero(state.graph)}
    whole = twists[BASE]
    for index, column in columns.items():
        twists[index] = twists[tree.links[index].parent] + column * rates[index]
        whole += column * rates[index]
    turning, moving = _frame_weights(*frame)
    seen_from = Spatial(whole.angular * turning, whole.linear * moving)
    changes = {index: (twists[tree.links[index].parent] - seen_from).cross(column) for index, column in columns.items()}
    return flat(state.jacobian_dot(_by_rows(tree, columns), _by_rows(tree, changes)))


def _chosen_link(state: State, link: Scalar) -> tuple[Mat, Vec, dict[int, Scalar]]:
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


def _link_columns(state: State, link: Scalar, frame: Scalar) -> dict[int, Spatial]:
    """The screw of each body's joint in the frame, or zero if it does not carry the link."""
    tree, (axes, origin, carries) = state.draft.tree, _chosen_link(state, link)
    turning, moving = _frame_weights(frame)
    axes, origin = axes * turning + Mat.scalar(negation(turning)), origin * moving
    placed, columns = placements(tree, tree.transforms(state.theta)), {}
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
