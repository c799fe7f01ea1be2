"""The accelerations that given torques cause."""

from symdyn.dynamics.forward import inverse_mass
from symdyn.errors import ModelError, TooLargeError
from symdyn.report.layout import Named
from symdyn.report.options import Extras
from symdyn.report.results import WHOLE
from symdyn.report.writer import Writer

_MOST_TERMS = 1500  # in the adjugate and the determinant


def write_forward(w: Writer, _: Extras) -> None:
    L, mass = w.letters, w.letters.notation.mass
    w.section("forward", "Forward dynamics")
    w.say("Taking from the torques the terms that hold no acceleration leaves $u$, which accelerates the arm:")
    w.equations([
        ("u", rf"\tau - \bigl({L.bias()}\bigr)"),
        (L.qdd, rf"{mass}^{{-1}}({L.q})\,u"),
    ])  # fmt: skip
    try:
        inverse = inverse_mass(w.system) if w.results.has_at_most(WHOLE) else None
    except TooLargeError:
        inverse = None
    except ModelError as error:
        reason = error.cause.partition(": ")[2].replace("'", "")
        w.say(
            f"Here the mass matrix is singular, so the accelerations are not determined: {w.text(reason)}.",
            continues=True,
        )
        return
    if inverse is None or (inverse[0].size() + len(inverse[1]) > _MOST_TERMS and not w.results.full):
        w.not_written("the inverse is", "forward_dynamics")
        return
    adjugate, determinant = inverse
    shown = w.system.ring.factored(determinant)
    if w.robot.n == 1:
        w.say("With a single joint that is a division:", continues=True)
        w.equations([(w.printer.text(w.robot.qdd[0]), w.symbol("u") / shown)])
        return
    w.say(r"The inverse is the adjugate $N$ over the determinant $\Delta$, so that", continues=True)
    w.formulas(rf"{L.variable('i', 2)} = \frac{{1}}{{\Delta}} \sum_j N_{{ij}}\,u_j")
    w.say("The adjugate is symmetric, as the mass matrix is:", continues=True)
    w.show(Named("N", w.grid(adjugate, symmetric=True), L.entries("N", square=True), symmetric=True))
    w.say("and the determinant is", continues=True)
    w.scalars([(r"\Delta", shown)])
