import subprocess
import sys

import pytest

import symdyn
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.forces import Forces
from symdyn.dynamics.links import CoordinateChange
from symdyn.verification.checks import run_checks
from tests.support.mechanisms import random_mechanism

pytestmark = pytest.mark.slow

BEAD = {
    "time": "t",
    "links": [
        {"motion": "w*t"},
        {"joint": "P", "axis": "x", "variable": "x"},
        {"joint": "P", "axis": "y", "variable": "y", "mass": "m"},
    ],
    "springs": [{"stretch": "x - a", "stiffness": "k", "damping": "d"}],
    "inputs": [{"name": "u", "along": "x*y"}],
    "constraints": ["y - x^2 - sin(t)"],
}


def failures(report):
    return {check.claim: check.detail for check in report.checks if not check.passed}


@pytest.fixture(scope="module")
def bead():
    robot = symdyn.build(**BEAD)
    return robot, symdyn.generate(robot), symdyn.generate(robot, plain=True)


def test_the_three_methods_agree_exactly_through_a_root_and_the_modules_in_numbers():
    report = symdyn.verify(symdyn.load("slider_crank"))
    assert report.passed and not report.skipped, report
    assert [check.exact for check in report.checks if check.other] == [True, True]
    assert sum("module" in check.claim for check in report.checks) == 2


def test_a_parallelogram_with_a_redundant_crank_is_checked_away_from_its_dead_point():
    crank = {"parent": "base", "mass": 1, "com": [0.5, 0, 0]}
    links = [crank, {"name": "bar", "xyz": [1, 0, 0], "mass": 1, "com": [1, 0, 0]}]
    links += [crank | {"name": f"c{x}", "xyz": [x, 0, 0]} for x in (1, 2)]
    loops = [{"from": {"link": "bar", "xyz": [x, 0, 0]}, "to": {"link": f"c{x}", "xyz": [1, 0, 0]}} for x in (1, 2)]
    report = symdyn.verify(symdyn.build(links, loops=loops, gravity=[0, -9.81, 0]))
    assert report.passed and not report.skipped, report


def test_a_spatial_mechanism_with_time_and_coupled_rotors_agrees_exactly():
    model = random_mechanism(0, 2, coordinates=True, time=True, coupled=True, kinds=["revolute"])
    report = run_checks(symdyn.derive(symdyn.build(**model)), numeric=False)
    assert [(check.exact, check.passed) for check in report.checks] == [(True, True)] * 2


def test_numbers_decide_where_the_model_is_no_polynomial(monkeypatch):
    slides = [{"joint": "P", "axis": axis, "variable": axis} for axis in "xy"]
    robot = symdyn.build([*slides, {"joint": "P", "axis": "z", "motion": "x^(1/3)*log(x) + y", "mass": 1}])
    report = symdyn.verify(robot)
    assert report.passed, report
    assert "Lagrange's equations at random states" in repr(report)
    monkeypatch.setattr(CoordinateChange, "a", property(lambda self: -self.time_derivative(self.rates)))
    assert any("Lagrange" in claim for claim in failures(run_checks(symdyn.derive(robot), numeric=False)))


def test_lagrange_does_not_rest_on_the_projection(monkeypatch):
    monkeypatch.setattr(CoordinateChange, "generalised", lambda self, torques: torques)
    (claim,) = failures(run_checks(symdyn.derive(symdyn.load("absolute_2r")), numeric=False))
    assert "Lagrange" in claim


def test_a_wrong_share_of_the_coupled_rotors_is_found_by_both_other_methods(monkeypatch):
    right = ClosedForm.rotor_bias.func
    monkeypatch.setattr(ClosedForm, "rotor_bias", property(lambda form: -right(form)))
    links = [{"axis": axis, "rotor": {"inertia": "J", "ratio": "N", "coupled": True}} for axis in "zyx"]
    assert len(failures(run_checks(symdyn.derive(symdyn.build(links)), numeric=False))) == 2


@pytest.mark.parametrize("name", ["k", "f", "B", "h", "A", "b"])
def test_a_sign_flipped_in_a_result_is_found(bead, monkeypatch, name):
    right = getattr(Forces, name).func
    monkeypatch.setattr(Forces, name, property(lambda self: -right(self)))
    (detail,) = failures(run_checks(symdyn.derive(bead[0]))).values()
    assert f"differ in {name}" in detail


@pytest.mark.parametrize(
    ("plain", "name", "blamed"),
    [
        (False, "elastic", "elastic"),
        (False, "constraint_forces", "forward_dynamics"),
        (False, "state_derivative", "state_derivative"),
        (True, "coriolis_matrix", "coriolis_matrix"),
        (True, "constraint_bias", "forward_dynamics"),
    ],
)
def test_a_sign_flipped_in_one_module_is_found_there(bead, plain, name, blamed):
    robot, *texts = bead
    texts[plain] += f"\n_right = {name}\n{name} = lambda *a, **k: -_right(*a, **k)\n"
    ((claim, detail),) = failures(run_checks(symdyn.derive(robot), texts[0], plain=texts[1], most_terms=0)).items()
    assert ("plain" in claim, f"differ in {blamed};" in detail) == (plain, True)


def test_a_model_that_is_nowhere_real_is_not_called_verified_in_numbers():
    report = symdyn.verify(symdyn.build([{"inertia": [1, 1, 1]}], potential="sqrt(theta1 - 50)"))
    assert all(check.exact for check in report.checks)
    assert "no state was found" in repr(report)


def test_deriving_the_exact_checks_and_symbolic_linearisation_need_no_numpy():
    script = """
import sys
sys.modules["numpy"] = None
import symdyn
from symdyn.verification.checks import run_checks
robot = symdyn.load("planar_quadrotor")
assert symdyn.derive(robot).forward_dynamics() and symdyn.linearize(robot, 0, symbolic=True).equilibrium
assert len(run_checks(symdyn.derive(robot), numeric=False).checks) == 3
assert not any(name.startswith("symdyn.codegen") for name in sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
