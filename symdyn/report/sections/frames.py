"""What the methods start from: the change of coordinates, frames, screw axes, inertias, transforms and rotors."""

from collections.abc import Callable, Sequence

import sympy as sp

from symdyn.algebra.matrix import ANGULAR, LINEAR, Matrix, homogeneous
from symdyn.dynamics.links import Link, has_polynomial_centre
from symdyn.report.displays import Box, Named, bracketed, equated
from symdyn.report.notation import A_I, FRAME_0, FRAME_I, TRANSPOSED, adjoint, partial, plain, script
from symdyn.report.prose import numbered, said_of_numbered
from symdyn.report.results import SHORT, within_limits
from symdyn.report.roles import RigidBody
from symdyn.report.writer import Writer

PHI, REMAINDER = r"\Phi", r"\mathbf{a}"
BodyName = Callable[[RigidBody], str]


def where_frames_are(w: Writer) -> str:
    sentences = [f"We fix a frame {FRAME_I} in each link $i$, at its centre of mass."]
    if apart := [link.index for link in w.links if not has_polynomial_centre(link.body)]:
        sentences.append(f"In {numbered('link', apart)}, whose parts stay separate, it is the model's own frame.")
    if any(link.body.mass == 0 for link in w.links):
        sentences.append("In a link without mass, or between two joints, any point will do.")
    return " ".join(sentences)


def write_preliminaries(w: Writer) -> None:
    w.section("frames", "Frames, screw axes and inertias")
    S = script("S", "i")
    poses = within_limits(lambda: [(homogeneous(link.M), link.S) for link in w.links])
    pose = f"With every joint at zero, {FRAME_I} is at $M_i$ in {FRAME_0}."
    screw = (
        r"A joint's screw axis is the twist $(\omega, v)$ that it gives its link at unit rate. "
        f"In {FRAME_0}, at the zero pose, it is ${S}$."
    )
    w.say(where_frames_are(w), pose, further_links(w))
    if poses and (w.full or max(M.size() for M, _ in poses) <= SHORT):
        w.show(*(Named(plain("M", i), M) for i, (M, _) in enumerate(poses)))
        w.say(screw)
        w.show(*(Named(script("S", i), axis) for i, (_, axis) in enumerate(poses)))
    else:
        w.say(screw, "Both are long, and are left out: the derivation needs only each frame's pose in its parent's.")
    w.say(
        f"Seen from the link's own frame the axis never moves. There it is ${A_I} =",
        rf"[\mathrm{{Ad}}_{{M_i^{{-1}}}}]\,{S}$:",
    )
    w.show(*(Named(script("A", link.index), link.A) for link in w.links))
    _inertias(w)


def further_links(w: Writer) -> str:
    """The sentence that says which links are not written out, if any."""
    rest = range(len(w.links), len(w.robot.bodies))
    return said_of_numbered(
        "Link", rest, "follows the same steps, not shown here", "follow the same steps, not shown here"
    )


def show_diagonals(w: Writer, matrices: Sequence[tuple[str, sp.Matrix]]) -> None:
    """Symmetric matrices: on one line as diag(…) where they are diagonal and that fits."""
    boxes, others = [], []
    for name, matrix in matrices:
        entries = ",\\ ".join(map(w.printer.text, matrix.diagonal()))
        box = Box.of(rf"{name} = \operatorname{{diag}}({entries})")
        if box.width <= w.room and all(matrix[i, j] == 0 for i in range(matrix.rows) for j in range(i)):
            boxes.append(box)
        else:
            others.append(Named(name, matrix))
    w.formulas(*boxes)
    w.show(*others)


def show_rigid_bodies(w: Writer, bodies: Sequence[RigidBody], centre: BodyName, inertia: BodyName) -> None:
    """The centre of each body in its link's frame, and its inertia if it has any, under a book's names."""
    if bodies:
        w.say("The centres of mass, each in the frame of its link, are at")
        w.show(*(Named(centre(body), body.centre) for body in bodies))
    if turning := [body for body in bodies if body.inertia]:
        w.say("The inertias about those centres, in the same axes, are")
        show_diagonals(w, [(inertia(body), body.inertia.tidy()) for body in turning])
    if len(turning) < len(bodies):
        w.say("A point mass has no inertia about its centre.")


def _inertias(w: Writer) -> None:
    whole, parts = sp.sift(w.bodies, lambda body: body.label.isdigit(), binary=True)
    G, I = script("G", "i"), script("I", "i")
    if whole:
        w.say(
            f"With {FRAME_I} at the centre of mass, the link's spatial inertia ${G}$ is block diagonal.",
            f"It holds the rotational inertia ${I}$ about that centre, and then the mass three times:",
        )
    if whole and all(body.inertia.tidy().is_diagonal() and w.printer.width(body.mass) < 6 for body in whole):
        show_diagonals(w, [(script("G", body.label), body.link.G.tidy()) for body in whole])
    elif whole:
        w.formulas(equated(G, bracketed([[I, "0"], ["0", r"m_i \mathbf{1}"]])))
        w.say("with the masses $m_i$ of the links, and")
        show_diagonals(w, [(script("I", body.label), body.inertia.tidy()) for body in whole])
    if parts:
        w.say(
            "A link that has parts has the sum of their spatial inertias. With the mass $m$ of a part, its centre at",
            f"$r$, its inertia ${script('I')}$ about that centre, and the matrix $[r]$ of the cross product with $r$,",
            "each is",
        )
        w.formulas(equated(script("G"), bracketed([[f"{script('I')}-m [r]^2", "m [r]"], ["-m [r]", r"m \mathbf{1}"]])))
        show_rigid_bodies(w, parts, lambda body: plain("r", body.label), lambda body: script("I", body.label))
        w.say("The sums are")
        links = dict.fromkeys(body.link for body in parts)
        w.show(*(Named(script("G", link.index), link.G) for link in links))
    if empty := [link.index for link in w.links if not link.G]:
        w.say(f"For {numbered('frame', empty)} there is no mass, and ${G} = 0$.")


def explain_transforms(w: Writer) -> None:
    before, theta = w.letters.before, w.letters.joint("i")
    w.say(
        f"As joint $i$ moves, {FRAME_I} sees its parent at the pose ${plain('T', 'i', before)}$. The adjoint of",
        f"that pose, built from its rotation $R$ and position $p$, carries twists into {FRAME_I}; $[p]$ is the",
        "matrix of the cross product with $p$:",
    )
    w.formulas(
        f"{plain('T', 'i', before)} = e^{{-[{A_I}]{theta}}} M_i^{{-1}} {plain('M', before)}",
        equated(r"[\mathrm{Ad}_T]", bracketed([["R", "0"], ["[p]R", "R"]])),
        r"M_0 = \mathbf{1}",
    )


def direction(link: Link) -> Matrix:
    """That of its joint's axis, in the link's own axes."""
    return link.A.take(LINEAR if link.body.joint.kind == "prismatic" else ANGULAR)


def transform(link: Link) -> tuple[Named, ...]:
    i, parent = link.index, link.body.parent
    return Named(plain("T", i, parent), homogeneous(link.T)), Named(adjoint(i, parent), link.Ad)


def write_coordinates(w: Writer, *, may_wait: bool) -> None:
    """A change that is not linear in q makes every step long, so it waits for the last if the method `may_wait`."""
    if not w.robot.coordinate_map:
        return
    L, change, values = w.letters, w.system.map, w.robot.joint_values
    theta, rate, acceleration = (L.joint(dots=dots) for dots in range(3))
    timed = w.robot.t is not None and any(value.has(w.robot.t) for value in values)
    waits = may_wait and any(change.Phi.derivative(x) for x in w.robot.q)
    w.section("coordinates", "The change of coordinates")
    w.say(
        f"The links move by the joints' own angles and slides ${theta}$, and the model gives these as functions of the",
        f"coordinates ${L.q}${' and of time' if timed else ''}:",
    )
    w.equations([(L.joint(k), value) for k, value in enumerate(values)])
    drift = f" + {partial(theta, w.printer.text(w.robot.t))}" if timed else ""
    w.say("The chain rule gives their rates and accelerations,")
    w.formulas(
        rf"{rate} = {PHI}\,{L.qd}{drift}",
        rf"{acceleration} = {PHI}\,{L.qdd}" + (f" + {REMAINDER}" if change.a else ""),
        f"{PHI} = {partial(theta, L.q)}",
    )
    if change.a:
        w.say(f"in which ${REMAINDER}$ is what is left of ${acceleration}$ at ${L.qdd} = 0$. Here")
        w.matrix(REMAINDER, change.a)
    else:
        w.say("with no further term, since the relation is linear. Here")
    w.matrix(PHI, change.Phi)
    w.say("so that")
    w.scalars([w.joint_motion(k, dots) for dots in (1, 2) for k in range(len(values))])
    torques = f"{L.tau}_{{{theta}}}"
    w.say(
        rf"A virtual displacement $\delta {L.q}$ moves the joints by $\delta {theta} = {PHI}\,\delta {L.q}$. Torques",
        rf"${torques}$ at the joints therefore do the same work as the generalised forces",
        f"${L.tau} = {PHI}{TRANSPOSED} {torques}$ on the coordinates.",
        "Whatever enforces a prescribed motion does no virtual work, and so drops out." if timed else "",
        f"The steps below are taken in ${theta}$, and these expressions are put in at the end."
        if waits
        else f"In every step below, ${theta}$ and its rates are replaced by these expressions.",
    )
    if waits:
        w.step_on_the_tree()


def geared(w: Writer) -> list[int]:
    return [i for i, body in enumerate(w.robot.bodies) if body.joint.rotor.inertia != 0]


def coupled(w: Writer) -> list[int]:
    return [i for i in geared(w) if w.robot.bodies[i].joint.rotor.coupled]


def rotors_sentence(w: Writer) -> str:
    """What the rotors, and any further kinetic energy, add to the terms that the links give."""
    if w.robot.kinetic:
        rotors = ", and so are those of the rotors" if geared(w) else ""
        return f"The terms ${w.letters.mass}_+$ and $c_+$ of the further kinetic energy are added{rotors}."
    if not geared(w):
        return ""
    if coupled(w) or w.robot.coordinate_map:
        return "The rotors add the terms that Lagrange's equations give for their kinetic energy."
    return "Each geared rotor adds its inertia, times the square of its ratio, to the diagonal of the mass matrix."


def write_rotors(w: Writer) -> None:
    """The energy of each rotor, where that is more than a constant on the diagonal of M."""
    if not (coupled(w) or (geared(w) and w.robot.coordinate_map)):
        return
    w.subheading("The rotors")
    w.say(
        r"A geared rotor has the kinetic energy of its inertia at its speed $\nu_i$, which is its gear ratio times its",
        "joint's rate.",
        f"At {numbered('joint', coupled(w))} the rotor is carried by the link before the joint, so that link's angular "
        "velocity about the joint's axis adds to its speed. This couples it to the earlier joints."
        if coupled(w)
        else "",
    )
    links = {rf"\nu_{{{i + 1}}}": w.stepping.links[i] for i in geared(w)}
    if w.explicit:
        rows = (row for _, _, row, _ in w.stepping.rotors())
        w.equations([(name, (row @ w.stepping.map.rates).entry(0)) for name, row in zip(links, rows)])
        w.say("Their energies are")
    w.equations([
        (script("K", rf"\mathrm{{r}}{link.index + 1}"), link.body.joint.rotor.inertia * w.symbol(name) ** 2 / 2)
        for name, link in links.items()
    ])  # fmt: skip
