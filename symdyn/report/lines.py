"""Just the final equations, as lines of LaTeX for a browser to set."""

from collections.abc import Iterable

from symdyn.algebra.printer import DIGITS
from symdyn.dynamics.equations import Equations, closed_form_of
from symdyn.report.displays import Aligned, Centred
from symdyn.report.notation import find_notation
from symdyn.report.options import Extras, line_width
from symdyn.report.prose import markdown_formula
from symdyn.report.results import in_coefficients
from symdyn.report.sections import equations
from symdyn.report.writer import Writer


def equation_lines(
    eq: Equations,
    *,
    notation: str = "lynch-park",
    shorthand: bool = False,
    known: str | Iterable[str] | None = None,
    digits: int = DIGITS,
    width: float | None = None,
) -> list[str]:
    r"""The equations of motion and then each term, as displays that KaTeX and MathJax read, `width` ems wide.

    Terms too long to read come in named steps. Given the parameters that are `known`, even none, the terms are
    written in dynamic coefficients, and end with Y.

    >>> import symdyn
    >>> print(*equation_lines(symdyn.derive(symdyn.load("pendulum")), notation="spong")[:1])
    D(q)\thinspace \ddot{q} + C(q,\dot{q})\thinspace \dot{q} + g(q) = \tau
    """
    system = closed_form_of(eq)
    w = Writer(
        system,
        find_notation(notation),
        Extras([] if known is None else ["coefficients"]),
        width=line_width(width, "markdown"),
        markdown=True,
        final=None if known is None else in_coefficients(system, known),
        digits=digits,
        shorthand=shorthand,
    )
    with w.aside() as blocks:
        for formula in equations.formulas(w):
            w.formulas(formula)
        equations.show_definitions(w)
        for key in w.letters.shown():
            if key != "Y":
                equations.show(w, key)
            elif w.final.definitions:
                equations.show_regressor(w)
    lines = []
    for block in blocks:
        if isinstance(block, Centred):
            lines += [r", \qquad ".join(row) for row in block.rows]
        elif isinstance(block, Aligned):
            rows = r" \\ ".join("{}" + " & ".join(row) for equation in block.equations for row in equation)
            lines.append(rf"\begin{{aligned}} {rows} \end{{aligned}}")
    return list(map(markdown_formula, lines))
