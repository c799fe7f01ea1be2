"""The marks of an answer, and how they are printed."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symdyn.dynamics.display import with_decimals


@dataclass(frozen=True)
class Mistake:
    """A sentence with a {} for each of the expressions."""

    sentence: str
    expressions: tuple[sp.Expr, ...] = ()


_LONGEST = 1200  # operations in an expression that is shown

Writer = Callable[[sp.Expr], str]


@dataclass(frozen=True)
class Mark:
    """The verdict on one entry, such as "M[1,2]". `difference` is the given entry less the true one.

    `reading` is how the entry was read, where that was in doubt, and `line` is where it stands.
    """

    label: str
    correct: bool
    difference: sp.Expr
    _slips: tuple[Mistake, ...] = ()
    reading: sp.Expr | None = None
    _remark: str = ""
    _compared: str = "yours - true"
    line: int | None = None

    def slips(self, write: Writer = str) -> list[str]:
        """The diagnosed mistakes, in words."""
        return [slip.sentence.format(*map(write, slip.expressions)) for slip in self._slips]

    def lines(self, write: Writer) -> list[str]:
        """The verdict, and then what explains it."""

        def shown(expression: sp.Expr) -> str:
            size = sp.count_ops(expression)
            return write(expression) if size <= _LONGEST else f"({size:,} operations long)"

        remarks = "; ".join(filter(None, [*self.slips(write), self._remark]))
        lines = [("correct" if self.correct else "wrong") + (f": {remarks}" if remarks else "")]
        if self.reading is not None:
            lines.append(f"read as {shown(self.reading)}")
        if not self.correct and self.difference is not sp.nan:
            lines.append(f"{self._compared} = {shown(self.difference)}")
        return lines


@dataclass(frozen=True)
class Unmarked:
    """A line that claims something, and the reason why it has no verdict. `line` is None for a keyword."""

    line: int | None
    text: str
    reason: str

    def __str__(self) -> str:
        return f"{f'line {self.line}' if self.line else self.text}: {self.reason}"


@dataclass(frozen=True)
class Marks:
    """The verdicts, the lines that are `unmarked`, and `notes` on the whole. It is true if the answer has `passed`."""

    entries: tuple[Mark, ...]
    _decimal: bool = False
    notes: tuple[str, ...] = ()
    unmarked: tuple[Unmarked, ...] = ()

    @property
    def status(self) -> int:
        """The command's exit status: 1 if anything is wrong, else 3 if anything is unmarked, else 0."""
        return 1 if not all(mark.correct for mark in self.entries) else 3 if self.unmarked else 0

    @property
    def passed(self) -> bool:
        return self.status == 0

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.text(lambda expression: str(with_decimals(expression) if self._decimal else expression))

    def text(self, write: Writer) -> str:
        """The marks as lines of text, with each expression as `write` gives it."""
        width, lines = max((len(mark.label) for mark in self.entries), default=0) + 2, []
        for mark in self.entries:
            first, *rest = mark.lines(write)
            lines += [mark.label.ljust(width) + first, *(" " * width + line for line in rest)]
        count, right = len(self.entries), sum(mark.correct for mark in self.entries)
        summary = f"{right} of {count} {'entry is' if count == 1 else 'entries are'} correct."
        if self.unmarked:
            lines += [*([""] if lines else []), "Not marked:", *(f"  {each}" for each in self.unmarked)]
            summary += f" {len(self.unmarked)} {'lines are' if self.unmarked[1:] else 'line is'} not marked."
        return "\n".join([*lines, "", *self.notes, summary])
