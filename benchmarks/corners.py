"""Sweeps, lists of links and JAX's gradients, each checked and timed beside its yardstick."""

import warnings

import jax
import numpy as np
import pinocchio as pin
from numpy.testing import assert_allclose

import symdyn
from benchmarks.harness import duration, figure, race, table
from tests.support.peers import urdf_path


def _sweep(backend):
    dyn = symdyn.lambdify(symdyn.load("spatial_3r"), backend=backend)
    state, masses = np.random.default_rng(0).uniform(-1, 1, (3, 3)), np.linspace(1, 2, 1000)

    def swept():
        return dyn.inverse_dynamics(*state, params={"m3": masses})

    def looped():
        return [dyn.inverse_dynamics(*state, params={"m3": mass}) for mass in masses.tolist()]

    assert_allclose(swept(), looped(), atol=1e-10)
    return f'1,000 masses, `"{backend}"`', "a loop", swept, looped


def _feet():
    path, feet = urdf_path("solo12.urdf"), [f"{leg}_FOOT" for leg in ("FL", "FR", "HL", "HR")]
    with warnings.catch_warnings(action="ignore", category=symdyn.ModelWarning):
        jacobian = symdyn.lambdify(symdyn.load(path, floating=True), backend="c").jacobian
    model = pin.buildModelFromUrdf(str(path), pin.JointModelFreeFlyer())
    data, frames = model.createData(), [model.getFrameId(foot) for foot in feet]
    q = np.random.default_rng(0).uniform(-1, 1, model.nv)
    pose = np.r_[pin.neutral(model)[:7], q[6:]]

    def ours():
        return jacobian(q, link=feet)

    def theirs():
        pin.computeJointJacobians(model, data, pose)
        return [pin.getFrameJacobian(model, data, frame, pin.LOCAL) for frame in frames]

    assert_allclose(ours()[..., 6:], np.roll(theirs(), 3, axis=1)[..., 6:], atol=1e-10)  # the roots differ
    return 'Jacobians of solo12\'s feet, `"c"`', "Pinocchio", ours, theirs


def _gradient():
    jax.config.update("jax_enable_x64", True)
    robot = symdyn.load("panda")
    forward = symdyn.lambdify(robot, backend="jax").forward_dynamics
    derivatives = symdyn.lambdify(robot).forward_dynamics_derivatives
    states = np.random.default_rng(0).uniform(-1, 1, (3, 1024, robot.n))
    gradient = jax.jit(jax.grad(lambda *x: forward(*x).sum(), (0, 1, 2)))
    assert_allclose(gradient(*states), np.sum(derivatives(*states), -2), atol=1e-7)
    calls = (lambda: jax.block_until_ready(gradient(*states))), (lambda: derivatives(*states))
    return "`jit(grad)` of q̈, 1,024 Panda states", "our NumPy derivatives", *calls


def measure() -> str:
    rows = []
    for job, yardstick, ours, theirs in (_sweep("numpy"), _sweep("c"), _feet(), _gradient()):
        own, other = race({"ours": ours, "theirs": theirs}).values()
        rows.append([job, yardstick, duration(own), figure(other / own)])
    return table(["Job", "Against", "Time", "Speed-up"], rows, labels=2)
