"""The numbers in a table's cells. NumPy reads plain lines in bulk, and the others are read cell by cell."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime
from decimal import Context, Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from symdyn.errors import ModelError
from symdyn.formats.logs.columns import Column, Layout, Row, data_rows
from symdyn.formats.logs.headings import unit
from symdyn.reference.tree import Array
from symdyn.text.characters import DASHES

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’.,])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_WITH_UNIT = re.compile(r"(.*[\d.]) ?([^\W\d][\w/^ ]*|°[\w/^]*)")
_MARKS = {".": "point", ",": "comma"}


class Cells:
    """Reads the cells of one file, all of which must use the same decimal mark.

    A lone comma before three digits could also group thousands. It is taken as a decimal comma in a file with
    semicolons, or in one where another cell leaves no doubt.
    """

    def __init__(self, file: Path, delimiter: str) -> None:
        self.file = file
        self.first: dict[str, tuple[int, str]] = {}
        self.certain = delimiter == ";"
        self.doubtful: ModelError | None = None

    def read(self, cell: str, line: int, column: str) -> tuple[str, str]:
        """A cell's number as Python spells it, and the text of the unit that follows it."""
        text, suffix = cell.strip(), ""
        mark = "." if "." in text else ""
        if not _NUMBER.fullmatch(text):
            text = unicodedata.normalize("NFKC", text).translate(DASHES).strip().lstrip("'")
            if not re.search(r"\d[eE][+-]?\d+$", text) and (match := _WITH_UNIT.fullmatch(text[:80])):
                text, suffix = match.groups()
            text, mark = self._with_point(text, line, column)
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise self.fault(cell, line, column)
        if mark and mark not in self.first:
            for other, (there, example) in self.first.items():
                raise ModelError(
                    f"{column}: {cell.strip()!r} has a decimal {_MARKS[mark]}, but {example!r} on line {there} has "
                    f"a decimal {_MARKS[other]}",
                    file=self.file,
                    line=line,
                    hint="Use one of them throughout, and no separator for thousands.",
                )
            self.first[mark] = line, cell.strip()
        return text, suffix

    def fault(self, cell: str, line: int, column: str) -> ModelError:
        """Why a cell gives no number."""
        cause = f"{cell.strip()[:40]!r} is not a number" if cell.strip() else "the cell is empty"
        hint = "Give times in seconds, or as in 2024-05-17 13:45:02.250." if ":" in cell else None
        return ModelError(f"{column}: {cause}", file=self.file, line=line, hint=hint)

    def finish(self) -> None:
        """Refuse a file that never settled what its commas mean."""
        if self.doubtful and not self.certain:
            raise self.doubtful

    def _with_point(self, text: str, line: int, column: str) -> tuple[str, str]:
        """The text as Python spells it, and the decimal mark that it had."""
        grouped = _GROUPED.fullmatch(text)
        if grouped and (grouped[1] not in _MARKS or grouped[2] or grouped[3]):
            text, grouped = text.replace(grouped[1], ""), None
        if "," not in text:
            return text, "." if "." in text else ""
        if not grouped:
            self.certain = True
        elif self.doubtful is None:
            cause = f"{column}: the comma in {text!r} may mark decimals or thousands"
            self.doubtful = ModelError(cause, file=self.file, line=line, hint="Save the file with decimal points.")
        return text.replace(",", "."), ","


_MISSING = {"", "-", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
_TIME_OF_DAY = re.compile(r"(\d{4}-\d\d-\d\d[T ])?\d\d:\d\d:\d\d")
_EXACT = Context(prec=40, traps=[])
_LATE = 1000  # with a later first time, a float would lose digits that the differences need


class Numbers(NamedTuple):
    """The rows' `lines`, and their `values`, with NaN for a missing cell. The first column is the time elapsed."""

    lines: Array
    values: Array


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


class NumberReader:
    """Reads some `columns` of one file, the first of which is the time. `first_gap` is the first missing cell."""

    def __init__(self, table: Layout, columns: Sequence[Column], path: Path) -> None:
        self._columns, self._path, self._delimiter = columns, path, table.delimiter
        self._header = table.header[1] if table.header else table.rows[0][1]
        self._least = max(column.place for column in columns) + 1
        self.cells = Cells(path, table.delimiter)
        self.origin: Decimal | None = None
        self.dated = bool(table.rows and _TIME_OF_DAY.match("".join(table.rows[0][1][columns[0].place :][:1]).strip()))
        self.first_gap: ModelError | None = None

    def of_lines(self, lines: list[str], first: int) -> Numbers:
        """Lines of the file, from number `first`. The last is empty unless the file ends in the middle of a line."""
        cut = first + len(lines) - 1
        plain = list(map(bool, map(self._plain_line().fullmatch, lines)))
        if any(plain) and self.origin is not None and not any(column.in_cells for column in self._columns):
            with contextlib.suppress(ValueError, ArithmeticError):
                bulk = self._in_bulk([line for line, is_plain in zip(lines, plain) if is_plain])
                if np.isfinite(bulk).all():
                    others = "\n".join("" if is_plain else line for line, is_plain in zip(lines, plain))
                    rest = self.of_rows(data_rows(others, self._delimiter, self._path, first), cut)
                    numbers = np.concatenate([first + np.flatnonzero(plain), rest.lines])
                    order = np.argsort(numbers)
                    return Numbers(numbers[order], np.concatenate([bulk, rest.values])[order])
        return self.of_rows(data_rows("\n".join(lines), self._delimiter, self._path, first), cut)

    def _plain_line(self) -> re.Pattern[str]:
        """A line with the right number of cells, no quotes, and only the decimal mark that the file has shown."""
        marks = "".join(mark for mark in self.cells.first if mark == "." or self.cells.certain)
        spaced, mark = self._delimiter == " ", re.escape(self._delimiter)
        gap, text = (r"[ \t]++", r'[^ \t"]++') if spaced else (mark, f'[^{mark}"]*+')
        number = f"[-+0-9eE{marks.replace(self._delimiter, '')}{'' if spaced else ' '}]++"
        used = {column.place for column in self._columns[self.dated :]}
        cells = gap.join(number if place in used else text for place in range(self._least))
        return re.compile(rf" *+(?!#){cells}(?:{gap}{text}){{0,{max(len(self._header) - self._least, 0)}}}[ {mark}]*+")

    def _in_bulk(self, lines: list[str]) -> Array:
        assert self.origin is not None
        if "," in self.cells.first and self._delimiter != ",":
            lines = [line.replace(",", ".") for line in lines]
        exact = self.dated or abs(self.origin) > _LATE
        values = np.loadtxt(
            lines,
            delimiter=self._delimiter.strip(" ") or None,
            usecols=[column.place for column in self._columns],
            converters={self._columns[0].place: self._elapsed} if exact else None,
            comments=None,
            ndmin=2,
            encoding=None,
        )
        values[:, 0] -= 0 if exact else float(self.origin)
        return values

    def _elapsed(self, text: str) -> float:
        time = _seconds(text.strip()) if self.dated else Decimal(text)
        self.origin = time if self.origin is None else self.origin
        return float(_EXACT.subtract(time, self.origin))

    def of_rows(self, rows: list[Row], cut: int | None = None) -> Numbers:
        """`cut` is the number of a line that may have been cut short."""
        rows = [(line, cells + [""] * (self._least - len(cells)) if line == cut else cells) for line, cells in rows]
        self._check_widths(rows)
        values = np.full((len(rows), len(self._columns)), np.nan)
        opening = self.origin is None
        for index, column in enumerate(self._columns):
            there = [k for k, (_, cells) in enumerate(rows) if not is_missing(cells[column.place])]
            present = [rows[k] for k in there]
            if len(present) < len(rows) and self.first_gap is None:
                line, cells = next(row for row in rows if is_missing(row[1][column.place]))
                self.first_gap = self.cells.fault(cells[column.place], line, column.name)
            if index == 0 and self.dated:
                values[there, index] = [self._time_of_day(line, cells[column.place]) for line, cells in present]
            else:
                texts = self._texts(column, present, opening)
                values[there, index] = list(map(float if index else self._elapsed, texts))
        return Numbers(np.array([line for line, _ in rows], int), values)

    def _time_of_day(self, line: int, cell: str) -> float:
        try:
            return self._elapsed(cell)
        except ValueError:
            raise self.cells.fault(cell, line, self._columns[0].name) from None

    def _check_widths(self, rows: list[Row]) -> None:
        """A row that is longer or shorter than the headings may have its cells in the wrong columns."""
        width = max(place for place, cell in enumerate(self._header, start=1) if cell.strip())
        for line, cells in rows:
            if len(cells) < self._least or "".join(cells[len(self._header) :]).strip():
                commas = self._delimiter == "," and len(cells) > width
                hint = "With decimal commas, separate the cells with semicolons." if commas else None
                raise ModelError(f"this row has {len(cells)} cells, not {width}", file=self._path, line=line, hint=hint)

    def _texts(self, column: Column, rows: list[Row], opening: bool) -> list[str]:
        """A column's numbers, as text. If its `opening` cells carry a unit, such as 90°, that becomes the column's."""
        name = column.name
        read = [self.cells.read(row[column.place], line, name) for line, row in rows]
        suffixes = [suffix for _, suffix in read if suffix]
        if opening and suffixes and not column.unit:
            column.unit, column.in_cells = suffixes[0], True
        own = unit(column.unit)
        for (line, row), (value, suffix) in zip(rows, read) if suffixes or column.in_cells else ():
            if (own is None or unit(suffix) != own) if suffix else (own and column.in_cells and float(value)):
                fault = f"is not in {column.unit}, as the column is" if own else "is not a number"
                raise ModelError(f"{name}: {row[column.place].strip()!r} {fault}", file=self._path, line=line)
        return [value for value, _ in read]


def _seconds(text: str) -> Decimal:
    """A date with a time of day, or a time of day alone, as ISO 8601 writes them."""
    moment = datetime.fromisoformat(text if text[4:5] == "-" else f"1970-01-01 {text}")
    moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return round(moment.replace(microsecond=0).timestamp()) + Decimal(moment.microsecond).scaleb(-6)
