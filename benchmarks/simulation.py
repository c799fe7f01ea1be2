"""A UR5 falls from rest, with `dt` = 1 ms. Times are for one `dt`. The final states are checked to agree.

- **MuJoCo** reads the same URDF, without contacts or limits, and takes RK4 steps: one `mj_step` call for a run, and
  `mujoco.rollout` for many.
- **Pinocchio** is `aba` inside a Python loop, and **modern_robotics** its `ForwardDynamics`.

The controller is a Python PD function, and dry friction is 2 N m a joint (soft in MuJoCo). Set-up is the first call,
with an empty cache.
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
RUNS, DRY_RUNS, HORIZON = 256, 64, 500
Q0, REST = np.radians([0.0, -70, 40, -60, 90, 0]), np.zeros(6)
GRAVITY = np.array([0, 0, -9.81])
BACKENDS = {"symdyn, NumPy": "numpy", "symdyn, C": "c"}
THEIRS, OURS = ("`rk4`", "MuJoCo"), ("`auto`", "symdyn, C")


def measure() -> str:
    path = urdf_path("ur5_robot.urdf")
    robot, physics = symdyn.load(path), _mujoco_model(path.read_text())
    symdyn.simulate(symdyn.load("planar_2r"), [0, 0], duration=DT)  # imports are not set-up
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, SYMDYN_CACHE_DIR=cache):
        set_up = [
            (name, duration(time_once(partial(_ours, robot, "auto", each, 1)))) for name, each in BACKENDS.items()
        ]
        parts = [
            "### One run",
            _one_run(robot, physics, pin.buildModelFromUrdf(str(path))),
            f"### {RUNS} runs of {HORIZON * DT} s",
            _many_runs(robot, physics),
            f"### {DRY_RUNS} such runs with dry friction",
            _dry_runs(robot, _mujoco_model(path.read_text(), friction=2)),
            "### What else a run of `auto` may hold",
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
        if method == "rk4":
            runs |= {f"{name}: auto": (partial(_ours, robot, "auto", each), LONG) for name, each in BACKENDS.items()}
        for run, _ in runs.values():
            np.testing.assert_allclose(run(SHORT), _ours(robot, method, "numpy", SHORT), rtol=0, atol=1e-8)
        step = _least({name: (partial(run, steps), steps) for name, (run, steps) in runs.items()})
        for name, time in step.items():
            ratio = figure(step["MuJoCo"] / time) if "MuJoCo" in step else ""
            library, _, other = name.partition(": ")
            rows.append((f"`{other or method}`", library, f"{runs[name][1]:,}", duration(time), ratio))
    return table(("Method", "Library", "Samples", "Time", "Speed beside MuJoCo"), rows, labels=2)


def _rollouts(robot, physics, count):
    """Functions that give the final poses, by method and library."""
    starts, data = Q0 + np.random.default_rng(0).uniform(-0.5, 0.5, (count, 6)), mujoco.MjData(physics)
    states = np.hstack([np.zeros((count, 1)), starts, np.zeros((count, 6))])

    def ours(method, backend):
        return symdyn.rollout(robot, starts, REST, HORIZON * DT, DT, method, backend=backend).q[:, -1]

    runs = {THEIRS: lambda: mujoco.rollout.rollout(physics, data, states, nstep=HORIZON)[0][:, -1, 1:7]}
    return runs | {(f"`{x}`", name): partial(ours, x, each) for x in ("rk4", "auto") for name, each in BACKENDS.items()}


def _many_runs(robot, physics):
    runs = _rollouts(robot, physics, RUNS)
    for run in runs.values():
        np.testing.assert_allclose(run(), runs[OURS](), rtol=0, atol=1e-5)
    step = _least({name: (run, RUNS * HORIZON) for name, run in runs.items()})
    rows = [(*name, duration(time), figure(step[THEIRS] / time)) for name, time in step.items()]
    return table(("Method", "Library", "Time a run", "Speed beside MuJoCo"), rows, labels=2)


def _dry_runs(robot, physics):
    runs, smooth = _rollouts(_sticky(robot), physics, DRY_RUNS), _rollouts(robot, physics, DRY_RUNS)
    for name, run in runs.items():
        assert np.median(abs(run() - runs[OURS]())) < (0.02 if name == THEIRS else 1e-7)
    calls = runs | {("smooth", name): run for name, run in smooth.items() if name != THEIRS}
    step = _least({name: (run, DRY_RUNS * HORIZON) for name, run in calls.items()})
    costs = {name: figure(step[name] / step["smooth", name]) if name != THEIRS else "" for name in runs}
    rows = [(*name, duration(step[name]), figure(step[THEIRS] / step[name]), costs[name]) for name in runs]
    return table(("Method", "Library", "Time a run", "Speed beside MuJoCo", "Cost beside none"), rows, labels=2)


def _sticky(robot):
    joints = [replace(body.joint, friction=Friction(coulomb=sp.Integer(2))) for body in robot.bodies]
    return replace(robot, bodies=tuple(replace(body, joint=joint) for body, joint in zip(robot.bodies, joints)))


def _harder_runs(robot):
    linkage = symdyn.load("four_bar")
    cases = {
        "A torque for each step": (robot, Q0, np.random.default_rng(0).normal(size=(MEDIUM, 6))),
        "A controller": (robot, Q0, lambda t, q, qd: Q0 - q - qd),
        "Dry friction": (_sticky(robot), Q0, None),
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


def _mujoco_model(urdf, friction=0):
    model = mujoco.MjModel.from_xml_string(re.sub(r"(?s)<(visual|collision)>.*?</\1>", "", urdf))
    model.opt.timestep, model.opt.integrator = DT, mujoco.mjtIntegrator.mjINT_RK4
    off, model.dof_frictionloss = mujoco.mjtDisableBit, friction
    model.opt.disableflags |= (off.mjDSBL_LIMIT if friction else off.mjDSBL_CONSTRAINT) | off.mjDSBL_CONTACT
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
