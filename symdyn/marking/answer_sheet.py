"""An answer as entries to be marked: the books' letters for each quantity, and answers in YAML or Python."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symdyn.errors import ModelError
from symdyn.marking.arithmetic import BLANK, NO_TIME, Value, blocks, flattened, scalar, shape, shape_text
from symdyn.marking.syntax import AnswerParser, keyboard, tokenize
from symdyn.marking.vocabulary import UnknownNameError, Vocabulary, canonical
from symdyn.model.robot import Robot
from symdyn.model.terms import terms_of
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


_KEYS_HINT = (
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
        heading = [f"{len(self.faults)} entries cannot be read:"] if self.faults[1:] else []
        return "\n  ".join([*heading, *self.faults[:_MOST_FAULTS]])


class Sheet:
    """The `entries` by letter, row and column; the `coefficients` that go with a Y; and `notes` on what was left."""

    def __init__(self, robot: Robot, *, matlab: bool = False) -> None:
        self.robot, self.vocabulary = robot, Vocabulary(robot, matlab=matlab)
        self.entries: dict[tuple[str, int, int], AnswerEntry] = {}
        self.coefficients: list[sp.Expr] = []
        self.notes: list[str] = []
        n, rows = robot.n, sum(len(each.kept) for each in robot.constraints)
        holonomic = sum(len(each.kept) for each in robot.constraints if each.holonomic)
        shapes = dict.fromkeys(("M", "Mdot", "C"), (n, n)) | dict.fromkeys(("K", "P", "L"), (1, 1))
        shapes |= dict.fromkeys((*(term.symbol for term in terms_of(robot)), "tau_g", "tau"), (n, 1))
        shapes |= {"Y": (n, 999), "B": (n, len(robot.inputs)), "A": (rows, n), "h": (holonomic, 1)}
        shapes |= {"U": (1, 1)} if robot.has_potential else {}
        shapes |= {"c_rest": (n, 1), "b": (rows, 1)} if robot.t or not robot.natural else {}
        self.shapes = {
            letter: {quantity: shapes[quantity] for quantity in quantities if all(shapes.get(quantity, [0]))}
            for letter, quantities in MEANINGS.items()
        }
        """What each letter may stand for in this robot, with the shape of each. Y may have any number of columns."""

    def shape_of(self, key: AnswerKey) -> tuple[int, int]:
        """The shape of the likeliest quantity under the key's letter."""
        return next(iter(self.shapes[key.letter].values()))

    def _place(self, key: AnswerKey) -> tuple[tuple[str, ...], int, int] | None:
        """The quantities that have the entry which a key names, and its row and column."""
        found: dict[tuple[int, int], list[str]] = {}
        for quantity, (rows, columns) in self.shapes[key.letter].items():
            numbers = key.numbers
            if len(numbers) == 1:
                numbers = (numbers[0][0], numbers[0][1:] or "0") if quantity in _MATRICES else (numbers[0], "1")
            row, column = (int(number) - 1 for number in numbers)
            if quantity not in ENERGIES and 0 <= row < rows and 0 <= column < columns:
                found.setdefault((row, column), []).append(quantity)
        return next(((tuple(quantities), *place) for place, quantities in found.items()), None)

    def cells(self, key: AnswerKey, value: Value, node: Node) -> list[AnswerEntry]:
        """The entries that a value gives to a key. There are none if its shape is wrong. A vector may be a row."""
        if value.has(NO_TIME):
            raise node.error("'t' is not a name of this robot", "A model that depends on time has the key 'time'.")
        if key.numbers:
            place = None if value.is_Matrix else self._place(key)
            return [AnswerEntry(key.letter, *place, value, node)] if place else []
        shapes, (rows, columns) = self.shapes[key.letter], shape(value)
        fitting = {(rows, 999 if key.letter == "Y" else columns), (columns, 1) if rows == 1 else None}
        if not (quantities := tuple(quantity for quantity in shapes if shapes[quantity] in fitting)):
            return []
        width = 1 if shapes[quantities[0]][1] == 1 else columns
        return [AnswerEntry(key.letter, quantities, *divmod(k, width), x, node) for k, x in enumerate(flattened(value))]

    def misfit(self, key: AnswerKey, value: Value, node: Node) -> ModelError:
        """Why `cells` gave none."""
        rows, columns = self.shape_of(key)
        if not key.numbers:
            wanted = f"{rows} x {'p' if key.letter == 'Y' else columns}"
            return node.error(f"{key.letter} is {shape_text(value)}, but for this robot it is {wanted}", _LENGTH_HINT)
        name = quoted(key.letter + "_".join(key.numbers))
        if self._place(key):
            return node.error(f"{name} is one entry, but its value is {shape_text(value)}")
        first, last = ("11", f"{rows}_{columns}") if columns > 1 else ("1", rows)
        return node.error(
            f"{name} is not an entry of {key.letter}", f"Its entries are {key.letter}{first} to {key.letter}{last}."
        )

    def finish(self, faults: Iterable[ModelError], document: Node, hint: str) -> None:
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
            if count and all(name in self.vocabulary.abbreviations for name in names):
                flat = flattened(*(self.vocabulary.abbreviations[name]() for name in names))
                if len(flat) == count and not set(flat) & set(self.robot.q):
                    self.coefficients = flat
                    self.vocabulary.used.update(names)
                    break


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


class MappingSheet(Sheet):
    """An answer from YAML, JSON or Python, where each key says what its value is."""

    def __init__(self, robot: Robot, document: Node) -> None:
        super().__init__(robot)
        self.faults: list[ModelError] = []
        self._sources: dict[sp.Expr, tuple[Node, bool]] = {}
        if isinstance(document.value, str):
            hint = "Write each entry as in 'M22: m2*L2^2', or end the file's name in .txt."
            raise document.error("there is no key with a colon after it", hint)
        keys = document.mapping()
        abbreviations = keys.pop("where").mapping() if "where" in keys else {}
        for name, node in (abbreviations | ({"a": keys.pop("a")} if "a" in keys and "Y" in keys else {})).items():
            with self.collecting():
                self.define(name, node)
        for name, node in keys.items():
            with self.collecting():
                self.add(name, node)
        self.finish(self.faults, document, _KEYS_HINT)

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
        if key is None or not self.shapes[key.letter]:
            same = [letter for letter in MEANINGS if letter.lower() == name.lower() and letter != name]
            raise node.error(f"unknown key {quoted(name)}", f"Did you mean {same[0]!r}?" if same else _KEYS_HINT)
        if _is_blank(node):
            return
        rows, columns = self.shape_of(key)
        value = self.value(node, columns if key.letter != "Y" else 0)
        if not (entries := self.cells(key, value, node)):
            if isinstance(node.value, list) and len(node.value) != rows == self.robot.n and not key.numbers:
                cause = f"{node.label} has a list of {len(node.value)}, but the robot has {rows} joints"
                raise node.error(cause, _LENGTH_HINT)
            raise self.misfit(key, value, node)
        for entry in (entry for entry in entries if not entry.expression.has(BLANK)):
            source, doubtful = self._sources.get(entry.expression, (node, False))
            entry = replace(entry, node=source, doubtful=doubtful)
            if self.entries.setdefault((entry.letter, entry.row, entry.column), entry) is not entry:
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
                parser = AnswerParser(tokenize(_plain(node.value), self.vocabulary), self.vocabulary, {})
                value, doubtful = parser.whole(), parser.doubtful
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
