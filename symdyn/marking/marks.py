"""The verdicts on an answer, and how they are shown."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symdyn.dynamics.display import with_decimals
from symdyn.marking.diagnosis import Mistake

_LONGEST = 1200  # operations in an expression that is shown

Writer = Callable[[sp.Expr], str]


@dataclass(frozen=True)
class Mark:
    """The verdict on one entry, such as "M[1,2]". `difference` is the given entry less the true one.

    `reading` is how the entry was read, where that was in doubt.
    """

    label: str
    correct: bool
    difference: sp.Expr
    _slips: tuple[Mistake, ...] = ()
    reading: sp.Expr | None = None
    _remark: str = ""
    _compared: str = "yours - true"

    def slips(self, write: Writer = str) -> list[str]:
        """What went wrong, in words, where it is plain."""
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
class Marks:
    """The verdict on each entry that was given, and `notes` on the whole. It is true if all are correct."""

    entries: tuple[Mark, ...]
    _decimal: bool = False
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return all(mark.correct for mark in self.entries)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.text(lambda expression: str(with_decimals(expression) if self._decimal else expression))

    def text(self, write: Writer) -> str:
        """The marks as lines of text, with each expression as `write` gives it."""
        width, lines = max(len(mark.label) for mark in self.entries) + 2, []
        for mark in self.entries:
            first, *rest = mark.lines(write)
            lines += [mark.label.ljust(width) + first, *(" " * width + line for line in rest)]
        count, right = len(self.entries), sum(mark.correct for mark in self.entries)
        summary = f"{right} of {count} {'entry is' if count == 1 else 'entries are'} correct."
        return "\n".join([*lines, "", *self.notes, summary])
