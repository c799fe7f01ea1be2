"""The choice of a frame for each body: z on its joint's axis, and as few rotations and translations as possible.

The result is close to Denavit and Hartenberg's, but it never divides by a symbol or by a small number: where the
common normal of two axes is unknown or far away, a translation keeps its third component.
"""

from collections.abc import Sequence
from typing import NamedTuple

from symdyn.codegen.algorithms.spatial import (
    AxisRotation,
    Mat,
    Rotation,
    Transform,
    Vec,
    flat,
    largest,
)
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
    """A body's chosen frame. In its parent's it is: `shift`, the rotations of `tilt`, and `offset` about the new z.

    `axes` (as rows) and `origin` place it in the model's frame of the body. `sense` is −1 if z opposes the axis.
    """

    axes: Mat
    origin: Vec
    sense: int
    shift: Vec
    tilt: Transform
    offset: AxisRotation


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
        parent_axes = Mat.scalar(graph.one) if body.parent == BASE else frames[body.parent].axes
        in_parent = parent_axes @ body.rotation
        direction = in_parent(body.axis).cleaned()
        sense = -1 if not (direction.x or direction.y) and direction.z.value < 0 else 1
        axes = _basis(body.axis * sense)
        if index in main_child:
            axes = _along_common_normal(axes, body, bodies[main_child[index]])
        tilt, offset = _split((in_parent @ axes.T).cleaned(1.0), fixed=body.parent == BASE)
        if index not in main_child and offset.cos and offset.sin:
            axes, offset = Mat(map(offset.apply, axes.T)).T, AxisRotation(2, graph.one, graph.zero)
        frames.append(ChosenFrame(axes, Vec.zero(graph), sense, parent_axes(body.position), tilt, offset))
    return _with_origins(bodies, frames)


def _basis(z: Vec) -> Mat:
    """Orthonormal axes that end in the unit vector z, and that exist for every value of it."""
    graph = z.x.graph
    for axis in range(3):
        if not z[axis]:
            x = Vec.along(axis, graph.one)
            return Mat((x, z.cross(x), z))
    side = graph.call("sign", graph.call("sign", z.z) + 0.5)
    factor = -1 / (side + z.z)
    x = Vec(1 + side * z.x * z.x * factor, side * z.x * z.y * factor, -side * z.x)
    return Mat((x, z.cross(x), z))


def _along_common_normal(axes: Mat, body: BodyAxis, child: BodyAxis) -> Mat:
    """The axes, rotated about z so that x or y lies along the common normal to the child's axis."""
    towards = axes(child.rotation(child.axis)).cleaned()
    if not (towards.x or towards.y) and body.spins and child.spins:
        towards = axes(child.rotation(child.point) + child.position - body.point).cleaned()
    rotation = _azimuth(towards)
    return axes if rotation is None else Mat(map(rotation.inverse().apply, axes.T)).T


def _azimuth(v: Vec) -> AxisRotation | None:
    """The rotation about z by v's azimuth, if that is a number and no multiple of 90 degrees."""
    if not (v.x and v.y and v.x.level == v.y.level == NUMBER):
        return None
    length = v.x.graph.call("sqrt", v.x * v.x + v.y * v.y)
    return AxisRotation(2, v.x / length, v.y / length)


def _split(rotation: Mat, *, fixed: bool) -> tuple[Transform, AxisRotation]:
    """A rotation as a tilt that brings z into place, then a rotation about z. From a `fixed` frame any tilt is free."""
    z = rotation.T[2]
    graph = z.x.graph
    azimuth = _azimuth(z)
    if fixed or (z.x and z.y and azimuth is None):
        return Transform(Rotation(rotation)), AxisRotation(2, graph.one, graph.zero)
    if azimuth is not None:
        tilt = Transform(azimuth, AxisRotation(1, z.z, azimuth.inverse().apply(z).x))
    else:
        tilt = Transform(AxisRotation(1, z.z, z.x) if z.x else AxisRotation(0, z.z, -z.y))
    x = tilt.inverse.vector(rotation.T[0]).cleaned()
    return tilt, AxisRotation(2, x.x, x.y)


def _with_origins(bodies: Sequence[BodyAxis], frames: list[ChosenFrame]) -> list[ChosenFrame]:
    """The frames, with origins that leave the fewest non-zero components in the shifts, by dynamic programming.

    Origins are in a body's chosen axes, from the model's origin.
    """
    zero = Vec.zero(bodies[0].axis.x.graph)
    rotations = [Transform(*frame.tilt, frame.offset) for frame in frames]
    options = _origin_options(bodies, frames, rotations)
    ends = [[frame.shift + rotation.vector(o) for o in own] for frame, rotation, own in zip(frames, rotations, options)]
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
    """The cost of a component of each body's shift: nothing from the base, and double next to a prismatic joint.

    Ties go to the later shift, since links that share an origin with the first need no force computed.
    """
    depths, weights = {BASE: 0}, []
    for index, body in enumerate(bodies):
        depths[index] = depths[body.parent] + 1
        factor = 0 if body.parent == BASE else 1 if body.spins and bodies[body.parent].spins else 2
        weights.append(factor * (5 * len(bodies) - depths[index]))
    return weights


def _origin_options(
    bodies: Sequence[BodyAxis], frames: list[ChosenFrame], rotations: Sequence[Transform]
) -> list[list[Vec]]:
    """For each body, the points of its axis that cancel a component of a shift. A prismatic joint's is free."""
    graph = bodies[0].axis.x.graph
    points = [frame.axes(body.point) for body, frame in zip(bodies, frames)]
    options = [[point] for point in points]

    def offer(index: int, origin: Vec, limit: int) -> None:
        if len(options[index]) < limit and all(origin - other for other in options[index]):
            options[index].append(origin)

    def meet(index: int, start: Vec, planes: Sequence[int], least: float, limit: int) -> None:
        gap = start - frames[index].shift - rotations[index].vector(points[index])
        if not bodies[index].spins:
            offer(index, points[index] + rotations[index].inverse.vector(gap), limit)
            return
        z = rotations[index].vector(Vec.along(2, graph.one))
        for k in planes:
            if z[k].level == NUMBER and abs(z[k].value) >= least:
                offer(index, points[index] + Vec.along(2, gap[k] / z[k]), limit)

    inner = [(index, body.parent) for index, body in enumerate(bodies) if body.parent != BASE]
    for index, parent in inner:
        meet(index, points[parent], (0, 1), STEEP, CANDIDATES)
    for index, parent in reversed(inner):
        for origin in options[index]:
            end = frames[index].shift + rotations[index].vector(origin)
            offer(parent, Vec(points[parent].x, points[parent].y, end.z) if bodies[parent].spins else end, CANDIDATES)
    for index, parent in inner:
        for start in options[parent]:
            meet(index, start, (2,), 1.0, 2 * CANDIDATES)
    return options
