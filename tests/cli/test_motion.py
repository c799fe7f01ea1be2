"""symdyn simulate, torques and plot."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import symdyn
from symdyn.cli.main import main

ARM = symdyn.load("planar_2r")


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*words, status=0):
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def simulated(*words):
    run("simulate", "planar_2r", "--duration", "0.1", "--dt", "0.01", *words, "-o", "run.npz")
    with np.load("run.npz") as saved:
        return dict(saved)


@pytest.mark.parametrize(
    "words",
    [
        ["--q0", "-90deg,-0.5"],
        ["--q0", "-90deg", "-0.5"],
        ["--q0", "-90°,", "-1/2"],
        ["--q0=[-pi/2, -0.5]"],
        ["--q0", "-pi/2 -0.5"],
        ["--q0", "theta2=-0.5,theta1=-90deg"],
    ],
)
def test_spellings_of_a_pose(words):
    assert_allclose(simulated(*words)["q"][0], [-np.pi / 2, -0.5])


def test_torques_as_expressions():
    saved = simulated("--torque", "m1*sin(t) - q2, -2*dtheta2", "--f-tip", "fx=3", "--axes", "base")
    t, q, qd, qdd, tau = (saved[name] for name in ("t", "q", "qd", "qdd", "tau"))
    assert_allclose(tau, np.column_stack([2 * np.sin(t) - q[:, 1], -2 * qd[:, 1]]))
    assert_allclose(symdyn.rnea(ARM, q, qd, qdd, [0, 0, 0, 3, 0, 0], axes="base"), tau, atol=1e-10)


@pytest.mark.slow
def test_a_linkage_is_assembled_and_driven_by_its_input():
    words = ["simulate", "four_bar", "--q0", "90deg,0,90deg", "--hold", "q1", "--duration", "0.05", "--dt", "0.01"]
    assert "moved onto the constraints" in run(*words, "--inputs", "u=2 + 9*t", "--backend", "c", "-o", "a.csv").stderr
    run(*words, "--inputs", "a.csv", "-o", "b.csv")
    first, second = (np.genfromtxt(name, delimiter=",", names=True) for name in ("a.csv", "b.csv"))
    assert first["q_q1"][0] == pytest.approx(np.pi / 2, abs=1e-14)
    assert_allclose([first["u_u"], first["tau_q1"], first["tau_q2"]], np.outer([1, 1, 0], 2 + 9 * first["t"]))
    assert_allclose(second.tolist(), first.tolist(), atol=1e-9)


def test_a_joint_goes_by_its_variable_and_a_run_ends_with_its_file():
    link = '<inertial><mass value="1"/><inertia ixx="2" iyy="2" izz="2" ixy="0" ixz="0" iyz="0"/></inertial>'
    joint = '<joint name="elbow" type="continuous"><parent link="base"/><child link="arm"/></joint>'
    Path("arm.urdf").write_text(f'<robot name="arm"><link name="base"/><link name="arm">{link}</link>{joint}</robot>')
    Path("push.csv").write_text("t,tau1\n0,4\n0.5,4\n")
    run("simulate", "arm.urdf", "--q0", "theta1=45rad", "--qd0", "elbow=1", "--torque", "push.csv", "-o", "run.npz")
    with np.load("run.npz") as saved:
        assert (saved["t"][-1], saved["q"][-1, 0]) == pytest.approx((0.5, 45.75))
    assert "twice" in run("simulate", "arm.urdf", "--q0", "theta1=1,elbow=2", status=2).stderr


def test_the_torques_of_a_motion_reproduce_it():
    t = np.linspace(0, 0.1, 101)
    q = np.column_stack([30 + 900 * t**2, -2000 * t**3])
    Path("move.csv").write_text("t;q1;q2\n" + "\n".join(f"{a};{b};{c}".replace(".", ",") for a, (b, c) in zip(t, q)))
    assert "101 samples over 0.1 s" in run("torques", "planar_2r", "move.csv", "--degrees", "-o", "tau.csv").stdout
    assert run("torques", "planar_2r", "move.csv", "--degrees").stdout == Path("tau.csv").read_text()
    assert_allclose(simulated("--q0", "30deg,0", "--torque", "tau.csv")["q"], np.radians(q[::10]), atol=1e-6)


@pytest.mark.slow
def test_every_output_and_progress(monkeypatch):
    monkeypatch.setattr("symdyn.cli.output._BETWEEN_LINES", 0)
    result = run("simulate", "pendulum", "--q0", "45deg", "--duration", "0.1", "-o", "a.pdf", "-o", "out/a.gif")
    assert Path("a.pdf").read_bytes().startswith(b"%PDF") and Path("out/a.gif").read_bytes().startswith(b"GIF")
    assert "Simulating: 100 % ..." in result.stderr


def test_plot_prints_what_it_draws():
    result = run("plot", "planar_2r", "--q", "0,90deg", "--q", "0", "--ellipsoid", "velocity,inertia")
    assert " 0.8 " in result.stdout and "0 (singular)" in result.stdout and "dynamic" not in result.stdout
    assert result.stderr.count("is singular") == 1
    assert Path("planar_2r_arm.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate planar_2r --q0 1,2,3", "--q0: expected 2 values (theta1, theta2), not 3"),
        ("simulate planar_2r --q0 theta3=1", "unknown name 'theta3'"),
        (
            "simulate planar_2r --q0 0,-45",
            "--q0: the angle -45 may be in degrees or in radians. Write -45deg or -45rad",
        ),
        ("simulate planar_2r --q0 t,0", "'t' has no value"),
        ("simulate planar_2r --torque __import__('os'),0", "--torque: "),
        ("simulate planar_2r --torque 1/t,0", "t = 0 s: the torque function returned [inf, 0.0]"),
        ("simulate planar_2r --torque none.csv", "none.csv: there is no such file"),
        ("simulate planar_2r --torque kept.csv", "input"),
        ("simulate planar_2r --method rk4 --dt 0.5 --duration 100", "diverged at t = "),
        ("simulate planar_2r --dt nan", "dt must be"),
        ("simulate planar_2r -o run.mp4", "format .mp4"),
        ("torques planar_2r kept.csv", "input"),
        ("plot planar_2r", "format .csv"),
    ],
)
def test_a_fault_exits_with_2_and_keeps_the_output(line, message):
    Path("kept.csv").write_text("old")
    assert message in run(*line.split(), "-o", "kept.csv", status=2).stderr
    assert Path("kept.csv").read_text() == "old"


def test_a_slide_s_start_may_have_a_unit():
    run("simulate", "cart_pole", "--duration", "0.01", "--q0", "50cm,30deg", "-o", "run.npz")
    with np.load("run.npz") as saved:
        assert saved["q"][0] == pytest.approx([0.5, np.pi / 6])
