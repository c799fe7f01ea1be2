"""Ball joints through any orientation, against Euler's equations on a quaternion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import symdyn
from symdyn import DivergenceError, ModelError, rollout, simulate

BACKENDS = ["numpy", pytest.param("c", marks=pytest.mark.slow)]
INERTIA, COM = np.array([[1, 0.1, -0.2], [0.1, 2, 0.3], [-0.2, 0.3, 2.5]]), np.array([0.1, -0.05, 0.2])
BODY = {"name": "body", "mass": 2, "com": COM.tolist(), "inertia": INERTIA.tolist()}
TUMBLER = symdyn.build([{"joint": "spherical", "mass": 1, "inertia": [1, 2, 2.5]}], gravity=[0, 0, 0])


def hinges(order, **body):
    return symdyn.build([{"axis": order[0].lower()}, {"axis": order[1].lower()}, {"axis": order[2].lower(), **body}])


def spins(order, q, qd):
    """The angular velocities in the body's axes."""
    omega = np.zeros_like(q)
    for k, axis in enumerate(order):
        omega = Rotation.from_euler(axis, -q[:, [k]]).apply(omega) + np.outer(qd[:, k], np.eye(3)["XYZ".index(axis)])
    return omega


def heavy_top(rotation, omega, times):
    """BODY on a ball joint. Gives the orientations and angular velocities."""
    inertia = INERTIA + 2 * (COM @ COM * np.eye(3) - np.outer(COM, COM))

    def rates(_, y):
        v, s, w = y[:3], y[3], y[4:]
        weight = np.cross(COM, Rotation.from_quat(y[:4]).inv().apply([0, 0, -2 * 9.81]))
        turning = np.linalg.solve(inertia, weight - np.cross(w, inertia @ w))
        return [*(s * w + np.cross(v, w)) / 2, -v @ w / 2, *turning]

    start = [*rotation.as_quat(), *omega]
    y = solve_ivp(rates, times[[0, -1]], start, "DOP853", times, rtol=1e-12, atol=1e-13).y.T
    return Rotation.from_quat(y[:, :4]), y[:, 4:]


def towards_the_pole(order, miss, rng):
    """A start from which the heavy top misses gimbal lock by `miss` after 0.2 s."""
    pole = 0 if order[0] == order[2] else np.pi / 2
    near = [rng.normal(), pole + miss, rng.normal()]
    _, tilt, spin = spins(order, np.tile(near, (3, 1)), np.eye(3))
    omega = 4 * np.cross(tilt, spin) + rng.normal() * spin
    rotations, omegas = heavy_top(Rotation.from_euler(order, near), omega, np.array([0.2, 0]))
    q = rotations[-1].as_euler(order)
    return q, np.linalg.solve(spins(order, np.tile(q, (3, 1)), np.eye(3)).T, omegas[-1])


@pytest.mark.parametrize("order", ["ZYX", "XYZ", "ZXZ", "YZY"])
def test_random_tops_pass_gimbal_lock_at_any_distance(order):
    robot = symdyn.build([{"joint": "spherical", **BODY}]) if order == "ZYX" else hinges(order, **BODY)
    rng = np.random.default_rng(sum(order.encode()))
    for miss in (1e-2, 1e-5, 1e-8, 0):
        run = simulate(robot, *towards_the_pole(order, miss, rng), 0.45, 0.03)
        omega = spins(order, run.q, run.qd)
        rotations, omegas = heavy_top(Rotation.from_euler(order, run.q[0]), omega[0], run.t)
        assert (Rotation.from_euler(order, run.q) * rotations.inv()).magnitude().max() < 1e-8
        assert_allclose(omega, omegas, atol=2e-8)
        assert_allclose(symdyn.rnea(robot, run.q, run.qd, run.qdd), 0, atol=1e-8)


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_angles_are_those_of_the_model_with_all_their_turns(backend):
    start = [7, 0, -6.2], [0.3, 4, 1]
    run, exact = (simulate(TUMBLER, *start, 3, 0.5, x, backend=backend, rtol=1e-11) for x in ("auto", "DOP853"))
    assert_allclose([run.q, run.qd, run.qdd], [exact.q, exact.qd, exact.qdd], rtol=1e-7, atol=1e-7)


def test_a_turn_about_the_pitch_axis_goes_straight_on():
    run = simulate(TUMBLER, 0, [0, np.pi, 0], 2, 0.25)
    assert_allclose([run.q, run.qd], [np.outer(run.t, [0, np.pi, 0]), [[0, np.pi, 0]] * 9], atol=1e-9)


def test_a_run_may_start_and_stay_at_gimbal_lock():
    top = hinges("ZXZ", mass=1, com=[0, 0, 0.1], inertia=[1, 1, 1.5])
    run = simulate(top, 0, [0, 0, 50], 1, 0.1)
    assert_allclose([run.q, run.qdd], [np.outer(run.t, [0, 0, 50]), 0 * run.q], atol=1e-9)
    run = simulate(top, 0, 0, 1, 1, torque=[3, 0, 3])
    assert_allclose(spins("ZXZ", run.q, run.qd), [[0, 0, 0], [0, 0, 2]], atol=1e-9)
    run = simulate(TUMBLER, [0.3, np.pi / 2, 0.1], [1, 2, 0.5], 1, 0.1)
    assert np.ptp(run.energy) < 1e-9 and run.qd[0].tolist() == [1, 2, 0.5]


def test_a_fast_ball_in_flight():
    ball = symdyn.build([{"joint": "floating", "mass": 1, "inertia": [0.01] * 3}])
    for omega in ([0, 900, 0], [0, 0, 900], [900, 0, 0], [1, 500, 2]):
        run = simulate(ball, 0, [1, 0, 0, *omega[::-1]], 0.05, 0.01)
        exact = Rotation.from_rotvec(np.outer(run.t, omega))
        assert (Rotation.from_euler("ZYX", run.q[:, 3:]) * exact.inv()).magnitude().max() < 1e-7
        assert_allclose(run.q[:, :3], np.outer(run.t, [1, 0, 0]) + np.outer(run.t**2, [0, 0, -9.81 / 2]), atol=1e-12)
        assert max(omega) == 500 or np.allclose(run.q[-1, 3:], 0.05 * np.array(omega[::-1]))


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["numpy", "c"])
def test_laws_and_controllers_see_the_model_s_own_angles(backend):
    """The joint is off the origin of a turning carrier, with a hinge reversed."""
    carrier = {"axis": "x", "mass": 1, "inertia": [1, 1, 1]}
    point = {"point": [0.1, 0.2, 0.3]}
    links = [carrier, {"axis": "-z", "xyz": [0, 1, 0], "rpy": [0, "30deg", 0], **point}, {"axis": "y", **point}]
    links.append({"axis": [3, 0, 4], "friction": {"viscous": 0.3}, **point, **BODY})
    thrust = {"name": "u", "link": "body", "force": [1, 0, 0], "moment": [0, 1, 0]}
    robot = symdyn.build(links, springs=[{"stretch": "theta2 - theta4", "stiffness": 2}], inputs=[thrust])
    options = {"torque": lambda t, q, qd: np.cos(q) - qd / 5, "inputs": 2, "backend": backend, "rtol": 1e-10}
    run, exact = (simulate(robot, [0, 4, 0.3, -7], [1, 2, 0, -1], 0.4, 0.1, x, **options) for x in ("auto", "DOP853"))
    assert_allclose([run.q, run.qd, run.qdd, run.tau], [exact.q, exact.qd, exact.qdd, exact.tau], atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["numpy", "c"])
def test_a_ball_rolls_on_a_turntable(backend):
    """Its centre goes round a circle at 2/7 of the table's rate. Without that, it rolls straight through the pole."""
    table = symdyn.build(
        [
            {"joint": "planar", "motion": ["x", "y", 0]},
            {"joint": "spherical", "variable": ["a", "b", "c"], "mass": 1, "inertia": [0.001] * 3},
        ],
        coordinates=["x", "y", "a", "b", "c"],
        constraints=["dx - (cos(a)*db + sin(a)*cos(b)*dc)/20 = -W*y", "dy + (cos(a)*cos(b)*dc - sin(a)*db)/20 = W*x"],
    )
    run = simulate(table, [0.1, 0, 0, 0, 0], [0, 0.1, 0, 0, 12], np.pi, 0.1, params={"W": 7}, backend=backend)
    assert_allclose(run.q[:, 0] + 1j * run.q[:, 1], 0.05 + 0.05 * np.exp(2j * run.t), atol=1e-10)
    for roll in (0, 1e-7, 1e-4):
        start = [np.pi / 20, -roll / 20, 0, np.pi, roll]
        run = simulate(table, 0, start, 2, 0.25, params={"W": 0}, backend=backend)
        assert_allclose(run.q[:, :2], np.outer(run.t, start[:2]), atol=1e-9)


@pytest.mark.parametrize("backend", BACKENDS)
def test_tumbling_runs_side_by_side(backend):
    rates = np.random.default_rng(0).normal(size=(30, 3)) * [0.01, 0, 0.01] + [0, 4, 0]
    rates[5] = np.nan
    runs = rollout(TUMBLER, 0, rates, 0.6, 0.1, backend=backend)
    assert list(runs.causes) == [5] and np.isnan(runs.qd[5]).all()
    assert_array_equal(rollout(TUMBLER, 0, rates[27:], 0.6, 0.1, backend=backend).q, runs.q[27:])
    assert_allclose(runs.qd[3], simulate(TUMBLER, 0, rates[3], 0.6, 0.1).qd, atol=1e-9)


@pytest.mark.slow
def test_a_model_that_is_singular_itself_says_gimbal_lock():
    skewed = symdyn.build([{"axis": "z"}, {"axis": [0, 3, 4]}, {"axis": "z", **BODY}])
    with pytest.raises(ModelError, match=r"'theta2' is 0° or -180° \(gimbal lock\)"):
        simulate(skewed, 0)
    damped = symdyn.build([{"joint": "spherical", "mass": 1, "inertia": [1, 1, 1], "friction": {"viscous": 0.5}}])
    with pytest.raises(DivergenceError, match="gimbal lock"):
        simulate(damped, [0, 1.4, 0], [0.01, 3, 0], 1)
    causes = rollout(damped, [[0, 0, 0], [0, np.pi / 2, 0]], [0, 0, 1], 0.1).causes
    assert list(causes) == [1] and "gimbal lock" in causes[1]
    with pytest.raises(DivergenceError, match="gimbal lock"):
        simulate(TUMBLER, [0, np.pi / 2, 0], torque=lambda t, q, qd: [t, 0, 0])
    energy = "(dtheta^2 + dphi^2*sin(theta)^2)/2 + (dpsi + dphi*cos(theta))^2/4"
    with pytest.raises(DivergenceError, match="gimbal lock"):
        simulate(symdyn.build(coordinates=["phi", "theta", "psi"], kinetic=energy), [0, 0.5, 0], [1e-7, -2, 0])
