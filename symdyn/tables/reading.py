"""A CSV file's columns, as arrays in SI units."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from pathlib import Path

import numpy as np

from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import Robot
from symdyn.reference.se3 import Array
from symdyn.tables.cells import Cells
from symdyn.tables.headings import TIME, WRENCH_COLUMNS, Headings, Key
from symdyn.tables.layout import Layout, Row, layout
from symdyn.tables.units import DEGREE, slides, unit
from symdyn.text.decoding import read_text

MAX_BYTES = 200_000_000
_ORDERS = {"q": 0, "qd": 1, "qdd": 2}
_EXAMPLES = {"time": "s or ms", "angle": "rad{0} or deg{0}", "length": "m{0} or mm{0}", "torque": "N m", "force": "N"}


@dataclass(frozen=True)
class Table:
    """`t`, and each quantity with a row for each time. `lines` are the rows' places in the file.

    `elapsed` is the time since the first row, with the digits that a clock time such as 1700000000.001 loses as a
    float. `bare` are the angles whose unit the file does not give.
    """

    t: Array
    elapsed: Array
    quantities: dict[str, Array]
    lines: list[int]
    bare: list[int]


@dataclass
class _Column:
    place: int
    heading: str
    unit: str

    @property
    def name(self) -> str:
        return f"column {self.place + 1} ({self.heading})"


def read_table(path: Path, robot: Robot, needed: str, optional: Sequence[str] = (), *, degrees: bool = False) -> Table:
    """The times and the quantity `needed`, and those in `optional` that the file has.

    With `degrees`, angles and their rates that have no unit are in degrees.
    """
    headings = Headings(robot)
    table = layout(read_text(path, limit=MAX_BYTES), headings, path)
    keys = {
        quantity: [Key(quantity, k) for k in range(len(WRENCH_COLUMNS) if quantity == "f_tip" else robot.n)]
        for quantity in (needed, *optional)
    }
    columns = _by_heading(table, headings, keys, path) if table.header else _by_place(table, headings, keys, path)
    rows = _without_units(table.rows, columns)
    if not rows:
        raise ModelError("there are no rows of numbers", file=path)
    _check_widths(table, rows, columns, path)

    cells, sliding = Cells(path, table.delimiter), slides(robot)
    values, elapsed = {}, np.zeros(0)
    for key, column in columns.items():
        texts = _numbers(column, rows, cells)
        values[key] = np.array([float(text) for text in texts])
        if key == TIME:
            with localcontext(Context(traps=[])):
                elapsed = np.array([float(Decimal(text) - Decimal(texts[0])) for text in texts])
    cells.finish()
    line = table.header[0] if table.header else None
    for key, column in columns.items():
        factor = _factor(key, column, _dimension(key, sliding), degrees, path, line)
        values[key] *= factor
        if key == TIME:
            elapsed *= factor
    _check_bare_rates(columns, degrees, path, line)

    t, lines = values[TIME], [number for number, _ in rows]
    if (np.diff(t) < 0).any():
        i = int(np.argmax(np.diff(t) < 0))
        raise ModelError(
            f"time goes back from {t[i]:g} to {t[i + 1]:g} s",
            file=path,
            line=lines[i + 1],
            hint="Sort the rows by time.",
        )
    quantities = {
        quantity: np.column_stack([values.get(key, np.zeros(len(t))) for key in group])
        for quantity, group in keys.items()
        if any(key in values for key in group)
    }
    bare = [
        k for k in range(robot.n) if Key("q", k) in columns and not (degrees or sliding[k] or columns[Key("q", k)].unit)
    ]
    return Table(t, elapsed, quantities, lines, bare)


def _by_heading(table: Layout, headings: Headings, keys: dict[str, list[Key]], path: Path) -> dict[Key, _Column]:
    assert table.header
    line, header = table.header
    columns: dict[Key, _Column] = {}
    strange = []
    for place, heading in enumerate(" ".join(cell.split()) for cell in header):
        key, unit_text = headings.read(heading)
        if key is None:
            strange += [repr(heading[:40])] if heading else []
        elif key in columns:
            cause = f"{columns[key].name} and column {place + 1} ({heading}) both hold {headings.usual(key)}"
            raise ModelError(cause, file=path, line=line)
        elif key == TIME or key.quantity in keys:
            columns[key] = _Column(place, heading, unit_text)

    unknown = ", ".join(strange[:8]) + ", ..." * (len(strange) > 8)
    needed = next(iter(keys))
    for quantity, group in {"t": [TIME], **keys}.items():
        missing = [headings.usual(key) for key in group if key not in columns]
        begun = len(missing) < len(group)
        if (missing and not begun and quantity in ("t", needed)) or (missing and begun and quantity != "f_tip"):
            hint = f"These headings were not understood: {unknown}." if strange else None
            raise ModelError(f"there is no column for {', '.join(missing)}", file=path, line=line, hint=hint)
    if strange:
        warnings.warn(f"{path}, line {line}: ignoring the columns {unknown}", ModelWarning, stacklevel=3)
    return columns


def _by_place(table: Layout, headings: Headings, keys: dict[str, list[Key]], path: Path) -> dict[Key, _Column]:
    """Without headings, the columns are the time and then whole quantities, in their usual order."""
    if not table.rows:
        raise ModelError("the file is empty", file=path)
    line, first = table.rows[0]
    width = max(place for place, cell in enumerate(first, start=1) if cell.strip())
    order = [TIME]
    for group in keys.values():
        order = order + group
        if len(order) == width and not any(cell.strip()[:1].isalpha() for cell in first):
            names = [headings.usual(key) for key in order]
            warnings.warn(f"{path} has no headings; taking the columns as {', '.join(names)}", ModelWarning, 3)
            return {key: _Column(place, names[place], "") for place, key in enumerate(order)}
    usual = ",".join(headings.usual(key) for key in (TIME, *next(iter(keys.values()))))
    raise ModelError("no headings were recognised", file=path, line=line, hint=f"Begin with the line: {usual}")


def _without_units(rows: list[Row], columns: dict[Key, _Column]) -> list[Row]:
    """The rows of numbers. If a row of units comes first, the columns take them."""
    if not rows:
        return rows
    cells = dict(enumerate(cell.strip() for cell in rows[0][1]))
    texts = [cells.get(column.place, "") for column in columns.values()]
    if not any(map(unit, texts)) or any(text.lstrip("+-.")[:1].isdigit() for text in texts):
        return rows
    for column, text in zip(columns.values(), texts):
        column.unit = column.unit or text.strip("-–[] ")
    return rows[1:]


def _check_widths(table: Layout, rows: list[Row], columns: dict[Key, _Column], path: Path) -> None:
    """A row that is longer or shorter than the headings may have its cells in the wrong columns."""
    header = table.header[1] if table.header else rows[0][1]
    width = max(place for place, cell in enumerate(header, start=1) if cell.strip())
    least = max(column.place for column in columns.values()) + 1
    for line, cells in rows:
        if len(cells) < least or "".join(cells[len(header) :]).strip():
            hint = (
                "With decimal commas, part the cells by semicolons."
                if table.delimiter == "," and len(cells) > width
                else None
            )
            raise ModelError(f"this row has {len(cells)} cells, not {width}", file=path, line=line, hint=hint)


def _numbers(column: _Column, rows: list[Row], cells: Cells) -> list[str]:
    """A column's numbers, as text. If its cells carry a unit, such as 90°, that becomes the column's."""
    name, stated = column.name, column.unit
    read = [cells.read(row[column.place], line, name) for line, row in rows]
    column.unit = stated or next((suffix for _, suffix in read if suffix), "")
    for (line, row), (value, suffix) in zip(rows, read) if any(suffix for _, suffix in read) else ():
        if (suffix and not unit(suffix)) or (
            (suffix or (float(value) and not stated)) and unit(suffix) != unit(column.unit)
        ):
            fault = f"is not in {column.unit}, as the column is" if unit(column.unit) else "is not a number"
            if suffix or unit(column.unit):
                raise ModelError(f"{name}: {row[column.place].strip()!r} {fault}", file=cells.file, line=line)
    return [value for value, _ in read]


def _dimension(key: Key, sliding: list[bool]) -> str:
    if key == TIME:
        return "time"
    linear = key.entry >= 3 if key.quantity == "f_tip" else sliding[key.entry]
    return (("angle", "length") if key.quantity in _ORDERS else ("torque", "force"))[linear]


def _factor(key: Key, column: _Column, dimension: str, degrees: bool, path: Path, line: int | None) -> float:
    if not column.unit:
        return DEGREE if degrees and dimension == "angle" else 1.0
    given, order = unit(column.unit), _ORDERS.get(key.quantity, 0)
    if given is None or given.dimension != dimension or given.order not in (0, order):
        hint = f"Use {_EXAMPLES[dimension].format(('', '/s', '/s^2')[order])}."
        raise ModelError(f"{column.name}: the unit {column.unit!r} does not fit", file=path, line=line, hint=hint)
    return given.factor


def _check_bare_rates(columns: dict[Key, _Column], degrees: bool, path: Path, line: int | None) -> None:
    """If one of a joint's columns is not in SI, the others must say what they are in."""
    for key, column in columns.items():
        if key.quantity not in _ORDERS or column.unit:
            continue
        for other in filter(None, (columns.get(Key(quantity, key.entry)) for quantity in _ORDERS)):
            given = unit(other.unit)
            if given and given.factor != 1 and not (degrees and given.dimension == "angle"):
                hint = "Add the unit to its heading" + (", or use --degrees." if given.factor == DEGREE else ".")
                cause = f"{column.name} has no unit, but {other.name} is in {other.unit}"
                raise ModelError(cause, file=path, line=line, hint=hint)
