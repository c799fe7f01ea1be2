"""Equations for a terminal: θ̇₁ in Unicode or dtheta1 in ASCII, with long lines wrapped."""

import sys
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import sympy as sp

from symdyn.algebra.printer import DIGITS, Printer
from symdyn.dynamics.display import in_decimals
from symdyn.dynamics.equations import Equations, closed_form_of
from symdyn.model.ordering import Rank
from symdyn.model.robot import Robot
from symdyn.model.terms import TERMS
from symdyn.report.letters import TermNames
from symdyn.report.notation import find_notation, terminal_spelling
from symdyn.report.prose import ascii_text, one_line
from symdyn.report.results import MATRICES, WHOLE, Results, final_terms, in_coefficients
from symdyn.report.styles import Ascii, Unicode

_NARROWEST = 20  # columns left for an expression, however narrow the terminal
_MOST_ZEROS = 10  # entries; more are summed up in one line


def speaks_unicode(stream: Any = None) -> bool:
    """Whether a stream, by default standard output, is written as UTF-8."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or ""
    return encoding.lower().replace("-", "").replace("_", "").startswith("utf8")


def terminal_printer(
    robot: Robot, *, unicode: bool = True, digits: int = DIGITS, notation: str = "lynch-park", shorthand: bool = False
) -> Printer:
    spelling = terminal_spelling(robot, find_notation(notation), unicode=unicode)
    return Printer(
        robot,
        Unicode() if unicode else Ascii(),
        spelling,
        decimal=in_decimals(robot),
        digits=digits,
        shorthand=shorthand,
    )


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
    **options: Any,
) -> str:
    """The equations of motion, a term at a time, with each symmetric entry of M once.

    A term that is too long to read is given in named steps, unless `full`, and with `steps` M, c and g all are.
    Given the parameters that are `known`, even none, the terms are written in dynamic coefficients.
    """
    system, book = closed_form_of(eq), find_notation(notation)
    printer = terminal_printer(eq.robot, notation=notation, **options)
    if known is None:
        final = final_terms(Results(system, full=full), WHOLE, steps=steps, with_matrix=not book.velocity)
    else:
        final = in_coefficients(system, known)
    for symbol, _ in final.definitions:
        printer.declare(symbol, printer.style.name(symbol.name), Rank.PARAMETER if final.in_steps else Rank.MASS)
    names = TermNames(eq.robot, final, book, printer.style)

    def wrapped(text: str) -> list[str]:
        text = text if isinstance(printer.style, Unicode) else ascii_text(text)
        return textwrap.wrap(text, width, subsequent_indent="  ")

    lines = wrapped(" = ".join(names.sides()) + _entries_of(names.q, printer, eq.robot.q))
    for number, (title, definitions) in enumerate(final.groups):
        lines += wrapped(one_line(title)) if number else ["", *wrapped(one_line(title))]
        for symbol, value in definitions:
            lines += _wrapped(printer, f"  {printer.text(symbol)} = ", value, width)
    for title, key, matrix in _parts(names, printer):
        lines += ["", *wrapped(title), *_entries(printer, book.letter(key), key, matrix, width)]
    for note in (note for note in eq.robot.notes if note.startswith("gravity")):
        lines += ["", *wrapped(f"Note: {note}")]
    if final.in_steps and not steps:
        lines += ["", *wrapped("Terms too long to read are given in named steps; --full multiplies them out.")]
    return "\n".join(lines)


def _entries_of(vector: str, printer: Printer, symbols: Iterable[sp.Symbol]) -> str:
    """The clause that says what a vector holds, unless that is just its own name."""
    entries = ", ".join(map(printer.text, symbols))
    return "" if entries == vector else f",   {vector} = ({entries})"


def _parts(names: TermNames, printer: Printer) -> Iterator[tuple[str, str, sp.MatrixBase]]:
    """The title, the key and the entries of each term that is printed."""
    robot, book, term = names.robot, names.notation, names.term
    terms = dict(names.final.terms)
    titles = {"M": f"Mass matrix {term('M')}" + (", symmetric" if robot.n > 1 else "")}
    for key, _, title, _ in TERMS:
        if key != "c":
            titles[key] = f"{title} {term(key)}"
        elif book.velocity or "C" not in terms:
            titles[key] = f"{title} {names.velocity_terms()}"
        else:
            titles["C"] = f"Coriolis matrix {term('C')}"
        titles.setdefault("c_rest", f"The part that the prescribed motion leaves at rest, {term('c_rest')}")
    if book.gravity_on_right:
        terms["g"] = -terms["g"]
    if robot.inputs:
        terms["tau"] = terms["B"] * sp.Matrix(robot.u)
    titles["tau"] = f"Inputs {names.inputs()}" + _entries_of("u", printer, robot.u)
    titles["h"] = f"Constraints {term('h')} = 0"
    titles["A"] = f"Constraints on the rates {names.rate_constraints()}"
    titles["b"] = f"Their part at rest, {term('b')}"
    titles["Y"] = f"Regressor {term('Y')}, whose column j multiplies coefficient j"
    return ((title, key, terms[key]) for key, title in titles.items() if key in terms)


def _entries(printer: Printer, letter: str, key: str, matrix: sp.MatrixBase, width: int) -> Iterator[str]:
    def label(i: int, j: int) -> str:
        index = ("," if max(matrix.shape) > 9 else "").join(map(str, (i + 1, j + 1) if key in MATRICES else [i + 1]))
        text = printer.style.shorthand(printer.style.name(letter), index)
        taken = text in printer.spelling.values() or (printer.shorthand and letter == "c")
        return f"{printer.style.name(letter)}[{index}]" if taken else text

    places = [(i, j) for i in range(matrix.rows) for j in range(i if key == "M" else 0, matrix.cols)]
    zeros = {place for place in places if matrix[place] == 0}
    hidden = zeros if len(zeros) > _MOST_ZEROS and key != "tau" else set()
    for place in places:
        if place not in hidden:
            yield from _wrapped(printer, f"  {label(*place)} = ", matrix[place], width)
    if hidden:
        yield f"  the other {len(hidden)} entries are 0"


def _wrapped(printer: Printer, label: str, expr: sp.Expr, width: int) -> list[str]:
    margin = int(printer.style.width(label))
    first, *rest = printer.lines(expr, max(width - margin, _NARROWEST))
    return [label + first.text, *(" " * (margin + 2 * line.indent) + line.text for line in rest)]
