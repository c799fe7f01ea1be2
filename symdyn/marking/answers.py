"""Checking someone's own M, c, g or τ against the true ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.polynomials import Poly
from symdyn.dynamics.display import in_decimals, with_decimals
from symdyn.dynamics.equations import Equations, derive
from symdyn.dynamics.system import System
from symdyn.errors import ModelError
from symdyn.expressions.nodes import from_python
from symdyn.expressions.scalars import vanishes
from symdyn.formats.yaml_parser import read_document
from symdyn.marking.answer_sheet import Entry, read_answer
from symdyn.marking.diagnosis import Slip, name_slip
from symdyn.model.robot import Robot

_LONGEST_DIFFERENCE = 1200  # operations


@dataclass(frozen=True)
class Mark:
    """The verdict on one entry, such as "M[1,2]". `difference` is the given entry less the true one."""

    label: str
    correct: bool
    difference: sp.Expr
    _slips: tuple[Slip, ...] = ()

    def slips(self, write: Callable[[sp.Expr], str] = str) -> list[str]:
        """What went wrong, in words, where it is plain."""
        return [slip.sentence.format(*map(write, slip.expressions)) for slip in self._slips]


@dataclass(frozen=True)
class Marks:
    """The verdict on each entry that was given. It is true if all are correct."""

    entries: tuple[Mark, ...]
    _decimal: bool = False

    @property
    def passed(self) -> bool:
        return all(mark.correct for mark in self.entries)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.text(lambda expression: str(with_decimals(expression) if self._decimal else expression))

    def text(self, write: Callable[[sp.Expr], str]) -> str:
        """The marks as lines of text, with each expression as `write` gives it."""
        width, lines = max(len(mark.label) for mark in self.entries) + 2, []
        for mark in self.entries:
            slips = "; ".join(mark.slips(write))
            lines.append(mark.label.ljust(width) + ("correct" if mark.correct else f"wrong{': ' * bool(slips)}{slips}"))
            if not mark.correct:
                size = sp.count_ops(mark.difference)
                shown = write(mark.difference) if size <= _LONGEST_DIFFERENCE else f"({size:,} operations long)"
                lines.append(f"{'':{width}}yours - true = {shown}")
        count, right = len(self.entries), sum(mark.correct for mark in self.entries)
        return "\n".join([*lines, "", f"{right} of {count} {'entry is' if count == 1 else 'entries are'} correct."])


def check(robot: Robot, answer: str | PathLike[str] | Mapping[str, Any] | None = None, **entries: Any) -> Marks:
    """Compare your own `M`, `c`, `g` or `tau`, or single entries such as `M12`, with the true ones, exactly.

    Give them as keywords, as a mapping, or in a YAML or JSON file. An entry is SymPy, or text in theta1, dtheta1,
    ddtheta1, …; None leaves it out.

    >>> import symdyn
    >>> check(symdyn.load("planar_2r"), M22="m2*L2^2", c=[None, "-m2*L1*L2*sin(theta2)*dtheta1^2"])
    M[2,2]  correct
    c[2]    wrong: the sign is wrong
            yours - true = -2*L1*L2*m2*thetadot1**2*sin(theta2)
    <BLANKLINE>
    1 of 2 entries are correct.
    """
    eq = robot if isinstance(robot, Equations) else derive(robot)
    if isinstance(answer, str | PathLike) and not entries:
        document = read_document(answer)
    elif answer is None or isinstance(answer, Mapping):
        document = from_python({**(answer or {}), **entries})
    else:
        raise ModelError("give the answer as a file, or as a mapping or keywords", hint="For example: M=..., c=....")
    given = read_answer(eq.robot, document)
    with document.located():
        system = System(eq.robot, [*(entry.expression for entry in given), *eq.f])
    polys = {}
    for entry in given:
        with entry.node.located():
            polys[entry.quantity, entry.row, entry.column] = system.ring.convert(entry.expression)
    truth = {quantity: _truth(system, eq, quantity) for quantity in dict.fromkeys(entry.quantity for entry in given)}
    return Marks(tuple(_mark(system, entry, polys, truth[entry.quantity]) for entry in given), in_decimals(eq.robot))


def _truth(system: System, eq: Equations, quantity: str) -> Matrix:
    if quantity == "tau":
        return system.M @ system.qdd + system.c + system.g + Matrix.of(system.ring, eq.f)
    return getattr(system, quantity)


def _mark(system: System, entry: Entry, polys: Mapping[tuple[str, int, int], Poly], truth: Matrix) -> Mark:
    ring = system.ring
    given, right = polys[entry.quantity, entry.row, entry.column], truth[entry.row, entry.column]
    difference = _difference(system, given, right)
    if difference == 0:
        return Mark(entry.label, True, difference)
    slips = [name_slip(ring, given, right)]
    if _uses_defaults(system, entry, difference):
        slips = [Slip("it holds only for the parameters' default values; keep their names")]
    mirror = polys.get(("M", entry.column, entry.row)) if entry.quantity == "M" else None
    if mirror is not None and _difference(system, given, mirror) != 0:
        slips.append(Slip(f"M is not symmetric: this differs from your M[{entry.column + 1},{entry.row + 1}]"))
    return Mark(entry.label, False, difference, tuple(slip for slip in slips if slip))


def _difference(system: System, given: Poly, right: Poly) -> sp.Expr:
    ring = system.ring
    if ring.is_zero(given - right):
        return sp.S.Zero
    if ring.rounded:  # the true entry is itself good to 15 digits only
        size, error = (max(map(abs, ring.short_terms(poly).values()), default=0) for poly in (right, given - right))
        if error <= 1e-12 * size:
            return sp.S.Zero
    difference = ring.tidy(given - right)
    # The normal form does not know every identity: those of exp, of cos(π/7), or of cos(20 θ) in cos θ.
    return sp.S.Zero if not ring.decides_equality and vanishes(difference, everywhere=True) else difference


def _uses_defaults(system: System, entry: Entry, difference: sp.Expr) -> bool:
    values = system.robot.values
    absent = difference.free_symbols - entry.expression.free_symbols
    numbers = {symbol: values[symbol.name] for symbol in absent if symbol.name in values}
    return any(value != 1 for value in numbers.values()) and vanishes(difference.xreplace(numbers))
