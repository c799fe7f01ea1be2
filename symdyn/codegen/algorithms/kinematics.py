"""Twists, the pose of a frame, and its Jacobians with their time derivatives."""

from collections.abc import Sequence

from symdyn.codegen.algorithms.moves import Moves, PlacedFrame, inverse, point_up, twist_up
from symdyn.codegen.algorithms.tree import LinkTree, Mount
from symdyn.codegen.algorithms.vectors import Spatial, Vec
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.graph.traversal import cheapest
from symdyn.model.robot import BASE


def twists(tree: LinkTree, moves: Sequence[Moves], qd: Sequence[Scalar]) -> list[Spatial]:
    """V_i = Ad(T_{i,i-1}) V_{i-1} + S_i ẋ_i, in each link's frame."""
    found = {BASE: Spatial.zero(tree.graph)}
    for index, (link, rate) in enumerate(zip(tree.links, tree.per_link(qd))):
        found[index] = twist_up(inverse(moves[index]), found[link.parent]) + link.screw * rate
    return [found[index] for index in range(len(moves))]


def placements(tree: LinkTree, moves: Sequence[Moves]) -> dict[int, PlacedFrame]:
    """Each link's frame, and the base's, in the base."""
    found = {BASE: PlacedFrame.identity(tree.graph.one)}
    for index, link in enumerate(tree.links):
        found[index] = found[link.parent].then(moves[index])
    return found


def pose(tree: LinkTree, q: Sequence[Scalar], tip: Mount) -> list[Scalar]:
    """The 4 × 4 pose of a frame, row by row. The product is taken from the base out, or from the frame in."""
    graph, moves = tree.graph, tree.moves(q)
    whole = (*(move for link in reversed(tree.path(tip.link)) for move in moves[link]), *tip.moves)
    outward = PlacedFrame.identity(graph.one).then(whole)
    inward = PlacedFrame.identity(graph.one).then(inverse(whole))
    forms = [
        [entry for row, end in zip(rotation, origin) for entry in (*row, end)]
        for rotation in (outward.axes.T, inward.axes)
        for origin in (outward.origin, point_up(whole, Vec.zero(graph)))
    ]
    return [*cheapest(forms, list), graph.zero, graph.zero, graph.zero, graph.one]


def jacobian(tree: LinkTree, q: Sequence[Scalar], tip: Mount, frame: str) -> list[list[Scalar]]:
    """J, by rows. `frame` is "tip", "space", or "base" (at the tip, with the base's axes)."""
    return by_rows(tree, _columns(tree, q, tip, frame))


def jacobian_dot(
    tree: LinkTree, q: Sequence[Scalar], qd: Sequence[Scalar], tip: Mount, frame: str
) -> list[list[Scalar]]:
    """dJ/dt, by rows. A column is carried along by the joints between its own and the frame that it is seen from."""
    columns, rates = _columns(tree, q, tip, frame), tree.per_link(qd)
    before, after = {}, {}
    total = Spatial.zero(tree.graph)
    for link in sorted(columns):
        before[link], total = total, total + columns[link] * rates[link]
    total = Spatial.zero(tree.graph)
    for link in sorted(columns, reverse=True):
        after[link], total = total, total + columns[link] * rates[link]
    changes = {}
    for link, column in columns.items():
        if frame == "tip":
            changes[link] = column.cross(after[link])
        elif frame == "space":
            changes[link] = before[link].cross(column)
        else:
            w, sweep = before[link].angular, after[link].linear + column.linear * rates[link]
            changes[link] = Spatial(w.cross(column.angular), w.cross(column.linear) + column.angular.cross(sweep))
    return by_rows(tree, changes)


def _columns(tree: LinkTree, q: Sequence[Scalar], tip: Mount, frame: str) -> dict[int, Spatial]:
    """The screw of each link that carries the tip."""
    moves, path = tree.moves(q), tree.path(tip.link)
    if frame == "tip":
        placed, seen = {}, PlacedFrame.identity(tree.graph.one).then(inverse(tip.moves))
        for link in path:
            placed[link], seen = seen, seen.then(inverse(moves[link]))
    else:
        placed = placements(tree, moves)
    origins = {link: placed[link].origin for link in path}
    if frame == "base":
        reach, onward = Vec.zero(tree.graph), tip.moves
        for link in path:
            reach += placed[link].displacement(onward)
            origins[link], onward = -reach, moves[link]
    columns = {}
    for link in path:
        z, screw = placed[link].axes[2], tree.links[link].screw
        w = z * screw.angular.z
        columns[link] = Spatial(w, origins[link].cross(w) + z * screw.linear.z)
    return columns


def by_rows(tree: LinkTree, columns: dict[int, Spatial]) -> list[list[Scalar]]:
    """The six rows of a matrix with a column for each coordinate, from those of some links."""
    nothing = Spatial.zero(tree.graph)
    return list(map(tree.per_coordinate, zip(*(columns.get(link, nothing) for link in range(len(tree.links))))))
