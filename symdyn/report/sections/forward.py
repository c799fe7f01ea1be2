"""The accelerations that given torques cause."""

from symdyn.dynamics.forward import inverse_mass
from symdyn.errors import SingularMassError, TooLargeError
from symdyn.report.layout import Named
from symdyn.report.options import Extras
from symdyn.report.results import WHOLE
from symdyn.report.writer import Writer

_MOST_TERMS = 1500  # in the adjugate and the determinant


def write_forward(w: Writer, _: Extras) -> None:
    L, mass = w.letters, w.letters.notation.mass
    w.section("forward", "Forward dynamics")
    net = "w" if w.robot.inputs or w.robot.constraints else "u"
    w.say(
        f"Taking from the torques the terms that hold no acceleration leaves ${net}$, "
        f"which accelerates the {w.subject}:"
    )
    w.equations([
        (net, rf"\tau - \bigl({(L.bias() + L.reactions()).removeprefix(' + ')}\bigr)"),
        (L.qdd, rf"{mass}^{{-1}}({L.q})\,{net}"),
    ])  # fmt: skip
    w.say(
        rf"Here ${L.inputs()}$." if w.robot.inputs else "",
        r"The multipliers $\lambda$ are those that make these accelerations obey the constraints."
        if w.robot.constraints
        else "",
        continues=True,
    )
    try:
        inverse = inverse_mass(w.system) if w.results.has_at_most(WHOLE) else None
    except TooLargeError:
        inverse = None
    except SingularMassError as error:
        w.say(
            f"Here the mass matrix is singular, since joint {w.text(error.joint)} can move without moving any mass.",
            "So the accelerations must be solved for together with the multipliers."
            if w.robot.constraints
            else "So the accelerations are not determined.",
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
        w.equations([(w.printer.text(w.robot.qdd[0]), w.symbol(net) / shown)])
        return
    w.say(r"The inverse is the adjugate $N$ over the determinant $\Delta$, so that", continues=True)
    w.formulas(rf"{L.variable('i', 2)} = \frac{{1}}{{\Delta}} \sum_j N_{{ij}}\,{net}_j")
    w.say("The adjugate is symmetric, as the mass matrix is:", continues=True)
    w.show(Named("N", w.grid(adjugate, symmetric=True), L.entries("N", square=True), symmetric=True))
    w.say("and the determinant is", continues=True)
    w.scalars([(r"\Delta", shown)])
