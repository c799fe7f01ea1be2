"""A log's columns as arrays in SI units, whole or a block at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from shlex import quote
from typing import Any

import numpy as np

from symdyn.errors import ModelError
from symdyn.formats.logs.cells import NumberReader, is_missing
from symdyn.formats.logs.columns import Column, Layout, Log, choose_columns, layout, split_head
from symdyn.formats.logs.headings import TIME_KEY, ColumnKey, unit
from symdyn.model.robot import Robot, slides
from symdyn.reference.tree import Array
from symdyn.text.decoding import read_pieces
from symdyn.text.units import ANGLE, FORCE, LENGTH, TIME, TORQUE, UNITS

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
    t, elapsed, lines = map(np.concatenate, zip(*((own.t, own.elapsed, own.lines) for own in tables)))
    quantities = {name: np.concatenate([table.quantities[name] for table in tables]) for name in tables[0].quantities}
    return LogTable(t, elapsed, quantities, lines, tables[0].bare)


def read_table(log: Log) -> LogTable:
    """All the rows as one table, unless it would be too large to hold."""
    kept, size = [], 0
    for block in read_blocks(log):
        kept.append(block)
        size += len(block) + sum(values.size for values in block.quantities.values())
        if size > MAX_NUMBERS:
            raise log.error(f"the table has more than the limit of {MAX_NUMBERS:,} numbers", hint="Split it.")
    return concatenate(kept)


def read_blocks(log: Log) -> Iterator[LogTable]:
    """A log's rows, some thousands at a time. Rows with a missing cell are left out, with a note."""
    if log.path is None:
        yield _in_memory(log.source, log.robot)
        return
    pieces = read_pieces(log.path)
    head, rest = split_head(next(pieces, ""))
    table, line = layout(head, log), head.count("\n") + 1
    columns = choose_columns(table, log)
    _take_units(table, columns.values())
    if not table.rows:
        raise log.error("there are no rows of numbers")
    columns = _without_empty(table, columns, log)
    reader = NumberReader(table, list(columns.values()), log)
    first = reader.of_rows(table.rows, line)

    scales = _si_factors(columns, log, table.header[0] if table.header else None)
    if not columns[TIME_KEY].unit and not reader.dated:
        scales[TIME_KEY] = _clock_factor(float(reader.origin or 0), first[1][:, 0], columns[TIME_KEY], log)
    bare = [key.entry for key, column in columns.items() if key.quantity == "q" and not column.unit]
    bare = [] if log.degrees else [k for k, sliding in enumerate(slides(log.robot)) if k in bare and not sliding]

    kept, total, last = 0, 0, -np.inf
    for lines, values in chain([first], reader.of_pieces(chain([rest], pieces), line)):
        complete = ~np.isnan(values).any(axis=1)
        kept, total, values, lines = kept + complete.sum(), total + len(lines), values[complete], lines[complete]
        if len(values):
            quantities = {name: np.zeros((len(values), len(log.headings.keys(name)))) for name, _ in scales}
            for ((name, entry), scale), column in zip(scales.items(), values.T):
                quantities[name][:, entry] = scale * column
            t = (values[:, 0] + (0 if reader.dated else float(reader.origin or 0))) * scales[TIME_KEY]
            for i in np.flatnonzero(np.diff(t, prepend=last) < 0):
                cause = f"time goes back from {t[i - 1] if i else last:.15g} to {t[i]:.15g} s"
                raise log.error(cause, int(lines[i]), "Sort the rows by time, or give each run a file of its own.")
            yield LogTable(t, quantities.pop("t")[:, 0], quantities, lines, bare)
            last = t[-1]
    report_dropped(reader.first_gap, "with a missing cell", kept, total, log)


def report_dropped(first: ModelError | None, which: str, kept: int, total: int, log: Log) -> None:
    """If rows were left out, note it, or raise the `first` row's fault if too few remain."""
    if first and kept < FEW_ROWS:
        raise first
    if first:
        log.warn(f"{first.cause}. Rows {which} are left out: {total - kept:,} of {total:,}", first.line)


def _in_memory(log: Any, robot: Robot) -> LogTable:
    """A log in memory: a result of `simulate`, or a mapping with t, q and tau or u, and perhaps qd and qdd."""
    names = ("t", "q", "qd", "qdd", "u", "tau")
    given = {name: log.get(name) if isinstance(log, Mapping) else getattr(log, name, None) for name in names}
    given["tau" if robot.u and given["u"] is not None else "u"] = None
    if given["t"] is None or given["q"] is None or (given["tau"] is None and given["u"] is None):
        hint = "Give a CSV file's name, or a mapping with the arrays t, q and tau."
        raise ModelError(f"this {type(log).__name__} is not a log", hint=hint)
    try:
        arrays = {name: np.asarray(value, float) for name, value in given.items() if value is not None}
    except (TypeError, ValueError):
        raise ModelError("the log holds something that is not an array of numbers") from None
    t = arrays.pop("t")
    if t.ndim != 1 or not len(t) or not np.isfinite(t).all() or (np.diff(t) < 0).any():
        raise ModelError("the log's t is not a list of rising times")
    for name, values in arrays.items():
        shape = (len(t), len(robot.u) if name == "u" else robot.n)
        arrays[name] = values = values[:, None] if values.ndim == 1 else values
        if values.shape != shape or not np.isfinite(values).all():
            raise ModelError(f"the log's {name} is not {shape[0]} rows of {shape[1]} finite numbers")
    return LogTable(t, t - t[0], arrays, np.arange(1, len(t) + 1))


def _take_units(table: Layout, columns: Iterable[Column]) -> None:
    """If a row of units comes first, move it from the table to the columns."""
    texts = [text for column in columns for text in table.cells(column.place)[:1]]
    if any(map(unit, texts)) and not any(text.lstrip("+-.")[:1].isdigit() for text in texts):
        for column, text in zip(columns, texts):
            column.unit = column.unit or text.strip("-–[] ")
        del table.rows[0]


def _without_empty(table: Layout, columns: dict[ColumnKey, Column], log: Log) -> dict[ColumnKey, Column]:
    """The columns, less the rates or accelerations that a logger has headed but left empty."""
    for key in log.headings.keys(*(name for name in log.optional if name in _ORDERS)):
        if key in columns and all(map(is_missing, table.cells(columns[key].place))):
            log.warn(f"{columns[key].name} begins empty, so {key.quantity} is not read")
            columns = {other: own for other, own in columns.items() if other.quantity != key.quantity}
    return columns


_ORDERS = {"q": 0, "qd": 1, "qdd": 2}
_EXAMPLES = {TIME: "s or ms", ANGLE: "rad{0} or deg{0}", LENGTH: "m{0} or mm{0}", TORQUE: "N m", FORCE: "N"}
_DEGREE = UNITS["deg"].size
_CLOCKS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_EPOCH = (1e8, 1e10)  # seconds since 1970: from 1973 to 2286
_MANY_ROWS = 50


def _si_factors(columns: Mapping[ColumnKey, Column], log: Log, line: int | None) -> dict[ColumnKey, float]:
    """Each column's factor. With `degrees`, angles and their rates that have no unit are in degrees."""
    scales, sliding = {}, slides(log.robot)
    for key, column in columns.items():
        given, order = unit(column.unit), _ORDERS.get(key.quantity, 0)
        if key.quantity == "u":
            linear = given and given.dimension == FORCE
        else:
            linear = key.entry >= 3 if key.quantity == "f_tip" else sliding[key.entry]
        kinds = (ANGLE, LENGTH) if key.quantity in _ORDERS else (TORQUE, FORCE)
        dimension = TIME if key == TIME_KEY else kinds[bool(linear)]
        if not column.unit:
            scales[key] = float(_DEGREE) if log.degrees and dimension == ANGLE else 1.0
        elif given is None or given.dimension not in (dimension, dimension / TIME**order):
            hint = f"Use {_EXAMPLES[dimension].format(('', '/s', '/s^2')[order])}."
            raise log.error(f"{column.name}: the unit {column.unit!r} does not fit", line, hint)
        else:
            scales[key] = float(given.size)
    for key, column in columns.items():  # if one of a joint's columns is not in SI, the others must state their units
        for other in filter(None, (columns.get(ColumnKey(quantity, key.entry)) for quantity in _ORDERS)):
            given = unit(other.unit) if key.quantity in _ORDERS and not column.unit else None
            if given and given.size != 1 and not (log.degrees and given.dimension.angle):
                hint = "Add the unit to its heading" + (", or use --degrees." if given.size == _DEGREE else ".")
                raise log.error(f"{column.name} has no unit, but {other.name} is in {other.unit}", line, hint)
    return scales


def _clock_factor(origin: float, elapsed: Array, column: Column, log: Log) -> float:
    """Times without a unit are in seconds, unless they can only be a finer count since 1970."""
    for name, factor in _CLOCKS.items():
        if _EPOCH[0] <= origin * factor < _EPOCH[1]:
            log.warn(f"the times are taken as {name} since 1970")
            return factor
    if len(elapsed) >= _MANY_ROWS and (elapsed % 1 == 0).all() and (step := np.median(np.diff(elapsed))) >= 1:
        hint = f"If they are not, give the unit, as in --column {quote(f't={column.heading} (ms)')}"
        log.warn(f"the times are whole numbers, {step:g} apart, and are taken as seconds", hint=hint)
    return 1.0
