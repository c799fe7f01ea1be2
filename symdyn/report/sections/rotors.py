"""Geared rotors, which add to the mass matrix."""

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rigid import ANGULAR
from symdyn.dynamics.links import Link
from symdyn.report.letters import script
from symdyn.report.prose import numbered
from symdyn.report.writer import Writer


def geared(w: Writer) -> list[int]:
    return [i for i, body in enumerate(w.robot.bodies) if body.joint.rotor.inertia != 0]


def coupled(w: Writer) -> list[int]:
    return [i for i in geared(w) if w.robot.bodies[i].joint.rotor.coupled]


def sentence(w: Writer) -> str:
    """What the rotors add to the terms that the links give."""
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
    links = [w.stepping.links[i] for i in geared(w)]
    speeds = [w.symbol(rf"\nu_{{{link.index + 1}}}") for link in links]
    if w.results.small or w.results.full:
        w.equations([(w.printer.text(name), _speed(w, link)) for name, link in zip(speeds, links)])
        w.say("Their energies are", continues=True)
    energies = (link.body.joint.rotor.inertia * speed**2 / 2 for link, speed in zip(links, speeds))
    w.equations([(script("K", rf"\mathrm{{r}}{link.index + 1}"), energy) for link, energy in zip(links, energies)])


def _speed(w: Writer, link: Link) -> sp.Expr:
    joint = link.body.joint
    speed = joint.rotor.ratio * joint.scale * w.joint_motion(joint.coordinate, 1)[1]
    if not (joint.rotor.coupled and link.parent):
        return speed
    carrier = (link.Ad @ w.stepping.V[link.parent.index]).take(ANGULAR)
    return (Matrix.of(link.ring, joint.axis).T @ carrier).entry(0) + speed
