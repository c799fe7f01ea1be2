"""The loop in C against the loop in Python."""

import pickle
import signal
import sys
import time

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal

import symdyn
from symdyn import DivergenceError, ModelError, simulate
from symdyn.simulation.signals import TIME, Formulas
from tests.support.robots import random_robot

pytestmark = pytest.mark.slow

DOUBLE = symdyn.load("planar_2r")
START = [0.4, -0.8], [0.5, 1.0]
RNG = np.random.default_rng(0)
LOADS = {
    "constant": [1.0, -2.0],
    "held": RNG.normal(size=(50, 2)),
    "strided": RNG.normal(size=(2, 102)).T[::-2],
    "lines": ([-1, 0.1, 0.1, 0.1234, 0.1234, 0.1234, 0.31, 0.7], RNG.normal(size=(8, 2))),
    "array": lambda t, q, qd: t - q * qd,
    "list": lambda t, q, qd: [t, -q[0]],
    "odd": lambda t, q, qd: ((1,), (round(t),)),
}


def both(*arguments, **options):
    return [simulate(*arguments, **options, backend=backend) for backend in ("c", "numpy")]


def assert_same_run(ours, theirs):
    assert_array_equal(ours.t, theirs.t)
    for name in ("q", "qd", "qdd", "tau"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-9, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("method", ["auto", "euler", "euler2", "rk4"])
@pytest.mark.parametrize("form", LOADS)
def test_every_form_of_load(method, form):
    assert_same_run(*both(DOUBLE, *START, 0.495, 0.01, method, LOADS[form]))


def test_samples_that_begin_late_and_end_early():
    with pytest.warns(symdyn.ModelWarning, match="nearest sample"):
        assert_same_run(*both(DOUBLE, *START, 0.3, 0.01, torque=([0.105, 0.105, 0.2], [[1, 2], [3, 4], [0, 1]])))


@pytest.mark.parametrize("method", ["auto", "euler", "rk4"])
def test_stick_and_slip_with_a_wrench_and_a_mimic_joint(method):
    robot = random_robot(1, 3, friction=True, mimic=True, nice=True)
    pushes = np.repeat(np.random.default_rng(1).normal(size=(15, 3)), 10, axis=0) / 2
    held = symdyn.rnea(robot, [0.1] * 3, 0, 0)
    runs = both(robot, [0.1] * 3, 0, 0.75, 5e-3, method, held + pushes, f_tip=lambda t, q, qd: [0, 0, 0, t / 4, 0, 0])
    assert_same_run(*runs)
    assert_array_equal(runs[0].qd == 0, runs[1].qd == 0)
    assert np.count_nonzero(np.diff(runs[0].qd == 0, axis=0)) > 5


def test_formulas_run_no_python():
    (q1, _), (_, qd2), calls = DOUBLE.q, DOUBLE.qd, []
    formulas = Formulas((sp.sin(TIME) - q1, -2 * qd2))
    expected = simulate(DOUBLE, *START, 0.2, torque=lambda t, q, qd: [np.sin(t) - q[0], -2 * qd[1]])
    for run in both(DOUBLE, *START, 0.2, torque=formulas):
        assert_same_run(run, expected)
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(None))
    simulate(DOUBLE, *START, 100, torque=formulas, backend="c")
    sys.setprofile(None)
    assert len(calls) < 20_000  # for 100,000 steps


@pytest.mark.parametrize(
    "options",
    [
        {"torque": lambda t, q, qd: [0, np.inf if t > 0.0301 else 0]},
        {"torque": lambda t, q, qd: 1e3 * qd**3},
        {"torque": np.repeat([[0, 0], [0, 1e300]], 50, axis=0)},
    ],
)
@pytest.mark.parametrize("method", ["auto", "rk4"])
def test_a_breakdown_is_the_same(options, method):
    errors = []
    for backend in ("c", "numpy"):
        with pytest.raises(DivergenceError) as caught:
            simulate(DOUBLE, *START, 0.1, method=method, backend=backend, **options)
        errors.append(pickle.loads(pickle.dumps(caught.value)))
    assert str(errors[0]) == str(errors[1])
    assert_same_run(errors[0].run, errors[1].run)


def test_a_singular_mass_matrix_names_the_joint():
    polar = symdyn.build([{"variable": "turn"}, {"joint": "prismatic", "axis": "x", "mass": 1}])
    with pytest.raises(DivergenceError, match=r"t = 1 s: .*singular: joint 'turn'"):
        simulate(polar, [0, 1], [0, -1], 2, 0.25, "euler", backend="c")


def test_a_controller_keeps_its_arguments_and_raises_its_own_errors():
    seen = []

    def controller(t, q, qd):
        seen.append(q)
        return [1 / (len(seen) - 9), 0.0]

    with pytest.raises(ZeroDivisionError):
        simulate(DOUBLE, *START, torque=controller, backend="c")
    assert len(seen) == 9 and seen[0].tolist() == START[0] and sys.getrefcount(seen[1]) < 4
    with pytest.raises(ModelError, match=r"returned shape \(3,\) at t = 0"):
        simulate(DOUBLE, *START, torque=lambda t, q, qd: np.ones(3), backend="c")


def test_progress_rises_to_one():
    seen = []
    simulate(DOUBLE, *START, 1.0, progress=seen.append, backend="c")
    assert seen == sorted(seen) and seen[-1] == 1 and 100 < len(seen) < 500


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_hours_of_work(threads):
    symdyn.rollout(DOUBLE, np.zeros((2, 2)), duration=0, backend="c")
    previous, start = signal.signal(signal.SIGALRM, signal.default_int_handler), time.process_time()
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.1)
            symdyn.rollout(DOUBLE, np.zeros((200_000, 2)), duration=500, only_last=True, backend="c", threads=threads)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert time.process_time() - start < 10
