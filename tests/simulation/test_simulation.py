import pickle
import warnings

import modern_robotics as mr
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import symdyn
from symdyn import DivergenceError, ModelError, ModelWarning, simulate
from tests.support.robots import random_robot

ADAPTIVE = ("RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA")
DOUBLE = symdyn.load("planar_2r")
MASS = symdyn.build([{"joint": "prismatic", "axis": "x", "mass": "m"}], parameters={"m": 2})
START = [0.4, -0.8], [0.5, 1.0]


@pytest.mark.parametrize(("method", "dt", "order"), [("euler", 1e-3, 1), ("euler2", 1e-3, 1), ("rk4", 5e-3, 4)])
def test_order_on_a_double_pendulum(method, dt, order):
    exact = simulate(DOUBLE, *START, 0.5, 0.5, "DOP853", rtol=1e-13, atol=1e-13)
    runs = [simulate(DOUBLE, *START, 0.5, step, method) for step in (dt, dt / 2)]
    coarse, fine = (np.linalg.norm([run.q[-1] - exact.q[-1], run.qd[-1] - exact.qd[-1]]) for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


def test_euler2_is_exact_under_constant_acceleration():
    run = simulate(MASS, [1], [-2], 1.0, 0.1, "euler2", torque=[6])
    assert_allclose(run.q[:, 0], 1 - 2 * run.t + 1.5 * run.t**2, atol=1e-14)
    assert_allclose(run.qd[:, 0], -2 + 3 * run.t, atol=1e-14)


def test_euler_matches_modern_robotics():
    robot, rng = symdyn.load("ur5"), np.random.default_rng(0)
    q0, qd0, tau, f_tip = *rng.normal(size=(2, 6)), *rng.normal(size=(2, 12, 6))
    lists = [np.array(part, float) for part in symdyn.to_screws(robot)]
    q, qd = mr.ForwardDynamicsTrajectory(q0, qd0, tau, [0, 0, -9.81], f_tip, *lists, 0.01, 1)
    run = simulate(robot, q0, qd0, 0.11, 0.01, "euler", tau, f_tip=f_tip)
    assert_allclose(run.q, q, atol=1e-10)
    assert_allclose(run.qd, qd, atol=1e-9)


def test_rk4_conserves_energy_to_its_order():
    coarse, fine = (np.ptp(simulate(DOUBLE, *START, 1.0, dt, "rk4").energy) for dt in (4e-3, 2e-3))
    assert fine < 1e-5
    assert np.log2(coarse / fine) > 3.7


@pytest.mark.parametrize("axes", ["link", "base"])
def test_samples_satisfy_the_reference(axes):
    robot, f_tip = random_robot(3, 4), [0.1, -0.2, 0.3, 1, 2, -1]
    run = simulate(robot, [0.1] * 4, [0.3] * 4, 0.05, 0.01, torque=lambda t, q, qd: t - q - qd, f_tip=f_tip, axes=axes)
    assert_allclose(run.tau, run.t[:, None] - run.q - run.qd)
    assert_allclose(symdyn.rnea(robot, run.q, run.qd, run.qdd, f_tip, axes=axes), run.tau, atol=1e-10)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_adaptive_solvers_agree_with_rk4(method):
    run, exact = simulate(DOUBLE, *START, 0.3, 0.01, method.lower()), simulate(DOUBLE, *START, 0.3, 1e-3, "rk4")
    assert_allclose(run.t, exact.t[::10])
    assert_allclose(run.q, exact.q[::10], atol=1e-5)
    assert_allclose(run.qdd, exact.qdd[::10], atol=1e-3)


@pytest.mark.slow
def test_compiled_back_end_and_params():
    runs = [simulate(DOUBLE, *START, 0.2, backend=backend, params={"m2": 3}) for backend in ("numpy", "c")]
    assert_allclose(runs[0].q, runs[1].q, atol=1e-12)
    assert_allclose(runs[1].q, simulate(symdyn.load("planar_2r", values={"m2": 3}), *START, 0.2).q, atol=1e-12)
    assert np.ptp(runs[1].energy) < 1e-7


@pytest.mark.parametrize("method", ["auto", "rk4", "RK45", "LSODA"])
class TestInputs:
    def test_a_row_for_each_step_is_held(self, method):
        run = simulate(MASS, [0], [0], 1.5, 0.5, method, [[2], [-4], [6]])
        assert_allclose(run.qd[:, 0], [0, 0.5, -0.5, 1], atol=1e-8)
        assert_array_equal(run.tau[:, 0], [2, -4, 6, 6])

    def test_samples_are_joined_by_lines(self, method):
        run = simulate(MASS, [0], [0], 1.0, 0.1, method, ([0, 1], [0, 12]))
        assert_allclose(run.q[:, 0], run.t**3, atol=1e-7)

    @pytest.mark.parametrize("jump", [0.3, 0.33])
    def test_a_repeated_time_is_a_jump(self, method, jump):
        run = simulate(MASS, [0], [0], 1.0, 0.1, method, ([0, jump, jump, 1], [[0], [0], [2], [2]]))
        assert len(run.t) == 11
        assert_allclose(run.qd[:, 0], np.maximum(run.t - jump, 0), atol=1e-8)

    def test_a_short_push_is_not_missed(self, method):
        run = simulate(MASS, [0], [0], 2.0, 0.01, method, lambda t, q, qd: 200 * max(0, 1 - abs(t - 1.5) / 0.02))
        assert run.qd[-1, 0] == pytest.approx(2, abs=1e-4)


def test_samples_that_end_early_are_held_with_a_warning():
    with pytest.warns(ModelWarning, match="nearest sample is held"):
        assert_allclose(simulate(MASS, 0, 0, 1.0, 0.25, torque=([0.25, 0.5], [1, 3])).tau[:, 0], [1, 1, 3, 3, 3])


def test_a_function_may_change_its_arguments():
    def spring(t, q, qd):
        q *= -2
        return q

    assert simulate(MASS, [1], [0], np.pi, torque=spring).q[-1, 0] == pytest.approx(-1)


@pytest.mark.parametrize("method", ["auto", "euler2", "RK45"])
@pytest.mark.parametrize(("duration", "dt", "samples"), [(0.25, 0.1, 4), (0.3, 0.1, 4), (0.01, 1, 2), (0, 0.1, 1)])
def test_a_run_ends_at_its_duration(method, duration, dt, samples):
    run = simulate(MASS, 0, 0, duration, dt, method, torque=4)
    assert (len(run.t), run.t[-1]) == (samples, duration)
    assert run.q[-1, 0] == pytest.approx(duration**2)


@pytest.mark.parametrize("method", ["auto", "euler", "rk4", "RK45", "LSODA"])
def test_divergence_says_when(method):
    with pytest.raises(DivergenceError, match=r"diverged at t = [01]\.?\d* s") as caught:
        simulate(MASS, [0], [1], 2.0, 1e-3, method, lambda t, q, qd: 2 * qd**2)  # v = 1 / (1 − t)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.time == pytest.approx(1, abs=0.03)
    assert error.time - 2e-3 < error.run.t[-1] <= error.time
    assert np.isfinite(error.run.energy).all()


@pytest.mark.parametrize("backend", ["numpy", "c"])
@pytest.mark.parametrize("options", [{"dt": 0.5, "duration": 500, "method": "rk4"}, {"torque": [1e300, 0]}])
@pytest.mark.slow
def test_overflow_is_divergence(options, backend):
    with pytest.raises(DivergenceError, match="joint 'theta"):
        simulate(DOUBLE, *START, backend=backend, **options)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_overflow_in_an_adaptive_solver_is_divergence(method):
    with pytest.raises(DivergenceError):
        simulate(DOUBLE, *START, method=method, torque=[1e300, 0])


def test_a_step_too_long_for_the_damping_is_said():
    damped = symdyn.build([{"joint": "prismatic", "axis": "x", "mass": 2, "friction": {"viscous": 4000}}])
    with pytest.warns(ModelWarning, match=r"unstable for dt above 0\.0014 s"):
        assert simulate(damped, 0, 1, 0.015, 0.0015, "rk4").qd[-1, 0] > 1
    with warnings.catch_warnings(action="error"):
        assert simulate(damped, 0, 1, 0.013, 0.0013, "rk4").qd[-1, 0] < 1


def test_a_torque_that_is_not_a_number_is_blamed():
    with pytest.raises(DivergenceError, match=r"t = 0\.5 s: the torque function returned \[nan\]"):
        simulate(MASS, 0, 0, 1, 0.25, torque=lambda t, q, qd: np.nan if t >= 0.5 else 0)


def test_an_adaptive_solver_does_not_crawl_for_ever():
    with pytest.raises(DivergenceError, match="steps shrank"):
        simulate(MASS, [0], [1], 0.51, 0.1, "RK45", lambda t, q, qd: -4 * np.sign(qd))


def test_a_singular_mass_matrix_names_the_joint():
    polar = symdyn.build([{"variable": "turn"}, {"joint": "prismatic", "axis": "x", "mass": 1}])
    with pytest.raises(ModelError, match="singular: joint 'turn'"):
        simulate(polar, [0, 0], [0, 0])
    with pytest.raises(DivergenceError, match=r"t = 1 s: .*singular: joint 'turn'"):
        simulate(polar, [0, 1], [0, -1], 2, 0.25, "euler")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 0}, "dt must be a positive"),
        ({"dt": "fine"}, "real numbers"),
        ({"duration": -1}, "duration must be a positive"),
        ({"duration": np.inf}, "finite"),
        ({"dt": 1e-12}, "2e\\+12 steps"),
        ({"dt": 1e-320}, "limit"),
        ({"method": "rk5"}, "unknown method 'rk5'"),
        ({"q0": [0, 0, 0]}, r"q0 has shape \(3,\)"),
        ({"qd0": [0, np.nan]}, "qd0 holds NaN"),
        ({"torque": [1, 2, 3]}, "must hold 2 values"),
        ({"torque": 5}, "must hold 2 values"),
        ({"torque": np.ones((7, 2))}, "2000 steps"),
        ({"torque": ([0, 2, 1], np.ones((3, 2)))}, "go backwards"),
        ({"torque": ([0, 2], np.ones((3, 2)))}, "2 times"),
        ({"torque": lambda t, q, qd: None}, "not 'None'"),
        ({"torque": lambda t, q, qd: [1]}, r"returned shape \(1,\)"),
        ({"f_tip": [0, 0, 1]}, "the moment, then the force"),
        ({"axes": "world"}, "unknown axes"),
        ({"backend": "fortran"}, "unknown back end"),
        ({"params": {"m2": -1}}, "not positive definite: joint 'theta2'"),
        ({"params": {"m3": 1}}, "no parameter 'm3'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ModelError, match=message):
        simulate(DOUBLE, **{"q0": [0, 0], "qd0": [0, 0], **options})


def test_progress_rises_to_one():
    seen = []
    simulate(MASS, 0, 0, 1.0, progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1 and 100 < len(seen) < 500
