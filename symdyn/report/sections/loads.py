"""Wrenches on the tip, at the base and through the joints, and the torques when the base moves."""

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.newton_euler import newton_euler
from symdyn.model.ordering import Rank
from symdyn.model.robot import BASE
from symdyn.report.displays import Named
from symdyn.report.notation import ACCELERATION, TRANSPOSED, TWIST, WRENCH, adjoint, components, frame, script
from symdyn.report.results import SHORT, Omitted
from symdyn.report.roles import is_frame
from symdyn.report.sections.newton_euler import symbols
from symdyn.report.writer import Writer

TIP = r"\mathrm{tip}"
F_TIP = script("F", TIP)
_IN_JOINT = (r"n^{\mathrm{joint}}", r"f^{\mathrm{joint}}")


def write_forces(w: Writer) -> None:
    w.robot.require_links("wrenches on them")
    if not any(section.key == "stacked" for section in w.sections):
        tip_wrench(w)
    L, F, J = w.letters, script("F", "k") + r"^{\mathrm{ext}}", r"J_k^{\mathrm{link}}"
    w.subheading("Wrenches on any link")
    w.say(
        f"Link $k$ may also apply a wrench ${F}$ to its surroundings, taken about the origin of the frame that the",
        f"model gives the link, and in its axes. With ${J}$ the body Jacobian of that frame, the equations become",
    )
    more = rf" + J{TRANSPOSED} {F_TIP} + \textstyle\sum_k ({J}){TRANSPOSED} {F}"
    w.formulas(L.equation(more))
    w.say(
        r"A wrench $(n, f)$ that is known in the base's axes is first turned into",
        rf"$(R{TRANSPOSED} n, R{TRANSPOSED} f)$, where $R$ is the frame's rotation.",
    )
    if w.explicit:
        w.say("The Jacobians of the links are")
        links = [link for link in w.links if not is_frame(w.robot, link.index)]
        jacobians = {link.index: w.grid(w.system.jacobian("tip", link.body.name)) for link in links}
        w.columns(*(Named(rf"J_{{{k + 1}}}^{{\mathrm{{link}}}}", grid) for k, grid in jacobians.items()))
    _reactions(w)


def _reactions(w: Writer) -> None:
    base = script("F", r"\mathrm{base}")
    w.subheading("Wrenches through the joints and at the base")
    w.say(
        "The inward pass of the Newton–Euler algorithm finds the whole wrench that passes through each joint, of which",
        "the drive supplies one component and the bearings the other five. Summed in the base frame, the wrench",
        f"on the links that the base carries is ${base} = (n_0, f_0)$, which the base applies to the {w.subject}.",
        "These are the wrenches of the open tree, with no share taken by springs, inputs or pins."
        if w.robot.elements or w.robot.inputs or w.robot.constraints
        else "",
    )
    loaded = w.attempt(lambda: newton_euler(w.system), 2 * SHORT)
    if loaded is None:
        w.not_written("these wrenches are", "base_wrench")
        return
    w.say("With no outside wrench it is")
    w.show(Named(base, w.grid(loaded.base_wrench), components(WRENCH, BASE)))
    for i in (link.index for link in w.links if not link.body.intermediate):
        name = rf"{script('F', i)}^{{\mathrm{{joint}}}}"
        w.say(f"Through joint {i + 1}, in the frame that the model gives {w.noun(i)}, passes")
        w.show(Named(name, w.grid(loaded.joint_wrenches.take([i]).T), components(_IN_JOINT, i)))


def tip_wrench(w: Writer) -> None:
    """The tip's Jacobian, and the torques JᵀF_tip."""
    w.subheading("A wrench at the tip")
    body, q = w.robot.tip.body, w.letters.q
    if body == BASE:
        w.say("The tip is fixed in the base, so a wrench on it loads no joint.")
        return
    shown = w.sections[-1].key == "results" and w.stepping is w.system
    moved = rf", $J = {adjoint(TIP, body)}\,J_{{{body + 1}}}$" if shown else ""
    w.say(
        f"If the tip applies a wrench ${F_TIP} = (n, f)$ to its surroundings, a moment and a force in its own frame,",
        rf"the joints must supply $J{TRANSPOSED}({q})\,{F_TIP}$ as well. Here $J$ is the tip's body Jacobian, which",
        f"turns the rates ${w.letters.qd}$ into the tip's twist.",
        f"It is that of link {body + 1}, moved to the tip{moved}:",
    )
    J = w.attempt(w.system.jacobian)
    if J is None:
        w.not_written("$J$ is", "jacobian")
        return
    grid = w.grid(J)
    w.result("Jacobian of the tip", "J", J, f"J({q})")
    if w.expanded and not any(isinstance(entry, Omitted) for row in grid for entry in row):
        wrench = sp.Matrix([w.symbol(f"{kind}_{axis}") for kind in "nf" for axis in "xyz"])
        w.say("so that the torques to add are")
        name = rf"J{TRANSPOSED} {F_TIP}"
        w.columns(Named(name, sp.Matrix(grid).T * wrench, w.letters.entries(f"({name})")))


def write_moving_base(w: Writer) -> None:
    w.robot.require_links("base that could move")
    L, V, Vdot = w.letters, script("V", BASE), script("V", BASE, dots=1)
    H, b = f"H({L.q})", f"b({L.q},{L.qd},{V})"
    w.say(
        rf"Let the base have the twist ${V} = (\omega_0, v_0)$ and the acceleration ${Vdot}$, both in {frame(BASE)}.",
        rf"Gravity is counted in ${Vdot}$, which for a base at rest is the opposite of that of free fall. Starting the",
        "Newton–Euler recursion from these two gives torques that are linear in the acceleration:",
    )
    w.formulas(rf"{L.tau} = {L.M}\,{L.qdd}{L.bias(without='g')} + {H}\,{Vdot} + {b}{L.reactions()}")
    terms = w.attempt(lambda: base_terms(w), 2 * SHORT)
    if terms is None:
        rnea = w.code("symdyn.rnea")
        w.say(f"For this {w.subject} ${H}$ and ${b}$ are too long to write out; {rnea} gives the torques.")
        return
    coupling, products = terms
    w.say("Column $k$ of $H$ holds the torques that component $k$ of the base's acceleration calls for:")
    w.result("Torques for each component of the base's acceleration", "H", coupling, H)
    w.say("The vector $b$ holds the products of velocities in which the base's twist takes part:")
    w.matrix(b, products, lambda i, _: rf"b^{{({i + 1})}}")


def base_terms(w: Writer) -> tuple[Matrix, Matrix]:
    """∂τ/∂V̇_0, and what the twist V_0 adds to τ."""
    twist = symbols(w, (6, 1), components(TWIST, BASE))
    acceleration = symbols(w, (6, 1), components(ACCELERATION, BASE), Rank.ACCELERATION)
    system = ClosedForm(w.robot, [*twist, *acceleration])
    V, Vdot, zero = (Matrix.of(system.ring, x) for x in (twist, acceleration, sp.zeros(6, 1)))
    still, moving = (newton_euler(system, start, Vdot).tau for start in (zero, V))
    return still.jacobian(acceleration), moving - still
