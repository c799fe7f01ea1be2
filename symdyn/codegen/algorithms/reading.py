"""From a Robot's exact expressions to a LinkTree of constant nodes."""

from functools import reduce

import sympy as sp

from symdyn.codegen.algorithms.frames import BodyAxis, choose_frames
from symdyn.codegen.algorithms.inertia import Inertia, spread
from symdyn.codegen.algorithms.moves import Rotation, Shift, chain, point_up, vector_up
from symdyn.codegen.algorithms.tree import LinkTree, Mount, TreeLink
from symdyn.codegen.algorithms.vectors import Mat, Vec, flat, largest
from symdyn.codegen.graph.conversion import Converter
from symdyn.model.pose import Part
from symdyn.model.robot import BASE, Frame, Robot


def read_tree(robot: Robot, convert: Converter) -> LinkTree:
    graph = convert.graph
    length = largest(convert(entry) for body in robot.bodies for entry in body.home.position.flat())

    def inertia(part: Part) -> Inertia:
        mass, com = convert(part.mass), _vector(part.com, convert, length)
        return Inertia(mass, com * mass, _tensor(part.inertia, convert) + spread(com, com * (mass / 2)))

    axes = [
        BodyAxis(
            body.parent,
            _rotation(body.home.rotation, convert),
            _vector(body.home.position, convert, length),
            _vector(body.joint.axis, convert),
            _vector(body.joint.point, convert, length),
            body.joint.kind != "prismatic",
        )
        for body in robot.bodies
    ]
    links, inertias, rotors = [], [], []
    for body, axis, frame in zip(robot.bodies, axes, choose_frames(axes)):
        joint = body.joint
        slide = convert(joint.pitch) if axis.spins else graph.one
        own = chain(Rotation(frame.axes), Shift(-frame.origin))
        scale = convert(joint.scale) * frame.sense
        link = TreeLink(
            body.parent, joint.coordinate, scale, axis.spins, slide, frame.shift, frame.tilt, frame.offset, own
        )
        links.append(link)
        inertias.append(reduce(Inertia.plus, map(inertia, body.parts), Inertia.zero(graph)))
        ratio = graph.zero if joint.rotor.coupled else convert(joint.rotor.ratio)
        rotors.append(ratio * ratio * convert(joint.rotor.inertia))
    bare = LinkTree(robot.n, tuple(links), _vector(robot.gravity, convert), (), (), Inertia.zero(graph), ())
    tree = bare.with_inertias(inertias, rotors)
    for index, rotor in enumerate(body.joint.rotor for body in robot.bodies):
        if rotor.coupled:
            tree = tree.with_rotor(index, convert(rotor.ratio), convert(rotor.inertia))
    return tree


def read_mount(frame: Frame, tree: LinkTree, convert: Converter) -> Mount:
    own = () if frame.body == BASE else tree.links[frame.body].own
    position = point_up(own, _vector(frame.pose.position, convert))
    rotation = Mat(vector_up(own, column) for column in _rotation(frame.pose.rotation, convert).T).T.cleaned(1.0)
    return Mount(frame.body, chain(Shift(position), Rotation(rotation)))


def _vector(entries: sp.ImmutableMatrix, convert: Converter, size: float = 0.0) -> Vec:
    return Vec(*map(convert, entries.flat())).cleaned(size)


def _rotation(entries: sp.ImmutableMatrix, convert: Converter) -> Mat:
    return Mat(map(convert, row) for row in entries.tolist()).cleaned(1.0)


def _tensor(entries: sp.ImmutableMatrix, convert: Converter) -> Mat:
    """A moment is kept however small it is, as a thin rod's about its own axis may be."""
    tensor = Mat(map(convert, row) for row in entries.tolist())
    moments = Mat.diagonal(*(tensor[axis][axis] for axis in range(3)))
    return (moments + (tensor - moments).cleaned(largest(flat(moments)))).mirrored()
