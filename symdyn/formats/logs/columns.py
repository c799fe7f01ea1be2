"""Finding a table's delimiter, headings and rows, and which column holds what.

A column is chosen as the user says, or else by a standard heading, by a family of headings, or by its position.
"""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from shlex import quote
from typing import NamedTuple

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


def split_head(text: str) -> tuple[str, str]:
    """The first lines of a text, which do not end inside quotes, and the rest."""
    for line in islice(re.finditer(r"[^\s,;].*\n", text), _HEAD, 2 * _HEAD):
        if text.count('"', 0, line.end()) % 2 == 0:
            return text[: line.end()], text[line.end() :]
    return text, ""


def layout(text: str, headings: Headings, file: Path, expected: Collection[str] = ()) -> Layout:
    """The delimiter and the header are those with which most headings make sense. Titles and comments are skipped.

    The user has named the `expected` headings.
    """
    names = {name for heading in map(str, expected) for name in (heading, split_unit(heading)[0])}

    def score(cells: list[str]) -> tuple[int, int]:
        texts = {" ".join(cell.split()) for cell in cells if _LETTER.search(cell)}
        usual = {headings.read(text)[0] for text in texts} - {None}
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
    return Layout(delimiter, header, [row for row in data_rows(text, delimiter, file) if row[0] > start])


def data_rows(text: str, delimiter: str, file: Path, first: int = 1) -> list[Row]:
    """The rows that are neither blank nor comments, of a text that begins on line `first`."""
    return [row for row in _rows(text, delimiter, file, first) if not re.match(r"\s*#(\s|$)", row[1][0])]


def _rows(text: str, delimiter: str, file: Path | None, first: int = 1) -> Iterator[Row]:
    """The rows that are not blank. A fault ends them quietly unless a file is named."""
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
        if file:
            raise ModelError(f"not a table: {error}", file=file, line=line, hint="Is a quote left open?") from None


Notify = Callable[..., None]
"""A function with the signature of `warn`."""


@dataclass(frozen=True)
class Request:
    """The quantities to read, and how.

    With `degrees`, angles and their rates that have no unit are in degrees. `columns` maps names such as q1 to
    headings. If they must be `measured`, commanded values never stand in for them.
    """

    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()
    degrees: bool = False
    columns: Mapping[str, str] = field(default_factory=dict)
    measured: bool = False
    notify: Notify = warn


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


def choose_columns(table: Layout, robot: Robot, request: Request, path: Path) -> dict[ColumnKey, Column]:
    """The time's column, and those of each needed quantity and of each optional one that the table has."""
    if not table.header and not table.rows:
        raise ModelError("the file is empty", file=path)
    if table.header or request.columns:
        return _Header(table, robot, request, path).columns()
    return _by_place(table, Headings(robot), request, path)


def _by_place(table: Layout, headings: Headings, request: Request, path: Path) -> dict[ColumnKey, Column]:
    """Without headings, the columns are the time and then whole quantities, in their usual order."""
    line, first = table.rows[0]
    width = max(place for place, cell in enumerate(first, start=1) if cell.strip())
    leading, *last = request.needed
    for count in range(len(request.optional) + 1):
        order = [
            key for quantity in ("t", leading, *request.optional[:count], *last) for key in headings.keys(quantity)
        ]
        if len(order) == width and not any(cell.strip()[:1].isalpha() for cell in first):
            names = [headings.usual(key) for key in order]
            request.notify(f"there are no headings, so the columns are taken as {', '.join(names)}", file=path)
            return {key: Column(place, names[place], "") for place, key in enumerate(order)}
    keys = [key for quantity in ("t", *request.needed) for key in headings.keys(quantity)]
    hint = f"Begin with the line {','.join(map(headings.usual, keys))}, or name the columns: {_flags(keys)}"
    raise ModelError("no headings were recognised", file=path, line=line, hint=hint)


def _flags(keys: Sequence[ColumnKey], headings: Sequence[str] = ()) -> str:
    names = [key.quantity if key == TIME_KEY else f"{key.quantity}{key.entry + 1}" for key in keys]
    pairs = zip(names, headings or ["HEADING"] * len(keys))
    return " ".join(f"--column {quote(f'{name}={heading[:80]}')}" for name, heading in pairs)


class _Header:
    def __init__(self, table: Layout, robot: Robot, request: Request, path: Path) -> None:
        self.request, self.path, self.headings, self.joints = request, path, Headings(robot), robot.joints
        first = table.rows[0][1] if table.rows else []
        self.line, cells = table.header or (table.rows[0][0], [str(k + 1) for k in range(len(first))])
        self.texts = [" ".join(cell.split()) for cell in cells]
        self.usual = [self.headings.read(text) for text in self.texts]
        self.families, self.names = families(self.texts, first, robot), joint_names(self.texts, first)
        self.given = dict(self._given(name, heading) for name, heading in request.columns.items())
        self.chosen: dict[ColumnKey, Column] = {}
        self.positions: Family | None = None
        places = [column.place for column in self.given.values()]
        if len(set(places)) < len(request.columns):
            raise ModelError("a name or a heading is given twice", file="--column")

    def columns(self) -> dict[ColumnKey, Column]:
        needed = list(self.request.needed)
        if "u" in needed and self.request.measured and not self._has("u") and self._has("tau"):
            self._notify("there is no column for an input, so the torques are taken as the generalised forces B u")
            needed[needed.index("u")] = "tau"
        for quantity in ("t", *needed, *self.request.optional):
            self.chosen |= self._choose(quantity, needed=quantity not in self.request.optional)
        if unread := [key for key in self.given if key not in self.chosen]:
            raise ModelError(f"{self.headings.usual(unread[0])} is not read here", file="--column")
        if unknown := self._unrecognised():
            self._notify(f"ignoring the columns {listed(unknown)}")
        return self.chosen

    def _notify(self, cause: str, hint: str | None = None) -> None:
        self.request.notify(cause, file=self.path, line=self.line, hint=hint)

    def _error(self, cause: str, hint: str | None) -> ModelError:
        return ModelError(cause, file=self.path, line=self.line, hint=hint)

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
            raise self._error(f"several columns are headed {quoted(heading)}", "Give the column's number.")
        raise self._error(f"no column is headed {quoted(heading)}", choose_from(heading, self.texts))

    def _has(self, quantity: str) -> bool:
        keys = [*self.given, *(key for key, _ in self.usual if key)]
        return any(key.quantity == quantity for key in keys) or any(own.quantity == quantity for own in self.families)

    def _free(self, place: int) -> bool:
        return all(column.place != place for column in (*self.given.values(), *self.chosen.values()))

    def _unrecognised(self) -> list[str]:
        return [text for k, text in enumerate(self.texts) if text and not self.usual[k][0] and self._free(k)]

    def _choose(self, quantity: str, *, needed: bool) -> dict[ColumnKey, Column]:
        keys = self.headings.keys(quantity)
        given = {key: self.given[key] for key in keys if key in self.given}
        if len(given) == len(keys):
            return given
        for family in self.families if given and len(keys) == len(self.joints) else ():
            if all(family.places[key.entry] == column.place for key, column in given.items()):
                return self._adopt(family, keys) | given
        places = {key: [k for k, (own, _) in enumerate(self.usual) if own == key and self._free(k)] for key in keys}
        missing = [key for key in keys if key not in given and not places[key]]
        if missing and not given and (guess := self._guess(quantity, keys, needed=needed)):
            return guess
        if (len(missing) == len(keys) and not needed) or (missing and self.positions and not needed and not given):
            return {}
        if missing and quantity != "f_tip":
            raise self._missing(missing)
        return given | {key: self._only(key, places[key]) for key in keys if key not in given and places[key]}

    def _only(self, key: ColumnKey, places: list[int]) -> Column:
        first, *others = (Column(place, self.texts[place], self.usual[place][1]) for place in places)
        if others:
            cause = f"{first.name} and {others[0].name} both hold {self.headings.usual(key)}"
            raise self._error(cause, f"Choose one, as in {_flags([key], [first.heading])}")
        return first

    def _guess(self, quantity: str, keys: list[ColumnKey], *, needed: bool) -> dict[ColumnKey, Column]:
        """A family of headings, if it has one possible meaning. Rates are read only if they go with the positions."""
        if quantity == "t":
            times = [Family("t", (), (k,)) for k, text in enumerate(self.texts) if is_time(text) and self._free(k)]
            return self._adopt(times[0], keys) if len(times) == 1 else {}
        found = [family for family in self.families if family.quantity == quantity and len(keys) == len(family.places)]
        found = sorted((family for family in found if all(map(self._free, family.places))), key=lambda f: f.origin)
        if not needed:
            found = [family for family in found if self.positions and family.words == self.positions.words]
            return self._adopt(found[0], keys) if len(found) == 1 else {}
        if not found:
            return {}
        best, *others = (family.origin for family in found)
        commanded = Origin.COMMANDED in ([best] if self.request.measured else others)
        if not commanded and (not others or best < min(others[0], Origin.UNKNOWN)):
            return self._adopt(found[0], keys)
        samples = listed(self.texts[family.places[0]] for family in found)
        cause = f"the headings like {samples} could each hold {quantity}"
        cause = cause if others else f"the headings like {samples} seem to hold commanded values, not measured ones"
        raise self._error(cause, f"Say which to read, as in {_flags(keys, [self.texts[k] for k in found[0].places])}")

    def _adopt(self, family: Family, keys: list[ColumnKey]) -> dict[ColumnKey, Column]:
        columns = [Column(k, self.texts[k], split_unit(self.texts[k])[1] or family.unit) for k in family.places]
        self._notify(f"reading {listed((column.heading for column in columns), 12)} as {keys[0].quantity}")
        if keys[0].quantity == "q":
            self.positions = family
            if self.names and not set(self.names.values()) >= set(self.joints):
                cause = f"the log's joints {listed(self.names.values(), 12)} are taken as {listed(self.joints, 12)}"
                self._notify(cause, "If their order is another, give it with --column.")
        return dict(zip(keys, columns))

    def _missing(self, keys: list[ColumnKey]) -> ModelError:
        unknown = self._unrecognised()
        spare = [family.places for family in self.families if all(map(self._free, family.places))]
        example = [self.texts[k] for k in spare[0]] if len(spare) == 1 and len(keys) == len(spare[0]) else []
        hint = f"These headings were not understood: {listed(unknown)}. Name the columns: {_flags(keys, example)}"
        cause = f"there is no column for {', '.join(map(self.headings.usual, keys))}"
        return self._error(cause, hint if unknown else f"Add what is missing, or name the columns: {_flags(keys)}")
