"""Each book's own steps, read back off the page and compared with Pinocchio or with the book."""

import re
from math import cos, sin

import numpy as np
import pytest

import symdyn
from symdyn.reference.rnea import reference
from tests.support.page import Page, close
from tests.support.peers import Peer
from tests.support.robots import random_robot

pytestmark = pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")

WITH_PARTS = symdyn.build(
    [
        {
            "axis": "y",
            "mass": "m",
            "com": ["a", 0, 0],
            "parts": [{"mass": "mh", "com": ["b", 0, "h"], "inertia": [1, 2, 2]}],
        },
        {"axis": "x", "xyz": ["b", 0, 0], "mass": "m2", "com": [0, "a", 0]},
    ],
    parameters={"m": 2, "mh": 0.7, "m2": 1.1, "a": 0.3, "b": 0.8, "h": 0.2},
)
DH = symdyn.build(
    [{"a": "a1", "alpha": "90deg", "d": "d1", "mass": 1}, {"joint": "prismatic", "theta": "30deg", "mass": 1}],
    convention="dh",
    parameters={"a1": 0.4, "d1": 0.25},
)


def test_spong_builds_the_inertia_matrix_from_jacobians():
    robot = symdyn.load("spatial_3r")
    page, peer = Page(robot, "spong", method="lagrange"), Peer.of(robot)
    total = np.zeros((3, 3))
    for i, body in enumerate(robot.bodies, 1):
        if body.mass != 0:
            linear = page[f"J_{{v_{{{i}}}}}"]
            total += float(body.mass.subs(robot.values)) * linear.T @ linear
        if any(body.inertia):
            angular = page[f"R_{i}"].T @ page[rf"J_{{\omega_{{{i}}}}}"]
            total += angular.T @ np.array(body.inertia.subs(robot.values), float) @ angular
    close(total, peer.mass_matrix(page.q))
    close(page["D(q)"], total)


@pytest.mark.slow
def test_a_large_arm_has_its_jacobians_by_columns():
    robot = symdyn.load("stanford")
    page, J = Page(robot, "siciliano", method="lagrange"), Peer.of(robot)
    assert r"z_j \times (p_i - o_j)" in page.text and r"J_{v_{i}}^{\top} J_{v_{i}}" in page.text
    masses = [float(body.mass.subs(robot.values)) for body in robot.bodies]
    columns = [
        [page["z_3"] if j == 3 else np.cross(page[f"z_{j}"], page[f"p_{i}"] - page[f"o_{j}"]) for j in range(1, i + 1)]
        for i in range(1, 7)
    ]
    lifted = [sum(9.81 * m * J_v[j][2] for m, J_v in zip(masses, columns) if j < len(J_v)) for j in range(6)]
    close(lifted, J.gravity(page.q))


@pytest.mark.parametrize(("notation", "first", "second"), [("spong", "121", "112"), ("siciliano", "112", "211")])
def test_the_order_of_the_christoffel_indices(notation, first, second):
    page = Page(symdyn.load("planar_2r"), notation, method="lagrange")
    h = -page.values["m_2"] * page.values["L_1"] * page.values["L_2"] * sin(page.q[1])
    close([page[f"c_{{{first}}}"], page[f"c_{{{second}}}"]], [h, -h])
    assert r"\Gamma" not in page.text


def test_craigs_2r_has_the_books_vectors():
    page = Page(symdyn.load("planar_2r"), "craig", method="newton-euler")
    L1, L2, m2, g = (page.values[name] for name in ("L_1", "L_2", "m_2", "g"))
    (t1, t2), (d1, d2), (a1, a2) = page.q, page.qd, page.qdd
    origin = np.array([
        L1 * a1 * sin(t2) - L1 * d1**2 * cos(t2) + g * sin(t1 + t2),
        L1 * a1 * cos(t2) + L1 * d1**2 * sin(t2) + g * cos(t1 + t2),
        0,
    ])  # fmt: skip
    close(page[r"{}^{2}\omega_{2}"], [0, 0, d1 + d2])
    close(page[r"{}^{2}\dot{v}_{2}"], origin)
    close(page["{}^{2}F_{2}"], m2 * (origin + L2 * np.array([-((d1 + d2) ** 2), a1 + a2, 0])))
    assert "Ad" not in page.text and r"\mathcal{V}" not in page.text


@pytest.mark.parametrize(
    "robot",
    [symdyn.load("rp"), WITH_PARTS, pytest.param(random_robot(3, 4, tree=True), marks=pytest.mark.slow)],
    ids=["rp", "parts", "tree"],
)
def test_craigs_recursion_gives_the_torques(robot):
    page = Page(robot, "craig", method="newton-euler")
    joints = (rf"\hat{{Z}}_{{{i + 1}}}" for i in range(robot.n))
    torques = [next(page[name] for name in page.definitions if name.endswith(axis)) for axis in joints]
    close(torques, Peer.of(robot).inverse_dynamics(page.q, page.qd, page.qdd))


@pytest.mark.parametrize("method", ["closed-form", "newton-euler", "lagrange"])
def test_parts_stay_separate(method):
    page, peer = Page(WITH_PARTS, method=method), Peer.of(WITH_PARTS)
    assert "part 1b" in page.text and not re.search(r"frac\{[^{}]*m_h|/\(m", page.text)
    close(page[r"M(\theta)"], peer.mass_matrix(page.q))
    if method == "lagrange":
        energy = sum(page[rf"\mathcal{{K}}_{label}"] for label in ("{1a}", "{1b}", "2"))
        close(energy, page.qd @ peer.mass_matrix(page.q) @ page.qd / 2)


@pytest.mark.parametrize("method", ["newton-euler", "lagrange"])
def test_parts_in_the_named_components_of_a_large_arm(method, monkeypatch):
    monkeypatch.setattr("symdyn.report.results._EXPANDED", 0)
    page, peer = Page(WITH_PARTS, method=method), Peer.of(WITH_PARTS)
    if method == "lagrange":
        K, P = (sum(page[rf"\mathcal{{{letter}}}_{label}"] for label in ("{1a}", "{1b}", "2")) for letter in "KP")
        close(K, page.qd @ peer.mass_matrix(page.q) @ page.qd / 2)
        close(P, reference(WITH_PARTS).potential_energy(page.q))
    else:
        torques = [page[rf"\mathcal{{F}}_{i}^{{\top}} \mathcal{{A}}_{i}"] for i in (1, 2)]
        close(torques, peer.inverse_dynamics(page.q, page.qd, page.qdd))


def test_a_dh_model_shows_its_table_and_transforms():
    page = Page(DH, method="lagrange")
    assert r"$1$ & $a_1$ & $\tfrac{\pi}{2}$ & $d_1$ & $q_1$" in page.text
    c, s = cos(page.q[0]), sin(page.q[0])
    close(page[r"T^{\mathrm{DH}}_1"], [[c, 0, s, 0.4 * c], [s, 0, -c, 0.4 * s], [0, 1, 0, 0.25], [0, 0, 0, 1]])
    close(page[r"T^{\mathrm{DH}}_1"] @ page[r"T^{\mathrm{DH}}_2"], reference(DH).forward_kinematics(page.q))


@pytest.mark.parametrize(("name", "blocks"), [("planar_2r", ["Y"]), ("planar_3r", ["Y^{(1)}", "Y^{(2)}"])])
def test_the_regressor_is_a_matrix_that_gives_the_torques(name, blocks):
    robot = symdyn.load(name)
    page = Page(robot, results_only=True, include="coefficients")
    values = [page[text] for text in page.definitions if re.fullmatch(r"a_\{?\d+\}?", text)]
    Y = np.hstack([page[block].reshape(robot.n, -1) for block in blocks])
    close(Y @ values, Peer.of(robot).inverse_dynamics(page.q, page.qd, page.qdd))


def test_a_slide_with_a_default_name_is_not_an_angle():
    text = " ".join(symdyn.latex(symdyn.load("rp"), verify=False, sketch=False).split())
    assert "$q_2$ is a distance, in metres" in text and "theta" not in text
    assert "radians" not in symdyn.latex(symdyn.load("cartesian_pp"), verify=False, sketch=False)


def test_a_modified_dh_table_has_its_own_transforms():
    rows = [{"a": 0.2, "alpha": "30deg", "d": 0.1, "mass": 1}, {"a": 0.4, "alpha": "90deg", "d": 0.3, "mass": 1}]
    robot = symdyn.build(rows, convention="mdh")
    page = Page(robot, method="lagrange")
    assert r"\mathrm{Rot}_x(\alpha_{i-1})\,\mathrm{Trans}_x(a_{i-1})\,\mathrm{Rot}_z(\theta_i)" in page.text
    close(page[r"T^{\mathrm{DH}}_1"] @ page[r"T^{\mathrm{DH}}_2"], reference(robot).forward_kinematics(page.q))


def test_the_recursion_leaves_a_coupled_rotor_to_its_own_step():
    first, second = {"mass": 1, "com": [1, 0, 0]}, {"xyz": [1, 0, 0], "mass": 2, "com": [1, 0, 0]}
    geared = symdyn.build([first, second | {"rotor": {"inertia": 0.1, "ratio": 5, "coupled": True}}])
    page = Page(geared, method="newton-euler")
    torques = [page[rf"\mathcal{{F}}_{i}^{{\top}} \mathcal{{A}}_{i}"] for i in (1, 2)]
    close(torques, Peer.of(symdyn.build([first, second])).inverse_dynamics(page.q, page.qd, page.qdd))
