"""A UR5 falls from rest, with a step of 1 ms. For `euler` the peer is `modern_robotics.ForwardDynamicsTrajectory`. That
library has no other integrator, so for `rk4` the peer is the same four stages around its `ForwardDynamics`, as it is
around Pinocchio's `aba`. The times are for one step, from whole runs of 2,000 steps (20 for `modern_robotics`), and the
final states are checked to agree. Set-up is the first call of `simulate` on a robot, for one step: it generates the
code, and for C compiles it into an empty cache. Later runs of that robot reuse the code.
"""

import os
import tempfile
from functools import partial
from unittest import mock

import modern_robotics as mr
import numpy as np
import pinocchio as pin

import symdyn
from benchmarks.harness import duration, figure, race, table, time_once
from symdyn.simulation.fixed_step import STEPS
from tests.support.peers import urdf_path

DT, LONG, SHORT = 1e-3, 2000, 20
Q0, REST = np.radians([0.0, -70, 40, -60, 90, 0]), np.zeros(6)
GRAVITY = np.array([0, 0, -9.81])


def _ours(robot, method, backend, steps):
    return symdyn.simulate(robot, Q0, REST, steps * DT, DT, method, backend=backend).q[-1]


def _stepped(forward_dynamics, method, steps):
    def rates(t, y):
        return np.concatenate([y[6:], forward_dynamics(y[:6], y[6:], REST)])

    y = np.concatenate([Q0, REST])
    for _ in range(steps):
        y = STEPS[method](rates, 0.0, y, rates(0.0, y), DT)
    return y[:6]


def _modern_robotics(lists, method, steps):
    if method == "euler":
        zeros = np.zeros((steps + 1, 6))
        return mr.ForwardDynamicsTrajectory(Q0, REST, zeros, GRAVITY, zeros, *lists, DT, 1)[0][-1]
    return _stepped(lambda *state: mr.ForwardDynamics(*state, GRAVITY, REST, *lists), method, steps)


def measure() -> str:
    path = str(urdf_path("ur5_robot.urdf"))
    robot, model = symdyn.load(path), pin.buildModelFromUrdf(path)
    lists = [np.array(part, float) for part in symdyn.to_screws(robot)]
    aba = partial(pin.aba, model, model.createData())
    symdyn.simulate(symdyn.load("planar_2r"), [0, 0], duration=DT)  # imports are not set-up
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, SYMDYN_CACHE_DIR=cache):
        set_up = {backend: time_once(partial(_ours, robot, "rk4", backend, 1)) for backend in ("numpy", "c")}

    rows = []
    for method in ("euler", "rk4"):
        runs = {
            "modern_robotics": (partial(_modern_robotics, lists, method), SHORT),
            "Pinocchio in a Python loop": (partial(_stepped, aba, method), LONG),
            "symdyn, NumPy": (partial(_ours, robot, method, "numpy"), LONG),
            "symdyn, C": (partial(_ours, robot, method, "c"), LONG),
        }
        for run, _ in runs.values():
            np.testing.assert_allclose(run(SHORT), _ours(robot, method, "numpy", SHORT), rtol=0, atol=1e-9)
        times = race({name: partial(run, steps) for name, (run, steps) in runs.items()}, seconds=2)
        step = {name: times[name] / steps for name, (_, steps) in runs.items()}
        rows += [(f"`{method}`", name, duration(t), figure(step["modern_robotics"] / t)) for name, t in step.items()]

    steps = table(("Method", "Library", "One step", "Times faster than modern_robotics"), rows, labels=2)
    once = table(("Back end", "Set-up, once"), [("NumPy", duration(set_up["numpy"])), ("C", duration(set_up["c"]))])
    return f"{steps}\n\n{once}"
