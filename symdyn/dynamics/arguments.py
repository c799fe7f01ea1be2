"""Reading the rows, frames and vectors that callers pass, with faults reported as a ModelError."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.robot import Robot
from symdyn.model.selection import parse_frame, parse_rows
from symdyn.text.nodes import from_python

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


def vector(robot: Robot, name: str, entries: Any, length: int) -> sp.ImmutableMatrix:
    """A column of exact expressions from numbers, SymPy or text, in which the robot's own names are its symbols."""
    symbols = {symbol.name: symbol for symbol in (*robot.parameters, *robot.q, *robot.qd, *robot.qdd, *robot.u)}
    symbols |= {robot.t.name: robot.t} if robot.t else {}
    return sp.ImmutableMatrix([node.expression(symbols) for node in from_python(entries, name).sequence(length)])
