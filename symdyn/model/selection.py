"""Choosing the rows and the frame of a Jacobian.

Generated modules carry a copy of this file, so it imports nothing of symdyn's, and raises plain ValueErrors.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

ROW_NAMES = ("rx", "ry", "rz", "x", "y", "z")

FRAMES = ("tip", "space", "base")
"""Of a Jacobian: the tip's own frame, the space frame, or at the tip with the base's axes. The first is the default."""


def parse_rows(rows: Any) -> tuple[int, ...]:
    """Rows of the Jacobian as indices, from indices, names, text that lists them, or a slice. None is all six.

    >>> parse_rows("X, y"), parse_rows("3,4"), parse_rows(slice(3, 5)), parse_rows([2, "z"])
    ((3, 4), (3, 4), (3, 4), (2, 5))
    """
    if rows is None or isinstance(rows, slice):
        rows = ROW_NAMES[rows or slice(None)]
    elif isinstance(rows, str):
        rows = rows.replace(",", " ").split()
    indices = {key: index for index, name in enumerate(ROW_NAMES) for key in (name, str(index))}
    chosen = []
    for row in rows if isinstance(rows, Iterable) else [rows]:
        key = str(row).strip().lower()
        if key not in indices:
            raise ValueError(f"unknown row {row!r}. Rows are 0 to 5, or their names: {', '.join(ROW_NAMES)}.")
        chosen.append(indices[key])
    if not chosen or len(set(chosen)) < len(chosen):
        raise ValueError("rows must name at least one row, and none twice")
    return tuple(chosen)


def parse_frame(frame: Any) -> str:
    """One of FRAMES, from its name in any case.

    >>> parse_frame(" Base")
    'base'
    """
    name = str(frame).strip().lower()
    if name not in FRAMES:
        raise ValueError(f"unknown frame {frame!r}. Choose from {', '.join(map(repr, FRAMES))}.")
    return name
