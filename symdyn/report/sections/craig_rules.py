"""The symbols and the general formulas of the recursion by 3-vectors. A leading superscript names the axes."""

from collections.abc import Sequence

from symdyn.algebra.rigid import ANGULAR, LINEAR
from symdyn.dynamics.links import Link
from symdyn.model.robot import BASE
from symdyn.report.layout import Named
from symdyn.report.letters import TRANSPOSED, Index, frame, number
from symdyn.report.sections import frames
from symdyn.report.writer import Writer

OMEGA, ALPHA, ACCELERATION = r"\omega", r"\dot{\omega}", r"\dot{v}"


def name(letter: str, axes: Index, of: Index) -> str:
    return f"{{}}^{{{number(axes)}}}{letter}_{{{number(of)}}}"


def rotation(to: Index, source: Index) -> str:
    return f"{{}}^{{{number(to)}}}_{{{number(source)}}}R"


def axis(i: Index) -> str:
    return name(r"\hat{Z}", i, i)


BODY_NAMES = frames.BodyNames(
    lambda body: name("P", body.link.index, f"C_{{{body.label}}}"), lambda body: name("I", "C", body.label)
)


def along(w: Writer, i: int) -> str:
    """What the drive of joint i supplies."""
    kind = w.robot.bodies[i].joint.kind
    moment, force = (f"{name(letter, i, i)}{TRANSPOSED}\\,{axis(i)}" for letter in "nf")
    return {"revolute": moment, "prismatic": force}.get(kind) or rf"{moment} + \mathrm{{pitch}}\,{force}"


def explain_frames(w: Writer, links: Sequence[Link]) -> None:
    w.say(
        f"Frame {frame('i')} moves with joint $i$, has its origin on that joint's axis, and has the axes that the",
        "model gives it. A leading superscript names the frame in whose axes a vector is written, "
        f"and ${axis('i')}$ is",
        "the direction of the joint's axis, whichever of the frame's axes that is.",
        "It is scaled by the joint's multiplier." if any(link.body.joint.scale != 1 for link in links) else "",
        frames.further_links(w),
    )


def show_joint(w: Writer, link: Link) -> None:
    i, parent = link.index, link.body.parent
    direction = link.A.take(LINEAR if link.body.joint.kind == "prismatic" else ANGULAR)
    shown = {
        rotation(parent, i): link.placement.rotation,
        name("P", parent, i): link.placement.position,
        axis(i): direction,
    }
    w.show(*(Named(text, matrix.tidy().tolist()) for text, matrix in shown.items()), columns=True)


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
        f"Each frame's motion is that of {'the one before it' if L.chain else 'its parent'}, "
        "carried over by the rotation",
        f"${R}$, plus what its own joint adds.",
    )
    for kind, formulas in (("revolute", turning), ("prismatic", sliding)):
        if kinds & {kind, "helical"}:
            w.say(f"For a {kind} joint,", continues=True)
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
        f"The base is at rest, so ${name(OMEGA, BASE, BASE)} = {name(ALPHA, BASE, BASE)} = 0$. "
        "Gravity acts on the links",
        rf"just as an opposite acceleration of the base would, so ${name(ACCELERATION, BASE, BASE)} = -\mathbf{{g}}$.",
        r"A long vector is written in the components $\omega_{ix}, \dots, N_{iz}$ of vectors that have been found.",
    )


def explain_inward(w: Writer) -> None:
    child, total = ("i+1", "") if w.letters.chain else ("k", rf"\textstyle\sum_{{{w.letters.parent}(k)=i}} ")
    f, n, F, N = (name(letter, "i", "i") for letter in "fnFN")
    passed_f, passed_n = (rf"{rotation('i', child)}\,{name(letter, child, child)}" for letter in "fn")
    passed = rf"{passed_n} + {name('P', 'i', child)} \times {passed_f}"
    w.say(
        f"Joint $i$ applies the force ${f}$ and the moment ${n}$, about its origin, to what it carries. "
        "They balance the",
        "inertial force and moment of each body there, and what is passed on to the joints beyond:",
    )
    w.equations([
        (f, f"{F} + {total}{passed_f}"),
        (n, rf"{N} + {name('P', 'i', 'C_i')} \times {F} + " + (rf"{total}\bigl({passed}\bigr)" if total else passed)),
    ])  # fmt: skip
    w.say(
        "The drive supplies only the part along the axis: that of the moment at a revolute joint, "
        "and that of the force",
        "at a prismatic one. The structure bears the rest.",
        continues=True,
    )
