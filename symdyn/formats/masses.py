"""Masses and inertias: reading them, finding those that no body can have, and giving them to links that have none."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symdyn.formats.reading import LinkSpec, Reading
from symdyn.formats.schema import ENTRIES, PART
from symdyn.model.keys import Key
from symdyn.model.pose import EYE3, ZERO3, Part, from_rpy, point_inertia, principal_moments
from symdyn.text.messages import choose_from, listed, quoted
from symdyn.text.nodes import Node, node_at
from symdyn.text.scalars import known_value, largest, vanishes
from symdyn.text.units import Measure

_SPELLINGS = {prefix + key: key for prefix in ("i", "i_") for key in ENTRIES}
_NAMES = {key: key for key in ENTRIES} | _SPELLINGS
_FORMS = "Write [xx, yy, zz], a 3 x 3 matrix, or a mapping such as {zz: I}."
_HINTS = {typed[:-2] + key[::-1]: f"Write '{key}': the matrix is symmetric." for typed, key in _NAMES.items()}


def with_inertia(node: Node, kind: Key) -> dict[str, Node]:
    """The entries of a link or a part, with any keys such as Ixx moved into its `inertia`."""
    entries = node.value if isinstance(node.value, dict) else {}
    if not (moments := {key: entry for key, entry in entries.items() if key.lower() in _SPELLINGS}):
        return kind.entries(node)
    first = next(iter(moments.values()))
    if any(key.lower() == "inertia" for key in entries):
        raise first.error(f"both 'inertia' and {first.label} are given", "Put it inside 'inertia'.")
    rest = {key: entry for key, entry in entries.items() if key not in moments}
    return kind.entries(replace(node, value=rest | {"inertia": replace(first, value=moments, key="inertia")}))


def read_part(entries: dict[str, Node], reading: Reading, label: str) -> tuple[Part, str | None]:
    """One rigid piece, and why no body can have its inertia, if that is so."""
    mass, com = reading.read(PART["mass"], entries, label), reading.read(PART["com"], entries)
    if "inertia" not in entries:
        return Part(mass, com), None
    typed = _matrix(entries["inertia"], reading)
    turn = from_rpy(reading.read(PART["inertia_rpy"], entries), reading.dialect.numeric)
    inertia = typed if turn == EYE3 else turn * typed * turn.T
    if "inertia_about" in entries and entries["inertia_about"].word(("com", "origin")) == "origin":
        inertia -= point_inertia(mass, com)
    used = [k for k in range(3) if any(typed[k, :])]
    planar = len(used) == 1 and not reading.dialect.numeric  # a planar model gives only the moment that matters
    return Part(mass, com, inertia), _impossible(inertia, reading, used[0] if planar and turn == EYE3 else None)


def _matrix(node: Node, reading: Reading) -> sp.ImmutableMatrix:
    parsed = partial(reading.parsed, measure=Measure.INERTIA)
    if isinstance(node.value, dict):
        typed = node.mapping(_NAMES, _HINTS)
        if len(given := {_NAMES[key]: entry for key, entry in typed.items()}) < len(typed):
            raise node.error("an entry of 'inertia' is given twice, in two spellings", "Remove one.")
    elif not isinstance(node.value, list):
        if node.value is not None and parsed(node) == 0:
            return 0 * EYE3
        raise node.error("'inertia' is one value, which does not say about which axis", _FORMS)
    elif len(cells := node.vector()) == 9 or any(isinstance(row.value, list) for row in cells):
        cells = cells if len(cells) == 9 else [cell for row in node.vector(3) for cell in row.vector(3)]
        given, rounding = {key: cells[3 * i + j] for key, (i, j) in ENTRIES.items()}, 1e-9 * largest(map(parsed, cells))
        for key, (i, j) in ENTRIES.items():
            difference = parsed(given[key]) - parsed(mirror := cells[3 * j + i])
            if not (vanishes(difference) or abs(known_value(difference)) <= rounding):
                pair = f"{key} is {quoted(given[key].value)} but {key[::-1]} is {quoted(mirror.value)}"
                raise mirror.error(f"the inertia is not symmetric: {pair}")
    elif len(cells) == 6:
        raise node.error("'inertia' has 6 values in a row, whose order is not clear", _FORMS)
    else:
        given = dict(zip(("xx", "yy", "zz"), node.vector(3)))
    negligible = min(1e-14, reading.snap) * largest(map(parsed, given.values()))
    matrix = sp.zeros(3)
    for key, entry in given.items():
        i, j = ENTRIES[key]
        if i != j and 0 < abs(known_value(parsed(entry))) < negligible:
            reading.snaps[f"product of inertia {entry.value} to 0"] = None
        else:
            matrix[i, j] = matrix[j, i] = reading.number(entry, Measure.INERTIA, f"I{key}")
    return sp.ImmutableMatrix(matrix)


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


KINDS = {"points": "a point mass at its far end", "rods": "the mass of a thin rod", "general": "a general body"}


def give_masses(
    links: list[LinkSpec], added: int, bodies: Node, convention: str, tip: Node | None, reading: Reading
) -> list[LinkSpec]:
    """The k-th link that moves gets the mass mk, unless it has a mass. The first `added` links are not the model's.

    A DH row that gives its mass and nothing else becomes a point or a rod of that mass.
    """
    if (kind := bodies.text().lower()) not in KINDS:
        raise bodies.error(f"unknown kind of bodies {quoted(bodies.value)}", choose_from(kind, KINDS))
    moving = [index for index, link in enumerate(links) if index >= added and link.joint and not link.intermediate]
    given, bare = links[:], []
    for number, index in enumerate(moving, 1):
        link = links[index]
        given_keys = link.node.value.keys() & {*PART, "parts"}
        shapeless = link.row and kind != "general" and given_keys == {"mass"} and not any(link.parts[0].inertia)
        own = link.parts[0].mass if shapeless else 0
        if own == 0 and (any(part.mass != 0 or any(part.inertia) for part in link.parts) or "mass" in given_keys):
            continue
        if kind == "general":
            keys: dict = {"mass": f"m{number}", "com": [f"c{axis}{number}" for axis in "xyz"]}
            keys["inertia"] = {key: f"I{key}{number}" for key in ENTRIES}
            part = read_part(node_at(link.node, keys).value, reading, link.name)[0]
        else:
            near, far = _ends(links, index, convention, tip, reading)
            if link.joint and (far is None or (kind == "rods" and link.slides and near == far)):
                name = next((x for x in (f"L{number}", f"l{number}") if x not in reading.first_use), f"length{number}")
                reason = "with no row or tip to end it, lies along its x axis and" if far is None else "which slides"
                reading.remarks.append(f"link {number}, {reason}, has the length {name}")
                length = reading.number(replace(link.node, value=name), Measure.LENGTH)
                near, far = (near, near + EYE3[:, 0] * length) if far is None else (far - link.joint.axis * length, far)
            mass = own or reading.number(replace(link.node, value=f"m{number}"), Measure.MASS)
            part = (
                Part(mass, (near + far) / 2, point_inertia(mass / 12, far - near))
                if kind == "rods"
                else Part(mass, far)
            )
        given[index] = replace(link, parts=(replace(part, com=link.parts[0].com) if link.parts and not own else part,))
        bare.append(link.name)
    if bare:
        reading.remarks.append(f"gave each of {listed(bare)} {KINDS[kind]} (--bodies points, rods or general)")
    return given


def _ends(links: list[LinkSpec], index: int, convention: str, tip: Node | None, reading: Reading) -> tuple[Any, Any]:
    """In the link's frame, with None for an end that the model does not give. A standard DH frame is at the far end."""
    link = links[index]
    children = [other for other in links if other.parent == index]
    if convention == "dh" and link.row and (any(link.row.span) or any(child.joint for child in children)):
        return -link.row.span, ZERO3
    near = link.joint.point if link.joint else ZERO3
    if children:
        return near, children[0].home.position
    entries = tip.value if tip and isinstance(tip.value, dict) else {}
    on_this = entries["link"].value == link.name if "link" in entries else link is links[-1]
    if on_this and "xyz" in entries:
        return near, reading.point(entries["xyz"])
    return near, ZERO3 if link.slides or convention == "dh" else None
