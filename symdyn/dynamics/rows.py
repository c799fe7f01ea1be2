"""The rows and the frame of a Jacobian, with faults reported as a ModelError."""

from collections.abc import Iterable
from typing import TypeAlias

from symdyn.errors import ModelError
from symdyn.model.selection import ROW_NAMES as ROW_NAMES
from symdyn.model.selection import parse_frame, parse_rows

Rows: TypeAlias = Iterable[int | str] | int | str | slice | None


def chosen_rows(rows: Rows) -> list[int]:
    try:
        return list(parse_rows(rows))
    except ValueError as error:
        raise ModelError(str(error)) from None


def chosen_frame(frame: str) -> str:
    try:
        return parse_frame(frame)
    except ValueError as error:
        raise ModelError(str(error)) from None
