"""The kinetic and the potential energy."""

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.report.letters import TRANSPOSED, script
from symdyn.report.results import WHOLE, within_limits
from symdyn.report.sections import frames, jacobians, rotors, velocities
from symdyn.report.sections.velocities import EnergyFactors
from symdyn.report.writer import Writer

K, P = script("K"), script("P")


def gravity_energy(w: Writer) -> str:
    """The name of the energy of the weights, which is all of P unless there are springs."""
    return script("P", "g") if w.robot.has_potential else P


def write_energies(w: Writer) -> None:
    by_jacobians = w.letters.notation.jacobians
    w.section("kinematics", "Positions and Jacobians" if by_jacobians else "Positions and velocities")
    if not w.bodies:
        w.say("No link has mass or inertia.")
        rotors.write_rotors(w)
        return
    size = within_limits(lambda: _size_of_velocities(w)) if w.results.small else None
    explicit = size is not None and size <= WHOLE / 2
    if by_jacobians:
        heights = velocities.show_positions(w) if explicit else jacobians.link_by_link(w)
        if explicit:
            jacobians.multiplied_out(w)
    elif explicit:
        heights, factors = velocities.show_positions(w), velocities.multiplied_out(w)
    else:
        factors, heights = velocities.link_by_link(w)
    w.section("energies", "Energies")
    if by_jacobians:
        jacobians.inertia_matrix(w, explicit=explicit)
        w.say(rotors.sentence(w))
    else:
        _kinetic_energy(w, factors)
    _potential_energy(w, heights, explicit=explicit)
    rotors.write_rotors(w)


def _size_of_velocities(w: Writer) -> int:
    return sum(w.system.time_derivative(velocities.position(body)).size() for body in w.bodies)


def _kinetic_energy(w: Writer, factors: list[EnergyFactors]) -> None:
    moving = rf"{script('K', 'i')} = \tfrac12 m_i \lVert \dot{{p}}_i \rVert^2"
    if turning := [body for body in w.bodies if body.inertia]:
        w.say(
            "The kinetic energy of a body is that of its mass $m_i$ moving with the centre, plus that of its rotation",
            rf"about the centre: ${moving} + \tfrac12 \omega_i{TRANSPOSED} {script('I', 'i')}\,\omega_i$.",
            "In each link's own axes, the inertia about the centre is",
        )
        frames.show_diagonals(w, [(script("I", body.label), body.inertia.tidy()) for body in turning])
        w.say("and so", continues=True)
    else:
        w.say(f"A point mass $m_i$ has no energy of rotation, so its kinetic energy is ${moving}$:")
    w.equations([(script("K", b.label), _half(b.mass * x.speed) + _half(x.spin)) for b, x in zip(w.bodies, factors)])
    geared = rotors.geared(w)
    whole = f"The kinetic energy ${K}$ of the {w.subject} is {'their sum' if len(factors) > 1 else 'that of its body'}"
    whole += ", plus that of each geared rotor." if geared else "."
    if w.results.small and (len(factors) > 1 or geared) and w.system.M.size() <= WHOLE / 4:
        w.say(whole, "Collected by rates, it is")
        w.equations([(K, w.system.K.entry(0) if w.robot.t else _quadratic_form(w, w.system.M))])
    else:
        w.say(whole, continues=True)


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


def _half(product: sp.Expr) -> sp.Expr:
    """Half of it, without the half being multiplied into a sum."""
    return sp.Mul(sp.S.Half, product, evaluate=False) if product.is_Add else product / 2
