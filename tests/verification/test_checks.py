import pytest
from click.testing import CliRunner

import symdyn
from symdyn.algebra.tidy import TidyRing
from symdyn.cli.main import main
from symdyn.dynamics import closed_form, newton_euler
from symdyn.dynamics.lagrange import Lagrange
from symdyn.verification.checks import run_checks
from tests.support.robots import random_robot


def failures(report):
    return [check.claim for check in report.checks if not check.passed]


@pytest.fixture(scope="module")
def robot():
    return symdyn.load("spatial_3r")


@pytest.mark.parametrize(
    "options",
    [
        {"n": 1},
        {"n": 3, "friction": True, "rotor": True},
        {"n": 3, "tree": True, "nice": True, "symbolic": True, "fixed": True},
        {"n": 2, "mimic": True, "nice": True, "symbolic": True},
    ],
)
def test_the_methods_agree_on_random_robots(options):
    report = symdyn.verify(random_robot(11, **options))
    assert report.passed, report
    assert not report.skipped
    assert sum(check.exact for check in report.checks) >= 2


def test_a_robot_with_a_singular_mass_matrix_verifies():
    assert symdyn.verify(symdyn.build([{"mass": "m", "com": ["L", 0, 0]}, {"xyz": ["L", 0, 0], "mass": "m"}]))


def test_a_sign_flipped_in_the_closed_form_is_found_by_every_other_method(robot, monkeypatch):
    ad = closed_form.ad
    monkeypatch.setattr(closed_form, "ad", lambda twist: -ad(twist))
    assert len(failures(symdyn.verify(robot))) == 4  # the plain module is written from it too
    result = CliRunner().invoke(main, ["verify", "spatial_3r"])
    assert result.exit_code == 1
    assert "FAILED" in result.output


def test_a_sign_flipped_in_newton_euler_is_found(robot, monkeypatch):
    ad = newton_euler.ad
    monkeypatch.setattr(newton_euler, "ad", lambda twist: -ad(twist))
    (claim,) = failures(symdyn.verify(robot))
    assert "recursive Newton-Euler" in claim


def test_a_sign_flipped_in_lagrange_is_found(robot, monkeypatch):
    P = Lagrange.P.func
    monkeypatch.setattr(Lagrange, "P", property(lambda self: -P(self)))
    (claim,) = failures(symdyn.verify(robot))
    assert "Lagrange" in claim


def test_a_sign_flipped_in_simplifying_is_found(robot, monkeypatch):
    tidy = TidyRing.tidy
    monkeypatch.setattr(TidyRing, "tidy", lambda self, poly: -tidy(self, poly))
    assert [claim[:14] for claim in failures(run_checks(symdyn.derive(robot)))] == ["The simplified"] * 2


@pytest.mark.parametrize("name", ["coriolis", "forward_dynamics", "jacobian_dot"])
def test_a_sign_flipped_in_the_module_is_found(robot, name):
    source = symdyn.generate(robot) + f"\n_right = {name}\n{name} = lambda *a, **k: -_right(*a, **k)\n"
    (check,) = run_checks(symdyn.derive(robot), source, most_terms=0).checks
    assert not check.passed
    built_on_it = ", state_derivative" if name == "forward_dynamics" else ""
    assert f"differ in {name}{built_on_it};" in check.detail


def test_what_is_not_checked_is_said(robot):
    report = run_checks(symdyn.derive(robot), most_terms=10)
    assert report.checks == ()
    assert "more than 10 terms" in repr(report)
