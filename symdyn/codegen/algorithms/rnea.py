"""The recursive Newton-Euler algorithm (RNEA), on 3-vectors and Khalil and Kleinfinger's tensor U = [ω̇] + [ω]²."""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

from symdyn.codegen.algorithms.spatial import Inertia, Mat, Spatial, Transform, Translation, Vec
from symdyn.codegen.algorithms.tree import LinkTree
from symdyn.codegen.graph.nodes import Scalar, cheapest
from symdyn.model.robot import BASE


class LinkMotion(NamedTuple):
    """A link's ω, ω̇ and U, and its origin's acceleration less gravity. A point r of it accelerates by a + U r."""

    w: Vec
    dw: Vec
    U: Mat
    a: Vec


def rnea(tree: LinkTree, q: Sequence[Scalar], qd: Sequence[Scalar], qdd: Sequence[Scalar]) -> list[Scalar]:
    """M q̈ + c + g, in the cheapest of the forms that are tried."""

    @cache
    def motions(summed: bool, by_axes: bool) -> list[LinkMotion]:
        return forward_pass(tree, q, qd, qdd, summed=summed, by_axes=by_axes)

    @cache
    def build(variant: int, summed: bool = False, by_axes: bool = True) -> list[Scalar]:
        return torques(tree.variants[variant], q, qdd, motions(summed, by_axes), summed=summed)

    variant = cheapest(range(len(tree.variants)), build)
    summed = any(link.parallel for link in tree.links) and cheapest((False, True), partial(build, variant))
    return cheapest((build(variant, summed), build(variant, summed, by_axes=False)))


def torques(
    tree: LinkTree, q: Sequence[Scalar], qdd: Sequence[Scalar], motions: Sequence[LinkMotion], *, summed: bool = False
) -> list[Scalar]:
    """The torques that give the links these motions, including the rotors' share."""
    loads = list(map(inertial_wrench, tree.inertias, motions))
    wrenches = _backward_pass_by_runs(tree, q, loads) if summed else backward_pass(tree, tree.transforms(q), loads)
    joints = enumerate(zip(tree.links, tree.rotors, tree.per_link(qdd)))
    return tree.per_coordinate([link.screw @ wrenches[i] + rotor * ddx for i, (link, rotor, ddx) in joints])


def forward_pass(
    tree: LinkTree,
    q: Sequence[Scalar],
    qd: Sequence[Scalar],
    qdd: Sequence[Scalar],
    *,
    summed: bool = False,
    by_axes: bool = True,
) -> list[LinkMotion]:
    """Each link's motion.

    If `summed`, a run of parallel axes is handled as one rotation, by the sum of its angles. If `by_axes`, a joint at
    right angles or parallel to the last takes the acceleration of its axis, U z, from its parent's U, and finds ω̇
    from that: the terms ω × z θ̇ are then never formed.
    """
    zero, rest = tree.graph.zero, Vec.zero(tree.graph)
    z = Vec.along(2, tree.graph.one)
    motions = {BASE: LinkMotion(rest, rest, Mat.scalar(zero), -tree.gravity)}
    run_starts: dict[int, tuple[Vec, Vec]] = {}  # ω and U z where a link's run begins
    rotations = tree.summed_rotations(q)
    states = zip(tree.links, *map(tree.per_link, (q, qd, qdd)))
    for index, (link, x, dx, ddx) in enumerate(states):
        parent, inverse_tilt, inverse_rotation = motions[link.parent], link.tilt.inverse, link.rotation(x).inverse()
        rate, acceleration = (dx, ddx) if link.spins else (zero, zero)
        w, dw = inverse_tilt.vector(parent.w), inverse_tilt.vector(parent.dw)
        axis = link.tilt.vector(z)
        in_run = summed and link.parallel
        run_starts[index] = run_starts[link.parent] if in_run else (w, inverse_tilt.vector(parent.U(axis)))
        w_start, Uz = map(rotations[index].inverse().apply if in_run else inverse_rotation.apply, run_starts[index])
        w = Vec(w_start.x, w_start.y, w.z + rate)
        if in_run or (by_axes and sum(map(bool, axis)) == 1):
            dw = Vec(w.y * w.z - Uz.y, Uz.x - w.x * w.z, dw.z + acceleration)
            U = _tensor(w, dw, Uz.z if by_axes else None)
        else:
            dw = inverse_rotation.apply(dw) + Vec(w.y * rate, -w.x * rate, acceleration)
            U = _tensor(w, dw, None)
        a = inverse_rotation.apply(inverse_tilt.vector(parent.a + parent.U(link.shift)))
        if link.slide:
            a += U(z * (link.slide * x)) + w.cross(z * (2 * link.slide * dx)) + z * (link.slide * ddx)
        motions[index] = LinkMotion(w, dw, U, a)
    return [motions[index] for index in range(len(tree.links))]


def _tensor(w: Vec, dw: Vec, corner: Scalar | None) -> Mat:
    """U. If its last entry, −ω_x² − ω_y², is known, one square is saved."""
    xx, yy, zz, xy, xz, yz = w.x * w.x, w.y * w.y, w.z * w.z, w.x * w.y, w.x * w.z, w.y * w.z
    first, last = (-(yy + zz), -(xx + yy)) if corner is None else (corner + (xx - zz), corner)
    return Mat(((first, xy - dw.z, xz + dw.y), (xy + dw.z, -(xx + zz), yz - dw.x), (xz - dw.y, yz + dw.x, last)))


def inertial_wrench(inertia: Inertia, motion: LinkMotion) -> Spatial:
    """The wrench that moves one link: (I ω̇ + ω × I ω + h × a, m a + U h)."""
    w, dw, U, a = motion
    I, J = inertia.tensor, inertia.second_moment
    moment = []
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        if J[j][j] and J[k][k]:
            principal = I[i][i] * dw[i] + (I[k][k] - I[j][j]) * (w[j] * w[k])
        else:
            principal = J[j][j] * U[k][j] - J[k][k] * U[j][k]
        products = J[i][j] * U[k][i] - J[i][k] * U[j][i] + J[j][k] * (U[k][k] - U[j][j])
        moment.append(principal + products)
    return Spatial(Vec(*moment) + inertia.moment.cross(a), a * inertia.mass + U(inertia.moment))


def backward_pass(tree: LinkTree, transforms: Sequence[Transform], loads: Sequence[Spatial]) -> dict[int, Spatial]:
    """For each link, and for the base, the sum of the loads on it and on all that it carries, in its frame."""
    wrenches = {BASE: Spatial.zero(tree.graph), **dict(enumerate(loads))}
    for index in reversed(range(len(loads))):
        wrenches[tree.links[index].parent] += transforms[index].wrench(wrenches[index])
    return wrenches


def _backward_pass_by_runs(tree: LinkTree, q: Sequence[Scalar], loads: Sequence[Spatial]) -> dict[int, Spatial]:
    """As `backward_pass`, but a moment perpendicular to a run of parallel axes goes straight to the start of the run.

    So only the moments about the joints' axes are complete.
    """
    rest, rotations, x = Vec.zero(tree.graph), tree.summed_rotations(q), tree.per_link(q)
    wrenches, transverse = dict(enumerate(loads)), [rest] * len(loads)
    for index, link in reversed(list(enumerate(tree.links))):
        if link.parent == BASE:
            continue
        force = link.rotation(x[index]).apply(wrenches[index].linear)
        moment = wrenches[index].angular + Vec.along(2, link.slide * x[index]).cross(wrenches[index].linear)
        moment = rotations[index].apply(moment) + transverse[index]
        if link.parallel:
            transverse[link.parent] += Vec(moment.x, moment.y, rest.z)
            moment = Vec.along(2, moment.z)
        wrenches[link.parent] += Transform(Translation(link.shift), *link.tilt).wrench(Spatial(moment, force))
    return wrenches
