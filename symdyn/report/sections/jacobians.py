"""The inertia matrix from each body's J_v and J_ω, as Spong and Siciliano build it."""

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rigid import ANGULAR, LINEAR
from symdyn.model.robot import BASE
from symdyn.report.bodies import RigidBody
from symdyn.report.layout import Named, bracketed, equated
from symdyn.report.letters import TRANSPOSED, frame, plain, script
from symdyn.report.results import WHOLE
from symdyn.report.sections import frames, torques, velocities
from symdyn.report.sections.coordinates import PHI
from symdyn.report.writer import Writer


def _linear(label: str) -> str:
    return f"J_{{v_{{{label}}}}}"


def _angular(label: str) -> str:
    return rf"J_{{\omega_{{{label}}}}}"


def _translation(label: str, mass: str) -> str:
    return rf"{mass}\,{_linear(label)}{TRANSPOSED} {_linear(label)}"


def _rotation(link: str, label: str) -> str:
    R = plain("R", link)
    return rf"{_angular(link)}{TRANSPOSED} {R}\,{script('I', label)} {R}{TRANSPOSED} {_angular(link)}"


def _jacobians(w: Writer, body: RigidBody) -> tuple[Matrix, Matrix]:
    """J_v in the base's axes, and J_ω in the link's."""
    p = velocities.position(body)
    angular = w.system.map.by_coordinates(w.system.body_jacobian(body.link.index).take(ANGULAR))
    return Matrix.blocks([[p.derivative(x) for x in w.robot.q]]), angular


def multiplied_out(w: Writer) -> None:
    """Write the Jacobians in the coordinates."""
    L, jacobians = w.letters, {body.label: _jacobians(w, body) for body in w.bodies}
    still = " at a fixed time" if w.robot.t else ""
    w.say(
        rf"The velocity of each{still} is $v_i = {_linear('i')}\,{L.qd}$, with the Jacobian",
        rf"${_linear('i')} = \partial p_i / \partial {L.q}$:",
    )
    w.show(*(Named(_linear(b.label), jacobians[b.label][0].tidy().tolist()) for b in velocities.heavy(w)), columns=True)
    turning = {body.link: body for body in w.bodies if body.inertia}
    if not turning:
        return
    w.say(
        rf"Likewise a link's angular velocity in {frame(BASE)} is $\omega_i = {_angular('i')}\,{L.qd}$, to which each",
        "joint that turns the link adds its rate along its axis. The rotation $R_i$ of the link takes its inertia into",
        "the same axes. For the links that have a rotational inertia,",
    )
    for link, body in turning.items():
        R = link.pose.rotation
        w.show(
            Named(_angular(str(link.index + 1)), (R @ jacobians[body.label][1]).tidy().tolist()),
            Named(plain("R", link.index), R.tidy().tolist()),
            columns=True,
        )


def link_by_link(w: Writer) -> list[sp.Expr]:
    """Write each link's pose and its joint's axis in named entries, and the Jacobians in those. Gives the heights."""
    velocities.explain_steps(w, with_velocities=False)
    poses = {BASE: (sp.eye(3), sp.zeros(3, 1))}
    for link in w.links:
        i, joint = link.index, link.body.joint
        w.subheading(torques.title(w, i))
        w.say(f"Its pose in {frame(link.body.parent)} is")
        w.show(velocities.local_pose(link))
        R, p = poses[i] = velocities.place(w, link, poses[link.body.parent], with_rotation=True)
        axis = R * link.A.take(LINEAR if joint.kind == "prismatic" else ANGULAR).tidy()
        point = p + R * (Matrix.of(link.ring, joint.point) - link.origin).tidy()
        through = [] if joint.kind == "prismatic" else [velocities.vector("o", i, point)]
        w.say(
            f"The axis of joint {i + 1} points along $z_{{{i + 1}}}$"
            + (f", through $o_{{{i + 1}}}$:" if through else ":")
        )
        w.show(velocities.vector("z", i, axis), *through, columns=True)
    _explain_columns(w)
    return velocities.heights(w, poses)


def _explain_columns(w: Writer) -> None:
    kinds, lever = {body.joint.kind for body in w.robot.bodies}, r"z_j \times (p_i - o_j)"
    columns = {
        "revolute": (lever, "z_j"),
        "prismatic": ("z_j", "0"),
        "helical": (rf"{lever} + \mathrm{{pitch}}\,z_j", "z_j"),
    }
    w.subheading("The Jacobians")
    w.say(
        rf"A body's velocities are $v_i = {_linear('i')}\,{w.letters.qd}$ and "
        rf"$\omega_i = {_angular('i')}\,{w.letters.qd}$.",
        "The column of a joint $j$ that does not carry the body is zero, and that of any other is by its kind",
    )
    for kind in (kind for kind in columns if kind in kinds):
        both = bracketed([[_linear("i")], [_angular("i")]]).text + "_j"
        w.formulas(equated(rf"\text{{{kind}:}} \quad {both}", bracketed([[entry] for entry in columns[kind]])))
    w.say(
        "Joints that move in step add their columns." if len(w.robot.bodies) > w.robot.tree.n else "",
        f"Multiplying by ${PHI}$ turns the joints' columns into the coordinates'." if w.robot.coordinate_map else "",
        continues=True,
    )


def inertia_matrix(w: Writer, *, explicit: bool) -> None:
    """The kinetic energy as a quadratic form, and each body's shares of its matrix."""
    L, turning = w.letters, [body for body in w.bodies if body.inertia]
    shares = _translation("i", "m_i") + (f" + {_rotation('i', 'i')}" if turning else "")
    w.say(
        "The kinetic energy of a body is that of its mass $m_i$ moving with its centre, "
        "plus that of its rotation about",
        rf"the centre. Its part of the second degree in the rates is $\tfrac12 {L.qd}{TRANSPOSED} {L.M}\,{L.qd}$, with"
        if w.robot.t
        else "the centre. With the Jacobians, the sum is "
        rf"${script('K')} = \tfrac12 {L.qd}{TRANSPOSED} {L.M}\,{L.qd}$, where",
    )
    w.formulas(rf"{L.M} = \sum_i \bigl({shares}\bigr)".replace(" + ", "+"))
    if turning:
        w.say("In each link's own axes, the inertia about the centre is", continues=True)
        frames.show_diagonals(w, [(script("I", body.label), body.inertia.tidy()) for body in turning])
    if not explicit or w.system.M.size() > WHOLE / 2:
        return
    w.say(
        "The terms of the sum are" if turning else "Point masses have no energy of rotation. The terms of the sum are"
    )
    for body in w.bodies:
        linear, angular = _jacobians(w, body)
        mass = w.printer.text(body.mass) if body.mass.is_Symbol else plain("m", body.label)
        terms = {
            _translation(body.label, mass): linear.T @ linear * w.system.ring.convert(body.mass),
            _rotation(str(body.link.index + 1), body.label): angular.T @ (body.inertia @ angular),
        }
        w.show(*(Named(name, term.tidy().tolist()) for name, term in terms.items() if term), columns=True)
