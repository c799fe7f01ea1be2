"""A robot as the algorithms see it: constant nodes, in frames on the joint axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from symdyn.codegen.algorithms.inertia import Inertia
from symdyn.codegen.algorithms.moves import AxisTurn, Moves, Shift, chain
from symdyn.codegen.algorithms.vectors import Mat, Spatial, Vec
from symdyn.codegen.graph.nodes import Graph, Scalar
from symdyn.model.robot import BASE


class TreeLink(NamedTuple):
    """A body on its joint, whose own variable is x = scale × q[coordinate].

    From the parent's frame to this one: shift, tilt, turn about z by `offset` and (if it `spins`) by x, then
    move along z by `slide` × x. `own` leads on from there to the model's frame of the body. A coupled rotor is a link
    too. It is `symmetric` about its axis, so that its angle never matters and is taken as zero.
    """

    parent: int
    coordinate: int
    scale: Scalar
    spins: bool
    slide: Scalar
    shift: Vec
    tilt: Moves
    offset: AxisTurn
    own: Moves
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

    def turn(self, x: Scalar) -> AxisTurn:
        if self.symmetric or not self.spins:
            return self.offset
        return self.offset.then(AxisTurn(2, x.graph.call("cos", x), x.graph.call("sin", x)))

    def moves(self, x: Scalar) -> Moves:
        return chain(Shift(self.shift), *self.tilt, self.turn(x), Shift(Vec.along(2, self.slide * x)))


class Mount(NamedTuple):
    """A frame that is fixed in a link, or in the base."""

    link: int
    moves: Moves


@dataclass(frozen=True)
class LinkTree:
    """The links, parents first, with their inertias in their own frames and their rotors' at the joint's speed.

    Its n coordinates are the joint values θ. Coupled rotors come after the links that are the robot's bodies.
    `ground` is mass that regrouping has moved into the base. `magnitudes` are, for each link, the size of the terms
    that its inertia about its axis was summed from.
    """

    n: int
    links: tuple[TreeLink, ...]
    gravity: Vec
    inertias: tuple[Inertia, ...]
    rotors: tuple[Scalar, ...]
    ground: Inertia
    magnitudes: tuple[Scalar, ...]

    @property
    def graph(self) -> Graph:
        return self.gravity.x.graph

    @property
    def shares_coordinates(self) -> bool:
        """Whether some links share a coordinate."""
        return len(self.links) > self.n

    @property
    def depth(self) -> int:
        """The number of links in the longest chain."""
        depths = {BASE: 0}
        for index, link in enumerate(self.links):
            depths[index] = depths[link.parent] + 1
        return max(depths.values())

    @property
    def order(self) -> list[int]:
        """The coordinates, from the base out."""
        return list(dict.fromkeys(link.coordinate for link in self.links))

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

    def moves(self, q: Sequence[Scalar]) -> list[Moves]:
        """For each link, the moves from its parent's frame to its own."""
        return [link.moves(x) for link, x in zip(self.links, self.per_link(q))]

    def summed_turns(self, q: Sequence[Scalar]) -> list[AxisTurn]:
        """For each link, the turn about z since the start of its run of parallel axes."""
        turns: list[AxisTurn] = []
        for link, x in zip(self.links, self.per_link(q)):
            turns.append(turns[link.parent].then(link.turn(x)) if link.parallel else link.turn(x))
        return turns

    def with_inertias(self, inertias: Sequence[Inertia], rotors: Sequence[Scalar]) -> "LinkTree":
        """The same geometry with other masses, given in the model's frames of the bodies.

        A rotor is ratio² × inertia. Any nodes will do.
        """
        magnitudes = []
        for link, inertia in zip(self.links, inertias):
            bare = Inertia(inertia.mass, Vec.zero(self.graph), Mat.scalar(self.graph.zero))
            magnitude = bare.up(link.own).tensor[2].z
            for axis in range(3):
                part = Mat.diagonal(*Vec.along(axis, inertia.tensor[axis][axis]))
                magnitude += Inertia.zero(self.graph)._replace(tensor=part).up(link.own).tensor[2].z
            magnitudes.append(magnitude)
        return replace(
            self,
            inertias=tuple(inertia.up(link.own) for link, inertia in zip(self.links, inertias)),
            rotors=tuple(rotors),
            ground=Inertia.zero(self.graph),
            magnitudes=tuple(magnitudes),
        )

    def with_rotor(self, body: int, ratio: Scalar, inertia: Scalar, *, coupled: bool = True) -> "LinkTree":
        """With one more link: a rotor that spins about a body's axis, on its parent if `coupled`, or on the base."""
        link, zero = self.links[body], self.graph.zero
        rotor = link._replace(scale=link.scale * ratio, spins=True, slide=zero, symmetric=True)
        rotor = rotor if coupled else rotor._replace(parent=BASE)
        return replace(
            self,
            links=(*self.links, rotor),
            inertias=(*self.inertias, Inertia.zero(self.graph)._replace(tensor=Mat.diagonal(zero, zero, inertia))),
            rotors=(*self.rotors, zero),
            magnitudes=(*self.magnitudes, inertia),
        )

    @cached_property
    def variants(self) -> tuple["LinkTree", ...]:
        """Ways to share out the masses that give the same torques. The first is usually the cheapest."""
        return self.regrouped(flat=True), self.regrouped(flat=False), self

    def regrouped(self, *, flat: bool) -> "LinkTree":
        """With the part of each link that its joint cannot feel moved into its parent (Gautier and Khalil).

        A turning joint cannot feel mass that lies on its axis: that is m, h_z, and equal parts of I_xx and I_yy.
        These are chosen to leave ∫ z² dm = 0 if `flat`, and else I_yy = 0. A slide cannot feel the inertia tensor.
        Torques, energies and the base's wrench stay as they were; the wrenches through the joints do not.
        """
        zero = self.graph.zero
        inertias = {BASE: self.ground, **dict(enumerate(self.inertias))}
        for index, link in reversed(list(enumerate(self.links))):
            inertia = inertias[index]
            unfelt = Inertia.zero(self.graph)._replace(tensor=inertia.tensor)
            moves = chain(Shift(link.shift), *link.tilt)
            if link.spins:
                k = inertia.second_moment[2].z if flat else inertia.tensor[1].y
                unfelt = unfelt._replace(tensor=Mat.diagonal(k, k, zero))
                if not link.slide:
                    unfelt = unfelt._replace(mass=inertia.mass, moment=Vec.along(2, inertia.moment.z))
            else:
                moves += chain(link.offset)
            inertias[index] = inertia.minus(unfelt)
            inertias[link.parent] = inertias[link.parent].plus(unfelt.up(moves))
        return replace(self, ground=inertias.pop(BASE), inertias=tuple(inertias.values()))
