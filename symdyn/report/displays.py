"""The blocks of a document, and displayed mathematics that fits the line: broken sums and named entries.

A block's text is ready for its format, and its `kind` names the template macro that sets it.
"""

import re
from collections.abc import Iterator, Sequence
from math import ceil, inf
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.printer import Line, Piece, Printer, break_lines
from symdyn.report.results import Entry, Grid, Omitted, places
from symdyn.report.styles import latex_width, subscript

if TYPE_CHECKING:  # the terminal has no use for the sketch's imports
    from symdyn.report.sketch import Drawing


class Prose(NamedTuple):
    """A "paragraph", "subheading" or "remark". One that `continues` goes on after a display, as "where" does."""

    kind: str
    text: str
    continues: bool = False


class Centred(NamedTuple):
    """Displayed formulas: each row is a few, side by side. If it `leads_on`, no page ends after it."""

    rows: list[list[str]]
    leads_on: bool = False
    kind: str = "centred"


class Aligned(NamedTuple):
    """Displayed equations, each a list of rows. A row's cells are set alternately flush right and flush left.

    With `spaced` the equations stand further apart than their rows.
    """

    equations: list[list[list[str]]]
    spaced: bool = False
    kind: str = "aligned"


class Tabular(NamedTuple):
    """`shares` gives each column's part of the line, or None where it takes its natural width.

    A table that is `introduced` stays on the page of the sentence before it.
    """

    header: list[str]
    rows: list[list[str]]
    shares: list[float | None]
    introduced: bool = False
    kind: str = "table"


class Sketch(NamedTuple):
    drawing: "Drawing"
    caption: str
    kind: str = "sketch"


Block = Prose | Centred | Aligned | Tabular | Sketch


class Section(NamedTuple):
    """`key` is the name by which a template finds it."""

    key: str
    title: str
    blocks: list[Block]


GAP = 2.5  # ems between formulas in a row
MOST_COLUMNS, _MOST_ROWS = 10, 14  # amsmath's limit; what still sits well on a page
_TUPLE_ENTRY = 12.5  # ems; a vector with a wider entry is set as a column
_WIDEST_IN_SQUARE = 21.0
_SCROLLED = 29.0  # on a narrower line, a matrix that scrolls reads better than the list of its entries
_SHORT, _SHORT_BESIDE_NAMES = 7.0, 4.5  # entries that stay in place when others are abbreviated, or named
_REPEATED = 5.0  # an entry up to this wide may stand on both sides of a diagonal
_NAME = 2.0  # naming an entry up to this wide gains nothing


class Box(NamedTuple):
    """A formula that cannot be broken."""

    text: str
    width: float

    @classmethod
    def of(cls, text: str) -> "Box":
        return cls(text, latex_width(text))


class Named:
    """A matrix with its name. `entry` names an entry by row and column; without it long entries are σ₁, σ₂, …

    A `symmetric` matrix shows each entry once. `factor` stands before the bracket.
    """

    def __init__(
        self,
        name: str,
        value: Matrix | sp.MatrixBase | Grid,
        entry: Entry | None = None,
        *,
        symmetric: bool = False,
        factor: str = "",
    ) -> None:
        self.name, self.entry, self.symmetric, self.factor = name, entry, symmetric, factor
        value = value.tidy() if isinstance(value, Matrix) else value
        self.grid: Grid = value if isinstance(value, list) else value.tolist()
        self.is_vector = len(self.grid[0]) == 1


def bracketed(cells: Sequence[Sequence[str]]) -> Box:
    """A matrix of formulas."""
    columns = [max(map(latex_width, column)) for column in zip(*cells)]
    tall = any(re.search(r"frac|dot|\\bigl|\^", cell) for row in cells for cell in row)
    stacked = any(r"\frac" in cell for row in cells for cell in row)
    rows = (
        " & ".join("{}" + cell if cell.startswith("[") else cell for cell in row).replace(r"\frac", r"\dfrac")
        for row in cells
    )
    body = (r" \\[10pt] " if stacked else r" \\[2pt] " if tall else r" \\ ").join(rows)
    return Box(
        rf"\begin{{bmatrix}} {body} \end{{bmatrix}}", sum(columns) + len(columns) + 0.7
    )  # with gaps and brackets


def equated(name: str, value: Box, factor: str = "") -> Box:
    return Box(f"{name} = {factor}{value.text}", latex_width(f"{name}={factor}") + value.width)


def rows_of(boxes: Sequence[Box], room: float) -> list[list[str]]:
    """The formulas in as few rows of equal length as hold them."""
    for count in range(1, len(boxes) + 1):
        length = ceil(len(boxes) / count)
        rows = [boxes[start : start + length] for start in range(0, len(boxes), length)]
        if all(sum(box.width + GAP for box in row) <= room + GAP for row in rows):
            break
    return [[box.text for box in row] for row in rows]


def formula_lines(formula: str, room: float) -> list[Line]:
    """A formula that was typed as LaTeX, broken at operators that have a space on each side."""
    first, *rest = re.split(r" ([-+=]) ", formula)
    pieces = [Piece(text, f" {sign} ", f"{sign} ") for sign, text in zip(rest[::2], rest[1::2])]
    return break_lines([Piece(first), *pieces], room, latex_width, 1.0)


def equation_rows(name: str, lines: Sequence[Line], relation: str = "=") -> Iterator[list[str]]:
    """The cells of a broken equation. Later lines start under the first, and further in for each open bracket."""
    yield [name, f"{relation} {lines[0].text}"]
    for line in lines[1:]:
        yield ["", line.text if line.text.startswith("=") else r"\quad" * (1 + line.indent) + " " + line.text]


def _limits(matrix: Named, widths: dict[tuple[int, int], float], room: float) -> list[float]:
    """Widths up to which entries might stay in place, widest first. Once any is named, only short ones stay."""
    if matrix.symmetric and any(width > _REPEATED for (i, j), width in widths.items() if i != j):
        return [_NAME]
    short = _SHORT_BESIDE_NAMES if matrix.entry and not matrix.is_vector else _SHORT
    widest = max(widths.values())
    whole = [widest] if widest <= (room if matrix.is_vector else _WIDEST_IN_SQUARE) else []
    return whole + sorted({_NAME, *(width for width in widths.values() if _NAME < width <= short)}, reverse=True)


class Matrices:
    """Sets the matrices of one document, whose abbreviations σ are numbered throughout."""

    def __init__(self, printer: Printer, room: float) -> None:
        self.printer, self.room = printer, room
        self.abbreviations: dict[sp.Expr, str] = {}

    def as_tuple(self, vector: Named) -> Box | None:
        """A vector on one line, if its entries are short."""
        if not vector.is_vector or any(isinstance(entry, Omitted) for (entry,) in vector.grid):
            return None
        cells = [self.printer.text(entry) for (entry,) in vector.grid]
        text = ",\\ ".join(cells)
        left, right = self.printer.style.brackets(int("(" in text))
        box = equated(vector.name, Box.of(left + text + right if len(cells) > 1 else text), vector.factor)
        return box if box.width <= self.room and max(map(latex_width, cells)) <= _TUPLE_ENTRY else None

    def lay(self, matrix: Named) -> tuple[Box | None, list[tuple[str, sp.Expr | Omitted]]]:
        """The matrix, unless it is too large to set as one, and the entries to be listed below it.

        The widest entries are named until it fits. An abbreviation is listed only where it is first used.
        """
        entries, name = places(matrix.grid, matrix.symmetric), matrix.entry
        texts = {place: self.printer.text(x) for place, x in entries.items() if not isinstance(x, Omitted)}
        widths = {place: latex_width(texts[place].lstrip("-")) if place in texts else inf for place in entries}

        def cells(limit: float, name: Entry) -> list[list[str]]:
            """With a name in the place of each entry that is wider than `limit`."""
            cell = {place: texts[place] if widths[place] <= limit else name(*place) for place in entries}
            return [[cell.get((i, j)) or cell[j, i] for j in range(len(row))] for i, row in enumerate(matrix.grid)]

        room = (
            max(self.room, 0 if matrix.is_vector else _SCROLLED) - latex_width(f"{matrix.name}={matrix.factor}") - 0.5
        )
        trial = name or (lambda i, j: rf"-\sigma_{{{len(self.abbreviations) + len(entries)}}}")
        limit = next((x for x in _limits(matrix, widths, room) if bracketed(cells(x, trial)).width <= room), None)
        name = name or (lambda i, j: rf"\bigl({matrix.name}\bigr)_{{{i + 1},{j + 1}}}")
        if len(entries) == 1:
            return None, [(matrix.name, entries[0, 0])]
        if limit is None or len(matrix.grid[0]) > MOST_COLUMNS or len(matrix.grid) > _MOST_ROWS:
            return None, [(name(*place), entry) for place, entry in entries.items() if entry != 0]
        if matrix.entry or len(texts) < len(entries):
            rows = cells(limit, name)
            listed = [(name(*place), entry) for place, entry in entries.items() if widths[place] > limit]
        else:
            before = len(self.abbreviations)
            rows = cells(limit, lambda i, j: self._abbreviation(entries[i, j]))
            listed = [(text, expr) for expr, text in list(self.abbreviations.items())[before:]]
        line = Box.of("(" + ",\\ ".join(row[0] for row in rows) + ")")
        as_line = matrix.is_vector and listed and line.width <= room
        return equated(matrix.name, line if as_line else bracketed(rows), matrix.factor), listed

    def _abbreviation(self, expr: sp.Expr) -> str:
        known = self.abbreviations
        reads_negative = self.printer.text(expr).startswith("-") and not self.printer.text(-expr).startswith("-")
        if expr not in known and (-expr in known or reads_negative):
            return "-" + self._abbreviation(-expr)
        return known.setdefault(expr, rf"\sigma{subscript(len(known) + 1)}")
