"""A log's columns as arrays in SI units, whole or a block at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from symdyn.errors import ModelError
from symdyn.formats.logs.cells import NumberReader, is_missing
from symdyn.formats.logs.columns import Column, choose_columns, flags
from symdyn.formats.logs.headings import TIME_KEY, ColumnKey, unit
from symdyn.formats.logs.log import Layout, Log
from symdyn.formats.logs.sources import is_frame, open_source
from symdyn.reference.tree import Array
from symdyn.text.units import ANGLE, FORCE, LENGTH, TIME, TORQUE, UNITS, Dimension

MAX_NUMBERS = 100_000_000
"""The limit for a table that is read whole."""

FEW_ROWS = 10
"""Bad rows are dropped only if at least this many remain. Otherwise the table is refused."""


@dataclass(frozen=True)
class LogTable:
    """`t`, and each quantity with a row for each time. `lines` are the rows' places in the file.

    `elapsed` is the time since the first row, with the digits that a clock time such as 1700000000.001 loses as a
    float. `absent` are the passive coordinates that the log leaves out, which are 0 here.
    """

    t: Array
    elapsed: Array
    quantities: dict[str, Array]
    lines: Array
    absent: Sequence[int] = ()

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice | Array) -> "LogTable":
        quantities = {name: values[rows] for name, values in self.quantities.items()}
        return LogTable(self.t[rows], self.elapsed[rows], quantities, self.lines[rows], self.absent)


def concatenate(tables: Sequence[LogTable]) -> LogTable:
    """The rows of blocks of one table."""
    if len(tables) == 1:
        return tables[0]
    t, elapsed, lines = map(np.concatenate, zip(*((own.t, own.elapsed, own.lines) for own in tables)))
    quantities = {name: np.concatenate([table.quantities[name] for table in tables]) for name in tables[0].quantities}
    return LogTable(t, elapsed, quantities, lines, tables[0].absent)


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
    if log.path is None and not is_frame(log.source):
        yield _in_memory(log.source, log)
        return
    table, numbers = open_source(log)
    columns = choose_columns(table, log)
    _take_units(table, (part for column in columns.values() for _, part in column.summands))
    if not table.rows:
        raise log.error("there are no rows of numbers")
    columns = _without_empty(table, columns, log)
    terms = [(key, factor, part) for key, column in columns.items() for factor, part in column.summands]
    if not terms:
        raise ModelError("no column of the log is read", file="--column")
    reader = NumberReader(table, [part for _, _, part in terms], log, TIME_KEY in columns)
    blocks = numbers(reader)
    first = next(blocks)

    scales = _si_factors(columns, log, table.header[0] if table.header else None)
    origin = 0 if reader.dated else float(reader.origin or 0) * terms[0][1]
    if reader.timed:
        steps = np.diff(first[1] @ [factor * (key == TIME_KEY) for key, factor, _ in terms])
        sure = bool(table.in_si or reader.dated or columns[TIME_KEY].unit or columns[TIME_KEY].terms)
        scales[TIME_KEY] *= _clock_factor(origin, scales[TIME_KEY] * steps, columns[TIME_KEY], log, sure)
    absent = [key.entry for key in log.headings.keys("q") if key not in columns and "q" in log.needed]
    doubted = {} if table.in_si else _bare_angles(columns, log, absent)
    names = dict.fromkeys(["t", *(key.quantity for key in columns)])

    kept, total, last = 0, 0, -np.inf
    for lines, values in chain([first], blocks):
        complete = ~np.isnan(values).any(axis=1)
        quantities = {name: np.zeros((complete.sum(), len(log.headings.keys(name)))) for name in names}
        for (key, factor, _), numbers_read in zip(terms, values[complete].T):
            quantities[key.quantity][:, key.entry] += scales[key] * factor * numbers_read
        for key, column in columns.items():
            quantities[key.quantity][:, key.entry] += scales[key] * column.constant
        elapsed = quantities.pop("t")[:, 0]
        if log.rate and not reader.timed:
            elapsed = (total + np.flatnonzero(complete)) / log.rate
        t = elapsed + origin * scales.get(TIME_KEY, 0)
        kept, total, lines = kept + len(t), total + len(lines), lines[complete]
        for i in np.flatnonzero(np.diff(t, prepend=last) < 0):
            cause = f"time goes back from {t[i - 1] if i else last:.15g} to {t[i]:.15g} s"
            raise log.error(cause, int(lines[i]), "Sort the rows by time, or give each run a file of its own.")
        for key, column in doubted.items():
            _check_radians(quantities["q"][:, key.entry], key, column, log)
        if len(t):
            yield LogTable(t, elapsed, quantities, lines, absent)
            last = t[-1]
    report_dropped(reader.first_gap, "with a missing cell", kept, total, log)


def report_dropped(first: ModelError | None, which: str, kept: int, total: int, log: Log) -> None:
    """If rows were left out, note it, or raise the `first` row's fault if too few remain."""
    if first and kept < FEW_ROWS:
        raise first
    if first:
        log.warn(f"{first.cause}. Rows {which} are left out: {total - kept:,} of {total:,}", first.line)


def _in_memory(source: Any, log: Log) -> LogTable:
    """A log in memory: a result of `simulate`, or a mapping with t, q and tau or u, and perhaps qd and qdd."""
    robot, is_mapping = log.robot, isinstance(source, Mapping)
    names = ("t", "q", "qd", "qdd", "u", "tau")
    given = {name: source.get(name) if is_mapping else getattr(source, name, None) for name in names}
    given["tau" if robot.u and given["u"] is not None else "u"] = None
    if (given["t"] is None and not log.rate) or given["q"] is None or (given["tau"] is None and given["u"] is None):
        hint = "Give a file's name, a DataFrame, or a mapping with the arrays t, q and tau."
        raise ModelError(f"this {type(source).__name__} is not a log", hint=hint)
    try:
        arrays = {name: np.asarray(value, float) for name, value in given.items() if value is not None}
    except (TypeError, ValueError):
        raise ModelError("the log holds something that is not an array of numbers") from None
    t = arrays.pop("t") if "t" in arrays else np.arange(len(np.atleast_1d(arrays["q"]))) / (log.rate or 1)
    if t.ndim != 1 or not len(t) or not np.isfinite(t).all() or (np.diff(t) < 0).any():
        raise ModelError("the log's t is not a list of rising times")
    for name, values in arrays.items():
        shape = (len(t), len(robot.u) if name == "u" else robot.n)
        arrays[name] = values = values[:, None] if values.ndim == 1 else values
        if values.shape != shape or not np.isfinite(values).all():
            raise ModelError(f"the log's {name} is not {shape[0]} rows of {shape[1]} finite numbers")
        if log.degrees and is_mapping and name in _ORDERS:
            arrays[name] = values * np.where(log.headings.sliding, 1, float(_DEGREE))
    return LogTable(t, t - t[0], arrays, np.arange(1, len(t) + 1))


def _take_units(table: Layout, columns: Iterable[Column]) -> None:
    """If a row of units comes first, move it from the table to the columns."""
    columns = list(columns)
    texts = [text for column in columns for text in table.cells(column.place)[:1]]
    if any(map(unit, texts)) and not any(text.lstrip("+-.")[:1].isdigit() for text in texts):
        for column, text in zip(columns, texts):
            column.unit = column.unit or text.strip("-–[] ")
        del table.rows[0]


def _without_empty(table: Layout, columns: dict[ColumnKey, Column], log: Log) -> dict[ColumnKey, Column]:
    """The columns, less the rates or accelerations that a logger has headed but left empty."""
    for key in log.headings.keys(*(name for name in log.optional if name in _ORDERS)):
        if key in columns and any(all(map(is_missing, table.cells(own.place))) for _, own in columns[key].summands):
            log.warn(f"{columns[key].name} begins empty, so {key.quantity} is not read")
            columns = {other: own for other, own in columns.items() if other.quantity != key.quantity}
    return columns


_ORDERS = {"q": 0, "qd": 1, "qdd": 2}
_EXAMPLES = {TIME: "s or ms", ANGLE: "rad{0} or deg{0}", LENGTH: "m{0} or mm{0}", TORQUE: "N m", FORCE: "N"}
_DEGREE = UNITS["deg"].size
_CLOCKS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_EPOCH = (1e8, 1e10)  # seconds since 1970: from 1973 to 2286
_MANY_ROWS, _LONG_STEP = 50, 5  # so many rows a second apart, or a few this far apart, are hardly in seconds


def _dimension(key: ColumnKey, column: Column, log: Log) -> Dimension:
    """That of a column, or of what it is the rate of."""
    if key.quantity == "u":
        linear = any(
            (given := unit(own.unit)) and given.dimension == FORCE for _, own in [(1, column), *column.summands]
        )
    else:
        linear = key.entry >= 3 if key.quantity == "f_tip" else log.headings.sliding[key.entry]
    return TIME if key == TIME_KEY else ((ANGLE, LENGTH) if key.quantity in _ORDERS else (TORQUE, FORCE))[linear]


def _si_factors(columns: Mapping[ColumnKey, Column], log: Log, line: int | None) -> dict[ColumnKey, float]:
    """Each column's factor. If one is not in SI, the others of its kind must say what they are in."""
    scales, dimensions = {}, {key: _dimension(key, column, log) for key, column in columns.items()}
    for key, column in columns.items():
        dimension, order = dimensions[key], _ORDERS.get(key.quantity, 0)
        fitting, usual = (dimension, dimension / TIME**order), _EXAMPLES[dimension].format(("", "/s", "/s^2")[order])
        if column.terms and not column.unit:
            column.unit = _unit_of_terms(key, column, fitting, usual.split(" or ")[0], log)
        if not column.unit:
            scales[key] = float(_DEGREE) if log.degrees and dimension == ANGLE else 1.0
        elif (given := unit(column.unit)) is None or given.dimension not in fitting:
            hint = f"Use {usual}, or give the factor to SI: {flags([key], [f'FACTOR*#{column.place + 1}'])}"
            raise log.error(f"{column.name}: the unit {column.unit!r} does not fit", line, hint)
        else:
            scales[key] = float(given.size)
    for key, column in columns.items():
        bare = not column.unit and column.terms is None and scales[key] == 1
        for other in (
            own for k, own in columns.items() if bare and dimensions[k] == dimensions[key] and scales[k] != 1
        ):
            si = _EXAMPLES[dimensions[key]].split(" or ")[0].format(("", "/s", "/s^2")[_ORDERS.get(key.quantity, 0)])
            same = "--degrees" if unit(other.unit) == unit("deg") else column.in_unit(key, other.unit)
            hint = f"Add the unit to its heading, or use {same} or {column.in_unit(key, si)}"
            raise log.error(f"{column.name} has no unit, but {other.name} is in {other.unit}", line, hint)
    return scales


def _unit_of_terms(key: ColumnKey, column: Column, fitting: Sequence[Dimension], si: str, log: Log) -> str:
    """An expression's factor may be meant to convert its headings' unit, or not. A sum or a change of sign is not."""
    units = [(own.unit, unit(own.unit)) for _, own in column.summands]
    for text, given in units:
        if given and given.size != 1 and given.dimension in fitting:
            alike = all(other == given for _, other in units) and all(abs(x) == 1 for x, _ in column.summands)
            if alike and not column.constant:
                return text
            hint = f"Say which: {column.in_unit(key, text)} or {column.in_unit(key, si)}"
            raise log.error(f"{column.name} may be in {text}, as its column is, or in {si}", hint=hint)
    return ""


def _clock_factor(origin: float, steps: Array, column: Column, log: Log, sure: bool) -> float:
    """Times without a unit are in seconds, unless they can only be a finer count since 1970."""
    fitting = [name for name, factor in _CLOCKS.items() if not sure and _EPOCH[0] <= origin * factor < _EPOCH[1]]
    factor, steps = _CLOCKS[fitting[0]] if fitting else 1.0, steps[steps > 0]
    step = np.median(steps) * factor if len(steps) >= FEW_ROWS - 1 else 0.0
    if not sure and step >= (1 if len(steps) >= _MANY_ROWS - 1 else _LONG_STEP):
        readings = " or ".join(
            column.in_unit(TIME_KEY, text) for text in ("s", "ms", "us", "ns")[: 2 + 2 * (step > 99)]
        )
        hint = f"Add the unit to the heading, or use {readings}"
        raise log.error(f"the times are {step / factor:g} apart, so they may not be in seconds", hint=hint)
    if log.rate and len(steps) >= FEW_ROWS and not 0.8 < np.median(steps) * factor * log.rate < 1.25:
        hint = f"Leave --rate out, or if it counts rows, use {flags([TIME_KEY], [f'#{column.place + 1}/{log.rate:g}'])}"
        raise log.error(f"the time in {column.name} does not agree with a rate of {log.rate:g} Hz", hint=hint)
    for name in fitting:
        log.warn(f"the times are taken as {name} since 1970")
    return factor


def _bare_angles(columns: Mapping[ColumnKey, Column], log: Log, absent: list[int]) -> dict[ColumnKey, Column]:
    """The angles, if nothing says that they are in radians. A whole loop that closes says so."""
    angles = {key: own for key, own in columns.items() if _dimension(key, own, log) == ANGLE}
    closed = any(each.holonomic for each in log.robot.constraints) and not absent
    if log.degrees or closed or any(own.unit for own in angles.values()):
        return {}
    return {
        key: own for key, own in angles.items() if key.quantity == "q" and all(abs(x) == 1 for x, _ in own.summands)
    }


def _check_radians(angles: Array, key: ColumnKey, column: Column, log: Log) -> None:
    """Refuse angles of over two turns, and those that step on by more than half a turn twice running."""
    steps = np.diff(angles)
    strides = np.sign(steps) * (abs(steps) > np.pi)
    if (largest := abs(angles).max(initial=0)) > 4 * np.pi or (strides[1:] * strides[:-1] > 0).any():
        hint = f"For degrees use --degrees, and for radians {column.in_unit(key, 'rad')}"
        raise log.error(f"{column.name} reaches {largest:.4g} and has no unit, so it may not be in radians", hint=hint)
