"""The letters under which the books give each quantity, and the entries that a name such as M12 stands for."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from symdyn.model.robot import Robot
from symdyn.text.characters import in_ascii
from symdyn.text.latex_math import DOT
from symdyn.text.nodes import Node

MEANINGS = {
    "M": ("M",), "D": ("M",), "B": ("M", "B"), "Mdot": ("Mdot",), "c": ("c",), "V": ("c", "P"), "C": ("C", "c"),
    "c_rest": ("c_rest",), "b": ("b",),
    "g": ("g",), "G": ("g",), "tau_g": ("tau_g",), "k": ("k",), "f": ("f",), "F": ("f",), "tau": ("tau",),
    "K": ("K",), "T": ("K",), "P": ("P",), "U": ("P", "U"), "L": ("L",), "Y": ("Y",), "h": ("h",), "A": ("A",),
}  # fmt: skip
"""The quantities that each letter may stand for, the likeliest first, in the order in which they are marked.

The quantity U is the energy of the springs alone.
"""

ENERGIES = ("K", "P", "L", "U")
_SMALL = {"m": "M", "d": "D", "b": "B", "c": "C"}  # the books write the entries of D as d_ij
_KEY = re.compile(rf"({DOT}M|M_?dot|[cV]_?rest|tau_?g|tau|[A-Za-z])(?:_*(\d{{1,6}})(?:_+(\d{{1,3}}))?)?")


class AnswerKey(NamedTuple):
    """A letter, and for a single entry its numbers as typed, such as ("12",) or ("1", "2")."""

    letter: str
    numbers: tuple[str, ...] = ()


@dataclass(frozen=True)
class AnswerEntry:
    """One entry of an answer. `row` and `column` count from 0, and a `doubtful` one could be read in another way."""

    letter: str
    quantities: tuple[str, ...]
    row: int
    column: int
    expression: sp.Expr
    node: Node
    doubtful: bool = False

    def label(self, quantity: str) -> str:
        if quantity in ENERGIES:
            return self.letter
        return f"{self.letter}[{self.row + 1}" + (f",{self.column + 1}]" if quantity in _MATRICES else "]")


_MATRICES = ("M", "Mdot", "C", "B", "A", "Y")


def parse_key(name: str) -> AnswerKey | None:
    """The key that a name spells, with its indices joined on by underscores.

    >>> [key and tuple(key) for key in map(parse_key, ["M_1_2", "τ_g_2", "d12", "h_total"])]
    [('M', ('1', '2')), ('tau_g', ('2',)), ('D', ('12',)), None]
    """
    bare = name.lstrip(DOT)
    if not (match := _KEY.fullmatch(name[: len(name) - len(bare)] + in_ascii(bare))):
        return None
    letter, numbers = match[1].replace("_", ""), tuple(filter(None, match.groups()[1:]))
    letter = {f"{DOT}M": "Mdot", "taug": "tau_g", "crest": "c_rest", "Vrest": "c_rest"}.get(letter, letter)
    if letter in _SMALL and len("".join(numbers)) == 2:
        return AnswerKey(_SMALL[letter] if letter != "c" or len(numbers) == 2 else letter, numbers)
    return AnswerKey(letter, numbers) if letter in MEANINGS else None


def quantities_of(robot: Robot, letter: str) -> dict[str, tuple[int, int]]:
    """What a letter may stand for in this robot, with the shape of each. Y may have any number of columns."""
    n, rows = robot.n, [(len(each.kept), each.holonomic) for each in robot.constraints]
    shapes = dict.fromkeys(("M", "Mdot", "C"), (n, n)) | dict.fromkeys(ENERGIES, (1, 1))
    shapes |= dict.fromkeys(("c", "g", "tau_g", "tau"), (n, 1)) | {"Y": (n, 999), "B": (n, len(robot.inputs))}
    shapes |= {
        "U": (int(robot.has_potential), 1),
        "k": (n * robot.has_potential, 1),
        "f": (n * robot.has_resistance, 1),
    }
    shapes |= {"A": (sum(count for count, _ in rows), n), "h": (sum(count for count, kind in rows if kind), 1)}
    if robot.t is not None:
        shapes |= {"c_rest": (n, 1), "b": (shapes["A"][0], 1)}
    return {quantity: shapes[quantity] for quantity in MEANINGS[letter] if all(shapes.get(quantity, [0]))}


def place_of(robot: Robot, key: AnswerKey) -> tuple[tuple[str, ...], int, int] | None:
    """The quantities that have the entry which a key names, and its row and column."""
    found = {}
    for quantity, (rows, columns) in quantities_of(robot, key.letter).items():
        numbers = key.numbers
        if quantity in _MATRICES and len(numbers) == 1:
            numbers = (numbers[0][0], numbers[0][1:] or "0")
        elif quantity not in _MATRICES and len(numbers) == 1:
            numbers = (numbers[0], "1")
        row, column = (int(number) - 1 for number in numbers)
        if quantity not in ENERGIES and 0 <= row < rows and 0 <= column < columns:
            found[quantity] = row, column
    if not found:
        return None
    place = next(iter(found.values()))
    return tuple(quantity for quantity in found if found[quantity] == place), *place


def whole(robot: Robot, letter: str, shape: tuple[int, int]) -> tuple[str, ...]:
    """The quantities of a letter that a value of this shape can be. A vector may be a row."""
    return tuple(
        quantity
        for quantity, wanted in quantities_of(robot, letter).items()
        if shape == wanted or (wanted[1] == 1 and shape == wanted[::-1]) or (quantity == "Y" and shape[0] == wanted[0])
    )
