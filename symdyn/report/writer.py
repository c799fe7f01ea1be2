"""What the sections write with: sentences, formulas and matrices go in, and blocks that fit the page come out."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from math import inf
from pkgutil import resolve_name
from typing import Any, cast

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.printer import Printer
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.display import in_decimals
from symdyn.dynamics.equations import Equations
from symdyn.dynamics.links import Link
from symdyn.errors import NotApplicableError
from symdyn.model.ordering import Rank
from symdyn.model.robot import BASE
from symdyn.report import displays, results
from symdyn.report.displays import GAP, Block, Box, Named, Prose, Section
from symdyn.report.notation import Letters, Notation, latex_spelling, on_paper
from symdyn.report.options import EXTRAS, Extras
from symdyn.report.prose import latex_text, markdown_text, sentence, series
from symdyn.report.results import LONG, MOST_LINKS, Entry, Final, Grid, Omitted, T
from symdyn.report.roles import RigidBody, is_frame, rigid_bodies
from symdyn.report.styles import Ascii, Latex, latex_name, latex_width

_ROWS_TOGETHER = 8
_PARTS_A_DISPLAY = 40  # TeX holds a whole display in memory
_LETTERS_A_DISPLAY = 3000  # KaTeX expands at most 1,000 macros in one
_NAMED_OMISSIONS = 8
_NARROW = 30  # ems, as on a phone


class Writer:
    """Collects the sections of one document. `width` is that of a line, in ems.

    Sentences are plain text with $mathematics$, which LaTeX and Markdown both read. Users' words go through `text`.
    `expanded` is the document's one decision on size: whether its steps are in the model's symbols, or named.
    `explicit` is whether further results are attempted at all, and `longest` how many terms one may have.
    `stepping` is the system in which the steps of the derivation are taken.
    """

    def __init__(
        self,
        system: ClosedForm,
        notation: Notation,
        extras: Extras,
        *,
        width: float,
        markdown: bool = False,
        full: bool = False,
        steps: bool = False,
        final: Final | None = None,
        **options: Any,
    ) -> None:
        self.system, self.stepping, self.robot, self.extras = system, system, system.robot, extras
        self.room, self.markdown, self.full = width - 0.5, markdown, full
        self.narrow = width < _NARROW
        self.expanded = results.is_expanded(system)
        self.explicit = full or self.expanded
        self.longest = inf if full else 2 * LONG if self.expanded else LONG // 2
        self.notation, self.printer = self._printer(notation, **options)
        self._end_in(final or self._final_terms(steps))
        self.subject = "arm" if self.robot.tree is self.robot else "mechanism"
        self.sections: list[Section] = []
        self._matrices = displays.Matrices(self.printer, self.room)
        self._told_of_full = False

    def _printer(self, notation: Notation, **options: Any) -> tuple[Notation, Printer]:
        reserved = [letter for key in self.extras.sections for letter in EXTRAS[key].letters.split()]
        spelling = latex_spelling(self.robot, notation, reserved, browser=self.markdown)
        printer = Printer(self.robot, Latex(), spelling, decimal=in_decimals(self.robot), **options)
        return on_paper(self.robot, notation), printer

    def _final_terms(self, steps: bool) -> Final:
        return results.final_terms(self.system, self.longest, steps=steps)

    def _end_in(self, final: Final) -> None:
        style = cast(Ascii, self.printer.style)
        self.final, self.letters = final, Letters(self.robot, final, self.notation, style)
        upright = style.stacks and final.in_steps
        for symbol, _ in final.definitions:
            text = latex_name(symbol.name, font="mathrm") if upright else style.name(symbol.name)
            self.printer.declare(symbol, text, Rank.PARAMETER if final.in_steps else Rank.MASS)

    def write_extras(self) -> None:
        """The optional sections. One that cannot apply to the robot says why."""
        for key in self.extras.sections:
            self.section(key, EXTRAS[key].title)
            try:
                resolve_name(f"symdyn.report.sections.{EXTRAS[key].function}")(self)
            except NotApplicableError as error:
                self.note(f"{sentence(error.cause).rstrip('.')}.")

    def attempt(self, compute: Callable[[], T], terms: int | None = None) -> T | None:
        """A result, or None if it is too large to compute. With `full` that is an error.

        One that is many times longer than M, c and g, such as an inverse, is tried only if they have at most `terms`.
        """
        return results.within_limits(compute, self.longest) if terms is None or self.has_at_most(terms) else None

    def has_at_most(self, terms: int) -> bool:
        """Whether M, c and g are this short, or everything is to be multiplied out."""
        return self.full or (self.expanded and self.system.size() <= terms)

    @contextmanager
    def ending_in(self, final: Final) -> Iterator[None]:
        """Write about other final terms for a while."""
        before = self.final
        self._end_in(final)
        yield
        self._end_in(before)

    def step_on_the_tree(self) -> None:
        """Take the steps in the joints' own values, and leave the change of coordinates to the end."""
        self.stepping, tree = self.system.tree, self.robot.tree
        for k, symbols in enumerate(zip(tree.q, tree.qd, tree.qdd)):
            if symbols[0] not in self.robot.q:
                for dots, rank in enumerate((Rank.POSITION, Rank.RATE, Rank.ACCELERATION)):
                    self.printer.declare(symbols[dots], self.letters.joint(k, dots), rank)

    @cached_property
    def eq(self) -> Equations:
        return Equations(self.robot)

    @property
    def links(self) -> Sequence[Link]:
        """Those that are written out one by one."""
        return self.stepping.links[: None if self.full else MOST_LINKS]

    @cached_property
    def bodies(self) -> list[RigidBody]:
        return [body for link in self.links for body in rigid_bodies(link)]

    def noun(self, index: int) -> str:
        """What a sentence calls a link: "the base", "link 2", or "frame 2" if it only lies between two joints."""
        return "the base" if index == BASE else f"{'frame' if is_frame(self.robot, index) else 'link'} {index + 1}"

    def link_heading(self, index: int) -> None:
        self.subheading(f"{'Joint' if is_frame(self.robot, index) else 'Link'} {index + 1}")

    def joint_motion(self, coordinate: int, dots: int) -> tuple[str, sp.Expr]:
        """The name of a joint's rate (one dot) or acceleration (two), and its value in the steps."""
        value = (self.stepping.map.rates if dots == 1 else self.stepping.map.accelerations).entry(coordinate)
        return self.letters.joint(coordinate, dots) if self.robot.coordinate_map else self.printer.text(value), value

    def text(self, words: str) -> str:
        return markdown_text(words) if self.markdown else latex_text(words)

    def code(self, words: str) -> str:
        """One of our own commands, flags or functions."""
        typed = words.replace("--", "-{}-").replace("_", r"\_\allowbreak{}")
        return f"`{words}`" if self.markdown else rf"\texttt{{{typed}}}"

    def math(self, expr: sp.Expr) -> str:
        return f"${self.printer.text(expr)}$"

    def vector(self, entries: Iterable[sp.Expr]) -> str:
        """A short vector within a sentence, which may break at its commas."""
        texts = list(map(self.printer.text, entries))
        return "$(" + (", " if self.markdown else r",\allowbreak ").join(texts) + ")$"

    def symbol(self, text: str, rank: Rank = Rank.ACCELERATION) -> sp.Symbol:
        """A symbol that is printed as `text`, and that no model can hold."""
        return self.printer.declare(sp.Symbol(f"\n{text}"), text, rank)

    def shortened(self, matrix: Matrix) -> sp.Matrix:
        """A matrix that has been shown, with the abbreviations σ that its entries were given."""
        known = self._matrices.abbreviations

        def short(entry: sp.Expr) -> sp.Expr:
            sign = 1 if entry in known else -1
            return sign * self.symbol(known[sign * entry], Rank.PARAMETER) if sign * entry in known else entry

        return sp.Matrix(matrix.tidy()).applyfunc(short)

    def grid(self, matrix: Matrix | sp.MatrixBase, *, symmetric: bool = False) -> Grid:
        """The entries of a matrix, but for those that are too long to read."""
        return results.readable(matrix, self.longest, symmetric=symmetric)

    def section(self, key: str, title: str) -> None:
        self.sections.append(Section(key, title, []))

    @contextmanager
    def aside(self) -> Iterator[list[Block]]:
        """Collect what is written in a list of its own, outside the document."""
        self.section("aside", "")
        yield self.sections[-1].blocks
        self.sections.pop()

    def add(self, *blocks: Block) -> None:
        self.sections[-1].blocks.extend(blocks)

    def follows(self, *kinds: str) -> bool:
        """Whether the last block of this section is of one of these kinds."""
        return any(block.kind in kinds for block in self.sections[-1].blocks[-1:])

    def subheading(self, title: str) -> None:
        self.add(Prose("subheading", title))

    def say(self, *sentences: str) -> None:
        """A paragraph. After a display it goes on from that, as "where" does."""
        if text := " ".join(filter(None, sentences)):
            self.add(Prose("paragraph", text, self.follows("centred", "aligned")))

    def note(self, words: str) -> None:
        """Plain text, which a terminal prints too."""
        self.say(self.text(words))

    def remark(self, words: str) -> None:
        """A sentence that a terminal prints too. Its mathematics goes through `formula`."""
        self.say(words)

    def formula(self, text: str) -> str:
        return f"${text}$"

    def either(self, on_paper: str, in_terminal: str) -> str:
        """The name of a result. A terminal has no sentence to define a letter, so it spells the name out."""
        return on_paper

    def state(self, title: str, values: Sequence[tuple[str, sp.Expr | list[sp.Expr]]]) -> None:
        """Scalars and vectors of any length, which a terminal prints too, under `title`."""
        self.equations([(name, x) for name, x in values if not isinstance(x, list)])
        self.show(*(Named(name, [[entry] for entry in x]) for name, x in values if isinstance(x, list)))

    def result(
        self,
        title: str,
        letter: str,
        matrix: Matrix | sp.MatrixBase,
        name: str = "",
        *,
        symmetric: bool = False,
        square: bool = False,
    ) -> None:
        """A result, which a terminal prints too, under `title`. `letter` is spelt as a symbol's name is: Jdot, Lambda.

        A document leads up to it with its own sentences, and may give it a longer `name`.
        """
        text = latex_name(letter)
        entries = self.letters.entries(f"({text})" if "_" in text else text, square=square or matrix.shape[1] > 1)
        self.matrix(name or text, matrix, entries, symmetric=symmetric)

    def matrix(
        self, name: str, value: Matrix | sp.MatrixBase, entry: Entry | None = None, *, symmetric: bool = False
    ) -> None:
        """One matrix or column whose entries may be too long to read."""
        grid = self.grid(value, symmetric=symmetric)
        self.columns(Named(name, grid if any(map(any, grid)) else [[sp.S.Zero]], entry, symmetric=symmetric))

    def formulas(self, *formulas: str | Box, leads_on: bool = False) -> None:
        """Formulas typed as LaTeX, side by side where they fit. A wide one breaks at a spaced + − or =."""
        if not formulas:
            return
        boxes = [Box.of(formula) if isinstance(formula, str) else formula for formula in formulas]
        if all(isinstance(x, Box) or latex_width(x) <= self.room for x in formulas):
            self.add(displays.Centred(displays.rows_of(boxes, self.room), leads_on))
        elif len(boxes) == 1 and latex_width(boxes[0].text.partition(" = ")[0]) > self.room / 3:
            self.aligned([list(displays.equation_rows("", displays.formula_lines(boxes[0].text, self.room - 2), ""))])
        else:
            self.equations([(name, value) for name, _, value in (box.text.partition(" = ") for box in boxes)])

    def equations(self, equations: Sequence[tuple[str, sp.Expr | str]]) -> None:
        """Named values, aligned at their equals signs. Several short ones go side by side."""
        if not equations:
            return
        margin = max(latex_width(name) for name, _ in equations) + 1.4
        below = self.narrow and margin > self.room / 4  # a wide name has a line to itself, if its value needs more
        room = self.room - (2.4 if below else margin + 1.0)
        broken = [
            displays.formula_lines(v, room) if isinstance(v, str) else self.printer.lines(v, room) for _, v in equations
        ]
        groups = [list(displays.equation_rows(name, lines)) for (name, _), lines in zip(equations, broken)]
        widest = margin + max(latex_width(lines[0].text) for lines in broken)
        if below and (widest > self.room or any(rows[1:] for rows in groups)):
            groups = [[["", name], *(["", text] for _, text in rows)] for (name, _), rows in zip(equations, groups)]
        elif len(groups) > 3 and all(len(rows) == 1 for rows in groups):
            count = max(1, min(2 if len(groups) == 4 else 3, int((self.room + GAP) / (widest + GAP))))
            starts = range(0, len(groups), count)
            groups = [[[cell for (row,) in groups[start : start + count] for cell in row]] for start in starts]
        self.aligned(groups)

    def balances(self, sides: Iterable[tuple[sp.Expr, sp.Expr]]) -> None:
        """Equations with an expression on each side. A right side that does not fit begins a line."""
        groups = []
        for pair in sides:
            left, right = (self.printer.lines(side, self.room - 3) for side in pair)
            rows = [*displays.equation_rows("", left, ""), *displays.equation_rows("", right)]
            if latex_width(last := f"{rows[-2][1]} {rows[-1][1]}") < self.room - 1 and not right[1:]:
                rows[-2:] = [["", last]]
            groups.append(rows)
        self.aligned(groups, spaced=True)

    def scalars(self, values: Sequence[tuple[str, sp.Expr]]) -> None:
        """Equations whose values may be too long to read."""
        self.entries([(name, self.grid(sp.Matrix([value]))[0][0]) for name, value in values])

    def entries(self, entries: Sequence[tuple[str, sp.Expr | Omitted]]) -> None:
        """Named entries of a grid. A sentence names those that are left out, and says how long they are."""
        self.equations([(name, entry) for name, entry in entries if not isinstance(entry, Omitted)])
        omitted = {f"${name}$": entry.terms for name, entry in entries if isinstance(entry, Omitted)}
        if not omitted:
            return
        names, sizes = list(omitted), omitted.values()
        many = f"{len(names):,} entries between {names[0]} and {names[-1]}"
        extent = " to ".join(f"{size:,}" for size in sorted({min(sizes), max(sizes)}))
        hint = "" if self._told_of_full else f"The option {self.code('--full')} writes every entry out."
        self._told_of_full = True
        self.say(
            f"Left out for length, at {extent} terms: {many if names[_NAMED_OMISSIONS:] else series(names)}.", hint
        )

    def aligned(self, equations: list[list[list[str]]], *, spaced: bool = False) -> None:
        """Equations as rows of cells. A page may end between two, and inside a long one."""
        parts = [
            rows[start : start + _ROWS_TOGETHER] for rows in equations for start in range(0, len(rows), _ROWS_TOGETHER)
        ]
        most = _PARTS_A_DISPLAY
        if self.markdown and parts:
            most = max(1, _LETTERS_A_DISPLAY // max(sum(len(cell) for row in part for cell in row) for part in parts))
        for start in range(0, len(parts), most):
            self.add(displays.Aligned(parts[start : start + most], spaced))

    def show(self, *matrices: Named) -> None:
        """As `columns`, but short vectors are written as tuples."""
        tuples = list(filter(None, map(self._matrices.as_tuple, matrices)))
        if len(tuples) == len(matrices):
            self.formulas(*tuples)
        else:
            self.columns(*matrices)

    def columns(self, *matrices: Named) -> None:
        """Matrices and columns side by side, then their long entries."""
        laid = list(map(self._matrices.lay, matrices))
        boxes, listed = [box for box, _ in laid if box], [entry for _, entries in laid for entry in entries]
        leads_on = any(not isinstance(entry, Omitted) for _, entry in listed)
        self.formulas(*boxes, leads_on=leads_on)
        self.say("where" if boxes and leads_on else "")
        self.entries(listed)
        for matrix, (box, entries) in zip(matrices, laid):
            if not box and len(entries) < len(results.places(matrix.grid, matrix.symmetric)):
                rest = "zero, or follow by symmetry" if matrix.symmetric else "zero"
                self.say(f"The other entries of ${matrix.name}$ are {rest}.")

    def not_written(self, what: str, function: str) -> None:
        """Say that a result is left out without having been worked out, and how to get its values."""
        self.say(
            f"For this {self.subject} {what} too long to write out. In generated code, "
            f"{self.code(function)} gives the values."
        )
