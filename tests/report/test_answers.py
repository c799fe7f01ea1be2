"""The sections that go on after the equations are read back off the page, and compared with something independent."""

import re

import numpy as np
import pytest
import scipy.linalg
from click.testing import CliRunner

import symdyn
from symdyn.cli.main import main
from symdyn.report.roles import meanings
from tests.support.mechanisms import Lagrange, bundled_model
from tests.support.page import Page, close
from tests.support.peers import Peer
from tests.support.tex import displayed, evaluate

pytestmark = pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")

HOOP = {
    "time": "t",
    "parameters": {"R": 0.2, "m": 0.05, "omega": 10},
    "links": [{"axis": "z", "motion": "omega*t"}, {"axis": "y", "variable": "theta", "mass": "m", "com": [0, 0, "-R"]}],
}
ORBIT = {"coordinates": ["r", "phi"], "kinetic": "m*(dr^2 + r^2*dphi^2)/2", "potential": "-mu*m/r"}


def words(robot, **options):
    return " ".join(symdyn.latex(robot, verify=False, sketch=False, **options).split())


def derive(*arguments, status=0):
    result = CliRunner().invoke(main, ["derive", *arguments, "--ascii"])
    assert result.exit_code == status, result.output
    return result.output


@pytest.mark.parametrize("notation", ["lynch-park", "tedrake"])
def test_the_torques_along_a_motion_are_pinocchios(notation):
    robot, w, a, t = symdyn.load("spatial_3r"), 0.7, -0.4, 1.3
    motion = "w*t, a*t^2, sin(w*t)"
    page = Page(robot, notation, {"w": w, "a": a, "t": t}, results_only=True, along=motion)
    q, qd = [w * t, a * t**2, np.sin(w * t)], [w, 2 * a * t, w * np.cos(w * t)]
    expected = Peer.of(robot).inverse_dynamics(*map(np.array, (q, qd, [0, 2 * a, -(w**2) * np.sin(w * t)])))
    close([page[rf"\tau_{i}(t)"] for i in (1, 2, 3)], expected)


def test_the_frequencies_of_a_two_link_arm_solve_its_eigenproblem():
    robot = symdyn.load("planar_2r")
    page, peer = Page(robot, results_only=True, include="equilibria"), Peer.of(robot)
    slopes = lambda q: np.array([peer.gravity(q + h) - peer.gravity(q - h) for h in 1e-6 * np.eye(2)]) / 2e-6  # noqa: E731
    np.testing.assert_allclose(page[r"S(\theta)"], slopes(page.q), atol=1e-6)
    hanging = np.array([-np.pi / 2, 0])
    squares, modes = scipy.linalg.eigh(slopes(hanging), peer.mass_matrix(hanging))
    first = dict(reversed(displayed(page.text)))
    np.testing.assert_allclose([float(first[rf"\omega_{k}"]) ** 2 for k in (1, 2)], squares, rtol=1e-6)
    shapes = [evaluate(first[rf"\hat{{\eta}}_{{{k}}}"][1][0], {}) for k in (1, 2)]
    np.testing.assert_allclose(shapes, modes[1] / modes[0], rtol=1e-6)
    assert re.findall(r"Rest \d: (\w+)", page.text) == ["stable", "unstable", "unstable", "unstable"]


def test_a_spun_hoop_has_its_conditions_and_keeps_omega_for_itself():
    text = words(symdyn.build(**HOOP), results_only=True, include="equilibria, conserved")
    assert r"This rest exists if $R \omega^2 \ge g$" in text and r"It is stable if $g > R \omega^2$" in text
    assert r"\nu_1^2 & = \frac{g - R \omega^2}{R}" in text and r"\omega_1" not in text and "Jacobi's integral" in text


def test_families_and_models_without_a_rest_are_said_to_be():
    disc = derive("rolling_disc", "--with", "equilibria")
    assert "Family of rests 2: unstable" in disc and "x, y, psi and phi may have any value." in disc
    assert "There are no rests." in words(symdyn.build(**ORBIT), include="equilibria")
    assert "there is no steady rest" in derive("driven_pivot", "--with", "equilibria")


def test_what_is_conserved():
    page = Page(symdyn.build(**ORBIT, parameters={"m": 2, "mu": 3}), results_only=True, include="conserved")
    (r, _), (dr, dphi) = page.q, page.qd
    close(page[r"p_{\phi}"], 2 * r**2 * dphi)
    close([page[rf"\mathcal{{{x}}}"] for x in "EL"], dr**2 + (r * dphi) ** 2 + np.array([-6, 6]) / r)
    assert "not conserved, since the inputs do work" in derive("cart_pole", "--with", "conserved")


def test_the_momentum_is_the_mass_times_the_velocity_of_its_centre():
    robot = symdyn.load("planar_2r")
    page = Page(robot, results_only=True, include="momentum")
    m1, m2, L1, L2 = (float(robot.values[name]) for name in ("m1", "m2", "L1", "L2"))
    elbow, forearm = (np.array([np.cos(x), np.sin(x), 0]) for x in np.cumsum(page.q))
    close(page[r"p_{\mathrm{com}}"], L1 * elbow + m2 * L2 * forearm / (m1 + m2))
    close(page[r"J_{\mathrm{com}}"][1] * (m1 + m2) * 9.81, Peer.of(robot).gravity(page.q))
    close(page[r"h_{\mathrm{com}}"][3:], (m1 + m2) * page[r"J_{\mathrm{com}}"] @ page.qd)


@pytest.mark.parametrize("name", ["rolling_disc", "four_bar"])
def test_a_constrained_document_goes_on_to_the_reduced_equations(name):
    oracle = Lagrange(model := bundled_model(name))
    q, qd, _, t = oracle.state(1)
    robot, truth = symdyn.build(**model), oracle.at(q, qd, t)
    torques = np.ravel(truth.B) * 0.7 if robot.inputs else 0 * q
    qdd = oracle.forward_dynamics(q, qd, torques)
    page = Page(robot, state=(q, qd, qdd, t), method="lagrange")
    Z = page["Z"].reshape(robot.n, -1)
    close(page["M_r"], np.squeeze(Z.T @ truth.M @ Z))
    close(page["g_r"], np.squeeze(Z.T @ truth.g))
    close(truth.A.T @ [page[rf"\lambda_{j}"] for j in (1, 2)], torques - oracle.inverse_dynamics(q, qd, qdd))


def test_constraints_that_leave_no_freedom_still_have_their_forces():
    lift = symdyn.build(coordinates=["x"], time="t", kinetic="m*dx^2/2", potential="m*g*x", constraints=["x = a*t^2"])
    text = words(lift)
    assert "leave no rate free" in text and r"\lambda_1 & = -m (g + 2 a)" in text


def test_the_independent_rates_may_be_chosen():
    assert "holds dq3" in derive("four_bar", "--independent", "q3")
    assert "A choice that works is" in derive("rolling_disc", "--independent", "x,y", status=2)
    assert "We keep $\\dot{x}$" in words(symdyn.load("rolling_disc"), independent=["x", "psi", "theta"])


def test_the_terminal_gives_the_torques_along_a_motion_and_refuses_a_bad_one():
    lines = derive("pendulum", "--along", "a*t^2", "--with", "all").splitlines()
    assert "  theta1(t) = a*t^2" in lines and any(x.startswith("  tau1(t) = ") and "sin(a*t^2)" in x for x in lines)
    assert "motion" in derive("planar_2r", "--along", "w*t", status=2)
    assert "unknown section" in derive("planar_2r", "--with", "regressor", status=2)


@pytest.mark.parametrize(
    "arguments",
    [
        ("planar_2r", "--along", "w*t, a*t^2"),
        ("rolling_disc", "--ascii"),
        ("four_bar", "--notation", "spong"),
        ("rp", "--numeric"),
    ],
)
def test_check_accepts_all_that_derive_prints_and_no_edit_of_it(arguments):
    text = CliRunner().invoke(main, ["derive", *arguments, "--with", "all"]).stdout
    robot = symdyn.load(arguments[0])
    marks = symdyn.check(robot, text)
    assert marks.passed and not marks.unmarked
    edited = re.sub(r"(?m)^(  (ω|omega)\S+ = .*)$", r"\1 + 1", text, count=1)
    assert edited != text and not symdyn.check(robot, edited).passed


def test_with_inputs_the_equations_end_in_them():
    page = Page(symdyn.load("cart_pole"))
    assert r"+ g(q) = B(q)\,u" in page.text
    assert [page.value(page.last_sides[rf"\tau_{{{i}}}"]) for i in (1, 2)] == [0.7, 0]


@pytest.mark.parametrize("method", ["closed-form", "newton-euler", "lagrange"])
def test_an_input_called_tau_and_a_parameter_g0_are_ordinary_mathematics(method):
    links = [{"mass": "m", "com": ["l", 0, 0]}, {"xyz": ["l", 0, 0], "mass": "m", "com": ["l", 0, 0]}]
    robot = symdyn.build(links, gravity=[0, "-g0", 0], inputs=[{"name": "tau", "along": "theta2"}])
    text = words(robot, method=method, include="all")
    assert r"\mathtt" not in text and r"\mathsf" not in text and "g_0" in text
    assert r"Q = B(\theta)\,u" in text and r"\tau_" not in text and r"& = \tau" in text


@pytest.mark.parametrize(("name", "actuated"), [("planar_2r", "theta1"), ("spring_pendulum", "theta")])
def test_the_linearisation_is_about_an_equilibrium(name, actuated):
    robot = symdyn.load(name)
    page = Page(robot, results_only=True, include="derivatives", actuated=actuated)
    pose = page["q" if name == "spring_pendulum" else r"\theta"]
    close(symdyn.rnea(robot, pose, [0, 0], [0, 0]), 0)
    close(page[r"\mathbf{A}_1"], symdyn.linearize(robot, pose, actuated=actuated).A[2:, :2])
    assert "This is an equilibrium" in " ".join(page.text.split())
    assert "not an equilibrium" in words(robot, include="derivatives", actuated=actuated, at="0,0")


def test_without_a_rest_there_is_no_linearisation():
    falling = symdyn.build([{"joint": "P", "axis": "x"}, {"joint": "P", "mass": "m"}])
    text = words(falling, results_only=True, include="derivatives", actuated=[0])
    assert "No equilibrium was found" in text and "blocks are" not in text


def test_the_meanings_of_a_dh_tables_parameters():
    links = [
        {"d": "d1", "a": "a1", "alpha": "twist", "mass": "m1", "com": ["rc1x", "rc1y", 0]},
        {"a": "a2", "theta": "bend", "mass": "m2", "com": ["rc2x", 0, 0]},
        {"a": "a3", "mass": "m3", "com": ["lc3 - a3", 0, 0]},
    ]
    found = {symbol.name: meaning for symbol, meaning in meanings(symdyn.build(links, convention="dh")).items()}
    assert found["d1"] == ("link offset in DH row 1", "m") and found["a2"] == ("link length in DH row 2", "m")
    assert found["twist"] == ("link twist in DH row 1", "rad") and found["bend"] == ("joint offset in DH row 2", "rad")
    assert found["rc1x"] == found["rc1y"] == ("position of the centre of mass in the frame of link 1", "m")
    assert found["rc2x"] == ("position of the centre of mass in the frame of link 2", "m")
    assert found["lc3"] == ("distance to the centre of mass of link 3", "m")
