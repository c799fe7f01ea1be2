"""The dynamic coefficients, the terms in them, and the regressor as a matrix."""

from symdyn.errors import TooLargeError
from symdyn.report.final import in_coefficients
from symdyn.report.layout import Named, bracketed, equated
from symdyn.report.options import Extras
from symdyn.report.prose import how_many, series
from symdyn.report.sections import equations
from symdyn.report.typeset.names import latex_name
from symdyn.report.writer import Writer

_COLUMNS = 8  # of Y in one display


def write_coefficients(w: Writer, extras: Extras) -> None:
    w.section("coefficients", "Dynamic coefficients")
    try:
        final = in_coefficients(w.system, extras.known)
    except TooLargeError:
        w.say(f"This {w.subject} is too large for its dynamic coefficients to be written out.")
        return
    if not final.definitions:
        w.say("No parameter is left unknown, so there are no dynamic coefficients.")
        return
    with w.ending_in(final):
        L, vector = w.letters, latex_name(final.definitions[0][0].name.rstrip("0123456789"))
        known = [w.math(x) for x in w.robot.parameters if final.terms["Y"].has(x)]
        w.say(
            f"The torques are linear in a vector ${vector}$ of constants, "
            rf"$\tau = {L.term('Y')}\,{vector}{L.reactions()}$.",
            f"With {series(known)} taken as known, the"
            if known
            else "With lengths and gravity among the unknowns, the",
            f"least set has {how_many(len(final.definitions), 'dynamic coefficient')}:",
        )
        equations.show_definitions(w)
        w.say("In these, the terms of the equations are")
        for key in equations.keys(w, "k", "f"):
            equations.show(w, key)
        w.say(f"Column $j$ of the regressor $Y$ holds whatever multiplies ${vector}_j$:")
        show_regressor(w)


def show_regressor(w: Writer) -> None:
    """Y as one matrix, or as a row of narrower ones."""
    Y = equations.named(w, "Y")
    starts = range(0, len(Y.grid[0]), _COLUMNS)
    if len(starts) == 1:
        w.show(Named("Y", Y.grid, Y.entry), columns=True)
        return
    names = [f"Y^{{({k + 1})}}" for k in range(len(starts))]
    w.formulas(equated("Y", bracketed([names if len(names) <= _COLUMNS else [names[0], r"\dots", names[-1]]])))
    for name, start in zip(names, starts):
        block = [row[start : start + _COLUMNS] for row in Y.grid]
        w.show(Named(name, block, lambda i, j, start=start: "Y" + w.letters.index(i, start + j)), columns=True)  # type: ignore[misc]
