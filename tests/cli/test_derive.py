import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

from symdyn.cli.main import main
from symdyn.codegen import generation
from tests.support.peers import Peer, urdf_path
from tests.support.robots import random_state


def invoke(*arguments):
    return CliRunner().invoke(main, ["derive", *map(str, arguments)])


def compiles(tex):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", tex.name]
    return subprocess.run(command, cwd=tex.parent, capture_output=True).returncode == 0


@pytest.mark.slow
def test_the_2r_is_printed_written_and_checked(tmp_path):
    result = invoke("planar_2r", "-o", tmp_path / "out")
    assert result.exit_code == 0
    assert "c₂ = m₂ L₁ L₂ sin(θ₂) θ̇₁²" in result.output
    assert "ok      The generated NumPy module" in result.output
    assert compiles(tmp_path / "out" / "planar_2r.tex")
    assert_allclose(runpy.run_path(tmp_path / "out" / "planar_2r.py")["gravity"]([0, 0]), [37.278, 7.848])
    assert_allclose(runpy.run_path(tmp_path / "out" / "planar_2r_plain.py")["gravity"]([0, 0]), [37.278, 7.848])
    again = invoke("planar_2r", "-o", tmp_path / "out", "--method", "lagrange")
    assert again.exit_code == 0 and len(list((tmp_path / "out").glob("*.tex"))) == 1  # nobody edited the first


@pytest.mark.slow
def test_the_ur5_s_module_agrees_with_pinocchio(tmp_path):
    path = urdf_path("ur5_robot.urdf")
    result = invoke(path, "-o", tmp_path)
    assert result.exit_code == 0
    assert compiles(next(tmp_path.glob("*.tex")))
    module, state = runpy.run_path(next(tmp_path.glob("*.py"))), random_state(0, 6)
    assert_allclose(module["inverse_dynamics"](*state), Peer.of_urdf(path).inverse_dynamics(*state), atol=1e-8)


@pytest.mark.slow
def test_long_terms_come_in_steps_unless_asked_for():
    puma = Path(__file__).parent.parent / "cases" / "puma_560.yaml"
    short, whole = (invoke(puma, "--lock", "theta6=0", *flags).stdout for flags in ([], ["--full"]))
    assert "--full" in short and "outward" in short and "outward" not in whole
    assert len(short) < len(whole) and len(whole.splitlines()) > 150
    assert " terms " not in whole.partition("Coriolis")[0]


def test_past_the_limit_on_terms_only_full_fails(monkeypatch):
    monkeypatch.setattr("symdyn.algebra.ring.MAX_TERMS", 3)
    result = invoke("spatial_3r")
    assert result.exit_code == 0 and "named steps" in result.stdout
    assert invoke("spatial_3r", "--full").exit_code == 2


def test_steps_and_coefficients_on_request():
    assert "S2 = sin(theta2)" in invoke("planar_2r", "--steps", "--ascii").stdout
    assert "Y12 = " in invoke("planar_2r", "--coefficients", "--known", "g,L1", "--ascii").stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--known", "g"], "Add --coefficients"),
        (["--coefficients", "--known", "L3"], "'L3'"),
        (["--steps", "--full"], "Choose one"),
        (["--steps", "--coefficients"], "Choose one"),
    ],
)
def test_flags_that_do_not_go_together(flags, message):
    result = invoke("planar_2r", *flags)
    assert result.exit_code == 2 and message in result.stderr


def test_values_can_stand_in_place_of_names():
    assert "M22 = 0.64" in invoke("planar_2r", "--numeric", "--ascii").output


@pytest.mark.slow
@pytest.mark.parametrize("broken", [False, True], ids=["full", "plain"])
def test_a_failed_check_leaves_what_was_there(tmp_path, monkeypatch, broken):
    generate = generation.generate

    def spoilt(robot, plain=False):
        fault = (
            "\nright = gravity\ngravity = __import__('functools').wraps(right)(lambda *a, **k: 2 * right(*a, **k))\n"
        )
        return generate(robot, plain=plain) + (fault if plain == broken else "")

    monkeypatch.setattr(generation, "generate", spoilt)
    (tmp_path / "pendulum.py").write_text("kept")
    assert invoke("pendulum", "-o", tmp_path, "--force").exit_code == 1
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("pendulum.py", "kept")]


def test_someones_own_file_stops_it_before_any_work(tmp_path):
    (tmp_path / "pendulum_plain.py").write_text("mine")
    result = invoke("pendulum", "-o", tmp_path)
    assert result.exit_code == 2 and "--force" in result.stderr and not result.stdout
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("pendulum_plain.py", "mine")]


@pytest.mark.slow
def test_any_name_under_an_ascii_locale(tmp_path):
    model = "name: Müller-腕\nlinks: [{name: ü, variable: φ, mass: μ, com: [ℓ, 0, 0], axis: y}]\n"
    (tmp_path / "arm.yaml").write_text(model, encoding="utf-8")
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "symdyn", "derive", tmp_path / "arm.yaml", "-o", tmp_path / "out", "--steps"]
    printed = subprocess.run(command, env=env, capture_output=True, check=True).stdout.decode("ascii")
    assert "M11 = " in printed and "\\" not in printed and len(list((tmp_path / "out").iterdir())) == 3


@pytest.mark.slow
def test_a_module_that_import_cannot_name_gets_a_note(tmp_path):
    (tmp_path / "my-arm.yaml").write_text("links: [{mass: 1, com: [1, 0, 0], axis: y}]\n")
    assert "import_module" in invoke(tmp_path / "my-arm.yaml", "-o", tmp_path).stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "arm.yaml"),
        ("links:\n  - {mass: 1\n", "arm.yaml, line"),
        ("links:\n  - mas: 1\n", "arm.yaml, line 2: unknown key 'mas'"),
        ("links:\n  - mass: 1\n  - mass: 2m\n", "arm.yaml, line 3"),
    ],
)
def test_a_bad_model_exits_with_2_and_writes_nothing(tmp_path, text, message):
    if text:
        (tmp_path / "arm.yaml").write_text(text)
    result = invoke(tmp_path / "arm.yaml", "-o", tmp_path / "out")
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_pipe_that_is_not_utf8_gets_ascii():
    command = [sys.executable, "-m", "symdyn", "derive", "planar_2r"]
    result = subprocess.run(command, env={"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True)
    assert "m2*L1*L2*sin(theta2)*dtheta1^2" in result.stdout.decode("ascii")


def test_numbers_go_into_the_motion_too():
    result = invoke("planar_2r", "--numeric", "--ascii", "--set", "L1=3", "--along", "L1*t, w*t")
    assert "theta1(t) = 3*t" in result.stdout and "theta2(t) = w*t" in result.stdout
