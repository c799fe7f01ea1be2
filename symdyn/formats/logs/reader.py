"""A CSV file's columns as arrays in SI units, whole or a block at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from shlex import quote

import numpy as np

from symdyn.errors import ModelError
from symdyn.formats.logs.cells import NumberReader, Numbers, is_missing
from symdyn.formats.logs.columns import Column, Layout, Notify, Request, choose_columns, layout, split_head
from symdyn.formats.logs.headings import TIME_KEY, ColumnKey, Headings, unit
from symdyn.model.robot import Robot, slides
from symdyn.reference.tree import Array
from symdyn.text.decoding import read_pieces
from symdyn.text.units import ANGLE, FORCE, LENGTH, TIME, TORQUE, UNITS, Dimension

MAX_NUMBERS = 100_000_000
"""The limit for a table that is read whole."""

FEW_ROWS = 10
"""Bad rows are dropped only if at least this many remain. Otherwise the table is refused."""


@dataclass(frozen=True)
class LogTable:
    """`t`, and each quantity with a row for each time. `lines` are the rows' places in the file.

    `elapsed` is the time since the first row, with the digits that a clock time such as 1700000000.001 loses as a
    float. `bare` are the angles whose unit the file does not give.
    """

    t: Array
    elapsed: Array
    quantities: dict[str, Array]
    lines: Array
    bare: Sequence[int] = ()

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice | Array) -> "LogTable":
        quantities = {name: values[rows] for name, values in self.quantities.items()}
        return LogTable(self.t[rows], self.elapsed[rows], quantities, self.lines[rows], self.bare)


def concatenate(tables: Sequence[LogTable]) -> LogTable:
    """The rows of blocks of one table."""
    if len(tables) == 1:
        return tables[0]
    t, elapsed, lines = (
        np.concatenate([getattr(table, name) for table in tables]) for name in ("t", "elapsed", "lines")
    )
    quantities = {name: np.concatenate([table.quantities[name] for table in tables]) for name in tables[0].quantities}
    return LogTable(t, elapsed, quantities, lines, tables[0].bare)


def read_table(path: Path, robot: Robot, request: Request) -> LogTable:
    """All the rows as one table, unless it would be too large to hold."""
    kept, size = [], 0
    for block in read_blocks(path, robot, request):
        kept.append(block)
        size += len(block) + sum(values.size for values in block.quantities.values())
        if size > MAX_NUMBERS:
            cause = f"the table has more than the limit of {MAX_NUMBERS:,} numbers"
            raise ModelError(cause, file=path, hint="Split it.")
    return concatenate(kept)


def read_blocks(path: Path, robot: Robot, request: Request) -> Iterator[LogTable]:
    """A table's rows, some thousands at a time. Rows with a missing cell are left out, with a note."""
    pieces, headings = read_pieces(path), Headings(robot)
    head, rest = split_head(next(pieces, ""))
    table = layout(head, headings, path, request.columns.values())
    columns = choose_columns(table, robot, request, path)
    table = _without_units(table, columns.values())
    if not table.rows:
        raise ModelError("there are no rows of numbers", file=path)
    columns = _without_empty(table, columns, request, path)
    reader = NumberReader(table, list(columns.values()), path)
    first = reader.of_rows(table.rows, head.count("\n") + 1)

    line, sliding = table.header[0] if table.header else None, slides(robot)
    scales = _si_factors(columns, sliding, request.degrees, path, line)
    if not columns[TIME_KEY].unit and not reader.dated:
        scales[TIME_KEY] = _clock_factor(
            float(reader.origin or 0), first.values[:, 0], columns[TIME_KEY], request, path
        )
    bare = [key.entry for key, column in columns.items() if key.quantity == "q" and not column.unit]
    bare = [k for k in bare if not (request.degrees or sliding[k])]

    kept, dropped, last = 0, 0, np.full(1, -np.inf)
    for numbers in chain([first], _numbers(reader, chain([rest], pieces), head.count("\n") + 1)):
        complete = ~np.isnan(numbers.values).any(axis=1)
        kept, dropped = kept + int(complete.sum()), dropped + int((~complete).sum())
        if complete.any():
            origin = 0.0 if reader.dated else float(reader.origin or 0)
            block = _table(Numbers(numbers.lines[complete], numbers.values[complete]), origin, scales, headings)
            _check_order(block, last, path)
            last = block.t[-1:]
            yield replace(block, bare=bare)
    reader.cells.finish()
    if reader.first_gap:
        report_dropped(reader.first_gap, "with a missing cell", kept, dropped, request.notify)


def report_dropped(first: ModelError, which: str, kept: int, dropped: int, notify: Notify) -> None:
    """Note that rows were left out, or raise the `first` row's fault if too few remain."""
    if kept < FEW_ROWS:
        raise first
    cause = f"{first.cause}. Rows {which} are left out: {dropped:,} of {kept + dropped:,}"
    notify(cause, file=first.file, line=first.line)


def _numbers(reader: NumberReader, pieces: Iterable[str], line: int) -> Iterator[Numbers]:
    for piece in filter(None, pieces):
        lines = piece.split("\n")
        yield reader.of_lines(lines, line)
        line += len(lines) - 1


def _table(numbers: Numbers, origin: float, scales: Mapping[ColumnKey, float], headings: Headings) -> LogTable:
    quantities = {key.quantity: np.zeros((len(numbers.lines), len(headings.keys(key.quantity)))) for key in scales}
    for (key, scale), values in zip(scales.items(), numbers.values.T):
        quantities[key.quantity][:, key.entry] = scale * values
    elapsed = quantities.pop("t")[:, 0]
    return LogTable((origin + numbers.values[:, 0]) * scales[TIME_KEY], elapsed, quantities, numbers.lines)


def _check_order(block: LogTable, before: Array, path: Path) -> None:
    t = np.concatenate([before, block.t])
    if (back := np.diff(t) < 0).any():
        i = int(np.argmax(back))
        hint = "Sort the rows by time, or give each run a file of its own."
        cause = f"time goes back from {t[i]:.15g} to {t[i + 1]:.15g} s"
        raise ModelError(cause, file=path, line=int(block.lines[i]), hint=hint)


def _without_units(table: Layout, columns: Iterable[Column]) -> Layout:
    """The table with only its rows of numbers. If a row of units comes first, the columns take them."""
    cells = dict(enumerate(cell.strip() for cell in table.rows[0][1])) if table.rows else {}
    texts = [cells.get(column.place, "") for column in columns]
    if not any(map(unit, texts)) or any(text.lstrip("+-.")[:1].isdigit() for text in texts):
        return table
    for column, text in zip(columns, texts):
        column.unit = column.unit or text.strip("-–[] ")
    return table._replace(rows=table.rows[1:])


def _without_empty(
    table: Layout, columns: dict[ColumnKey, Column], request: Request, path: Path
) -> dict[ColumnKey, Column]:
    """The columns, less the rates or accelerations that a logger has headed but left empty."""
    for key, column in columns.copy().items():
        cells = ("".join(row[column.place : column.place + 1]) for _, row in table.rows)
        if key in columns and key.quantity in {"qd", "qdd"} & set(request.optional) and all(map(is_missing, cells)):
            request.notify(f"{column.name} begins empty, so {key.quantity} is not read", file=path)
            columns = {other: own for other, own in columns.items() if other.quantity != key.quantity}
    return columns


_ORDERS = {"q": 0, "qd": 1, "qdd": 2}
_EXAMPLES = {TIME: "s or ms", ANGLE: "rad{0} or deg{0}", LENGTH: "m{0} or mm{0}", TORQUE: "N m", FORCE: "N"}
_DEGREE = UNITS["deg"].size
_CLOCKS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_EPOCH = (1e8, 1e10)  # seconds since 1970: from 1973 to 2286
_MANY_ROWS = 50


def _si_factors(
    columns: Mapping[ColumnKey, Column], sliding: Sequence[bool], degrees: bool, path: Path, line: int | None
) -> dict[ColumnKey, float]:
    """Each column's factor. With `degrees`, angles and their rates that have no unit are in degrees."""
    scales = {}
    for key, column in columns.items():
        given, order = unit(column.unit), _ORDERS.get(key.quantity, 0)
        dimension = _dimension(key, column, sliding)
        if not column.unit:
            scales[key] = float(_DEGREE) if degrees and dimension == ANGLE else 1.0
        elif given is None or given.dimension not in (dimension, dimension / TIME**order):
            hint = f"Use {_EXAMPLES[dimension].format(('', '/s', '/s^2')[order])}."
            raise ModelError(f"{column.name}: the unit {column.unit!r} does not fit", file=path, line=line, hint=hint)
        else:
            scales[key] = float(given.size)
    _check_bare_rates(columns, degrees, path, line)
    return scales


def _clock_factor(origin: float, elapsed: Array, column: Column, request: Request, path: Path) -> float:
    """Times without a unit are in seconds, unless they can only be a finer count since 1970."""
    for name, factor in _CLOCKS.items():
        if _EPOCH[0] <= origin * factor < _EPOCH[1]:
            request.notify(f"the times are taken as {name} since 1970", file=path)
            return factor
    if len(elapsed) >= _MANY_ROWS and (elapsed % 1 == 0).all() and (step := np.median(np.diff(elapsed))) >= 1:
        hint = f"If they are not, give the unit, as in --column {quote(f't={column.heading} (ms)')}"
        request.notify(f"the times are whole numbers, {step:g} apart, and are taken as seconds", file=path, hint=hint)
    return 1.0


def _dimension(key: ColumnKey, column: Column, sliding: Sequence[bool]) -> Dimension:
    if key == TIME_KEY:
        return TIME
    if key.quantity == "u":
        return FORCE if (given := unit(column.unit)) and given.dimension == FORCE else TORQUE
    linear = key.entry >= 3 if key.quantity == "f_tip" else sliding[key.entry]
    return ((ANGLE, LENGTH) if key.quantity in _ORDERS else (TORQUE, FORCE))[linear]


def _check_bare_rates(columns: Mapping[ColumnKey, Column], degrees: bool, path: Path, line: int | None) -> None:
    """If one of a joint's columns is not in SI, the others must say what they are in."""
    for key, column in columns.items():
        if key.quantity not in _ORDERS or column.unit:
            continue
        for other in filter(None, (columns.get(ColumnKey(quantity, key.entry)) for quantity in _ORDERS)):
            given = unit(other.unit)
            if given and given.size != 1 and not (degrees and given.dimension.angle):
                hint = "Add the unit to its heading" + (", or use --degrees." if given.size == _DEGREE else ".")
                cause = f"{column.name} has no unit, but {other.name} is in {other.unit}"
                raise ModelError(cause, file=path, line=line, hint=hint)
