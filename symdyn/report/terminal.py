"""Equations for a terminal: θ̇₁ in Unicode or dtheta1 in ASCII, with long lines wrapped."""

import json
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sympy as sp

from symdyn.algebra.printer import DIGITS, Piece, Printer, break_lines
from symdyn.dynamics.display import in_decimals
from symdyn.dynamics.equations import Equations, closed_form_of
from symdyn.model.robot import Robot
from symdyn.model.terms import TERMS, title_of
from symdyn.report.notation import Notation, find_notation, terminal_spelling
from symdyn.report.options import NO_EXTRAS, Extras, extras
from symdyn.report.prose import ascii_text, one_line
from symdyn.report.results import LONG, MATRICES, Final, Omitted, final_terms, in_coefficients, places
from symdyn.report.styles import Ascii, Unicode
from symdyn.report.writer import Writer

_NARROWEST = 20  # columns left for an expression, however narrow the terminal
_USUAL = dict.fromkeys(("full", "steps", "shorthand", "numeric"), False) | {
    "notation": "lynch-park", "unicode": True, "digits": DIGITS,
}  # fmt: skip
_MOST_ZEROS = 10  # entries; more are summed up in one line


def speaks_unicode() -> bool:
    """Whether standard output is written as UTF-8."""
    encoding = getattr(sys.stdout, "encoding", None) or ""
    return encoding.lower().replace("-", "").replace("_", "").startswith("utf8")


def terminal_printer(
    robot: Robot, *, unicode: bool = True, notation: str | Notation = "lynch-park", **options: Any
) -> Printer:
    spelling = terminal_spelling(robot, find_notation(notation), unicode=unicode)
    return Printer(robot, Unicode() if unicode else Ascii(), spelling, decimal=in_decimals(robot), **options)


def format_expression(expr: sp.Expr, robot: Robot, **options: Any) -> str:
    """An expression on one line. The options are `unicode`, `digits`, `notation` and `shorthand`.

    >>> import symdyn
    >>> eq = symdyn.derive(symdyn.load("planar_2r"))
    >>> print(format_expression(eq.c[1], eq.robot))
    m₂ L₁ L₂ sin(θ₂) θ̇₁²
    >>> print(format_expression(eq.c[1], eq.robot, unicode=False))
    m2*L1*L2*sin(theta2)*dtheta1^2
    """
    return terminal_printer(robot, **options).text(expr)


def format_labelled(label: str, expr: sp.Expr, robot: Robot, *, width: int = 100, **options: Any) -> str:
    """`label`, then the expression, in lines of at most `width` columns that go on under its start."""
    return "\n".join(_wrapped(terminal_printer(robot, **options), label, expr, width))


def format_equations(
    eq: Equations,
    *,
    width: int = 100,
    full: bool = False,
    steps: bool = False,
    known: str | Iterable[str] | None = None,
    notation: str = "lynch-park",
    sections: Extras = NO_EXTRAS,
    **options: Any,
) -> str:
    """The equations of motion, a term at a time, with each symmetric entry of M once.

    A term that is too long to read is given in named steps, unless `full`, and with `steps` M, c and g all are.
    Given the parameters that are `known`, even none, the terms are written in dynamic coefficients.
    The results of the optional `sections` follow, and then a line that records the options.
    """
    system = closed_form_of(eq)
    final = None if known is None else in_coefficients(system, known)
    w = Terminal(system, find_notation(notation), sections, width=width, full=full, steps=steps, final=final, **options)
    w.line(" = ".join(w.letters.sides()) + _entries_of(w, w.letters.q, eq.robot.q))
    for number, (title, definitions) in enumerate(w.final.groups):
        (w.line if number else w.note)(one_line(title))
        for symbol, value in definitions:
            w.lines += _wrapped(w.printer, f"  {w.printer.text(symbol)} = ", value, width)
    for title, key, matrix in _terms(w):
        w.result(title, w.notation.letter(key), matrix.tolist(), symmetric=key == "M", square=key in MATRICES)
    w.write_extras()
    for note in (note for note in eq.robot.notes if note.startswith("gravity")):
        w.note(f"Note: {note}")
    if w.final.in_steps and not steps:
        w.note("Terms too long to read are given in named steps; --full multiplies them out.")
    if sections.sections:
        given = {"full": full, "steps": steps, "known": known, "notation": notation, **options}
        given |= {"along": sections.along, "independent": sections.independent}
        given["numeric"] = eq.robot.decimal and not eq.robot.parameters
        chosen = {key: value for key, value in given.items() if value != _USUAL.get(key)}
        names = [name for name in sections.sections if name != "along"]
        w.lines += ["", f"# symdyn options {json.dumps({'derive': names} | chosen, default=str)}"]
    return "\n".join(w.lines)


def printed_again(eq: Equations, derive: list[str], numeric: bool = False, **chosen: Any) -> str:
    """What `format_equations` gives for the options in its last line, by which `check` knows the working as ours."""
    sections = extras(derive, along=chosen.pop("along", None), independent=chosen.pop("independent", None))
    return format_equations(eq.subs() if numeric and eq.robot.parameters else eq, sections=sections, **chosen)


class Terminal(Writer):
    """Takes the place of a document's writer. It prints a section's results and notes, and leaves the working out."""

    def __init__(self, *arguments: Any, width: int, **options: Any) -> None:
        super().__init__(*arguments, width=width, **options)
        self.width, self.lines = width, list[str]()

    def _printer(self, notation: Notation, **options: Any) -> tuple[Notation, Printer]:
        return notation, terminal_printer(self.robot, notation=notation, **options)

    def _final_terms(self, steps: bool) -> Final:
        return final_terms(self.system, max(self.longest, LONG), steps=steps, with_matrix=not self.notation.velocity)

    def _skip(self, *_: Any, **__: Any) -> None:
        pass

    add = aligned = formulas = equations = show = columns = _skip

    def line(self, words: str, indent: str = "") -> None:
        words = words if isinstance(self.printer.style, Unicode) else ascii_text(words)
        self.lines += textwrap.wrap(words, self.width, initial_indent=indent, subsequent_indent="  ")

    def note(self, words: str) -> None:
        self.lines.append("")
        self.line(words)

    def remark(self, words: str) -> None:
        self.line(words, "  ")

    def formula(self, text: str) -> str:
        return text

    def either(self, on_paper: str, in_terminal: str) -> str:
        return in_terminal

    def state(self, title: str, values: Sequence[tuple[str, Any]]) -> None:
        if title:
            self.note(title)
        for name, value in values:
            self.lines += _wrapped(self.printer, f"  {name} = ", value, self.width)

    def result(
        self, title: str, letter: str, matrix: Any, name: str = "", *, symmetric: bool = False, square: bool = False
    ) -> None:
        """An entry a line. A matrix of one column has one index, unless it is `square`."""
        rows, style = matrix if isinstance(matrix, list) else self.grid(matrix), self.printer.style
        entries = places(rows, symmetric)
        zeros = list(entries.values()).count(0)
        hidden = zeros > _MOST_ZEROS and letter != self.letters.force
        self.note(title)
        for (i, j), entry in entries.items():
            indices = (i + 1, j + 1) if square or len(rows[0]) > 1 else [i + 1]
            index = ("," if max(len(rows), len(rows[0])) > 9 else "").join(map(str, indices))
            label = style.shorthand(style.name(letter), index)
            if label in self.printer.spelling.values() or (self.printer.shorthand and letter == "c"):
                label = f"{style.name(letter)}[{index}]"
            if isinstance(entry, Omitted):
                self.lines.append(f"  {label} has {entry.terms:,} terms")
            elif not hidden or entry != 0:
                self.lines += _wrapped(self.printer, f"  {label} = ", entry, self.width)
        if hidden:
            self.lines.append(f"  the other {zeros} entries are 0")


def _entries_of(w: Writer, vector: str, symbols: Iterable[sp.Symbol]) -> str:
    """The clause that says what a vector holds, unless that is just its own name."""
    entries = ", ".join(map(w.printer.text, symbols))
    return "" if entries == vector else f",   {vector} = ({entries})"


def _terms(w: Writer) -> Iterator[tuple[str, str, sp.MatrixBase]]:
    """The title, the key and the entries of each term that is printed."""
    robot, L, terms = w.robot, w.letters, dict(w.final.terms)
    cause = "kinetic energy" if robot.kinetic else "prescribed motion"
    titles = {term.symbol: f"{title_of(robot, term)} {L.named(term.symbol)}" for term in TERMS} | {
        "M": f"Mass matrix {L.M}" + (", symmetric" if robot.n > 1 else ""),
        "C": f"Coriolis matrix {L.C}",
        "c_rest": f"The part that the {cause} leaves at rest, {L.term('c_rest')}",
        "B": f"Inputs {L.inputs()}" + _entries_of(w, "u", robot.u),
        "h": f"Constraints {L.term('h')} = 0",
        "A": f"Constraints on the rates {L.rate_constraints()}",
        "b": f"Their part at rest, {L.term('b')}",
        "Y": f"Regressor {L.term('Y')}, whose column j multiplies coefficient j",
    }
    if w.notation.gravity_on_right:
        terms["g"] = -terms["g"]
    for key in L.shown():
        yield (titles[key], L.force, terms[key] * sp.Matrix(robot.u)) if key == "B" else (titles[key], key, terms[key])


def _wrapped(printer: Printer, label: str, value: sp.Expr | list[sp.Expr], width: int) -> list[str]:
    """A list is written as a tuple."""
    style, pieces = printer.style, list[Piece]()
    for entry in value if isinstance(value, list) else [value]:
        head, *tail = printer.pieces(entry)
        if pieces:
            pieces[-1] = pieces[-1]._replace(text=pieces[-1].text + ",")
        pieces += [head._replace(glue=" "), *tail]
    if isinstance(value, list) and value[1:]:
        label, pieces[-1] = label + "(", pieces[-1]._replace(text=pieces[-1].text + ")")
    margin = int(style.width(label))
    first, *rest = break_lines(pieces, max(width - margin, _NARROWEST), style.width, style.indent)
    return [label + first.text, *(" " * (margin + 2 * line.indent) + line.text for line in rest)]
