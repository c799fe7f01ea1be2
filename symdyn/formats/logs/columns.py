"""A log and what is asked of it; its delimiter, headings and rows; and which column holds what.

A column is chosen as the user says, or else by a standard heading, by a family of headings, or by its position.
"""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from os import PathLike
from pathlib import Path
from shlex import quote
from typing import Any, NamedTuple

from symdyn.errors import ModelError
from symdyn.formats.logs.headings import (
    TIME_KEY,
    ColumnKey,
    Family,
    Headings,
    Origin,
    families,
    is_time,
    joint_names,
    quantity_of,
    split_unit,
)
from symdyn.model.robot import Robot
from symdyn.text.messages import choose_from, listed, quoted, warn


@dataclass
class Log:
    """A file, or arrays in memory, with the quantities to read from it. Faults and notes are given in its name.

    With `degrees`, angles and their rates that have no unit are in degrees. `columns` maps names such as q1 to
    headings. If they must be `measured`, commanded values never stand in for them. A note that is among those already
    `said`, which several logs may share, is not repeated.
    """

    source: Any
    robot: Robot
    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()
    degrees: bool = False
    columns: Mapping[str, str] = field(default_factory=dict)
    measured: bool = False
    said: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.path = Path(self.source) if isinstance(self.source, str | PathLike) else None
        self.name, self.headings = self.path or "the log", Headings(self.robot)

    def error(self, cause: str, line: int | None = None, hint: str | None = None) -> ModelError:
        return ModelError(cause, file=self.name, line=line, hint=hint)

    def warn(self, cause: str, line: int | None = None, hint: str | None = None) -> None:
        if cause not in self.said:
            self.said.add(cause)
            warn(cause, file=self.name, line=line, hint=hint)


Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_DELIMITERS = (",", ";", "\t", "|", " ")
_LETTER = re.compile(r"[^\W\deE]")
_PREAMBLE = 50  # rows that may come before the headings
_HEAD = 200  # lines that show how a table is laid out


class Layout(NamedTuple):
    """`header` is None if the table begins with its numbers."""

    delimiter: str
    header: Row | None
    rows: list[Row]

    def cells(self, place: int) -> list[str]:
        """A column's cells. A row that is too short has an empty one."""
        return ["".join(cells[place : place + 1]).strip() for _, cells in self.rows]


def width_of(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return max(place for place, cell in enumerate(cells, start=1) if cell.strip())


def split_head(text: str) -> tuple[str, str]:
    """The first lines of a text, which do not end inside quotes, and the rest."""
    for line in islice(re.finditer(r"[^\s,;].*\n", text), _HEAD, 2 * _HEAD):
        if text.count('"', 0, line.end()) % 2 == 0:
            return text[: line.end()], text[line.end() :]
    return text, ""


def layout(text: str, log: Log) -> Layout:
    """The delimiter and the header are those with which most headings make sense. Titles and comments are skipped."""
    names = {name for heading in map(str, log.columns.values()) for name in (heading, split_unit(heading)[0])}

    def score(cells: list[str]) -> tuple[int, int]:
        texts = {" ".join(cell.split()) for cell in cells if _LETTER.search(cell)}
        usual = {log.headings.read(text)[0] for text in texts} - {None}
        other = [text for text in texts if text in names or quantity_of(text) or is_time(text)]
        return max(len(usual), len(other) - 1, len(texts & names)), len(usual)

    best, delimiter, header = (0, 0), ",", None
    for candidate in _DELIMITERS:
        for row in islice(_rows(text[:200_000], candidate, None), _PREAMBLE):
            if (own := score(row[1])) > best and (own[0] > 1 or len(row[1]) > 1):
                best, delimiter, header = own, candidate, row
    if header is None:
        delimiter = next((candidate for candidate in (";", "\t", "|", ",") if candidate in text[:2000]), " ")
    start = header[0] if header else 0
    return Layout(delimiter, header, [row for row in data_rows(text, delimiter, log) if row[0] > start])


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


@dataclass
class Column:
    """`in_cells` says that the cells gave the unit, as 90° does."""

    place: int
    heading: str
    unit: str
    in_cells: bool = False

    @property
    def name(self) -> str:
        return f"column {self.place + 1} ({self.heading})"


def choose_columns(table: Layout, log: Log) -> dict[ColumnKey, Column]:
    """The time's column, and those of each needed quantity and of each optional one that the table has.

    Without headings, the columns are the time and then whole quantities, in their usual order.
    """
    if not table.header and not table.rows:
        raise log.error("the file is empty")
    if table.header or log.columns:
        return _Header(table, log).columns()
    line, first = table.rows[0]
    (leading, *last), headings = log.needed, log.headings
    for count in range(len(log.optional) + 1):
        order = headings.keys("t", leading, *log.optional[:count], *last)
        if len(order) == width_of(first) and not any(cell.strip()[:1].isalpha() for cell in first):
            log.warn(f"there are no headings, so the columns are taken as {', '.join(map(headings.usual, order))}")
            return {key: Column(place, headings.usual(key), "") for place, key in enumerate(order)}
    keys = headings.keys("t", *log.needed)
    hint = f"Begin with the line {','.join(map(headings.usual, keys))}, or name the columns: {_flags(keys)}"
    raise log.error("no headings were recognised", line, hint)


def _flags(keys: Sequence[ColumnKey], headings: Sequence[str] = ()) -> str:
    names = [key.quantity if key == TIME_KEY else f"{key.quantity}{key.entry + 1}" for key in keys]
    pairs = zip(names, headings or ["HEADING"] * len(keys))
    return " ".join(f"--column {quote(f'{name}={heading[:80]}')}" for name, heading in pairs)


class _Header:
    """Chooses the columns by their headings. Those that are `free` have been neither given nor chosen."""

    def __init__(self, table: Layout, log: Log) -> None:
        self.log, self.headings = log, log.headings
        first = table.rows[0][1] if table.rows else []
        self.line, cells = table.header or (table.rows[0][0], [str(k + 1) for k in range(len(first))])
        self.texts = [" ".join(cell.split()) for cell in cells]
        self.usual = [self.headings.read(text) for text in self.texts]
        self.names = joint_names(self.texts, first)
        self.families = families(self.texts, self.names, log.robot)
        self.given = dict(self._given(name, heading) for name, heading in log.columns.items())
        self.free = set(range(len(cells))) - {column.place for column in self.given.values()}
        self.positions: Family | None = None
        if len(cells) - len(self.free) < len(log.columns):
            raise ModelError("a name or a heading is given twice", file="--column")

    def columns(self) -> dict[ColumnKey, Column]:
        log, needed = self.log, list(self.log.needed)
        chosen: dict[ColumnKey, Column] = {}
        present = {own.quantity for own in (*self.given, *self.families, *(key for key, _ in self.usual)) if own}
        if "u" in needed and log.measured and "u" not in present and "tau" in present:
            cause = "there is no column for an input, so the torques are taken as the generalised forces B u"
            log.warn(cause, self.line)
            needed[needed.index("u")] = "tau"
        for quantity in ("t", *needed, *log.optional):
            chosen |= self._choose(quantity, needed=quantity not in log.optional)
            self.free -= {column.place for column in chosen.values()}
        if unread := [key for key in self.given if key not in chosen]:
            raise ModelError(f"{self.headings.usual(unread[0])} is not read here", file="--column")
        if unknown := self._unrecognised():
            log.warn(f"ignoring the columns {listed(unknown)}", self.line)
        return chosen

    def _given(self, name: str, heading: str) -> tuple[ColumnKey, Column]:
        """A heading may be given with a unit that the file lacks, or as the column's number."""
        key, heading = self.headings.read(str(name))[0], " ".join(str(heading).split())
        if key is None:
            raise ModelError(f"{quoted(name)} is not a column", file="--column", hint="Use t, q1, qd1, qdd1 or tau1.")
        spellings = [self.texts, [split_unit(text)[0] for text in self.texts], [text.lower() for text in self.texts]]
        spellings.append([str(place + 1) for place in range(len(self.texts))])
        for text, unit in ((heading, ""), split_unit(heading)):
            for place in (own.index(text) for own in spellings if own.count(text) == 1):
                return key, Column(place, self.texts[place], unit or split_unit(self.texts[place])[1])
        if heading in self.texts:
            hint = "Give the column's number."
            raise self.log.error(f"several columns are headed {quoted(heading)}", self.line, hint)
        raise self.log.error(f"no column is headed {quoted(heading)}", self.line, choose_from(heading, self.texts))

    def _unrecognised(self) -> list[str]:
        return [self.texts[k] for k in sorted(self.free) if self.texts[k] and not self.usual[k][0]]

    def _spare(self) -> list[Family]:
        return [family for family in self.families if self.free.issuperset(family.places)]

    def _choose(self, quantity: str, *, needed: bool) -> dict[ColumnKey, Column]:
        keys = self.headings.keys(quantity)
        given = {key: self.given[key] for key in keys if key in self.given}
        if len(given) == len(keys):
            return given
        for family in self.families if given and len(keys) == self.log.robot.n else ():
            if all(family.places[key.entry] == column.place for key, column in given.items()):
                return self._adopt(family, keys) | given
        places = {key: [k for k in sorted(self.free) if self.usual[k][0] == key] for key in keys if key not in given}
        missing = [key for key in places if not places[key]]
        if missing and not given:
            if guess := self._guess(keys, needed=needed):
                return self._adopt(guess, keys)
            if not needed and (missing == keys or self.positions):
                return {}
        if missing and quantity != "f_tip":
            raise self._missing(missing)
        for key, own in places.items():
            for place in own:
                column = Column(place, self.texts[place], self.usual[place][1])
                if (first := given.setdefault(key, column)) is not column:
                    cause = f"{first.name} and {column.name} both hold {self.headings.usual(key)}"
                    raise self.log.error(cause, self.line, f"Choose one, as in {_flags([key], [first.heading])}")
        return given

    def _guess(self, keys: list[ColumnKey], *, needed: bool) -> Family | None:
        """A family of headings, if it has one possible meaning. Rates are read only if they go with the positions."""
        quantity = keys[0].quantity
        found = [family for family in self._spare() if family.quantity == quantity and len(keys) == len(family.places)]
        if quantity == "t":
            found = [Family("t", (), (k,)) for k in self.free if is_time(self.texts[k])]
        elif not needed:
            found = [family for family in found if self.positions and family.words == self.positions.words]
        elif found:
            return self._most_trusted(sorted(found, key=lambda family: family.origin), keys)
        return found[0] if len(found) == 1 else None

    def _most_trusted(self, found: list[Family], keys: list[ColumnKey]) -> Family:
        best, *others = (family.origin for family in found)
        commanded = Origin.COMMANDED in ([best] if self.log.measured else others)
        if not commanded and (not others or best < min(others[0], Origin.UNKNOWN)):
            return found[0]
        doubt = f"could each hold {keys[0].quantity}" if others else "seem to hold commanded values, not measured ones"
        cause = f"the headings like {listed(self.texts[family.places[0]] for family in found)} {doubt}"
        hint = f"Say which to read, as in {_flags(keys, [self.texts[k] for k in found[0].places])}"
        raise self.log.error(cause, self.line, hint)

    def _adopt(self, family: Family, keys: list[ColumnKey]) -> dict[ColumnKey, Column]:
        columns = [Column(k, self.texts[k], split_unit(self.texts[k])[1] or family.unit) for k in family.places]
        self.log.warn(f"reading {listed((column.heading for column in columns), 12)} as {keys[0].quantity}", self.line)
        if keys[0].quantity == "q":
            self.positions, joints = family, self.log.robot.joints
            if self.names and not set(self.names.values()) >= set(joints):
                cause = f"the log's joints {listed(self.names.values(), 12)} are taken as {listed(joints, 12)}"
                self.log.warn(cause, self.line, "If their order is another, give it with --column.")
        return dict(zip(keys, columns))

    def _missing(self, keys: list[ColumnKey]) -> ModelError:
        unknown, spare = self._unrecognised(), [family.places for family in self._spare()]
        example = [self.texts[k] for k in spare[0]] if len(spare) == 1 and len(keys) == len(spare[0]) else []
        hint = f"These headings were not understood: {listed(unknown)}. Name the columns: {_flags(keys, example)}"
        hint = hint if unknown else f"Add what is missing, or name the columns: {_flags(keys)}"
        return self.log.error(f"there is no column for {', '.join(map(self.headings.usual, keys))}", self.line, hint)
