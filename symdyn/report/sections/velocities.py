"""The first step of Lagrange's method: where each centre of mass is, and how fast each link moves."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rigid import ANGULAR
from symdyn.dynamics.links import Link
from symdyn.model.ordering import Rank
from symdyn.model.robot import BASE
from symdyn.report.layout import Named
from symdyn.report.letters import TRANSPOSED, components, frame, plain
from symdyn.report.prose import numbered
from symdyn.report.recursion import TWIST, NamedRecursion, abbreviated
from symdyn.report.sections import frames
from symdyn.report.writer import Writer

_OMEGA, _VELOCITY = r"\omega", r"\dot{p}"


class EnergyFactors(NamedTuple):
    """What a link's energies are made of: vᵀv, ωᵀ I ω, and −gravityᵀ p."""

    speed: sp.Expr
    spin: sp.Expr
    height: sp.Expr


def turning(w: Writer) -> list[Link]:
    """The links whose angular velocity counts."""
    return [link for link in w.links if link.G.take(ANGULAR, ANGULAR)]


def multiplied_out(w: Writer) -> list[EnergyFactors]:
    """Write the positions and velocities in the joint variables."""
    lagrange, upward = w.system.lagrange, Matrix.of(w.system.ring, -w.robot.gravity).T
    heavy = [link.index for link in w.links if link.G[3, 3]] or [0]

    def vectors(letter: str, values: Sequence[Matrix], links: Sequence[int]) -> list[Named]:
        return [Named(plain(letter, i), values[i].tidy().tolist(), components((letter,), i)) for i in links]

    motions = [
        EnergyFactors(
            _by_rates(w, (v.T @ v).entry(0)),
            _by_rates(w, (omega.T @ (link.G.take(ANGULAR, ANGULAR) @ omega)).entry(0)),
            (upward @ p).entry(0),
        )
        for link, p, v, omega in zip(w.links, lagrange.positions, lagrange.velocities, lagrange.angular_velocities)
    ]
    w.say(f"Following the joints out from the base gives the position $p_i$ of each centre of mass in {frame(BASE)}:")
    w.show(*vectors("p", lagrange.positions, heavy), columns=True)
    w.say("Differentiating with respect to time gives the velocity of each:")
    w.show(*vectors(_VELOCITY, lagrange.velocities, heavy), columns=True)
    w.say("The energy needs only the square of each speed:")
    w.equations([(rf"\lVert {plain(_VELOCITY, i)} \rVert^2", motions[i].speed) for i in heavy])
    if spinning := [link.index for link in turning(w)]:
        w.say(
            f"The rotational inertia of {numbered('link', spinning)} also counts. A link's angular velocity",
            r"$\omega_i$ is the sum of the rates of the joints that turn it, each along its axis. We write it in the",
            "link's own axes, in which the inertia is constant:",
        )
        w.show(*vectors(_OMEGA, lagrange.angular_velocities, spinning))
    return motions


def _by_rates(w: Writer, form: sp.Expr) -> sp.Expr:
    """A quadratic form with one product of rates in each term. Sums such as θ̇₁ + θ̇₂ stay whole."""
    rates, terms = set(w.robot.qd), []
    for term in sp.Add.make_args(form):
        factors = sp.Mul.make_args(term)
        mixed = [x for x in factors if x.is_Add and x.free_symbols & rates and not x.free_symbols <= rates]
        if mixed:
            others = [factor for factor in factors if factor is not mixed[0]]
            terms += [_by_rates(w, sp.Mul(part, *others)) for part in mixed[0].args]
        else:
            terms.append(term)
    return sp.Add(*terms)


def link_by_link(w: Writer) -> list[EnergyFactors]:
    """Write each link's pose and velocities in the named entries of its parent's."""
    _explain_steps(w)
    named, motions = NamedRecursion(w), []
    poses = {BASE: (sp.eye(3), sp.zeros(3, 1))}
    for link in w.links:
        i, parent = link.index, link.body.parent
        w.subheading(f"Link {i + 1}")
        w.say(f"These are its pose in {frame(parent)}, and what joint {i + 1} adds to its velocities:")
        w.show(
            Named(plain("T", parent, i), link.placement.matrix.tidy().tolist()),
            Named(f"({plain('a', i)}, {plain('b', i)})", link.A.tidy().tolist()),
        )
        poses[i] = _place(w, link, *poses[parent])
        w.say("Its velocities are then")
        w.show(Named(f"({plain(_OMEGA, i)}, {plain('v', i)})", named.twist(link).tolist(), components(TWIST, i)))
        V, inertia = named.named_twist(link), frames.rotational_inertia(link)
        spin = sp.Add(*(inertia[j, k] * V[j] * V[k] for j in range(3) for k in range(3)))
        motions.append(EnergyFactors(sp.Add(*(x**2 for x in V[3:])), spin, -w.robot.gravity.dot(poses[i][1])))
    return motions


def _place(w: Writer, link: Link, R: sp.Matrix, p: sp.Matrix) -> tuple[sp.Matrix, sp.Matrix]:
    """Write a link's rotation and position, given its parent's. They are returned with their entries named."""
    i = link.index
    rotation, position = R * w.shortened(link.placement.rotation), p + R * w.shortened(link.placement.position)

    def entry(row: int, column: int) -> str:
        return f"R^{{({i + 1})}}_{{{row + 1}{column + 1}}}"

    carries = any(body.parent == i for body in w.robot.bodies)
    shown = [Named(plain("R", i), rotation.tolist(), entry)] if carries else []
    w.say("In the base frame it stands at")
    w.show(*shown, Named(plain("p", i), position.tolist(), components(("p",), i)), columns=True)
    return abbreviated(w, rotation, entry, Rank.RATE), abbreviated(w, position, components(("p",), i), Rank.RATE)


def _explain_steps(w: Writer) -> None:
    L, before = w.letters, w.letters.before
    R, p, rate = plain("R", before, "i"), plain("p", before, "i"), L.variable("i", 1)
    w.say(
        f"Link $i$ carries a frame {frame('i')} at its centre of mass. Its rotation $R_i$ and position $p_i$ in",
        f"{frame(BASE)} follow from those of {'the link before it' if L.chain else 'its parent'}, through its pose",
        rf"${plain('T', before, 'i')} = ({R}, {p})$ in that link's frame. So do its angular velocity $\omega_i$ and",
        rf"the velocity $v_i = R_i{TRANSPOSED} \dot{{p}}_i$ of its centre, both in its own axes, where joint $i$ adds",
        "$(a_i, b_i)$ at unit rate:",
    )
    w.equations([
        ("R_i", f"{plain('R', before)} {R}"),
        ("p_i", rf"{plain('p', before)} + {plain('R', before)}\,{p}"),
        (r"\omega_i", rf"{R}{TRANSPOSED} {plain(_OMEGA, before)} + a_i {rate}"),
        ("v_i", rf"{R}{TRANSPOSED} ({plain('v', before)} + {plain(_OMEGA, before)} \times {p}) + b_i {rate}"),
    ])  # fmt: skip
    w.say(
        r"Multiplied out these are long, so each link's are written in the entries $R^{(i)}_{jk}$, $p_{ix}, \dots$,",
        r"$\omega_{ix}, \dots, v_{iz}$ of an earlier link's. A rotation is given only where a later link needs it.",
        frames.further_links(w),
        continues=True,
    )
