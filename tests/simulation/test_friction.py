import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import symdyn
from symdyn import simulate

METHODS = ("euler", "euler2", "rk4", "auto", "RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA")
ACCURATE = METHODS[2:]
SLIDE = {"joint": "prismatic", "axis": "x"}
BLOCK = symdyn.build(
    [{**SLIDE, "mass": 2, "friction": {"coulomb": "fc", "static": "fs"}}], parameters={"fc": 4, "fs": 4}
)
PENDULUM = symdyn.build([{"mass": 1, "com": [1, 0, 0], "friction": {"coulomb": 8, "static": 12}}], gravity=[0, -10, 0])
STACK = symdyn.build([{**SLIDE, "mass": 1, "friction": {"coulomb": level}} for level in (3, 2, 0.5)])
ARM = symdyn.build(
    [
        {"axis": axis, "xyz": xyz, "mass": 1.5, "com": [0.2, 0.05, 0], "inertia": [0.02, 0.03, 0.04], "friction": law}
        for axis, xyz, law in [
            ("z", [0, 0, 0], {"coulomb": 1, "static": 1.3}),
            ("y", [0.1, 0, 0.3], {"coulomb": 1.5, "static": 2, "stribeck_speed": 0.2, "viscous": 0.1}),
            ([0, 1, 1], [0.4, 0, 0], {"coulomb": 0.6}),
        ]
    ]
)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dt", [1e-3, 0.013])
def test_a_thrown_block_stops_for_good(method, dt):
    run = simulate(BLOCK, [0], [1], 1.0, dt, method)
    after = run.t >= 0.5
    assert run.q[-1, 0] == pytest.approx(0.25, abs=dt if method == "euler" else 1e-7)
    assert (run.qd[~after] > 0).all()
    assert not run.qd[after].any() and not run.qdd[after].any()
    assert np.ptp(run.q[after]) == 0


@pytest.mark.parametrize("method", METHODS)
def test_static_friction_holds_a_pendulum_until_the_torque_passes_the_limit(method):
    run = simulate(PENDULUM, [0], [0], 1.2, 0.007, method, lambda t, q, qd: 22 * t)  # 22 = m g L + 12
    held = run.t <= 1
    assert not run.q[held].any() and not run.qd[held].any()
    assert (run.qd[~held] > 0).all()
    late = run.t[~held][0] - 1
    assert run.qd[~held][0, 0] == pytest.approx(4 * late + 11 * late**2, rel=0.02 if "euler" in method else 1e-5)


@pytest.mark.parametrize(("torque", "moves"), [(-2, False), (22, False), (22.0001, True), (-2.0001, True)])
def test_the_limit_itself_still_holds(torque, moves):
    assert simulate(PENDULUM, [0], [0], 0.05, torque=torque).q.any() == moves


@pytest.mark.parametrize("method", ACCURATE)
@pytest.mark.slow
def test_a_spring_loses_the_same_amplitude_every_swing(method):
    """ω = 10, and each half swing is 2 f / k = 0.04 shorter, until the spring pulls by less than f."""
    run = simulate(BLOCK, [0.21], [0], 2.0, 2e-3, method, lambda t, q, qd: -200 * q)
    assert run.q[-1, 0] == pytest.approx(-0.01, abs=2e-6)
    assert run.t[np.flatnonzero(run.qd)[-1]] == pytest.approx(5 * np.pi / 10, abs=2e-3)
    assert np.count_nonzero(np.diff(np.sign(run.qd[1:, 0]))) == 5


@pytest.mark.parametrize("method", ["auto", "rk4", "DOP853", "Radau"])
@pytest.mark.slow
def test_stick_slip_has_the_textbook_period(method):
    """A spring k = 200 is drawn at 0.05 m/s: the block waits until k v t = f_s, slips, and sticks again."""
    run = simulate(BLOCK, 0, 0, 2.0, 2e-3, method, lambda t, q, qd: 200 * (0.05 * t - q), params={"fs": 6})
    starts = run.t[1:][np.diff((run.qd[:, 0] > 0).astype(int)) == 1]
    period = 2 * (6 - 4) / (200 * 0.05) + 2 * (np.pi - np.arctan((6 - 4) / 200 * 10 / 0.05)) / 10
    assert_allclose(starts, [0.6, 0.6 + period], atol=2.1e-3)
    assert run.qd.min() == 0


@pytest.mark.parametrize("method", ["auto", "rk4", "RK45"])
def test_stribeck_stopping_distance(method):
    law = {"coulomb": 2, "static": 5, "stribeck_speed": 0.3, "viscous": 0.7}
    run = simulate(symdyn.build([{**SLIDE, "mass": 2, "friction": law}]), [0], [-1], 1.0, 2e-3, method)
    distance = quad(lambda v: 2 * v / (0.7 * v + 2 + 3 * np.exp(-((v / 0.3) ** 2))), 0, 1)[0]
    assert (run.q[-1, 0], run.qd[-1, 0]) == (pytest.approx(-distance, abs=1e-7), 0)


@pytest.mark.parametrize(
    ("push", "qdd"),
    [(2.9, [0, 0, 0]), (3.9, [0.3, 0, 0]), (6, [1.25, 0, -0.75]), (12, [7, -5.5, -1])],
)
def test_stacked_blocks_break_away_together(push, qdd):
    assert_allclose(simulate(STACK, 0, 0, 0.1, 0.05, torque=[push, 0, 0]).qdd, [qdd] * 3, atol=1e-12)


def test_one_joint_giving_way_can_drag_another():
    """At its static level the lower block would accelerate too gently to shake off the upper."""
    laws = [{"coulomb": 1, "static": 5}, {"coulomb": 1}]
    stack = symdyn.build([{**SLIDE, "mass": 1, "friction": law} for law in laws])
    assert_allclose(simulate(stack, 0, 0, 0.01, torque=[5.5, 0]).qdd[0], [3.5, -2.5])


def test_directions_minimise_gauss_principle():
    """Against every one of the 3ⁿ choices: θ̈ minimises ½ θ̈ᵀ M θ̈ − netᵀ θ̈ + Σ f |θ̈|."""
    rng, levels = np.random.default_rng(0), np.array([1, 2, 0.5, 1.5])
    link = {"mass": 1, "com": [0.5, 0.2, 0.1], "inertia": [0.02, 0.03, 0.04], "xyz": [0.8, 0, 0.2]}
    links = [{**link, "axis": axis, "friction": {"coulomb": level}} for axis, level in zip("zyzy", levels.tolist())]
    robot = symdyn.build(links, gravity=[0, 0, 0])
    for _ in range(60):
        q, net = rng.normal(size=4), 2 * rng.normal(size=4)
        M = symdyn.mass_matrix(robot, q)

        def cost(qdd, M=M, net=net):
            return qdd @ M @ qdd / 2 - net @ qdd + levels @ abs(qdd)

        def accelerations(direction, M=M, net=net):
            free, qdd = np.flatnonzero(direction), np.zeros(4)
            qdd[free] = np.linalg.solve(M[np.ix_(free, free)], (net - levels * direction)[free])
            return qdd

        best = min(map(cost, map(accelerations, itertools.product((-1, 0, 1), repeat=4))))
        assert cost(simulate(robot, q, 0, 0, torque=net).qdd[0]) == pytest.approx(best)


@pytest.mark.parametrize("method", ACCURATE)
@pytest.mark.slow
def test_a_spatial_arm_loses_energy_and_comes_to_rest(method):
    run, fine = (simulate(ARM, [0, -0.5, 1], [3, 0, -2], 3.0, dt, m) for dt, m in ((4e-3, method), (3.0, "DOP853")))
    assert np.diff(run.energy).max() <= 1e-9
    assert not run.qd[-50:].any() and not np.ptp(run.q[-50:], axis=0).any()
    assert_allclose(run.q[-1], fine.q[-1], atol=1e-4)
    assert np.count_nonzero(np.diff(np.sign(run.qd), axis=0)) < 40
    unexplained = symdyn.rnea(ARM, run.q, run.qd, run.qdd)
    assert_allclose(unexplained[run.qd != 0], 0, atol=1e-9)
    assert (abs(unexplained) <= np.array([1.3, 2, 0.6]) + 1e-8).all()


def test_a_mimic_follower_adds_its_friction(tmp_path):
    links = "".join(
        f"""<link name="{name}"><inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>
        </inertial></link><joint name="{name}_joint" type="prismatic"><parent link="base"/><child link="{name}"/>
        <limit effort="1" velocity="1"/><dynamics friction="{level}"/>{mimic}</joint>"""
        for name, level, mimic in [("a", 1, ""), ("b", 2, '<mimic joint="a_joint" multiplier="-2"/>')]
    )
    (tmp_path / "jaws.urdf").write_text(f'<robot name="jaws"><link name="base"/>{links}</robot>')
    jaws = symdyn.load(tmp_path / "jaws.urdf")  # a mass of 1 + 4 against a friction of 1 + 2 × 2
    assert simulate(jaws, [0], [1], 1.5, 0.01).q[-1, 0] == pytest.approx(0.5)
    assert not simulate(jaws, [0], [0], 0.1, 0.01, torque=4.9).q.any()


@pytest.mark.parametrize("method", ["auto", "rk4", "RK45"])
def test_a_tip_wrench_breaks_a_joint_away(method):
    run = simulate(BLOCK, 0, 0, 1.0, 0.01, method, f_tip=lambda t, q, qd: [0, 0, 0, 8 * t, 0, 0], axes="base")
    assert_allclose(run.qd[:, 0], -2 * np.maximum(run.t - 0.5, 0) ** 2, atol=1e-8)


@pytest.mark.parametrize("method", ["euler", "euler2", "rk4"])
@pytest.mark.slow
def test_a_bang_bang_controller_cannot_stall_the_run(method):
    run = simulate(BLOCK, [0.05], [0], 0.9, 2e-3, method, lambda t, q, qd: -10 * np.sign(q))
    assert abs(run.q[-1, 0]) < 1e-3
