"""Each bundled robot against its textbook equations, or against an independent library."""

import numpy as np
import pytest
from numpy import cos, sin

import symdyn
from symdyn.formats.bundled import bundled_robots, joint_letters
from symdyn.reference.rnea import reference
from tests.support.peers import Peer, urdf_path
from tests.support.robots import random_state

# Each gives M and g; c follows from M.


def pendulum(q, L, m, g):
    return [[m * L**2]], [m * g * L * sin(q[0])]


def two_links(q, L1, r1, r2, m1, m2, I1, I2, g):
    """With I about the centres of mass, and angles from the level."""
    M22 = I2 + m2 * r2**2
    M12 = M22 + m2 * L1 * r2 * cos(q[1])
    g2 = m2 * g * r2 * cos(q[0] + q[1])
    M = [[I1 + m1 * r1**2 + m2 * L1**2 + 2 * M12 - M22, M12], [M12, M22]]
    return M, [(m1 * r1 + m2 * L1) * g * cos(q[0]) + g2, g2]


def planar_2r(q, L1, L2, m1, m2, g):
    return two_links(q, L1, L1, L2, m1, m2, 0, 0, g)


def planar_2r_rods(q, L1, L2, m1, m2, g):
    return two_links(q, L1, L1 / 2, L2 / 2, m1, m2, m1 * L1**2 / 12, m2 * L2**2 / 12, g)


def acrobot(q, L1, L2, lc1, lc2, m1, m2, I1, I2, g):
    h, g2 = m2 * L1 * lc2 * cos(q[1]), m2 * g * lc2 * sin(q[0] + q[1])
    return [[I1 + I2 + m2 * L1**2 + 2 * h, I2 + h], [I2 + h, I2]], [(m1 * lc1 + m2 * L1) * g * sin(q[0]) + g2, g2]


def planar_3r(q, L1, L2, L3, r1, r2, r3, m1, m2, m3, Izz1, Izz2, Izz3, g):
    """In absolute angles, M is constant coefficients times the cosines of their differences."""
    sums, arms, masses = np.tri(3), np.array([[r1, 0, 0], [L1, r2, 0], [L1, L2, r3]]), np.array([m1, m2, m3])
    angles = sums @ q
    M = (arms.T * masses) @ arms * cos(angles[:, None] - angles) + np.diag([Izz1, Izz2, Izz3])
    return sums.T @ M @ sums, sums.T @ (g * masses @ arms * cos(angles))


def rp(q, L1, m1, m2, I1, I2, g):
    M = np.diag([I1 + I2 + m1 * L1**2 + m2 * q[1] ** 2, m2])
    return M, [(m1 * L1 + m2 * q[1]) * g * cos(q[0]), m2 * g * sin(q[0])]


def cartesian_pp(q, m1, m2, g):
    return np.diag([m1 + m2, m2]), [0, m2 * g]


def cart_pole(q, L, m_c, m_p, g):
    h = m_p * L * cos(q[1])
    return [[m_c + m_p, h], [h, m_p * L**2]], [0, m_p * g * L * sin(q[1])]


def furuta(q, L1, L2, r1, r2, m1, m2, I1, I2, g):
    J, h = I2 + m2 * r2**2, m2 * L1 * r2 * cos(q[1])
    return [[I1 + m1 * r1**2 + m2 * L1**2 + J * sin(q[1]) ** 2, h], [h, J]], [0, m2 * g * r2 * sin(q[1])]


def scara(q, h, L1, L2, r1, r2, m1, m2, m3, m4, I1, I2, I3, I4, g):
    M, load = np.zeros((4, 4)), m3 + m4
    M[:2, :2] = np.add(two_links(q, L1, r1, r2, m1, m2, I1, I2, 0)[0], two_links(q, L1, 0, L2, 0, load, 0, I3, 0)[0])
    M[2, 2] = load
    return M + I4 * np.outer([1, 1, 0, 1], [1, 1, 0, 1]), [0, 0, -load * g, 0]


def spatial_3r(q, L2, r2, r3, m2, m3, Izz1, Ixx2, Iyy2, Izz2, Ixx3, Iyy3, Izz3, g, **_):
    M, a, b = np.zeros((3, 3)), q[1], q[1] + q[2]
    M[1:, 1:], torques = two_links(q[1:], L2, r2, r3, m2, m3, Iyy2, Iyy3, -g)
    M[0, 0] = Izz1 + Ixx2 * sin(a) ** 2 + Izz2 * cos(a) ** 2 + Ixx3 * sin(b) ** 2 + Izz3 * cos(b) ** 2
    M[0, 0] += m2 * (r2 * cos(a)) ** 2 + m3 * (L2 * cos(a) + r3 * cos(b)) ** 2
    return M, [0, *torques]


TEXTBOOK = [
    pendulum,
    planar_2r,
    planar_2r_rods,
    acrobot,
    planar_3r,
    rp,
    cartesian_pp,
    cart_pole,
    furuta,
    scara,
    spatial_3r,
]


@pytest.mark.parametrize("equations", TEXTBOOK)
def test_textbook_equations(equations):
    robot, rng = symdyn.load(equations.__name__), np.random.default_rng(0)
    values, q = {str(symbol): rng.uniform(0.5, 2) for symbol in robot.parameters}, rng.uniform(-3, 3, robot.n)
    M, g = equations(q, **values)
    assert symdyn.mass_matrix(robot, q, params=values) == pytest.approx(np.array(M))
    assert symdyn.rnea(robot, q, 0, 0, params=values) == pytest.approx(np.array(g))


@pytest.mark.parametrize(
    ("name", "file", "tip", "lock"),
    [("ur5", "ur5_robot.urdf", "tool0", {}), ("panda", "panda.urdf", "panda_hand_tcp", {"panda_finger_joint1": 0})],
)
def test_real_arms_agree_with_pinocchio_on_their_urdfs(name, file, tip, lock):
    robot, peer = symdyn.load(name), Peer.of_urdf(urdf_path(file), tip, lock)
    q, qd, qdd = random_state(0, robot.n)
    assert symdyn.rnea(robot, q, qd, qdd) == pytest.approx(
        peer.inverse_dynamics(q, qd, qdd) - peer.friction(qd), abs=1e-8
    )
    assert reference(robot).forward_kinematics(q) == pytest.approx(peer.forward_kinematics(q), abs=1e-9)


def test_puma_560_has_the_known_gravity_load_in_its_nominal_pose():
    nominal = np.pi * np.array([0, 1 / 4, 1, 0, 1 / 4, 0])
    assert symdyn.rnea(symdyn.load("puma_560"), nominal, 0, 0) == pytest.approx(
        [0, 31.6399, 6.0351, 0, 0.0283, 0], abs=1e-4
    )


def test_puma_560_has_the_known_number_of_base_parameters():
    assert len(symdyn.base_parameters(symdyn.load("puma_560"))) == 36


def test_stanford_arm():
    robot = symdyn.load("stanford")
    q, qd, qdd = random_state(0, 6)
    assert symdyn.rnea(robot, q, qd, qdd) == pytest.approx(Peer.of(robot).inverse_dynamics(q, qd, qdd))
    (c1, c2), (s1, s2), boom = cos(q[:2]), sin(q[:2]), 4.25 + 1.08 + 0.63 + 0.51
    wrist = [c1 * s2 * q[2] - s1 * 0.154, s1 * s2 * q[2] + c1 * 0.154, 0.412 + c2 * q[2]]
    assert reference(robot, {"d6": 0}).forward_kinematics(q)[:3, 3] == pytest.approx(wrist)
    assert symdyn.rnea(robot, q, 0, 0)[2] == pytest.approx(boom * 9.81 * c2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", bundled_robots())
def test_each_is_complete(name):
    robot = symdyn.load(name)
    assert "# Zero pose:" in bundled_robots()[name].read_text(encoding="ascii")
    assert joint_letters(bundled_robots()[name]) == "".join(body.joint.kind[0].upper() for body in robot.bodies)
    assert set(robot.values) == set(map(str, robot.parameters))
    assert np.linalg.eigvalsh(symdyn.mass_matrix(robot, np.full(robot.n, 0.4)))[0] > 0
