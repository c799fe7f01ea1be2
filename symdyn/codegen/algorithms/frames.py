"""The choice of a frame for each body: z on its joint's axis, and as few turns and shifts between frames as can be.

The result is close to Denavit and Hartenberg's, but it never divides by a symbol or by a small number: where the
common normal of two axes is unknown or far away, a shift keeps its third component.
"""

from collections.abc import Sequence
from typing import NamedTuple

from symdyn.codegen.algorithms.moves import AxisTurn, Moves, Rotation, chain, inverse, vector_up
from symdyn.codegen.algorithms.vectors import Mat, Vec, flat, largest
from symdyn.codegen.graph.nodes import NUMBER
from symdyn.model.robot import BASE

STEEP = 0.2
"""An origin slides along its axis to meet a plane only if the sine of their angle is at least this."""

CANDIDATES = 5
"""The most origins that each sweep over the tree proposes for a body."""


class BodyAxis(NamedTuple):
    """A body as the model gives it: its home pose in its parent, and its joint's axis, through `point`."""

    parent: int
    rotation: Mat
    position: Vec
    axis: Vec
    point: Vec
    spins: bool


class ChosenFrame(NamedTuple):
    """A body's chosen frame. In its parent's it is: `shift`, the turns of `tilt`, and `offset` about the new z.

    `axes` (as rows) and `origin` place it in the model's frame of the body. `sense` is −1 if z opposes the axis.
    """

    axes: Mat
    origin: Vec
    sense: int
    shift: Vec
    tilt: Moves
    offset: AxisTurn


def choose_frames(bodies: Sequence[BodyAxis]) -> list[ChosenFrame]:
    """One frame for each body. The base keeps its own."""
    graph = bodies[0].axis.x.graph
    sizes = [1] * len(bodies)
    main_child: dict[int, int] = {}  # the child with most descendants, whose transform matters most
    for index in reversed(range(len(bodies))):
        parent = bodies[index].parent
        if parent != BASE:
            sizes[parent] += sizes[index]
            if parent not in main_child or sizes[index] >= sizes[main_child[parent]]:
                main_child[parent] = index
    frames: list[ChosenFrame] = []
    for index, body in enumerate(bodies):
        above = Mat.scalar(graph.one) if body.parent == BASE else frames[body.parent].axes
        seen = above @ body.rotation
        direction = seen(body.axis).cleaned()
        sense = -1 if not (direction.x or direction.y) and direction.z.value < 0 else 1
        axes = _basis(body.axis * sense)
        if index in main_child:
            axes = _facing(axes, body, bodies[main_child[index]])
        tilt, offset = _split((seen @ axes.T).cleaned(1.0), fixed=body.parent == BASE)
        if index not in main_child and offset.cos and offset.sin:
            axes, offset = Mat(map(offset.up, axes.T)).T, AxisTurn(2, graph.one, graph.zero)
        frames.append(ChosenFrame(axes, Vec.zero(graph), sense, above(body.position), tilt, offset))
    return _with_origins(bodies, frames)


def _basis(z: Vec) -> Mat:
    """Orthonormal axes that end in the unit vector z, and that exist for every value of it."""
    graph = z.x.graph
    for axis in range(3):
        if not z[axis]:
            x = Vec.along(axis, graph.one)
            return Mat((x, z.cross(x), z))
    side = graph.call("sign", graph.call("sign", z.z) + 0.5)
    bend = -1 / (side + z.z)
    x = Vec(1 + side * z.x * z.x * bend, side * z.x * z.y * bend, -side * z.x)
    return Mat((x, z.cross(x), z))


def _facing(axes: Mat, body: BodyAxis, child: BodyAxis) -> Mat:
    """The axes, turned about z so that x or y lies along the common normal to the child's axis."""
    towards = axes(child.rotation(child.axis)).cleaned()
    if not (towards.x or towards.y) and body.spins and child.spins:
        towards = axes(child.rotation(child.point) + child.position - body.point).cleaned()
    turn = _heading(towards)
    return axes if turn is None else Mat(map(turn.inverse().up, axes.T)).T


def _heading(v: Vec) -> AxisTurn | None:
    """The turn about z that brings x under v, if v is known and lies over neither x nor y."""
    if not (v.x and v.y and v.x.level == v.y.level == NUMBER):
        return None
    length = v.x.graph.call("sqrt", v.x * v.x + v.y * v.y)
    return AxisTurn(2, v.x / length, v.y / length)


def _split(rotation: Mat, *, fixed: bool) -> tuple[Moves, AxisTurn]:
    """A rotation as a tilt that brings z into place, and then a turn about z. Out of a `fixed` frame any tilt does."""
    z = rotation.T[2]
    graph = z.x.graph
    heading = _heading(z)
    if fixed or (z.x and z.y and heading is None):
        return (Rotation(rotation),), AxisTurn(2, graph.one, graph.zero)
    if heading is not None:
        tilt = chain(heading, AxisTurn(1, z.z, heading.inverse().up(z).x))
    else:
        tilt = chain(AxisTurn(1, z.z, z.x) if z.x else AxisTurn(0, z.z, -z.y))
    x = vector_up(inverse(tilt), rotation.T[0]).cleaned()
    return tilt, AxisTurn(2, x.x, x.y)


def _with_origins(bodies: Sequence[BodyAxis], frames: list[ChosenFrame]) -> list[ChosenFrame]:
    """The frames, with origins that leave the fewest non-zero components in the shifts, by dynamic programming.

    Origins are in a body's chosen axes, from the model's origin.
    """
    zero = Vec.zero(bodies[0].axis.x.graph)
    turns = [(*frame.tilt, frame.offset) for frame in frames]
    options = _origin_options(bodies, frames, turns)
    ends = [[frame.shift + vector_up(turn, o) for o in own] for frame, turn, own in zip(frames, turns, options)]
    weights, length = _weights(bodies), largest(flat(body.position for body in bodies))
    costs = [[0] * len(own) for own in options]
    best: dict[int, list[int]] = {}
    for index in reversed(range(len(bodies))):
        parent = bodies[index].parent
        best[index] = []
        for choice, start in enumerate([zero] if parent == BASE else options[parent]):
            totals = [
                cost + weights[index] * sum(map(bool, (end - start).cleaned(length)))
                for cost, end in zip(costs[index], ends[index])
            ]
            best[index].append(totals.index(min(totals)))
            if parent != BASE:
                costs[parent][choice] += min(totals)
    chosen, placed = {BASE: 0}, []
    for index, (body, frame) in enumerate(zip(bodies, frames)):
        choice = chosen[index] = best[index][chosen[body.parent]]
        start = zero if body.parent == BASE else options[body.parent][chosen[body.parent]]
        placed.append(
            frame._replace(
                origin=frame.axes.T(options[index][choice]), shift=(ends[index][choice] - start).cleaned(length)
            )
        )
    return placed


def _weights(bodies: Sequence[BodyAxis]) -> list[int]:
    """What a component of each body's shift costs. Out of the base it is free, and beside a slide it is dear.

    Between equals a later shift is better: links that share an origin with the first need no force worked out.
    """
    depths, weights = {BASE: 0}, []
    for index, body in enumerate(bodies):
        depths[index] = depths[body.parent] + 1
        factor = 0 if body.parent == BASE else 1 if body.spins and bodies[body.parent].spins else 2
        weights.append(factor * (5 * len(bodies) - depths[index]))
    return weights


def _origin_options(bodies: Sequence[BodyAxis], frames: list[ChosenFrame], turns: Sequence[Moves]) -> list[list[Vec]]:
    """For each body, the points of its axis that cancel a component of a shift. A slide's origin can be anywhere."""
    graph = bodies[0].axis.x.graph
    points = [frame.axes(body.point) for body, frame in zip(bodies, frames)]
    options = [[point] for point in points]

    def offer(index: int, origin: Vec, limit: int) -> None:
        if len(options[index]) < limit and all(origin - other for other in options[index]):
            options[index].append(origin)

    def meet(index: int, start: Vec, planes: Sequence[int], least: float, limit: int) -> None:
        gap = start - frames[index].shift - vector_up(turns[index], points[index])
        if not bodies[index].spins:
            offer(index, points[index] + vector_up(inverse(turns[index]), gap), limit)
            return
        z = vector_up(turns[index], Vec.along(2, graph.one))
        for k in planes:
            if z[k].level == NUMBER and abs(z[k].value) >= least:
                offer(index, points[index] + Vec.along(2, gap[k] / z[k]), limit)

    inner = [(index, body.parent) for index, body in enumerate(bodies) if body.parent != BASE]
    for index, parent in inner:
        meet(index, points[parent], (0, 1), STEEP, CANDIDATES)
    for index, parent in reversed(inner):
        for origin in options[index]:
            end = frames[index].shift + vector_up(turns[index], origin)
            offer(parent, Vec(points[parent].x, points[parent].y, end.z) if bodies[parent].spins else end, CANDIDATES)
    for index, parent in inner:
        for start in options[parent]:
            meet(index, start, (2,), 1.0, 2 * CANDIDATES)
    return options
