"""The kinetic and the potential energy."""

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.report.letters import TRANSPOSED, script
from symdyn.report.results import WHOLE, within_limits
from symdyn.report.sections import equations, frames, velocities
from symdyn.report.sections.velocities import EnergyFactors
from symdyn.report.writer import Writer

K, P = script("K"), script("P")


def write_energies(w: Writer) -> None:
    w.section("kinematics", "Positions and velocities")
    size = within_limits(lambda: sum(v.size() for v in w.system.lagrange.velocities)) if w.results.small else None
    explicit = size is not None and size <= WHOLE / 2
    motions = velocities.multiplied_out(w) if explicit else velocities.link_by_link(w)
    w.section("energies", "Energies")
    _kinetic_energy(w, motions, speed=r"\dot{p}_i" if explicit else "v_i")
    if w.robot.gravity.is_zero_matrix:
        w.say(f"There is no gravity, so the potential energy is ${P} = 0$.")
        return
    w.say(
        "The potential energy of a link is its weight times the height of its centre of mass,",
        rf"${script('P', 'i')} = -m_i\,\mathbf{{g}}{TRANSPOSED} p_i$, and that of the arm, ${P}$, is the sum:",
    )
    each = [(script("P", link.index), frames.mass(link) * motion.height) for link, motion in zip(w.links, motions)]
    w.equations(each + ([(P, w.system.P.entry(0))] if explicit and len(w.links) > 1 else []))


def _kinetic_energy(w: Writer, motions: list[EnergyFactors], speed: str) -> None:
    moving = rf"{script('K', 'i')} = \tfrac12 m_i \lVert {speed} \rVert^2"
    if turning := velocities.turning(w):
        w.say(
            "The kinetic energy of a link is that of its mass $m_i$ moving with the centre, plus that of its rotation",
            rf"about the centre: ${moving} + \tfrac12 \omega_i{TRANSPOSED} {script('I', 'i')}\,\omega_i$.",
            "In each link's own axes, its inertia about the centre is",
        )
        frames.show_diagonals(w, [(script("I", link.index), frames.rotational_inertia(link)) for link in turning])
        w.say("and so", continues=True)
    else:
        w.say(f"A point mass $m_i$ has no energy of rotation, so its kinetic energy is ${moving}$:")
    energies = [_half(frames.mass(link) * motion.speed) + _half(motion.spin) for link, motion in zip(w.links, motions)]
    w.equations([(script("K", i), energy) for i, energy in enumerate(energies)])
    rotors = equations.has_rotors(w)
    whole = f"The kinetic energy ${K}$ of the arm is {'their sum' if len(energies) > 1 else 'that of its link'}"
    whole += ", plus that of each rotor, which turns at its gear ratio times its joint's rate." if rotors else "."
    if w.results.small and (len(energies) > 1 or rotors) and w.system.M.size() <= WHOLE / 4:
        w.say(whole, "Collected by rates, it is")
        w.equations([(K, _quadratic_form(w, w.system.M))])
    else:
        w.say(whole, continues=True)


def _quadratic_form(w: Writer, M: Matrix) -> sp.Expr:
    """½ θ̇ᵀ M θ̇, with the entries of M left whole."""
    qd = w.robot.qd
    squares = (M.entry(i, i) * qd[i] ** 2 / 2 for i in range(len(qd)))
    return sp.Add(*squares, *(M.entry(i, j) * qd[i] * qd[j] for i in range(len(qd)) for j in range(i)))


def _half(product: sp.Expr) -> sp.Expr:
    """Half of it, without the half being multiplied into a sum."""
    return sp.Mul(sp.S.Half, product, evaluate=False) if product.is_Add else product / 2
