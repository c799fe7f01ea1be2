"""The derivation by Lagrange's equations: how each body moves, the energies, and their derivatives.

Spong and Siciliano take the first step through each body's Jacobians J_v and J_ω.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement

import sympy as sp

from symdyn.algebra.matrix import ANGULAR, Matrix, homogeneous
from symdyn.dynamics.links import Link
from symdyn.model.robot import BASE
from symdyn.report.displays import Named, bracketed, equated
from symdyn.report.notation import FRAME_0, FRAME_I, TRANSPOSED, TWIST, Index, components, frame, partial, plain, script
from symdyn.report.prose import numbered
from symdyn.report.results import LONG, SHORT, within_limits
from symdyn.report.roles import RigidBody, rigid_bodies
from symdyn.report.sections import elements, equations, frames
from symdyn.report.sections.frames import PHI
from symdyn.report.sections.newton_euler import abbreviated, symbols, twist_steps
from symdyn.report.writer import Writer

KINETIC_ENERGY = (
    "The kinetic energy of a body is that of its mass $m_i$ moving with its centre, "
    "plus that of its rotation about the centre"
)
_OMEGA = r"\omega"
NamedPose = tuple[sp.Matrix, sp.Matrix]
"""A rotation and a position in the base frame, with their entries named."""


def _energy(body: RigidBody, speed: sp.Expr, spin: sp.Expr) -> sp.Expr:
    """The kinetic energy from vᵀv and ωᵀ I ω, without the half being multiplied into a sum."""
    return sp.Add(*(sp.Mul(sp.S.Half, x, evaluate=False) if x.is_Add else x / 2 for x in (body.mass * speed, spin)))


def position(body: RigidBody) -> Matrix:
    return body.link.pose.apply(body.centre)


def _vector(letter: str, index: Index, value: Matrix | sp.MatrixBase) -> Named:
    return Named(plain(letter, index), value, components((letter,), index))


def _show_positions(w: Writer) -> list[sp.Expr]:
    """Write the positions in the coordinates. Gives −gravityᵀ p for each body."""
    w.say(f"Following the joints out from the base gives the position $p_i$ of each centre of mass in {FRAME_0}:")
    w.columns(*(_vector("p", body.label, position(body)) for body in _massive(w)))
    upward = Matrix.of(w.system.ring, -w.robot.gravity).T
    return [(upward @ position(body)).entry(0) for body in w.bodies]


def _massive(w: Writer) -> list[RigidBody]:
    return [body for body in w.bodies if body.mass != 0] or w.bodies[:1]


def _turning(w: Writer) -> list[int]:
    """The links that have a rotational inertia."""
    return sorted({body.link.index for body in w.bodies if body.inertia})


def show_velocities(w: Writer) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Write the positions and velocities in the coordinates. Gives kinetic energies and heights."""
    heights, velocities, speeds, energies = _show_positions(w), [], [], []
    for body in w.bodies:
        v, omega = w.system.time_derivative(position(body)), w.system.V[body.link.index].take(ANGULAR)
        speed, spin = (_by_rates(w, form.entry(0)) for form in (v.T @ v, omega.T @ (body.inertia @ omega)))
        energies.append(_energy(body, speed, spin))
        if body in _massive(w):
            velocities.append(_vector(r"\dot{p}", body.label, v))
            speeds.append((rf"\lVert {velocities[-1].name} \rVert^2", speed))
    w.say("Differentiating with respect to time gives the velocity of each:")
    w.columns(*velocities)
    w.say("The energy needs only the square of each speed:")
    w.equations(speeds)
    if turning := _turning(w):
        w.say(
            f"The rotational inertia of {numbered('link', turning)} also counts. A link's angular velocity",
            r"$\omega_i$ is the sum of the rates of the joints that turn it, each along its axis. We write it in the",
            "link's own axes, in which the inertia is constant:",
        )
        w.show(*(_vector(_OMEGA, i, w.system.V[i].take(ANGULAR)) for i in turning))
    return energies, heights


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


def _by_link(w: Writer, finish: Callable[[Link, NamedPose], None]) -> list[sp.Expr]:
    """Write each link's pose in the named entries of its parent's, then `finish` it. Gives the heights."""
    poses = {BASE: (sp.eye(3), sp.zeros(3, 1))}
    for link in w.links:
        i, parent = link.index, link.body.parent
        w.link_heading(i)
        w.say(f"Its pose in {frame(parent)} is")
        w.show(Named(plain("T", parent, i), homogeneous(link.placement)))
        poses[i] = _show_pose(w, link, *poses[parent])
        finish(link, poses[i])
    pairs = ((poses[body.link.index], body.centre.tidy()) for body in w.bodies)
    return [-w.robot.gravity.dot(p + R * centre) for (R, p), centre in pairs]


def velocities_by_link(w: Writer) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """Write each link's pose and velocities in its parent's named entries. Gives kinetic energies and heights."""
    L, before, steps = w.letters, w.letters.before, twist_steps(w)
    R, p, rate, omega = plain("R", before, "i"), plain("p", before, "i"), L.joint("i", 1), plain(_OMEGA, before)
    _explain_steps(w)
    w.say(
        rf"A link's angular velocity $\omega_i$ and its velocity $v_i = R_i{TRANSPOSED} \dot{{p}}_i$, both in its own",
        "axes, follow from its parent's too. Joint $i$ adds $(a_i, b_i)$ at unit rate:",
    )
    w.equations([
        (r"\omega_i", f"{R}{TRANSPOSED} {omega} + a_i {rate}"),
        ("v_i", rf"{R}{TRANSPOSED} ({plain('v', before)} + {omega} \times {p}) + b_i {rate}"),
    ])  # fmt: skip

    def show_motion(link: Link, _: NamedPose) -> None:
        i = link.index
        w.say(f"At unit rate joint {i + 1} adds {w.vector(link.A.tidy())}, so its velocities are")
        w.show(steps.vector("V", i, f"({plain(_OMEGA, i)}, {plain('v', i)})"))

    heights, energies = _by_link(w, show_motion), []
    for body in w.bodies:
        i, inertia = body.link.index, body.inertia.tidy()
        V = abbreviated(steps.shown["V", i], symbols(w, (6, 1), components(TWIST, i)))
        turn, v = sp.Matrix(V[:3]), sp.Matrix(V[3:])
        spin = sp.Add(*(inertia[j, k] * turn[j] * turn[k] for j in range(3) for k in range(3)))
        energies.append(_energy(body, sp.Add(*(x**2 for x in v + turn.cross(body.centre.tidy()))), spin))
    return energies, heights


def _show_pose(w: Writer, link: Link, R: sp.Matrix, p: sp.Matrix) -> NamedPose:
    """Write a link's rotation and position, given its parent's."""
    i = link.index
    rotation, origin = R * w.shortened(link.placement.rotation), p + R * w.shortened(link.placement.position)

    def entry(row: int, column: int) -> str:
        return f"R^{{({i + 1})}}_{{{row + 1}{column + 1}}}"

    w.say("In the base frame it stands at")
    carries = any(body.parent == i for body in w.robot.bodies)
    needed = w.notation.jacobians or carries or any(body.centre for body in rigid_bodies(link))
    w.columns(*([Named(plain("R", i), rotation, entry)] if needed else []), _vector("p", i, origin))
    names = symbols(w, (3, 3), entry), symbols(w, (3, 1), components(("p",), i))
    return abbreviated(rotation, names[0]), abbreviated(origin, names[1])


def _explain_steps(w: Writer) -> None:
    before = w.letters.before
    R, p = plain("R", before, "i"), plain("p", before, "i")
    w.say(
        frames.where_frames_are(w),
        f"The rotation $R_i$ and position $p_i$ of {FRAME_I} in {FRAME_0} follow from those of its parent,",
        f"through its pose ${plain('T', before, 'i')} = ({R}, {p})$ there:",
    )
    w.equations([("R_i", f"{plain('R', before)} {R}"), ("p_i", rf"{plain('p', before)} + {plain('R', before)}\,{p}")])
    w.say(
        "Multiplied out these are long, so each link's are written in the entries $R^{(i)}_{jk}$, $p_{ix}$ and so on",
        "of an earlier link's. A rotation is given only where it is needed.",
        frames.further_links(w),
    )
    if parts := [body for body in w.bodies if not body.label.isdigit()]:
        w.say(r"The centre of a part is at $p_i + R_i\,r$, where its place $r$ in its link's frame is")
        w.show(*(Named(plain("r", body.label), body.centre) for body in parts))


def _linear(label: str = "i") -> str:
    return f"J_{{v_{{{label}}}}}"


def _angular(label: str = "i") -> str:
    return rf"J_{{\omega_{{{label}}}}}"


def _translation(label: str, mass: str) -> str:
    return rf"{mass}\,{_linear(label)}{TRANSPOSED} {_linear(label)}"


def _rotation(link: str, label: str) -> str:
    R = plain("R", link)
    return rf"{_angular(link)}{TRANSPOSED} {R}\,{script('I', label)} {R}{TRANSPOSED} {_angular(link)}"


def _spin_jacobian(w: Writer, link: int) -> Matrix:
    """J_ω in the link's own axes."""
    return w.system.map.by_coordinates(w.system.body_jacobian(link).take(ANGULAR))


def show_jacobians(w: Writer) -> list[sp.Expr]:
    """Write the positions and Jacobians in the coordinates. Gives the heights."""
    L, heights = w.letters, _show_positions(w)
    w.say(
        rf"The rates give each centre the velocity $v_i = {_linear()}\,{L.qd}$, with the Jacobian",
        rf"${_linear()} = \partial p_i / \partial {L.q}$:",
    )
    w.columns(*(Named(_linear(body.label), position(body).jacobian(w.robot.q)) for body in _massive(w)))
    turning = _turning(w)
    if not turning:
        return heights
    w.say(
        rf"Likewise a link's angular velocity in {FRAME_0} is $\omega_i = {_angular()}\,{L.qd}$, to which each",
        "joint that turns the link adds its rate along its axis. The rotation $R_i$ of the link takes its inertia into",
        "the same axes. For the links that have a rotational inertia,",
    )
    for i in turning:
        R = w.system.links[i].pose.rotation
        w.columns(Named(_angular(str(i + 1)), R @ _spin_jacobian(w, i)), Named(plain("R", i), R))
    return heights


def jacobians_by_link(w: Writer) -> list[sp.Expr]:
    """Write each link's pose and its joint's axis in named entries, and the Jacobians in those. Gives the heights."""

    def show_axis(link: Link, pose: NamedPose) -> None:
        i, joint, (R, p) = link.index, link.body.joint, pose
        point = p + R * (Matrix.of(link.ring, joint.point) - link.origin).tidy()
        w.say(f"The axis of joint {i + 1} points along ${plain('z', i)}$, through ${plain('o', i)}$:")
        w.columns(_vector("z", i, R * frames.direction(link).tidy()), _vector("o", i, point))

    _explain_steps(w)
    heights = _by_link(w, show_axis)
    kinds, lever = {body.joint.kind for body in w.robot.bodies}, r"z_j \times (p_i - o_j)"
    columns = {
        "revolute": (lever, "z_j"),
        "prismatic": ("z_j", "0"),
        "helical": (rf"{lever} + \mathrm{{pitch}}\,z_j", "z_j"),
    }
    w.subheading("The Jacobians")
    w.say(
        rf"A body's velocities are $v_i = {_linear()}\,{w.letters.qd}$ and",
        rf"$\omega_i = {_angular()}\,{w.letters.qd}$. The column of a joint $j$ that does not carry the body is",
        "zero, and that of any other is by its kind",
    )
    both = bracketed([[_linear()], [_angular()]]).text
    for kind in (kind for kind in columns if kind in kinds):
        w.formulas(equated(rf"\text{{{kind}:}} \quad {both}_j", bracketed([[entry] for entry in columns[kind]])))
    w.say(
        "Joints that move in step add their columns." if len(w.robot.bodies) > w.robot.tree.n else "",
        f"Multiplying by ${PHI}$ turns the joints' columns into the coordinates'." if w.robot.coordinate_map else "",
    )
    return heights


def show_inertias(w: Writer) -> None:
    if _turning(w):
        w.say("In each link's own axes, the inertia about the centre is")
        frames.show_diagonals(w, [(script("I", body.label), body.inertia.tidy()) for body in w.bodies if body.inertia])
    else:
        w.say("A point mass has no energy of rotation.")


def inertia_matrix(w: Writer, *, explicit: bool) -> None:
    """The kinetic energy as a quadratic form, and each body's shares of its matrix."""
    L = w.letters
    w.say(
        f"{KINETIC_ENERGY}.",
        f"Its part of the second degree in the rates is ${L.quadratic()}$, with"
        if not w.robot.natural or w.robot.kinetic
        else f"With the Jacobians, the sum is ${script('K')} = {L.quadratic()}$, where",
    )
    w.formulas(rf"{L.M} = \sum_i \bigl({_translation('i', 'm_i')}+{_rotation('i', 'i')}\bigr)")
    show_inertias(w)
    if not explicit:
        return
    w.say("The terms of the sum are")
    for body in w.bodies:
        linear, angular = position(body).jacobian(w.robot.q), _spin_jacobian(w, body.link.index)
        mass = w.printer.text(body.mass) if body.mass.is_Symbol else plain("m", body.label)
        terms = {
            _translation(body.label, mass): linear.T @ linear * w.system.ring.convert(body.mass),
            _rotation(str(body.link.index + 1), body.label): angular.T @ (body.inertia @ angular),
        }
        w.columns(*(Named(name, term) for name, term in terms.items() if term))


K, P, LAGRANGIAN = map(script, "KPL")


def _weights(w: Writer) -> str:
    """The name of the energy of the weights, which is all of P unless there are springs."""
    return script("P", "g") if w.robot.has_potential else P


def write_energies(w: Writer) -> None:
    w.section("kinematics", "Positions and Jacobians" if w.notation.jacobians else "Positions and velocities")
    if not w.bodies:
        w.say("No link has mass or inertia.")
        return
    sizes = (w.system.time_derivative(position(body)).size() for body in w.bodies)
    explicit = w.expanded and bool(within_limits(lambda: sum(sizes) <= LONG / 2))
    if w.notation.jacobians:
        heights = show_jacobians(w) if explicit else jacobians_by_link(w)
        w.section("energies", "Energies")
        inertia_matrix(w, explicit=explicit)
        w.say(frames.rotors_sentence(w))
    else:
        energies, heights = show_velocities(w) if explicit else velocities_by_link(w)
        w.section("energies", "Energies")
        _kinetic_energy(w, energies)
    _potential_energy(w, heights, explicit=explicit)


def _kinetic_energy(w: Writer, energies: list[sp.Expr]) -> None:
    moving = rf"{script('K', 'i')} = \tfrac12 m_i \lVert \dot{{p}}_i \rVert^2"
    w.say(rf"{KINETIC_ENERGY}: ${moving} + \tfrac12 \omega_i{TRANSPOSED} {script('I', 'i')}\,\omega_i$.")
    show_inertias(w)
    w.say("So the energies are")
    w.equations([(script("K", body.label), energy) for body, energy in zip(w.bodies, energies)])
    rotors = ", plus that of each geared rotor" if frames.geared(w) else ""
    rotors += f", plus ${script('K', '+')}$" if w.robot.kinetic else ""
    w.say(f"The kinetic energy ${K}$ of the {w.subject} is the sum over its bodies{rotors}.")
    if w.expanded and (len(energies) > 1 or rotors) and w.system.M.size() <= SHORT:
        w.say("Collected by rates, it is")
        M, qd = w.system.M, w.robot.qd  # the entries of M stay whole
        terms = (M.entry(i, j) * x * qd[j] / (2 if i == j else 1) for i, x in enumerate(qd) for j in range(i + 1))
        w.equations([(K, sp.Add(*terms) if w.robot.natural else w.system.K.entry(0))])


def _potential_energy(w: Writer, heights: list[sp.Expr], *, explicit: bool) -> None:
    total = _weights(w)
    if w.robot.gravity.is_zero_matrix:
        w.say(f"There is no gravity, so its potential energy is ${total} = 0$.")
        return
    w.say(
        "The potential energy of a body is its weight times the height of its centre of mass,",
        rf"${script('P', 'i')} = -m_i\,\mathbf{{g}}{TRANSPOSED} p_i$, and ${total}$ is the sum:",
    )
    each = [(script("P", body.label), body.mass * height) for body, height in zip(w.bodies, heights)]
    w.equations(each + ([(total, w.system.P.entry(0))] if explicit and len(each) > 1 else []))


def write_lagrange(w: Writer) -> None:
    if w.robot.bodies:
        write_energies(w)
    frames.write_rotors(w)
    equations.write_steps(w)
    elements.write_elements(w)
    L, mass, (i, j, k) = w.letters, w.letters.mass, w.notation.christoffel
    weights, natural = _weights(w), w.robot.natural
    potentials = [weights] * bool(w.robot.bodies) + [elements.U] * w.robot.has_potential
    w.section("results", "Lagrange's equations")
    w.say(
        f"The potential energy ${P}$ is ${' + '.join(potentials) or 0}$." if potentials != [weights] else "",
        f"With the Lagrangian ${LAGRANGIAN} = {K} - {P}$, the equation of coordinate ${i}$ is",
    )
    momentum, slope = (partial(LAGRANGIAN, L.variable(i, dots)) for dots in (1, 0))
    w.formulas(rf"{L.tau}_{i} = \frac{{d}}{{dt}} {momentum} - {slope}")
    w.say(
        "Friction and applied forces have no energy of their own, and are added at the end."
        if w.robot.has_resistance
        else "",
        "The forces of the constraints are added at the end." if w.robot.constraints else "",
        rf"The kinetic energy is ${L.quadratic()} + {K}_t$, where ${K}_t$ is at most linear in the rates, and"
        if not natural
        else f"The kinetic energy is quadratic in the rates, ${K} = {L.quadratic()}$, and",
        f"${P}$ does not depend on them, so carrying out the derivatives leaves",
    )
    timed = (
        rf" + \sum_{j} {partial(f'{mass}_{{{i}{j}}}', 't')} {L.variable(j, 1)}" * bool(w.robot.t)
        + rf" + \frac{{d}}{{dt}} {partial(f'{K}_t', L.variable(i, 1))} - {partial(f'{K}_t', L.variable(i))}"
    )
    w.formulas(
        rf"{L.tau}_{i} = \sum_{j} {mass}_{{{i}{j}}}\,{L.variable(j, 2)} + \sum_{j} \sum_{k} {L.christoffel(i, j, k)}\,"
        rf"{L.variable(j, 1)} {L.variable(k, 1)}{'' if natural else timed} + {partial(P, L.variable(i))}"
    )
    w.subheading("The inertia matrix" if w.notation.jacobians else "The mass matrix")
    second = rf"${mass}_{{ij}} = \partial^2 {K} / \partial {L.variable('i', 1)}\,\partial {L.variable('j', 1)}$"
    w.say(f"Its entries are read off the kinetic energy, {second}, and so it is symmetric:")
    equations.show(w, "M")
    w.subheading("Christoffel symbols")
    _christoffel_symbols(w)
    _velocity_terms(w)
    if not w.robot.bodies:
        equations.show_gravity(w, "")
        return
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
        "The coefficients of single rates are added to it:"
        if not w.robot.natural
        else rf"With this choice of $C$, the matrix $\dot{{{L.mass}}} - 2C$ is skew-symmetric:",
    )
    equations.show(w, "C")
    if w.notation.velocity:
        rest = ", with the terms that hold no rate," if "c_rest" in terms else ""
        w.say(f"Its product with ${L.qd}${rest} gives the Coriolis and centripetal terms:")
        equations.show(w, "c")
    equations.show_rest(w)
