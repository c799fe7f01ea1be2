"""The numbers in a table's cells. NumPy reads plain lines in bulk, and the others are read cell by cell."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from decimal import Context, Decimal
from itertools import compress

import numpy as np

from symdyn.errors import ModelError
from symdyn.formats.logs.columns import Column
from symdyn.formats.logs.headings import joint_names, unit
from symdyn.formats.logs.log import Layout, Log, Row, data_rows, width_of
from symdyn.reference.tree import Array
from symdyn.text.characters import DASHES

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’.,])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_WITH_UNIT = re.compile(r"(.*[\d.]) ?([^\W\d][\w/^ ]*|°[\w/^]*)")
_MARKS = {".": "point", ",": "comma"}
_MISSING = {"", "-", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
_TIME_OF_DAY = re.compile(r"(\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d")
_EXACT = Context(prec=40, traps=[])
_LATE = 1000  # with a later first time, a float would lose digits that the differences need

Numbers = tuple[Array, Array]
"""The rows' lines, and their values, with NaN for a missing cell. A time is that elapsed."""


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _split_cell(cell: str) -> tuple[str, str]:
    """A cell's number, and the text of the unit that follows it."""
    if _NUMBER.fullmatch(cell):
        return cell, ""
    text = unicodedata.normalize("NFKC", cell).translate(DASHES).strip().lstrip("'")
    match = None if re.search(r"\d[eE][+-]?\d+$", text) else _WITH_UNIT.fullmatch(text[:80])
    return (match[1], match[2]) if match else (text, "")


class NumberReader:
    """Reads some `columns` of one file; if it is `timed`, the first is the time. `first_gap` is the first missing cell.

    If a column's opening cells carry a unit, such as 90°, that becomes the column's. All cells must use the same
    decimal mark. A lone comma before three digits could also group thousands. It is taken as a decimal comma in a file
    with semicolons, or in one where another cell leaves no doubt.
    """

    def __init__(self, table: Layout, columns: Sequence[Column], log: Log, timed: bool) -> None:
        self.columns, self._log, self._delimiter = columns, log, table.delimiter
        self._header = (table.header or table.rows[0])[1]
        self._marks: dict[str, tuple[int, str]] = {}  # the line and the cell in which the decimal mark first showed
        self._certain = table.delimiter == ";"
        self._doubt: ModelError | None = None
        self.first_gap: ModelError | None = None
        self.timed, self.origin = timed, None if timed else Decimal(0)
        self.names = {k: table.rows[0][1][k] for k in joint_names(self._header, table.rows[0][1]) if table.header}
        self._least = max([0, *self.names, *(column.place for column in columns)]) + 1
        self.dated = timed and bool(_TIME_OF_DAY.match(table.cells(columns[0].place)[0]))
        for column in columns[self.dated :]:
            suffixes = [suffix for _, suffix in map(_split_cell, table.cells(column.place)) if suffix]
            if suffixes and not column.unit:
                column.unit, column.in_cells = suffixes[0], True

    def of_pieces(self, pieces: Iterable[str], first: int) -> Iterator[Numbers]:
        """Text from line number `first`. A piece's last line is empty unless the file ends in the middle of one."""
        for lines in (piece.split("\n") for piece in pieces if piece):
            plain = np.array(list(map(bool, map(self._plain_line().fullmatch, lines))))
            values = np.full((len(lines), len(self.columns)), np.nan)
            if plain.any() and self.origin is not None and not any(column.in_cells for column in self.columns):
                with contextlib.suppress(ValueError, ArithmeticError):
                    values[plain] = self._in_bulk(list(compress(lines, plain)), self.origin)
            done = np.isfinite(values).all(axis=1)
            rest = "\n".join("" if is_done else line for line, is_done in zip(lines, done.tolist())).rstrip("\n")
            last = first + len(lines) - 1
            numbers, found = self.of_rows(data_rows(rest, self._delimiter, self._log, first), last)
            values[numbers - first], done[numbers - first] = found, True
            yield first + np.flatnonzero(done), values[done]
            first = last
        if self._doubt and not self._certain:  # the file never settled what its commas mean
            raise self._doubt

    def of_rows(self, rows: list[Row], cut: int) -> Numbers:
        """`cut` is the number of a line that may have been cut short."""
        rows = [(line, cells + [""] * (self._least - len(cells)) if line == cut else cells) for line, cells in rows]
        width = width_of(self._header)
        for line, cells in rows:  # a row of another length than the headings may have its cells in the wrong columns
            if len(cells) < self._least or "".join(cells[len(self._header) :]).strip():
                commas = self._delimiter == "," and len(cells) > width
                hint = "With decimal commas, separate the cells with semicolons." if commas else None
                raise self._log.error(f"this row has {len(cells)} cells, not {width}", line, hint)
            if line != cut and any(cells[k].strip() != names.strip() for k, names in self.names.items()):
                hint = "Keep the messages of one publisher, or read the bag itself."
                raise self._log.error("the joints' names are not those of the first row", line, hint)
        values = [[self._number(cells[own.place].strip(), line, own) for line, cells in rows] for own in self.columns]
        return np.array([line for line, _ in rows], int), np.transpose(values)

    def of_array(self, lines: Array, values: Array) -> Numbers:
        """Rows that are numbers already."""
        for row, k in np.argwhere(~np.isfinite(values))[:1]:
            self.first_gap = self.first_gap or self._fault(str(values[row, k]), int(lines[row]), self.columns[k])
        return lines, np.where(np.isfinite(values), values, np.nan)

    def _plain_line(self) -> re.Pattern[str]:
        """A line with the right number of cells, no quotes, and only the decimal mark that the file has shown."""
        marks = "".join(mark for mark in self._marks if mark == "." or self._certain)
        spaced, mark = self._delimiter == " ", re.escape(self._delimiter)
        gap, text = (r"[ \t]++", r'[^ \t"]++') if spaced else (mark, f'[^{mark}"]*+')
        number = f"[-+0-9eE{marks.replace(self._delimiter, '')}{'' if spaced else ' '}]++"
        used = {column.place for column in self.columns[self.dated :]}
        fixed = {k: re.escape(names) if self._delimiter not in names else "(?!)" for k, names in self.names.items()}
        cells = gap.join(number if place in used else fixed.get(place, text) for place in range(self._least))
        return re.compile(rf" *+(?!#){cells}(?:{gap}{text}){{0,{max(len(self._header) - self._least, 0)}}}[ {mark}]*+")

    def _in_bulk(self, lines: list[str], origin: Decimal) -> Array:
        if "," in self._marks and self._delimiter != ",":
            lines = [line.replace(",", ".") for line in lines]
        exact = self.dated or abs(origin) > _LATE
        values = np.loadtxt(
            lines,
            delimiter=self._delimiter.strip(" ") or None,
            usecols=[column.place for column in self.columns],
            converters={self.columns[0].place: self._elapsed} if exact else None,
            comments=None,
            ndmin=2,
            encoding=None,
        )
        values[:, 0] -= 0 if exact else float(origin)
        return values

    def _elapsed(self, text: str) -> float:
        time = _seconds(text.strip()) if self.dated else Decimal(text)
        self.origin = time if self.origin is None else self.origin
        return float(_EXACT.subtract(time, self.origin))

    def _number(self, cell: str, line: int, column: Column) -> float:
        is_time = self.timed and column is self.columns[0]
        if is_missing(cell):
            self.first_gap = self.first_gap or self._fault(cell, line, column)
            return math.nan
        if not (is_time and self.dated):
            return (self._elapsed if is_time else float)(self._spelt(cell, line, column))
        try:
            return self._elapsed(cell)
        except ValueError:
            raise self._fault(cell, line, column) from None

    def _spelt(self, cell: str, line: int, column: Column) -> str:
        """A cell's number as Python spells it. Its decimal mark must be the file's, and its unit the column's."""
        text, suffix = _split_cell(cell)
        grouped = _GROUPED.fullmatch(text)
        if grouped and (grouped[1] not in _MARKS or grouped[2] or grouped[3]):
            text, grouped = text.replace(grouped[1], ""), None
        mark = "," if "," in text else "." if "." in text else ""
        if mark == "," and not grouped:
            self._certain = True
        elif mark == "," and not self._doubt:
            cause = f"{column.name}: the comma in {text!r} may mark decimals or thousands"
            self._doubt = self._log.error(cause, line, "Save the file with decimal points.")
        text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise self._fault(cell, line, column)
        if mark and mark not in self._marks:
            for other, (there, example) in self._marks.items():
                cause = f"{column.name}: {cell!r} has a decimal {_MARKS[mark]}, but {example!r} on line {there} has "
                hint = "Use one of them throughout, and no separator for thousands."
                raise self._log.error(f"{cause}a decimal {_MARKS[other]}", line, hint)
            self._marks[mark] = line, cell
        own = unit(column.unit)
        if (own is None or unit(suffix) != own) if suffix else (own and column.in_cells and float(text)):
            fault = f"is not in {column.unit}, as the column is" if own else "is not a number"
            raise self._log.error(f"{column.name}: {cell!r} {fault}", line)
        return text

    def _fault(self, cell: str, line: int, column: Column) -> ModelError:
        """Why a cell gives no number."""
        cause = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
        hint = "Give times in seconds, or as in 2024-05-17 13:45:02.250." if ":" in cell else None
        return self._log.error(f"{column.name}: {cause}", line, hint)


def _seconds(text: str) -> Decimal:
    """A date with a time of day, or a time of day alone, as ISO 8601 writes them."""
    moment = datetime.fromisoformat(text if text[4:5] == "-" else f"1970-01-01 {text}")
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return round(moment.replace(microsecond=0).timestamp()) + Decimal(moment.microsecond).scaleb(-6)
