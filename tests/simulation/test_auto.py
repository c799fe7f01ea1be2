"""The default method against exact solutions and tight references."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import symdyn
from symdyn import DivergenceError, ModelError, rollout, simulate
from symdyn.simulation.methods import AUTO
from tests.support.robots import random_robot

SLIDE = {"joint": "P", "axis": "x"}
MASS = symdyn.build([{**SLIDE, "mass": 2}])
OSCILLATOR = symdyn.build(
    [{**SLIDE, "variable": "x", "mass": 0.01}],
    springs=[{"stretch": "x", "stiffness": "k", "damping": "c"}],
    parameters={"k": 1e4, "c": 0},
)
BACKENDS = ["numpy", pytest.param("c", marks=pytest.mark.slow)]


def carried(motion):
    """A free mass on a base with this motion, so that x + motion stays uniform."""
    return symdyn.build([{**SLIDE, "motion": motion}, {**SLIDE, "variable": "x", "mass": 1}], time="t")


def test_the_tableau_meets_the_conditions_of_its_orders():
    a = np.array([row + (0,) * (7 - len(row)) for row in ((), *AUTO.rows)])
    b, c = a[-1], a.sum(axis=1)
    trees = [c**0, c, c**2, a @ c, c**3, c * (a @ c), a @ c**2, a @ a @ c]
    assert_allclose(trees @ b, 1 / np.array([1, 2, 3, 6, 4, 8, 12, 24]))
    assert_allclose([b @ c**4, b @ a @ c**3, b @ a @ a @ a @ c], [1 / 5, 1 / 20, 1 / 120])
    assert_allclose(trees @ np.array(AUTO.error), 0, atol=1e-15)
    assert_allclose(trees @ np.array(AUTO.bulge), [0, 0, 0, 0, 1 / 4, 1 / 8, 1 / 12, 1 / 24], atol=1e-14)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_stiff_spring_keeps_its_amplitude(backend):
    run = simulate(OSCILLATOR, 0.01, duration=0.5, backend=backend)
    assert_allclose(run.q[:, 0], 0.01 * np.cos(1000 * run.t), atol=2e-9)
    assert_allclose(run.qdd, -1e6 * run.q)


def test_the_error_follows_the_tolerances():
    runs = (simulate(OSCILLATOR, 0.01, duration=0.02, rtol=rtol, atol=rtol / 100) for rtol in (1e-4, 1e-7, 1e-10))
    errors = np.array([abs(run.q[:, 0] / 0.01 - np.cos(1000 * run.t)).max() for run in runs]) / [1e-4, 1e-7, 1e-10]
    assert ((errors > 0.01) & (errors < 5)).all()


def test_dt_only_sets_the_samples():
    arm = symdyn.load("planar_2r")
    fine, coarse = (simulate(arm, [1, 0], duration=0.5, dt=dt) for dt in (2**-12, 2**-3))
    assert_array_equal([fine.q[::512], fine.qd[::512]], [coarse.q, coarse.qd])


@pytest.mark.parametrize("seed", range(6))
def test_random_stiff_and_shaken_chains(seed):
    """Three masses in a row on a base that is shaken in step with dt. The system is linear."""
    rng, dt = np.random.default_rng(seed), 2e-3
    m, k, c = (10 ** rng.uniform(low, high, 3) for low, high in ((-2, 0), (1, 5), (-3, 2)))
    cycles = int(rng.integers(1, 4))
    links = [{**SLIDE, "variable": f"x{i}", "mass": f"m{i}"} for i in range(3)]
    springs = [{"stretch": f"x{i}", "stiffness": f"k{i}", "damping": f"c{i}"} for i in range(3)]
    chain = symdyn.build([{**SLIDE, "motion": "cos(w*t)/1000"}, *links], springs=springs, time="t")
    params = {f"{name}{i}": x[i] for name, x in zip("mkc", (m, k, c)) for i in range(3)} | {
        "w": 2 * np.pi * cycles / dt
    }
    start, w, below = rng.normal(size=6) / 100, params["w"], np.tri(3)
    run = simulate(chain, start[:3], start[3:], 20 * dt, dt, params=params)
    A = np.zeros((8, 8))
    A[:3, 3:6], A[3, 6], A[6, 7], A[7, 6] = np.eye(3), w * w / 1000, -w, w
    A[3:6, :6] = -np.linalg.solve(below.T * m @ below, np.hstack([np.diag(k), np.diag(c)]))
    exact = np.array([expm(A * t) @ [*start, 1, 0] for t in run.t])
    for found, expected in ((run.q, exact[:, :3]), (run.qd, exact[:, 3:6])):
        assert_allclose(found, expected, rtol=0, atol=2e-7 * abs(expected).max())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_random_arms_under_high_gains(seed):
    robot, rng = random_robot(seed, 3), np.random.default_rng(seed)
    dynamics, start, w = symdyn.lambdify(robot), rng.normal(size=6), rng.uniform(20, 200, 3)

    def servo(t, q, qd):
        return 1e4 * (0.1 * np.sin(w * t) - q) - 30 * qd

    def rates(t, y):
        return [*y[3:], *dynamics.forward_dynamics(y[:3], y[3:], servo(t, y[:3], y[3:]))]

    run = simulate(robot, start[:3] / 10, start[3:], 0.2, 0.05, torque=servo)
    exact = solve_ivp(rates, (0, 0.2), [*run.q[0], *run.qd[0]], "DOP853", run.t, rtol=1e-12, atol=1e-13).y.T
    assert_allclose(np.hstack([run.q, run.qd]), exact, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("cycles", [1, 90])
def test_a_shaker_in_step_with_dt(backend, cycles):
    run = simulate(
        carried("cos(w*t)/1000"), 0, duration=0.1 / cycles, params={"w": 2e3 * np.pi * cycles}, backend=backend
    )
    assert_allclose(run.q[:, 0], (1 - np.cos(2e3 * np.pi * cycles * run.t)) / 1000, atol=1e-9)


@pytest.mark.parametrize(
    ("motion", "end"),
    [
        ("tanh((t - 0.1)*1e5)/1000", -0.002),
        ("tanh((t^2 - 0.01)*1e6)/1000", -0.002),
        ("(t - 0.1)*abs(t - 0.1)", 0.02),
        ("abs(t)", 0),
        ("abs(t - 0.2)", 0),
    ],
)
def test_a_motion_whose_speed_is_continuous_is_followed(motion, end):
    assert simulate(carried(motion), 0, duration=0.2, dt=0.1).q[-1, 0] == pytest.approx(end, abs=1e-7)


@pytest.mark.parametrize(
    ("motion", "time", "message", "backend"),
    [
        ("abs(t - 1)", 1, r"link 'link1', 'abs\(t - 1\)', has a kink", "numpy"),
        ("abs(sin(5*t))", np.pi / 5, "has a kink", "numpy"),
        ("sqrt((t - 1)^2)", 1, "has a kink", "numpy"),
        ("sign(t - 0.3)/100", 0.3, "has a jump", "numpy"),
        pytest.param("abs(sin(5*t))", np.pi / 5, "has a kink", "c", marks=pytest.mark.slow),
    ],
)
def test_a_kink_stops_the_run(motion, time, message, backend):
    with pytest.raises(DivergenceError, match=message) as caught:
        simulate(carried(motion), 0, dt=0.01, backend=backend)
    assert caught.value.time == pytest.approx(time, abs=1e-7)


def test_a_step_under_a_damper_is_not_lost():
    spring = {"stretch": "z - sign(t - 0.1)/50", "stiffness": 100, "damping": 5}
    with pytest.raises(DivergenceError, match=r"t = 0.1 s: the stretch of a damper, .* has a jump"):
        simulate(symdyn.build([{**SLIDE, "variable": "z", "mass": 1}], springs=[spring], time="t"), 0)


def test_a_push_between_two_samples_is_felt():
    assert simulate(MASS, 0, 0, 1, 1, torque=lambda t, q, qd: 2e3 * (0.5 < t < 0.501)).qd[-1, 0] == pytest.approx(1)
    spike = [0, 0.3, 0.3 + 1e-6, 0.3 + 2e-6, 1], [0, 0, 2e6, 0, 0]
    assert simulate(MASS, 0, 0, 1, 1, torque=spike).qd[-1, 0] == pytest.approx(1)
    blow = {"along": "x", "value": "1e6*exp(-((t - 0.3)/w)^2)"}
    struck = symdyn.build(coordinates=["x"], kinetic="dx^2/2", forces=[blow], time="t", parameters={"w": 1e-6})
    assert simulate(struck, 0, 0, 1, 1).qd[-1, 0] == pytest.approx(np.sqrt(np.pi))


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_breakaway_within_one_step_is_found(backend):
    """The push passes the static level for 0.1 ms, and then the block slides against much less."""
    block = symdyn.build([{**SLIDE, "mass": 1, "friction": {"coulomb": 0.5, "static": 1}}])

    def push(t, q, qd):
        return 1 + 2.5e-7 - 100 * (t - 0.02) ** 2

    run, sliding = simulate(block, 0, 0, 0.03, 0.03, torque=push, backend=backend), 0.01 + 5e-5
    assert run.qd[-1, 0] == pytest.approx((0.5 + 2.5e-7) * sliding - 100 * (0.01**3 + 5e-5**3) / 3, rel=1e-5)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_model_that_is_too_stiff_names_a_method_that_can_do_it(backend):
    options = {"q0": 0.01, "params": {"k": 1e8, "c": 1e8}, "backend": backend}
    with pytest.raises(DivergenceError, match=r"too stiff for the method auto. Use the method Radau") as caught:
        simulate(OSCILLATOR, **options)
    assert caught.value.time < 1e-4
    assert simulate(OSCILLATOR, **options, method="Radau").q[-1, 0] == pytest.approx(0.01 * np.exp(-2))


def test_a_controller_that_chatters_names_rk4():
    with pytest.raises(DivergenceError, match="switches on the state use rk4"):
        simulate(MASS, 0, 1, 1, torque=lambda t, q, qd: -4 * np.sign(qd))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"potential": "-1/abs(x)"}, "t = 1.1107. s: (the accelerations grow without bound|the rate of joint)"),
        ({"potential": "x + x^(3/2)"}, r"the model's 'x\^\(3/2\) \+ x' has no value"),
    ],
)
def test_a_singularity_is_not_stepped_over(model, message):
    with pytest.raises(DivergenceError, match=message):
        simulate(symdyn.build(coordinates=["x"], kinetic="dx^2/2", **model), 1)


@pytest.mark.parametrize(("law", "start", "end"), [("-b*dx - mu*sign(dx)", 1, 0), ("-mu*sign(dx - 0.3)", 0, 0.3)])
def test_dry_friction_as_a_known_force_sticks(law, start, end):
    forces = [{"along": "x", "value": law}]
    block = symdyn.build(coordinates=["x"], kinetic="dx^2", forces=forces, parameters={"b": 0, "mu": 4})
    run = simulate(block, 0, start, 1, 0.1)
    assert (run.q[-1, 0], run.qd[-1, 0]) == pytest.approx((end + (start - end) * abs(start - end) / 4, end), abs=1e-12)


def test_a_model_without_links():
    forces = [{"along": "phi", "value": "3*cos(2*t) - dphi*abs(dphi)/4"}]
    pendulum = symdyn.build(coordinates=["phi"], kinetic="dphi^2/2", potential="-9*cos(phi)", forces=forces, time="t")
    run = simulate(pendulum, 1, 0, 1, 0.1, inputs=0.5)

    def rates(t, y):
        return y[1], 0.5 + 3 * np.cos(2 * t) - y[1] * abs(y[1]) / 4 - 9 * np.sin(y[0])

    exact = solve_ivp(rates, (0, 1), [1, 0], "DOP853", run.t, rtol=1e-12, atol=1e-13).y
    assert_allclose([run.q[:, 0], run.qd[:, 0]], exact, atol=1e-9)
    assert_allclose(run.energy, exact[1] ** 2 / 2 - 9 * np.cos(exact[0]), atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["numpy", "c"])
@pytest.mark.parametrize("method", ["auto", "rk4"])
def test_a_run_does_not_depend_on_its_neighbours(backend, method):
    """They differ in stiffness, and stick and slip at their own times."""
    law = {"coulomb": 1, "static": 1.5, "stribeck_speed": 0.1}
    links = [{"mass": 1, "com": [0.5, 0, 0], "xyz": [x, 0, 0], "friction": law} for x in (0, 1)]
    arm = symdyn.build(links, gravity=[0, -1, 0], springs=[{"stretch": "theta2", "stiffness": "k"}])
    rng = np.random.default_rng(0)
    q, qd, k = rng.normal(size=(40, 2)) / 10, rng.normal(size=(40, 2)), 10 ** rng.uniform(0, 3, 40)

    def runs(pick):
        return rollout(arm, q[pick], qd[pick], 0.3, 5e-3, method, params={"k": k[pick]}, backend=backend)

    every = runs(slice(None))
    assert 0.1 < (every.qd == 0).mean() < 0.9
    for pick in (slice(None, 8, -1), slice(3, 6), slice(7, 8)):
        assert_array_equal(runs(pick).qd, every.qd[pick])
    alone = simulate(arm, q[7], qd[7], 0.3, 5e-3, method, params={"k": k[7]})
    assert_allclose(every.q[7], alone.q, atol=1e-10)


def test_a_defined_parameter_follows_an_array():
    rod = symdyn.build([{"inertia": {"zz": "I"}}], parameters={"L": 1, "I": "1/(L - 0.5)"})
    options = {"q0s": 0, "duration": 1, "torque": 2, "only_last": True}
    assert_allclose(rollout(rod, params={"L": [1, 2, 3]}, **options).q.ravel(), [0.5, 1.5, 2.5])
    assert_allclose(rollout(rod, params={"L": [1, 2, 3], "I": 4}, **options).q.ravel(), [0.25] * 3)


def test_samples_that_miss_the_run_are_refused():
    with pytest.raises(ModelError, match=r"from t = 1700000000 to 1700000002 s.*Subtract the first time"):
        simulate(MASS, 0, torque=([1.7e9, 1.7e9 + 2], [1, 2]))


def test_a_damper_passes_through_zero_length():
    slides = [{**SLIDE, "variable": "x"}, {"joint": "P", "axis": "y", "variable": "y", "mass": 1, "name": "puck"}]
    spring = {"from": "base", "to": "puck", "stiffness": 26, "damping": 2, "length": "l"}
    run = simulate(symdyn.build(slides, springs=[spring]), 0, [3, 4], 1, 0.1, params={"l": 0})
    assert_allclose(run.q, np.outer(np.exp(-run.t) * np.sin(5 * run.t), [0.6, 0.8]), atol=1e-9)
