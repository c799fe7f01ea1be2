"""A UR5 falls from rest, with a step of 1 ms. The final states are checked to agree.

- **MuJoCo** reads the same URDF, without contacts or limits: one `mj_step` call for a run, and `mujoco.rollout` for
  many.
- **Pinocchio** is `aba` inside a Python loop, and **modern_robotics** its `ForwardDynamics`.

The controller is a Python PD function, and dry friction is 2 N m a joint. Set-up is the first call, with an empty
cache.
"""

import os
import re
import tempfile
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from time import process_time
from timeit import Timer
from unittest import mock

import modern_robotics as mr
import mujoco
import mujoco.rollout
import numpy as np
import pinocchio as pin
import sympy as sp

import symdyn
from benchmarks.harness import duration, figure, race, table, time_once
from symdyn.model.forces import Friction
from symdyn.simulation.methods import stepper
from tests.support.peers import urdf_path

DT, LONG, MEDIUM, SHORT = 1e-3, 10_000, 1000, 10
RUNS, HORIZON = 256, 500
Q0, REST = np.radians([0.0, -70, 40, -60, 90, 0]), np.zeros(6)
GRAVITY = np.array([0, 0, -9.81])
BACKENDS = {"symdyn, NumPy": "numpy", "symdyn, C": "c"}


def measure() -> str:
    path = urdf_path("ur5_robot.urdf")
    robot, physics = symdyn.load(path), _mujoco_model(path.read_text())
    symdyn.simulate(symdyn.load("planar_2r"), [0, 0], duration=DT)  # imports are not set-up
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, SYMDYN_CACHE_DIR=cache):
        set_up = [(name, duration(time_once(partial(_ours, robot, "rk4", each, 1)))) for name, each in BACKENDS.items()]
        parts = [
            "### One run",
            _one_run(robot, physics, pin.buildModelFromUrdf(str(path))),
            f"### {RUNS} runs of {HORIZON} steps of `rk4`",
            _many_runs(robot, physics),
            "### What else a step of `rk4` may hold",
            _harder_runs(robot),
        ]
    return "\n\n".join([*parts, table(("Library", "Set-up, once"), set_up), f"With MuJoCo {version('mujoco')}."])


def _least(runs, seconds=1.5):
    """The time of one step, for each (function, its number of steps)."""
    times = race({name: Timer(call, timer=process_time) for name, (call, _) in runs.items()}, seconds=seconds)
    return {name: times[name] / steps for name, (_, steps) in runs.items()}


def _one_run(robot, physics, model):
    lists = [np.array(part, float) for part in symdyn.to_screws(robot)]
    rows = []
    for method in ("rk4", "euler"):
        runs = {
            "modern_robotics": (partial(_modern_robotics, lists, method), SHORT),
            "Pinocchio in a Python loop": (
                partial(_stepped, partial(pin.aba, model, model.createData()), method),
                MEDIUM,
            ),
            **({"MuJoCo": (partial(_mujoco, physics, mujoco.MjData(physics)), LONG)} if method == "rk4" else {}),
            **{name: (partial(_ours, robot, method, each), LONG) for name, each in BACKENDS.items()},
        }
        for run, _ in runs.values():
            np.testing.assert_allclose(run(SHORT), _ours(robot, method, "numpy", SHORT), rtol=0, atol=1e-8)
        step = _least({name: (partial(run, steps), steps) for name, (run, steps) in runs.items()})
        for name, time in step.items():
            ratio = figure(step["MuJoCo"] / time) if "MuJoCo" in step else ""
            rows.append((f"`{method}`", name, f"{runs[name][1]:,}", duration(time), ratio))
    return table(("Method", "Library", "Steps", "One step", "Speed beside MuJoCo"), rows, labels=2)


def _many_runs(robot, physics):
    starts, data = Q0 + np.random.default_rng(0).uniform(-0.5, 0.5, (RUNS, 6)), mujoco.MjData(physics)
    states = np.hstack([np.zeros((RUNS, 1)), starts, np.zeros((RUNS, 6))])

    def ours(backend):
        return symdyn.rollout(robot, starts, REST, HORIZON * DT, DT, backend=backend).q[:, -1]

    runs = {"MuJoCo": lambda: mujoco.rollout.rollout(physics, data, states, nstep=HORIZON)[0][:, -1, 1:7]}
    runs |= {name: partial(ours, each) for name, each in BACKENDS.items()}
    for run in runs.values():
        np.testing.assert_allclose(run(), ours("c"), rtol=0, atol=1e-5)
    step = _least({name: (run, RUNS * HORIZON) for name, run in runs.items()})
    rows = [(name, duration(time), figure(step["MuJoCo"] / time)) for name, time in step.items()]
    return table(("Library", "One step of one run", "Speed beside MuJoCo"), rows)


def _harder_runs(robot):
    joints = [replace(body.joint, friction=Friction(coulomb=sp.Integer(2))) for body in robot.bodies]
    sticky = replace(robot, bodies=tuple(replace(body, joint=joint) for body, joint in zip(robot.bodies, joints)))
    linkage = symdyn.load("four_bar")
    cases = {
        "A torque for each step": (robot, Q0, np.random.default_rng(0).normal(size=(MEDIUM, 6))),
        "A controller": (robot, Q0, lambda t, q, qd: Q0 - q - qd),
        "Dry friction": (sticky, Q0, None),
        "A closed loop: `four_bar`": (linkage, symdyn.assemble(linkage, [1, 0.5, 1.5])[0], None),
    }
    rows = []
    for label, (each, q0, torque) in cases.items():
        run = partial(symdyn.simulate, each, q0, 0, MEDIUM * DT, DT, torque=torque)
        step = _least({name: (partial(run, backend=backend), MEDIUM) for name, backend in BACKENDS.items()}, 0.5)
        rows.append((label, *map(duration, step.values())))
    return table(("With", *BACKENDS), rows)


def _ours(robot, method, backend, steps):
    return symdyn.simulate(robot, Q0, REST, steps * DT, DT, method, backend=backend).q[-1]


def _mujoco_model(urdf):
    model = mujoco.MjModel.from_xml_string(re.sub(r"(?s)<(visual|collision)>.*?</\1>", "", urdf))
    model.opt.timestep, model.opt.integrator = DT, mujoco.mjtIntegrator.mjINT_RK4
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT | mujoco.mjtDisableBit.mjDSBL_CONTACT
    return model


def _mujoco(model, data, steps):
    data.qpos, data.qvel = Q0, REST
    mujoco.mj_step(model, data, steps)
    return data.qpos


def _stepped(forward_dynamics, method, steps):
    def rates(t, y):
        return y[6:] + forward_dynamics(np.array(y[:6]), np.array(y[6:]), REST).tolist()

    step, y = stepper(method, 6), [*Q0.tolist(), *REST.tolist()]
    for _ in range(steps):
        y = step(rates, 0.0, y, rates(0.0, y), DT)
    return y[:6]


def _modern_robotics(lists, method, steps):
    if method == "euler":
        zeros = np.zeros((steps + 1, 6))
        return mr.ForwardDynamicsTrajectory(Q0, REST, zeros, GRAVITY, zeros, *lists, DT, 1)[0][-1]
    return _stepped(lambda *state: mr.ForwardDynamics(*state, GRAVITY, REST, *lists), method, steps)
