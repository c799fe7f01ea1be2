"""The Newton-Euler recursion by 3-vectors, as Craig takes it: ω, ω̇, v̇, F and N outward, then f and n inward.

A leading superscript names the frame in whose axes a vector is written.
"""

import re
from collections.abc import Callable
from typing import Any

from symdyn.algebra.matrix import ANGULAR, LINEAR, Matrix, skew, stack
from symdyn.dynamics.links import Link, Linkage
from symdyn.model.robot import BASE
from symdyn.report.displays import Named
from symdyn.report.notation import FRAME_I, TRANSPOSED, Index, components, frame, number
from symdyn.report.results import Entry
from symdyn.report.roles import RigidBody, rigid_bodies
from symdyn.report.sections import frames, newton_euler
from symdyn.report.sections.newton_euler import Steps
from symdyn.report.writer import Writer

OMEGA, ALPHA, ACCELERATION = r"\omega", r"\dot{\omega}", r"\dot{v}"


def name(letter: str, axes: Index, of: Index) -> str:
    return f"{{}}^{{{number(axes)}}}{letter}_{{{number(of)}}}"


def rotation(to: Index, source: Index) -> str:
    return f"{{}}^{{{number(to)}}}_{{{number(source)}}}R"


def axis(i: Index) -> str:
    return name(r"\hat{Z}", i, i)


def along(w: Writer, i: int) -> str:
    """What the drive of joint i supplies."""
    kind = w.robot.bodies[i].joint.kind
    moment, force = (f"{name(letter, i, i)}{TRANSPOSED}\\,{axis(i)}" for letter in "nf")
    return {"revolute": moment, "prismatic": force}.get(kind) or rf"{moment} + \mathrm{{pitch}}\,{force}"


def _joint(link: Link) -> tuple[Named, ...]:
    i, parent, pose = link.index, link.body.parent, link.placement
    return (
        Named(rotation(parent, i), pose.rotation),
        Named(name("P", parent, i), pose.position),
        Named(axis(i), frames.direction(link)),
    )


def explain_outward(w: Writer) -> None:
    L, before = w.letters, w.letters.before
    R, P, Z = rotation("i", before), name("P", before, "i"), axis("i")
    rate, push = rf"{L.joint('i', 1)}\,{Z}", rf"{L.joint('i', 2)}\,{Z}"
    omega, alpha, v = (name(letter, "i", "i") for letter in (OMEGA, ALPHA, ACCELERATION))
    old_omega, old_alpha, old_v = (name(letter, before, before) for letter in (OMEGA, ALPHA, ACCELERATION))
    carried = rf"{R}\,\bigl({old_alpha} \times {P} + {old_omega} \times ({old_omega} \times {P}) + {old_v}\bigr)"
    turning = [
        (omega, rf"{R}\,{old_omega} + {rate}"),
        (alpha, rf"{R}\,{old_alpha} + {R}\,{old_omega} \times {rate} + {push}"),
        (v, carried),
    ]
    sliding = [
        (omega, rf"{R}\,{old_omega}"),
        (alpha, rf"{R}\,{old_alpha}"),
        (v, rf"{carried} + 2\,{omega} \times {rate} + {push}"),
    ]
    kinds = {body.joint.kind for body in w.robot.bodies}
    w.say(
        "Each frame's motion is that of its parent, carried over by the",
        f"rotation ${R}$, plus what its own joint adds.",
    )
    for kind, formulas in (("revolute", turning), ("prismatic", sliding)):
        if kinds & {kind, "helical"}:
            w.say(f"For a {kind} joint,")
            w.equations(formulas)
    w.say("A helical joint does both, and slides by its pitch times its angle." if "helical" in kinds else "")
    centre, inertia, v_C = name("P", "i", "C_i"), name("I", "C", "i"), name(ACCELERATION, "i", "C_i")
    w.say("Newton's and Euler's equations then give the force and the moment that a body's motion takes:")
    w.equations([
        (v_C, rf"{alpha} \times {centre} + {omega} \times ({omega} \times {centre}) + {v}"),
        (name("F", "i", "i"), rf"m_i\,{v_C}"),
        (name("N", "i", "i"), rf"{inertia}\,{alpha} + {omega} \times {inertia}\,{omega}"),
    ])  # fmt: skip
    w.say(
        f"The base is at rest, so ${name(OMEGA, BASE, BASE)} = {name(ALPHA, BASE, BASE)} = 0$.",
        rf"{newton_euler.AS_ACCELERATION}, so ${name(ACCELERATION, BASE, BASE)} = -\mathbf{{g}}$.",
        r"A long vector is written in the components $\omega_{ix}, \dots, N_{iz}$ of vectors that have been found.",
    )


def explain_inward(w: Writer) -> None:
    child, total = ("i+1", "") if w.letters.chain else ("k", rf"\textstyle\sum_{{{w.letters.parent}(k)=i}} ")
    f, n, F, N = (name(letter, "i", "i") for letter in "fnFN")
    passed_f, passed_n = (rf"{rotation('i', child)}\,{name(letter, child, child)}" for letter in "fn")
    passed = rf"{passed_n} + {name('P', 'i', child)} \times {passed_f}"
    w.say(
        f"Joint $i$ applies the force ${f}$ and the moment ${n}$, about its origin, to what it carries. They balance",
        "the inertial force and moment of each body there, and what is passed on to the joints beyond:",
    )
    w.equations([
        (f, f"{F} + {total}{passed_f}"),
        (n, rf"{N} + {name('P', 'i', 'C_i')} \times {F} + " + (rf"{total}\bigl({passed}\bigr)" if total else passed)),
    ])  # fmt: skip
    w.say(
        "The drive supplies only the part along the axis: that of the moment at a revolute joint, and that of the",
        "force at a prismatic one. The structure bears the rest.",
    )


def write_three_vectors(w: Writer) -> None:
    links = _on_the_joints(w.stepping)[: len(w.links)]
    w.section("frames", "Frames and inertias")
    w.say(
        f"Frame {FRAME_I} moves with joint $i$, has its origin on that joint's axis, and has the axes that the",
        f"model gives it. A leading superscript names the frame in whose axes a vector is written, and ${axis('i')}$",
        "is the direction of the joint's axis, whichever of the frame's axes that is.",
        "It is scaled by the joint's multiplier." if any(link.body.joint.scale != 1 for link in links) else "",
        frames.further_links(w),
    )
    frames.show_rigid_bodies(
        w,
        [body for link in links for body in rigid_bodies(link)],
        lambda body: name("P", body.link.index, f"C_{{{body.label}}}"),
        lambda body: name("I", "C", body.label),
    )
    joints = newton_euler.set_aside(w, map(_joint, links))
    steps = Steps(w, _recursion, _entries)

    def show(i: int, *kinds: _Kind) -> None:
        w.columns(*(steps.vector(x, i, name(x[0], i, x[1] or i)) for x in kinds))

    w.section("outward", "Outward: velocities, accelerations and inertial forces")
    explain_outward(w)
    for i, link in enumerate(links):
        parent = link.body.parent
        w.link_heading(i)
        w.say(f"The rotation and the origin of {frame(i)} in {frame(parent)}, and the axis of joint {i + 1}, are")
        w.add(*joints[i])
        w.say("The angular velocity, the angular acceleration and the acceleration of the origin follow:")
        show(i, *_MOTION)
        for body in rigid_bodies(link):
            whose = "its" if body.label.isdigit() else f"part {body.label}'s"
            w.say(f"The acceleration of {whose} centre of mass, and the inertial force and moment, are")
            show(i, *_inertial(body))
    w.section("inward", "Inward: forces and torques")
    explain_inward(w)
    for i, link in reversed(list(enumerate(links))):
        w.link_heading(i)
        w.say(newton_euler.balance(w, i))
        show(i, *_LOADS)
        exact = steps.are_short(i, *_LOADS)
        newton_euler.show_torque(w, link, along(w, i), (steps.exact if exact else steps.named)[i], exact=exact)
    newton_euler.read_off(w)


_Kind = tuple[str, str]
"""A vector's letter, and its subscript unless that is the link's number."""

_MOTION, _LOADS = ((OMEGA, ""), (ALPHA, ""), (ACCELERATION, "")), (("f", ""), ("n", ""))


def _inertial(body: RigidBody) -> tuple[_Kind, ...]:
    return (ACCELERATION, f"C_{{{body.label}}}"), ("F", body.label), ("N", body.label)


def _entries(kind: _Kind | str, link: int) -> Entry | None:
    return None if isinstance(kind, str) else components(kind[:1], re.sub("[_{}]", "", kind[1]) or link)


def _on_the_joints(linkage: Linkage) -> list[Link]:
    """The links in frames that have the model's axes, and their origins on the joints."""
    links: list[Link] = []
    for link in linkage.links:
        parent = links[link.parent.index] if link.parent else None
        links.append(Link(link.map, link.index, parent, Matrix.of(link.ring, link.body.joint.point)))
    return links


def _recursion(linkage: Linkage, named: Callable[[Any, Link, Matrix], Matrix]) -> dict[int, Matrix]:
    """Craig's equations. Each vector goes through the hook `named`, and the result is each joint's torque."""
    links, zero = _on_the_joints(linkage), Matrix.zeros(linkage.ring, 3)
    motions = {BASE: (zero, zero, linkage.Vdot_0.take(LINEAR))}
    f, n = (dict.fromkeys(range(BASE, len(links)), zero) for _ in range(2))
    poses = [(named("R", link, link.placement.rotation), named("P", link, link.placement.position)) for link in links]

    def acceleration(i: int, point: Matrix) -> Matrix:
        omega, alpha, origin = motions[i]
        return skew(alpha) @ point + skew(omega) @ (skew(omega) @ point) + origin

    for i, link in enumerate(links):
        (R, P), parent, turn, slide = poses[i], link.body.parent, link.A.take(ANGULAR), link.A.take(LINEAR)
        carried = R.T @ motions[parent][0]
        omega = named(_MOTION[0], link, carried + turn * link.rate)
        alpha = R.T @ motions[parent][1] + skew(carried) @ turn * link.rate + turn * link.acceleration
        origin = R.T @ acceleration(parent, P) + skew(omega) @ slide * (2 * link.rate) + slide * link.acceleration
        motions[i] = omega, (alpha := named(_MOTION[1], link, alpha)), named(_MOTION[2], link, origin)
        for body in rigid_bodies(link):
            centre, force, moment = _inertial(body)
            F = named(force, link, named(centre, link, acceleration(i, body.centre)) * link.ring.convert(body.mass))
            N = named(moment, link, body.inertia @ alpha + skew(omega) @ (body.inertia @ omega))
            f[i], n[i] = f[i] + F, n[i] + N + skew(body.centre) @ F
    torques = {}
    for i, link in reversed(list(enumerate(links))):
        (R, P), parent = poses[i], link.body.parent
        f_i, n_i = named(_LOADS[0], link, f[i]), named(_LOADS[1], link, n[i])
        torques[i] = link.A.T @ stack(n_i, f_i)
        f[parent] += R @ f_i
        n[parent] += R @ n_i + skew(P) @ (R @ f_i)
    return torques
