"""Equations as a terminal shows them."""

import math
import re

import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from rich.cells import cell_len

import symdyn
from symdyn.algebra.matrix import Matrix
from symdyn.cli.main import main
from symdyn.report.options import extras
from symdyn.report.terminal import format_equations, format_labelled
from tests.support.peers import Peer
from tests.support.robots import random_state
from tests.support.tex import awkward_robot


def equations(name):
    return symdyn.derive(symdyn.load(name))


def derive(model, *flags, width=100):
    result = CliRunner().invoke(main, ["derive", str(model), *flags], env={"COLUMNS": str(width)})
    assert result.exit_code == 0, result.output
    return result.stdout


def saved(robot, folder):
    (path := folder / "robot.yaml").write_text(symdyn.to_yaml(robot), encoding="utf-8")
    return path


def test_the_2r():
    lines = derive("planar_2r").splitlines()
    assert lines[0].startswith("M(θ) θ̈ + c(θ, θ̇) + g(θ) = τ")
    assert {"  M₂₂ = m₂ L₂²", "  c₂ = m₂ L₁ L₂ sin(θ₂) θ̇₁²", "  g₂ = m₂ g L₂ cos(θ₁ + θ₂)"} <= set(lines)
    assert not any("M₂₁" in line or "riction" in line for line in lines)


@pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")
@pytest.mark.parametrize("unicode", [True, False])
def test_lines_fit(unicode, tmp_path):
    for model, width in (("spatial_3r", 60), (saved(awkward_robot(), tmp_path), 100)):
        text = derive(model, *([] if unicode else ["--ascii"]), width=width)
        assert max(map(cell_len, text.splitlines())) <= width
        assert text.isascii() != unicode


def test_ascii_is_what_check_reads():
    eq = equations("spatial_3r")
    answer = [format_labelled("", entry, eq.robot, width=50, unicode=False) for entry in eq.c]
    assert "\n" in answer[0]
    assert symdyn.check(eq.robot, {"c": answer})


@pytest.mark.slow
def test_long_terms_come_in_steps_without_being_built(monkeypatch):
    built, entry = [0], Matrix.entry
    monkeypatch.setattr(Matrix, "entry", lambda self, *place: built.append(self.size(*place)) or entry(self, *place))
    text = derive("tests/cases/puma_560.yaml")
    assert "c₁ = " in text and "--full" in text and "M₆₆ = " in text and not re.search(r"\d terms", text)
    assert max(built) < 100 and len(text.splitlines()) < 400


@pytest.mark.slow
def test_the_panda_is_whole_in_400_lines():
    text = derive("panda", "--ascii", "--digits", "15", width=10_000)
    assert len(derive("panda", width=80).splitlines()) <= 400
    q, qd, _ = random_state(1, 7)
    known = {"g": 9.81, "sin": math.sin, "cos": math.cos}
    known |= {f"{dots}theta{i + 1}": x for dots, state in (("", q), ("d", qd)) for i, x in enumerate(state)}
    for name, value in re.findall(r"(?m)^  (\w+) = (.*)", text):
        known[name] = eval(value.replace("^", "**"), known)
    peer = Peer.of(symdyn.load("panda"))
    assert_allclose([known[f"M1{j + 1}"] for j in range(7)], peer.mass_matrix(q)[0], atol=1e-9)
    assert_allclose([known[f"c{i + 1}"] for i in range(7)], peer.coriolis(q, qd), atol=1e-9)
    assert_allclose([known[f"g{i + 1}"] for i in range(7)], peer.gravity(q), atol=1e-9)


def test_full_leaves_nothing_out():
    assert "named steps" in derive("stanford")
    whole = derive("stanford", "--full")
    assert "c₁ = " in whole and "--full" not in whole and "outward" not in whole


@pytest.mark.parametrize(
    ("name", "heading"), [("cart_pole", "q = (x, θ)"), ("cart_pole", "M(q) q̈"), ("rp", "θ = (θ₁, θ₂)")]
)
def test_only_thetas_make_a_vector_theta(name, heading):
    assert heading in derive(name).splitlines()[0]


def test_a_single_slide_is_not_called_theta(tmp_path):
    robot = symdyn.build([{"joint": "prismatic", "variable": "x", "mass": "m"}])
    assert "q = (x)" in derive(saved(robot, tmp_path))


def test_mechanisms_show_every_term():
    bar = derive("four_bar").splitlines()
    assert "A(q)ᵀ λ = B(q) u" in bar[0]
    assert {"  τ₁ = u", "  τ₂ = 0", "  A₁₁ = −l₁ sin(q₁)", "  h₂ = l₁ sin(q₁) + l₂ sin(q₂) − l₃ sin(q₃)"} <= set(bar)
    joint = derive("elastic_joint", "--ascii").splitlines()
    assert {"  k2 = K*(q - theta)", "  f2 = D*(dq - dtheta)", "  tau2 = 0"} <= set(joint)
    pivot = derive("driven_pivot", "--notation", "spong").splitlines()
    assert "C(θ, θ̇) θ̇ + c_rest(θ, t)" in pivot[0] and "  c_rest₁ = −m A l ω² sin(θ) cos(ω t)" in pivot


def test_dynamic_coefficients():
    lines = derive("planar_2r", "--coefficients").splitlines()
    assert {"  a₂ = m₂ L₁ L₂", "  M₁₁ = a₁ + 2 a₂ cos(θ₂)", "  Y₂₅ = cos(θ₁ + θ₂)"} <= set(lines)
    assert "a₃" not in derive("planar_2r", "--coefficients", "--known", "g,L1,L2")


def test_tedrakes_gravity_has_the_other_sign():
    assert "τ_g₂ = −m₂ g L₂ c₁₂" in derive("planar_2r", "--notation", "tedrake", "--shorthand")


def test_an_optional_section_gives_its_results_without_the_working():
    text = format_equations(equations("planar_2r"), sections=extras("task-space"))
    assert {"Inertia at the tip", "  Λ₂₂ = m₂", "  J₂₂ = L₂"} <= set(text.splitlines())
    assert "$" not in text and "\\" not in text
