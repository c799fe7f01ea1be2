"""What the documents print is true: formulas are read back off the page and compared with independent values."""

import re
from functools import cache
from math import cos, sin

import numpy as np
import pinocchio as pin
import pytest

import symdyn
from symdyn.reference.rnea import reference
from tests.support.page import Page, close
from tests.support.peers import Peer
from tests.support.robots import random_robot
from tests.support.tex import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")


def test_the_intermediates_of_the_2r_are_the_textbooks():
    page = Page(symdyn.load("planar_2r"), method="newton-euler")
    L1, L2, m2, g = (page.values[name] for name in ("L_1", "L_2", "m_2", "g"))
    (t1, t2), (d1, d2), (a1, a2) = page.q, page.qd, page.qdd
    s2, c2, s12, c12 = sin(t2), cos(t2), sin(t1 + t2), cos(t1 + t2)
    along = g * c12 + (L2 + L1 * c2) * a1 + L2 * a2
    expected = {
        r"\mathcal{A}_1": (0, 0, 1, 0, L1, 0),
        r"\mathcal{A}_2": (0, 0, 1, 0, L2, 0),
        r"\mathcal{S}_2": (0, 0, 1, 0, -L1, 0),
        r"\mathcal{V}_1": (0, 0, d1, 0, L1 * d1, 0),
        r"\dot{\mathcal{V}}_1": (0, 0, a1, g * sin(t1), g * cos(t1) + L1 * a1, 0),
        r"\mathcal{V}_2": (0, 0, d1 + d2, L1 * s2 * d1, (L2 + L1 * c2) * d1 + L2 * d2, 0),
        r"\dot{\mathcal{V}}_2": (
            0,
            0,
            a1 + a2,
            g * s12 + L1 * c2 * d1 * d2 + L1 * s2 * a1,
            along - L1 * s2 * d1 * d2,
            0,
        ),
        r"\mathcal{F}_2": m2
        * np.array(
            [0, 0, 0, g * s12 - L1 * c2 * d1**2 - L2 * (d1 + d2) ** 2 + L1 * s2 * a1, along + L1 * s2 * d1**2, 0]
        ),
    }
    for name, vector in expected.items():
        close(page[name], vector)
        assert all(len(re.findall(r"[+-]", entry)) <= 5 for (entry,) in page.matrices[name])
    assert r"\sigma" not in page.text and r"\omega_{" not in page.text


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["spatial_3r", "scara", "furuta"])
def test_results_and_split_torques_agree_with_pinocchio(name, method):
    robot = symdyn.load(name)
    page, peer = Page(robot, method=method), Peer.of(robot)
    q = "q" if name == "scara" else r"\theta"
    close(page[f"M({q})"], peer.mass_matrix(page.q))
    close(page[rf"c({q},\dot{{{q}}})"], peer.coriolis(page.q, page.qd))
    close(page[f"g({q})"], peer.gravity(page.q))
    close([page[rf"\tau_{{{i + 1}}}"] for i in range(robot.n)], peer.inverse_dynamics(page.q, page.qd, page.qdd))


@pytest.mark.parametrize(
    ("notation", "mass", "velocity", "gravity", "sign"),
    [
        ("spong", "D(q)", r"C(q,\dot{q})", "g(q)", 1),
        ("siciliano", "B(q)", r"C(q,\dot{q})", "g(q)", 1),
        ("tedrake", "M(q)", r"C(q,\dot{q})", r"\tau_g(q)", -1),
        ("craig", r"M(\Theta)", r"V(\Theta,\dot{\Theta})", r"G(\Theta)", 1),
    ],
)
def test_notations(notation, mass, velocity, gravity, sign):
    robot = symdyn.load("spatial_3r")
    page, peer = Page(robot, notation, results_only=True), Peer.of(robot)
    close(page[mass], peer.mass_matrix(page.q))
    close(page[velocity], (peer.coriolis if notation == "craig" else peer.coriolis_matrix)(page.q, page.qd))
    close(page[gravity], sign * peer.gravity(page.q))


LARGE = {
    "puma": cache(lambda: symdyn.load("puma_560")),
    "tree": cache(lambda: random_robot(2, 5, tree=True, fixed=True)),
    "scara": lambda: symdyn.load("scara"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LARGE)
def test_the_recursion_in_named_components_gives_the_torques(name):
    robot = LARGE[name]()
    page = Page(robot, method="newton-euler")
    torques = [page[rf"\mathcal{{F}}_{i}^{{\top}} \mathcal{{A}}_{i}"] for i in range(1, robot.n + 1)]
    peer, q = Peer.of(robot), r"\theta" if name == "puma" else "q"
    close(torques, peer.inverse_dynamics(page.q, page.qd, page.qdd))
    assert ("Named steps" in page.text) == (name == "puma")
    close(page[f"M({q})"], peer.mass_matrix(page.q))
    close(page[rf"c({q},\dot{{{q}}})"], peer.coriolis(page.q, page.qd))
    close(page[f"g({q})"], peer.gravity(page.q))


@pytest.mark.slow
@pytest.mark.parametrize("name", LARGE)
def test_the_energies_of_the_links_add_up(name):
    robot = LARGE[name]()
    page, model = Page(robot, method="lagrange"), reference(robot)
    K, P = (sum(page[rf"\mathcal{{{letter}}}_{i + 1}"] for i in range(robot.n)) for letter in "KP")
    close(K, page.qd @ Peer.of(robot).mass_matrix(page.q) @ page.qd / 2)
    close(P, model.potential_energy(page.q))


def test_christoffel_symbols_are_the_slopes_of_the_mass_matrix():
    robot = symdyn.load("spatial_3r")
    page, peer = Page(robot, method="lagrange"), Peer.of(robot)
    steps = 1e-6 * np.eye(3)
    slope = [(peer.mass_matrix(page.q + step) - peer.mass_matrix(page.q - step)) / 2e-6 for step in steps]
    for i, j, k in np.ndindex(3, 3, 3):
        name = rf"\Gamma_{{{i + 1}{j + 1}{k + 1}}}"
        printed = page[name] if name in page.definitions else 0.0
        assert printed == pytest.approx((slope[k][i, j] + slope[j][i, k] - slope[i][j, k]) / 2, abs=1e-7)


def test_friction_is_in_the_split_torque():
    links = [{"mass": 2, "com": [1, 0, 0], "axis": "y", "rotor": {"inertia": 0.01, "ratio": 10}}]
    links[0]["friction"] = {"viscous": 0.3, "coulomb": 0.5, "static": 0.8, "stribeck_speed": 2}
    robot = symdyn.build(links)
    page = Page(robot)
    close(page[r"\tau_{1}"], symdyn.rnea(robot, page.q, page.qd, page.qdd)[0])
    assert r"\text{(friction)}" in page.text and "no friction" not in page.text


@pytest.mark.slow
def test_optional_sections():
    robot, base = symdyn.load("furuta"), np.linspace(-1, 1.3, 6)
    twist = {
        f"{letter}_{{0{axis}}}": x for (letter, axis), x in zip([(a, b) for a in (r"\omega", "v") for b in "xyz"], base)
    }
    page = Page(robot, results_only=True, include="all", rows="y,z", extra=twist)
    state, peer, model = (page.q, page.qd, page.qdd), Peer.of(robot), reference(robot)
    M, J = peer.mass_matrix(page.q), peer.jacobian(page.q)[4:]
    close(page[r"J(\theta)"], peer.jacobian(page.q))
    close(page[r"\mathcal{F}_{\mathrm{base}}"], model.base_wrench(*state))
    close(page[r"\mathcal{F}_2^{\mathrm{joint}}"], model.joint_wrenches(*state)[1])
    moved = (
        M @ page.qdd
        + peer.coriolis(*state[:2])
        + page[r"H(\theta)"] @ base[::-1]
        + page[r"b(\theta,\dot{\theta},\mathcal{V}_0)"]
    )
    close(moved, symdyn.rnea(robot, *state, base_twist=base, base_acceleration=base[::-1]))
    close(page["N"] / page[r"\Delta"], np.linalg.inv(M))
    close(page[r"\Lambda"], np.linalg.inv(J @ np.linalg.inv(M) @ J.T))
    close(page["G_x"], np.linalg.solve(J.T, peer.gravity(page.q)))
    close(page["E_v"], J @ J.T)
    parameters = [page[name] for name in page.definitions if name.startswith(r"\pi_")]
    close(sum(page[f"Y_{k + 1}"] * value for k, value in enumerate(parameters)), peer.inverse_dynamics(*state))
    data = peer.model.createData()
    slopes = pin.computeRNEADerivatives(peer.model, data, *state)
    close(page[r"\frac{\partial \tau}{\partial \theta}"], slopes[0])
    close(page["2C"], slopes[1])


def test_linearisation_of_the_cart_pole():
    robot = symdyn.load("cart_pole")
    page = Page(robot, results_only=True, include="derivatives", at="0, pi", actuated="x")
    m_c, m_p, L, g = (page.values[name] for name in ("m_c", "m_p", "L", "g"))
    close(page[r"\mathbf{A}_1"], [[0, m_p * g / m_c], [0, (m_c + m_p) * g / (L * m_c)]])
    close(page[r"\mathbf{B}_1"], [1 / m_c, 1 / (L * m_c)])
    assert "This is an equilibrium" in page.text
