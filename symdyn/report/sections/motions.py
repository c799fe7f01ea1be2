"""The torques along a given motion, what every free motion conserves, and the centre of mass with the momentum."""

import sympy as sp

from symdyn.dynamics.motions import read_motion, torques_along
from symdyn.errors import NotApplicableError
from symdyn.model.geometry import partial as derivative
from symdyn.model.ordering import Rank
from symdyn.model.terms import terms_of
from symdyn.report.displays import Named
from symdyn.report.notation import FRAME_0, TRANSPOSED, partial, script
from symdyn.report.prose import said_of, series
from symdyn.report.results import is_computable
from symdyn.report.sections.lagrange import LAGRANGIAN, K, P
from symdyn.report.writer import Writer

ENERGY = script("E")
_LONGEST = 3000  # operations


def require_short(w: Writer, what: str, *, like_gravity: bool = False) -> None:
    """A result that is `like_gravity` is far shorter than M, and is written wherever that can be computed."""
    if not (w.explicit or (like_gravity and is_computable(w.system))):
        raise NotApplicableError(f"the equations are too long for {what} to be written out, unless --full is given")


def write_along(w: Writer) -> None:
    robot, L, style = w.robot, w.letters, w.printer.style
    t, pose = read_motion(robot, w.extras.along)
    torques = w.eq.along(w.extras.along) if w.explicit or is_computable(w.system) else None
    if torques is None or (not w.full and sp.count_ops(torques) > _LONGEST):
        raise NotApplicableError("the torques along this motion are too long to write out, unless --full is given")
    of_time = f"({w.printer.text(w.printer.declare(t, L.style.name(t.name), Rank.POSITION))})"
    constants = sorted(sp.Tuple(*pose).free_symbols - {t, *robot.parameters}, key=str)

    def in_time(symbols: tuple[sp.Symbol, ...], values: list[sp.Expr]) -> list[tuple[str, sp.Expr]]:
        return [(w.printer.text(x) + of_time, value) for x, value in zip(symbols, values)]

    w.say(f"The {w.subject} is to follow this motion in the time {w.math(t)}:")
    w.state("The motion", in_time(robot.q, pose))
    w.say(
        "Here" if constants else "",
        said_of(list(map(w.math, constants)), "is a constant", "are constants"),
        "Differentiating once gives the rates, and twice the accelerations:",
    )
    rates = [derivative(x, t) for x in pose]
    w.scalars(in_time(robot.qd, rates) + in_time(robot.qdd, [derivative(x, t) for x in rates]))
    terms = {rf"{L.mass}\,{L.qdd}": w.eq.terms.inertial}
    for key in (term.symbol for term in terms_of(robot)):
        sign = -1 if key == "g" and w.notation.gravity_on_right else 1
        terms[style.name(w.notation.letter(key))] = sign * getattr(w.eq, key)
    along = {name: torques_along(robot, term, w.extras.along) for name, term in terms.items()}
    w.say("With these put in, the terms of the equations are")
    w.columns(*(Named(name, w.grid(term), L.entries(f"({name})")) for name, term in along.items()))
    w.say("Together they give the generalised forces that this motion needs:")
    names = [style.name(f"{L.force}{i + 1}") + of_time for i in range(robot.n)]
    w.state("The generalised forces along it", list(zip(names, torques)))
    if robot.constraints:
        w.note("The constraints' forces are not counted: these are the forces that would move the open tree.")
    elif robot.inputs:
        w.say(f"The inputs must supply them, by ${L.inputs()}$.")
        if passive := [w.math(x) for i, x in enumerate(robot.q) if torques[i] != 0 and not any(w.eq.B[i, :])]:
            w.say(f"None acts on {series(passive)}, so this motion is possible only if the force there is zero.")


def write_conserved(w: Writer) -> None:
    robot, L = w.robot, w.letters
    require_short(w, "the Lagrangian")
    w.say(f"The Lagrangian is the kinetic energy less the potential energy, ${LAGRANGIAN} = {K} - {P}$:")
    w.state("The Lagrangian", [(w.either(LAGRANGIAN, "Lagrangian"), w.eq.L)])
    found = w.eq.conserved
    w.say("" if robot.inputs else f"The model names no inputs, so we take ${L.tau} = 0$.")
    w.subheading("Momenta")
    w.say(
        f"A coordinate that does not appear in ${LAGRANGIAN}$ is cyclic. If no force, input or constraint acts along",
        rf"it, its equation is $\frac{{d}}{{dt}} {partial(LAGRANGIAN, L.variable('i', 1))} = 0$, so that this momentum",
        "is constant.",
    )
    cyclic = {x: found[key] for x in robot.q if (key := f"p_{x.name}") in found}
    if cyclic:
        w.say(f"That holds for {series(map(w.math, cyclic))}:")
        momenta = [
            (w.either(f"p_{{{w.printer.text(x)}}}", f"p_{w.printer.text(x)}"), value) for x, value in cyclic.items()
        ]
        w.state("Conserved momenta", momenta)
    else:
        w.note("Here no coordinate has a conserved momentum.")
    w.subheading("Energy")
    w.say(
        f"The energy ${ENERGY} = {L.qd}{TRANSPOSED} {partial(LAGRANGIAN, L.qd)} - {LAGRANGIAN}$ is constant if time",
        f"does not appear in ${LAGRANGIAN}$, and if no input, friction, applied force or moving constraint does work.",
    )
    if "energy" not in found:
        cause = "friction or an applied force does work" if any(w.eq.f) else "a motion or a force is imposed"
        cause = "the inputs do work" if robot.inputs else cause
        w.note(f"Here the energy is not conserved, since {cause}.")
        return
    w.say(
        f"That holds here, and it equals ${K} + {P}$:"
        if robot.natural
        else f"That holds here. Since ${K}$ is not purely quadratic in the rates, it is Jacobi's integral, which need "
        f"not equal ${K} + {P}$:"
    )
    w.state("Conserved energy", [(w.either(ENERGY, "energy"), found["energy"])])


def write_momentum(w: Writer) -> None:
    w.robot.require_links("centre of mass")
    require_short(w, "the centre of mass", like_gravity=True)
    L, centre = w.letters, w.eq.center_of_mass
    p, J, h = r"p_{\mathrm{com}}", r"J_{\mathrm{com}}", r"h_{\mathrm{com}}"
    w.say(
        f"The centre of mass of the moving links is the mean of their own centres $p_i$ in {FRAME_0}, weighted by",
        rf"mass, ${p} = \sum_i m_i\,p_i / \sum_i m_i$:",
    )
    w.result("Centre of mass, in the base frame", w.either("p_com", "com"), centre)
    w.say(rf"Its velocity is ${J}\,{L.qd}${'' if w.robot.natural else ', plus that of any prescribed motion'}, with")
    w.result("Its Jacobian", "J_com", w.system.forces.jacobian(centre.flat(), w.robot.q), square=True)
    require_short(w, "the momentum")
    w.say(
        r"The linear momentum is $\sum_i m_i\,\dot{p}_i$, the whole mass times that velocity. The angular momentum",
        "about the centre of mass is",
        rf"$\sum_i \bigl({script('I', 'i')}\,\omega_i + m_i (p_i - {p}) \times \dot{{p}}_i\bigr)$, with each inertia",
        f"and angular velocity in the axes of {FRAME_0}. The vector ${h}$ holds the angular momentum and then the",
        "linear:",
    )
    w.result("Momentum: angular, about that centre, and then linear", w.either("h_com", "momentum"), w.eq.momentum)
