"""Simulation of models that use the keys for mechanisms, on both back ends."""

import re
import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import symdyn
from symdyn import DivergenceError, ModelError, ModelWarning, assemble, simulate
from symdyn.reference.rnea import reference
from tests.support.linkages import double_parallelogram, four_bar
from tests.support.mechanisms import EVERYTHING, Lagrange, random_mechanism

FOUR_BAR, DISC = symdyn.load("four_bar"), symdyn.load("rolling_disc")
STARTS = {
    FOUR_BAR: ([1, 0.5, 1.5], [0, 0, 0], "q1"),
    DISC: ([0, 0, 0.3, 0.2, 0], [0, 0, 0.5, 0, 8], "psi theta phi"),
}
BALL = symdyn.build([{"name": "ball", "joint": "spherical", "mass": 1, "inertia": [1, 1, 1]}])
BACKENDS = ["numpy", pytest.param("c", marks=pytest.mark.slow)]


def assert_same_run(ours, theirs):
    for name in ("q", "qd", "qdd", "tau"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-9, atol=1e-9, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize(
    "switches",
    [
        {"n": 2, "friction": False, "compound": "planar"},
        {"n": 3, "mimic": True, "holonomic": True},
        {"n": 5, "loop": True, "rolling": True, "motion": False, "fixed": False},
    ],
    ids=["free", "holonomic", "loop"],
)
def test_every_key_obeys_lagrange_on_both_back_ends(switches):
    model = random_mechanism(4, **EVERYTHING | switches)
    robot, oracle = symdyn.build(**model), Lagrange(model)
    start = assemble(robot, *oracle.state(1)[:2])
    loads = {
        "inputs": ([0, 0.0731, 0.0731, 1], [[1, 0], [2, 1], [-1, 0], [0, 3]]),
        "torque": lambda t, q, qd: np.sin(q) * t,
    }
    run, compiled = (simulate(robot, *start, 0.3, 2e-3, backend=backend, **loads) for backend in ("numpy", "c"))
    assert_same_run(compiled, run)
    checked = 0
    for t, q, qd, qdd, tau, u in list(zip(run.t, run.q, run.qd, run.qdd, run.tau, run.u))[::10]:
        terms = oracle.at(q, qd, t)
        assert_allclose(np.append(terms.h, terms.A @ qd + terms.b), 0, atol=1e-10)
        assert_allclose(tau, np.sin(q) * t + terms.B @ u, atol=1e-10)
        if abs(reference(robot).motion(q, qd, t=t).joints[1]).min() > 1e-9:  # no joint is stuck
            assert_allclose(qdd, oracle.forward_dynamics(q, qd, tau, t), rtol=1e-8, atol=1e-8)
            checked += 1
    assert checked > 3
    assert run.energy[-1] == pytest.approx(terms.K + terms.P)


@pytest.mark.slow
@pytest.mark.parametrize("robot", STARTS, ids=lambda robot: robot.name)
@pytest.mark.parametrize(
    ("method", "backend", "duration"),
    [
        ("auto", "c", 3),
        ("auto", "numpy", 0.5),
        ("rk4", "c", 3),
        ("rk4", "numpy", 0.5),
        ("DOP853", "c", 1),
        ("LSODA", "numpy", 0.3),
    ],
)
def test_constraints_and_energy_are_kept(robot, method, backend, duration):
    run = simulate(robot, *assemble(robot, *STARTS[robot]), duration, 1e-3, method, backend=backend, rtol=1e-9)
    model = reference(robot)
    assert abs(np.hstack([model.constraint_error(run.q), model.constraint_rates(run.q, run.qd)])).max() < 1e-10
    assert np.ptp(model.kinetic_energy(run.q, run.qd) + model.potential_energy(run.q)) < 1e-6
    assert np.ptp(run.q, axis=0).max() > duration / 2


@pytest.mark.parametrize("method", ["euler", "euler2"])
def test_a_crude_step_stays_on_the_constraints_too(method):
    run = simulate(FOUR_BAR, *assemble(FOUR_BAR, [1, 0.5, 1.5], [5, 0, 0]), 0.5, 0.02, method)
    assert abs(reference(FOUR_BAR).constraint_error(run.q)).max() < 1e-12


def test_the_start_is_assembled_with_a_note():
    with pytest.warns(ModelWarning, match=r"moved onto the constraints: q0 = \[0, 0.872574, 1.74515\]"):
        run = simulate(FOUR_BAR, [0, 1, 2], [1, 0, 0], 0.01, hold=["q1"])
    assert (run.q[0, 0], run.qd[0, 0]) == (0, 1)
    with warnings.catch_warnings(action="error"):
        simulate(FOUR_BAR, run.q[-1], run.qd[-1], 0.01)


@pytest.mark.parametrize(
    ("method", "backend"), [("auto", "numpy"), ("auto", "c"), ("rk4", "numpy"), ("RK45", "numpy"), ("rk4", "c")]
)
@pytest.mark.slow
def test_redundant_loops_of_massless_links_swing_as_one_pendulum(method, backend):
    pendulum = symdyn.build([{"mass": 1, "com": [1, 0, 0]}], gravity=[0, -10, 0])
    run = simulate(double_parallelogram(), [-0.5, 0.5, -0.5, -0.5], 0, 1.5, 0.01, method, backend=backend)
    assert_allclose(run.q, simulate(pendulum, -0.5, 0, 1.5, 0.01).q * [1, -1, 1, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("method", "backend"), [("auto", "numpy"), ("auto", "c"), ("rk4", "numpy"), ("RK45", "numpy"), ("rk4", "c")]
)
@pytest.mark.slow
def test_a_crank_that_is_driven_too_far_names_its_loop(method, backend):
    driven = four_bar(0.6, 0.5, 0.5, 1, drive="1 + t")
    with pytest.raises(DivergenceError, match=r"loop 1 \(coupler to rocker\) reached a dead point") as caught:
        simulate(driven, *assemble(driven, [0.5, 1.5]), 1, 2e-3, method, backend=backend, rtol=1e-6)
    assert caught.value.time == pytest.approx(np.arccos(0.3) - 1, abs=3e-3)  # the diagonal is 1


@pytest.mark.parametrize(
    ("method", "backend"), [("auto", "numpy"), ("auto", "c"), ("rk4", "numpy"), ("DOP853", "numpy"), ("rk4", "c")]
)
@pytest.mark.slow
def test_a_parallelogram_that_falls_flat_names_the_loop(method, backend):
    with pytest.raises(DivergenceError, match=r"loop 1 \(bar to middle\) reached a dead point") as caught:
        simulate(double_parallelogram(), [0.2, -0.2, 0.2, 0.2], 0, 1, 2e-3, method, backend=backend)
    assert caught.value.time == pytest.approx(0.2, abs=5e-3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_dead_point_is_noticed_at_any_speed(backend):
    angles, rates = np.random.default_rng(0).uniform([0.1, -6], [0.5, -2], (30, 2)).T
    starts = np.outer(angles, [1, 0, 1]), np.outer(rates, [1, 0, 1])
    runs = symdyn.rollout(four_bar(1, 2, 1, 2), *starts, 0.3, 5e-3, backend=backend)
    assert all("reached a dead point" in runs.causes[run] for run in range(30))
    assert np.nanmin(runs.q[..., 0]) > 0


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_linkage_goes_on_through_a_near_miss_of_a_dead_point(backend):
    linkage = four_bar(1, 2, 1.01, 2)
    run = simulate(linkage, *assemble(linkage, [0.3, 0, 0.3], [-3, 0, 0], hold="q1"), 0.2, backend=backend)
    assert run.q[-1, 0] < -0.1
    assert np.ptp(run.energy) < 1e-4


def test_a_start_at_a_dead_point_is_refused():
    with pytest.raises(ModelError, match=r"loop 1 \(bar to middle\) starts at a dead point"):
        simulate(double_parallelogram(), 0)


@pytest.mark.parametrize(
    ("method", "backend"), [("auto", "numpy"), ("auto", "c"), ("rk4", "numpy"), ("RK45", "numpy"), ("rk4", "c")]
)
@pytest.mark.slow
def test_a_block_rides_a_belt_until_its_spring_pulls_it_loose(method, backend):
    belt = {"joint": "P", "axis": "x", "motion": "t/20"}
    block = {"joint": "P", "axis": "x", "motion": "x - t/20", "mass": 2, "friction": {"coulomb": 4, "static": 6}}
    robot = symdyn.build([belt, block], coordinates=["x"], time="t", springs=[{"stretch": "x", "stiffness": 200}])
    run = simulate(robot, [0], [0.05], 1.5, 4e-3, method, backend=backend)
    riding = abs(run.qd[:, 0] - 0.05) < 1e-13
    period = 2 * (6 - 4) / (200 * 0.05) + 2 * (np.pi - np.arctan((6 - 4) / 200 * 10 / 0.05)) / 10
    assert_allclose(run.t[1:][riding[:-1] & ~riding[1:]], [0.6, 0.6 + period], atol=4.1e-3)


def test_friction_acts_in_the_joints_whatever_the_coordinates():
    first = {"variable": "q1", "mass": 1, "com": [0.5, 0, 0], "friction": {"coulomb": 3, "static": 4}}
    second = {"xyz": [1, 0, 0], "mass": 0.5, "com": [0.4, 0, 0], "friction": {"coulomb": 1}}
    relative = symdyn.build([first, second], gravity=[0, -10, 0])
    absolute = symdyn.build([first, second | {"motion": "q2 - q1"}], gravity=[0, -10, 0], coordinates=["q1", "q2"])
    expected, run = simulate(relative, [-0.6, 1], 0, 3.5, 0.02), simulate(absolute, [-0.6, 0.4], 0, 3.5, 0.02)
    assert_allclose(run.q, np.cumsum(expected.q, axis=1), atol=1e-9)
    assert ((expected.qd[:, 1] == 0) & (expected.qd[:, 0] != 0)).sum() > 10
    assert not run.qd[-10:].any()


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_joints_of_a_linkage_hold_it_together(backend):
    """In a parallelogram all three turn alike, so it is a pendulum with three times the friction."""
    linkage = four_bar(1, 2, 1, 2, friction={"coulomb": 1, "static": 2})
    bob = {"mass": "5/3", "com": [1, 0, 0], "friction": {"coulomb": 3, "static": 6}}
    pendulum = symdyn.build([bob], gravity=[0, -12, 0])
    for angle, moves in ((-np.arccos(0.299), False), (-np.arccos(0.301), True), (-0.6, True)):
        run = simulate(linkage, [angle, 0, angle], 0, 3 if angle == -0.6 else 0.1, 0.02, backend=backend)
        assert_allclose(run.q[:, ::2], np.tile(simulate(pendulum, angle, 0, run.t[-1], 0.02).q, 2), atol=1e-9)
        assert run.qd.any() == moves
    assert not run.qd[-1].any()


def test_inputs_are_torques_where_the_model_names_none():
    arm = symdyn.load("planar_2r")
    driven, pushed = (simulate(arm, [1, 0], 0, 0.05, method="rk4", **{name: [0, 2]}) for name in ("inputs", "torque"))
    assert_array_equal([driven.q, driven.tau], [pushed.q, pushed.tau])
    assert pushed.u is None


def test_a_quadrotor_hovers_and_its_files_have_the_inputs(tmp_path):
    robot = symdyn.load("planar_quadrotor")
    thrust = float(robot.values["m"] * robot.values["g"]) / 2
    run = simulate(robot, [1, 2, 0], 0, 0.2, 0.1, inputs=[thrust, thrust])
    assert_allclose(run.q, [[1, 2, 0]] * 3, atol=1e-14)
    run.save(tmp_path / "run.csv", tmp_path / "run.npz")
    assert_allclose(np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)["u_u2"], thrust)
    with np.load(tmp_path / "run.npz") as saved:
        assert_array_equal(saved["u"], run.u)
    with pytest.raises(ModelError, match="must hold 2 values: one for each of 'u1', 'u2'"):
        simulate(robot, 0, inputs=[1, 2, 3])


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_classical_method_names_gimbal_lock(backend):
    simulate = partial(symdyn.simulate, method="rk4")
    named = re.escape("the Euler angles of link 'ball' are singular where the pitch 'pitch' is ±90°")
    with pytest.raises(ModelError, match=named):
        simulate(BALL, [0, np.pi / 2, 0], backend=backend)
    with pytest.raises(DivergenceError, match=named) as caught:
        simulate(BALL, [0, 1.2, 0], [1e-3, 1, 0], 1, backend=backend)
    assert caught.value.time == pytest.approx(np.pi / 2 - 1.2, abs=0.01)
    with pytest.warns(ModelWarning, match=f"{named}.* by t = 0.38 s"):
        assert simulate(BALL, [0, 1.2, 0], [0, 1, 0], 1, 0.01, backend=backend).q[-1, 1] == pytest.approx(2.2)
    with pytest.warns(ModelWarning, match=named):
        simulate(BALL, [0, 1.2, 0], [0.2, 1, 0], 1, backend=backend)
    with warnings.catch_warnings(action="error"):
        assert np.ptp(simulate(BALL, [0, 1.2, 0], [1, 1, 0], 1, backend=backend).kinetic_energy) < 1e-6
