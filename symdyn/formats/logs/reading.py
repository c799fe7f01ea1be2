"""A CSV file's columns as arrays in SI units, whole or a block at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from symdyn.errors import ModelError
from symdyn.formats.logs.columns import Column, Request, choose_columns
from symdyn.formats.logs.headings import TIME, Headings, Key
from symdyn.formats.logs.layout import Layout, layout, split_head
from symdyn.formats.logs.numbers import NumberReader, Numbers, is_missing
from symdyn.formats.logs.scaling import clock_factor, factors
from symdyn.formats.logs.units import slides, unit
from symdyn.model.robot import Robot
from symdyn.reference.se3 import Array
from symdyn.text.decoding import read_pieces

MAX_NUMBERS = 100_000_000
"""In a table that is read whole."""

FEW_ROWS = 10
"""A table is refused, and not mended, if mending would leave it fewer."""


@dataclass(frozen=True)
class Table:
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

    def __getitem__(self, rows: slice | Array) -> "Table":
        quantities = {name: values[rows] for name, values in self.quantities.items()}
        return Table(self.t[rows], self.elapsed[rows], quantities, self.lines[rows], self.bare)


def joined(tables: Sequence[Table]) -> Table:
    """The rows of blocks of one table."""
    if len(tables) == 1:
        return tables[0]
    t, elapsed, lines = (
        np.concatenate([getattr(table, name) for table in tables]) for name in ("t", "elapsed", "lines")
    )
    quantities = {name: np.concatenate([table.quantities[name] for table in tables]) for name in tables[0].quantities}
    return Table(t, elapsed, quantities, lines, tables[0].bare)


def whole(blocks: Iterable[Table], path: Path) -> Table:
    """All the blocks as one table, unless it would be too large to hold."""
    kept, size = [], 0
    for block in blocks:
        kept.append(block)
        size += len(block) + sum(values.size for values in block.quantities.values())
        if size > MAX_NUMBERS:
            raise ModelError(
                f"the table has more than the limit of {MAX_NUMBERS:,} numbers", file=path, hint="Split it."
            )
    return joined(kept)


def read_table(path: Path, robot: Robot, needed: str, optional: Sequence[str] = (), *, degrees: bool = False) -> Table:
    """The times and the quantity `needed`, and those in `optional` that the file has."""
    return whole(read_blocks(path, robot, Request((needed,), tuple(optional), degrees)), path)


def read_blocks(path: Path, robot: Robot, request: Request) -> Iterator[Table]:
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

    line = table.header[0] if table.header else None
    scales = factors(columns, slides(robot), request.degrees, path, line)
    if not columns[TIME].unit and not reader.dated:
        scales[TIME] = clock_factor(float(reader.origin or 0), first.values[:, 0], columns[TIME], request, path)
    bare = [key.entry for key, column in columns.items() if key.quantity == "q" and not column.unit]
    bare = [k for k in bare if not (request.degrees or slides(robot)[k])]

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
    if gap := reader.first_gap:
        if kept < FEW_ROWS:
            raise gap
        cause = f"{gap.cause}. Rows with a missing cell are left out: {dropped:,} of {kept + dropped:,}"
        request.notify(cause, file=path, line=gap.line)


def _numbers(reader: NumberReader, pieces: Iterable[str], line: int) -> Iterator[Numbers]:
    for piece in filter(None, pieces):
        lines = piece.split("\n")
        yield reader.of_lines(lines, line)
        line += len(lines) - 1


def _table(numbers: Numbers, origin: float, scales: Mapping[Key, float], headings: Headings) -> Table:
    quantities = {key.quantity: np.zeros((len(numbers.lines), len(headings.keys(key.quantity)))) for key in scales}
    for (key, scale), values in zip(scales.items(), numbers.values.T):
        quantities[key.quantity][:, key.entry] = scale * values
    elapsed = quantities.pop("t")[:, 0]
    return Table((origin + numbers.values[:, 0]) * scales[TIME], elapsed, quantities, numbers.lines)


def _check_order(block: Table, before: Array, path: Path) -> None:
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


def _without_empty(table: Layout, columns: dict[Key, Column], request: Request, path: Path) -> dict[Key, Column]:
    """The columns, less the rates or accelerations that a logger has headed but left empty."""
    for key, column in columns.copy().items():
        cells = ("".join(row[column.place : column.place + 1]) for _, row in table.rows)
        if key in columns and key.quantity in {"qd", "qdd"} & set(request.optional) and all(map(is_missing, cells)):
            request.notify(f"{column.name} begins empty, so {key.quantity} is not read", file=path)
            columns = {other: own for other, own in columns.items() if other.quantity != key.quantity}
    return columns
