"""The torques when the base moves."""

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.newton_euler import Loads, newton_euler
from symdyn.model.ordering import Rank
from symdyn.model.robot import BASE
from symdyn.report.layout import Named
from symdyn.report.letters import components, frame, script
from symdyn.report.options import Extras
from symdyn.report.recursion import ACCELERATION, TWIST
from symdyn.report.results import WHOLE
from symdyn.report.writer import Writer


def write_moving_base(w: Writer, _: Extras) -> None:
    L, V, Vdot = w.letters, script("V", BASE), script("V", BASE, dots=1)
    H, b = f"H({L.q})", f"b({L.q},{L.qd},{V})"
    w.section("moving-base", "A moving base")
    w.say(
        rf"Let the base have the twist ${V} = (\omega_0, v_0)$ and the acceleration ${Vdot}$, both in {frame(BASE)}.",
        rf"Gravity is counted in ${Vdot}$, which for a base at rest is the opposite of that of free fall. Starting the",
        "Newton–Euler recursion from these two gives torques that are linear in the acceleration:",
    )
    w.formulas(rf"\tau = {L.M}\,{L.qdd}{L.bias(without='g')} + {H}\,{Vdot} + {b}{L.reactions()}")
    terms = w.results.attempt(lambda: base_terms(w)) if w.results.has_at_most(WHOLE // 3) else None
    if terms is None:
        w.say(
            f"For this {w.subject} ${H}$ and ${b}$ are too long to write out; "
            f"{w.code('symdyn.rnea')} gives the torques.",
            continues=True,
        )
        return
    coupling, products = terms
    w.say(
        "Column $k$ of $H$ holds the torques that component $k$ of the base's acceleration calls for:", continues=True
    )
    w.show(Named(H, w.grid(coupling), L.entries("H", square=True)), columns=True)
    if products:
        w.say("The vector $b$ holds the products of velocities in which the base's twist takes part:")
        w.show(Named(b, w.grid(products), lambda i, _: rf"b^{{({i + 1})}}"), columns=True)
    else:
        w.say("The base's twist calls for no torque here: $b = 0$.")


def base_terms(w: Writer) -> tuple[Matrix, Matrix]:
    """∂τ/∂V̇_0, and what the twist V_0 adds to τ."""
    twist = [w.symbol(components(TWIST, BASE)(k, 0), Rank.RATE) for k in range(6)]
    acceleration = [w.symbol(components(ACCELERATION, BASE)(k, 0)) for k in range(6)]
    system = ClosedForm(w.robot, [*twist, *acceleration])
    V, Vdot, zero = (Matrix.of(system.ring, sp.Matrix(entries)) for entries in (twist, acceleration, [0] * 6))
    still, moving = (newton_euler(system, Loads(start, Vdot)).tau for start in (zero, V))
    return Matrix.blocks([[still.derivative(symbol) for symbol in acceleration]]), moving - still
