from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import symdyn
from symdyn import ModelError, ModelWarning, rollout, simulate

DOUBLE, FOUR_BAR = symdyn.load("planar_2r"), symdyn.load("four_bar")
BLOCK = symdyn.build([{"joint": "P", "axis": "x", "mass": 2, "friction": {"coulomb": "f"}}])
RUNS, STEPS, DT = 35, 20, 0.01
RNG = np.random.default_rng(0)
Q0, QD0 = RNG.normal(size=(2, RUNS, 2))
PUSHES, MASSES = 5 * RNG.normal(size=(RUNS, STEPS, 2)), RNG.uniform(0.5, 2, RUNS)
TIMES = [0, 0.055, 0.055, 0.2]


@pytest.fixture(params=["numpy", pytest.param("c", marks=pytest.mark.slow)])
def backend(request):
    return request.param


def runs_of(**options):
    return rollout(DOUBLE, **{"q0s": Q0, "qd0s": QD0, "duration": STEPS * DT, "dt": DT, **options})


@pytest.mark.parametrize(
    ("method", "many", "one"),
    [
        ("auto", PUSHES, lambda k: PUSHES[k]),
        ("auto", (TIMES, PUSHES[:, :4]), lambda k: (TIMES, PUSHES[k, :4])),
        ("auto", (TIMES, PUSHES[0, :4]), lambda k: (TIMES, PUSHES[0, :4])),
        ("rk4", PUSHES, lambda k: PUSHES[k]),
        ("euler", PUSHES[:, 0], lambda k: PUSHES[k, 0]),
        ("euler2", PUSHES[0], lambda k: PUSHES[0]),
        ("rk4", (TIMES, PUSHES[:, :4]), lambda k: (TIMES, PUSHES[k, :4])),
        ("rk4", lambda t, q, qd: [t, -q[1]], lambda k: lambda t, q, qd: [t, -q[1]]),
        ("RK23", PUSHES[:, :1], lambda k: PUSHES[k, 0]),
    ],
    ids=[
        "auto sequences",
        "auto lines",
        "auto shared",
        "sequences",
        "constants",
        "shared",
        "lines",
        "controller",
        "adaptive",
    ],
)
def test_each_run_is_that_of_simulate(backend, method, many, one):
    runs = runs_of(method=method, torque=many, params={"m2": MASSES, "g": 5}, backend=backend, rtol=1e-4)
    assert runs.q.shape == runs.qd.shape == (RUNS, STEPS + 1, 2) and not runs.diverged.any()
    for k in (0, 13, RUNS - 1):
        run = simulate(
            DOUBLE, Q0[k], QD0[k], STEPS * DT, DT, method, one(k), params={"m2": MASSES[k], "g": 5}, rtol=1e-4
        )
        assert_array_equal(runs.t, run.t)
        assert_allclose([runs.q[k], runs.qd[k]], [run.q, run.qd], atol=1e-10)


def test_what_is_given_once_serves_every_run(backend):
    sets = [{"m2": mass} for mass in MASSES[:3]]
    expected = runs_of(q0s=[Q0[0]] * 3, qd0s=np.zeros((3, 2)), params={"m2": MASSES[:3]}, backend=backend).q
    assert_array_equal(runs_of(q0s=Q0[0], qd0s=None, params=sets, backend=backend).q, expected)
    assert runs_of(q0s=Q0[0], qd0s=0, inputs=PUSHES, backend=backend).q.shape == (RUNS, STEPS + 1, 2)
    assert runs_of(q0s=Q0[0], qd0s=0, backend=backend).q.shape == (1, STEPS + 1, 2)


@pytest.mark.parametrize("count", [3, RUNS])
def test_fewer_samples_are_kept(backend, count):
    options = {"q0s": Q0[:count], "qd0s": 0, "torque": (TIMES, PUSHES[0, :4]), "backend": backend}
    whole = runs_of(**options)
    for choice, kept in (({"every": 7}, [0, 7, 14, 20]), ({"every": 10}, [0, 10, 20]), ({"only_last": True}, [20])):
        runs = runs_of(**options, **choice)
        assert_array_equal(runs.t, whole.t[kept])
        assert_array_equal([runs.q, runs.qd], [whole.q[:, kept], whole.qd[:, kept]])


@pytest.mark.parametrize("count", [6, RUNS])
@pytest.mark.parametrize(("method", "when"), [("auto", 0.1), ("rk4", 0.11)])
def test_a_run_that_diverges_spoils_only_itself(backend, count, method, when):
    q0, pushes, masses = Q0[:count].copy(), PUSHES[:count].copy(), MASSES[:count].copy()
    sound = runs_of(q0s=q0, qd0s=0, torque=pushes, params={"m2": masses}, method=method, backend=backend)
    q0[1, 0], pushes[2, 10], pushes[3, 4], masses[5] = np.nan, 1e30, np.nan, 0
    runs = runs_of(q0s=q0, qd0s=0, torque=pushes, params={"m2": masses}, method=method, backend=backend)
    assert np.flatnonzero(runs.diverged).tolist() == [1, 2, 3, 5]
    assert_array_equal(runs.q[~runs.diverged], sound.q[~runs.diverged])
    assert_array_equal(runs.q[2, :11], sound.q[2, :11])
    assert np.isnan(runs.qd[runs.diverged]).all(axis=2).sum(axis=1).tolist() == [21, 10, 16, 21]
    assert (
        runs.causes[2].startswith(f"at t = {when} s: the rate of joint")
        and "singular: joint 'theta2'" in runs.causes[5]
    )


def test_dry_friction_differs_between_runs(backend):
    levels = np.array([0, 4, 8, 16])
    runs = rollout(BLOCK, [0], [1], 1, 0.05, params={"f": levels}, only_last=True, backend=backend)
    assert_allclose(runs.q.ravel(), [1, 0.25, 0.125, 0.0625])
    assert runs.qd.ravel().tolist() == [1, 0, 0, 0]


def test_starts_are_assembled_and_one_that_cannot_close_spoils_only_itself(backend):
    options = {"duration": 0.1, "dt": DT, "hold": "q1", "backend": backend}
    with pytest.warns(ModelWarning, match="2 of 3 starts were moved"):
        runs = rollout(FOUR_BAR, [1, 0.5, 1.5], inputs=[[1], [2], [3]], params={"l0": [1, 3, 1.1]}, **options)
    assert list(runs.causes) == [1] and "loop 1 (coupler to rocker) cannot close" in runs.causes[1]
    assert np.isnan(runs.q[1]).all()
    run = simulate(FOUR_BAR, runs.q[2, 0], 0, 0.1, DT, inputs=3, params={"l0": 1.1})
    assert_allclose(runs.q[2], run.q, atol=1e-10)


@pytest.mark.slow
def test_threads_change_no_result():
    options = {"torque": PUSHES, "params": {"m2": MASSES * (np.arange(RUNS) != 30)}, "backend": "c"}
    alone, shared = runs_of(**options), runs_of(**options, threads=3)
    assert_array_equal(shared.q, alone.q)
    assert shared.causes == alone.causes and list(shared.causes) == [30]


@pytest.mark.slow
def test_a_dask_cluster_shares_the_runs():
    from distributed import Client

    options = {"torque": PUSHES, "params": {"m2": MASSES * (np.arange(RUNS) != 30)}, "backend": "c"}
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with Client(n_workers=1, threads_per_worker=2, **local) as client:
        shared = runs_of(**options, executor=client.get_executor())
    assert_array_equal(shared.q, runs_of(**options).q)
    assert list(shared.causes) == [30]


def test_an_error_in_a_task_is_raised():
    with ThreadPoolExecutor(1) as pool, pytest.raises(ZeroDivisionError):
        runs_of(torque=lambda t, q, qd: 1 // 0, executor=pool)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"qd0s": QD0[:4]}, "numbers of runs differ: q0s has 35, qd0s has 4"),
        ({"params": {"m2": [1, 2]}}, r"params\['m2'\] has 2"),
        ({"params": {"m2": [[1, 2]]}}, "give a number, or one for each run"),
        ({"params": {"m3": MASSES}}, "no parameter 'm3'"),
        ({"torque": PUSHES[:9]}, "torque has 9"),
        ({"torque": PUSHES[:, :7]}, "the run has 20 steps"),
        ({"q0s": Q0[:20], "qd0s": 0, "torque": PUSHES[0]}, "a row for each run or a row for each step"),
        ({"q0s": Q0.T}, "transpose"),
        ({"q0s": Q0[:0]}, "at least one run"),
        ({"every": 0}, "every must be"),
        ({"threads": 2}, "for the compiled back end"),
        ({"executor": 4}, "concurrent.futures"),
        ({"duration": 30_000}, "Keep fewer samples"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ModelError, match=message):
        runs_of(**options)
