"""What both forms of the Newton-Euler recursion end in: each joint's torque, and the terms read off the torques."""

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.links import Link
from symdyn.report.bodies import is_frame
from symdyn.report.letters import TRANSPOSED
from symdyn.report.prose import sentence, series
from symdyn.report.sections import equations, rotors
from symdyn.report.sections.coordinates import PHI
from symdyn.report.writer import Writer


def title(w: Writer, index: int) -> str:
    """The heading of one link's steps."""
    return f"{'Joint' if is_frame(w.robot, index) else 'Link'} {index + 1}"


def balance(w: Writer, index: int) -> str:
    """The sentence that leads to what a joint must supply."""
    children = [w.noun(k) for k, body in enumerate(w.robot.bodies) if body.parent == index]
    if not children:
        return f"Nothing lies beyond link {index + 1} and no outside wrench acts on it, so only its own motion counts:"
    if is_frame(w.robot, index):
        return f"{sentence(w.noun(index))} has no mass, so it only passes on what {series(children)} must receive:"
    return f"To what link {index + 1} needs for itself we add what it passes on to {series(children)}:"


def is_direct(w: Writer) -> bool:
    """Whether τ_i is what the recursion gives for joint i, and no more."""
    robot = w.robot
    added = robot.coordinate_map or robot.forces or robot.constraints or rotors.geared(w)
    return len(robot.bodies) == robot.n and not added


def show_torque(w: Writer, link: Link, along: str, torque: sp.Expr) -> None:
    w.say(f"The part along the axis is the joint's {'force' if link.body.joint.kind == 'prismatic' else 'torque'}:")
    w.equations([(rf"\tau_{{{link.index + 1}}} = {along}" if is_direct(w) else along, torque)])


def collected(w: Writer, torque: Matrix) -> sp.Expr:
    """A torque as its terms in each acceleration, in the rates, and in gravity, so that M, c and g can be read off."""
    system, rest, terms = w.stepping, torque, []
    for symbol, acceleration in zip(system.robot.qdd, system.qdd.flat):
        slope = torque.derivative(symbol)
        terms.append(slope.entry(0) * symbol)
        rest -= slope * acceleration
    quadratic = Matrix.zeros(torque.ring, 1)
    for symbol, rate in zip(
        system.robot.qd, () if system.robot.t else system.qd.flat
    ):  # Euler's rule for a quadratic form
        quadratic += rest.derivative(symbol) * (rate / 2)
    return sp.Add(*terms, quadratic.entry(0), (rest - quadratic).entry(0))


def read_off(w: Writer, *, substituted: bool) -> None:
    L, robot = w.letters, w.robot
    rotors.write_rotors(w)
    equations.write_steps(w)
    w.section("results", "Reading off the terms")
    at_joints = rf"\tau_{{{L.joint()}}}"
    w.say(
        "Joints that move in step share a variable, whose torque is the sum of theirs."
        if len(robot.bodies) > robot.tree.n
        else "",
        rf"The joints' torques make the vector ${at_joints}$, and the coordinates feel ${PHI}{TRANSPOSED} {at_joints}$."
        if robot.coordinate_map
        else "",
        "" if substituted else "Substituting each step into the next gives the torques in the joint variables alone.",
        f"The torques are linear in the accelerations, and the coefficient of ${L.variable('j', 2)}$ in",
        rf"$\tau_i$ is ${L.notation.mass}_{{ij}}$.",
        rotors.sentence(w),
        "These entries make the mass matrix" + (", which is symmetric:" if robot.n > 1 else ":"),
    )
    equations.show(w, "M")
    equations.show_velocity_terms(w, "The terms with products of rates are the Coriolis and centripetal terms")
    still = (
        "The terms in gravity hold" if robot.t else f"What remains at rest, with ${L.qd} = 0$ and ${L.qdd} = 0$, holds"
    )
    equations.show_gravity(w, f"{still} the {w.subject} against {'it' if robot.t else 'gravity'}")
