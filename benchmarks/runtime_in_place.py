"""Inverse dynamics of one state into an array that is already there, which is the call of a control loop."""

from tempfile import TemporaryDirectory

import casadi as ca
import numpy as np
import pinocchio as pin

import symdyn
from benchmarks.runtime_contenders import PINOCCHIO, Arm, C, Call

CASADI = "CasADi, compiled"


def calls(arm: Arm, states: np.ndarray) -> dict[str, Call]:
    """Pinocchio fills its own `data`, and returns a copy."""
    state, ours, theirs = tuple(x[0].copy() for x in states), np.zeros(arm.robot.n), np.zeros(arm.robot.n)
    buffer, evaluate = _compiled(arm.robot).buffer()
    for place, argument in enumerate(state):
        buffer.set_arg(place, memoryview(argument))
    buffer.set_res(0, memoryview(theirs))
    return {
        C: Call(arm.ours[C].inverse_dynamics, state, out=ours),
        CASADI: Call(evaluate, (), read=lambda _, alive=(buffer, state): theirs),
        PINOCCHIO: Call(pin.rnea, (arm.model, arm.model.createData(), *state)),
    }


def _compiled(robot: symdyn.Robot) -> ca.Function:
    state = [ca.SX.sym(name, robot.n) for name in ("q", "qd", "qdd")]
    tau = symdyn.lambdify(robot, backend="casadi", numeric=True).inverse_dynamics(*state)
    with TemporaryDirectory() as folder:
        generator = ca.CodeGenerator("rnea.c")
        generator.add(ca.Function("rnea", state, [tau]))
        options = {"flags": ["-O3", "-march=native"], "directory": f"{folder}/", "cleanup": False}
        return ca.external("rnea", ca.Importer(generator.generate(f"{folder}/"), "shell", options))
