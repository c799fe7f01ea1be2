"""Reading masses and inertias, and finding those that no body can have."""

import math
from dataclasses import replace

import sympy as sp

from symdyn.formats.reading import Reading
from symdyn.formats.schema import ENTRIES, PART, PARTS
from symdyn.model.pose import EYE3, Part, point_inertia
from symdyn.model.rotations import principal_moments
from symdyn.text.messages import quoted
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
    dust = min(1e-14, reading.snap) * _largest(list(given.values()), reading)
    matrix = sp.zeros(3)
    for key, entry in given.items():
        i, j = ENTRIES[key]
        if i != j and 0 < abs(known_value(reading.parsed(entry, Measure.INERTIA))) < dust:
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
