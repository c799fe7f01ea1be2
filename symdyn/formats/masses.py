"""Masses and inertias: reading them, finding those that no body can have, and giving them to links that have none."""

import math
from dataclasses import replace

import sympy as sp

from symdyn.formats.reading import LinkSpec, Reading
from symdyn.formats.schema import ENTRIES, PART, PARTS
from symdyn.model.pose import EYE3, ZERO3, Part, point_inertia
from symdyn.model.rotations import principal_moments
from symdyn.text.messages import choose_from, listed, quoted
from symdyn.text.nodes import Node
from symdyn.text.scalars import known_value, largest, vanishes
from symdyn.text.units import Measure

_SPELLINGS = {prefix + key: key for prefix in ("i", "i_") for key in ENTRIES}
_FORMS = "Write [xx, yy, zz], a 3 x 3 matrix, or a mapping such as {zz: I}."
_HINTS = {
    prefix + key[::-1]: f"Write '{key}': the matrix is symmetric."
    for key in ("xy", "xz", "yz")
    for prefix in ("", "i", "i_")
}


def with_inertia(node: Node) -> Node:
    """A link or a part, with any keys such as Ixx moved into its `inertia`."""
    entries = node.value if isinstance(node.value, dict) else {}
    if not (moments := {key: entry for key, entry in entries.items() if key.lower() in _SPELLINGS}):
        return node
    first = next(iter(moments.values()))
    if any(key.lower() == "inertia" for key in entries):
        raise first.error(f"both 'inertia' and {first.label} are given", "Put it inside 'inertia'.")
    rest = {key: entry for key, entry in entries.items() if key not in moments}
    return replace(node, value=rest | {"inertia": replace(first, value=moments, key="inertia")})


def part_entries(node: Node) -> dict[str, Node]:
    """The keys of a piece that is given apart from its link."""
    return PARTS.entries(with_inertia(node))


def read_part(entries: dict[str, Node], reading: Reading, label: str) -> tuple[Part, str | None]:
    """One rigid piece, and why no body can have its inertia, if that is so."""
    mass = reading.quantity(PART["mass"], entries, label)
    com = reading.point(entries.get("com"), "c")
    if "inertia" not in entries:
        return Part(mass, com), None
    typed = _matrix(entries["inertia"], reading)
    turn = reading.rpy(entries.get("inertia_rpy"), rational=reading.dialect.numeric)
    inertia = typed if turn == EYE3 else turn * typed * turn.T
    if "inertia_about" in entries and entries["inertia_about"].word(("com", "origin")) == "origin":
        inertia -= point_inertia(mass, com)
    used = [k for k in range(3) if any(typed[k, :])]
    planar = len(used) == 1 and not reading.dialect.numeric  # a planar model gives only the moment that matters
    return Part(mass, com, inertia), _impossible(inertia, reading, used[0] if planar and turn == EYE3 else None)


def _matrix(node: Node, reading: Reading) -> sp.ImmutableMatrix:
    if isinstance(node.value, dict):
        typed = node.mapping((*ENTRIES, *_SPELLINGS), _HINTS)
        if len(given := {_SPELLINGS.get(key, key): entry for key, entry in typed.items()}) < len(typed):
            raise node.error("an entry of 'inertia' is given twice, in two spellings", "Remove one.")
    elif not isinstance(node.value, list):
        if node.value is not None and reading.parsed(node, Measure.INERTIA) == 0:
            return 0 * EYE3
        raise node.error("'inertia' is one value, which does not say about which axis", _FORMS)
    elif len(cells := node.vector()) == 9 or any(isinstance(row.value, list) for row in cells):
        flat = len(cells) == 9
        rows = [cells[k : k + 3] for k in (0, 3, 6)] if flat else [row.vector(3) for row in node.vector(3)]
        given = {key: rows[i][j] for key, (i, j) in ENTRIES.items()}
        _check_symmetry(rows, reading)
    elif len(cells) == 6:
        raise node.error("'inertia' has 6 values in a row, whose order is not clear", _FORMS)
    else:
        given = dict(zip(("xx", "yy", "zz"), node.vector(3)))
    negligible = min(1e-14, reading.snap) * _largest(list(given.values()), reading)
    matrix = sp.zeros(3)
    for key, entry in given.items():
        i, j = ENTRIES[key]
        if i != j and 0 < abs(known_value(reading.parsed(entry, Measure.INERTIA))) < negligible:
            reading.snaps[f"product of inertia {entry.value} to 0"] = None
        else:
            matrix[i, j] = matrix[j, i] = reading.number(entry, f"I{key}", Measure.INERTIA)
    return sp.ImmutableMatrix(matrix)


def _largest(nodes: list[Node], reading: Reading) -> float:
    return largest(reading.parsed(node, Measure.INERTIA) for node in nodes)


def _check_symmetry(rows: list[list[Node]], reading: Reading) -> None:
    rounding = 1e-9 * _largest([entry for row in rows for entry in row], reading)
    for key, (i, j) in ENTRIES.items():
        difference = reading.parsed(rows[i][j], Measure.INERTIA) - reading.parsed(rows[j][i], Measure.INERTIA)
        if not (vanishes(difference) or abs(known_value(difference)) <= rounding):
            pair = f"{key} is {quoted(rows[i][j].value)} but {key[::-1]} is {quoted(rows[j][i].value)}"
            raise rows[j][i].error(f"the inertia is not symmetric: {pair}")


def _impossible(inertia: sp.ImmutableMatrix, reading: Reading, only_axis: int | None) -> str | None:
    values = [reading.value(entry) for entry in inertia.flat()]
    if only_axis is not None:
        return "a negative moment" if values[4 * only_axis] < -1e-12 else None
    if any(map(math.isnan, values)):
        return "a negative moment" if any(moment < -1e-12 for moment in values[::4]) else None
    low, middle, high = principal_moments(values)
    if low < -1e-6 * abs(high):
        return "a negative principal moment"
    if low + middle < high * (1 - 1e-3):
        return "a principal moment above the sum of the other two"
    return None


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
