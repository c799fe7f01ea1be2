"""The factors that take a table's columns to SI units."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from shlex import quote

import numpy as np

from symdyn.errors import ModelError
from symdyn.formats.logs.columns import Column, Request
from symdyn.formats.logs.headings import TIME, Key
from symdyn.formats.logs.units import DEGREE, unit
from symdyn.reference.se3 import Array

_ORDERS = {"q": 0, "qd": 1, "qdd": 2}
_EXAMPLES = {"time": "s or ms", "angle": "rad{0} or deg{0}", "length": "m{0} or mm{0}", "torque": "N m", "force": "N"}
_CLOCKS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_EPOCH = (1e8, 1e10)  # seconds since 1970: from 1973 to 2286
_MANY_ROWS = 50


def factors(
    columns: Mapping[Key, Column], sliding: Sequence[bool], degrees: bool, path: Path, line: int | None
) -> dict[Key, float]:
    """Each column's factor. With `degrees`, angles and their rates that have no unit are in degrees."""
    scales = {}
    for key, column in columns.items():
        given, order = unit(column.unit), _ORDERS.get(key.quantity, 0)
        dimension = _dimension(key, column, sliding)
        if not column.unit:
            scales[key] = DEGREE if degrees and dimension == "angle" else 1.0
        elif given is None or given.dimension != dimension or given.order not in (0, order):
            hint = f"Use {_EXAMPLES[dimension].format(('', '/s', '/s^2')[order])}."
            raise ModelError(f"{column.name}: the unit {column.unit!r} does not fit", file=path, line=line, hint=hint)
        else:
            scales[key] = given.factor
    _check_bare_rates(columns, degrees, path, line)
    return scales


def clock_factor(origin: float, elapsed: Array, column: Column, request: Request, path: Path) -> float:
    """Times without a unit are in seconds, unless they can only be a finer count since 1970."""
    for name, factor in _CLOCKS.items():
        if _EPOCH[0] <= origin * factor < _EPOCH[1]:
            request.notify(f"the times are taken as {name} since 1970", file=path)
            return factor
    if len(elapsed) >= _MANY_ROWS and (elapsed % 1 == 0).all() and (step := np.median(np.diff(elapsed))) >= 1:
        hint = f"If they are not, give the unit, as in --column {quote(f't={column.heading} (ms)')}"
        request.notify(f"the times are whole numbers, {step:g} apart, and are taken as seconds", file=path, hint=hint)
    return 1.0


def _dimension(key: Key, column: Column, sliding: Sequence[bool]) -> str:
    if key == TIME:
        return "time"
    if key.quantity == "u":
        return "force" if (given := unit(column.unit)) and given.dimension == "force" else "torque"
    linear = key.entry >= 3 if key.quantity == "f_tip" else sliding[key.entry]
    return (("angle", "length") if key.quantity in _ORDERS else ("torque", "force"))[linear]


def _check_bare_rates(columns: Mapping[Key, Column], degrees: bool, path: Path, line: int | None) -> None:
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
