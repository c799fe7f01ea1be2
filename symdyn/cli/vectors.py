"""Options that hold a value for each joint, or the six of a wrench."""

import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
import sympy as sp

from symdyn.errors import ModelError, ModelWarning
from symdyn.expressions.parsing import parse_expression
from symdyn.expressions.scalars import approximate
from symdyn.model.robot import Robot
from symdyn.reference.se3 import Array
from symdyn.tables.headings import WRENCH_COLUMNS
from symdyn.tables.reading import read_table
from symdyn.tables.units import slides
from symdyn.text.wording import choose_from, one_of, quoted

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


def refuse_overwriting(outputs: Sequence[Path], source: str | Path) -> None:
    for output in outputs:
        if os.path.exists(output) and os.path.exists(source) and output.samefile(source):
            raise ModelError("this is also the input", file=output, hint="Choose another name for the output.")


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


def load(flag: str, text: str, quantity: str, robot: Robot) -> Any:
    """A torque or a tip wrench for `simulate`: a CSV file, or expressions in t and the state."""
    if Path(text).suffix.lower() in (".csv", ".tsv", ".txt") or os.path.isfile(text):
        table = read_table(Path(text), robot, quantity)
        return table.t, table.quantities[quantity]
    t, q, qd = sp.Symbol("t"), sp.symbols(f"q:{robot.n}"), sp.symbols(f"v:{robot.n}")
    known: dict[str, sp.Expr] = {}
    for k in range(robot.n):
        known |= {f"q{k + 1}": q[k], f"qd{k + 1}": qd[k]}
    known |= robot.values
    for k, variable in enumerate(robot.q):
        known |= {variable.name: q[k], f"d{variable.name}": qd[k], robot.qd[k].name: qd[k]}
    entries = _expressions(flag, text, robot.joints if quantity == "tau" else WRENCH_COLUMNS, known | {"t": t})
    if not any(entry.free_symbols for entry in entries):
        return [approximate(entry) for entry in entries]
    return _quiet(sp.lambdify((t, q, qd), [entry.evalf(17) for entry in entries], "numpy"))  # none of the user's names


def _quiet(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function with NaN and infinity, which a simulation reports, in place of Python's errors."""

    def call(t: float, q: Array, qd: Array) -> Any:
        with np.errstate(all="ignore"):
            return function(np.float64(t), q, qd)

    return call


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
            cause = f"expected {len(names)} value{'s' * (len(names) != 1)} ({', '.join(names)}), not {len(entries)}"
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
