"""The torques as linear in the parameters, τ = Y π: in base parameters, or in dynamic coefficients."""

from collections.abc import Sequence

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.equations import closed_form_of
from symdyn.dynamics.regressor.base_parameters import Regressor, base_parameters, equations_of, normal_form
from symdyn.errors import TooLargeError
from symdyn.model.ordering import Rank
from symdyn.report.displays import Named
from symdyn.report.notation import plain
from symdyn.report.prose import how_many, said_of, series
from symdyn.report.results import SHORT, in_coefficients
from symdyn.report.sections import equations
from symdyn.report.styles import latex_name, latex_width, subscript, verbatim_name
from symdyn.report.writer import Writer

_MOST_LISTED = 70  # base parameters


def write_regressor(w: Writer) -> None:
    L, base = w.letters, base_parameters(w.robot)
    if not base:
        w.say("No parameter has an effect on the torques, so there is no regressor.")
        return
    w.say(
        "The torques are linear in certain combinations of the parameters. A smallest set of these is a set of base",
        r"parameters $\pi$, and they are all that measurements of motion and torque can reveal:",
    )
    w.formulas(
        rf"{L.tau} = Y({L.q},{L.qd},{L.qdd}{f',{w.printer.text(w.robot.t)}' if w.robot.t else ''})\,\pi{L.reactions()}"
    )
    for k, entry in enumerate(base):
        w.printer.declare(entry.symbol, rf"\pi{subscript(k + 1)}", Rank.MASS)
    if base.standard:
        w.say(
            "The model gives its links in numbers, so we start from the ten standard parameters of each, in the link's",
            "frame: the mass, the three first moments of mass, and the six entries of the inertia about the origin.",
        )
        for symbol in base.standard:
            text = latex_name(symbol.name)
            w.printer.declare(
                symbol, verbatim_name(symbol.name) if text in w.printer.spelling.values() else text, Rank.MASS
            )
    listed = list(base)[: None if w.full else _MOST_LISTED]
    first = f", of which the first {len(listed)} are" if len(listed) < len(base) else ""
    w.say(f"This {w.subject} has {how_many(len(base), 'base parameter')}{first}:")
    definitions = []
    for entry in listed:  # each with the name that code gives it, unless that is its whole value
        name, label = verbatim_name(entry.name), w.printer.text(entry.symbol)
        named = not entry.expression.is_Symbol and latex_width(name) < 6
        definitions.append((rf"{label}\ ({name})" if named else label, entry.expression))
    w.scalars(definitions)
    w.say(
        _remark(w, base.no_effect, "has no effect on the torques", "have no effect on the torques"),
        _remark(w, base.grouped, "acts only together with others", "act only together with others"),
    )
    if not w.explicit:
        w.not_written("$Y$ is", "regressor")
        return
    linear = Regressor(w.robot)
    w.say(r"The regressor $Y$ holds only the motion, the geometry and gravity. Its column $Y_k$ multiplies $\pi_k$:")
    _columns(w, normal_form(linear), "Y")
    if w.has_at_most(2 * SHORT) and w.robot.natural:
        for symbol, rate in zip((*linear.qd_r, *linear.qdd_r), (*w.robot.qd, *w.robot.qdd)):
            w.printer.declare(symbol, rf"{w.printer.text(rate)}^{{\mathrm{{r}}}}", Rank.ACCELERATION)
        reference = rf"{L.M}\,{L.qdd}^{{\mathrm{{r}}}} + {L.C}\,{L.qd}^{{\mathrm{{r}}}}"
        reference += L.bias(without="c")
        w.say(
            "Slotine and Li's adaptive controller needs the same form with reference rates and accelerations, marked",
            rf"r: $Y^{{\mathrm{{r}}}} \pi = {reference}$, with the Christoffel matrix $C$. Its columns are",
        )
        _columns(w, normal_form(linear, slotine_li=True), r"Y^{\mathrm{r}}")
    system = closed_form_of(equations_of(linear))
    w.say("Written in the base parameters, the terms of the equations are usually at their shortest:")
    for key in L.shown()[: L.shown().index("g") + 1]:
        equations.show(w, key, w.grid(getattr(system, key), symmetric=key == "M"))


def _remark(w: Writer, symbols: Sequence[sp.Symbol], one: str, many: str) -> str:
    if len(symbols) > _MOST_LISTED and not w.full:
        return f"Of the parameters, {len(symbols)} {many}."
    return f"Of the parameters, {said_of(list(map(w.math, symbols)), one, many)}" if symbols else ""


def _columns(w: Writer, Y: Matrix, letter: str) -> None:
    grid = w.grid(Y)

    def column(k: int) -> Named:
        return Named(plain(letter, k), [[row[k]] for row in grid], lambda i, _: plain(letter, i, k))

    w.columns(*map(column, range(Y.shape[1])))


def write_coefficients(w: Writer) -> None:
    try:
        final = in_coefficients(w.system, w.extras.known)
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
            f"The torques are linear in a vector ${vector}$ of constants,",
            rf"${L.tau} = {L.term('Y')}\,{vector}{L.reactions()}$.",
            f"With {series(known)} taken as known, the"
            if known
            else "With lengths and gravity among the unknowns, the",
            f"least set has {how_many(len(final.definitions), 'dynamic coefficient')}:",
        )
        equations.show_definitions(w)
        w.say("In these, the terms of the equations are")
        for key in L.shown():
            if key not in ("B", "h", "A", "b", "Y"):
                equations.show(w, key)
        w.say(f"Column $j$ of the regressor $Y$ holds whatever multiplies ${vector}_j$:")
        equations.show_regressor(w)
