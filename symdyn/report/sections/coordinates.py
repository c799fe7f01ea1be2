"""The change of coordinates: the joints' values as functions of the user's coordinates and of time."""

from symdyn.report.layout import Named
from symdyn.report.letters import TRANSPOSED, partial
from symdyn.report.writer import Writer

PHI, REMAINDER = r"\Phi", r"\mathbf{a}"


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
        f"coordinates ${L.q}$ and of time:" if timed else f"coordinates ${L.q}$:",
    )
    w.equations([(L.joint(k), value) for k, value in enumerate(values)])
    drift = f" + {partial(theta, w.printer.text(w.robot.t))}" if timed else ""
    w.say("The chain rule gives their rates and accelerations,", continues=True)
    w.formulas(
        rf"{rate} = {PHI}\,{L.qd}{drift}",
        rf"{acceleration} = {PHI}\,{L.qdd}" + (f" + {REMAINDER}" if change.a else ""),
        f"{PHI} = {partial(theta, L.q)}",
    )
    if change.a:
        w.say(f"in which ${REMAINDER}$ is what is left of ${acceleration}$ at ${L.qdd} = 0$. Here", continues=True)
    else:
        w.say("with no further term, since the relation is linear. Here", continues=True)
    remainder = [Named(REMAINDER, w.grid(change.a))] if change.a else []
    w.show(Named(PHI, w.grid(change.Phi)), *remainder, columns=True)
    w.say("so that", continues=True)
    w.scalars([w.joint_motion(k, dots) for dots in (1, 2) for k in range(len(values))])
    torques = rf"\tau_{{{theta}}}"
    w.say(
        rf"A virtual displacement $\delta {L.q}$ moves the joints by $\delta {theta} = {PHI}\,\delta {L.q}$. Torques",
        rf"${torques}$ at the joints therefore do the same work as the generalised forces",
        rf"$\tau = {PHI}{TRANSPOSED} {torques}$ on the coordinates.",
        "Whatever enforces a prescribed motion does no virtual work, and so drops out." if timed else "",
        f"The steps below are taken in ${theta}$, and these expressions are put in at the end."
        if waits
        else f"In every step below, ${theta}$ and its rates are replaced by these expressions.",
        continues=True,
    )
    if waits:
        w.step_on_the_tree()
