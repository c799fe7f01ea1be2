"""symdyn identify, and the flags for logs that it shares with torques."""

import re
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import symdyn
from symdyn.cli.main import main
from tests.formats.test_urdf_export import assert_peers_agree
from tests.support.logs import recorded, waves, written
from tests.support.peers import urdf_path

ARM = symdyn.load("planar_2r")
LOGS = [recorded(ARM, seed, 4, 100, params={"m1": 3, "m2": 0.5}) for seed in range(3)]


@pytest.fixture(autouse=True)
def _with_logs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, log in zip("abc", LOGS):
        written(Path(f"{name}.csv"), log, "time,pos_meas1,pos_meas2,tau_meas1,tau_meas2")


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_the_report_and_a_model_that_other_commands_take():
    result = run("identify planar_2r a.csv --validate b.csv c.csv -o fit.yaml")
    assert "fitted logs: 400 samples in 1 log, smoothed without lag at" in result.stdout
    assert "validation logs: 800 samples in 2 logs" in result.stdout and "standard error" in result.stdout
    assert result.stderr.count("reading 'pos_meas1', 'pos_meas2' as q") == 1
    values = symdyn.load("fit.yaml").values
    assert [float(values["m1"]), float(values["m2"])] == pytest.approx([3, 0.5], rel=0.02)
    assert "m1 3" in " ".join(run("parameters fit.yaml --digits 2").stdout.split())


def test_logs_after_a_leading_validate_are_fitted():
    text = run("identify planar_2r --validate a.csv b.csv c.csv --smooth 4").stdout
    assert "fitted logs: 800 samples in 2 logs, smoothed without lag at 4 Hz" in text


def test_a_payload():
    written(Path("load.csv"), recorded(ARM, 0, 4, 100, params={"m2": 3}))
    run("identify planar_2r load.csv --payload m -o fit.yaml")
    values = symdyn.load("fit.yaml").values
    assert float(values["m"]) == pytest.approx(2, rel=0.02) and values.items() > ARM.values.items()


def test_torques_takes_columns_and_a_cut_off():
    written(Path("odd.csv"), LOGS[0], "clock,x,y,left,right")
    lines = run(
        "torques planar_2r odd.csv --column q1=x --column q2=y --smooth 3 --set m1=3,m2=0.5"
    ).stdout.splitlines()
    assert np.loadtxt(lines[1:], delimiter=",")[:, 7:9] == pytest.approx(LOGS[0]["tau"], abs=3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("motion.csv -o fit.yaml", "line 1: there is no column for tau_theta1, tau_theta2"),
        ("still.csv -o fit.yaml", "still.csv: the log excites nothing"),
        ("a.csv --validate nowhere.csv -o fit.yaml", "nowhere.csv: there is no such file"),
        ("a.csv --column q1 -o fit.yaml", "--column: 'q1' is not NAME=VALUE"),
        ("a.csv -o fit.yaml -o fit.txt", "cannot write the format .txt"),
    ],
)
def test_a_fault_gives_no_model(line, message):
    written(Path("motion.csv"), {name: LOGS[0][name] for name in ("t", "q")})
    written(Path("still.csv"), LOGS[0] | {"q": 0 * LOGS[0]["q"]})
    assert message in run(f"identify planar_2r {line}", status=2).stderr
    assert not Path("fit.yaml").exists()


def test_a_missing_column_is_reported_before_any_work(monkeypatch):
    monkeypatch.setattr("symdyn.identification.fit.Unknowns", None)
    written(Path("motion.csv"), {name: LOGS[0][name] for name in ("t", "q")})
    assert "no column for tau_theta1" in run("identify planar_2r a.csv --validate motion.csv", status=2).stderr


def test_a_fit_that_cannot_be_trusted_is_written_only_by_force():
    written(Path("flipped.csv"), LOGS[0] | {"tau": LOGS[0]["tau"] * [1, -1]})
    Path("fit.yaml").write_text("old")
    result = run("identify planar_2r flipped.csv -o fit.yaml", status=1)
    assert result.stderr.count("Joint 'theta2': a wrong sign") == 1 and "NOT TRUSTED" in result.stdout
    assert Path("fit.yaml").read_text() == "old"
    run("identify planar_2r a.csv --validate flipped.csv", status=1)
    run("identify planar_2r flipped.csv -o fit.yaml --force", status=1)
    assert symdyn.load("fit.yaml").n == 2
    run("identify planar_2r flipped.csv --column tau2=-tau2")
    written(Path("still.csv"), LOGS[0] | {"q": np.random.default_rng(0).normal(0, 1e-4, (400, 2))})
    assert "Too little motion in 'theta1', 'theta2'" in run("identify planar_2r still.csv", status=1).stderr


def test_a_file_of_counts_and_currents_with_no_headings_and_no_time():
    t = np.arange(400) / 100
    q, qd, qdd = waves(0, 2, t)
    currents = symdyn.rnea(ARM, q, qd, qdd, params={"m1": 3, "m2": 0.5}) / [12.5, -4]
    np.savetxt("raw.txt", np.column_stack([currents, np.round((q + np.array([0.5, 0])) * 2**18 / np.pi)]), "%.7g")
    columns = "q1=#3*pi/2^18-0.5,q2=#4*pi/2^18,tau1=12.5*#1,tau2=-4*#2"
    run(f"identify planar_2r raw.txt --rate 100 --column {columns} -o fit.yaml")
    values = symdyn.load("fit.yaml").values
    assert [float(values["m1"]), float(values["m2"])] == pytest.approx([3, 0.5], rel=0.002)


@pytest.mark.slow
def test_a_vendor_s_urdf_and_a_headless_log_give_a_urdf_for_other_libraries():
    robot, t = symdyn.load(urdf := urdf_path("ur5_robot.urdf")), np.arange(2500) / 125
    (q, qd, qdd), gains = waves(0, 6, t), np.array([12.5, 12.5, 12.5, 9, 9, 9])
    viscous, coulomb = np.array([[6, 6, 4, 1.5, 1.5, 1], [8, 9, 6, 2, 2, 2]])
    tau = 1.1 * symdyn.rnea(robot, q, qd, qdd) + viscous * qd + coulomb * np.sign(qd)
    currents = tau / gains + np.random.default_rng(0).normal(0, 0.01, q.shape)
    np.savetxt("raw.csv", np.column_stack([np.degrees(q).round(3), currents]), "%.6g", ",")
    columns = ",".join(f"q{k}=#{k},tau{k}={gain}*#{k + 6}" for k, gain in enumerate(gains, 1))
    result = run(f"identify {urdf} raw.csv --rate 125 --degrees --column {columns} -o fit.urdf -o fit.yaml")
    assert "a URDF cannot hold the fitted" in result.stderr and "rotor" in Path("fit.yaml").read_text()
    text, fitted = Path("fit.urdf").read_text(), symdyn.load("fit.urdf")
    assert_peers_agree(fitted, text)
    assert re.findall("<(?:mesh|limit) .*", text) == re.findall("<(?:mesh|limit) .*", Path(urdf).read_text())
    assert np.linalg.norm(symdyn.rnea(fitted, q, qd, qdd) - tau) < 0.01 * np.linalg.norm(tau)
    masses = [[float(body.mass) for body in own.bodies] for own in (fitted, robot)]
    assert masses[0] == pytest.approx(masses[1], rel=0.3, abs=0.1)
