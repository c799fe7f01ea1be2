"""The derivation in closed form, from the stacked matrices."""

from collections.abc import Callable, Iterable

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.model.robot import BASE
from symdyn.report.displays import MOST_COLUMNS, Box, Named, bracketed, equated
from symdyn.report.notation import TRANSPOSED, TWIST, VDOT_0, adjoint, bracket, components, plain, script
from symdyn.report.results import SHORT, Entry
from symdyn.report.roles import is_frame
from symdyn.report.sections import equations, frames, loads
from symdyn.report.sections.frames import PHI, REMAINDER
from symdyn.report.sections.newton_euler import AS_ACCELERATION, base_acceleration, explain_bracket, twist_steps
from symdyn.report.writer import Writer

A, G, W, L, V = map(script, "AGWLV")
BASE_TERM = rf"{script('V', dots=1)}_{{\mathrm{{base}}}}"
_MOST_WRITTEN_OUT = 4  # links, for blocks that follow from others by a formula


def write_closed_form(w: Writer) -> None:
    frames.write_preliminaries(w)
    frames.explain_transforms(w)
    for link in w.links:
        w.say(f"For joint {link.index + 1} the pose and its adjoint are")
        w.show(*frames.transform(link))
    w.section("stacked", "The stacked matrices")
    explicit = w.expanded and len(w.links) <= _MOST_WRITTEN_OUT
    bodies, rows = w.robot.bodies, 6 * len(w.robot.bodies)
    _show_or_describe(
        w,
        "Stacking the links, six rows for each, turns the dynamics into products of matrices. "
        rf"${A}$ (${rows} \times {w.robot.tree.n}$) holds each screw axis in the column of its variable, and "
        rf"${G}$ (${rows} \times {rows}$) has the spatial inertias on its diagonal",
        _blocks(w, A, lambda i, j: script("A", i) if bodies[i].joint.coordinate == j else "", w.robot.tree.n),
        _diagonal(w, G, lambda i: script("G", i)),
    )
    _propagation(w, explicit)
    _twists(w, explicit)
    frames.write_rotors(w)
    equations.write_steps(w)
    _products(w)
    loads.tip_wrench(w)


def _blocks(w: Writer, name: str, block: Entry, columns: int | None = None) -> Box | None:
    """A matrix of blocks, one row a link, if it fits."""
    if (rows := len(w.robot.bodies)) > MOST_COLUMNS:
        return None
    box = equated(name, bracketed([[block(i, j) or "0" for j in range(columns or rows)] for i in range(rows)]))
    return box if box.width <= w.room else None


def _diagonal(w: Writer, name: str, block: Callable[[int], str]) -> Box:
    last = len(w.robot.bodies) - 1
    box = _blocks(w, name, lambda i, j: block(i) if i == j else "") if last < _MOST_WRITTEN_OUT else None
    return box or Box.of(rf"{name} = \operatorname{{diag}}\bigl({block(0)},\ \dots,\ {block(last)}\bigr)")


def _show_or_describe(w: Writer, text: str, *boxes: Box | None) -> None:
    """A sentence that says it all, then those of its matrices that fit."""
    fitting = [box for box in boxes if box]
    w.say(text + (":" if fitting else "."))
    w.formulas(*fitting)


def _propagation(w: Writer, explicit: bool) -> None:
    robot, q, before = w.robot, w.letters.joint(), w.letters.before
    depth = max(len(robot.path(i)) for i in range(len(robot.bodies)))
    _show_or_describe(
        w,
        f"${W}({q})$ hands each link's twist on to its children: it has "
        f"${adjoint('i', before)}$ in block $(i, {before})$, and zeros elsewhere",
        _blocks(w, f"{W}({q})", lambda i, j: adjoint(i, j) if robot.bodies[i].parent == j else ""),
    )
    powers = [r"\mathbf{1}", W, *(f"{W}^{{{k}}}" for k in range(2, depth))][:depth]
    total = " + ".join(powers if depth < 5 else [*powers[:2], r"\dots", powers[-1]])
    _show_or_describe(
        w,
        f"Handing it on any number of times gives ${L}({q})$. Since ${W}^{{{depth}}} = 0$, the series stops: "
        rf"${L} = (\mathbf{{1}} - {W})^{{-1}} = {total}$. Its block $(i, j)$ is ${adjoint('i', 'j')}$ if link $j$ "
        "is link $i$ or carries it, and zero otherwise",
        _blocks(w, f"{L}({q})", lambda i, j: r"\mathbf{1}" if i == j else adjoint(i, j) if j in robot.path(i) else ""),
    )
    if depth <= 2:
        return
    blocks = w.stepping.L_blocks if explicit else {}
    far = {(i, j): block for (i, j), block in blocks.items() if j not in (i, robot.bodies[i].parent)}
    product = rf"{adjoint('i', 'j')} = {adjoint('i', before)}\,{adjoint(before, 'j')}"
    rule = f"The blocks that span several joints are products of those above, ${product}$"
    if far and _are_short(far.values()):
        w.say(f"{rule}:")
        w.show(*(Named(adjoint(i, j), block) for (i, j), block in sorted(far.items())))
    else:
        w.say(f"{rule}, and are not written out.")


def _are_short(blocks: Iterable[Matrix]) -> bool:
    return all(block.size() <= 2 * SHORT for block in blocks)


def _twists(w: Writer, explicit: bool) -> None:
    form, letters = w.stepping, w.letters
    rates, mapped = letters.joint(dots=1), f" {PHI}" if form.robot.coordinate_map else ""
    by_jacobian = "" if form.robot.t else rf" = J_i\,{letters.qd if mapped else rates}"
    twist = rf"Each link's twist, in its own frame, is ${script('V', 'i')} = (\omega_i, v_i){by_jacobian}$"
    w.say(
        rf"The stacked twists are ${V} = {L} {A}\,{rates}$. Block row $i$ of ${L} {A}{mapped}$ is the body Jacobian",
        "$J_i$ of link $i$.",
    )
    explicit = explicit and _are_short(form.V)
    if explicit:
        solid = (link.index for link in w.links if not is_frame(w.robot, link.index))
        w.columns(*(Named(plain("J", i), form.map.by_coordinates(form.body_jacobian(i))) for i in solid))
        w.say(f"{twist}:")
        w.show(*(Named(script("V", i), x, components(TWIST, i)) for i, x in enumerate(form.V)))
    else:
        w.say(
            rf"Joint $j$ gives it ${adjoint('i', 'j')}\,{script('A', 'j')}$. {twist}.",
            rf"Solving $(\mathbf{{1}} - {W})\,{V} = {A}\,{rates}$ block by block gives each twist in the",
            r"components $\omega_{ix}, \dots, v_{iz}$ of an earlier one, so that $J_i$ need not be multiplied out:",
        )
        steps = twist_steps(w)
        for link in w.links:
            w.show(steps.vector("V", link.index, script("V", link.index)))
    explain_bracket(w, "Products of velocities enter through the Lie bracket of twists.")

    def joint_twist(i: int) -> str:
        return f"{script('A', i)} {w.joint_motion(w.robot.bodies[i].joint.coordinate, 1)[0]}"

    w.say("We need it for the twist of each link, and for the twist that each joint adds:")
    w.formulas(
        _diagonal(w, bracket(V), lambda i: bracket(script("V", i))),
        _diagonal(w, bracket(f"{A} {rates}"), lambda i: bracket(joint_twist(i))),
    )
    if explicit:
        w.say(
            "The blocks of the first are filled from the twists above, with any long component called",
            r"$\omega_{ix}, \dots, v_{iz}$:",
        )
        w.show(*(Named(bracket(script("V", i)), _bracket_of(w, i, twist.tidy())) for i, twist in enumerate(form.V)))
        w.say("Those of the second are filled from the screw axes:")
        w.show(*(Named(bracket(joint_twist(i)), block) for i, block in enumerate(form.ad_Aqd)))
    _base_term(w)


def _bracket_of(w: Writer, link: int, twist: sp.Matrix) -> sp.Matrix:
    names = components(TWIST, link)
    short = [x if w.printer.width(x) < 4 else w.symbol(names(row, 0)) for row, x in enumerate(twist)]
    omega, v = sp.Matrix(short[:3]).hat(), sp.Matrix(short[3:]).hat()
    return omega.row_join(sp.zeros(3)).col_join(v.row_join(omega))


def _base_term(w: Writer) -> None:
    roots = [link.index for link in w.links if link.body.parent == BASE]
    w.say(
        rf"{AS_ACCELERATION}, ${VDOT_0} = (0, -\mathbf{{g}})$. The stacked ${BASE_TERM}$ holds it",
        "for each link on the base, seen from that link, and is zero elsewhere:",
    )
    seen = (Named(rf"{adjoint(i, BASE)}\,{VDOT_0}", w.stepping.Vdot_base[i]) for i in roots)
    w.show(base_acceleration(w), *seen)


def _products(w: Writer) -> None:
    letters, left, mapped = w.letters, f"{A}{TRANSPOSED} {L}{TRANSPOSED}", w.robot.coordinate_map is not None
    rates, pushes = letters.joint(dots=1), letters.joint(dots=2)
    ad_joint, Vdot, F = bracket(f"{A} {rates}"), script("V", dots=1), script("F")
    products = rf"{G} {L}\,{ad_joint}\,{W} + {bracket(V)}{TRANSPOSED} {G}"
    w.section("results", "Multiplying out")
    w.say(
        f"The accelerations pass outward through ${L}$. The wrenches that they need pass inward through",
        f"${L}{TRANSPOSED}$, and each joint supplies the part along its axis:",
    )
    own = f"_{{{letters.joint()}}}" if mapped else ""
    w.equations([
        (Vdot, rf"{L}\bigl({A}\,{pushes} - {ad_joint}\,{W} {V} + {BASE_TERM}\bigr)"),
        (F, rf"{L}{TRANSPOSED}\bigl({G} {Vdot} - {bracket(V)}{TRANSPOSED} {G} {V}\bigr)"),
        (f"{w.letters.tau}{own}", f"{A}{TRANSPOSED} {F}"),
    ])  # fmt: skip
    w.say(f"Substituting, and collecting the terms in ${pushes}$, in ${rates}$ and in gravity, gives")
    M, c, g = f"{left} {G} {L} {A}", rf"-{left}\bigl({products}\bigr) {L} {A}\,{rates}", f"{left} {G} {L} {BASE_TERM}"
    if mapped:
        names = [f"{letter}{own}" for letter in (letters.mass, "c", "g")]
        w.equations(list(zip(names, (M, c, g))))
        if w.stepping is not w.system and w.expanded and not frames.geared(w):
            w.say("In the joints' own values these are")
            for name, term in zip(names, (w.stepping.M, w.stepping.c, w.stepping.g)):
                w.matrix(name, term)
        w.say("The change of coordinates takes them to")
        pushed = rf"\bigl({names[0]}\,{REMAINDER} + {names[1]}\bigr)" if w.system.map.a else names[1]
        M, c, g = (f"{PHI}{TRANSPOSED} {term}" for term in (f"{names[0]} {PHI}", pushed, names[2]))
    w.equations([
        (letters.M, M if mapped else rf"{M} = \textstyle\sum_i J_i{TRANSPOSED} {script('G', 'i')} J_i"),
        (letters.c, c),
        (letters.g, letters.notation.gravity_sign + g),
    ])  # fmt: skip
    equations.show_rigid_terms(
        w,
        f"{frames.rotors_sentence(w)} The first product is the mass matrix".lstrip(),
        "The second gives the Coriolis and centripetal terms",
        f"The third is what holds the {w.subject} against gravity",
    )
