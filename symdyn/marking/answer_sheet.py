"""An answer as entries to be marked: the books' letters for each quantity, and answers in YAML or Python."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symdyn.errors import ModelError
from symdyn.marking.arithmetic import BLANK, NO_TIME, Value, blocks, cell, flattened, scalar, shape, shape_text
from symdyn.marking.syntax import keyboard
from symdyn.marking.vocabulary import UnknownNameError, Vocabulary, canonical
from symdyn.model.robot import Robot
from symdyn.text.characters import in_ascii
from symdyn.text.latex_math import DOT, is_latex, plain_latex
from symdyn.text.messages import quoted
from symdyn.text.nodes import Node
from symdyn.text.parsing import is_name
from symdyn.text.scalars import checked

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
    shapes |= {"U": (1, 1), "k": (n, 1)} if robot.has_potential else {"U": (0, 0)}
    shapes |= {"f": (n, 1)} if robot.has_resistance else {}
    shapes |= {"A": (sum(count for count, _ in rows), n), "h": (sum(count for count, kind in rows if kind), 1)}
    if robot.t is not None:
        shapes |= {"c_rest": (n, 1), "b": (shapes["A"][0], 1)}
    return {quantity: shapes[quantity] for quantity in MEANINGS[letter] if all(shapes.get(quantity, [0]))}


def place_of(robot: Robot, key: AnswerKey) -> tuple[tuple[str, ...], int, int] | None:
    """The quantities that have the entry which a key names, and its row and column."""
    found = {}
    for quantity, (rows, columns) in quantities_of(robot, key.letter).items():
        numbers = key.numbers
        if len(numbers) == 1:
            numbers = (numbers[0][0], numbers[0][1:] or "0") if quantity in _MATRICES else (numbers[0], "1")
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


KEYS_HINT = (
    "The keys are M (or D, B), c (V), C, g (G), tau, K, P, L and Y, single entries such as M12 or c2, and 'where' for "
    "your own abbreviations."
)
_LENGTH_HINT = "Write null or ? for an entry that you leave out. Decimals take a point, not a comma."
_BLANKS = (None, "?", "-", "...", "", ..., "null", "~")
_MOST_FAULTS = 20
_COEFFICIENTS = ("a", "pi", "Theta", "p")


class UnreadableAnswerError(ModelError):
    """Every fault in an answer. Its own place and cause are those of the first."""

    faults: tuple[str, ...] = ()

    def __str__(self) -> str:
        if len(self.faults) < 2:
            return super().__str__()
        return "\n  ".join([f"{len(self.faults)} entries cannot be read:", *self.faults[:_MOST_FAULTS]])


@dataclass
class Sheet:
    """The `entries` by letter, row and column; the `coefficients` that go with a Y; and `notes` on what was left."""

    robot: Robot
    entries: dict[tuple[str, int, int], AnswerEntry] = field(default_factory=dict)
    coefficients: list[sp.Expr] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def shape_of(self, key: AnswerKey) -> tuple[int, int]:
        """The shape of the likeliest quantity under the key's letter."""
        return next(iter(quantities_of(self.robot, key.letter).values()))

    def cells(self, key: AnswerKey, value: Value, node: Node, doubtful: bool = False) -> list[AnswerEntry]:
        """The entries that a value gives to a key. There are none if it has the wrong shape."""
        if value.has(NO_TIME):
            raise node.error("'t' is not a name of this robot", "A model that depends on time has the key 'time'.")
        if key.numbers:
            place = None if value.is_Matrix else place_of(self.robot, key)
            return [AnswerEntry(key.letter, *place, value, node, doubtful)] if place else []
        if not (quantities := whole(self.robot, key.letter, shape(value))):
            return []
        if quantities_of(self.robot, key.letter)[quantities[0]][1] == 1 < shape(value)[1]:
            value = value.T
        rows, columns = shape(value)
        places = ((i, j) for i in range(rows) for j in range(columns))
        return [AnswerEntry(key.letter, quantities, i, j, cell(value, i, j), node, doubtful) for i, j in places]

    def misfit(self, key: AnswerKey, value: Value, node: Node) -> ModelError:
        """Why `cells` gave none."""
        rows, columns = self.shape_of(key)
        if not key.numbers:
            wanted = f"{rows} x {'p' if key.letter == 'Y' else columns}"
            return node.error(f"{key.letter} is {shape_text(value)}, but for this robot it is {wanted}", _LENGTH_HINT)
        name = quoted(key.letter + "_".join(key.numbers))
        if place_of(self.robot, key):
            return node.error(f"{name} is one entry, but its value is {shape_text(value)}")
        first, last = ("11", f"{rows}_{columns}") if columns > 1 else ("1", rows)
        return node.error(
            f"{name} is not an entry of {key.letter}", f"Its entries are {key.letter}{first} to {key.letter}{last}."
        )

    def finish(self, vocabulary: Vocabulary, faults: Iterable[ModelError], document: Node, hint: str) -> "Sheet":
        """Refuse an answer with faults, and find the vector a, or a1, a2, …, that its Y multiplies."""
        unique = {str(fault): fault for fault in sorted(faults, key=lambda fault: fault.line or 0)}
        for first in unique.values():
            error = UnreadableAnswerError(first.cause, file=first.file, line=first.line, hint=first.hint)
            error.faults = tuple(unique)
            raise error
        self.entries = {place: entry for place, entry in self.entries.items() if not entry.expression.has(BLANK)}
        if not self.entries:
            raise document.error("there is no answer to check", hint)
        count = max((column + 1 for letter, _, column in self.entries if letter == "Y"), default=0)
        for names in (*([x] for x in _COEFFICIENTS), *([f"{x}{k + 1}" for k in range(count)] for x in _COEFFICIENTS)):
            if count and all(name in vocabulary.abbreviations for name in names):
                flat = flattened(*(vocabulary.abbreviations[name]() for name in names))
                if len(flat) == count and not set(flat) & set(self.robot.q):
                    self.coefficients = flat
                    vocabulary.used.update(names)
                    break
        return self


@contextmanager
def reading(node: Node, text: str) -> Iterator[None]:
    """Give a fault in an expression its place and its subject."""
    try:
        yield
    except ModelError as error:
        if error.file is not None or error.line is not None:
            raise
        cause = error.cause if isinstance(error, UnknownNameError) else f"{quoted(text.strip())} {error.cause}"
        raise type(error)(cause, file=node.file, line=node.line, hint=error.hint) from None


def read_mapping(robot: Robot, document: Node) -> Sheet:
    """An answer from YAML, JSON or Python, where each key says what its value is."""
    if isinstance(document.value, str):
        hint = "Write each entry as in 'M22: m2*L2^2', or end the file's name in .txt."
        raise document.error("there is no key with a colon after it", hint)
    reader, keys = _MappingReader(robot), document.mapping()
    abbreviations = keys.pop("where").mapping() if "where" in keys else {}
    for name, node in (abbreviations | ({"a": keys.pop("a")} if "a" in keys and "Y" in keys else {})).items():
        with reader.collecting():
            reader.define(name, node)
    for name, node in keys.items():
        with reader.collecting():
            reader.add(name, node)
    return reader.sheet.finish(reader.vocabulary, reader.faults, document, KEYS_HINT)


class _MappingReader:
    def __init__(self, robot: Robot) -> None:
        self.robot, self.sheet, self.vocabulary = robot, Sheet(robot), Vocabulary(robot)
        self.faults: list[ModelError] = []
        self._sources: dict[sp.Expr, tuple[Node, bool]] = {}

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            self.faults.append(error)

    def define(self, name: str, node: Node) -> None:
        word = _plain(name).strip()
        if not is_name(word) or (self.vocabulary.own(word) and word != "a"):
            hint = "Choose a name that the robot does not use."
            raise node.error(f"{quoted(name)} cannot name an abbreviation", hint)
        value = self.value(node)
        self.vocabulary.abbreviations[canonical(word)] = lambda: value

    def add(self, name: str, node: Node) -> None:
        key = parse_key(re.sub(r"[\[({,\]})\s]+", "_", re.sub(r"\([^\d()]+\)", "", _plain(name)).strip()).strip("_"))
        if key is None or not quantities_of(self.robot, key.letter):
            same = [letter for letter in MEANINGS if letter.lower() == name.lower() and letter != name]
            raise node.error(f"unknown key {quoted(name)}", f"Did you mean {same[0]!r}?" if same else KEYS_HINT)
        if _is_blank(node):
            return
        rows, columns = self.sheet.shape_of(key)
        value = self.value(node, columns if key.letter != "Y" else 0)
        if not (entries := self.sheet.cells(key, value, node)):
            if isinstance(node.value, list) and len(node.value) != rows == self.robot.n and not key.numbers:
                cause = f"{node.label} has a list of {len(node.value)}, but the robot has {rows} joints"
                raise node.error(cause, _LENGTH_HINT)
            raise self.sheet.misfit(key, value, node)
        for entry in (entry for entry in entries if not entry.expression.has(BLANK)):
            source, doubtful = self._sources.get(entry.expression, (node, False))
            entry = replace(entry, node=source, doubtful=doubtful)
            if self.sheet.entries.setdefault((entry.letter, entry.row, entry.column), entry) is not entry:
                raise source.error(f"{entry.label(entry.quantities[0])} is given twice")

    def value(self, node: Node, columns: int = 0) -> Value:
        """A scalar, a list, or a list of rows. A cell that cannot be read is noted, and left blank."""
        if not isinstance(node.value, list):
            return self._expression(node)
        if all(isinstance(each.value, str) for each in node.value):
            text = ", ".join(each.value for each in node.value)
            if ";" in text or (len(node.value) == 1 < self.robot.n):  # YAML's view of MATLAB's [a, b; c, d] or [a b]
                return self._expression(replace(node, value=f"[{text}]"))
        rows = [row.value if isinstance(row.value, list) else [row] for row in node.value]
        if not rows or not all(rows):
            raise node.error(f"{node.label} has an empty list")
        width = max(map(len, rows))
        rows = [row * width if len(row) == 1 and _is_blank(row[0]) else row for row in rows]
        if columns > 1 and all(_is_blank(each) for row in rows for each in row):
            rows = [row[:1] * columns for row in rows]
        with reading(node, node.key):
            return blocks([[self._cell(each) for each in row] for row in rows])

    def _cell(self, node: Node) -> Value:
        with self.collecting():
            return self._expression(node)
        return BLANK

    def _expression(self, node: Node) -> Value:
        if _is_blank(node):
            return BLANK
        if isinstance(node.value, str):
            with reading(node, node.value):
                value, doubtful = self.vocabulary.evaluate(_plain(node.value))
        else:
            given = replace(node, value=_without_time(node.value)) if isinstance(node.value, sp.Expr) else node
            expression, doubtful = given.expression(), False
            with reading(node, "the expression"):
                names = {s: scalar(self.vocabulary.value(s.name)) for s in sp.ordered(expression.free_symbols)}
                value = checked(expression.xreplace(names))
        self._sources |= dict.fromkeys(flattened(value), (node, doubtful))
        return value


def _plain(text: str) -> str:
    return keyboard(plain_latex(text) if is_latex(text) else text)


def _is_blank(node: Node) -> bool:
    return isinstance(node.value, str | type(None) | type(...)) and node.value in _BLANKS


def _without_time(expression: sp.Expr) -> sp.Expr:
    """theta1(t) and its derivatives, as sympy.physics.mechanics writes them, as the symbols theta1, dtheta1, …"""
    rates = {
        rate: sp.Symbol(f"{'d' * int(rate.derivative_count)}{rate.expr.func}")
        for rate in expression.atoms(sp.Derivative)
        if isinstance(rate.expr, AppliedUndef)
    }
    return expression.xreplace(rates | {angle: sp.Symbol(str(angle.func)) for angle in expression.atoms(AppliedUndef)})
