"""Options that hold a value for each joint, or the six of a wrench."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
import sympy as sp

from symdyn.errors import ModelError, ModelWarning
from symdyn.formats.logs.reading import read_table
from symdyn.formats.logs.units import slides
from symdyn.model.robot import Robot
from symdyn.reference.se3 import Array
from symdyn.simulation.signals import TIME, Formulas
from symdyn.text.messages import choose_from, counted, one_of, quoted
from symdyn.text.parsing import parse_expression
from symdyn.text.scalars import approximate

VALUES = "VALUES"
_NUMERIC = re.compile(r"[-+−(]*(pi|π|\.?\d)([-+−*/^().,\d°eE]|pi|π|deg)*\]?")


class VectorCommand(click.Command):
    """A command whose VALUES options also take their entries as separate words: --q0 30deg -0.5."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        flags = {flag for option in self.params if option.metavar == VALUES for flag in option.opts}
        words: list[str] = []
        for word in args:
            if len(words) > 1 and words[-2] in flags and _NUMERIC.fullmatch(word):
                words[-1] = f"{words[-1].rstrip(',')},{word}"
            else:
                words.append(word)
        return super().parse_args(ctx, words)


def constants(flag: str, text: str, names: Sequence[str], robot: Robot) -> Array:
    """Numbers, such as 90deg or pi/2, in the order of `names`."""
    return np.array([approximate(entry) for entry in _expressions(flag, text, names, robot.values)])


def pose(flag: str, text: str, robot: Robot) -> Array:
    """A value for each joint, with a warning for an angle that looks like degrees."""
    q = constants(flag, text, robot.joints, robot)
    for value, sliding in zip(q, slides(robot)):
        if not sliding and abs(value) >= 10 and value.is_integer():
            warnings.warn(f"{flag}: {value:g} is taken as radians. For degrees, write {value:g}deg", ModelWarning, 2)
    return q


def load(flag: str, text: str, quantity: str, names: Sequence[str], robot: Robot) -> Any:
    """A load for `simulate`: a CSV file with this quantity, or an expression in time and the state for each name."""
    if Path(text).suffix.lower() in (".csv", ".tsv", ".txt") or os.path.isfile(text):
        table = read_table(Path(text), robot, quantity)
        return table.t, table.quantities[quantity]
    known: dict[str, sp.Expr] = {}
    for number, (q, qd) in enumerate(zip(robot.q, robot.qd), 1):
        known |= {f"q{number}": q, f"qd{number}": qd}
    known |= robot.values
    for q, qd in zip(robot.q, robot.qd):
        known |= {q.name: q, f"d{q.name}": qd, qd.name: qd}
    if "t" not in map(str, robot.q):
        known["t"] = TIME
    entries = _expressions(flag, text, names, known | ({robot.t.name: TIME} if robot.t else {}))
    return Formulas(tuple(entries)) if any(x.free_symbols for x in entries) else [approximate(x) for x in entries]


def _expressions(flag: str, text: str, names: Sequence[str], known: Mapping[str, sp.Expr]) -> list[sp.Expr]:
    """All entries in order, or some as NAME=VALUE with the rest zero. A lone 0 stands for zeros."""
    text = text.strip().removeprefix("[").removesuffix("]").strip()
    words = text.split()
    spaced = "," not in text and (all(map(_NUMERIC.fullmatch, words)) or all("=" in word[1:-1] for word in words))
    entries = words if spaced else text.split(",")
    try:
        if entries and all("=" in entry for entry in entries):
            pairs = [entry.rsplit("=", 1) for entry in entries]
            given = {one_of("name", name.strip(), names): value for name, value in pairs}
            if len(given) < len(pairs):
                raise ModelError("a name is given twice")
            entries = [given.get(name, "0") for name in names]
        elif entries == ["0"]:
            entries *= len(names)
        if len(entries) != len(names):
            cause = f"expected {counted(len(names), 'value')} ({', '.join(names)}), not {len(entries)}"
            raise ModelError(cause, hint=f"Part them by commas, or name some, as in {names[-1]}=0.5.")
        return [_expression(entry.strip(), known) for entry in entries]
    except ModelError as error:
        error.file = flag
        raise


def _expression(text: str, known: Mapping[str, sp.Expr]) -> sp.Expr:
    expression = parse_expression(text)
    for name in sorted(symbol.name for symbol in expression.free_symbols):
        if name not in known:
            hint = choose_from(name, known) if known else None
            raise ModelError(f"{quoted(name)} has no value here", hint=hint)
    return parse_expression(text, known)
