"""The inputs, and the virtual work that gives their matrix."""

import sympy as sp

from symdyn.model.forces import Actuator, Along
from symdyn.model.ordering import Rank
from symdyn.report.letters import TRANSPOSED
from symdyn.report.prose import series
from symdyn.report.sections import equations
from symdyn.report.sections.elements import place
from symdyn.report.writer import Writer


def write_inputs(w: Writer) -> None:
    robot, L = w.robot, w.letters
    if not robot.inputs:
        return
    B, letter = w.final.terms["B"], L.notation.inputs
    w.section("inputs", "Inputs and their virtual work")
    w.say(
        *(f"The input {w.math(x.symbol)} {series(_action(w, action) for action in x.actions)}." for x in robot.inputs),
        rf"In a virtual displacement $\delta {L.q}$, with time held still, each does the work of its force along the",
        "displacement of its point, or of its moment along the turn of its link:",
    )
    steps = sp.Matrix([w.symbol(rf"\delta {w.printer.text(x)}") for x in robot.q])
    units = [w.symbol(w.printer.text(x), Rank.NUMBER) for x in robot.u]
    works = [sp.Mul(unit, steps.dot(B[:, j])) for j, unit in enumerate(units)]
    w.scalars([(rf"\delta W_{{{j + 1}}}", work) for j, work in enumerate(works)])
    w.say(
        "The generalised forces must do the same work, "
        rf"$\tau{TRANSPOSED} \delta {L.q} = \sum_j \delta W_j$, for every",
        rf"$\delta {L.q}$. So ${L.inputs()}$, where $u$ holds the inputs in this order, and ${letter}_{{ij}}$ is the",
        rf"coefficient of $u_j\,\delta {L.variable('i')}$:",
        continues=True,
    )
    equations.show(w, "B")
    torques = B * sp.Matrix(robot.u)
    w.say("Row by row, the generalised forces are", continues=True)
    w.scalars([(rf"({letter}\,u)_{{{i + 1}}}", torque) for i, torque in enumerate(torques)])
    if passive := [w.math(x) for x, torque in zip(robot.q, torques) if torque == 0]:
        w.say(f"No input acts on {series(passive)}, which {'are' if passive[1:] else 'is'} passive.", continues=True)


def _action(w: Writer, action: Actuator) -> str:
    gain = "" if action.gain == 1 else f" with the gain {w.math(action.gain)}"
    if isinstance(path := action.pathway, Along):
        return f"acts along {w.math(path.expression)}{gain}"
    given = {"force": path.force, "moment": path.moment}
    loads = [f"the {name} {w.vector(vector)}" for name, vector in given.items() if any(vector)] or ["no force"]
    axes = f"the {path.axes}'s axes"
    return f"applies {series(loads)} for each unit, in {axes}, at {place(w, path.point)}{gain}"
