"""A log and what is asked of it; and its delimiter, headings and rows."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from symdyn.errors import ModelError
from symdyn.formats.logs.headings import Headings, is_time, quantity_of, split_unit
from symdyn.model.forces import Along
from symdyn.model.robot import Robot
from symdyn.text.messages import quoted, warn


@dataclass
class Log:
    """A file, a bag or a table in memory, with the quantities to read from it. Faults and notes are given in its name.

    With `degrees`, angles and their rates that have no unit are in degrees. `columns` maps names such as q1 to
    headings, or to linear expressions of them. `rate` is in Hz. If the quantities must be `measured`, commanded values
    never stand in for them. A note that is among those already `said`, which several logs may share, is not repeated.
    """

    source: Any
    robot: Robot
    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()
    degrees: bool = False
    columns: Mapping[str, str] = field(default_factory=dict)
    rate: float | None = None
    measured: bool = False
    said: set[str] = field(default_factory=set)
    by_place: bool = field(default=False, init=False)  # whether it turned out to have no headings

    def __post_init__(self) -> None:
        self.path = Path(self.source) if isinstance(self.source, str | PathLike) else None
        self.name, self.headings = self.path or "the log", Headings(self.robot)
        if self.rate is not None and not (isinstance(self.rate, Real) and 0 < self.rate < math.inf):
            raise ModelError(f"the rate is {quoted(self.rate)}", hint="Give the rows a second, such as 500.")

    @property
    def passive(self) -> set[int]:
        """The coordinates of a closed chain that no input drives, and that a log may leave out."""
        closed = any(each.holonomic for each in self.robot.constraints)
        return {k for k, q in enumerate(self.robot.q) if closed and q not in driven_coordinates(self.robot)}

    def error(self, cause: str, line: int | None = None, hint: str | None = None) -> ModelError:
        return ModelError(cause, file=self.name, line=line, hint=hint)

    def warn(self, cause: str, line: int | None = None, hint: str | None = None) -> None:
        if cause not in self.said:
            self.said.add(cause)
            warn(cause, file=self.name, line=line, hint=hint)


def driven_coordinates(robot: Robot) -> set[Any]:
    """Those that an input acts along. Without inputs, each has its own."""
    paths = [action.pathway for entry in robot.inputs for action in entry.actions]
    return {q for q in robot.q if not paths or any(isinstance(own, Along) and own.expression.has(q) for own in paths)}


Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_DELIMITERS = (",", ";", "\t", "|", " ")
_LETTER = re.compile(r"[^\W\deE]")
_FIGURE = re.compile(r"\s*[-+−]?[.,]?\d[-+\d.,:eE]*\s*$")
_PREAMBLE = 50  # rows that may come before the headings
HEAD = 200  # lines that show how a table is laid out


class Layout(NamedTuple):
    """`header` is None if the table begins with its numbers. `in_si` says that its writer is known to use SI."""

    delimiter: str
    header: Row | None
    rows: list[Row]
    in_si: bool = False

    def cells(self, place: int) -> list[str]:
        """A column's cells. A row that is too short has an empty one."""
        return ["".join(cells[place : place + 1]).strip() for _, cells in self.rows]


def width_of(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return max(place for place, cell in enumerate(cells, start=1) if cell.strip())


def split_head(text: str) -> tuple[str, str]:
    """The first lines of a text, which do not end inside quotes, and the rest."""
    for line in islice(re.finditer(r"[^\s,;].*\n", text), HEAD, 2 * HEAD):
        if text.count('"', 0, line.end()) % 2 == 0:
            return text[: line.end()], text[line.end() :]
    return text, ""


def layout(text: str, log: Log) -> Layout:
    """The delimiter and the header are those with which most headings make sense. Titles and comments are skipped."""
    given = list(map(str, log.columns.values()))

    def score(cells: list[str]) -> tuple[int, int]:
        texts = {" ".join(cell.split()) for cell in cells if _LETTER.search(cell)}
        usual = {log.headings.read(text)[0] for text in texts} - {None}
        named = {
            text for text in texts if any(re.search(as_word(split_unit(text)[0][:200]), own, re.I) for own in given)
        }
        other = [text for text in texts if text in named or quantity_of(text) or is_time(text)]
        return max(len(usual), len(other) - 1, len(named)), len(usual)

    best, delimiter, header = (0, 0), ",", None
    for candidate in _DELIMITERS:
        for row in islice(_rows(text[:200_000], candidate, None), _PREAMBLE):
            alone = log.rate and log.headings.read(row[1][0])[0]  # one joint needs no other column
            if (own := score(row[1])) > best and (len(row[1]) > 1 or alone):
                best, delimiter, header = own, candidate, row
    if header is None:
        delimiter = next((candidate for candidate in (";", "\t", "|", ",") if candidate in text[:2000]), " ")
    rows = [row for row in data_rows(text, delimiter, log) if not header or row[0] > header[0]]
    if given and not header:  # columns may go by number under headings that mean nothing to us
        count = next((k for k, (_, cells) in enumerate(rows) if any(map(_FIGURE.match, cells))), 0)
        header, rows = rows[count - 1] if count else None, rows[count:]
    return Layout(delimiter, header, rows, header is not None and "kinetic_energy" in header[1])


def as_word(text: str) -> str:
    """A pattern for this text where it is no part of a longer name or number."""
    return rf"(?<![\w.#]){re.escape(text)}(?![\w.])"


def data_rows(text: str, delimiter: str, log: Log, first: int = 1) -> list[Row]:
    """The rows that are neither blank nor comments, of a text that begins on line `first`."""
    return [row for row in _rows(text, delimiter, log, first) if not re.match(r"\s*#(\s|$)", row[1][0])]


def _rows(text: str, delimiter: str, log: Log | None, first: int = 1) -> Iterator[Row]:
    """The rows that are not blank. A fault ends them quietly unless the log is given."""
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]*(#[ \t]*(?=[^\W\d]\w*[ \t]+\w*\d))?", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield line, cells
            line = reader.line_num + first
    except csv.Error as error:
        if log:
            raise log.error(f"not a table: {error}", line, "Is a quote left open?") from None
