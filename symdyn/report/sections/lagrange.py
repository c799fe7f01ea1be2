"""The derivation from the kinetic and the potential energy, by Lagrange's equations."""

from itertools import combinations_with_replacement

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.report.letters import TRANSPOSED, partial, script
from symdyn.report.results import LONG, SHORT, within_limits
from symdyn.report.sections import elements, equations, frames, kinematics
from symdyn.report.writer import Writer

K, P, LAGRANGIAN = map(script, "KPL")


def gravity_energy(w: Writer) -> str:
    """The name of the energy of the weights, which is all of P unless there are springs."""
    return script("P", "g") if w.robot.has_potential else P


def write_energies(w: Writer) -> None:
    by_jacobians = w.notation.jacobians
    w.section("kinematics", "Positions and Jacobians" if by_jacobians else "Positions and velocities")
    if not w.bodies:
        w.say("No link has mass or inertia.")
        return
    sizes = (w.system.time_derivative(kinematics.position(body)).size() for body in w.bodies)
    explicit = w.expanded and bool(within_limits(lambda: sum(sizes) <= LONG / 2))
    if by_jacobians:
        heights = kinematics.show_jacobians(w) if explicit else kinematics.jacobians_by_link(w)
        w.section("energies", "Energies")
        kinematics.inertia_matrix(w, explicit=explicit)
        w.say(frames.rotors_sentence(w))
    else:
        energies, heights = kinematics.show_velocities(w) if explicit else kinematics.velocities_by_link(w)
        w.section("energies", "Energies")
        _kinetic_energy(w, energies)
    _potential_energy(w, heights, explicit=explicit)


def _kinetic_energy(w: Writer, energies: list[sp.Expr]) -> None:
    moving = rf"{script('K', 'i')} = \tfrac12 m_i \lVert \dot{{p}}_i \rVert^2"
    w.say(rf"{kinematics.KINETIC_ENERGY}: ${moving} + \tfrac12 \omega_i{TRANSPOSED} {script('I', 'i')}\,\omega_i$.")
    kinematics.show_inertias(w)
    w.say("So the energies are")
    w.equations([(script("K", body.label), energy) for body, energy in zip(w.bodies, energies)])
    rotors = ", plus that of each geared rotor" if frames.geared(w) else ""
    w.say(f"The kinetic energy ${K}$ of the {w.subject} is the sum over its bodies{rotors}.")
    if w.expanded and (len(energies) > 1 or rotors) and w.system.M.size() <= SHORT:
        w.say("Collected by rates, it is")
        w.equations([(K, w.system.K.entry(0) if w.robot.t else _quadratic_form(w, w.system.M))])


def _potential_energy(w: Writer, heights: list[sp.Expr], *, explicit: bool) -> None:
    total = gravity_energy(w)
    if w.robot.gravity.is_zero_matrix:
        w.say(f"There is no gravity, so its potential energy is ${total} = 0$.")
        return
    w.say(
        "The potential energy of a body is its weight times the height of its centre of mass,",
        rf"${script('P', 'i')} = -m_i\,\mathbf{{g}}{TRANSPOSED} p_i$, and ${total}$ is the sum:",
    )
    each = [(script("P", body.label), body.mass * height) for body, height in zip(w.bodies, heights)]
    w.equations(each + ([(total, w.system.P.entry(0))] if explicit and len(each) > 1 else []))


def _quadratic_form(w: Writer, M: Matrix) -> sp.Expr:
    """½ θ̇ᵀ M θ̇, with the entries of M left whole."""
    qd = w.robot.qd
    squares = (M.entry(i, i) * qd[i] ** 2 / 2 for i in range(len(qd)))
    return sp.Add(*squares, *(M.entry(i, j) * qd[i] * qd[j] for i in range(len(qd)) for j in range(i)))


def write_lagrange(w: Writer) -> None:
    write_energies(w)
    frames.write_rotors(w)
    equations.write_steps(w)
    elements.write_elements(w)
    L, mass, (i, j, k) = w.letters, w.letters.mass, w.notation.christoffel
    weights = gravity_energy(w)
    w.section("results", "Lagrange's equations")
    w.say(
        f"The potential energy ${P}$ is ${weights} + {elements.U}$." if w.robot.has_potential else "",
        f"With the Lagrangian ${LAGRANGIAN} = {K} - {P}$, the equation of coordinate ${i}$ is",
    )
    w.formulas(
        rf"\tau_{i} = \frac{{d}}{{dt}} {partial(LAGRANGIAN, L.variable(i, 1))} - {partial(LAGRANGIAN, L.variable(i))}"
    )
    w.say(
        "Friction and damping have no energy of their own, and are added at the end." if w.robot.has_resistance else "",
        "The forces of the constraints are added at the end." if w.robot.constraints else "",
        rf"The kinetic energy is ${L.quadratic()} + {K}_t$, where the prescribed motion adds ${K}_t$, which is at most "
        "linear in the rates, and"
        if w.robot.t
        else f"The kinetic energy is quadratic in the rates, ${K} = {L.quadratic()}$, and",
        f"${P}$ does not depend on them, so carrying out the derivatives leaves",
    )
    timed = (
        rf" + \sum_{j} {partial(f'{mass}_{{{i}{j}}}', 't')} {L.variable(j, 1)}"
        rf" + \frac{{d}}{{dt}} {partial(f'{K}_t', L.variable(i, 1))} - {partial(f'{K}_t', L.variable(i))}"
    )
    w.formulas(
        rf"\tau_{i} = \sum_{j} {mass}_{{{i}{j}}}\,{L.variable(j, 2)} + \sum_{j} \sum_{k} {L.christoffel(i, j, k)}\,"
        rf"{L.variable(j, 1)} {L.variable(k, 1)}{timed if w.robot.t else ''} + {partial(P, L.variable(i))}"
    )
    w.subheading("The inertia matrix" if w.notation.jacobians else "The mass matrix")
    second = rf"${mass}_{{ij}} = \partial^2 {K} / \partial {L.variable('i', 1)}\,\partial {L.variable('j', 1)}$"
    w.say(f"Its entries are read off the kinetic energy, {second}, and so it is symmetric:")
    equations.show(w, "M")
    w.subheading("Christoffel symbols")
    _christoffel_symbols(w)
    _velocity_terms(w)
    w.subheading("Gravity")
    slope = rf"{w.notation.gravity_sign}\partial {weights} / \partial {L.variable('i')}"
    equations.show_gravity(
        w,
        "The gravity term is the slope of gravity's potential energy",
        f"{L.entry(w.notation.gravity, 'i')} = {slope}",
    )


def _christoffel_symbols(w: Writer) -> None:
    L, n, (i, j, k) = w.letters, w.robot.n, w.notation.christoffel
    orders = ((i, j, k), (i, k, j), (j, k, i)) if i == "i" else ((i, k, j), (i, j, k), (j, k, i))
    slopes = [partial(f"{L.mass}_{{{a}{b}}}", L.variable(c)) for a, b, c in orders]
    w.say("The coefficients of the products of rates come from the way that matrix changes with the pose:")
    w.formulas(rf"{L.christoffel(i, j, k)} = \frac12 \left({slopes[0]} + {slopes[1]} - {slopes[2]}\right)")
    if "c" in w.final.in_steps:
        w.say("Multiplied out they are too long to list, and only their sums are needed.")
        return
    C = w.system.C
    by_rate = [C.derivative(rate) for rate in w.robot.qd]
    pairs = list(combinations_with_replacement(range(n), 2))
    places = [(e, a, b) for e in range(n) for a, b in pairs if not C.ring.is_zero(by_rate[b][e, a])]
    if not places:
        w.say("Here it does not change, so every symbol is zero.")
        return
    grid = w.grid(Matrix.column(C.ring, (by_rate[b][e, a] for e, a, b in places)))
    w.say(f"They are symmetric in ${j}$ and ${k}$, and those that are not zero are")
    names = (" = ".join(dict.fromkeys([L.christoffel(e, a, b), L.christoffel(e, b, a)])) for e, a, b in places)
    w.entries([(name, entry) for name, (entry,) in zip(names, grid)])


def _velocity_terms(w: Writer) -> None:
    L, terms, (i, j, k) = w.letters, w.final.terms, w.notation.christoffel
    if "C" not in terms or not any(terms["c"]):
        equations.show_velocity_terms(w, "Summed over the rates, they give the Coriolis and centripetal terms")
        return
    column, summed = (j, k) if i == "i" else (k, j)
    w.say(
        f"Summing over ${summed}$ gives the Coriolis matrix,",
        rf"$C_{{{i}{column}}} = \sum_{summed} {L.christoffel(i, j, k)}\,{L.variable(summed, 1)}$.",
        "The prescribed motion adds the coefficients of single rates:"
        if w.robot.t
        else rf"With this choice of $C$, the matrix $\dot{{{L.mass}}} - 2C$ is skew-symmetric:",
    )
    equations.show(w, "C")
    if w.notation.velocity:
        rest = ", with the terms that hold no rate," if "c_rest" in terms else ""
        w.say(f"Its product with ${L.qd}${rest} gives the Coriolis and centripetal terms:")
        equations.show(w, "c")
    equations.show_rest(w)
