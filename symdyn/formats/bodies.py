"""Masses for the links that have none: points, thin rods, or general bodies."""

from dataclasses import replace

import sympy as sp

from symdyn.formats.link_spec import LinkSpec
from symdyn.formats.masses import ENTRIES
from symdyn.formats.reading import Reading
from symdyn.model.pose import EYE3, ZERO3, Part, point_inertia
from symdyn.text.messages import choose_from, listed, quoted
from symdyn.text.nodes import Node

KINDS = ("points", "rods", "general")


def give_masses(
    links: list[LinkSpec], added: int, bodies: Node, convention: str, tip: Node | None, reading: Reading
) -> list[LinkSpec]:
    """The k-th link that moves gets the mass mk, unless it has a mass. The first `added` links are not the model's."""
    if (kind := bodies.text().lower()) not in KINDS:
        raise bodies.error(f"unknown kind of bodies {quoted(bodies.value)}", choose_from(kind, KINDS))
    moving = [index for index, link in enumerate(links) if index >= added and link.joint and not link.intermediate]
    given, bare = links[:], []
    for number, index in enumerate(moving, 1):
        link = links[index]
        if any(part.mass != 0 or any(part.inertia) for part in link.parts) or "mass" in link.node.value:
            continue
        names = _Names(link.node, number, reading)
        if kind == "general":
            part = _general(names)
        else:
            near, far = _ends(links, index, convention, tip, names)
            if kind == "rods" and link.slides and near == far and link.joint:
                near = far - link.joint.axis * names.length("which slides")
            mass = names.symbol("m")
            part = (
                Part(mass, far)
                if kind == "points"
                else Part(mass, (near + far) / 2, point_inertia(mass / 12, far - near))
            )
        given[index] = replace(link, parts=(replace(part, com=link.parts[0].com) if link.parts else part,))
        bare.append(link.name)
    if bare:
        meaning = {
            "points": "a point mass at its far end",
            "rods": "the mass of a thin rod",
            "general": "a general body",
        }
        reading.remarks.append(f"gave each of {listed(bare)} {meaning[kind]} (--bodies points, rods or general)")
    return given


class _Names:
    """The parameters of one link."""

    def __init__(self, node: Node, number: int, reading: Reading) -> None:
        self.node, self.number, self.reading = node, number, reading

    def symbol(self, stem: str) -> sp.Expr:
        return self.reading.number(replace(self.node, value=f"{stem}{self.number}"))

    def length(self, reason: str) -> sp.Expr:
        """A new one, for a link whose length the model does not hold."""
        stems = ("L", "l", "length")
        stem = next((stem for stem in stems if f"{stem}{self.number}" not in self.reading.first_use), stems[-1])
        self.reading.remarks.append(f"link {self.number}, {reason}, has the length {stem}{self.number}")
        return self.symbol(stem)


def _general(names: _Names) -> Part:
    inertia = sp.zeros(3)
    for key, (i, j) in ENTRIES.items():
        inertia[i, j] = inertia[j, i] = names.symbol(f"I{key}")
    com = sp.ImmutableMatrix([names.symbol(f"c{axis}") for axis in "xyz"])
    return Part(names.symbol("m"), com, sp.ImmutableMatrix(inertia))


def _ends(
    links: list[LinkSpec], index: int, convention: str, tip: Node | None, names: _Names
) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]:
    """In the link's frame. A standard DH frame is at the far end, and any other is at the near one."""
    link = links[index]
    children = [other for other in links if other.parent == index]
    if convention == "dh" and (row := link.row):
        span = sp.ImmutableMatrix([row.a, row.d * sp.sin(row.alpha), row.d * sp.cos(row.alpha)])
        if any(span) or any(child.joint for child in children):
            return -span, ZERO3
    near = link.joint.point if link.joint else ZERO3
    if children:
        return near, children[0].home.position
    entries = tip.value if tip and isinstance(tip.value, dict) else {}
    on_this = entries["link"].value == link.name if "link" in entries else link is links[-1]
    if on_this and "xyz" in entries:
        return near, replace(names.reading, symbolic=False).point(entries["xyz"])
    if link.slides or convention == "dh":
        return near, ZERO3
    return near, near + EYE3[:, 0] * names.length("with no row or tip to end it, lies along its x axis and")
