"""The blocks of a document, and displayed mathematics that fits the line: broken sums and named entries.

A block's text is ready for its format, and its `kind` names the template macro that sets it.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from math import ceil, inf
from typing import TYPE_CHECKING, NamedTuple

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.printer import Line, Piece, Printer, break_lines
from symdyn.report.names import subscript
from symdyn.report.results import Grid, Omitted
from symdyn.report.styles import latex_width, matrix_width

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
_SHORT, _SHORT_BESIDE_NAMES = 7.0, 4.5  # entries that stay in place when others are abbreviated, or named
_REPEATED = 2.6  # an entry up to this wide may stand on both sides of a diagonal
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
        entry: Callable[[int, int], str] | None = None,
        *,
        symmetric: bool = False,
        factor: str = "",
    ) -> None:
        self.name, self.entry, self.symmetric, self.factor = name, entry, symmetric, factor
        value = value.tidy() if isinstance(value, Matrix) else value
        self.grid: Grid = value if isinstance(value, list) else value.tolist()
        self.is_vector = len(self.grid[0]) == 1


class Laid(NamedTuple):
    """A matrix, unless it is too large to set as one, and the entries to be listed below it or left out."""

    box: Box | None
    listed: list[tuple[str, sp.Expr]]
    omitted: list[tuple[str, int]]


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
    return Box(rf"\begin{{bmatrix}} {body} \end{{bmatrix}}", matrix_width(columns))


def equated(name: str, value: Box, factor: str = "") -> Box:
    return Box(f"{name} = {factor}{value.text}", latex_width(f"{name}={factor}") + value.width)


def rows_of(boxes: Sequence[Box], room: float) -> list[list[str]]:
    """The formulas in as few rows as hold them, and as evenly as those allow."""

    def packed(most: int) -> list[list[Box]]:
        rows: list[list[Box]] = []
        for box in boxes:
            if rows and len(rows[-1]) < most and sum(other.width + GAP for other in rows[-1]) + box.width <= room:
                rows[-1].append(box)
            else:
                rows.append([box])
        return rows

    fewest = len(packed(len(boxes)))
    rows = next(
        rows for most in range(ceil(len(boxes) / fewest), len(boxes) + 1) if len(rows := packed(most)) == fewest
    )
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


class _Cells:
    """The entries of a matrix by their places, each of a symmetric pair once, with their text and width."""

    def __init__(self, matrix: Named, printer: Printer) -> None:
        self.matrix = matrix
        self.entries = {
            (i, j): entry
            for i, row in enumerate(matrix.grid)
            for j, entry in enumerate(row)
            if j >= i or not matrix.symmetric
        }
        self.texts = {place: printer.text(x) for place, x in self.entries.items() if not isinstance(x, Omitted)}
        self.widths = dict.fromkeys(self.entries, inf)
        self.widths |= {place: latex_width(text.lstrip("-")) for place, text in self.texts.items()}

    def limits(self, room: float) -> list[float]:
        """Widths up to which entries might stay in place, widest first. Once any is named, only short ones stay."""
        matrix, widths = self.matrix, self.widths
        if matrix.symmetric and any(width > _REPEATED for (i, j), width in widths.items() if i != j):
            return [_NAME]
        short = _SHORT_BESIDE_NAMES if matrix.entry and not matrix.is_vector else _SHORT
        widest = max(widths.values())
        whole = [widest] if widest <= (room if matrix.is_vector else _WIDEST_IN_SQUARE) else []
        return whole + sorted({_NAME, *(width for width in widths.values() if _NAME < width <= short)}, reverse=True)

    def rows(self, limit: float, name: Callable[[int, int], str]) -> list[list[str]]:
        """The cells, with a name in the place of each entry that is wider than `limit`."""

        def cell(i: int, j: int) -> str:
            place = (i, j) if (i, j) in self.entries else (j, i)
            return self.texts[place] if self.widths[place] <= limit else name(*place)

        return [[cell(i, j) for j in range(len(row))] for i, row in enumerate(self.matrix.grid)]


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

    def lay(self, matrix: Named) -> Laid:
        """Name the widest entries until the matrix fits. An abbreviation is listed only where it is first used."""
        cells = _Cells(matrix, self.printer)
        room = self.room - latex_width(f"{matrix.name}={matrix.factor}") - 0.5
        trial = matrix.entry or (lambda i, j: rf"-\sigma_{{{len(self.abbreviations) + len(cells.entries)}}}")
        limit = next((x for x in cells.limits(room) if bracketed(cells.rows(x, trial)).width <= room), None)
        name = matrix.entry or (lambda i, j: rf"\bigl({matrix.name}\bigr)_{{{i + 1},{j + 1}}}")
        omitted = [(name(*place), entry.terms) for place, entry in cells.entries.items() if isinstance(entry, Omitted)]
        written = {place: cells.entries[place] for place in cells.texts}
        if limit is None or len(matrix.grid[0]) > MOST_COLUMNS or len(matrix.grid) > _MOST_ROWS:
            return Laid(None, [(name(*place), entry) for place, entry in written.items() if entry != 0], omitted)
        if len(cells.entries) == 1:
            listed = [(matrix.name, entry) for entry in written.values()]
            return Laid(None if listed else Box.of(matrix.name), listed, omitted)
        if matrix.entry or omitted:
            rows = cells.rows(limit, name)
            listed = [(name(*place), entry) for place, entry in written.items() if cells.widths[place] > limit]
        else:
            before = len(self.abbreviations)
            rows = cells.rows(limit, lambda i, j: self._abbreviation(written[i, j]))
            listed = [(text, expr) for expr, text in list(self.abbreviations.items())[before:]]
        line = Box.of("(" + ",\\ ".join(row[0] for row in rows) + ")")
        as_line = matrix.is_vector and (listed or omitted) and line.width <= room
        return Laid(equated(matrix.name, line if as_line else bracketed(rows), matrix.factor), listed, omitted)

    def _abbreviation(self, expr: sp.Expr) -> str:
        known = self.abbreviations
        if expr not in known and (-expr in known or self._reads_negative(expr)):
            return "-" + self._abbreviation(-expr)
        return known.setdefault(expr, rf"\sigma{subscript(len(known) + 1)}")

    def _reads_negative(self, expr: sp.Expr) -> bool:
        return self.printer.text(expr).startswith("-") and not self.printer.text(-expr).startswith("-")
