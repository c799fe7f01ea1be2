"""A robot as the algorithms see it: a tree of constant nodes, in frames on the joint axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import sympy as sp

from symdyn.codegen.algorithms.frames import BodyAxis, choose_frames
from symdyn.codegen.algorithms.spatial import (
    AxisRotation,
    Inertia,
    Mat,
    PlacedFrame,
    Rotation,
    Spatial,
    Transform,
    Translation,
    Vec,
    flat,
    largest,
    parallel_axis,
)
from symdyn.codegen.graph.conversion import Converter
from symdyn.codegen.graph.nodes import Graph, Scalar
from symdyn.model.pose import Part
from symdyn.model.robot import BASE, Frame, Robot


class TreeLink(NamedTuple):
    """A body on its joint, whose own variable is x = scale × q[coordinate].

    From the parent's frame to this one: `shift`, `tilt`, a rotation about z by `offset` and (if it `spins`) by x, and
    a translation along z by `slide` × x. `own` places the model's frame of the body in it. A coupled rotor is a link
    too. It is `symmetric` about its axis, so its angle is taken as zero.
    """

    parent: int
    coordinate: int
    scale: Scalar
    spins: bool
    slide: Scalar
    shift: Vec
    tilt: Transform
    offset: AxisRotation
    own: Transform
    symmetric: bool = False

    @property
    def screw(self) -> Spatial:
        """The body's twist for ẋ = 1."""
        graph = self.slide.graph
        return Spatial(Vec.along(2, graph.one if self.spins else graph.zero), Vec.along(2, self.slide))

    @property
    def parallel(self) -> bool:
        """Whether the axis is parallel to that of the joint before."""
        return not self.tilt and self.parent != BASE

    def rotation(self, x: Scalar) -> AxisRotation:
        if self.symmetric or not self.spins:
            return self.offset
        return self.offset.then(AxisRotation(2, x.graph.call("cos", x), x.graph.call("sin", x)))

    def transform(self, x: Scalar) -> Transform:
        return Transform(
            Translation(self.shift), *self.tilt, self.rotation(x), Translation(Vec.along(2, self.slide * x))
        )


class Mount(NamedTuple):
    """A frame that is fixed in a link, or in the base."""

    link: int
    transform: Transform


@dataclass(frozen=True)
class LinkTree:
    """The links, parents first, with their inertias in their own frames and their rotors' at the joint's speed.

    Its n coordinates are the joint values θ. Coupled rotors come after the links that are the robot's bodies.
    `ground` is mass that regrouping has moved into the base. `magnitudes` are, for each link, the size of the terms
    that its inertia about its axis was summed from.
    """

    n: int
    links: Sequence[TreeLink]
    gravity: Vec
    inertias: Sequence[Inertia]
    rotors: Sequence[Scalar]
    ground: Inertia
    magnitudes: Sequence[Scalar]

    @property
    def graph(self) -> Graph:
        return self.gravity.x.graph

    @property
    def depth(self) -> int:
        """The number of links in the longest chain."""
        return max(len(self.path(link)) for link in range(len(self.links)))

    def path(self, link: int) -> list[int]:
        """The links from `link` back to the base."""
        path = []
        while link != BASE:
            path.append(link)
            link = self.links[link].parent
        return path

    def per_link(self, values: Sequence[Scalar]) -> list[Scalar]:
        """Each link's x, ẋ or ẍ, from q or its derivative."""
        return [link.scale * values[link.coordinate] for link in self.links]

    def per_coordinate(self, efforts: Sequence[Scalar]) -> list[Scalar]:
        """The torques on the coordinates, from those on the links' joints."""
        torques = [self.graph.zero] * self.n
        for link, effort in zip(self.links, efforts):
            torques[link.coordinate] += link.scale * effort
        return torques

    def transforms(self, q: Sequence[Scalar]) -> list[Transform]:
        """For each link, the transform from its parent's frame to its own."""
        return [link.transform(x) for link, x in zip(self.links, self.per_link(q))]

    def summed_rotations(self, q: Sequence[Scalar]) -> list[AxisRotation]:
        """For each link, the rotation about z since the start of its run of parallel axes."""
        rotations: list[AxisRotation] = []
        for link, x in zip(self.links, self.per_link(q)):
            rotations.append(rotations[link.parent].then(link.rotation(x)) if link.parallel else link.rotation(x))
        return rotations

    def with_rotor(self, body: int, ratio: Scalar, inertia: Scalar, *, coupled: bool = True) -> "LinkTree":
        """With one more link: a rotor that spins about a body's axis, on its parent if `coupled`, or on the base."""
        link, zero = self.links[body], self.graph.zero
        rotor = link._replace(scale=link.scale * ratio, spins=True, slide=zero, symmetric=True)
        rotor = rotor if coupled else rotor._replace(parent=BASE)
        return replace(
            self,
            links=(*self.links, rotor),
            inertias=(*self.inertias, Inertia.zero(self.graph, Mat.diagonal(zero, zero, inertia))),
            rotors=(*self.rotors, zero),
            magnitudes=(*self.magnitudes, inertia),
        )

    @cached_property
    def variants(self) -> tuple["LinkTree", ...]:
        """Distributions of the masses that give the same torques. The first is usually the cheapest."""
        return self.regrouped(flat=True), self.regrouped(flat=False), self

    def regrouped(self, *, flat: bool) -> "LinkTree":
        """With the inertial parameters that do not affect their own joint moved into the parent (Gautier and Khalil).

        For a revolute joint that is mass on its axis: m, h_z, and equal parts of I_xx and I_yy.
        These are chosen to leave ∫ z² dm = 0 if `flat`, and else I_yy = 0. For a prismatic joint it is the tensor.
        Torques, energies and the base's wrench stay as they were; the wrenches through the joints do not.
        """
        zero = self.graph.zero
        inertias = {BASE: self.ground, **dict(enumerate(self.inertias))}
        for index, link in reversed(list(enumerate(self.links))):
            inertia = inertias[index]
            regrouped = Inertia.zero(self.graph, inertia.tensor)
            if link.spins:
                k = inertia.second_moment[2].z if flat else inertia.tensor[1].y
                regrouped = regrouped._replace(tensor=Mat.diagonal(k, k, zero))
                if not link.slide:
                    regrouped = regrouped._replace(mass=inertia.mass, moment=Vec.along(2, inertia.moment.z))
            transform = Transform(Translation(link.shift), *link.tilt, *(() if link.spins else [link.offset]))
            inertias[index] = inertia.minus(regrouped)
            inertias[link.parent] = inertias[link.parent].plus(regrouped.transformed(transform))
        return replace(self, ground=inertias.pop(BASE), inertias=tuple(inertias.values()))


def twists(tree: LinkTree, transforms: Sequence[Transform], qd: Sequence[Scalar]) -> list[Spatial]:
    """V_i = Ad(T_{i,i-1}) V_{i-1} + S_i ẋ_i, in each link's frame."""
    found = {BASE: Spatial.zero(tree.graph)}
    for index, (link, rate) in enumerate(zip(tree.links, tree.per_link(qd))):
        found[index] = transforms[index].inverse.twist(found[link.parent]) + link.screw * rate
    return [found[index] for index in range(len(transforms))]


def placements(tree: LinkTree, transforms: Sequence[Transform]) -> dict[int, PlacedFrame]:
    """Each link's frame, and the base's, in the base."""
    found = {BASE: PlacedFrame.identity(tree.graph.one)}
    for index, link in enumerate(tree.links):
        found[index] = found[link.parent].then(transforms[index])
    return found


def read_tree(robot: Robot, convert: Converter) -> LinkTree:
    graph = convert.graph
    length = largest(convert(entry) for body in robot.bodies for entry in body.home.position.flat())

    def inertia(part: Part) -> Inertia:
        """A moment is kept however small it is, as a thin rod's about its own axis may be."""
        mass, com = convert(part.mass), _vector(part.com, convert, length)
        first, tensor = com * mass, _matrix(part.inertia, convert)
        moments = Mat.diagonal(*(tensor[axis][axis] for axis in range(3)))
        tensor = (moments + (tensor - moments).cleaned(largest(flat(moments)))).mirrored()
        return Inertia(mass, first, tensor + parallel_axis(com, com * (mass / 2)))

    axes = [
        BodyAxis(
            body.parent,
            _matrix(body.home.rotation, convert).cleaned(1.0),
            _vector(body.home.position, convert, length),
            _vector(body.joint.axis, convert),
            _vector(body.joint.point, convert, length),
            body.joint.kind != "prismatic",
        )
        for body in robot.bodies
    ]
    links, inertias, rotors, magnitudes = [], [], [], []
    for body, axis, frame in zip(robot.bodies, axes, choose_frames(axes) if axes else ()):
        joint = body.joint
        slide = convert(joint.pitch) if axis.spins else graph.one
        own = Transform(Rotation(frame.axes), Translation(-frame.origin))
        scale = convert(joint.scale) * frame.sense
        placing = frame.shift, frame.tilt, frame.offset
        links.append(TreeLink(body.parent, joint.coordinate, scale, axis.spins, slide, *placing, own))
        whole = reduce(Inertia.plus, map(inertia, body.parts), Inertia.zero(graph))
        inertias.append(whole.transformed(own))
        terms = [Inertia.zero(graph)._replace(mass=whole.mass)]
        terms += [Inertia.zero(graph, Mat.diagonal(*Vec.along(k, whole.tensor[k][k]))) for k in range(3)]
        magnitudes.append(sum((term.transformed(own).tensor[2].z for term in terms), graph.zero))
        ratio = graph.zero if joint.rotor.coupled else convert(joint.rotor.ratio)
        rotors.append(ratio * ratio * convert(joint.rotor.inertia))
    tree = LinkTree(robot.n, links, _vector(robot.gravity, convert), inertias, rotors, Inertia.zero(graph), magnitudes)
    for index, rotor in enumerate(body.joint.rotor for body in robot.bodies):
        if rotor.coupled:
            tree = tree.with_rotor(index, convert(rotor.ratio), convert(rotor.inertia))
    return tree


def read_mount(frame: Frame, tree: LinkTree, convert: Converter) -> Mount:
    own = Transform() if frame.body == BASE else tree.links[frame.body].own
    position = own.point(_vector(frame.pose.position, convert))
    axes = _matrix(frame.pose.rotation, convert).cleaned(1.0).T
    rotation = Mat(map(own.vector, axes)).T.cleaned(1.0)
    return Mount(frame.body, Transform(Translation(position), Rotation(rotation)))


def _vector(entries: sp.ImmutableMatrix, convert: Converter, size: float = 0.0) -> Vec:
    return Vec(*map(convert, entries.flat())).cleaned(size)


def _matrix(entries: sp.ImmutableMatrix, convert: Converter) -> Mat:
    return Mat(map(convert, row) for row in entries.tolist())
