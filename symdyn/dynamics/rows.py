"""Choosing rows of the Jacobian."""

from collections.abc import Iterable
from typing import TypeAlias

from symdyn.errors import ModelError
from symdyn.text.wording import quoted

ROW_NAMES = ("rx", "ry", "rz", "x", "y", "z")
Rows: TypeAlias = Iterable[int | str] | int | str | None


def chosen_rows(rows: Rows) -> list[int]:
    """Rows as indices, from indices or names. None stands for all six.

    >>> chosen_rows("x, y"), chosen_rows([2, "z"])
    ([3, 4], [2, 5])
    """
    indices = {key: index for index, name in enumerate(ROW_NAMES) for key in (name, str(index))}
    if isinstance(rows, str):
        rows = rows.replace(",", " ").split()
    keys = [str(row) for row in (ROW_NAMES if rows is None else rows if isinstance(rows, Iterable) else [rows])]
    for key in keys:
        if key not in indices:
            raise ModelError(f"unknown row {quoted(key)}", hint=f"Rows are 0 to 5, or {', '.join(ROW_NAMES)}.")
    chosen = [indices[key] for key in keys]
    if not chosen or len(set(chosen)) < len(chosen):
        raise ModelError("rows must name at least one row, and none twice")
    return chosen
